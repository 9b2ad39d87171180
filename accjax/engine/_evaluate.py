"""`evaluate`: the profit and other results of decisions that are given, without optimising them."""

from typing import Any

import xarray as xr

from accjax._errors import InfeasibleCellsWarning, InputError, InputWarning, warn
from accjax.backends import DeviceChoice, computing
from accjax.engine.compute._feeder import require_room
from accjax.engine.compute._runner import kernel_for, run
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._axes import Axes, is_input, require_mapping
from accjax.engine.grid._grid import Grid, evaluation_grid
from accjax.engine.paper._policies import policy_grid
from accjax.engine.results._datasets import labelled, require_free_names, require_unused_results
from accjax.engine.results._provenance import ResultKind
from accjax.engine.shop._policies import fixed_order_grid, needs_simulation
from accjax.problems import POLICY, Base, PaperInstance, Schema, Status, in_users_units, instance_of
from accjax.scenario import quoted

_DECISION_DIMS = ("decision", "other_decision")
# The names that `evaluate` adds to a problem's own results.
_ADDED = ("valid", "feasible", "gradient", "hessian", *_DECISION_DIMS)
# A rough size of one cell's results, to refuse a grid that cannot fit in memory before it is run.
_BYTES_PER_CELL = 150


@in_users_units
def evaluate(
    base: Base,
    axes: Axes | None = None,
    *,
    price: Any = None,
    cycle_time: Any = None,
    shortage_time: Any = None,
    order_quantity: Any = None,
    regime: int | None = None,
    derivatives: bool | None = None,
    seed: Any = None,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    backend: str | None = None,
    threads: int | None = None,
    **decisions: Any,
) -> xr.Dataset:
    """Profit, each cash flow, and the gradient and Hessian in (price, cycle_time).

    With shortages, shortage_time is a third decision. With limits, a decision that breaks one
    still gets its results, and "feasible" is false.

    With an order_quantity, the shop is simulated day by day, and orders that much every time.
    Random demand needs one. The cycle must then be whole days, and there are no derivatives.

    For a `Model`, give each of its decisions as a keyword or among the axes. The results are its
    objective and named values, with "feasible", and the gradient and Hessian in those decisions.

    Args:
        base: The scenario or the model.
        axes: As in `sweep`.
        price: A number, a sequence or a DataArray. If left out, the scenario's fixed price,
            or else the best price for each cycle time. The price of a sweep keeps its parameters.
        cycle_time: A number, a sequence or a DataArray. Bare numbers are in years.
        shortage_time: The part of the cycle in which the shelf is empty. By default the best.
        order_quantity: A number, a sequence or a DataArray. Under random demand, orders round up
            and down in turn if it is no whole number.
        regime: Use this PTP_i at every cycle time. By default the one that holds, and where
            two meet the better one, as `solve` does.
        derivatives: Whether to compute "gradient" and "hessian". By default, where they exist.
        seed: As in `sweep`.
        decisions: Those of a model, each a number, a sequence or a DataArray.

    `dtype`, `device`, `backend` and `threads` are as in `sweep`.

    Returns:
        An `xarray.Dataset` over the decisions and axes that have several values: "profit", each
        cash flow, "valid", and "gradient" and "hessian" over "decision".

    Example:
        >>> import accjax
        >>> books = accjax.evaluate(accjax.example(1), price=60, cycle_time="60 days")
        >>> round(books.profit.item(), 2)
        10671.23
    """
    instance = instance_of(base)
    keywords = dict(zip(POLICY, (price, cycle_time, shortage_time), strict=True))
    keywords["order_quantity"] = order_quantity
    with_derivatives = derivatives is None or bool(derivatives)
    if isinstance(instance, PaperInstance):
        instance = instance if seed is None else instance.replace({"seed": seed})
        if decisions:
            name = next(iter(decisions))
            raise TypeError(f"evaluate() got an unexpected keyword argument {name!r}")
        given = _with_decisions(require_mapping(axes), keywords, instance.schema)
        if needs_simulation(instance, given):
            grid, with_derivatives = fixed_order_grid(instance, given, regime, derivatives), False
        else:
            grid = policy_grid(instance, given, regime)
    else:
        # A model may have a name of its own that is also a keyword here.
        keywords |= {"regime": regime, "seed": seed, **decisions}
        given = _with_decisions(require_mapping(axes), keywords, instance.schema)
        require_unused_results(instance.schema, _ADDED, "evaluate")
        grid = evaluation_grid(instance, given)
    with computing(backend, threads):
        kernel = kernel_for("evaluation", grid, dtype, with_derivatives)
        require_room(grid.cells.size, _BYTES_PER_CELL)
        results, tally = run(kernel, grid.cells, device)
    results["valid"] = results.pop("status") == Status.OPTIMAL
    # A decision that was given is a label already.
    results = {name: values for name, values in results.items() if name not in grid.axes}
    inner = dict.fromkeys(_DECISION_DIMS, grid.problem.decisions) if with_derivatives else {}
    require_free_names(grid, [*results, *inner])
    _report_failures(grid, tally)
    return labelled(grid, results, tally, kernel.dtype, ResultKind.EVALUATION, inner)


def _with_decisions(axes: Axes, keywords: dict[str, Any], schema: Schema) -> dict[Any, Any]:
    """The axes, and the decisions that came as keywords."""
    given = dict(axes)
    for name, values in keywords.items():
        if values is None:
            continue
        if name in given:
            raise InputError(f"The axis {name} is given twice. Give it once.")
        given[name] = _with_inputs_only(values, axes, schema)
    return given


def _with_inputs_only(values: Any, axes: Axes, schema: Schema) -> Any:
    """The values without those of their labels that are no inputs, or that `axes` set anew.

    A result of `sweep` thus brings the parameters at which it was found.
    """
    if not isinstance(values, xr.DataArray):
        return values
    anew = {
        schema.axis_name(key) for key in axes if key not in (*schema.decisions, "order_quantity")
    }
    others = [name for name in values.coords if name not in values.xindexes]
    unused = [name for name in others if name in anew or not is_input(values[name], schema)]
    return values.drop_vars(unused)


def _report_failures(grid: Grid, tally: Tally) -> None:
    """An error for a single cell, and a warning for some of many."""
    unexplained = tally.statuses.copy()
    unexplained[Status.INVALID] -= tally.broken.total()
    advice = [
        grid.problem.evaluation_advice(status)
        for status in (Status.INVALID, Status.INFEASIBLE, Status.UNBOUNDED, Status.NOT_CONVERGED)
        if unexplained[status] > 0
    ]
    reasons = " ".join([*tally.examples.values(), *advice])
    if not reasons:
        return
    if grid.dims:
        failures = tally.statuses.total()
        are_all_infeasible = tally.statuses[Status.INFEASIBLE] == failures
        warn(
            f"{failures:,} of {grid.cells.size:,} cells are invalid. {reasons}",
            InfeasibleCellsWarning if are_all_infeasible else InputWarning,
        )
        return
    stated = (*grid.axes, *grid.problem.inputs_that_bound_decisions)
    values = [f"{n} = {quoted(n, float(v))}" for n, v in grid.cells.inputs.items() if n in stated]
    raise InputError(f"At {', '.join(values)}: {reasons}")
