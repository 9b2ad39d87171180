"""The largest files that are read, so that a damaged or hostile one cannot use up the memory."""

from accjax._errors import InputError

MOST_FILE_BYTES = 2**30
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1_000
# Of a workbook. A cell of one takes far more memory than a cell of a CSV file.
MOST_UNPACKED_BYTES = 2**30
MOST_SHEET_CELLS = 25_000_000
# Excel's own limit.
EXCEL_ROWS = 1_048_576


def require_within(place: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{place} has more than the limit of {most:,} {what}. Split it.")
