"""Columns of numbers, as both fits read them."""

from accjax._errors import InputError
from accjax.files import Found, Table, squashed
from accjax.fitting._results import Floats

_GAPS = frozenset(["na", "nan", "null", "none", ""])


def numbers_in(table: Table, wanted: Found, decimal: str | None) -> dict[str, Floats]:
    """NaN marks a gap, such as an empty cell or n/a. Any other text is an error."""
    for row, problem in table.problems.items():
        raise InputError(f"{table.at(row)}: {problem}")
    parsed = table.numbers(wanted, decimal)
    for name, column in parsed.items():
        for row, problem in column.problems.items():
            if squashed(str(wanted[name][0].cells.iloc[row])) not in _GAPS:
                raise InputError(f"{table.at(row)}: {problem}")
    return {name: column.values for name, column in parsed.items()}
