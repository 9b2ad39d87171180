"""What a calibration is fitted to: the conditions in each row, and the results seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.engine import DECISIONS, POLICY
from accjax.files import (
    KEEP,
    PARAMETER_SPELLINGS,
    Table,
    named_columns,
    read_table,
    recognise,
    spellings_with,
    squashed,
)
from accjax.fitting._columns import numbers_in
from accjax.fitting._results import Floats
from accjax.scenario import ALL_FIELDS, CHOICES, RESULTS, Scenario, choices_in, results_of

SIGNED = ("profit", "carbon_cost")
_SPELLINGS = (
    PARAMETER_SPELLINGS
    | {squashed(name): name for name, result in RESULTS.items() if result.is_quantity}
    | {"cycle": "cycle_time"}
)
_SET_BY_BASE = (*CHOICES, "cash_share")


def read_observations(
    source: Any,
    base: Scenario,
    meanings: Mapping[str, str],
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> tuple[Table, dict[str, Floats]]:
    spellings = spellings_with(base.own, _SPELLINGS)

    def is_used(header: str) -> bool:
        known = recognise(meanings.get(header, header), spellings)
        return known is not None and known[0] not in _SET_BY_BASE

    told = [header for header, meaning in meanings.items() if meaning != KEEP]
    table = read_table(source, is_used, encoding, sheet, told)
    if isinstance(source, xr.Dataset):
        meanings = {h: m for h, m in meanings.items() if h in table.headers or h not in source}
    found = named_columns(
        table, spellings, meanings, [name for name, each in RESULTS.items() if not each.is_quantity]
    )
    for name in found.keys() & _SET_BY_BASE:
        column = found.pop(name)[0]
        for other in set(CHOICES.get(name, ())) - {getattr(base, name)}:
            if (column.cells.astype("str") == other).any():
                raise InputError(
                    f"{table.place}: some rows have {name} {other!r}, but the base scenario has "
                    f"{getattr(base, name)!r}. Fit the rows of one {name} at a time."
                )
        warn(
            f"{table.place}: the column {column.header!r} is not used. The base scenario sets "
            f"{name}."
        )
    return table, numbers_in(table, found, decimal)


class Observations:
    """The usable rows. `values`, `weights` and `counted` have a row for each of `outputs`."""

    def __init__(
        self,
        table: Table,
        columns: dict[str, Floats],
        base: Scenario,
        are_set: bool,
        weights: Mapping[str, Any],
    ) -> None:
        # A chosen parameter was set along with the price, or is a result as the price is.
        inputs = {*ALL_FIELDS, *base.own}
        decisions = DECISIONS if base.shortages == "none" else POLICY
        inputs = inputs | set(decisions) if are_set else inputs - base.choose.keys()
        given = [name for name in columns if name in inputs]
        results = results_of(choices_in(base, given))
        known = [name for name, each in results.items() if each.is_quantity and name not in given]
        self.outputs = [name for name in known if name in columns]
        if not self.outputs:
            raise InputError(
                "The observations hold no result to fit. Add a column such as: "
                f"{', '.join(name for name in known if name not in decisions)}."
            )
        for name in weights.keys() - self.outputs:
            raise unknown("result to weight", name, self.outputs)
        unsigned = [name for name in self.outputs if name not in base.own]
        self.notes = [line for name in unsigned for line in _doubts(table, name, columns[name])]
        for name in sorted(columns.keys() - {*given, *known}):
            self.notes.append(f"The column {name} is not used: the scenario has no such result.")
        values = np.stack([columns[name] for name in self.outputs])
        weight = np.stack([_weight(table, name, weights.get(name, 1.0)) for name in self.outputs])
        usable = np.asarray(~np.isnan(values).all(0))
        for name in set(given) - {"fixed_price"}:
            usable &= ~np.isnan(columns[name])
        self.rows, self.left_out = np.flatnonzero(usable), int((~usable).sum())
        if self.left_out:
            self.notes.append(
                f"Left out {self.left_out:,} of {len(usable):,} rows with a gap in a parameter or "
                "no result at all."
            )
        self.conditions = {name: columns[name][usable] for name in given}
        self.prices = columns.get("price", np.full(len(usable), np.nan))[usable]
        self.values, self.weights = values[:, usable], weight[:, usable]
        self.counted = ~np.isnan(self.values) & (self.weights > 0)


def _doubts(table: Table, name: str, values: Floats) -> list[str]:
    """Noise can carry a few measurements below 0. To leave those out would bias the fit."""
    negative = (values < 0) & (name not in SIGNED)
    others = values[(values >= 0) & (values < np.inf)]
    enough = len(others) >= max(20, 3 * negative.sum())
    least = max(others.mean() - 6 * others.std(), -others.mean()) if enough else 0
    for row in np.flatnonzero(np.isinf(values) | (negative & (values < least)))[:1]:
        raise InputError(
            f"{table.at(row)}: {name} is {values[row]:g}, but must be finite and not negative."
        )
    return [
        f"{name} is below 0 in {negative.sum():,} of {len(values):,} rows (first: "
        f"{table.at(row)}), which is taken as noise. Leave a cell empty if its value is unknown."
        for row in np.flatnonzero(negative)[:1]
    ]


def _weight(table: Table, name: str, weight: Any) -> Floats:
    if isinstance(weight, xr.DataArray) and weight.ndim:
        is_labelled = weight.ndim > 1 or weight.indexes or weight.dims[0] in table.headers
        weight = weight.to_series() if is_labelled else weight.values
    if isinstance(weight, pd.Series):
        weight = _by_label(table, name, weight)
    try:
        values = np.broadcast_to(np.asarray(weight, float), len(table.rows))
        if ((values >= 0) & (values < np.inf)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The weight of {name} is {weight!r:.60}, but must be a number of at least 0, or one for "
        "each row."
    )


def _by_label(table: Table, name: str, weight: pd.Series) -> Any:
    """Look up each row by the columns that the index is named after, or else by its own label."""
    cells = {column.header: column.cells for column in table.columns}
    levels, index = weight.index.names, weight.index.to_flat_index()
    if all(level in cells for level in levels):
        keys = [cells[level] for level in levels]
        rows = pd.Index(keys[0] if len(keys) == 1 else zip(*keys, strict=True)).to_flat_index()
    else:
        # A file's rows have no labels but those that pandas gives them on reading it.
        rows = table.rows if table.place == "The table" else pd.RangeIndex(len(table.rows))
    if index.equals(rows):
        return weight.to_numpy()
    found = index.get_indexer(rows) if index.is_unique else np.full(len(rows), -1)
    for row in np.flatnonzero(found < 0)[:1]:
        raise InputError(
            f"{table.at(row)}: the weights of {name} have no single value labelled {rows[row]}. "
            "Give them the observations' labels, or pass a plain array in the order of the rows."
        )
    return weight.to_numpy()[found]
