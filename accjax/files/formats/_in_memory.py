"""Tables that are given in Python: a DataFrame, an xarray Dataset, or a dict of columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax.files.formats._header_row import IsWanted
from accjax.files.tables._column import Column
from accjax.files.tables._table import Table
from accjax.scenario import stated_unit, years_of


def read_in_memory(
    source: dict[Any, Any] | pd.DataFrame | xr.Dataset, is_wanted: IsWanted
) -> Table:
    if isinstance(source, dict):
        source = _joined(source)
    if isinstance(source, xr.Dataset):
        return _of_dataset(source, is_wanted)
    units = source.attrs.get("units")
    return _of_frame(source, units if isinstance(units, Mapping) else {})


def _joined(columns: dict[Any, Any]) -> xr.Dataset | pd.DataFrame:
    """Labelled columns are joined by their labels."""
    try:
        if any(isinstance(column, xr.DataArray) for column in columns.values()):
            return xr.Dataset(columns)
        frame = pd.DataFrame({name: _as_cells(column) for name, column in columns.items()})
    except (ValueError, TypeError) as error:
        raise InputError(f"The columns do not make a table: {error}.") from None
    frame.attrs["units"] = {name: stated_unit(column) for name, column in columns.items()}
    return frame


def _as_cells(column: Any) -> Any:
    """The column with NumPy's time deltas in microseconds. pandas misreads months and years."""
    if isinstance(column, list | tuple):
        return [*map(_as_cells, column)]
    if isinstance(column, np.ndarray | np.timedelta64) and column.dtype.kind == "m":
        microseconds = years_of(column) * 365 * 86_400e6
        return microseconds.round().astype("timedelta64[us]")
    return column


def _of_dataset(dataset: xr.Dataset, is_wanted: IsWanted) -> Table:
    """A row for each cell of the variables in use. Other dimensions would repeat those rows."""
    if wanted := [name for name in dataset.variables if is_wanted(str(name))]:
        dimensions = {dimension for name in wanted for dimension in dataset[name].dims}
        dataset = dataset.drop_dims(set(dataset.dims) - dimensions)
    units = {name: variable.attrs.get("units") for name, variable in dataset.variables.items()}
    frame = (dataset if dataset.dims else dataset.expand_dims("row")).to_dataframe()
    return _of_frame(frame, units)


def _of_frame(frame: pd.DataFrame, units: Mapping[Any, Any]) -> Table:
    """The named levels of the index become the first columns."""
    labels = frame.index.to_flat_index()
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    columns = [
        Column(str(name), frame.iloc[:, position], unit=str(units.get(name) or ""))
        for position, name in enumerate(frame)
    ]
    return Table("The table", columns, labels)
