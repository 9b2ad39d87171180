"""Reads the axes of a sweep from sequences, pandas Series and xarray DataArrays.

An axis is the values that one input takes. Units are converted, and axes are aligned by the names
of their dimensions, as xarray broadcasts. Labels are xarray's coordinates.
"""

from collections.abc import Hashable, Mapping, Sequence, Sized
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine.grid._typed_axes import axis_in_text, options_in_text, require_axis_fits
from accjax.problems import Instance, Schema, plain_value

Axes = Mapping[Any, Any]
# Of xr.Variable, which takes type arguments in some versions of xarray and none in others.
Coords = dict[Hashable, Any]


def variable_of(dims: Sequence[Hashable], values: NDArray[Any], attributes: Any = None) -> Any:
    """An `xarray.Variable`, without the checks that import Dask if it is installed.

    That import takes longer than a sweep of ten million cells.
    """
    return xr.Variable(dims, values, attributes, fastpath=True)


def is_converted(values: Any) -> bool:
    """Whether reading this axis must make a new array, which its owner then cannot change."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype):
        return dtype.kind in "iufm" and dtype != np.float64
    return isinstance(values, list | tuple | range)


def require_mapping(axes: Axes | None) -> Axes:
    if not isinstance(axes, Mapping | None):
        raise InputError(f"axes must map parameters to values, not be a {type(axes).__name__}.")
    return {} if axes is None else axes


def read_axes(axes: Axes | None, base: Instance, with_decisions: bool) -> dict[str, xr.DataArray]:
    """The axes given, and those that their labels give, by the name of the input."""
    arrays: dict[str, xr.DataArray] = {}
    schema = base.schema
    for key, values in require_mapping(axes).items():
        name = schema.axis_name(key, with_decisions)
        if name in arrays:
            raise InputError(f"The axis {name} is given twice. Give each parameter once.")
        arrays[name] = read_axis(name, values, base)
    for array in list(arrays.values()):
        for key, label in array.coords.items():
            if key not in arrays and is_input(label, schema, with_decisions):
                arrays[str(key)] = read_axis(str(key), label.reset_coords(drop=True), base)
    return arrays


def is_input(label: xr.DataArray, schema: Schema, with_decisions: bool = False) -> bool:
    """A coordinate named after a parameter is that parameter, unless it holds words of its own."""
    name = str(label.name)
    if name in schema.choices:
        return any(schema.is_option(name, value) for value in label.values.flat)
    is_known = name in schema.inputs or (with_decisions and name in schema.decisions)
    return is_known and schema.numbers(name, label) is not None


def read_axis(name: str, values: Any, base: Instance) -> xr.DataArray:
    if isinstance(values, str):
        values = _of_text(name, values, base)
    elif not hasattr(values, "attrs"):
        base.warn_of_bare_times(name, values)
    if isinstance(values, pd.Series):
        values = _of_series(name, values, base)
    if isinstance(values, xr.DataArray):
        read = variable_of(values.dims, _values(name, values, base))
        array = values.copy(deep=False, data=read)
    else:
        if isinstance(values, Sized) and getattr(values, "ndim", None) != 0:
            require_axis_fits(name, len(values))
        read = _values(name, values, base)
        if read.ndim > 1:
            raise InputError(
                f"The axis {name} has shape {read.shape}. Give a flat sequence, or an "
                "xarray.DataArray that names its dimensions."
            )
        array = xr.DataArray(variable_of((name,) * read.ndim, read))
    if array.size == 0:
        raise InputError(f"The axis {name} is empty, but needs at least one value.")
    return array


def _of_text(name: str, text: str, base: Instance) -> Any:
    """As after --vary. A single value stays single, and so gives no dimension."""
    if name in base.schema.choices:
        options = options_in_text(text)
        return text if len(options) == 1 else [option.strip() for option in options]
    if not {":", ","} & {*text}:
        return text
    try:
        return axis_in_text(name, text, partial(base.units.numbers, name))
    except InputError as error:
        raise InputError(f"The axis {name} is {text!r:.80}. {error}") from None


def _of_series(name: str, series: pd.Series, base: Instance) -> Any:
    """A Series as a DataArray over its index. One with bare row numbers stays a plain sequence."""
    index = series.index
    if index.names == [None] and index.dtype.kind in "iu":
        return series
    if index.nlevels > 1 and not index.is_unique:
        raise InputError(f"The index of the axis {name} repeats labels. Give each once.")
    numbers = pd.Series(_values(name, series, base), index)
    if index.nlevels > 1:
        return numbers.to_xarray()
    return xr.DataArray(numbers, dims=[index.name or "index"])


def _values(name: str, values: Any, base: Instance) -> NDArray[Any]:
    schema = base.schema
    if name in schema.choices:
        given = np.array(values, object)
        checked = [schema.checked_option(name, each) for each in given.flat]
        return np.array(checked, object).reshape(given.shape)
    numbers = base.read(name, values)
    if numbers is None:
        raise InputError(f"The axis {name} is {values!r:.80}, but must be a sequence of numbers.")
    return numbers


def joined(arrays: dict[str, xr.DataArray], schema: Schema) -> tuple[dict[Hashable, int], Coords]:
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
        own = _as_label(name, array.dims, array.values, schema)
        labels = [
            (key, _in_units_of_input(label, schema) if key in arrays else label.variable)
            for key, label in array.coords.items()
        ]
        for key, label in [*labels, (name, own)]:
            if not _same(coords.setdefault(key, label), label):
                raise InputError(
                    f"The axis {name} disagrees with other labels named {key!r}. "
                    "Give them the same values in the same order, or different names."
                )
        coords[name] = own
    return sizes, _restacked(coords)


def _restacked(coords: Coords) -> Coords:
    """The coordinates with each MultiIndex built anew, since its levels may have been converted."""
    for dim, label in list(coords.items()):
        if levels := getattr(label, "level_names", None):
            plain = {name: coords[name].to_base_variable() for name in levels}
            coords = coords | dict(xr.Dataset(coords=plain).set_index({dim: levels}).variables)
    return coords


def _same(first: Any, second: Any) -> bool:
    return set(first.dims) == set(second.dims) and first.equals(second.transpose(*first.dims))


def _in_units_of_input(label: xr.DataArray, schema: Schema) -> Any:
    name = str(label.name)
    numbers = None if name in schema.choices else schema.numbers(name, label)
    return label.variable if numbers is None else _as_label(name, label.dims, numbers, schema)


def _as_label(name: str, dims: tuple[Hashable, ...], values: NDArray[Any], schema: Schema) -> Any:
    if name in schema.choices:
        values = np.array([*map(plain_value, values.flat)]).reshape(values.shape)
    return variable_of(dims, values, schema.attributes(name))
