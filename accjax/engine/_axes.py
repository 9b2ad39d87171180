"""Axes as people give them, read by their labels and their units."""

from collections.abc import Collection, Hashable, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine._labels import describe, plain_value
from accjax.engine._memory import require_memory
from accjax.scenario import (
    ALL_FIELDS,
    CHOICES,
    OWN_LAW,
    canonical_name,
    checked_choice,
    in_own_units,
    is_formula,
    numeric_name,
)

Axes = Mapping[Any, Any]
# Of xr.Variable, which takes type arguments in some versions of xarray and none in others.
Coords = dict[Hashable, Any]


def require_axis_fits(name: str, length: int) -> None:
    what = f"The {length:,} values of the axis {name}"
    require_memory(32 * length, what, "Use fewer values.")


def axis_name(key: object, own: Collection[str] = ()) -> str:
    name = canonical_name(key, own)
    return name if name in CHOICES else numeric_name(name, own)


def require_mapping(axes: Axes | None) -> Axes:
    if not isinstance(axes, Mapping | None):
        raise InputError(f"axes must map parameters to values, not be a {type(axes).__name__}.")
    return {} if axes is None else axes


def read_axes(axes: Axes | None, extra: Collection[str] = ()) -> dict[str, xr.DataArray]:
    """The axes given, and those that their labels give. `extra` names own and further inputs."""
    arrays: dict[str, xr.DataArray] = {}
    for key, values in require_mapping(axes).items():
        name = axis_name(key, extra)
        if name in arrays:
            raise InputError(f"The axis {name} is given twice. Give each parameter once.")
        arrays[name] = read_axis(name, values, extra)
    for array in list(arrays.values()):
        for key, label in array.coords.items():
            if key not in arrays and is_input(label, extra):
                arrays[str(key)] = read_axis(str(key), label.reset_coords(drop=True), extra)
    return arrays


def is_input(label: xr.DataArray, extra: Collection[str] = ()) -> bool:
    """A coordinate named after a parameter is that parameter, unless it holds words of its own."""
    if label.name in CHOICES:
        law = str(label.name)
        return any(
            v in CHOICES[law] or str(v).startswith(OWN_LAW) or _is_law_formula(law, v, extra)
            for v in label.values.flat
        )
    named = label.name in ALL_FIELDS or label.name in extra
    return named and in_own_units(str(label.name), label) is not None


def _is_law_formula(law: str, text: object, own: Collection[str]) -> bool:
    """Unlike a label such as "high (2024)"."""
    try:
        return is_formula(law, text) and callable(checked_choice(law, text, own))
    except InputError:
        return False


def read_axis(name: str, values: Any, own: Collection[str] = ()) -> xr.DataArray:
    if isinstance(values, pd.Series):
        values = _of_series(name, values, own)
    if isinstance(values, xr.DataArray):
        array = values.copy(deep=False, data=_values(name, values, own))
    else:
        if isinstance(values, Sized) and getattr(values, "ndim", None) != 0:
            require_axis_fits(name, len(values))
        read = _values(name, values, own)
        if read.ndim > 1:
            raise InputError(
                f"The axis {name} has shape {read.shape}. Give a flat sequence, or an "
                "xarray.DataArray that names its dimensions."
            )
        array = xr.DataArray(read, dims=[name] * read.ndim)
    if array.size == 0:
        raise InputError(f"The axis {name} is empty, but needs at least one value.")
    return array


def _of_series(name: str, series: pd.Series, own: Collection[str]) -> Any:
    """An index of bare row numbers says nothing. Any other gives the dimensions."""
    index = series.index
    if index.names == [None] and index.dtype.kind in "iu":
        return series
    if index.nlevels > 1 and not index.is_unique:
        raise InputError(f"The index of the axis {name} repeats labels. Give each once.")
    numbers = pd.Series(_values(name, series, own), index)
    if index.nlevels > 1:
        return numbers.to_xarray()
    return xr.DataArray(numbers, dims=[index.name or "index"])


def _values(name: str, values: Any, own: Collection[str]) -> NDArray[Any]:
    if name in CHOICES:
        given = np.array(values, object)
        checked = [checked_choice(name, each, own) for each in given.flat]
        return np.array(checked, object).reshape(given.shape)
    numbers = in_own_units(name, values)
    if numbers is None:
        raise InputError(f"The axis {name} is {values!r:.80}, but must be a sequence of numbers.")
    return numbers


def joined(arrays: dict[str, xr.DataArray]) -> tuple[dict[Hashable, int], Coords]:
    """Sizes in order of appearance, and all labels. Axes must agree where they meet."""
    sizes: dict[Hashable, int] = {}
    coords: Coords = {}
    for name, array in arrays.items():
        for dim, size in array.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(
                    f"The axis {name} has {size} values along {dim!r}, but another has "
                    f"{sizes[dim]}."
                )
        if name in sizes and array.dims != (name,):
            raise InputError(f"The axis {name} must lie along the dimension of that name alone.")
        own = _as_label(name, array.dims, array.values)
        labels = [(key, _converted(label, arrays)) for key, label in array.coords.items()]
        for key, label in [*labels, (name, own)]:
            if not _same(coords.setdefault(key, label), label):
                raise InputError(
                    f"The axis {name} disagrees with other labels named {key!r}. "
                    "Give them the same values in the same order, or different names."
                )
        coords[name] = own
    return sizes, _restacked(coords)


def _restacked(coords: Coords) -> Coords:
    """A MultiIndex is built anew from its levels, which may have been converted."""
    for dim, label in list(coords.items()):
        if levels := getattr(label, "level_names", None):
            plain = {name: coords[name].to_base_variable() for name in levels}
            coords = coords | dict(xr.Dataset(coords=plain).set_index({dim: levels}).variables)
    return coords


def _same(first: Any, second: Any) -> bool:
    return set(first.dims) == set(second.dims) and first.equals(second.transpose(*first.dims))


def _converted(label: xr.DataArray, inputs: Collection[str]) -> Any:
    name = str(label.name)
    numbers = in_own_units(name, label) if name in inputs and name not in CHOICES else None
    return label.variable if numbers is None else _as_label(name, label.dims, numbers)


def _as_label(name: str, dims: tuple[Hashable, ...], values: NDArray[Any]) -> Any:
    if name in CHOICES:
        values = np.array([*map(plain_value, values.flat)]).reshape(values.shape)
    return xr.Variable(dims, values, describe(name))
