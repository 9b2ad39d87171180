"""`Promotions`: the factor by which the list scales the coming days' demand, and on which days.

`1.5`, `150%`, `x1.5` and `+50%` are the same factor. Under a header such as `Uplift`, so is `50%`.
"""

import re
from dataclasses import replace

import numpy as np

from accjax.planning._products import Floats, Promotions
from accjax.planning.lists.stock._cells import OrderCells

_TIMES = r"(?i)^[x×*]\s*|\s*[x×]$"
_OF_A_CHANGE = r"(?i)lift|boost|increase|change|extra"
# A larger factor is more likely a percentage without its sign.
_HIGHEST_FACTOR = 10


def promotions_of(cells: OrderCells) -> Promotions:
    first_day, last_day = _day(cells, "factor_from"), _day(cells, "factor_until")
    cells.complain(np.flatnonzero(last_day < first_day), "factor_until lies before factor_from.")
    return Promotions(_factors(cells), np.nan_to_num(first_day), last_day)


def _day(cells: OrderCells, name: str) -> Floats:
    for source in cells.columns(name):
        return cells.dates(name, source).by_row(cells.listing.size)
    return np.full(cells.listing.size, np.nan)


def _factors(cells: OrderCells) -> Floats:
    factors = np.full(cells.listing.size, np.nan)
    for source in cells.columns("demand_factor"):
        code, words = source.column.words()
        stripped = np.array([re.sub(_TIMES, "", word) for word in words], object)
        says_times = (stripped != np.array(words, object))[code]
        typed = source.column.cells.astype(object).mask(says_times, stripped[code])
        plain = source._replace(column=replace(source.column, cells=typed))
        entries = cells.numbers("demand_factor", plain)

        is_of_changes = (
            bool(re.search(_OF_A_CHANGE, source.column.header)) & ~says_times[entries.row]
        )
        has_sign = np.array([text[0] in "+-−–" for text in entries.text], bool)
        is_change = (is_of_changes | has_sign) & (~entries.is_bare | (entries.value == 0))
        values = entries.value + is_change
        is_unclear = (is_of_changes | has_sign) & ~is_change
        # Under a promotion, 20% could be a discount, a rise in sales or what is left of them.
        if re.search("(?i)promo|aktion|offer", source.column.header):
            is_unclear |= ~is_change & ~entries.is_bare & (values > 0) & (values < 1)
        is_wrong = (
            is_unclear | (values < 0) | (values > np.where(entries.is_bare, _HIGHEST_FACTOR, 100))
        )
        reasons = [
            f"demand_factor is {text!r}. For half as much again, write +50% or x1.5."
            for text in entries.text[is_wrong]
        ]
        cells.complain(entries.row[is_wrong], reasons.__getitem__)
        factors[entries.row] = np.where(is_wrong | np.isnan(values), 1, values)
    return factors
