"""The scenario behind a result.

xarray keeps the attributes of the first dataset through `concat`, arithmetic and reductions, and
a selection can hide that they took place. So a record is trusted only if it gives the figures.
"""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, warn
from accjax._version import __version__
from accjax.engine._axes import is_input
from accjax.engine._bare import POLICY
from accjax.engine._datasets import kernel_for
from accjax.engine._evaluate import policy_grid
from accjax.engine._grid import Arrays
from accjax.engine._labels import (
    ResultKind,
    kind_of_result,
    recorded_axes,
    recorded_scenario,
    recorded_table,
)
from accjax.engine._runner import run
from accjax.engine._sweep import optimum_grid
from accjax.model import ANY_REGIME
from accjax.scenario import (
    CHOICES,
    FIELDS,
    OWN_LAW,
    RESULTS,
    Scenario,
    in_own_units,
    results_of,
    usual_results_and,
)

# So many cells are checked. Of a larger store only a few are read, since each costs a chunk.
_MANY, _FEW = 2**16, 32
_TOLERANCE = {"float64": 1e-6, "float32": 2e-3}
# Studies that cost too much to repeat record the values of one variable.
_WITNESSES = {ResultKind.SOBOL: "total_order", ResultKind.CALIBRATION: "estimate"}
_BY_OUTPUT = {ResultKind.DERIVATIVES: "value", ResultKind.ONE_AT_A_TIME: "at_base"}
_OF_DEMAND = (ResultKind.DEMAND_FIT, ResultKind.RECOMMENDATION)
_OWN_DIMS = {"candidate", "output", "parameter", "step", "decision", "other_decision"}


def witnessed(study: xr.Dataset) -> xr.Dataset:
    values = study[_WITNESSES[kind_of_result(study)]].values
    return study.assign_attrs(accjax_check=" ".join(_digits(values)))


def _digits(values: Any) -> list[str]:
    return [f"{value:.9g}" for value in np.unique(values[~np.isnan(values)])]


