"""Tables on the sheets of a workbook, written by XlsxWriter so that text stays text."""

import datetime
import io
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter

from accjax._errors import InputError

# XlsxWriter's worksheet, which has no annotations.
Worksheet = Any

# Excel's own limits. It keeps 15 digits of a number.
_MOST_CHARACTERS_IN_A_CELL, _MOST_CHARACTERS_IN_A_NAME = 32_767, 31
_LARGEST_EXACT_INTEGER = 10**15
# In characters, and in points.
_NARROWEST_COLUMN, _WIDEST_COLUMN, _LINE_HEIGHT = 8, 70, 15
# A column's width and alignment come from its first cells, which spares a pass over a long list.
_SAMPLE_SIZE = 1000
_OUR_HEADER_COLOUR, _USERS_HEADER_COLOUR = "#DDEBDD", "#EDEDED"
# openpyxl's names for the two formats that Excel shows in the reader's own locale.
_LOCAL_FORMATS = {"mm-dd-yy": 14, "m/d/yy h:mm": 22}


class SheetColumn(NamedTuple):
    header: str
    values: Sequence[Any]
    # A number format for all of them, or one for each.
    formats: str | Sequence[str] = "General"
    # Ours, rather than the user's.
    is_added: bool = False

    def format_of(self, row: int) -> str:
        return self.formats if isinstance(self.formats, str) else self.formats[row]

    def part(self, rows: Sequence[int]) -> "SheetColumn":
        values, formats = [self.values[row] for row in rows], [*map(self.format_of, rows)]
        return self._replace(values=values, formats=formats)


class WorkbookWriter:
    """Rows and columns count from 0. `style` holds XlsxWriter's properties of a format."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        options = {"in_memory": True, "remove_timezone": True, "use_zip64": True}
        self._book = xlsxwriter.Workbook(self._file, options)
        self._formats: dict[tuple[Any, ...], Any] = {}
        # Excel keeps this name for itself.
        self._sheet_names = {"history"}

    def close(self) -> bytes:
        self._book.close()
        return self._file.getvalue()

    def add_sheet(self, title: str) -> Worksheet:
        """Under the nearest name that Excel allows and that is still free."""
        allowed = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", title).split())
        name, count = _sheet_name(allowed, ""), 1
        while name.casefold() in self._sheet_names:
            count += 1
            name = _sheet_name(allowed, f" ({count})")
        self._sheet_names.add(name.casefold())
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def write_heading(self, sheet: Worksheet, title: str, subtitle: str) -> None:
        self.write(sheet, 0, 0, title, bold=True, font_size=14)
        self.write(sheet, 1, 0, subtitle)

    def write_table(
        self, sheet: Worksheet, top: int, columns: Sequence[SheetColumn], wraps: bool = False
    ) -> None:
        """With `wraps`, the last column holds sentences."""
        for position, column in enumerate(columns):
            self._write_column(sheet, top, position, column, wraps and position == len(columns) - 1)

    def _write_column(
        self, sheet: Worksheet, top: int, position: int, column: SheetColumn, wraps: bool
    ) -> None:
        sample = column.values[:_SAMPLE_SIZE]
        is_text = not any(isinstance(value, int | float) for value in sample)
        # Without an indent, words would touch the figures to their left.
        style: dict[str, Any] = {"indent": 1, "align": "left"} if is_text and position else {}
        header_style: dict[str, Any] = {
            "bold": True,
            "bottom": 1,
            "bg_color": _OUR_HEADER_COLOUR if column.is_added else _USERS_HEADER_COLOUR,
            "align": "left" if is_text else "right",
        }
        self.write(sheet, top, position, column.header, **(header_style | style))
        # A header needs room for its filter's arrow.
        width = max([len(column.header) + 2, _NARROWEST_COLUMN, *map(_shown_length, sample)])
        sheet.set_column(position, position, min(width, _WIDEST_COLUMN) + 3)
        if wraps:
            style["text_wrap"] = True
            # Not every program fits a row to its text on opening.
            for row, value in enumerate(column.values, start=top + 1):
                lines = math.ceil(_shown_length(value) / (_WIDEST_COLUMN - 5))
                sheet.set_row(row, _LINE_HEIGHT * lines)
        for row, value in enumerate(column.values):
            self.write(sheet, top + 1 + row, position, value, column.format_of(row), **style)

    def write(
        self,
        sheet: Worksheet,
        row: int,
        column: int,
        value: Any,
        number_format: str = "General",
        **style: Any,
    ) -> None:
        """One cell, by its own type. XlsxWriter's `write` would take `=1+1` for a formula."""
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        if pd.isna(value) is True or (isinstance(value, str) and not value):
            return
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif _is_storable_number(value):
            sheet.write_number(row, column, value, self._format(number_format, **style))
        elif isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            if number_format == "General":
                number_format = "[h]:mm" if isinstance(value, datetime.timedelta) else "yyyy-mm-dd"
            sheet.write_datetime(row, column, value, self._format(number_format))
        elif len(text := str(value)) > _MOST_CHARACTERS_IN_A_CELL:
            raise InputError(
                f"Row {row + 1} has more text in a cell than a workbook holds. Write CSV."
            )
        elif text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, unless it comes in pieces.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            text_format = "@" if number_format == "@" else "General"
            sheet.write_string(row, column, text, self._format(text_format, **style))

    def _format(self, number_format: str, **style: Any) -> Any:
        key = (number_format, *style.items())
        if key not in self._formats:
            code = _LOCAL_FORMATS.get(number_format, number_format)
            self._formats[key] = self._book.add_format(
                {"num_format": code, "valign": "top", **style}
            )
        return self._formats[key]


def _is_storable_number(value: Any) -> bool:
    """A longer integer is a code, whose last digits Excel would lose."""
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int) and abs(value) < _LARGEST_EXACT_INTEGER


def _sheet_name(title: str, suffix: str) -> str:
    """The title, cut to leave room for the suffix. Excel counts in UTF-16."""
    room = 2 * (_MOST_CHARACTERS_IN_A_NAME - len(suffix))
    name = title.encode("utf-16-le")[:room].decode("utf-16-le", "ignore").strip("' ")
    return (name or "Order") + suffix


def _shown_length(value: Any) -> int:
    if isinstance(value, float):
        return len(f"{value:,.2f}")
    return len("yyyy-mm-dd") if isinstance(value, datetime.date) else len(str(value))
