"""Figures that are absurd for their unit. They are used as given, with a warning."""

import re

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
from accjax.planning._listing import Listing
from accjax.planning._products import Floats
from accjax.scenario import doubtful_from, kind_of

_DAY = 1 / 365
# What is believable where a unit is stated, in years, fractions and yearly rates.
_BELIEVABLE = {
    "shelf_life": (_DAY / 6, 20, "under four hours or over 20 years"),
    "current_cycle_time": (_DAY / 24, 2, "under an hour or over two years"),
    "supplier_credit_period": (0, 1, "over a year"),
    "customer_credit_period": (0, 1, "over a year"),
    "discount_rate": (0.002, 1, "under 0.2% or over 100% a year"),
    "interest_charged": (0.002, 1, "under 0.2% or over 100% a year"),
    "deterioration_rate": (0, 0.5 / _DAY, "over 50% a day"),
    "holding_rate": (0.01, 5, "under 1% or over 500% a year"),
    "vat": (0.005, 0.35, "under 0.5% or over 35%"),
    "sales": (1, 1e9, "under one a year or over a billion"),
}


def question_figures(listing: Listing) -> None:
    for name, parsed in listing.parsed.items():
        values = np.where(np.isfinite(parsed.values), parsed.values, np.nan)
        doubted = _question_bare(listing, name, values)
        if name in _BELIEVABLE:
            low, high, words = _BELIEVABLE[name]
            is_stated = ~parsed.bare | (name in ("vat", "holding_rate"))
            listing.doubt(
                is_stated & ~doubted & (values > 0) & ((values < low) | (values > high)),
                f"{name} is {words}.",
                f"Check the unit of {listing.header(name)}.",
            )
    _note_phrases(listing)


def _question_bare(listing: Listing, name: str, values: Floats) -> np.ndarray:
    bare, least = listing.parsed[name].bare & listing.sound, doubtful_from(name)
    column = listing.read[name][0]
    # Buyers count whole days. The paper's symbol, or a fraction, speaks for years.
    is_whole = not (values[bare] % 1 > 0).any()
    if name == "shelf_life" and is_whole and len(column.header.strip()) > 1:
        least = 1
    rows = bare & (values >= least)
    is_time = kind_of(name) == "time"
    taken, meant = ("years", "in days") if is_time else ("a fraction", "%")
    listing.doubt(
        rows,
        f"{name} has no unit, and is taken as {taken}.",
        lambda row: (
            f"{name} is {values[row]:g}, which is taken as "
            + (f"{values[row]:g} years" if is_time else f"{values[row]:.0%} a year")
            + f". If it is {'in days' if is_time else 'a percentage'}, say so in the header, or "
            f"add {column_option(listing.table, column, f'{name} {meant}')}."
        ),
    )
    return np.asarray(rows)


def _note_phrases(listing: Listing) -> None:
    for name, pattern, note in (
        (
            "supplier_credit_period",
            EARLY_PAYMENT,
            "The terms are read as their net days, without the discount for paying early.",
        ),
        (
            "case_size",
            PACKS_OF_PACKS,
            "case_size counts packs of several, and a pack is taken as the unit that is sold.",
        ),
        ("shelf_life", RANGE_OF_TIMES, "shelf_life is a range, and its low end is used."),
    ):
        if name in listing.parsed and not listing.read[name][0].numerals.is_plain:
            codes, words = listing.read[name][0].words()
            fits = [bool(re.fullmatch(pattern, word, re.IGNORECASE)) for word in words]
            listing.doubt(np.array(fits)[codes], note)


def question_template(listing: Listing) -> None:
    """The file that `accjax init` writes describes milk, which the products may not be."""
    milk = typed_values(
        (name, TEMPLATE[name]) for name in ("unit_cost", "shelf_life", "demand_scale")
    )
    borrowed = [
        name for name in milk if listing.from_base.get(name) and listing.base[name] == milk[name]
    ]
    if borrowed:
        warn(
            f"{listing.table.place}: {', '.join(borrowed)}: taken from the base file, which still "
            "has the template's figures for milk. Give your own, in a column or in that file."
        )


def question_together(listing: Listing, inputs: dict[str, Floats], price: Floats) -> None:
    """Figures that are absurd beside each other. `price` is today's, net of VAT."""
    cost, given = inputs["unit_cost"], listing.parsed
    if "unit_cost" in given:
        column = listing.read["unit_cost"][0]
        by_case = column_option(listing.table, column, "unit_cost per case")
        may_be_cases = "case_size" in given and "unit_cost" not in listing.changes
        listing.doubt(
            cost > price,
            "unit_cost is above today's price.",
            f"If it is for a case, add {by_case}." if may_be_cases else "Check their units.",
        )
        listing.doubt(
            (price > 40 * cost) & (cost > 0),
            "Today's price is over 40 times unit_cost.",
            "Check their units.",
        )
    if "holding_cost" in given:
        listing.doubt(
            listing.column("holding_cost") > 50 * cost,
            "holding_cost comes to over 50 times unit_cost in a year.",
            f"Check the unit of {listing.header('holding_cost')}.",
        )
    if "demand_scale" in given:
        column = listing.read["demand_scale"][0]
        is_slow = listing.column("demand_scale") * inputs["shelf_life"] < 5
        listing.doubt(
            given["demand_scale"].bare & is_slow & (inputs["shelf_life"] < 0.1),
            "demand_scale has no unit and is taken as yearly, so next to nothing is sold.",
            f"If it is daily, add {column_option(listing.table, column, 'demand_scale per day')}.",
        )
    if "supplier_credit_period" in given and "credit_share" not in given:
        listing.doubt(
            (listing.column("supplier_credit_period") > 0) & ("credit_share" not in listing.base),
            "The supplier's credit does not count, as no credit_share is given.",
            'If the whole bill is on credit, add --set "credit_share=100%".',
        )
