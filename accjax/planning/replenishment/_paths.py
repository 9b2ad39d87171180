"""Sample paths of the coming days' demand, the same for every order that is tried.

Method: Latin hypercube sampling (McKay, Beckman and Conover, 1979), with the chance correlations
between days removed as by Iman and Conover (1982). Counts come from the sample by inversion.
Invariant: the sample follows from the day alone, so no product's paths depend on another's.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from accjax.planning._products import Floats
from accjax.planning.replenishment._inputs import Demand

# An order's time grows in proportion to the paths, and its sampling error falls with their root.
PATHS = 256
# Variables are uncorrelated within blocks of this many, which must be well below the paths.
_BLOCK = 64
# Beyond the blocks of any days.
_BLOCK_OF_REFUSALS = 1000
# From this mean on, and up to this skewness, a count comes from a closed form. Searching more
# counts would be more exact in the far tail, and slower.
_LEAST_MEAN, _MOST_SKEWNESS = 12.0, 0.8
# Lumpier demand than this is drawn in lots, which keeps the search short.
_MOST_DISPERSION = 16.0

# Single precision for many paths, which halves their time, and double for a certain one.
Amounts = NDArray[np.floating[Any]]


class Paths(NamedTuple):
    """Customers by day, product and path, and by the end of the shelf that they take from."""

    of_oldest: Amounts
    of_newest: Amounts


def mean_path(customers: Floats, newest_first: Floats) -> Paths:
    by_day, share = customers.T[:, :, None], newest_first[:, None]
    return Paths(by_day * (1 - share), by_day * share)


def sample_paths(demand: Demand, newest_first: Floats) -> Paths:
    days = demand.customers.shape[1]
    scores = _normal_scores(1 + 2 * days)
    of_error, of_counts, of_choices = scores[0], scores[1::2, None], scores[2::2, None]

    # The forecast's error is a lognormal factor with a mean of 1.
    spread = np.sqrt(np.log1p(demand.error.T**2))[:, :, None]
    means = demand.customers.T[:, :, None] * np.exp(spread * of_error - spread**2 / 2)
    dispersion = demand.dispersion[:, None]
    # Below a dispersion of 1, as of goods that are weighed, a lot is a part of a unit.
    lot = np.where(dispersion < 1, dispersion, np.ceil(dispersion / _MOST_DISPERSION))
    lots = _counts(means / lot, dispersion / lot, of_counts)

    # The normal approximation of the binomial split.
    share = newest_first[:, None]
    of_newest = lots * share
    if (is_mixed := (share > 0) & (share < 1)).any():
        drawn = np.round(of_newest + np.sqrt(of_newest * (1 - share)) * of_choices)
        of_newest = np.where(is_mixed, np.clip(drawn, 0, lots), of_newest)
    return Paths(*((each * lot).astype(np.float32) for each in (lots - of_newest, of_newest)))


def scores_of_refusals(day: int, last_day: Floats) -> Amounts:
    """Normal scores by product and path, which differ between the batches and between the days."""
    days_left = np.minimum(last_day - day, _BLOCK).astype(np.intp)
    return _refusal_scores()[(7 * day + days_left) % _BLOCK]


@cache
def _refusal_scores() -> Amounts:
    return _block_of_scores(_BLOCK_OF_REFUSALS).astype(np.float32)


def _normal_scores(variables: int) -> Floats:
    """A row for each variable, which holds the same quantiles of the normal in another order."""
    blocks = [_block_of_scores(number) for number in range(-(-variables // _BLOCK))]
    return np.concatenate(blocks)[:variables]


@cache
def _block_of_scores(number: int) -> Floats:
    quantiles = ndtri((np.arange(PATHS) + 0.5) / PATHS)
    scores = np.random.RandomState(number).standard_normal((PATHS, _BLOCK))
    # Taking ranks brings a little correlation back, so the two steps are repeated.
    for _ in range(3):
        orthogonal, triangle = np.linalg.qr(scores - scores.mean(axis=0))
        orthogonal *= np.sign(np.diag(triangle))
        scores = quantiles[orthogonal.argsort(axis=0).argsort(axis=0)]
    return np.ascontiguousarray(scores.T)


def _counts(mean: Floats, dispersion: Floats, score: Floats) -> Floats:
    """The quantiles of Poisson or negative binomial counts at these normal scores."""
    # The gamma distribution with the same three moments, by Wilson and Hilferty (1931). Rounding
    # adds 1/12 to its variance.
    variance = mean * dispersion
    deviation = np.sqrt(np.maximum(variance - 1 / 12, 1e-12))
    skewness = (2 * dispersion - 1) * variance / (deviation * deviation * deviation)
    shifted = score - skewness / 6
    bend = skewness / 6 * shifted
    counts = np.maximum(np.round(mean + deviation * shifted * (1 + bend + bend * bend / 3)), 0)

    is_small = (mean < _LEAST_MEAN) | (skewness > _MOST_SKEWNESS)
    arguments = (mean, dispersion, ndtr(score))
    counts[is_small] = _searched(*(np.broadcast_to(a, mean.shape)[is_small] for a in arguments))
    return np.asarray(counts)


def _searched(mean: Floats, dispersion: Floats, chance: Floats) -> Floats:
    """Walks up the distribution function, by the recursion of Panjer (1981)."""
    excess = np.maximum(dispersion - 1, 1e-12)
    mass = np.exp(-mean * np.log1p(excess) / excess)
    counts, places = np.zeros(mean.size), np.arange(mean.size)
    # P(k + 1) = P(k) · (first + k · growth) / (k + 1)
    first, growth, missing = mean / dispersion, excess / dispersion, chance - mass
    count = 0
    while (goes_on := np.flatnonzero(missing > 0)).size:
        places, first, growth = places[goes_on], first[goes_on], growth[goes_on]
        mass = mass[goes_on] * (first + count * growth) / (count + 1)
        missing = missing[goes_on] - mass
        count += 1
        counts[places] = count
    return counts
