"""Chooses a workbook's reader: openpyxl for .xlsx, xlrd for .xls, and our own parser for .ods.

A reader must give number formats, error values, hidden rows and merged cells. Without its format, a
cell shown as `2 days` would be read as 2 years. That rules out python-calamine 0.11, which is about
ten times as fast but gives only the values.
"""

import io
import math
import zipfile

from accjax._errors import InputError
from accjax.files.formats._header_row import IsWanted
from accjax.files.formats._limits import MOST_UNPACKED_BYTES, require_within
from accjax.files.formats._ods import read_ods
from accjax.files.formats._sheet import Sheet
from accjax.files.formats._xls import read_xls
from accjax.files.formats._xlsx import read_xlsx
from accjax.files.tables._table import Table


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
        unpacked = math.ceil(sum(part.file_size for part in archive.infolist()) / 2**20)
        require_within(place, unpacked, MOST_UNPACKED_BYTES // 2**20, "MiB when unpacked")
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                return read_ods(content, place, is_wanted, sheet_name)
    return read_xlsx(data, place, is_wanted, sheet_name)
