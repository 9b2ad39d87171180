"""A workbook's sheet, whatever its file format, and the table on it.

Each format's reader fills a `Sheet`. `Sheet.table` then finds the header row, copies merged cells
across their ranges, and makes the columns.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from accjax._errors import InputError, unknown, warn
from accjax.files.formats._header_row import HEADER_ROWS, IsWanted, completed_headers, header_score
from accjax.files.formats._limits import EXCEL_ROWS, MOST_COLUMNS, MOST_SHEET_CELLS, require_within
from accjax.files.tables._column import Column
from accjax.files.tables._table import Table

_MOST_SHEETS_NAMED = 8
# Below this, a float holds every whole number exactly.
_LARGEST_WHOLE_NUMBER = 1e15


class Merged(NamedTuple):
    rows: range
    columns: range


@dataclass
class Sheet:
    """Rows and columns count from 0. A row ends with its last value, and an empty cell is None."""

    place: str
    values: list[list[Any]] = field(default_factory=list)
    # Each cell's number format, in Excel's notation.
    formats: list[list[str]] = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    width: int = 0

    def append(self, values: list[Any], formats: list[str]) -> None:
        self.width = max(self.width, len(values))
        require_within(self.place, self.width, MOST_COLUMNS, "columns")
        require_within(self.place, len(self.values), EXCEL_ROWS, "rows")
        # Empty rows at the end will be dropped, so they do not count.
        if values:
            cell_count = self.width * len(self.values)
            require_within(self.place, cell_count, MOST_SHEET_CELLS, "cells in a sheet")
        self.values.append(values)
        self.formats.append(formats)

    def table(self, is_wanted: IsWanted) -> Table:
        while self.values and not self.values[-1]:
            del self.values[-1], self.formats[-1]
        if not self.values:
            raise InputError(f"{self.place} is empty.")
        scores = [header_score(row, is_wanted) for row in self.values[:HEADER_ROWS]]
        header_row = scores.index(max(scores))
        for values, formats in zip(self.values, self.formats, strict=True):
            values += [None] * (self.width - len(values))
            formats += ["General"] * (self.width - len(formats))
        for merged in self.merged:
            self._fill_merged(merged, header_row)
        self._warn_of_hidden_rows(header_row)

        row_above = self.values[header_row - 1] if header_row else []
        headers = completed_headers(self.values[header_row], row_above)
        values_below, formats_below = self.values[header_row + 1 :], self.formats[header_row + 1 :]
        columns = [
            Column(
                header,
                pd.Series([row[position] for row in values_below], dtype=object),
                [row[position] for row in formats_below],
                hidden=position in self.hidden_columns,
            )
            for position, header in enumerate(headers)
        ]
        # Users count rows from 1.
        return Table(self.place, columns, pd.RangeIndex(header_row + 2, len(self.values) + 1))

    def _fill_merged(self, merged: Merged, header_row: int) -> None:
        """Copies a merged cell's value down its range. Only a number is copied sideways too."""
        top, left = merged.rows.start, merged.columns.start
        if top >= len(self.values) or left >= self.width:
            return
        value, number_format = self.values[top][left], self.formats[top][left]
        is_header = top <= header_row
        is_words = isinstance(value, str) and not any(map(str.isdigit, value[:4]))
        # Whatever stands alone in its row is a heading, such as a date.
        is_heading = sum(cell is not None for cell in self.values[top]) == 1
        stays_left = is_header or is_words or is_heading
        right = left + 1 if stays_left else min(merged.columns.stop, self.width)
        bottom = min(merged.rows.stop, header_row + 1 if is_header else len(self.values))
        for row in range(top, bottom):
            for column in range(left, right):
                self.values[row][column], self.formats[row][column] = value, number_format

    def _warn_of_hidden_rows(self, header_row: int) -> None:
        in_table = sorted(row for row in self.hidden_rows if header_row < row < len(self.values))
        filled = [row for row in in_table if any(cell is not None for cell in self.values[row])]
        if filled:
            others = f" and {len(filled) - 1:,} more" if len(filled) > 1 else ""
            warn(
                f"{self.place}, row {filled[0] + 1}{others}: hidden or filtered out, but read like "
                "the others. Delete the rows that should not count."
            )


def as_stored_number(number: float) -> int | float:
    """A whole number as an integer, which is how openpyxl gives it, and how a code is shown."""
    return int(number) if number.is_integer() and abs(number) < _LARGEST_WHOLE_NUMBER else number


def best_sheet(
    first_rows: Mapping[str, Iterable[Sequence[Any]]],
    hidden: Collection[str],
    name: str | None,
    place: str,
    is_wanted: IsWanted,
) -> str:
    """The `name` if one is given, or else that of the visible sheet with most wanted headers."""
    if name is not None:
        if name not in first_rows:
            raise InputError(f"{place}: {unknown('sheet', name, first_rows)}")
        return name
    wanted_counts = {}
    for title in [title for title in first_rows if title not in hidden]:
        if scores := [header_score(row[:MOST_COLUMNS], is_wanted) for row in first_rows[title]]:
            wanted_counts[title] = max(scores).wanted_names
    if not wanted_counts:
        raise InputError(f"{place} is empty.")
    best = max(wanted_counts, key=wanted_counts.__getitem__)
    if others := [title for title, count in wanted_counts.items() if count and title != best]:
        named = ", ".join(map(repr, others[:_MOST_SHEETS_NAMED]))
        warn(f"{place}: read the sheet {best!r}, not {named}. Choose with --sheet.")
    return best
