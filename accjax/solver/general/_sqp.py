"""The local search within one case: trust-region SQP with the exact Hessian of the Lagrangian.

Nocedal and Wright (2006), chapter 18. The borders of the case are inequality constraints.

Invariant: the point has a value and derivatives, and lies within the bounds. It may break rows.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.general._arrays import all_of, choose, first_code, same, smaller
from accjax.solver.general._standard_form import Point, StandardForm, has_slopes
from accjax.solver.general._step import Region, Step, is_feasible, step_from, step_to, success_of

MOST_STEPS = 150
# Damping slows the usual search a little, and only one that is already slow needs it.
UNDAMPED_STEPS = 8
# Of the trust region, in the scale of a large step. A larger first one is more often refused.
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 8.0
# What a rough evaluation may be off by, as a share of the cost's size. More polishes more rivals.
ROUGH_ERROR = 2e-3


class Ending(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUTDONE = 2  # it is close to a minimum that is worse than the incumbent
    REPEATED = 3  # it is close to the incumbent itself
    INFEASIBLE = 4
    NO_VALUE = 5  # at the start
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
    step: Step
    radius: Array
    turns: Array
    lowest: Array  # the least cost of any feasible decision that was tried
    met_edge: Array  # whether the last step that was refused had no value
    is_thin: Array  # see `Region`


@dataclass(eq=False)
class TrustRegionSQP(Solver):
    """Finds a point of a case that meets the Karush-Kuhn-Tucker conditions.

    The parameters are the next decision to try. A side of the case that is NaN is read from the
    first point, and then held.
    """

    form: StandardForm
    maxiter: int = MOST_STEPS
    tol: float = 0.5

    def before(self, start: Array, case: Array, approaches: Array) -> LocalState:
        """The state that a first run goes on from."""
        no, infinity = jnp.bool_(False), jnp.asarray(np.inf, float)
        return LocalState(
            error=jnp.ones(()),
            ending=jnp.int32(Ending.RUNNING),
            point=self.form.blank_point,
            case=case,
            approaches=approaches,
            is_feasible=no,
            step=step_to(self.form, start),
            radius=jnp.asarray(FIRST_RADIUS, float),
            turns=jnp.int32(0),
            lowest=infinity,
            met_edge=no,
            is_thin=no,
        )

    def init_state(self, start: Array, earlier: LocalState, _: Request) -> LocalState:
        """A run takes over the case and the multipliers of an earlier one."""
        state = self.before(start, earlier.case, earlier.approaches)
        multipliers = jnp.nan_to_num(earlier.step.multipliers)
        return state._replace(step=state.step._replace(multipliers=multipliers))

    def update(self, target: Array, state: LocalState, _: LocalState, request: Request) -> Any:
        form, step, is_first = self.form, state.step, state.turns == 0
        held = jnp.where(state.approaches, np.nan, state.case)
        trial = form.point(target, held, state.case, step.multipliers, request.precise)
        has_value = trial.values.cost == trial.values.cost
        success = success_of(form, step, trial, state.approaches)
        is_accepted = has_value & has_slopes(trial.slopes) & (is_first | (success >= 0.1))

        is_unset = state.case != state.case
        has_arrived = all_of(is_unset | (trial.values.sides == state.case))
        approaches = state.approaches & ~(is_accepted & has_arrived)
        case = jnp.where(is_unset & is_accepted & ~approaches, trial.values.sides, state.case)
        trial_is_feasible = has_value & ~approaches & is_feasible(form, trial, case)
        point = choose(is_accepted | is_first, trial, state.point)

        grown = smaller(
            jnp.where(step.is_limited & (success > 0.6), 2, 1) * state.radius, LARGEST_RADIUS
        )
        radius = jnp.where(is_accepted, grown, step.length / 4)
        radius = jnp.where(is_first, FIRST_RADIUS, radius)
        region = request.region._replace(case=case, is_thin=state.is_thin)
        # This needs no slopes, so that a decision without them is not overlooked.
        is_inside = all_of(trial.values.sides == held) | all_of(held != held)
        counts = trial_is_feasible | (is_inside & has_value & (trial.values.infeasibility == 0))
        new = LocalState(
            error=state.error,
            ending=state.ending,
            point=point,
            case=case,
            approaches=approaches,
            is_feasible=lax.select(is_accepted, trial_is_feasible, state.is_feasible),
            step=step_from(
                form, point, region, step.multipliers, radius, state.turns >= UNDAMPED_STEPS
            ),
            radius=radius,
            turns=state.turns + 1,
            lowest=jnp.where(counts, smaller(trial.values.cost, state.lowest), state.lowest),
            met_edge=jnp.where(is_accepted, state.met_edge, ~has_value),
            is_thin=state.is_thin,
        )
        ending = self._ending(new, step.multipliers, request)
        may_be_thin = (ending == Ending.INFEASIBLE) & (new.step.distance < 1e-8) & ~new.is_thin
        new = new._replace(
            error=((ending == Ending.RUNNING) | may_be_thin).astype(float),
            ending=ending,
            is_thin=new.is_thin | may_be_thin,
        )
        return OptStep(new.step.target, new)

    def _ending(self, state: LocalState, old_multipliers: Array, request: Request) -> Array:
        step, cost = state.step, state.point.values.cost
        is_rough = ~request.precise
        has_stalled = state.radius < jnp.where(is_rough, 1e-4, 1e-9)
        cannot_close = step.distance_left >= 0.999 * step.distance
        is_cramped = jnp.where(step.is_restoring, state.radius < 0.1, step.length < 1e-9)
        is_stuck = (step.is_hopeless | (cannot_close & is_cramped)) & (state.turns > 1)
        # Newton's method has taken over, and its model can be trusted.
        is_newton = step.is_solved & ~step.is_limited & ~step.is_restoring & ~state.approaches
        is_close = is_newton & (step.length < 0.05)
        # Rough steps cost far less than the precise ones they save, until their error shows.
        rough_enough = jnp.where(state.radius < 0.05, 0.05, 3e-4)
        rough_is_done = is_rough & is_close & (step.relative_length < rough_enough)
        endings = {
            Ending.NO_VALUE: cost != cost,
            Ending.NO_SLOPES: ~has_slopes(state.point.slopes),
            Ending.REPEATED: is_newton & self._repeats(state, request),
            Ending.CONVERGED: self._has_converged(state, old_multipliers) | rough_is_done,
            Ending.OUTDONE: is_close & self._is_outdone(step, request),
            Ending.INFEASIBLE: ~state.is_feasible & is_stuck,
            Ending.AT_EDGE: has_stalled & state.met_edge,
            Ending.STALLED: has_stalled,
            Ending.OUT_OF_STEPS: state.turns >= self.maxiter,
        }
        return first_code([(holds, ending) for ending, holds in endings.items()])

    def _has_converged(self, state: LocalState, old_multipliers: Array) -> Array:
        """The KKT conditions: the point is feasible, and its own subproblem leaves it in place."""
        step, is_exact = state.step, self.form.program.is_exact
        gain, size = jnp.abs(step.gain), step.cost_size
        is_short = step.relative_length <= (1e-9 if is_exact else 1e-7)
        is_still = (is_short & (gain <= (1e-13 if is_exact else 1e-10) * size)) | (
            gain <= 1e-19 * size
        )
        # Along a flat direction the step never gets short. The slope must then be negligible, or
        # so small that the rounding of the cost has made the trust region collapse.
        slope_allowed = jnp.where(state.radius < 1e-6, 1e-7, 1e-12 if is_exact else 1e-10)
        is_level = gain <= slope_allowed * size * step.length
        # The Hessian at hand was weighted with the old multipliers.
        drift = jnp.abs(step.multipliers - old_multipliers)
        allowed = 1e-5 * (step.scaling.cost * step.scaling.per_row + jnp.abs(old_multipliers))
        is_steady = all_of(drift <= allowed)
        is_stationary = (is_still & ~step.is_limited) | (is_level & (step.length > 1e-9))
        is_inside = state.is_feasible & ~step.is_restoring & ~step.gains_margin
        return is_inside & step.is_solved & is_stationary & is_steady

    def _repeats(self, state: LocalState, request: Request) -> Array:
        step, rival = state.step, request.rival
        is_relaxed = ~all_of(request.region.is_fixed | ~self.form.is_whole)
        miss = smaller(0.003 + step.length * 0.3, 0.05) * step.scaling.decisions
        is_near = all_of(jnp.abs(step.target - rival.x) <= miss)
        known = jnp.where(request.precise, rival.cost, rival.rough_cost)
        leeway = 0.3 * jnp.abs(step.gain) + jnp.where(request.precise, 1e-12, 2e-5) * step.cost_size
        agrees = jnp.abs(step.merit - step.gain - known) <= leeway
        return ~is_relaxed & is_near & agrees & same(state.case, rival.case)

    def _is_outdone(self, step: Step, request: Request) -> Array:
        error = jnp.where(request.precise, 1e-10, ROUGH_ERROR) * step.cost_size
        return step.merit - 20 * jnp.abs(step.gain) - error > request.rival.cost
