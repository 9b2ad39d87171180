"""What `accjax solve` says of chosen parameters: those under [choose], which are optimised too."""

import math
from collections.abc import Mapping
from typing import Any

from accjax._amounts import amount
from accjax._report import Row
from accjax.engine import optima
from accjax.reports._parts import cents, money, unit_of
from accjax.scenario import (
    Scenario,
    WholeRange,
    choices_in,
    field_of,
    numbers_of,
    show,
    shown_units,
)


def gain_of_choosing(scenario: Scenario, profit: float, device: str | None) -> float:
    """`profit` less the best profit with the parameters as given. NaN if that has no optimum."""
    given = optima(choices_in(scenario)._replace(choose=()), numbers_of(scenario), 1, device)
    return profit - float(given["profit"].item())


def chosen_rows(scenario: Scenario, best: Mapping[str, Any]) -> list[Row]:
    rows: list[Row] = []
    for name, (low, high) in scenario.choose.items():
        scale, words, _, currency = unit_of(name)
        if shown_units().is_plain and scale == 1:
            words = ""
        unit = words.removeprefix(currency).strip()
        is_whole = isinstance(scenario.choose[name], WholeRange)
        where = f"chosen from {scale * low:,.6g} to {scale * high:,.6g}"
        value = f"{scale * best[name]:,.0f}" if is_whole else amount(scale * best[name])
        value = shown_units().money(value) if currency else value
        rows.append((field_of(name).title, value, f"{unit}, {where}" if unit else where))
    return rows


def chosen_notes(scenario: Scenario, best: Mapping[str, Any], gain: float) -> list[str]:
    values = {name: getattr(scenario, name) for name in scenario.choose}
    given = " and ".join(
        f"{name} {'left free' if value is None else f'at {show(name, value)}'}"
        for name, value in values.items()
    )
    if math.isnan(gain):
        notes = [f"With {given}, as given, there is no optimum to measure a gain against."]
    elif round(gain, 2) < 0:
        notes = [f"With {given}, outside the bounds, profit is {money(-gain)} a year higher."]
    else:
        notes = [f"Choosing gains {cents(abs(gain))} a year over {given}."]
    for name, (low, high) in scenario.choose.items():
        if low < high and best[name] in (low, high):
            side = "lower" if best[name] == low else "upper"
            can_widen = best[name] not in (0, field_of(name).highest)
            wider = " A wider range may earn more." if can_widen else ""
            notes.append(f"{name} is on its {side} bound.{wider}")
    return notes
