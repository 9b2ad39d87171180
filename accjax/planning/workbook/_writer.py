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
from accjax.planning.workbook._layout import (
    FONT,
    LANDSCAPE_WIDTH,
    PORTRAIT_WIDTH,
    SIDE_MARGIN,
    SMALLEST_SCALE,
    lines_of,
    narrowed,
    row_height,
    width_of,
)

# XlsxWriter's worksheet, which has no annotations.
Worksheet = Any

# Excel's own limits. It keeps 15 digits of a number.
_MOST_CHARACTERS_IN_A_CELL, _MOST_CHARACTERS_IN_A_NAME = 32_767, 31
_LARGEST_EXACT_INTEGER = 10**15
# In digits. Longer text is wrapped, and the padding holds a cell's indent and its margins.
_NARROWEST_COLUMN, _WIDEST_TEXT, _WIDEST_HEADER, _PADDING = 6, 38, 26, 2.5
# A header takes about so many lines, if its column can be that wide. Bold letters are wider.
_HEADER_LINES, _BOLD = 2, 1.1
# A column's alignment comes from its first cells, which spares a pass over a long list.
_SAMPLE_SIZE = 1000
_OUR_HEADER_COLOUR, _USERS_HEADER_COLOUR = "#DDEBDD", "#EDEDED"
# A faint line below each row leads the eye across the page.
_RULED = {"bottom": 1, "bottom_color": "#D0D0D0"}
_TITLE_SIZE = 14
# A page stays upright if its widest column keeps this share. A lower one wraps more text.
_UPRIGHT = 0.7
MONEY, WHOLE, PERCENT, DATE = "#,##0.00", "#,##0", "0.0%", "ddd d mmm yyyy"
# The row of a table's header, below a sheet's title and subtitle.
TABLE_TOP = 3
# openpyxl's names for the two formats that Excel shows in the reader's own locale.
_LOCAL_FORMATS = {"mm-dd-yy": 14, "m/d/yy h:mm": 22}


class SheetColumn(NamedTuple):
    header: str
    values: Sequence[Any]
    # A number format for all of them, or one for each.
    formats: str | Sequence[str] = "General"
    # Ours, rather than the user's.
    is_added: bool = False
    # In digits, before any padding.
    narrowest: float = _NARROWEST_COLUMN
    widest: float = _WIDEST_TEXT
    wraps: bool = True

    @property
    def is_text(self) -> bool:
        sample = self.values[:_SAMPLE_SIZE]
        return not any(isinstance(value, int | float) and value == value for value in sample)

    def width(self) -> float:
        """Figures get the room that they need. Long text and headers are wrapped."""
        longest_word = max(map(width_of, self.header.split()), default=0)
        of_header = _BOLD * max(longest_word, width_of(self.header) / _HEADER_LINES)
        of_header = min(of_header, _WIDEST_HEADER)
        of_cells = (_shown_width(each, self.format_of(row)) for row, each in enumerate(self.values))
        needed = max(self.narrowest, of_header, min(max(of_cells, default=0), self.widest))
        return needed + _PADDING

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
        self._book = xlsxwriter.Workbook(self._file, options | {"default_format_properties": FONT})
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
        # Each sheet is printed or sent by itself.
        sheet.set_start_page(1)
        sheet.set_margins(left=SIDE_MARGIN, right=SIDE_MARGIN, top=0.6)
        set_footer(sheet)
        return sheet

    def write_heading(
        self, sheet: Worksheet, title: str, subtitle: str, widths: Sequence[float]
    ) -> None:
        """Across the columns of these `widths`."""
        self.write_across(sheet, 0, 0, widths, title, bold=True, font_size=_TITLE_SIZE)
        self.write_across(sheet, 1, 0, widths, subtitle)

    def write_across(
        self,
        sheet: Worksheet,
        row: int,
        first: int,
        widths: Sequence[float],
        value: Any,
        number_format: str = "General",
        **style: Any,
    ) -> None:
        """From the `first` column to the last, in as many lines as it takes."""
        if first < len(widths) - 1:
            sheet.merge_range(row, first, row, len(widths) - 1, "", self._format("General"))
        self.write(sheet, row, first, value, number_format, text_wrap=True, align="left", **style)
        size = style.get("font_size", FONT["font_size"]) / FONT["font_size"]
        room = (sum(widths[first:]) - _PADDING) / size / (_BOLD if style.get("bold") else 1)
        sheet.set_row(row, size * row_height(lines_of(str(value), room)))

    def write_table(
        self, sheet: Worksheet, top: int, columns: Sequence[SheetColumn], widths: Sequence[float]
    ) -> None:
        """With its header in the row `top`. The columns have these `widths` already."""
        # Not every program fits a row to its text on opening, so the rows' heights are set here.
        lines = np.ones(len(columns[0].values), int)
        header_lines = 1
        for position, (column, width) in enumerate(zip(columns, widths, strict=False)):
            room = width - _PADDING
            self._write_column(sheet, top, position, column)
            header_lines = max(header_lines, lines_of(column.header, room / _BOLD + 0.1))
            for row, value in enumerate(column.values):
                if column.wraps and isinstance(value, str):
                    lines[row] = max(lines[row], lines_of(value, room))
        sheet.set_row(top, row_height(header_lines))
        for row in np.flatnonzero(lines > 1).tolist():
            sheet.set_row(top + 1 + row, row_height(lines[row]))

    def _write_column(self, sheet: Worksheet, top: int, position: int, column: SheetColumn) -> None:
        is_text = column.is_text
        # Without an indent, words would touch the figures to their left.
        style: dict[str, Any] = {"align": "right"}
        if is_text:
            style = {"align": "left", "indent": min(position, 1)}
        header_style: dict[str, Any] = {
            "bold": True,
            "bottom": 1,
            "bg_color": _OUR_HEADER_COLOUR if column.is_added else _USERS_HEADER_COLOUR,
            "text_wrap": True,
        }
        self.write(sheet, top, position, column.header, **(header_style | style))
        style |= _RULED | {"text_wrap": column.wraps}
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
            sheet.write_blank(row, column, None, self._format("General", **style))
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value, self._format("General", **style))
        elif _is_storable_number(value):
            sheet.write_number(row, column, value, self._format(number_format, **style))
        elif isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            if number_format == "General":
                number_format = "[h]:mm" if isinstance(value, datetime.timedelta) else "yyyy-mm-dd"
            sheet.write_datetime(row, column, value, self._format(number_format, **style))
        elif len(text := str(value)) > _MOST_CHARACTERS_IN_A_CELL:
            raise InputError(
                f"Row {row + 1} has more text in a cell than a workbook holds. Write CSV."
            )
        elif text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, unless it comes in pieces.
            sheet.write_rich_string(
                row, column, text[0], text[1], text[2:], self._format("General", **style)
            )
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


