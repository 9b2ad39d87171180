"""Reads typed values that come through Python, such as `"12 days"` and `[8, 10, "12 days"]`."""

from typing import Any

import numpy as np

from accjax._errors import warn
from accjax.scenario.units._conversion import ANY_KIND, doubt_about
from accjax.scenario.units._display import PLAIN, Units
from accjax.scenario.units._quantities import Floats, in_own_units


def read_values(name: str, values: Any, units: Units = PLAIN) -> Floats | None:
    """As `in_own_units`, where texts will do too. A text that is no value of `name` is an error.

    Beside a text, a whole number takes its unit as it does in a file. A float may have been
    computed, so it is always taken as it is held.
    """
    entries = _entries_with_text(values)
    if entries is None:
        return in_own_units(name, values)
    is_typed = [isinstance(each, str) or type(each) is int for each in entries.flat]
    texts = [str(each) for each, typed in zip(entries.flat, is_typed, strict=True) if typed]
    read = iter(units.numbers(name, texts))
    numbers = [
        next(read) if typed else _beside_text(name, each, units)
        for each, typed in zip(entries.flat, is_typed, strict=True)
    ]
    return None if None in numbers else np.array(numbers, float).reshape(entries.shape)


def is_typed(values: Any) -> bool:
    return _entries_with_text(values) is not None


def _entries_with_text(values: Any) -> Any:
    """The values as an array of objects, or None if no text is among them."""
    if isinstance(values, list | tuple):
        may_hold_text = any(issubclass(kind, str) for kind in set(map(type, values)))
    else:
        array_kind = getattr(getattr(values, "dtype", None), "kind", "")
        may_hold_text = isinstance(values, str) or array_kind in ("O", "U", "T")
    if not may_hold_text:
        return None
    try:
        entries = np.array(values, object)
    except ValueError:
        return None
    return entries if any(isinstance(each, str) for each in entries.flat) else None


def _beside_text(name: str, value: Any, units: Units) -> float | None:
    number = in_own_units(ANY_KIND if units.is_of_model else name, value)
    if number is None or number.ndim:
        return None
    if isinstance(value, float) and not units.is_of_model and (doubt := doubt_about(name, value)):
        warn(doubt)
    return float(number)
