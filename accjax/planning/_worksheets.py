"""Tables on the sheets of a workbook, with text that stays text."""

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

_EXCEL_CHARACTERS, _NAME_CHARACTERS = 32_767, 31
_WIDEST, _LINE_HEIGHT = 70, 15
# openpyxl's names for the two formats that Excel shows in the reader's own locale.
_LOCAL_FORMATS = {"mm-dd-yy": 14, "m/d/yy h:mm": 22}


class Cells(NamedTuple):
    header: str
    values: Sequence[Any]
    # A number format for all of them, or one for each.
    formats: str | Sequence[str] = "General"
    # Ours, rather than the user's.
    is_added: bool = False


class Book:
    def __init__(self) -> None:
        self._packed = io.BytesIO()
        options = {"in_memory": True, "remove_timezone": True, "use_zip64": True}
        self._book = xlsxwriter.Workbook(self._packed, options)
        self._styles: dict[Any, Any] = {}
        # Excel keeps this name for itself.
        self._names = {"history"}

    def close(self) -> bytes:
        self._book.close()
        return self._packed.getvalue()

    def style(self, number_format: str = "General", **more: Any) -> Any:
        key = (number_format, *more.items())
        if key not in self._styles:
            shown = _LOCAL_FORMATS.get(number_format, number_format)
            self._styles[key] = self._book.add_format(
                {"num_format": shown, "valign": "top", **more}
            )
        return self._styles[key]

    def sheet(self, title: str) -> Any:
        """Under the nearest name that Excel allows and that is still free."""
        plain = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", title).split())
        name, count = _cut(plain, _NAME_CHARACTERS) or "Order", 1
        while name.casefold() in self._names:
            count += 1
            name = f"{_cut(plain, _NAME_CHARACTERS - len(f' ({count})')) or 'Order'} ({count})"
        self._names.add(name.casefold())
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def heading(self, sheet: Any, title: str, subtitle: str) -> None:
        self.write(sheet, 0, 0, title, bold=True, font_size=14)
        self.write(sheet, 1, 0, subtitle)

    def table(self, sheet: Any, top: int, columns: Sequence[Cells], wraps: bool = False) -> None:
        """With `wraps`, the last column holds sentences."""
        for at, (header, values, formats, is_added) in enumerate(columns):
            sample = values[:1000]
            is_text = not any(isinstance(value, int | float) for value in sample)
            fill = "#DDEBDD" if is_added else "#EDEDED"
            # Words would touch the figures to their left.
            more: dict[str, Any] = {"indent": 1, "align": "left"} if is_text and at else {}
            side = {"align": "left" if is_text else "right"} | more
            self.write(sheet, top, at, header, bold=True, bottom=1, bg_color=fill, **side)
            # A header needs room for its filter's arrow.
            widest = max([len(header) + 2, 8, *map(_length, sample)])
            sheet.set_column(at, at, min(widest, _WIDEST) + 3)
            if wraps and at == len(columns) - 1:
                more["text_wrap"] = True
                # Not every program fits a row to its text on opening.
                for row, value in enumerate(values, start=top + 1):
                    sheet.set_row(row, _LINE_HEIGHT * -(-_length(value) // (_WIDEST - 5)))
            for row, value in enumerate(values):
                shown = formats if isinstance(formats, str) else formats[row]
                self.write(sheet, top + 1 + row, at, value, shown, **more)

    def write(
        self, sheet: Any, row: int, column: int, value: Any, shown: str = "General", **more: Any
    ) -> None:
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        if pd.isna(value) is True or (isinstance(value, str) and not value):
            return
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif (
            isinstance(value, int | float)
            and math.isfinite(value)
            and (isinstance(value, float) or abs(value) < 10**15)
        ):
            sheet.write_number(row, column, value, self.style(shown, **more))
        elif isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            usual = "[h]:mm" if isinstance(value, datetime.timedelta) else "yyyy-mm-dd"
            sheet.write_datetime(
                row, column, value, self.style(usual if shown == "General" else shown)
            )
        elif len(text := str(value)) > _EXCEL_CHARACTERS:
            raise InputError(
                f"Row {row + 1} has more text in a cell than a workbook holds. Write CSV."
            )
        elif text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            sheet.write_string(
                row, column, text, self.style("@" if shown == "@" else "General", **more)
            )


def _cut(name: str, most: int) -> str:
    """Excel counts in UTF-16."""
    return name.encode("utf-16-le")[: 2 * most].decode("utf-16-le", "ignore").strip("' ")


def _length(value: Any) -> int:
    if isinstance(value, float):
        return len(f"{value:,.2f}")
    return 10 if isinstance(value, datetime.date) else len(str(value))
