"""The currency in which each product is bought, for its order sheet. None is ever converted."""

import re
from functools import reduce

import numpy as np

from accjax._errors import InputError
from accjax.planning._products import Texts
from accjax.planning.lists._listing import Listing
from accjax.scenario import UNITS, currencies_in, is_currency, kind_of, words_in

# A column that names each row's currency.
_HEADER = re.compile(r"\b(currency|währung|ccy)\b")


def currency_of_rows(listing: Listing, told: str | None) -> Texts:
    """A code or a sign for each row, or "" where nothing tells.

    The row's own comes first, then that of the whole list, then what the user `told`, and then the
    base file's. A sign such as $ gives way to one of those that it may stand for.
    """
    in_base = _sign_in_base(listing)
    of_rows = _signs_of_rows(listing)
    in_list = _common_sign([*of_rows, *_signs_of_money_columns(listing)])
    if in_list and told and not _agree(in_list, told):
        raise InputError(
            f"currency is {told!r}, but {listing.table.place} is in {in_list}, and no money is "
            "converted. Leave out --currency, or state the list in that currency."
        )

    def most_exact(sign: str) -> str:
        known = [each for each in (sign, in_list, in_base) if each]
        if told and (not sign or _agree(sign, told)):
            return told
        return _common_sign([each for each in known if _agree(each, known[0])])

    signs, position = np.unique(of_rows, return_inverse=True)
    return np.array([most_exact(sign) for sign in signs], object)[position]


def _sign_in(unit: str) -> str:
    """Such as "EUR" for "€ per case", and "$" for "$", which stands for several."""
    currencies = currencies_in(unit)
    if len(currencies) == 1:
        return min(currencies).upper()
    word = next(filter(is_currency, words_in(unit)), "")
    return "$" if word.startswith("dollar") else word


def _sign_in_base(listing: Listing) -> str:
    """Its setting `currency`, or else the sign that its money was typed with."""
    sign: str = listing.base[UNITS].currency if UNITS in listing.base else ""
    return _sign_in(sign) or sign


def _agree(one: str, other: str) -> bool:
    """A name that is not known here, such as that of a rare currency, may stand for any."""
    first, second = currencies_in(one), currencies_in(other)
    return bool(first & second) or not (first and second)


def _common_sign(signs: list[str]) -> str:
    """The most exact of these signs, or "" if no currency fits them all."""
    meanings = {sign: currencies_in(sign) for sign in dict.fromkeys(signs) if sign}
    known = [each for each in meanings.values() if each]
    if known and not reduce(frozenset.intersection, known):
        return ""
    return min(meanings, key=lambda sign: len(meanings[sign]), default="")


def _signs_of_rows(listing: Listing) -> Texts:
    """From a column of currencies, or else from the cost's own cell or header."""
    signs = np.full(listing.size, "", object)
    if "unit_cost" in listing.parsed:
        by_unit = np.array(listing.unit_facts("unit_cost", _sign_in), object)
        signs[:] = by_unit[listing.parsed["unit_cost"].unit_codes]
    for column in listing.table.columns:
        if _HEADER.search(column.header.casefold()):
            position, words = column.words()
            codes = [word if re.fullmatch("[A-Z]{3}", word) else _sign_in(word) for word in words]
            stated = np.array(codes, object)[position]
            signs = np.where(stated != "", stated, signs)
    signs[list(listing.skipped)] = ""
    return signs


def _signs_of_money_columns(listing: Listing) -> list[str]:
    money = [name for name in listing.parsed if kind_of(name) == "money"]
    return [sign for name in money for sign in listing.unit_facts(name, _sign_in)]
