"""Reports that state each date once, in a heading above that day's lines."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.files.cells._dates import DATE_ORDERS, read_dates
from accjax.files.tables._column import Column
from accjax.files.tables._matching import is_named
from accjax.files.tables._table import Table

# The header of the new column, unless the caller names another.
_DATE_HEADER = "Date"
# The first heading must stand within this many rows of the header. Looking no further keeps a
# long file without headings from being searched.
_FIRST_HEADING_WITHIN = 5
# As in "Business day: 10 March 2025".
_LABEL = re.compile(r"^[^\d:]+:\s*")


def with_dates_carried_down(table: Table, date_header: str | None) -> Table:
    """The table without its date headings, and with their dates in a column.

    A date heading is a row whose only cell is a date. The column is the one that `date_header`
    names, which may be a new one, or the one in which the headings stand. A table without such
    headings, or with another column of that name, comes back as it is.
    """
    home = _column_of_first_heading(table)
    if home is None:
        return table
    header = date_header or _DATE_HEADER
    target = next((column for column in table.columns if is_named(column.header, header)), None)
    if target not in (None, home) and not target.is_blank().all():
        return table
    headings = _headings_in(home, table)
    is_line = np.ones(len(table.rows), bool)
    is_line[headings.index] = False
    dates = headings.reindex(range(len(table.rows))).ffill()

    dated = Column(header if target is None else target.header, dates)
    columns = [dated if column is target else column for column in table.columns]
    if target is None:
        columns.append(dated)
    return replace(table, columns=columns).part(is_line)


def _column_of_first_heading(table: Table) -> Column | None:
    if len(table.columns) < 2:
        return None
    top = table.part(np.arange(min(len(table.rows), _FIRST_HEADING_WITHIN)))
    for column, top_of_column in zip(table.columns, top.columns, strict=True):
        headings = _headings_in(top_of_column, top)
        # A day without sales may be a date alone too, among rows that have their own dates.
        if len(headings) and _are_dates(top_of_column.cells).sum() <= len(headings):
            return column
    return None


def _headings_in(column: Column, table: Table) -> pd.Series:
    """The dates that stand alone in their rows, as they are written, by the rows' positions."""
    is_alone = ~column.is_blank()
    for other in table.columns:
        if other is not column:
            is_alone &= other.is_blank()
    cells = column.cells.astype(object)[is_alone]
    cells = cells.map(lambda cell: _LABEL.sub("", cell) if isinstance(cell, str) else cell)
    return cells[_are_dates(cells)].astype(object)


def _are_dates(cells: pd.Series) -> NDArray[np.bool_]:
    """In any order of day and month. A bare number is a code or a total here, never a date."""
    is_date = np.zeros(len(cells), bool)
    if len(cells):
        for order in DATE_ORDERS:
            is_date |= ~np.isnat(read_dates(cells, order, ""))
    is_number = cells.astype("str").str.fullmatch(r"\W*\d+([.,]\d*)?\W*").to_numpy(bool)
    return np.asarray(is_date & ~is_number)
