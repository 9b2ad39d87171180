"""Which lines are markdowns: goods sold below the day's full price, to clear them.

What sells at a markdown is what was left over, so it shows the supply and not the demand.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.fitting._arrays import Codes, Flags, Floats
from accjax.fitting.sales.cleaning._daily_prices import (
    FEWEST_TIMED_DAYS,
    SAME_PRICE,
    DailyPrices,
    is_habitual,
)

# Several prices on fewer days than this are slips or favours, and are averaged.
FEWEST_MIXED_DAYS = 3
# The full price is this quantile of a day's prices, so that a few dearer lines do not set it.
_FULL_PRICE_QUANTILE = 0.8
# Shallower cuts at any hour are more often loyalty or bulk discounts, which are part of demand.
_LEAST_DEPTH = 0.195
# Shallower cuts in the morning are more often offers to early customers.
_LEAST_MORNING_DEPTH = 0.295
# Cheaper lines that are this many times as large as the others have a bulk discount.
_BULK_FACTOR = 1.5
# Cheaper lines that sell more than this share are more often a smaller size.
_LARGEST_SHARE = 0.45


class MarkdownLines(NamedTuple):
    """Along the lines of the `DailyPrices`."""

    is_markdown: Flags
    full_price: Floats


def find_markdowns(prices: DailyPrices, are_marked: bool) -> MarkdownLines:
    """A series' cheaper lines are markdowns if any of these holds:

    - They come at the end of the day, or are very deep cuts at its start, as of yesterday's bread.
    - They are deep cuts, and come later than the others or are marked by a column (`are_marked`).
    - There are no times to tell by, and they are deep cuts, few, and not for larger purchases.
    """
    lines, days = prices.lines, prices.days

    def below(full_price: Floats) -> Flags:
        is_lower = (SAME_PRICE + lines.rounding) * lines.price < days.spread(full_price)
        return np.asarray(is_lower & ~days.spread(prices.is_price_change))

    def total(values: Floats | Flags) -> Floats:
        return prices.by_series(days.sum(1.0 * values))

    full_price = prices.quantile(_FULL_PRICE_QUANTILE)
    is_cheaper = below(full_price)
    cheaper_units = lines.units * is_cheaper
    with np.errstate(invalid="ignore"):
        share_of_units = total(cheaper_units) / total(lines.units)
        paid = total(cheaper_units * lines.price)
        depth = 1 - paid / total(cheaper_units * days.spread(full_price))
        cheaper_line = total(cheaper_units) / total(is_cheaper)
        other_line = total(lines.units * ~is_cheaper) / total(~is_cheaper)
    is_deep = depth >= _LEAST_DEPTH
    is_few = share_of_units <= _LARGEST_SHARE
    is_bulk = cheaper_line > _BULK_FACTOR * other_line

    timed, all_later, all_earlier, later = map(prices.by_series, prices.timing(is_cheaper))
    is_at_the_end = is_habitual(all_later, timed)
    is_at_the_start = is_habitual(all_earlier, timed) & (depth >= _LEAST_MORNING_DEPTH)
    is_untimed = (timed < FEWEST_TIMED_DAYS) & (2 * later >= timed)
    has_markdowns = is_at_the_end | is_at_the_start
    has_markdowns |= is_deep & (are_marked | is_habitual(later, timed))
    has_markdowns |= is_deep & is_untimed & is_few & ~is_bulk

    is_habit = prices.by_series(days.sum(cheaper_units) > 0) >= FEWEST_MIXED_DAYS
    if not (has_markdowns & is_habit).any():
        has_markdowns[:] = False
    full_price = _through_days_of_markdowns_only(
        prices, full_price, is_cheaper, is_at_the_end, depth
    )
    return MarkdownLines(below(full_price) & has_markdowns[lines.series], days.spread(full_price))


def _through_days_of_markdowns_only(
    prices: DailyPrices, full_price: Floats, is_cheaper: Flags, is_at_the_end: Flags, depth: Floats
) -> Floats:
    """A day that sold only markdowns shows no full price, and takes that of the days around it.

    Such a day began at the hour of markdowns, or else sold little, at a markdown's price.
    """
    lines, series = prices.lines, prices.series_of_day

    def mean_by_series(values: Floats) -> Floats:
        return np.asarray(pd.Series(values).groupby(series).transform("mean"))

    def price_keys(series: Codes, price: Floats) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([series, np.round(np.log(price), 2)])

    markdown_prices = price_keys(lines.series[is_cheaper], lines.price[is_cheaper])
    has_markdown_price = price_keys(series, full_price).isin(markdown_prices)
    # A dearer line or two may come first, on a day that is otherwise all markdowns.
    is_dearer = lines.price > SAME_PRICE * prices.days.spread(full_price)
    opening = prices.days.reduce(np.fmin, np.where(is_dearer, np.nan, lines.time_of_day))
    first_markdown = prices.days.reduce(np.fmin, np.where(is_cheaper, lines.time_of_day, np.nan))
    usual_opening = mean_by_series(np.where(opening < first_markdown, opening, np.nan))
    opens_late = 2 * opening > usual_opening + mean_by_series(first_markdown)
    sold_little = prices.units <= mean_by_series(prices.units)
    is_suspect = np.where(is_at_the_end[series], opens_late, has_markdown_price & sold_little)

    shown = pd.Series(np.where(is_suspect, np.nan, full_price)).groupby(series)
    before, after = shown.ffill().to_numpy(), shown.bfill().to_numpy()
    lower = np.fmin(before, after)
    is_cut = has_markdown_price | (full_price <= (1 - _LEAST_DEPTH) * lower)
    is_cut &= SAME_PRICE * full_price < lower
    # Where the price changed in between, the usual depth of a markdown tells on which side.
    implied = full_price / (1 - depth[series])
    is_after = np.isnan(before) | (np.abs(after - implied) < np.abs(before - implied))
    return np.where(is_cut, np.where(is_after, after, before), full_price)
