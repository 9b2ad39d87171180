"""The one reader of catalogues, sales and observations. A file is known by its first bytes."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax.files.formats._delimited import read_delimited
from accjax.files.formats._header_row import IsWanted
from accjax.files.formats._in_memory import read_in_memory
from accjax.files.formats._limits import MOST_FILE_BYTES
from accjax.files.formats._text import decode, read_bytes
from accjax.files.tables._table import Table

# An .xlsx or .ods workbook is a zip archive, and an .xls workbook is an OLE compound file.
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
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

    `is_wanted` finds a file's header row, and a Dataset's variables. The `expected` headers are
    wanted too, and can settle a file's code page.
    """
    expected = tuple(expected)
    if isinstance(source, dict | pd.DataFrame | xr.Dataset):
        table = read_in_memory(source, lambda name: name in expected or is_wanted(name))
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        table = _without_gaps(_of_file(path, is_wanted, encoding, sheet, expected))
    else:
        raise InputError(f"Expected a file, a DataFrame or a Dataset, not {type(source).__name__}.")
    if not len(table.rows):
        raise InputError(f"{table.place} has no rows of data.")
    return table


def _of_file(
    path: Path,
    is_wanted: IsWanted,
    encoding: str | None,
    sheet: str | None,
    expected: Iterable[str],
) -> Table:
    data = read_bytes(path, MOST_FILE_BYTES)
    if data.startswith(_WORKBOOK_SIGNATURES):
        # A CSV file need not wait for the workbook libraries to load.
        from accjax.files.formats._workbook import read_workbook

        return read_workbook(data, str(path), is_wanted, sheet)
    text = decode(data, path, encoding, expected)
    if _MARKUP.match(text):
        raise InputError(
            f"{path} is a web page or XML, whatever its name says. Open it in a spreadsheet "
            "program, and save it as .xlsx or CSV."
        )
    return read_delimited(text, str(path), is_wanted)


def _without_gaps(table: Table) -> Table:
    """The table without its empty rows, and without empty columns that have no header."""
    has_all_headers = bool(table.columns) and all(header.strip() for header in table.headers)
    if has_all_headers and not table.columns[0].is_blank().any():
        return table
    columns, is_filled_row = [], np.zeros(len(table.rows), bool)
    for column in table.columns:
        is_filled = ~column.is_blank()
        is_filled_row |= is_filled
        if column.header.strip() or is_filled.any():
            columns.append(column)
    table = replace(table, columns=columns)
    return table if is_filled_row.all() else table.part(is_filled_row)
