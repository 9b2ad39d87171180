"""The Poisson quasi-likelihood of sales, and its maximum for a batch of groups."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import once, period_sales
from accjax.solver import OptStep, Solver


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


def _downhill(hessian: Array, gradient: Array) -> Array:
    """Newton's step, with pivots made positive. Unrolled, as batched LAPACK calls can hang."""
    if len(gradient) == 0:
        return gradient
    pivot = jnp.maximum(jnp.abs(hessian[0, 0]), 1e-12)
    column = hessian[1:, 0] / pivot
    rest = _downhill(
        hessian[1:, 1:] - jnp.outer(column, hessian[0, 1:]), gradient[1:] - column * gradient[0]
    )
    return jnp.concatenate([(-gradient[0] / pivot - jnp.sum(column * rest))[None], rest])


class NewtonState(NamedTuple):
    loss: Array
    hessian: Array
    step: Array
    error: Array
    iterations: Array


@dataclass(eq=False)
class DampedNewton(Solver):
    """Minimises a loss of a few parameters of order 1. A step that does not help is halved.

    `derivatives` gives the loss with its gradient and Hessian.
    """

    derivatives: Callable[[Array], tuple[Array, Array, Array]]
    maxiter: int = 200
    tol: float = 1e-10

    def init_state(self, start: Array) -> NewtonState:
        unknown = jnp.asarray(jnp.inf)
        return NewtonState(
            unknown, jnp.eye(len(start)), jnp.zeros_like(start), unknown, jnp.int32(0)
        )

    def update(self, best: Array, state: NewtonState) -> Any:
        trial = best + state.step
        loss, gradient, hessian = self.derivatives(trial)
        step = _downhill(hessian, gradient)
        size = jnp.max(jnp.abs(step))
        # Near the minimum the loss changes by less than its rounding.
        helps = (loss <= state.loss + 1e-13 * (1 + jnp.abs(loss))) & jnp.isfinite(loss + size)
        taken = NewtonState(loss, hessian, step / jnp.maximum(size / 2, 1), size, state.iterations)
        halved = state._replace(step=state.step / 2)
        state = jax.tree.map(lambda new, old: jnp.where(helps, new, old), taken, halved)
        # Stuck against a kink or a wall: NaN ends the loop as a failure.
        error = jnp.where(~helps & (jnp.max(jnp.abs(state.step)) < 1e-14), jnp.nan, state.error)
        return OptStep(
            jnp.where(helps, trial, best),
            state._replace(error=error, iterations=state.iterations + 1),
        )
