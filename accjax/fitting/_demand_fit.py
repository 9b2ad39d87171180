"""Demand curves from sales records, for one product or for thousands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, unknown, warn
from accjax.engine import provenance
from accjax.fitting._fit_results import FIT_ADVICE, FitStatus, fit_dataset
from accjax.fitting._group_fits import Floats, GroupFits, fit_in_batches
from accjax.scenario import CHOICES

_NO_AGE = (
    "No stock age was given, so freshness is taken as 1: the fit is of sales at the usual age."
)


@dataclass
class Sales:
    """Times are in years, and NaN marks a gap. `at` names a row as the user knows it."""

    price: Floats
    quantity: Floats
    length: Floats
    age: Floats | None
    labels: pd.Series | None
    by: str | None
    at: Callable[[int], str]


class Groups:
    """The usable rows, sorted by group."""

    def __init__(self, sales: Sales, shelf_life: float | None, needs_positive_price: bool) -> None:
        age = np.zeros_like(sales.price) if sales.age is None else sales.age
        columns = {
            "price": sales.price,
            "quantity": sales.quantity,
            "age": age,
            "period": sales.length,
        }
        for name, values in columns.items():
            for row in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
                raise InputError(
                    f"{sales.at(row)}: {name} is {values[row]:g}, but must be finite and not "
                    "negative."
                )
        self.labels: Sequence[Any]
        codes, self.labels = (
            (np.zeros(len(age), int), [None])
            if sales.labels is None
            else pd.factorize(sales.labels, sort=True)
        )
        reasons = {f"no {name}": np.isnan(values) for name, values in columns.items()}
        reasons[f"no {sales.by}"] = codes < 0
        reasons["a period of no length"] = sales.length == 0
        reasons["a price of 0, which isoelastic demand cannot have"] = (
            sales.price == 0
        ) & needs_positive_price
        reasons["stock past its shelf_life"] = age >= (shelf_life or np.inf)
        dropped, self.notes = np.zeros(len(age), bool), []
        for reason, rows in reasons.items():
            if rows.any() and (new := np.flatnonzero(rows & ~dropped)).size:
                self.notes.append(
                    f"Left out {new.size:,} of {len(age):,} rows with {reason} (first: "
                    f"{sales.at(new[0])})."
                )
                dropped |= rows
        if dropped.all():
            raise InputError(" ".join(["No row is usable.", *self.notes]))
        kept = np.flatnonzero(~dropped)
        order = kept[np.argsort(codes[kept], kind="stable")]
        self.left_out, self.codes = int(dropped.sum()), codes[order]
        self.price, self.quantity, self.age, self.length = (
            values[order] for values in columns.values()
        )
        self.sizes = np.bincount(self.codes, minlength=len(self.labels))

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        found, present = np.full(len(self.sizes), np.nan), self.sizes > 0
        found[present] = operation.reduceat(values, (np.cumsum(self.sizes) - self.sizes)[present])
        return found

    def mean(self, values: Floats) -> Floats:
        return self.reduce(np.add, values) / self.sizes

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, self.sizes)


def fit_sales(sales: Sales, curve: str, shelf_life: float | None) -> xr.Dataset:
    if curve not in CHOICES["demand"]:
        raise unknown("demand", curve, CHOICES["demand"])
    groups = _grouped(sales, shelf_life, curve == "isoelastic")
    fit = _fit(sales, groups, curve, shelf_life)
    trouble = _trouble(fit, sales.by)
    if sales.by is None and fit.estimate.isnull().all():
        raise InputError(" ".join([*trouble, *groups.notes]))
    return _reported(fit, sales, [*groups.notes, *trouble])


def compare_curves(sales: Sales, shelf_life: float | None) -> xr.Dataset:
    # The same rows for all, or the deviances would not compare.
    groups, curves = _grouped(sales, shelf_life, True), CHOICES["demand"]
    fits = [_fit(sales, groups, curve, shelf_life).drop_dims("observation") for curve in curves]
    trouble = [
        f"{curve}: {line}"
        for curve, fit in zip(curves, fits, strict=True)
        for line in _trouble(fit, sales.by)
    ]
    joined = xr.concat(fits, "demand")
    least = joined.deviance.fillna(np.inf).argmin("demand")
    best = xr.DataArray(np.array(curves)[least], dims=least.dims).where(
        joined.deviance.notnull().any("demand"), ""
    )
    return _reported(joined.assign(best=best), sales, [*groups.notes, *trouble])


def _grouped(sales: Sales, shelf_life: float | None, needs_positive_price: bool) -> Groups:
    if shelf_life is not None and sales.age is None:
        raise InputError("shelf_life needs a column of stock age (age=, --age) to act on.")
    if shelf_life is not None and not (isinstance(shelf_life, int | float) and shelf_life > 0):
        raise InputError(f"shelf_life is {shelf_life!r}, but must be a number of years above 0.")
    return Groups(sales, shelf_life, needs_positive_price)


def _reported(fit: xr.Dataset, sales: Sales, doubts: list[str]) -> xr.Dataset:
    if doubts:
        warn("\n".join(doubts))
    return fit.assign_attrs(notes="\n".join([*([_NO_AGE] if sales.age is None else []), *doubts]))


def _trouble(fit: xr.Dataset, by: str | None) -> list[str]:
    lines = []
    for status, advice in FIT_ADVICE.items():
        if (hit := np.flatnonzero(fit.status.values == status)).size:
            names = "" if by is None else ", ".join(map(str, fit[by].values[hit[:3]]))
            where = (
                f"{hit.size:,} of {fit.status.size:,} groups ({names}{', ...' * (hit.size > 3)}): "
            )
            lines.append(advice if by is None else where + advice)
    return lines


def _fit(sales: Sales, groups: Groups, curve: str, shelf_life: float | None) -> xr.Dataset:
    count = 3 if sales.age is not None and shelf_life is None else 2
    lowest, highest = (
        groups.reduce(np.minimum, groups.price),
        groups.reduce(np.maximum, groups.price),
    )
    with np.errstate(all="ignore"):
        regressor = np.log(groups.price) if curve == "isoelastic" else groups.price
        centre = groups.mean(regressor)
        regressor = regressor - groups.spread(centre)
        width, size = np.sqrt(groups.mean(regressor**2)), groups.mean(groups.quantity)
        span = groups.reduce(np.maximum, groups.age + groups.length)
        scales = zip(
            (regressor, groups.quantity, groups.age, groups.length),
            (width, size, span, span),
            strict=True,
        )
        rows = np.stack([values / groups.spread(scale) for values, scale in scales])
        status = np.select(
            [
                groups.sizes == 0,
                highest - lowest <= 1e-9 * highest,
                size == 0,
                groups.sizes <= count,
            ],
            [
                FitStatus.TOO_FEW_ROWS,
                FitStatus.ONE_PRICE,
                FitStatus.NO_SALES,
                FitStatus.TOO_FEW_ROWS,
            ],
            FitStatus.FITTED,
        )
        chosen, held = status == FitStatus.FITTED, span / (shelf_life or np.inf)
        found, outcome = _maximise(rows, groups, chosen, held, curve, count)
        status[chosen] = outcome[chosen]
        estimate, covariance = _unscaled(found, curve, centre, width, size / span, span)
        status[(status == FitStatus.FITTED) & (estimate[:, 1] <= 1) & (curve == "isoelastic")] = (
            FitStatus.INELASTIC
        )
        status[(status <= FitStatus.AT_BOUND) & (found.estimate[:, 1] <= 1e-12)] = (
            FitStatus.RISES_WITH_PRICE
        )
        failed = status > FitStatus.RISES_WITH_PRICE
        estimate[failed], covariance[failed] = np.nan, np.nan
        expected = found.expected * groups.spread(np.where(failed, np.nan, size))
        deviance = _deviance(groups, expected)
        flat = groups.length * groups.spread(size / groups.mean(groups.length))
        explained = 1 - deviance / _deviance(groups, flat)

    names = ["demand_scale", "price_sensitivity", "shelf_life"][:count]
    fit = fit_dataset(names, estimate, covariance, status, found.converged, ("group",))
    quality = {
        "deviance": (deviance, "Poisson deviance"),
        "deviance_explained": (
            explained,
            "Share of the deviance of constant sales that the fit removes",
        ),
        "rows_used": (groups.sizes, "Rows used"),
        "lowest_price": (lowest, "Lowest price seen"),
        "highest_price": (highest, "Highest price seen"),
    }
    records = {
        "observed_price": (groups.price, "Price"),
        "observed_quantity": (groups.quantity, "Units sold"),
        "observed_period": (groups.length, "Length of the period, in years"),
        "fitted_quantity": (expected, "Units sold, as fitted"),
    }
    for dim, variables in (("group", quality), ("observation", records)):
        fit = fit.assign(
            {
                name: (dim, values, {"long_name": title})
                for name, (values, title) in variables.items()
            }
        )
    fit.attrs = provenance(None) | {"rows_left_out": groups.left_out}
    if shelf_life is not None:
        fit.attrs["held_shelf_life"] = shelf_life
    fit = fit.assign_coords(demand=curve)
    if sales.by is None:
        return fit.isel(group=0)
    if sales.by in fit.variables or sales.by == "observation":
        raise InputError(
            f"The column {sales.by!r} has the name of one of the fit's results. Rename it."
        )
    labels = np.asarray(groups.labels)
    fit = fit.assign_coords(group=labels).assign(
        observed_group=("observation", labels[groups.codes])
    )
    return fit if sales.by == "group" else fit.rename(group=sales.by)


def _maximise(
    rows: Floats, groups: Groups, chosen: NDArray[np.bool_], held: Floats, curve: str, count: int
) -> tuple[GroupFits, NDArray[Any]]:
    """The scaled fits and their statuses, which mean something only for the `chosen` groups."""
    found = fit_in_batches(rows, groups.sizes, chosen, held, curve, count)
    status = np.where(found.converged, FitStatus.FITTED, FitStatus.NOT_CONVERGED)
    status[np.isnan(found.covariance).any((1, 2))] = FitStatus.NOT_IDENTIFIED
    if count == 3:
        # The best fit within the rules has 1/x = 0 if the best of all has it negative.
        ages = groups.age + groups.length / 2
        varied = groups.reduce(np.maximum, ages) > groups.reduce(np.minimum, ages)
        status[~varied] = FitStatus.NOT_IDENTIFIED
        ageless = (
            chosen
            & varied
            & (found.estimate[:, 2] <= 1e-12)
            & (found.converged | (found.estimate[:, 2] < -10))
        )
        if ageless.any():
            fresh, again = _maximise(rows, groups, ageless, np.zeros_like(held), curve, 2)
            again[again == FitStatus.FITTED] = FitStatus.NO_AGEING
            status[ageless] = again[ageless]
            found.estimate[ageless] = np.pad(fresh.estimate[ageless], [(0, 0), (0, 1)])
            found.covariance[ageless] = np.pad(fresh.covariance[ageless], [(0, 0), (0, 1), (0, 1)])
            found.converged[ageless] = fresh.converged[ageless]
            np.copyto(found.expected, fresh.expected, where=groups.spread(ageless))
    return found, status


def _unscaled(
    found: GroupFits, curve: str, centre: Floats, width: Floats, rate: Floats, span: Floats
) -> tuple[Floats, Floats]:
    """Estimates in the model's terms, and their covariance by the delta method."""
    level, slope = rate * np.exp(found.estimate[:, 0]), found.estimate[:, 1] / width
    jacobian = np.zeros_like(found.covariance)
    if curve == "linear":
        scale, sensitivity = level * (1 + slope * centre), level * slope
        jacobian[:, :2, 0] = np.stack([scale, sensitivity], 1)
        jacobian[:, :2, 1] = np.stack([level * centre / width, level / width], 1)
    else:
        scale, sensitivity = level * np.exp(slope * centre), slope
        jacobian[:, 0, 0] = scale
        jacobian[:, :2, 1] = np.stack([scale * centre / width, 1 / width], 1)
    columns = [scale, sensitivity]
    if found.estimate.shape[1] == 3:
        columns.append(span / found.estimate[:, 2])
        jacobian[:, 2, 2] = np.where(np.isinf(columns[2]), 0, -(columns[2] ** 2) / span)
    estimate, covariance = (
        np.stack(columns, 1),
        jacobian @ found.covariance @ jacobian.transpose(0, 2, 1),
    )
    return estimate, np.where(
        np.isinf(estimate[:, None]) | np.isinf(estimate[..., None]), np.nan, covariance
    )


def _deviance(groups: Groups, expected: Floats) -> Floats:
    sold = groups.quantity
    return 2 * groups.reduce(
        np.add, sold * np.log(np.where(sold > 0, sold / expected, 1)) - sold + expected
    )
