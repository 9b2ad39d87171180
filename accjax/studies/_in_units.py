"""Results in the user's own units, for the tables and pictures that people read."""

import numpy as np
import pandas as pd
import xarray as xr

from accjax.scenario import Units, dimension_of

# For a column whose unit differs by row: the columns that name its factors, and the power of each.
UnitsByRow = dict[str, dict[str, int]]


def is_as_held(values: xr.DataArray, units: Units) -> bool:
    """False for a variable that its user has converted, or whose unit arithmetic has dropped."""
    if units.is_plain or values.dtype.kind not in "iuf" or "units" not in values.attrs:
        return False
    return dimension_of(str(values.attrs["units"])) == units.held_in(str(values.name))


def converted(values: xr.DataArray, units: Units) -> xr.DataArray:
    """One variable in the unit in which it is shown. Its labels stay as they are."""
    name = str(values.name)
    if not is_as_held(values, units) or not units.of(name).label:
        return values
    unit = units.of(name)
    shown = values if unit.scale == 1 else values.copy(data=values.to_numpy() * unit.scale)
    title = units.title(name, values.attrs.get("long_name", name))
    return shown.assign_attrs(units=unit.label, long_name=title)


def in_shown_units(results: xr.Dataset, units: Units) -> xr.Dataset:
    """With each variable and label converted. A variable that is converted gets loaded."""
    if units.is_plain:
        return results
    variables = {name: converted(values, units).variable for name, values in results.items()}
    labels = {
        name: converted(xr.DataArray(values.variable.to_base_variable(), name=name), units).variable
        for name, values in results.coords.items()
        if is_as_held(values, units)
    }
    # The levels of a MultiIndex can be replaced only together.
    stacked = {dim: [*index.names] for dim, index in results.indexes.items() if index.nlevels > 1}
    stacked = {dim: levels for dim, levels in stacked.items() if dim in results.dims}
    flat = results.assign(variables).reset_index([*stacked])
    return flat.assign_coords(labels).set_index(stacked)


def with_unit(name: object, units: Units) -> str:
    """A name for a header or a row: `price (€/unit)`."""
    label = "" if units.is_plain else units.of(str(name)).label
    return f"{name} ({label})" if label else str(name)


def frame_in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    """With each column that is named after a parameter or a result converted, and named so.

    A cell that holds words, such as a trend, stays as it is.
    """
    if units.is_plain:
        return table
    shown = table.copy()
    for name in table.columns:
        shown[name] = scaled(table[name], [units.of(str(name)).scale] * len(table))
    return shown.rename(columns=lambda name: with_unit(name, units))


def rows_in_units(table: pd.DataFrame, units: Units, by_row: UnitsByRow) -> pd.DataFrame:
    """For a table with a row for each parameter or result, whose name then gains its unit."""
    shown, naming = table.copy(), set[str]()
    for column, factors in by_row.items():
        if column in table and factors.keys() <= {*table.columns}:
            scales = np.ones(len(table))
            for names, power in factors.items():
                scales *= [units.of(str(name)).scale ** power for name in table[names]]
            shown[column] = scaled(table[column], scales.tolist())
            naming |= factors.keys()
    for names in naming:
        shown[names] = [with_unit(name, units) for name in table[names]]
    return shown


def scaled(column: pd.Series, scales: list[float]) -> pd.Series:
    """Each number times the scale of its row."""
    if all(scale == 1 for scale in scales):
        return column
    cells = zip(column, scales, strict=True)
    values = [v * scale if isinstance(v, float | np.floating) else v for v, scale in cells]
    return pd.Series(values, column.index)
