"""The order plan of many products, each with its own parameters and choices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from accjax.engine import Arrays, arrays_after_formulas, books_of_policies
from accjax.planning._assortment import Mask
from accjax.planning._kinds import Kinds
from accjax.planning._plan_notes import (
    Notes,
    add_advice,
    add_remarks_on_today,
    binding_limits,
    why_no_plan,
)
from accjax.planning._products import Floats, Planned, Products, Rules
from accjax.planning._rules import assortment, deliveries_of, plan_by_rules, ruled_products
from accjax.planning._sales_changes import notes_on_falls, yearly_sales
from accjax.scenario import STATUS_WORDS, Status

_IN_DAYS = {"cycle_time": "cycle_days", "shortage_time": "shortage_days"}


def plan_products(products: Products, rules: Rules) -> Planned:
    is_ruled, shared = ruled_products(products, rules), products.shared
    if is_ruled.any() and shared.formulas and not shared.choose:
        products = _without_formulas(products)
    kinds = Kinds(products)
    share = _delivery_shares(products, kinds)
    alone = _with_order_costs(products, share)
    plans = free = kinds.optima(alone)
    reasons = np.full(products.size, "", object)
    totals: dict[str, float] = {}
    if is_ruled.any():
        with np.errstate(all="ignore"):
            goods, horizon = assortment(
                products, rules, kinds.of_row, kinds.choices, share, free["cycle_time"]
            )
            plans, reasons, left, totals = plan_by_rules(goods, horizon, rules, is_ruled, free)
            share *= np.nan_to_num(left.delivery_share / goods.delivery_share)
    note = why_no_plan(products, kinds, alone, free["status"], plans["status"] == free["status"])
    note = np.where(note == "", reasons, note)
    is_planned = plans["status"] == Status.OPTIMAL
    add_advice(note, products, kinds, plans)
    today = _today(products, kinds, share, is_planned, note)
    plans["profit"] = plans["profit"] - plans["delivery_expense"]
    plan = _table(products, rules, kinds.figures, plans)
    sales_today = np.where(np.isnan(products.current_sales), today["sales"], products.current_sales)
    sales_today = np.where(is_planned, sales_today, np.nan)
    if not np.isnan(sales_today).all():
        sales = np.where(is_planned, yearly_sales(plans, plans["cycle_time"]), np.nan)
        for name, yearly_figure in (("current", sales_today), ("planned", sales)):
            column = (yearly_figure * 7 / 365).round(9)
            plan.insert(plan.columns.get_loc("profit"), f"{name}_sales_per_week", column)
        is_capped = totals.get("shadow_price", 0) > 0
        rows, falls = notes_on_falls(
            products, rules, kinds, plans, free, (sales_today, sales), is_capped
        )
        has_note = note[rows] != ""
        falls[has_note] = note[rows[has_note]] + " " + falls[has_note]
        note[rows] = falls
    if is_ruled.any():
        is_same = np.isclose(free["profit"], plan["profit"], rtol=1e-12, atol=0)
        plan["rules_cost"] = np.where(is_same, 0, free["profit"] - plan["profit"])
        totals = {"rules_cost": float(plan["rules_cost"].sum())} | totals
    if products.remarks or not np.isnan(products.current_price + products.current_cycle).all():
        plan["current_profit"], plan["gain"] = today["profit"], plan["profit"] - today["profit"]
    if shared.limits:
        plan["binding_limits"] = pd.array(binding_limits(products, plans, is_ruled), "str")
    plan["status"] = pd.Series(STATUS_WORDS).take(plans["status"]).array
    plan["note"] = pd.array(note, "str")
    yearly = {
        "waste": np.where(is_planned, plans["waste"] / plans["cycle_time"], np.nan),
        "current_waste": np.maximum(today["waste"], 0) / products.current_cycle,
        "current_emissions": today["emissions"],
    }
    base_days, is_shared = np.full(len(products.suppliers), np.nan), is_planned & (share > 0)
    base_days[products.supplier[is_shared]] = plans["base_days"][is_shared]
    return Planned(plan, yearly, totals, base_days)


def _without_formulas(products: Products) -> Products:
    """With their results in their place, since the rules act on what the model sees."""
    given = {name: np.full(products.size, each, float) for name, each in products.inputs.items()}
    seen = arrays_after_formulas(given, products.shared)
    return replace(products, inputs=seen, shared=products.shared._replace(formulas=()))


def _with_order_costs(products: Products, further: Floats) -> Mapping[str, Any]:
    if not further.any():
        return products.inputs
    own = products.inputs["order_cost"]
    # A cost below 0 must still break its rule.
    return {**products.inputs, "order_cost": np.where(own < 0, own, own + further)}


def _delivery_shares(products: Products, kinds: Kinds) -> Floats:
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
    counts = np.maximum(np.bincount(own, is_known), 1)
    mean = np.bincount(own, np.where(is_known, bought, 0)) / counts
    return in_proportion(np.where(is_known, bought, np.where(mean > 0, mean, 1)[own]))


def _today(
    products: Products, kinds: Kinds, share: Floats, is_planned: Mask, note: Notes
) -> Arrays:
    """The books of today's policy. A supplier comes as often as its most frequent product."""
    today = {
        name: np.full(products.size, np.nan) for name in ("profit", "waste", "emissions", "sales")
    }
    price, cycle = products.current_price / (1 + products.vat), products.current_cycle
    stated = ~np.isnan(price + cycle)
    stated[list(products.remarks)] = True
    further, rows = np.zeros(products.size), np.flatnonzero((share > 0) & (cycle > 0))
    base = np.full(len(products.suppliers), np.inf)
    np.minimum.at(base, products.supplier[rows], cycle[rows])
    further[rows] = share[rows] * cycle[rows] / base[products.supplier[rows]]
    is_valid, is_allowed = np.ones((2, products.size), bool)
    for rows, choices, values in kinds.each(_with_order_costs(products, further)):
        if not stated[rows].any():
            continue
        books = books_of_policies(choices, values, price[rows], cycle[rows])
        books["sales"] = yearly_sales(books, np.where(cycle > 0, cycle, np.nan)[rows])
        for name in today:
            today[name][rows] = books[name]
        is_valid[rows] = books["status"] == Status.OPTIMAL
        is_allowed[rows] = books.get("feasible", True)
    asked = stated & is_planned
    add_remarks_on_today(note, products, asked & ~is_valid, asked & is_valid & ~is_allowed)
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
