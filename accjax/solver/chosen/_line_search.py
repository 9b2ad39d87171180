"""The global line search along one chosen parameter, by the scan of `univariate`.

Every break of a formula on the line is traced, and so is the boundary of the valid values.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import Parameters, applied, offset_from_break, pieces_at
from accjax.scenario import Status
from accjax.solver.chosen._trials import Trial, ValueFunction
from accjax.solver.implicit import rules_along
from accjax.solver.profile import takes_fourth_formula
from accjax.solver.univariate import Sample, Scan, has_failed, slope_along_ridge

# Grid points are this share of the range apart. Spending has most of its effect near the low end,
# so there they close in by a ratio, down to a least share. Each point costs a whole optimum.
GRID_SPACING, RATIO_AT_LOW_END, LEAST_OFFSET = 1 / 16, 2.5, 1e-4


class LineMaximum(NamedTuple):
    trial: Trial  # its slopes follow a kink or a boundary that holds it
    is_held: Array  # by a kink or a boundary inside the range
    # That kink or boundary may move with the other parameters, so that all must move together.
    is_on_ridge: Array


def line_search(
    function: ValueFunction, index: int, start: Array, trial_at: Callable[[Array], Trial]
) -> LineMaximum:
    """The best value of parameter `index`, with the others as in `start`."""
    name, low, width = function.names[index], function.low[index], function.width[index]

    def through_formulas(value: Array, given: Parameters) -> Array:
        p = applied(given.replace(**{name: value}))
        return jnp.stack([*jax.tree.leaves(p), takes_fourth_formula(p)])

    def sample(offset: Array) -> Sample:
        value = jnp.where(offset >= width, function.high[index], low + offset)
        trial = trial_at(jnp.where(np.arange(len(start)) == index, value, start))
        given, solution = function.given_with(start), trial.solution
        sides, repeating = pieces_at(through_formulas, value, given, only_breaks=True)
        return Sample(
            offset,
            trial.profit,
            trial.slopes[index],
            trial.feasible,
            piece=(sides, solution.status == Status.INFEASIBLE),
            minor_piece=(repeating, solution.regime, solution.status),
            details=trial,
        )

    def next_grid_point(last: Sample, _: Array) -> Array:
        offset = jnp.maximum(last.at - GRID_SPACING * width, last.at / RATIO_AT_LOW_END)
        offset = jnp.where(offset < LEAST_OFFSET * width, 0, offset)
        # The start is often the maximum, and as a grid point it saves closing in.
        start_offset = start[index] - low
        return jnp.maximum(offset, jnp.where(start_offset < last.at, start_offset, 0))

    zero = jnp.zeros((), function.dtype)
    best, state = Scan(sample, next_grid_point, zero, zero + width, precision=1e-10).maximum()
    trial, neighbour = best.details, state.neighbour
    size = jnp.abs(best.value) + jnp.nan_to_num(jnp.abs(trial.solution.value), posinf=0)
    relative_slope = jnp.abs(best.slope) * (best.at + LEAST_OFFSET * width)
    is_held = (relative_slope > function.eps ** (1 / 3) * size) & (best.at > 0) & (best.at < width)

    def past_break(values: Array) -> Array:
        return offset_from_break(rules_along(name), values[index], function.given_with(values))

    slopes = slope_along_ridge(best, neighbour, trial.slopes, neighbour.details.slopes)
    is_on_ridge = is_held
    if len(function.names) > 1:
        # A break of a formula or a rule is known exactly, and so is its normal.
        on_break = is_held & (jnp.abs(past_break(trial.values)) < 1e-8 * width)
        normal = jax.jacfwd(past_break)(trial.values)
        slopes = jnp.where(on_break, trial.slopes - best.slope * normal / normal[index], slopes)
        is_on_ridge &= ~on_break | (jnp.count_nonzero(normal) > 1)
    profit = jnp.where(has_failed(best, state, -jnp.inf, size), jnp.nan, trial.profit)
    trial = trial._replace(profit=profit, slopes=jnp.nan_to_num(slopes))
    return LineMaximum(trial, is_held, is_on_ridge)
