"""The ways in which a column can give the rate of VAT, and which of them fit a list.

They follow from tax = net × rate and gross = net + tax. The column may be the amount of tax on the
price or the cost, the same figure on the other side of the tax, or a margin on the net price.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from accjax.files import Column, header_words
from accjax.planning._products import Floats
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._vocabulary import HINTS, TAX_COLUMN
from accjax.planning.lists.cross_checks._margins import MARGINS, Margin
from accjax.planning.lists.cross_checks._rounded import Figures, Rounded
from accjax.planning.lists.cross_checks._vat_rates import (
    are_codes,
    are_legal_rates,
    distinct_above_zero,
    fit_rates,
    nearest_rates,
)
from accjax.scenario import includes_tax

# Evidence is measured in bits, each of which halves the odds of a fit by chance. Lower thresholds
# would catch shorter lists, and raise more false alarms.
# With this much, a column that is headed as tax is read as amounts rather than as rates.
CERTAIN_BITS = 7.0
# With this much, the user is asked about a column whose header does not mention tax.
SUSPICIOUS_BITS = 12.0
# Discounts and fees come in steps of 5%.
_ROUND_SHARES_IN_ONE = 20


class Role(Enum):
    """What the column is."""

    AMOUNT = auto()
    OTHER_SIDE = auto()
    MARGIN = auto()


@dataclass(frozen=True)
class Relation:
    column: Column
    role: Role
    # What it relates to: the name of a figure that was read, or else another unused column.
    basis: str | Column
    # Whether the basis then includes the tax.
    is_gross: bool
    margin: Margin | None = None

    @property
    def figure(self) -> str | None:
        return self.basis if isinstance(self.basis, str) else None

    def basis_in(self, figures: Figures) -> Rounded:
        if isinstance(self.basis, Column):
            return figures.amounts(self.basis)
        return figures.price if self.basis == "current_price" else figures.cost

    def implied_rates(self, figures: Figures) -> Rounded:
        """The rate of VAT that each row implies, with its rounding error.

        The list computed one figure from the others, so only that one counts as rounded.
        """
        basis = self.basis_in(figures)
        if self.margin is not None:
            cost = figures.cost_of_unit.exact()
            return basis / self.margin.net_price(figures, self.column, cost) - 1
        amounts = figures.amounts(self.column)
        if self.role is Role.AMOUNT:
            return amounts / (basis.exact() - amounts if self.is_gross else basis.exact())
        gross, net = (basis, amounts) if self.is_gross else (amounts, basis)
        return gross.exact() / net - 1


class Finding(NamedTuple):
    """A relation that a few legal rates fit, with the evidence for it."""

    relation: Relation
    rates: Floats
    bits: float


def is_tax_column(column: Column) -> bool:
    """Whether the header names the tax itself: its rate, its code or its amount."""
    return bool(TAX_COLUMN.fullmatch(header_words(column.header).replace(" ", "")))


def mentions_tax(column: Column) -> bool:
    return is_tax_column(column) or bool(re.search(HINTS["tax"], column.header.casefold()))


def header_says_gross(listing: Listing, name: str) -> bool | None:
    """Whether the figure includes the tax, or None if its header does not say."""
    return includes_tax(listing.read[name][1]) if name in listing.read else None


def _relations(listing: Listing, column: Column, others: list[Column]) -> Iterator[Relation]:
    """Every relation that the column might have, the likeliest first.

    Prices usually include the tax, and costs usually do not.
    """
    for name, usually_gross in (("current_price", True), ("unit_cost", False)):
        if name not in listing.parsed:
            continue
        stated = header_says_gross(listing, name)
        if stated is None and "sales" in header_words(column.header) and is_tax_column(column):
            # Unlike VAT, a sales tax is added at the till.
            stated = False
        for is_gross in [usually_gross, not usually_gross] if stated is None else [stated]:
            yield Relation(column, Role.AMOUNT, name, is_gross)
            if not is_tax_column(column):
                yield Relation(column, Role.OTHER_SIDE, name, is_gross)
    if is_tax_column(column):
        # The tax may be that on a figure which was not read, such as the price of a case.
        for other in others:
            if other is not column:
                yield Relation(column, Role.AMOUNT, other, is_gross=False)
    elif header_says_gross(listing, "current_price") is not False:
        for margin in MARGINS:
            yield Relation(column, Role.MARGIN, "current_price", is_gross=True, margin=margin)


def findings_for(sample: Figures, column: Column, others: list[Column]) -> list[Finding]:
    """The column's relations that fit, those with the fewest rates first."""
    findings = []
    printed = np.fmax(sample.amounts(column).value, sample.shares(column).value)
    for relation in _relations(sample.listing, column, others):
        if fit := fit_rates(relation.implied_rates(sample), printed):
            findings.append(Finding(relation, fit.rates, fit.bits))
    return sorted(findings, key=lambda finding: finding.rates.size)


