"""Checks how a list was read by the arithmetic between its columns, whatever their headers say.

The relations are gross = net + VAT (`_vat`), cost of a case = unit cost × case size (`_cases`), and
takings = units × price (here). One counts if it holds in most sampled rows, to within rounding. An
unused column that takes part in one is "explained", and needs no warning.
"""

import re

import numpy as np

from accjax.files import Column
from accjax.planning.lists._headers import VatMeanings
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._vocabulary import HINTS
from accjax.planning.lists.cross_checks._cases import check_cases
from accjax.planning.lists.cross_checks._rounded import Figures, Rounded
from accjax.planning.lists.cross_checks._vat import check_vat
from accjax.scenario import currencies_in

# Some checks try pairs of columns, so a very wide list has only its first ones checked.
_MOST_COLUMNS = 60
# A price of two or three times the cost may be a markup. From here on it is a case.
_SMALLEST_CASE = 4
# Sales are money if this share of them are whole multiples of the price. The others may be of goods
# that are weighed, or whose price has changed. A lower share would allow more matches by chance.
_SHARE_OF_MULTIPLES = 0.75


def cross_check(
    listing: Listing, unused: list[Column], told: VatMeanings, decimal: str | None
) -> list[Column]:
    """Mend what the list's own arithmetic shows to be misread, and ask where it leaves a doubt.

    Returns those of the `unused` columns that are still unexplained.
    """
    sample = Figures.sample_of(listing, decimal)
    if not sample.rows.size:
        return unused
    columns = unused[:_MOST_COLUMNS]
    explained = check_vat(sample, columns, told)
    explained += check_cases(sample, columns)
    explained += _check_takings(sample, [column for column in columns if column not in explained])
    return [column for column in unused if column not in explained]


def price_is_a_cost(listing: Listing, decimal: str | None) -> bool:
    """Whether what was read as today's price is the cost again: of a case, or with VAT."""
    if not {"current_price", "unit_cost"} <= listing.parsed.keys():
        return False
    sample = Figures.sample_of(listing, decimal)
    size, rate = sample.read("case_size"), sample.read("vat")
    with_vat = 1 + np.where(rate >= 1, rate / 100, rate)
    is_case = size >= _SMALLEST_CASE
    return (
        sample.price.mostly_equals(sample.cost * size, is_case)
        or sample.price.mostly_equals(sample.cost * size * with_vat, is_case)
        or sample.price.mostly_equals(sample.cost * with_vat, rate > 0)
    )


def _check_takings(sample: Figures, columns: list[Column]) -> list[Column]:
    """Takings = units × price. Returns the columns that are the other side of the sales."""
    listing = sample.listing
    if not {"sales", "current_price"} <= listing.parsed.keys():
        return []
    sales_column = listing.read["sales"][0]
    is_known_as_money = bool(
        re.search(HINTS["takings"], sales_column.header.casefold())
        or listing.unit_says("sales", lambda unit: bool(currencies_in(unit)), True).any()
    )
    price, explained = sample.price.exact(), []
    is_telling = price.value != 1
    for column in filter(sample.holds_figures, columns):
        sales, amounts = sample.amounts(sales_column), sample.amounts(column)
        if amounts.mostly_equals(sales * price, is_telling):
            explained.append(column)
        elif sales.mostly_equals(amounts * price, is_telling):
            explained.append(column)
            if not is_known_as_money:
                _divide_takings(listing, f"as {column.header.strip()!r} shows")
                is_known_as_money = True
    if not is_known_as_money and _are_multiples_of_price(sample, sample.amounts(sales_column)):
        _divide_takings(listing, "as each is a whole number of times the price")
    return explained


def _are_multiples_of_price(sample: Figures, sales: Rounded) -> bool:
    """Sales with cents that are whole multiples of a price such as 1.69 are money."""
    price = sample.price.exact()
    units = sales / price
    has_both = np.isfinite(units.value) & (sales.value > 0)
    is_multiple = units.equals(units.value.round())
    # Weights such as 12.5 are multiples of a round price, in steps of 1/20, by chance.
    is_round = (price * 20).equals((price.value * 20).round())
    is_telling = has_both & ~is_round & (sales.value % 1 > 0)
    return bool(is_telling.sum() >= 2 and is_multiple[has_both].mean() >= _SHARE_OF_MULTIPLES)


def _divide_takings(listing: Listing, evidence: str) -> None:
    price = listing.values("current_price")
    factor = 1 / np.where(price > 0, price, np.nan)
    listing.convert("sales", price > 0, factor, f"takings, {evidence}, divided by today's price")
