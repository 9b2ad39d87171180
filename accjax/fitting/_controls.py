"""What else moves sales: columns with levels, flags or slopes, and what is ordinary for each."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.files import Column, Table, squashed
from accjax.fitting import _headers
from accjax.fitting._columns import GAPS, labels_in, numbers_and_problems
from accjax.fitting._results import Floats

AS_LEVELS = ":levels"
_YES_WORDS = "yes y true t x ja oui si sí sim on wahr vrai oos stockout soldout outofstock"
YES = frozenset(_YES_WORDS.split())
_NO_WORDS = "no n false f nein non não nee nej nie нет 否 off falsch faux ok instock"
NO = GAPS | set(_NO_WORDS.split())
_ORDINARY = NO | {"0", "regular", "normal", "standard", "nopromo", "nopromotion", "nooffer"}
_MOST_KINDS_OF_OFFER = 12


class Kind(Enum):
    LEVELS = "levels"
    # Numbers whose ordinary value is 0, and others.
    FLAG = "flag"
    SLOPE = "slope"


@dataclass
class Control:
    """Levels are codes from 0 up. A missing number is NaN."""

    name: str
    kind: Kind
    values: NDArray[Any]

    def take(self, rows: Any) -> "Control":
        return replace(self, values=self.values[rows])


def read_control(
    table: Table, column: Column, decimal: str | None, as_levels: bool, skipped: NDArray[np.bool_]
) -> list[Control]:
    """One control, or a flag for each kind of offer. Text in `skipped` rows does not count."""
    name = column.header.strip()
    codes, labels = labels_in(column)
    # An empty cell is a level too.
    codes, texts = codes + 1, ["", *map(str, labels)]
    used = np.flatnonzero(np.bincount(codes[~skipped], minlength=len(texts)))
    seen, levels = [texts[code] for code in used], Control(name, Kind.LEVELS, codes)
    if as_levels or _headers.names_labels(name) or _are_codes(seen):
        return [levels]
    flag = Kind.SLOPE if _headers.names_weekend(name) else Kind.FLAG
    if len(seen) < 10 and not np.isnan((flags := _flags(texts))[used]).any():
        return [Control(name, flag, flags[codes])]
    numeric = sum(any(map(str.isdigit, text[:3])) for text in seen[:1000]) >= len(seen[:1000]) / 2
    if numeric and not isinstance(column.cells.dtype, pd.CategoricalDtype):
        values = _numbers(table, column, decimal, skipped)
        if values is not None:
            if _headers.names_promotion(name) and not np.nanmin(values) > 0:
                return [Control(name, Kind.FLAG, np.nan_to_num(values))]
            return [Control(name, Kind.SLOPE, values)]
    offers = [code for code in used if squashed(texts[code]) not in _ORDINARY]
    if _headers.names_promotion(name) and len(offers) < len(used) <= _MOST_KINDS_OF_OFFER:
        return [Control(f"{name}: {texts[c]}", Kind.FLAG, 1.0 * (codes == c)) for c in offers]
    return [levels]


def _are_codes(texts: list[str]) -> bool:
    digits = [text for text in texts[:1000] if text]
    return all(map(str.isdigit, digits)) and any(
        len(text) > 9 or (len(text) > 1 and text[0] == "0") for text in digits
    )


def _numbers(
    table: Table, column: Column, decimal: str | None, skipped: NDArray[np.bool_]
) -> Floats | None:
    """None for a column of text."""
    if column.cells.dtype.kind == "M":
        return None
    found, problems = numbers_and_problems(
        table, {"control": (replace(column, unit=""), "")}, decimal
    )
    values, wrong = found["control"], [row for row in problems if not skipped[row]]
    if len(wrong) > 0.1 * np.isfinite(values).sum() or np.isnan(values).all():
        return None
    for row in [*wrong, *np.flatnonzero(np.isinf(values))][:1]:
        raise InputError(
            f"{table.at(row)}: {column.header} is {str(column.cells.iloc[row])[:60]!r}, among "
            f'numbers. Mend it, or give each value a level with "{column.header}{AS_LEVELS}".'
        )
    return values


def _flags(texts: list[str]) -> Floats:
    numbers = {"0": 0.0, "0.0": 0.0, "1": 1.0, "1.0": 1.0, "✓": 1.0, "✔": 1.0, "*": 1.0}
    words = dict.fromkeys(NO, 0.0) | dict.fromkeys(YES, 1.0)
    return np.array([numbers.get(text, words.get(squashed(text), np.nan)) for text in texts])


def read_flags(table: Table, column: Column, skipped: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Yes or no, as people write them. An empty cell is no."""
    codes, labels = labels_in(column)
    flags = _flags([*map(str, labels), ""])[codes]
    for row in np.flatnonzero(np.isnan(flags) & ~skipped)[:1]:
        raise InputError(
            f"{table.at(row)}: {column.header} is {str(column.cells.iloc[row])[:60]!r}, but must "
            "be 1 or 0, yes or no, true or false, or empty."
        )
    return np.asarray(flags == 1)


def ordinary_period(controls: list[Control]) -> str:
    def names(*kinds: Kind) -> str:
        return ", ".join(each.name for each in controls if each.kind in kinds)

    parts = []
    if off := names(Kind.FLAG):
        parts.append(f"without {off}")
    if levels := names(Kind.LEVELS):
        parts.append(f"the average over the levels of {levels} (not their sum)")
    if slopes := names(Kind.SLOPE):
        parts.append(f"the average over the values of {slopes} in the data")
    return f"Demand is that of an ordinary period: {'; '.join(parts)}."
