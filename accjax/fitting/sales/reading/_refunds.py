"""Lines that a column marks as refunds or as void, where no minus sign says so."""

from dataclasses import replace

import numpy as np

from accjax.files import Column, squashed
from accjax.fitting._arrays import Flags
from accjax.fitting._columns import labels_in
from accjax.fitting.sales._header_meanings import REFUND, VOID, names_kind_of_line, says_only
from accjax.fitting.sales._rows import Notes, SalesRows
from accjax.fitting.sales.reading._controls import YES_WORDS


def with_refunds_netted(rows: SalesRows, unused: list[Column], notes: Notes) -> SalesRows:
    """Void sales are left out. So are refunds, if there are no dates to net them within."""
    for column in unused:
        is_refund, is_void = _marked(column, rows, REFUND), _marked(column, rows, VOID)
        reasons = {}
        if is_refund is not None and rows.moment is None:
            reasons[f"a refund in {column.header!r}"] = is_refund
        elif is_refund is not None:
            rows = replace(rows, quantity=np.where(is_refund, -rows.quantity, rows.quantity))
            notes.assumptions.append(
                f"The column {column.header!r} marks {is_refund.sum():,} lines as refunds, so "
                "their quantities count as negative."
            )
        if is_void is not None:
            reasons[f"a void sale in {column.header!r}"] = is_void
        if reasons:
            rows = notes.leave_out(rows, reasons)
    return rows


def _marked(column: Column, rows: SalesRows, words: str) -> Flags | None:
    """The lines with "Refund" in a column "Type", say, or with "yes" in a column "Refund".

    None if no line is marked, or if minus signs say it already.
    """
    is_yes_or_no = says_only(words, column.header)
    if not (is_yes_or_no or names_kind_of_line(column.header)):
        return None
    codes, labels = labels_in(column)
    texts = [*map(str, labels), ""]
    if is_yes_or_no:
        is_mark = [squashed(text) in YES_WORDS for text in texts]
    else:
        is_mark = [says_only(words, text) for text in texts]
    marked: Flags = np.array(is_mark)[codes[rows.table_row]]
    if not marked.any() or (rows.quantity[marked] < 0).any():
        return None
    return marked
