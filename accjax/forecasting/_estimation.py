"""From a `History` to a `Forecast`: the weekdays, then the noise, then the level."""

from dataclasses import replace

import numpy as np

from accjax.forecasting._dispersion import (
    LEAST_DISPERSION,
    dispersion_of,
    outliers,
)
from accjax.forecasting._forecast import Floats, Forecast
from accjax.forecasting._history import History
from accjax.forecasting._local_level import local_level
from accjax.forecasting._lost_sales import with_lost_sales
from accjax.forecasting._weekdays import WeekdayPattern, weekday_pattern, with_weekdays

# A product with fewer periods than this takes the dispersion that is typical of the others.
_FEWEST_PERIODS = 6
# Rounds between the weekdays and the lost sales, since the busiest days sell out most often.
_ROUNDS_WITH_STOCK_OUTS = 3


def forecast_from(history: History) -> Forecast:
    """Every product needs a period with some exposure."""
    pattern = WeekdayPattern.flat(history.is_open)
    # The weekdays still count as noise here, so this first pattern is a cautious one.
    pattern = _better_pattern(history, pattern, None)
    history = history.without(outliers(_adjusted(history, pattern)))
    pattern = _better_pattern(history, pattern, None)

    unseen_variance = None
    if history.sold_out is not None:
        sold = history
        for _ in range(_ROUNDS_WITH_STOCK_OUTS):
            demand, unseen_variance = with_lost_sales(_adjusted(sold, pattern), history.units)
            history = replace(history, units=demand)
            pattern = _better_pattern(history, pattern, unseen_variance)

    adjusted = _adjusted(history, pattern)
    dispersion = _dispersion(adjusted, pattern, unseen_variance)
    return Forecast(
        last_date=history.last_date,
        weekdays=pattern.factors,
        weekday_error=pattern.error,
        dispersion=dispersion,
        **local_level(adjusted, dispersion)._asdict(),
    )


def _adjusted(history: History, pattern: WeekdayPattern) -> History:
    return with_weekdays(history, pattern.factors) if history.is_daily else history


def _better_pattern(
    history: History, pattern: WeekdayPattern, unseen_variance: Floats | None
) -> WeekdayPattern:
    if not history.is_daily:
        return pattern
    dispersion = _dispersion(_adjusted(history, pattern), pattern, unseen_variance)
    return weekday_pattern(history, pattern.factors, dispersion)


def _dispersion(
    adjusted: History, pattern: WeekdayPattern, unseen_variance: Floats | None
) -> Floats:
    """Never NaN. With too few periods it is the median of the other products', or Poisson's 1."""
    own = dispersion_of(adjusted, unseen_variance) / (1 - np.minimum(pattern.absorbed, 0.5))
    is_told = np.isfinite(own) & (np.count_nonzero(adjusted.exposure, axis=0) >= _FEWEST_PERIODS)
    typical = np.median(own[is_told]) if is_told.any() else 1.0
    return np.maximum(np.where(is_told, own, typical), LEAST_DISPERSION)
