"""One column of a user's table, and the numbers in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files._formats import shown_unit
from accjax.files._numbers import Numerals, Parsed, unit_factors
from accjax.files._phrases import PHRASES, as_number
from accjax.scenario import (
    currencies_in,
    is_duration,
    is_measure,
    is_unit_word,
    kind_of,
    unit_parts,
    words_in,
    years_of,
)

_SAMPLE = 1000


@dataclass(eq=False)
class Column:
    header: str
    cells: pd.Series
    # A workbook's number format for each cell.
    formats: Sequence[str] | None = None
    # The `units` attribute of a variable, or its cell in a row of units.
    unit: str = ""
    hidden: bool = False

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
        if isinstance(self.cells.dtype, pd.StringDtype):
            text = pa.array(self.cells, from_pandas=True)
            return np.asarray(pc.or_(pc.utf8_is_space(text), pc.equal(text, "")).fill_null(True))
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
        return replace(
            parsed, values=values, blank=parsed.blank & ~timed, bare=parsed.bare & ~timed
        )

    def _parse(self, name: str, unit: str, decimal: str, strict: bool) -> Parsed:
        numbers, text = self._split
        if text is None:
            everywhere = np.ones(len(self.cells), bool)
            parsed = Parsed(np.full(len(self.cells), np.nan), everywhere, everywhere)
        else:
            parsed = self.numerals.parse(name, decimal, unit, strict)
        if numbers is None:
            return parsed
        given = ~np.isnan(numbers)
        codes, shown = self._shown_units
        units = [each if _says_a_unit(name, each) else "" for each, _ in shown]
        factors, bare, errors = unit_factors(name, units, unit)
        # A cell shown as 7% holds 0.07.
        factors[[is_percentage for _, is_percentage in shown], 0] *= 100
        factors /= np.where(factors[:, :1] == factors[:, 1:], factors[:, :1], 1)
        problems = dict(parsed.problems)
        for row in np.flatnonzero(given & np.isin(codes, list(errors))).tolist():
            code = np.broadcast_to(codes, given.shape)[row]
            seen = f"{numbers[row] * (100 if shown[code][1] else 1):g} {units[code]}"
            problems[row] = f"{name} is shown as {seen!r}, but {errors[code]}."
        return Parsed(
            np.where(given, numbers * factors[codes, 0] / factors[codes, 1], parsed.values),
            parsed.blank & ~given,
            np.where(given, bare[codes], parsed.bare),
            problems,
            [*parsed.units, *units],
            np.where(given, codes + len(parsed.units), parsed.unit_codes),
        )

    @cached_property
    def _shown_units(self) -> tuple[Any, list[tuple[str, bool]]]:
        """Each cell's position among the units that the number formats show."""
        if not self.formats:
            return 0, [("", False)]
        codes, formats = pd.factorize(np.array(self.formats, object))
        return codes, [*map(shown_unit, formats)]

    def words(self) -> tuple[NDArray[np.intp], list[str]]:
        """Each cell's position among the distinct texts."""
        codes, words = pd.factorize(self.shown().astype("str").fillna("").str.strip())
        return codes, list(words)

    def matches(self, pattern: str) -> NDArray[np.bool_]:
        """The cells of text in which this RE2 pattern is found."""
        return np.asarray(pc.match_substring_regex(self.numerals.text, pattern))

    def holds_numbers(self, name: str) -> bool:
        """Whether a fair part of its first cells can be read as the figure `name`."""
        filled = self.cells[~self.is_blank()].iloc[:_SAMPLE].reset_index(drop=True)
        try:
            parsed = Column(self.header, filled).in_numbers(name).parse(name, "", ".", False)
        except InputError:
            return False
        return bool(4 * np.count_nonzero(~np.isnan(parsed.values)) > (~parsed.blank).sum())

    def in_numbers(self, name: str) -> "Column":
        """With phrases such as `Net 30` put as the numbers that they stand for."""
        if name not in PHRASES or self._split[1] is None or self.numerals.is_plain:
            return self
        distinct = self.numerals.text.dictionary_encode()
        typed = distinct.dictionary.to_pylist()
        meant = np.array([as_number(name, text) for text in typed], object)
        codes = np.asarray(distinct.indices)
        differs = (meant != np.array(typed, object))[codes]
        if not differs.any():
            return self
        cells = self.cells if self._split[0] is None else self.cells.astype(object)
        return replace(self, cells=cells.mask(differs, meant[codes]))

    def part(self, rows: NDArray[Any]) -> "Column":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        formats = self.formats and [self.formats[row] for row in rows.tolist()]
        return replace(self, cells=self.cells.iloc[rows].reset_index(drop=True), formats=formats)

    def shown(self) -> pd.Series:
        """The cells, with the leading zeros that a workbook's format gives to a code."""
        if not self.formats or not any(len(f) > 1 and not f.strip("0") for f in set(self.formats)):
            return self.cells
        padded = [
            f"{v:0{len(f)}d}" if type(v) is int and len(f) > 1 and not f.strip("0") else v
            for v, f in zip(self.cells, self.formats, strict=True)
        ]
        return pd.Series(padded, self.cells.index, object)


def _says_a_unit(name: str, shown: str) -> bool:
    """A format may show any text, such as a currency that is not known here."""
    return kind_of(name) == "time" or any(
        is_unit_word(word) or is_measure(word) or currencies_in(word) or word == "k"
        for word in words_in(shown)
    )


def _one_array(text: pd.Series) -> Any:
    array = pa.array(text, pa.large_string(), from_pandas=True)
    return (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).fill_null("")
