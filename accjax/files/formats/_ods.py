"""OpenDocument spreadsheets (.ods), streamed from their XML.

A cell stores both its value and the text that it shows. The two together give its number format in
Excel's notation, so that the rest of the reader treats all workbooks alike.
"""

import datetime
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml.ElementTree import iterparse

from accjax.files.formats._header_row import HEADER_ROWS, IsWanted
from accjax.files.formats._limits import EXCEL_ROWS, MOST_COLUMNS, require_within
from accjax.files.formats._sheet import Merged, Sheet, as_stored_number, best_sheet

# The namespaces, as ElementTree puts them before a name.
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style")
)
_SHOWN_NUMBER = re.compile(r"(?P<before>\D*?)[.,]?\d(?:[\d.,'\s]*\d)?(?P<after>\D*)")
# A file may state a run of spaces by its length, which must not use up the memory.
_MOST_SPACES = 1000
# A float has no more.
_MOST_DIGITS = 17


class _Cell(NamedTuple):
    value: Any
    number_format: str = "General"


def read_ods(content: IO[bytes], place: str, is_wanted: IsWanted, sheet_name: str | None) -> Sheet:
    """The sheet of this name, or else the one that is likeliest to hold the table."""
    sheets: dict[str, Sheet] = {}
    hidden_sheets, hidden_styles = set(), set()
    sheet, next_row, next_column = Sheet(place), 0, 0
    # Each element comes when it ends, so a table comes after its columns and rows.
    for _, element in iterparse(content):
        if element.tag == f"{_STYLE}style":
            if any(part.get(f"{_TABLE}display") == "false" for part in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-column":
            end = next_column + _count(element, "number-columns-repeated")
            if _is_hidden(element):
                sheet.hidden_columns.update(range(next_column, min(end, MOST_COLUMNS)))
            next_column = end
        elif element.tag == f"{_TABLE}table-row":
            next_row = _add_rows(element, sheet, next_row)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            title = element.get(f"{_TABLE}name", "")
            if element.get(f"{_TABLE}style-name") in hidden_styles:
                hidden_sheets.add(title)
            sheets[title] = sheet
            sheet, next_row, next_column = Sheet(place), 0, 0
    first_rows = {title: each.values[:HEADER_ROWS] for title, each in sheets.items()}
    return sheets[best_sheet(first_rows, hidden_sheets, sheet_name, place, is_wanted)]


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}{attribute}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _add_rows(element: Element, sheet: Sheet, first_row: int) -> int:
    """Adds a row as often as it is repeated, and returns the position of the next.

    Empty runs of rows and cells, which can be huge, are only counted.
    """
    values, formats = _cells_of_row(element, sheet, first_row)
    end = first_row + _count(element, "number-rows-repeated")
    if values:
        require_within(sheet.place, end, EXCEL_ROWS, "rows")
        for _ in range(len(sheet.values), first_row):
            sheet.append([], [])
        for _ in range(first_row, end):
            sheet.append(values.copy(), formats.copy())
        if _is_hidden(element):
            sheet.hidden_rows.update(range(first_row, end))
    return end


def _cells_of_row(element: Element, sheet: Sheet, row: int) -> tuple[list[Any], list[str]]:
    """Their values and formats. Merged ranges are added to the sheet."""
    values: list[Any] = []
    formats: list[str] = []
    column = 0
    for child in element:
        down, across = _count(child, "number-rows-spanned"), _count(child, "number-columns-spanned")
        if down * across > 1:
            sheet.merged.append(Merged(range(row, row + down), range(column, column + across)))
        repeats = _count(child, "number-columns-repeated")
        # The other kind of child is a cell that a merged one covers.
        cell = _read_cell(child) if child.tag == f"{_TABLE}table-cell" else _Cell(None)
        if cell.value is not None:
            require_within(sheet.place, column + repeats, MOST_COLUMNS, "columns")
            gap = column - len(values)
            values += [None] * gap + [cell.value] * repeats
            formats += ["General"] * gap + [cell.number_format] * repeats
        column += repeats
    return values, formats


def _read_cell(element: Element) -> _Cell:
    kind, lines = element.get(f"{_OFFICE}value-type"), element.findall(f"{_TEXT}p")
    text = "\n".join("".join(_pieces_of_text(line)) for line in lines)
    shows_error = text.startswith(("#", "Err:"))
    if kind in ("float", "currency", "percentage") and not shows_error:
        number = float(element.attrib[f"{_OFFICE}value"])
        return _Cell(as_stored_number(number), _number_format(number, text, kind == "percentage"))
    if kind == "date":
        moment = datetime.datetime.fromisoformat(element.attrib[f"{_OFFICE}date-value"])
        return _Cell(moment, "yyyy-mm-dd hh:mm" if moment.hour or moment.minute else "yyyy-mm-dd")
    if kind == "time":
        duration = pd.Timedelta(element.attrib[f"{_OFFICE}time-value"])
        return _Cell(duration.to_pytimedelta(), "[h]:mm")
    if kind == "boolean":
        return _Cell(element.get(f"{_OFFICE}boolean-value") == "true")
    if kind is None and not lines:
        # A formula that was never calculated stays text, so it cannot pass for a gap.
        return _Cell(element.get(f"{_TABLE}formula"))
    return _Cell(text or None)


def _pieces_of_text(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag == f"{_TEXT}s":
            yield " " * min(int(child.get(f"{_TEXT}c", 1)), _MOST_SPACES)
        elif child.tag == f"{_TEXT}tab":
            yield "\t"
        elif child.tag == f"{_TEXT}line-break":
            yield "\n"
        else:
            yield from _pieces_of_text(child)
        yield child.tail or ""


def _number_format(number: float, text: str, is_percentage: bool) -> str:
    """The format under which `number` looks like `text`, in whatever locale that was written."""
    parts, digits = _SHOWN_NUMBER.fullmatch(text), re.sub(r"\D", "", text)
    shown_size = abs(number) * (100 if is_percentage else 1)
    decimals = _decimals_shown(shown_size, digits) if parts else None
    if parts is None or decimals is None:
        return "0.00%" if is_percentage else "General"

    is_code = text == digits and text.startswith("0")
    placeholders = "0" * len(digits) if is_code else f"0.{'0' * decimals}".rstrip(".")
    before, after = (re.sub(r'[-−()"]', "", parts[side]) for side in ("before", "after"))
    if is_percentage:
        placeholders, after = f"{placeholders}%", after.replace("%", "").rstrip()
    return _quoted(before) + placeholders + _quoted(after)


def _decimals_shown(size: float, digits: str) -> int | None:
    """Where the decimal mark must stand among the digits, whichever sign the locale has for it."""
    if len(digits) > _MOST_DIGITS:
        return None
    errors = [abs(size * 10**decimals - int(digits)) for decimals in range(len(digits) + 1)]
    # Within one in the last place, since programs round halves differently.
    return errors.index(min(errors)) if min(errors) < 1 else None


def _quoted(text: str) -> str:
    return f'"{text}"' if text else ""
