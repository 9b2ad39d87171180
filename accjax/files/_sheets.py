"""A workbook's sheet, whatever its file format, and the table on it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from accjax._errors import InputError, unknown, warn
from accjax.files._column import Column
from accjax.files._table import (
    HEADER_ROWS,
    MOST_COLUMNS,
    MOST_SHEET_CELLS,
    IsWanted,
    Table,
    completed_headers,
    header_score,
    require_within,
)

EXCEL_ROWS = 1_048_576


class Merged(NamedTuple):
    rows: range
    columns: range


@dataclass
class Sheet:
    """Rows and columns count from 0. A row ends with its last value."""

    place: str
    values: list[list[Any]] = field(default_factory=list)
    formats: list[list[str]] = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    width: int = 0

    def append(self, values: list[Any], formats: list[str]) -> None:
        self.width = max(self.width, len(values))
        require_within(self.place, self.width, MOST_COLUMNS, "columns")
        require_within(self.place, len(self.values), EXCEL_ROWS, "rows")
        cells = self.width * len(self.values) if values else 0
        require_within(self.place, cells, MOST_SHEET_CELLS, "cells in a sheet")
        self.values.append(values)
        self.formats.append(formats)

    def table(self, is_wanted: IsWanted) -> Table:
        while self.values and not self.values[-1]:
            del self.values[-1], self.formats[-1]
        if not self.values:
            raise InputError(f"{self.place} is empty.")
        scores = [header_score(row, is_wanted) for row in self.values[:HEADER_ROWS]]
        top = scores.index(max(scores))
        for values, formats in zip(self.values, self.formats, strict=True):
            values += [None] * (self.width - len(values))
            formats += ["General"] * (self.width - len(formats))
        for span in self.merged:
            self._cover(span, top)
        headers = completed_headers(self.values[top], self.values[top - 1] if top else [])
        body, formats_below = self.values[top + 1 :], self.formats[top + 1 :]
        columns = [
            Column(
                header,
                pd.Series([row[i] for row in body], dtype=object),
                [row[i] for row in formats_below],
                hidden=i in self.hidden_columns,
            )
            for i, header in enumerate(headers)
        ]
        hidden = sorted(row for row in self.hidden_rows if top < row < len(self.values))
        if hidden := [row for row in hidden if any(v is not None for v in self.values[row])]:
            more = f" and {len(hidden) - 1:,} more" if len(hidden) > 1 else ""
            warn(
                f"{self.place}, row {hidden[0] + 1}{more}: hidden or filtered out, but read like "
                "the others. Delete the rows that should not count."
            )
        return Table(self.place, columns, pd.RangeIndex(top + 2, len(self.values) + 1))

    def _cover(self, span: Merged, top: int) -> None:
        """A merged cell holds for its whole range, but words are not repeated sideways."""
        first, left = span.rows.start, span.columns.start
        if first >= len(self.values) or left >= self.width:
            return
        value, shown = self.values[first][left], self.formats[first][left]
        is_words = isinstance(value, str) and not any(map(str.isdigit, value[:4]))
        # Whatever stands alone in its row is a heading, such as a date.
        is_heading = sum(cell is not None for cell in self.values[first]) == 1
        stays_left = is_words or is_heading or first <= top
        right = left + 1 if stays_left else min(span.columns.stop, self.width)
        bottom = min(span.rows.stop, top + 1 if first <= top else len(self.values))
        for row in range(first, bottom):
            for column in range(left, right):
                self.values[row][column], self.formats[row][column] = value, shown


def best_sheet(
    heads: Mapping[str, Iterable[Sequence[Any]]],
    hidden: Collection[str],
    name: str | None,
    place: str,
    is_wanted: IsWanted,
) -> str:
    """The name of the sheet with the table. `heads` are the first rows of each."""
    if name is not None:
        if name not in heads:
            raise InputError(f"{place}: {unknown('sheet', name, heads)}")
        return name
    found = {}
    for title, head in heads.items():
        rows = () if title in hidden else head
        if scores := [header_score(row[:MOST_COLUMNS], is_wanted) for row in rows]:
            found[title] = max(scores)[0]
    if not found:
        raise InputError(f"{place} is empty.")
    best = max(found, key=found.__getitem__)
    if others := [title for title, wanted in found.items() if wanted and title != best]:
        warn(
            f"{place}: read the sheet {best!r}, not {', '.join(map(repr, others[:8]))}. Choose "
            "with --sheet."
        )
    return best
