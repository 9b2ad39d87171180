"""The last months' sales, beside what each group's curve expects at the prices charged.

The curve allows for the price, the stock's age and promotions. Other controls, such as the month
or the weather, are not known for the coming days. So their effects stay in the sales, where the
forecast takes them for level and noise.
"""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Flags, Floats, combined_codes, sum_by
from accjax.fitting._status import is_usable
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import (
    DAY,
    ONE_DAY,
    ControlKind,
    Periods,
    SalesRows,
    parallel_controls,
    series_of,
)
from accjax.forecasting import DAYS_KEPT, LONGER_PERIODS_KEPT, History, weekday_of

# Longer periods than this many days say nothing about the coming ones.
_LONGEST_PERIOD = 31
# The opening days are those of the last weeks with any trade. Fewer would take two holidays in a
# row for a new closing day, and more would be slow to see one.
_WEEKS_OF_OPENING = 4
# A larger log effect is that of a flag under which nothing sold, or only under which anything did.
_LARGEST_EFFECT = 5


class RecentSales(NamedTuple):
    """The groups that have any, with the rows that `history` was made of."""

    groups: Codes
    history: History
    rows: SalesRows
    # For each row: its place in a flat table of periods by all groups, the curve at its price, the
    # effect of its flags or 0 if that is unknown, and whether it has none.
    cell: Codes
    yearly_demand: Floats
    promotion: Floats
    is_ordinary: Flags


