"""One step of sequential quadratic programming: its subproblem, and how well it then did.

Nocedal and Wright (2006), chapter 18. The rows c are the user's constraints and the borders of the
case, in which the cost f is smooth. With multipliers λ and scaled shortfalls v = max(-c, 0),

    merit at the point  = f + Σ |λ|·v + |v|²    (an l1 exact penalty, and a quadratic one)
    merit at the target = f - λ·c + |v|²        (an augmented Lagrangian)

The second is what the first would be after a second-order correction, so it avoids the Maratos
effect without another evaluation. Where the linearised rows cannot all be met, the step is one of
restoration: it lessens |v| by least squares, and is judged by that alone.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.solver.general._arrays import any_of, choose, larger, least_of, smaller, total
from accjax.solver.general._expansion import Point
from accjax.solver.general._quadratic import Quadratic, WorkingSet, damped, least_step
from accjax.solver.general._scaling import (
    BROKEN,
    EPSILON,
    Scaling,
    cost_size,
    distance_of,
    margins_at,
    row_sizes,
    scaling_at,
    shortfalls,
)
from accjax.solver.general._standard_form import StandardForm

# A step that misses its linearised rows by more than this is a step of restoration.
RESTORING = 1e-6
# Restoration is given up if a step would leave this share of the distance, unless the trust region
# holds it back, with a pull of at least this share. Less gives up sooner, at times too soon.
HOPELESS_SHARE, LEAST_PULL = 0.95, 1e-4
# A point with less than the first share of a row's margin takes one more step, if that step gives
# it the second.
SCANT_MARGIN, AMPLE_MARGIN = 0.25, 0.5
# The relative noise that is allowed for in a cost. Close to the optimum a full Newton step is surer
# than the difference of two costs, whose formulas may have lost digits.
ROUNDING_NOISE, NEWTON_NOISE = 4 * EPSILON, 1e-9


class Region(NamedTuple):
    """Where one local search may go."""

    case: Array  # NaN for a switch whose border does not count
    is_fixed: Array  # for each decision
    low: Array
    high: Array
    clearance: Array  # the scaled distance to keep from inequalities
    is_thin: Array  # see `margins_at`


class Feasibility(NamedTuple):
    """What a step does for the rows, by their linearisation. Distances are scaled."""

    distance: Array  # of the point from meeting them
    distance_left: Array
    is_restoring: Array  # they cannot all be met, so the step only comes closer
    is_hopeless: Array  # nor would a larger trust region come much closer
    is_barred: Array  # a row is broken that no free decision moves
    gains_margin: Array  # the step leads from the very edge of a row to within it


class Step(NamedTuple):
    """Where the quadratic model leads from a point, and what it predicts there."""

    target: Array
    multipliers: Array
    binds: Array  # for each row
    on_bound: Array  # for each decision
    length: Array  # the largest scaled change
    relative_length: Array  # the sum of the changes, each as a share of its decision
    is_limited: Array  # by the trust region
    is_solved: Array
    merit: Array  # of the point
    reduction: Array  # the predicted reduction in merit
    feasibility: Feasibility
    margins: Array
    scaling: Scaling
    cost_size: Array


def step_to(form: StandardForm, target: Array) -> Step:
    """The step that starts a search, with a target and nothing else."""
    rows, zero, no = jnp.zeros(form.row_count), jnp.zeros(()), jnp.bool_(False)
    return Step(
        target=target,
        multipliers=rows,
        binds=rows > 0,
        on_bound=jnp.zeros(form.size, bool),
        length=zero,
        relative_length=zero,
        is_limited=no,
        is_solved=no,
        merit=zero,
        reduction=zero,
        feasibility=Feasibility(zero, zero, no, no, no, no),
        margins=rows,
        scaling=Scaling(jnp.zeros(form.size), zero, rows),
        cost_size=zero,
    )


def _inverse(numbers: Array) -> Array:
    return jnp.where(numbers > 0, 1 / numbers, 0.0)


class _Subproblem:
    """The quadratic model of a point in scaled units, within the bounds and the trust region."""

    def __init__(
        self, form: StandardForm, point: Point, region: Region, multipliers: Array, radius: Array
    ) -> None:
        self.form, self.point, self.region = form, point, region
        self.scaling = scaling_at(form, point, region.is_fixed, form.rows_in_force(region.case))
        scales, per_row = self.scaling.decisions, self.scaling.per_row
        per_cost, lengths = 1 / self.scaling.cost, _inverse(per_row)
        clearances = jnp.where(form.is_equality, 0.0, region.clearance * lengths)
        self.margins = margins_at(form, point, region.case, region.is_thin) + clearances
        self.estimates = multipliers * per_cost * lengths

        self.to_low = (region.low - point.x) * _inverse(scales)
        self.to_high = (region.high - point.x) * _inverse(scales)
        # A positive decision shrinks by the factor that it could grow by, and so keeps clear of 0.
        growth = jnp.where(form.low > 0, radius * smaller(scales / point.x, 1.0), 0.0)
        is_equality = jnp.asarray(form.is_equality)
        if not form.program.is_exact:
            # Beyond a kink that cannot be held the slopes are those of the next case, and would
            # lead back through it. So a border that has been overshot is returned to.
            is_equality |= form.is_border & (multipliers > 0) & (point.values.rows < 0)
        self.model = Quadratic(
            gradient=point.slopes.gradient * scales * per_cost,
            hessian=point.slopes.hessian * (scales * per_cost) * scales[:, None],
            rows=(point.values.rows - self.margins) * per_row,
            jacobian=point.slopes.jacobian * scales * per_row[:, None],
            is_equality=is_equality,
            is_urgent=is_equality | form.is_strict(region.case) | (point.values.rows < 0),
            low=larger(self.to_low, -radius / (1 + growth)),
            high=smaller(self.to_high, radius),
        )

    def feasibility(self, rows_left: Array, is_limited: Array) -> Feasibility:
        """From the linearised rows at the target, and the decisions on the trust region's edge."""
        form, model, per_row = self.form, self.model, self.scaling.per_row
        distance, distance_left = distance_of(form, model.rows), distance_of(form, rows_left)
        is_restoring = distance_left > RESTORING
        missed = jnp.where(form.is_equality, rows_left, smaller(rows_left, 0.0))
        pull = jnp.abs(total(missed[:, None] * model.jacobian))
        is_held_back = any_of(is_limited & (pull > LEAST_PULL * distance_left))
        is_broken = shortfalls(form, self.point.values.rows) > BROKEN * row_sizes(form, self.point)
        spare = self.margins * per_row
        is_at_edge = (spare > 0) & (model.rows + spare < SCANT_MARGIN * spare)
        return Feasibility(
            distance=distance,
            distance_left=distance_left,
            is_restoring=is_restoring,
            is_hopeless=is_restoring & ~is_held_back & (distance_left > HOPELESS_SHARE * distance),
            is_barred=any_of(is_broken & (per_row == 0) & form.rows_in_force(self.region.case)),
            gains_margin=any_of(is_at_edge & (rows_left + spare > AMPLE_MARGIN * spare)),
        )

    def step(self, found: WorkingSet) -> Step:
        """The solution of the subproblem, back in the program's own units."""
        form, model, region, scaling = self.form, self.model, self.region, self.scaling
        x, change = self.point.x, found.step * scaling.decisions
        on_low = found.at_low & (model.low == self.to_low)
        on_high = found.at_high & (model.high == self.to_high)
        is_free = ~found.at_low & ~found.at_high
        is_limited = ~is_free & ~on_low & ~on_high
        inside = smaller(larger(x + change, region.low), region.high)
        target = jnp.where(on_low, region.low, jnp.where(on_high, region.high, inside))

        rows_left = model.rows + total(model.jacobian * found.step, 1)
        feasibility = self.feasibility(rows_left, is_limited)
        weights = jnp.where(form.is_equality, found.multipliers, jnp.abs(found.multipliers))
        penalty = total(jnp.abs(weights) * shortfalls(form, model.rows)) + feasibility.distance**2
        rise = total((model.gradient + total(model.hessian * found.step, 1) / 2) * found.step)
        penalty_left = feasibility.distance_left**2 - total(weights * rows_left)
        # The multipliers of rows that cannot be met say only how stiffly they were held.
        multipliers = jnp.where(feasibility.is_restoring, 0.0, weights * scaling.per_row)
        multipliers *= scaling.cost
        return Step(
            target=jnp.where(scaling.decisions > 0, target, x),
            multipliers=multipliers,
            binds=found.binds & (scaling.per_row > 0),
            on_bound=(on_low | on_high) & ~region.is_fixed,
            length=-least_of(-jnp.abs(found.step))[0],
            relative_length=total(jnp.abs(change) * _inverse(form.magnitudes(x))),
            is_limited=any_of(is_limited),
            is_solved=found.is_solved,
            merit=self.point.values.cost + penalty * scaling.cost,
            reduction=(penalty - rise - penalty_left) * scaling.cost,
            feasibility=feasibility,
            margins=self.margins,
            scaling=scaling,
            cost_size=cost_size(form, self.point, is_free, multipliers),
        )


