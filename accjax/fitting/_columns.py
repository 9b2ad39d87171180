"""Columns of numbers and of labels, as the fits read them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files import Column, Found, Table, column_label, squashed
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, one_of_each

GAPS = frozenset(["na", "nan", "null", "none", ""])
# In a longer file, each distinct text is parsed once.
_MANY_ROWS = 50_000


def numbers_in(table: Table, wanted: Found, decimal: str | None) -> dict[str, Floats]:
    """NaN marks a gap, such as an empty cell or n/a. Any other text is an error."""
    numbers, problems = numbers_and_problems(table, wanted, decimal)
    for row, problem in problems.items():
        raise InputError(f"{table.at(row)}: {problem}")
    return numbers


def numbers_and_problems(
    table: Table, wanted: Found, decimal: str | None
) -> tuple[dict[str, Floats], dict[int, str]]:
    if table.delimiter and len(table.rows) > _MANY_ROWS and not table.problems:
        codes = {
            name: pd.factorize(c.cells, use_na_sentinel=False)[0] for name, (c, _) in wanted.items()
        }
        firsts = {name: one_of_each(each) for name, each in codes.items()}
        rows = np.unique(np.concatenate([np.arange(_MANY_ROWS // 10), *firsts.values()]))
        if 2 * len(rows) < len(table.rows):
            few = {name: (c.part(rows), unit) for name, (c, unit) in wanted.items()}
            numbers, problems = _parsed(table_part(table, rows), few, decimal)
            if not problems:
                at = {name: np.searchsorted(rows, each) for name, each in firsts.items()}
                return {name: numbers[name][at[name]][codes[name]] for name in wanted}, {}
    return _parsed(table, wanted, decimal)


def _parsed(
    table: Table, wanted: Found, decimal: str | None
) -> tuple[dict[str, Floats], dict[int, str]]:
    parsed, problems = table.numbers(wanted, decimal), dict(table.problems)
    for name, column in parsed.items():
        for row, problem in column.problems.items():
            if squashed(str(wanted[name][0].cells.iloc[row])) not in GAPS:
                problems.setdefault(row, problem)
    return {name: column.values for name, column in parsed.items()}, problems


def numeric_columns(
    table: Table, columns: list[Column], rows: Codes, decimal: str | None
) -> dict[Column, Floats]:
    """These rows of the columns that hold mostly numbers. The others are passed over in silence."""
    found: dict[Column, Floats] = {}
    if not columns:
        return found
    part = table_part(table, rows)
    for column in columns:
        if column.cells.dtype.kind in "Mmb":
            continue
        cells = replace(column.part(rows), unit="", hidden=False)
        with suppress(InputError):
            values = part.numbers({"control": (cells, "")}, decimal, doubts=False)["control"].values
            if np.isfinite(values).mean() > 0.5:
                found[column] = values
    return found


def pasteable(table: Table, column: Column) -> str:
    """The column's name in quotes as any shell passes it on, or else its position."""
    return f'"{column_label(table, column)}"'


def table_part(table: Table, rows: NDArray[Any]) -> Table:
    columns = [column.part(rows) for column in table.columns]
    return replace(table, columns=columns, rows=table.rows[rows], problems={})


def labels_in(column: Column) -> tuple[Codes, pd.Index]:
    """Each row's place among the sorted labels, or -1 for an empty cell."""
    cells = column.shown()
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        codes, labels = pd.factorize(cells, sort=True)
        return codes, labels
    codes, typed = pd.factorize(cells.astype("str"))
    # A pasted no-break space looks like any other, and must not split a group.
    plain = pd.Series(typed).str.replace("\u00a0", " ").str.strip().replace("", None)
    places, labels = pd.factorize(plain, sort=True)
    return np.append(places, -1)[codes], labels
