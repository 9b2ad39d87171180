"""`solve`: the optimum of one scenario."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, warn
from accjax.backends import DeviceChoice, computing
from accjax.engine._live_bases import keep_base
from accjax.engine._sweep import optimum_arrays, usual_kernel
from accjax.engine.compute._runner import run
from accjax.engine.grid._axes import Coords
from accjax.engine.grid._cells import Cells
from accjax.engine.grid._grid import Grid, optimum_grid
from accjax.engine.models._report import OptimumReport
from accjax.engine.paper._no_optimum import why_no_optimum
from accjax.engine.results._datasets import labelled
from accjax.engine.results._provenance import ResultKind
from accjax.engine.shop._report import SolvedShop, has_random_demand
from accjax.problems import (
    Base,
    Instance,
    ModelInstance,
    PaperProblem,
    ShopProblem,
    Status,
    certain_demand_note,
    in_users_units,
    seeded,
    values_after_formulas,
)


@in_users_units
def solve(
    scenario: Base,
    *,
    by_regime: bool = False,
    variables: Iterable[str] | None = None,
    seed: int | None = None,
    dtype: Any = "float64",
    device: DeviceChoice = None,
    backend: str | None = None,
) -> xr.Dataset:
    """The best price and cycle time, and what follows from them, as a 0-d dataset.

    With `by_regime`, each PTP_i's own optimum along the dimension "candidate" (1 to 4).
    A regime that has no interval in this scenario is `invalid`. The rest is as in `sweep`.

    Without an optimum, the attribute "notes" says why, and names any limits that conflict.
    A scenario with limits or shortages gives that as a warning too.

    With a dispersion, the attribute "rule" gives the ordering rule in words, and "notes" says what
    the plan for certain demand would earn.

    For a `Model`, the results are its objective, decisions and named values. The attribute "cases"
    lists the cases that hold at the optimum, and "notes" gives the second-order condition. An
    optimum on a bound of its range gives a warning.

    Returns:
        An `xarray.Dataset` without dimensions: "price", "cycle_time" (in years), "order_quantity",
        "profit", "status" and more. `report` shows it in words and in your own units.

    Example:
        >>> import accjax
        >>> best = accjax.solve(accjax.example(1))
        >>> print(f"{best.price:.2f} {best.cycle_time:.4f} {best.profit:.2f}")
        65.28 0.1553 10848.92
    """
    grid = optimum_grid(seeded(scenario, seed), None)
    if by_regime:
        grid = _case_by_case(grid)
    names = grid.schema.kept_results(variables)
    with computing(backend, threads=1):
        kernel = usual_kernel(grid, names, dtype)
        found, tally = run(kernel, grid.cells, device, progress=False)
        results = {name: found[name] for name in names}
        best = labelled(grid, results, tally, kernel.dtype, ResultKind.OPTIMUM)
        if isinstance(grid.base, ModelInstance):
            _add_report(best, OptimumReport(grid.base, found))
        elif not by_regime and (status := Status(results["status"].item())) != Status.OPTIMAL:
            best.attrs["notes"] = explain_status(grid.base, status, device)
            if _warns_without_optimum(grid.base):
                warn(f"The scenario is {status.name.lower()}. {best.attrs['notes']}")
        elif not by_regime:
            best.attrs |= _words_on_optimum(
                grid.base, {n: v.item() for n, v in found.items() if v.size == 1}
            )
    keep_base(best, grid.base)
    return best


def _words_on_optimum(base: Instance, best: dict[str, Any]) -> dict[str, str]:
    """The attributes that describe an optimum in words, such as "notes" and "rule"."""
    problem = base.problem
    if isinstance(problem, ShopProblem) and has_random_demand(base):
        shop = SolvedShop(problem, base.numbers, best)
        return {"rule": shop.rule(), "notes": shop.certain_plan()}
    if not isinstance(problem, PaperProblem):
        return {}
    choices = problem.choices
    # Working through formulas takes longer than solving does.
    is_as_given = not (choices.formulas or choices.choose)
    values = base.numbers if is_as_given else values_after_formulas(base.numbers, choices, best)
    note = certain_demand_note(best, values, choices)
    return {"notes": note} if note else {}


def _add_report(best: xr.Dataset, report: OptimumReport) -> None:
    if not report.is_optimal:
        best.attrs["notes"] = report.why_no_optimum()
        warn(f"The model is {Status(best['status'].item()).name.lower()}. {best.attrs['notes']}")
        return
    best.attrs["cases"] = "\n".join(report.cases())
    best.attrs["notes"] = "\n".join(filter(None, [report.curvature(), report.bound_warning()]))
    if warning := report.bound_warning():
        warn(warning)


def report_on(base: ModelInstance, device: DeviceChoice = None) -> OptimumReport:
    """Solve a model without making a dataset, for which xarray would import Dask."""
    found = optimum_arrays(base.problem, base.numbers, 1, device)
    return OptimumReport(base, {name: values[..., 0] for name, values in found.items()})


def explain_status(base: Instance, status: Status, device: DeviceChoice = None) -> str:
    """Why there is no optimum. Finding out may take further solves."""
    if isinstance(base.problem, PaperProblem) and not isinstance(base.problem, ShopProblem):
        return why_no_optimum(base.numbers, base.problem.choices, status, device)
    if isinstance(base, ModelInstance):
        return report_on(base, device).why_no_optimum()
    return base.why_no_optimum(status)


def _warns_without_optimum(base: Instance) -> bool:
    """Whether a missing optimum gives a warning. The paper's plain model only sets the status."""
    if not isinstance(base.problem, PaperProblem) or isinstance(base.problem, ShopProblem):
        return True
    return bool(base.problem.choices.limits) or base.problem.choices.reports_shortages


def _case_by_case(grid: Grid) -> Grid:
    """A grid with one cell for each of the paper's regimes, along the dimension "candidate"."""
    if not grid.problem.cases:
        raise InputError(
            "by_regime is for the paper's four regimes, and this problem has none to search."
        )
    cases = np.array(grid.problem.cases)
    coords: Coords = {
        "candidate": xr.Variable("candidate", cases, {"long_name": "Regime searched"})
    }
    cells = Cells(cases.shape, grid.problem.optimum_inputs(grid.cells.inputs, cases))
    return replace(grid, dims=("candidate",), coords=coords, cells=cells)
