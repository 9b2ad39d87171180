"""Unstack the dimension "group" into one dimension for each `by` column."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.engine import require_memory
from accjax.fitting._arrays import Codes
from accjax.fitting._dataset import owner_names
from accjax.fitting._status import FitStatus
from accjax.fitting.sales import GroupKey

# What a combination that never occurs has, where that is not NaN.
_OF_NO_GROUP: dict[Hashable, object] = {
    "status": FitStatus.NO_SALES,
    "converged": False,
    "reproduces_sales": True,
    "rows_used": 0,
    "last_date": np.datetime64("NaT", "s"),
}


def with_group_dimensions(fit: xr.Dataset, keys: list[GroupKey], group_of_row: Codes) -> xr.Dataset:
    if not keys:
        return fit.isel(group=0)
    owners = {
        name: _label_of_each_row(key, group_of_row)
        for name, key in zip(owner_names(len(keys)), keys, strict=True)
    }
    for key in keys:
        if key.name in (*fit.variables, "observation", *owners):
            raise InputError(
                f"The column {key.name!r} has the name of one of the fit's results. Rename it."
            )
    if len(keys) > 1:
        return _unstacked(fit, keys).assign(owners)
    (key,) = keys
    renamed = fit if key.name == "group" else fit.rename(group=key.name)
    return renamed.assign_coords({key.name: np.asarray(key.labels)}).assign(owners)


def _label_of_each_row(key: GroupKey, group_of_row: Codes) -> xr.Variable:
    """xarray infers the type of an array of objects, so it is given only the distinct labels."""
    of_group = xr.Variable("observation", np.asarray(key.labels)[key.of_group])
    return of_group[group_of_row]


def _unstacked(fit: xr.Dataset, keys: list[GroupKey]) -> xr.Dataset:
    labels = {key.name: np.asarray(key.labels) for key in keys}
    shape, group_count = [len(key.labels) for key in keys], fit.sizes["group"]
    bytes_per_group = sum(v.nbytes for v in fit.values() if "group" in v.dims) // group_count
    require_memory(
        bytes_per_group * math.prod(shape),
        f"A result for each of {math.prod(shape):,} combinations of {' and '.join(labels)}",
        "Leave out a column that only repeats another.",
    )
    group_at = np.full(shape, -1)
    group_at[tuple(key.of_group for key in keys)] = np.arange(group_count)

    def unstacked(name: Hashable, variable: xr.Variable) -> xr.Variable:
        if "group" not in variable.dims:
            return variable
        axis, dims = variable.get_axis_num("group"), list(variable.dims)
        dims[axis : axis + 1] = labels
        values = variable.values.take(group_at, axis)
        # "best" must name a curve everywhere, or it could not be used to select.
        if name != "best":
            never_occurs: tuple[Any, ...] = (*[slice(None)] * axis, group_at < 0)
            values[never_occurs] = _OF_NO_GROUP.get(name, np.nan)
        return xr.Variable(dims, values, variable.attrs)

    variables = {name: unstacked(name, each.variable) for name, each in fit.items()}
    return xr.Dataset(variables, {**fit.coords, **labels}, fit.attrs)
