"""The order plan of many products, each with its own parameters and choices."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.backends import tracing
from accjax.engine import Arrays, books_of_policies, optima, reasons_for, why_no_optimum
from accjax.model import Parameters, broadcasting
from accjax.planning._assortment import FIGURES, Mask, Rows, no_plans, picked, put
from accjax.planning._products import Floats, Planned, Products, Rules
from accjax.planning._rules import assortment, deliveries_of, plan_by_rules, ruled_products
from accjax.scenario import (
    EXTRAPOLATED,
    STATUS_ADVICE,
    STATUS_WORDS,
    Choices,
    Status,
    after_formulas,
    chosen_outputs,
)

Notes = NDArray[np.object_]
_IN_DAYS = {"cycle_time": "cycle_days", "shortage_time": "shortage_days"}
LOSS = "Makes a loss: not stocking it would do better."
_BREAKS_A_LIMIT = "Today's price or cycle breaks a limit, so the gain may be negative."
# Each takes a sweep of its own. Beyond so many of a kind, products get the general advice.
_MOST_EXPLAINED = 200
_NO_GAIN = (
    "No gain is shown: today's price must be above 0, and today's cycle within the shelf life."
)


class _Kinds:
    """The products that can be planned, by the choices that they share."""

    def __init__(self, products: Products) -> None:
        self.of_row, choices = np.full(products.size, -1, np.intp), products.choices
        self.choices: list[Choices] = []
        self.figures = list(dict.fromkeys([*FIGURES, *chosen_outputs(None, products.shared)]))
        readable = np.ones(products.size, bool)
        readable[list(products.problems)] = False
        for combination in itertools.product(*(enumerate(each) for _, each in choices.values())):
            members = readable.copy()
            for (positions, _), (position, _) in zip(choices.values(), combination, strict=True):
                members &= positions == position
            if members.any():
                laws = dict(zip(choices, (law for _, law in combination), strict=True))
                self.of_row[members] = len(self.choices)
                self.choices.append(products.shared._replace(**laws))

    def each(self, inputs: Mapping[str, Any]) -> Iterator[tuple[Rows, Choices, Arrays]]:
        for kind, choices in enumerate(self.choices):
            rows = np.flatnonzero(self.of_row == kind)
            yield rows, choices, picked(inputs, rows)

    def optima(self, inputs: Mapping[str, Any]) -> Arrays:
        size = self.of_row.size
        plans = no_plans(size) | {name: np.full(size, np.nan) for name in self.figures}
        plans |= {
            "status": np.full(size, Status.INVALID, np.int8),
            "profitable": np.ones(size, bool),
        }
        for rows, choices, values in self.each(inputs):
            found = optima(choices, values, rows.size, also="waste")
            put(plans, rows, {name: found[name] for name in found.keys() & plans.keys()})
        return plans


def plan_products(products: Products, rules: Rules) -> Planned:
    is_ruled, shared = ruled_products(products, rules), products.shared
    if is_ruled.any() and shared.formulas and not shared.choose:
        products = _without_formulas(products)
    kinds = _Kinds(products)
    share = _delivery_shares(products, kinds)
    alone = _with_order_costs(products, share)
    plans = free = kinds.optima(alone)
    note = _reasons(products, kinds, alone, free["status"])
    totals: dict[str, float] = {}
    if is_ruled.any():
        with np.errstate(all="ignore"):
            goods, horizon = assortment(
                products, rules, kinds.of_row, kinds.choices, share, free["cycle_time"]
            )
            plans, reasons, left, totals = plan_by_rules(goods, horizon, rules, is_ruled, free)
            share *= np.nan_to_num(left.delivery_share / goods.delivery_share)
        note = np.where(free["status"] == Status.INVALID, note, reasons)
    is_planned = plans["status"] == Status.OPTIMAL
    _add_causes(note, kinds, alone, np.where(plans["status"] == free["status"], free["status"], 0))
    _add_advice(note, plans)
    today = _today(products, kinds, share, is_planned, note)
    plans["profit"] = plans["profit"] - plans["delivery_expense"]
    plan = _table(products, rules, kinds.figures, plans)
    if is_ruled.any():
        plan["rules_cost"] = free["profit"] - plan["profit"]
        totals = {"rules_cost": float(plan["rules_cost"].sum())} | totals
    if products.remarks or not np.isnan(products.current_price + products.current_cycle).all():
        plan["current_profit"], plan["gain"] = today["profit"], plan["profit"] - today["profit"]
    plan["status"] = pd.Series(STATUS_WORDS).take(plans["status"]).array
    plan["note"] = pd.array(note, "str")
    yearly = {
        "waste": np.where(is_planned, plans["waste"] / plans["cycle_time"], np.nan),
        "current_waste": today["waste"] / products.current_cycle,
        "current_emissions": today["emissions"],
    }
    base_days, is_shared = np.full(len(products.suppliers), np.nan), is_planned & (share > 0)
    base_days[products.supplier[is_shared]] = plans["base_days"][is_shared]
    return Planned(plan, yearly, totals, base_days)


def _without_formulas(products: Products) -> Products:
    """With their results in their place, since the rules act on what the model sees."""
    given = {name: np.asarray(each, float) for name, each in products.inputs.items()}
    with tracing("float64"):
        p = Parameters(given, *products.shared)
        seen = after_formulas(given, p.choices, lambda f: np.asarray(broadcasting(f, p)), np.where)
    return replace(products, inputs=seen, shared=products.shared._replace(formulas=()))


def _with_order_costs(products: Products, further: Floats) -> Mapping[str, Any]:
    if not further.any():
        return products.inputs
    own = products.inputs["order_cost"]
    # A cost below 0 must still break its rule.
    return {**products.inputs, "order_cost": np.where(own < 0, own, own + further)}


def _delivery_shares(products: Products, kinds: _Kinds) -> Floats:
    """Each product's part of the cost of a delivery, in proportion to its yearly purchases."""
    delivery, share = deliveries_of(products), np.zeros(products.size)
    if not (rows := np.flatnonzero((delivery >= 0) & (kinds.of_row >= 0))).size:
        return share
    own = delivery[rows]

    def in_proportion(weight: Floats) -> Floats:
        share[rows] = products.delivery_cost[own] * weight / np.bincount(own, weight)[own]
        return share

    rough = kinds.optima(_with_order_costs(products, in_proportion(np.ones(rows.size))))
    bought = (products.inputs["unit_cost"] * rough["order_quantity"] / rough["cycle_time"])[rows]
    is_known = bought > 0
    mean = np.bincount(own, np.where(is_known, bought, 0)) / np.maximum(
        np.bincount(own, is_known), 1
    )
    return in_proportion(np.where(is_known, bought, np.where(mean > 0, mean, 1)[own]))


