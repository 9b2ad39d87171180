"""Settles each product's rate of VAT, and whether its price and its cost include the tax.

A column `VAT` may hold rates, amounts or codes. Any column that is related to the price or the cost
by a legal rate tells which. Such a relation is used where a header or a third column says that it
is about tax. Otherwise the user is asked.

A figure is gross if it includes the tax, and net if not. That is called its side. A `Finding` is a
relation that fits the rows, and its `bits` measure the evidence for it (see `_vat_rates`).
"""

import re
from dataclasses import replace

import numpy as np

from accjax._errors import InputError
from accjax.files import Column, header_words, parse_values, squashed, unit_of
from accjax.planning._products import Floats, Mask
from accjax.planning.lists._headers import VatMeanings
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._vocabulary import HINTS, VAT_WORDS
from accjax.planning.lists.cross_checks._margins import is_margin_on
from accjax.planning.lists.cross_checks._rounded import Figures
from accjax.planning.lists.cross_checks._vat_questions import (
    ask_about_unused_tax_column,
    ask_whether_amounts,
    ask_whether_price_is_net,
    ask_whether_rates,
    ask_whether_tax,
    ask_which_side,
    rates_in_words,
)
from accjax.planning.lists.cross_checks._vat_rates import (
    MOST_DISTINCT_RATES,
    are_codes,
    are_common_rates,
    are_factors,
    are_legal_rates,
    are_national_rates,
    distinct_above_zero,
    nearest_rates,
)
from accjax.planning.lists.cross_checks._vat_relations import (
    CERTAIN_BITS,
    SUSPICIOUS_BITS,
    Finding,
    Role,
    best_finding,
    findings_for,
    header_says_gross,
    is_confirmed,
    is_tax_column,
    mentions_tax,
)
from accjax.scenario import includes_tax

# The highest rate that a sales tax can seem to have within a price. A higher rate must be VAT.
_HIGHEST_SALES_TAX = 0.135


def check_vat(sample: Figures, unused: list[Column], told: VatMeanings) -> list[Column]:
    """Finds the rates and the sides.

    Returns the `unused` columns that this explains or asks about.
    """
    listing = sample.listing
    numeric = [column for column in unused if sample.holds_figures(column)]
    # A margin that needs no tax to explain it says nothing about the rate.
    untaxed_margins = [column for column in numeric if is_margin_on(sample, column, sample.price)]
    numeric = [column for column in numeric if column not in untaxed_margins]
    tax_columns = [column for column in unused if is_tax_column(column)]
    if told.codes:
        _take_rates_of_codes(listing, *told.codes)
    if "vat" in listing.parsed and not _holds_rates(sample, numeric):
        column = listing.drop("vat")
        tax_columns, numeric = [column, *tax_columns], [column, *numeric]
    explained = [*untaxed_margins, *tax_columns]

    if "vat" not in listing.parsed:
        finding = best_finding(sample, numeric, told.witness)
        if finding and (told.witness or is_confirmed(sample, finding, [*tax_columns, *unused])):
            _take_rates_from(sample, _with_side_settled(sample, finding, numeric))
        elif told.witness:
            raise InputError(
                f"{listing.table.place}: no usual rate of VAT relates the column "
                f"{told.witness.header!r} to the price or the cost. Give rates in a column VAT."
            )
        elif finding and finding.bits >= SUSPICIOUS_BITS and "vat" not in listing.base:
            ask_whether_tax(listing, finding)
            return [*explained, finding.relation.column]
        else:
            if not tax_columns and "vat" not in listing.base:
                tax_columns = [column for column in numeric if _may_hold_rates(sample, column)]
            for column in tax_columns:
                ask_about_unused_tax_column(sample, column)
    _put_as_fractions(listing)
    return [*explained, *_check_sides(sample, numeric, untaxed_margins)]


