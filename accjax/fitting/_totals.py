"""Rows that add up other rows."""

import numpy as np
import pandas as pd

from accjax.files import Table
from accjax.fitting._headers import names_date
from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Flags

_WORDS = (
    "(?:grand |sub ?-?)?totals?|sum|summe|gesamt(?:summe)?|zwischensumme|totale|totaal|totaux"
    "|suma|razem|итого|всего|合计|总计|合計|小计|小計|average|mean|overall"
)
_ANYWHERE = rf"(?:^|[\s\-:(*])(?:{_WORDS})(?:$|[\s\-:)*])"
_ALONE = rf"[ \-:(*]*(?:{_WORDS}|all)[ \-:)*]*"
# In a longer table only large quantities and gaps are looked into.
_MANY_ROWS, _FEWEST_IN_A_SUM = 100_000, 5


def total_rows(table: Table, price: Floats, quantity: Floats) -> Flags:
    """A product may be called Total too, so the word alone is not enough."""
    rows, sold = np.arange(len(quantity)), np.nan_to_num(quantity)
    if len(rows) > _MANY_ROWS:
        large = sold > np.quantile(sold[:: len(rows) // 10_000], 0.98)
        rows = np.flatnonzero(large | np.isnan(price + quantity))
    totals = np.zeros(len(sold), bool)
    for column in table.columns:
        if column.cells.dtype.kind != "O":
            continue
        codes, texts = pd.factorize(column.cells.iloc[rows].astype("str"))
        texts = pd.Series(texts).str.strip().str.lower()
        if (hit := (texts.str.contains(_ANYWHERE) | (texts == "all")).to_numpy(bool)).any():
            named = np.append(hit, False)[codes]
            found, codes = rows[named], codes[named]
            if not names_date(column.header):
                alone = texts.str.fullmatch(_ALONE).to_numpy(bool)[codes]
                is_total = _add_up(found, alone, sold) | np.isnan(price[found])
                # A name that comes often may be a product's, which the true totals include.
                rare = alone | (np.bincount(codes)[codes] == 1)
                if rare.any():
                    is_total[rare] |= _add_up(found[rare], alone[rare], sold)
                found = found[is_total]
            totals[found] = True
    rest = np.where(totals, 0, sold) if totals.any() else sold
    if np.count_nonzero(rest) > _FEWEST_IN_A_SUM:
        ends = [0, -1]
        totals[ends] |= np.isclose(2 * rest[ends], rest.sum(), rtol=1e-6, atol=0)
    return totals


def _add_up(found: Codes, alone: Flags, sold: Floats) -> Flags:
    """Which of the rows with a total's name hold the sum of those before, after or all around."""
    others = sold.copy()
    others[found] = 0
    running = np.cumsum(others)
    blocks = np.diff(running[found], prepend=0, append=running[-1])
    is_sum = np.isclose(sold[found], [blocks[:-1], blocks[1:], running[found]], rtol=1e-4).any(0)
    is_sum |= np.isclose(sold[found], running[-1], rtol=1e-4)
    if is_sum.mean() >= 0.8:
        return np.ones(len(found), bool)
    covers_all = sold[found][alone].sum() >= 0.99 * running[-1] > 0
    return alone & bool(alone.sum() == 1 or covers_all)
