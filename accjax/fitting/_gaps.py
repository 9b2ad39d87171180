"""Periods without a sale: a closed shop, a product that was not on sale, or a true zero."""

import numpy as np

from accjax.engine import require_memory
from accjax.fitting._calendar import DAY, Step
from accjax.fitting._calendar_time import Span, calendar_time
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags, Runs, sum_by

_BYTES_PER_PERIOD = 200
# A run without sales is no chance if it is this unlikely at the pace of the sales around it.
_UNLIKELY_RUN, _UNLIKELY_END, _SALES_AROUND, _SHORTEST_ABSENCE = 1e-6, 1e-4, 8, 7


def with_zeros(
    days: Sales,
    series: Codes,
    sizes: Floats,
    is_till: bool,
    grain: Step,
    skip_breaks: bool,
    remarks: Remarks,
) -> tuple[Sales, Codes, Floats, Span]:
    """Rows for all periods on sale, their series, the share of a week that their shop opens, and
    each group's span on the calendar.

    `days` are in order of series and period. `sizes` count their lines, or else their units.
    """
    assert days.period is not None
    origin, units = days.period.min(), grain.plural
    shop, slot = (
        np.zeros(len(series), np.intp) if days.shop is None else days.shop,
        days.period - origin,
    )
    shape = (int(shop.max()) + 1, int(slot.max()) + 1)
    ends = " to ".join(str(day)[:10] for day in grain.start(origin + np.array([0, shape[1] - 1])))
    _require_room(shape[0] * shape[1], ends)
    cell = shop * shape[1] + slot

    def on_calendar(values: Floats) -> Floats:
        return sum_by(cell, values, shape[0] * shape[1]).reshape(shape)

    listed = on_calendar(np.ones(len(cell))) > 0
    in_span = np.maximum.accumulate(listed, 1) & np.maximum.accumulate(listed[:, ::-1], 1)[:, ::-1]
    # Nobody buying at a price above all others is a finding, and no sign of a closed shop.
    runs = Runs(np.bincount(series))
    dearest = runs.reduce(np.fmax, np.where(days.quantity > 0, days.price, np.nan))
    traded = on_calendar((days.quantity != 0) | (days.price > runs.spread(dearest))) > 0
    regular = _closing_times(traded, in_span, origin, grain)
    blank = in_span & ~traded & ~regular
    is_zero = blank & _is_chance(blank, on_calendar(sizes))[:, None]
    if not is_till:
        # A report that writes out its zeros leaves out only the days when the shop was closed.
        is_zero &= listed | ((blank & listed).sum(1) < (blank & ~listed).sum(1) / 2)[:, None]
    is_open = traded | is_zero
    _say_closed(in_span & ~is_open, in_span, grain, remarks)

    kept = is_open.ravel()[cell]
    reason = "no sales, on which the shop seems to have been closed"
    days = remarks.without(days, {reason: ~kept}, units)
    days, series, shop = _filled(days, series[kept], cell[kept], is_open, units, remarks)
    assert days.period is not None
    days.calendar_length, span = calendar_time(
        days.period, series, days.group, regular, shop, grain, skip_breaks
    )
    days.period += origin
    week = max(round(7 * DAY / grain.seconds), 1)
    return days, series, 1 - regular[:, :week].mean(1)[shop], span


def _require_room(periods: int, ends: str) -> None:
    what = f"Listing {periods:,} periods from {ends}"
    require_memory(periods * _BYTES_PER_PERIOD, what, "Check those dates, or use a longer period.")


def _closing_times(traded: Flags, in_span: Flags, origin: int, grain: Step) -> Flags:
    """The hours of the day, and of the week, at which a shop hardly ever sells."""
    closed = np.zeros_like(traded)
    for seconds in (DAY, 7 * DAY):
        length, rest = divmod(seconds, max(round(grain.seconds), 1))
        if length < 2 or rest:
            continue
        position = (origin + np.arange(traded.shape[1])) % length
        could = in_span & ~closed
        sold, times = (
            np.array([np.bincount(position, row, length) for row in each])
            for each in (traded & could, could)
        )
        with np.errstate(all="ignore"):
            share = (sold.sum(1, keepdims=True) - sold) / (times.sum(1, keepdims=True) - times + 1)
            never = (sold <= 0.1 * share * times) & ((1 - share) ** (times - sold) < 0.003)
        closed |= never[:, position]
    return closed


