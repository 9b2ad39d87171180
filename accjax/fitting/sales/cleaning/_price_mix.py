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

from accjax.files import Column, Moments, Table
from accjax.fitting._arrays import Codes, Flags, Floats, combined_codes, sum_by
from accjax.fitting._columns import labels_in, normalised_label, pasteable
from accjax.fitting.sales._calendar import DAY, ONE_DAY, YEAR, Step
from accjax.fitting.sales._groups import MarkdownSales, parallel_controls, series_of
from accjax.fitting.sales._rows import Notes, SalesRows
from accjax.fitting.sales.cleaning._daily_prices import DailyPrices, SoldLines
from accjax.fitting.sales.cleaning._markdowns import FEWEST_MIXED_DAYS, find_markdowns
from accjax.fitting.sales.cleaning._price_columns import explaining_columns
from accjax.fitting.sales.reading._moments import clock_column
from accjax.fitting.sales.reading._source import Source

# Markdowns of a smaller share of a product's units are noted, and not warned of.
_MARKDOWNS_WORTH_A_WARNING = 0.05
# The same for the share of days with several prices that nothing explains.
_MIXED_DAYS_WORTH_A_WARNING = 0.1


class Unmixed(NamedTuple):
    rows: SalesRows
    markdowns: MarkdownSales | None
    # The columns that explain the prices.
    columns: list[Column]


def without_price_mix(source: Source, rows: SalesRows, notes: Notes) -> Unmixed:
    unchanged = Unmixed(rows, None, [])
    moments, period = rows.moment, source.period
    # Rows with lengths of their own, shorter than a day, are periods as they stand.
    if moments is None or (period is None and np.nanmin(rows.length) * YEAR < 0.999 * DAY):
        return unchanged
    day = _numbers_from_0(ONE_DAY, moments)
    series = series_of(rows, parallel_controls(rows))
    if _has_one_price_a_day(series, day, rows.price):
        return unchanged
    had_sold = (rows.quantity > 0) & (rows.price > 0)
    if not had_sold.any():
        return unchanged
    candidates = source.unused + source.control_columns
    clock, time_of_day = _time_of_day(rows, candidates)
    rounding = _rounding(rows)

    def daily_prices(rows: SalesRows, series: Codes, day: Codes = day) -> DailyPrices:
        position = np.arange(len(rows))
        lines = SoldLines(position, series, day, rows.price, rounding, rows.quantity, time_of_day)
        return DailyPrices(lines.take(np.flatnonzero(had_sold & (rows.quantity > 0))))

    prices = daily_prices(rows, series)
    if prices.is_mixed.sum() < FEWEST_MIXED_DAYS:
        return unchanged
    candidates = [column for column in candidates if column is not clock]
    variants, discounts = explaining_columns(prices, source, candidates, rows.table_row)
    # A variant is one size of a series, say. Markdowns are found within each.
    variant = series
    if variants:
        codes = [_variant_codes(column)[rows.table_row] for column in variants]
        variant = combined_codes(series, *codes)
        prices = daily_prices(rows, variant)

    markdowns = None
    if not source.options.keep_markdowns:
        rows, markdowns = _without_markdowns(rows, prices, discounts, notes)
    if period is not None and period.seconds < DAY:
        # A price may truly change from one hour to the next.
        prices = daily_prices(rows, variant, _numbers_from_0(period, moments))
    elif markdowns is not None:
        prices = daily_prices(rows, variant)
    rows = _at_regular_prices(rows, prices, discounts, source.options.keep_markdowns, notes)
    if variants:
        rows = _at_constant_mix(rows, series, variant)
        notes.warnings.append(_about_variants(rows, series, source.table, variants))
    if markdowns is not None:
        # A markdown's line is needed only to show the price of a day that has no other.
        cell = combined_codes(variant, day)
        has_other_line = (sum_by(cell, rows.quantity > 0) > 0)[cell]
        is_markdown = had_sold & (rows.quantity == 0)
        rows = rows.take(~(is_markdown & has_other_line))
    clocks = [] if clock is None else [clock]
    return Unmixed(rows, markdowns, [*variants, *discounts, *clocks])


def _variant_codes(column: Column) -> Codes:
    """From 0 for an empty cell. "Small" and "SMALL." are one size."""
    codes, labels = labels_in(column)
    normalised = [normalised_label(label).rstrip(".") for label in map(str, labels)]
    return np.append(pd.factorize(np.array(normalised, object), sort=True)[0] + 1, 0)[codes]


def _numbers_from_0(step: Step, moments: Moments) -> Codes:
    numbers = step.number(moments)
    numbers -= numbers.min()
    return numbers


def _has_one_price_a_day(series: Codes, day: Codes, price: Floats) -> bool:
    """The usual case, told without sorting."""
    cell = series * (day.max() + 1) + day
    if cell.max() > 4 * len(cell):
        cell = pd.factorize(cell)[0]
    any_price = np.empty(cell.max() + 1)
    any_price[cell] = price
    return bool((any_price[cell] == price).all())


def _time_of_day(rows: SalesRows, columns: list[Column]) -> tuple[Column | None, Floats]:
    """Seconds since midnight, from the dates or else from the column that is returned."""
    assert rows.moment is not None
    seconds = (rows.moment.view(np.int64) % DAY).astype(float)
    if seconds.any():
        return None, seconds
    return clock_column(columns, rows.table_row)


