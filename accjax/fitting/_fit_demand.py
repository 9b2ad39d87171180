"""`fit_demand` and `compare_demand`: sales, regression, diagnostics and report, in that order."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.fitting._recorded_options import RecordedFit
from accjax.fitting._status import FitStatus
from accjax.fitting.diagnostics import Diagnosis, diagnose, status_warnings
from accjax.fitting.outlook import outlook_of
from accjax.fitting.regression import CURVES, DemandCurves, fit_curves
from accjax.fitting.report import comparison_dataset, demand_dataset
from accjax.fitting.sales import (
    CleanLines,
    FitOptions,
    Periods,
    clean_lines,
    open_source,
    periods_of,
    read_lines,
)
from accjax.scenario import CHOICES

Duration = timedelta | np.timedelta64


def fit_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    takings: str | None = None,
    period: str | Duration,
    demand: str = "exponential",
    age: str | None = None,
    shelf_life: float | Duration | None = None,
    by: str | Sequence[str] | None = None,
    date: str | None = None,
    date_order: str | None = None,
    controls: str | Sequence[str] | None = None,
    stock_out: str | None = None,
    usual_cycle: float | str | Duration | None = None,
    pool: str | bool | None = None,
    skip_breaks: bool = False,
    keep_markdowns: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit a demand curve by Poisson quasi-likelihood.

    The result has "estimate", "std_error", and a 95% interval from "low" to "high", over
    "parameter". Its attributes "summary" and "notes" say what was found and what was assumed.

    With `date`, it also forecasts the coming days: "dispersion", "recent_daily_sales",
    "recent_level" and its errors, "monday_factor" to "sunday_factor", and "last_date".

    Args:
        sales: A DataFrame, a Dataset, or a CSV, TSV, xlsx, xls or ods file. Without `date`, each
            row is one period.
        price: The column of unit prices.
        quantity: The column of units sold.
        takings: A column of what each row came to. It stands in for `price`, or for `quantity`
            if that names the same column or none.
        period: "hour", "day", "week", "month", "year", text such as "2 weeks", a time delta, or a
            column of lengths.
        demand: "exponential", "isoelastic" or "linear".
        age: A column of the stock's age at the start of the period. Without it, freshness is 1.
        shelf_life: With `age`, hold the shelf life at this many years, or this time delta, instead
            of fitting it. With `usual_cycle`, it replaces the base scenario's.
        by: Columns of products or stores. Each group is fitted alone, and each column becomes a
            dimension.
        date: The column of dates or times. Lines are summed to the period, trading periods
            without a sale count as zeros, and errors allow for runs in time.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it in doubt.
        controls: What else moves sales. A column of text gets a level for each value, and one of
            numbers a slope, or levels if written as "name:levels". With `date`, also "weekday",
            "month", "hour" and "trend".
        stock_out: A column that flags the periods in which the stock ran out.
        usual_cycle: Without `age`, the time between deliveries during these sales: years, a time
            delta, text such as "2 days", or a column. Scenarios then allow for staleness once.
        pool: With `by`, a column of categories within which groups borrow from each other what
            price does, or True for one pool of all.
        skip_breaks: With `date`, leave breaks of a week or more out of the calendar, so that
            demand is that of the weeks on sale. By default they count as time without sales.
        keep_markdowns: With `date`, count the lines that look like markdowns as ordinary sales, at
            the day's regular price. By default they are set apart.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.

    Returns:
        An `xarray.Dataset` with a "status" and the estimates for each group. `recommend`,
        `fitted_scenario`, `catalogue`, `report` and `plots.fit_plot` take it.

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> sales = {"price": [50, 50, 65, 65, 80, 80], "quantity": [58, 54, 35, 37, 23, 22]}
        >>> fit = accjax.fit_demand(pd.DataFrame(sales), period="month")
        >>> round(fit.estimate.sel(parameter="price_sensitivity").item(), 3)
        0.03
    """
    options = FitOptions.from_arguments(locals())
    if demand not in CHOICES["demand"]:
        raise unknown("demand", demand, CURVES)
    if demand not in CURVES:
        raise InputError(f"{demand} demand cannot be fitted. Use one of {', '.join(CURVES)}.")
    fit = fit_of_lines(_lines_of(sales, options), demand)
    return _with_record(fit, RecordedFit.of(sales, demand, options))


