"""Sales records and observations, from a file or a table to a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, unknown, warn
from accjax.files import (
    PARAMETER_SPELLINGS,
    YEARS_IN,
    Found,
    Table,
    find_column,
    is_named,
    named_columns,
    read_table,
    recognise,
    split_unit,
    squashed,
    unit_parts,
)
from accjax.fitting import _calibration, _demand_fit
from accjax.scenario import CHOICES, DIFFERENTIABLE, Scenario

PERIODS = ("hour", "day", "week", "month", "year")
_GAPS = frozenset(["na", "nan", "null", "none", ""])
_OBSERVED_SPELLINGS = (
    PARAMETER_SPELLINGS
    | {squashed(name): name for name in DIFFERENTIABLE}
    | {"cycle": "cycle_time"}
)


def _numbers(table: Table, wanted: Found, decimal: str | None) -> dict[str, NDArray[np.float64]]:
    """NaN marks a gap, such as an empty cell or n/a. Any other text is an error."""
    for row, problem in table.problems.items():
        raise InputError(f"{table.at(row)}: {problem}")
    parsed = table.numbers(wanted, decimal)
    for name, column in parsed.items():
        for row, problem in column.problems.items():
            if squashed(str(wanted[name][0].cells.iloc[row])) not in _GAPS:
                raise InputError(f"{table.at(row)}: {problem}")
    return {name: column.values for name, column in parsed.items()}


def _sales(
    source: Any,
    price: str,
    quantity: str,
    period: str,
    age: str | None,
    by: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> _demand_fit.Sales:
    if not isinstance(period, str):
        raise InputError(
            f"period is {period!r}, but must be a column or one of: {', '.join(PERIODS)}."
        )
    named = {"price": price, "quantity": quantity, "age": age}
    named["period"] = None if period.casefold() in PERIODS else period
    headers = [header for header in [*named.values(), by] if header is not None]
    table = read_table(
        source, lambda text: any(is_named(text, h) for h in headers), encoding, sheet, headers
    )
    if named["period"] and not any(is_named(header, period) for header in table.headers):
        raise unknown("period", period, [*PERIODS, *table.headers])
    wanted = Found()
    for name, header in named.items():
        if header is not None:
            column = find_column(table, header)
            # Prices and quantities are fitted in the file's own units.
            wanted[name] = column, _time_unit(column.header) if name in ("age", "period") else ""
    numbers = _numbers(table, wanted, decimal)
    labels = None if by is None else find_column(table, by).shown()
    if (
        labels is not None
        and labels.dtype.kind == "O"
        and not isinstance(labels.dtype, pd.CategoricalDtype)
    ):
        # A pasted no-break space looks like any other, and must not split a group.
        labels = labels.astype("str").str.replace("\u00a0", " ").str.strip().replace("", None)
    return _demand_fit.Sales(
        numbers["price"],
        numbers["quantity"],
        numbers["period"]
        if "period" in numbers
        else np.full(len(table.rows), float(YEARS_IN[period.casefold()])),
        numbers.get("age"),
        labels,
        by,
        table.at,
    )


def _time_unit(header: str) -> str:
    """The unit in `Age (days)`, `days_on_shelf` or `weeks`."""
    unit = split_unit(header)[1]
    try:
        if unit_parts("age", unit):
            return unit
    except InputError:
        pass
    words = header.casefold().replace("_", " ").split()
    return next((word for word in words if word in YEARS_IN and word.endswith("s")), unit)


def fit_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    period: str,
    demand: str = "exponential",
    age: str | None = None,
    shelf_life: float | None = None,
    by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit a demand curve by Poisson quasi-likelihood: "estimate" and "std_error" over "parameter".

    Args:
        sales: A DataFrame, a Dataset, or a CSV, TSV or xlsx file, with a row for each period.
        price: The column of prices.
        quantity: The column of units sold.
        period: "hour", "day", "week", "month", "year", or a column of lengths.
        demand: "exponential", "isoelastic" or "linear".
        age: A column of the stock's age at the start of the period. Without it, freshness is 1.
        shelf_life: With `age`, hold the shelf life at this many years instead of fitting it.
        by: A column of products or stores. Each is fitted alone, along a dimension of that name.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.
    """
    records = _sales(sales, price, quantity, period, age, by, decimal, encoding, sheet)
    return _demand_fit.fit_sales(records, demand, shelf_life)


def compare_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    period: str,
    age: str | None = None,
    shelf_life: float | None = None,
    by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit all three curves along "demand". "best" has the least "deviance". See `fit_demand`."""
    records = _sales(sales, price, quantity, period, age, by, decimal, encoding, sheet)
    return _demand_fit.compare_curves(records, shelf_life)


def calibrate(
    base: Scenario,
    observations: Any,
    free: Iterable[str],
    *,
    decisions: str = "optimal",
    relative: bool = True,
    weights: Mapping[str, Any] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit the `free` parameters by least squares: "estimate" and "std_error" over "parameter".

    Args:
        base: The other parameters, and the starting values of the free ones.
        observations: A table or a file. Columns are parameters (what differed in that row) and
            results (what was seen): price, cycle_time, order_quantity, profit, emissions,
            carbon_cost and waste. A result may have gaps.
        free: The parameters to fit.
        decisions: "optimal" if price and cycle_time were the firm's best choice, or "set" to
            take them as given and fit the other results.
        relative: Whether each residual is divided by the value seen.
        weights: For some results, a weight on their squared residuals: one, or one for each row.
        bounds: For some free parameters, (low, high) within their rules.
        columns: As in `catalogue`.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.
    """
    table = read_table(
        observations,
        lambda header: recognise(header, _OBSERVED_SPELLINGS) is not None,
        encoding,
        sheet,
    )
    read = named_columns(
        table, _OBSERVED_SPELLINGS, columns, ("status", "regime", "profitable", "extrapolated")
    )
    for name in read.keys() & {*CHOICES, "cash_share"}:
        warn(
            f"{table.place}: the column {read.pop(name)[0].header!r} is not used. The base "
            f"scenario sets {name}."
        )
    seen = _calibration.Observations(_numbers(table, read, decimal), len(table.rows), table.at)
    return _calibration.calibrate_to(
        base, seen, free, decisions, relative, weights or {}, bounds or {}
    )
