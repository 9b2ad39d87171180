"""`Listing`: a list of products while it is being read.

It holds the figures, where each came from, and what is wrong with which row. Each step of reading
changes it in place. A figure is a named quantity with a value for each row, such as "unit_cost".
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from accjax._errors import warn
from accjax.files import Column, Found, Parsed, Table
from accjax.planning._products import Floats, Mask

# Something that a unit says, such as its currency, or whether it includes tax.
Fact = TypeVar("Fact")
# Words for some rows, or a function that words them for one row.
Message = str | Callable[[int], str]


@dataclass
class Listing:
    """Figures go by their names, such as "unit_cost". Masks have an entry for each row."""

    table: Table
    # Each figure's column with its header's unit, and the numbers in it.
    read: Found
    parsed: dict[str, Parsed]
    # The base file's values, of the scenario and of lists.
    base: Mapping[str, Any]
    # Rows that are no products, and products that cannot be planned, with the reasons.
    skipped: dict[int, str]
    problems: dict[int, str] = field(default_factory=dict)
    # For some figures, the rows in which other columns bear them out.
    confirmed: dict[str, Mask] = field(default_factory=dict)
    # For the plan's notes: some rows, and what to say beside each.
    notes: list[tuple[Mask, str]] = field(default_factory=list)
    # For the sources: how many products took each figure from the base file, what was done to a
    # column's figures, and what else was assumed.
    base_counts: dict[str, int] = field(default_factory=dict)
    conversions: dict[str, list[str]] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.table.rows)

    @property
    def is_plannable(self) -> Mask:
        """The products that have not been rejected so far."""
        rows = np.ones(self.size, bool)
        rows[[*self.skipped, *self.problems]] = False
        return rows

    # Looking up figures.

    def header(self, name: str) -> str:
        """In quotes, for a message."""
        return repr(self.read[name][0].header.strip())

    def is_given(self, name: str) -> bool:
        """Whether a column or the base file has this figure."""
        return name in self.parsed or name in self.base

    def values(self, name: str) -> Floats:
        """The list's own figures, with NaN where it has none."""
        return self.parsed[name].values if name in self.parsed else np.full(self.size, np.nan)

    def values_or_base(self, name: str, wanted: Mask | bool = True) -> Floats:
        """With the base file's value in the empty cells of the `wanted` rows, which are counted."""
        if self.base.get(name) is None:
            return self.values(name)
        is_empty = self.parsed[name].blank if name in self.parsed else True
        takes_base = is_empty & wanted & self.is_plannable
        self.base_counts[name] = int(takes_base.sum())
        return np.where(takes_base, self.base[name], self.values(name))

    def unit_facts(self, name: str, fact_in: Callable[[str], Fact]) -> list[Fact]:
        """`fact_in` of each distinct unit of the cells, or else of the header's unit."""
        column, header_unit = self.read[name]
        silence, facts = fact_in(""), []
        for cell_unit in self.parsed[name].units:
            said = map(fact_in, (cell_unit, header_unit, column.unit))
            facts.append(next((fact for fact in said if fact != silence), silence))
        return facts

    def unit_says(self, name: str, fact_in: Callable[[str], object], fact: object) -> Mask:
        """The rows that have this figure, in a unit for which `fact_in` gives `fact`.

        For example, `unit_says("unit_cost", measure_in, "case")` marks the costs that are per case.
        """
        if name not in self.parsed:
            return np.zeros(self.size, bool)
        by_unit = np.array([each == fact for each in self.unit_facts(name, fact_in)])
        return np.asarray(by_unit[self.parsed[name].unit_codes] & ~np.isnan(self.values(name)))

    # Changing figures. `how` is shown among the sources.

    def convert(self, name: str, rows: Mask, factor: Floats, how: str) -> None:
        if (rows & self.is_plannable).any():
            self.parsed[name].values = self.values(name) * np.where(rows, factor, 1)
            self.conversions.setdefault(name, []).append(how)

    def correct(self, name: str, rows: Mask, values: Floats, how: str) -> None:
        """Put these plain numbers in the place of what the cells of `rows` were read as."""
        if not rows.any():
            return
        parsed = self.parsed[name]
        self.parsed[name] = Parsed(
            values=np.where(rows, values, parsed.values),
            blank=parsed.blank & ~rows,
            bare=parsed.bare,
            problems={row: text for row, text in parsed.problems.items() if not rows[row]},
            units=[*parsed.units, ""],
            unit_codes=np.where(rows, len(parsed.units), parsed.unit_codes),
        )
        cells = counted(int(rows.sum()), "cell")
        self.conversions.setdefault(name, []).append(f"with {cells} read {how}")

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

    # Telling the user. Each passes over rows that are already skipped or rejected.

    def reject(self, rows: Mask, reason: Message) -> None:
        """These products get no plan."""
        if rows.any():
            for row in np.flatnonzero(rows & self.is_plannable).tolist():
                self.problems[row] = reason if isinstance(reason, str) else reason(row)

    def add_note(self, rows: Mask, note: str) -> None:
        """A note in the plan, beside each of these products."""
        if rows.any() and (rows := rows & self.is_plannable).any():
            self.notes.append((rows, note))

    def warn(self, rows: Mask, note: str, advice: Message = "") -> None:
        """Adds the note to these rows, and gives one warning for all of them.

        Text as `advice` follows the note. A function gives the whole warning, for the first row.
        """
        if not rows.any() or not (found := np.flatnonzero(rows & self.is_plannable)).size:
            return
        self.add_note(rows, note)
        others = f" and {found.size - 1:,} more" if found.size > 1 else ""
        text = f"{note} {advice}".strip() if isinstance(advice, str) else advice(int(found[0]))
        warn(f"{self.table.at(found[0])}{others}: {text}")


def counted(count: int, noun: str) -> str:
    """Such as "1 cell" and "1,200 cells"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
