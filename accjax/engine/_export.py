"""Results in netCDF and CSV files, and back from netCDF and Zarr."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax._output import SAVED_AS, PathLike, whole_file, without_formulas, writable
from accjax.engine._grid import boxes
from accjax.engine._labels import require_known_format

_CSV_ROWS_AT_ONCE = 2**17


def save_results(results: xr.Dataset, path: PathLike) -> None:
    """Write a dataset to netCDF or CSV, whole or not at all."""
    target = writable(path, SAVED_AS)
    with whole_file(target) as scratch:
        if target.suffix.lower() == ".nc":
            # HDF5 can crash when its disk fills up, so it writes to memory.
            scratch.write_bytes(results.to_netcdf(engine="h5netcdf"))
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(results, file)


def _dims_of(results: xr.Dataset) -> list[Hashable]:
    widest = max((variable.dims for variable in results.data_vars.values()), key=len)
    return list(dict.fromkeys([*widest, *results.dims]))


def results_frame(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell, with its status in words."""
    sizes = {dim: results.sizes[dim] for dim in _dims_of(results)}
    names = dict.fromkeys([*sizes, *results.coords, *results.data_vars])
    table = pd.DataFrame(
        {name: results[name].variable.set_dims(sizes).values.ravel() for name in names}
    )
    if "status" in results and "flag_meanings" in results.status.attrs:
        words = np.array(results.status.flag_meanings.split())
        table["status"] = words[np.searchsorted(results.status.flag_values, table["status"])]
    return table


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


def open_results(path: PathLike) -> xr.Dataset:
    """Open a `.zarr` store or a `.nc` file lazily, and check that this version can read it."""
    place = Path(path).expanduser()
    if not place.exists():
        raise InputError(f"{path} does not exist.")
    try:
        results = (
            xr.open_zarr(place) if place.is_dir() else xr.open_dataset(place, engine="h5netcdf")
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a Zarr store or a netCDF file, or is damaged.") from error
    try:
        require_known_format(results.attrs, path)
    except InputError:
        results.close()
        raise
    return results
