"""VAT, checked by the relations: tax = net × rate, and gross = net + tax.

A column `VAT` may hold rates, amounts or codes, and a price may be stated with the tax or without.
Any column that is related to the price or the cost by a legal rate tells which. Such a relation is
used where a header or a third column says that it is about tax. Otherwise the user is asked.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from accjax._errors import InputError, warn
from accjax.files import KEEP, Column, column_option, header_words, parse_values, squashed
from accjax.planning._headers import SHOWS_VAT, VatMeanings
from accjax.planning._listing import Listing
from accjax.planning._margins import MARGINS, Margin, is_margin_on
from accjax.planning._products import Floats
from accjax.planning._rounded import Figures, Rounded
from accjax.planning._vat_rates import RateFit, are_legal_rates, fit_rates, nearest_rates
from accjax.planning._vocabulary import LOOKS, TAX_COLUMN
from accjax.scenario import includes_tax

# The evidence, in bits, that overrules a reading as rates, and that is worth a question about a
# column of any name. Lower figures would catch shorter lists, and raise more false alarms.
_CERTAIN_BITS, _SUSPICIOUS_BITS = 7.0, 12.0
# More different figures than this are amounts of tax, not its rates.
_MOST_RATES = 8
_EXAMPLE_RATES = ("20%", "5%", "0%")


class _Relation(NamedTuple):
    """One way in which a column may give the rate."""

    column: Column
    rate: Callable[[Figures], Rounded]
    # "amount" of tax, the same figure on the "other side" of the tax, or "margin".
    kind: str
    # The figure that it relates to, if that was read, and whether it then includes the tax.
    figure: str | None
    is_gross: bool


class _Finding(NamedTuple):
    relation: _Relation
    fit: RateFit


def check_vat(sample: Figures, columns: list[Column], told: VatMeanings) -> list[Column]:
    """Settle each row's rate, and which figures include it. Returns the columns dealt with."""
    listing = sample.listing
    numeric = [column for column in columns if sample.holds_figures(column)]
    # A margin that needs no tax to explain it says nothing about the rate.
    margins = [column for column in numeric if is_margin_on(sample, column, sample.price)]
    numeric = [column for column in numeric if column not in margins]
    if told.codes:
        _take_rates_of_codes(listing, *told.codes)
    unread = [column for column in columns if _is_tax_column(column)]
    if "vat" in listing.parsed and not _holds_rates(sample, numeric):
        unread.insert(0, listing.drop("vat"))
        numeric.insert(0, unread[0])

    if "vat" not in listing.parsed:
        finding = _best_finding(sample, numeric, told.witness)
        if finding and _is_certain(sample, finding, [*unread, *columns], told.witness):
            _take_rates_from(sample, finding, numeric)
        elif told.witness:
            raise InputError(
                f"{listing.table.place}: no usual rate of VAT relates the column "
                f"{told.witness.header!r} to the price or the cost. Give rates in a column VAT."
            )
        elif finding and finding.fit.bits >= _SUSPICIOUS_BITS and "vat" not in listing.base:
            _ask_about_finding(listing, finding)
            return [*margins, *unread, finding.relation.column]
    if "vat" not in listing.parsed:
        for column in unread:
            _ask_about_tax_column(sample, column)
    _put_as_fractions(listing)
    return [*margins, *unread, *_check_sides(sample, numeric, margins)]


def _is_tax_column(column: Column) -> bool:
    return bool(TAX_COLUMN.fullmatch(header_words(column.header).replace(" ", "")))


def _mentions_tax(column: Column) -> bool:
    return _is_tax_column(column) or bool(re.search(LOOKS["tax"], column.header.casefold()))


def _states_tax(listing: Listing, name: str) -> bool | None:
    """Whether the figure includes the tax, if its header says."""
    return includes_tax(listing.read[name][1]) if name in listing.read else None


def _relations(sample: Figures, column: Column, others: list[Column]) -> Iterator[_Relation]:
    """Of two that fit equally well, the earlier wins: prices include the tax, and costs do not."""
    listing = sample.listing
    for name, usually_gross in (("current_price", True), ("unit_cost", False)):
        if name not in listing.parsed:
            continue
        stated = _states_tax(listing, name)
        for is_gross in [usually_gross, not usually_gross] if stated is None else [stated]:
            basis = _price_of if name == "current_price" else _cost_of
            yield _Relation(column, _by_amount(column, basis, is_gross), "amount", name, is_gross)
            if not _is_tax_column(column):
                rate = _by_other_side(column, basis, is_gross)
                yield _Relation(column, rate, "other side", name, is_gross)
    if _is_tax_column(column):
        # The tax may be that on a figure which was not read, such as the price of a case.
        for other in others:
            if other is not column:
                rate = _by_amount(column, _amounts_of(other), False)
                yield _Relation(column, rate, "amount", None, False)
    elif _states_tax(listing, "current_price") is not False:
        for margin in MARGINS:
            yield _Relation(column, _by_margin(column, margin), "margin", "current_price", True)