def scenario_of(results: xr.Dataset, place: object) -> Scenario:
    """The recorded scenario, with each parameter that the labels hold at one value."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"A {type(results).__name__} records no scenario. Give the whole Dataset.")
    held, joined = {}, []
    for name, label in _inputs(results).items():
        values = np.unique(label.values if name in CHOICES else _numbers(label))
        if len(values) == 1:
            held[name] = None if values[0] != values[0] else values.tolist()[0]
        elif name in CHOICES and name not in recorded_axes(results):
            joined.append(name)
    scenario = recorded_scenario(results.attrs, place, **held)
    if joined:
        raise InputError(f"{place} joins results of more than one {joined[0]}. Select one first.")
    if not _record_holds(results):
        raise InputError(
            f"{place} holds figures that its recorded scenario and its labels do not give: results "
            "were joined or changed, or lost a label. Take the scenario from an original result."
        )
    return scenario


def without_false_record(results: xr.Dataset) -> xr.Dataset:
    if "scenario" not in results.attrs or _record_holds(results):
        return results
    warn("These figures do not all come from the scenario that they record, so it is not saved.")
    kept = results.copy()
    kept.attrs = {k: v for k, v in results.attrs.items() if k not in ("scenario", "accjax_study")}
    return kept


def _inputs(results: xr.Dataset, extra: tuple[str, ...] = ()) -> dict[str, xr.DataArray]:
    """Of a fit, "demand" names the curve that was fitted."""
    if kind_of_result(results) in _OF_DEMAND:
        return {}
    further = (*extra, *recorded_table(results, "own"))
    return {str(name): label for name, label in results.coords.items() if is_input(label, further)}


def _numbers(values: xr.DataArray) -> Any:
    return in_own_units(str(values.name), values)


def _record_holds(results: xr.Dataset) -> bool:
    kind = kind_of_result(results)
    if kind in _WITNESSES:
        if "accjax_check" not in results.attrs or _WITNESSES[kind] not in results:
            return True
        return {*_digits(results[_WITNESSES[kind]].values)} <= {*results.accjax_check.split()}
    if kind in _OF_DEMAND:
        return True
    inputs = _inputs(results, POLICY if kind == ResultKind.EVALUATION else ())
    choices = [str(v) for name in CHOICES if name in inputs for v in np.unique(inputs[name])]
    has_own_laws = OWN_LAW in "".join([results.attrs["scenario"], *choices])
    # Another release may have had figures that this one corrects.
    is_current = "accjax_kind" in results.attrs and results.attrs["accjax_version"] == __version__
    if has_own_laws or not is_current:
        explained = _OWN_DIMS.union(*(label.dims for label in inputs.values()))
        return set(results.dims) <= explained
    figures = _figures(results, kind, [*inputs])
    if not figures.data_vars or not all(figures.sizes.values()):
        return True
    cells = _some_cells(figures)
    again = _computed_again(results.attrs, kind, cells, [*inputs])
    tolerance = _TOLERANCE[results.attrs["precision"]]
    return all(
        _agree(cells[name], again[name], tolerance)
        for name in map(str, cells.data_vars)
        if name != "regime" and name in again
    )


def _agree(stored: xr.DataArray, again: Any, tolerance: float) -> bool:
    values = _numbers(stored)
    known = ~np.isnan(values)
    rounding = 1e-3 * tolerance * np.abs(values[known]).max(initial=0)
    return np.allclose(values[known], again[known], tolerance, rounding)


def _figures(results: xr.Dataset, kind: ResultKind, inputs: list[str]) -> xr.Dataset:
    """What can be computed again, with only the labels that this needs."""
    quantities = [name for name, result in RESULTS.items() if result.is_quantity]
    quantities += recorded_table(results, "choose")
    if kind in _BY_OUTPUT:
        if _BY_OUTPUT[kind] not in results or "output" not in results.coords:
            return xr.Dataset()
        values = results[_BY_OUTPUT[kind]].drop_attrs(deep=False)
        values = values if "output" in values.dims else values.expand_dims("output")
        results = values.drop_duplicates("output").to_dataset("output")
    figures = results[[name for name in (*quantities, "regime") if name in results.data_vars]]
    figures = figures.reset_index([*figures.xindexes])
    labels = {
        name: results[name].variable.to_base_variable()
        for name in (*inputs, "candidate")
        if name in results.coords
    }
    return figures.drop_vars([*figures.coords]).assign_coords(labels)


def _some_cells(figures: xr.Dataset) -> xr.Dataset:
    """Cells along the one dimension "cell"."""
    sizes: dict[Hashable, int] = dict(figures.sizes)

    def diagonal(count: int) -> dict[Hashable, Any]:
        return {dim: np.linspace(0, n - 1, count).round().astype(int) for dim, n in sizes.items()}

    if math.prod(sizes.values()) <= _MANY:
        parts = [figures]
    elif any(values.chunks or values.encoding for values in figures.values()):
        spread = diagonal(_FEW)
        parts = [figures.isel({dim: at[i] for dim, at in spread.items()}) for i in range(_FEW)]
    else:
        parts = [
            figures.isel({dim: xr.Variable("point", at) for dim, at in diagonal(_MANY).items()})
        ]

    def flat(name: Hashable) -> Any:
        values = [part[name].variable.set_dims(dict(part.sizes)).values.ravel() for part in parts]
        return xr.Variable("cell", np.concatenate(values), figures[name].attrs)

    return xr.Dataset(
        {name: flat(name) for name in figures.data_vars},
        {name: flat(name) for name in figures.coords},
    )


def _computed_again(
    attributes: dict[Any, Any], kind: ResultKind, cells: xr.Dataset, inputs: list[str]
) -> Arrays:
    base = recorded_scenario(attributes, "The result")
    axes = {name: cells[name].reset_coords(drop=True) for name in inputs}
    # Even with no axis, there is a result for each cell.
    held = next(name for name in FIELDS if name not in base.choose)
    axes.setdefault(
        held, xr.DataArray(np.full(cells.sizes["cell"], getattr(base, held)), dims="cell")
    )
    searched = "regime" if kind == ResultKind.EVALUATION else "candidate"
    regime = cells[searched].fillna(ANY_REGIME).values if searched in cells else ANY_REGIME
    if kind == ResultKind.EVALUATION:
        grid = policy_grid(base, axes, regime)
        kernel = kernel_for("books", grid, attributes["precision"], False)
    else:
        grid = optimum_grid(base, axes, regime)
        known = results_of(grid.first_choices)
        names = usual_results_and(known.keys() & cells.keys(), grid.first_choices)
        kernel = kernel_for("optima", grid, attributes["precision"], names)
    return run(kernel, grid.cells, progress=False)[0]
