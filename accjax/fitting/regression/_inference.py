"""Each group's estimates and their covariance, from the quasi-likelihood at its maximum.

Method: the estimates are M-estimates, so to first order their error is a sum over the rows of an
influence function: the row's score times the estimate's sensitivity to it. `_sandwich` turns those
influences into a covariance that does not rest on the Poisson variance.
"""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Flags, Floats
from accjax.fitting._intervals import FEWEST_FREEDOM, critical_value, freedom_for
from accjax.fitting.regression._censoring import LEAST_DISPERSION
from accjax.fitting.regression._normal_equations import linear_predictor
from accjax.fitting.regression._quasi_likelihood import QuasiLikelihood
from accjax.fitting.regression._sandwich import (
    Errors,
    clustered_errors,
    cosine_errors,
    outer_products,
    satterthwaite_freedom,
    two_way_errors,
)

# The places of the estimates.
LEVEL, SLOPE, INVERSE_LIFE = 0, 1, 2


class GroupFits(NamedTuple):
    """Standardised fits. The first axis is that of the groups, or for the last three, the rows.

    The estimates are the log of ordinary demand at the mean price, the slope of price, and perhaps
    the reciprocal of the shelf life.
    """

    estimate: Floats
    covariance: Floats
    # The covariance if rows are independent (HC0).
    independent_covariance: Floats
    # Where the slope of price is held, the estimates' derivatives in it.
    by_held_slope: Floats
    freedom: Floats
    # Rows less parameters.
    residual_freedom: Floats
    # The slope's variance if each row's were in proportion to its mean (quasi-Poisson).
    model_variance: Floats
    converged: Flags
    is_identified: Flags
    control_slopes: Floats

    fitted_sales: Floats
    # The row's demand, as a multiple of an ordinary period's.
    control_factor: Floats
    # What was sold or, after a stock-out, what is expected to have been wanted.
    demand: Floats


ALONG_ROWS = ("fitted_sales", "control_factor", "demand")


def group_fits(maximum: QuasiLikelihood, converged: Flags) -> GroupFits:
    design, equations, slopes = maximum.design, maximum.equations, maximum.coefficients.slopes
    by_group, first = design.by_group, design.price_index
    level, level_sensitivity = _ordinary_level(maximum)
    unit_vectors = np.eye(len(slopes))[first:, :, None] * np.ones(len(by_group))
    sensitivity = np.array([level_sensitivity, *map(equations.sensitivity, unit_vectors)])
    influence = _influence(maximum, sensitivity)

    residual_freedom = by_group.sizes - design.fixed_effects.count - equations.is_identified.sum(0)
    independent = Errors(
        outer_products(by_group, influence),
        _freedom_of_independent_rows(maximum, sensitivity, residual_freedom),
    )
    errors = _allowing_for_dependence(maximum, sensitivity, influence, independent)
    overdispersion = (
        by_group.sum(maximum.score**2) / equations.total_weight * by_group.sizes / residual_freedom
    )
    poisson_variance = by_group.sum(equations.weight * sensitivity[SLOPE] ** 2)

    by_held_slope = np.zeros((len(sensitivity), len(by_group)))
    if design.holds_price_slope:
        by_held_slope = -by_group.sum(sensitivity * equations.weight * maximum.regressors[first])
        by_held_slope[SLOPE] = 1
    free_slopes_of_curve = slice(first + design.holds_price_slope, None)
    return GroupFits(
        estimate=np.array([level, *slopes[first:]]).T,
        covariance=errors.covariance,
        independent_covariance=independent.covariance,
        by_held_slope=by_held_slope.T,
        freedom=errors.freedom,
        residual_freedom=residual_freedom,
        model_variance=overdispersion * poisson_variance,
        converged=converged,
        is_identified=np.asarray(equations.is_identified[free_slopes_of_curve].all(0)),
        control_slopes=np.where(equations.is_identified[:first], slopes[:first], np.nan).T,
        fitted_sales=maximum.mean,
        control_factor=np.exp(maximum.log_level - by_group.spread(level)),
        demand=design.quantity if design.sold_out is None else maximum.mean + maximum.score,
    )


