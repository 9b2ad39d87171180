"""The order plan of many products, each with its own parameters and choices."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.engine import Arrays, books_of_policies, optima, reasons_for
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


def plan_products(
    size: int,
    inputs: Mapping[str, Any],
    shared: Choices,
    choices: Mapping[str, tuple[Any, list[Any]]],
    problems: Mapping[int, str],
    today: Mapping[str, NDArray[np.float64]],
    remarks: Mapping[int, str],
) -> pd.DataFrame:
    """The plan's columns.

    An input is one value or one for each row, and so is a choice's position among its options.
    Rows with `problems` are not solved. `remarks` say why a row's policy `today` is unreadable.
    """
    kept = list(dict.fromkeys([*_FIGURES, *chosen_outputs(None, shared)]))
    figures = {name: np.full(size, np.nan) for name in (*kept, "current_profit")}
    status, note = np.full(size, Status.INVALID, np.int8), np.full(size, "", object)
    readable = np.ones(size, bool)
    readable[list(problems)], note[list(problems)] = False, list(problems.values())
    for combination in itertools.product(*(enumerate(options) for _, options in choices.values())):
        members = readable.copy()
        for (positions, _), (position, _) in zip(choices.values(), combination, strict=True):
            members &= positions == position
        rows = np.flatnonzero(members)
        if not rows.size:
            continue
        chosen = shared._replace(**dict(zip(choices, (law for _, law in combination), strict=True)))
        values = {
            name: each[rows] if np.ndim(each) else np.asarray(each) for name, each in inputs.items()
        }
        found = optima(chosen, values, rows.size)
        for name in kept:
            figures[name][rows] = found[name]
        status[rows], note[rows] = found["status"], _notes(found, values, chosen)
        if "cycle_time" in today:
            price = today["price"][rows] if "price" in today else np.full(rows.size, np.nan)
            price = np.where(
                np.isnan(price) & (values["fixed_price"] > 0), values["fixed_price"], price
            )
            cycle = today["cycle_time"][rows]
            books = books_of_policies(chosen, values, price, cycle)
            figures["current_profit"][rows] = books["profit"]
            stated = ~np.isnan(price + cycle) | np.isin(rows, list(remarks))
            for row in rows[
                stated & (books["status"] != Status.OPTIMAL) & (found["status"] == Status.OPTIMAL)
            ].tolist():
                remark = f"No gain is shown: today's {remarks[row]}" if row in remarks else _NO_GAIN
                note[row] = f"{note[row]} {remark}".strip()
    for name in _IN_DAYS.keys() & figures:
        figures[name] *= 365
    plan = pd.DataFrame(figures).rename(columns=_IN_DAYS)
    current = plan.pop("current_profit")
    if current.notna().any() or len(today) == 2:
        plan["current_profit"], plan["gain"] = current, plan["profit"] - current
    return plan.assign(
        status=pd.Series(STATUS_WORDS).take(status).array, note=pd.array(note, "str")
    )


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
