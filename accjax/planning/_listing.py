"""A list as it is read: its figures, where each came from, and what is wrong with which row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from accjax._errors import warn
from accjax.files import Column, Found, Parsed, Table
from accjax.planning._products import Floats

Mask = NDArray[np.bool_]
Fact = TypeVar("Fact")


@dataclass
class Listing:
    table: Table
    read: Found
    parsed: dict[str, Parsed]
    # The base file's values, of the scenario and of lists.
    base: Mapping[str, Any]
    # Rows that are no products, and products that cannot be planned, with the reasons.
    skipped: dict[int, str]
    problems: dict[int, str]
    notes: list[tuple[Mask, str]] = field(default_factory=list)
    # For the account: how many products took each figure from the base file, and what was
    # done to a column's figures.
    from_base: dict[str, int] = field(default_factory=dict)
    changes: dict[str, list[str]] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.table.rows)

    @property
    def sound(self) -> Mask:
        """The products that can be planned, so far."""
        rows = np.ones(self.size, bool)
        rows[[*self.skipped, *self.problems]] = False
        return rows

    def header(self, name: str) -> str:
        return repr(self.read[name][0].header.strip())

    def column(self, name: str) -> Floats:
        """NaN where the list gives no such figure."""
        return self.parsed[name].values if name in self.parsed else np.full(self.size, np.nan)

    def figure(self, name: str, wanted: Mask | bool = True) -> Floats:
        """The column, with the base file's value in the empty cells of the `wanted` rows."""
        if self.base.get(name) is None:
            return self.column(name)
        empty = (self.parsed[name].blank if name in self.parsed else True) & wanted & self.sound
        self.from_base[name] = int(empty.sum())
        return np.where(empty, self.base[name], self.column(name))

    def stated(self, name: str, fact_in: Callable[[str], Fact]) -> tuple[Any, list[Fact]]:
        """A fact about each cell's unit, as positions in a list. A cell overrules its header."""
        (column, unit), parsed = self.read[name], self.parsed[name]
        nothing, facts = fact_in(""), []
        for own in parsed.units:
            said = (fact_in(each) for each in (own, unit, column.unit))
            facts.append(next((fact for fact in said if fact != nothing), nothing))
        return np.broadcast_to(parsed.unit_codes, self.size), facts

    def says(self, name: str, fact_in: Callable[[str], object], fact: object) -> Mask:
        """The figures whose unit says this."""
        if name not in self.parsed:
            return np.zeros(self.size, bool)
        codes, facts = self.stated(name, fact_in)
        does: Mask = np.array([each == fact for each in facts])[codes]
        return does & ~np.isnan(self.column(name))

    def convert(self, name: str, rows: Mask, factor: Floats, how: str) -> None:
        if (rows & self.sound).any():
            self.parsed[name].values = self.column(name) * np.where(rows, factor, 1)
            self.changes.setdefault(name, []).append(how)

    def correct(self, name: str, rows: Mask, values: Floats, how: str) -> None:
        """Put these plain numbers in the place of what the cells of `rows` were read as."""
        if not rows.any():
            return
        parsed = self.parsed[name]
        self.parsed[name] = Parsed(
            np.where(rows, values, parsed.values),
            parsed.blank & ~rows,
            parsed.bare,
            {row: problem for row, problem in parsed.problems.items() if not rows[row]},
            [*parsed.units, ""],
            np.where(rows, len(parsed.units), parsed.unit_codes),
        )
        count = int(rows.sum())
        self.changes.setdefault(name, []).append(
            f"with {count:,} cell{'s' * (count != 1)} read {how}"
        )

    def restate(self, name: str, more: str) -> None:
        """Read a column as if its header said `more` of its unit, such as "per case"."""
        column, unit = self.read[name]
        self.read[name] = column, f"{more} {unit}".strip()

    def add(self, name: str, column: Column, values: Floats) -> None:
        """Take a figure from a column whose header did not name it."""
        self.read[name] = column, ""
        self.parsed[name] = Parsed(values, np.isnan(values), np.zeros(self.size, bool))

    def drop(self, name: str) -> Column:
        """Leave unused a column that does not hold the figure which its header names."""
        del self.parsed[name]
        return self.read.pop(name)[0]

    def refuse(self, rows: Mask, reason: str | Callable[[int], str]) -> None:
        if rows.any():
            for row in np.flatnonzero(rows & self.sound).tolist():
                self.problems[row] = reason if isinstance(reason, str) else reason(row)

    def remark(self, rows: Mask, note: str) -> None:
        """A note in the plan, beside each of these products."""
        if rows.any() and (rows := rows & self.sound).any():
            self.notes.append((rows, note))

    def doubt(self, rows: Mask, note: str, advice: str | Callable[[int], str] = "") -> None:
        """A note and a warning. A function words the whole warning, for the first of the rows."""
        if not rows.any() or not (found := np.flatnonzero(rows & self.sound)).size:
            return
        self.remark(rows, note)
        more = f" and {found.size - 1:,} more" if found.size > 1 else ""
        text = f"{note} {advice}".strip() if isinstance(advice, str) else advice(int(found[0]))
        warn(f"{self.table.at(found[0])}{more}: {text}")
