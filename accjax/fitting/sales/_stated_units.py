"""The units that a column of sales states, in its header or its units attribute."""

import re
from contextlib import suppress
from dataclasses import replace

from accjax._errors import InputError
from accjax.files import Column, split_unit
from accjax.fitting.sales._calendar import PERIOD_NAMES, YEAR, Step
from accjax.scenario import CENTS, YEARS_IN, unit_parts, words_in

_MULTIPLE = re.compile(r"\b(cents?|pence|thousands?|millions?|1e\d+|1,?000s?)\b|¢", re.IGNORECASE)


def time_unit(header: str) -> str:
    """The unit in `Age (days)`, `days_on_shelf` or `weeks`."""
    in_brackets = split_unit(header)[1]
    with suppress(InputError):
        if unit_parts("age", in_brackets):
            return in_brackets
    for word in header.casefold().replace("_", " ").split():
        if word in YEARS_IN and word.endswith("s"):
            return word
    return in_brackets


def without_unit(column: Column) -> Column:
    """Prices and quantities are fitted in the table's own money and measure, whatever they are."""
    if _MULTIPLE.search(column.unit):
        raise InputError(
            f"{column.header!r} is in {column.unit!r}, which a scenario's costs may not be. "
            "Convert it to the money and measure of those costs, and drop its units attribute."
        )
    return replace(column, unit="")


def minor_currency_unit(header: str) -> str:
    """The `pence` of `Price (pence)`, or "" for a header without such a unit."""
    return next((word for word in words_in(split_unit(header)[1]) if word in CENTS), "")


def period_in(unit: str) -> Step | None:
    """The `day` of `kg/day`, `units per day` or `daily`, or the `4 weeks` of `per 4 weeks`."""
    for count, word in re.findall(r"(\d*) ?([a-z]+)", unit.casefold()):
        if word in YEARS_IN:
            years = YEARS_IN[word] * int(count or 1)
            usual_names = [name for name in PERIOD_NAMES if YEARS_IN[name] == years]
            name = usual_names[0] if usual_names else f"{count} {word}".strip()
            return Step(name, float(years * YEAR))
    return None
