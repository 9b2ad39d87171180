"""How much calendar time the periods of sales stand for (a trading-day adjustment).

The fit sees only the periods in which a product was on sale, but goods age and money is spent on
every day of the calendar. So each of those periods also stands for its share of the closed ones:
7/6 of a day in a shop that closes on Sundays. Invariant: the shares of a series add up to the
time from its first period to its last, give or take the closed days at the ends of that.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Floats, Segments, sum_by
from accjax.fitting.sales._calendar import DAY, WEEK
from accjax.fitting.sales._rows import SalesRows
from accjax.fitting.sales.periods._opening_times import OpeningTimes

# A break lasts at least a week, and at least this many of its series' usual steps from one period
# on sale to the next. Shorter gaps may be a pattern, as of a stall that trades once a fortnight.
_STEPS_IN_A_BREAK = 2


class Span(NamedTuple):
    """For each group, in years, summed over its stores."""

    # From the first period to the last, less any breaks that are skipped.
    length: Floats
    # The closed days before the first period and after the last could add this much.
    margin: Floats
    breaks: Floats


def calendar_time(
    rows: SalesRows, series: Codes, store: Codes, opening: OpeningTimes, skip_breaks: bool
) -> tuple[Floats, Span]:
    """The years that each row stands for, and each group's span.

    Rows are in order of series and period. Times are counted in periods until they are returned.
    """
    assert rows.period is not None
    resolution, week = opening.resolution, opening.week
    period = rows.period - opening.origin
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    by_series = Segments(np.diff(starts, append=len(series)))
    ends = by_series.ends
    # Opening times repeat every week. A file of a few days shows only their daily cycle.
    cycle = week if opening.period_count >= week else resolution.count_in(DAY)

    break_before = _breaks(period, by_series, store, opening, cycle)
    elapsed = period - np.cumsum(break_before) if skip_breaks else period
    elapsed = elapsed - by_series.spread(elapsed[starts])
    span = elapsed[ends] + 1

    # The whole cycles show the share of the time that a series is on sale.
    remainder = span % cycle
    whole_cycles = span - remainder
    on_sale_in_whole = by_series.sum(1.0 * (elapsed < by_series.spread(whole_cycles)))
    share = np.where(
        whole_cycles > 0,
        on_sale_in_whole / np.maximum(whole_cycles, 1),
        opening.regular_share(cycle)[store[starts]],
    )

    # A file stops at a sale and not at the end of a week, so the remainder counts by its periods
    # on sale, at that share. It is at least the time in which the store usually opens.
    on_sale_in_remainder = by_series.sizes - on_sale_in_whole
    at_that_share = on_sale_in_remainder / np.maximum(share, 1 / opening.period_count)
    closed = _regularly_closed_before(opening, store[ends], period[ends] + 1, remainder)
    covered = whole_cycles + np.clip(at_that_share, remainder - closed, cycle)

    def years_by_group(periods: Floats | Codes) -> Floats:
        return sum_by(rows.group[starts], periods) * resolution.years

    return by_series.spread(covered / by_series.sizes) * resolution.years, Span(
        length=years_by_group(span),
        margin=years_by_group(np.where(share < 1, cycle - 1, 0)),
        breaks=years_by_group(by_series.sum(break_before)),
    )


def _breaks(
    period: Codes, by_series: Segments, store: Codes, opening: OpeningTimes, cycle: int
) -> Codes:
    """The length of the break before each row, or 0."""
    gap = np.diff(period, prepend=0) - 1
    gap[by_series.starts] = -1
    lengths = np.zeros_like(gap)
    rows = np.flatnonzero(gap * opening.resolution.seconds >= WEEK)
    if not rows.size:
        return lengths
    steps = pd.Series(np.where(gap >= 0, gap + 1, np.nan))
    usual_step = steps.groupby(by_series.codes).transform("median").to_numpy()
    rows = rows[gap[rows] >= _STEPS_IN_A_BREAK * usual_step[rows]]
    # Two weeks' holiday are 12 trading days, and a gap of 15 days with the Sundays around them.
    missed = gap[rows] - _regularly_closed_before(opening, store[rows], period[rows], gap[rows])
    usual_share = np.maximum(opening.regular_share(cycle)[store[rows]], 1 / cycle)
    lengths[rows] = np.minimum(np.round(missed / usual_share), gap[rows])
    return lengths


def _regularly_closed_before(
    opening: OpeningTimes, store: Codes, stop: Codes, count: Codes
) -> Codes:
    """How many of the `count` periods before `stop` are regular closing times, by prefix sums."""
    closed_so_far = np.pad(np.cumsum(opening.is_regularly_closed, axis=1), [(0, 0), (1, 0)])
    return np.asarray(closed_so_far[store, stop] - closed_so_far[store, stop - count])
