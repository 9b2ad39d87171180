"""Write a plan as CSV or as a workbook. Nothing that a user typed becomes a formula."""

import datetime
import io
import math
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from accjax._errors import InputError
from accjax._output import whole_file, without_formulas
from accjax.files import Column

PLAN_FORMATS = (".csv", ".xlsx")
_EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_576, 32_767
# Text that Excel shows exactly as it was typed when it is stored as a number.
_SHOWN_AS_TYPED = re.compile(r"-?(0|[1-9][0-9]{0,8})(\.[0-9]{1,6})?")


def write_plan_csv(plan: pd.DataFrame, file: TextIO) -> None:
    without_formulas(plan).to_csv(file, index=False, lineterminator="\n")


def save_plan(
    plan: pd.DataFrame, own: Sequence[Column], numeric: Sequence[Column], path: Path
) -> None:
    """`own` are the user's columns, which come first. `numeric` are those read as numbers."""
    with whole_file(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            scratch.write_bytes(_workbook(plan, own, numeric))
            return
        # Excel takes a CSV file for the local code page unless it starts with this mark.
        words = (column.cells.astype("str") for column in own if column.cells.dtype.kind == "O")
        is_ascii = "".join(plan.columns).isascii() and all(
            w.dropna().str.isascii().all() for w in words
        )
        with scratch.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
            write_plan_csv(plan, file)


def _workbook(plan: pd.DataFrame, own: Sequence[Column], numeric: Sequence[Column]) -> bytes:
    import xlsxwriter

    if len(plan) >= _EXCEL_ROWS:
        raise InputError(
            f"A workbook holds {_EXCEL_ROWS - 1:,} products, not {len(plan):,}. Write CSV."
        )
    packed = io.BytesIO()
    book = xlsxwriter.Workbook(
        packed, {"in_memory": True, "remove_timezone": True, "use_zip64": True}
    )
    sheet = book.add_worksheet("Plan")
    style = cache(lambda number_format: book.add_format({"num_format": number_format}))
    bold = book.add_format({"bold": True, "bottom": 1})
    for position, header in enumerate(plan.columns):
        cells = plan.iloc[:, position].tolist()
        column = own[position] if position < len(own) else None
        is_numeric = any(column is each for each in numeric)
        sheet.write_string(0, position, header, bold)
        widest = max([len(header), *(len(c) for c in cells[:1000] if isinstance(c, str))])
        sheet.set_column(position, position, min(max(widest, 10), 70) + 2)
        for row, value in enumerate(cells, start=1):
            shown = (
                "#,##0.00"
                if column is None
                else column.formats[row - 1]
                if column.formats
                else "General"
            )
            if is_numeric and isinstance(value, str) and _SHOWN_AS_TYPED.fullmatch(value):
                decimals = len(value.partition(".")[2])
                value, shown = float(value), f"0.{'0' * decimals}" if decimals else "General"
            _write_cell(sheet, row, position, value, shown, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(plan), plan.shape[1] - 1)
    book.close()
    return packed.getvalue()


def _write_cell(sheet: Any, row: int, column: int, value: Any, shown: str, style: Any) -> None:
    if pd.isna(value) is True or (isinstance(value, str) and not value):
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif (
        isinstance(value, int | float)
        and math.isfinite(value)
        and (isinstance(value, float) or abs(value) < 10**15)
    ):
        sheet.write_number(row, column, value, style(shown))
    elif isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        sheet.write_datetime(
            row, column, value, style("yyyy-mm-dd" if shown == "General" else shown)
        )
    elif len(text := str(value)) > _EXCEL_CHARACTERS:
        raise InputError(f"Product {row} has more text in a cell than a workbook holds. Write CSV.")
    elif text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