def _holds_rates(sample: Figures, others: list[Column]) -> bool:
    """Whether the column that was read as `vat` holds rates, rather than amounts or codes."""
    listing = sample.listing
    (column, unit), parsed = listing.read["vat"], listing.parsed["vat"]
    # Letters for codes, of which only Z could be read.
    if np.isin(sample.rows, list(parsed.problems)).sum() > (sample.read("vat") > 0).sum():
        return False
    # A sign for percent leaves no doubt, so only bare numbers are looked at.
    distinct = distinct_above_zero(np.where(parsed.bare, parsed.values, np.nan)[sample.rows])
    if not distinct.size or "fraction" in unit:
        return True
    as_amounts = next(iter(findings_for(sample, column, others)), None)
    if as_amounts and as_amounts.bits >= CERTAIN_BITS and distinct.size > 1:
        return False
    if are_factors(distinct):
        listing.correct(
            "vat", parsed.bare & ~parsed.blank, (parsed.values - 1).round(9), "as factors"
        )
        return True
    if are_codes(distinct) or distinct.size > MOST_DISTINCT_RATES:
        return False
    if not are_legal_rates(distinct):
        # One or two odd figures for all products are local rates. More are not.
        return not as_amounts and distinct.size <= 2
    if as_amounts and (as_amounts.rates.size < distinct.size or _are_odd_rates(sample, distinct)):
        ask_whether_amounts(listing, as_amounts, distinct)
    return True


def _are_odd_rates(sample: Figures, distinct: Floats) -> bool:
    """Legal but rare rates, none of which comes twice, as in a very short list."""
    return bool((sample.read("vat") > 0).sum() == distinct.size) and not are_common_rates(distinct)


def _may_hold_rates(sample: Figures, column: Column) -> bool:
    """Whether a column of an unknown name holds just the rates of some country."""
    if unit_of(column.header).strip("%") or re.search(HINTS["stock"], header_words(column.header)):
        return False
    values = sample.numbers(column, "vat")
    distinct = distinct_above_zero(values)
    return 0 < 2 * distinct.size <= (values >= 0).sum() and are_national_rates(distinct)


def _with_side_settled(sample: Figures, finding: Finding, others: list[Column]) -> Finding:
    """The finding, or its rival in which the price is net, if a third column shows that.

    The same amount of tax is 25% within a gross price, and 20% on top of a net price. Where nothing
    decides, the finding stays, and the user is asked.
    """
    listing, relation = sample.listing, finding.relation
    if relation.role is not Role.AMOUNT or relation.figure != "current_price":
        return finding
    if not relation.is_gross or header_says_gross(listing, "current_price") is not None:
        return finding
    tax, price = sample.amounts(relation.column), sample.price
    if any(sample.amounts(other).mostly_equals(price - tax) for other in others):
        return finding

    on_net_price = replace(relation, is_gross=False)
    rivals = findings_for(sample, relation.column, [])
    rival = next((each for each in rivals if each.relation == on_net_price), None)
    within = f" of {rates_in_words(finding.rates)}"
    if rival and any(sample.amounts(other).mostly_equals(price + tax) for other in others):
        return rival
    if rival and rival.rates.size == finding.rates.size and are_common_rates(rival.rates):
        doubt = f"{within}. If it is a price before VAT of {rates_in_words(rival.rates)}"
        ask_whether_price_is_net(listing, doubt)
    elif finding.rates.max() <= _HIGHEST_SALES_TAX and not _is_called_vat(relation.column):
        # A local sales tax on top, such as 8.25%, can pass for a legal rate within the price.
        ask_whether_price_is_net(listing, f"{within}. If the tax is added at the till")
    return finding


def _is_called_vat(column: Column) -> bool:
    return bool(re.search(VAT_WORDS, squashed(column.header)))


def _take_rates_from(sample: Figures, finding: Finding) -> None:
    """Gives each row the legal rate that the finding's column implies for it."""
    listing, relation = sample.listing, finding.relation
    implied = relation.implied_rates(sample.of_all_rows())
    rates = nearest_rates(implied, finding.rates)
    listing.add("vat", relation.column, rates)
    for row in np.flatnonzero(np.isnan(rates) & np.isfinite(implied.value)).tolist():
        listing.parsed["vat"].problems[row] = (
            f"{listing.header('vat')} gives VAT of {implied.value[row]:.1%}, which is no usual "
            "rate. Check it."
        )

    origin = "amounts of tax" if relation.role is Role.AMOUNT else "it"
    if relation.figure:
        origin += f" and {listing.header(relation.figure)}"
        if header_says_gross(listing, relation.figure) is None:
            listing.restate(relation.figure, "inc VAT" if relation.is_gross else "ex VAT")
    listing.conversions["vat"] = [f"worked out from {origin}: {rates_in_words(finding.rates)}"]
    if relation.role is Role.AMOUNT and finding.bits < CERTAIN_BITS:
        ask_whether_rates(listing, finding)


