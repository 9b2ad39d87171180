"""One-at-a-time sensitivity analysis: the table of trends that papers print, for any problem."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import (
    ResultKind,
    describe,
    provenance,
    read_axis,
    results_frame,
    solve_cells,
)
from accjax.files import parse_values
from accjax.problems import Base, Instance, Status, in_users_units, instance_of, typed_into

# Changes below this share of a result are the solver's rounding.
FLAT = 1e-9
_PARTS_OF_THE_TABLE = ("parameter", "output", "value", "step", "trend", "at_base")
ARROWS = {"increasing": "↗", "decreasing": "↘", "flat": "→", "mixed": "↕", "unknown": "?"}


@in_users_units
def one_at_a_time(
    base: Base,
    values: Mapping[str, Sequence[float | str]] | None = None,
    *,
    change: float | str = 0.2,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """Move each parameter alone, and report the results and their trends.

    `values` lists the values to try. By default every parameter that is finite and not 0 moves
    down and up by the share `change`. Results lie over ("parameter", "step") in rising order of
    "value". "trend" is "increasing", "decreasing", "flat", "mixed" or "unknown".

    Returns:
        An `xarray.Dataset` with each result, "trend" over ("parameter", "output"), and each output
        "at_base". `save_table` and `plots.tornado` take it.

    Example:
        >>> import accjax
        >>> table = accjax.one_at_a_time(accjax.example(1), {"unit_cost": [25, 30, 35]})
        >>> table.trend.sel(parameter="unit_cost", output="price").item()
        'increasing'
    """
    instance = instance_of(base)
    steps = _around(instance, change) if values is None else _given(values, instance)
    if values is not None:
        instance = typed_into(instance, zip(steps, values.values(), strict=True))
    varying = instance.using(steps)
    schema = varying.schema
    wanted = schema.studied_results(outputs)
    # Outputs that are named are the only figures kept.
    kept = None if outputs is None else (*wanted, *schema.names_of_kind("case", "caveat"))
    held = {name: varying.axis_value(name) for name in steps}
    shape = len(steps), max(map(len, steps.values()))
    tried = np.full(shape, np.nan)
    for row, each in zip(tried, steps.values(), strict=True):
        row[: len(each)] = np.sort(each)
    used = np.arange(shape[1]) < np.array([[len(each)] for each in steps.values()])
    # One sweep holds all steps. Each of its cells moves the parameter of its row, and no other.
    row_of_cell = np.nonzero(used)[0]
    axes = {
        name: xr.DataArray(np.where(row_of_cell == row, tried[used], held[name]), dims=".cell")
        for row, name in enumerate(steps)
    }
    results, tally = solve_cells(instance, axes, kept)
    tally.warn(len(row_of_cell))
    dims = ("parameter", "step")
    column = partial(_column_name, taken=schema.results)
    table = xr.Dataset(
        coords={"parameter": list(steps), "output": [*map(column, wanted)], "value": (dims, tried)},
        attrs=provenance(instance, kind=ResultKind.ONE_AT_A_TIME) | tally.record(),
    )
    for name, flat in results.items():
        padded = np.full(shape, np.nan if flat.dtype.kind == "f" else 0, flat.dtype)
        padded[used] = flat
        table[column(name)] = (
            dims,
            padded,
            instance.units.attributes(name, describe(name, schema)),
        )
    columns = [table[column(name)].values for name in wanted]
    trends = [[trend_of(each[row]) for each in columns] for row in range(shape[0])]
    at_base = solve_cells(base, held, wanted)[0]
    return table.assign(
        trend=(("parameter", "output"), trends),
        at_base=("output", [at_base[name] for name in wanted]),
    )


def _column_name(result: str, taken: Collection[str]) -> str:
    """A model's result that has the name of a part of the table gains a final `_`."""
    name = result
    while name in _PARTS_OF_THE_TABLE or (name != result and name in taken):
        name += "_"
    return name


def _around(base: Instance, change: float | str) -> dict[str, NDArray[np.float64]]:
    """Each parameter's value, and that value less and plus the share `change`, within its range."""
    if isinstance(change, str):
        change = parse_values("change", [change])[0]
    if not 0 < change < 1:
        raise InputError(f"change is {change}, but must be a share between 0 and 1, such as 0.2.")
    steps = {}
    for name in base.parameters_in_use:
        value = base.value(name)
        if value is not None and 0 < abs(value) < np.inf:
            further = min(value * (1 + change), base.highest(name))
            if value > 0:
                further = max(further, value)
            around = np.array([value * (1 - change), value, further])
            steps[name] = np.unique(base.nearest_allowed(name, around))
    if not steps:
        raise InputError("No parameter is finite and other than 0. Give the values to try.")
    return steps


def _given(
    values: Mapping[str, Sequence[float | str]], base: Instance
) -> dict[str, NDArray[np.float64]]:
    if not isinstance(values, Mapping):
        raise InputError(f"values must map parameters to values, not be a {type(values).__name__}.")
    named = zip(base.schema.named_parameters(values), values.values(), strict=True)
    return {name: read_axis(name, each, base).values.ravel() for name, each in named}


def table_rows(study: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of any part of a study: a row for each value tried, and one for each trend."""
    if not {"parameter", "output", "value"} <= {*study.coords} or "status" not in study:
        raise InputError(
            "A one-at-a-time table needs its status and its labels: parameter, output and value."
        )
    outputs = [name for name in study.output.values.ravel().tolist() if name in study]
    # `concat` may have added dimensions, and `where` spreads a variable over those of its mask.
    added = [dim for dim in study.status.dims if dim not in ("parameter", "step", "output")]
    keys = [*added, "parameter"]
    steps = results_frame(study[[*outputs, "status"]])
    computed = [status.name.lower() for status in Status if status != Status.PENDING]
    steps = steps.loc[steps.status.isin(computed), [*keys, "value", *outputs, "status"]]
    by_output = results_frame(study[["trend", "at_base"]]).query("trend != ''")
    trends = by_output[[*keys, "output", "trend", "at_base"]].drop_duplicates()
    if trends.duplicated([*keys, "output"]).any():
        raise InputError("These one-at-a-time tables overlap. Join them along a new dimension.")
    return steps.drop_duplicates().sort_values("value", kind="stable"), trends


def trend_of(results: NDArray[np.float64]) -> str:
    """Whether the results rise, fall, do both or stay flat, in their order. NaN is skipped."""
    known = results[~np.isnan(results)]
    if len(known) < 2:
        return "unknown"
    changes, noise = np.diff(known), FLAT * np.abs(known).max()
    rises, falls = (changes > noise).any(), (changes < -noise).any()
    if rises:
        return "mixed" if falls else "increasing"
    return "decreasing" if falls else "flat"
