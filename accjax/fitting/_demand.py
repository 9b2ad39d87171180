"""`fit_demand` and `compare_demand`: read the sales, group them, fit, and label."""

from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.engine import ResultKind, provenance
from accjax.fitting._curves import Curves, fit_curves
from accjax.fitting._results import FIT_ADVICE, FitStatus, fit_dataset, titled
from accjax.fitting._sales import Groups, held_shelf_life, read_sales
from accjax.scenario import CHOICES

Duration = timedelta | np.timedelta64
_NO_AGE = (
    "No stock age was given, so freshness is taken as 1: the fit is of sales at the usual age."
)


def fit_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    period: str | Duration,
    demand: str = "exponential",
    age: str | None = None,
    shelf_life: float | Duration | None = None,
    by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit a demand curve by Poisson quasi-likelihood.

    The result has "estimate", "std_error", and a 95% interval from "low" to "high", over
    "parameter".

    Args:
        sales: A DataFrame, a Dataset, or a CSV, TSV or xlsx file, with a row for each period.
        price: The column of prices.
        quantity: The column of units sold.
        period: "hour", "day", "week", "month", "year", a time delta, or a column of lengths.
        demand: "exponential", "isoelastic" or "linear".
        age: A column of the stock's age at the start of the period. Without it, freshness is 1.
        shelf_life: With `age`, hold the shelf life at this many years, or this time delta, instead
            of fitting it.
        by: A column of products or stores. Each is fitted alone, along a dimension of that name.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.
    """
    if demand not in CHOICES["demand"]:
        raise unknown("demand", demand, CHOICES["demand"])
    records = read_sales(sales, price, quantity, period, age, by, decimal, encoding, sheet)
    groups = Groups(records, held_shelf_life(shelf_life, age), demand == "isoelastic")
    curves = fit_curves(groups, demand)
    trouble = _trouble(curves, groups)
    if by is None and np.isnan(curves.estimate).all() and curves.status != FitStatus.OUT_OF_RANGE:
        raise InputError(" ".join([*trouble, *groups.notes]))
    fitted = titled("observation", fitted_quantity=(curves.expected, "Units sold, as fitted"))
    return _with_records(_labelled(curves, groups, demand).assign(fitted), groups, trouble)


def compare_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    period: str | Duration,
    age: str | None = None,
    shelf_life: float | Duration | None = None,
    by: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit all three curves along "demand". "best" has the least "deviance". See `fit_demand`."""
    records = read_sales(sales, price, quantity, period, age, by, decimal, encoding, sheet)
    # The same rows for all, or the deviances would not compare.
    groups = Groups(records, held_shelf_life(shelf_life, age), needs_positive_price=True)
    fits = {name: fit_curves(groups, name) for name in CHOICES["demand"]}
    trouble = [f"{name}: {line}" for name, fit in fits.items() for line in _trouble(fit, groups)]
    joined = xr.concat([_labelled(fit, groups, name) for name, fit in fits.items()], "demand")
    # Where no curve fits, the first stands in, so that `sel(demand=best)` keeps the group's status.
    least = joined.deviance.fillna(np.inf).argmin("demand")
    best = np.array(list(fits))[least]
    return _with_records(joined.assign(best=("group", best)), groups, trouble)


def _trouble(curves: Curves, groups: Groups) -> list[str]:
    lines = []
    for status, advice in FIT_ADVICE.items():
        if (hit := np.flatnonzero(curves.status == status)).size:
            names = ", ".join(str(groups.labels[i]) for i in hit[:3]) + ", ..." * (hit.size > 3)
            where = f"{hit.size:,} of {curves.status.size:,} groups ({names}): "
            lines.append(advice if groups.by is None else where + advice)
    return lines


def _labelled(curves: Curves, groups: Groups, curve: str) -> xr.Dataset:
    quality = titled(
        "group",
        deviance=(curves.deviance, "Poisson deviance"),
        deviance_explained=(
            curves.explained,
            "Share of the deviance of constant sales that the fit removes",
        ),
        rows_used=(groups.sizes, "Rows used"),
        lowest_price=(groups.lowest, "Lowest price seen"),
        highest_price=(groups.highest, "Highest price seen"),
    )
    if groups.shelf_life is not None:
        held = np.full(len(groups.sizes), groups.shelf_life)
        quality |= titled("group", held_shelf_life=(held, "Shelf life as held, in years"))
    fit = fit_dataset(*curves[:6], curve)
    return fit.assign(quality).assign_coords(demand=curve)


def _with_records(fit: xr.Dataset, groups: Groups, trouble: list[str]) -> xr.Dataset:
    """Add the rows, the notes and the groups' labels, and warn of any doubts."""
    records = titled(
        "observation",
        observed_price=(groups.price, "Price"),
        observed_quantity=(groups.quantity, "Units sold"),
        observed_period=(groups.length, "Length of the period, in years"),
    )
    if groups.has_age:
        records |= titled("observation", observed_age=(groups.age, "Age of the stock, in years"))
    doubts = [*groups.notes, *trouble]
    notes = "\n".join(doubts if groups.has_age else [_NO_AGE, *doubts])
    details = {"rows_left_out": groups.left_out, "notes": notes}
    details |= {"by": groups.by, "held_shelf_life": groups.shelf_life}
    given = {name: value for name, value in details.items() if value is not None}
    fit = fit.assign(records).assign_attrs(provenance(None, kind=ResultKind.DEMAND_FIT) | given)
    if groups.by in (*fit.variables, "observation", "observed_group"):
        raise InputError(
            f"The column {groups.by!r} has the name of one of the fit's results. Rename it."
        )
    if doubts:
        warn("\n".join(doubts))
    if groups.by is None:
        return fit.isel(group=0)
    labels = np.asarray(groups.labels)
    fit = fit.assign_coords(group=labels).assign(
        observed_group=("observation", labels[groups.codes])
    )
    return fit if groups.by == "group" else fit.rename(group=groups.by)
