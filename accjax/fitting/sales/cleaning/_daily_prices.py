"""The distribution of each product's prices within each day, by quantiles weighted with units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Flags, Floats, Segments, combined_codes, sum_by

# Prices within this factor are one price. A smaller one would take rounded takings for several.
SAME_PRICE = 1.04
# This share of a day's units, at either end of its prices, may be rounding or a slip.
_STRAY_SHARE = 0.02


class SoldLines(NamedTuple):
    """Lines that sold something at a price. A series is one product in one store."""

    position: Codes  # among all lines
    series: Codes
    day: Codes
    price: Floats
    units: Floats
    time_of_day: Floats

    def take(self, lines: Codes) -> "SoldLines":
        return SoldLines._make(values[lines] for values in self)


class DailyPrices:
    """Lines sorted by series, day and price. Arrays run along the lines, days or series."""

    def __init__(self, lines: SoldLines) -> None:
        day_of_line = combined_codes(lines.series, lines.day)
        price_rank, prices = pd.factorize(lines.price, sort=True)
        order = np.argsort(day_of_line * len(prices) + price_rank, kind="stable")
        self.lines = lines.take(order)
        self.days = Segments.of_sorted(day_of_line)
        self.series_of_day = self.lines.series[self.days.starts]
        self.units = self.days.sum(self.lines.units)
        self.lowest = self.quantile(_STRAY_SHARE)
        self.highest = self.quantile(1 - _STRAY_SHARE)
        several = self.highest > SAME_PRICE * self.lowest
        self.is_price_change = self._changes_during_the_day(several)
        self.is_mixed: Flags = several & ~self.is_price_change

    def quantile(self, share: float) -> Floats:
        """For each day, the price at or below which this share of its units sold."""
        running = np.cumsum(self.lines.units)
        last = self.days.ends
        line = np.searchsorted(running, running[last] - (1 - share) * self.units)
        return np.asarray(self.lines.price[line.clip(self.days.starts, last)])

    def shifted(self, values: Floats, days: int) -> Floats:
        """The value so many days with sales earlier in the same series. NaN if there is none."""
        source = np.arange(len(values)) - days
        inside = source.clip(0, len(values) - 1)
        exists = (source == inside) & (self.series_of_day[inside] == self.series_of_day)
        return np.where(exists, values[inside], np.nan)

    def by_series(self, values: Floats | Flags) -> Floats:
        """Sums over the days of each series."""
        return sum_by(self.series_of_day, values)

    def _changes_during_the_day(self, several: Flags) -> Flags:
        """Days whose two prices are those of the two days before and of the two days after."""
        single = np.where(several, np.nan, self.highest)

        def held(direction: int) -> Floats:
            near, far = self.shifted(single, direction), self.shifted(single, 2 * direction)
            return np.where(np.isclose(near, far, rtol=0.01), near, np.nan)

        before, after = held(1), held(-1)
        has_lower = np.isclose(np.minimum(before, after), self.lowest, rtol=0.01)
        has_higher = np.isclose(np.maximum(before, after), self.highest, rtol=0.01)
        return np.asarray(several & has_lower & has_higher)

    def timing(self, is_cheaper: Flags) -> tuple[Flags, Flags, Flags]:
        """The days with timed lines of both kinds, and whether the cheaper come late, or early."""
        time = self.lines.time_of_day
        first = self.days.reduce(np.fmin, np.where(is_cheaper, time, np.nan))
        last = self.days.reduce(np.fmax, np.where(is_cheaper, time, np.nan))
        with np.errstate(invalid="ignore"):
            others = self.days.sum(np.where(is_cheaper, 0, time)) / self.days.sum(1.0 * ~is_cheaper)
        # Half a second allows for the rounding of that mean.
        return np.isfinite(first + others), first > others + 0.5, last < others - 0.5


def keeps_to_a_time(days: Floats, late: Floats, early: Floats) -> Flags:
    """A sign test: on four days in five, of at least five, the cheaper lines keep to one end."""
    return np.asarray((days >= 5) & (np.maximum(late, early) >= 0.8 * days))
