"""Periods that sold out: what demand is expected to have been, given that it reached the sales.

That needs a distribution. Counts are negative binomial, with variance μ + αμ², and measured
amounts are gamma, with variance αμ².
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from accjax.fitting._results import Floats
from accjax.fitting._runs import Flags

LEAST_DISPERSION, MOST_DISPERSION = 1e-6, 20.0


class Tail(NamedTuple):
    """Of demand Y, given Y ≥ sold."""

    residual: Floats  # E(Y − μ)
    excess: Floats  # E(Y − μ)², less the variance
    weight: Floats  # how fast the residual falls with log μ


def variance(mean: Floats, dispersion: Floats, counted: Flags) -> Floats:
    return mean * (counted + dispersion * mean)


def tail(sold: Floats, mean: Floats, dispersion: Floats, counted: Flags) -> Tail:
    extra, shape = dispersion * mean, 1 / dispersion
    residual, reached = np.zeros_like(mean), np.ones_like(mean)

    rows = counted & (sold > 0)
    least, k, odds = sold[rows], shape[rows], extra[rows]
    reached[rows], passed = (special.betainc(c, k, odds / (1 + odds)) for c in (least, least + 1))
    residual[rows] = least * (1 + odds) * (1 - passed / reached[rows])

    rows = ~counted & (sold > 0)
    k, scaled = shape[rows], sold[rows] / extra[rows]
    reached[rows] = special.gammaincc(k, scaled)
    residual[rows] = mean[rows] * (special.gammaincc(k + 1, scaled) / reached[rows] - 1)

    # So far out in the tail, demand is hardly above what was sold.
    remote, gap = ~(reached > 1e-250), sold - mean
    residual[remote] = gap[remote]
    spread = variance(mean, dispersion, counted)
    weight = np.where(remote, mean, mean * residual * (residual - gap - extra) / spread)
    excess = np.where(remote, gap**2 - spread, residual * (gap + extra))
    return Tail(residual, excess, np.fmax(weight, 0))
