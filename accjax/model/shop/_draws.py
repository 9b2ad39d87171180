"""Random numbers that follow from a seed and the day alone, and the counts that are made of them.

Uniform numbers come from a counter, through the mixing function of SplitMix64 (Steele, Lea and
Flood, 2014). Counts come by inversion of their distribution function. So a count rises with its
mean when the uniform number stays the same, which is what common random numbers need.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser, sum_of

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)
# A search of the distribution function ends here, where rounding has left it short of 1.
_NEGLIGIBLE_CHANCE = 1e-18
# A longer table costs every day more, and a shorter one more days a loop.
_TABLE = 12


class Accuracy(NamedTuple):
    """Where a closed form takes over from the exact search, whose cost grows with the mean."""

    least_mean: float
    most_skewness: float
    # Demand that is lumpier than this is drawn in lots, of which a day has at least so many.
    most_dispersion: float
    fewest_lots: float


# For reported figures. Expected lost sales are then right to 0.002 standard deviations of demand.
FINE = Accuracy(24.0, 0.8, 16.0, 64.0)
# As `FINE`, for the counts of customers' choices and of spoilage, which are drawn far more often.
_FINE_CHOICES = FINE._replace(least_mean=10.0)
# For comparing rules.
COARSE = Accuracy(6.0, 1.2, 4.0, 8.0)


def subkey(key: Array, number: Array | int) -> Array:
    """The key of one of the independent streams within this one."""
    bits = key + (jnp.asarray(number, jnp.uint64) + np.uint64(1)) * _GOLDEN_GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def uniform(key: Array) -> Array:
    """Strictly between 0 and 1, and so is 1 minus it."""
    from_one_to_two = lax.bitcast_convert_type((key >> np.uint64(12)) | _BITS_OF_ONE, jnp.float64)
    return (from_one_to_two - 1) + 2.0**-53


def _normal_quantile(chance: Array) -> Array:
    """Abramowitz and Stegun, formula 26.2.23. It is right to 4.5e-4."""
    t = jnp.sqrt(-2 * jnp.log(lesser(chance, 1 - chance)))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    below = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    size = t - above / below
    return jnp.where(chance < 0.5, -size, size)


class Count(NamedTuple):
    """A binomial, Poisson or negative binomial count: its dispersion is below, at or above 1.

    In all three, P(k + 1)/P(k) = (mean + k·(dispersion - 1)) / (dispersion·(k + 1)) (Panjer, 1981).
    """

    mean: Array
    dispersion: Array
    chance_of_zero: Array
    is_searched: Array
    deviation: Array  # before rounding, which adds 1/12 to the variance
    skewness: Array


def count_of(mean: Array, dispersion: Array, accuracy: Accuracy) -> Count:
    excess, variance = dispersion - 1, mean * dispersion
    is_poisson = jnp.abs(excess) < 1e-9
    rate = jnp.where(is_poisson, 1, jnp.log1p(excess) / jnp.where(is_poisson, 1, excess))
    deviation = jnp.sqrt(greater(variance - 1 / 12, 1e-12))
    skewness = (2 * dispersion - 1) * variance / deviation**3
    is_searched = (mean < accuracy.least_mean) | (skewness > accuracy.most_skewness)
    return Count(mean, dispersion, jnp.exp(-mean * rate), is_searched, deviation, skewness)


class _Search(NamedTuple):
    """A walk up the distribution function."""

    k: Array
    mass: Array  # P(k)
    total: Array  # P(at most k)


def _at_zero(count: Count) -> _Search:
    return _Search(jnp.zeros_like(count.mean), count.chance_of_zero, count.chance_of_zero)


def _one_further(search: _Search, count: Count) -> _Search:
    k = search.k
    ratio = (count.mean + k * (count.dispersion - 1)) / (count.dispersion * (k + 1))
    is_negligible = (k > count.mean) & (search.mass < _NEGLIGIBLE_CHANCE)
    mass = jnp.where(is_negligible, 0, search.mass * ratio)
    return _Search(k + 1, mass, search.total + mass)


def _four_further(search: _Search, count: Count, chance: Array) -> _Search:
    """As `_one_further` four times, with one division, which is what a step waits for.

    It stops at the first total that reaches `chance`: k is then that step's.
    """
    steps = [search.k + step for step in range(4)]
    above = [count.mean + k * (count.dispersion - 1) for k in steps]
    below = [count.dispersion * (k + 1) for k in steps]
    last_two = below[2] * below[3]
    later = [below[1] * last_two, last_two, below[3], jnp.ones(())]
    is_negligible = (search.k > count.mean) & (search.mass < _NEGLIGIBLE_CHANCE)
    mass = jnp.where(is_negligible, 0, search.mass) * (1 / (below[0] * below[1] * last_two))
    k, total = search.k, search.total
    for factor, rest in zip(above, later, strict=True):
        k += total < chance
        mass *= factor
        total += mass * rest
    return _Search(k, mass, total)


def quantile(count: Count, chance: Array, start: _Search | None = None) -> Array:
    """The least k, from that of `start` on, with P(count ≤ k) ≥ `chance`."""

    def in_closed_form() -> Array:
        # The gamma distribution with the same three moments, by Wilson and Hilferty (1931).
        shifted = _normal_quantile(chance) - count.skewness * (1 / 6)
        bend = count.skewness * (1 / 6) * shifted
        standard = shifted * (1 + bend * (1 + bend * (1 / 3)))
        return greater(jnp.floor(count.mean + count.deviation * standard + 0.5), 0)

    searched = lax.while_loop(
        lambda search: count.is_searched & (search.total < chance) & (search.mass > 0),
        lambda search: _four_further(search, count, chance),
        start or _at_zero(count),
    ).k
    found: Array = lax.cond(count.is_searched, lambda: searched, in_closed_form)
    return found


class Arrivals(NamedTuple):
    """A day's customers, as a count of lots. Lots keep the mean and the variance."""

    lots: Count
    lot_size: Array
    # P(at most k lots) for the first k, since comparing with each is quicker than a loop.
    table: Array
    after_table: _Search


