"""What a till's lines mean: totals in place of prices, and refunds without a minus sign."""

import numpy as np

from accjax.files import Column, squashed
from accjax.fitting import _headers
from accjax.fitting._calendar import ONE_DAY
from accjax.fitting._columns import labels_in
from accjax.fitting._controls import YES
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._runs import Flags, crossed, one_of_each, sum_by

_LINES_TRIED = 50_000


def with_refunds(sales: Sales, unused: list[Column], remarks: Remarks) -> Sales:
    """Net the lines that a column marks as refunds, and leave out those that it marks as void."""
    for column in unused:
        refunds, voids = (_marked(column, sales, mark) for mark in (_headers.REFUND, _headers.VOID))
        if refunds is not None and sales.moment is not None:
            sales.quantity = np.where(refunds, -sales.quantity, sales.quantity)
            remarks.assumptions.append(
                f"The column {column.header!r} marks {refunds.sum():,} lines as refunds, so their "
                "quantities count as negative."
            )
            refunds = None
        marks = {"a refund": refunds, "a void sale": voids}
        if found := {f"{k} in {column.header!r}": v for k, v in marks.items() if v is not None}:
            sales = remarks.without(sales, found)
    return sales


def _marked(column: Column, sales: Sales, mark: str) -> Flags | None:
    """None if no line is marked, or if minus signs say it already."""
    is_flag = _headers.is_only(mark, column.header)
    if not (is_flag or _headers.names_kind_of_line(column.header)):
        return None
    codes, labels = labels_in(column)
    texts = [*map(str, labels), ""]
    says = [squashed(text) in YES if is_flag else _headers.is_only(mark, text) for text in texts]
    rows: Flags = np.array(says)[codes[sales.row]]
    return rows if rows.any() and not (sales.quantity[rows] < 0).any() else None


def with_unit_prices(sales: Sales, header: str, remarks: Remarks) -> Sales:
    """Many tills export only what each line came to."""
    if _headers.names_takings(header):
        remarks.assumptions.append(f"The price is {header!r} divided by the quantity.")
    elif _grows_with_quantity(sales, header):
        remarks.doubts.append(
            f"{header!r} goes up with the quantity, as if each were its line's total. So the price "
            "is taken to be that, divided by the quantity."
        )
    else:
        return sales
    # Where nothing was sold, no price shows.
    unknown = np.where(sales.price == 0, 0, np.nan)
    units = np.abs(sales.quantity)
    sales.price = np.divide(sales.price, units, out=unknown, where=units > 0)
    return sales


def _grows_with_quantity(sales: Sales, header: str) -> bool:
    rows = np.flatnonzero((sales.quantity[:_LINES_TRIED] > 0) & (sales.price[:_LINES_TRIED] > 0))
    if not rows.size:
        return False
    lines = sales.take(rows)
    if _headers.may_name_takings(header):
        groups = crossed(lines.group)
        size = np.log(lines.quantity)
        size -= (sum_by(groups, size) / np.bincount(groups))[groups]
        if 2 * size @ np.log(lines.price) > size @ size > 1e-9:
            return True
    if lines.moment is None:
        return False
    days = ONE_DAY.number(lines.moment)
    cells = crossed(lines.group, days - days.min())
    first = one_of_each(cells)[cells]
    units, paid = (each / each[first] for each in (lines.quantity, lines.price))
    differ = np.abs(units - 1) > 0.2
    # A few lines could agree by chance.
    return bool(2 * np.isclose(paid, units, rtol=0.05)[differ].sum() > differ.sum() >= 10)
