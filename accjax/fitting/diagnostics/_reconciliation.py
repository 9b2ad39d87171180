"""Reconcile a fit with its file, as accounts are reconciled with a bank statement.

Invariant: at the observed prices, the reported curve sells over the calendar span what the file
says was sold. A plan at today's price then orders what the shop sells. The two sides share little:
one is the curve as the user gets it, and the other is the sum of the lines and their dates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Flags, Floats
from accjax.fitting.diagnostics._wording import for_the_first, which_groups
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import Periods

# A smaller difference is less than a week's noise in most shops, and not worth a warning.
_TOLERANCE = 0.05
# A plan may be this much below the weeks on sale before a warning says so. A lower share would
# warn of every shop that takes a month's holiday.
_BREAKS_WORTH_A_WARNING = 0.1


class Reconciliation(NamedTuple):
    """For each group. Sales are in units a year, and of one store if stores are a control."""

    fitted_sales: Floats
    actual_sales: Floats
    holds: Flags


def reconcile(periods: Periods, curves: DemandCurves) -> Reconciliation:
    fitted, span = _yearly_sales_on_the_curve(periods, curves), periods.span
    # Where the stock ran out, the fit is meant to exceed the sales.
    units = periods.units_in_lines + curves.lost_sales
    is_too_high = fitted * (span.length - span.margin) > (1 + _TOLERANCE) * units
    is_too_low = fitted * (span.length + span.margin) < (1 - _TOLERANCE) * units
    return Reconciliation(fitted, units / span.length, ~(is_too_high | is_too_low))


def _yearly_sales_on_the_curve(periods: Periods, curves: DemandCurves) -> Floats:
    rows, by_group = periods.rows, periods.by_group
    time = by_group.sum(rows.length)
    if rows.age is not None:
        # The regression has already integrated freshness over each period.
        yearly = by_group.sum(curves.fitted_sales) / time * periods.open_share
    else:
        scale, sensitivity = by_group.spread(curves.estimate[:, :2].T)
        if curves.curve == "linear":
            demand = np.maximum(scale - sensitivity * rows.price, 0)
        elif curves.curve == "isoelastic":
            demand = scale * rows.price**-sensitivity
        else:
            demand = scale * np.exp(-sensitivity * rows.price)
        yearly = by_group.sum(demand * curves.control_factor * rows.length) / time
    # A plan uses the mean sales of a group that has no curve.
    return np.where(np.isfinite(yearly), yearly, curves.mean_sales)


def calendar_warnings(periods: Periods, reconciliation: Reconciliation) -> Iterator[str]:
    if not reconciliation.holds.all():
        yield _about_the_difference(periods, reconciliation)
    break_share = periods.span.breaks / periods.span.length
    has_long_breaks = break_share > _BREAKS_WORTH_A_WARNING
    if has_long_breaks.any() and not periods.source.options.skip_breaks:
        yield _about_breaks(periods, reconciliation, break_share, has_long_breaks)


def _about_the_difference(periods: Periods, reconciliation: Reconciliation) -> str:
    source, groups, fails = periods.source, periods.groups, ~reconciliation.holds
    fitted = _weekly(reconciliation.fitted_sales[fails.argmax()])
    actual = _weekly(reconciliation.actual_sales[fails.argmax()])
    if source.period:
        cause = "Check the rows and periods that were left out."
    else:
        cause = (
            f"The lengths in {source.options.period!r} do not add up to the time between the "
            "dates. If the shop sold nothing in between, give a period such as day or week."
        )
    return (
        f"{which_groups(groups, fails)}The fit does not reproduce the "
        f"file{for_the_first(groups, fails)}: it sells {fitted:,.4g} a week at the observed "
        f"prices, and the file {actual:,.4g}. A plan from it would order too "
        f"{'much' if fitted > actual else 'little'}. {cause}"
    )


def _about_breaks(
    periods: Periods, reconciliation: Reconciliation, break_share: Floats, applies: Flags
) -> str:
    groups, dates, first = periods.groups, periods.rows.moment, applies.argmax()
    assert dates is not None
    share, weekly = break_share[first], _weekly(reconciliation.actual_sales[first])
    return (
        f"{which_groups(groups, applies)}Breaks of a week or more without a sale take "
        f"{share:.0%} of the time{for_the_first(groups, applies)}, in a file that runs from "
        f"{str(dates.min())[:10]} to {str(dates.max())[:10]}. Demand is the average with them, "
        f"{weekly:,.4g} a week. To plan for the weeks on sale, which sold "
        f"{weekly / (1 - share):,.4g}, add --skip-breaks (skip_breaks=True)."
    )


def _weekly(yearly: float) -> float:
    return yearly * 7 / 365
