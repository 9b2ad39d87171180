"""`evaluate`: the books of a price and a cycle time that are given."""

import math
from collections.abc import Collection
from typing import Any

import xarray as xr

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, computing, find_devices
from accjax.engine._axes import Axes, axis_name, is_input, require_mapping
from accjax.engine._bare import DECISIONS, policy_inputs
from accjax.engine._datasets import kernel_for, labelled, require_free_names
from accjax.engine._grid import Grid, make_grid
from accjax.engine._labels import ResultKind
from accjax.engine._runner import require_room, run
from accjax.model import ANY_REGIME
from accjax.scenario import Scenario, Status, require_scenario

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
    backend: str | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Profit, each cash flow, and the gradient and Hessian in (price, cycle_time).

    Args:
        base: The scenario.
        axes: As in `sweep`.
        price: A number, a sequence or a DataArray. If left out, the scenario's fixed price,
            or else the best price for each cycle time. The price of a sweep keeps its parameters.
        cycle_time: A number, a sequence or a DataArray, in years.
        regime: Use this PTP_i at every cycle time. By default the one that holds, and where
            two meet the better one, as `solve` does.
        derivatives: Whether to compute "gradient" and "hessian".
        dtype: As in `sweep`.
        device: As in `sweep`.
        backend: As in `sweep`.
        threads: As in `sweep`.
    """
    given = dict(require_mapping(axes))
    for name, values in zip(DECISIONS, (price, cycle_time), strict=True):
        if values is not None:
            if name in given:
                raise InputError(f"The axis {name} is given twice. Give it once.")
            given[name] = _with_inputs_only(values, axes or {}, require_scenario(base).own)
    if "cycle_time" not in given:
        raise InputError("cycle_time is required, in years.")
    if getattr(regime, "ndim", 0) or regime not in (None, 1, 2, 3, 4):
        raise InputError(f"regime is {regime!r:.80}, but must be one of 1, 2, 3 and 4.")
    grid = policy_grid(base, given, regime or ANY_REGIME)
    cells = grid.cells
    if held := [name for name in base.choose if name not in grid.axes]:
        warn(
            f"evaluate chooses nothing, so it holds {' and '.join(held)} as given. For the books "
            f"of an optimum, pass its values too: axes={{{held[0]!r}: best.{held[0]}}}."
        )
    with computing(backend, threads):
        kernel = kernel_for("books", grid, dtype, bool(derivatives))
        require_room(cells.size, 150)
        results, tally = run(kernel, cells, find_devices(device))
    results["valid"] = results.pop("status") == Status.OPTIMAL
    if "price" in grid.axes:
        del results["price"]
    decisions = (*DECISIONS, *["shortage_time"] * kernel.choices.reports_shortages)
    inner = dict.fromkeys(("decision", "other_decision"), decisions) if derivatives else {}
    require_free_names(grid, [*results, *inner])

    reasons = [*tally.examples.values()]
    if tally.statuses[Status.INVALID] > tally.broken.total():
        reasons.append(f"{_DECISION_RULE}.")
    if tally.statuses[Status.UNBOUNDED]:
        reasons.append("A higher price always earns more, so give a price.")
    if tally.statuses[Status.NOT_CONVERGED]:
        reasons.append("Figures overflow, or your own demand or decay function gives NaN.")
    if reasons and not grid.dims:
        values = ", ".join(
            f"{name} = {float(value):.10g}"
            for name, value in cells.inputs.items()
            if name in (*grid.axes, "shelf_life")
        )
        raise InputError(f"At {values}: {' '.join(reasons)}")
    if reasons:
        warn(f"{tally.statuses.total():,} of {cells.size:,} cells are invalid. {' '.join(reasons)}")
    return labelled(grid, results, tally, kernel.dtype, ResultKind.EVALUATION, inner)


def policy_grid(base: Scenario, axes: Axes, regime: Any) -> Grid:
    grid = make_grid(base, axes, dict.fromkeys(DECISIONS, math.nan))
    return grid.with_inputs(policy_inputs(grid.cells.inputs, "price" in grid.axes, regime))


def _with_inputs_only(values: Any, axes: Axes, own: Collection[str]) -> Any:
    """A result of `sweep` brings its parameters along, but for those that `axes` set anew."""
    if not isinstance(values, xr.DataArray):
        return values
    anew = {axis_name(key, own) for key in axes if key not in DECISIONS}
    others = [name for name in values.coords if name not in values.xindexes]
    unused = [name for name in others if name in anew or not is_input(values[name], own)]
    return values.drop_vars(unused)
