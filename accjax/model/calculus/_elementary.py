"""Elementary functions whose values and derivatives hold at and near zero.

JAX's own give inf · 0 for `sqrt(max(x, 0))` on its flat side, and overflow in the second derivative
of `t^-0.5` near a singular end. These rules use the relative change of the argument, and give 0
where an argument of 0 does not change. That is not linear, so they serve forward mode only.
"""

import math
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from accjax.model.calculus._compiler_hints import over
from accjax.model.calculus._system import choose

# Below this size, so many terms of its Taylor series give exp(u) - u - 1 to the last digit.
_SERIES_BELOW, _SERIES_TERMS = 0.05, 9


@jax.custom_jvp
def exp_remainder(u: Array) -> Array:
    """exp(u) - u - 1, without the cancellation at small u."""
    series = lax.full_like(u, 0)
    for order in reversed(range(2, 2 + _SERIES_TERMS)):
        series = series * u + 1 / math.factorial(order)
    return choose(lax.abs(u) < _SERIES_BELOW, series * u * u, lax.expm1(u) - u)


@exp_remainder.defjvp
def _exp_remainder_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return exp_remainder(*primals), lax.expm1(*primals) * tangents[0]


@jax.custom_jvp
def square_root(x: Array) -> Array:
    return lax.sqrt(x)


@square_root.defjvp
def _square_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (change,) = primals, tangents
    root = square_root(x)
    return root, choose((x == 0) & (change == 0), 0, over(0.5 * change, root))


@jax.custom_jvp
def logarithm(x: Array) -> Array:
    return lax.log(x)


@logarithm.defjvp
def _logarithm_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return logarithm(*primals), over(*tangents, *primals)


@jax.custom_jvp
def power(base: Array, exponent: Array) -> Array:
    return lax.pow(base, exponent)


def _power_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    (base, exponent), (of_base, of_exponent) = primals, tangents
    result, is_zero = power(base, exponent), base == 0
    changes = []
    if not isinstance(of_base, SymbolicZero):
        at_zero = choose(of_base == 0, 0, _slope_at_zero(base, exponent) * of_base)
        changes.append(choose(is_zero, at_zero, exponent * result * over(of_base, base)))
    if not isinstance(of_exponent, SymbolicZero):
        changes.append(choose(is_zero, 0, result * logarithm(lax.abs(base)) * of_exponent))
    return result, sum(changes[1:], changes[0])


power.defjvp(_power_jvp, symbolic_zeros=True)


def _slope_at_zero(base: Array, exponent: Array) -> Array:
    """A stand-in for the slope whose own slope is right too, where the base is 0."""
    exponent = lax.stop_gradient(exponent)
    slope = choose(exponent == 1, 1, choose((exponent < 1) & (exponent != 0), np.inf, 0))
    bends_without_bound = (exponent > 1) & (exponent < 2)
    return choose(exponent == 2, 2 * base, choose(bends_without_bound, square_root(base), slope))
