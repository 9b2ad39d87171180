"""The page's panel on the optimum: its figures, its cash flows, and their change from the start."""

import math

from accjax.explorer._map import status_words
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.explorer._view import View
from accjax.problems import Status


def decision(view: View, start: Figures) -> Json:
    now, presenter = view.figures(), view.presenter
    basis = presenter.basis(view.options(), now)
    if (status := Status(now["status"])) != Status.OPTIMAL:
        # Finding the cause may take further solves, so it comes with the report.
        headline = f"No optimum: the status is {status_words(status)}."
        notes = ["The study has not got this far."] if status == Status.PENDING else []
        return {"headline": headline, "basis": basis, "notes": notes, "figures": [], "money": []}
    quantities = [name for name in now if presenter.result(name).is_quantity]
    others = [name for name in quantities if presenter.is_main_figure(name)]
    return {
        "headline": presenter.headline(now),
        "basis": basis,
        "notes": presenter.notes(now),
        "figures": [_row(presenter, name, now, start) for name in others],
        "money": _money(presenter, now, start),
    }


def _money(presenter: Presenter, now: Figures, start: Figures) -> list[Json]:
    """The terms of the objective, income first. Empty if a study has kept too few to add up."""
    signs = {name: sign for name in now if (sign := presenter.cash_flow_sign(name))}
    flows = {name: signs[name] * now[name] for name in sorted(signs, key=lambda n: -signs[n])}
    largest = max(map(abs, flows.values()), default=0) or 1
    objective, total = presenter.schema.objective, sum(flows.values())
    if not (flows and abs(total - now.get(objective, math.nan)) <= 1e-4 * largest):
        return []
    rows = [
        _row(presenter, name, now, start, signs[name]) | {"share": flow / largest}
        for name, flow in flows.items()
    ]
    return [*rows, _row(presenter, objective, now, start) | {"share": total / largest}]


def _row(presenter: Presenter, name: str, now: Figures, start: Figures, sign: int = 1) -> Json:
    """An expense is shown below 0, but its arrow points up when more is spent."""
    unit, value = presenter.unit(name), sign * now[name]
    change = now[name] - start.get(name, math.nan)
    has_moved = abs(change) > 1e-9 * abs(value)
    return {
        "name": name,
        "title": presenter.title(name),
        "help": presenter.result(name).meaning,
        "value": unit.figure(value),
        "unit": unit.words,
        "change": f"{'▲' if change > 0 else '▼'} {unit.figure(abs(change))}" if has_moved else "",
    }
