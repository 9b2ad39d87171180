"""Sales records: read from a table, then checked and sorted into groups."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.files import Column, Found, find_column, is_named, read_table, split_unit
from accjax.fitting._columns import numbers_in
from accjax.fitting._results import Floats
from accjax.scenario import YEARS_IN, in_own_units, is_duration, unit_parts, years_of

PERIODS = ("hour", "day", "week", "month", "year")
_MULTIPLE = re.compile(r"\b(cents?|pence|thousands?|millions?|1e\d+|1,?000s?)\b|¢", re.IGNORECASE)


@dataclass
class Sales:
    """Times are in years, and NaN marks a gap. `at` names a row as the user knows it."""

    price: Floats
    quantity: Floats
    length: Floats
    age: Floats | None
    labels: pd.Series | None
    by: str | None
    at: Callable[[int], str]


def read_sales(
    source: Any,
    price: str,
    quantity: str,
    period: Any,
    age: str | None,
    by: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Sales:
    length = _one_length(period)
    named = {"price": price, "quantity": quantity, "age": age, "period": None if length else period}
    headers = [header for header in [*named.values(), by] if header is not None]
    table = read_table(
        source, lambda text: any(is_named(text, h) for h in headers), encoding, sheet, headers
    )
    if not length and not any(is_named(header, period) for header in table.headers):
        raise unknown("period", period, [*PERIODS, *table.headers])
    columns = {name: find_column(table, h) for name, h in named.items() if h is not None}
    wanted: Found = {
        name: (column, _time_unit(column.header))
        if name in ("age", "period")
        else (_in_any_unit(column), "")
        for name, column in columns.items()
    }
    numbers = numbers_in(table, wanted, decimal)
    lengths = np.full(len(table.rows), length) if length else numbers["period"]
    per = _rate_unit(columns["quantity"].unit)
    sold = numbers["quantity"] * lengths / per if per else numbers["quantity"]
    labels = None if by is None else _labels(find_column(table, by))
    return Sales(numbers["price"], sold, lengths, numbers.get("age"), labels, by, table.at)


def _one_length(period: Any) -> float | None:
    """The years in every period, or None if `period` names a column."""
    if isinstance(period, str):
        return float(YEARS_IN[period.casefold()]) if period.casefold() in PERIODS else None
    if np.ndim(period) == 0 and is_duration(period) and years_of(period) > 0:
        return float(years_of(period))
    raise InputError(
        f"period is {period!r:.60}, but must be a column's name, a time delta above 0, or one "
        f"of: {', '.join(PERIODS)}."
    )


def _time_unit(header: str) -> str:
    """The unit in `Age (days)`, `days_on_shelf` or `weeks`."""
    unit = split_unit(header)[1]
    try:
        if unit_parts("age", unit):
            return unit
    except InputError:
        pass
    words = header.casefold().replace("_", " ").split()
    return next((word for word in words if word in YEARS_IN and word.endswith("s")), unit)


def _in_any_unit(column: Column) -> Column:
    """Prices and quantities are fitted in the table's own money and measure."""
    if _MULTIPLE.search(column.unit):
        raise InputError(
            f"{column.header!r} is in {column.unit!r}, which a scenario's costs may not be. "
            "Convert it to the money and measure of those costs, and drop its units attribute."
        )
    return replace(column, unit="")


def _rate_unit(unit: str) -> float | None:
    """The years in the `day` of `kg/day`, `units per day` or `daily`."""
    words = re.findall(r"[a-z]+", unit.casefold())
    return next((float(YEARS_IN[word]) for word in words if word in YEARS_IN), None)


def _labels(column: Column) -> pd.Series:
    labels = column.shown()
    if labels.dtype.kind != "O" or isinstance(labels.dtype, pd.CategoricalDtype):
        return labels
    # A pasted no-break space looks like any other, and must not split a group.
    return labels.astype("str").str.replace("\u00a0", " ").str.strip().replace("", None)


def held_shelf_life(shelf_life: Any, age: str | None) -> float | None:
    if shelf_life is None:
        return None
    if age is None:
        raise InputError("shelf_life needs a column of stock age (age=, --age) to act on.")
    years = in_own_units("shelf_life", shelf_life)
    if years is None or years.ndim or not years > 0:
        raise InputError(
            f"shelf_life is {shelf_life!r:.60}, but must be a number of years or a time delta, "
            "above 0."
        )
    return float(years)


class Groups:
    """The usable rows, sorted by group."""

    def __init__(self, sales: Sales, shelf_life: float | None, needs_positive_price: bool) -> None:
        age = np.zeros_like(sales.price) if sales.age is None else sales.age
        columns = {
            "price": sales.price,
            "quantity": sales.quantity,
            "age": age,
            "period": sales.length,
        }
        for name, values in columns.items():
            for row in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
                raise InputError(
                    f"{sales.at(row)}: {name} is {values[row]:g}, but must be finite and not "
                    "negative."
                )
        self.labels: Sequence[Any]
        codes, self.labels = (
            (np.zeros(len(age), int), [None])
            if sales.labels is None
            else pd.factorize(sales.labels, sort=True)
        )
        reasons = {f"no {name}": np.isnan(values) for name, values in columns.items()}
        reasons[f"no {sales.by}"] = codes < 0
        reasons["a period of no length"] = sales.length == 0
        reasons["a price of 0, which isoelastic demand cannot have"] = (
            sales.price == 0
        ) & needs_positive_price
        reasons["stock past its shelf_life"] = age >= (shelf_life or np.inf)
        dropped, self.notes = np.zeros(len(age), bool), []
        for reason, rows in reasons.items():
            if rows.any() and (new := np.flatnonzero(rows & ~dropped)).size:
                self.notes.append(
                    f"Left out {new.size:,} of {len(age):,} rows with {reason} (first: "
                    f"{sales.at(new[0])})."
                )
                dropped |= rows
        if dropped.all():
            raise InputError(" ".join(["No row is usable.", *self.notes]))
        kept = np.flatnonzero(~dropped)
        order = kept[np.argsort(codes[kept], kind="stable")]
        self.left_out, self.codes = int(dropped.sum()), codes[order]
        self.by, self.has_age, self.shelf_life = sales.by, sales.age is not None, shelf_life
        self.price, self.quantity, self.age, self.length = (
            values[order] for values in columns.values()
        )
        self.sizes = np.bincount(self.codes, minlength=len(self.labels))
        self.lowest = self.reduce(np.minimum, self.price)
        self.highest = self.reduce(np.maximum, self.price)

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        found, present = np.full(len(self.sizes), np.nan), self.sizes > 0
        found[present] = operation.reduceat(values, (np.cumsum(self.sizes) - self.sizes)[present])
        return found

    def mean(self, values: Floats) -> Floats:
        return self.reduce(np.add, values) / self.sizes

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, self.sizes)
