"""A unit taken apart into what it counts and what that is divided by: `€/unit/year`."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from accjax._errors import InputError
from accjax.scenario.units._conversion import PER, kind_of, unit_of_bare_number
from accjax.scenario.units._phrases import without_phrase
from accjax.scenario.units._vocabulary import PERCENT, YEARS_IN, is_currency, words_in

# The units in which times are shown. Where several were typed equally often, the first wins.
TIME_UNITS = ("days", "weeks", "months", "hours", "years")
# Stands for any currency, as it does in the tables of parameters and results.
MONEY = "$"
_SIGN_OF = {"euro": "€", "euros": "€", "dollar": "$", "dollars": "$", "p": "£", "pence": "£"}


class Dimension(NamedTuple):
    # One of `TIME_UNITS`, `MONEY`, "%", a word such as "units", or "" for a pure number.
    counts: str = ""
    # The divisors that are no times, such as "unit" and "order".
    per: tuple[str, ...] = ()
    # The one of `TIME_UNITS` that divides it, if any does.
    period: str = ""

    @property
    def is_time(self) -> bool:
        return self.counts in TIME_UNITS

    @property
    def size(self) -> Fraction:
        """One of this unit in years, fractions and yearly rates."""
        counted = Fraction(1, 100) if self.counts == "%" else Fraction(1)
        if self.is_time:
            counted = YEARS_IN[self.counts]
        return counted / YEARS_IN[self.period or "years"]

    def __str__(self) -> str:
        divisors = [*self.per, *filter(None, [self.period.removesuffix("s")])]
        return "/".join([self.counts or "1", *divisors]) if divisors else self.counts


@lru_cache(maxsize=1024)
def dimension_of(unit: str) -> Dimension:
    """Of a unit that is spelled out, such as `years`, `1/year` or `€ per unit per day`.

    A word that is not known stays as it is, and is never converted.
    """
    counts, *divisors = (part.strip() for part in re.split(r"/|\bper\b", unit))
    period = next(filter(None, map(_time_unit, reversed(divisors))), "")
    if period:
        divisors.remove(next(each for each in divisors if _time_unit(each) == period))
    if counts.casefold() == "money" or currency_in(unit) == counts != "":
        counts = MONEY
    elif counts.casefold() in PERCENT:
        counts = "%"
    return Dimension(_time_unit(counts) or ("" if counts == "1" else counts), (*divisors,), period)


def _time_unit(word: str) -> str:
    """The one of `TIME_UNITS` that a word means exactly, or ""."""
    years = YEARS_IN.get(word.casefold())
    return next((unit for unit in TIME_UNITS if YEARS_IN[unit] == years), "")


def dimension_typed(name: str, text: str) -> Dimension:
    """What a valid value says of its unit, such as `%/day` for `0.5% per day`."""
    words = words_in(without_phrase(name, text))
    counts = "%" if set(words) & set(PERCENT) else MONEY if currency_in(text) else ""
    word = next((word for word in words if word in YEARS_IN), None)
    if word is None:
        return Dimension(counts)
    # Minutes are shown as hours, fortnights as weeks, and quarters as months.
    shorter = [unit for unit in TIME_UNITS if YEARS_IN[unit] <= YEARS_IN[word]]
    time = max(shorter, key=YEARS_IN.__getitem__, default="hours")
    if kind_of(name) == "own":
        is_period = bool(set(words) & set(PER)) or word.endswith(("ly", "al"))
    else:
        is_period = unit_of_bare_number(name) != "years"
    return Dimension(counts, (), time) if is_period else Dimension(time)


def currency_in(text: str) -> str:
    """The sign or the code of the currency that a text names, or ""."""
    for word in words_in(text):
        if word in _SIGN_OF:
            return _SIGN_OF[word]
        if is_currency(word):
            is_code = len(word) == 3 and word.isascii() and word.isalpha()
            as_typed = re.search(re.escape(word), text, re.IGNORECASE)
            return word.upper() if is_code else as_typed[0] if as_typed else word
    return ""


def is_sign(currency: str) -> bool:
    """Whether it ends in a sign such as €, and is no word or code."""
    return bool(currency) and unicodedata.category(currency[-1]) == "Sc"


def checked_time_unit(value: object) -> str:
    """None and "none" take the setting away."""
    if value is None or str(value).strip().casefold() == "none":
        return ""
    if isinstance(value, str) and (unit := _time_unit(value.strip())):
        return unit
    raise InputError(
        f"time_unit is {value!r:.60}, but must be hours, days, weeks, months or years."
    )


def checked_currency(value: object) -> str:
    """None and "none" take the currency away. Any short word will do as a code."""
    if value is None or str(value).strip().casefold() in ("", "none"):
        return ""
    text = value.strip() if isinstance(value, str) else ""
    letters = text[:-1] if is_sign(text) else text.removesuffix(".")
    if text and len(letters) <= 8 and (letters.isalpha() or (is_sign(text) and not letters)):
        return _SIGN_OF.get(text.casefold(), text) if len(text) > 1 else text
    raise InputError(
        f'currency is {value!r:.60}, but must be a sign or a code, such as "€" or "CHF".'
    )
