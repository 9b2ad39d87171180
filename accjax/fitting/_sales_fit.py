"""The Poisson quasi-likelihood of sales, and its maximum for a batch of groups."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.fitting._solvers import DampedNewton
from accjax.model import once, period_sales


class Rows(NamedTuple):
    """One group's rows, scaled so that the parameters are of order 1. Padding has no length."""

    price: Array  # centred and scaled; its logarithm is, for isoelastic demand
    quantity: Array
    age: Array
    length: Array


class SalesFit(NamedTuple):
    """In scaled terms: log of demand at the mean price, its slope, and perhaps 1/x."""

    estimate: Array
    hessian: Array
    outer_scores: Array
    expected: Array
    converged: Array


def _expected(coefficients: Array, row: Rows, curve: str, held_staling: Array) -> Array:
    level, slope = jnp.exp(coefficients[0]), coefficients[1]
    staling = coefficients[2] if len(coefficients) == 3 else held_staling
    # An isoelastic curve is an exponential one in the logarithm of the price.
    curve, slope = ("linear", slope * level) if curve == "linear" else ("exponential", slope)
    return period_sales(curve, row.price, level, slope, row.age, row.length, staling)


def _row_loss(coefficients: Array, row: Rows, curve: str, held_staling: Array) -> Array:
    expected = _expected(coefficients, row, curve, held_staling)
    return expected - row.quantity * jnp.log(jnp.where(row.quantity > 0, expected, 1))


def _fit_group(rows: Rows, held_staling: Array, curve: str, count: int) -> SalesFit:
    loss = partial(_row_loss, curve=curve, held_staling=held_staling)
    axes = range(count)

    def slope(function: partial[Array], axis: int) -> partial[Array]:
        return partial(_along, function, axis)

    def over_rows(function: partial[Array], coefficients: Array) -> Array:
        return once(jax.vmap(partial(function, coefficients))(rows))

    def derivatives(at: Array) -> tuple[Array, Array, Array]:
        gradient = [over_rows(slope(loss, i), at).sum() for i in axes]
        lower = {
            (i, j): over_rows(slope(slope(loss, i), j), at).sum()
            for i in axes
            for j in range(i + 1)
        }
        hessian = [[lower[max(i, j), min(i, j)] for j in axes] for i in axes]
        return over_rows(loss, at).sum(), jnp.array(gradient), jnp.array(hessian)

    solver, start = DampedNewton(derivatives), jnp.zeros(count)
    flat = jax.vmap(lambda row: _expected(start, row, curve, held_staling))(rows)
    best, state = solver.run(start.at[0].set(jnp.log(rows.quantity.sum() / flat.sum())))
    scores = [over_rows(slope(loss, i), best) for i in axes]
    outer = jnp.array([[jnp.sum(one * other) for other in scores] for one in scores])
    expected = jax.vmap(lambda row: _expected(best, row, curve, held_staling))(rows)
    return SalesFit(best + state.step, state.hessian, outer, expected, state.error <= solver.tol)


def _along(function: partial[Array], axis: int, coefficients: Array, row: Rows) -> Array:
    """One partial derivative. Forward mode, with one result, makes the plainest loops."""
    unit = jnp.zeros_like(coefficients).at[axis].set(1)
    return jax.jvp(lambda moved: function(moved, row), (coefficients,), (unit,))[1]  # type: ignore[no-any-return]


def fit_groups(rows: Rows, held_staling: Array, curve: str, count: int) -> SalesFit:
    """`count` is 3 to fit the shelf life too, and 2 to hold it."""
    return jax.vmap(partial(_fit_group, curve=curve, count=count))(rows, held_staling)
