"""Omitted-variable bias: whether a column that the fit leaves out would change it.

Method: the change-in-estimate criterion. Each unused column of labels or flags is added as a
control in a trial fit, and is named if it moves the slope of price by over 10% and two standard
errors.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from accjax._errors import InputError
from accjax.files import Column
from accjax.fitting._columns import pasteable, table_part
from accjax.fitting._status import FitStatus
from accjax.fitting.regression import DemandCurves, fit_curves
from accjax.fitting.sales import (
    CleanLines,
    Control,
    ControlKind,
    Notes,
    SalesRows,
    header_meanings,
    periods_of,
    read_control,
    read_flags,
)

# Each trial costs a fit, so these bound the time that a long or wide file takes.
_ROWS_TRIED, _COLUMNS_READ, _COLUMNS_FITTED = 50_000, 32, 8
_LEAST_CHANGE, _LEAST_STANDARD_ERRORS = 0.1, 2
# Among many groups, fewer than this share change by chance.
_LEAST_SHARE_OF_GROUPS = 0.2


def omitted_variable_warnings(lines: CleanLines) -> Iterator[str]:
    if not lines.unused:
        return
    table, rows = lines.source.table, _first_groups(lines.rows)
    part, none_skipped = table_part(table, rows.table_row), np.zeros(len(rows), bool)
    likeliest_first = sorted(lines.unused, key=lambda column: not _is_usual_confounder(column))
    candidates: dict[Column, list[Control]] = {}
    for column in likeliest_first[:_COLUMNS_READ]:
        header, cells = column.header, column.part(rows.table_row)
        with suppress(InputError):
            if header_meanings.names_stock_out(header):
                if rows.sold_out is None and read_flags(part, cells, none_skipped).any():
                    yield (
                        f"The column {header!r} marks stock-outs, when sales fall short of demand. "
                        f"Name it with --stock-out {pasteable(table, column)} (stock_out=)."
                    )
            elif header.strip() and not header_meanings.names_date(header):
                decimal = lines.source.options.decimal
                controls = read_control(part, cells, decimal, False, none_skipped)
                if controls and all(map(_could_be_a_cause, controls)):
                    candidates[column] = controls
    if not candidates:
        return

    without = _trial_fit(lines, rows, [])
    for column in list(candidates)[:_COLUMNS_FITTED]:
        with suppress(InputError):
            controlled = _trial_fit(lines, rows, candidates[column])
            may_confound = _is_usual_confounder(column) or _alternates(candidates[column][0], rows)
            if finding := _change(column, without, controlled, may_confound):
                label = pasteable(table, column)
                yield f"{finding} Add --control {label} (controls=), or --by {label}."


def _first_groups(rows: SalesRows) -> SalesRows:
    """Whole groups with about `_ROWS_TRIED` rows, or the start of one that is much longer."""
    rows_so_far = np.cumsum(np.bincount(rows.group))
    last_group = max(int(np.searchsorted(rows_so_far, _ROWS_TRIED)) - 1, 0)
    return rows.take(np.flatnonzero(rows.group <= last_group)[: 4 * _ROWS_TRIED])


def _is_usual_confounder(column: Column) -> bool:
    header = column.header
    return header_meanings.names_labels(header) or header_meanings.names_promotion(header)


def _alternates(control: Control, rows: SalesRows) -> bool:
    """Whether its values come back in time, as those of two markets do.

    A column that only names the week fixes a weekly price too, but confounds nothing.
    """
    order = np.lexsort((rows.table_row if rows.moment is None else rows.moment, rows.group))
    values, group = control.values[order], rows.group[order]
    switches = np.count_nonzero((values[1:] != values[:-1]) & (group[1:] == group[:-1]))
    level_count = len(np.unique([group, values], axis=1).T)
    return bool(switches >= 4 * level_count)


def _could_be_a_cause(control: Control) -> bool:
    """Labels that come again, or a flag that varies. Other numbers may be results of the sales."""
    if control.has_levels:
        return bool(1 < len(np.unique(control.values)) <= len(control.values) / 4)
    return control.kind == ControlKind.FLAG and bool(np.ptp(control.values) > 0)


def _trial_fit(lines: CleanLines, rows: SalesRows, added: list[Control]) -> DemandCurves:
    """Its notes are thrown away."""
    rows = replace(rows, controls=rows.controls + added)
    trial = replace(lines, rows=rows, notes=Notes(lines.source.table.at))
    return fit_curves(periods_of(trial, needs_positive_price=False), "exponential")


def _change(
    column: Column, without: DemandCurves, controlled: DemandCurves, may_confound: bool
) -> str | None:
    """What the control does to the slope of price, if that is worth a warning."""
    before, after = without.estimate[:, 1], controlled.estimate[:, 1]
    is_lost = np.isfinite(before) & (controlled.status == FitStatus.NOT_IDENTIFIED)
    if may_confound and 2 * is_lost.sum() > np.isfinite(before).sum():
        return (
            f"The price moves only with the column {column.header!r}, so the fit may show the "
            "effect of that, and not of price."
        )
    variances = [fit.independent_covariance[:, 1, 1] for fit in (without, controlled)]
    error, change = np.sqrt(np.fmax(*variances)), after - before
    is_known = np.isfinite(change) & (error > 0)
    if not is_known.any():
        return None
    relative, z_score = (change / np.abs(before))[is_known], (change / error)[is_known]
    changes = (np.abs(relative) > _LEAST_CHANGE) & (np.abs(z_score) > _LEAST_STANDARD_ERRORS)
    # Stouffer's combined z score finds a small change that all groups share.
    is_significant = abs(z_score.sum()) > _LEAST_STANDARD_ERRORS * np.sqrt(len(z_score))
    all_change = abs(np.median(relative)) > _LEAST_CHANGE and is_significant
    if not all_change and changes.mean() < _LEAST_SHARE_OF_GROUPS:
        return None
    if len(before) > 1:
        return f"Allowing for the column {column.header!r} would change the effect of price."
    return (
        f"Allowing for the column {column.header!r} would change the exponential price_sensitivity "
        f"from {before[0]:.3g} to {after[0]:.3g}."
    )
