"""The Poisson quasi-likelihood of sales, with its derivatives.

Method: Poisson pseudo-maximum likelihood (Wedderburn 1974, Biometrika 61; Gourieroux, Monfort and
Trognon 1984, Econometrica 52). With sales y and mean μ, it minimises

    loss = Σ (μ − y·log μ), where
    log μ = fixed effects + numeric controls + log(the curve's shape) + log(fresh time on sale).

The estimates are consistent whenever μ is right, whatever the distribution of y. So sales may be
zero, fractional or overdispersed.

Invariant: at the minimum the scores y − μ add up to 0 in each group, and in each level of a
control. So the fitted sales equal the units sold.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Flags, Floats
from accjax.fitting.regression._censoring import Tail, demand_variance, upper_tail
from accjax.fitting.regression._normal_equations import NormalEquations, linear_predictor
from accjax.fitting.regression._standardisation import Design

# A level that never sold has an effect of minus infinity. This stands for it, and can be added to.
LOG_OF_NO_SALES = -600.0
# The relative step of finite differences. It balances their truncation against their rounding.
_DIFFERENCE_STEP = 1e-5


class Coefficients(NamedTuple):
    """The last axis is that of the groups, or for `effects` that of their slots."""

    slopes: Floats
    effects: Floats
    # The α of `_censoring`. It matters only with stock-outs.
    dispersion: Floats


class DispersionEquation(NamedTuple):
    """For each row."""

    # Its part of Newton's step for its group's dispersion.
    influence: Floats
    # The derivative of its score in the dispersion.
    score_slope: Floats


class QuasiLikelihood:
    """Each group's loss at these coefficients, each row's score, and the factorised Hessian."""

    def __init__(self, design: Design, coefficients: Coefficients) -> None:
        self.design, self.coefficients = design, coefficients
        by_group, first = design.by_group, design.price_index
        slopes = by_group.spread(coefficients.slopes)
        self.row_effects = design.fixed_effects.to_rows(coefficients.effects)
        # The log of demand at the mean price, under each row's controls.
        self.log_level = self.row_effects
        if first:
            self.log_level = self.log_level + linear_predictor(
                design.numeric_controls, slopes[:first]
            )
        shape = _curve_shape(design, *slopes[first:])

        log_mean = shape.log_sales + self.log_level
        self.mean = np.exp(log_mean)
        if len(design.categorical_controls):
            self.mean *= coefficients.effects > LOG_OF_NO_SALES / 2
        self.loss = np.zeros(len(by_group))
        if shape.can_sell is not None:
            self.mean *= shape.can_sell
            sold_the_impossible = by_group.sum(design.quantity * ~shape.can_sell) > 0
            self.loss[sold_the_impossible] = np.inf
        self.loss += by_group.sum(self.mean - design.quantity * log_mean)

        self.score, weight = design.quantity - self.mean, self.mean
        if design.sold_out is not None:
            tail = self._tail(self.mean, coefficients.dispersion)
            weight = weight.copy()
            self.score[design.sold_out], weight[design.sold_out] = tail.residual, tail.weight

        # The derivatives of log μ in the slopes.
        self.regressors = shape.gradient
        if first:
            self.regressors = np.concatenate([design.numeric_controls, shape.gradient])
        is_finite = np.isfinite(self.loss)
        if not is_finite.all():
            # Groups share the solver of fixed effects, so one's overflow must not reach the others.
            rows = by_group.spread(is_finite)
            self.score, weight = np.where(rows, self.score, 0), np.where(rows, weight, 0)
            self.regressors = np.where(rows, self.regressors, 0)

        curvature = np.zeros_like(coefficients.slopes)
        for index, concavity in shape.concavity.items():
            curvature[first + index] = by_group.sum(self.score * concavity)
        is_free = [True] * len(coefficients.slopes)
        is_free[first] = not design.holds_price_slope
        self.equations = NormalEquations(
            design.fixed_effects, weight, self.regressors, curvature, is_free
        )

    @cached_property
    def dispersion_equation(self) -> DispersionEquation:
        """The method of moments: the dispersion makes squared residuals equal their variances.

        The equation is Σ w·((y − μ)² − variance) = 0, with the weights w of Pearson's statistic
        held fixed. Its slope allows for the means being fitted again as the dispersion changes.
        """
        design, by_group, equations = self.design, self.design.by_group, self.equations
        dispersion, is_count = self.coefficients.dispersion, design.is_count
        assert is_count is not None
        weight = np.where(
            self.mean > 0, (is_count + by_group.spread(dispersion) * self.mean) ** -2.0, 0
        )
        # Fitting shrinks the residuals by this share of their variance.
        parameter_count = design.fixed_effects.count + equations.is_identified.sum(0)
        shrinkage = by_group.spread(parameter_count / by_group.sizes)

        def score_and_moment(mean: Floats, dispersion: Floats) -> Floats:
            variance = demand_variance(mean, by_group.spread(dispersion), is_count)
            score = design.quantity - mean
            excess = score**2 - variance
            tail = self._tail(mean, dispersion)
            score[design.sold_out], excess[design.sold_out] = tail.residual, tail.excess
            moment = weight * (excess + shrinkage * variance)
            return np.nan_to_num(np.stack([score, moment]), posinf=0)

        here = score_and_moment(self.mean, dispersion)
        score, moment = here
        at_higher_mean = score_and_moment(self.mean * (1 + _DIFFERENCE_STEP), dispersion)
        moment_by_log_mean = (at_higher_mean - here)[1] / _DIFFERENCE_STEP
        change = _DIFFERENCE_STEP * (dispersion + 0.01)
        at_higher_dispersion = score_and_moment(self.mean, dispersion + change)
        score_slope, moment_slope = (at_higher_dispersion - here) / by_group.spread(change)

        through_means = moment_by_log_mean * equations.fitted_change(score_slope)
        steepness = -by_group.sum(moment_slope + through_means)
        # Without stock-outs the steepness is this sum. A fiftieth of it keeps the step finite.
        steepness = np.fmax(steepness, 0.02 * by_group.sum(weight * self.mean**2))
        moment_after_refit = moment + score * equations.fitted_change(moment_by_log_mean)
        return DispersionEquation(moment_after_refit / by_group.spread(steepness), score_slope)

    def _tail(self, mean: Floats, dispersion: Floats) -> Tail:
        """For the rows that sold out."""
        design, rows = self.design, self.design.sold_out
        assert design.is_count is not None
        of_rows = design.by_group.spread(dispersion)[rows]
        return upper_tail(design.quantity[rows], mean[rows], of_rows, design.is_count[rows])


class _Shape(NamedTuple):
    """For each row, as a function of the price's slope and perhaps the inverse shelf life."""

    # The log of its sales at a level of 1.
    log_sales: Floats
    gradient: Floats
    # Minus the second derivatives that are not 0, by the slope's place.
    concavity: dict[int, Floats]
    # False beyond the end of a linear curve, or of the shelf life. None if all rows can sell.
    can_sell: Flags | None