def _reasons(products: Products, kinds: _Kinds, inputs: Mapping[str, Any], status: Rows) -> Notes:
    """Why products are invalid."""
    note = np.full(products.size, "", object)
    note[list(products.problems)] = list(products.problems.values())
    if (status[kinds.of_row >= 0] == Status.INVALID).any():
        for rows, choices, values in kinds.each(inputs):
            for _, cells, explain in reasons_for(values, choices, status[rows] == Status.INVALID):
                note[rows[cells]] = [*map(explain, np.flatnonzero(cells).tolist())]
    return note


def _add_causes(note: Notes, kinds: _Kinds, inputs: Mapping[str, Any], status: Rows) -> None:
    """Which limits conflict, or why profit has no maximum."""
    if not (is_open := np.isin(status, [Status.INFEASIBLE, Status.UNBOUNDED])).any():
        return
    for rows, choices, _ in kinds.each({}):
        for row in rows[is_open[rows] & (note[rows] == "")][:_MOST_EXPLAINED]:
            note[row] = why_no_optimum(picked(inputs, row), choices, Status(status[row]))


def _add_advice(note: Notes, plans: Arrays) -> None:
    is_planned = plans["status"] == Status.OPTIMAL
    flags = is_planned * (~plans["profitable"] + 2 * plans["extrapolated"])
    remarks = np.array(["", LOSS, EXTRAPOLATED, f"{LOSS} {EXTRAPOLATED}"], object)
    note[flags > 0] = remarks[flags[flags > 0]]
    for status, advice in STATUS_ADVICE.items():
        rows = np.flatnonzero(plans["status"] == status)
        note[rows[note[rows] == ""]] = advice


def _today(
    products: Products, kinds: _Kinds, share: Floats, is_planned: Mask, note: Notes
) -> Arrays:
    """The books of today's policy. A supplier comes as often as its most frequent product."""
    today = {name: np.full(products.size, np.nan) for name in ("profit", "waste", "emissions")}
    price, cycle = products.current_price / (1 + products.vat), products.current_cycle
    stated = ~np.isnan(price + cycle)
    stated[list(products.remarks)] = True
    further, rows = np.zeros(products.size), np.flatnonzero((share > 0) & (cycle > 0))
    base = np.full(len(products.suppliers), np.inf)
    np.minimum.at(base, products.supplier[rows], cycle[rows])
    further[rows] = share[rows] * cycle[rows] / base[products.supplier[rows]]
    for rows, choices, values in kinds.each(_with_order_costs(products, further)):
        if not stated[rows].any():
            continue
        books = books_of_policies(choices, values, price[rows], cycle[rows])
        for name in today:
            today[name][rows] = books[name]
        failed = stated[rows] & (books["status"] != Status.OPTIMAL) & is_planned[rows]
        for row in rows[failed].tolist():
            why = products.remarks.get(row)
            remark = f"No gain is shown: today's {why}" if why else _NO_GAIN
            note[row] = f"{note[row]} {remark}".strip()
        if "feasible" in books:
            is_forbidden = (books["status"] == Status.OPTIMAL) & ~books["feasible"]
            for row in rows[is_forbidden & is_planned[rows]].tolist():
                note[row] = f"{note[row]} {_BREAKS_A_LIMIT}".strip()
    return today


def _table(products: Products, rules: Rules, names: list[str], plans: Arrays) -> pd.DataFrame:
    """The figures in a buyer's terms: shelf prices, cases and days."""
    figures = {}
    for name in names:
        figure = figures[_IN_DAYS.get(name, name)] = plans[name] * (365 if name in _IN_DAYS else 1)
        if name == "price" and (products.vat.any() or (products.price_step > 0).any()):
            # A price that is kept, or a price point, must come back as it was typed.
            figures["price"] = (figure * (1 + products.vat)).round(10)
            figures |= {"net_price": figure} if products.vat.any() else {}
        if name == "order_quantity" and (products.case_size > 0).any():
            figures |= {"cases": (figure / products.case_size).round(), "surplus": plans["surplus"]}
        if name == "cycle_time" and rules.whole_days:
            figures["cycle_days"] = figure.round()
        if name == "cycle_time" and (is_shared := deliveries_of(products) >= 0).any():
            figures["every"] = np.where(is_shared, plans["every"], np.nan)
    del figures["waste"]
    is_planned = plans["status"] == Status.OPTIMAL
    return pd.DataFrame(
        {name: np.where(is_planned, each, np.nan) for name, each in figures.items()}
    )
