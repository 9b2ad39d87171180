"""The checks that `evaluate` makes on a policy: a price, a cycle time and perhaps a shortage."""

from typing import Any

import numpy as np

from accjax._errors import InputError, warn
from accjax.engine.grid._axes import Axes
from accjax.engine.grid._grid import Grid, evaluation_grid
from accjax.problems import PaperInstance, PaperProblem


def policy_grid(base: PaperInstance, axes: Axes, regime: Any) -> Grid:
    if "cycle_time" not in axes:
        raise InputError('cycle_time is required, in years or such as "3 days".')
    if getattr(regime, "ndim", 0) or regime not in (None, *base.problem.cases):
        raise InputError(f"regime is {regime!r:.80}, but must be one of 1, 2, 3 and 4.")
    grid = evaluation_grid(base, axes, regime)
    _require_shortages_if_given(grid)
    if held := [name for name in base.scenario.choose if name not in grid.axes]:
        warn(
            f"evaluate chooses nothing, so it holds {' and '.join(held)} as given. For the books "
            f"of an optimum, pass its values too: axes={{{held[0]!r}: best.{held[0]}}}."
        )
    return grid


def _require_shortages_if_given(grid: Grid) -> None:
    problems = [each for each in grid.all_problems if isinstance(each, PaperProblem)]
    never_empty = np.array([problem.choices.shortages == "none" for problem in problems])
    if (never_empty[grid.cells.variant] & (abs(grid.cells.inputs["shortage_time"]) > 0)).any():
        raise InputError(
            'shortage_time is given, but shortages is "none", so the shelf is never empty. Set '
            'shortages = "exponential" or "hyperbolic".'
        )
