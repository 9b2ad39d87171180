"""From a file of sales to clean periods.

    open_source   the file and the options -> `Source`: the table, and which column holds what
    read_lines    `Source` -> `RawLines`: the rows as arrays, without totals and void sales
    clean_lines   `RawLines` -> `CleanLines`: in units and unit prices, free of the price mix
    periods_of    `CleanLines` -> `Periods`: a row for each group, store and period on sale

The first two are in `reading`, the third in `cleaning` and the last in `periods`. Each stage adds
what it assumed or doubts to the `Notes` that travel with the rows.
"""

from accjax.fitting.sales import _header_meanings as header_meanings
from accjax.fitting.sales._calendar import (
    DAY,
    HOUR,
    ONE_DAY,
    WEEK,
    YEAR,
    date_spacing,
    period_contradiction,
    weekday,
)
from accjax.fitting.sales._groups import GroupKey, Groups, parallel_controls, series_of
from accjax.fitting.sales._options import FitOptions
from accjax.fitting.sales._rows import Control, ControlKind, Notes, SalesRows
from accjax.fitting.sales.cleaning._clean_lines import CleanLines, clean_lines
from accjax.fitting.sales.periods._periods import FEWEST_CLUSTERS, Periods, periods_of
from accjax.fitting.sales.reading._controls import read_control, read_flags
from accjax.fitting.sales.reading._lines import read_lines
from accjax.fitting.sales.reading._source import open_source
