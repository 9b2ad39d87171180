"""One step of sequential quadratic programming: its subproblem, and whether to accept its end."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.solver.general._arrays import all_of, any_of, choose, larger, least_of, smaller, total
from accjax.solver.general._quadratic import Quadratic, least_step
from accjax.solver.general._standard_form import Point, StandardForm

EPSILON = float(np.finfo(np.float64).eps)


class Region(NamedTuple):
    """Where one local search may go."""

    case: Array  # NaN for a switch whose border does not count
    is_fixed: Array  # for each decision
    low: Array
    high: Array
    clearance: Array  # the scaled distance to keep from inequalities
    # Whether closed sides meet and leave no room for margins, as when a discount starts at exactly
    # a full load.
    is_thin: Array


class Scaling(NamedTuple):
    """Units in which a step, the cost's derivatives and each row's gradient are about 1."""

    decisions: Array  # 0 for one that is fixed
    cost: Array
    per_row: Array  # the inverse length of a row's gradient, or 0 if it has none


class Step(NamedTuple):
    """Where the quadratic model leads from a point, and what it promises there."""

    target: Array
    multipliers: Array
    binds: Array  # for each row
    on_bound: Array  # for each decision
    length: Array  # the largest scaled change
    relative_length: Array  # the largest change as a share of its decision
    is_limited: Array  # by the trust region
    is_solved: Array
    # The linearised rows cannot all be met, so the step only restores feasibility.
    is_restoring: Array
    # Nor would a larger trust region bring them much closer to being met.
    is_hopeless: Array
    gains_margin: Array  # whether it takes the point from the very edge of a row to within it
    merit: Array  # of the point
    gain: Array  # in merit
    distance: Array  # of the point from meeting its rows, scaled
    distance_left: Array
    margins: Array
    scaling: Scaling
    # The size of the terms that the cost is made of, to which its rounding error is relative.
    cost_size: Array


def scaling_at(form: StandardForm, point: Point, is_fixed: Array) -> Scaling:
    scales = jnp.where(is_fixed, 0.0, form.scales(point.x))
    is_inside = (point.x > form.low) & (point.x < form.high)
    # On a bound the curvature may be all but infinite, and does not matter.
    curvatures = jnp.where(is_inside, total(point.slopes.hessian * np.eye(form.size)), 0.0)
    terms = (jnp.abs(point.slopes.gradient) + jnp.abs(curvatures) * scales) * scales
    squares = total((point.slopes.jacobian * scales) ** 2, 1)
    per_row = jnp.where(squares > 0, 1 / jnp.sqrt(squares), 0.0)
    size = total(terms) + 1e-4 * jnp.abs(point.values.cost)
    return Scaling(scales, jnp.where(size > 1e-100, size, 1e-100), per_row)


def row_sizes(form: StandardForm, point: Point) -> Array:
    """What the rounding error of each row is relative to."""
    return point.values.row_sizes + total(jnp.abs(point.slopes.jacobian) * form.units(point.x), 1)


def _margin(form: StandardForm) -> float:
    """How far inside a border a step aims, as a share of the row's size.

    The optimum must stay on its side of a jump when it is computed again in another order.
    """
    return 64 * EPSILON if form.program.is_exact else 1e-11


def _margins(form: StandardForm, region: Region) -> Array:
    """A constraint's margin is the smaller, so that it gives way where it meets a break."""
    shares = np.where(form.is_equality, 0, np.where(form.is_border, 1, 1 / 16))
    is_dropped = region.is_thin & ~form.is_strict(region.case)
    return jnp.where(is_dropped, 0.0, shares * _margin(form))


def is_feasible(form: StandardForm, point: Point, case: Array) -> Array:
    """Whether the point keeps the constraints and lies in the case, up to rounding."""
    rows, margins = point.values.rows, _margin(form) * row_sizes(form, point)
    leeway = np.where(form.is_equality, 8, np.where(form.is_border, 1 / 32, 2)) * margins
    signed = jnp.where(form.is_equality, -jnp.abs(rows), rows)
    is_kept = jnp.where(form.is_strict(case), rows > margins / 2, signed >= -leeway)
    return all_of(is_kept | ~form.of_borders(case == case, True))


