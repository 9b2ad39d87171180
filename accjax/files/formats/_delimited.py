"""CSV and TSV files, as spreadsheets and people save them.

The delimiter and the header row are found together, as the pair under which a row looks most like
a header. Arrow then reads the body. Python's `csv` takes over where Arrow refuses, as it does for
rows of different widths.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from accjax._errors import InputError
from accjax.engine import require_memory
from accjax.files.formats._header_row import HEADER_ROWS, IsWanted, completed_headers, header_score
from accjax.files.formats._limits import MOST_COLUMNS, MOST_ROWS, require_within
from accjax.files.tables._column import Column
from accjax.files.tables._table import Table

# Of two that do equally well, the earlier wins.
_DELIMITERS = ",;\t|"
# A first line such as `sep=;`, which Excel understands.
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
# The header is looked for in this much of the text.
_HEAD_CHARACTERS = 2**17
# Memory beside the text itself: for a cell in Arrow's columns, for one that is a Python string in
# a list, and for parsing a row's numbers later.
_BYTES_PER_CELL, _BYTES_PER_RAGGED_CELL, _BYTES_TO_PARSE_A_ROW = 30, 100, 100


class _Layout(NamedTuple):
    delimiter: str
    # Counted from 0.
    header_row: int
    headers: list[str]


def read_delimited(text: str, place: str, is_wanted: IsWanted) -> Table:
    layout = _find_layout(text, place, is_wanted)
    width, row_count = len(layout.headers), _line_count(text) - layout.header_row - 1
    require_within(place, width, MOST_COLUMNS, "columns")
    require_within(place, row_count, MOST_ROWS, "rows")
    _require_room(place, text, row_count, _BYTES_PER_CELL * width)

    problems: dict[int, str] = {}
    body = _regular_body(text, layout)
    if body is None:
        _require_room(place, text, row_count, _BYTES_PER_RAGGED_CELL * (width + 1))
        body, problems = _ragged_body(text, layout, place)
    columns = [
        Column(header, pd.Series(cells, dtype="str"))
        for header, cells in itertools.zip_longest(layout.headers, body, fillvalue="")
    ]
    # Users count rows from 1.
    first_row = layout.header_row + 2
    row_numbers = pd.RangeIndex(first_row, first_row + len(body[0]) if body else 0)
    return Table(place, columns, row_numbers, layout.delimiter, problems)


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    # Spaces may stand between a delimiter and a quote.
    is_padded = f'{delimiter} "' in text
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=is_padded
    )


def _find_layout(text: str, place: str, is_wanted: IsWanted) -> _Layout:
    stated = _STATED_DELIMITER.match(text)
    first_rows = {
        delimiter: list(itertools.islice(_records(text[:_HEAD_CHARACTERS], delimiter), HEADER_ROWS))
        for delimiter in (stated[1] if stated else _DELIMITERS)
    }
    # Delimiters that the text lacks all give the same rows.
    is_wanted = cache(is_wanted)
    scores = {
        (delimiter, number): header_score(row[:MOST_COLUMNS], is_wanted)
        for delimiter, rows in first_rows.items()
        for number, row in enumerate(rows)
    }
    if not scores:
        raise InputError(f"{place} is empty.")
    delimiter, header_row = max(scores, key=scores.__getitem__)
    rows = first_rows[delimiter]
    row_above = rows[header_row - 1] if header_row else []
    return _Layout(delimiter, header_row, completed_headers(rows[header_row], row_above))


def _line_count(text: str) -> int:
    """Without empty lines at the end, and without a copy of the text."""
    tail = text[-_HEAD_CHARACTERS:]
    end = len(text) - (len(tail) - len(tail.rstrip()))
    return max(text.count("\n", 0, end), text.count("\r", 0, end)) + 1


def _require_room(place: str, text: str, rows: int, bytes_per_row: int) -> None:
    # The text is held as a string, as UTF-8, and in the cells.
    needed = 3 * len(text) + rows * (bytes_per_row + _BYTES_TO_PARSE_A_ROW)
    require_memory(needed, f"Reading the {rows:,} rows of {place}", "Split the file.")


def _regular_body(text: str, layout: _Layout) -> list[pa.ChunkedArray] | None:
    """The columns, by Arrow. None unless all rows are as wide as the header and well quoted."""
    delimiter = layout.delimiter
    end_of_quotes = text.rfind('"') + 1
    has_open_quote = text.count('"', 0, end_of_quotes) % 2
    has_padded_quote = text.find(f'{delimiter} "', 0, end_of_quotes) >= 0
    if has_open_quote or has_padded_quote:
        return None

    # A header may hold line breaks, so its end is found by reading up to it.
    head = io.StringIO(text[:_HEAD_CHARACTERS], newline="")
    records = csv.reader(iter(head.readline, ""), delimiter=delimiter)
    for _ in range(layout.header_row + 1):
        next(records, None)
    body_start = head.tell()
    names = [str(position) for position in range(len(layout.headers))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()).slice(len(text[:body_start].encode())),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                # Allowing for line breaks in cells is slower, and only quotes can hold one.
                newlines_in_values=end_of_quotes > body_start,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _ragged_body(text: str, layout: _Layout, place: str) -> tuple[list[list[str]], dict[int, str]]:
    """The columns, with short rows filled up, and the problems of rows that are too long."""
    rows: list[list[str]] = []
    try:
        # A quote that is never closed would swallow this added line with all the others.
        rows.extend(_records(f"{text}\n\0", layout.delimiter))
    except csv.Error:
        rows.append([])
    if rows.pop() != ["\0"]:
        raise InputError(f"{place}, row {len(rows) + 1}: a quotation mark is never closed.")
    rows = rows[layout.header_row + 1 :]

    header_width = len(layout.headers)
    width = max(header_width, max(map(len, rows), default=0))
    require_within(place, width, MOST_COLUMNS, "columns")
    require_within(place, width * len(rows), 10 * MOST_ROWS, "cells")
    too_long = (
        f"The row has more fields than the header. Quote any value with {layout.delimiter!r} in it."
    )
    problems = {
        position: too_long
        for position, row in enumerate(rows)
        if len(row) > header_width and "".join(row[header_width:]).strip()
    }
    columns = [[row[field] if field < len(row) else "" for row in rows] for field in range(width)]
    return columns, problems
