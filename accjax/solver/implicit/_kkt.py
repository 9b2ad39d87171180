"""How a constrained maximum moves with its inputs: implicit differentiation of the KKT conditions.

At a maximum the active constraints hold with equality, and the gradient of the Lagrangian is 0
(Karush-Kuhn-Tucker; Nocedal and Wright 2006, chapter 12). The implicit function theorem turns those
equations into derivatives (Fiacco 1983). More constraints than decisions may be active, so the
first linearly independent ones are taken, by Gram-Schmidt.

Invariant: no derivative passes through a search. A point that is not stationary gets NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.solver.profile import is_active

# The active set is solved for at most so often. Each time drops limits that push the wrong way.
ACTIVE_SET_ROUNDS = 3


class Conditions(NamedTuple):
    """A problem at one point. The constraints are relative, so that 1e-9 is small."""

    objective: Array
    # 0 where the point is on a fixed value, a kink or a jump. Their multipliers have either sign.
    equalities: Array
    slacks: Array  # at least 0, and 0 where a limit binds


# From a point and the inputs.
Problem = Callable[[Array, Any], Conditions]


class ActiveSet(NamedTuple):
    """For the equalities and then the slacks."""

    active: Array
    multipliers: Array
    tangent_projector: Array  # onto the directions that keep the active constraints
    is_stationary: Array  # the objective is level in those directions
    objective: Array


def active_set(problem: Problem, point: Array, scale: Array, inputs: Any) -> ActiveSet:
    """`scale` gives the usual size of each coordinate."""

    def twice(step: Array) -> tuple[Array, Array]:
        values = _stacked(problem, point, scale, step, inputs)
        return values, values

    jacobian, values = jax.jacfwd(twice, has_aux=True)(0 * point)
    objective, gradient = values[0], jacobian[0]
    constraints, normals = values[1:], jacobian[1:]
    equality_count = len(jax.eval_shape(problem, point, inputs).equalities)
    is_equality = jnp.arange(len(constraints)) < equality_count

    def solve(active: Array) -> tuple[Array, ...]:
        inverse, projector = _right_inverse(normals, active)
        return active, -_dot(gradient, inverse), projector

    def drop_wrong_signs(old: tuple[Array, ...], is_first: Array) -> tuple[Any, None]:
        # Of two limits that coincide, one may push the wrong way. Then the other binds.
        active, multipliers, _ = old
        kept = active & ((multipliers >= 0) | is_equality)
        return lax.cond(is_first | (kept != active).any(), solve, lambda _: old, kept), None

    identity = jnp.eye(len(point), dtype=point.dtype)
    start = is_active(constraints), jnp.zeros_like(constraints), identity
    is_first = jnp.arange(ACTIVE_SET_ROUNDS) == 0
    active, multipliers, projector = lax.scan(drop_wrong_signs, start, is_first)[0]

    size = jnp.abs(objective) + jnp.abs(gradient).sum()
    projected_gradient = jnp.abs(_dot(projector, gradient)).sum()
    is_stationary = projected_gradient <= jnp.finfo(size.dtype).eps ** (1 / 3) * size
    return ActiveSet(active, multipliers, projector, is_stationary, objective)


def lagrangian(problem: Problem, point: Array, scale: Array, inputs: Any) -> Callable[[Any], Array]:
    """By the envelope theorem, it has the value and the first derivatives of the maximum."""
    found = active_set(problem, point, scale, inputs)

    def of_inputs(inputs: Any) -> Array:
        values = _stacked(problem, point, scale, 0 * point, inputs)
        return values[0] + jnp.sum(found.multipliers * jnp.where(found.active, values[1:], 0))

    return of_inputs


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_maximum(problem: Problem, point: Array, scale: Array, inputs: Any) -> Array:
    """`point` itself, with the derivatives of the maximum that it is, or NaN if it is none."""
    return point


@implicit_maximum.defjvp
def _implicit_maximum_jvp(problem: Problem, primals: Any, tangents: Any) -> tuple[Array, Array]:
    # Through the rule itself, so that derivatives of any order hold.
    point = implicit_maximum(problem, *primals)
    scale, inputs, input_tangents = lax.stop_gradient(primals[1]), primals[2], tangents[2]
    found, no_step = active_set(problem, point, scale, inputs), jnp.zeros_like(point)

    def residuals(step: Array, inputs: Any) -> Array:
        """The active constraints, and the gradient of the Lagrangian along them."""
        values, pull_back = jax.vjp(lambda s: _stacked(problem, point, scale, s, inputs), step)
        (gradient,) = pull_back(jnp.concatenate([jnp.ones(1, point.dtype), found.multipliers]))
        constraints = jnp.where(found.active, values[1:], 0)
        return jnp.concatenate([constraints, _dot(found.tangent_projector, gradient)])

    projector = found.tangent_projector
    is_free = (projector * projector).sum(1) > jnp.sqrt(jnp.finfo(point.dtype).eps)
    jacobian = jax.jacfwd(residuals)(no_step, inputs)
    inverse, _ = _right_inverse(jacobian, jnp.concatenate([found.active, is_free]))
    response = -scale[:, None] * inverse * jnp.where(found.is_stationary, 1, jnp.nan)
    _, change = jax.jvp(partial(residuals, no_step), (inputs,), (input_tangents,))
    return point, _dot(response, change)


def _stacked(problem: Problem, point: Array, scale: Array, step: Array, inputs: Any) -> Array:
    """The objective, the equalities and the slacks, a relative step away from the point."""
    conditions = problem(point + scale * step, inputs)
    return jnp.concatenate([conditions.objective[None], conditions.equalities, conditions.slacks])


def _dot(one: Array, other: Array) -> Array:
    return jnp.matmul(one, other, precision="highest")


def _right_inverse(rows: Array, usable: Array) -> tuple[Array, Array]:
    """R with rows·R = 1 on the first independent usable rows, and their null space's projector."""
    count, size = rows.shape

    def add_row(inverse: Array, projector: Array, row: Array, unit: Array) -> tuple[Array, Array]:
        # Where next to nothing sells, the row's square would underflow.
        norm = lax.stop_gradient(jnp.abs(row).sum())
        factor = 1 / jnp.where(norm > 0, norm, 1)
        row, unit = row * factor, unit * factor
        orthogonal = _dot(projector, row)
        squared_length = _dot(orthogonal, orthogonal)
        is_independent = squared_length > jnp.finfo(rows.dtype).eps * _dot(row, row)
        divisor = jnp.where(is_independent, squared_length, 1)
        column = jnp.where(is_independent, orthogonal / divisor, 0)
        inverse += jnp.outer(column, unit - _dot(row, inverse))
        return inverse, projector - jnp.outer(column, orthogonal)

    def skip_row(inverse: Array, projector: Array, *_: Array) -> tuple[Array, Array]:
        return inverse, projector

    def step(state: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[Any, None]:
        is_usable, row, unit = given
        return lax.cond(is_usable, add_row, skip_row, *state, row, unit), None

    start = jnp.zeros((size, count), rows.dtype), jnp.eye(size, dtype=rows.dtype)
    given = usable, jnp.where(usable[:, None], rows, 0), jnp.eye(count, dtype=rows.dtype)
    return lax.scan(step, start, given)[0]
