"""What a buyer would know on the morning after the sales, as a replay's rules may use it."""

from typing import Any, NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Floats, sum_by
from accjax.fitting.outlook._history import RecentSales, on_the_last_ordinary_date, recent_sales
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import ONE_DAY, Periods
from accjax.forecasting import Forecast, PriceEffects, forecast_from, weekday_of


class Known(NamedTuple):
    """For each group. Its mean demand on a day is the product of the first two."""

    forecast: Forecast
    price_effects: PriceEffects
    # From Monday, the units sold on the last such weekday on which it was on sale.
    last_week: Floats
    # The last without a promotion, or NaN.
    price: Floats

    def take(self, rows: Any) -> "Known":
        return Known(
            self.forecast.take(rows),
            self.price_effects.take(rows),
            self.last_week[rows],
            self.price[rows],
        )


@np.errstate(all="ignore")
def known_of(periods: Periods, curves: DemandCurves, groups: Codes) -> Known:
    """Of these groups. One that has sold nothing for months has no demand."""
    count = len(periods.groups)
    no_effects = PriceEffects._make(np.zeros((len(PriceEffects._fields), count)))
    known = Known(Forecast.flat(count), no_effects, np.zeros((count, 7)), np.full(count, np.nan))
    recent = recent_sales(periods, curves)
    if recent is None:
        return known.take(groups)
    known.forecast.assign(recent.groups, forecast_from(recent.history))
    known.price[:] = on_the_last_ordinary_date(recent, count)[1]
    is_by_the_hour = periods.source.period and periods.source.period.seconds < ONE_DAY.seconds
    effects, units = _by_day(recent, count, bool(is_by_the_hour))
    for of_all, values in zip(known.price_effects, PriceEffects.of(effects), strict=True):
        of_all[recent.groups] = values

    # Later days are written over earlier ones.
    days_before = np.arange(len(units))[::-1]
    for sold, days in zip(units, days_before, strict=True):
        was_on_sale = ~np.isnan(sold)
        weekday = weekday_of(recent.history.last_date[was_on_sale] - days)
        known.last_week[recent.groups[was_on_sale], weekday] = sold[was_on_sale]
    return known._replace(last_week=known.last_week * (known.forecast.weekdays > 0)).take(groups)


def _by_day(recent: RecentSales, count: int, is_by_the_hour: bool) -> tuple[Floats, Floats]:
    """The daily demand at a level of 1, and the units of an average store. NaN if not on sale."""
    size = len(recent.history.units) * count

    def tabulated(values: Floats) -> Floats:
        return sum_by(recent.cell, values, size).reshape(-1, count)[:, recent.groups]

    row_count = tabulated(np.ones(len(recent.cell)))
    promotion = np.where(recent.promotion > 0, recent.promotion, 1)
    stores = np.sign(row_count) if is_by_the_hour else row_count
    effects = tabulated(recent.yearly_demand * promotion / 365) / row_count
    return effects, tabulated(recent.rows.quantity) / stores
