"""Turn a grid and its arrays into a labelled dataset."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.backends import Kernel
from accjax.engine._grid import Grid
from accjax.engine._labels import describe, provenance
from accjax.engine._runner import Arrays, float_type
from accjax.model import choices_of


def kernel_for(name: str, grid: Grid, dtype: Any, *options: Any) -> Kernel:
    return Kernel(
        name, choices_of(grid.scenario), len(grid.cells.inputs), float_type(dtype), options
    )


def require_free_names(grid: Grid, names: Iterable[str]) -> None:
    for name in names:
        if name in grid.dims or name in grid.coords:
            raise InputError(f"An axis has labels named {name!r}, as a result does. Rename them.")


def labelled(
    grid: Grid,
    results: Arrays,
    dtype: str,
    inner: Mapping[str, Sequence[str]] | None = None,
) -> xr.Dataset:
    """`inner` labels the leading dimensions of results that are vectors or matrices."""
    inner = inner or {}
    variables = {}
    for name, values in results.items():
        leading = list(inner)[: values.ndim - len(grid.dims)]
        variable = xr.Variable((*leading, *grid.dims), values, describe(name))
        variables[name] = variable.transpose(*grid.dims, *leading) if leading else variable
    coords = grid.coords | {
        name: xr.Variable(name, np.array(labels)) for name, labels in inner.items()
    }
    return xr.Dataset(variables, coords, provenance(grid.scenario, dtype))
