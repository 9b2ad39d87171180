"""Makes a labelled xarray dataset of a grid's results, and checks datasets that users pass back."""

import json
import pickle
from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax.backends import usable_cores
from accjax.engine._buffers import empty
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._axes import Coords, variable_of
from accjax.engine.grid._grid import Grid
from accjax.engine.results._provenance import ResultKind, describe, provenance, with_units_recorded
from accjax.problems import Arrays, Schema, schema_of

# A result gets its own copy of its labels. From this many cells, the compiled program makes that
# copy as it reads them. Below, a plain copy is quicker.
_MANY_CELLS = 2**14
# From this many values, the other labels are copied on several threads.
_MANY_LABELS = 2**20


def require_free_names(grid: Grid, names: Iterable[str]) -> None:
    """Refuses a grid that has a dimension or a label with one of these names of results."""
    for name in names:
        if name in grid.dims or name in grid.coords:
            raise InputError(f"An axis has labels named {name!r}, as a result does. Rename them.")


def require_unused_results(schema: Schema, added: Iterable[str], call: str) -> None:
    """`added` are the names that a call puts beside a problem's own results."""
    if taken := sorted(schema.results.keys() & set(added)):
        raise InputError(
            f"{call} has a result of its own named {taken[0]!r}. Rename that of the model."
        )


def grid_provenance(grid: Grid, dtype: str, kind: ResultKind) -> dict[str, Any]:
    axes = {name: [*map(str, grid.coords[name].dims)] for name in sorted(grid.axes)}
    return provenance(grid.base, dtype, kind) | {
        "accjax_format": max(problem.format for problem in grid.all_problems),
        "accjax_axes": json.dumps(axes),
    }


def table_columns(grid: Grid) -> list[str]:
    """The caller's inputs with a label for every cell. The program copies them as it reads."""
    if grid.cells.size < _MANY_CELLS or grid.cells.variants:
        return []
    return [
        name
        for name, values in grid.cells.inputs.items()
        if (label := grid.coords.get(name)) is not None
        and name not in grid.own_labels
        and label.dims == grid.dims
        and not isinstance(label, xr.IndexVariable)
        and values.flags.c_contiguous
        and np.may_share_memory(values, label.values)
    ]


def labelled(
    grid: Grid,
    results: Arrays,
    tally: Tally,
    dtype: str,
    kind: ResultKind,
    inner: Mapping[str, Sequence[str]] | None = None,
) -> xr.Dataset:
    """`inner` labels the leading dimensions of results that are vectors or matrices.

    `results` may hold copies of the `table_columns` too.
    """
    inner, attributes = inner or {}, grid_provenance(grid, dtype, kind) | tally.record()
    if not (grid.dims or grid.coords or inner):
        # Building a dataset takes longer than solving one scenario. Copying one does not.
        types = tuple((name, values.dtype) for name, values in results.items())
        single: xr.Dataset = pickle.loads(_blank(types, grid.schema))
        for name, values in results.items():
            single.variables[name].data[...] = values
        single.attrs = attributes
        return with_units_recorded(single, grid.base)
    variables, coords = {}, dict(grid.coords)
    for name, values in results.items():
        if name in coords:
            coords[name] = _with_values(coords[name], values)
            continue
        leading = list(inner)[: values.ndim - len(grid.dims)]
        variable = _variable(name, (*leading, *grid.dims), values, grid.schema)
        variables[name] = variable.transpose(*grid.dims, *leading) if leading else variable
    are_own = {*results, *grid.own_labels}
    coords |= _copied({name: label for name, label in coords.items() if name not in are_own})
    coords |= {name: variable_of((name,), np.array(labels)) for name, labels in inner.items()}
    coords = {name: _indexed(name, label) for name, label in coords.items()}
    return with_units_recorded(xr.Dataset(variables, coords, attributes), grid.base)


def _indexed(name: Hashable, label: Any) -> Any:
    """A dimension's own numbers as an index. Older xarray would import Dask to make one."""
    if label.dims != (name,) or isinstance(label, xr.IndexVariable) or label.dtype != np.float64:
        return label
    index = pd.Index(label.values, copy=False)
    return xr.IndexVariable(label.dims, index, label.attrs, label.encoding, fastpath=True)


def _variable(name: str, dims: tuple[Any, ...], values: Any, schema: Schema) -> Any:
    return variable_of(dims, values, describe(name, schema))


def _with_values(label: Any, values: Any) -> Any:
    return label.copy(data=variable_of(label.dims, values))


@lru_cache(maxsize=64)
def _blank(types: tuple[tuple[str, Any], ...], schema: Schema) -> bytes:
    """A pickled dataset of one cell, full of zeros."""
    zeros = {name: _variable(name, (), np.zeros((), dtype), schema) for name, dtype in types}
    return pickle.dumps(xr.Dataset(zeros))


def _copied(coords: Coords) -> Coords:
    """A copy of the labels, since the caller may change an axis's array afterwards."""
    if sum(label.size for label in coords.values()) < _MANY_LABELS:
        return {name: label.copy() for name, label in coords.items()}
    with ThreadPoolExecutor(usable_cores()) as pool:
        return dict(zip(coords, pool.map(_copy, coords.values()), strict=True))


def _copy(label: Any) -> Any:
    if isinstance(label, xr.IndexVariable) or label.dtype != np.float64:
        return label.copy()
    values = empty(label.shape, label.dtype)
    values[...] = label.values
    return _with_values(label, values)


def as_results(given: Any) -> xr.Dataset:
    """A result, or one of its variables, whatever `where`, `sel` or `concat` has done to it."""
    if isinstance(given, xr.DataArray):
        name = "value" if given.name is None else given.name
        given = given.drop_vars([name], errors="ignore").to_dataset(name=name)
    if not isinstance(given, xr.Dataset):
        raise InputError(f"Expected the Dataset of a sweep or a study, not {type(given).__name__}.")
    empty = [str(dim) for dim, size in given.sizes.items() if not size]
    if empty or not given.data_vars:
        lacking = f"values along {' and '.join(empty)}" if empty else "variables"
        raise InputError(f"The results are empty: they have no {lacking}. Check the selection.")
    # `where` leaves flags as objects and text with NaN in it, which no file or picture takes.
    mended = {
        name: values.astype(float) if _is_flag(values, schema_of(given)) else values.fillna("")
        for name, values in given.data_vars.items()
        if values.dtype == object
    }
    return given.assign(mended)


def _is_flag(values: xr.DataArray, schema: Schema) -> bool:
    return values.name in schema.results or not any(isinstance(v, str) for v in values.values.flat)
