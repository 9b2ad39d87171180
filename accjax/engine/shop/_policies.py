"""The checks that `evaluate` makes on a fixed order."""

from typing import Any

from accjax._errors import InputError
from accjax.engine.grid._axes import Axes
from accjax.engine.grid._grid import Grid, evaluation_grid
from accjax.problems import NO_DERIVATIVES, PaperInstance, ShopProblem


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
    return evaluation_grid(base, axes)
