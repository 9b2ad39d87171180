"""The order plan of many products, each with its own parameters and choices."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.engine import Arrays, books_of_policies, optima
from accjax.model import Choices
from accjax.scenario import EXTRAPOLATED, STATUS_ADVICE, STATUS_WORDS, Status, rules

_FIGURES = ("price", "order_quantity", "cycle_time", "profit", "emissions", "carbon_cost")
LOSS = "Makes a loss: not stocking it would do better."
_NO_GAIN = (
    "No gain is shown: today's price must be above 0, and today's cycle within the shelf life."
)


def plan_products(
    size: int,
    inputs: Mapping[str, Any],
    choices: Mapping[str, tuple[Any, list[Any]]],
    problems: Mapping[int, str],
    today: Mapping[str, NDArray[np.float64]],
    remarks: Mapping[int, str],
) -> pd.DataFrame:
    """The plan's columns.

    An input is one value or one for each row, and so is a choice's position among its options.
    Rows with `problems` are not solved. `remarks` say why a row's policy `today` is unreadable.
    """
    figures = {name: np.full(size, np.nan) for name in (*_FIGURES, "current_profit")}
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
        chosen: Choices = (combination[0][1], combination[1][1], combination[2][1])
        values = {
            name: each[rows] if np.ndim(each) else np.asarray(each) for name, each in inputs.items()
        }
        found = optima(chosen, values, rows.size)
        for name in _FIGURES:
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
    figures["cycle_time"] *= 365
    plan = pd.DataFrame(figures).rename(columns={"cycle_time": "cycle_days"})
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
    unexplained = found["status"] == Status.INVALID
    for rule in rules(choices[2], choices[0]) if unexplained.any() else ():
        with np.errstate(all="ignore"):
            rows = np.flatnonzero(unexplained & ~rule.holds(values))
        columns = [
            np.broadcast_to(values[name], notes.shape)[rows].tolist() for name in rule.fields
        ]
        notes[rows] = [
            rule.explain(dict(zip(rule.fields, row, strict=True)))
            for row in zip(*columns, strict=True)
        ]
        unexplained[rows] = False
    return notes
