"""Excel workbooks (.xlsx), streamed by openpyxl with each cell's number format.

openpyxl gives either a formula or its saved result. So a sheet with formulas is read twice, to tell
a formula that was never calculated from an empty cell.
"""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

from accjax.files.formats._header_row import HEADER_ROWS, IsWanted
from accjax.files.formats._limits import MOST_COLUMNS
from accjax.files.formats._sheet import Merged, Sheet, best_sheet

# Strict Open XML is the usual format under other namespaces, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAMESPACE = re.compile(re.escape(_STRICT) + rb"(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
# How a workbook stores a carriage return, or another control character.
_ESCAPED = re.compile("_x(00[01][0-9A-F])_")
_IS_HIDDEN = rb"""hidden=["'](?:1|true)"""

# For each row that has formulas, their columns.
_Formulas = dict[int, list[int]]


def read_xlsx(data: bytes, place: str, is_wanted: IsWanted, sheet_name: str | None) -> Sheet:
    """The sheet of this name, or else the one that is likeliest to hold the table."""
    data = _in_usual_namespaces(data)
    sheet = Sheet(place)
    with _opened(data, results_only=False) as book:
        first_rows = {
            each.title: itertools.islice(each.iter_rows(values_only=True), HEADER_ROWS)
            for each in book.worksheets
        }
        hidden = [each.title for each in book.worksheets if each.sheet_state != "visible"]
        name = best_sheet(first_rows, hidden, sheet_name, place, is_wanted)
        formulas = _read_cells(book[name], sheet)
        with book[name]._get_source() as source:
            _read_layout(source.read(), sheet)
    if formulas:
        with _opened(data, results_only=True) as book:
            _read_results(book[name], formulas, sheet)
    return sheet


def _in_usual_namespaces(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _STRICT not in archive.read("_rels/.rels"):
            return data
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as usual:
            for name in archive.namelist():
                usual.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(name)))
    return packed.getvalue()


@contextmanager
def _opened(data: bytes, results_only: bool) -> Iterator[Any]:
    with warnings.catch_warnings():
        # It warns of features that it would drop on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results_only)
        for worksheet in book.worksheets:
            # Some programs state a wrong size, which would cut the sheet short.
            worksheet.reset_dimensions()
        yield book


def _read_cells(worksheet: Any, sheet: Sheet) -> _Formulas:
    formulas: _Formulas = {}
    for number, row in enumerate(worksheet.iter_rows()):
        filled = [column for column, cell in enumerate(row) if cell.value is not None]
        cells = row[: filled[-1] + 1] if filled else ()
        sheet.append(
            [_unescaped(cell.value) for cell in cells],
            [cell.number_format or "General" for cell in cells],
        )
        if columns := [column for column in filled if row[column].data_type == "f"]:
            formulas[number] = columns
    return formulas


def _read_results(worksheet: Any, formulas: _Formulas, sheet: Sheet) -> None:
    for number, row in enumerate(worksheet.iter_rows()):
        for column in formulas.get(number, ()):
            result, formula = row[column], sheet.values[number][column]
            if result.value is not None or result.data_type in ("s", "str"):
                sheet.values[number][column] = _unescaped(result.value)
            else:
                # A formula that was never calculated stays text, so it cannot pass for a gap.
                sheet.values[number][column] = str(getattr(formula, "text", formula))


def _unescaped(value: Any) -> Any:
    if isinstance(value, str) and "_x00" in value:
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value)
    return value


def _read_layout(xml: bytes, sheet: Sheet) -> None:
    """What is merged or hidden. openpyxl tells it only if it holds every cell as an object."""
    for tag in _tags(xml, b"mergeCell", b"ref="):
        left, top, right, bottom = range_boundaries(tag[b"ref"].decode())
        if left and top and right and bottom:
            sheet.merged.append(Merged(range(top - 1, bottom), range(left - 1, right)))
    if b"hidden=" not in xml:
        return
    sheet.hidden_rows = {
        int(tag[b"r"]) - 1 for tag in _tags(xml, b"row", _IS_HIDDEN) if b"r" in tag
    }
    for tag in _tags(xml, b"col", _IS_HIDDEN):
        first, last = int(tag[b"min"]), min(int(tag[b"max"]), MOST_COLUMNS)
        sheet.hidden_columns.update(range(first - 1, last))


def _tags(xml: bytes, name: bytes, holding: bytes) -> Iterator[dict[bytes, bytes]]:
    """The attributes of each tag of this name in which a pattern is found."""
    for tag in re.findall(rb"<(?:\w+:)?%b\s[^>]*%b[^>]*>" % (name, holding), xml):
        yield dict(re.findall(rb"""(\w+)=["']([^"']*)""", tag))