_Formula = Callable[[Figures], Rounded]


def _price_of(figures: Figures) -> Rounded:
    return figures.price


def _cost_of(figures: Figures) -> Rounded:
    return figures.cost


def _amounts_of(column: Column) -> _Formula:
    return lambda figures: figures.amounts(column)


def _by_amount(column: Column, basis: _Formula, is_gross: bool) -> _Formula:
    def rate(figures: Figures) -> Rounded:
        tax, whole = figures.amounts(column), basis(figures).exact()
        return tax / (whole - tax if is_gross else whole)

    return rate


def _by_other_side(column: Column, basis: _Formula, is_gross: bool) -> _Formula:
    def rate(figures: Figures) -> Rounded:
        # One of the two was computed from the other, so only one was rounded.
        if is_gross:
            return basis(figures).exact() / figures.amounts(column) - 1
        return figures.amounts(column).exact() / basis(figures) - 1

    return rate


def _by_margin(column: Column, margin: Margin) -> _Formula:
    def rate(figures: Figures) -> Rounded:
        return figures.price / margin.net_price(figures, column, figures.cost_of_unit.exact()) - 1

    return rate


def _findings(sample: Figures, column: Column, others: list[Column]) -> list[_Finding]:
    """The relations that fit, the likeliest first."""
    found = []
    printed = np.fmax(sample.amounts(column).value, sample.shares(column).value)
    for relation in _relations(sample, column, others):
        if fit := fit_rates(relation.rate(sample), printed):
            found.append(_Finding(relation, fit))
    return sorted(found, key=lambda finding: finding.fit.rates.size)


def _holds_rates(sample: Figures, others: list[Column]) -> bool:
    """Whether the column that was read as `vat` holds rates, rather than amounts or codes."""
    listing = sample.listing
    (column, unit), parsed = listing.read["vat"], listing.parsed["vat"]
    values = np.where(parsed.bare, parsed.values, np.nan)[sample.rows]
    if np.isin(sample.rows, list(parsed.problems)).sum() > (sample.read("vat") > 0).sum():
        return False
    distinct = np.unique(values[values > 0])
    if not distinct.size or "fraction" in unit:
        return True
    findings = _findings(sample, column, others)
    if findings and findings[0].fit.bits >= _CERTAIN_BITS and distinct.size > 1:
        return False
    if _are_codes(distinct) or distinct.size > _MOST_RATES:
        return False
    if not are_legal_rates(distinct):
        # One odd figure for many products is a local rate. Many odd figures are not.
        return not findings and distinct.size <= 2
    if findings and findings[0].fit.rates.size < distinct.size:
        table = listing.table
        warn(
            f"{table.place}: the column {column.header.strip()!r} is read as rates, but its "
            f"figures may be amounts of tax at {_in_words(findings[0].fit.rates)}. If so, add "
            f"{column_option(table, column, SHOWS_VAT)}. Otherwise add "
            f"{column_option(table, column, 'vat %' if distinct[-1] >= 1 else 'vat (fraction)')}."
        )
    return True


def _are_codes(distinct: Floats) -> bool:
    """Tills number their rates from 1. Only Turkey has a rate of 1%, beside 8% or more."""
    if (distinct % 1 > 0).any():
        return False
    is_turkish = set(distinct) <= {1, 8, 10, 18, 20} and distinct[-1] > 1
    return bool(distinct[-1] <= 4 or (distinct[0] <= 2 and not is_turkish))


def _best_finding(sample: Figures, columns: list[Column], told: Column | None) -> _Finding | None:
    best = []
    for column in [told] if told else columns:
        findings = _findings(sample, column, columns)
        if not (told or _mentions_tax(column)):
            findings = [each for each in findings if not _is_discount(sample, each.relation)]
        elif not told and _is_tax_column(column):
            # A tax column that is no amount may be rates or codes, which fit now and then.
            values = sample.amounts(column).value
            distinct = np.unique(values[values > 0])
            if distinct.size and (are_legal_rates(distinct) or _are_codes(distinct)):
                findings = [each for each in findings if each.fit.bits >= _CERTAIN_BITS]
        best += findings[:1]
    return max(best, key=lambda f: (_mentions_tax(f.relation.column), f.fit.bits), default=None)


