"""The global line search along one chosen parameter, by the scan of `univariate`.

Every break of a formula on the line is traced, and so is the boundary of the valid values.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import nearest_breaks, offset_from_break, pieces_at, traits_of
from accjax.scenario import Status
from accjax.solver.chosen._space import Case, Line, Space
from accjax.solver.chosen._trials import Trial, TrialAt
from accjax.solver.profile import formulas_and_rules
from accjax.solver.univariate import Sample, Scan, has_failed, slope_along_ridge

# Grid points are this share of the range apart. Spending has most of its effect near the low end,
# so there they close in by a ratio, down to a least share. Each point costs a whole optimum.
GRID_SPACING, RATIO_AT_LOW_END, LEAST_OFFSET = 1 / 16, 2.5, 1e-4
# The share of its offset to which a smooth maximum is placed. The slopes are no more exact.
PRECISION = 1e-10
# A break usually takes three steps. This many are enough even for bisection.
STEPS_PER_TABLE_ENTRY = 64


class LineMaximum(NamedTuple):
    trial: Trial  # its slopes follow a kink or a boundary that holds it
    is_held: Array  # by a kink or a boundary inside the box
    # That kink or boundary may move with the other parameters, so that they must move together.
    is_on_ridge: Array


class _Details(NamedTuple):
    trial: Trial
    break_below: Array | None


def line_search(
    space: Space,
    case: Case,
    line: Line,
    trial_at: TrialAt,
    wanted_slopes: Array,
    wanted: Array | bool = True,
) -> LineMaximum:
    """The best point of the line within the case. A line without an axis costs one trial."""
    low, high, width = line.along(case.low), line.along(case.high), line.along(space.width)
    traits = traits_of(space.formulas_on, line)
    has_breaks = traits.has_breaks

    def sample(offset: Array) -> Sample:
        trial = trial_at(line.at(offset), wanted_slopes | line.axis)
        sides, repeating = pieces_at(space.formulas_on, offset, line, only_breaks=True)
        break_below = nearest_breaks(space.formulas_on, offset, line)[0] if has_breaks else None
        status = jnp.where(trial.feasible, trial.solution.status, 0)
        return Sample(
            offset,
            trial.profit,
            line.along(trial.slopes),
            trial.feasible,
            piece=(sides, trial.solution.status == Status.INFEASIBLE),
            minor_piece=(repeating, trial.solution.regime, status),
            details=_Details(trial, break_below),
        )

    def next_grid_point(last: Sample, _: Array) -> Array:
        offset = jnp.maximum(last.at - GRID_SPACING * width, last.at / RATIO_AT_LOW_END)
        offset = jnp.where(offset < LEAST_OFFSET * width, 0, offset)
        # The start is often the maximum, and as a grid point it saves closing in.
        start = line.along(line.through)
        return jnp.maximum(offset, jnp.where(start < last.at, start, 0))

    scan = Scan(sample, next_grid_point, low, high, precision=PRECISION)
    scan.maxiter += STEPS_PER_TABLE_ENTRY * traits.table_size
    if has_breaks:
        scan.break_below = lambda each: each.details.break_below
    best, state = scan.maximum(wanted=wanted)
    trial, neighbour = best.details.trial, state.neighbour
    profit = jnp.where(has_failed(best, state, -jnp.inf, trial.size), jnp.nan, trial.profit)
    trial = trial._replace(profit=profit)
    if space.size == 1:
        return LineMaximum(trial, jnp.bool_(False), jnp.bool_(False))

    relative_slope = jnp.abs(best.slope) * (best.at + LEAST_OFFSET * width)
    is_steep = relative_slope > space.eps ** (1 / 3) * trial.size
    is_held = is_steep & trial.feasible & (best.at > low) & (best.at < high)
    slopes = slope_along_ridge(best, neighbour, trial.slopes, neighbour.details.trial.slopes)
    slopes, is_on_ridge = lax.cond(
        is_held,
        partial(_along_break, space, case, line, trial, slopes),
        lambda: (slopes, jnp.bool_(False)),
    )
    return LineMaximum(trial._replace(slopes=jnp.nan_to_num(slopes)), is_held, is_on_ridge)


def _along_break(
    space: Space, case: Case, line: Line, trial: Trial, estimated_slopes: Array
) -> tuple[Array, Array]:
    """The slopes along what holds a trial, and whether that may slant across the axes.

    A break of a formula or a rule has a known normal. Any other kink is taken to slant.
    """

    def law(offset: Array, line: Line) -> Array:
        return formulas_and_rules(space.parameters_on(offset, line))

    def past_break(offsets: Array) -> Array:
        return offset_from_break(law, line.along(offsets), line._replace(through=offsets))

    is_on_break = jnp.abs(past_break(trial.offsets)) < 1e-8 * line.along(space.width)
    normal = jax.jacfwd(past_break)(trial.offsets)
    exact_slopes = trial.slopes - line.along(trial.slopes) * normal / line.along(normal)
    slants = ((normal != 0) & ~line.axis & (case.low < case.high)).any()
    return jnp.where(is_on_break, exact_slopes, estimated_slopes), slants | ~is_on_break
