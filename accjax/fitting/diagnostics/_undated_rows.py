"""Without `date`, each row is taken for one period. These checks look for signs that it is not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Moments, read_dates
from accjax.fitting._arrays import Codes, combined_codes
from accjax.fitting._columns import pasteable
from accjax.fitting.diagnostics._wording import which_groups
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import (
    DAY,
    ONE_DAY,
    CleanLines,
    Periods,
    date_spacing,
    header_meanings,
    period_contradiction,
)

# These bound the time that the search for dates takes in a wide file.
_COLUMNS_TRIED, _CELLS_TRIED = 8, 20
# Rows that cover less of the calendar overstate yearly sales by more than a fit's own check allows.
_LEAST_COVERAGE = 0.95
# Where this many sales are expected, none is all but impossible by chance.
_MANY_SALES = 10


class UnnamedDates(NamedTuple):
    """A column of dates that no option names."""

    column: Column
    moments: Moments
    # Whether the order of day and month is known.
    is_certain: bool


def unnamed_dates(lines: CleanLines, periods: Periods) -> UnnamedDates | None:
    table_rows = periods.rows.table_row
    likeliest_first = sorted(lines.unused, key=lambda c: not header_meanings.names_date(c.header))
    for column in likeliest_first[:_COLUMNS_TRIED]:
        if _starts_with_dates(column, table_rows[:_CELLS_TRIED]):
            cells = column.cells.iloc[table_rows]
            try:
                return UnnamedDates(column, read_dates(cells, None, ""), is_certain=True)
            except InputError:
                return UnnamedDates(column, read_dates(cells, "dmy", ""), is_certain=False)
    return None


def _starts_with_dates(column: Column, table_rows: Codes) -> bool:
    cells = column.cells.iloc[table_rows]
    # Many a number would pass for a spreadsheet's count of days.
    are_numbers = cells.dtype.kind != "M" and cells.astype("str").str.fullmatch(r"[\d.]*").all()
    if are_numbers and not header_meanings.names_date(column.header):
        return False
    return any(np.isnat(read_dates(cells, order, "")).mean() <= 0.5 for order in ("dmy", "mdy"))


def undated_row_warnings(
    periods: Periods, curves: DemandCurves, dates: UnnamedDates | None
) -> Iterator[str]:
    rows, by_group, groups = periods.rows, periods.by_group, periods.groups
    option = "a column of dates and --date (date=)"
    if dates:
        option = f"--date {pasteable(periods.source.table, dates.column)} (date=)"
        if mismatch := _mismatch_with_period(periods, dates, option):
            yield mismatch

    is_zero = rows.quantity == 0
    is_like_a_till = (by_group.mean(rows.quantity == 1) > 0.5) & (by_group.sum(is_zero) == 0)
    if is_like_a_till.any():
        yield (
            f"{which_groups(groups, is_like_a_till)}Most rows are single units and none is zero, "
            f"as in a list of sales, not of periods. Sum them with {option}."
        )

    # Zero inflation. Mere overdispersion would give more low sales than zeros.
    is_unexpected_zero = is_zero & (curves.fitted_sales > _MANY_SALES)
    is_low = (rows.quantity > 0) & (rows.quantity < curves.fitted_sales / 3)
    has_excess_zeros = by_group.sum(is_unexpected_zero) > 2 * by_group.sum(is_low) + 1
    if has_excess_zeros.any():
        shelves = ", and empty shelves with --stock-out (stock_out=)"
        yield (
            f"{which_groups(groups, has_excess_zeros)}Some rows have no sales where many are "
            f"expected. Closed days are left out with {option}"
            f"{shelves if rows.sold_out is None else ''}."
        )


def _mismatch_with_period(periods: Periods, dates: UnnamedDates, option: str) -> str | None:
    """Dates that repeat, lie too far apart or too close, or leave gaps."""
    rows, period, is_dated = periods.rows, periods.source.period, ~np.isnat(dates.moments)
    if period is None or not is_dated.any():
        return None
    moments, group = dates.moments[is_dated], rows.group[is_dated]
    levels = [control.values[is_dated] for control in rows.controls if control.has_levels]
    series = combined_codes(group, *levels)
    is_within_a_day = period.seconds < DAY
    time = moments.view(np.int64) // (1 if is_within_a_day else DAY)

    distinct_count = combined_codes(series, time - time.min()).max() + 1
    repeats = len(time) - distinct_count
    # The hours of one day may all have its date.
    if repeats and (not is_within_a_day or (time % DAY).any()):
        return (
            f"{repeats:,} of {len(time):,} rows repeat a date, yet each is taken for a whole "
            f"{period.name}. Sum till lines with {option}, and name stores or products with "
            "--control or --by."
        )
    if not dates.is_certain:
        return None
    step, median_gap = date_spacing(moments, group)
    if step != ONE_DAY and step.seconds > 1.1 * period.seconds:
        return period_contradiction(step, period, dates.column.header)
    has_enough_gaps = len(time) > 3 * (series.max() + 1)
    if median_gap < 0.8 * period.seconds and has_enough_gaps:
        return (
            f"The dates are closer than a {period.name}, yet each row is taken for a whole one. "
            f"Change --period, or sum the rows with {option}."
        )
    by_series = pd.Series(moments.view(np.int64)).groupby(series)
    span = (by_series.max() - by_series.min() + period.seconds).sum()
    coverage = len(time) * period.seconds / span
    if not repeats and coverage < _LEAST_COVERAGE:
        return (
            f"The rows cover {coverage:.0%} of the time between their dates, so the fit sells "
            f"{1 / coverage - 1:.0%} more in a year than the file does. To allow for closing "
            f"times and periods without a sale, add {option}."
        )
    return None
