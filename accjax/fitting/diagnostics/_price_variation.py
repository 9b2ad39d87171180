"""Whether the price varies enough, and apart from time, to identify its effect."""

from collections.abc import Iterator

import numpy as np

from accjax.files import Moments
from accjax.fitting._status import FitStatus, is_usable
from accjax.fitting.diagnostics._wording import pooling_advice, which_groups
from accjax.fitting.regression import FEWEST_TO_POOL, DemandCurves
from accjax.fitting.sales import Periods

# A price with a smaller coefficient of variation, or a smaller range, moves sales by less than
# their noise. Higher limits would warn of products with one real change of price.
_LEAST_VARIATION, _LEAST_RANGE = 0.005, 1.04
# A trend that explains more of the price's variance is confounded with it. Over fewer periods
# than these, one does so by chance.
_MOST_TREND_R2, _FEWEST_PERIODS = 0.7, 8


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

    if moments is None or "trend" in map(str.casefold, periods.source.options.controls):
        return
    time = np.where(np.isnat(moments), np.nan, moments.view(np.int64))
    time = np.nan_to_num(time - np.nanmean(time))
    time -= by_group.spread(by_group.mean(time))
    r_squared = by_group.mean(time * centred_price) ** 2 / (by_group.mean(time**2) * deviation**2)
    is_trend = has_own_slope & (r_squared > _MOST_TREND_R2) & (by_group.sizes >= _FEWEST_PERIODS)
    if is_trend.any():
        with_dates = "--date and " if rows.moment is None else ""
        yield (
            f"{which_groups(groups, is_trend)}The price mostly follows a trend, so any drift in "
            f"sales passes for its effect. Check with {with_dates}--control trend "
            '(controls=["trend"]).'
        )
