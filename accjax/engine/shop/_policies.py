"""The checks that `evaluate` makes on a fixed order."""

from typing import Any

from accjax._errors import InputError
from accjax.engine.grid._axes import Axes
from accjax.engine.grid._grid import Grid, evaluation_grid
from accjax.problems import NO_DERIVATIVES, PaperInstance, ShopProblem
from accjax.scenario import DAYS_A_YEAR, is_whole_days


def needs_simulation(base: PaperInstance, axes: Axes) -> bool:
    return "order_quantity" in axes or isinstance(base.using(map(str, axes)).problem, ShopProblem)


def fixed_order_grid(base: PaperInstance, axes: Axes, regime: Any, derivatives: Any) -> Grid:
    if base.scenario.formulation != "consistent" and "formulation" not in axes:
        raise InputError('A fixed order is simulated day by day. Set formulation = "consistent".')
    if "cycle_time" not in axes:
        raise InputError('cycle_time is required, in years or such as "3 days".')
    if derivatives:
        raise InputError(
            f"{NO_DERIVATIVES} Leave out derivatives, and evaluate a grid of decisions."
        )
    if regime is not None or "shortage_time" in axes:
        raise InputError("A fixed order takes no regime and no shortage_time. Leave them out.")
    grid = evaluation_grid(base, axes)
    cycle_time = grid.cells.inputs["cycle_time"]
    if not grid.dims and not is_whole_days(cycle_time).all():
        raise InputError(
            f"cycle_time is {cycle_time.item() * DAYS_A_YEAR:.6g} days, but a fixed order is "
            'simulated day by day. Give a whole number of days, such as "3 days".'
        )
    return grid
