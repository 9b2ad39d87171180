"""`evaluate`: the books of a price and a cycle time that are given."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, computing
from accjax.engine._axes import Axes, axis_name, is_input, require_mapping
from accjax.engine._bare import DECISIONS, POLICY, policy_inputs
from accjax.engine._datasets import kernel_for, labelled, require_free_names
from accjax.engine._grid import Grid, make_grid
from accjax.engine._labels import ResultKind
from accjax.engine._runner import require_room, run
from accjax.engine._tally import Tally
from accjax.model import ANY_REGIME
from accjax.scenario import Scenario, Status, require_scenario

_DECISION_RULE = "cycle_time must be above 0 and at most shelf_life, and price finite and above 0"
_RULE_WITH_SHORTAGES = (
    "cycle_time and price must be finite and above 0, and shortage_time from 0 to cycle_time and "
    "so long that the rest of the cycle is at most shelf_life"
)


def evaluate(
    base: Scenario,
    axes: Axes | None = None,
    *,
    price: Any = None,
    cycle_time: Any = None,
    shortage_time: Any = None,
    regime: int | None = None,
    derivatives: bool = True,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    backend: str | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Profit, each cash flow, and the gradient and Hessian in (price, cycle_time).

    With shortages, shortage_time is a third decision. With limits, a decision that breaks one
    still gets its books, and "feasible" is false.

    Args:
        base: The scenario.
        axes: As in `sweep`.
        price: A number, a sequence or a DataArray. If left out, the scenario's fixed price,
            or else the best price for each cycle time. The price of a sweep keeps its parameters.
        cycle_time: A number, a sequence or a DataArray, in years.
        shortage_time: The part of the cycle in which the shelf is empty. By default the best.
        regime: Use this PTP_i at every cycle time. By default the one that holds, and where
            two meet the better one, as `solve` does.
        derivatives: Whether to compute "gradient" and "hessian".

    `dtype`, `device`, `backend` and `threads` are as in `sweep`.
    """
    given = dict(require_mapping(axes))
    for name, values in zip(POLICY, (price, cycle_time, shortage_time), strict=True):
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
    _require_shortages_if_given(grid)
    if held := [name for name in base.choose if name not in grid.axes]:
        warn(
            f"evaluate chooses nothing, so it holds {' and '.join(held)} as given. For the books "
            f"of an optimum, pass its values too: axes={{{held[0]!r}: best.{held[0]}}}."
        )
    with computing(backend, threads):
        kernel = kernel_for("books", grid, dtype, bool(derivatives))
        require_room(cells.size, 150)
        results, tally = run(kernel, cells, device)
    results["valid"] = results.pop("status") == Status.OPTIMAL
    results = {
        name: values for name, values in results.items() if name not in {*POLICY} & {*grid.axes}
    }
    decisions = POLICY if kernel.choices.reports_shortages else DECISIONS
    inner = dict.fromkeys(("decision", "other_decision"), decisions) if derivatives else {}
    require_free_names(grid, [*results, *inner])

    reasons = _reasons(tally, kernel.choices.reports_shortages)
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


def _require_shortages_if_given(grid: Grid) -> None:
    never_empty = np.array([choices.shortages == "none" for choices in grid.all_choices])
    if (never_empty[grid.cells.variant] & (abs(grid.cells.inputs["shortage_time"]) > 0)).any():
        raise InputError(
            'shortage_time is given, but shortages is "none", so the shelf is never empty. Set '
            'shortages = "exponential" or "hyperbolic".'
        )


def _reasons(tally: Tally, has_shortages: bool) -> list[str]:
    """Why some cells have no books."""
    failed = tally.statuses.copy()
    failed[Status.INVALID] -= tally.broken.total()
    texts = {
        Status.INVALID: f"{_RULE_WITH_SHORTAGES if has_shortages else _DECISION_RULE}.",
        Status.INFEASIBLE: "No price keeps the limits at such a cycle. Give one to see its books.",
        Status.UNBOUNDED: "A higher price always earns more, so give a price or a max_price.",
        Status.NOT_CONVERGED: "Figures overflow, or your own demand or decay function gives NaN.",
    }
    return [*tally.examples.values(), *(text for code, text in texts.items() if failed[code] > 0)]


def policy_grid(base: Scenario, axes: Axes, regime: Any) -> Grid:
    grid = make_grid(base, axes, dict.fromkeys(POLICY, math.nan))
    return grid.with_inputs(policy_inputs(grid.cells.inputs, "price" in grid.axes, regime))


def _with_inputs_only(values: Any, axes: Axes, own: Collection[str]) -> Any:
    """A result of `sweep` brings its parameters along, but for those that `axes` set anew."""
    if not isinstance(values, xr.DataArray):
        return values
    anew = {axis_name(key, own) for key in axes if key not in POLICY}
    others = [name for name in values.coords if name not in values.xindexes]
    unused = [name for name in others if name in anew or not is_input(values[name], own)]
    return values.drop_vars(unused)
