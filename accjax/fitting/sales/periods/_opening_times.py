"""When each store was open, inferred from when it sold anything.

A period in which a store sold nothing is a structural zero (it was closed) or a sampling zero
(nobody came). Only sampling zeros say something about demand. Two tests tell them apart: a binomial
test for hours and weekdays that hardly ever sell, and for the rest Chao's estimate of how many
empty periods chance would give.
"""

from dataclasses import dataclass

import numpy as np

from accjax.engine import require_memory
from accjax.files import Moments
from accjax.fitting._arrays import Codes, Flags, Floats, Segments, sum_by
from accjax.fitting.sales._calendar import DAY, WEEK, Step
from accjax.fitting.sales._rows import Notes, SalesRows

_BYTES_PER_PERIOD = 200
# A weekday or hour is a closing time if it sells at most this share as often as the others, and
# chance would give so few sales less often than this. Looser limits would drop true zeros.
_RARELY, _SIGNIFICANCE = 0.1, 0.003
# Up to this many times the expected number of empty periods pass for chance, since real sales
# are overdispersed. A higher factor would count holidays as zeros.
_OVERDISPERSION = 3
# A file stops early if, in the weeks before, that weekday had this share of its lines later, and
# this many. Lower limits would take a quiet evening for an export made at noon.
_WEEKS_COMPARED, _SHARE_STILL_TO_COME, _LINES_TO_COME = 3, 0.1, 5


@dataclass(frozen=True)
class OpeningTimes:
    """Tables with a row for each store, and a column for each period of the file."""

    resolution: Step
    # The number of the period in the first column.
    origin: int
    is_open: Flags
    # The closing times that come every day or every week.
    is_regularly_closed: Flags

    @property
    def period_count(self) -> int:
        return int(self.is_open.shape[1])

    @property
    def week(self) -> int:
        """The number of periods in a week, and at least one."""
        return self.resolution.count_in(WEEK)

    def regular_share(self, cycle: int) -> Floats:
        """For each store, the share of this many periods in which it usually opens."""
        return np.asarray(1 - self.is_regularly_closed[:, :cycle].mean(1))

    def cells(self, rows: SalesRows) -> Codes:
        """Each row's position in the flattened tables."""
        return _cells(rows, self.origin, self.period_count)


def opening_times(
    days: SalesRows,
    series: Codes,
    sale_count: Floats,
    is_till: bool,
    resolution: Step,
    notes: Notes,
) -> OpeningTimes:
    """`days` are in order of series and period, and `sale_count` is the number of sales in each."""
    assert days.period is not None
    origin, last = int(days.period.min()), int(days.period.max())
    store_count = 1 if days.store is None else int(days.store.max()) + 1
    period_count = last - origin + 1
    first_date, last_date = (str(day)[:10] for day in resolution.start(np.array([origin, last])))
    require_room(store_count * period_count, f"{first_date} to {last_date}")
    cell = _cells(days, origin, period_count)

    def tabulated(values: Floats | Flags) -> Floats:
        return sum_by(cell, values, store_count * period_count).reshape(store_count, period_count)

    is_listed = tabulated(np.ones(len(cell))) > 0
    has_begun = np.maximum.accumulate(is_listed, axis=1)
    has_not_ended = np.maximum.accumulate(is_listed[:, ::-1], axis=1)[:, ::-1]
    in_span = has_begun & has_not_ended
    traded = tabulated(shows_trade(days, series)) > 0

    is_regularly_closed = _regular_closing_times(traded, in_span, origin, resolution)
    is_empty = in_span & ~traded & ~is_regularly_closed
    is_zero = is_empty & _are_sampling_zeros(is_empty, tabulated(sale_count))[:, None]
    if not is_till:
        # A report that writes out its zeros leaves out only the days when the store was closed.
        omits_zeros = (is_empty & is_listed).sum(1) < (is_empty & ~is_listed).sum(1) / 2
        is_zero &= is_listed | omits_zeros[:, None]
    is_open = traded | is_zero

    if closed_count := (in_span & ~is_open).sum():
        stores = ", over all stores," if store_count > 1 else ""
        notes.assumptions.append(
            f"Nothing was sold in {closed_count:,} of {in_span.sum():,} {resolution.plural}"
            f"{stores} and they look like closing times. They say nothing about price."
        )
    return OpeningTimes(resolution, origin, is_open, is_regularly_closed)


