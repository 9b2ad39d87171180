"""Whether a column holds takings: what a line came to, and not the price of one unit.

Takings are price times quantity in every language, so the figures are asked first and the header
last. Three tests can each settle it:

1. Another column is the product, or the quotient, of the two that were named.
2. From one line to the next the quantity changes, and either the figure or its quotient by the
   quantity stays the same. The one that stays is the price.
3. The figure divides by its own line's quantity into whole cents, and not by another line's.

Where none does and the header is no help, a warning asks.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from accjax.files import Column
from accjax.fitting._arrays import Codes, Flags, Floats, combined_codes, sum_by
from accjax.fitting._columns import numeric_columns, pasteable
from accjax.fitting.sales import _header_meanings as meanings
from accjax.fitting.sales._rows import Notes, SalesRows
from accjax.fitting.sales.cleaning._discounts import discounts_in
from accjax.fitting.sales.reading._source import Source

# More lines would take longer, and settle nothing that these leave open.
_LINES_TRIED, _LINES_TRIED_IN_OTHER_COLUMNS = 10_000, 1_000
# Fewer lines than this could agree by chance. More would leave short files unsettled.
_FEWEST_AGREEING = 8
# Figures this close are the same but for rounding, as of a weight to the gram.
_ROUNDING = 0.02
# Takings may differ from price times quantity by a tax, up to this factor.
_LARGEST_TAX = 1.3
# A relation must hold on this share of the lines. The others may have discounts.
_MOST_LINES = 0.7
# Takings are rounded to the cent, so they may be half a cent off, and a little for floats.
_HALF_A_CENT = 0.51


class _Holds(Enum):
    UNIT_PRICES = auto()
    TAKINGS = auto()


class _Sample(NamedTuple):
    """Lines that sold something, sorted by group. `money` is the column named as the price."""

    table_row: Codes
    group: Codes
    money: Floats
    quantity: Floats


def with_unit_prices(source: Source, rows: SalesRows, notes: Notes) -> SalesRows:
    """The rows in units and unit prices, whichever of their two columns held takings."""
    price, quantity = source.figures["price"], source.figures["quantity"]
    if source.takings is quantity:
        notes.assumptions.append(f"The quantity is {quantity.header!r} divided by the price.")
        return _quantity_from_takings(rows)
    sample = _sample(rows)
    if not sample.table_row.size:
        return rows if source.takings is None else _price_from_takings(rows)
    step = len(sample.table_row) // _LINES_TRIED_IN_OTHER_COLUMNS + 1
    few = _Sample._make(values[::step] for values in sample)
    others = numeric_columns(source.table, source.unused, few.table_row, source.options.decimal)
    if source.takings is not None:
        notes.assumptions.append(_about_the_division(price))
        notes.warnings.extend(_doubts_about_takings(price, few, others))
        return _price_from_takings(rows)

    holds = _by_other_columns(few, others) or _by_neighbours(sample) or _by_whole_cents(sample)
    if holds != _Holds.TAKINGS and _quantity_is_takings(sample, few, others):
        notes.warnings.append(
            f"{quantity.header!r} is the price times a number of units, so it is taken for takings "
            f"and divided by the price. Confirm that with {_option(source, quantity)}."
        )
        return _quantity_from_takings(rows)
    if holds != _Holds.UNIT_PRICES:
        if _is_taken_for_takings(source, sample, notes, is_certain=holds == _Holds.TAKINGS):
            notes.warnings.extend(_doubts_about_takings(price, few, others))
            return _price_from_takings(rows)
    elif meanings.names_takings(price.header):
        notes.warnings.append(
            f"{price.header!r} does not go up with the quantity, so it is taken for the price of "
            f"one unit. If it is each line's total, say so with {_option(source, price)}."
        )
    notes.warnings.extend(_doubts_about_unit_prices(source, few, others))
    return _in_the_unit_of_the_price(source, rows, few, others, notes)


def _in_the_unit_of_the_price(
    source: Source, rows: SalesRows, sample: _Sample, others: dict[Column, Floats], notes: Notes
) -> SalesRows:
    """Takings of a thousandth of price times quantity show grams at a price per kilogram."""
    price, quantity = source.figures["price"].header, source.figures["quantity"].header
    for column, other in others.items():
        product = f"{column.header!r} is {price!r} times {quantity!r}, divided by"
        if _agree(1000 * other, sample.money * sample.quantity):
            notes.warnings.append(
                f"{product} 1,000, as for grams that are priced by the kilogram. So the quantity "
                "is divided by 1,000, and the fit is in the unit that the price is for."
            )
            return replace(rows, quantity=rows.quantity / 1000)
        if _agree(100 * other, sample.money * sample.quantity):
            notes.warnings.append(
                f"{product} 100, so the price is in cents, or is for 100 units. To fit the price "
                f"of one unit in the money of the takings, add {_option(source, column)}."
            )
    return rows


def _doubts_about_unit_prices(
    source: Source, sample: _Sample, others: dict[Column, Floats]
) -> Iterator[str]:
    price = source.figures["price"]
    for column, other in others.items():
        shortfall = discounts_in(other, sample.money, sample.quantity)
        if shortfall and shortfall.is_mix:
            yield shortfall.about_the_mix(column, price)
        elif shortfall:
            yield (
                f"{column.header!r} is price times quantity on many lines and less on others, as "
                f"if {price.header!r} were before discounts. To fit what was paid, add "
                f"{_option(source, column)}."
            )
        if shortfall:
            return


def _doubts_about_takings(
    takings: Column, sample: _Sample, others: dict[Column, Floats]
) -> Iterator[str]:
    for column, other in others.items():
        shortfall = discounts_in(sample.money, other, sample.quantity)
        if shortfall and shortfall.is_mix and meanings.names_price(column.header):
            yield shortfall.about_the_mix(takings, column)
            return


def _is_taken_for_takings(source: Source, sample: _Sample, notes: Notes, is_certain: bool) -> bool:
    """Weigh the header against the figures. Unless they agree, a warning says what was decided."""
    price = source.figures["price"]
    says_price = meanings.names_price(price.header)
    if meanings.names_takings(price.header) or (is_certain and not says_price):
        notes.assumptions.append(_about_the_division(price))
        return True
    grows = _grows_with_quantity(sample)
    if is_certain or (grows and meanings.may_name_takings(price.header)):
        notes.warnings.append(
            f"{price.header!r} goes up with the quantity, as if each were its line's total. So the "
            "price is taken to be that, divided by the quantity. Confirm it with "
            f"{_option(source, price)}."
        )
        return True
    if not says_price and (grows or _could_be_takings(sample)):
        notes.warnings.append(
            f"{price.header!r} is taken for the price of one unit, but its figures could be each "
            f"row's total. If they are, add {_option(source, price)}. If not, put 'price' in its "
            "header."
        )
    return False


def _about_the_division(takings: Column) -> str:
    return f"The price is {takings.header!r} divided by the quantity."


def _option(source: Source, takings: Column) -> str:
    return f"--takings {pasteable(source.table, takings)} (takings=)"


def _price_from_takings(rows: SalesRows) -> SalesRows:
    # Where nothing was sold, no price shows.
    unknown = np.where(rows.price == 0, 0, np.nan)
    units = np.abs(rows.quantity)
    return replace(rows, price=np.divide(rows.price, units, out=unknown, where=units > 0))


def _quantity_from_takings(rows: SalesRows) -> SalesRows:
    unknown = np.where(rows.quantity == 0, 0, np.nan)
    units = np.divide(rows.quantity, rows.price, out=unknown, where=rows.price > 0)
    whole = units.round()
    return replace(rows, quantity=np.where(np.isclose(units, whole, rtol=1e-9), whole, units))


def _sample(rows: SalesRows) -> _Sample:
    has_sold = (rows.quantity[:_LINES_TRIED] > 0) & (rows.price[:_LINES_TRIED] > 0)
    lines = np.flatnonzero(has_sold)
    lines = lines[np.argsort(rows.group[lines], kind="stable")]
    return _Sample(
        rows.table_row[lines], rows.group[lines], rows.price[lines], rows.quantity[lines]
    )


def _by_other_columns(sample: _Sample, others: dict[Column, Floats]) -> _Holds | None:
    """The first test."""
    # With a quantity near 1, takings and price are alike.
    telling = np.abs(np.log(sample.quantity)) > np.log(1.4)
    for other in others.values():
        if _agree(other[telling], (sample.money * sample.quantity)[telling]):
            return _Holds.UNIT_PRICES
        if _agree(sample.money[telling], (other * sample.quantity)[telling]):
            return _Holds.TAKINGS
        if discounts_in(sample.money[telling], other[telling], sample.quantity[telling]):
            return _Holds.TAKINGS
    return None


def _agree(first: Floats, second: Floats) -> bool:
    """Whether two columns are equal on most lines, but for rounding and one rate of tax."""
    known = (first > 0) & (second > 0)
    if known.sum() < max(_FEWEST_AGREEING, len(known) / 2):
        return False
    ratio = first[known] / second[known]
    usual = np.median(ratio)
    agreeing = np.abs(ratio / usual - 1) < _ROUNDING / 2
    is_tax = 1 / _LARGEST_TAX < usual < _LARGEST_TAX
    return bool(is_tax and agreeing.sum() >= max(_FEWEST_AGREEING, _MOST_LINES * len(ratio)))


def _by_neighbours(sample: _Sample) -> _Holds | None:
    """The second test, on the pairs of successive lines whose quantities differ by 15%."""
    quantity_ratio = sample.quantity[1:] / sample.quantity[:-1]
    money_ratio = sample.money[1:] / sample.money[:-1]
    pairs = (np.diff(sample.group) == 0) & (np.abs(np.log(quantity_ratio)) > np.log(1.15))
    same_money = np.count_nonzero(pairs & (money_ratio == 1))
    same_quotient = np.count_nonzero(pairs & (np.abs(money_ratio / quantity_ratio - 1) < _ROUNDING))
    if same_quotient >= max(_FEWEST_AGREEING, pairs.sum() / 4, 3 * same_money):
        return _Holds.TAKINGS
    if same_money >= max(_FEWEST_AGREEING, pairs.sum() / 2, 3 * same_quotient):
        return _Holds.UNIT_PRICES
    return None


def _by_whole_cents(sample: _Sample) -> _Holds | None:
    """The third test."""
    cents = 100 * sample.money
    return _Holds.TAKINGS if _divides(cents, sample.quantity, rounding=_HALF_A_CENT) else None


def _divides(total: Floats, factor: Floats, rounding: float) -> bool:
    """Whether `total` is a whole multiple of its own line's `factor`, beyond chance.

    Round figures divide by many numbers, so each line is also tried with the factor of the line
    before it, as in a permutation test.
    """

    def is_multiple(of: Floats) -> Flags:
        times = np.round(total / of)
        return np.asarray((times > 0) & (np.abs(total - times * of) <= rounding))

    own, by_chance = is_multiple(factor), is_multiple(np.roll(factor, 1))
    # Everything is a multiple of a factor as small as the rounding.
    telling = (factor > 3 * rounding) & (np.roll(factor, 1) > 3 * rounding)
    only_own, only_by_chance = telling & own & ~by_chance, telling & by_chance & ~own
    return bool(
        only_own.sum() >= max(_FEWEST_AGREEING, 10 * only_by_chance.sum())
        and own[telling].mean() >= _MOST_LINES
        and len(np.unique(total[only_own])) >= _FEWEST_AGREEING
        and len(np.unique(factor[only_own])) >= 3
    )


def _quantity_is_takings(sample: _Sample, few: _Sample, others: dict[Column, Floats]) -> bool:
    """The first and the third test, with the roles of price and quantity exchanged."""
    telling = np.abs(np.log(few.money)) > np.log(1.4)
    for other in others.values():
        units = (few.quantity / few.money)[telling]
        # At one price, any column in proportion to the quantity might pass.
        if _agree(units, other[telling]) and not _agree(
            few.quantity[telling] / np.median(few.money), other[telling]
        ):
            return True
    return _divides(100 * sample.quantity, 100 * sample.money, rounding=_HALF_A_CENT)


def _grows_with_quantity(sample: _Sample) -> bool:
    """Whether log money on log quantity has a slope nearer to 1, as takings have, than to 0."""
    group = combined_codes(sample.group)
    size = np.log(sample.quantity)
    size -= (sum_by(group, size) / np.bincount(group))[group]
    return bool(2 * size @ np.log(sample.money) > size @ size > 1e-9)


def _could_be_takings(sample: _Sample) -> bool:
    """Prices come again and takings hardly do. Their quotient must be a likely price, too."""
    distinct = len(np.unique(sample.money))
    rarely_repeats = distinct >= max(_FEWEST_AGREEING, 0.9 * len(sample.money))
    return bool(rarely_repeats and np.median(sample.money / sample.quantity) >= 0.2)
