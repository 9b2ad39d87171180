"""The effect of prices and promotions on days for which they are not yet known.

A buyer knows next week's prices. A replay must not, so it forecasts their effect too. Method: an
autoregression of order 1, fitted by moments. The effect returns from its last value to its mean.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from accjax.forecasting._forecast import Floats
from accjax.forecasting._history import ratio


class PriceEffects(NamedTuple):
    """For each product, the daily demand that its prices and promotions give at a level of 1."""

    last: Floats
    mean: Floats
    # The correlation between one day on sale and the next, and the deviation of a day's change.
    persistence: Floats
    step: Floats

    @classmethod
    def of(cls, effects: Floats) -> Self:
        """From a row for each day. Any but the last may have NaN for a product not on sale."""
        mean, variance = np.nanmean(effects, axis=0), np.nanvar(effects, axis=0)
        is_known = ~np.isnan(effects)
        latest = np.maximum.accumulate(is_known * np.arange(len(effects))[:, None], axis=0)
        changes = np.diff(np.take_along_axis(effects, latest, 0), axis=0)
        mean_square = np.nansum(changes**2, axis=0) / is_known.sum(0)
        persistence = np.clip(1 - ratio(mean_square, 2 * variance), 0, 1)
        return cls(effects[-1], mean, persistence, np.sqrt(variance * (1 - persistence**2)))

    def take(self, rows: Any) -> "PriceEffects":
        return PriceEffects(*(each[rows] for each in self))

    def expected(self, days: int) -> Floats:
        """On each of the coming days."""
        left = self.persistence[:, None] ** np.arange(1, days + 1)
        return np.asarray(self.mean[:, None] + (self.last - self.mean)[:, None] * left)

    def error_of_total(self, demand: Floats) -> Floats:
        """The relative standard deviation of a sum of the coming days' expected `demand`."""
        weights = ratio(demand, self.expected(demand.shape[1]))
        # A day's change moves that day, and less and less of the later ones.
        reach, variance = np.zeros((2, len(weights)))
        for weight in weights.T[::-1]:
            reach = weight + self.persistence * reach
            variance += (self.step * reach) ** 2
        return ratio(np.sqrt(variance), demand.sum(1))
