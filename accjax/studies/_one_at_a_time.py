"""The paper's Table 2, for any scenario."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import ResultKind, describe, provenance, read_axis, results_frame, solve_cells
from accjax.scenario import (
    STATUS_WORDS,
    Scenario,
    choices_in,
    chosen_outputs,
    chosen_parameters,
    field_of,
    numbers_of,
    parameters_in_use,
    require_scenario,
)

# Changes below this share of a result are the solver's rounding.
FLAT = 1e-9
ARROWS = {"increasing": "↗", "decreasing": "↘", "flat": "→", "mixed": "↕", "unknown": "?"}


def one_at_a_time(
    base: Scenario,
    values: Mapping[str, Sequence[float]] | None = None,
    *,
    change: float = 0.2,
    outputs: Iterable[str] | None = None,
) -> xr.Dataset:
    """Move each parameter alone, and report the results and their trends.

    `values` lists the values to try. By default every parameter that is finite and not 0 moves
    down and up by the share `change`. Results lie over ("parameter", "step") in rising order of
    "value". "trend" is "increasing", "decreasing", "flat", "mixed" or "unknown".
    """
    require_scenario(base)
    steps = _around(base, change) if values is None else _given(values, base)
    choices = choices_in(base, steps)
    wanted = chosen_outputs(outputs, choices)
    # Outputs that are named are the only figures kept.
    kept = None if outputs is None else (*wanted, "regime", "extrapolated")
    held = numbers_of(base, steps) | {"fixed_price": base.fixed_price or np.nan}
    shape = len(steps), max(map(len, steps.values()))
    tried = np.full(shape, np.nan)
    for row, each in zip(tried, steps.values(), strict=True):
        row[: len(each)] = np.sort(each)
    used = np.arange(shape[1]) < np.array([[len(each)] for each in steps.values()])
    owner = np.nonzero(used)[0]
    axes = {
        name: xr.DataArray(np.where(owner == row, tried[used], held[name]), dims="case")
        for row, name in enumerate(steps)
    }
    results, tally = solve_cells(base, axes, kept)
    tally.warn(len(owner))
    dims = ("parameter", "step")
    table = xr.Dataset(
        coords={"parameter": list(steps), "output": list(wanted), "value": (dims, tried)},
        attrs=provenance(base, kind=ResultKind.ONE_AT_A_TIME) | tally.record(),
    )
    for name, flat in results.items():
        padded = np.full(shape, np.nan if flat.dtype.kind == "f" else 0, flat.dtype)
        padded[used] = flat
        table[name] = (dims, padded, describe(name, choices))
    trends = [[trend_of(table[output].values[row]) for output in wanted] for row in range(shape[0])]
    at_base = solve_cells(base, {name: held[name] for name in steps}, wanted)[0]
    return table.assign(
        trend=(("parameter", "output"), trends),
        at_base=("output", [at_base[name] for name in wanted]),
    )


def _around(base: Scenario, change: float) -> dict[str, NDArray[np.float64]]:
    if not 0 < change < 1:
        raise InputError(f"change is {change}, but must be a share between 0 and 1, such as 0.2.")
    highest = {
        "advance_share": 1 - base.credit_share,
        "credit_share": 1 - base.advance_share,
        "carbon_sale_price": base.carbon_price,
    }
    steps = {}
    for name in parameters_in_use(base):
        value = getattr(base, name)
        if 0 < abs(value) < np.inf:
            top = min(value * (1 + change), highest.get(name, field_of(name).highest))
            steps[name] = np.unique(
                [value * (1 - change), value, max(top, value) if value > 0 else top]
            )
    return steps


def _given(values: Mapping[str, Sequence[float]], base: Scenario) -> dict[str, NDArray[np.float64]]:
    if not isinstance(values, Mapping):
        raise InputError(f"values must map parameters to values, not be a {type(values).__name__}.")
    named = zip(chosen_parameters(values, base.own), values.values(), strict=True)
    return {name: read_axis(name, each).values.ravel() for name, each in named}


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
    steps = steps.loc[steps.status.isin(STATUS_WORDS[1:]), [*keys, "value", *outputs, "status"]]
    by_output = results_frame(study[["trend", "at_base"]]).query("trend != ''")
    trends = by_output[[*keys, "output", "trend", "at_base"]].drop_duplicates()
    if trends.duplicated([*keys, "output"]).any():
        raise InputError("These one-at-a-time tables overlap. Join them along a new dimension.")
    return steps.drop_duplicates().sort_values("value", kind="stable"), trends


def trend_of(results: NDArray[np.float64]) -> str:
    known = results[~np.isnan(results)]
    if len(known) < 2:
        return "unknown"
    changes, noise = np.diff(known), FLAT * np.abs(known).max()
    rises, falls = (changes > noise).any(), (changes < -noise).any()
    if rises:
        return "mixed" if falls else "increasing"
    return "decreasing" if falls else "flat"
