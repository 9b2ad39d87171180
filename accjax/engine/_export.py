"""Results in netCDF and CSV files, and back from netCDF and Zarr."""

import math
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax._output import PathLike, whole_file, without_formulas, writable
from accjax.engine._grid import boxes
from accjax.engine._labels import require_known_format

SAVED_AS = (".nc", ".csv")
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


def write_csv(results: xr.Dataset, file: TextIO) -> None:
    """A row for each cell, with its status in words."""
    dims = list(max((v.dims for v in results.data_vars.values()), key=len))
    dims += [dim for dim in results.dims if dim not in dims]
    shape = tuple(results.sizes[dim] for dim in dims)
    numbered = results.assign_coords({dim: results[dim] for dim in dims if dim not in results.coords})
    columns = [*dims, *(name for name in results.coords if name not in dims), *results.data_vars]
    size, header = math.prod(shape), True
    for start in range(0, size, _CSV_ROWS_AT_ONCE):
        for box in boxes(shape, start, min(start + _CSV_ROWS_AT_ONCE, size)):
            part = numbered.isel(dict(zip(dims, box, strict=True)))
            sizes = {dim: part.sizes[dim] for dim in dims}
            table = pd.DataFrame({n: part[n].variable.set_dims(sizes).values.ravel() for n in columns})
            if "flag_meanings" in getattr(results.get("status"), "attrs", {}):
                table["status"] = np.array(results.status.flag_meanings.split())[table["status"]]
            without_formulas(table).to_csv(file, index=False, header=header, lineterminator="\n")
            header = False


def open_results(path: PathLike) -> xr.Dataset:
    """Open a `.zarr` store or a `.nc` file lazily, and check that this version can read it."""
    place = Path(path).expanduser()
    if not place.exists():
        raise InputError(f"{path} does not exist.")
    try:
        results = xr.open_zarr(place) if place.is_dir() else xr.open_dataset(place, engine="h5netcdf")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a Zarr store or a netCDF file, or is damaged.") from error
    try:
        require_known_format(results.attrs, path)
    except InputError:
        results.close()
        raise
    return results  # type: ignore[no-any-return]
