"""Whether the price varies enough, and apart from time, to identify its effect."""

from collections.abc import Iterator

import numpy as np

from accjax.files import Moments
from accjax.fitting._arrays import Codes, Floats, sum_by
from accjax.fitting._status import FitStatus, is_usable
from accjax.fitting.diagnostics._wording import pooling_advice, which_groups
from accjax.fitting.regression import FEWEST_TO_POOL, DemandCurves
from accjax.fitting.sales import DAY, HOUR, Periods, weekday

# A price with a smaller coefficient of variation, or a smaller range, moves sales by less than
# their noise. Higher limits would warn of products with one real change of price.
_LEAST_VARIATION, _LEAST_RANGE = 0.005, 1.04
# What explains more of the price's variance is confounded with it. A trend does so by chance over
# fewer periods than these, and levels need two more periods each.
_MOST_EXPLAINED, _FEWEST_PERIODS = 0.7, 8
_CONFOUNDERS = {
    "trend": "a trend, so any drift in sales",
    "weekday": "the weekday, so the pattern of the week",
    "hour": "the hour, so the pattern of the day",
}


def pooling_warnings(periods: Periods, curves: DemandCurves) -> Iterator[str]:
    pool = periods.groups.pool
    if curves.borrowed is None or pool is None:
        return
    borrows_nothing = np.isnan(curves.borrowed) & (periods.units > 0)
    if borrows_nothing.any():
        wider_pool = " Try --pool all." if np.ptp(pool) else ""
        yield (
            f"{which_groups(periods.groups, borrows_nothing)}Nothing is borrowed, as a pool needs "
            f"{FEWEST_TO_POOL} groups with a fit of their own, and a curve that suits "
            f"them.{wider_pool}"
        )


def price_variation_warnings(
    periods: Periods, curves: DemandCurves, moments: Moments | None
) -> Iterator[str]:
    """`moments` are the dates of the rows, whether or not the user named their column."""
    rows, by_group, groups = periods.rows, periods.by_group, periods.groups
    has_own_slope = is_usable(curves.status) | (curves.status == FitStatus.RISES_WITH_PRICE)
    if curves.borrowed is not None:
        has_own_slope &= ~(curves.borrowed > 0.5)

    mean = by_group.mean(rows.price)
    centred_price = rows.price - by_group.spread(mean)
    deviation = np.sqrt(by_group.mean(centred_price**2))
    has_narrow_range = periods.highest_price < _LEAST_RANGE * periods.lowest_price
    barely_moves = has_own_slope & ((deviation < _LEAST_VARIATION * mean) | has_narrow_range)
    if barely_moves.any():
        yield (
            f"{which_groups(groups, barely_moves)}The price barely moves, so its effect is a "
            f"guess. Try other prices.{pooling_advice(groups)}"
        )

    if moments is None:
        return
    given = {name.casefold() for name in periods.source.options.controls}
    with_dates = "--date and " if rows.moment is None else ""
    for control, explained, freedom in _explained_by_calendar(periods, moments, centred_price):
        is_confounded = explained / deviation**2 > _MOST_EXPLAINED
        applies = (
            has_own_slope & is_confounded & (by_group.sizes >= _FEWEST_PERIODS + 2 * (freedom - 1))
        )
        if applies.any() and control not in given:
            yield (
                f"{which_groups(groups, applies)}The price mostly follows {_CONFOUNDERS[control]} "
                f"passes for its effect. Check with {with_dates}--control {control} "
                f'(controls=["{control}"]).'
            )


def _explained_by_calendar(
    periods: Periods, moments: Moments, centred_price: Floats
) -> Iterator[tuple[str, Floats, int]]:
    """Each control of the calendar, the variance of price that it explains, and its freedom."""
    by_group, period, is_undated = periods.by_group, periods.source.period, np.isnat(moments)
    seconds = moments.view(np.int64)
    time = np.where(is_undated, np.nan, seconds)
    time = np.nan_to_num(time - np.nanmean(time))
    time -= by_group.spread(by_group.mean(time))
    yield "trend", by_group.mean(time * centred_price) ** 2 / by_group.mean(time**2), 1
    if period is None or period.seconds > DAY or is_undated.any():
        return

    def between_levels(level: Codes, level_count: int) -> Floats:
        """The variance of the levels' means, as in a one-way analysis of variance."""
        cell, cell_count = periods.rows.group * level_count + level, len(by_group) * level_count
        sums = sum_by(cell, centred_price, cell_count)
        squares = sums**2 / np.maximum(np.bincount(cell, minlength=cell_count), 1)
        return np.asarray(squares.reshape(-1, level_count).sum(1) / by_group.sizes)

    yield "weekday", between_levels(weekday(moments), 7), 6
    if period.seconds <= HOUR:
        yield "hour", between_levels(seconds // HOUR % 24, 24), 23