def _shown_width(value: Any, number_format: str) -> float:
    """A figure that lacks room is shown as ###, so this errs on the wide side."""
    if isinstance(value, str):
        return width_of(value)
    if pd.isna(value) is True:
        return 0
    if isinstance(value, datetime.date):
        in_full = re.sub("dddd|mmmm", "September", number_format)
        return max(len("yyyy-mm-dd"), len(in_full))
    if isinstance(value, int | float) and number_format != "General":
        return _width_in_format(value, number_format)
    return width_of(f"{value:.10g}" if isinstance(value, float) else str(value))


def _width_in_format(value: float, number_format: str) -> float:
    """The digits, and the signs and words that the format puts around them."""
    for_positive = re.sub(
        r"\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].", r"\1", number_format.split(";")[0]
    )
    decimals = re.search(r"\.([0#]*)", for_positive)
    shown = 100 * value if "%" in for_positive else value
    digits = f"{shown:,.{len(decimals[1]) if decimals else 0}f}"
    return width_of(digits + re.sub(r'[0#,.?"\\]', "", for_positive))


def set_footer(sheet: Worksheet, remark: str = "") -> None:
    """The sheet's name and the page's number, around a `remark`."""
    # An ampersand starts a code, and a digit would continue the size of the font.
    sheet.set_footer(f"&L&8&A&C&8 {remark.replace('&', '&&')}&R&8Page &P")


def set_widths(sheet: Worksheet, widths: Sequence[float]) -> None:
    for position, width in enumerate(widths):
        sheet.set_column(position, position, width)


def fit_to_page(sheet: Worksheet, columns: Sequence[SheetColumn]) -> list[float]:
    """Sets and returns widths at which the columns print on one page, upright if they can."""
    wanted, is_text = [each.width() for each in columns], [each.is_text for each in columns]
    widths = narrowed(wanted, is_text, PORTRAIT_WIDTH / SMALLEST_SCALE)
    if sum(widths) <= PORTRAIT_WIDTH / SMALLEST_SCALE and max(widths) >= _UPRIGHT * max(wanted):
        # The widest text takes the rest of the page, which leaves room for a heading too.
        widest = max(range(len(widths)), key=lambda at: (is_text[at], at > 0, widths[at]))
        widths[widest] += max(PORTRAIT_WIDTH - sum(widths), 0)
    else:
        sheet.set_landscape()
        widths = narrowed(wanted, is_text, LANDSCAPE_WIDTH / SMALLEST_SCALE)
    sheet.fit_to_pages(1, 0)
    set_widths(sheet, widths)
    return widths
