"""The recent sales of many products as tables, with a row for each period and a column for each."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from accjax.forecasting._forecast import Dates, Floats

Flags = NDArray[np.bool_]
# Older sales are not looked at. More would sharpen a slow seller's weekdays, and take longer.
DAYS_KEPT, LONGER_PERIODS_KEPT = 26 * 7, 52
# A period this many rows back counts half in the dispersion and in the choice of smoothing.
# Fewer would follow a change sooner, and more would make both steadier.
_HALF_LIFE = 70


@dataclass(frozen=True)
class History:
    """Each column ends with its own product's last period, so a row is not one date for all."""

    last_date: Dates
    # 1, or more for totals such as a week's. Days come in whole weeks of rows.
    period_days: float
    units: Floats
    # What the period would sell at a level of 1, at its price, and before the weekday's factor.
    # Both this and `units` are 0 where the product was not on sale.
    exposure: Floats
    # Where the units are only a lower bound on demand.
    sold_out: Flags | None
    # For each product, seven flags from Monday.
    is_open: Flags

    @property
    def is_daily(self) -> bool:
        return self.period_days == 1

    @property
    def recency(self) -> Floats:
        """A weight for each row, which is 1 for the last."""
        return np.asarray(0.5 ** (np.arange(len(self.units))[::-1] / _HALF_LIFE))

    def without(self, periods: Flags) -> "History":
        return replace(self, units=self.units * ~periods, exposure=self.exposure * ~periods)

    def without_days(self, days: Flags) -> "History":
        """A column that ended with some of them moves down, and its last date goes back."""
        if not days.any():
            return self
        kept, rows = self.without(days), np.arange(len(days))[:, None]
        shift = np.where(days[-1], (kept.exposure[::-1] > 0).argmax(0), 0)
        if not shift.any():
            return kept
        # The rows that come round to the top are empty.
        moved = (rows - shift) % len(days), np.arange(len(shift))
        return replace(
            kept,
            last_date=self.last_date - shift,
            units=kept.units[moved],
            exposure=kept.exposure[moved],
            sold_out=None if self.sold_out is None else self.sold_out[moved],
        )

    def local_mean(self, reach: int, with_itself: bool = True) -> Floats:
        """Each period's expected units, at the level of those within `reach` rows of it."""
        units, exposure = moving_sum(self.units, reach), moving_sum(self.exposure, reach)
        if not with_itself:
            units, exposure = units - self.units, exposure - self.exposure
        return self.exposure * ratio(np.maximum(units, 0), exposure)


def moving_sum(values: Floats, reach: int) -> Floats:
    """The sum of each row and the `reach` rows on either side of it."""
    totals = np.pad(values, [(reach + 1, reach), (0, 0)]).cumsum(0)
    return np.asarray(totals[2 * reach + 1 :] - totals[: len(values)])


def ratio(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The quotient. A denominator that is 0 but for rounding gives `otherwise`."""
    with np.errstate(all="ignore"):
        quotient = np.asarray(numerator / denominator)
    is_usable = denominator > 1e-9
    if not is_usable.all():
        np.copyto(quotient, otherwise, where=~is_usable)
    return quotient
