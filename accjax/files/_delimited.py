"""CSV and TSV files, as spreadsheets and people save them."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from accjax._errors import InputError
from accjax.engine import require_memory
from accjax.files._column import Column
from accjax.files._table import (
    HEADER_ROWS,
    MOST_COLUMNS,
    MOST_ROWS,
    IsWanted,
    Table,
    completed_headers,
    header_score,
    require_within,
)

_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 2**17
# Beside the text itself: a cell in Arrow's columns, and one that is a Python string in a list.
_BYTES_PER_CELL, _BYTES_PER_RAGGED_CELL = 30, 100
_BYTES_TO_PARSE_A_ROW = 100


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    # Spaces may stand between a delimiter and a quote.
    padded = f'{delimiter} "' in text
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=padded)


def read_delimited(text: str, place: str, is_wanted: IsWanted) -> Table:
    stated = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
    heads = {
        delimiter: list(itertools.islice(_records(text[:_HEAD_CHARACTERS], delimiter), HEADER_ROWS))
        for delimiter in (stated[1] if stated else _DELIMITERS)
    }
    options = [(delimiter, top) for delimiter, head in heads.items() for top in range(len(head))]
    if not options:
        raise InputError(f"{place} is empty.")
    # Delimiters that the text lacks all give the same rows.
    is_wanted = cache(is_wanted)
    delimiter, top = max(
        options, key=lambda at: header_score(heads[at[0]][at[1]][:MOST_COLUMNS], is_wanted)
    )
    head = heads[delimiter]
    headers = completed_headers(head[top], head[top - 1] if top else [])
    require_within(place, len(headers), MOST_COLUMNS, "columns")
    rows = _line_count(text) - top - 1
    require_within(place, rows, MOST_ROWS, "rows")
    _require_room(place, text, rows, _BYTES_PER_CELL * len(headers))

    problems: dict[int, str] = {}
    body = _regular_body(text, delimiter, top, len(headers))
    if body is None:
        _require_room(place, text, rows, _BYTES_PER_RAGGED_CELL * (len(headers) + 1))
        body, problems = _ragged_body(text, delimiter, top, headers, place)
    headers += [""] * (len(body) - len(headers))
    columns = [
        Column(header, pd.Series(cells, dtype="str"))
        for header, cells in zip(headers, body, strict=True)
    ]
    numbers = pd.RangeIndex(top + 2, top + 2 + len(body[0]) if body else 0)
    return Table(place, columns, numbers, delimiter, problems)


def _line_count(text: str) -> int:
    end = len(text) - len(tail := text[-_HEAD_CHARACTERS:]) + len(tail.rstrip())
    return max(text.count("\n", 0, end), text.count("\r", 0, end)) + 1


def _require_room(place: str, text: str, rows: int, bytes_per_row: int) -> None:
    needed = 3 * len(text) + rows * (bytes_per_row + _BYTES_TO_PARSE_A_ROW)
    require_memory(needed, f"Reading the {rows:,} rows of {place}", "Split the file.")


def _regular_body(text: str, delimiter: str, top: int, width: int) -> list[pa.ChunkedArray] | None:
    """The fast way, for files whose rows are all as wide as the header."""
    end = text.rfind('"') + 1
    if text.count('"', 0, end) % 2 or text.find(f'{delimiter} "', 0, end) >= 0:
        return None
    head = io.StringIO(text[:_HEAD_CHARACTERS], newline="")
    list(itertools.islice(csv.reader(iter(head.readline, ""), delimiter=delimiter), top + 1))
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()).slice(len(text[: head.tell()].encode())),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=end > head.tell(), ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _ragged_body(
    text: str, delimiter: str, top: int, headers: list[str], place: str
) -> tuple[list[list[str]], dict[int, str]]:
    rows: list[list[str]] = []
    try:
        # A quote that is never closed would swallow this last line with all the others.
        rows.extend(_records(f"{text}\n\0", delimiter))
    except csv.Error:
        rows.append([])
    if rows.pop() != ["\0"]:
        raise InputError(f"{place}, row {len(rows) + 1}: a quotation mark is never closed.")
    rows = rows[top + 1 :]
    widths = np.fromiter(map(len, rows), int, len(rows))
    width = int(widths.max(initial=len(headers)))
    require_within(place, width, MOST_COLUMNS, "columns")
    require_within(place, width * len(rows), 10 * MOST_ROWS, "cells")
    wide = np.flatnonzero(widths > len(headers)).tolist()
    problems = dict.fromkeys(
        (row for row in wide if "".join(rows[row][len(headers) :]).strip()),
        f"The row has more fields than the header. Quote any value with {delimiter!r} in it.",
    )
    return [[row[i] if i < len(row) else "" for row in rows] for i in range(width)], problems
