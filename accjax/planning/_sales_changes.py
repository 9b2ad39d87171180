"""Planned sales beside today's, and the cause of a large fall.

The fall is split into factors by changing one thing at a time, from today's policy to the plan:

    today's sales -> the model's at today's price and cycle -> at the planned price
                  -> with the planned time in stock -> the plan's

The product of the four ratios is planned sales over today's, so no cause is left out.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.engine import Arrays, books_of_policies
from accjax.planning._assortment import Rows, picked
from accjax.planning._kinds import Kinds
from accjax.planning._products import Floats, Products, Rules
from accjax.planning._rules import deliveries_of

FALL = "Sales fall by"
LARGE_FALL = 0.1
# A factor is named if it makes this share of the fall. Lower would give longer notes.
_WORTH_NAMING = 0.2
# In years. Without today's cycle, today's sales are those of stock this fresh.
_NO_AGE = 1e-9


class _Constraint(IntEnum):
    """What raises a price or lengthens a cycle, other than profit itself."""

    NONE = 0
    fixed_price = 1
    min_price = 2
    max_order_quantity = 3
    emission_limit = 4
    total_emission_limit = 5
    min_cycle_time = 6
    min_order_quantity = 7
    CASES = 8
    DELIVERY = 9
    WHOLE_DAYS = 10
    PRICE_POINTS = 11
    RULES = 12

    def in_words(self) -> str:
        rules = {
            _Constraint.CASES: "whole cases",
            _Constraint.DELIVERY: "the shared delivery",
            _Constraint.WHOLE_DAYS: "whole days",
            _Constraint.PRICE_POINTS: "the price points",
            _Constraint.RULES: "the ordering rules together",
        }
        return f", because of {rules.get(self, self.name)}" if self else ""


def yearly_sales(books: Mapping[str, Any], cycle: Floats) -> Floats:
    """What is ordered is either sold or wasted."""
    return np.asarray((books["order_quantity"] - books["waste"]) / cycle)


def notes_on_falls(
    products: Products,
    rules: Rules,
    kinds: Kinds,
    plans: Arrays,
    unruled: Arrays,
    sales: tuple[Floats, Floats],
    is_capped: bool,
) -> tuple[Rows, NDArray[np.object_]]:
    """The rows whose `sales`, today's and planned, fall by much, and a note for each.

    `unruled` are the plans without the ordering rules, and `is_capped` says whether a cap on all
    emissions binds.
    """
    today, planned = sales
    rows = np.flatnonzero(planned < (1 - LARGE_FALL) * today * (1 - 1e-9))
    if not rows.size:
        return rows, np.empty(0, object)
    plans, unruled = picked(plans, rows), picked(unruled, rows)
    steps = np.array([today[rows], *_sales_on_the_way(products, kinds, rows, plans), planned[rows]])
    with np.errstate(all="ignore"):
        # A step that cannot be taken leaves its part of the fall to the next one.
        levels = pd.DataFrame(np.log(np.maximum(steps, 1e-300))).ffill().to_numpy()
    parts = levels[:-1] - levels[1:]
    is_named = parts >= _WORTH_NAMING * np.maximum(parts, 0).sum(axis=0)
    on_price, on_cycle = _constraints(products, rules, rows, plans, unruled, is_capped)
    has_cycle = products.current_cycle[rows] > 0
    percent = np.round(100 * (1 - planned[rows] / today[rows])).astype(int)

    # Few notes differ, so each is worded once.
    facts = np.array([percent, *is_named, on_price, on_cycle, has_cycle, kinds.of_row[rows]], int)
    codes = pd.factorize(np.ravel_multi_index(tuple(facts), tuple(facts.max(axis=1) + 1)))[0]
    example = np.empty(codes.max() + 1, np.intp)
    example[codes] = np.arange(rows.size)
    texts = [_note(kinds, *facts[:, row].tolist()) for row in example]
    return rows, np.array(texts, object)[codes]


def _sales_on_the_way(products: Products, kinds: Kinds, rows: Rows, plans: Arrays) -> list[Floats]:
    """The model's sales today, then at the planned price, then with the planned time in stock."""
    inputs = picked(products.inputs, rows)
    price = (products.current_price / (1 + products.vat))[rows]
    cycle = products.current_cycle[rows]
    cycle = np.where(cycle > 0, np.minimum(cycle, inputs["shelf_life"]), _NO_AGE)
    in_stock = plans["cycle_time"] - plans.get("shortage_time", 0)
    policies = [(price, cycle), (plans["price"], cycle)]
    has_more_to_choose = products.shared.choose or "shortage_time" in plans
    if has_more_to_choose:
        policies.append((plans["price"], np.maximum(in_stock, _NO_AGE)))

    steps = [np.full(rows.size, np.nan) for _ in policies]
    for kind, choices in enumerate(kinds.choices):
        at = np.flatnonzero(kinds.of_row[rows] == kind)
        for sales, (prices, cycles) in zip(steps, policies if at.size else [], strict=False):
            books = books_of_policies(choices, picked(inputs, at), prices[at], cycles[at])
            sales[at] = yearly_sales(books, cycles[at])
    return steps if has_more_to_choose else [*steps, yearly_sales(plans, plans["cycle_time"])]


