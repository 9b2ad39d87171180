"""The one reader of catalogues, sales and observations."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax.files._column import Column
from accjax.files._delimited import read_delimited
from accjax.files._table import MOST_FILE_BYTES, IsWanted, Table
from accjax.files._text import decode, read_bytes
from accjax.scenario import stated_unit, years_of

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Some tills export a web page under the name of a workbook.
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta|head)\b", re.IGNORECASE)


def read_table(
    source: Any,
    is_wanted: IsWanted,
    encoding: str | None = None,
    sheet: str | None = None,
    expected: Iterable[str] = (),
) -> Table:
    """A file, a DataFrame, a Dataset or a dict of columns.

    `is_wanted` and the `expected` headers find a file's header row, and a Dataset's rows.
    """
    expected = tuple(expected)
    if isinstance(source, dict):
        source = _joined(source)
    if isinstance(source, xr.Dataset):
        table = _of_dataset(source, lambda name: name in expected or is_wanted(name))
    elif isinstance(source, pd.DataFrame):
        units = source.attrs.get("units")
        table = _of_frame(source, units if isinstance(units, Mapping) else {})
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        path = Path(source).expanduser()
        table = _without_gaps(_of_file(path, is_wanted, encoding, sheet, expected))
    else:
        raise InputError(f"Expected a file, a DataFrame or a Dataset, not {type(source).__name__}.")
    if not len(table.rows):
        raise InputError(f"{table.place} has no rows of data.")
    return table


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
    """pandas refuses NumPy's months and years, or takes them for other lengths."""
    if isinstance(column, list | tuple):
        return [*map(_as_cells, column)]
    if isinstance(column, np.ndarray | np.timedelta64) and column.dtype.kind == "m":
        return (years_of(column) * 365 * 86_400e6).round().astype("timedelta64[us]")
    return column


def _of_dataset(dataset: xr.Dataset, is_wanted: IsWanted) -> Table:
    """A row for each cell of the variables in use. Other dimensions would repeat those rows."""
    wanted = [name for name in dataset.variables if is_wanted(str(name))]
    dims = {dim for name in wanted for dim in dataset[name].dims}
    part = dataset.drop_dims(set(dataset.dims) - dims) if wanted else dataset
    frame = (part if part.dims else part.expand_dims("row")).to_dataframe()
    return _of_frame(frame, {name: v.attrs.get("units") for name, v in part.variables.items()})


def _of_frame(frame: pd.DataFrame, units: Mapping[Any, Any]) -> Table:
    labels = frame.index.to_flat_index()
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    columns = [
        Column(str(name), frame.iloc[:, i], unit=str(units.get(name) or ""))
        for i, name in enumerate(frame)
    ]
    return Table("The table", columns, labels)


def _of_file(
    path: Path,
    is_wanted: IsWanted,
    encoding: str | None,
    sheet: str | None,
    expected: Iterable[str],
) -> Table:
    data = read_bytes(path, MOST_FILE_BYTES)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        from accjax.files._workbook import read_workbook

        return read_workbook(data, str(path), is_wanted, sheet)
    text = decode(data, path, encoding, expected)
    if _MARKUP.match(text):
        raise InputError(
            f"{path} is a web page or XML, whatever its name says. Open it in a spreadsheet "
            "program, and save it as .xlsx or CSV."
        )
    return read_delimited(text, str(path), is_wanted)


def _without_gaps(table: Table) -> Table:
    """Empty rows, and empty columns without a header, are only layout."""
    named = bool(table.columns) and all(header.strip() for header in table.headers)
    if named and not table.columns[0].is_blank().any():
        return table
    filled = [~column.is_blank() for column in table.columns]
    columns = [
        c for c, used in zip(table.columns, filled, strict=True) if c.header.strip() or used.any()
    ]
    keep = np.logical_or.reduce(filled) if filled else np.zeros(len(table.rows), bool)
    table = replace(table, columns=columns)
    return table if keep.all() else table.part(keep)
