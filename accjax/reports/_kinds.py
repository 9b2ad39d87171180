"""`report`: finds out what a result is, and gives the report that the command prints for it."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from accjax._errors import InputError
from accjax._report import Report
from accjax.engine import ResultKind, as_results, instance_behind, kind_of_result, live_base
from accjax.problems import (
    Base,
    Instance,
    ModelInstance,
    PaperInstance,
    ShopProblem,
    in_users_units,
    instance_of,
    schema_of,
    units_of,
)
from accjax.reports._fits import fit_report, fit_tables
from accjax.reports._model import solved_model
from accjax.reports._parts import Solved
from accjax.reports._scenario import solved_scenario
from accjax.reports._shop import solved_random_demand
from accjax.reports._studies import study_report, table_section

# The relative difference in the objective that rounding may cause between two runs.
_TOLERANCE = {"float64": 1e-6, "float32": 2e-3}
_PARTS_OF_A_FIT = {"estimate", "std_error", "low", "high", "status", "rows_used"}


def report(result: Any) -> Report:
    """What the command prints for a result, in the units in which the scenario was typed.

    Args:
        result: That of `solve`, or one cell of a sweep. Or that of any other call, such as a study,
            a fit or a plan, which comes as a table of up to 200 rows. A `Scenario` or a `Model`
            is solved first.

    Returns:
        A `str`, which a notebook shows as HTML. Its method `html()` gives that HTML.

    Example:
        >>> import accjax
        >>> cheese = accjax.example(1).replace(shelf_life="219 days", unit_cost="€30")
        >>> text = accjax.report(accjax.solve(cheese))
        >>> for line in text.splitlines()[:4]:
        ...     print(line)
        Price           €65.28  a unit
        Order            57.36  units
        Every            56.69  days
        Profit      €10,848.92  a year
    """
    if isinstance(result, Base):
        return solved(result).report
    if isinstance(result, pd.DataFrame):
        has_labels = any(name is not None for name in result.index.names)
        table = result.reset_index(allow_duplicates=True) if has_labels else result
        return Report([table_section("table", "", table)])
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise InputError(
            f"report takes a result, such as that of solve, or a Scenario or a Model, and no "
            f"{type(result).__name__}. For a file, use load_scenario or open_results first."
        )
    return _of_dataset(result, as_results(result))


def _of_dataset(given: xr.Dataset | xr.DataArray, results: xr.Dataset) -> Report:
    kind, units, names = kind_of_result(results), units_of(results), {*results.variables}
    if isinstance(given, xr.DataArray):
        return study_report(results.assign_attrs(given.attrs))
    if kind in (ResultKind.DEMAND_FIT, ResultKind.CALIBRATION) and names >= _PARTS_OF_A_FIT:
        return fit_report(fit_tables(results, None), units, results.attrs.get("summary", ""))
    if kind == ResultKind.RECOMMENDATION and names >= {"estimate", "low", "high", "output"}:
        return fit_report(fit_tables(None, results), units, results.attrs.get("notes", ""))
    is_one_optimum = kind == ResultKind.OPTIMUM and math.prod(results.sizes.values()) == 1
    # A candidate is the best of one regime, which need not be the optimum.
    if is_one_optimum and "candidate" not in names and "scenario" in results.attrs:
        return _of_one_optimum(given)
    return study_report(results)


def _of_one_optimum(best: xr.Dataset) -> Report:
    """It is solved again, since a report holds more than a result does, such as cash flows."""
    objective = schema_of(best).objective
    try:
        # Where there is an objective, the solve for the report is check enough.
        base = live_base(best) or instance_behind(best, "This result", objective not in best)
    except InputError as error:
        raise InputError(f"{error} report takes the Scenario or the Model itself too.") from None
    found = solved(base)
    if objective in best:
        stated, again = best[objective].values.item(), found.figures[objective]
        tolerance = _TOLERANCE[best.attrs.get("precision", "float64")]
        if not (math.isnan(stated) or math.isclose(stated, again, rel_tol=tolerance, abs_tol=1e-9)):
            raise InputError(
                f"This result has a {objective} of {stated:,.10g}, but the scenario that it "
                f"records gives {again:,.10g}. It was changed or lost a label, or another release "
                "made it. Give report a result as it was made, or the Scenario or the Model itself."
            )
    return found.report


@in_users_units
def solved(base: Base, device: str | None = None) -> Solved:
    """Solves without making a dataset, for which xarray would import Dask."""
    instance: Instance = instance_of(base)
    if isinstance(instance, ModelInstance):
        return solved_model(instance, device)
    if not isinstance(instance, PaperInstance):
        raise InputError("There is a report only for a Scenario and for a Model.")
    if isinstance(instance.problem, ShopProblem):
        return solved_random_demand(instance, device)
    return solved_scenario(instance.scenario, device)
