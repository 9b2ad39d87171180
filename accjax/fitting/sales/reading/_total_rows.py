"""Find the totals and subtotals that a report has among its sales.

A product may be called Total too, so the word alone is not enough. A row is a total if it has such
a word and adds up other rows, which prefix sums show. A first or last row that adds up all the
others needs no word.
"""

import numpy as np
import pandas as pd

from accjax.files import Column, Table
from accjax.fitting._arrays import Codes, Flags, Floats
from accjax.fitting.sales._header_meanings import names_date

_WORDS = (
    "(?:grand |sub ?-?)?totals?|sum|summe|gesamt(?:summe)?|zwischensumme|totale|totaal|totaux"
    "|suma|razem|итого|всего|合计|总计|合計|小计|小計|average|mean|overall"
)
_WORD_AMONG_OTHERS = rf"(?:^|[\s\-:(*])(?:{_WORDS})(?:$|[\s\-:)*])"
_WORD_ALONE = rf"[ \-:(*]*(?:{_WORDS}|all)[ \-:)*]*"
# In a longer table only gaps and the largest quantities are searched. That saves most of the
# time, and could miss a small subtotal that has a price.
_MANY_ROWS, _LARGE_QUANTILE = 100_000, 0.98
# Among fewer rows, one may equal the sum of the others by chance.
_FEWEST_IN_A_SUM = 5
# If this share of the named rows add up, the rest are taken for totals too, of edited blocks.
_MOST = 0.8


def find_total_rows(table: Table, price: Floats, quantity: Floats) -> Flags:
    sold = np.nan_to_num(quantity)
    searched = np.arange(len(sold))
    if len(sold) > _MANY_ROWS:
        sample = sold[:: len(sold) // 10_000]
        is_large = sold > np.quantile(sample, _LARGE_QUANTILE)
        searched = np.flatnonzero(is_large | np.isnan(price + quantity))

    is_total = np.zeros(len(sold), bool)
    for column in table.columns:
        if column.cells.dtype.kind == "O":
            is_total[_named_totals(column, searched, price, sold)] = True

    rest = np.where(is_total, 0, sold) if is_total.any() else sold
    if np.count_nonzero(rest) > _FEWEST_IN_A_SUM:
        ends = [0, -1]
        is_total[ends] |= np.isclose(2 * rest[ends], rest.sum(), rtol=1e-6, atol=0)
    return is_total


def _named_totals(column: Column, searched: Codes, price: Floats, sold: Floats) -> Codes:
    """The rows that this column of text shows to be totals."""
    cells = column.cells if len(searched) == len(sold) else column.part(searched).cells
    codes, distinct = pd.factorize(cells.astype("str"))
    texts = pd.Series(distinct).str.strip().str.lower()
    has_word = (texts.str.contains(_WORD_AMONG_OTHERS) | (texts == "all")).to_numpy(bool)
    if not has_word.any():
        return searched[:0]
    is_named = np.append(has_word, False)[codes]
    named, codes = searched[is_named], codes[is_named]
    if names_date(column.header):
        return np.asarray(named)

    is_word_alone = texts.str.fullmatch(_WORD_ALONE).to_numpy(bool)[codes]
    is_total = _add_up_others(named, is_word_alone, sold) | np.isnan(price[named])
    # A name that comes often may be a product's, which the true totals include.
    is_rare = is_word_alone | (np.bincount(codes)[codes] == 1)
    if is_rare.any():
        is_total[is_rare] |= _add_up_others(named[is_rare], is_word_alone[is_rare], sold)
    return np.asarray(named[is_total])


def _add_up_others(named: Codes, is_word_alone: Flags, sold: Floats) -> Flags:
    """Which of the named rows hold the sum of the block before or after them, or of all others."""
    others = sold.copy()
    others[named] = 0
    running = np.cumsum(others)
    grand_total = running[-1]
    blocks = np.diff(running[named], prepend=0, append=grand_total)
    block_before, block_after, all_before = blocks[:-1], blocks[1:], running[named]
    is_sum = np.isclose(sold[named], [block_before, block_after, all_before], rtol=1e-4).any(0)
    is_sum |= np.isclose(sold[named], grand_total, rtol=1e-4)
    if is_sum.mean() >= _MOST:
        return np.ones(len(named), bool)
    # Totals may stand apart from their lines, as in a file that was sorted.
    cover_all_sales = sold[named][is_word_alone].sum() >= 0.99 * grand_total > 0
    return is_word_alone & bool(is_word_alone.sum() == 1 or cover_all_sales)