def _shortfalls(form: StandardForm, rows: Array) -> Array:
    return jnp.where(form.is_equality, jnp.abs(rows), larger(-rows, 0.0))


def _distance(form: StandardForm, rows: Array, per_row: Array) -> Array:
    return jnp.sqrt(total((_shortfalls(form, rows) * per_row) ** 2))


def step_to(form: StandardForm, target: Array) -> Step:
    """A step from nowhere, which promises nothing."""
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
        is_restoring=no,
        is_hopeless=no,
        gains_margin=no,
        merit=zero,
        gain=zero,
        distance=zero,
        distance_left=zero,
        margins=rows,
        scaling=Scaling(jnp.zeros(form.size), zero, rows),
        cost_size=zero,
    )


def _damped(problem: Quadratic, multipliers: Array) -> Quadratic:
    """With Levenberg-Marquardt damping in proportion to the slope that is left.

    Where the optima form a curve, plain Newton steps run along it and never settle. These converge
    quadratically all the same (Li, Fukushima, Qi and Yamashita 2004).
    """
    slope = problem.gradient - total(multipliers[:, None] * problem.jacobian)
    is_held = jnp.where(slope > 0, problem.low >= 0, problem.high <= 0)
    damping = 2 * total(jnp.where(is_held, 0.0, jnp.abs(slope)))
    hessian = jnp.where(np.eye(len(slope), dtype=bool), problem.hessian + damping, problem.hessian)
    return problem._replace(hessian=hessian)


