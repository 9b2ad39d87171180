"""Run every check on a fit, and gather the warnings."""

from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Flags
from accjax.fitting.diagnostics._level_shift import level_shift_warnings
from accjax.fitting.diagnostics._omitted_variables import omitted_variable_warnings
from accjax.fitting.diagnostics._price_variation import pooling_warnings, price_variation_warnings
from accjax.fitting.diagnostics._reconciliation import calendar_warnings, reconcile
from accjax.fitting.diagnostics._undated_rows import undated_row_warnings, unnamed_dates
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import CleanLines, Periods


class Diagnosis(NamedTuple):
    # Those from reading the file come first.
    warnings: list[str]
    # For each group, whether the fit sells over the calendar what the file does.
    reproduces_sales: Flags


@np.errstate(all="ignore")
def diagnose(
    lines: CleanLines, periods: Periods, curves: DemandCurves, statuses: list[str]
) -> Diagnosis:
    """`statuses` are the warnings about the fit's statuses."""
    reconciliation = reconcile(periods, curves)
    warnings = [*periods.notes.warnings, *statuses]
    warnings += calendar_warnings(periods, reconciliation)
    warnings += level_shift_warnings(periods, curves)
    warnings += pooling_warnings(periods, curves)
    moments = periods.rows.moment
    if moments is None:
        dates = unnamed_dates(lines, periods)
        warnings += undated_row_warnings(periods, curves, dates)
        moments = dates.moments if dates and dates.is_certain else None
    warnings += price_variation_warnings(periods, curves, moments)
    warnings += omitted_variable_warnings(lines)
    return Diagnosis(warnings, reconciliation.holds)
