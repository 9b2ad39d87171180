"""What `accjax solve` says of chosen parameters: those under [choose], which are optimised too."""

import math
from collections.abc import Mapping
from typing import Any

from accjax.cli._console import amount
from accjax.scenario import Scenario, WholeRange, choices_in, field_of, numbers_of, show


def gain_of_choosing(scenario: Scenario, profit: float, device: str | None) -> float:
    """`profit` less the best profit with the parameters as given. NaN if that has no optimum."""
    from accjax.engine import optima

    given = optima(choices_in(scenario)._replace(choose=()), numbers_of(scenario), 1, device)
    return profit - float(given["profit"].item())


def chosen_rows(scenario: Scenario, best: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    rows = []
    for name, (low, high) in scenario.choose.items():
        field = field_of(name)
        scale, unit = (365, "days, ") if field.kind == "time" else (1, "")
        is_whole = isinstance(scenario.choose[name], WholeRange)
        where = f"{unit}chosen from {scale * low:,.6g} to {scale * high:,.6g}"
        value = f"{scale * best[name]:,.0f}" if is_whole else amount(scale * best[name])
        rows.append((field.title, value, where))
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
        notes = [f"With {given}, outside the bounds, profit is {amount(-gain)} a year higher."]
    else:
        notes = [f"Choosing gains {abs(gain):,.2f} a year over {given}."]
    for name, (low, high) in scenario.choose.items():
        if low < high and best[name] in (low, high):
            side = "lower" if best[name] == low else "upper"
            can_widen = best[name] not in (0, field_of(name).highest)
            wider = " A wider range may earn more." if can_widen else ""
            notes.append(f"{name} is on its {side} bound.{wider}")
    return notes
