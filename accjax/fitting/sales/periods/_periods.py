"""From clean lines to the periods that can be fitted, sorted by group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from accjax._errors import InputError
from accjax.files import unit_of
from accjax.fitting._arrays import Flags, Floats, Segments, combined_codes, sum_by
from accjax.fitting.sales._calendar import (
    DAY,
    ONE_DAY,
    YEAR,
    Step,
    calendar_control,
    date_resolution,
)
from accjax.fitting.sales._groups import Groups
from accjax.fitting.sales._header_meanings import names_store
from accjax.fitting.sales._rows import Control, Notes, SalesRows
from accjax.fitting.sales._stated_units import period_in
from accjax.fitting.sales.cleaning._clean_lines import CleanLines
from accjax.fitting.sales.periods._aggregation import summed_to_periods
from accjax.fitting.sales.periods._calendar_time import Span
from accjax.fitting.sales.periods._opening_times import unfinished_day
from accjax.fitting.sales.reading._source import Source

# Fewer stores than this show too little of how much stores differ, for errors clustered by them.
FEWEST_CLUSTERS = 15


@dataclass(frozen=True)
class Periods:
    """A row for each group, store and period on sale. Other arrays have one for each group."""

    source: Source
    groups: Groups
    rows: SalesRows
    by_group: Segments
    # What the lines themselves say, for a check of the fit that does not rest on `rows`.
    span: Span
    units_in_lines: Floats
    notes: Notes
    # With dates, the sales in the shortest periods that those tell, unsorted and with any gaps.
    finest: SalesRows | None = None
    # The number of the file's last day, if the file stops before the shop closed.
    unfinished_day: int | None = None

    @cached_property
    def units(self) -> Floats:
        return self.by_group.sum(self.rows.quantity)

    @cached_property
    def lowest_price(self) -> Floats:
        return self.by_group.min(self.rows.price)

    @cached_property
    def highest_price(self) -> Floats:
        return self.by_group.max(self.rows.price)

    @cached_property
    def has_one_price(self) -> Flags:
        return self.highest_price - self.lowest_price <= 1e-9 * self.highest_price

    @cached_property
    def open_share(self) -> Floats:
        """The share of the calendar that the rows cover."""
        rows, by_group = self.rows, self.by_group
        if rows.calendar_length is None:
            return np.ones(len(by_group))
        share = by_group.sum(rows.length) / by_group.sum(rows.calendar_length)
        return np.where(np.abs(share - 1) > 1e-9, share, 1)

    @cached_property
    def cluster(self) -> Control | None:
        """The control by whose levels errors are clustered: one named as stores, or the finest."""
        candidates = []
        for position, control in enumerate(self.rows.controls):
            if control.has_levels and control.name not in self.source.calendar_controls:
                level_count = np.count_nonzero(np.bincount(control.values))
                if level_count >= FEWEST_CLUSTERS:
                    candidates.append((names_store(control.name), level_count, position))
        if not candidates:
            return None
        *_, position = max(candidates)
        return self.rows.controls[position]

    @property
    def shelf_life(self) -> float | None:
        """Where it is held in the fit. Without ages, it acts only through the usual cycle."""
        return None if self.rows.age is None else self.source.held_shelf_life

    def as_one_group(self, rows: SalesRows) -> "Periods":
        """Other usable rows, for a trial fit."""
        return replace(self, rows=rows, by_group=Segments(np.array([len(rows)])))


def periods_of(lines: CleanLines, needs_positive_price: bool) -> Periods:
    source, notes, group_count = lines.source, lines.notes, len(lines.groups)
    if lines.rows.moment is None:
        rows = _as_totals(source, lines.rows, source.period)
        rows = _usable(source, rows, needs_positive_price, notes)
        by_group = Segments(np.bincount(rows.group, minlength=group_count))
        span = Span(by_group.sum(rows.length), np.zeros(group_count), np.zeros(group_count))
        units = by_group.sum(rows.quantity)
        return Periods(source, lines.groups, rows, by_group, span, units, notes)

    resolution = _resolution(source, lines.rows)
    rows = _as_totals(source, lines.rows, resolution if source.period else None)
    rows = _without_gifts(rows, notes)
    units = _units_by_group(rows, group_count)
    rows, finest, span = summed_to_periods(source, rows, resolution, notes)
    # The last groups may have lost all their rows.
    span = Span._make(np.pad(each, (0, group_count - len(each))) for each in span)
    rows = _usable(source, rows, needs_positive_price, notes)
    by_group = Segments(np.bincount(rows.group, minlength=group_count))
    unfinished = unfinished_day(lines.rows.moment)
    return Periods(source, lines.groups, rows, by_group, span, units, notes, finest, unfinished)


def _resolution(source: Source, rows: SalesRows) -> Step:
    """The period that one date stands for."""
    assert rows.moment is not None
    if source.period is not None:
        return date_resolution(rows.moment, rows.group, source.period, str(source.options.date))
    are_whole_days = np.nanmin(rows.length) * YEAR > 0.999 * DAY
    return ONE_DAY if are_whole_days else Step("time", 1)


def _as_totals(source: Source, rows: SalesRows, covered: Step | None) -> SalesRows:
    """Quantities as totals over the time that a row covers. A units attribute may give rates."""
    column = source.figures["quantity"]
    if rate_period := period_in(column.unit):
        years = covered.years if covered else rows.length
        return replace(rows, quantity=rows.quantity * years / rate_period.years)
    stated = period_in(unit_of(column.header))
    if stated and covered and not stated.is_like(covered):
        is_given = source.period is not None and source.period.is_like(stated)
        way_out = "Check the dates" if is_given else f"Use --period {stated.name}"
        raise InputError(
            f"{source.table.place}: the header of the quantities says per {stated.name}, but each "
            f"row is taken for one {covered.name}. {way_out}, or else put each period's total "
            "under a header that does not say so."
        )
    return rows


def _without_gifts(rows: SalesRows, notes: Notes) -> SalesRows:
    is_free = rows.price == 0
    if not is_free.any():
        return rows
    # Where nothing was sold, a price of 0 only says that none was charged.
    rows = replace(rows, price=np.where(is_free, np.nan, rows.price))
    return notes.leave_out(rows, {"goods given away": is_free & (rows.quantity > 0)})


def _units_by_group(rows: SalesRows, group_count: int) -> Floats:
    is_gap = np.isnan(rows.quantity)
    units = np.where(is_gap, 0, rows.quantity) if is_gap.any() else rows.quantity
    return sum_by(rows.group, units, group_count)


def _usable(source: Source, rows: SalesRows, needs_positive_price: bool, notes: Notes) -> SalesRows:
    """The rows that a regression can use, with the calendar's controls, sorted by group."""
    what = "rows" if rows.moment is None else "periods"
    rows = notes.leave_out(rows, _unusable(source, rows, needs_positive_price), what)
    if rows.moment is not None:
        years = source.period.years if source.period else float(np.median(rows.length))
        seasonal = [calendar_control(name, rows.moment, years) for name in source.calendar_controls]
        rows = replace(rows, controls=rows.controls + seasonal)
    rows = notes.leave_out(rows, _levels_always_sold_out(rows), what)
    if (np.diff(rows.group) < 0).any():
        rows = rows.take(np.argsort(rows.group, kind="stable"))
    if rows.period is not None:
        rows = replace(rows, period=rows.period - rows.period.min())
    return rows


