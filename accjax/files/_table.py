"""A user's table, as typed: the one form that CSV files, workbooks and DataFrames all take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.files._numbers import Numerals, Parsed, decimal_mark, either_way
from accjax.scenario import doubt_about, doubtful_from, is_duration, kind_of, unit_parts, years_of

MOST_FILE_BYTES = 2**30
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1_000
MOST_UNPACKED_BYTES = 2**30
MOST_SHEET_CELLS = 25_000_000
# How far down a header may stand.
HEADER_ROWS = 50

IsWanted = Callable[[str], bool]


@dataclass
class Column:
    header: str
    cells: pd.Series
    # A workbook's number format for each cell.
    formats: Sequence[str] | None = None
    # The `units` attribute of a variable.
    unit: str = ""

    @cached_property
    def durations(self) -> NDArray[np.float64]:
        """The cells that are time deltas, in years. NaN elsewhere."""
        if self.cells.dtype.kind == "m":
            return years_of(self.cells.to_numpy())
        years = np.full(len(self.cells), np.nan)
        if self.cells.dtype == object or isinstance(self.cells.dtype, pd.CategoricalDtype):
            cells = self.cells.to_numpy(object)
            found = np.fromiter(map(is_duration, cells), bool, len(cells))
            years[found] = [years_of(cell) for cell in cells[found]]
        return years

    @cached_property
    def _split(self) -> tuple[NDArray[np.float64] | None, Any]:
        """The cells that are numbers already, and the text of the others."""
        if self.cells.dtype.kind in "iuf":
            return self.cells.to_numpy(float, na_value=np.nan), None
        if isinstance(self.cells.dtype, pd.StringDtype):
            return None, _one_array(self.cells)
        cells = self.cells.astype(object).mask(~np.isnan(self.durations))
        is_number = np.array(
            [isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in cells],
            bool,
        )
        text = cells.mask(is_number).astype("str")
        return cells.where(is_number, np.nan).to_numpy(float), _one_array(text)

    @cached_property
    def numerals(self) -> Numerals:
        text = self._split[1]
        return Numerals(
            pa.repeat(pa.scalar("", pa.large_string()), len(self.cells)) if text is None else text
        )

    def is_blank(self) -> NDArray[np.bool_]:
        numbers = self._split[0]
        blank = self.numerals.blank & np.isnan(self.durations)
        return np.asarray(blank & (True if numbers is None else np.isnan(numbers)))

    def parse(self, name: str, unit: str, decimal: str, strict: bool) -> Parsed:
        """`unit` is the header's. A time delta carries its own."""
        from_header, stated = unit_parts(name, unit), unit_parts(name, self.unit)
        if from_header and stated and from_header != stated:
            raise InputError(f"its name says {unit!r}, but its units attribute {self.unit!r}")
        parsed = self._parse(name, unit if from_header else self.unit, decimal, strict)
        timed = ~np.isnan(self.durations)
        if not timed.any():
            return parsed
        if kind_of(name) not in ("time", "own"):
            raise InputError(f"it holds time deltas, but {name} is no length of time")
        values = np.where(timed, self.durations, parsed.values)
        return Parsed(values, parsed.blank & ~timed, parsed.bare & ~timed, parsed.problems)

    def _parse(self, name: str, unit: str, decimal: str, strict: bool) -> Parsed:
        numbers, text = self._split
        if text is None:
            everywhere = np.ones(len(self.cells), bool)
            parsed = Parsed(np.full(len(self.cells), np.nan), everywhere, everywhere)
        else:
            parsed = self.numerals.parse(name, decimal, unit, strict)
        if numbers is None:
            return parsed
        parts, given = unit_parts(name, unit), ~np.isnan(numbers)
        # A cell shown as 7% already holds 0.07, whatever its header says.
        shown_as_percent = (
            np.array(["%" in f.replace('"%"', "").replace("\\%", "") for f in self.formats], bool)
            if self.formats
            else False
        )
        for what, factor in parts.items():
            scaled = numbers * factor.numerator / factor.denominator
            numbers = np.where(shown_as_percent & (what == "percent"), numbers, scaled)
        bare = np.where(given, np.logical_not(shown_as_percent) & (not parts), parsed.bare)
        return Parsed(
            np.where(given, numbers, parsed.values), parsed.blank & ~given, bare, parsed.problems
        )

    def shown(self) -> pd.Series:
        """The cells, with the leading zeros that a workbook's format gives to a code."""
        if not self.formats or not any(len(f) > 1 and not f.strip("0") for f in set(self.formats)):
            return self.cells
        padded = [
            f"{v:0{len(f)}d}" if type(v) is int and len(f) > 1 and not f.strip("0") else v
            for v, f in zip(self.cells, self.formats, strict=True)
        ]
        return pd.Series(padded, self.cells.index, object)


def _one_array(text: pd.Series) -> Any:
    array = pa.array(text, pa.large_string(), from_pandas=True)
    return (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).fill_null("")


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

    def numbers(
        self, wanted: Mapping[str, tuple[Column, str]], decimal: str | None
    ) -> dict[str, Parsed]:
        """Read each name from its column and its header's unit, with one decimal mark for all."""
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
            if doubtful.size:
                more = f" and {doubtful.size - 1:,} more" if doubtful.size > 1 else ""
                warn(
                    f"{self.at(doubtful[0])}{more}: "
                    f"{doubt_about(name, parsed.values[doubtful[0]])} A header can state the unit "
                    "too."
                )
        return found

    def _decimal_mark(self, columns: list[Column]) -> str:
        used = [column for column in columns if column.cells.dtype.kind not in "iuf"]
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
                        f"{either_way(str(column.cells.iloc[row]))}, "
                        "and the rest of the file does not settle which. Name the decimal mark "
                        "with "
                        "--decimal . or --decimal , (decimal= in Python)."
                    )
        return mark


def header_score(row: Sequence[Any], is_wanted: IsWanted) -> tuple[int, int]:
    """A header holds the most wanted names. Failing that, it is the widest row of words."""
    words = [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell))]
    # Among numbers, a lone letter is a grade or a name, not one of the paper's symbols.
    has_numbers = len(words) < sum(cell is not None and bool(str(cell).strip()) for cell in row)
    names = [word[:200] for word in words if len(word.strip()) > 1 or not has_numbers]
    return sum(map(is_wanted, names)), len(words)


def require_within(place: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{place} has more than the limit of {most:,} {what}. Split it.")
