"""Values that carry a unit: time deltas, `units` attributes and Pint's quantities."""

import math
from collections.abc import Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.scenario.units._conversion import kind_of, unit_parts

Floats = NDArray[np.float64]


def is_duration(value: object) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def years_of(durations: Any) -> Floats:
    """A year has 365 days or 12 months, as in a scenario file. NaT becomes NaN."""
    array = np.asarray(durations)
    if array.dtype.kind == "O":
        return np.asarray(np.frompyfunc(_years_of_one, 1, 1)(array), float)
    unit = np.datetime_data(array.dtype)[0]
    if unit == "generic" and not np.isnat(array).all():
        raise InputError("A time delta has no unit. Give one, as in np.timedelta64(14, 'D').")
    if unit in ("Y", "M"):
        return np.asarray(array / np.timedelta64(1, "Y"))
    return np.asarray(array / np.timedelta64(1, "D") / 365)


def _years_of_one(duration: Any) -> Any:
    is_numpy = isinstance(duration, np.timedelta64)
    return years_of(duration) if is_numpy else duration / timedelta(days=1) / 365


def stated_unit(values: Any) -> Any:
    """A column of a DataFrame inherits the frame's attributes, with the units of all columns."""
    unit = getattr(values, "attrs", {}).get("units")
    return unit.get(values.name) if isinstance(unit, Mapping) else unit


def in_own_units(name: str, values: Any) -> Floats | None:
    """Floats in the units of the parameter or result `name`, or None if these are no numbers."""
    data = getattr(values, "data", values) if hasattr(values, "dims") else values
    unit = stated_unit(values)
    if hasattr(data, "magnitude"):
        data, unit = data.magnitude, data.units
    if isinstance(data, list | tuple) and _is_mixed(data):
        each = [in_own_units(name, value) for value in data]
        shapes = {None if value is None else value.shape for value in each}
        return np.array(each) if len(shapes) == 1 and None not in shapes else None
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    except (TypeError, ValueError):
        return None
    is_object = array.dtype.kind == "O"
    if array.dtype.kind == "m" or (is_object and all(map(is_duration, array.flat)) and array.size):
        if kind_of(name) not in ("time", "own"):
            raise InputError(f"{name} is given as a time delta, but is no length of time.")
        return years_of(array)
    if array.dtype.kind not in "iufO" or (is_object and any(map(_is_no_number, array.flat))):
        return None
    try:
        numbers = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        return None
    factor = _factor(name, unit)
    return numbers if factor == 1 else np.asarray(numbers * factor.numerator / factor.denominator)


def _is_mixed(values: list[Any] | tuple[Any, ...]) -> bool:
    """Whether NumPy would lose something in making one array: a unit, or that True is no number."""
    plain = int | float | np.number | None
    kinds = set(map(type, values))
    return any(issubclass(k, bool | np.timedelta64) or not issubclass(k, plain) for k in kinds)


def _is_no_number(value: object) -> bool:
    return isinstance(value, str | bytes | bool) or is_duration(value)


def _factor(name: str, unit: object) -> Fraction:
    try:
        return Fraction(math.prod(unit_parts(name, str(unit or "")).values()))
    except InputError as error:
        raise InputError(
            f"{error}. Convert the values, and correct their units attribute."
        ) from None
