"""Runs of days without a sale that are too long for chance, as after a missed delivery.

Taken for demand, they would lower the next order, and so keep the shelf empty. Method: a tail test.
With the dispersion d, days that expect m units all sell nothing with the negative binomial chance
exp(−m·ln(d)/(d − 1)).
"""

import numpy as np
from numpy.typing import NDArray

from accjax.forecasting._forecast import Floats
from accjax.forecasting._history import Flags, History, ratio

# A looser level would drop true zeros, and a stricter one would miss a day without stock.
_SIGNIFICANCE = 1e-5
# The pace of sales is the slower of those in this many days before a run and after it.
_DAYS_AROUND = 14


def empty_shelves(history: History, dispersion: Floats) -> Flags:
    """`history` is of days, and its exposure holds the weekdays' factors."""
    is_empty = np.zeros(history.units.shape, bool)
    # Zeros tell nothing on a weekday on which the product mostly does not sell.
    by_week = (-1, 7, history.units.shape[1])
    sells, is_on_sale = history.units > 0, history.exposure > 0
    is_selling_day = 2 * sells.reshape(by_week).sum(0) > is_on_sale.reshape(by_week).sum(0)
    is_telling = is_on_sale & ~sells & np.tile(is_selling_day, (len(sells) // 7, 1))
    products = np.flatnonzero(is_telling.any(0))
    sells, exposure = sells[:, products], history.exposure[:, products]

    # Each day's run starts after the last sale before it, and ends before the next.
    days, day = len(sells), np.arange(len(sells))[:, None]
    start = np.maximum.accumulate(np.where(sells, day + 1, 0), axis=0)
    end = np.minimum.accumulate(np.where(sells, day, days)[::-1], axis=0)[::-1]
    row, column = np.nonzero(~sells & is_on_sale[:, products])
    start, end = start[row, column], end[row, column]
    units_before, exposure_before, telling_before = (
        np.pad(each, [(1, 0), (0, 0)]).cumsum(0)
        for each in (history.units[:, products], exposure, exposure * is_telling[:, products])
    )

    def pace(first: NDArray[np.intp], stop: NDArray[np.intp]) -> Floats:
        first, stop = np.maximum(first, 0), np.minimum(stop, days)
        units = units_before[stop, column] - units_before[first, column]
        return ratio(units, exposure_before[stop, column] - exposure_before[first, column], np.nan)

    slower = np.fmin(pace(start - _DAYS_AROUND, start), pace(end, end + _DAYS_AROUND))
    expected = slower * (telling_before[end, column] - telling_before[start, column])
    excess = np.maximum(dispersion[products][column] - 1, 1e-6)
    is_empty[row, products[column]] = expected * np.log1p(excess) / excess > -np.log(_SIGNIFICANCE)
    return is_empty
