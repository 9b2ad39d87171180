"""Read a column as a control variable: categorical, a flag or a number (type inference)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.files import Column, Table, squashed
from accjax.fitting._arrays import Flags, Floats
from accjax.fitting._columns import GAP_WORDS, labels_in, numbers_and_problems
from accjax.fitting.sales._header_meanings import names_labels, names_promotion, names_weekend
from accjax.fitting.sales._rows import Control, ControlKind

# After a column's name, this makes a level of each of its numbers.
AS_LEVELS = ":levels"

_YES = "yes y true t x ja oui si sí sim on wahr vrai oos stockout soldout outofstock"
_NO = "no n false f nein non não nee nej nie нет 否 off falsch faux ok instock"
YES_WORDS = frozenset(_YES.split())
NO_WORDS = GAP_WORDS | set(_NO.split())
_FLAG_SIGNS = {"0": 0.0, "0.0": 0.0, "1": 1.0, "1.0": 1.0, "✓": 1.0, "✔": 1.0, "*": 1.0}
_NO_OFFER = NO_WORDS | {"0", "regular", "normal", "standard", "nopromo", "nopromotion", "nooffer"}

# Each kind of offer costs a regressor. With more kinds than this, fixed effects are cheaper.
_MOST_KINDS_OF_OFFER = 12
# A column with this many distinct texts is no flag, however they are spelt.
_TOO_MANY_FOR_A_FLAG = 10
# The type of a column is judged from this many of its distinct texts.
_TEXTS_TRIED = 1000


def read_control(
    table: Table, column: Column, decimal: str | None, as_levels: bool, is_no_sale: Flags
) -> list[Control]:
    """One control, or a dummy variable for each kind of offer.

    Text in the rows that are no sales does not count.
    """
    name = column.header.strip()
    codes, labels = labels_in(column)
    # An empty cell is a level too.
    codes, texts = codes + 1, ["", *map(str, labels)]
    used_codes = np.flatnonzero(np.bincount(codes[~is_no_sale], minlength=len(texts)))
    used_texts = [texts[code] for code in used_codes]
    categorical = [Control(name, ControlKind.LEVELS, codes)]
    if as_levels or names_labels(name) or _are_identifiers(used_texts):
        return categorical

    if len(used_texts) < _TOO_MANY_FOR_A_FLAG:
        flags = _as_flags(texts)
        if not np.isnan(flags[used_codes]).any():
            # Weekends are part of an ordinary week, so they are averaged and not switched off.
            kind = ControlKind.SLOPE if names_weekend(name) else ControlKind.FLAG
            return [Control(name, kind, flags[codes])]

    if _look_like_numbers(used_texts) and not isinstance(column.cells.dtype, pd.CategoricalDtype):
        values = _as_numbers(table, column, decimal, is_no_sale)
        if values is not None:
            is_depth_of_offer = names_promotion(name) and not np.nanmin(values) > 0
            if is_depth_of_offer:
                return [Control(name, ControlKind.FLAG, np.nan_to_num(values))]
            return [Control(name, ControlKind.SLOPE, values)]

    offers = [code for code in used_codes if squashed(texts[code]) not in _NO_OFFER]
    if names_promotion(name) and len(offers) < len(used_codes) <= _MOST_KINDS_OF_OFFER:
        return [
            Control(f"{name}: {texts[code]}", ControlKind.FLAG, 1.0 * (codes == code))
            for code in offers
        ]
    return categorical


def read_flags(table: Table, column: Column, is_no_sale: Flags) -> Flags:
    """Yes or no, as people write them. An empty cell is no."""
    codes, labels = labels_in(column)
    flags = _as_flags([*map(str, labels), ""])[codes]
    unread = np.flatnonzero(np.isnan(flags) & ~is_no_sale)
    if unread.size:
        row = unread[0]
        raise InputError(
            f"{table.at(row)}: {column.header} is {str(column.cells.iloc[row])[:60]!r}, but must "
            "be 1 or 0, yes or no, true or false, or empty."
        )
    return np.asarray(flags == 1)


def _are_identifiers(texts: list[str]) -> bool:
    """All are digits, and some are as long as a bar code or have a leading zero."""
    filled = [text for text in texts[:_TEXTS_TRIED] if text]
    if not all(text.isdigit() for text in filled):
        return False
    return any(len(text) > 9 or (len(text) > 1 and text[0] == "0") for text in filled)


def _look_like_numbers(texts: list[str]) -> bool:
    """Most have a digit near their start, after any sign or currency."""
    tried = texts[:_TEXTS_TRIED]
    with_digit = [text for text in tried if any(map(str.isdigit, text[:3]))]
    return len(with_digit) >= len(tried) / 2


def _as_flags(texts: list[str]) -> Floats:
    """1 for yes, 0 for no, and NaN for anything else."""
    words = dict.fromkeys(NO_WORDS, 0.0) | dict.fromkeys(YES_WORDS, 1.0)
    return np.array([_FLAG_SIGNS.get(text, words.get(squashed(text), np.nan)) for text in texts])


def _as_numbers(
    table: Table, column: Column, decimal: str | None, is_no_sale: Flags
) -> Floats | None:
    """None for a column of text. A little text among numbers is an error."""
    if column.cells.dtype.kind == "M":
        return None
    wanted = {"control": (replace(column, unit=""), "")}
    numbers, problems = numbers_and_problems(table, wanted, decimal)
    values = numbers["control"]
    with_text = [row for row in problems if not is_no_sale[row]]
    if len(with_text) > 0.1 * np.isfinite(values).sum() or np.isnan(values).all():
        return None
    if wrong := [*with_text, *np.flatnonzero(np.isinf(values))]:
        row = wrong[0]
        raise InputError(
            f"{table.at(row)}: {column.header} is {str(column.cells.iloc[row])[:60]!r}, among "
            f'numbers. Mend it, or give each value a level with "{column.header}{AS_LEVELS}".'
        )
    return values