def _is_discount(sample: Figures, relation: _Relation) -> bool:
    """Whether the column is a round share of the price or cost, as discounts and fees are."""
    if relation.kind == "margin":
        return False
    basis = sample.price if relation.figure == "current_price" else sample.cost
    amounts = sample.amounts(relation.column)
    share = amounts / basis.exact()
    if relation.figure == "unit_cost" and relation.kind == "other side" and not relation.is_gross:
        share = basis / amounts.exact()
    round_share = (20 * share.value).round() / 20
    return bool((share.equals(round_share) & (round_share < 1))[np.isfinite(share.value)].all())


def _is_certain(
    sample: Figures, finding: _Finding, columns: list[Column], told: Column | None
) -> bool:
    """Whether something besides the arithmetic says that the relation is one of tax."""
    listing, (column, rate, kind, figure, _) = sample.listing, finding.relation
    if told or _is_tax_column(column):
        return True
    if finding.fit.bits < 0:
        return False
    pair = [column, listing.read[str(figure)][0]]
    if kind == "other side" and any(map(_mentions_tax, pair)):
        return True
    # Beside a cost, "net" may be net of a discount, and a rate may be a markup.
    says_net_or_gross = any(includes_tax(each.header) is not None for each in pair)
    if kind == "other side" and figure == "current_price" and says_net_or_gross:
        return True
    rates = nearest_rates(rate(sample), finding.fit.rates)
    for other in columns:
        if other is column:
            continue
        if _is_tax_column(other) and finding.fit.bits >= _CERTAIN_BITS:
            codes = sample.cells(other).words()[0]
            is_known = np.isfinite(rates)
            if len({*zip(codes[is_known], rates[is_known], strict=True)}) == len(
                {*codes[is_known]}
            ):
                return True
        is_rate = sample.shares(other).exact().mostly_equals(Rounded(rates), rates > 0)
        if is_rate and kind != "amount" and (figure == "current_price" or says_net_or_gross):
            return True
    return False


def _take_rates_from(sample: Figures, finding: _Finding, others: list[Column]) -> None:
    listing, figures = sample.listing, sample.of_all_rows()
    finding = _with_side_settled(sample, finding, others)
    relation, header = finding.relation, repr(finding.relation.column.header.strip())
    implied = relation.rate(figures)
    rates = nearest_rates(implied, finding.fit.rates)
    listing.add("vat", relation.column, rates)
    basis = f" and {listing.header(relation.figure)}" if relation.figure else ""
    what = "amounts of tax" if relation.kind == "amount" else "it"
    listing.changes["vat"] = [f"worked out from {what}{basis}: {_in_words(finding.fit.rates)}"]
    listing.parsed["vat"].problems |= {
        row: f"{header} gives VAT of {implied.value[row]:.1%}, which is no usual rate. Check it."
        for row in np.flatnonzero(np.isnan(rates) & np.isfinite(implied.value)).tolist()
    }
    if relation.figure and _states_tax(listing, relation.figure) is None:
        listing.restate(relation.figure, "inc VAT" if relation.is_gross else "ex VAT")
    if finding.fit.bits < _CERTAIN_BITS and relation.kind == "amount":
        warn(
            f"{listing.table.place}: the column {header} is read as amounts of tax at "
            f"{_in_words(finding.fit.rates)}, but the list is too short to be sure. For rates, "
            f"add {column_option(listing.table, relation.column, 'vat (fraction)')}."
        )


def _with_side_settled(sample: Figures, finding: _Finding, others: list[Column]) -> _Finding:
    """An amount of 20% on a net price is also one of 25% within a gross price."""
    listing, relation = sample.listing, finding.relation
    rivals = [
        each
        for each in _findings(sample, relation.column, [])
        if each.relation.kind == relation.kind == "amount"
        and each.relation.figure == relation.figure == "current_price"
        and each.relation.is_gross != relation.is_gross
        and each.fit.rates.size == finding.fit.rates.size
    ]
    if not rivals:
        return finding
    tax, column = sample.amounts(relation.column), listing.read["current_price"][0]
    if any(sample.amounts(other).mostly_equals(sample.price + tax) for other in others):
        return rivals[0]
    has_net = any(sample.amounts(other).mostly_equals(sample.price - tax) for other in others)
    if not has_net and not re.search("shelf|rrp", column.header.casefold()):
        warn(
            f"{listing.table.place}: {column.header.strip()!r} is taken to include VAT of "
            f"{_in_words(finding.fit.rates)}. If it is a price before VAT of "
            f"{_in_words(rivals[0].fit.rates)}, add "
            f"{column_option(listing.table, column, 'current_price ex VAT')}. Otherwise add "
            f"{column_option(listing.table, column, 'current_price inc VAT')}."
        )
    return finding


