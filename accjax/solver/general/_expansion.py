"""The second-order Taylor expansion of a program at a decision, by forward-mode autodiff.

Forward mode passes through the loops of adaptive integrals, which reverse mode cannot.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver.general._arrays import any_of, stacked, total
from accjax.solver.general._standard_form import StandardForm, Values

# How far inside its range a decision is differentiated if its slope on the bound is infinite, as
# that of a square root is at 0. Less would take Newton's method more steps to leave the bound.
NUDGE = 1e-8


class Slopes(NamedTuple):
    gradient: Array
    jacobian: Array  # of the rows: the constraints, and the borders of the case
    hessian: Array  # of the Lagrangian
    cost_hessian: Array

    @property
    def are_finite(self) -> Array:
        parts = self.gradient, self.jacobian.ravel(), self.hessian.ravel()
        return jnp.isfinite(total(jnp.concatenate(parts)))


class Point(NamedTuple):
    x: Array
    values: Values
    slopes: Slopes


def _with_zeros_for_counts(form: StandardForm, derivatives: Array, *axes: int) -> Array:
    for axis in axes:
        for place in np.flatnonzero(form.is_count).tolist():
            before, after = jnp.split(derivatives, [place], axis)
            zeros = jnp.zeros((*before.shape[:axis], 1, *before.shape[axis + 1 :]))
            derivatives = jnp.concatenate([before, zeros, after], axis)
    return derivatives


def expanded(
    form: StandardForm, x: Array, held: Array, case: Array, multipliers: Array, precise: Array
) -> tuple[Values, Slopes]:
    """The arguments are those of `form.values`. Counts, such as ends of sums, have no slopes."""
    places = np.flatnonzero(~form.is_count).tolist()
    if not places:
        flat, jacobian = jnp.zeros((form.size, form.size)), jnp.zeros((form.row_count, form.size))
        return form.values(x, held, case, precise), Slopes(flat[0], jacobian, flat, flat)

    def zeroth(smooth: Array) -> tuple[tuple[Array, Array, Array], Values]:
        changed = dict(zip(places, smooth, strict=True))
        found = form.values([changed.get(i, old) for i, old in enumerate(x)], held, case, precise)
        return (form.lagrangian(found, multipliers), found.cost, found.rows), found

    def first(smooth: Array) -> tuple[tuple[Array, Array], tuple[Values, Array, Array]]:
        (of_lagrangian, gradient, jacobian), found = jax.jacfwd(zeroth, has_aux=True)(smooth)
        return (of_lagrangian, gradient), (found, gradient, jacobian)

    smooth = stacked([x[place] for place in places])
    hessians, (found, gradient, jacobian) = jax.jacfwd(first, has_aux=True)(smooth)
    # Reading one triangle lets the compiler drop the work for the other.
    is_lower = np.tri(len(places), dtype=bool)
    hessian, cost_hessian = (jnp.where(is_lower, each, each.T) for each in hessians)
    # A switch in a branch that is not taken need not have a slope.
    jacobian = jnp.where(form.is_border[:, None] & ~jnp.isfinite(jacobian), 0.0, jacobian)
    return found, Slopes(
        gradient=_with_zeros_for_counts(form, gradient, 0),
        jacobian=_with_zeros_for_counts(form, jacobian, 1),
        hessian=_with_zeros_for_counts(form, hessian, 0, 1),
        cost_hessian=_with_zeros_for_counts(form, cost_hessian, 0, 1),
    )


def blank_point(form: StandardForm) -> Point:
    """Zeros, for a loop to start from."""
    square, jacobian = jnp.zeros((form.size, form.size)), jnp.zeros((form.row_count, form.size))
    return Point(square[0], form.blank_values, Slopes(square[0], jacobian, square, square))


class _Attempt(NamedTuple):
    is_due: Array
    is_retry: Array
    point: Point


def point_at(
    form: StandardForm, x: Array, held: Array, case: Array, multipliers: Array, precise: Array
) -> Point:
    """The expansion at `x`. On a bound where it has no slopes, they are those just inside."""

    def attempt(earlier: _Attempt) -> _Attempt:
        at = jnp.where(earlier.is_retry, form.nudged(x, NUDGE), x)
        found, slopes = expanded(form, at, held, case, multipliers, precise)
        found = jax.tree.map(partial(lax.select, earlier.is_retry), earlier.point.values, found)
        is_singular = ~jnp.isnan(found.cost) & ~slopes.are_finite
        is_on_bound = any_of((x <= form.low) | (x >= form.high))
        is_due = is_singular & is_on_bound & ~earlier.is_retry
        return _Attempt(is_due, jnp.bool_(True), Point(x, found, slopes))

    # A loop, so that the derivatives are compiled once.
    first = _Attempt(jnp.bool_(True), jnp.bool_(False), blank_point(form))
    return lax.while_loop(lambda state: state.is_due, attempt, first).point