def _constraints(
    products: Products, rules: Rules, rows: Rows, plans: Arrays, unruled: Arrays, is_capped: bool
) -> tuple[Rows, Rows]:
    """For each row, what holds the price up, and what holds the cycle long."""
    inputs = picked(products.inputs, rows)

    def lies_on(limit: str, figure: str) -> Any:
        return limit in inputs and np.isclose(plans[figure], inputs[limit], rtol=1e-8, atol=0)

    def binds(limit: str, figure: str) -> Any:
        """Under the rules a plan may stop short of a limit that binds without them."""
        is_on = limit in inputs and np.isclose(unruled[figure], inputs[limit], rtol=1e-8, atol=0)
        return is_on | lies_on(limit, figure)

    # A rule is the cause if it makes at least half of the change from today.
    price_today = (products.current_price / (1 + products.vat))[rows]
    dearer = plans["price"] - unruled["price"] > (plans["price"] - price_today) / 2
    cycle_today = np.nan_to_num(products.current_cycle[rows])
    longer = plans["cycle_time"] - unruled["cycle_time"] > (plans["cycle_time"] - cycle_today) / 2
    has_cases, is_shared = products.case_size[rows] > 0, deliveries_of(products)[rows] >= 0
    is_sole_rule = np.sum([has_cases, is_shared], axis=0) + rules.whole_days == 1
    is_one_case = plans["order_quantity"] < 1.5 * products.case_size[rows]
    is_one_day = plans["cycle_time"] < 1.5 / 365
    on_price = {
        _Constraint.fixed_price: inputs["fixed_price"] > 0,
        _Constraint.total_emission_limit: dearer & is_capped,
        _Constraint.min_price: binds("min_price", "price"),
        _Constraint.max_order_quantity: binds("max_order_quantity", "order_quantity"),
        _Constraint.emission_limit: binds("emission_limit", "emissions"),
        _Constraint.PRICE_POINTS: dearer & (products.price_step[rows] > 0),
    }
    on_cycle = {
        _Constraint.total_emission_limit: longer & is_capped,
        _Constraint.min_cycle_time: binds("min_cycle_time", "cycle_time"),
        _Constraint.min_order_quantity: binds("min_order_quantity", "order_quantity"),
        _Constraint.emission_limit: binds("emission_limit", "emissions"),
        _Constraint.CASES: longer & has_cases & (is_sole_rule | is_one_case),
        _Constraint.WHOLE_DAYS: longer & rules.whole_days & (is_sole_rule | is_one_day),
        _Constraint.DELIVERY: longer & is_shared & (is_sole_rule | (plans["every"] == 1)),
        _Constraint.RULES: longer,
    }
    first, second = (
        np.select([np.broadcast_to(holds, rows.shape) for holds in each.values()], list(each))
        for each in (on_price, on_cycle)
    )
    return first, second


def _note(
    kinds: Kinds,
    percent: int,
    by_curve: int,
    by_price: int,
    by_age: int,
    by_the_rest: int,
    on_price: int,
    on_cycle: int,
    has_cycle: int,
    kind: int,
) -> str:
    choices = kinds.choices[kind]
    sentences = [f"{FALL} {percent}%."]
    if by_curve:
        sentences.append(
            "Its demand curve, from the fit or as stated, sells less at today's price than the "
            "list says."
        )
    if by_price:
        sentences.append(f"The price is higher{_Constraint(on_price).in_words()}.")
    if by_age:
        cycle = "is longer" if has_cycle else "lets stock age"
        why = _Constraint(on_cycle).in_words() or ", to save on orders and deliveries"
        sentences.append(
            f"The assumed freshness makes older stock sell less, and the cycle {cycle}{why}."
        )
    if by_age and choices.freshness == "linear":
        options = '--set "freshness=constant"'
        if choices.formulation != "consistent":
            options += ' --set "formulation=consistent"'
        sentences.append(f"If it sells as new until its date, add {options}.")
    if by_the_rest and choices.shortages != "none":
        sentences.append("Sales are lost in planned shortages.")
    if by_the_rest and choices.choose:
        sentences.append(f"The chosen {' and '.join(choices.chosen)} may sell less than today's.")
    return " ".join(sentences)
