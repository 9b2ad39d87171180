"""Temporal aggregation: from dated lines to one row for each series and period.

Lines are first summed to the resolution of their dates, which is usually a day, because that is
where closing times and zero sales can be told apart. Days are then summed to weeks or months.
Quantities add up, and a period's price is its unit value: takings divided by units.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Codes, Floats, Segments, combined_codes, first_rows, sum_by
from accjax.fitting.sales._calendar import DAY, FIRST_WEEKDAY, YEAR, Step, weekday
from accjax.fitting.sales._groups import parallel_controls, series_of
from accjax.fitting.sales._header_meanings import names_product
from accjax.fitting.sales._rows import Control, Notes, SalesRows
from accjax.fitting.sales.periods._calendar_time import Span, calendar_time
from accjax.fitting.sales.periods._opening_times import opening_times
from accjax.fitting.sales.periods._zero_sales import with_zero_sales
from accjax.fitting.sales.reading._source import Source
from accjax.forecasting import WEEKDAYS

# A file with more lines than this for each day with a sale is a till's, and no report of totals.
_LINES_A_DAY_OF_A_TILL = 1.05


class _Sums(NamedTuple):
    """Rows in order of series and period."""

    rows: SalesRows
    series: Codes
    # How many of the lines in each sold something.
    selling_lines: Floats


class Summed(NamedTuple):
    periods: SalesRows
    # The same sales before days were summed to weeks or months.
    finest: SalesRows
    span: Span


def summed_to_periods(source: Source, lines: SalesRows, resolution: Step, notes: Notes) -> Summed:
    """With a column of lengths, no period is added."""
    sums = _summed_to_dates(lines, resolution, notes)
    if source.period is None:
        span = _span_of_given_lengths(sums.rows, sums.series, resolution)
        rows = _with_starts(sums.rows, resolution)
        return Summed(rows, rows, span)

    days = replace(sums.rows, length=np.full(len(sums.rows), resolution.years))
    is_till = sums.selling_lines.sum() > _LINES_A_DAY_OF_A_TILL * np.count_nonzero(
        sums.selling_lines
    )
    # A report of totals does not say how many sales it had, so its units stand in.
    sale_count = sums.selling_lines if is_till else np.ceil(np.nan_to_num(days.quantity).clip(0))
    opening = opening_times(days, sums.series, sale_count, is_till, resolution, notes)
    days, series, store = with_zero_sales(days, sums.series, opening, notes)
    days.calendar_length, span = calendar_time(
        days, series, store, opening, source.options.skip_breaks
    )
    days = _with_starts(days, resolution)
    if resolution.is_like(source.period):
        return Summed(days, days, span)
    if days.sold_out is not None and days.sold_out.any():
        # One day without stock would make a whole week a lower bound, and far too low a one.
        notes.assumptions.append(
            f"Stock-outs are known by the {resolution.name}, so the rows are fitted as they are, "
            f"and not summed to one for each {source.period.name}."
        )
        return Summed(days, days, span)

    # So that a whole week has the length of a week, whichever days the store closes.
    finest = days
    days = replace(days, length=days.length / opening.regular_share(opening.week)[store])
    is_known = np.isfinite(days.quantity + days.price)
    days = notes.leave_out(days, {"no price or no quantity": ~is_known}, resolution.plural)
    periods = _summed_to_longer_periods(days, series[is_known], source.period, notes)
    return Summed(periods, finest, span)


def _summed_to_dates(lines: SalesRows, resolution: Step, notes: Notes) -> _Sums:
    assert lines.moment is not None
    parallel = parallel_controls(lines)
    stores = [control.values for control in parallel if not names_product(control.name)]
    if lines.store is not None:
        stores.append(lines.store)
    store = combined_codes(*stores) if stores else None
    lines = replace(lines, period=resolution.number(lines.moment), store=store)
    sums = _summed(lines, series_of(lines, parallel), are_consecutive=False)

    if len(sums.rows) < len(lines):
        each = " and ".join([resolution.name, *(control.name for control in parallel)])
        notes.assumptions.append(
            f"Summed {len(lines):,} lines to {len(sums.rows):,} rows, one for each {each}, at the "
            "average price paid."
        )
    if returns := np.count_nonzero(lines.quantity < 0):
        notes.assumptions.append(f"Returns are netted within their period: {returns:,} in all.")
    return sums


def _summed_to_longer_periods(
    days: SalesRows, series: Codes, period: Step, notes: Notes
) -> SalesRows:
    """Days summed to weeks, say. A week that lacks some of its trading days counts as shorter."""
    assert days.moment is not None
    if period.name == "week":
        first_weekday = _weekday_of_price_changes(days, series)
        period = period._replace(origin=(first_weekday - FIRST_WEEKDAY) * DAY)
        each = f"week, from {WEEKDAYS[first_weekday]}"
    else:
        period, each = period.starting_on_first_day(days.moment), period.name
    days = replace(days, period=period.number(days.moment))
    summed = _summed(days, series, are_consecutive=True).rows
    notes.assumptions.append(
        f"Summed those to {len(summed):,} rows, one for each {each}. One that is incomplete "
        "counts as shorter."
    )
    return _with_starts(summed, period)


def _weekday_of_price_changes(days: SalesRows, series: Codes) -> int:
    """The day of most price changes, so that a week has one price. Monday if there is none."""
    assert days.moment is not None
    is_change = (np.diff(series) == 0) & (np.abs(np.diff(days.price)) > 0.01 * days.price[1:])
    changes = np.bincount(weekday(days.moment[1:][is_change]), minlength=7)
    has_majority = 2 * changes.max() > changes.sum() > 1
    return int(changes.argmax()) if has_majority else 0


def _with_starts(rows: SalesRows, step: Step) -> SalesRows:
    assert rows.period is not None
    return replace(rows, moment=step.start(rows.period))


def _span_of_given_lengths(rows: SalesRows, series: Codes, resolution: Step) -> Span:
    """A row's date may be its start or its end, so the longest row is the margin."""
    assert rows.period is not None
    by_series = Segments.of_sorted(series)
    first, last = by_series.starts, by_series.ends
    between = (rows.period[last] - rows.period[first]) * resolution.seconds / YEAR
    length = sum_by(rows.group[first], between + np.nan_to_num(rows.length[last]))
    margin = sum_by(rows.group[first], by_series.reduce(np.fmax, rows.length))
    return Span(length, margin, breaks=np.zeros_like(length))