def unfinished_day(moments: Moments) -> int | None:
    """The number of the last day, if the sales stop at a time when that weekday is still busy."""
    seconds = moments.view(np.int64)
    end = int(seconds.max())
    last_day, clock = divmod(end, DAY)
    day, time = np.divmod(seconds[seconds >= (last_day - 7 * _WEEKS_COMPARED) * DAY], DAY)
    usual_times = time[(day < last_day) & ((last_day - day) % 7 == 0)]
    later = np.count_nonzero(usual_times > clock)
    is_early = later > max(
        _SHARE_STILL_TO_COME * len(usual_times), _WEEKS_COMPARED * _LINES_TO_COME
    )
    return last_day if is_early else None


def require_room(period_count: int, dates: str) -> None:
    """One wrong date can ask for centuries of hours."""
    what = f"Listing {period_count:,} periods from {dates}"
    way_out = "Check those dates, or use a longer period."
    require_memory(period_count * _BYTES_PER_PERIOD, what, way_out)


def _cells(rows: SalesRows, origin: int, period_count: int) -> Codes:
    assert rows.period is not None
    column = rows.period - origin
    return column if rows.store is None else rows.store * period_count + column


def shows_trade(days: SalesRows, series: Codes) -> Flags:
    """Nobody buying at a price above all others is a finding, and no sign of a closed store."""
    by_series = Segments.of_sorted(series)
    highest_paid = by_series.reduce(np.fmax, np.where(days.quantity > 0, days.price, np.nan))
    return np.asarray((days.quantity != 0) | (days.price > by_series.spread(highest_paid)))


def _regular_closing_times(traded: Flags, in_span: Flags, origin: int, resolution: Step) -> Flags:
    """The hours of the day, and then the times of the week, at which a store hardly ever sells."""
    is_closed = np.zeros_like(traded)
    for seconds in (DAY, WEEK):
        cycle, remainder = divmod(seconds, resolution.whole_seconds)
        if cycle < 2 or remainder:
            continue
        phase = (origin + np.arange(traded.shape[1])) % cycle
        may_be_open = in_span & ~is_closed
        trials = np.array([np.bincount(phase, store, cycle) for store in may_be_open])
        successes = np.array([np.bincount(phase, store, cycle) for store in traded & may_be_open])
        with np.errstate(all="ignore"):
            other_successes = successes.sum(1, keepdims=True) - successes
            # The extra trial keeps the rate below 1 in a store that sells at all other times.
            other_trials = trials.sum(1, keepdims=True) - trials + 1
            rate = other_successes / other_trials
            sells_rarely = successes <= _RARELY * rate * trials
            is_significant = (1 - rate) ** (trials - successes) < _SIGNIFICANCE
        is_closed |= (sells_rarely & is_significant)[:, phase]
    return is_closed


def _are_sampling_zeros(is_empty: Flags, sale_count: Floats) -> Flags:
    """For each store, whether it sells so little that this many empty periods are to be expected.

    The periods with one sale and with two tell how many have none, as the species that were seen
    once and twice tell how many were missed (Chao 1984, Scandinavian Journal of Statistics 11).
    """
    singletons, doubletons = (sale_count == 1).sum(1), (sale_count == 2).sum(1)
    chao = singletons**2 / (2 * doubletons + 2)
    expected = np.maximum(singletons + doubletons, chao)
    return np.asarray(is_empty.sum(1) <= _OVERDISPERSION * expected)
