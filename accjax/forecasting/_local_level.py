"""Each product's present level and trend, and their errors.

Method: the dynamic Poisson model of West, Harrison and Migon (1985, JASA 80), which is exponential
smoothing for counts, with a damped trend. The level has a gamma distribution, which each period's
sales update. So a period counts by its exposure, a gap counts for nothing, and a slow seller is
smoothed over more days than a fast one.

How fast the level moves is not known. So several filters run side by side, and are averaged by how
well each predicted the next period (Bayesian model averaging). Their prior weights are learnt from
all the products together.

Invariant: a filter's prediction for a period uses only the periods before it.
"""

from typing import NamedTuple

import numpy as np

from accjax.forecasting._forecast import DAMPING, Floats
from accjax.forecasting._history import History, ratio

# The filters: the standard deviations of a day's step in the level, and of the trend in the long
# run. They go from a staple to goods that follow the weather. More would take longer.
_LEVEL_STEPS = np.array([0.003, 0.015, 0.04, 0.09, 0.17, 0.3, 0.005, 0.01, 0.03])
_TREND_SIZES = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.003, 0.008, 0.018])
# A surprise of more standard deviations counts as this many (Huber). A lower limit would follow a
# real change more slowly, and a higher one would follow an unrecorded promotion further.
_LARGEST_SURPRISE = 3.0
# The relative variance of the level before any sale is seen, and the most that gaps raise it to.
_VAGUE = 1.0
# The prior weights count as this many products that favour no filter.
_PRIOR_PRODUCTS, _PRIOR_STEPS = 2.0, 10
# The filters' arrays for this many products stay in the processor's cache.
_PRODUCTS_AT_ONCE = 1024


class LocalLevel(NamedTuple):
    """For each product, on its last date. `Forecast` explains the figures."""

    level: Floats
    trend: Floats
    level_error: Floats
    trend_error: Floats
    level_drift: Floats


class _Filtered(NamedTuple):
    """A row for each filter and a column for each product. Variances are relative."""

    level: Floats
    trend: Floats
    level_variance: Floats
    trend_variance: Floats
    log_likelihood: Floats


def local_level(history: History, dispersion: Floats) -> LocalLevel:
    """The exposure of `history` holds the weekdays' factors."""
    starts = range(0, len(dispersion), _PRODUCTS_AT_ONCE)
    parts = [_filtered(history, dispersion, slice(at, at + _PRODUCTS_AT_ONCE)) for at in starts]
    filters = _Filtered._make(np.hstack(each).astype(float) for each in zip(*parts, strict=True))
    weights = _weights(filters.log_likelihood)

    def mean(values: Floats) -> Floats:
        return np.asarray((weights * values).sum(0))

    # A total tells the level in the middle of its period.
    days_left = (history.period_days - 1) / 2
    levels = filters.level * np.exp(filters.trend * days_left)
    level, trend = mean(levels), mean(filters.trend)
    drift_variance = mean(_LEVEL_STEPS[:, None] ** 2)
    # The law of total variance: what the filters disagree on adds to their own doubt.
    trend_variance = mean(filters.trend_variance + (filters.trend - trend) ** 2)
    level_variance = mean(filters.level_variance + (ratio(levels, level, 1) - 1) ** 2)
    level_variance += drift_variance * days_left + trend_variance * days_left**2
    errors = np.sqrt([level_variance, trend_variance, drift_variance])
    return LocalLevel(level, trend, *errors)


def _filtered(history: History, dispersion: Floats, products: slice) -> _Filtered:
    """In single precision, which is twice as fast and far finer than the noise."""
    # In units of the dispersion, sales have the variance of a Poisson count.
    counts = (history.units[:, products] / dispersion[products]).astype(np.float32)
    exposures = (history.exposure[:, products] / dispersion[products]).astype(np.float32)
    average = ratio(counts.sum(0), exposures.sum(0)).astype(np.float32)
    exposures *= average
    was_seen = np.cumsum(exposures > 0, axis=0) > 0
    # A product's first period only sets its level, and tests no filter.
    is_scored = (exposures > 0) & np.pad(was_seen, [(1, 0), (0, 0)])[:-1]
    score_weights = (history.recency[:, None] * is_scored / 2).astype(np.float32)

    days = history.period_days
    damping = DAMPING**days
    trend_days = DAMPING * (1 - damping) / (1 - DAMPING)
    shape = len(_LEVEL_STEPS), len(average)
    level_step = (days * _LEVEL_STEPS[:, None] ** 2).astype(np.float32)
    trend_step = ((1 - damping**2) * _TREND_SIZES[:, None] ** 2).astype(np.float32)
    level, variance = np.ones(shape, np.float32), np.full(shape, _VAGUE, np.float32)
    trend, covariance, log_likelihood = np.zeros((3, *shape), np.float32)
    trend_variance = np.broadcast_to(_TREND_SIZES[:, None] ** 2, shape).astype(np.float32)

    for count, exposure, score_weight in zip(counts, exposures, score_weights, strict=True):
        # One period passes.
        level *= np.exp(trend_days * trend)
        moved_covariance = covariance + trend_days * trend_variance
        variance += trend_days * (covariance + moved_covariance) + level_step
        np.minimum(variance, np.maximum(_VAGUE, 2 * level_step), out=variance)
        trend *= damping
        covariance = damping * moved_covariance
        trend_variance = damping**2 * trend_variance + trend_step

        # Its sales are predicted, with the variance mean × inflation, and scored by the deviance.
        mean = level * exposure + 1e-12
        inflation = 1 + variance * mean
        surprise = count - mean
        deviance = 2 * (count * np.log((count + 1e-12) / mean) - surprise) / inflation
        deviations = np.sqrt(np.abs(deviance))
        counted = np.minimum(deviations, _LARGEST_SURPRISE)
        log_likelihood -= score_weight * (counted * (2 * deviations - counted) + np.log(inflation))

        # The gamma distribution is updated, and the trend follows by its regression on the level.
        surprise *= _LARGEST_SURPRISE / np.maximum(deviations, _LARGEST_SURPRISE)
        growth = np.maximum(1 + variance * surprise / inflation, 1e-3)
        variance_left = 1 / (inflation * growth)
        regression = covariance / variance
        level *= growth
        trend += regression * 2 * (growth - 1) / (growth + 1)
        trend_variance -= (1 - variance_left) * regression * covariance
        covariance *= variance_left
        variance *= variance_left
    return _Filtered._make([level * average, trend, variance, trend_variance, log_likelihood])


def _weights(log_likelihood: Floats) -> Floats:
    """Each filter's posterior weight. The prior is fitted to all products by the EM algorithm."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(0))
    prior = np.ones((len(likelihood), 1))
    for _ in range(_PRIOR_STEPS):
        weights = prior * likelihood
        weights /= weights.sum(0)
        prior = weights.sum(1, keepdims=True) + _PRIOR_PRODUCTS / len(likelihood)
    return np.asarray(weights)
