"""The relative exponential, which SciPy calls `exprel` and JAX lacks, and quick exponentials."""

import math

import jax.numpy as jnp
from jax import Array, lax

# Below this size the quotient's derivatives lose digits, so a Taylor series is used, by Horner's
# rule. A wider range would need more terms than these to reach rounding error.
SERIES_RADIUS, SERIES_TERMS = 0.125, 9
# The same for the exponential, whose series then costs half as much as the function.
EXP_RADIUS, EXP_TERMS = 0.375, 14


def exprel(z: Array) -> Array:
    """(e^z - 1)/z, with accurate derivatives at and near 0."""
    is_small = jnp.abs(z) < SERIES_RADIUS
    # Each branch gets an argument that is safe for it, which keeps NaN out of derivatives.
    large, small = jnp.where(is_small, 1, z), jnp.where(is_small, z, 0)
    series = jnp.full_like(z, 1 / math.factorial(SERIES_TERMS))
    for count in range(SERIES_TERMS - 1, 0, -1):
        series = series * small + 1 / math.factorial(count)
    return jnp.where(is_small, series, jnp.expm1(large) / large)


def exponentials(exponents: tuple[Array, ...], size: Array) -> tuple[Array, ...]:
    """e^z for each, where no z is further from 0 than `size`."""

    def by_series(z: Array) -> Array:
        series = jnp.full_like(z, 1 / math.factorial(EXP_TERMS - 1))
        for count in range(EXP_TERMS - 2, -1, -1):
            series = series * z + 1 / math.factorial(count)
        return series

    found: tuple[Array, ...] = lax.cond(
        size < EXP_RADIUS,
        lambda: tuple(map(by_series, exponents)),
        lambda: tuple(map(jnp.exp, exponents)),
    )
    return found
