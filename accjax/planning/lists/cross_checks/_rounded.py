"""A list's figures as they were printed, each with the most that rounding may have changed it.

Arithmetic on them follows first-order error propagation, so that two columns can be said to agree
as far as their printed digits tell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files import Column, decimal_mark, is_unit_for, unit_of
from accjax.planning._products import Floats, Mask
from accjax.planning.lists._listing import Listing
from accjax.scenario import measure_in

# Relations are looked for in this many rows, and then applied to all. More would find rarer
# rates of tax, and slow down every long list.
_SAMPLE_SIZE = 200
# A relation holds if this share of the rows keep it. The others may be typing errors.
_MOST_ROWS = 0.6
_FLOAT_NOISE = 1e-9
# A figure has its first digit after a currency at most. This rules out names at little cost.
_FIGURE = r"^\PL*\pL{0,3}\PL*\pN"
# In units of the last printed digit. It is a little over half, to cover second-order errors.
_ROUNDING_ERROR = 0.525
# Whole numbers this large are money without cents, such as yen. Smaller ones lost their ".00".
_WHOLE_MONEY_FROM = 30


@dataclass(frozen=True)
class Rounded:
    """The true figures lie within `error` of `value`. NaN stands for an empty cell."""

    value: Floats
    error: Floats | float = 0.0

    def __add__(self, other: "Rounded | Floats | float") -> "Rounded":
        other = _rounded(other)
        return Rounded(self.value + other.value, self.error + other.error)

    def __sub__(self, other: "Rounded | Floats | float") -> "Rounded":
        other = _rounded(other)
        return Rounded(self.value - other.value, self.error + other.error)

    def __mul__(self, other: "Rounded | Floats | float") -> "Rounded":
        other = _rounded(other)
        error = self.error * np.abs(other.value) + other.error * np.abs(self.value)
        return Rounded(self.value * other.value, error)

    def __truediv__(self, other: "Rounded | Floats | float") -> "Rounded":
        other = _rounded(other)
        divisor = np.where(other.value == 0, np.nan, other.value)
        quotient = self.value / divisor
        return Rounded(quotient, (self.error + other.error * np.abs(quotient)) / np.abs(divisor))

    def complement(self) -> "Rounded":
        """1 less each figure."""
        return Rounded(1 - self.value, self.error)

    def exact(self) -> "Rounded":
        """The same values without error, for a figure from which the list computed the others."""
        return Rounded(self.value)

    def equals(self, other: "Rounded | Floats | float") -> Mask:
        difference = self - other
        slack = difference.error + _FLOAT_NOISE * (1 + np.abs(self.value))
        return np.asarray(np.abs(difference.value) <= slack)

    def mostly_equals(self, other: "Rounded", telling: Mask | bool = True) -> bool:
        """Whether the two agree in most of the `telling` rows that have both."""
        has_both = np.isfinite(self.value + other.value) & telling
        return holds_in_most(self.equals(other), has_both)


def _rounded(figures: Rounded | Floats | float) -> Rounded:
    return figures if isinstance(figures, Rounded) else Rounded(np.asarray(figures, float))


def holds_in_most(holds: Mask, among: Mask) -> bool:
    """Whether a relation `holds` in most of the rows `among`.

    One row may agree by chance, so at least two must, unless the list has only one.
    """
    needed = max(_MOST_ROWS * among.sum(), min(2, among.size), 1)
    return bool((holds & among).sum() >= needed)


def _last_digit(values: Floats) -> float:
    """The largest power of ten, up to 1, of which all the values are multiples."""
    known = values[np.isfinite(values)]
    for decimals in range(9):
        if (np.abs(known - known.round(decimals)) <= 1e-12 * np.abs(known)).all():
            return 10.0**-decimals
    return _FLOAT_NOISE


class Figures:
    """The figures in some rows of a list: those that were read, and those of any other column."""

    def __init__(self, listing: Listing, rows: NDArray[np.intp], decimal: str | None) -> None:
        self.listing = listing
        self.rows = rows
        self._decimal = decimal
        # Each column is tried in many relations, so it is read only once.
        self._amounts: dict[Column, Rounded] = {}
        self._shares: dict[Column, Rounded] = {}
        self._cells: dict[Column, Column] = {}
        self._parsed: dict[tuple[Column, str], Floats] = {}

    @classmethod
    def sample_of(cls, listing: Listing, decimal: str | None) -> "Figures":
        """Products from all parts of the list, which is often sorted by kind."""
        products = np.flatnonzero(listing.is_plannable)
        return cls(listing, products[:: products.size // _SAMPLE_SIZE + 1], decimal)

    def of_all_rows(self) -> "Figures":
        return Figures(self.listing, np.arange(self.listing.size), self._decimal)

    def read(self, name: str) -> Floats:
        """A figure that the list was read for, or else the base file's."""
        if name in self.listing.parsed:
            return self.listing.parsed[name].values[self.rows]
        return np.full(self.rows.size, self.listing.base.get(name), float)

    @property
    def cost(self) -> Rounded:
        """As it stands in the list, which may be for a case."""
        return self._money(self.read("unit_cost"))

    @property
    def price(self) -> Rounded:
        return self._money(self.read("current_price"))

    @property
    def is_cost_of_case(self) -> Mask:
        return self.listing.unit_says("unit_cost", measure_in, "case")[self.rows]

    @property
    def cost_of_unit(self) -> Rounded:
        return self.cost / np.where(self.is_cost_of_case, self.read("case_size"), 1)

    def amounts(self, column: Column) -> Rounded:
        """A column as money, or as plain counts."""
        if column not in self._amounts:
            self._amounts[column] = self._money(self.numbers(column, "unit_cost"))
        return self._amounts[column]

    def shares(self, column: Column) -> Rounded:
        """A column as fractions. Bare numbers are percentages if most of them are above 1."""
        if column not in self._shares:
            values = self.numbers(column, "vat")
            if 2 * (np.abs(values) > 1).sum() > (np.abs(values) > 0).sum():
                values = values / 100
            self._shares[column] = Rounded(values, min(_last_digit(values), 0.01) * _ROUNDING_ERROR)
        return self._shares[column]

    def numbers(self, column: Column, name: str) -> Floats:
        """The cells as the figure `name`, and NaN for all that cannot be read so."""
        if (column, name) not in self._parsed:
            cells = self.cells(column).without_phrases(name)
            unit = unit_of(column.header) if is_unit_for(name, unit_of(column.header)) else ""
            delimiter = self.listing.table.delimiter
            mark = self._decimal or decimal_mark([cells.numerals], delimiter).likeliest
            try:
                values = cells.parse(name, unit, mark, strict=False).values
            except InputError:
                values = np.full(self.rows.size, np.nan)
            self._parsed[column, name] = np.where(np.isfinite(values), values, np.nan)
        return self._parsed[column, name]

    def holds_figures(self, column: Column) -> bool:
        cells = self.cells(column)
        if isinstance(cells.cells.dtype, pd.StringDtype) and not cells.matches(_FIGURE).any():
            return False
        return any((self.numbers(column, name) > 0).any() for name in ("unit_cost", "vat"))

    def cells(self, column: Column) -> Column:
        if column not in self._cells:
            self._cells[column] = column.part(self.rows)
        return self._cells[column]

    def _money(self, values: Floats) -> Rounded:
        values = np.where(np.isfinite(values), values, np.nan)
        digit = _last_digit(values)
        return Rounded(values, (min(digit, 0.01) if self._has_cents else digit) * _ROUNDING_ERROR)

    @cached_property
    def _has_cents(self) -> bool:
        money = np.concatenate([self.read("unit_cost"), self.read("current_price")])
        money = money[np.isfinite(money)]
        return not money.size or _last_digit(money) < 1 or np.median(money) < _WHOLE_MONEY_FROM
