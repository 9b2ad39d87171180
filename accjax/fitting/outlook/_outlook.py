"""Each group's forecast, with its recent sales in units."""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Floats, sum_by
from accjax.fitting.outlook._history import RecentSales, recent_sales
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
    yearly_demand, price = _on_the_last_ordinary_date(recent, len(forecast))
    return Outlook(
        forecast,
        daily_sales=np.where(forecast.is_known, forecast.level * yearly_demand / 365, np.nan),
        price=np.where(forecast.is_known, price, np.nan),
        is_daily=recent.history.is_daily,
    )


def _on_the_last_ordinary_date(recent: RecentSales, count: int) -> tuple[Floats, Floats]:
    """The curve's demand and the price, when each group was last on sale without a promotion."""
    rows = recent.rows
    assert rows.period is not None
    # Any ordinary period goes before any other.
    rank = rows.period - rows.period.min() + recent.is_ordinary * (np.ptp(rows.period) + 1)
    highest = np.zeros(count, np.intp)
    np.maximum.at(highest, rows.group, rank)
    last = np.flatnonzero(rank == highest[rows.group])
    group = rows.group[last]
    stores = np.bincount(group, minlength=count)
    demand = sum_by(group, recent.yearly_demand[last], count) / stores
    return demand, sum_by(group, rows.price[last], count) / stores
