"""Whether the level of sales has shifted, so that the file's average is no longer today's.

Method: a z test of the last weeks against the whole, on the log of actual over fitted sales. Its
variance has a quasi-Poisson part, and a binomial part for the number of days on sale.
"""

from collections.abc import Iterator

import numpy as np

from accjax.fitting._arrays import Floats, combined_codes, first_rows, sum_by
from accjax.fitting.diagnostics._wording import for_the_first, which_groups
from accjax.fitting.regression import DemandCurves
from accjax.fitting.sales import DAY, WEEK, YEAR, Periods, parallel_controls, series_of

# The window is a quarter of the file in whole weeks, within these limits. A longer one would
# notice a shift later, and a shorter one would take a busy fortnight for one.
_FEWEST_WEEKS, _MOST_WEEKS = 2, 8
_FEWEST_ROWS = 4
# Smaller factors are within the seasons of most goods, and would warn of nearly every file.
_LEAST_FACTOR = 4 / 3
# High enough for a few hundred products to pass by chance.
_LEAST_Z = 3.5


def level_shift_warnings(periods: Periods, curves: DemandCurves) -> Iterator[str]:
    rows, by_group, count = periods.rows, periods.by_group, len(periods.groups)
    if rows.moment is None or rows.calendar_length is None:
        return
    time = rows.moment.view(np.int64)
    last = by_group.max(time)
    weeks = min(int(np.nanmax(last - by_group.min(time)) // WEEK + 1) // 4, _MOST_WEEKS)
    if weeks < _FEWEST_WEEKS:
        return
    is_recent = time > by_group.spread(last) - weeks * WEEK
    recent = rows.take(np.flatnonzero(is_recent))
    assert recent.calendar_length is not None

    def total(values: Floats) -> Floats:
        return sum_by(recent.group, values, count)

    # A plan uses the mean sales of a group that has no curve.
    on_curve, by_mean = curves.fitted_sales[is_recent], curves.mean_sales / periods.open_share
    fitted = total(np.where(np.isnan(on_curve), by_mean[recent.group] * recent.length, on_curve))
    # More days on sale than usual raise sales too, unless breaks are what made the difference.
    seasonal = periods.source.calendar_controls
    stores = [control for control in parallel_controls(recent) if control.name not in seasonal]
    series = combined_codes(series_of(recent, stores))
    series_count = np.bincount(recent.group[first_rows(series)], minlength=count)
    density = total(recent.calendar_length) / (series_count * weeks * WEEK / YEAR)
    row_count = np.bincount(recent.group, minlength=count)
    has_breaks = periods.span.breaks > 0
    factor = total(recent.quantity) / fitted * np.where(has_breaks, 1, density)

    dispersion = np.fmax(curves.deviance / by_group.sizes, 1)
    days_on_sale = np.maximum(total(recent.length) * YEAR / DAY, row_count)
    variance = dispersion / fitted + (1 - periods.open_share).clip(0) / days_on_sale
    shift = np.abs(np.log(np.maximum(factor, 0.01)))
    has_shifted = (shift > np.log(_LEAST_FACTOR)) & (shift > _LEAST_Z * np.sqrt(variance))
    has_shifted &= (row_count >= _FEWEST_ROWS) & (by_group.sizes >= 2 * row_count)
    if recent.sold_out is not None:
        has_shifted &= (factor > 1) | (total(recent.sold_out.astype(float)) == 0)
    if has_shifted.any():
        change, groups = factor[has_shifted.argmax()] - 1, periods.groups
        yield (
            f"{which_groups(groups, has_shifted)}The last {weeks} weeks on sale sold "
            f"{abs(change):.0%} {'more' if change > 0 else 'less'} than the fit does at the same "
            f"prices{for_the_first(groups, has_shifted)}. A plan orders the average of the whole "
            "file, though catalogue --today follows the last weeks. If the change will last, fit "
            "only the rows since it began."
        )
