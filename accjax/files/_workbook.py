"""Workbooks (.xlsx, .xls and .ods), read with each cell's number format.

python-calamine reads all three formats, and an .xlsx file about ten times as fast as this does. But
its version 0.11 gives only the values. A cell shown as `2 days` comes as 2, which means years,
`25%` as 0.25, and `#DIV/0!` as an empty cell, which the base file would fill. It does not tell
which rows are hidden, nor what is merged in an .ods file. So openpyxl reads .xlsx, xlrd reads .xls,
and .ods is read from its XML.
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

from accjax._errors import InputError
from accjax.files._open_document import read_open_document
from accjax.files._sheets import Merged, Sheet, best_sheet
from accjax.files._table import (
    HEADER_ROWS,
    MOST_COLUMNS,
    MOST_UNPACKED_BYTES,
    IsWanted,
    Table,
    require_within,
)
from accjax.files._xls import read_xls

# Strict Open XML is the usual format under other names, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAME = re.compile(re.escape(_STRICT) + rb"(\w+)/")
_USUAL_NAME = rb"http://schemas.openxmlformats.org/\1/2006/"
# How a workbook stores a carriage return, or another control character.
_ESCAPED = re.compile("_x(00[01][0-9A-F])_")


def read_workbook(data: bytes, place: str, is_wanted: IsWanted, sheet_name: str | None) -> Table:
    read_sheet = _read_archive if data.startswith(b"PK") else read_xls
    try:
        sheet = read_sheet(data, place, is_wanted, sheet_name)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        # A damaged file can fail anywhere in the libraries that read it.
        raise InputError(
            f"{place} is not an .xlsx, .xls or .ods workbook, or is damaged: {error}"
        ) from error
    return sheet.table(is_wanted)


def _read_archive(data: bytes, place: str, is_wanted: IsWanted, sheet_name: str | None) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = -(-sum(part.file_size for part in archive.infolist()) // 2**20)
        require_within(place, unpacked, MOST_UNPACKED_BYTES // 2**20, "MiB when unpacked")
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                return read_open_document(content, place, is_wanted, sheet_name)
        is_strict = _STRICT in archive.read("_rels/.rels")
        return _read_excel(_as_usual(archive) if is_strict else data, place, is_wanted, sheet_name)


def _as_usual(strict: zipfile.ZipFile) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as usual:
        for name in strict.namelist():
            usual.writestr(name, _STRICT_NAME.sub(_USUAL_NAME, strict.read(name)))
    return packed.getvalue()


@contextmanager
def _opened(data: bytes, results_only: bool) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results_only)
        for sheet in book.worksheets:
            # Some programs state a wrong size, which would cut the sheet short.
            sheet.reset_dimensions()
        yield book


def _read_excel(data: bytes, place: str, is_wanted: IsWanted, name: str | None) -> Sheet:
    sheet = Sheet(place)
    formulas: dict[int, list[int]] = {}
    with _opened(data, results_only=False) as book:
        heads = {
            each.title: itertools.islice(each.iter_rows(values_only=True), HEADER_ROWS)
            for each in book.worksheets
        }
        hidden = [each.title for each in book.worksheets if each.sheet_state != "visible"]
        name = best_sheet(heads, hidden, name, place, is_wanted)
        for number, row in enumerate(book[name].iter_rows()):
            end = max((i + 1 for i, cell in enumerate(row) if cell.value is not None), default=0)
            used = row[:end]
            sheet.append(
                [_unescaped(cell.value) for cell in used],
                [cell.number_format or "General" for cell in used],
            )
            if computed := [i for i, cell in enumerate(used) if cell.data_type == "f"]:
                formulas[number] = computed
        with book[name]._get_source() as source:
            _read_layout(source.read(), sheet)
    if formulas:
        with _opened(data, results_only=True) as book:
            for number, row in enumerate(book[name].iter_rows()):
                for i in formulas.get(number, ()):
                    typed = sheet.values[number][i]
                    is_saved = row[i].value is not None or row[i].data_type in ("s", "str")
                    # A formula that was never calculated stays text, so it cannot pass for a gap.
                    sheet.values[number][i] = (
                        _unescaped(row[i].value) if is_saved else str(getattr(typed, "text", typed))
                    )
    return sheet


def _unescaped(value: Any) -> Any:
    if isinstance(value, str) and "_x00" in value:
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value)
    return value


def _read_layout(xml: bytes, sheet: Sheet) -> None:
    """What is merged or hidden. openpyxl tells it only if it holds every cell as an object."""

    def tags(name: bytes, having: bytes) -> Iterator[dict[bytes, bytes]]:
        for tag in re.findall(rb"<(?:\w+:)?%b\s[^>]*%b[^>]*>" % (name, having), xml):
            yield dict(re.findall(rb"""(\w+)=["']([^"']*)""", tag))

    for tag in tags(b"mergeCell", b"ref="):
        left, top, right, bottom = range_boundaries(tag[b"ref"].decode())
        if left and top and right and bottom:
            sheet.merged.append(Merged(range(top - 1, bottom), range(left - 1, right)))
    if b"hidden=" in xml:
        hidden = rb"""hidden=["'](?:1|true)"""
        sheet.hidden_rows = {int(tag[b"r"]) - 1 for tag in tags(b"row", hidden) if b"r" in tag}
        for tag in tags(b"col", hidden):
            last = min(int(tag[b"max"]), MOST_COLUMNS)
            sheet.hidden_columns.update(range(int(tag[b"min"]) - 1, last))
