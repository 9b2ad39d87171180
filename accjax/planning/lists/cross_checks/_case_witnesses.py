"""What a cell of case sizes may mean, and the columns that tell which of those is right.

A witness is a column that gives each row's size together with the cost, by the relation
cost of a case = unit cost × case size. It may be the other of the two costs, or a margin.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from accjax.files import Column, read_pack, unit_of
from accjax.planning._products import Floats, Mask
from accjax.planning.lists.cross_checks._margins import MARGINS, Margin
from accjax.planning.lists.cross_checks._rounded import Figures, Rounded, holds_in_most
from accjax.scenario import measure_in

# Today's price over the unit cost. A wider range would settle more rows, and more of them wrongly.
_LOWEST_MARKUP, _HIGHEST_MARKUP = 1.0, 5.0
# A case may be this much cheaper or dearer than its units, and still tell how many it holds.
_CASE_DISCOUNT = 0.2
# The measures in which goods are sold loose.
WEIGHTS = ("kg", "l", "lb")


class Witness(NamedTuple):
    """A column that tells each row's case size, together with the cost."""

    column: Column
    size: Callable[[Figures], Rounded]
    # Whether that makes the list's cost the cost of a case.
    cost_is_of_case: bool


class Packs(NamedTuple):
    """What the cells of a column of case sizes may mean."""

    # A row for each cell with the sizes that it may stand for, filled up with NaN.
    sizes: Floats
    # The whole weight or volume, where the cell states one, and whether that is of one pack.
    weight: Floats
    is_one_pack: Mask


def packs_in(figures: Figures, column: Column) -> Packs:
    cells, as_read = figures.cells(column), figures.numbers(column, "case_size")
    if cells.numerals.is_plain:
        return Packs(as_read[:, None], as_read * np.nan, np.zeros(as_read.size, bool))
    codes, texts = cells.words()
    packs = [read_pack(text) for text in texts]
    sizes = np.full((len(packs), max(len(pack.sizes) for pack in packs)), np.nan)
    for row, pack in zip(sizes, packs, strict=True):
        row[: len(pack.sizes)] = pack.sizes
    return Packs(
        np.column_stack([as_read, sizes[codes]]),
        np.array([pack.weight for pack in packs])[codes],
        np.array([pack.is_one_pack for pack in packs])[codes],
    )


def possible_witnesses(sample: Figures, columns: list[Column]) -> Iterator[Witness]:
    """Every way in which one of the columns could tell the size. Costs come before margins."""
    for column in columns:
        if not sample.is_cost_of_case.all():
            yield Witness(column, partial(_size_by_case_cost, column), False)
        yield Witness(column, partial(_size_by_unit_cost, column), True)
    for column in columns:
        for margin in MARGINS:
            yield Witness(column, partial(_size_by_margin, column, margin), True)


def _size_by_case_cost(column: Column, figures: Figures) -> Rounded:
    return figures.amounts(column) / figures.cost


def _size_by_unit_cost(column: Column, figures: Figures) -> Rounded:
    return figures.cost / figures.amounts(column)


def _size_by_margin(column: Column, margin: Margin, figures: Figures) -> Rounded:
    vat = np.nan_to_num(figures.read("vat"))
    return figures.cost / margin.unit_cost(figures, column, figures.price / (1 + vat))


def matching_size(figures: Figures, witness: Witness, packs: Packs) -> Floats:
    """Of the sizes that each cell may mean, the one that the witness gives, or else NaN."""
    implied = witness.size(figures)
    distance = np.abs(packs.sizes - implied.value[:, None])
    best = np.nan_to_num(distance, nan=np.inf).argmin(axis=1)
    nearest = packs.sizes[np.arange(best.size), best]
    # A figure with too few digits would agree with any size.
    matches = implied.equals(nearest) & (implied.error < _CASE_DISCOUNT * nearest)
    if measure_in(unit_of(witness.column.header)) == "case":
        matches |= np.abs(implied.value - nearest) <= _CASE_DISCOUNT * nearest
    return np.where(matches, nearest, np.nan)


def confirms_sizes(sample: Figures, witness: Witness, packs: Packs) -> bool:
    """Whether the witness gives one of the cell's possible sizes in most rows.

    Rows with a size of 1 seldom count, since any copy of the cost would give that size.
    """
    size = matching_size(sample, witness, packs)
    has_both = np.isfinite(witness.size(sample).value) & np.isfinite(packs.sizes).any(axis=1)
    # They count if the header names a case's cost, and today's price is above that cost.
    names_a_case = measure_in(unit_of(witness.column.header)) == "case"
    is_one_case = names_a_case & ~sample.is_cost_of_case & (sample.price.value > sample.cost.value)
    return holds_in_most(np.isfinite(size), has_both & ((size != 1) | is_one_case))


def is_price_by_weight(sample: Figures, witness: Witness, packs: Packs) -> bool:
    """Whether the witness is only a cost per kilogram or litre, and so tells no case size.

    Lists print such a cost for comparison, also for goods that sell by the pack.
    """
    if not witness.cost_is_of_case:
        return False
    size, as_read = matching_size(sample, witness, packs), sample.read("case_size")
    is_weight = (size == packs.weight) & (size != as_read)
    is_unlikely = (size < as_read) | (
        has_believable_markup(sample, as_read) & ~has_believable_markup(sample, size)
    )
    says_weight = measure_in(unit_of(witness.column.header)) in WEIGHTS
    return says_weight or bool((is_weight & is_unlikely).any())


def has_believable_markup(figures: Figures, size: Floats) -> Mask:
    """Whether today's price is a usual markup on the cost, if that is for a case of this size."""
    markup = (figures.price * size / figures.cost).value
    return np.asarray((markup >= _LOWEST_MARKUP) & (markup <= _HIGHEST_MARKUP))