def _curve_shape(design: Design, slope: Floats, inverse_life: Floats | None = None) -> _Shape:
    concavity, can_sell = {}, None
    if design.is_linear:
        relative_demand = 1 - slope * design.price
        can_sell = relative_demand > 0
        relative_demand = np.where(can_sell, relative_demand, 1)
        log_sales = design.log_length + np.log(relative_demand)
        by_slope = -design.price / relative_demand
        concavity[0] = by_slope**2
    else:
        log_sales = design.log_length - slope * design.price
        by_slope = -design.price
    if design.age is None:
        return _Shape(log_sales, by_slope[None], concavity, can_sell)

    # Freshness is 1 − age / shelf life. Its mean over a period is its value in the middle, or, if
    # the stock expires on the way, the area of a triangle.
    age, length = design.age, design.length
    rate = design.held_inverse_life if inverse_life is None else inverse_life
    assert rate is not None
    at_start, middle_age = 1 - rate * age, age + length / 2
    expires, is_alive = rate * length > at_start, at_start > 0
    freshness = np.where(expires, at_start**2 / (2 * rate * length), 1 - rate * middle_age)
    log_sales = log_sales + np.log(np.where(is_alive, freshness, 1))
    can_sell = is_alive if can_sell is None else can_sell & is_alive
    if inverse_life is None:
        return _Shape(log_sales, by_slope[None], concavity, can_sell)

    by_rate = np.where(expires, -2 * age / at_start - 1 / rate, -middle_age / freshness)
    bend = np.where(expires, 2 * (age / at_start) ** 2 - 1 / rate**2, by_rate**2)
    concavity[1] = np.where(is_alive, bend, 0)
    gradient = np.array([by_slope, np.where(is_alive, by_rate, 0)])
    return _Shape(log_sales, gradient, concavity, can_sell)
