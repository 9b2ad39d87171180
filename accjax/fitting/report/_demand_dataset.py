"""The Dataset of a demand fit: each group's results, the rows that were fitted, and the notes."""

from typing import Any

import numpy as np
import xarray as xr

from accjax.engine import ResultKind, provenance
from accjax.fitting._dataset import fit_dataset, standard_errors, titled
from accjax.fitting._status import is_usable
from accjax.fitting.diagnostics import Diagnosis
from accjax.fitting.outlook import Outlook
from accjax.fitting.regression import PRICE_RISE, DemandCurves
from accjax.fitting.report._group_dimensions import with_group_dimensions
from accjax.fitting.report._sentences import about_the_forecast, assumptions, closing_days, findings
from accjax.fitting.sales import Periods
from accjax.forecasting import as_variables


def demand_dataset(
    periods: Periods, curves: DemandCurves, outlook: Outlook | None, diagnosis: Diagnosis
) -> xr.Dataset:
    fitted = titled("observation", fitted_quantity=(curves.fitted_sales, "Units sold, as fitted"))
    fit = _of_one_curve(periods, curves, outlook).assign(fitted)
    return _completed(fit, periods, outlook, diagnosis, findings(periods, curves))


def comparison_dataset(
    periods: Periods, fits: list[DemandCurves], outlooks: list[Outlook | None], diagnosis: Diagnosis
) -> xr.Dataset:
    """Several curves along "demand", and each group's "best"."""
    each_curve = zip(fits, outlooks, strict=True)
    joined = xr.concat([_of_one_curve(periods, *each) for each in each_curve], "demand")
    # Where no curve fits, the first stands in, so that `sel(demand=best)` keeps the group's status.
    best = joined.deviance.fillna(np.inf).argmin("demand").values
    joined = joined.assign(best=("group", np.array([fit.curve for fit in fits])[best]))
    if "control_factor" in joined:
        # Along "demand", selecting each group's best would repeat every row for every group.
        best_of_row = xr.Variable("observation", periods.by_group.spread(best))
        joined["control_factor"] = joined.control_factor.variable.isel(demand=best_of_row)
    summary = [f"{fit.curve}: {text}" for fit in fits for text in findings(periods, fit)]
    return _completed(joined, periods, outlooks[0], diagnosis, summary)


def _of_one_curve(periods: Periods, curves: DemandCurves, outlook: Outlook | None) -> xr.Dataset:
    """The results of the groups, along "group"."""
    rows, by_group = periods.rows, periods.by_group
    change, low, high = np.where(is_usable(curves.status), curves.sales_change, np.nan)
    variables = titled(
        "group",
        deviance=(curves.deviance, "Poisson deviance"),
        deviance_explained=(
            curves.deviance_explained,
            "Share of the deviance of constant sales that the fit removes",
        ),
        rows_used=(by_group.sizes, "Rows used"),
        lowest_price=(periods.lowest_price, "Lowest price seen"),
        highest_price=(periods.highest_price, "Highest price seen"),
        usual_price=(by_group.mean(rows.price), "Mean price seen"),
        mean_sales=(curves.mean_sales, "Units a year in ordinary periods, at the prices seen"),
        sales_change=(change, f"Relative change in sales if usual_price rises by {PRICE_RISE:.0%}"),
        sales_change_low=(low, "Low end of its 95% interval"),
        sales_change_high=(high, "High end of its 95% interval"),
        **_optional_results(periods, curves),
        **_forecast_results(periods, outlook),
    )
    if rows.period is not None or periods.cluster:
        error = standard_errors(curves.independent_covariance)
        title = "Standard error if rows were independent (HC0)"
        variables |= titled(("group", "parameter"), independent_std_error=(error, title))
    if rows.controls:
        title = "Demand as a multiple of an ordinary period's"
        variables |= titled("observation", control_factor=(curves.control_factor, title))
    fit = fit_dataset(
        curves.parameters,
        curves.estimate,
        curves.covariance,
        curves.freedom,
        curves.status,
        curves.converged,
        curves.curve,
    )
    return fit.assign(variables).assign_coords(demand=curves.curve)


