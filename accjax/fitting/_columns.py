"""Columns of numbers and of labels, as the fits read them from a user's table."""

import unicodedata
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Found, Table, column_label, squashed
from accjax.fitting._arrays import Codes, Floats, first_rows

# How people write that a figure is missing.
GAP_WORDS = frozenset(["na", "nan", "null", "none", ""])
# In a longer file, finding the distinct texts costs less than parsing every cell.
_MANY_ROWS = 50_000
# These are always parsed, since together they show the decimal mark.
_LEADING_ROWS = 5_000

Numbers = dict[str, Floats]
# What is wrong with a row, by its position.
Problems = dict[int, str]


def numbers_in(table: Table, wanted: Found, decimal: str | None) -> Numbers:
    """NaN marks a gap, such as an empty cell or n/a. Any other text is an error."""
    numbers, problems = numbers_and_problems(table, wanted, decimal)
    for row, problem in problems.items():
        raise InputError(f"{table.at(row)}: {problem}")
    return numbers


def numbers_and_problems(
    table: Table, wanted: Found, decimal: str | None
) -> tuple[Numbers, Problems]:
    is_long_text_file = table.delimiter and len(table.rows) > _MANY_ROWS and not table.problems
    if is_long_text_file and (numbers := _from_distinct_texts(table, wanted, decimal)):
        return numbers, {}
    return _from_every_cell(table, wanted, decimal)


def _from_every_cell(table: Table, wanted: Found, decimal: str | None) -> tuple[Numbers, Problems]:
    parsed = table.numbers(wanted, decimal)
    problems = dict(table.problems)
    for name, (column, _) in wanted.items():
        for row, problem in parsed[name].problems.items():
            if squashed(str(column.cells.iloc[row])) not in GAP_WORDS:
                problems.setdefault(row, problem)
    return {name: each.values for name, each in parsed.items()}, problems


def _from_distinct_texts(table: Table, wanted: Found, decimal: str | None) -> Numbers | None:
    """Parse each distinct text once (dictionary encoding).

    None if that saves little, or if a text is no number, since all rows with it must be named.
    """
    codes = {
        name: pd.factorize(column.cells, use_na_sentinel=False)[0]
        for name, (column, _) in wanted.items()
    }
    examples = {name: first_rows(each) for name, each in codes.items()}
    rows = np.unique(np.concatenate([np.arange(_LEADING_ROWS), *examples.values()]))
    if 2 * len(rows) >= len(table.rows):
        return None
    part = {name: (column.part(rows), unit) for name, (column, unit) in wanted.items()}
    numbers, problems = _from_every_cell(table_part(table, rows), part, decimal)
    if problems:
        return None
    distinct = {name: numbers[name][np.searchsorted(rows, examples[name])] for name in wanted}
    return {name: distinct[name][codes[name]] for name in wanted}


def numeric_columns(
    table: Table, columns: list[Column], rows: Codes, decimal: str | None
) -> dict[Column, Floats]:
    """These rows of the columns that hold mostly numbers. The others are passed over in silence."""
    found: dict[Column, Floats] = {}
    if not columns:
        return found
    part = table_part(table, rows)
    for column in columns:
        is_time_or_flag = column.cells.dtype.kind in "Mmb"
        if is_time_or_flag:
            continue
        cells = replace(column.part(rows), unit="", hidden=False)
        with suppress(InputError):
            values = part.numbers({"control": (cells, "")}, decimal, doubts=False)["control"].values
            if np.isfinite(values).mean() > 0.5:
                found[column] = values
    return found


def table_part(table: Table, rows: Codes) -> Table:
    """Some rows of a table, without the problems that reading the whole has reported."""
    columns = [column.part(rows) for column in table.columns]
    return replace(table, columns=columns, rows=table.rows[rows], problems={})


def labels_in(column: Column) -> tuple[Codes, pd.Index]:
    """Each row's place among the sorted labels, or -1 for an empty cell; and those labels."""
    cells = column.shown()
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.CategoricalDtype):
        codes, labels = pd.factorize(cells, sort=True)
        return codes, labels
    codes, typed = pd.factorize(cells.astype("str"))
    # A pasted no-break space looks like any other, and must not split a group.
    trimmed = pd.Series(typed).str.replace("\u00a0", " ").str.strip().replace("", None)
    places, labels = pd.factorize(trimmed, sort=True)
    return np.append(places, -1)[codes], labels


def normalised_label(label: str) -> str:
    """Without the differences of case, spacing and encoding that a reader would overlook."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def pasteable(table: Table, column: Column) -> str:
    """The column's name in quotes as any shell passes it on, or else its position."""
    return f'"{column_label(table, column)}"'
