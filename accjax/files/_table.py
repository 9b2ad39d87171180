"""A user's table, as typed: the one form that CSV files, workbooks and DataFrames all take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.files._column import Column
from accjax.files._numbers import Parsed, decimal_mark, either_way
from accjax.scenario import doubt_about, doubtful_from

MOST_FILE_BYTES = 2**30
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1_000
MOST_UNPACKED_BYTES = 2**30
MOST_SHEET_CELLS = 25_000_000
# How far down a header may stand.
HEADER_ROWS = 50
# A decimal point nearly always shows this early, which spares a search of the whole table.
_FIRST_CELLS = 1_000

IsWanted = Callable[[str], bool]


@dataclass
class Table:
    place: str
    columns: list[Column]
    # As the user knows each row: its number in the file, or its label in the DataFrame.
    rows: pd.Index
    delimiter: str | None = None
    # Rows that cannot be trusted, by position.
    problems: dict[int, str] = field(default_factory=dict)

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def at(self, position: int) -> str:
        return f"{self.place}, row {self.rows[position]}"

    def part(self, rows: NDArray[Any]) -> "Table":
        """Only these rows, given as a mask or as positions."""
        positions = np.arange(len(self.rows))[rows]
        problems = {}
        if self.problems:
            kept = enumerate(positions.tolist())
            problems = {new: self.problems[old] for new, old in kept if old in self.problems}
        columns = [column.part(positions) for column in self.columns]
        return Table(self.place, columns, self.rows[positions], self.delimiter, problems)

    def numbers(
        self, wanted: Mapping[str, tuple[Column, str]], decimal: str | None, doubts: bool = True
    ) -> dict[str, Parsed]:
        """Read each name from its column and its header's unit, with one decimal mark for all."""
        wanted = {name: (column.in_numbers(name), unit) for name, (column, unit) in wanted.items()}
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal is {decimal!r}, but must be '.' or ','.")
        mark = decimal or self._decimal_mark([column for column, _ in wanted.values()])
        found = {}
        for name, (column, unit) in wanted.items():
            try:
                found[name] = parsed = column.parse(name, unit, mark, strict=decimal is not None)
            except InputError as error:
                raise InputError(f"{self.place}, column {column.header!r}: {error}.") from None
            doubtful = np.flatnonzero(
                parsed.bare & (parsed.values >= doubtful_from(name)) & np.isfinite(parsed.values)
            )
            if column.hidden:
                warn(f"{self.place}: the column {column.header!r} is hidden, but gives {name}.")
            if doubts and doubtful.size:
                more = f" and {doubtful.size - 1:,} more" if doubtful.size > 1 else ""
                doubt = doubt_about(name, parsed.values[doubtful[0]])
                warn(f"{self.at(doubtful[0])}{more}: {doubt} A header can state the unit too.")
        return found

    def _decimal_mark(self, columns: list[Column]) -> str:
        used = [column for column in columns if column.cells.dtype.kind not in "iuf"]
        is_plain = all(column.numerals.is_plain for column in used)
        if is_plain and any(column.numerals.first(_FIRST_CELLS).clues()["."] for column in used):
            return "."
        if not any(column.numerals.ambiguous(mark).any() for column in used for mark in ".,"):
            return decimal_mark([column.numerals for column in used], self.delimiter)[0]
        # Other columns are clues only if those in use hold none: a code such as 1.20 misleads.
        has_clues = any(+column.numerals.clues() for column in used)
        witnesses = used if has_clues else [c for c in self.columns if c.numerals.is_numeric()]
        mark, in_doubt = decimal_mark([column.numerals for column in witnesses], self.delimiter)
        for column in used:
            for doubtful in sorted(in_doubt):
                for row in np.flatnonzero(column.numerals.ambiguous(doubtful))[:1]:
                    raise InputError(
                        f"{self.at(row)}, column {column.header!r}: "
                        f"{either_way(str(column.cells.iloc[row]))}, and the rest of the file does "
                        "not settle which. Name the decimal mark with --decimal . or --decimal , "
                        "(decimal= in Python)."
                    )
        return mark


def header_score(row: Sequence[Any], is_wanted: IsWanted) -> tuple[int, int]:
    """A header holds the most wanted names. Failing that, it is the widest row of words."""
    words = [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell))]
    # Among numbers, a lone letter is a grade or a name, not one of the paper's symbols.
    has_numbers = len(words) < sum(cell is not None and bool(str(cell).strip()) for cell in row)
    names = [word[:200] for word in words if len(word.strip()) > 1 or not has_numbers]
    return sum(map(is_wanted, names)), len(words)


def completed_headers(row: Sequence[Any], above: Sequence[Any]) -> list[str]:
    """Of a header on two rows, some names stand in the upper one. A title stands alone."""
    headers, upper = (["" if cell is None else str(cell) for cell in each] for each in (row, above))
    if sum(bool(cell.strip()) for cell in upper) < 2:
        return headers
    upper += [""] * len(headers)
    return [low if low.strip() else high for low, high in zip(headers, upper, strict=False)]


def require_within(place: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{place} has more than the limit of {most:,} {what}. Split it.")
