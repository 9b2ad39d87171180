"""Add the periods in which a product was on sale, but did not sell.

A till has no line for those, and a fit without them would overstate demand at high prices. Each
gets a quantity of 0 and the last price charged (last observation carried forward). A run of such
periods that is too long for chance, by a geometric tail test, means that it was not on sale.
"""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Flags, Floats, Segments, combined_codes, sum_by
from accjax.fitting.sales._rows import Notes, SalesRows
from accjax.fitting.sales.periods._opening_times import OpeningTimes, require_room, shows_trade

# The significance levels for a run between sales, and for one at either end. A series
# has many of the first kind, so their level is stricter. Looser levels would drop true zeros.
_LEVEL_BETWEEN_SALES, _LEVEL_AT_THE_END = 1e-6, 1e-4
# The rate of sales is judged from this many on either side. More would blur a change of season.
_SALES_AROUND = 8
# A shorter run between sales always counts as zeros, as of a product that sells at weekends.
_SHORTEST_ABSENCE = 7


class PeriodsOnSale(NamedTuple):
    """In order of series and period."""

    rows: SalesRows
    series: Codes
    store: Codes


def with_zero_sales(
    days: SalesRows, series: Codes, opening: OpeningTimes, notes: Notes
) -> PeriodsOnSale:
    """`days` are in order of series and period. Those in which the store was closed go."""
    periods = opening.resolution.plural
    is_open = opening.is_open.ravel()[opening.cells(days)]
    reason = "no sales, on which the shop seems to have been closed"
    days, series = notes.leave_out(days, {reason: ~is_open}, periods), series[is_open]
    is_written_absence = _written_absences(days, series, opening)
    if is_written_absence.any():
        notes.assumptions.append(
            f"Left out {is_written_absence.sum():,} rows of zeros in runs that are too long for "
            "chance: the product is taken not to have been on sale."
        )
        days, series = days.take(~is_written_absence), series[~is_written_absence]
    cell = opening.cells(days)
    rank, gap_after, is_absence = _gaps(cell, series, opening)
    if is_absence.any():
        notes.assumptions.append(
            f"Left out {gap_after[is_absence].sum():,} {periods} in runs without a sale that are "
            "too long for chance: the product is taken not to have been on sale."
        )

    # Each row is repeated through the gap after it.
    copies = Segments(np.where(is_absence, 0, gap_after) + 1)
    require_room(int(copies.sizes.sum()), "the first sale to the last")
    original = copies.codes
    periods_later = np.arange(len(original)) - copies.starts[original]
    is_added = periods_later > 0
    new_cell = np.flatnonzero(opening.is_open)[rank[original] + periods_later]
    store, column = np.divmod(new_cell, opening.period_count)
    filled, series = days.take(original), series[original]
    filled.period = column + opening.origin
    filled.quantity[is_added] = 0
    if filled.sold_out is not None:
        filled.sold_out[is_added] = False
    if filled.age is not None:
        filled.age += (new_cell - cell[original]) * filled.length
    for control, known in zip(filled.controls, days.controls, strict=True):
        shared = _shared_by_all_products(known.values, cell, opening.is_open.size)
        if shared is not None:
            is_told = is_added & ~np.isnan(shared[new_cell])
            control.values[is_told] = shared[new_cell[is_told]]

    shows_price = ~np.isnan(filled.price) | np.append(True, np.diff(series) > 0)
    last_shown = np.maximum.accumulate(np.where(shows_price, np.arange(len(filled)), 0))
    filled.price = np.where(filled.quantity > 0, filled.price, filled.price[last_shown])
    if zero_count := np.count_nonzero(is_added | (~shows_price & (filled.quantity == 0))):
        notes.assumptions.append(
            f"Counted {zero_count:,} {periods} without a sale as zeros, at the last price charged."
        )
    return PeriodsOnSale(filled, series, store)


