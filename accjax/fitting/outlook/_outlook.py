"""Each group's forecast, with its recent sales in units."""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Floats
from accjax.fitting.outlook._history import on_the_last_ordinary_date, recent_sales
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import Periods
from accjax.forecasting import Forecast, forecast_from


class Outlook(NamedTuple):
    """Along the groups. One without recent sales has a flat forecast, and NaN."""

    forecast: Forecast
    # An average calendar day sells so much at this price, at the level of the last date.
    # With ages, that is of fresh stock.
    daily_sales: Floats
    price: Floats
    # Longer periods show neither weekdays nor closing days.
    is_daily: bool


@np.errstate(all="ignore")
def outlook_of(periods: Periods, curves: DemandCurves) -> Outlook | None:
    """None for sales without dates, or in periods of over a month."""
    recent = recent_sales(periods, curves)
    if recent is None:
        return None
    forecast = Forecast.flat(len(periods.groups))
    forecast.assign(recent.groups, forecast_from(recent.history))
    yearly_demand, price = on_the_last_ordinary_date(recent, len(forecast))
    return Outlook(
        forecast,
        daily_sales=np.where(forecast.is_known, forecast.level * yearly_demand / 365, np.nan),
        price=np.where(forecast.is_known, price, np.nan),
        is_daily=recent.history.is_daily,
    )