def step_from(
    form: StandardForm,
    point: Point,
    region: Region,
    multipliers: Array,
    radius: Array,
    is_damped: Array,
) -> Step:
    """Solve the quadratic subproblem within a box of this scaled radius."""
    x, slopes, sizes = point.x, point.slopes, row_sizes(form, point)
    scaling = scaling_at(form, point, region.is_fixed)
    scaling = scaling._replace(
        per_row=jnp.where(form.of_borders(region.case == region.case, True), scaling.per_row, 0.0)
    )
    scales, per_row, per_cost = scaling.decisions, scaling.per_row, 1 / scaling.cost
    lengths = jnp.where(per_row > 0, 1 / per_row, 0.0)
    margins = _margins(form, region) * sizes + jnp.where(
        form.is_equality, 0.0, region.clearance * lengths
    )
    rows = point.values.rows - margins

    per_scale = jnp.where(scales > 0, 1 / scales, 0.0)
    to_low, to_high = (region.low - x) * per_scale, (region.high - x) * per_scale
    # A positive decision shrinks by the factor that it could grow by, which keeps it clear of 0.
    down = -radius / (1 + jnp.where(form.low > 0, radius * smaller(scales / x, 1.0), 0.0))
    is_equality = jnp.asarray(form.is_equality)
    if not form.program.is_exact:
        # Beyond a kink that cannot be held the slopes are those of the next case, and would lead
        # back through it. So a border that has been overshot is returned to.
        is_equality |= form.is_border & (multipliers > 0) & (point.values.rows < 0)
    problem = Quadratic(
        slopes.gradient * scales * per_cost,
        slopes.hessian * (scales * per_cost) * scales[:, None],
        rows * per_row,
        slopes.jacobian * scales * per_row[:, None],
        is_equality,
        larger(to_low, down),
        smaller(to_high, radius),
    )
    estimates = multipliers * per_cost * lengths
    found = least_step(choose(is_damped, _damped(problem, estimates), problem), estimates)

    step = found.step
    on_low, on_high = found.at_low & (to_low >= down), found.at_high & (to_high <= radius)
    inside = smaller(larger(x + step * scales, region.low), region.high)
    target = jnp.where(on_low, region.low, jnp.where(on_high, region.high, inside))
    rows_left = problem.rows + total(problem.jacobian * step, 1)
    distance, distance_left = (
        _distance(form, rows, per_row),
        _distance(form, rows_left, jnp.ones(())),
    )
    weights = jnp.where(form.is_equality, found.multipliers, jnp.abs(found.multipliers))
    new_multipliers = weights * per_row * scaling.cost
    # An exact penalty at the point, against the Lagrangian at the target.
    penalty = total(jnp.abs(weights) * _shortfalls(form, problem.rows)) + distance**2
    change = total((problem.gradient + total(problem.hessian * step, 1) / 2) * step)
    change += distance_left**2 - total(weights * rows_left)
    is_restoring = distance_left > 1e-6
    new_multipliers = jnp.where(is_restoring, 0.0, new_multipliers)
    spare = margins * per_row
    is_free = ~found.at_low & ~found.at_high
    is_limited = ~is_free & ~on_low & ~on_high
    missed = jnp.where(form.is_equality, rows_left, smaller(rows_left, 0.0))
    pull = jnp.abs(total(missed[:, None] * problem.jacobian))
    is_held_back = any_of(is_limited & (pull > 1e-4 * distance_left))
    # The curvature gives a size to a cost whose least value is 0.
    curvatures = 1e-6 * jnp.abs(total(slopes.hessian * np.eye(form.size))) * form.units(x)
    terms = total(jnp.where(is_free, (jnp.abs(slopes.gradient) + curvatures) * form.units(x), 0.0))
    return Step(
        target=jnp.where(scales > 0, target, x),
        multipliers=new_multipliers,
        binds=found.binds & (per_row > 0),
        on_bound=(on_low | on_high) & ~region.is_fixed,
        length=-least_of(-jnp.abs(step))[0],
        relative_length=total(jnp.where(scales > 0, jnp.abs(step) * scales / form.units(x), 0.0)),
        is_limited=any_of(is_limited),
        is_solved=found.is_solved,
        is_restoring=is_restoring,
        is_hopeless=is_restoring & ~is_held_back & (distance_left > 0.95 * distance),
        gains_margin=any_of(
            (spare > 0) & (problem.rows < -0.75 * spare) & (rows_left > -0.5 * spare)
        ),
        merit=point.values.cost + penalty * scaling.cost,
        gain=(penalty - change) * scaling.cost,
        distance=distance,
        distance_left=distance_left,
        margins=margins,
        scaling=scaling,
        cost_size=jnp.abs(point.values.cost) + terms + total(jnp.abs(new_multipliers) * sizes),
    )


def success_of(form: StandardForm, step: Step, trial: Point, only_restores: Array) -> Array:
    """The share of its promise that a step kept, or NaN if its target has no value.

    The target is judged by its Lagrangian, which is what the cost would be after a second-order
    correction. That avoids the Maratos effect without another evaluation.
    """
    rows = trial.values.rows - step.margins
    distance = _distance(form, rows, step.scaling.per_row)
    merit = trial.values.cost - total(step.multipliers * rows) + distance**2 * step.scaling.cost
    # Close to the optimum, Newton's step is surer than the difference of two rounded costs.
    share = jnp.where(step.is_limited, 4 * EPSILON, 1e-9)
    noise = share * (step.cost_size + step.scaling.cost)
    by_merit = (step.merit - merit + noise) / (jnp.abs(step.gain) + noise)
    if not form.row_count:
        return by_merit
    strays = distance > larger(step.distance, step.length / 2) + 1e-9
    by_distance = (step.distance - distance) / (jnp.abs(step.distance - step.distance_left) + 1e-15)
    restores = only_restores | step.is_restoring | (step.gain < -noise)
    success = jnp.where(restores, by_distance, jnp.where(strays, -1.0, by_merit))
    return jnp.where(merit == merit, success, np.nan)