def step_from(
    form: StandardForm,
    point: Point,
    region: Region,
    multipliers: Array,
    radius: Array,
    is_damped: Array,
) -> Step:
    """Solve the quadratic subproblem within a box of this scaled radius."""
    problem = _Subproblem(form, point, region, multipliers, radius)
    model = choose(is_damped, damped(problem.model, problem.estimates), problem.model)
    return problem.step(least_step(model, problem.estimates))


def reduction_ratio(form: StandardForm, step: Step, trial: Point, only_restores: Array) -> Array:
    """The actual reduction over the predicted one, or NaN if the target has no value."""
    rows, before = trial.values.rows - step.margins, step.feasibility
    distance = distance_of(form, rows * step.scaling.per_row)
    merit = trial.values.cost - total(step.multipliers * rows) + distance**2 * step.scaling.cost
    noise = jnp.where(step.is_limited, ROUNDING_NOISE, NEWTON_NOISE)
    noise *= step.cost_size + step.scaling.cost
    in_merit = (step.merit - merit + noise) / (jnp.abs(step.reduction) + noise)
    if not form.row_count:
        return in_merit
    # Far outside the rows, the cost may fall faster than any penalty grows.
    strays = distance > larger(before.distance, step.length / 2) + BROKEN
    predicted = jnp.abs(before.distance - before.distance_left)
    in_distance = (before.distance - distance) / (predicted + ROUNDING_NOISE)
    restores = only_restores | before.is_restoring | (step.reduction < -noise)
    ratio = jnp.where(restores, in_distance, jnp.where(strays, -1.0, in_merit))
    return jnp.where(jnp.isnan(merit), np.nan, ratio)
