"""How much calendar time the periods of sales stand for.

The fit sees only the periods in which a product was on sale, but goods age and money is spent on
every day of the calendar. So each of those periods also stands for its share of the closed ones:
7/6 of a day in a shop that closes on Sundays. Invariant: the shares of a series add up to the
time from its first period to its last, give or take the closed days at the ends of that.
"""

from typing import NamedTuple

import numpy as np

from accjax.fitting._calendar import DAY, Step
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags, Runs, sum_by

# A shorter gap may be part of a pattern, as of a stall that trades about once a week.
SHORTEST_BREAK = 14 * DAY


class Span(NamedTuple):
    """For each group, in years, summed over its stores."""

    # From the first period to the last, less any breaks that are skipped.
    length: Floats
    # The closed days before the first period and after the last could add this much.
    margin: Floats
    breaks: Floats


def calendar_time(
    period: Codes,
    series: Codes,
    group: Codes,
    closed: Flags,
    shop: Codes,
    grain: Step,
    skip_breaks: bool,
) -> tuple[Floats, Span]:
    """The years that each row stands for, and each group's span.

    Rows are in order of series and period. `closed` has each shop's regular closing times, by
    period from 0.
    """
    starts = np.flatnonzero(np.diff(series, prepend=-1))
    runs = Runs(np.diff(starts, append=len(series)))
    ends = starts + runs.sizes - 1
    week = max(round(7 * DAY / grain.seconds), 1)
    cycle = week if closed.shape[1] >= week else max(round(DAY / grain.seconds), 1)

    # Breaks count in whole weeks, so that skipping them keeps the pattern of the weekdays.
    gap = np.diff(period, prepend=0) - 1
    gap[starts] = 0
    in_breaks = np.where(gap * grain.seconds >= SHORTEST_BREAK, gap // week * week, 0)
    elapsed = period - np.cumsum(in_breaks) if skip_breaks else period
    elapsed = elapsed - runs.spread(elapsed[starts])
    span = elapsed[ends] + 1

    # Whole weeks show the share of time on sale. The part of a week at the end counts by its
    # trading periods at that share, since a file stops at a sale and not at the end of a week.
    rest = span % cycle
    whole = span - rest
    traded_in_whole = runs.sum(1.0 * (elapsed < runs.spread(whole)))
    regular_share = 1 - closed[:, :cycle].mean(1)[shop[starts]]
    share = np.where(whole > 0, traded_in_whole / np.maximum(whole, 1), regular_share)
    closed_so_far = np.pad(np.cumsum(closed, axis=1), [(0, 0), (1, 0)])
    stop = period[ends] + 1
    closed_in_rest = closed_so_far[shop[ends], stop] - closed_so_far[shop[ends], stop - rest]
    by_share = (runs.sizes - traded_in_whole) / np.maximum(share, 1 / closed.shape[1])
    covered = whole + np.clip(by_share, rest - closed_in_rest, cycle)

    def years_by_group(periods: Floats | Codes) -> Floats:
        return sum_by(group[starts], periods) * grain.years

    margin = np.where(share < 1, cycle - 1, 0)
    spans = Span(*map(years_by_group, (span, margin, runs.sum(in_breaks))))
    return runs.spread(covered / runs.sizes) * grain.years, spans
