"""Writes results to netCDF and CSV files."""

import io
import math
from collections.abc import Hashable
from contextlib import suppress
from typing import TextIO

import pandas as pd
import xarray as xr

from accjax._output import SAVED_AS, PathLike, whole_file, without_formulas, writable
from accjax.engine._memory import require_memory
from accjax.engine.grid._cells import boxes
from accjax.engine.results._serialisation import plain_dataset
from accjax.problems import ResultSpec, Status, schema_of

# More rows at once write a little faster, and take more memory.
_CSV_ROWS_AT_ONCE = 2**17


def save_results(results: xr.Dataset, path: PathLike) -> None:
    """Write a dataset to netCDF or CSV, whole or not at all."""
    target = writable(path, SAVED_AS)
    with whole_file(target) as scratch:
        if target.suffix.lower() == ".nc":
            scratch.write_bytes(_as_netcdf(results))
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(results, file)


def require_room_for_netcdf(size: int, in_memory: bool) -> None:
    """Checks that memory can hold the file, in a buffer that grows by an eighth at a time."""
    require_memory(
        size * 9 // 8 + (0 if in_memory else size),
        "These results and their copy for a .nc file",
        'Keep fewer cells or variables, or stream a sweep to disk with out="study.zarr".',
    )


def _as_netcdf(results: xr.Dataset) -> memoryview:
    """The file's bytes. They are made in memory, since HDF5 can crash when its disk fills up."""
    is_lazy = any(each.chunks or "source" in each.encoding for each in results.variables.values())
    require_room_for_netcdf(results.nbytes, in_memory=not is_lazy)
    # With a Dask client open, `to_netcdf` would ask the cluster to lock and write this buffer.
    plain, buffer = plain_dataset(results.compute()), io.BytesIO()
    # `xr.merge`, arithmetic and a single variable all lose the attribute that names the format.
    plain.attrs.setdefault("accjax_format", schema_of(results).marker.get("accjax_format", 1))
    with xr.backends.H5NetCDFStore.open(buffer, mode="w", lock=False) as store:
        plain.dump_to_store(store)
    return buffer.getbuffer()


def _dims_of(results: xr.Dataset) -> list[Hashable]:
    widest = max((variable.dims for variable in results.data_vars.values()), key=len)
    return list(dict.fromkeys([*widest, *results.dims]))


def results_frame(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell, with its status and its binding constraints in words."""
    sizes = {dim: results.sizes[dim] for dim in _dims_of(results)}
    names = dict.fromkeys([*sizes, *results.coords, *results.data_vars])
    table = pd.DataFrame(
        {name: results[name].variable.set_dims(sizes).values.ravel() for name in names}
    )
    if "status" in results and "flag_meanings" in results.status.attrs:
        words = results.status.flag_meanings.split()
        table["status"] = table["status"].map(
            dict(zip(results.status.flag_values, words, strict=True))
        )
    for name, spec in schema_of(results).results.items():
        if name not in table or spec.is_quantity:
            continue
        # `where` turns codes and flags into floats. The cells that it masked stay blank.
        if table[name].dtype.kind == "f":
            # A mean or a sum of them may be no code or flag, and then stays as it is.
            with suppress(TypeError):
                table[name] = table[name].astype("boolean" if spec.is_flag else "Int64")
        if spec.kind == "constraints" and table[name].dtype.kind == "i":
            table[name] = _constraints_in_words(table, spec)
    return table


def _constraints_in_words(table: pd.DataFrame, spec: ResultSpec) -> pd.Series:
    """Blank where there is no optimum."""
    masks = table[spec.name]
    known = [mask for mask in masks.dropna().unique() if 0 <= mask < 2 ** len(spec.members)]
    words = masks.map({mask: spec.members_in_words(int(mask)) for mask in known})
    if "status" not in table:
        return words
    return words.where(table["status"].isin([Status.OPTIMAL.name.lower(), Status.OPTIMAL]))


def write_csv(results: xr.Dataset, file: TextIO) -> None:
    dims = _dims_of(results)
    shape = tuple(results.sizes[dim] for dim in dims)
    numbered = results.assign_coords(
        {dim: results[dim] for dim in dims if dim not in results.coords}
    )
    size, header = math.prod(shape), True
    for start in range(0, size, _CSV_ROWS_AT_ONCE):
        for box in boxes(shape, start, min(start + _CSV_ROWS_AT_ONCE, size)):
            table = results_frame(numbered.isel(dict(zip(dims, box, strict=True))))
            without_formulas(table).to_csv(file, index=False, header=header, lineterminator="\n")
            header = False
