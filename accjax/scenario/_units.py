"""Units as people type them: `days`, `%`, `$`, `% per day`."""

import re
import unicodedata
from fractions import Fraction

from accjax._errors import InputError
from accjax.scenario._results import RESULTS, Result
from accjax.scenario._table import ALL_FIELDS, Field

_SPELLINGS = {
    "second seconds": Fraction(1, 365 * 24 * 3600),
    "minute minutes": Fraction(1, 365 * 24 * 60),
    "hour hours hr hrs h hourly": Fraction(1, 365 * 24),
    "day days d daily": Fraction(1, 365),
    "week weeks wk wks w weekly": Fraction(7, 365),
    "month months mo mos monthly": Fraction(1, 12),
    "year years yr yrs y annum yearly annual": Fraction(1),
}
YEARS_IN = {word: years for words, years in _SPELLINGS.items() for word in words.split()}
_CURRENCY_WORDS = (
    "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf brl mxn zar rub krw twd "
    "hkd sgd try kr zł kč руб 元 円 r$ us$ a$ c$ nt$ hk$ dollar dollars euro euros"
)
_CURRENCIES = frozenset(_CURRENCY_WORDS.split())
_PERCENT = ("%", "percent", "pct")
# What is counted does not change the number, as long as one unit is used throughout.
_COUNTED = re.compile(r"units?|pcs|pieces?|items?|each|ea|orders?|delivery|carbon|kg|(kg)?co2e?")
_NO_UNIT = ("1", "in", "dimensionless", "fraction")

_KNOWN: dict[str, Field | Result] = {**ALL_FIELDS, **RESULTS}


def kind_of(name: str) -> str:
    """An own parameter may be of any kind, so it takes every unit."""
    others = {"age": "time", "period": "time", "cash_share": "share", "quantity": "number"}
    return _KNOWN[name].kind if name in _KNOWN else others.get(name, "own")


def _is_yearly(name: str) -> bool:
    return _KNOWN[name].units.endswith("/year") if name in _KNOWN else kind_of(name) == "own"


def is_currency(word: str) -> bool:
    # A cent is a hundredth of whatever the other figures are in.
    is_sign = len(word) == 1 and unicodedata.category(word) == "Sc" and word != "¢"
    return is_sign or word in _CURRENCIES


def is_unit_word(word: str) -> bool:
    return word in YEARS_IN or word in _PERCENT or word in ("in", "per") or is_currency(word)


def unit_parts(name: str, unit: str) -> dict[str, Fraction]:
    """The factors that take `unit` to years, fractions and yearly rates, by what they scale."""
    text = unicodedata.normalize("NFKC", unit).casefold()
    text = re.sub(r"\bp\.? ?a\b\.?", "/year", text)
    # As the CF conventions write rates: day-1, d^-1.
    text = re.sub(r"([a-z]+)(?:\^|\*\*)?[-−]1\b", r"/\1", text)
    kind, parts, per = kind_of(name), {}, False
    for word in re.findall(r"[/%]|[^\s/%._·]+", text):
        if word in ("/", "per", "a", "an"):
            per = True
        elif word in YEARS_IN and _is_span(kind, word) and not per and "time" not in parts:
            parts["time"] = YEARS_IN[word]
        elif (
            word in YEARS_IN
            and _is_yearly(name)
            and (per or word.endswith(("ly", "al")))
            and "per" not in parts
        ):
            parts["per"] = 1 / YEARS_IN[word]
        elif word in _PERCENT and kind in ("share", "rate", "own"):
            parts["percent"] = Fraction(1, 100)
        elif not (
            word in _NO_UNIT
            or (
                is_currency(word)
                and (kind in ("money", "own") or (per and name == "price_sensitivity"))
            )
            or (_COUNTED.fullmatch(word) and kind in ("money", "number", "own"))
        ):
            raise InputError(
                f"{unit.strip()!r} is no unit for {name}, which takes {_accepted(name)}"
            )
    if kind == "own" and parts and (said := _unit_in(name)):
        raise InputError(
            f"{unit.strip()!r} would turn {name} into years, fractions or yearly rates, but its "
            f"name says {said}. Give a plain number"
        )
    return parts


def _is_span(kind: str, word: str) -> bool:
    return kind == "time" or (kind == "own" and not word.endswith(("ly", "al")))


def _unit_in(name: str) -> str | None:
    """Such as the days of `delay_days`."""
    words = (word for word in name.casefold().split("_") if len(word) > 1)
    return next((word for word in words if word in _PERCENT or YEARS_IN.get(word, 1) != 1), None)


def _accepted(name: str) -> str:
    usual = {
        "time": "hours, days, weeks, months or years",
        "share": "a fraction or a percentage",
        "rate": "a fraction or a percentage",
        "money": "an amount of money",
        "own": "a plain number, a time, a percentage or an amount of money",
    }.get(kind_of(name), "a plain number")
    return f"{usual}, per year or such as 'per day'" if _is_yearly(name) else usual


def doubt_about(name: str, value: float) -> str | None:
    """Why a bare value was probably meant in another unit."""
    if not doubtful_from(name) <= value < float("inf"):
        return None
    if kind_of(name) == "time":
        return (
            f"{name} is {value:g}, which is taken as {value:g} years. If you meant days, write "
            f"'{value:g} days'."
        )
    return (
        f"{name} is {value:g}, which is taken as {100 * value:g}% a year. If you meant "
        f"{value:g}%, write '{value:g}%'."
    )


def doubtful_from(name: str) -> float:
    if name in ("discount_rate", "interest_charged", "interest_earned"):
        return 1.0
    if kind_of(name) == "time":
        return 3.0 if name in ("shelf_life", "age") else 1.0
    return float("inf")
