"""What is known of each product's coming demand, and how well.

Model: a local level with a damped trend and a weekday pattern (Hyndman, Koehler, Ord and Snyder
2008, Forecasting with Exponential Smoothing). A day's mean demand is

    the usual daily demand at its price × the level on that day × the weekday's factor.

Demand scatters around that mean with the variance `dispersion` × mean, independently from day to
day. The mean is itself uncertain, and that error is shared by the days of one order.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Dates = NDArray[np.datetime64]

# The share of the trend that is left a day later. Nearer to 1 follows a season further, and
# carries a passing rise further too. No trend adds up to more than 32 days' worth.
DAMPING = 0.97
# Between the errors of the level and of the trend: sales that mislead one mislead the other.
_CORRELATION = 0.6
# 1 January 1970, from which NumPy counts days, was a Thursday.
_FIRST_WEEKDAY = 3


def weekday_of(dates: Dates) -> NDArray[np.int64]:
    """From 0 for Monday."""
    return (dates.astype("datetime64[D]").view(np.int64) + _FIRST_WEEKDAY) % 7


@dataclass(frozen=True)
class Forecast:
    """An entry for each product. Levels and errors are relative, so 0.1 is 10%.

    A product of which nothing is known has the entries of `flat`.
    """

    # The last day of the sales, or NaT.
    last_date: Dates
    # On that day, as a multiple of the usual demand at the same price.
    level: Floats
    # The level as a multiple of that of the four weeks before the last.
    change: Floats
    # The growth of the level in a day.
    trend: Floats
    # Seven factors from Monday, which average 1. A closing day has 0.
    weekdays: Floats
    # Variance ÷ mean of a day's demand, or NaN. It may be below 1, as for goods sold by weight.
    dispersion: Floats
    # Standard errors.
    level_error: Floats
    trend_error: Floats
    weekday_error: Floats
    # The standard deviation of the level's random step in a day.
    level_drift: Floats

    @classmethod
    def flat(cls, size: int) -> "Forecast":
        """The usual demand on every day, without an error."""
        return cls(
            last_date=np.full(size, "NaT", "datetime64[D]"),
            level=np.ones(size),
            change=np.ones(size),
            trend=np.zeros(size),
            weekdays=np.ones((size, 7)),
            dispersion=np.full(size, np.nan),
            level_error=np.zeros(size),
            trend_error=np.zeros(size),
            weekday_error=np.zeros(size),
            level_drift=np.zeros(size),
        )

    def __len__(self) -> int:
        return len(self.level)

    def take(self, rows: Any) -> "Forecast":
        """The products that an index or a mask selects."""
        return Forecast(**{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def assign(self, rows: Any, others: "Forecast") -> None:
        for each in fields(self):
            getattr(self, each.name)[rows] = getattr(others, each.name)

    @property
    def is_known(self) -> NDArray[np.bool_]:
        return ~np.isnat(self.last_date)

    def relative_demand(self, first_day: np.datetime64, days: int) -> Floats:
        """Mean demand on consecutive days, as a multiple of a 365th of the usual yearly demand.

        It has a row for each product and a column for each day.
        """
        dates = _consecutive(first_day, days)
        growth = np.exp(self.trend[:, None] * _days_of_trend(self._days_ahead(dates)))
        return np.asarray(self.level[:, None] * growth * self.weekdays[:, weekday_of(dates)])

    def error_of_total(self, first_day: np.datetime64, demand: Floats) -> Floats:
        """The relative standard error of each product's mean demand, summed over some days.

        `demand` has the means for consecutive days, in any unit, and 0 for a day that does not
        count. With their sum m in units, the total demand has the variance
        dispersion × m + (error × m)².
        """
        dates = _consecutive(first_day, demand.shape[1])
        total = demand.sum(1, keepdims=True)
        share = np.divide(demand, total, out=np.zeros(demand.shape), where=total > 0)
        ahead = self._days_ahead(dates)

        of_trend = self.trend_error * (share * _days_of_trend(ahead)).sum(1)
        variance = self.level_error**2 + of_trend**2
        variance += 2 * _CORRELATION * self.level_error * of_trend

        # A step of the level moves its own day and all later ones.
        share_from_here = np.cumsum(share[:, ::-1], axis=1)[:, ::-1]
        steps_before = np.maximum(ahead[:, 0] - 1, 0)
        variance += self.level_drift**2 * (steps_before + (share_from_here**2).sum(1))

        # The weekdays' errors cancel over a whole week, since their factors average 1.
        imbalance = share @ np.eye(7)[weekday_of(dates)] - self.weekdays / 7
        variance += self.weekday_error**2 * (imbalance**2).sum(1)
        return np.where(total[:, 0] > 0, np.sqrt(variance), 0)

    def _days_ahead(self, dates: Dates) -> Floats:
        """From the last date of the sales. A day before it counts as that date."""
        since = np.where(self.is_known, self.last_date, dates[0] - 1)
        return np.asarray(
            np.maximum(dates.view(np.int64) - since.view(np.int64)[:, None], 0), float
        )


def _consecutive(first_day: np.datetime64, days: int) -> Dates:
    return np.asarray(np.asarray(first_day, "datetime64[D]") + np.arange(days))


def _days_of_trend(days_ahead: Floats) -> Floats:
    """The sum of the damped trend over these days, in days of the present trend."""
    return np.asarray(DAMPING * (1 - DAMPING**days_ahead) / (1 - DAMPING))