def _take_rates_of_codes(listing: Listing, column: Column, rate_of_code: dict[str, str]) -> None:
    codes, words = column.words()
    rates = dict(zip(rate_of_code, parse_values("vat", [*rate_of_code.values()], "%"), strict=True))
    words = [squashed(word.removesuffix(".0")) for word in words]
    listing.add("vat", column, np.array([rates.get(word, np.nan) for word in words])[codes])
    listing.changes["vat"] = ["codes, at the rates that --column gives"]
    unknown = [position for position, word in enumerate(words) if word and word not in rates]
    listing.parsed["vat"].problems |= {
        row: f"Its tax code is {words[codes[row]]!r}, and --column gives that no rate."
        for row in np.flatnonzero(np.isin(codes, unknown)).tolist()
    }


def _put_as_fractions(listing: Listing) -> None:
    if "vat" in listing.parsed:
        bare = listing.parsed["vat"].bare
        if (listing.column("vat")[bare & listing.sound] >= 1).any():
            listing.convert("vat", bare, np.full(listing.size, 0.01), "read as percentages")


def _check_sides(sample: Figures, columns: list[Column], margins: list[Column]) -> list[Column]:
    """With the rates known, other columns show whether the price and the cost include them."""
    listing, rate = sample.listing, sample.read("vat")
    if not (is_taxed := rate > 0).any():
        return []
    explained = []
    for name, figure in (("current_price", sample.price), ("unit_cost", sample.cost)):
        for column in columns if name in listing.parsed else []:
            amounts = sample.amounts(column)
            for side, other in (("ex VAT", figure * (1 + rate)), ("inc VAT", figure / (1 + rate))):
                if amounts.mostly_equals(other, is_taxed):
                    explained.append(column)
                    if _states_tax(listing, name) is None:
                        listing.restate(name, side)
    net_price = sample.price / (1 + rate)
    explained += [column for column in columns if is_margin_on(sample, column, net_price)]
    untaxed = [column for column in margins if not is_margin_on(sample, column, net_price)]
    if (
        untaxed
        and "current_price" in listing.read
        and _states_tax(listing, "current_price") is None
    ):
        table, column = listing.table, listing.read["current_price"][0]
        warn(
            f"{table.place}: {column.header.strip()!r} is taken to include VAT, but the margin in "
            f"{untaxed[0].header.strip()!r} takes none out. If it is a price before VAT, add "
            f"{column_option(table, column, 'current_price ex VAT')}. Otherwise add "
            f"{column_option(table, column, 'current_price inc VAT')}."
        )
    return explained


def _ask_about_finding(listing: Listing, finding: _Finding) -> None:
    table, (column, _, _, figure, _) = listing.table, finding.relation
    warn(
        f"{table.place}: no VAT is taken out of prices, but {column.header.strip()!r} and "
        f"{listing.header(str(figure))} fit a tax of {_in_words(finding.fit.rates)}. "
        f"{column_option(table, column, SHOWS_VAT)} takes it out, and "
        f"{column_option(table, column, KEEP)} leaves the column alone."
    )


def _ask_about_tax_column(sample: Figures, column: Column) -> None:
    listing, table = sample.listing, sample.listing.table
    texts = sorted({word.removesuffix(".0") for word in sample.cells(column).words()[1] if word})
    if all(re.fullmatch(r"[\W0]*", text) for text in texts):
        return
    values = sample.numbers(column, "vat")
    distinct = np.unique(values[values > 0])
    as_rates = column_option(table, column, "vat %" if (distinct >= 1).any() else "vat (fraction)")
    if distinct.size and are_legal_rates(distinct) and not _are_codes(distinct):
        holds, way_out = "rates", f"If shelf prices include them, add {as_rates}."
    elif len(texts) <= _MOST_RATES and not (distinct % 1 > 0).any():
        rates = iter([*_EXAMPLE_RATES, *["0%"] * _MOST_RATES])
        pairs = [
            f"{code}:{'0%' if code[-1] in '0z' else next(rates)}"
            for code in map(squashed, texts)
            if code
        ]
        option = column_option(table, column, f"vat {' '.join(pairs)}")
        holds, way_out = "tax codes", f"Give each code its true rate, in the form {option}."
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


def _in_words(rates: Floats) -> str:
    return " or ".join(f"{100 * rate:g}%" for rate in rates)