def recent_sales(periods: Periods, curves: DemandCurves) -> RecentSales | None:
    """None for sales without dates, or in periods that are too long."""
    rows = periods.finest
    if rows is None or rows.moment is None:
        return None
    period_days = max(round(365 * float(np.nanmedian(rows.length[:: 1 + len(rows) // 999])), 2), 1)
    if not period_days <= _LONGEST_PERIOD:
        return None
    day = ONE_DAY.number(rows.moment)
    is_kept = (rows.quantity >= 0) & (rows.price > 0) & (rows.length > 0)
    if period_days == 1 and periods.unfinished_day is not None:
        is_kept &= day < periods.unfinished_day
    last_day = np.full(len(periods.groups), day.min())
    np.maximum.at(last_day, rows.group, np.where(is_kept, day, day.min()))
    periods_back = np.rint((last_day[rows.group] - day) / period_days).astype(np.intp)
    is_kept &= periods_back < (DAYS_KEPT if period_days == 1 else LONGER_PERIODS_KEPT)
    if not is_kept.any():
        return None
    rows, day, periods_back = rows.take(is_kept), day[is_kept], periods_back[is_kept]

    yearly_demand = _yearly_demand(curves, rows)
    promotion, is_ordinary = _promotion_factor(curves, rows)
    of_stock = _freshness(periods, curves, rows) * _store_sizes(rows)
    exposure = np.nan_to_num(yearly_demand * promotion * rows.length * of_stock)
    groups = np.flatnonzero(sum_by(rows.group, exposure * rows.quantity) > 0)
    if not groups.size:
        return None
    group_count, period_count = len(periods.groups), 7 * (int(periods_back.max()) // 7 + 1)
    cell = (period_count - 1 - periods_back) * group_count + rows.group

    def tabulated(values: Floats | Flags) -> Floats:
        table = sum_by(cell, values, period_count * group_count).reshape(period_count, -1)
        return table if len(groups) == group_count else table.take(groups, axis=1)

    exposures = tabulated(exposure)
    if periods.source.period and periods.source.period.seconds < DAY:
        # The curve is for calendar time, so a day's exposure is a day, however few its hours.
        exposures *= np.divide(1 / 365, np.maximum(tabulated(rows.length), 1e-12))
    sold_out = rows.sold_out if rows.sold_out is not None and rows.sold_out.any() else None
    is_open = _opening_days(rows, day, group_count) if period_days == 1 else None
    history = History(
        last_date=(last_day[groups] + round(period_days) - 1).astype("datetime64[D]"),
        period_days=period_days,
        units=tabulated(rows.quantity * (exposure > 0)),
        exposure=exposures,
        sold_out=None if sold_out is None else tabulated(sold_out) > 0,
        is_open=np.ones((len(groups), 7), bool) if is_open is None else is_open[groups],
    )
    return RecentSales(groups, history, rows, cell, yearly_demand, promotion, is_ordinary)


def on_the_last_ordinary_date(recent: RecentSales, count: int) -> tuple[Floats, Floats]:
    """The curve's demand and the price, when each group was last on sale without a promotion."""
    rows = recent.rows
    assert rows.period is not None
    # Any ordinary period goes before any other.
    rank = rows.period - rows.period.min() + recent.is_ordinary * (np.ptp(rows.period) + 1)
    highest = np.zeros(count, np.intp)
    np.maximum.at(highest, rows.group, rank)
    last = np.flatnonzero(rank == highest[rows.group])
    group = rows.group[last]
    stores = np.bincount(group, minlength=count)
    demand = sum_by(group, recent.yearly_demand[last], count) / stores
    return demand, sum_by(group, rows.price[last], count) / stores


def _yearly_demand(curves: DemandCurves, rows: SalesRows) -> Floats:
    """The curve at each row's price. A group without a curve has its mean sales."""
    scale, slope = curves.estimate[:, 0][rows.group], curves.estimate[:, 1][rows.group]
    if curves.curve == "linear":
        demand = np.maximum(scale - slope * rows.price, 0)
    else:
        price = np.log(rows.price) if curves.curve == "isoelastic" else rows.price
        demand = scale * np.exp(-slope * price)
    return np.where(is_usable(curves.status)[rows.group], demand, curves.mean_sales[rows.group])


def _freshness(periods: Periods, curves: DemandCurves, rows: SalesRows) -> Floats | float:
    """In the middle of each row's period. It is 1 for a group without a curve."""
    if rows.age is None:
        return 1.0
    shelf_life = periods.shelf_life or curves.estimate[:, 2][rows.group]
    freshness = np.maximum(1 - (rows.age + rows.length / 2) / shelf_life, 0)
    return np.where(is_usable(curves.status)[rows.group], freshness, 1)


def _promotion_factor(curves: DemandCurves, rows: SalesRows) -> tuple[Floats, Flags]:
    """The effect of each row's flags, and whether it has none.

    Where the effect is not known, as for a product with one price, a factor of 0 leaves the
    flagged periods out, unless they are most of the group's.
    """
    log_factor, is_ordinary = np.zeros(len(rows)), np.ones(len(rows), bool)
    numeric = [control for control in rows.controls if not control.has_levels]
    for control, slopes in zip(numeric, curves.control_slopes.T, strict=False):
        if control.kind == ControlKind.FLAG:
            is_set = np.abs(control.values) > 0
            known = np.where(is_usable(curves.status), slopes, np.nan)
            log_factor[is_set] += known[rows.group[is_set]] * control.values[is_set]
            is_ordinary &= ~is_set
    if is_ordinary.all():
        return np.ones(len(rows)), is_ordinary
    is_mostly_flagged = 2 * sum_by(rows.group, is_ordinary) < np.bincount(rows.group)
    is_known = np.abs(log_factor) < _LARGEST_EFFECT
    return np.where(is_known, np.exp(log_factor), is_mostly_flagged[rows.group]), is_ordinary


def _store_sizes(rows: SalesRows) -> Floats | float:
    """Each row's store as a multiple of its group's average one, where stores are a control.

    Without it, a day on which only the largest store opened would look like a busy one.
    """
    stores = parallel_controls(rows)
    if not stores:
        return 1.0
    series = series_of(rows, stores)
    rate = (sum_by(series, rows.quantity) / sum_by(series, rows.length))[series]
    weight = 1 / np.bincount(series)[series]
    average = sum_by(rows.group, rate * weight) / sum_by(rows.group, weight)
    return np.asarray(rate / average[rows.group])


def _opening_days(rows: SalesRows, day: Codes, group_count: int) -> Flags:
    """For each group, the weekdays on which one of its stores opened in half of the last weeks."""
    store = np.zeros(len(rows), np.intp) if rows.store is None else combined_codes(rows.store)
    weeks = int(np.ptp(day)) // 7 + 1
    was_open = np.zeros((store.max() + 1, 7 * weeks), bool)
    was_open[store, day - day.max() - 1] = True
    # A new store was neither open nor closed before its first day.
    has_begun = np.maximum.accumulate(was_open, axis=1).reshape(-1, weeks, 7)
    by_week = was_open.reshape(-1, weeks, 7)
    traded = np.asarray(by_week.any(2))
    is_recent = traded & (np.cumsum(traded[:, ::-1], axis=1)[:, ::-1] <= _WEEKS_OF_OPENING)
    times_open = (by_week & is_recent[..., None]).sum(1)
    is_open = 2 * times_open >= (has_begun & is_recent[..., None]).sum(1)
    first_weekday = weekday_of(np.array(day.max() + 1).astype("datetime64[D]"))
    is_open = np.roll(is_open, first_weekday, axis=1)

    has_store = np.zeros((group_count, len(is_open)), bool)
    has_store[rows.group, store] = True
    of_groups = has_store @ is_open
    # A store that opens at random has no closing days.
    return np.asarray(of_groups | ~of_groups.any(1, keepdims=True))
