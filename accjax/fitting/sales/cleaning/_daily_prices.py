"""The distribution of each product's prices within each day, by quantiles weighted with units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Flags, Floats, Segments, combined_codes, sum_by

# Prices within this factor are one price. A smaller one would take rounded takings for several.
SAME_PRICE = 1.04
# This share of a day's units, at either end of its prices, may be rounding or a slip.
_STRAY_SHARE = 0.02
# On fewer days, cheaper lines could all come late by chance.
FEWEST_TIMED_DAYS = 5


class SoldLines(NamedTuple):
    """Lines that sold something at a price. A series is one product in one store."""

    position: Codes  # among all lines
    series: Codes
    day: Codes
    price: Floats
    # How far off the price may be, as a share of it.
    rounding: Floats
    units: Floats
    time_of_day: Floats

    def take(self, lines: Codes) -> "SoldLines":
        return SoldLines._make(values[lines] for values in self)


class Timing(NamedTuple):
    """For each day, when its cheaper lines were sold, against the mean time of the others."""

    # Whether it has lines of both kinds, at different times.
    is_known: Flags
    all_later: Flags
    all_earlier: Flags
    later_on_average: Flags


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
        price, rounding = self.lines.price, self.lines.rounding
        beyond_rounding = self.days.max(price * (1 - rounding)) > self.days.min(
            price * (1 + rounding)
        )
        several = (self.highest > SAME_PRICE * self.lowest) & beyond_rounding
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

    def timing(self, is_cheaper: Flags) -> Timing:
        days, time = self.days, self.lines.time_of_day

        def mean_time(lines: Flags) -> Floats:
            with np.errstate(invalid="ignore"):
                return days.sum(np.where(lines, time, 0)) / days.sum(1.0 * lines)

        first = days.reduce(np.fmin, np.where(is_cheaper, time, np.nan))
        last = days.reduce(np.fmax, np.where(is_cheaper, time, np.nan))
        others = mean_time(~is_cheaper)
        is_known = np.isfinite(first + others) & (days.max(time) > days.min(time))
        # Half a second allows for the rounding of the means.
        later, earlier = others + 0.5, others - 0.5
        return Timing(is_known, first > later, last < earlier, mean_time(is_cheaper) > later)


def is_habitual(days: Floats, of_all_days: Floats) -> Flags:
    """A sign test: whether something holds on four days in five, of enough days to tell."""
    return np.asarray((of_all_days >= FEWEST_TIMED_DAYS) & (days >= 0.8 * of_all_days))
