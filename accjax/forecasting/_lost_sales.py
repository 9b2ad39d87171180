"""The demand of periods that sold out, of which the sales are only a lower bound.

Method: the EM algorithm (Dempster, Laird and Rubin 1977, JRSS B 39). Such a period gets its
expected demand, given the bound, the local mean and the dispersion. Those two are then estimated
again. Counts are negative binomial, and measured amounts are gamma.

Invariant: no period's demand is below its sales.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from accjax.forecasting._dispersion import LEAST_DISPERSION, dispersion_of
from accjax.forecasting._forecast import Floats
from accjax.forecasting._history import History, moving_sum, ratio

# More steps come nearer to the fixed point where most days sell out, and take longer.
_STEPS = 8
# The local mean is over this many periods on either side.
_REACH = 7


def with_lost_sales(history: History, start: Floats) -> tuple[Floats, Floats]:
    """Each period's expected demand and its variance, starting from the demand in `start`."""
    assert history.sold_out is not None
    sold_out = history.sold_out & (history.exposure > 0)
    product, sold = np.nonzero(sold_out)[1], history.units[sold_out]
    is_count = (history.units % 1 == 0).all(0)[product]
    filled = replace(history, units=np.where(sold_out, start, history.units))
    variance, moments = np.zeros_like(start), np.empty((2, len(sold)))
    # Where all periods around sold out, nothing bounds the mean, and it would rise with each step.
    in_stock = history.without(sold_out)
    is_bounded = moving_sum(np.sign(in_stock.exposure), _REACH)[sold_out] > 0
    usual = history.exposure * ratio(in_stock.units.sum(0), in_stock.exposure.sum(0))
    guess = np.maximum(usual, history.local_mean(_REACH))[sold_out]
    for _ in range(_STEPS):
        dispersion = np.fmax(dispersion_of(filled, variance), LEAST_DISPERSION)[product]
        mean = np.maximum(np.where(is_bounded, filled.local_mean(_REACH)[sold_out], guess), 1e-9)
        for tail_moments, chosen in ((_of_counts, is_count), (_of_amounts, ~is_count)):
            moments[:, chosen] = tail_moments(sold[chosen], mean[chosen], dispersion[chosen])
        first, second = moments
        filled.units[sold_out] = np.maximum(first, sold)
        variance[sold_out] = np.maximum(second - first**2, 0)
    return filled.units, variance


def _of_counts(sold: Floats, mean: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """E(Y) and E(Y²) given Y ≥ sold, from the tails of the size-biased distributions."""
    excess = np.maximum(dispersion - 1, 1e-3)
    size, chance = mean / excess, excess / (1 + excess)
    tails = [
        np.where(sold > n, special.betainc(np.maximum(sold - n, 1), size + n, chance), 1)
        for n in range(3)
    ]
    first = mean * ratio(tails[1], tails[0])
    return first, first + mean * (mean + excess) * ratio(tails[2], tails[0])


def _of_amounts(sold: Floats, mean: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The same for a gamma distribution."""
    tails = [special.gammaincc(mean / dispersion + n, sold / dispersion) for n in range(3)]
    first = mean * ratio(tails[1], tails[0])
    return first, mean * (mean + dispersion) * ratio(tails[2], tails[0])
