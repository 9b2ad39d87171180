"""Right-censored sales: the moments of demand in a period that sold out.

Sales are then only a lower bound on demand, and are replaced by its conditional expectation, as in
the E step of the EM algorithm. That needs a distribution. Counts are negative binomial, with
variance μ + αμ², and measured amounts are gamma, with variance αμ².

Invariant: with a bound of 0, nothing is known, and all three moments are 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from accjax.fitting._arrays import Flags, Floats

# The range of α. Below it the special functions lose their digits, and above it sales are noise.
LEAST_DISPERSION, MOST_DISPERSION = 1e-6, 20.0
# A smaller tail probability is about to underflow.
_LEAST_PROBABILITY = 1e-250


class Tail(NamedTuple):
    """Of demand Y, given Y ≥ sold."""

    residual: Floats  # E(Y − μ)
    excess: Floats  # E(Y − μ)², less the variance
    weight: Floats  # how fast the residual falls with log μ


def demand_variance(mean: Floats, dispersion: Floats, is_count: Flags) -> Floats:
    return mean * (is_count + dispersion * mean)


def upper_tail(sold: Floats, mean: Floats, dispersion: Floats, is_count: Flags) -> Tail:
    # Both distributions have the shape 1/α and the scale αμ.
    scale, shape = dispersion * mean, 1 / dispersion
    residual = np.zeros_like(mean)
    # P(Y ≥ sold)
    probability = np.ones_like(mean)

    rows = is_count & (sold > 0)
    bound, odds = sold[rows], scale[rows]
    probability[rows] = special.betainc(bound, shape[rows], odds / (1 + odds))
    of_more = special.betainc(bound + 1, shape[rows], odds / (1 + odds))
    residual[rows] = bound * (1 + odds) * (1 - of_more / probability[rows])

    rows = ~is_count & (sold > 0)
    bound = sold[rows] / scale[rows]
    probability[rows] = special.gammaincc(shape[rows], bound)
    share_of_mean = special.gammaincc(shape[rows] + 1, bound)
    residual[rows] = mean[rows] * (share_of_mean / probability[rows] - 1)

    # So far out in the tail, demand is hardly above what was sold.
    is_remote, observed = ~(probability > _LEAST_PROBABILITY), sold - mean
    residual[is_remote] = observed[is_remote]
    variance = demand_variance(mean, dispersion, is_count)
    weight = np.where(is_remote, mean, mean * residual * (residual - observed - scale) / variance)
    excess = np.where(is_remote, observed**2 - variance, residual * (observed + scale))
    return Tail(residual, excess, np.fmax(weight, 0))
