"""The optimum in a buyer's words, where the money goes, and the change from the start."""

import math

from accjax._errors import InputError
from accjax.engine import why_no_optimum
from accjax.explorer._map import binding_words, status_words
from accjax.explorer._units import title_of, unit_of
from accjax.explorer._view import Figures, Json, View
from accjax.scenario import EXTRAPOLATED, Status, choices_in, numbers_of, result_named


def decision(view: View, start: Figures) -> Json:
    now = view.figures()
    if (status := Status(now["status"])) != Status.OPTIMAL:
        headline = f"No optimum: the status is {status_words(status)}."
        return {"headline": headline, "notes": [_why(view, status)], "figures": [], "money": []}
    results = [each for each in map(result_named, now) if each.is_quantity]
    flows = sorted((each for each in results if each.sign), key=lambda each: -each.sign)
    largest = max((abs(now[each.name]) for each in flows), default=0) or 1
    money = [
        _row(each.name, now, start, each.sign) | {"share": each.sign * now[each.name] / largest}
        for each in flows
    ]
    # A study may have kept too few of them to add up.
    total = sum(each.sign * now[each.name] for each in flows)
    is_whole = abs(total - now.get("profit", math.nan)) <= 1e-4 * largest
    if is_whole:
        money.append(_row("profit", now, start) | {"share": total / largest})
    return {
        "headline": _headline(now),
        "notes": _notes(now),
        "figures": [_row(each.name, now, start) for each in results if not each.sign],
        "money": money if is_whole else [],
    }


def _row(name: str, now: Figures, start: Figures, sign: int = 1) -> Json:
    unit, value = unit_of(name), sign * now[name]
    change = value - sign * start.get(name, math.nan)
    has_moved = abs(change) > 1e-9 * abs(value)
    return {
        "name": name,
        "title": title_of(name),
        "help": result_named(name).meaning,
        "value": unit.figure(value),
        "unit": unit.words,
        "change": f"{'▲' if change > 0 else '▼'} {unit.figure(abs(change))}" if has_moved else "",
    }


def _headline(now: Figures) -> str:
    def said(name: str, words: str) -> str:
        return words.format(unit_of(name).figure(now[name])) if name in now else ""

    amounts = said("order_quantity", " {} units") + said("cycle_time", " every {} days")
    parts = filter(None, [said("price", "sell at {}"), amounts and f"order{amounts}"])
    return f"{', and '.join(parts) or 'there is an optimum'}.".capitalize()


def _notes(now: Figures) -> list[str]:
    notes = []
    if now.get("binding_limits"):
        notes.append(f"The {binding_words(int(now['binding_limits']))}.")
    if not now.get("profitable", True):
        notes.append("Closing down would do better than trading, even at its best.")
    if now.get("extrapolated"):
        notes.append(EXTRAPOLATED)
    return notes


def _why(view: View, status: Status) -> str:
    if status == Status.PENDING:
        return "The study has not got this far."
    try:
        scenario = view.scenario()
    except InputError as error:
        return str(error)
    return why_no_optimum(numbers_of(scenario), choices_in(scenario), status)
