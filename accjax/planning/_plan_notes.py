"""What a plan says beside its figures: why there is none, and what to look out for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.engine import Arrays, reasons_for, why_no_optimum
from accjax.planning._assortment import Mask, Rows, picked
from accjax.planning._kinds import Kinds
from accjax.planning._products import Products
from accjax.scenario import (
    EXTRAPOLATED,
    LIMITS,
    STATUS_ADVICE,
    Status,
    advice_for,
    limits_in_words,
    number_in,
)

Notes = NDArray[np.object_]
LOSS = "Makes a loss: not stocking it would do better."
_SUPPLIER_LOSS = "This supplier's products do not pay for its deliveries."
_NO_GAIN = (
    "No gain is shown: today's price must be above 0, and today's cycle within the shelf life."
)
_BREAKS_A_LIMIT = "Today's price or cycle breaks a limit, so the gain may be negative."
# Finding the limits that conflict takes a small sweep for each product.
_MOST_EXPLAINED = 200


def why_no_plan(
    products: Products, kinds: Kinds, inputs: Mapping[str, Any], status: Rows, is_unchanged: Mask
) -> Notes:
    """For the products that have none without the ordering rules, and the same status with them."""
    note = np.full(products.size, "", object)
    note[list(products.problems)] = list(products.problems.values())
    if (status[kinds.of_row >= 0] == Status.INVALID).any():
        for rows, choices, values in kinds.each(inputs):
            for _, cells, explain in reasons_for(values, choices, status[rows] == Status.INVALID):
                note[rows[cells]] = [*map(explain, np.flatnonzero(cells).tolist())]
    has_cause = np.isin(status, [Status.INFEASIBLE, Status.UNBOUNDED])
    for row in np.flatnonzero(has_cause & is_unchanged)[:_MOST_EXPLAINED]:
        choices = kinds.choices[kinds.of_row[row]]
        note[row] = why_no_optimum(picked(inputs, row), choices, Status(status[row]))
        if products.vat[row] and "_price = " in note[row]:
            _append(note, [row], "Prices here are net of VAT.")
    return note


def add_advice(note: Notes, products: Products, kinds: Kinds, plans: Arrays) -> None:
    is_planned = plans["status"] == Status.OPTIMAL
    flags = is_planned * (~plans["profitable"] + 2 * plans["extrapolated"])
    remarks = np.array(["", LOSS, EXTRAPOLATED, f"{LOSS} {EXTRAPOLATED}"], object)
    note[is_planned] = remarks[flags[is_planned]]
    for kind, choices in enumerate(kinds.choices):
        for status in STATUS_ADVICE:
            rows = np.flatnonzero((plans["status"] == status) & (kinds.of_row == kind))
            note[rows[note[rows] == ""]] = " ".join(advice_for(status, choices))
    if (rows := np.flatnonzero(is_planned & (plans["delivery_expense"] > 0))).size:
        closed = number_in(products.inputs, "carbon_sale_price") * products.inputs["carbon_cap"]
        worth = (plans["profit"] - plans["delivery_expense"] - closed)[rows]
        supplier = products.supplier[rows]
        _append(note, rows[np.bincount(supplier, worth)[supplier] <= 0], _SUPPLIER_LOSS)


def add_remarks_on_today(note: Notes, products: Products, failed: Mask, breaks: Mask) -> None:
    for row in np.flatnonzero(failed).tolist():
        why = products.remarks.get(row)
        _append(note, [row], f"No gain is shown: today's {why}" if why else _NO_GAIN)
    _append(note, np.flatnonzero(breaks), _BREAKS_A_LIMIT)


def _append(note: Notes, rows: Any, remark: str) -> None:
    note[rows] = [f"{each} {remark}".lstrip() for each in note[rows]]


def binding_limits(products: Products, plans: Arrays, is_ruled: Mask) -> Notes:
    """In words. Under the rules, they are the user's own limits that the plan lies on."""
    mask = np.zeros(products.size, int)
    for name in products.shared.limits:
        figure = "emissions" if name == "emission_limit" else name.partition("_")[2]
        is_on = np.isclose(plans[figure], products.inputs[name], rtol=1e-8, atol=0)
        mask += is_on * 2 ** LIMITS.index(name)
    words = np.array([*map(limits_in_words, range(2 ** len(LIMITS)))], object)
    found = words[np.where(is_ruled, mask, plans["binding_limits"])]
    return np.where(plans["status"] == Status.OPTIMAL, found, "")