def _rounding(rows: SalesRows) -> Floats:
    """How far off each price may be, as a share, if it is takings divided by a rounded weight."""
    units = np.abs(rows.quantity)

    def is_multiple(values: Floats, step: float) -> Flags:
        return ~(np.abs(values / step - np.round(values / step)) > 1e-6)

    weight_step = next((s for s in (1, 0.1, 0.01, 0.001) if is_multiple(units, s).all()), 0)
    if weight_step == 1 or is_multiple(rows.price, 0.01).all():
        return np.zeros(len(rows))
    with np.errstate(all="ignore"):
        return (weight_step / 2 + 0.005 / rows.price) / units


def _without_markdowns(
    rows: SalesRows, prices: DailyPrices, marks: list[Column], notes: Notes
) -> tuple[SalesRows, MarkdownSales | None]:
    """A markdown line stays as a line that sold nothing at the full price."""
    found = find_markdowns(prices, are_marked=bool(marks))
    lines = prices.lines.position[found.is_markdown]
    if not lines.size:
        return rows, None
    full_price, units = found.full_price[found.is_markdown], rows.quantity[lines]
    count = rows.group.max() + 1
    marked_units = sum_by(rows.group[lines], units, count)
    takings = sum_by(rows.group[lines], units * rows.price[lines], count)
    all_units = sum_by(rows.group[prices.lines.position], prices.lines.units, count)
    with np.errstate(invalid="ignore"):
        markdowns = MarkdownSales(np.nan_to_num(marked_units / all_units), takings / marked_units)

    depth = 1 - takings.sum() / (units @ full_price)
    marked_by = f"which {_named(marks)} marks" if marks else "and no column names a size or a store"
    text = (
        f"{lines.size:,} lines sold below their day's full price, {marked_by} (first: "
        f"{notes.place_of(rows.table_row[lines].min())}). They are taken as markdowns and set "
        f"apart: {units.sum() / all_units.sum():.1%} of all units, at {depth:.0%} off. The fit, "
        "and any plan from it, is of full-price sales only. If they are no leftovers, count them "
        "with --keep-markdowns (keep_markdowns=True)."
    )
    is_large = markdowns.share.max() >= _MARKDOWNS_WORTH_A_WARNING
    (notes.warnings if is_large else notes.assumptions).append(text)
    price, quantity = rows.price.copy(), rows.quantity.copy()
    price[lines], quantity[lines] = full_price, 0
    return replace(rows, price=price, quantity=quantity), markdowns


def _at_regular_prices(
    rows: SalesRows, prices: DailyPrices, marks: list[Column], keeps_markdowns: bool, notes: Notes
) -> SalesRows:
    """A series' regular price is its highest, median or lowest of the day: the one that is steady.

    If each changes on most days, as at an auction, the average stays.
    """
    mixed_days = prices.by_series(prices.is_mixed)
    is_habit = mixed_days >= FEWEST_MIXED_DAYS
    if not is_habit.any():
        return rows
    median = prices.quantile(0.5)
    candidates = np.array([prices.highest, median, prices.lowest])
    is_change = [np.abs(each / prices.shifted(each, 1) - 1) > 0.01 for each in candidates]
    changes = np.array([prices.by_series(each) for each in is_change])
    steadiest = changes.argmin(0)[prices.series_of_day]
    regular = candidates[steadiest, np.arange(len(steadiest))]
    # The steady price may be a minority's, so it is scaled to the one that most units sell at.
    to_commonest = pd.Series(np.where(prices.is_mixed, median / regular, np.nan))
    by_series = to_commonest.groupby(prices.series_of_day)
    regular *= by_series.transform("quantile", 0.5, interpolation="lower").to_numpy()
    is_steady = changes.min(0) <= np.bincount(prices.series_of_day) / 2
    is_replaced = prices.days.spread(prices.is_mixed & (is_habit & is_steady)[prices.series_of_day])
    price = rows.price.copy()
    price[prices.lines.position[is_replaced]] = prices.days.spread(regular)[is_replaced]

    counted = prices.is_mixed & is_habit[prices.series_of_day]
    first = rows.table_row[prices.lines.position[prices.days.spread(counted)]].min()
    text = (
        f"On {counted.sum():,} days one product sold at several prices (first: "
        f"{notes.place_of(first)}). That is no change of price, so all units count at the day's "
        "regular price, or at its average where no price is regular."
    )
    days_with_several_lines = prices.by_series(prices.days.sizes > 1)
    is_common = is_habit & (mixed_days >= _MIXED_DAYS_WORTH_A_WARNING * days_with_several_lines)
    if marks:
        notes.assumptions.append(f"{text} The column {_named(marks)} explains them.")
    elif is_common.any() and not keeps_markdowns:
        notes.warnings.append(
            f"{text} No column explains them. If they are sizes or stores, add a column that "
            "names those."
        )
    else:
        notes.assumptions.append(text)
    return replace(rows, price=price)


def _at_constant_mix(rows: SalesRows, series: Codes, variant: Codes) -> SalesRows:
    """Each price as a multiple of its variant's average, times the average of the whole series.

    The average of these over a day's units is a Paasche index, with the whole file as its base.
    """
    sold = (rows.quantity > 0) & (rows.price > 0)
    units, takings = np.where(sold, rows.quantity, 0), np.where(sold, rows.price, 0)
    takings *= units
    with np.errstate(invalid="ignore"):
        of_series = (sum_by(series, takings) / sum_by(series, units))[series]
        of_variant = (sum_by(variant, takings) / sum_by(variant, units))[variant]
    return replace(rows, price=np.where(rows.price == 0, 0, rows.price / of_variant * of_series))


def _about_variants(rows: SalesRows, series: Codes, table: Table, columns: list[Column]) -> str:
    sold = (rows.quantity > 0) & (rows.price > 0)
    index = pd.Series(rows.price[sold]).groupby(series[sold])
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
