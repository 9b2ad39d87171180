"""The units that the columns of sales state."""

import re
from dataclasses import replace

from accjax._errors import InputError
from accjax.files import Column, split_unit
from accjax.fitting._calendar import PERIODS, YEAR, Step
from accjax.scenario import CENTS, YEARS_IN, unit_parts, words_in

_MULTIPLE = re.compile(r"\b(cents?|pence|thousands?|millions?|1e\d+|1,?000s?)\b|¢", re.IGNORECASE)


def time_unit(header: str) -> str:
    """The unit in `Age (days)`, `days_on_shelf` or `weeks`."""
    unit = split_unit(header)[1]
    try:
        if unit_parts("age", unit):
            return unit
    except InputError:
        pass
    words = header.casefold().replace("_", " ").split()
    return next((word for word in words if word in YEARS_IN and word.endswith("s")), unit)


def in_any_unit(column: Column) -> Column:
    """Prices and quantities are fitted in the table's own money and measure."""
    if _MULTIPLE.search(column.unit):
        raise InputError(
            f"{column.header!r} is in {column.unit!r}, which a scenario's costs may not be. "
            "Convert it to the money and measure of those costs, and drop its units attribute."
        )
    return replace(column, unit="")


def small_change(header: str) -> str:
    """The `pence` of `Price (pence)`, which is read as in a list of products."""
    return next((word for word in words_in(split_unit(header)[1]) if word in CENTS), "")


def step_in(unit: str) -> Step | None:
    """The `day` of `kg/day`, `units per day` or `daily`, or the `4 weeks` of `per 4 weeks`."""
    for count, word in re.findall(r"(\d*) ?([a-z]+)", unit.casefold()):
        if word in YEARS_IN:
            years = YEARS_IN[word] * int(count or 1)
            same = [name for name in PERIODS if YEARS_IN[name] == years]
            return Step(same[0] if same else f"{count} {word}".strip(), float(years * YEAR))
    return None
