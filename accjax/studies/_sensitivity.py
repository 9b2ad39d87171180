"""Exact derivatives and elasticities of the optimum."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.backends import DeviceChoice, computing
from accjax.engine import (
    Axes,
    ResultKind,
    kernel_for,
    labelled,
    optimum_grid,
    require_free_names,
    require_room,
    run,
    table_columns,
)
from accjax.scenario import (
    Scenario,
    chosen_outputs,
    chosen_parameters,
    parameters_in_use,
    require_scenario,
)


def sensitivity(
    base: Scenario,
    axes: Axes | None = None,
    *,
    outputs: Iterable[str] | None = None,
    parameters: Iterable[str] | None = None,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    backend: str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """ "derivative" and "elasticity" over ("output", "parameter"), at a scenario or over a grid.

    They follow the optimum as it moves, on a bound too. An elasticity is NaN where the output
    is 0 or the parameter is infinite. A rise in a payment share comes out of the cash share.
    `axes`, `dtype`, `device`, `backend`, `threads` and `progress` are as in `sweep`.
    """
    named = () if parameters is None else chosen_parameters(parameters, require_scenario(base).own)
    grid = optimum_grid(base, axes, also=named)
    wanted = chosen_outputs(outputs, grid.first_choices)
    usual = {*parameters_in_use(base), *grid.axes}
    moved = named or tuple(name for name in grid.first_choices.inputs if name in usual)
    if "fixed_price" in set(moved) - usual:
        raise InputError("fixed_price is not set in this scenario, so nothing depends on it.")
    follows = "carbon_sale_price" in set(moved) - usual
    if follows and "carbon_price" in {*base.formulas, *base.choose}:
        raise InputError("carbon_sale_price has no value of its own to move from. Set one.")
    require_free_names(
        grid, ["output", "parameter", "derivative", "elasticity", "value", "status", "regime"]
    )
    with computing(backend, threads):
        kernel = kernel_for("optimum_derivatives", grid, dtype, wanted, moved)
        each = 2 * np.dtype(kernel.dtype).itemsize * len(wanted) * len(moved)
        require_room(grid.cells.size, each)
        results, tally = run(
            kernel, grid.cells, device, progress=progress, copied=table_columns(grid)
        )
    if follows and "carbon_price" in moved:
        # The kernel holds each while the other moves, but here a rise in one is a rise in both.
        for slopes in (results["derivative"], results["elasticity"]):
            slopes[:, moved.index("carbon_price")] += slopes[:, moved.index("carbon_sale_price")]
    tally.warn(grid.cells.size)
    inner = {"output": wanted, "parameter": moved}
    return labelled(grid, results, tally, kernel.dtype, ResultKind.DERIVATIVES, inner)
