"""Recovers the scenario that a result records, and checks that the record is still true.

xarray keeps the attributes of the first dataset through `concat`, arithmetic and reductions, so a
record may describe other figures than those beside it. Method: a sample of cells is solved again
from the record and compared. A study that is too costly for that is compared with check values that
were stored with it.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, warn
from accjax._version import __version__
from accjax.engine._sweep import usual_kernel
from accjax.engine.compute._runner import kernel_for, run
from accjax.engine.grid._axes import is_input
from accjax.engine.grid._grid import evaluation_grid, optimum_grid
from accjax.engine.results._provenance import (
    ResultKind,
    kind_of_result,
    recorded_axes,
    require_known_format,
)
from accjax.problems import OWN_FUNCTION, Arrays, Instance, Schema, recorded_instance, schema_of

# The most cells that are solved again. More would catch smaller changes, and take longer.
_MOST_CHECKED = 2**16
# The cells that are checked of a larger result on disk, where each costs the read of a chunk.
_CHECKED_ON_DISK = 32
# The relative difference that rounding may cause between two runs.
_TOLERANCE = {"float64": 1e-6, "float32": 2e-3}
# Studies that cost too much to repeat record the values of one variable.
_CHECKED_VARIABLE = {ResultKind.SOBOL: "total_order", ResultKind.CALIBRATION: "estimate"}
# Studies that hold the optimum in one variable, along the dimension "output".
_BY_OUTPUT = {ResultKind.DERIVATIVES: "value", ResultKind.ONE_AT_A_TIME: "at_base"}
# Results that come from sales, and so cannot be computed from a scenario.
_OF_DEMAND = (ResultKind.DEMAND_FIT, ResultKind.RECOMMENDATION)
_OWN_DIMS = {"candidate", "output", "parameter", "step", "decision", "other_decision"}


def with_check_values(study: xr.Dataset) -> xr.Dataset:
    """For a study that costs too much to repeat: an attribute to hold its figures against."""
    values = study[_CHECKED_VARIABLE[kind_of_result(study)]].values
    return study.assign_attrs(accjax_check=" ".join(_digits(values)))


def _digits(values: Any) -> list[str]:
    return [f"{value:.9g}" for value in np.unique(values[~np.isnan(values)])]


def scenario_of(results: xr.Dataset, place: object) -> Any:
    """What a user would have passed as the base to get these results, such as a `Scenario`."""
    return instance_behind(results, place).source


def instance_behind(results: xr.Dataset, place: object, is_checked: bool = True) -> Instance:
    """The recorded base, with each parameter that the labels hold at one value."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"A {type(results).__name__} records no scenario. Give the whole Dataset.")
    require_known_format(results.attrs, place)
    schema = schema_of(results)
    held, joined = {}, []
    for name, label in _inputs(results, schema).items():
        is_choice = name in schema.choices
        values = np.unique(label.values if is_choice else _numbers(label, schema))
        if len(values) == 1:
            # Only NaN differs from itself. `np.isnan` would refuse the text of a choice.
            is_gap = values[0] != values[0]
            held[name] = None if is_gap else values.tolist()[0]
        elif is_choice and name not in recorded_axes(results):
            joined.append(name)
    instance = recorded_instance(results.attrs, place, held)
    if joined:
        raise InputError(f"{place} joins results of more than one {joined[0]}. Select one first.")
    if is_checked and not _record_holds(results):
        raise InputError(
            f"{place} holds figures that its recorded scenario and its labels do not give: results "
            "were joined or changed, or lost a label. Take the scenario from an original result."
        )
    return instance


def without_false_record(results: xr.Dataset) -> xr.Dataset:
    """The results, without their recorded scenario if that does not give their figures."""
    if "scenario" not in results.attrs or _record_holds(results):
        return results
    warn("These figures do not all come from the scenario that they record, so it is not saved.")
    kept = results.copy()
    kept.attrs = {k: v for k, v in results.attrs.items() if k not in ("scenario", "accjax_study")}
    return kept


def _inputs(
    results: xr.Dataset, schema: Schema, with_decisions: bool = False
) -> dict[str, xr.DataArray]:
    """The labels that are inputs. A fit has none: its "demand" names the curve that was fitted."""
    if kind_of_result(results) in _OF_DEMAND:
        return {}
    labels = results.coords.items()
    return {str(name): label for name, label in labels if is_input(label, schema, with_decisions)}


def _numbers(values: xr.DataArray, schema: Schema) -> Any:
    return schema.numbers(str(values.name), values)


