"""The noise of demand around its moving level, and the days that are outliers.

Method: a difference-based estimate of variance (Gasser, Sroka and Jennen-Steinmetz 1986,
Biometrika 73), for counts. A period is compared with its two neighbours. If it has the share p of
their exposure and all three sold n, then (units − p·n)² / (p·(1 − p)) has the mean dispersion × n.

Invariant: that holds at any level, however low, and a level that moves in a straight line cancels.
So neither slow sales nor a season bias the estimate.
"""

from typing import NamedTuple

import numpy as np

from accjax.forecasting._forecast import Floats
from accjax.forecasting._history import Flags, History, ratio

# An outlier lies this many standard deviations from the days around it, and is off by this factor.
# Lower limits would take the tails of ordinary demand for holidays, and then order too little.
_OUTLIER_DEVIATIONS, _OUTLIER_FACTOR = 4, 2
# Below this many times the dispersion, a mean's large days are ordinary lumps of demand.
_LEAST_MEAN_FOR_OUTLIERS = 3
_REACH = 7
# Keeps the weights finite for sales that never vary, such as a standing order.
LEAST_DISPERSION = 1e-3


class _Contrasts(NamedTuple):
    """Each period against its neighbours. All are 0 for a period without any."""

    # The period's share p of the exposure, and the units n of all three.
    share: Floats
    total: Floats
    residual: Floats


def _of_neighbours(values: Floats, distance: int) -> Floats:
    around = np.zeros_like(values)
    around[distance:] = values[:-distance]
    around[:-distance] += values[distance:]
    return around


def _contrasts(history: History) -> _Contrasts:
    units, exposure = history.units, history.exposure
    near_units, near_exposure = _of_neighbours(units, 1), _of_neighbours(exposure, 1)
    is_alone = (exposure > 0) & (near_exposure == 0)
    if history.is_daily and is_alone.any():
        # A market stall may never trade on two days in a row.
        near_units = np.where(is_alone, _of_neighbours(units, 7), near_units)
        near_exposure = np.where(is_alone, _of_neighbours(exposure, 7), near_exposure)
    counts = (exposure > 0) & (near_exposure > 0)
    share = ratio(exposure * counts, exposure + near_exposure)
    total = (units + near_units) * counts
    return _Contrasts(share, total, units * counts - share * total)


def dispersion_of(history: History, unseen_variance: Floats | None = None) -> Floats:
    """NaN where no two periods can be compared. Imputed units have an `unseen_variance`."""
    share, total, residual = _contrasts(history)
    squares = residual**2
    if unseen_variance is not None:
        squares += (1 - share) ** 2 * unseen_variance
        squares += share**2 * _of_neighbours(unseen_variance, 1)
    # Weights of p·(1 − p) keep a period with hardly any exposure from ruling the sum.
    expected = total * share * (1 - share)
    return ratio(history.recency @ squares, history.recency @ expected, np.nan)


def outliers(history: History) -> Flags:
    """Single periods far from those around them, such as the eve of a holiday, or a half day.

    Square roots make the noise nearly normal, and their mean absolute deviation is a scale that
    the outliers hardly inflate. A change that lasts two periods is no outlier.
    """
    units, (share, total, _) = history.units, _contrasts(history)
    root, is_compared = np.sqrt(units), share > 0
    by_neighbours = ratio((total - units) * share, 1 - share)
    deviation = np.abs(root - np.sqrt(by_neighbours)) * np.sqrt(1 - share) * is_compared
    scale = np.sqrt(np.pi / 2) * ratio(deviation.sum(0), is_compared.sum(0, dtype=float))
    # The square root of a count has the variance dispersion / 4.
    least_mean = _LEAST_MEAN_FOR_OUTLIERS * np.maximum(4 * scale**2, 1)

    mean = history.local_mean(_REACH, with_itself=False)
    is_far = (units > _OUTLIER_FACTOR * mean) | (units < mean / _OUTLIER_FACTOR)
    is_far &= np.abs(root - np.sqrt(mean)) > _OUTLIER_DEVIATIONS * scale
    is_far &= deviation > _OUTLIER_DEVIATIONS * scale
    return np.asarray(is_far & (mean > least_mean))
