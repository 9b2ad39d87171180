"""One demand curve for each group: standardise, maximise, pool, convert back, and judge."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Flags, Floats, Segments
from accjax.fitting._intervals import FEWEST_FREEDOM, critical_value, freedom_for
from accjax.fitting._status import FitStatus, is_usable
from accjax.fitting.regression._batches import fit_groups, overwrite
from accjax.fitting.regression._empirical_bayes import moderated_variance, shrink
from accjax.fitting.regression._inference import SLOPE, GroupFits
from accjax.fitting.regression._standardisation import Design, in_model_terms, standardised
from accjax.fitting.sales import Periods

# The curves that can be fitted. The regression would take any other for the first.
CURVES = ("exponential", "isoelastic", "linear")
# The rise in price whose effect on sales is reported.
PRICE_RISE = 0.1


class DemandCurves(NamedTuple):
    """Along the groups, except for the last two, which are along the rows of the `Periods`."""

    curve: str
    parameters: list[str]
    estimate: Floats
    covariance: Floats
    # The covariance if rows are independent (HC0).
    independent_covariance: Floats
    freedom: Floats
    status: Codes
    converged: Flags
    deviance: Floats
    deviance_explained: Floats
    # Units in a calendar year of ordinary periods, at the observed prices.
    mean_sales: Floats
    # The units that stock-outs are estimated to have cost.
    lost_sales: Floats
    # After a rise in price: the estimate, and the two ends of its interval.
    sales_change: Floats
    control_slopes: Floats
    # The pool's share in the slope. NaN for a group that its pool could not serve.
    borrowed: Floats | None

    fitted_sales: Floats
    control_factor: Floats


@np.errstate(all="ignore")
def fit_curves(periods: Periods, curve: str, pool: Codes | None = None) -> DemandCurves:
    rows, by_group = periods.rows, periods.by_group
    design, scales = standardised(periods, curve)
    status = _status_before_fitting(periods, design.parameter_count)
    can_be_fitted = status == FitStatus.FITTED
    fits, outcome = fit_groups(design, can_be_fitted, np.zeros(len(by_group)))
    status[can_be_fitted] = outcome[can_be_fitted]
    # An elasticity at the mean price, unlike a slope, compares between products.
    to_elasticity = (1 if curve == "isoelastic" else scales.price_mean) / scales.price_deviation
    borrowed = None if pool is None else _pool(design, fits, status, to_elasticity, pool)

    in_model = in_model_terms(fits.estimate, curve, scales, periods.open_share)
    estimate, covariance = in_model.estimate, in_model.covariance_from(fits.covariance)
    independent = in_model.covariance_from(fits.independent_covariance)
    has_no_errors = fits.freedom < FEWEST_FREEDOM
    status[(status == FitStatus.FITTED) & has_no_errors] = FitStatus.NO_ERRORS
    if curve == "isoelastic":
        status[(status == FitStatus.FITTED) & (estimate[:, SLOPE] <= 1)] = FitStatus.INELASTIC
    status[is_usable(status) & (fits.estimate[:, SLOPE] <= 1e-12)] = FitStatus.RISES_WITH_PRICE
    # Only a shelf life may be inf, and only when the status says so.
    is_in_range = np.isfinite(covariance[:, :2, :2]).all((1, 2)) & (estimate[:, 0] > 0)
    status[is_usable(status) & ~is_in_range] = FitStatus.OUT_OF_RANGE

    # A curve that rises with price is no demand curve, but its estimates are still shown.
    has_failed = ~is_usable(status) & (status != FitStatus.RISES_WITH_PRICE)
    estimate[has_failed] = np.nan
    covariance[has_failed | has_no_errors] = independent[has_failed | has_no_errors] = np.nan
    _erase(fits, has_failed, periods)

    demand = by_group.sum(fits.demand)
    if_constant = rows.length * by_group.spread(demand / by_group.sum(rows.length))
    deviance = _deviance(by_group, fits.demand, fits.fitted_sales)
    ordinary_time = by_group.sum(fits.control_factor * rows.length)
    elasticities = _slope_and_interval(fits, has_no_errors) * to_elasticity
    return DemandCurves(
        curve=curve,
        parameters=["demand_scale", "price_sensitivity", "shelf_life"][: design.parameter_count],
        estimate=estimate,
        covariance=covariance,
        independent_covariance=independent,
        freedom=fits.freedom,
        status=status,
        converged=fits.converged,
        deviance=deviance,
        deviance_explained=1 - deviance / _deviance(by_group, fits.demand, if_constant),
        mean_sales=demand / ordinary_time * periods.open_share,
        lost_sales=demand - periods.units,
        sales_change=_sales_change(np.where(has_failed, np.nan, elasticities), curve),
        control_slopes=fits.control_slopes / scales.numeric_controls.T,
        borrowed=borrowed,
        fitted_sales=fits.fitted_sales,
        control_factor=fits.control_factor,
    )


def _status_before_fitting(periods: Periods, parameter_count: int) -> Codes:
    """`FITTED` for the groups that are worth trying. Of several faults, the last one counts."""
    by_group, sold_out = periods.by_group, periods.rows.sold_out
    status = np.full(len(by_group), FitStatus.FITTED)
    status[by_group.sizes <= parameter_count] = FitStatus.TOO_FEW_ROWS
    status[periods.units == 0] = FitStatus.NO_SALES
    status[periods.has_one_price] = FitStatus.ONE_PRICE
    if sold_out is not None:
        always_sold_out = by_group.mean(sold_out) == 1
        status[(status == FitStatus.FITTED) & always_sold_out] = FitStatus.ALWAYS_SOLD_OUT
    return status


def _pool(
    design: Design, fits: GroupFits, status: Codes, to_elasticity: Floats, pool: Codes
) -> Floats:
    """Fit again with each slope held at its pooled value, and update `fits` and `status`.

    Returns the pool's share in each slope.
    """
    by_group, usable = design.by_group, is_usable(status)
    own = np.where(usable, fits.estimate[:, SLOPE] * to_elasticity, np.nan)
    freedom = np.where(usable & (fits.freedom >= FEWEST_FREEDOM), fits.freedom, 0)
    variance = fits.covariance[:, SLOPE, SLOPE]
    variance = moderated_variance(variance, fits.model_variance, freedom, pool)
    shrunk = shrink(own, variance * to_elasticity**2, pool)

    borrows = np.isfinite(shrunk.borrowed) & (by_group.sum(design.quantity) > 0)
    borrows &= status != FitStatus.ALWAYS_SOLD_OUT
    held = replace(design, holds_price_slope=True)
    refits, outcome = fit_groups(held, borrows, shrunk.elasticity / to_elasticity)
    borrows &= is_usable(outcome)
    # The law of total variance: the doubt about the held slope adds to that of the refit.
    shifts = refits.by_held_slope * (np.sqrt(shrunk.variance) / to_elasticity)[:, None]
    for covariance in (refits.covariance, refits.independent_covariance):
        covariance += shifts[:, None] * shifts[..., None]
    refits.freedom[:] = freedom_for(shrunk.half_width)
    overwrite(fits, refits, borrows, by_group)
    status[borrows] = outcome[borrows]
    return np.where(borrows, shrunk.borrowed, np.nan)


def _erase(fits: GroupFits, has_failed: Flags, periods: Periods) -> None:
    """A group without a curve keeps its sales as they were, and nothing else."""
    if not has_failed.any():
        return
    rows = periods.by_group.spread(has_failed)
    fits.freedom[has_failed] = fits.control_slopes[has_failed] = np.nan
    fits.fitted_sales[rows] = np.nan
    fits.control_factor[rows] = 1
    fits.demand[rows] = periods.rows.quantity[rows]


def _slope_and_interval(fits: GroupFits, has_no_errors: Flags) -> Floats:
    """The slope of price, and the steep and the flat end of its 95% interval."""
    slope, error = fits.estimate[:, SLOPE], np.sqrt(fits.covariance[:, SLOPE, SLOPE])
    half_width = error * critical_value(0.95, fits.freedom, is_hc0=True)
    half_width = np.where(has_no_errors, np.nan, half_width)
    return np.array([slope, slope + half_width, slope - half_width])


def _sales_change(elasticity: Floats, curve: str) -> Floats:
    """The relative change in sales if the mean price rises by `PRICE_RISE`."""
    if curve == "linear":
        return np.maximum(-PRICE_RISE * elasticity, -1)
    rise = np.log1p(PRICE_RISE) if curve == "isoelastic" else PRICE_RISE
    return np.asarray(np.expm1(-elasticity * rise))


def _deviance(by_group: Segments, sold: Floats, fitted: Floats) -> Floats:
    """The Poisson deviance: twice the loss, less that of a perfect fit."""
    log_ratio = np.log(np.where(sold > 0, sold / fitted, 1))
    return 2 * by_group.sum(sold * log_ratio - sold + fitted)