def fit_of_lines(lines: CleanLines, demand: str) -> xr.Dataset:
    periods = periods_of(lines, needs_positive_price=demand == "isoelastic")
    curves = fit_curves(periods, demand, periods.groups.pool)
    statuses = status_warnings(periods, curves)
    _require_an_estimate(periods, curves, statuses)
    diagnosis = diagnose(lines, periods, curves, statuses)
    outlook = outlook_of(periods, curves)
    return _after_warning(demand_dataset(periods, curves, outlook, diagnosis), diagnosis)


def compare_demand(
    sales: Any,
    *,
    price: str = "price",
    quantity: str = "quantity",
    takings: str | None = None,
    period: str | Duration,
    age: str | None = None,
    shelf_life: float | Duration | None = None,
    by: str | Sequence[str] | None = None,
    date: str | None = None,
    date_order: str | None = None,
    controls: str | Sequence[str] | None = None,
    stock_out: str | None = None,
    usual_cycle: float | str | Duration | None = None,
    pool: str | bool | None = None,
    skip_breaks: bool = False,
    keep_markdowns: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit all three curves along "demand". "best" has the least "deviance". See `fit_demand`.

    Returns:
        An `xarray.Dataset` as `fit_demand` gives, with the further dimension "demand".

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> sales = {"price": [50, 50, 65, 65, 80, 80], "quantity": [58, 54, 35, 37, 23, 22]}
        >>> fits = accjax.compare_demand(pd.DataFrame(sales), period="month")
        >>> fits.deviance.idxmin().item()
        'exponential'
    """
    options = FitOptions.from_arguments(locals())
    lines = _lines_of(sales, options)
    # The same rows for all, or the deviances would not compare.
    periods = periods_of(lines, needs_positive_price=True)
    fits = [fit_curves(periods, curve, periods.groups.pool) for curve in CURVES]
    statuses = [f"{fit.curve}: {text}" for fit in fits for text in status_warnings(periods, fit)]
    # The other warnings are about the data, so one curve serves for all.
    diagnosis = diagnose(lines, periods, fits[0], statuses)
    outlooks = [outlook_of(periods, fit) for fit in fits]
    compared = _after_warning(comparison_dataset(periods, fits, outlooks, diagnosis), diagnosis)
    # A replay fits one form of curve, so it takes the one that is best for most groups.
    forms, counts = np.unique(compared.best, return_counts=True)
    return _with_record(compared, RecordedFit.of(sales, str(forms[counts.argmax()]), options))


def _with_record(fit: xr.Dataset, record: RecordedFit) -> xr.Dataset:
    """Only dated sales of named products can be replayed."""
    if record.options.date is not None and record.options.by:
        fit.attrs["fitted_with"] = record.as_text()
    return fit


def _lines_of(sales: Any, options: FitOptions) -> CleanLines:
    return clean_lines(read_lines(open_source(sales, options)))


def _require_an_estimate(periods: Periods, curves: DemandCurves, statuses: list[str]) -> None:
    """Without `by`, a failure is an error. Among groups it is only a status."""
    if periods.groups.keys:
        return
    if np.isnan(curves.estimate).all() and curves.status != FitStatus.OUT_OF_RANGE:
        raise InputError(" ".join([*statuses, *periods.notes.warnings]))


def _after_warning(fit: xr.Dataset, diagnosis: Diagnosis) -> xr.Dataset:
    if diagnosis.warnings:
        warn("\n".join(diagnosis.warnings))
    return fit
