"""The state of a local search, and the rules by which it ends."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.solver.general._arrays import all_of, first_code, same, smaller
from accjax.solver.general._quadratic import STIFFNESS
from accjax.solver.general._standard_form import Point, StandardForm, has_slopes
from accjax.solver.general._step import Region, Step

MOST_STEPS = 150
# What a rough evaluation may be off by, as a share of the cost's size. More polishes more rivals.
ROUGH_ERROR = 2e-3
# The scaled length of a Newton step within which its quadratic model is trusted.
CLOSE = 0.05


class Tolerances(NamedTuple):
    """Of the KKT conditions. Gains are shares of the cost's size."""

    length: float  # of the step that is left, relative to the decisions
    gain: float  # that this step promises
    slope: float  # the gain for each unit of length, along a flat direction


_EXACT = Tolerances(length=1e-9, gain=1e-13, slope=1e-12)
_WITH_CALCULUS = Tolerances(length=1e-7, gain=1e-10, slope=1e-10)


class Ending(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUTDONE = 2  # it is close to a minimum that is worse than the incumbent
    REPEATED = 3  # it is close to the incumbent itself
    INFEASIBLE = 4
    NO_VALUE = 5  # at the start
    # The rest are failures.
    STALLED = 6
    AT_EDGE = 7  # stalled against decisions that have no value
    OUT_OF_STEPS = 8
    NO_SLOPES = 9  # at the start


class Rival(NamedTuple):
    """What a local search must know of the incumbent, to stop early."""

    x: Array
    case: Array
    cost: Array  # infinite if there is none yet
    rough_cost: Array


class Request(NamedTuple):
    region: Region
    precise: Array
    rival: Rival


class LocalState(NamedTuple):
    error: Array  # 1 while the search runs
    ending: Array
    point: Point
    case: Array
    # Whether the point lies outside the case and must first be led into it, with no side held.
    approaches: Array
    is_feasible: Array
    is_thin: Array  # see `margins_at`
    step: Step  # the next
    radius: Array
    turns: Array
    lowest: Array  # the least cost of any feasible decision that was tried
    met_edge: Array  # whether the last step that was refused had no value

    @property
    def is_close(self) -> Array:
        """Whether it ended at a minimum, or within a Newton step of one."""
        return (self.ending >= Ending.CONVERGED) & (self.ending <= Ending.REPEATED)

    @property
    def has_failed(self) -> Array:
        return self.ending >= Ending.STALLED

    @property
    def estimate(self) -> Array:
        """The cost at that minimum, or else at the last point."""
        return jnp.where(self.is_close, self.step.merit - self.step.gain, self.point.values.cost)


def _has_converged(form: StandardForm, state: LocalState, old_multipliers: Array) -> Array:
    """The KKT conditions: the point is feasible, and its own subproblem leaves it in place."""
    step, rows = state.step, state.step.feasibility
    within = _EXACT if form.program.is_exact else _WITH_CALCULUS
    gain, size = jnp.abs(step.gain), step.cost_size
    is_short = (step.relative_length <= within.length) & (gain <= within.gain * size)
    is_still = ~step.is_limited & (is_short | (gain <= 1e-19 * size))
    # Along a flat direction the step never gets short. The slope must then be negligible, or so
    # small that the rounding of the cost has made the trust region collapse.
    slope = jnp.where(state.radius < 1e-6, 1e-7, within.slope)
    is_level = (gain <= slope * size * step.length) & (step.length > 1e-9)

    # The Hessian at hand was weighted with the old multipliers, so the new must be the same.
    # But a margin that cannot be had adds to its multiplier at every step.
    drift = 1e-5 + 4 * STIFFNESS * rows.distance_left
    usual = step.scaling.cost * step.scaling.per_row + jnp.abs(old_multipliers)
    is_steady = all_of(jnp.abs(step.multipliers - old_multipliers) <= drift * usual)
    is_inside = state.is_feasible & ~rows.is_restoring & ~rows.gains_margin
    return is_inside & step.is_solved & (is_still | is_level) & is_steady


def _repeats(form: StandardForm, state: LocalState, request: Request) -> Array:
    """Whether Newton's step points at the incumbent, and predicts its cost."""
    step, rival = state.step, request.rival
    is_whole = all_of(request.region.is_fixed | ~form.is_whole)
    miss = smaller(0.003 + 0.3 * step.length, CLOSE) * step.scaling.decisions
    is_near = all_of(jnp.abs(step.target - rival.x) <= miss)
    known = jnp.where(request.precise, rival.cost, rival.rough_cost)
    leeway = 0.3 * jnp.abs(step.gain) + jnp.where(request.precise, 1e-12, 2e-5) * step.cost_size
    agrees = jnp.abs(step.merit - step.gain - known) <= leeway
    return is_whole & is_near & agrees & same(state.case, rival.case)


def _is_outdone(step: Step, request: Request) -> Array:
    """Whether even twenty times what Newton's step promises would not beat the incumbent."""
    error = jnp.where(request.precise, 1e-10, ROUGH_ERROR) * step.cost_size
    return step.merit - 20 * jnp.abs(step.gain) - error > request.rival.cost


def _is_stuck(state: LocalState) -> Array:
    """Whether the point is about as close to meeting its rows as any nearby."""
    step, rows = state.step, state.step.feasibility
    cannot_close = rows.distance_left >= 0.999 * rows.distance
    is_cramped = jnp.where(rows.is_restoring, state.radius < 0.1, step.length < 1e-9)
    return rows.is_barred | ((rows.is_hopeless | (cannot_close & is_cramped)) & (state.turns > 1))


def ending_of(
    form: StandardForm, state: LocalState, old_multipliers: Array, request: Request
) -> Array:
    step, cost = state.step, state.point.values.cost
    is_newton = step.is_solved & ~step.is_limited & ~step.feasibility.is_restoring
    is_newton &= ~state.approaches
    is_close = is_newton & (step.length < CLOSE)
    # Rough steps cost far less than the precise ones that they save, until their error shows.
    rough_enough = jnp.where(state.radius < CLOSE, CLOSE, 3e-4)
    rough_is_done = ~request.precise & is_close & (step.relative_length < rough_enough)
    has_stalled = state.radius < jnp.where(request.precise, 1e-9, 1e-4)
    return first_code(
        [
            (cost != cost, Ending.NO_VALUE),
            (~has_slopes(state.point.slopes), Ending.NO_SLOPES),
            (is_newton & _repeats(form, state, request), Ending.REPEATED),
            (_has_converged(form, state, old_multipliers) | rough_is_done, Ending.CONVERGED),
            (is_close & _is_outdone(step, request), Ending.OUTDONE),
            (~state.is_feasible & _is_stuck(state), Ending.INFEASIBLE),
            (has_stalled & state.met_edge, Ending.AT_EDGE),
            (has_stalled, Ending.STALLED),
            (state.turns >= MOST_STEPS, Ending.OUT_OF_STEPS),
        ]
    )
