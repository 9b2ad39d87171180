"""Excel workbooks (.xlsx), read with each cell's number format."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
import pandas as pd

from accjax._errors import InputError, unknown, warn
from accjax.files._table import (
    HEADER_ROWS,
    MOST_COLUMNS,
    MOST_SHEET_CELLS,
    MOST_UNPACKED_BYTES,
    Column,
    IsWanted,
    Table,
    header_score,
    require_within,
)

EXCEL_ROWS = 1_048_576


@contextmanager
def _opened(data: bytes, place: str, results_only: bool) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        require_within(
            place, -(-unpacked // 2**20), MOST_UNPACKED_BYTES // 2**20, "MiB when unpacked"
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results_only)
            for sheet in book.worksheets:
                # Some programs state a wrong size, which would cut the sheet short.
                sheet.reset_dimensions()
            yield book
    except InputError:
        raise
    except Exception as error:
        # A damaged archive can fail anywhere in the zip and XML readers.
        raise InputError(f"{place} is not an .xlsx workbook, or is damaged: {error}") from error


def _best_sheet(book: Any, name: str | None, place: str, is_wanted: IsWanted) -> tuple[Any, int]:
    """The sheet with the table, and the position of its header."""
    if name is not None and name not in book.sheetnames:
        raise InputError(f"{place}: {unknown('sheet', name, book.sheetnames)}")
    found = []
    for sheet in (
        [book[name]] if name else [s for s in book.worksheets if s.sheet_state == "visible"]
    ):
        head = itertools.islice(sheet.iter_rows(values_only=True), HEADER_ROWS)
        scores = [header_score(row[:MOST_COLUMNS], is_wanted) for row in head]
        if scores:
            found.append((max(scores)[0], sheet, scores.index(max(scores))))
    if not found:
        raise InputError(f"{place} is empty.")
    _, sheet, top = max(found, key=lambda each: each[0])
    if others := [other.title for wanted, other, _ in found if wanted and other is not sheet]:
        warn(
            f"{place}: read the sheet {sheet.title!r}, not {', '.join(map(repr, others))}. Choose "
            "with --sheet."
        )
    return sheet, top


def read_workbook(data: bytes, place: str, is_wanted: IsWanted, sheet_name: str | None) -> Table:
    values: list[list[Any]] = []
    formats: list[list[str]] = []
    formulas: dict[int, list[int]] = {}
    with _opened(data, place, results_only=False) as book:
        sheet, top = _best_sheet(book, sheet_name, place, is_wanted)
        width = 0
        for number, row in enumerate(sheet.iter_rows(min_row=top + 1)):
            used = row[
                : max((i + 1 for i, cell in enumerate(row) if cell.value is not None), default=0)
            ]
            width = max(width, len(used))
            require_within(place, width, MOST_COLUMNS, "columns")
            require_within(place, number, EXCEL_ROWS, "rows")
            require_within(
                place, width * number if used else 0, MOST_SHEET_CELLS, "cells in a sheet"
            )
            values.append([cell.value for cell in used])
            formats.append([cell.number_format or "General" for cell in used])
            if computed := [i for i, cell in enumerate(used) if cell.data_type == "f"]:
                formulas[number] = computed
    if formulas:
        with _opened(data, place, results_only=True) as book:
            for number, row in enumerate(book[sheet.title].iter_rows(min_row=top + 1)):
                for i in formulas.get(number, ()):
                    # A formula that was never calculated stays text, so it cannot pass for a gap.
                    if row[i].value is not None or row[i].data_type in ("s", "str"):
                        values[number][i] = row[i].value
                    else:
                        values[number][i] = str(
                            getattr(values[number][i], "text", values[number][i])
                        )
    while len(values) > 1 and not values[-1]:
        del values[-1], formats[-1]
    columns = []
    for i in range(width):
        header, *cells = (row[i] if i < len(row) else None for row in values)
        shown = [row[i] if i < len(row) else "General" for row in formats[1:]]
        columns.append(
            Column("" if header is None else str(header), pd.Series(cells, dtype=object), shown)
        )
    return Table(place, columns, pd.RangeIndex(top + 2, top + 1 + len(values)))
