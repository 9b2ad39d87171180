"""`fit_demand` and `compare_demand`: read the sales, group them, fit, and label."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.fitting._curves import Curves, fit_curves
from accjax.fitting._doubts import doubts, troubles
from accjax.fitting._groups import Groups
from accjax.fitting._reconciliation import reconcile
from accjax.fitting._reports import findings, finished, labelled
from accjax.fitting._request import Request, names_in
from accjax.fitting._results import FitStatus, titled
from accjax.fitting._sales import read_sales
from accjax.scenario import CHOICES

Duration = timedelta | np.timedelta64
# Named here, since `fit_curves` would take a curve that it does not know for exponential.
_FITTABLE = ("exponential", "isoelastic", "linear")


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
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit a demand curve by Poisson quasi-likelihood.

    The result has "estimate", "std_error", and a 95% interval from "low" to "high", over
    "parameter". Its attributes "summary" and "notes" say what was found and what was assumed.

    Args:
        sales: A DataFrame, a Dataset, or a CSV, TSV, xlsx, xls or ods file. Without `date`, each
            row is one period.
        price: The column of unit prices.
        quantity: The column of units sold.
        takings: A column of what each row came to. It stands in for `price`, or for `quantity`
            if that names the same column or none.
        period: "hour", "day", "week", "month", "year", a time delta, or a column of lengths.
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
        skip_breaks: With `date`, leave breaks of two weeks or more out of the calendar, so that
            demand is that of the weeks on sale. By default they count as time without sales.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.
    """
    if demand not in CHOICES["demand"]:
        raise unknown("demand", demand, _FITTABLE)
    if demand not in _FITTABLE:
        raise InputError(f"{demand} demand cannot be fitted. Use one of {', '.join(_FITTABLE)}.")
    groups = Groups(read_sales(sales, _request(locals())), demand == "isoelastic")
    curves = fit_curves(groups, demand, groups.records.pool)
    trouble = troubles(curves, groups)
    is_lone = not groups.records.keys
    if is_lone and np.isnan(curves.estimate).all() and curves.status != FitStatus.OUT_OF_RANGE:
        raise InputError(" ".join([*trouble, *groups.remarks.doubts]))
    fitted = titled("observation", fitted_quantity=(curves.expected, "Units sold, as fitted"))
    fit = labelled(curves, groups, demand).assign(fitted)
    return _with_warnings(fit, groups, curves, demand, findings(curves, groups), trouble)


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
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Fit all three curves along "demand". "best" has the least "deviance". See `fit_demand`."""
    # The same rows for all, or the deviances would not compare.
    groups = Groups(read_sales(sales, _request(locals())), needs_positive_price=True)
    fits = {name: fit_curves(groups, name, groups.records.pool) for name in _FITTABLE}
    trouble = [f"{name}: {line}" for name, fit in fits.items() for line in troubles(fit, groups)]
    summary = [f"{name}: {line}" for name, fit in fits.items() for line in findings(fit, groups)]
    joined = xr.concat([labelled(fit, groups, name) for name, fit in fits.items()], "demand")
    # Where no curve fits, the first stands in, so that `sel(demand=best)` keeps the group's status.
    least = joined.deviance.fillna(np.inf).argmin("demand")
    joined = joined.assign(best=("group", np.array(list(fits))[least]))
    if "control_factor" in joined:
        # Along "demand", selecting each group's best would repeat every row for every group.
        of_best = xr.Variable("observation", groups.spread(least.values))
        joined["control_factor"] = joined.control_factor.variable.isel(demand=of_best)
    return _with_warnings(joined, groups, fits["exponential"], "exponential", summary, trouble)


def _request(arguments: dict[str, Any]) -> Request:
    given: dict[str, Any] = arguments | {
        name: names_in(name, arguments[name]) for name in ("by", "controls")
    }
    return Request(*(given[name] for name in Request._fields))


def _with_warnings(
    fit: xr.Dataset,
    groups: Groups,
    curves: Curves,
    curve: str,
    summary: list[str],
    trouble: list[str],
) -> xr.Dataset:
    check = reconcile(curves, groups, curve)
    if groups.sales.moment is not None:
        title = "Over the calendar, the fit sells what the file does"
        fit = fit.assign(titled("group", reproduces_sales=(check.holds, title)))
    with np.errstate(all="ignore"):
        lines = [*groups.remarks.doubts, *trouble, *doubts(groups, curves, check)]
    fit = finished(fit, groups, summary, lines)
    if lines:
        warn("\n".join(lines))
    return fit