def _ordinary_level(maximum: QuasiLikelihood) -> tuple[Floats, Floats]:
    """The log of ordinary demand, and its sensitivity to each row's score.

    Ordinary demand is a predictive margin: the mean over the rows, with flags such as a promotion
    switched off.
    """
    design, slopes = maximum.design, maximum.coefficients.slopes
    by_group, first = design.by_group, design.price_index
    ordinary_controls = design.numeric_controls * np.array(design.is_averaged, bool)[:, None]
    log_rate = maximum.row_effects
    if first:
        log_rate = log_rate + linear_predictor(ordinary_controls, by_group.spread(slopes[:first]))
    sales = design.length * np.exp(log_rate)
    total = by_group.sum(sales)
    level = np.log(total / by_group.sum(design.length))

    share = sales / by_group.spread(total)
    by_slopes = np.zeros_like(slopes)
    by_slopes[:first] = by_group.sum(ordinary_controls * share)
    return level, maximum.equations.sensitivity(by_slopes, on_effects=share)


def _influence(maximum: QuasiLikelihood, sensitivity: Floats) -> Floats:
    """Each row's influence on each estimate. With stock-outs it acts through the dispersion too."""
    influence, by_group = sensitivity * maximum.score, maximum.design.by_group
    if maximum.design.sold_out is not None:
        on_dispersion, score_slope = maximum.dispersion_equation
        is_off_its_bound = by_group.spread(maximum.coefficients.dispersion > LEAST_DISPERSION)
        by_dispersion = by_group.sum(sensitivity * score_slope)
        influence += by_group.spread(by_dispersion) * (on_dispersion * is_off_its_bound)
    return influence


def _freedom_of_independent_rows(
    maximum: QuasiLikelihood, sensitivity: Floats, residual_freedom: Floats
) -> Floats:
    """The least degrees of freedom that any slope of the curve has."""
    design, equations, by_group = maximum.design, maximum.equations, maximum.design.by_group
    if design.holds_price_slope:
        return residual_freedom

    def least_freedom(regressors: list[Floats]) -> Floats:
        each = [satterthwaite_freedom(by_group, equations.weight * x**2) for x in regressors]
        return np.asarray(np.min([residual_freedom, *each], 0))

    if not (len(design.numeric_controls) or len(design.categorical_controls)):
        regressors = [design.price]
        if design.fits_shelf_life and design.age is not None:
            regressors.append(design.age + design.length / 2)
        centred = [x - equations.effects_change(equations.weight * x) for x in regressors]
        return least_freedom(centred)

    freedom = least_freedom([*sensitivity[SLOPE:]])
    # Each control's fit shrinks the residuals a little, and the interval makes up for it.
    widening = np.sqrt((by_group.sizes - len(sensitivity)) / residual_freedom)
    widened = freedom_for(critical_value(0.95, freedom, is_hc0=True) * widening)
    return np.asarray(np.minimum(freedom, widened))


def _allowing_for_dependence(
    maximum: QuasiLikelihood, sensitivity: Floats, influence: Floats, independent: Errors
) -> Errors:
    """The most general errors that the data allow: by store and time, by either, or by neither."""
    design, equations = maximum.design, maximum.equations
    if design.holds_price_slope:
        # The slope's sensitivity decides the degrees of freedom, and a held slope has none.
        sensitivity = sensitivity.copy()
        sensitivity[SLOPE] = sensitivity[LEVEL]
    errors = independent
    if design.cluster is not None:
        clustered = clustered_errors(equations, sensitivity, influence, design.cluster)
        errors = clustered.or_else(errors)
    if design.period is not None:
        serial, cosines = cosine_errors(equations, sensitivity, influence, design.period)
        if design.cluster is not None:
            serial = two_way_errors(
                design.by_group, serial, cosines, clustered, influence, design.cluster
            )
        errors = serial.or_else(errors)
    # What rests on one row does so however rows go together.
    rests_on_one_row = independent.freedom < FEWEST_FREEDOM
    return errors._replace(freedom=np.where(rests_on_one_row, independent.freedom, errors.freedom))
