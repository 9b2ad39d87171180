"""The conversion factors of units as people type them: `days`, `%`, `$`, `% per day`.

Method: dimensional analysis, a word at a time. Each word must fit the kind of the quantity, and
gives at most one exact factor. A word that does not fit is an error, and is never passed over.
"""

from fractions import Fraction

from accjax._errors import InputError
from accjax.scenario._results import RESULTS
from accjax.scenario._table import ALL_FIELDS
from accjax.scenario.units._vocabulary import (
    CENTS,
    MULTIPLES,
    PERCENT,
    YEARS_IN,
    is_currency,
    is_measure,
    measure_in,
    words_in,
)

# The figures that only a list of products has, each with its kind and the unit of a bare number.
LIST_FIGURES = {
    "sales": ("number", "units/year"),
    "elasticity": ("number", ""),
    "current_price": ("money", "$/unit"),
    "current_cycle_time": ("time", "years"),
    "holding_rate": ("rate", "1/year"),
    "vat": ("share", ""),
    "price_step": ("money", "$/unit"),
    "price_ending": ("money", "$/unit"),
    "case_size": ("number", "units"),
    "delivery_cost": ("money", "$/order"),
}
# What a base file may say of the coming days' orders. It is kept as text, and read as a cell is.
ORDER_SETTINGS = (
    *("in_stock", "on_order", "days_left", "delivery_days", "closing_days"),
    *("demand_factor", "factor_from", "factor_until", "shop_name"),
    *("next_delivery", "closing_dates", "no_delivery_on"),
)
_KNOWN: dict[str, tuple[str, str]] = {
    **{name: (each.kind, each.units) for name, each in ALL_FIELDS.items()},
    **{name: (each.kind, each.units) for name, each in RESULTS.items()},
    **LIST_FIGURES,
    "age": ("time", "years"),
    "period": ("time", "years"),
    "cash_share": ("share", ""),
    "quantity": ("number", "units"),
    "max_price_change": ("share", ""),
    "total_emission_limit": ("number", "carbon/year"),
}
# A name that no table has, and whose values may therefore be of any kind.
ANY_KIND = "the value"
# What is counted does not change the number, as long as one unit is used throughout.
_COUNTED = ("order", "orders", "delivery", "drop", "carbon", "kg")
PER = ("/", "per", "pro", "par", "por", "a", "an", "last", "past")
_NO_UNIT = ("in", "plain", "dimensionless", "fraction")


def kind_of(name: str) -> str:
    """An own parameter may be of any kind, so it takes every unit."""
    return _KNOWN[name][0] if name in _KNOWN else "own"


def unit_of_bare_number(name: str) -> str:
    """Such as "years" or "$/unit". An own parameter has none."""
    return _KNOWN.get(name, ("", ""))[1]


def is_yearly(name: str) -> bool:
    return name not in _KNOWN or _KNOWN[name][1].endswith("/year")


def power_of_goods(name: str) -> int:
    """1 for an amount of goods, -1 for a figure per unit of them, and else 0."""
    units = unit_of_bare_number(name)
    return 1 if units.startswith("units") else -1 if "/unit" in units else 0


def unit_parts(name: str, unit: str) -> dict[str, Fraction]:
    """The factors that take `unit` to years, fractions and yearly rates, by what they scale."""
    kind, words, per = kind_of(name), words_in(unit), False
    is_money, is_amount = kind in ("money", "own"), kind in ("money", "number", "own")
    is_sales = is_yearly(name) and power_of_goods(name) == 1
    parts: dict[str, Fraction] = {}
    count = Fraction(1)
    for previous, word, following in zip(["", *words], words, [*words[1:], ""], strict=False):
        part: tuple[str, Fraction] | None = None
        fits = True
        if word in PER:
            per = True
        elif word in MULTIPLES and is_amount and not per:
            part = "multiple", Fraction(MULTIPLES[word])
        elif word[0].isdecimal() and (previous in PER or (is_sales and following in YEARS_IN)):
            # As in "per 4 weeks", "per 100 g" and "per 1000".
            count = Fraction(word) if following in YEARS_IN else count
            if word in ("100", "1000") and not following:
                part, fits = ("lot", 1 / Fraction(word)), power_of_goods(name) == -1
            else:
                fits = count > 0 and (following in YEARS_IN or is_measure(following))
        elif word in YEARS_IN and _is_span(kind, word) and not per:
            part = "time", YEARS_IN[word]
        elif word in YEARS_IN and is_yearly(name):
            part = "per", 1 / (count * YEARS_IN[word])
            fits = per or is_sales or word.endswith(("ly", "al"))
        elif word in PERCENT:
            part, fits = ("percent", Fraction(1, 100)), kind in ("share", "rate", "own")
        elif word in CENTS:
            # In £0.45p the p is a slip, or the £ is.
            part, fits = ("cents", Fraction(1, 100)), is_money and previous not in ("£", "$", "€")
        elif is_currency(word):
            fits = is_money or name == "sales" or (per and name == "price_sensitivity")
        elif is_measure(word) and power_of_goods(name):
            # Emissions in grams are not emissions per gram.
            fits = per or is_money or power_of_goods(name) == 1 or word in _COUNTED
        else:
            is_counted = is_amount and (word in _COUNTED or measure_in(word) == "each")
            fits = is_counted or word in _NO_UNIT or (word == "1" and not previous)
        if not fits or (part and parts.setdefault(*part) != part[1]):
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
    return next((word for word in words if word in PERCENT or YEARS_IN.get(word, 1) != 1), None)


def _accepted(name: str) -> str:
    usual = {
        "time": "hours, days, weeks, months or years",
        "share": "a fraction or a percentage",
        "rate": "a fraction or a percentage",
        "money": "an amount of money",
        "own": "a plain number, a time, a percentage or an amount of money",
    }.get(kind_of(name), "a plain number")
    return f"{usual}, per year or such as 'per day'" if is_yearly(name) else usual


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
