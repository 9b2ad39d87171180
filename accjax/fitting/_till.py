"""A till export as a replay needs it: what sold on each day, and what was known before each.

The file is read once. For a morning, its lines from that day on are removed, and all that follows
the reading is done again: the cleaning, the closing days, the curves and the forecast.

Invariant: nothing that `fit_before` or `known_before` gives depends on a later line.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.fitting._arrays import Codes, Flags, Floats, sum_by
from accjax.fitting._fit_demand import fit_of_lines
from accjax.fitting._recorded_options import RecordedFit
from accjax.fitting.outlook import Known, known_of
from accjax.fitting.regression import fit_curves
from accjax.fitting.sales import (
    ONE_DAY,
    CleanLines,
    Notes,
    Periods,
    clean_lines,
    open_source,
    periods_of,
    read_lines,
)


class DailySales(NamedTuple):
    """A row for each group and a column for each day. Stores that are a control are averaged."""

    units: Floats
    # The average price paid. It is 0 without a sale.
    price: Floats
    # The stock's age in years at midday, where the file tells it, and else 0.
    age: Floats
    is_sold_out: Flags
    # The shop sold other goods, and this one seems not to have been on sale.
    is_absent: Flags


class Till:
    """Groups are numbered as in the whole file."""

    def __init__(self, sales: Any, recorded: RecordedFit) -> None:
        self._demand = recorded.demand
        self._raw = read_lines(open_source(sales, recorded.options))
        self.place = self._raw.source.table.place
        assert self._raw.rows.moment is not None
        self._day = ONE_DAY.number(self._raw.rows.moment)
        self._group_count = int(self._raw.rows.group.max()) + 1

        whole = self._periods(self._lines_before(int(self._day.max()) + 1)[0])
        assert whole.finest is not None
        self._rows = whole.finest
        if np.nanmedian(self._rows.length) > 1.001 / 365:
            raise InputError(
                f"{self.place} has totals of more than a day, and a replay needs the sales of each "
                "day. Fit an export by the day or by the sale."
            )
        self.first_day = np.datetime64(int(self._day.min()), "D")
        self.last_day = np.datetime64(int(self._day.max()) - bool(whole.unfinished_day), "D")

    def fit_before(self, day: np.datetime64) -> xr.Dataset:
        """As from `fit_demand`, and with each group's "group_number"."""
        lines, groups = self._lines_before(int(day.astype(int)))
        fit = fit_of_lines(lines, self._demand)
        numbers = np.full(fit.status.shape, np.nan)
        numbers[tuple(key.of_group for key in lines.groups.keys)] = groups
        return fit.assign(group_number=(fit.status.dims, numbers))

    def known_before(self, day: np.datetime64, wanted: Codes) -> Known:
        """Of the `wanted` groups, which must be in the fit of this day or of an earlier one."""
        lines, groups = self._lines_before(int(day.astype(int)))
        periods = self._periods(lines)
        curves = fit_curves(periods, self._demand, periods.groups.pool)
        return known_of(periods, curves, np.searchsorted(groups, wanted))

    def daily_sales(self, first_day: np.datetime64, wanted: Codes) -> DailySales:
        """Of the `wanted` groups, from this day to the last."""
        assert self._rows.moment is not None
        days = int((self.last_day - first_day).astype(int)) + 1
        column = ONE_DAY.number(self._rows.moment) - first_day.astype(int)
        is_kept = (column >= 0) & (column < days) & ~np.isnan(self._rows.quantity)
        rows, column = self._rows.take(is_kept), column[is_kept]

        def tabulated(values: Floats | Flags) -> Floats:
            sums = sum_by(rows.group * days + column, values, self._group_count * days)
            return sums.reshape(-1, days)[wanted]

        sold = np.maximum(rows.quantity, 0)
        units, time_on_sale = tabulated(sold), tabulated(rows.length)
        stores = np.ones(1)
        if self._raw.source.period is None or self._raw.source.period.seconds >= ONE_DAY.seconds:
            stores = np.maximum(np.round(365 * time_on_sale), 1)
        midday_age = np.zeros(len(rows)) if rows.age is None else rows.age + rows.length / 2
        in_units = np.where(units > 0, units, 1)
        return DailySales(
            units=units / stores,
            price=tabulated(sold * np.nan_to_num(rows.price)) / in_units,
            age=tabulated(sold * np.nan_to_num(midday_age)) / in_units,
            is_sold_out=tabulated(np.zeros(len(rows)) if rows.sold_out is None else rows.sold_out)
            > 0,
            is_absent=(time_on_sale == 0) & (np.bincount(column, minlength=days) > 0),
        )

    def _lines_before(self, day: int) -> tuple[CleanLines, Codes]:
        """With the numbers of the groups that they have, which they count anew from 0."""
        rows = self._raw.rows.take(self._day < day)
        has_lines = np.bincount(rows.group) > 0
        groups, rows.group = np.flatnonzero(has_lines), (np.cumsum(has_lines) - 1)[rows.group]
        keys = [key.of_groups(groups) for key in self._raw.keys]
        notes = Notes(self._raw.notes.place_of)
        return clean_lines(replace(self._raw, rows=rows, keys=keys, notes=notes)), groups

    def _periods(self, lines: CleanLines) -> Periods:
        return periods_of(lines, needs_positive_price=self._demand == "isoelastic")
