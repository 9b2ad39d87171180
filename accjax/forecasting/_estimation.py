"""From a `History` to a `Forecast`: the weekdays, then the noise, then the level."""

from dataclasses import replace

import numpy as np

from accjax.forecasting._dispersion import (
    LEAST_DISPERSION,
    dispersion_of,
    outliers,
)
from accjax.forecasting._empty_shelves import empty_shelves
from accjax.forecasting._forecast import Floats, Forecast
from accjax.forecasting._history import History, ratio
from accjax.forecasting._local_level import local_level
from accjax.forecasting._lost_sales import with_lost_sales
from accjax.forecasting._weekdays import WeekdayPattern, weekday_pattern, with_weekdays

# With fewer periods than the first, a product takes the dispersion that is typical of the others.
# From the second on, it has only its own. Sooner, a new product could look far steadier than it is.
_FEWEST_PERIODS, _ENOUGH_PERIODS = 6, 28
# The level is compared with that of the weeks before the last, up to this many days back.
_DAYS_COMPARED = 35
# Rounds between the weekdays and the lost sales, since the busiest days sell out most often.
_ROUNDS_WITH_STOCK_OUTS = 3


def forecast_from(history: History) -> Forecast:
    """Every product needs a period with some exposure."""
    pattern = WeekdayPattern.flat(history.is_open)
    # The weekdays still count as noise here, so this first pattern is a cautious one.
    pattern = _better_pattern(history, pattern, None)
    if history.is_daily:
        adjusted = _adjusted(history, pattern)
        history = history.without_days(
            empty_shelves(adjusted, _dispersion(adjusted, pattern, None))
        )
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
    level = local_level(adjusted, dispersion)
    return Forecast(
        last_date=history.last_date,
        weekdays=pattern.factors,
        weekday_error=pattern.error,
        dispersion=dispersion,
        change=ratio(level.level, _earlier_level(adjusted), 1),
        **level._asdict(),
    )


def _earlier_level(adjusted: History) -> Floats:
    days_back = np.arange(len(adjusted.units))[::-1] * adjusted.period_days
    is_earlier = (days_back >= 7) & (days_back < _DAYS_COMPARED)
    return ratio(adjusted.units[is_earlier].sum(0), adjusted.exposure[is_earlier].sum(0))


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
    """Never NaN. With few periods it is drawn towards the median of the products', or to 1."""
    own = dispersion_of(adjusted, unseen_variance) / (1 - np.minimum(pattern.absorbed, 0.5))
    own, periods = np.maximum(own, LEAST_DISPERSION), np.count_nonzero(adjusted.exposure, axis=0)
    is_told = np.isfinite(own) & (periods >= _FEWEST_PERIODS)
    own_share = np.minimum(periods / _ENOUGH_PERIODS, 1) ** 2 * is_told
    has_most = is_told & (own_share >= own_share.max() / 2)
    typical = np.median(own[has_most]) if is_told.any() else 1.0
    return np.asarray(np.where(is_told, own, 1) ** own_share * typical ** (1 - own_share))
