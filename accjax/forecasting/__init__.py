"""Short-term forecasts of daily demand, for many products at once, on plain arrays.

`fitting` tabulates sales as a `History`, and `planning` orders by the `Forecast`.

    _estimation    `History` -> `Forecast`, by the stages below
    _weekdays      the weekday pattern
    _dispersion    the noise, and outliers
    _empty_shelves runs of zeros that are no demand
    _lost_sales    the demand of sold-out days
    _local_level   the level, its trend, and their errors
    _variables     a `Forecast` as the variables of a stored fit, and back

`_unknown_prices` is for a replay, which may not know the coming prices.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.forecasting._estimation import forecast_from
    from accjax.forecasting._forecast import Dates, Forecast, weekday_of
    from accjax.forecasting._history import DAYS_KEPT, LONGER_PERIODS_KEPT, History
    from accjax.forecasting._unknown_prices import PriceEffects
    from accjax.forecasting._variables import (
        FORECAST_FIGURES,
        WEEKDAY_FACTORS,
        WEEKDAYS,
        as_variables,
        from_variables,
    )
else:
    __getattr__, __all__ = front_door(__name__)
