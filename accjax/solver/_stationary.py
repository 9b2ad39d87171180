"""How a constrained maximum moves with its inputs, by implicit differentiation.

The maximum is where the limits that bind hold, the breaks that it sits on stay under it, and
the Lagrangian is level. The first independent ones of those equations fix it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class Conditions(NamedTuple):
    """A problem at one point. All but `objective` are relative, so that 1e-9 is small."""

    objective: Array
    ties: Array  # 0 where the point must stay: on a fixed value, a kink or a jump
    slacks: Array  # at least 0, and 0 where a limit binds


Problem = Callable[[Array, Any], Conditions]


def is_tight(slack: Array) -> Array:
    return jnp.abs(slack) <= (1e-9 if slack.dtype == jnp.float64 else 1e-5)


def _dot(one: Array, other: Array) -> Array:
    return jnp.matmul(one, other, precision="highest")


def _right_inverse(rows: Array, usable: Array) -> tuple[Array, Array]:
    """R with rows·R = 1 on the first independent rows, and the projector onto what they leave."""
    count, size = rows.shape

    def take(inverse: Array, free: Array, row: Array, unit: Array) -> tuple[Array, Array]:
        # Where next to nothing sells, the row's square would underflow.
        total = lax.stop_gradient(jnp.abs(row).sum())
        scale = 1 / jnp.where(total > 0, total, 1)
        row, unit = row * scale, unit * scale
        new = _dot(free, row)
        length = _dot(new, new)
        independent = length > jnp.finfo(rows.dtype).eps * _dot(row, row)
        column = jnp.where(independent, new / jnp.where(independent, length, 1), 0)
        return inverse + jnp.outer(column, unit - _dot(row, inverse)), free - jnp.outer(column, new)

    def step(state: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[Any, None]:
        return lax.cond(given[0], take, lambda *kept: kept[:2], *state, *given[1:]), None

    start = jnp.zeros((size, count), rows.dtype), jnp.eye(size, dtype=rows.dtype)
    given = usable, jnp.where(usable[:, None], rows, 0), jnp.eye(count, dtype=rows.dtype)
    return lax.scan(step, start, given)[0]


class Held(NamedTuple):
    tight: Array
    multipliers: Array
    free: Array  # the projector onto the directions that keep them
    is_level: Array


def _held(values: Callable[[Array], Array], ties: int, origin: Array) -> Held:
    """Which equations hold the point. `values` lists the objective, the ties and the slacks."""
    jacobian, found = jax.jacfwd(lambda step: (values(step),) * 2, has_aux=True)(origin)
    objective, gradient, tight = found[0], jacobian[0], is_tight(found[1:])

    def solve(tight: Array) -> tuple[Array, ...]:
        inverse, free = _right_inverse(jacobian[1:], tight)
        return tight, -_dot(gradient, inverse), free

    def step(old: tuple[Array, ...], is_first: Array) -> tuple[Any, None]:
        # Of two limits that coincide, one may push the wrong way. Then the other binds.
        kept = old[0] & ((old[1] >= 0) | (jnp.arange(len(tight)) < ties))
        return lax.cond(is_first | (kept != old[0]).any(), solve, lambda _: old, kept), None

    start = tight, jnp.zeros_like(found[1:]), jnp.eye(len(origin), dtype=origin.dtype)
    tight, multipliers, free = lax.scan(step, start, jnp.arange(3) == 0)[0]
    size = jnp.abs(objective) + jnp.abs(gradient).sum()
    is_level = jnp.abs(_dot(free, gradient)).sum() <= jnp.finfo(size.dtype).eps ** (1 / 3) * size
    return Held(tight, multipliers, free, is_level)


def _listed(problem: Problem, point: Array, scale: Array, step: Array, inputs: Any) -> Array:
    found = problem(point + scale * step, inputs)
    return jnp.concatenate([found.objective[None], found.ties, found.slacks])


def held_at(problem: Problem, point: Array, scale: Array, inputs: Any) -> Held:
    ties = len(jax.eval_shape(problem, point, inputs).ties)
    return _held(lambda step: _listed(problem, point, scale, step, inputs), ties, 0 * point)


def lagrangian(problem: Problem, point: Array, scale: Array, inputs: Any) -> Callable[[Any], Array]:
    """A function of the inputs with the maximum's value there, and with its first derivatives."""
    held = held_at(problem, point, scale, inputs)

    def of_inputs(inputs: Any) -> Array:
        found = _listed(problem, point, scale, 0 * point, inputs)
        return found[0] + jnp.sum(held.multipliers * jnp.where(held.tight, found[1:], 0))

    return of_inputs


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def staying_optimal(problem: Problem, point: Array, scale: Array, inputs: Any) -> Array:
    """`point` itself, with the derivatives of the maximum that it is, or NaN if it is none.

    `scale` gives the usual size of each coordinate.
    """
    return point


@staying_optimal.defjvp
def _staying_optimal_jvp(problem: Problem, primals: Any, tangents: Any) -> tuple[Array, Array]:
    point, (_, scale, inputs) = staying_optimal(problem, *primals), primals
    scale, origin = lax.stop_gradient(scale), jnp.zeros_like(point)
    values, held = partial(_listed, problem, point, scale), held_at(problem, point, scale, inputs)

    def equations(step: Array, inputs: Any) -> Array:
        found, pull_back = jax.vjp(lambda step: values(step, inputs), step)
        (gradient,) = pull_back(jnp.concatenate([jnp.ones(1, point.dtype), held.multipliers]))
        return jnp.concatenate([jnp.where(held.tight, found[1:], 0), _dot(held.free, gradient)])

    rows = jax.jacfwd(equations)(origin, inputs)
    left_free = (held.free * held.free).sum(1) > jnp.sqrt(jnp.finfo(point.dtype).eps)
    inverse = _right_inverse(rows, jnp.concatenate([held.tight, left_free]))[0]
    response = -scale[:, None] * inverse * jnp.where(held.is_level, 1, jnp.nan)
    return point, _dot(response, jax.jvp(partial(equations, origin), (inputs,), tangents[2:])[1])
