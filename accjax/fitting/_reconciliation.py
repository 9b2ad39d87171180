"""Check that a fit reproduces its file.

Invariant: at the observed prices, the reported curve sells over the calendar span what the file
says was sold. A plan at today's price then orders what the shop sells. The two sides share little:
one is the curve as the user gets it, and the other is the sum of the lines and their dates.
"""

from typing import NamedTuple

import numpy as np

from accjax.fitting._curves import Curves
from accjax.fitting._groups import Groups
from accjax.fitting._results import Floats
from accjax.fitting._runs import Flags

# A smaller difference is less than a week's noise in most shops, and not worth a warning.
_TOLERANCE = 0.05


class Reconciliation(NamedTuple):
    """For each group. Sales are in units a year, and of one store if stores are a control."""

    fitted_sales: Floats
    actual_sales: Floats
    holds: Flags


@np.errstate(all="ignore")
def reconcile(curves: Curves, groups: Groups, curve: str) -> Reconciliation:
    fitted = _fitted_sales(curves, groups, curve)
    # Where the stock ran out, the fit is meant to exceed the sales.
    units = groups.units_sold + curves.lost_sales
    span = groups.span
    too_high = fitted * (span.length - span.margin) > (1 + _TOLERANCE) * units
    too_low = fitted * (span.length + span.margin) < (1 - _TOLERANCE) * units
    return Reconciliation(fitted, units / span.length, ~(too_high | too_low))


def _fitted_sales(curves: Curves, groups: Groups, curve: str) -> Floats:
    sales = groups.sales
    time = groups.sum(sales.length)
    if sales.age is not None:
        yearly = groups.sum(curves.expected) / time * groups.open_share
    else:
        scale, sensitivity = groups.spread(curves.estimate[:, :2].T)
        if curve == "linear":
            demand = np.maximum(scale - sensitivity * sales.price, 0)
        elif curve == "isoelastic":
            demand = scale * sales.price**-sensitivity
        else:
            demand = scale * np.exp(-sensitivity * sales.price)
        yearly = groups.sum(demand * curves.adjustment * sales.length) / time
    # A plan uses the mean sales of a group that has no curve.
    return np.where(np.isfinite(yearly), yearly, curves.mean_sales)
