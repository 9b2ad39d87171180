"""Two bounds as they are typed: `"0:90 days"`, `(0, "90 days")`, `"1:40:whole"`."""

import re
from typing import Any

from accjax.scenario.units._display import PLAIN, Units

_WHOLE = re.compile(r"(.*):\s*whole\s*", re.IGNORECASE | re.DOTALL)


def without_whole(text: str) -> tuple[str, bool]:
    """The bounds, and whether only whole numbers are asked for."""
    marked = _WHOLE.fullmatch(text)
    return (marked[1], True) if marked else (text, False)


def typed_pair(name: str, value: Any, units: Units = PLAIN) -> Any:
    """Bounds that hold a text, as numbers. None leaves a side open. All else stays as it is."""
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        return value
    if not any(isinstance(end, str) for end in ends):
        return value
    from accjax.scenario.units._typed import read_values

    numbers = read_values(name, [end for end in ends if end is not None], units)
    if numbers is None:
        return value
    read = iter(numbers.tolist())
    return tuple(None if end is None else next(read) for end in ends)