def best_finding(sample: Figures, columns: list[Column], told: Column | None) -> Finding | None:
    """Of the column that the user `told`, or else of any. Those that mention tax come first."""
    best_of_each = []
    for column in [told] if told else columns:
        findings = findings_for(sample, column, columns)
        if not told and not mentions_tax(column):
            findings = [each for each in findings if not _is_discount(sample, each.relation)]
        elif not told and is_tax_column(column):
            # Rates and codes fit as amounts now and then, by chance.
            distinct = distinct_above_zero(sample.amounts(column).value)
            if distinct.size and (are_legal_rates(distinct) or are_codes(distinct)):
                findings = [each for each in findings if each.bits >= CERTAIN_BITS]
        best_of_each += findings[:1]
    return max(
        best_of_each,
        key=lambda each: (mentions_tax(each.relation.column), each.bits),
        default=None,
    )


def _is_discount(sample: Figures, relation: Relation) -> bool:
    """Whether the column is a round share of the price or cost, as discounts and fees are."""
    if relation.role is Role.MARGIN:
        return False
    basis, amounts = relation.basis_in(sample), sample.amounts(relation.column)
    share = amounts / basis.exact()
    is_list_price = relation.role is Role.OTHER_SIDE and not relation.is_gross
    if relation.figure == "unit_cost" and is_list_price:
        share = basis / amounts.exact()
    round_share = (_ROUND_SHARES_IN_ONE * share.value).round() / _ROUND_SHARES_IN_ONE
    is_round = share.equals(round_share) & (round_share < 1)
    return bool(is_round[np.isfinite(share.value)].all())


def is_confirmed(sample: Figures, finding: Finding, columns: list[Column]) -> bool:
    """Whether a header or a third column says that the relation is one of tax."""
    relation = finding.relation
    if is_tax_column(relation.column):
        return True
    if finding.bits < 0:
        return False
    pair = [relation.column, sample.listing.read[str(relation.figure)][0]]
    is_on_price = relation.figure == "current_price"
    # Beside a cost, "net" may be net of a discount, and a rate may be a markup. It takes both.
    says_net_or_gross = any(includes_tax(column.header) is not None for column in pair)
    speaks_of_tax = any(map(mentions_tax, pair)) or (is_on_price and says_net_or_gross)
    if relation.role is Role.OTHER_SIDE and speaks_of_tax:
        return True

    rates = nearest_rates(relation.implied_rates(sample), finding.rates)
    others = [column for column in columns if column is not relation.column]
    tax_columns = filter(is_tax_column, others) if finding.bits >= CERTAIN_BITS else ()
    if any(_has_one_rate_for_each_code(sample, column, rates) for column in tax_columns):
        return True
    if relation.role is Role.AMOUNT or not (is_on_price or says_net_or_gross):
        return False
    return any(sample.shares(c).exact().mostly_equals(Rounded(rates), rates > 0) for c in others)


def _has_one_rate_for_each_code(sample: Figures, column: Column, rates: Floats) -> bool:
    is_known = np.isfinite(rates)
    codes = sample.cells(column).words()[0][is_known]
    return len(set(zip(codes, rates[is_known], strict=True))) == len(set(codes))
