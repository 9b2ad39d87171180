"""`sensitivity`: exact derivatives and elasticities of the optimum in the parameters.

Method: implicit differentiation of the optimality (KKT) conditions, which the problem supplies. An
elasticity is the derivative times parameter / output.
"""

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
from accjax.problems import Base, in_users_units, instance_of


@in_users_units
def sensitivity(
    base: Base,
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

    Returns:
        An `xarray.Dataset` with "derivative" and "elasticity", and each output's "value".

    Example:
        >>> import accjax
        >>> slopes = accjax.sensitivity(accjax.example(1))
        >>> round(slopes.elasticity.sel(output="profit", parameter="unit_cost").item(), 3)
        -1.029
    """
    instance = instance_of(base)
    named = () if parameters is None else instance.schema.named_parameters(parameters)
    grid = optimum_grid(instance, axes, also=named)
    wanted = grid.schema.studied_results(outputs)
    usual = {*instance.parameters_in_use, *grid.axes}
    moved = named or tuple(name for name in grid.cells.inputs if name in usual)
    if not moved:
        raise InputError("There is no parameter to differentiate in.")
    followers = instance.followers(moved, grid.axes)
    added = ["output", "parameter", "derivative", "elasticity", "value", "status"]
    require_free_names(grid, [*added, *grid.schema.names_of_kind("case")])
    with computing(backend, threads):
        kernel = kernel_for("optimum_derivatives", grid, dtype, wanted, moved)
        # A derivative and an elasticity for each output and parameter.
        bytes_per_cell = 2 * np.dtype(kernel.dtype).itemsize * len(wanted) * len(moved)
        require_room(grid.cells.size, bytes_per_cell)
        results, tally = run(
            kernel, grid.cells, device, progress=progress, copied=table_columns(grid)
        )
    for leader, follower in followers.items():
        # The follower defaults to the leader's value, so a rise in the leader moves both. The
        # kernel gives partial derivatives, which are therefore added.
        for slopes in (results["derivative"], results["elasticity"]):
            slopes[:, moved.index(leader)] += slopes[:, moved.index(follower)]
    tally.warn(grid.cells.size)
    inner = {"output": wanted, "parameter": moved}
    return labelled(grid, results, tally, kernel.dtype, ResultKind.DERIVATIVES, inner)
