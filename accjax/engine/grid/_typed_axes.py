"""An axis as one text: `10:60 days:30`, `1:100:20:log` or `8,10,12 days`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from accjax._errors import InputError
from accjax.engine._memory import require_memory

# Reads the texts of some numbers. Its `rising` says whether they are expected in rising order.
Reader = Callable[..., list[float]]
# An axis's values are held about four times in float64 while they are read and labelled.
_BYTES_PER_VALUE = 32


def require_axis_fits(name: str, length: int) -> None:
    what = f"The {length:,} values of the axis {name}"
    require_memory(_BYTES_PER_VALUE * length, what, "Use fewer values.")


def axis_in_text(name: str, text: str, numbers: Reader) -> Any:
    if ":" in text:
        return _spaced(name, text, numbers)
    if re.search(r",0\d\d(?!\d)", text):
        raise InputError("Commas part the values here, so leave out thousands separators.")
    return numbers(text.split(","))


def options_in_text(text: str) -> list[str]:
    """The parts between commas, but for those within a formula's brackets."""
    parts: list[str] = []
    for piece in text.split(","):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return parts


def without_log(text: str) -> tuple[list[str], bool]:
    *parts, last = text.split(":")
    return (parts, True) if last.strip().casefold() == "log" else ([*parts, last], False)


def _spaced(name: str, text: str, numbers: Reader) -> Any:
    """The values of START:STOP:COUNT, evenly spaced, or geometrically with `:log` after it."""
    (*ends, count), is_log = without_log(text)
    if len(ends) != 2 or not re.fullmatch(r"\d{1,20}(_\d{3}){0,6}(e\d\d?)?", count.strip()):
        raise InputError(
            "A range is START:STOP:COUNT or START:STOP:COUNT:log, with a whole number as COUNT."
        )
    (start, stop), length = numbers(ends), int(float(count))
    if not np.isfinite([start, stop]).all():
        raise InputError("A range needs finite ends. Give inf in a list, such as 0.5,1,inf.")
    if is_log and min(start, stop) <= 0:
        raise InputError("Both ends of a log-spaced range must be above 0.")
    if length == 0 or (length == 1 and start != stop):
        raise InputError(
            f"COUNT is {length}, but must be at least 2: the axis "
            f"{'is empty' if length == 0 else 'includes both ends'}."
        )
    require_axis_fits(name, length)
    return np.geomspace(start, stop, length) if is_log else np.linspace(start, stop, length)
