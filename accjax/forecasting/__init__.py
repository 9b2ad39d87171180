"""Short-term forecasts of daily demand, for many products at once. It needs only NumPy and SciPy.

`fitting` makes a `Forecast` from sales, and `planning` orders by it.
"""

from accjax.forecasting._forecast import Forecast, weekday_of
from accjax.forecasting._variables import (
    FORECAST_FIGURES,
    WEEKDAY_FACTORS,
    WEEKDAYS,
    as_variables,
    from_variables,
)