def _unusable(source: Source, rows: SalesRows, needs_positive_price: bool) -> dict[str, Flags]:
    """The reasons to leave a row out, and the rows to which each applies."""
    figures = {"price": rows.price, "quantity": rows.quantity, "age": rows.age}
    figures["period"] = rows.length
    figures |= {control.name: control.values for control in rows.controls}
    is_free = rows.price == 0
    reasons = {"more returned than sold": rows.quantity < 0}
    for name, values in figures.items():
        if values is not None:
            reasons[f"no {name}"] = np.isnan(values)
    reasons["a period of no length"] = rows.length == 0
    reasons["no sales and a price of 0, taken as closed"] = is_free & (rows.quantity == 0)
    if needs_positive_price:
        reasons["a price of 0, which isoelastic demand cannot have"] = is_free
    if source.held_shelf_life and rows.age is not None:
        reasons["stock past its shelf_life"] = rows.age >= source.held_shelf_life
    return reasons


def _levels_always_sold_out(rows: SalesRows) -> dict[str, Flags]:
    """The effect of such a level could be any height, so its rows say nothing about price."""
    reasons: dict[str, Flags] = {}
    if rows.sold_out is None:
        return reasons
    in_stock = ~rows.sold_out
    group_had_stock = np.bincount(rows.group, in_stock)[rows.group] > 0
    for control in rows.controls:
        if control.has_levels:
            level = combined_codes(rows.group, control.values)
            level_had_stock = np.bincount(level, in_stock)[level] > 0
            reason = f"a {control.name} that always sold out, so that its demand is unknown"
            reasons[reason] = group_had_stock & ~level_had_stock
    return reasons
