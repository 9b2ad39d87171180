"""`evaluate`: the books of a price and a cycle time that are given."""

import math
from typing import Any

import xarray as xr

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, find_devices
from accjax.engine._bare import DECISIONS, policy_inputs
from accjax.engine._datasets import kernel_for, labelled, require_free_names
from accjax.engine._grid import Axes, Cells, Grid, make_grid
from accjax.engine._runner import require_room, run
from accjax.model import ANY_REGIME
from accjax.scenario import Scenario, Status

_DECISION_RULE = "cycle_time must be above 0 and at most shelf_life, and price finite and above 0"


def evaluate(
    base: Scenario,
    axes: Axes | None = None,
    *,
    price: Any = None,
    cycle_time: Any = None,
    regime: int | None = None,
    derivatives: bool = True,
    dtype: Any = "float64",
    device: DeviceChoice = None,
) -> xr.Dataset:
    """Profit, each cash flow, and the gradient and Hessian in (price, cycle_time).

    Args:
        base: The scenario.
        axes: As in `sweep`.
        price: A number, a sequence or a DataArray. If left out, the scenario's fixed price,
            or else the best price for each cycle time.
        cycle_time: A number, a sequence or a DataArray, in years.
        regime: Use this PTP_i at every cycle time. By default the one that holds, and where
            two meet the better one, as `solve` does.
        derivatives: Whether to compute "gradient" and "hessian".
        dtype: As in `sweep`.
        device: As in `sweep`.
    """
    given = dict(axes or {})
    for name, values in zip(DECISIONS, (price, cycle_time), strict=True):
        if values is not None:
            if name in given:
                raise InputError(f"The axis {name} is given twice. Give it once.")
            given[name] = _bare(values)
    if "cycle_time" not in given:
        raise InputError("cycle_time is required, in years.")
    if regime not in (None, 1, 2, 3, 4):
        raise InputError(f"regime is {regime!r}, but must be 1, 2, 3 or 4.")
    grid = make_grid(base, given, dict.fromkeys(DECISIONS, math.nan))
    inputs = policy_inputs(grid.cells.inputs, "price" in given, regime or ANY_REGIME)
    cells = Cells(grid.cells.shape, inputs)
    grid = Grid(base, grid.dims, grid.coords, cells)
    kernel = kernel_for("books", grid, dtype, bool(derivatives))
    require_room(cells.size, 150)
    results, tally = run(kernel, cells, find_devices(device))
    results["valid"] = results.pop("status") == Status.OPTIMAL
    if "price" in given:
        del results["price"]
    inner = dict.fromkeys(("decision", "other_decision"), DECISIONS) if derivatives else {}
    require_free_names(grid, [*results, *inner])

    reasons = [*tally.examples.values()]
    if tally.statuses[Status.INVALID] > tally.broken.total():
        reasons.append(f"{_DECISION_RULE}.")
    if tally.statuses[Status.UNBOUNDED]:
        reasons.append("A higher price always earns more, so give a price.")
    if tally.statuses[Status.NOT_CONVERGED]:
        reasons.append("Figures overflow, or your own demand or decay function gives NaN.")
    if reasons and not grid.dims:
        values = ", ".join(f"{name} = {float(cells.inputs[name]):.10g}" for name in given)
        raise InputError(f"At {values}, with shelf_life = {base.shelf_life}: {' '.join(reasons)}")
    if reasons:
        warn(f"{tally.statuses.total():,} of {cells.size:,} cells are invalid. {' '.join(reasons)}")
    return labelled(grid, results, kernel.dtype, inner)


def _bare(values: Any) -> Any:
    """A result of `solve` or `sweep` can be passed straight in: keep only its own labels."""
    return values.reset_coords(drop=True) if isinstance(values, xr.DataArray) else values