def _take_rates_of_codes(listing: Listing, column: Column, typed_rates: dict[str, str]) -> None:
    if blank := [code for code, rate in typed_rates.items() if "?" in rate]:
        raise InputError(
            f"{listing.table.place}: --column gives the tax code {blank[0]!r} no rate. Put its "
            "rate in the place of the question mark, such as 20%."
        )
    rates = parse_values("vat", list(typed_rates.values()), "%")
    rate_of_code = dict(zip(typed_rates, rates, strict=True))
    code_of_row, texts = column.words()
    codes = [squashed(text.removesuffix(".0")) for text in texts]
    rate_of_row = np.array([rate_of_code.get(code, np.nan) for code in codes])[code_of_row]
    listing.add("vat", column, rate_of_row)
    listing.conversions["vat"] = ["codes, at the rates that --column gives"]
    unknown = [position for position, code in enumerate(codes) if code and code not in rate_of_code]
    for row in np.flatnonzero(np.isin(code_of_row, unknown)).tolist():
        listing.parsed["vat"].problems[row] = (
            f"Its tax code is {codes[code_of_row[row]]!r}, and --column gives that no rate."
        )


def _put_as_fractions(listing: Listing) -> None:
    """One bare rate of 1 or more shows that all bare rates are percentages."""
    if "vat" in listing.parsed:
        is_bare = listing.parsed["vat"].bare
        if (listing.values("vat")[is_bare & listing.is_plannable] >= 1).any():
            listing.convert("vat", is_bare, np.full(listing.size, 0.01), "read as percentages")


def _check_sides(
    sample: Figures, columns: list[Column], untaxed_margins: list[Column]
) -> list[Column]:
    """With the rates known, other columns show whether the price and the cost include them."""
    listing, rate = sample.listing, sample.read("vat")
    if not (is_taxed := rate > 0).any():
        return []
    explained = []
    for name, figure in (("current_price", sample.price), ("unit_cost", sample.cost)):
        # By whether the figure includes the tax, what another column would hold.
        counterparts = {False: figure * (1 + rate), True: figure / (1 + rate)}
        for column in columns if name in listing.parsed else []:
            for is_gross, counterpart in counterparts.items():
                if sample.amounts(column).mostly_equals(counterpart, is_taxed):
                    explained.append(column)
                    agrees = sample.amounts(column).equals(counterpart)
                    _take_side(sample, name, is_gross, column, agrees)

    net_price = sample.price / (1 + rate)
    explained += [column for column in columns if is_margin_on(sample, column, net_price)]
    odd_margins = [each for each in untaxed_margins if not is_margin_on(sample, each, net_price)]
    may_be_net = header_says_gross(listing, "current_price") is None
    if odd_margins and may_be_net and "current_price" in listing.read:
        ask_whether_price_is_net(
            listing,
            f", but the margin in {odd_margins[0].header.strip()!r} takes none out. If it is a "
            "price before VAT",
        )
    return explained


def _take_side(sample: Figures, name: str, is_gross: bool, column: Column, agrees: Mask) -> None:
    """Marks the figure `name` as gross or net, as `column` shows, or asks if that is in doubt.

    `agrees` marks the rows in which the column shows it.
    """
    listing = sample.listing
    is_usual_side = is_gross == (name == "current_price")
    if is_usual_side or header_says_gross(listing, name) is not None:
        return
    # A rise of 5% looks like a tax of 5%. But it does not follow each product's own rate.
    follows_rates = np.unique(sample.read("vat")[agrees]).size > 1
    if follows_rates or mentions_tax(column) or includes_tax(column.header) is not None:
        listing.restate(name, "inc VAT" if is_gross else "ex VAT")
        listing.assumptions.append(
            f"{listing.header(name)} is {'with' if is_gross else 'without'} VAT, as "
            f"{column.header.strip()!r} shows."
        )
    else:
        ask_which_side(listing, name, is_gross, column)
