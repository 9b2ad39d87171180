"""Workbooks of Excel 97 to 2003 (.xls), read by xlrd with each cell's number format."""

import datetime
import io
from typing import Any

import xlrd

from accjax._errors import InputError
from accjax.files.formats._header_row import HEADER_ROWS, IsWanted
from accjax.files.formats._sheet import Merged, Sheet, as_stored_number, best_sheet


def read_xls(data: bytes, place: str, is_wanted: IsWanted, sheet_name: str | None) -> Sheet:
    """The sheet of this name, or else the one that is likeliest to hold the table."""
    # A workbook with a password is packed in the same container, whatever its age.
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise _has_password(place)
    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise _has_password(place) from error
        raise
    first_rows = {
        each.name: [each.row_values(row) for row in range(min(each.nrows, HEADER_ROWS))]
        for each in book.sheets()
    }
    hidden = [each.name for each in book.sheets() if each.visibility]
    source = book.sheet_by_name(best_sheet(first_rows, hidden, sheet_name, place, is_wanted))

    sheet = Sheet(place)
    for cells in source.get_rows():
        values = [_value_of(cell, book) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        sheet.append(values, [_number_format_of(cell, book) for cell in cells[: len(values)]])
    for top, bottom, left, right in source.merged_cells:
        sheet.merged.append(Merged(range(top, bottom), range(left, right)))
    sheet.hidden_rows = {row for row, info in source.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = {column for column, info in source.colinfo_map.items() if info.hidden}
    return sheet


def _has_password(place: str) -> InputError:
    return InputError(f"{place} has a password. Save it without one, as .xlsx or CSV.")


def _number_format_of(cell: Any, book: Any) -> str:
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return (number_format and number_format.format_str) or "General"


def _value_of(cell: Any, book: Any) -> Any:
    """The cell as the same Python value that it would be in an .xlsx workbook."""
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return cell.value or None
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return as_stored_number(float(cell.value))
    if cell.ctype == xlrd.XL_CELL_DATE:
        return _time_of(cell, book)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return None


def _time_of(cell: Any, book: Any) -> Any:
    """A count of days, as the duration, time of day or date that its format shows."""
    if _number_format_of(cell, book).casefold().startswith(("[h", "[m", "[s")):
        return datetime.timedelta(days=cell.value)
    try:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
    except OverflowError:
        return "#VALUE!"
    return moment.time() if 0 <= cell.value < 1 else moment
