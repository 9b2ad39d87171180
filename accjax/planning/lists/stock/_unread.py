"""Warnings about columns that today's order does not read, though they may bear on it.

A header can be in any language, so the cells are looked at too: weekdays, dates, changes such as
`+50%`, and small whole numbers, which may be stock in another place or an order under way.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from accjax._errors import InputError, warn
from accjax.files import (
    KEEP,
    Column,
    Table,
    column_option,
    header_words,
    read_dates,
    read_weekdays,
    unit_of,
)
from accjax.planning.lists._vocabulary import IDENTIFYING, usual_figure
from accjax.scenario import YEARS_IN, words_in

# Words in a header that hint at a figure.
_HINTS = {
    "on_order": r"on order|transit|ordered|back ?order|outstanding|pending|arriving|\bdue\b",
    "in_stock": r"stock|on hand|inventory|bestand|^(qty|quantity|units|count|menge|anzahl)$",
    "best_before": r"expir|best before|use by|sell by",
    "lead_time": r"\blead\b|delivery time|^lt\b|notice|ahead|in advance",
    "case_size": r"^pack( size| qty)?$",
    "demand_factor": r"promo|uplift|holiday|^scale$",
    "min_fill_rate": r"fill rate|service level",
}
# Words in the header of a column whose numbers or dates are no part of an order.
_HARMLESS = (
    r"\b(min|minimum|max|maximum|safety|reorder|par|target|value|wert|total|no|nr|number|lot|batch"
    r"|charge|aisle|bay|bin|location|store|shop|branch|margin|markup|rank|year|weight|counted)\b"
    r"|count date|mindest|melde|nummer"
)
# This many distinct cells tell what a column holds.
_CELLS_LOOKED_AT = 200
_A_DATE = r"\d+[./-]\d+[./-]\d+|\d\W*[^\W\d]{3,}\W*\d|[^\W\d]{3,} \d+, \d"


def distinct_cells(column: Column) -> list[str]:
    return [word for word in column.words()[1][:_CELLS_LOOKED_AT] if re.search(r"\w", word)]


def holds_weekdays(column: Column) -> bool:
    """Most of its cells do. One or two letters alone could be any code."""
    cells = distinct_cells(column)
    are_days = [not isinstance(days, str) for days in read_weekdays(cells)]
    return 2 * sum(are_days) > len(cells) and any(len(cell) > 2 for cell in cells)


def holds_counts(column: Column) -> bool:
    """Whole numbers below 10,000, and not all of them 0."""
    cells = distinct_cells(column)
    are_counts = all(re.fullmatch(r"(0|[1-9]\d{0,3})(\.0)?", cell) for cell in cells)
    return are_counts and any(map(float, cells))


def warn_of_unread_columns(
    table: Table, unread: list[Column], unexplained: list[Column], read: Collection[str]
) -> None:
    """`read` names the figures that other columns give.

    Numbers alone get no warning unless they are `unexplained` by the list's own arithmetic.
    """
    # A plan can be read as a list again. Its own columns follow the user's.
    end = table.headers.index("order_now") if "order_now" in table.headers else len(table.columns)
    of_counts = []
    for column in [each for each in table.columns[:end] if each in unread]:
        words = header_words(column.header)
        if usual_figure(column.header) or re.search(_HARMLESS, words) or column.is_blank().all():
            continue
        if advice := _advice(table, column, read):
            warn(
                f"{table.place}: the column {column.header.strip()!r} is not used, though it "
                f"{advice} {column_option(table, column, KEEP)} leaves it alone."
            )
        elif column in unexplained and holds_counts(column) and not IDENTIFYING.search(words):
            of_counts.append(column)
    if of_counts:
        first = of_counts[0]
        warn(
            f"{table.place}: the numbers under "
            f"{', '.join(repr(column.header.strip()) for column in of_counts)} are not used. If "
            f"they are more stock, orders under way or a case size, add such as "
            f"{column_option(table, first, 'in_stock')}, =on_order or =case_size. "
            f"{column_option(table, first, KEEP)} leaves a column alone."
        )


def _advice(table: Table, column: Column, read: Collection[str]) -> str:
    """What the column seems to hold, and how to have it read. Empty if it seems to hold nothing."""

    def option(name: str) -> str:
        return column_option(table, column, name)

    if holds_weekdays(column):
        if "delivery_days" in read:
            return "holds weekdays. State how long before a delivery you must order as a lead_time."
        return f"holds weekdays. {option('delivery_days')} reads them as the days of deliveries."
    if _holds_dates(column):
        return (
            f"holds dates. {option('best_before')} reads them as last days of sale, and "
            "=received, =on_order_date or =next_delivery as those."
        )
    if any(re.fullmatch(r"[+x×] ?\d[\d.,]* ?%?", cell) for cell in distinct_cells(column)):
        return f"may scale demand. {option('demand_factor')} reads it so."
    words = header_words(column.header)
    names = [name for name, pattern in _HINTS.items() if re.search(pattern, words)]
    is_a_time = bool(YEARS_IN.keys() & words_in(unit_of(column.header)))
    for name in names:
        is_added = name in ("in_stock", "on_order") and holds_counts(column) and not is_a_time
        if (name not in read or is_added) and not IDENTIFYING.search(words.replace("size", "")):
            return f"resembles {name}. {option(name)} reads it so."
    return ""


def _holds_dates(column: Column) -> bool:
    cells = [cell for cell in distinct_cells(column) if re.search(_A_DATE, cell)]
    if 2 * len(cells) <= len(distinct_cells(column)):
        return False
    try:
        return bool((~np.isnat(read_dates(pd.Series(cells), None, ""))).any())
    except InputError:
        # They are dates in more than one way.
        return True
