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
from accjax.solver.chosen._space import Case, Space
from accjax.solver.chosen._trials import Trial, TrialAt

# Line searches follow, so stopping early loses time only.
MOST_STEPS = 12
# A step that loses profit is cut by this ratio, down to this share of itself. Each cut costs a
# whole optimum.
BACKTRACKING_RATIO, SHORTEST_STEP = 3, 1e-3


class _Ascent(NamedTuple):
    trial: Trial
    direction: Array  # of the next step
    is_last: Array  # the next step is too short to need another
    goes_on: Array
    steps: Array


def newton_ascent(
    space: Space, case: Case, trial_at: TrialAt, start: Trial, may_move: Array
) -> Trial:
    """Move the values that may, unless they lie on a face of the box.

    Only the offsets of `start` are read. With fewer than two that may move, it is just tried.
    """

    def step(ascent: _Ascent) -> _Ascent:
        is_first = ascent.steps == 0
        new, is_worse = _backtrack(space, case, trial_at, ascent, may_move)
        trial = select(is_worse & ~is_first, ascent.trial, new)
        goes_on = ~is_worse & ~ascent.is_last & ~jnp.isnan(trial.profit)

        room = jnp.minimum(trial.offsets - case.low, case.high - trial.offsets) * may_move
        increments = jnp.where(goes_on, space.eps ** (1 / 3) * room, 0)
        direction = _direction(space, trial_at, trial, increments)
        is_last = ~(jnp.abs(direction) > increments).any()
        return _Ascent(trial, direction, is_last, goes_on, ascent.steps + 1)

    # The first step has no length, so that the trial is compiled once.
    untried = start._replace(profit=start.profit - jnp.inf)
    no_step, is_last = jnp.zeros_like(start.offsets), may_move.sum() < 2
    first = _Ascent(untried, no_step, is_last, jnp.bool_(True), jnp.int32(0))
    return lax.while_loop(lambda each: each.goes_on & (each.steps <= MOST_STEPS), step, first).trial


def _direction(space: Space, trial_at: TrialAt, at: Trial, increments: Array) -> Array:
    """Newton's step in the values whose increment is not 0, no longer than any range."""
    is_free = increments > 0

    def slopes_after(shift: Array) -> Array:
        moved: Array = lax.cond(
            (shift > 0).any(),
            lambda: trial_at(at.offsets + shift, is_free).slopes,
            lambda: at.slopes,
        )
        return moved

    moved_slopes = lax.map(slopes_after, jnp.diag(increments))
    hessian = (moved_slopes - at.slopes) / jnp.where(is_free, increments, 1)[:, None]
    hessian = jnp.where(is_free[:, None] & is_free, (hessian + hessian.T) / 2, 0)
    direction = jnp.nan_to_num(_uphill_step(hessian, jnp.where(is_free, at.slopes, 0)))
    in_ranges = jnp.max(jnp.abs(direction) / jnp.where(is_free, space.width, 1))
    return direction / jnp.maximum(in_ranges, 1)


def _backtrack(
    space: Space, case: Case, trial_at: TrialAt, ascent: _Ascent, may_move: Array
) -> tuple[Trial, Array]:
    """The longest step that is no worse, or the shortest one tried; and whether it is worse."""
    old, direction = ascent.trial, ascent.direction
    rounding = 64 * space.eps * old.size
    shortest = jnp.where((direction != 0).any(), SHORTEST_STEP, 0.5)

    def is_worse(new: Trial) -> Array:
        return ~new.feasible | (new.profit < old.profit - rounding)

    def try_share(last: tuple[Trial, Array]) -> tuple[Trial, Array]:
        share = last[1]
        offsets = jnp.clip(old.offsets + share * direction, case.low, case.high)
        # Any one slope makes the profit exact.
        wanted_slopes = may_move | (~may_move.any() & (jnp.arange(space.size) == 0))
        return trial_at(offsets, wanted_slopes), share / BACKTRACKING_RATIO

    def goes_on(last: tuple[Trial, Array]) -> Array:
        return is_worse(last[0]) & (last[1] > shortest)

    untried = old._replace(feasible=jnp.bool_(False)), jnp.ones((), space.dtype)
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
