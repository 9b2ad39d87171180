"""A local ascent in several chosen parameters at once: projected Newton with backtracking.

The Hessian comes from forward differences of the exact slopes. Its pivots are made negative, as
in a modified Cholesky factorisation, so that each step points uphill (Nocedal and Wright 2006,
sections 3.1 and 3.4).

Invariant: the trial stays feasible, and its profit never falls by more than rounding.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.solver._arrays import select
from accjax.solver.chosen._trials import Trial, ValueFunction

# Line searches follow, so stopping early loses time only.
MOST_STEPS = 12
# A step that loses profit is cut by this ratio, down to this share of itself. Each cut costs a
# whole optimum.
BACKTRACKING_RATIO, SHORTEST_STEP = 3, 1e-3


class _Ascent(NamedTuple):
    trial: Trial
    goes_on: Array
    steps: Array


def newton_ascent(function: ValueFunction, start: Trial, is_held: Array) -> Trial:
    """Move all values that neither a bound nor `is_held` keeps in place."""

    def step(ascent: _Ascent) -> _Ascent:
        old = ascent.trial
        room = jnp.minimum(old.values - function.low, function.high - old.values) * ~is_held
        increments = function.eps ** (1 / 3) * room
        direction = _direction(function, old, increments, is_free=room > 0)
        new, is_worse = _backtrack(function, old, direction)
        has_moved = (jnp.abs(direction) > increments).any()
        goes_on = ~is_worse & has_moved & ~jnp.isnan(new.profit)
        return _Ascent(select(is_worse, old, new), goes_on, ascent.steps + 1)

    first = _Ascent(start, start.feasible & ~jnp.isnan(start.profit), jnp.int32(0))
    return lax.while_loop(lambda each: each.goes_on & (each.steps < MOST_STEPS), step, first).trial


def _direction(function: ValueFunction, at: Trial, increments: Array, is_free: Array) -> Array:
    """Newton's step, no longer than the range of any parameter."""
    moved_slopes = lax.map(lambda row: function.trial(at.values + row).slopes, jnp.diag(increments))
    hessian = (moved_slopes - at.slopes) / jnp.where(is_free, increments, 1)[:, None]
    hessian = jnp.where(is_free[:, None] & is_free, (hessian + hessian.T) / 2, 0)
    direction = _uphill_step(hessian, jnp.where(is_free, at.slopes, 0))
    in_ranges = jnp.max(jnp.abs(direction) / jnp.where(is_free, function.width, 1))
    return direction / jnp.maximum(in_ranges, 1)


def _backtrack(function: ValueFunction, old: Trial, direction: Array) -> tuple[Trial, Array]:
    """The longest step that is no worse, or the shortest one tried; and whether it is worse."""
    rounding = 64 * function.eps * old.size

    def is_worse(new: Trial) -> Array:
        return ~new.feasible | (new.profit < old.profit - rounding)

    def try_share(last: tuple[Trial, Array]) -> tuple[Trial, Array]:
        share = last[1]
        values = jnp.clip(old.values + share * direction, function.low, function.high)
        return function.trial(values), share / BACKTRACKING_RATIO

    def goes_on(last: tuple[Trial, Array]) -> Array:
        return is_worse(last[0]) & (last[1] > SHORTEST_STEP)

    untried = old._replace(feasible=jnp.bool_(False)), jnp.ones((), function.dtype)
    new = lax.while_loop(goes_on, try_share, untried)[0]
    return new, is_worse(new)


def _uphill_step(hessian: Array, gradient: Array) -> Array:
    """Gaussian elimination with pivots made negative. A flat direction gets no step."""
    pivot = -jnp.where(hessian[0, 0] == 0, jnp.inf, jnp.abs(hessian[0, 0]))
    if len(gradient) == 1:
        return -gradient / pivot
    column = hessian[1:, 0] / pivot
    schur_complement = hessian[1:, 1:] - jnp.outer(column, hessian[0, 1:])
    rest = _uphill_step(schur_complement, gradient[1:] - column * gradient[0])
    first = -gradient[0] / pivot - jnp.sum(column * rest)
    return jnp.concatenate([first[None], rest])
