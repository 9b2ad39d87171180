"""The paper's Table 2, for any scenario."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.engine import describe, make_grid, provenance, solve_cells
from accjax.scenario import (
    FIELDS,
    OUTPUTS,
    Scenario,
    chosen_parameters,
    parameters_in_use,
    require_scenario,
)

# Changes below this share of a result are the solver's rounding.
FLAT = 1e-9
ARROWS = {"increasing": "↗", "decreasing": "↘", "flat": "→", "mixed": "↕", "unknown": "?"}


def one_at_a_time(
    base: Scenario, values: Mapping[str, Sequence[float]] | None = None, *, change: float = 0.2
) -> xr.Dataset:
    """Move each parameter alone, and report the results and their trends.

    `values` lists the values to try. By default every parameter that is finite and not 0 moves
    down and up by the share `change`. Results lie over ("parameter", "step") in rising order of
    "value". "trend" is "increasing", "decreasing", "flat", "mixed" or "unknown".
    """
    steps = _around(require_scenario(base), change) if values is None else _given(base, values)
    shape = len(steps), max(map(len, steps.values()))
    tried = np.full(shape, np.nan)
    for row, each in zip(tried, steps.values(), strict=True):
        row[: len(each)] = np.sort(each)
    used = np.arange(shape[1]) < np.array([[len(each)] for each in steps.values()])
    owner = np.nonzero(used)[0]
    axes = {
        name: xr.DataArray(
            np.where(
                owner == row,
                tried[used],
                getattr(base, name) or (np.nan if name == "fixed_price" else 0),
            ),
            dims="case",
        )
        for row, name in enumerate(steps)
    }
    results, tally = solve_cells(base, axes)
    tally.warn(len(owner))
    dims = ("parameter", "step")
    table = xr.Dataset(
        coords={"parameter": list(steps), "output": list(OUTPUTS), "value": (dims, tried)},
        attrs=provenance(base),
    )
    for name, flat in results.items():
        padded = np.full(shape, np.nan if flat.dtype.kind == "f" else 0, flat.dtype)
        padded[used] = flat
        table[name] = (dims, padded, describe(name))
    trends = [
        [trend_of(table[output].values[row]) for output in OUTPUTS] for row in range(shape[0])
    ]
    at_base = solve_cells(base, {}, OUTPUTS)[0]
    return table.assign(
        trend=(("parameter", "output"), trends),
        at_base=("output", [at_base[name] for name in OUTPUTS]),
    )


def _around(base: Scenario, change: float) -> dict[str, NDArray[np.float64]]:
    if not 0 < change < 1:
        raise InputError(f"change is {change}, but must be a share between 0 and 1, such as 0.2.")
    highest = {"advance_share": 1 - base.credit_share, "credit_share": 1 - base.advance_share}
    steps = {}
    for name in parameters_in_use(base):
        value = getattr(base, name)
        if 0 < value < np.inf:
            top = min(value * (1 + change), highest.get(name, FIELDS[name].highest))
            steps[name] = np.unique([value * (1 - change), value, max(top, value)])
    return steps


def _given(base: Scenario, values: Mapping[str, Sequence[float]]) -> dict[str, NDArray[np.float64]]:
    named = zip(chosen_parameters(values), values.values(), strict=True)
    return {name: make_grid(base, {name: each}).coords[name].values.ravel() for name, each in named}


def trend_of(results: NDArray[np.float64]) -> str:
    known = results[~np.isnan(results)]
    if len(known) < 2:
        return "unknown"
    changes, noise = np.diff(known), FLAT * np.abs(known).max()
    rises, falls = (changes > noise).any(), (changes < -noise).any()
    return (
        "mixed" if rises and falls else "increasing" if rises else "decreasing" if falls else "flat"
    )