def _optional_results(periods: Periods, curves: DemandCurves) -> dict[str, tuple[Any, str]]:
    """The values and titles of those that only some fits have."""
    groups, results = periods.groups, dict[str, tuple[Any, str]]()
    if (periods.open_share != 1).any():
        results["open_share"] = (
            periods.open_share,
            "Share of the calendar that the periods on sale cover. The estimates allow for it.",
        )
    if periods.rows.moment is not None:
        results["units_sold"] = periods.units_in_lines, "Units sold, without markdowns"
        results["calendar_days"] = (
            365 * periods.span.length,
            "Days from the first period on sale to the last, summed over stores",
        )
    if periods.span.breaks.any() and not periods.source.options.skip_breaks:
        with np.errstate(invalid="ignore"):
            share = periods.span.breaks / periods.span.length
        results["break_share"] = share, "Share of calendar_days in breaks without a sale"
    if groups.markdowns is not None:
        results["markdown_share"] = groups.markdowns.share, "Share of units sold at a markdown"
        results["markdown_price"] = groups.markdowns.price, "Average price of those units"
    if held := periods.source.held_shelf_life:
        results["held_shelf_life"] = np.full(len(groups), held), "Shelf life as held, in years"
    if groups.usual_cycle is not None:
        results["usual_cycle"] = groups.usual_cycle, "The cycle during the sales, in years"
    if curves.borrowed is not None:
        borrowed = np.nan_to_num(curves.borrowed)
        results["borrowed"] = borrowed, "The pool's share in price_sensitivity"
    return results


def _forecast_results(periods: Periods, outlook: Outlook | None) -> dict[str, tuple[Any, str]]:
    if outlook is None:
        return {}
    results = {
        "recent_daily_sales": (outlook.daily_sales, "Units on an average day now, at recent_price"),
        "recent_price": (outlook.price, "The last price without a promotion"),
        **as_variables(outlook.forecast),
    }
    # A column of the user's keeps its name.
    labels = {key.name for key in periods.groups.keys}
    return {name: result for name, result in results.items() if name not in labels}


def _completed(
    fit: xr.Dataset,
    periods: Periods,
    outlook: Outlook | None,
    diagnosis: Diagnosis,
    summary: list[str],
) -> xr.Dataset:
    """Add what does not depend on the curve: the rows, the notes and the groups' labels."""
    rows, keys = periods.rows, periods.groups.keys
    if rows.moment is not None:
        title = "Over the calendar, the fit sells what the file does"
        fit = fit.assign(titled("group", reproduces_sales=(diagnosis.reproduces_sales, title)))
    observed: dict[str, tuple[Any, str]] = {
        "observed_price": (rows.price, "Price"),
        "observed_quantity": (rows.quantity, "Units sold"),
        "observed_period": (rows.length, "Length of the period, in years"),
        "observed_age": (rows.age, "Age of the stock, in years"),
        "observed_date": (rows.moment, "Start of the period"),
        "observed_stock_out": (rows.sold_out, "The stock ran out"),
    }
    known = {name: entry for name, entry in observed.items() if entry[0] is not None}
    fit = fit.assign(titled("observation", **known))

    assumed = assumptions(periods) + about_the_forecast(periods, outlook)
    attributes = provenance(None, kind=ResultKind.DEMAND_FIT) | {
        "rows_left_out": periods.notes.rows_left_out,
        "notes": "\n".join([*assumed, *diagnosis.warnings]),
        "assumptions": "\n".join(assumed),
        "summary": "\n".join(summary),
    }
    if outlook is not None and outlook.is_daily:
        attributes["closing_days"] = " ".join(closing_days(outlook))
    if by := "\n".join(key.name for key in keys):
        attributes["by"] = by
    if periods.source.held_shelf_life is not None:
        attributes["held_shelf_life"] = periods.source.held_shelf_life
    return with_group_dimensions(fit.assign_attrs(attributes), keys, rows.group)
