"""Reads a number that was typed for a model file. Its name has no unit, so none is allowed."""

import math

from accjax._errors import InputError


def plain_number(name: str, text: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{name} is {text.strip()[:60]!r}, but must be a plain, finite number with a decimal "
            "point. To type a unit, say under [units] which one the equations use, as in "
            f'{name} = "years".'
        )
    return number
