"""Several prices on one day are sizes, stores or markdowns, and no change of price.

The average price paid (a unit value) then moves with the mix of what was sold, and a fit would
take that for the effect of price. So the mix is taken out before the lines are summed:

- Markdown lines are set apart, and only full-price lines are fitted.
- Sizes or stores that a column names get a Paasche price index, which moves only if one of their
  own prices does.
- Where nothing explains the prices, a day takes its regular price.

Units are never changed, except that those of markdowns are counted apart.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax.files import Column, Table
from accjax.fitting import _headers
from accjax.fitting._calendar import DAY, ONE_DAY, YEAR, Step
from accjax.fitting._columns import labels_in, pasteable
from accjax.fitting._daily_prices import DailyPrices, SoldLines
from accjax.fitting._markdowns import FEWEST_MIXED_DAYS, find_markdowns
from accjax.fitting._price_columns import explaining_columns
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, crossed, sum_by
from accjax.fitting._tills import side_by_side

# Markdowns of a smaller share of a product's units are noted, and not warned of.
MARKDOWNS_WORTH_A_WARNING = 0.05
# The same for the share of days with several prices that nothing explains.
_MIXED_DAYS_WORTH_A_WARNING = 0.1


class Markdowns(NamedTuple):
    """For each group, their share of its units and their average price."""

    share: Floats
    price: Floats


class Unmixed(NamedTuple):
    sales: Sales
    markdowns: Markdowns | None
    # The columns that explain the prices.
    columns: list[Column]


def without_price_mix(
    sales: Sales,
    period: Step | None,
    table: Table,
    columns: list[Column],
    decimal: str | None,
    remarks: Remarks,
) -> Unmixed:
    """`columns` are those that might explain the prices."""
    unchanged = Unmixed(sales, None, [])
    # Rows with lengths of their own, shorter than a day, are periods as they stand.
    if sales.moment is None or (period is None and np.nanmin(sales.length) * YEAR < 0.999 * DAY):
        return unchanged
    day = (period if period and period.seconds < DAY else ONE_DAY).number(sales.moment)
    day -= day.min()
    places = [each.values for each in side_by_side(sales)]
    series = crossed(sales.group, *places) if places else sales.group
    if _has_one_price_a_day(series, day, sales.price):
        return unchanged
    sold = np.flatnonzero((sales.quantity > 0) & (sales.price > 0))
    if not sold.size:
        return unchanged
    clock, time_of_day = _time_of_day(sales, columns)

    def daily_prices(series: Codes) -> DailyPrices:
        lines = sold[sales.quantity[sold] > 0]
        figures = (series, day, sales.price, sales.quantity, time_of_day)
        return DailyPrices(SoldLines(np.arange(len(day)), *figures).take(lines))

    prices = daily_prices(series)
    if prices.is_mixed.sum() < FEWEST_MIXED_DAYS:
        return unchanged
    others = [column for column in columns if column is not clock]
    explaining = explaining_columns(prices, table, others, sales.row, decimal)
    variant = series
    if explaining.variants:
        labels = [labels_in(column)[0][sales.row] + 1 for column in explaining.variants]
        variant = crossed(series, *labels)
        prices = daily_prices(variant)

    sales, markdowns = _without_markdowns(sales, prices, explaining.discounts, remarks)
    if markdowns is not None:
        prices = daily_prices(variant)
    sales = _at_regular_prices(sales, prices, explaining.discounts, remarks)
    if explaining.variants:
        sales = _at_constant_mix(sales, series, variant)
        remarks.doubts.append(_about_variants(sales, series, table, explaining.variants))
    if markdowns is not None:
        sales = _without_spare_markdown_lines(sales, sold, crossed(variant, day))
    clocks = [] if clock is None else [clock]
    return Unmixed(sales, markdowns, [*explaining.variants, *explaining.discounts, *clocks])


def _has_one_price_a_day(series: Codes, day: Codes, price: Floats) -> bool:
    """The usual case, told without sorting."""
    cell = series * (day.max() + 1) + day
    if cell.max() > 4 * len(cell):
        cell = pd.factorize(cell)[0]
    any_price = np.empty(cell.max() + 1)
    any_price[cell] = price
    return bool((any_price[cell] == price).all())


def _time_of_day(sales: Sales, columns: list[Column]) -> tuple[Column | None, Floats]:
    """Seconds since midnight, from the dates or else from the column that is returned."""
    assert sales.moment is not None
    seconds = (sales.moment.view(np.int64) % DAY).astype(float)
    if seconds.any():
        return None, seconds
    for column in columns:
        pattern = r"(?i)(?:^|[\sT])(\d\d?)[:h](\d\d)[\d:.]*\s*([ap]?)"
        if _headers.names_hour(column.header) and column.cells.dtype.kind in "iu":
            return column, 3600.0 * column.cells.to_numpy(float)[sales.row]
        head = column.cells.iloc[sales.row[:20]].astype("str")
        if head.str.extract(pattern)[0].notna().mean() < 0.9:
            continue
        codes, texts = pd.factorize(column.cells.iloc[sales.row].astype("str").fillna(""))
        parts = pd.Series(texts).str.extract(pattern)
        hour, minute, half = parts[0].astype(float), parts[1].astype(float), parts[2].str.lower()
        hour = hour.where(half == "", hour % 12 + 12 * (half == "p"))
        return column, (3600 * hour + 60 * minute).to_numpy(float)[codes]
    return None, seconds


def _without_markdowns(
    sales: Sales, prices: DailyPrices, marks: list[Column], remarks: Remarks
) -> tuple[Sales, Markdowns | None]:
    """A markdown line stays as a line that sold nothing at the full price."""
    found = find_markdowns(prices, are_marked=bool(marks))
    lines = prices.lines.position[found.is_markdown]
    if not lines.size:
        return sales, None
    full_price, units = found.full_price[found.is_markdown], sales.quantity[lines]
    count = sales.group.max() + 1
    marked_units = sum_by(sales.group[lines], units, count)
    takings = sum_by(sales.group[lines], units * sales.price[lines], count)
    all_units = sum_by(sales.group[prices.lines.position], prices.lines.units, count)
    with np.errstate(invalid="ignore"):
        markdowns = Markdowns(np.nan_to_num(marked_units / all_units), takings / marked_units)

    depth = 1 - takings.sum() / (units @ full_price)
    source = f"which {_named(marks)} marks" if marks else "and no column names a size or a store"
    text = (
        f"{lines.size:,} lines sold below their day's full price, {source} (first: "
        f"{remarks.at(sales.row[lines].min())}). They are taken as markdowns and set apart: "
        f"{units.sum() / all_units.sum():.1%} of all units, at {depth:.0%} off. The fit, and any "
        "plan from it, is of full-price sales only."
    )
    is_large = markdowns.share.max() >= MARKDOWNS_WORTH_A_WARNING
    (remarks.doubts if is_large else remarks.assumptions).append(text)
    price, quantity = sales.price.copy(), sales.quantity.copy()
    price[lines], quantity[lines] = full_price, 0
    return replace(sales, price=price, quantity=quantity), markdowns


def _without_spare_markdown_lines(sales: Sales, sold: Codes, cell: Codes) -> Sales:
    """Those lines are needed only to show the price of a day that has no other."""
    is_spare = np.zeros(len(cell), bool)
    is_spare[sold] = sales.quantity[sold] == 0
    is_spare &= (sum_by(cell, sales.quantity > 0) > 0)[cell]
    return sales.take(~is_spare)


def _at_regular_prices(
    sales: Sales, prices: DailyPrices, marks: list[Column], remarks: Remarks
) -> Sales:
    """A series' regular price is its highest, median or lowest of the day: the one that is steady.

    If each changes on most days, as at an auction, the average stays.
    """
    mixed_days = prices.by_series(prices.is_mixed)
    is_habit = mixed_days >= FEWEST_MIXED_DAYS
    if not is_habit.any():
        return sales
    options = np.array([prices.highest, prices.quantile(0.5), prices.lowest])
    changes = np.array(
        [prices.by_series(np.abs(each / prices.shifted(each, 1) - 1) > 0.01) for each in options]
    )
    steadiest = changes.argmin(0)[prices.series_of_day]
    regular = options[steadiest, np.arange(len(steadiest))]
    is_steady = changes.min(0) <= np.bincount(prices.series_of_day) / 2
    is_replaced = prices.days.spread(prices.is_mixed & (is_habit & is_steady)[prices.series_of_day])
    price = sales.price.copy()
    price[prices.lines.position[is_replaced]] = prices.days.spread(regular)[is_replaced]

    counted = prices.is_mixed & is_habit[prices.series_of_day]
    first = sales.row[prices.lines.position[prices.days.spread(counted)]].min()
    text = (
        f"On {counted.sum():,} days one product sold at several prices (first: "
        f"{remarks.at(first)}). That is no change of price, so all units count at the day's "
        "regular price, or at its average where no price is regular."
    )
    days_with_several_lines = prices.by_series(prices.days.sizes > 1)
    is_common = is_habit & (mixed_days >= _MIXED_DAYS_WORTH_A_WARNING * days_with_several_lines)
    if marks:
        remarks.assumptions.append(f"{text} The column {_named(marks)} explains them.")
    elif is_common.any():
        remarks.doubts.append(
            f"{text} No column explains them. If they are sizes or stores, add a column that "
            "names those."
        )
    else:
        remarks.assumptions.append(text)
    return replace(sales, price=price)


def _at_constant_mix(sales: Sales, series: Codes, variant: Codes) -> Sales:
    """Each price as a multiple of its variant's average, times the average of the whole series.

    The average of these over a day's units is a Paasche index, with the whole file as its base.
    """
    sold = (sales.quantity > 0) & (sales.price > 0)
    units, takings = np.where(sold, sales.quantity, 0), np.where(sold, sales.price, 0)
    takings *= units
    with np.errstate(invalid="ignore"):
        of_series = (sum_by(series, takings) / sum_by(series, units))[series]
        of_variant = (sum_by(variant, takings) / sum_by(variant, units))[variant]
    return replace(sales, price=np.where(sales.price == 0, 0, sales.price / of_variant * of_series))


def _about_variants(sales: Sales, series: Codes, table: Table, columns: list[Column]) -> str:
    sold = (sales.quantity > 0) & (sales.price > 0)
    index = pd.Series(sales.price[sold]).groupby(series[sold])
    never_changed = (index.max() < 1.001 * index.min()).all()
    options = " ".join(f"--by {pasteable(table, column)}" for column in columns)
    effect = (
        "No price ever changed: only the mix did."
        if never_changed
        else "Their units are added up, at a price that moves only when one of their own does."
    )
    return (
        f"Prices differ within a day by {_named(columns)}, which is no change of price. {effect} "
        f"To fit each alone, add {options} (by=)."
    )


def _named(columns: list[Column]) -> str:
    return " and ".join(repr(column.header) for column in columns)