def arrivals_of(mean: Array, dispersion: Array, accuracy: Accuracy) -> Arrivals:
    largest = lesser(dispersion / accuracy.most_dispersion, mean / accuracy.fewest_lots)
    lot_size = greater(jnp.floor(largest), 1)
    lots = count_of(mean / lot_size, dispersion / lot_size, accuracy)
    after_table, table = lax.scan(
        lambda search, _: (_one_further(search, lots), search.total), _at_zero(lots), length=_TABLE
    )
    return Arrivals(lots, lot_size, table, after_table)


def customers_on(arrivals: Arrivals, chance: Array) -> Array:
    in_table = sum_of(jnp.where(arrivals.table < chance, np.float32(1), 0)).astype(float)
    beyond = quantile(arrivals.lots, chance, arrivals.after_table)
    is_in_table = arrivals.lots.is_searched & (in_table < _TABLE)
    return arrivals.lot_size * jnp.where(is_in_table, in_table, beyond)


def binomial(trials: Array, success: Array, chance: Array) -> Array:
    """The quantile at `chance`. The rarer outcome is the one that is counted."""
    counts_failures = success > 0.5
    rare = jnp.where(counts_failures, 1 - success, success)
    count = count_of(trials * rare, 1 - rare, _FINE_CHOICES)
    found = lesser(quantile(count, jnp.where(counts_failures, 1 - chance, chance)), trials)
    return jnp.where(counts_failures, trials - found, found)


def failures_before(successes: Array, success: Array, chance: Array) -> Array:
    """The quantile of the failures that come before so many successes: negative binomial."""
    trials_each = 1 / success
    return quantile(count_of(successes * (trials_each - 1), trials_each, _FINE_CHOICES), chance)
