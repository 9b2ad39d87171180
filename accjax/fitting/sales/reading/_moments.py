"""When each line was sold: its date, and the time of day that may stand in another column."""

import re

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Moments, find_column, read_dates
from accjax.fitting._arrays import Codes, Flags, Floats
from accjax.fitting.sales._calendar import DAY, HOUR, Step
from accjax.fitting.sales._header_meanings import names_hour
from accjax.fitting.sales.reading._source import Source

# The hour, the minute and the "a" or "p" of times such as 18:30, 18h30 and 6:30:12 PM.
_CLOCK = r"(?i)(?:^|[\sT])(\d\d?)[:h](\d\d)[\d:.]*\s*([ap]?)"
_RANGE = r"^(.*\d{2}.*?\d.*?)\s+(?:-|–|to|bis|au)\s+.*\d.*$"
_YEAR_AND_NUMBER = r"^((?:19|20)\d\d)([0-5]\d)(?:\.0)?$"
_MONTH_AND_SHORT_YEAR = r"^([^\W\d]{3,}\.?)[ -]'?(\d\d)$"
# The form of a column is judged from this many of its cells.
_CELLS_TRIED = 20
# At most so many lines at either end can be strays, beyond a gap of at least so many days and so
# many of the file's usual gaps. Looser limits would drop the last sales of a slow shop.
_MOST_STRAYS, _STRAY_DAYS, _STRAY_GAPS = 3, 10, 8


def read_moments(source: Source, is_no_sale: Flags) -> Moments:
    """NaT for an empty cell. Any other text that is no date is an error."""
    table, order, period = source.table, source.options.date_order, source.period
    column = find_column(table, str(source.options.date))
    cells = _with_periods_as_dates(column.cells, period, is_no_sale)
    moments = read_dates(cells, order, f"{table.place}, column {column.header!r}")
    unread = column.cells[np.isnat(moments) & ~is_no_sale].astype("str").fillna("").str.strip()
    for row, text in unread[unread != ""].head(1).items():
        expected = f"in the order {order}" if order else "like the others"
        raise InputError(
            f"{table.at(row)}: {column.header} is {text[:60]!r}, which is no date {expected}. "
            "Write it with its year, as in 2025-03-31 or 31 Mar 2025 14:30."
        )
    if period is None or period.seconds >= DAY:
        return moments
    dated = np.flatnonzero(~np.isnat(moments) & ~is_no_sale)
    if dated.size and not (moments[dated].view(np.int64) % DAY).any():
        clock, seconds = clock_column(source.unused, dated)
        if clock is not None:
            moments[dated] += seconds.astype("timedelta64[s]")
    return moments


def stray_dates(moments: Moments) -> Flags:
    """A few lines long before or after all others, as where a year was mistyped.

    They are fewer than a usual day has. Kept, they would add months without a sale to each product.
    """
    is_stray = np.zeros(len(moments), bool)
    for seconds in (moments.view(np.int64), -moments.view(np.int64)):
        if np.count_nonzero(seconds > seconds.max() - _STRAY_DAYS * DAY) > _MOST_STRAYS:
            continue
        days, lines = np.unique(seconds // DAY, return_counts=True)
        if len(days) <= 2 * _MOST_STRAYS:
            continue
        gaps, lines_after = np.diff(days), np.cumsum(lines[::-1])[::-1][1:]
        is_far = gaps >= max(_STRAY_DAYS, _STRAY_GAPS * float(np.median(gaps)))
        is_far &= (lines_after <= _MOST_STRAYS) & (lines[1:] < np.median(lines))
        if is_far.any():
            is_stray |= seconds // DAY > days[is_far.argmax()]
    return is_stray


def _with_periods_as_dates(cells: pd.Series, period: Step | None, is_no_sale: Flags) -> pd.Series:
    """Rewrite a range of dates as its start, and forms that only the period makes plain.

    Those are 202507 for a week, which could also be a month, and Jan-24 for a month.
    """
    first = cells.iloc[int(is_no_sale.argmin())]
    if cells.dtype.kind == "M" or pd.isna(first):
        return cells

    def has_form(pattern: str) -> bool:
        return bool(re.match(pattern, str(first).strip()))

    def texts() -> pd.Series:
        return cells.astype("str").str.strip()

    name = period.name if period else None
    if has_form(_RANGE) and str(first).count(":") != 1:
        return texts().str.replace(_RANGE, r"\1", regex=True)
    if name == "month" and has_form(_MONTH_AND_SHORT_YEAR):
        return texts().str.replace(re.compile(_MONTH_AND_SHORT_YEAR), r"\1 20\2", regex=True)
    if name == "week" and has_form(_YEAR_AND_NUMBER):
        year, number = texts().str.extract(_YEAR_AND_NUMBER).dropna().astype(int).to_numpy().T
        # Several years that all stop at 12 are of months.
        if number.max() > 12 or np.ptp(year) == 0:
            return texts().str.replace(_YEAR_AND_NUMBER, r"\1-W\2", regex=True)
    return cells


def clock_column(columns: list[Column], table_rows: Codes) -> tuple[Column | None, Floats]:
    """The first column that holds times of day, and its seconds since midnight in these rows."""
    for column in columns:
        if names_hour(column.header) and column.cells.dtype.kind in "iu":
            return column, HOUR * column.cells.to_numpy(float)[table_rows]
        tried = column.cells.iloc[table_rows[:_CELLS_TRIED]].astype("str")
        if tried.str.extract(_CLOCK)[0].notna().mean() < 0.9:
            continue
        codes, texts = pd.factorize(column.cells.iloc[table_rows].astype("str").fillna(""))
        parts = pd.Series(texts).str.extract(_CLOCK)
        hour, minute, half = parts[0].astype(float), parts[1].astype(float), parts[2].str.lower()
        hour = hour.where(half == "", hour % 12 + 12 * (half == "p"))
        return column, (HOUR * hour + 60 * minute).to_numpy(float)[codes]
    return None, np.zeros(len(table_rows))
