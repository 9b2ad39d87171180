"""One column of a user's table, and the numbers in it.

A cell may be text, a number with a workbook's format, or a time delta, and one column may mix them.
Each kind is read by itself, and the results are merged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files.cells._number_formats import ShownUnit, shown_unit
from accjax.files.cells._phrases import PHRASES, as_number
from accjax.scenario import (
    Numerals,
    Parsed,
    Strings,
    currencies_in,
    is_duration,
    is_measure,
    is_unit_word,
    kind_of,
    unit_factors,
    unit_parts,
    words_in,
    years_of,
)

# What a column holds is judged from this many cells, which spares a pass over a long table.
_SAMPLE_SIZE = 1000
# A column holds numbers if over this share of those cells can be read. The rest may be words such
# as `ask`. A lower share would take more columns of text for numbers.
_LEAST_READABLE_SHARE = 0.25

# Up to this share of a long column's cells are picked chunk by chunk. More are faster at once.
_FEW_CELLS = 0.01


def _cells_at(cells: pd.Series, rows: NDArray[Any]) -> pd.Series:
    """Arrow would join all chunks of a column of text first, even to take ten of its cells."""
    is_few = len(rows) < _FEW_CELLS * len(cells) and (rows >= 0).all()
    if is_few and isinstance(cells.array, pd.arrays.ArrowStringArray):
        chunks = pa.chunked_array(cells).chunks
        order = np.argsort(rows)
        ends = np.cumsum([len(chunk) for chunk in chunks])
        by_chunk = np.split(rows[order], np.searchsorted(rows[order], ends[:-1]))
        picked = [
            chunk.take(wanted - (end - len(chunk)))
            for chunk, wanted, end in zip(chunks, by_chunk, ends, strict=True)
        ]
        in_order = pa.concat_arrays(picked).take(np.argsort(order))
        return pd.Series(in_order, dtype=cells.dtype, name=cells.name)
    return cells.iloc[rows].reset_index(drop=True)


class _ByType(NamedTuple):
    """A column's cells, parted. Each part is None if the column's type rules it out."""

    # NaN where a cell is not a number already.
    numbers: NDArray[np.float64] | None
    # Empty where a cell is a number or a time delta.
    texts: Strings | None


@dataclass(eq=False)
class Column:
    """Two columns are equal only if they are the same one."""

    header: str
    cells: pd.Series
    # A workbook's number format for each cell.
    formats: Sequence[str] | None = None
    # The `units` attribute of a variable, or its cell in a row of units.
    unit: str = ""
    hidden: bool = False

    def part(self, rows: NDArray[Any]) -> "Column":
        """Only these rows, given as a mask or as positions."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        formats = self.formats and [self.formats[row] for row in rows.tolist()]
        return replace(self, cells=_cells_at(self.cells, rows), formats=formats)

    # The cells as text.

    def is_blank(self) -> NDArray[np.bool_]:
        if isinstance(self.cells.dtype, pd.StringDtype):
            text = pa.array(self.cells, from_pandas=True)
            return np.asarray(pc.or_(pc.utf8_is_space(text), pc.equal(text, "")).fill_null(True))
        is_blank = self.numerals.blank & np.isnan(self.durations)
        if (numbers := self._by_type.numbers) is not None:
            is_blank &= np.isnan(numbers)
        return np.asarray(is_blank)

    def shown(self) -> pd.Series:
        """The cells, with the leading zeros that a workbook's format gives to a code."""
        if not self.formats or not any(map(_pads_with_zeros, set(self.formats))):
            return self.cells
        padded = [
            f"{cell:0{len(shown)}d}" if type(cell) is int and _pads_with_zeros(shown) else cell
            for cell, shown in zip(self.cells, self.formats, strict=True)
        ]
        return pd.Series(padded, self.cells.index, object)

    def words(self) -> tuple[NDArray[np.intp], list[str]]:
        """Each cell's position among the distinct texts, and those texts."""
        codes, words = pd.factorize(self.shown().astype("str").fillna("").str.strip())
        return codes, list(words)

    def matches(self, pattern: str) -> NDArray[np.bool_]:
        """The cells of text in which this RE2 pattern is found."""
        return np.asarray(pc.match_substring_regex(self.numerals.text, pattern))

    # The cells as a figure, which goes by its name, such as "unit_cost".

    def holds_numbers(self, name: str) -> bool:
        """Whether a fair part of its first cells can be read as the figure."""
        filled = self.cells[~self.is_blank()].iloc[:_SAMPLE_SIZE].reset_index(drop=True)
        sample = Column(self.header, filled).without_phrases(name)
        try:
            parsed = sample.parse(name, "", ".", strict=False)
        except InputError:
            return False
        readable = np.count_nonzero(~np.isnan(parsed.values))
        return bool(readable > _LEAST_READABLE_SHARE * (~parsed.blank).sum())

    def without_phrases(self, name: str) -> "Column":
        """With phrases such as `Net 30` put as the numbers that they stand for."""
        if name not in PHRASES or self._by_type.texts is None or self.numerals.is_plain:
            return self
        distinct = self.numerals.text.dictionary_encode()
        typed, codes = distinct.dictionary.to_pylist(), np.asarray(distinct.indices)
        meant = np.array([as_number(name, text) for text in typed], object)
        is_phrase = (meant != np.array(typed, object))[codes]
        if not is_phrase.any():
            return self
        cells = self.cells if self._by_type.numbers is None else self.cells.astype(object)
        return replace(self, cells=cells.mask(is_phrase, meant[codes]))

    def parse(self, name: str, unit: str, decimal: str, strict: bool) -> Parsed:
        """`unit` is the header's. If `strict`, a cell with the other decimal mark is no number."""
        of_header, of_column = unit_parts(name, unit), unit_parts(name, self.unit)
        if of_header and of_column and of_header != of_column:
            raise InputError(f"its name says {unit!r}, but its units attribute {self.unit!r}")
        unit = unit if of_header else self.unit

        numbers, texts = self._by_type
        if texts is None:
            everywhere = np.ones(len(self.cells), bool)
            parsed = Parsed(np.full(len(self.cells), np.nan), everywhere, everywhere)
        else:
            parsed = self.numerals.parse(name, decimal, unit, strict)
        if numbers is not None:
            parsed = self._with_numbers(parsed, numbers, name, unit)
        return self._with_durations(parsed, name)

    def _with_numbers(
        self, parsed: Parsed, numbers: NDArray[np.float64], name: str, header_unit: str
    ) -> Parsed:
        """Adds the cells that are numbers already, each in the unit that its format shows."""
        is_number = ~np.isnan(numbers)
        codes, shown = self._shown_units
        units = [each.unit if _is_known_unit(name, each.unit) else "" for each in shown]
        numerator, denominator, is_bare, errors = unit_factors(name, units, header_unit)
        # A cell shown as 7% holds 0.07 already. Its factor is cancelled, to keep every bit of it.
        numerator[[each.is_percentage for each in shown]] *= 100
        cancels = numerator == denominator
        numerator[cancels] = denominator[cancels] = 1

        problems = dict(parsed.problems)
        for row in np.flatnonzero(is_number & np.isin(codes, list(errors))).tolist():
            code = np.broadcast_to(codes, is_number.shape)[row]
            seen = f"{numbers[row] * (100 if shown[code].is_percentage else 1):g} {units[code]}"
            problems[row] = f"{name} is shown as {seen!r}, but {errors[code]}."
        converted = numbers * numerator[codes] / denominator[codes]
        return Parsed(
            values=np.where(is_number, converted, parsed.values),
            blank=parsed.blank & ~is_number,
            bare=np.where(is_number, is_bare[codes], parsed.bare),
            problems=problems,
            units=[*parsed.units, *units],
            unit_codes=np.where(is_number, codes + len(parsed.units), parsed.unit_codes),
        )

    def _with_durations(self, parsed: Parsed, name: str) -> Parsed:
        """Adds the time deltas, which carry their own unit."""
        is_timed = ~np.isnan(self.durations)
        if not is_timed.any():
            return parsed
        if kind_of(name) not in ("time", "own"):
            raise InputError(f"it holds time deltas, but {name} is no length of time")
        values = np.where(is_timed, self.durations, parsed.values)
        return replace(
            parsed, values=values, blank=parsed.blank & ~is_timed, bare=parsed.bare & ~is_timed
        )

    # The cells by their type, each worked out once.

    @cached_property
    def durations(self) -> NDArray[np.float64]:
        """The cells that are time deltas, in years. NaN elsewhere."""
        if self.cells.dtype.kind == "m":
            return years_of(self.cells.to_numpy())
        years = np.full(len(self.cells), np.nan)
        if self.cells.dtype == object or isinstance(self.cells.dtype, pd.CategoricalDtype):
            cells = self.cells.to_numpy(object)
            is_timed = np.fromiter(map(is_duration, cells), bool, len(cells))
            years[is_timed] = [years_of(cell) for cell in cells[is_timed]]
        return years

    @cached_property
    def numerals(self) -> Numerals:
        """The cells that are text."""
        texts = self._by_type.texts
        if texts is None:
            texts = pa.repeat(pa.scalar("", pa.large_string()), len(self.cells))
        return Numerals(texts)

    @cached_property
    def _by_type(self) -> _ByType:
        if self.cells.dtype.kind in "iuf":
            return _ByType(self.cells.to_numpy(float, na_value=np.nan), None)
        if isinstance(self.cells.dtype, pd.StringDtype):
            return _ByType(None, _as_strings(self.cells))
        cells = self.cells.astype(object).mask(~np.isnan(self.durations))
        is_number = np.array(
            [isinstance(c, int | float | np.number) and not isinstance(c, bool) for c in cells],
            bool,
        )
        numbers = cells.where(is_number, np.nan).to_numpy(float)
        return _ByType(numbers, _as_strings(cells.mask(is_number).astype("str")))

    @cached_property
    def _shown_units(self) -> tuple[Any, list[ShownUnit]]:
        """Each cell's position among the units that the number formats show, or one for all."""
        if not self.formats:
            return 0, [ShownUnit("", is_percentage=False)]
        codes, formats = pd.factorize(np.array(self.formats, object))
        return codes, [*map(shown_unit, formats)]


def _pads_with_zeros(number_format: str) -> bool:
    """Such as `00000`."""
    return len(number_format) > 1 and not number_format.strip("0")


def _is_known_unit(name: str, shown: str) -> bool:
    """A format may show any text, such as a currency that is not known here, which is ignored.

    Beside a time it never is, since the number would then be taken as years.
    """
    return kind_of(name) == "time" or any(
        is_unit_word(word) or is_measure(word) or currencies_in(word) or word == "k"
        for word in words_in(shown)
    )


def _as_strings(texts: pd.Series) -> Strings:
    array = pa.array(texts, pa.large_string(), from_pandas=True)
    return (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).fill_null("")
