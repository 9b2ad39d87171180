"""The state of a local search in one smooth case, and the rules by which it ends.

It converges where the KKT conditions hold. It ends early where it can only find the incumbent (the
best optimum so far) again, or something worse. Lengths are in the scale of a large step, and costs
are compared as shares of the cost's size. A rough search uses the cheap level of integrals.
"""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.solver.general._arrays import all_of, first_code, same, smaller
from accjax.solver.general._expansion import Point
from accjax.solver.general._quadratic import MOST_REFINEMENTS, STIFFNESS
from accjax.solver.general._standard_form import StandardForm
from accjax.solver.general._step import Region, Step

# More lets a slow search finish, and makes a hopeless one dearer.
MOST_STEPS = 150
# Integrals that miss their tolerance cost the most, and further steps seldom lead away from them.
MOST_INACCURATE_STEPS = 4
# What a rough cost may be off by. More solves more candidates precisely, which is slower and safer.
ROUGH_ERROR = 2e-3
# Within this length, the quadratic model of a Newton step is trusted.
CLOSE = 0.05
# A rough search ends at a step this short. Rough steps cost far less than the precise ones that
# they save. If its trust region has shrunk below CLOSE, its error shows, and it ends sooner.
ROUGH_LENGTH = 3e-4
# A trust region this small means that the search has stalled.
PRECISE_STALL, ROUGH_STALL = 1e-9, 1e-4
# A predicted reduction this small ends a search whatever the length of its step.
NEGLIGIBLE_REDUCTION = 1e-19
# Where rounding errors of the cost have shrunk the trust region to this, so much slope may be left.
NOISY_RADIUS, NOISY_SLOPE = 1e-6, 1e-7
# By how much multipliers may still change, as a share. The Hessian is that much in doubt.
MULTIPLIER_DRIFT = 1e-5
# A search is dropped if this multiple of its predicted reduction would not beat the incumbent.
# Less is faster, and may drop the optimum.
PRUNING_SAFETY = 20
# A step repeats the incumbent if it predicts its place within the first figure, and its place and
# cost within the second as a share of the step. More is faster, and may merge two optima.
SAME_PLACE, SHARE_OF_STEP = 0.003, 0.3
# Two estimates of one minimum differ by up to this.
PRECISE_AGREEMENT, ROUGH_AGREEMENT = 1e-12, 2e-5
# A step that leaves this share of the distance to the rows makes no progress. That ends the search
# once the trust region is smaller than the second figure, or the step has all but vanished.
NO_PROGRESS, CRAMPED_RADIUS = 0.999, 0.1


class Tolerances(NamedTuple):
    """Of the KKT conditions."""

    length: float  # of the step that is left, relative to the decisions
    reduction: float  # that this step predicts
    slope: float  # the reduction for each unit of length, along a flat direction


_EXACT = Tolerances(length=1e-9, reduction=1e-13, slope=1e-12)
_WITH_CALCULUS = Tolerances(length=1e-7, reduction=1e-10, slope=1e-10)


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
    INACCURATE = 10


class Incumbent(NamedTuple):
    """What a local search must know of the incumbent, to stop early."""

    x: Array
    case: Array
    cost: Array  # infinite if there is none yet
    rough_cost: Array


class Request(NamedTuple):
    region: Region
    precise: Array
    incumbent: Incumbent


class LocalState(NamedTuple):
    error: Array  # jaxopt loops while this is above its tolerance: 1 while running, and then 0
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
    is_lowest_accurate: Array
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
        return jnp.where(
            self.is_close, self.step.merit - self.step.reduction, self.point.values.cost
        )


