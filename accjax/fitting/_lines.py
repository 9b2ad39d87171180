"""Refunds without a minus sign, and void sales."""

import numpy as np

from accjax.files import Column, squashed
from accjax.fitting import _headers
from accjax.fitting._columns import labels_in
from accjax.fitting._controls import YES
from accjax.fitting._records import Remarks, Sales
from accjax.fitting._runs import Flags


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
