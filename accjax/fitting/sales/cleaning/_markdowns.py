"""Which lines are markdowns: goods sold below the day's full price, to clear them.

What sells at a markdown is what was left over, so it shows the supply and not the demand.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Flags, Floats
from accjax.fitting.sales.cleaning._daily_prices import SAME_PRICE, DailyPrices, keeps_to_a_time

# Several prices on fewer days than this are slips or favours, and are averaged.
FEWEST_MIXED_DAYS = 3
# The full price is this quantile of a day's prices, so that a few dearer lines do not set it.
_FULL_PRICE_QUANTILE = 0.8
# Shallower cuts at any hour are more often loyalty or bulk discounts, which are part of demand.
_LEAST_DEPTH = 0.195
# Cheaper lines that sell more than this share are more often a smaller size.
_LARGEST_SHARE = 0.45


class MarkdownLines(NamedTuple):
    """Along the lines of the `DailyPrices`."""

    is_markdown: Flags
    full_price: Floats


def find_markdowns(prices: DailyPrices, are_marked: bool) -> MarkdownLines:
    """A series has markdowns if its cheaper lines keep to a time of day, or are deep cuts and few.

    `are_marked` says that a column of discounts explains them, and then they need not be few.
    """
    lines, days = prices.lines, prices.days

    def below(full_price: Floats) -> Flags:
        is_lower = SAME_PRICE * lines.price < days.spread(full_price)
        return np.asarray(is_lower & ~days.spread(prices.is_price_change))

    def total(values: Floats) -> Floats:
        return prices.by_series(days.sum(values))

    full_price = prices.quantile(_FULL_PRICE_QUANTILE)
    is_cheaper = below(full_price)
    cheaper_units = lines.units * is_cheaper
    with np.errstate(invalid="ignore"):
        share = total(cheaper_units) / total(lines.units)
        paid = total(cheaper_units * lines.price)
        depth = 1 - paid / total(cheaper_units * days.spread(full_price))
    is_deep = (depth >= _LEAST_DEPTH) & (are_marked | (share <= _LARGEST_SHARE))
    is_timed = keeps_to_a_time(*map(prices.by_series, prices.timing(is_cheaper)))
    has_markdowns = is_deep | is_timed

    is_habit = prices.by_series(days.sum(cheaper_units) > 0) >= FEWEST_MIXED_DAYS
    if not (has_markdowns & is_habit).any():
        has_markdowns[:] = False
    full_price = _through_days_of_markdowns_only(prices, full_price, is_cheaper, is_timed)
    return MarkdownLines(below(full_price) & has_markdowns[lines.series], days.spread(full_price))


def _through_days_of_markdowns_only(
    prices: DailyPrices, full_price: Floats, is_cheaper: Flags, is_timed: Flags
) -> Floats:
    """A day that sold only markdowns shows no full price, and takes that of the days around it.

    Such a day sold little, and did so at an hour, or else a price, that is usual for markdowns.
    """
    lines, series = prices.lines, prices.series_of_day

    def mean_by_series(values: Floats) -> Floats:
        return np.asarray(pd.Series(values).groupby(series).transform("mean"))

    def price_keys(series: Codes, price: Floats) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([series, np.round(np.log(price), 2)])

    markdown_prices = price_keys(lines.series[is_cheaper], lines.price[is_cheaper])
    has_markdown_price = price_keys(series, full_price).isin(markdown_prices)
    opening = prices.days.reduce(np.fmin, lines.time_of_day)
    first_markdown = prices.days.reduce(np.fmin, np.where(is_cheaper, lines.time_of_day, np.nan))
    usual_opening = mean_by_series(np.where(opening < first_markdown, opening, np.nan))
    opens_late = 2 * opening > usual_opening + mean_by_series(first_markdown)
    sold_little = prices.units <= mean_by_series(prices.units)
    is_suspect = sold_little & np.where(is_timed[series], opens_late, has_markdown_price)

    shown = pd.Series(np.where(is_suspect, np.nan, full_price)).groupby(series)
    around = np.fmin(shown.ffill().to_numpy(), shown.bfill().to_numpy())
    is_cut = has_markdown_price | (full_price <= (1 - _LEAST_DEPTH) * around)
    return np.where(is_cut, np.fmax(full_price, around), full_price)
