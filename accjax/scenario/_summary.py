"""A scenario as people read it."""

import math
from collections.abc import Mapping
from typing import Any

from accjax._report import Report, Row, Section
from accjax.scenario._table import CHOICES, FIELDS
from accjax.scenario.units._display import Units


def summary_of(keywords: Mapping[str, Any], units: Units) -> Report:
    """Parameters at their defaults are left out."""

    def figure(name: str, value: float) -> str:
        number = f"{value * units.of(name).scale:,.8g}"
        return units.money(number) if units.of(name).currency and math.isfinite(value) else number

    def words(name: str) -> str:
        unit = units.of(name)
        return unit.words.removeprefix(unit.currency).strip()

    def rows(numbers: Mapping[str, float]) -> list[Row]:
        return [(name, figure(name, value), words(name)) for name, value in numbers.items()]

    def bounds(name: str, given: Any) -> Row:
        is_whole = isinstance(given, Mapping)
        low, high = (given["from"], given["to"]) if is_whole else given
        span = f"{figure(name, low)} to {figure(name, high)} {words(name)}".strip()
        return name, span + ", whole" * is_whole

    stated = {
        name: value
        for name, value in keywords.items()
        if isinstance(value, float) and not (name in FIELDS and value == FIELDS[name].default)
    }
    choices = [(name, _law(keywords[name])) for name in CHOICES if name in keywords]
    formulas = [(name, _law(law)) for name, law in keywords.get("formulas", {}).items()]
    chosen = [bounds(name, given) for name, given in keywords.get("choose", {}).items()]
    return Report(
        [
            Section("parameters", "Parameters", rows(stated), "lrl", is_list=True),
            Section("choices", "Choices", choices, "ll", is_list=True),
            Section("own", "Your own", rows(keywords.get("own", {})), "lrl", is_list=True),
            Section("formulas", "Formulas", formulas, "ll", is_list=True),
            Section("choose", "Optimised too", chosen, "ll", is_list=True),
        ]
    )


def _law(law: Any) -> str:
    if isinstance(law, str):
        return " ".join(law.split())
    return f"your function {getattr(law, '__name__', type(law).__name__)}"
