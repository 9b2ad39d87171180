"""OpenDocument spreadsheets (.ods), with what each cell shows as an Excel number format."""

import datetime
import re
from collections.abc import Iterator
from typing import IO, Any
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml.ElementTree import iterparse

from accjax.files._sheets import EXCEL_ROWS, Merged, Sheet, best_sheet
from accjax.files._table import HEADER_ROWS, MOST_COLUMNS, IsWanted, require_within

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style")
)
_SHOWN_NUMBER = re.compile(r"(\D*?)([.,]?\d(?:[\d.,'\s]*\d)?)(\D*)")
_LONGEST_GAP = 1000


def read_open_document(
    content: IO[bytes], place: str, is_wanted: IsWanted, name: str | None
) -> Sheet:
    sheets: dict[str, Sheet] = {}
    hidden, hidden_styles = set(), set()
    sheet, row, column = Sheet(place), 0, 0
    for _, element in iterparse(content):
        if element.tag == f"{_STYLE}style":
            if any(part.get(f"{_TABLE}display") == "false" for part in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-column":
            end = column + _count(element, "number-columns-repeated")
            if _is_hidden(element):
                sheet.hidden_columns.update(range(column, min(end, MOST_COLUMNS)))
            column = end
        elif element.tag == f"{_TABLE}table-row":
            row = _add_rows(element, sheet, row)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            title = element.get(f"{_TABLE}name", "")
            if element.get(f"{_TABLE}style-name") in hidden_styles:
                hidden.add(title)
            sheets[title], sheet, row, column = sheet, Sheet(place), 0, 0
    heads = {title: each.values[:HEADER_ROWS] for title, each in sheets.items()}
    return sheets[best_sheet(heads, hidden, name, place, is_wanted)]


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}{what}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _add_rows(element: Element, sheet: Sheet, first: int) -> int:
    """Returns the next row's position. Empty runs, which can be huge, are only counted."""
    values: list[Any] = []
    formats: list[str] = []
    column = 0
    for cell in element:
        down, across = (_count(cell, f"number-{way}-spanned") for way in ("rows", "columns"))
        if down * across > 1:
            sheet.merged.append(Merged(range(first, first + down), range(column, column + across)))
        repeats = _count(cell, "number-columns-repeated")
        value, shown = _content(cell) if cell.tag == f"{_TABLE}table-cell" else (None, "")
        if value is not None:
            require_within(sheet.place, column + repeats, MOST_COLUMNS, "columns")
            values += [None] * (column - len(values)) + [value] * repeats
            formats += ["General"] * (column - len(formats)) + [shown] * repeats
        column += repeats
    end = first + _count(element, "number-rows-repeated")
    if values:
        require_within(sheet.place, end, EXCEL_ROWS, "rows")
        for _ in range(len(sheet.values), first):
            sheet.append([], [])
        for _ in range(first, end):
            sheet.append(values.copy(), formats.copy())
        if _is_hidden(element):
            sheet.hidden_rows.update(range(first, end))
    return end


def _content(cell: Element) -> tuple[Any, str]:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join("".join(_pieces(line)) for line in cell.findall(f"{_TEXT}p"))
    if kind in ("float", "currency", "percentage") and not text.startswith(("#", "Err:")):
        number = float(cell.attrib[f"{_OFFICE}value"])
        shown = _number_format(number, text, kind == "percentage")
        return int(number) if number.is_integer() and abs(number) < 1e15 else number, shown
    if kind == "date":
        when = datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        return when, "yyyy-mm-dd hh:mm" if when.hour or when.minute else "yyyy-mm-dd"
    if kind == "time":
        return pd.Timedelta(cell.attrib[f"{_OFFICE}time-value"]).to_pytimedelta(), "[h]:mm"
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true", "General"
    # A formula that was never calculated stays text, so it cannot pass for a gap.
    is_calculated = kind is not None or cell.find(f"{_TEXT}p") is not None
    return (text or None) if is_calculated else cell.get(f"{_TABLE}formula"), "General"


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for part in element:
        if part.tag == f"{_TEXT}s":
            yield " " * min(int(part.get(f"{_TEXT}c", 1)), _LONGEST_GAP)
        elif part.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
            yield "\t" if part.tag.endswith("tab") else "\n"
        else:
            yield from _pieces(part)
        yield part.tail or ""


def _number_format(number: float, text: str, is_percentage: bool) -> str:
    """The format under which `number` looks like `text`, in whatever locale that was written."""
    found = _SHOWN_NUMBER.fullmatch(text)
    digits = re.sub(r"\D", "", text)
    size = abs(number) * (100 if is_percentage else 1)
    # Within one in the last place, since programs round halves differently.
    fitting = (d for d in range(len(digits) + 1) if abs(size * 10**d - int(digits)) < 1)
    decimals = next(fitting, None) if found and len(digits) < 18 else None
    if found is None or decimals is None:
        return "0.00%" if is_percentage else "General"
    is_code = text == digits and text.startswith("0")
    figure = "0" * len(digits) if is_code else f"0.{'0' * decimals}".rstrip(".")
    before, after = (re.sub(r'[-−()"]', "", found[side]) for side in (1, 3))
    if is_percentage:
        figure, after = f"{figure}%", after.replace("%", "").rstrip()
    return "".join([f'"{before}"' * bool(before), figure, f'"{after}"' * bool(after)])