def _gaps(cell: Codes, series: Codes, opening: OpeningTimes) -> tuple[Codes, Codes, Flags]:
    """Each row's rank, the gap after it, and whether that is too long for chance.

    Time is counted in open periods only, and a cell's rank is its place among those.
    """
    ranks = np.cumsum(opening.is_open).reshape(opening.is_open.shape) - 1
    rank = ranks.ravel()[cell]
    is_last = np.append(np.diff(series) > 0, True)
    end_of_store = ranks[cell // opening.period_count, -1] + 1
    gap_after = np.where(is_last, end_of_store, np.roll(rank, -1)) - rank - 1
    return rank, gap_after, _is_absence(gap_after, rank, is_last, Segments.of_sorted(series))


def _written_absences(days: SalesRows, series: Codes, opening: OpeningTimes) -> Flags:
    """A report may write a 0 for every day on which a product was not even on sale.

    Its runs of zeros are tested as the gaps of a till are, and so is a run before the first sale.
    """
    is_zero = days.quantity == 0
    if days.sold_out is not None:
        is_zero &= ~days.sold_out
    sales, zeros = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
    is_absent = np.zeros(len(days), bool)
    if not (sales.size and zeros.size):
        return is_absent
    rank, _, is_absence = _gaps(opening.cells(days)[sales], series[sales], opening)

    following = np.searchsorted(sales, zeros)
    previous, following = np.maximum(following - 1, 0), np.minimum(following, len(sales) - 1)
    follows_a_sale = (sales[previous] < zeros) & (series[sales[previous]] == series[zeros])
    is_absent[zeros] = follows_a_sale & is_absence[previous]

    is_leading = ~follows_a_sale & (series[sales[following]] == series[zeros])
    leading, first_sale = zeros[is_leading], following[is_leading]
    run = np.bincount(series[leading])[series[leading]]
    last_sale = np.searchsorted(series[sales], series[leading], side="right") - 1
    rate = _rate(rank, first_sale, np.minimum(first_sale + _SALES_AROUND, last_sale))
    is_absent[leading] = (1 - rate) ** run < _LEVEL_AT_THE_END

    # Zeros at a price above all that were paid may be a true finding, so they prove no absence.
    run_of_zero = combined_codes(series[zeros], np.searchsorted(sales, zeros))
    at_usual_prices = sum_by(run_of_zero, ~shows_trade(days, series)[zeros])
    is_absent[zeros] &= at_usual_prices[run_of_zero] >= _SHORTEST_ABSENCE
    return is_absent


def _rate(rank: Codes, start: Codes, stop: Codes) -> Floats:
    """The share of open periods with a sale, between two rows. NaN if they are the same."""
    return np.where(stop > start, (stop - start) / (rank[stop] - rank[start] + 1), np.nan)


def _shared_by_all_products(values: Floats, cell: Codes, cell_count: int) -> Floats | None:
    """A control's value in each cell, if all products agree on it, as they do on the weather."""
    shared = np.full(cell_count, np.nan)
    shared[cell] = values
    return shared if np.allclose(shared[cell], values, equal_nan=True) else None


def _is_absence(gap_after: Codes, rank: Codes, is_last: Flags, by_series: Segments) -> Flags:
    """Which gaps are too long for chance, even at the slower of the rates before and after them."""
    tested = np.flatnonzero((gap_after >= _SHORTEST_ABSENCE) | (is_last & (gap_after > 0)))
    first = by_series.spread(by_series.starts)[tested]
    last = by_series.spread(by_series.ends)[tested]
    before = _rate(rank, np.maximum(tested - _SALES_AROUND, first), tested)
    after = _rate(rank, np.minimum(tested + 1, last), np.minimum(tested + 1 + _SALES_AROUND, last))
    p_value = (1 - np.fmin(before, after)) ** gap_after[tested]
    is_absence = np.zeros(len(gap_after), bool)
    is_absence[tested] = p_value < np.where(
        is_last[tested], _LEVEL_AT_THE_END, _LEVEL_BETWEEN_SALES
    )
    return is_absence
