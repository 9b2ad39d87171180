"""Ranges and lists in which a unit is typed once for several numbers: `100:200 days`."""

import math
from collections.abc import Sequence
from itertools import pairwise

from accjax._errors import warn, without_warnings
from accjax.files.cells._numbers import parse_values


def parse_range(
    name: str, texts: Sequence[str], unit: str = "", rising: bool = True
) -> list[float]:
    """The numbers of one range or list. A bare one takes the unit of the next that has one.

    With none after it, it takes that of the last before it. But a bare number is in years or is a
    fraction where only that makes sense, as in `30 days:0.5`. `rising` says whether the numbers
    can be expected to rise, which the ends of a range do, and a mean and its deviation do not.
    """
    with_unit = [place for place, text in enumerate(texts) if _bare_number(text) is None]
    if unit or len(with_unit) in (0, len(texts)):
        return parse_values(name, [*texts], unit)
    with without_warnings():
        as_typed = parse_values(name, [*texts])
    shared, lenders = [*texts], {}
    with_unit = [place for place in with_unit if math.isfinite(as_typed[place])]
    for place, text in enumerate(texts):
        if with_unit and _bare_number(text) is not None:
            lenders[place] = next((other for other in with_unit if other > place), with_unit[-1])
            shared[place] = f"{text} {_unit_after(texts[lenders[place]])}"
    with without_warnings():
        with_shared_unit = parse_values(name, shared)
    if rising and _rises(as_typed) and not _rises(with_shared_unit):
        return parse_values(name, [*texts])
    for place, lender in lenders.items():
        may_be_bare = 0 < as_typed[place] < 1 and (_rises(as_typed) or not rising)
        readings = as_typed[place], with_shared_unit[place]
        if may_be_bare and _is_first_nearer(*readings, to=as_typed[lender]):
            warn(
                f"{name}: {texts[place].strip()} has no unit, so it is taken in years, or as a "
                f"fraction or a yearly figure. If you meant {shared[place].strip()}, write that."
            )
            shared[place] = texts[place]
    return parse_values(name, shared)


def _bare_number(text: str) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _unit_after(text: str) -> str:
    """What follows the first number, such as the `% per day` of `$0.5% per day`."""
    start = next((place for place, sign in enumerate(text) if sign.isdecimal()), len(text))
    rest = text[start:].lstrip("0123456789.,")
    has_exponent = rest[:1] in ("e", "E") and rest[1:].lstrip("+-")[:1].isdecimal()
    return rest[1:].lstrip("+-0123456789").strip() if has_exponent else rest.strip()


def _rises(values: Sequence[float]) -> bool:
    return all(low <= high for low, high in pairwise(values))


def _is_first_nearer(first: float, second: float, to: float) -> bool:
    """By ratio, as sizes in different units are compared."""
    return to > 0 and abs(math.log(first / to)) < abs(math.log(second / to))