def _record_holds(results: xr.Dataset) -> bool:
    """Whether the recorded scenario and the labels give the figures, as far as can be checked."""
    kind, schema = kind_of_result(results), schema_of(results)
    if kind in _CHECKED_VARIABLE:
        if "accjax_check" not in results.attrs or _CHECKED_VARIABLE[kind] not in results:
            return True
        present = set(_digits(results[_CHECKED_VARIABLE[kind]].values))
        return present <= set(results.accjax_check.split())
    if kind in _OF_DEMAND:
        return True
    inputs = _inputs(results, schema, with_decisions=kind == ResultKind.EVALUATION)
    if not _can_be_repeated(results, inputs, schema):
        explained = _OWN_DIMS.union(*(label.dims for label in inputs.values()))
        return set(results.dims) <= explained
    figures = _figures(results, kind, [*inputs], schema)
    if not figures.data_vars or not all(figures.sizes.values()):
        return True
    cells = _some_cells(figures)
    again = _computed_again(results.attrs, kind, cells, [*inputs])
    tolerance = _TOLERANCE[results.attrs["precision"]]
    return all(
        _agree(_numbers(cells[name], schema), again[name], tolerance)
        for name in schema.names_of_kind("quantity")
        if name in cells.data_vars and name in again
    )


def _can_be_repeated(results: xr.Dataset, inputs: dict[str, xr.DataArray], schema: Schema) -> bool:
    options = [str(v) for name in schema.choices if name in inputs for v in np.unique(inputs[name])]
    has_own_functions = any(option.startswith(OWN_FUNCTION) for option in options)
    has_own_functions |= f'"{OWN_FUNCTION}' in results.attrs["scenario"]
    # Another release may have had figures that this one corrects.
    is_current = "accjax_kind" in results.attrs and results.attrs["accjax_version"] == __version__
    return is_current and not has_own_functions


def _agree(stored: Any, again: Any, tolerance: float) -> bool:
    known = ~np.isnan(stored)
    rounding = 1e-3 * tolerance * np.abs(stored[known]).max(initial=0)
    return np.allclose(stored[known], again[known], tolerance, rounding)


def _figures(
    results: xr.Dataset, kind: ResultKind, inputs: list[str], schema: Schema
) -> xr.Dataset:
    """What can be computed again, with only the labels that this needs."""
    if kind in _BY_OUTPUT:
        if _BY_OUTPUT[kind] not in results or "output" not in results.coords:
            return xr.Dataset()
        values = results[_BY_OUTPUT[kind]].drop_attrs(deep=False)
        values = values if "output" in values.dims else values.expand_dims("output")
        results = values.drop_duplicates("output").to_dataset("output")
    needed = schema.names_of_kind("quantity", "case")
    figures = results[[name for name in needed if name in results.data_vars]]
    figures = figures.reset_index([*figures.xindexes])
    labels = {
        name: results[name].variable.to_base_variable()
        for name in (*inputs, "candidate")
        if name in results.coords
    }
    return figures.drop_vars([*figures.coords]).assign_coords(labels)


def _some_cells(figures: xr.Dataset) -> xr.Dataset:
    """All cells, or a sample along the grid's diagonal, on the one dimension "cell"."""
    sizes: dict[Hashable, int] = dict(figures.sizes)

    def diagonal(count: int) -> dict[Hashable, Any]:
        return {dim: np.linspace(0, n - 1, count).round().astype(int) for dim, n in sizes.items()}

    if math.prod(sizes.values()) <= _MOST_CHECKED:
        parts = [figures]
    elif any(values.chunks or values.encoding for values in figures.values()):
        spread = diagonal(_CHECKED_ON_DISK)
        parts = [
            figures.isel({dim: at[i] for dim, at in spread.items()})
            for i in range(_CHECKED_ON_DISK)
        ]
    else:
        parts = [
            figures.isel(
                {dim: xr.Variable("point", at) for dim, at in diagonal(_MOST_CHECKED).items()}
            )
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
    base = recorded_instance(attributes, "The result", {})
    axes = {name: cells[name].reset_coords(drop=True) for name in inputs}
    is_evaluation = kind == ResultKind.EVALUATION
    # A run may have been held to one case of the objective, and is then held to it again.
    holders = base.schema.names_of_kind("case") if is_evaluation else ["candidate"]
    case = next((cells[name].values for name in holders if name in cells), None)
    if is_evaluation:
        grid = evaluation_grid(base, axes, case)
        kernel = kernel_for("evaluation", grid, attributes["precision"], False)
    else:
        grid = optimum_grid(base, axes, case)
        names = [name for name in grid.schema.results if name in cells]
        kernel = usual_kernel(grid, names, attributes["precision"])
    # Even with no axis, there is a result for each cell.
    return run(kernel, replace(grid.cells, shape=(cells.sizes["cell"],)), progress=False)[0]