def _is_chance(blank: Flags, sizes: Floats) -> Flags:
    """Whether a shop sells so little that this many blank periods are to be expected.

    Periods with one and two sales tell how many have none, as in Chao's count of unseen species.
    """
    ones, twos = ((sizes == count).sum(1) for count in (1, 2))
    return np.asarray(blank.sum(1) <= 3 * np.maximum(ones + twos, ones**2 / (2 * twos + 2)))


def _say_closed(closed: Flags, in_span: Flags, grain: Step, remarks: Remarks) -> None:
    if count := closed.sum():
        stores = ", over all stores," * (len(closed) > 1)
        remarks.assumptions.append(
            f"Nothing was sold in {count:,} of {in_span.sum():,} {grain.plural}{stores} and they "
            "look like closing times. They say nothing about price."
        )


def _filled(
    days: Sales, series: Codes, cell: Codes, is_open: Flags, units: str, remarks: Remarks
) -> tuple[Sales, Codes, Codes]:
    """Repeat each row, with no sales, until the next. Returns the rows' series and shops too."""
    open_cells, width = np.flatnonzero(is_open), is_open.shape[1]
    ranks = np.cumsum(is_open).reshape(is_open.shape) - 1
    rank, runs = ranks.ravel()[cell], Runs(np.bincount(series))
    is_last = np.append(np.diff(series) > 0, True)
    gap = np.where(is_last, ranks[cell // width, -1] + 1, np.roll(rank, -1)) - rank - 1
    absent = _is_absence(gap, rank, is_last, runs)
    if absent.any():
        remarks.assumptions.append(
            f"Left out {gap[absent].sum():,} {units} in runs without a sale that are too long for "
            "chance: the product is taken not to have been on sale."
        )
    copies = Runs(np.where(absent, 0, gap) + 1)
    _require_room(int(copies.sizes.sum()), "the first sale to the last")
    source = copies.codes
    later = np.arange(len(source)) - copies.starts[source]
    found, added, cells = days.take(source), later > 0, open_cells[rank[source] + later]
    found.quantity[added], found.period, series = 0, cells % width, series[source]
    if found.sold_out is not None:
        found.sold_out[added] = False
    if found.age is not None:
        found.age += (cells - cell[source]) * found.length
    for control, before in zip(found.controls, days.controls, strict=True):
        # What all products share on a day, such as its weather, is known from the others.
        shared = np.full(is_open.size, np.nan)
        shared[cell] = before.values
        if np.allclose(shared[cell], before.values, equal_nan=True):
            known = added & ~np.isnan(shared[cells])
            control.values[known] = shared[cells[known]]
    # The price in force is the last one charged.
    priced = ~np.isnan(found.price) | np.append(True, np.diff(series) > 0)
    in_force = found.price[np.maximum.accumulate(np.where(priced, np.arange(len(priced)), 0))]
    found.price = np.where(found.quantity > 0, found.price, in_force)
    if zeros := np.count_nonzero(added | (~priced & (found.quantity == 0))):
        remarks.assumptions.append(
            f"Counted {zeros:,} {units} without a sale as zeros, at the last price charged."
        )
    return found, series, cells // width


def _is_absence(gap: Codes, rank: Codes, is_last: Flags, runs: Runs) -> Flags:
    rows = np.flatnonzero((gap >= _SHORTEST_ABSENCE) | (is_last & (gap > 0)))
    first, last = (runs.spread(each)[rows] for each in (runs.starts, runs.starts + runs.sizes - 1))

    def pace(start: Codes, stop: Codes) -> Floats:
        """The share of periods with a sale. NaN if there is none to judge by."""
        return np.where(stop > start, (stop - start) / (rank[stop] - rank[start] + 1), np.nan)

    before = pace(np.maximum(rows - _SALES_AROUND, first), rows)
    after = pace(np.minimum(rows + 1, last), np.minimum(rows + 1 + _SALES_AROUND, last))
    chance = (1 - np.fmin(before, after)) ** gap[rows]
    absent = np.zeros(len(gap), bool)
    absent[rows] = chance < np.where(is_last[rows], _UNLIKELY_END, _UNLIKELY_RUN)
    return absent
