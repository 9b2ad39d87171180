"""The local search within one case: trust-region SQP with the exact Hessian of the Lagrangian.

Nocedal and Wright (2006), chapter 18. A case fixes the outcome (side) of each comparison and
rounding, so the program is smooth in it. Its borders are constraints like the user's own.

Invariant: the point has a value and derivatives, and lies within the bounds. It may be infeasible.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.general._arrays import all_of, choose, smaller
from accjax.solver.general._expansion import Point, blank_point, point_at
from accjax.solver.general._scaling import is_feasible
from accjax.solver.general._standard_form import StandardForm
from accjax.solver.general._step import reduction_ratio, step_from, step_to
from accjax.solver.general._stopping import MOST_STEPS, Ending, LocalState, Request, ending_of

# Damping slows the usual search a little, and only one that is already slow needs it.
UNDAMPED_STEPS = 8
# Of the trust region, in the scale of a large step. A larger first one is more often refused.
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 8.0
# The ratios of actual to predicted reduction that accept a step, and that widen the trust region.
ACCEPTABLE, GOOD = 0.1, 0.6
# The factor by which it widens, and the share of a refused step that it shrinks to.
GROWTH, SHRINKAGE = 2.0, 0.25
# Constraints that conflict by less than this distance may be kept apart only by their margins.
JUST_OUTSIDE = 1e-8


@dataclass(eq=False)
class TrustRegionSQP(Solver):
    """Finds a point of a case that meets the Karush-Kuhn-Tucker conditions.

    The parameters are the next decision to try. A side of the case that is NaN is read from the
    first point, and then held.
    """

    form: StandardForm
    maxiter: int = MOST_STEPS
    tol: float = 0.5  # between the two values that `error` takes

    def before(self, start: Array, case: Array, approaches: Array) -> LocalState:
        """The state that a first run goes on from."""
        no, infinity = jnp.bool_(False), jnp.asarray(np.inf, float)
        return LocalState(
            error=jnp.ones(()),
            ending=jnp.int32(Ending.RUNNING),
            point=blank_point(self.form),
            case=case,
            approaches=approaches,
            is_feasible=no,
            step=step_to(self.form, start),
            radius=jnp.asarray(FIRST_RADIUS, float),
            turns=jnp.int32(0),
            lowest=infinity,
            is_lowest_accurate=~no,
            met_edge=no,
            is_thin=no,
        )

    def init_state(self, start: Array, earlier: LocalState, _: Request) -> LocalState:
        """A run takes over the case and the multipliers of an earlier one."""
        state = self.before(start, earlier.case, earlier.approaches)
        multipliers = jnp.nan_to_num(earlier.step.multipliers)
        return state._replace(step=state.step._replace(multipliers=multipliers))

    def update(self, target: Array, state: LocalState, _: LocalState, request: Request) -> Any:
        form, multipliers = self.form, state.step.multipliers
        held = jnp.where(state.approaches, np.nan, state.case)
        trial = point_at(form, target, held, state.case, multipliers, request.precise)
        new = self._after(trial, state)
        region = request.region._replace(case=new.case, is_thin=new.is_thin)
        is_damped = new.turns > UNDAMPED_STEPS
        step = step_from(form, new.point, region, multipliers, new.radius, is_damped)
        ending = ending_of(form, new._replace(step=step), multipliers, request)

        # Constraints that only their margins keep apart get another try without them.
        is_just_outside = (step.feasibility.distance < JUST_OUTSIDE) & ~step.feasibility.is_barred
        may_be_thin = (ending == Ending.INFEASIBLE) & is_just_outside & ~new.is_thin
        error = ((ending == Ending.RUNNING) | may_be_thin).astype(float)
        is_thin = new.is_thin | may_be_thin
        return OptStep(
            step.target, new._replace(error=error, ending=ending, step=step, is_thin=is_thin)
        )

    def _after(self, trial: Point, state: LocalState) -> LocalState:
        """The state with this trial accepted or refused."""
        step, values, is_first = state.step, trial.values, state.turns == 0
        has_value = ~jnp.isnan(values.cost)
        ratio = reduction_ratio(self.form, step, trial, state.approaches)
        is_accepted = has_value & trial.slopes.are_finite & (is_first | (ratio >= ACCEPTABLE))
        grows = step.is_limited & (ratio > GOOD)
        radius = smaller(jnp.where(grows, GROWTH, 1.0) * state.radius, LARGEST_RADIUS)

        is_unset = jnp.isnan(state.case)
        is_in_case = all_of(is_unset | (values.sides == state.case))
        approaches = state.approaches & ~(is_accepted & is_in_case)
        case = jnp.where(is_unset & is_accepted & ~approaches, values.sides, state.case)
        keeps_rows = has_value & ~approaches & is_feasible(self.form, trial, case)
        # This test needs no slopes, so that a decision without them is not overlooked.
        is_allowed = has_value & (values.infeasibility == 0) & (is_in_case | state.approaches)
        cost = jnp.where(keeps_rows | is_allowed, values.cost, np.inf)
        return state._replace(
            point=choose(is_accepted | is_first, trial, state.point),
            case=case,
            approaches=approaches,
            is_feasible=lax.select(is_accepted, keeps_rows, state.is_feasible),
            radius=jnp.where(is_accepted | is_first, radius, SHRINKAGE * step.length),
            turns=state.turns + 1,
            lowest=smaller(cost, state.lowest),
            is_lowest_accurate=choose(
                cost < state.lowest, values.is_accurate, state.is_lowest_accurate
            ),
            met_edge=jnp.where(is_accepted, state.met_edge, ~has_value),
        )
