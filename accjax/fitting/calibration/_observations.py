"""What a calibration is fitted to: the conditions in each row, and the results seen.

A column is a *condition* if it says what differed in that row, such as a parameter, or a decision
where those are given and not optimised. It is an *output* if it holds a result that was observed.
`Conventions` say how the columns of this kind of problem are spelled and read.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.files import KEEP, Table, named_columns, read_table, recognise
from accjax.fitting._arrays import Floats
from accjax.fitting.calibration._conventions import Conventions
from accjax.problems import schema_of

# With lower counts or more standard deviations, more errors of sign would pass as noise.
_FEWEST_TO_SHOW_NOISE, _OTHERS_PER_NEGATIVE, _MOST_DEVIATIONS = 20, 3, 6


def read_observations(
    source: Any,
    conventions: Conventions,
    meanings: Mapping[str, str],
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> tuple[Table, dict[str, Floats]]:
    """The table, and the numbers in each column that is a parameter or a result."""
    spellings, base = conventions.spellings(), conventions.base

    def is_used(header: str) -> bool:
        known = recognise(meanings.get(header, header), spellings)
        return known is not None and known[0] not in conventions.set_by_base()

    explained_headers = [header for header, meaning in meanings.items() if meaning != KEEP]
    table = read_table(source, is_used, encoding, sheet, explained_headers)
    if isinstance(source, xr.Dataset):
        meanings = {h: m for h, m in meanings.items() if h in table.headers or h not in source}
    # A saved sweep has columns such as its status. They are not used, and are no typing errors.
    results = schema_of(xr.Dataset(attrs=base.schema.record())).results
    status_columns = [name for name, spec in results.items() if not spec.is_quantity]
    found = named_columns(table, spellings, meanings, status_columns)
    for name in found.keys() & conventions.set_by_base():
        column = found.pop(name)[0]
        for other in set(base.schema.choices.get(name, ())) - {base.options.get(name)}:
            if (column.cells.astype("str") == other).any():
                raise InputError(
                    f"{table.place}: some rows have {name} {other!r}, but the base scenario has "
                    f"{base.options[name]!r}. Fit the rows of one {name} at a time."
                )
        warn(
            f"{table.place}: the column {column.header!r} is not used. The base scenario sets "
            f"{name}."
        )
    return table, conventions.numbers(table, found, decimal)


class Observations:
    """The usable rows. `values`, `weights` and `counted` have a row for each of `outputs`."""

    def __init__(
        self,
        table: Table,
        columns: dict[str, Floats],
        conventions: Conventions,
        decisions_given: bool,
        weights: Mapping[str, Any],
    ) -> None:
        given = [name for name in columns if name in conventions.conditions(decisions_given)]
        results = conventions.base.using(given).schema.names_of_kind("quantity")
        known = [name for name in results if name not in given]
        self.outputs = [name for name in known if name in columns]
        if not self.outputs:
            others = ", ".join(name for name in known if name not in conventions.schema.decisions)
            raise InputError(
                f"The observations hold no result to fit. Add a column such as: {others}."
            )
        for name in weights.keys() - self.outputs:
            raise unknown("result to weight", name, self.outputs)
        self.notes = []
        for name in self.outputs:
            may_be_negative = conventions.may_be_negative(name)
            self.notes += _notes_on_sign(table, name, columns[name], may_be_negative)
        for name in sorted(columns.keys() - {*given, *known}):
            self.notes.append(f"The column {name} is not used: the scenario has no such result.")
        values = np.stack([columns[name] for name in self.outputs])
        weight = np.stack([_weight(table, name, weights.get(name, 1.0)) for name in self.outputs])
        usable = np.asarray(~np.isnan(values).all(0))
        for name in given:
            if not conventions.may_have_gaps(name):
                usable &= ~np.isnan(columns[name])
        self.rows, self.left_out = np.flatnonzero(usable), int((~usable).sum())
        if self.left_out:
            self.notes.append(
                f"Left out {self.left_out:,} of {len(usable):,} rows with a gap in a parameter or "
                "no result at all."
            )
        self.columns = {name: column[usable] for name, column in columns.items()}
        self.conditions = {name: self.columns[name] for name in given}
        self.values, self.weights = values[:, usable], weight[:, usable]
        self.counted = ~np.isnan(self.values) & (self.weights > 0)


def _notes_on_sign(table: Table, name: str, values: Floats, may_be_negative: bool) -> list[str]:
    """Tell noise that carried a measurement below 0 from an error in the data.

    To leave such noise out would bias the fit. A negative value counts as noise if enough others
    show its size, and it lies neither far below their mean nor below the negative of that mean.
    """
    negative = (values < 0) & (not may_be_negative)
    others = values[(values >= 0) & (values < np.inf)]
    enough = len(others) >= max(_FEWEST_TO_SHOW_NOISE, _OTHERS_PER_NEGATIVE * negative.sum())
    least = max(others.mean() - _MOST_DEVIATIONS * others.std(), -others.mean()) if enough else 0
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
