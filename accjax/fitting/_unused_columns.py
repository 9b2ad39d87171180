"""Whether a column that the fit leaves out would change it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from accjax._errors import InputError
from accjax.files import Column
from accjax.fitting import _headers
from accjax.fitting._columns import pasteable, table_part
from accjax.fitting._controls import Control, Kind, read_control, read_flags
from accjax.fitting._curves import Curves, fit_curves
from accjax.fitting._groups import Groups
from accjax.fitting._records import Remarks
from accjax.fitting._results import FitStatus
from accjax.fitting._sales import Records

# Other columns are tried as controls on this many rows, and only so many of them.
_ROWS_TRIED, COLUMNS_TRIED = 50_000, 8


def about_unused_columns(records: Records) -> Iterator[str]:
    if not records.unused:
        return
    sales = records.sales
    ends = np.cumsum(np.bincount(sales.group))
    rows = np.flatnonzero(sales.group <= max(int(np.searchsorted(ends, _ROWS_TRIED)) - 1, 0))
    sales = sales.take(rows[: 4 * _ROWS_TRIED])
    table, skipped = table_part(records.table, sales.row), np.zeros(len(sales.row), bool)
    candidates = []
    for column in sorted(records.unused, key=lambda c: not _is_suspect(c))[: 4 * COLUMNS_TRIED]:
        label, column = pasteable(records.table, column), column.part(sales.row)
        with suppress(InputError):
            if _headers.names_stock_out(column.header):
                if sales.sold_out is None and read_flags(table, column, skipped).any():
                    yield (
                        f"The column {column.header!r} marks stock-outs, when sales fall short of "
                        f"demand. Name it with --stock-out {label} (stock_out=)."
                    )
            elif column.header.strip() and not _headers.names_date(column.header):
                controls = read_control(table, column, records.request.decimal, False, skipped)
                if controls and all(map(_is_worth_trying, controls)):
                    candidates.append((column, label, controls))
    if not candidates:
        return

    def slopes(controls: list[Control]) -> Curves:
        tried = replace(sales, controls=sales.controls + controls)
        again = replace(records, sales=tried, remarks=Remarks(records.table.at))
        return fit_curves(Groups(again, False), "exponential")

    plain = slopes([])
    for column, label, controls in candidates[:COLUMNS_TRIED]:
        with suppress(InputError):
            if finding := _change(column, plain, slopes(controls)):
                yield f"{finding} Add --control {label} (controls=), or --by {label}."


def _is_suspect(column: Column) -> bool:
    return _headers.names_labels(column.header) or _headers.names_promotion(column.header)


def _is_worth_trying(control: Control) -> bool:
    """Other numbers, such as takings, may be results of the sales, and no causes."""
    if control.kind == Kind.LEVELS:
        return bool(1 < len(np.unique(control.values)) <= len(control.values) / 4)
    return control.kind == Kind.FLAG and bool(np.ptp(control.values) > 0)


def _change(column: Column, plain: Curves, controlled: Curves) -> str | None:
    before, after = plain.estimate[:, 1], controlled.estimate[:, 1]
    hidden = np.isfinite(before) & (controlled.status == FitStatus.NOT_IDENTIFIED)
    if _is_suspect(column) and 2 * hidden.sum() > np.isfinite(before).sum():
        return (
            f"The price moves only with the column {column.header!r}, so the fit may show the "
            "effect of that, and not of price."
        )
    error = np.sqrt(np.fmax(plain.independent[:, 1, 1], controlled.independent[:, 1, 1]))
    known = np.isfinite(after - before) & (error > 0)
    if not known.any():
        return None
    share, sure = ((after - before) / np.abs(before))[known], ((after - before) / error)[known]
    each = (np.abs(share) > 0.1) & (np.abs(sure) > 2)
    together = abs(np.median(share)) > 0.1 and abs(sure.sum()) > 2 * np.sqrt(len(sure))
    if not together and each.mean() < 0.2:
        return None
    if len(before) > 1:
        return f"Allowing for the column {column.header!r} would change the effect of price."
    return (
        f"Allowing for the column {column.header!r} would change the exponential price_sensitivity "
        f"from {before[0]:.3g} to {after[0]:.3g}."
    )
