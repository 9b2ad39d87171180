"""The warnings that ask about VAT, each with options that settle it when they are pasted."""

import re

from accjax._errors import warn
from accjax.files import KEEP, Column, column_option, squashed
from accjax.planning._products import Floats
from accjax.planning.lists._headers import SHOWS_VAT
from accjax.planning.lists._listing import Listing
from accjax.planning.lists.cross_checks._rounded import Figures
from accjax.planning.lists.cross_checks._vat_rates import (
    MOST_DISTINCT_RATES,
    are_codes,
    are_legal_rates,
    distinct_above_zero,
)
from accjax.planning.lists.cross_checks._vat_relations import Finding


def rates_in_words(rates: Floats) -> str:
    return " or ".join(f"{100 * rate:g}%" for rate in rates)


def _option_for_rates(listing: Listing, column: Column, distinct: Floats) -> str:
    meaning = "vat %" if (distinct >= 1).any() else "vat (fraction)"
    return column_option(listing.table, column, meaning)


def ask_whether_amounts(listing: Listing, finding: Finding, distinct: Floats) -> None:
    table, column = listing.table, finding.relation.column
    warn(
        f"{table.place}: the column {column.header.strip()!r} is read as rates, but its "
        f"figures may be amounts of tax at {rates_in_words(finding.rates)}. If so, add "
        f"{column_option(table, column, SHOWS_VAT)}. Otherwise add "
        f"{_option_for_rates(listing, column, distinct)}."
    )


def ask_whether_rates(listing: Listing, finding: Finding) -> None:
    table, column = listing.table, finding.relation.column
    warn(
        f"{table.place}: the column {column.header.strip()!r} is read as amounts of tax at "
        f"{rates_in_words(finding.rates)}, but the list is too short to be sure. For rates, "
        f"add {column_option(table, column, 'vat (fraction)')}."
    )


def ask_whether_price_is_net(listing: Listing, doubt: str) -> None:
    """`doubt` goes on from "is taken to include VAT", and ends with the case for a net price."""
    table, column = listing.table, listing.read["current_price"][0]
    warn(
        f"{table.place}: {column.header.strip()!r} is taken to include VAT{doubt}, add "
        f"{column_option(table, column, 'current_price ex VAT')}. Otherwise add "
        f"{column_option(table, column, 'current_price inc VAT')}."
    )


def ask_which_side(listing: Listing, name: str, may_be_gross: bool, witness: Column) -> None:
    table, column = listing.table, listing.read[name][0]
    unusual, usual = ("inc VAT", "ex VAT") if may_be_gross else ("ex VAT", "inc VAT")
    warn(
        f"{table.place}: {column.header.strip()!r} is taken as {usual}, but it differs from "
        f"{witness.header.strip()!r} by just the rate of VAT. If it is {unusual}, add "
        f"{column_option(table, column, f'{name} {unusual}')}. Otherwise add "
        f"{column_option(table, column, f'{name} {usual}')}."
    )


def ask_whether_tax(listing: Listing, finding: Finding) -> None:
    table, column = listing.table, finding.relation.column
    basis = listing.header(str(finding.relation.figure))
    warn(
        f"{table.place}: no VAT is taken out of prices, but {column.header.strip()!r} and "
        f"{basis} fit a tax of {rates_in_words(finding.rates)}. "
        f"{column_option(table, column, SHOWS_VAT)} takes it out, and "
        f"{column_option(table, column, KEEP)} leaves the column alone."
    )


def ask_about_unused_tax_column(sample: Figures, column: Column) -> None:
    listing, table = sample.listing, sample.listing.table
    texts = sorted({word.removesuffix(".0") for word in sample.cells(column).words()[1] if word})
    if all(re.fullmatch(r"[\W0]*", text) for text in texts):
        return
    distinct = distinct_above_zero(sample.numbers(column, "vat"))
    as_rates = _option_for_rates(listing, column, distinct)
    if distinct.size and are_legal_rates(distinct) and not are_codes(distinct):
        holds, way_out = "rates of tax", f"If shelf prices include them, add {as_rates}."
    elif len(texts) <= MOST_DISTINCT_RATES and not (distinct % 1 > 0).any():
        # Made-up rates would run when pasted, and be wrong.
        blanks = " ".join(f"{code}:?%" for code in filter(None, map(squashed, texts)))
        option = column_option(table, column, f"vat {blanks}")
        holds, way_out = "tax codes", f"Add {option}, with each code's rate for its question mark."
        if distinct.size:
            way_out += f" If they are rates after all, add {as_rates}."
    else:
        holds = "amounts of tax that fit no usual rate"
        way_out = f"If they are rates, add {as_rates}."
    if "vat" in listing.base:
        effect = f"every product has the vat of {100 * listing.base['vat']:g}%"
    else:
        effect = "its tax is not taken out of prices"
    warn(
        f"{table.place}: the column {column.header.strip()!r} seems to hold {holds}. It is not "
        f"used, so {effect}. {way_out} {column_option(table, column, KEEP)} leaves it alone."
    )