def _summed(parts: SalesRows, series: Codes, are_consecutive: bool) -> _Sums:
    """One row for each series and period.

    The lengths of parts that `are_consecutive` add up, as days do. The lines of a day share one.
    """
    assert parts.period is not None
    cell = combined_codes(series, parts.period - parts.period.min())
    first = first_rows(cell)
    sums, sells = parts.take(first), parts.quantity > 0
    if len(first) == len(cell) and not (parts.quantity < 0).any():
        return _Sums(sums, series[first], sells[first].astype(float))

    sums.quantity = sum_by(cell, parts.quantity)
    sums.price = _unit_values(parts, cell, first_price=sums.price)
    if are_consecutive:
        assert parts.calendar_length is not None
        sums.length = sum_by(cell, parts.length)
        sums.calendar_length = sum_by(cell, parts.calendar_length)
    elif parts.age is not None and sums.age is not None:
        np.fmin.at(sums.age, cell, parts.age)
    if parts.sold_out is not None:
        sums.sold_out = sum_by(cell, parts.sold_out) > 0
    sums.controls = [_summed_control(control, cell, first) for control in parts.controls]
    return _Sums(sums, series[first], sum_by(cell, sells))


def _unit_values(parts: SalesRows, cell: Codes, first_price: Floats) -> Floats:
    """The average price paid. Returns do not count, as their price is that of an earlier day."""
    price = _weighted_means(cell, parts.price, np.where(parts.quantity > 0, parts.quantity, 0))
    # One price stays exactly as it was written.
    np.copyto(price, first_price, where=np.abs(price - first_price) < 1e-12 * first_price)
    is_unsold = np.isnan(price)
    if is_unsold.any():
        asked = _weighted_means(cell, parts.price, 1.0 * (parts.quantity == 0))
        price[is_unsold] = asked[is_unsold]
    return price


def _summed_control(control: Control, cell: Codes, first: Codes) -> Control:
    """The mean of a number, or the mode of levels."""
    if not control.has_levels:
        return replace(control, values=_weighted_means(cell, control.values, np.ones(len(cell))))
    mode = control.values[first]
    if (mode[cell] != control.values).any():
        level_in_cell = combined_codes(cell, control.values)
        rarest_first = np.argsort(np.bincount(level_in_cell), kind="stable")
        examples = first_rows(level_in_cell)[rarest_first]
        # Of several writes to one cell the last one stays, which is the commonest level.
        mode[cell[examples]] = control.values[examples]
    return replace(control, values=mode)


def _weighted_means(cell: Codes, values: Floats, weights: Floats) -> Floats:
    """Without the gaps. NaN for a cell that has no weight."""
    is_gap = np.isnan(values)
    if is_gap.any():
        values, weights = np.where(is_gap, 0, values), weights * ~is_gap
    with np.errstate(invalid="ignore"):
        return sum_by(cell, values * weights) / sum_by(cell, weights)