def _has_converged(form: StandardForm, state: LocalState, old_multipliers: Array) -> Array:
    """The KKT conditions: the point is feasible, and its own subproblem leaves it in place."""
    step, rows = state.step, state.step.feasibility
    within = _EXACT if form.program.is_exact else _WITH_CALCULUS
    reduction, size = jnp.abs(step.reduction), step.cost_size
    is_short = (step.relative_length <= within.length) & (reduction <= within.reduction * size)
    is_still = ~step.is_limited & (is_short | (reduction <= NEGLIGIBLE_REDUCTION * size))
    # Along a flat direction the step never gets short. The slope must then be negligible, or so
    # small that the rounding of the cost has made the trust region collapse.
    slope = jnp.where(state.radius < NOISY_RADIUS, NOISY_SLOPE, within.slope)
    is_level = (reduction <= slope * size * step.length) & (step.length > PRECISE_STALL)

    # The Hessian at hand was weighted with the old multipliers, so the new must be the same.
    # But a margin that cannot be had adds to its multiplier at every step.
    drift = MULTIPLIER_DRIFT + 2 * (MOST_REFINEMENTS + 1) * STIFFNESS * rows.distance_left
    usual = step.scaling.cost * step.scaling.per_row + jnp.abs(old_multipliers)
    is_steady = all_of(jnp.abs(step.multipliers - old_multipliers) <= drift * usual)
    is_inside = state.is_feasible & ~rows.is_restoring & ~rows.gains_margin
    return is_inside & step.is_solved & (is_still | is_level) & is_steady


def _repeats(form: StandardForm, state: LocalState, request: Request) -> Array:
    """Whether Newton's step points at the incumbent, and predicts its cost."""
    step, incumbent = state.step, request.incumbent
    is_whole = all_of(request.region.is_fixed | ~form.is_whole)
    miss = smaller(SAME_PLACE + SHARE_OF_STEP * step.length, CLOSE) * step.scaling.decisions
    is_near = all_of(jnp.abs(step.target - incumbent.x) <= miss)
    known = jnp.where(request.precise, incumbent.cost, incumbent.rough_cost)
    agreement = jnp.where(request.precise, PRECISE_AGREEMENT, ROUGH_AGREEMENT)
    leeway = SHARE_OF_STEP * jnp.abs(step.reduction) + agreement * step.cost_size
    agrees = jnp.abs(step.merit - step.reduction - known) <= leeway
    return is_whole & is_near & agrees & same(state.case, incumbent.case)


def _is_outdone(step: Step, request: Request) -> Array:
    """Whether Newton's step leads to a minimum that is surely worse than the incumbent."""
    error = jnp.where(request.precise, _WITH_CALCULUS.reduction, ROUGH_ERROR) * step.cost_size
    return step.merit - PRUNING_SAFETY * jnp.abs(step.reduction) - error > request.incumbent.cost


def _is_stuck(state: LocalState) -> Array:
    """Whether the point is about as close to meeting its rows as any nearby."""
    step, rows = state.step, state.step.feasibility
    cannot_close = rows.distance_left >= NO_PROGRESS * rows.distance
    is_cramped = jnp.where(
        rows.is_restoring, state.radius < CRAMPED_RADIUS, step.length < PRECISE_STALL
    )
    return rows.is_barred | ((rows.is_hopeless | (cannot_close & is_cramped)) & (state.turns > 1))


def ending_of(
    form: StandardForm, state: LocalState, old_multipliers: Array, request: Request
) -> Array:
    step, cost = state.step, state.point.values.cost
    is_newton = step.is_solved & ~step.is_limited & ~step.feasibility.is_restoring
    is_newton &= ~state.approaches
    is_close = is_newton & (step.length < CLOSE)
    rough_enough = jnp.where(state.radius < CLOSE, CLOSE, ROUGH_LENGTH)
    rough_is_done = ~request.precise & is_close & (step.relative_length < rough_enough)
    has_stalled = state.radius < jnp.where(request.precise, PRECISE_STALL, ROUGH_STALL)
    is_inaccurate = request.precise & ~state.point.values.is_accurate
    return first_code(
        [
            (jnp.isnan(cost), Ending.NO_VALUE),
            (~state.point.slopes.are_finite, Ending.NO_SLOPES),
            (is_newton & _repeats(form, state, request), Ending.REPEATED),
            (_has_converged(form, state, old_multipliers) | rough_is_done, Ending.CONVERGED),
            (is_close & _is_outdone(step, request), Ending.OUTDONE),
            (~state.is_feasible & _is_stuck(state), Ending.INFEASIBLE),
            (is_inaccurate & (state.turns >= MOST_INACCURATE_STEPS), Ending.INACCURATE),
            (has_stalled & state.met_edge, Ending.AT_EDGE),
            (has_stalled, Ending.STALLED),
            (state.turns >= MOST_STEPS, Ending.OUT_OF_STEPS),
        ]
    )
