"""Discounts that show only in the takings, which fall short of price times quantity."""

from typing import NamedTuple

import numpy as np

from accjax.files import Column
from accjax.fitting._arrays import Floats

# Takings within this share of price times quantity are that, but for rounding.
_ROUNDING = 0.01
# A column of costs is below price times quantity too, but never equals it on this many rows.
_FEWEST_IN_FULL = 5
# Discounts on a smaller share of the rows hardly move a fit.
_LEAST_SHARE_OF_ROWS = 0.05
# A shop has a few rates of discount. More distinct ones, in whole percent, are averages.
_MOST_RATES = 6


class Discounts(NamedTuple):
    share_of_rows: float
    share_of_takings: float
    # Whether rows mix full-price and reduced units, and so have all kinds of average discount.
    is_mix: bool

    def about_the_mix(self, takings: Column, price: Column) -> str:
        return (
            f"{takings.header!r} is below {price.header!r} times the quantity on "
            f"{self.share_of_rows:.0%} of the rows, by {self.share_of_takings:.1%} in all, as if "
            "the rows included markdowns. Those hide part of the effect of price, and totals "
            "cannot set them apart. Export the till's lines, or a row for each price."
        )


def discounts_in(takings: Floats, price: Floats, quantity: Floats) -> Discounts | None:
    """None unless the first column is takings, in full on some rows and reduced on the others."""
    if len(takings) < _FEWEST_IN_FULL:
        return None
    with np.errstate(all="ignore"):
        paid = takings / (price * quantity)
    in_full = np.abs(paid - 1) < _ROUNDING
    reduced = (paid > 0.2) & (paid <= 1 - _ROUNDING)
    is_takings = np.count_nonzero(in_full & (quantity != 1)) >= _FEWEST_IN_FULL
    if not is_takings or (in_full | reduced).mean() < 0.9:
        return None
    if (reduced & (paid < 0.96)).mean() < _LEAST_SHARE_OF_ROWS:
        return None
    known = in_full | reduced
    share_of_takings = 1 - takings[known].sum() / (price * quantity)[known].sum()
    rate_count = len(np.unique(np.round(100 * paid[reduced])))
    # A line of one or two units is no mix, whatever its discount.
    is_mix = rate_count > _MOST_RATES and np.median(quantity) > 3
    return Discounts(float(reduced.mean()), float(share_of_takings), bool(is_mix))
