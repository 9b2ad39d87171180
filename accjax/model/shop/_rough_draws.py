"""Quick random numbers for rough runs: float32, and counts of about the right distribution.

A day has one word of 32 bits, from its number through the finaliser of MurmurHash3 (Appleby). A
multiplicative congruential generator makes the day's further numbers from that word.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser, sum_of, unfused
from accjax.model.shop._draws import COARSE, Arrivals, arrivals_of, quantile

# From Steele and Vigna (2022), "Computationally easy, spectrally good multipliers".
_MULTIPLIER = np.uint32(0x915F77F5)
# Beyond this skewness the closed form misses the tail of demand, and the slow search takes over.
_MOST_SKEWNESS_OF_TAIL = 2.5


class Chances(NamedTuple):
    """A day's uniform numbers, each strictly between 0 and 1."""

    customers: Array
    split: Array
    split_rounding: Array
    of_oldest: Array
    of_newest: Array
    sales_rounding: Array
    spoilage: Array


def next_chance(bits: Array) -> tuple[Array, Array]:
    """A uniform number, and the word for the next."""
    odd = ((bits >> np.uint32(8)) | np.uint32(1)).astype(np.int32)
    return odd.astype(np.float32) * 2.0**-24, bits * _MULTIPLIER


def chances_on(day: Array, sign: Array) -> tuple[Chances, Array]:
    """With the word for more. A `sign` of -1, in uint32, gives the antithetic numbers: 1 - u."""
    bits = (day ^ (day >> np.uint32(16))) * np.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE35)
    bits = (bits ^ (bits >> np.uint32(16))) * sign
    chances = []
    for _ in Chances._fields:
        chance, bits = next_chance(bits)
        chances.append(chance)
    return Chances(*chances), bits


class RoughArrivals(NamedTuple):
    """`Arrivals`, with what every day needs in float32."""

    exact: Arrivals
    table: Array
    lot_size: Array
    mean: Array
    deviation: Array
    sixth_of_skewness: Array


def rough_arrivals_of(mean: Array, dispersion: Array) -> RoughArrivals:
    exact = arrivals_of(mean, dispersion, COARSE)
    lots = exact.lots
    figures = exact.table, exact.lot_size, lots.mean, lots.deviation, lots.skewness / 6
    return RoughArrivals(exact, *(each.astype(np.float32) for each in figures))


def _normal_quantile(chance: Array) -> Array:
    """A rational function, fitted by least squares. It is right to 0.035 within 3 deviations."""
    tail = unfused(chance * (1 - chance))
    slope = 1.891 + 0.2068 / (tail + 0.07541) + 0.004708 / (tail + 0.001788)
    return unfused((chance - 0.5) * slope)


def rough_customers(arrivals: RoughArrivals, chance: Array) -> Array:
    """Exact within the table. Beyond it, as in `quantile`, by Wilson and Hilferty (1931)."""
    table, exact = arrivals.table, arrivals.exact
    is_in_table = chance <= table[-1]

    def in_closed_form() -> Array:
        shifted = _normal_quantile(chance) - arrivals.sixth_of_skewness
        bend = unfused(arrivals.sixth_of_skewness * shifted)
        cubic = 1 + unfused(bend * (1 + unfused(bend * (1 / 3))))
        lots = jnp.floor(arrivals.mean + unfused(arrivals.deviation * shifted * cubic) + 0.5)
        return greater(lots, len(table))

    def searched() -> Array:
        return quantile(exact.lots, chance.astype(float), exact.after_table).astype(np.float32)

    lots = lax.cond(
        is_in_table, lambda: sum_of(jnp.where(table < chance, np.float32(1), 0)), in_closed_form
    )
    is_lumpy = exact.lots.skewness > _MOST_SKEWNESS_OF_TAIL
    lots = lax.cond(is_lumpy & ~is_in_table, searched, lambda: lots)
    return unfused(arrivals.lot_size * lots)


def rough_binomial(trials: Array, success: Array, chance: Array, rounding: Array) -> Array:
    """A whole number with about the binomial's mean and variance, without a search."""
    mean = unfused(trials * success)
    # Rounding at random adds 1/6 to the variance, and a uniform number has 1/12.
    width = jnp.sqrt(greater(unfused(mean * (12 * (1 - success))) - 2, 0))
    drawn = jnp.floor(mean + unfused(width * (chance - 0.5)) + rounding)
    return lesser(greater(drawn, 0), trials)
