"""A user's table, as typed: the one form that CSV files, workbooks and DataFrames all take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.files.tables._column import Column
from accjax.scenario import Parsed, ambiguity_in_words, decimal_mark, doubt_about, doubtful_from

# A decimal point nearly always shows this early, which spares a search of the whole table.
_FIRST_CELLS = 1_000


@dataclass
class Table:
    # What messages call the table, such as its path.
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
        """A row's place, for a message."""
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
        self,
        wanted: Mapping[str, tuple[Column, str]],
        decimal: str | None,
        doubts: bool = True,
        witnesses: Sequence[Column] = (),
    ) -> dict[str, Parsed]:
        """Read each name from its column and its header's unit, with one decimal mark for all.

        With `doubts`, a bare number that looks like another unit gets a warning. The `witnesses`
        are columns that were read before, and help to tell the mark.
        """
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal is {decimal!r}, but must be '.' or ','.")
        columns = {name: column.without_phrases(name) for name, (column, _) in wanted.items()}
        mark = decimal or self._decimal_mark([*columns.values(), *witnesses])
        found = {}
        for name, column in columns.items():
            try:
                found[name] = column.parse(name, wanted[name][1], mark, strict=decimal is not None)
            except InputError as error:
                raise InputError(f"{self.place}, column {column.header!r}: {error}.") from None
            if column.hidden:
                warn(f"{self.place}: the column {column.header!r} is hidden, but gives {name}.")
            if doubts:
                self._warn_of_bare_numbers(name, found[name])
        return found

    def _warn_of_bare_numbers(self, name: str, parsed: Parsed) -> None:
        """Warns of large numbers without a unit, which may be days or percentages."""
        is_large = (parsed.values >= doubtful_from(name)) & np.isfinite(parsed.values)
        if (rows := np.flatnonzero(parsed.bare & is_large)).size:
            others = f" and {rows.size - 1:,} more" if rows.size > 1 else ""
            doubt = doubt_about(name, parsed.values[rows[0]])
            warn(f"{self.at(rows[0])}{others}: {doubt} A header can state the unit too.")

    def _decimal_mark(self, columns: list[Column]) -> str:
        """The mark of the columns in use. It is an error if a number could mean two things."""
        texts = [column for column in columns if column.cells.dtype.kind not in "iuf"]
        used = [column.numerals for column in texts]
        is_plain = all(numerals.is_plain for numerals in used)
        if is_plain and any(numerals.first(_FIRST_CELLS).votes()["."] for numerals in used):
            return "."
        if not any(numerals.is_ambiguous(mark).any() for numerals in used for mark in ".,"):
            return decimal_mark(used, self.delimiter).likeliest

        # Other columns vote only if those in use cannot: a code such as 1.20 would mislead.
        voters = used
        if not any(numerals.votes().total() for numerals in used):
            voters = [each.numerals for each in self.columns if each.numerals.is_numeric()]
        likeliest, in_doubt = decimal_mark(voters, self.delimiter)
        for column in texts:
            for mark in sorted(in_doubt):
                if (rows := np.flatnonzero(column.numerals.is_ambiguous(mark))).size:
                    raise InputError(
                        f"{self.at(rows[0])}, column {column.header!r}: "
                        f"{ambiguity_in_words(str(column.cells.iloc[rows[0]]))}, and the rest of "
                        "the file does not settle which. Name the decimal mark with --decimal . or "
                        "--decimal , (decimal= in Python)."
                    )
        return likeliest
