"""Range and consistency checks on a list's figures. Odd ones are used as given, with a warning."""

import re
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import warn
from accjax.files import (
    EARLY_PAYMENT,
    PACKS_OF_PACKS,
    RANGE_OF_TIMES,
    TEMPLATE,
    column_option,
    typed_values,
)
from accjax.planning._products import Floats, Mask
from accjax.planning.lists._listing import Listing
from accjax.scenario import doubtful_from, kind_of


class _Range(NamedTuple):
    """In years, fractions and yearly rates."""

    low: float
    high: float
    outside_in_words: str


_DAY = 1 / 365
# Each range is wide enough for any real shop, and narrow enough to catch a wrong unit.
_PLAUSIBLE = {
    "shelf_life": _Range(_DAY / 6, 20, "under four hours or over 20 years"),
    "current_cycle_time": _Range(_DAY / 24, 2, "under an hour or over two years"),
    "supplier_credit_period": _Range(0, 1, "over a year"),
    "customer_credit_period": _Range(0, 1, "over a year"),
    "discount_rate": _Range(0.002, 1, "under 0.2% or over 100% a year"),
    "interest_charged": _Range(0.002, 1, "under 0.2% or over 100% a year"),
    "deterioration_rate": _Range(0, 0.5 / _DAY, "over 50% a day"),
    "holding_rate": _Range(0.01, 5, "under 1% or over 500% a year"),
    "vat": _Range(0.005, 0.35, "under 0.5% or over 35%"),
    "sales": _Range(1, 1e9, "under one a year or over a billion"),
}
# Times the unit cost. Pence for pounds, or a cost a day for one a year, goes beyond these.
_HIGHEST_PRICE, _HIGHEST_HOLDING_COST = 40, 50
# A demand_scale without a unit gets a warning if the product keeps for under this many years, and
# sells under this many units in that time. It is then probably daily, not yearly.
_SHORT_LIFE, _NEXT_TO_NOTHING = 0.1, 5
# For each figure, a phrase that says more than the number that it is read as.
_SIMPLIFIED_PHRASES = {
    "supplier_credit_period": (
        EARLY_PAYMENT,
        "The terms are read as their net days, without the discount for paying early.",
    ),
    "case_size": (
        PACKS_OF_PACKS,
        "case_size counts packs of several, and a pack is taken as the unit that is sold.",
    ),
    "shelf_life": (RANGE_OF_TIMES, "shelf_life is a range, and its low end is used."),
}


def warn_of_implausible_values(listing: Listing) -> None:
    """Checks each figure by itself, against its plausible range."""
    for name, parsed in listing.parsed.items():
        values = np.where(np.isfinite(parsed.values), parsed.values, np.nan)
        is_questioned = _warn_of_missing_unit(listing, name, values)
        if name in _PLAUSIBLE:
            low, high, outside_in_words = _PLAUSIBLE[name]
            # These two are checked even without a unit, since they get no warning for lacking one.
            has_unit = ~parsed.bare | (name in ("vat", "holding_rate"))
            is_outside = (values > 0) & ((values < low) | (values > high))
            listing.warn(
                has_unit & is_outside & ~is_questioned,
                f"{name} is {outside_in_words}.",
                f"Check the unit of {listing.header(name)}.",
            )
    for name, (pattern, note) in _SIMPLIFIED_PHRASES.items():
        if name in listing.parsed and not listing.read[name][0].numerals.is_plain:
            codes, texts = listing.read[name][0].words()
            is_phrase = [bool(re.fullmatch(pattern, text, re.IGNORECASE)) for text in texts]
            is_confirmed = listing.confirmed.get(name, np.zeros(listing.size, bool))
            listing.warn(np.array(is_phrase)[codes] & ~is_confirmed, note)


def _warn_of_missing_unit(listing: Listing, name: str, values: Floats) -> Mask:
    """Warn of bare numbers that look like days or percentages. Returns their rows."""
    column = listing.read[name][0]
    is_bare, least = listing.parsed[name].bare & listing.is_plannable, doubtful_from(name)
    # Buyers count whole days. A fraction, or the paper's symbol as the header, suggests years.
    are_whole = not (values[is_bare] % 1 > 0).any()
    if name == "shelf_life" and are_whole and len(column.header.strip()) > 1:
        least = 1
    is_time = kind_of(name) == "time"

    def warning(row: int) -> str:
        taken_as = f"{values[row]:g} years" if is_time else f"{values[row]:.0%} a year"
        option = column_option(listing.table, column, f"{name} {'in days' if is_time else '%'}")
        return (
            f"{name} is {values[row]:g}, which is taken as {taken_as}. If it is "
            f"{'in days' if is_time else 'a percentage'}, say so in the header, or add {option}."
        )

    rows: Mask = is_bare & (values >= least)
    note = f"{name} has no unit, and is taken as {'years' if is_time else 'a fraction'}."
    listing.warn(rows, note, warning)
    return rows


def warn_of_inconsistent_values(
    listing: Listing, inputs: dict[str, Any], net_price: Floats
) -> None:
    """Checks figures against each other, such as a cost above the price.

    `inputs` are the engine's.
    """
    cost, parsed, table = inputs["unit_cost"], listing.parsed, listing.table
    if "unit_cost" in parsed:
        advice = "Check their units."
        if "case_size" in parsed and "unit_cost" not in listing.conversions:
            option = column_option(table, listing.read["unit_cost"][0], "unit_cost per case")
            advice = f"If it is for a case, add {option}."
        listing.warn(cost > net_price, "unit_cost is above today's price.", advice)
        listing.warn(
            (net_price > _HIGHEST_PRICE * cost) & (cost > 0),
            f"Today's price is over {_HIGHEST_PRICE} times unit_cost.",
            "Check their units.",
        )
    if "holding_cost" in parsed:
        listing.warn(
            listing.values("holding_cost") > _HIGHEST_HOLDING_COST * cost,
            f"holding_cost comes to over {_HIGHEST_HOLDING_COST} times unit_cost in a year.",
            f"Check the unit of {listing.header('holding_cost')}.",
        )
    if "demand_scale" in parsed:
        shelf_life = inputs["shelf_life"]
        hardly_sells = listing.values("demand_scale") * shelf_life < _NEXT_TO_NOTHING
        option = column_option(table, listing.read["demand_scale"][0], "demand_scale per day")
        listing.warn(
            parsed["demand_scale"].bare & hardly_sells & (shelf_life < _SHORT_LIFE),
            "demand_scale has no unit and is taken as yearly, so next to nothing is sold.",
            f"If it is daily, add {option}.",
        )
    if "supplier_credit_period" in parsed and not listing.is_given("credit_share"):
        listing.warn(
            listing.values("supplier_credit_period") > 0,
            "The supplier's credit does not count, as no credit_share is given.",
            'If the whole bill is on credit, add --set "credit_share=100%".',
        )


def warn_of_template_values(listing: Listing) -> None:
    """Warns if products take figures from the example for milk that `accjax init` writes."""
    names = ("unit_cost", "shelf_life", "demand_scale")
    milk = typed_values((name, TEMPLATE[name]) for name in names)
    borrowed = [
        name for name in milk if listing.base_counts.get(name) and listing.base[name] == milk[name]
    ]
    if borrowed:
        warn(
            f"{listing.table.place}: {', '.join(borrowed)}: taken from the base file, which still "
            "has the template's figures for milk. Give your own, in a column or in that file."
        )
