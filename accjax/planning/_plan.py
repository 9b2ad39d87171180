"""The order plan of many products, each with its own parameters and choices."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.engine import Arrays, books_of_policies, optima, reasons_for
from accjax.planning._products import Planned, Products, Rules
from accjax.scenario import (
    EXTRAPOLATED,
    STATUS_ADVICE,
    STATUS_WORDS,
    Choices,
    Status,
    chosen_outputs,
)

_FIGURES = ("price", "order_quantity", "cycle_time", "profit", "emissions", "carbon_cost")
_IN_DAYS = {"cycle_time": "cycle_days", "shortage_time": "shortage_days"}
LOSS = "Makes a loss: not stocking it would do better."
_NO_GAIN = (
    "No gain is shown: today's price must be above 0, and today's cycle within the shelf life."
)


def plan_products(products: Products, rules: Rules) -> Planned:
    size, problems = products.size, products.problems
    kept = list(dict.fromkeys([*_FIGURES, *chosen_outputs(None, products.shared), "waste"]))
    figures = {name: np.full(size, np.nan) for name in kept}
    today = {name: np.full(size, np.nan) for name in ("profit", "waste", "emissions")}
    status, note = np.full(size, Status.INVALID, np.int8), np.full(size, "", object)
    note[list(problems)] = list(problems.values())
    for rows, chosen, values in _groups(products):
        found = optima(chosen, values, rows.size, also="waste")
        for name in kept:
            figures[name][rows] = found[name]
        status[rows], note[rows] = found["status"], _notes(found, values, chosen)
        price = products.current_price[rows] / (1 + products.vat[rows])
        cycle = products.current_cycle[rows]
        stated = ~np.isnan(price + cycle) | np.isin(rows, list(products.remarks))
        if not stated.any():
            continue
        books = books_of_policies(chosen, values, price, cycle)
        for name in today:
            today[name][rows] = books[name]
        failed = stated & (books["status"] != Status.OPTIMAL) & (found["status"] == Status.OPTIMAL)
        for row in rows[failed].tolist():
            why = products.remarks.get(row)
            remark = f"No gain is shown: today's {why}" if why else _NO_GAIN
            note[row] = f"{note[row]} {remark}".strip()
    yearly = {
        "waste": figures.pop("waste") / figures["cycle_time"],
        "current_waste": today["waste"] / products.current_cycle,
        "current_emissions": today["emissions"],
    }
    for name in _IN_DAYS.keys() & figures:
        figures[name] *= 365
    plan = pd.DataFrame(figures).rename(columns=_IN_DAYS)
    if products.vat.any():
        plan.insert(1, "net_price", plan["price"])
        # A price that is kept must come back as it was typed.
        plan["price"] = (plan["price"] * (1 + products.vat)).round(10)
    if products.remarks or not np.isnan(products.current_price + products.current_cycle).all():
        plan["current_profit"], plan["gain"] = today["profit"], plan["profit"] - today["profit"]
    plan["status"], plan["note"] = pd.Series(STATUS_WORDS).take(status).array, pd.array(note, "str")
    return Planned(plan, yearly)


def _groups(products: Products) -> Iterator[tuple[NDArray[np.intp], Choices, Arrays]]:
    """The products that can be planned, by the choices that they share, with their inputs."""
    readable, choices = np.ones(products.size, bool), products.choices
    readable[list(products.problems)] = False
    for combination in itertools.product(*(enumerate(options) for _, options in choices.values())):
        members = readable.copy()
        for (positions, _), (position, _) in zip(choices.values(), combination, strict=True):
            members &= positions == position
        if (rows := np.flatnonzero(members)).size:
            laws = dict(zip(choices, (law for _, law in combination), strict=True))
            values = {
                name: each[rows] if np.ndim(each) else np.asarray(each)
                for name, each in products.inputs.items()
            }
            yield rows, products.shared._replace(**laws), values


def _notes(found: Arrays, values: Arrays, choices: Choices) -> NDArray[np.object_]:
    optimal = found["status"] == Status.OPTIMAL
    flags = (optimal & ~found["profitable"]) + 2 * found["extrapolated"]
    notes: NDArray[np.object_] = np.array(
        ["", LOSS, EXTRAPOLATED, f"{LOSS} {EXTRAPOLATED}"], object
    )[flags]
    for status, advice in STATUS_ADVICE.items():
        notes[found["status"] == status] = advice
    invalid = found["status"] == Status.INVALID
    for _, cells, explain in reasons_for(values, choices, invalid) if invalid.any() else ():
        notes[cells] = [*map(explain, np.flatnonzero(cells).tolist())]
    return notes
