"""The user's columns and the plan's, as the sheets of a workbook show them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from accjax.files import Column
from accjax.planning.lists import IDENTIFYING, TEXT_COLUMNS
from accjax.planning.report import Plan
from accjax.planning.workbook._writer import DATE, MONEY, PERCENT, WHOLE, SheetColumn

_MOST_NAMING_COLUMNS = 5
# In digits. A wider column makes lower rows, and leaves less of its page to other columns.
_WIDEST_NOTE = 64
# Text that Excel shows exactly as it was typed when it is stored as a number.
_SHOWN_AS_TYPED = re.compile(r"-?(0|[1-9][0-9]{0,8})(\.[0-9]{1,6})?")


def as_typed(plan: Plan, column: Column) -> SheetColumn:
    """One of the user's columns, to look as it did in the list."""
    values = column.shown().tolist()
    formats = list(column.formats or ["General"] * len(values))
    figures = [each for name, (each, _) in plan.read.items() if name not in TEXT_COLUMNS]
    # Only a CSV file cannot say which of its cells are numbers.
    if column in figures and column.formats is None:
        for row, value in enumerate(values):
            if isinstance(value, str) and _SHOWN_AS_TYPED.fullmatch(value):
                decimals = len(value.partition(".")[2])
                values[row] = float(value)
                formats[row] = f"0.{'0' * decimals}" if decimals else "General"
    return SheetColumn(column.header, values, formats)


def added_column(header: str, values: Any) -> SheetColumn:
    """A column that the plan adds. Whole numbers show no decimals, unless they are money."""
    values = pd.Series(values)
    known = values.dropna()
    if values.dtype.kind == "M":
        number_format = DATE
    elif header.endswith("fill_rate"):
        number_format = PERCENT
    elif re.search("price|cost|value|profit|gain", header, re.IGNORECASE):
        number_format = MONEY
    else:
        is_whole = values.dtype.kind in "iuf" and np.allclose(known, known.round(), 0)
        number_format = WHOLE if is_whole else MONEY
    return SheetColumn(header, values.tolist(), number_format, is_added=True, widest=_WIDEST_NOTE)


def naming_columns(plan: Plan) -> list[Column]:
    """The columns that say which product is meant.

    An order sheet goes to a supplier, so it shows none of the user's other columns.
    """
    read = [column for column, _ in plan.read.values()]
    unused = [column for column in plan.table.columns if column not in read]

    def is_naming(column: Column) -> bool:
        words = column.header.casefold().replace("_", " ").strip()
        is_private = re.search("price|cost|margin|sold|sales|note|comment", words)
        return bool(IDENTIFYING.search(words) and not is_private)

    first_of_text = [column for column in unused if column.cells.dtype.kind == "O"][:1]
    return [*filter(is_naming, unused)][:_MOST_NAMING_COLUMNS] or first_of_text


def row_labels(plan: Plan, rows: Sequence[int]) -> SheetColumn:
    return SheetColumn("Row of the list", plan.table.rows[list(rows)].tolist())
