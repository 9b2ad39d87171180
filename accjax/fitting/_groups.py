"""The periods that can be fitted, sorted by group."""

from copy import copy
from dataclasses import replace

import numpy as np

from accjax._errors import InputError
from accjax.fitting._calendar import Step, calendar_control
from accjax.fitting._calendar_time import Span
from accjax.fitting._controls import Control, Kind, ordinary_period
from accjax.fitting._headers import names_store
from accjax.fitting._records import Sales
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags, Runs, crossed, sum_by
from accjax.fitting._sales import Records
from accjax.fitting._sandwich import FEWEST_STORES
from accjax.fitting._tills import by_period, grain_for


class Groups(Runs):
    def __init__(self, records: Records, needs_positive_price: bool) -> None:
        self.records, self.remarks = records, records.remarks
        # Without ages, a shelf life acts only through the usual cycle.
        self.shelf_life = None if records.sales.age is None else records.shelf_life
        is_dated = records.sales.moment is not None
        if is_dated:
            sales, span, units_sold = _dated(records)
        else:
            sales = _as_totals(records, records.sales, records.step)
        what = "periods" if is_dated else "rows"
        sales = self.remarks.without(sales, self._unusable(sales, needs_positive_price), what)
        if sales.moment is not None:
            years = float(np.median(sales.length)) if records.step is None else records.step.years
            added = [calendar_control(name, sales.moment, years) for name in records.calendar]
            sales = replace(sales, controls=sales.controls + added)
        sales = self.remarks.without(sales, _always_sold_out(sales), what)
        if (np.diff(sales.group) < 0).any():
            sales = sales.take(np.argsort(sales.group, kind="stable"))
        if sales.period is not None:
            sales = replace(sales, period=sales.period - sales.period.min())
        self._hold(sales, np.bincount(sales.group, minlength=records.group_count))
        if not is_dated:
            nothing = np.zeros(records.group_count)
            span, units_sold = Span(self.sum(sales.length), nothing, nothing), self.sold
        # The last groups may have lost all their rows.
        self.span = Span(*(np.pad(each, (0, records.group_count - len(each))) for each in span))
        self.units_sold = units_sold
        self._note_assumptions()

    def _hold(self, sales: Sales, sizes: Codes) -> None:
        super().__init__(sizes)
        self.sales, self.sold = sales, self.sum(sales.quantity)
        self.lowest = self.reduce(np.minimum, sales.price)
        self.highest = self.reduce(np.maximum, sales.price)
        self.has_one_price = self.highest - self.lowest <= 1e-9 * self.highest
        # The share of the calendar that the rows cover.
        self.open_share = np.ones(len(sizes))
        if sales.calendar_length is not None:
            share = self.sum(sales.length) / self.sum(sales.calendar_length)
            self.open_share = np.where(np.abs(share - 1) > 1e-9, share, 1)
        self.store = _store(sales, self.records.calendar)

    def one(self, sales: Sales) -> "Groups":
        """Usable rows as a single group."""
        alone = copy(self)
        alone._hold(sales, np.array([len(sales.row)]))
        return alone

    def _unusable(self, sales: Sales, needs_positive_price: bool) -> dict[str, Flags]:
        columns = {"price": sales.price, "quantity": sales.quantity, "age": sales.age}
        columns |= {"period": sales.length} | {each.name: each.values for each in sales.controls}
        is_free = sales.price == 0
        reasons = {"more returned than sold": sales.quantity < 0}
        reasons |= {f"no {name}": np.isnan(v) for name, v in columns.items() if v is not None}
        reasons["a period of no length"] = sales.length == 0
        reasons["no sales and a price of 0, taken as closed"] = is_free & (sales.quantity == 0)
        if needs_positive_price:
            reasons["a price of 0, which isoelastic demand cannot have"] = is_free
        if self.shelf_life and sales.age is not None:
            reasons["stock past its shelf_life"] = sales.age >= self.shelf_life
        return reasons

    def _note_assumptions(self) -> None:
        sales, notes = self.sales, self.remarks.assumptions
        if (self.open_share < 0.995).any():
            share = self.open_share[self.sizes > 0].mean()
            notes.append(
                "Yearly demand is spread over the whole calendar, so it is what the shop sells in "
                f"a year. The periods on sale are {share:.0%} of that time (see open_share)."
            )
        if self.records.request.skip_breaks and self.span.breaks.any():
            notes.append("Breaks of two weeks or more are no part of the calendar.")
        if sales.controls:
            notes.append(ordinary_period(sales.controls))
        if sales.sold_out is not None:
            notes.append(
                f"In {sales.sold_out.sum():,} of {len(sales.row):,} periods the stock ran out, and "
                "demand is taken to be at least what was sold."
            )
        allowed = ["runs in time, and for whatever moves together"] * (sales.period is not None)
        if self.store:
            allowed.append(f"the rows of one {self.store.name} going together")
        if allowed:
            notes.append(f"Errors and intervals allow for {', and for '.join(allowed)}.")


def _dated(records: Records) -> tuple[Sales, Span, Floats]:
    """The periods, and each group's span and units as its lines give them."""
    sales, step, remarks = records.sales, records.step, records.remarks
    grain = grain_for(sales, step, str(records.request.date))
    sales = _as_totals(records, sales, grain if step else None)
    is_free = sales.price == 0
    if is_free.any():
        # Where nothing was sold, a price of 0 only says that none was charged.
        sales = replace(sales, price=np.where(is_free, np.nan, sales.price))
        sales = remarks.without(sales, {"goods given away": is_free & (sales.quantity > 0)})
    is_gap = np.isnan(sales.quantity)
    units = np.where(is_gap, 0, sales.quantity) if is_gap.any() else sales.quantity
    periods, span = by_period(sales, grain, step, records.request.skip_breaks, remarks)
    return periods, span, sum_by(sales.group, units, records.group_count)


def _as_totals(records: Records, sales: Sales, step: Step | None) -> Sales:
    """`step` is what one row covers. A units attribute makes its quantity a rate."""
    if rate := records.rate_step:
        years = step.years if step else sales.length
        return replace(sales, quantity=sales.quantity * years / rate.years)
    stated = records.stated_step
    if stated and step and not stated.is_like(step):
        is_given = records.step is not None and records.step.is_like(stated)
        way_out = "Check the dates" if is_given else f"Use --period {stated.name}"
        raise InputError(
            f"{records.table.place}: the header of the quantities says per {stated.name}, but each "
            f"row is taken for one {step.name}. {way_out}, or else put each "
            "period's total under a header that does not say so."
        )
    return sales


def _always_sold_out(sales: Sales) -> dict[str, Flags]:
    """Such a level could be any height, so it says nothing about price."""
    reasons = {}
    if sales.sold_out is not None:
        in_stock = ~sales.sold_out
        some = np.bincount(sales.group, in_stock)[sales.group] > 0
        for each in (each for each in sales.controls if each.kind == Kind.LEVELS):
            codes = crossed(sales.group, each.values)
            reason = f"a {each.name} that always sold out, so that its demand is unknown"
            reasons[reason] = some & (np.bincount(codes, in_stock)[codes] == 0)
    return reasons


def _store(sales: Sales, calendar: list[str]) -> Control | None:
    """The control by whose levels errors are clustered: one named as stores, or the finest."""
    sizes = [
        (names_store(each.name), count, index)
        for index, each in enumerate(sales.controls)
        if each.kind == Kind.LEVELS
        and each.name not in calendar
        and (count := np.count_nonzero(np.bincount(each.values))) >= FEWEST_STORES
    ]
    return sales.controls[max(sizes)[2]] if sizes else None
