"""Each product's weekday pattern.

Method: the ratio to a centred moving average of seven days, as in classical decomposition. Each
product's ratios are then drawn towards the shop's pattern, and that towards a flat week, by as much
as chance explains their differences (empirical Bayes; Efron and Morris 1975, JASA 70).

Invariant: a product's factors average 1 over the seven days, and are 0 on closing days.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.forecasting._forecast import Floats, weekday_of
from accjax.forecasting._history import Flags, History, ratio

# A product has a pattern of its own by as much as its chi-square is over this many times its mean.
# A lower figure would take more noise for a pattern, and a higher one blur weekend goods.
_OWN_PATTERN = 2
# No open day is expected to sell less than this share of an average one, so that a sale on such a
# day is not impossible.
_LEAST_FACTOR = 0.01


class WeekdayPattern(NamedTuple):
    # For each product, from Monday.
    factors: Floats
    # The relative standard error of one factor.
    error: Floats
    # The share of the noise's variance that fitting the factors took up.
    absorbed: Floats

    @classmethod
    def flat(cls, is_open: Flags) -> "WeekdayPattern":
        return cls(
            _averaging_one(is_open.astype(float)), np.zeros(len(is_open)), np.zeros(len(is_open))
        )


def with_weekdays(history: History, factors: Floats) -> History:
    """The exposure times the factors. The periods on closing days go."""
    in_row_order = np.take_along_axis(factors, _weekday_of_rows(history), 1).T
    of_rows = np.tile(in_row_order, (len(history.units) // 7, 1))
    return replace(
        history, units=history.units * (of_rows > 0), exposure=history.exposure * of_rows
    )


def weekday_pattern(history: History, so_far: Floats, dispersion: Floats) -> WeekdayPattern:
    """A better pattern than the factors `so_far`, which bridge the gaps in the moving average."""
    adjusted = with_weekdays(history, so_far)
    sold = _by_weekday(history, adjusted.units, history.recency)
    mean = adjusted.local_mean(3)
    # What each weekday would have sold at a factor of 1.
    expected = ratio(_by_weekday(history, mean, history.recency), so_far)
    # Unequal weights leave less noise than their sum suggests.
    noise = dispersion * ratio(history.recency**2 @ mean, history.recency @ mean, 1)
    information = ratio(expected, noise[:, None])
    own = ratio(sold, expected)

    shop = _shop_pattern(own, information)
    # Products of stores that close on other days differ in scale, which is no other pattern.
    prior = shop * ratio(sold.sum(1), expected @ shop, 1)[:, None]
    precision = ratio(information, prior)
    spread = _variance_between(own - prior, precision)[:, None]
    own_share = spread * precision / (1 + spread * precision)
    factors = np.maximum(prior + own_share * (own - prior), _LEAST_FACTOR) * history.is_open

    # The shop's pattern has an error too, which is all that a single product has.
    shop_variance = ratio(shop, information.sum(0))
    variance = (1 - own_share) * spread + (1 - own_share) ** 2 * shop_variance
    weight_in_shop = ratio(information, information.sum(0))
    leverage = own_share + (1 - own_share) * weight_in_shop
    weeks = _by_weekday(history, np.sign(adjusted.exposure), np.ones(len(mean)))
    open_days = history.is_open.sum(1, dtype=float)
    return WeekdayPattern(
        factors=_averaging_one(factors),
        error=np.sqrt(ratio((variance * history.is_open).sum(1), (factors**2).sum(1))),
        absorbed=ratio(ratio(leverage, weeks).sum(1), open_days),
    )


def _shop_pattern(own: Floats, information: Floats) -> Floats:
    """Seven factors. A few large products do not rule them, since products differ beyond chance."""
    weight = np.sqrt(information)
    pooled = ratio((weight * own).sum(0), weight.sum(0), 1)
    is_seen = weight.sum(0) > 0
    if is_seen.sum() < 2:
        return np.ones(7)
    centre = pooled[is_seen].mean()
    variance = centre * ratio((information > 0).sum(0, dtype=float), weight.sum(0) ** 2)
    between = max(np.var(pooled[is_seen], ddof=1) - variance[is_seen].mean(), 0)
    own_share = ratio(np.full(7, between), between + variance) * is_seen
    return np.asarray(np.maximum(centre + own_share * (pooled - centre), _LEAST_FACTOR))


def _variance_between(difference: Floats, precision: Floats) -> Floats:
    """Of each product's true factors around the shop's, by the method of moments."""
    chi_square = (precision * difference**2).sum(1)
    freedom = np.maximum((precision > 0).sum(1) - 1, 0)
    weight = precision.sum(1) * freedom / (freedom + 1)
    has_data = weight > 0
    if not has_data.any():
        return np.zeros(len(weight))
    # The median keeps a few goods with a week of their own from loosening all the others.
    typical = np.median((chi_square - 0.85 * freedom)[has_data] / weight[has_data])
    own = ratio(chi_square - _OWN_PATTERN * freedom, weight)
    return np.asarray(np.maximum(own, max(typical, 0)))


def _weekday_of_rows(history: History) -> NDArray[np.int64]:
    """For each product, the weekdays of the first seven rows, which repeat down the table."""
    return (weekday_of(history.last_date)[:, None] + 1 + np.arange(7)) % 7


def _by_weekday(history: History, values: Floats, weights: Floats) -> Floats:
    """Weighted sums for each product, from Monday."""
    is_at_place = np.arange(7)[:, None] == np.arange(len(values)) % 7
    sums = np.empty((values.shape[1], 7))
    np.put_along_axis(sums, _weekday_of_rows(history), ((is_at_place * weights) @ values).T, 1)
    return sums


def _averaging_one(factors: Floats) -> Floats:
    return ratio(factors, factors.mean(1, keepdims=True), 1)
