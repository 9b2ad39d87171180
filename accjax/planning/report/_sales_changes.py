"""Why a plan sells much less than today.

Method: a chain decomposition, as in price and volume analysis. One thing changes at a time:

    today's sales -> the model's at today's price and cycle     the demand curve
                  -> at the planned price                       the price
                  -> with the planned time in stock             the stock's age
                  -> the plan's                                 empty shelves and chosen parameters

Invariant: the four ratios multiply to planned sales over today's, so no cause is left out.
"""

from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from accjax.engine import books_of_policies
from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.report._today import yearly_sales
from accjax.planning.search import Plans, Solution, take

# Sales that fall by more than this share get a note. A lower share would give more notes.
LARGE_FALL = 0.1
# A factor is named if it makes this share of the fall. A lower share would give longer notes.
_WORTH_NAMING = 0.2
# In years. Without today's cycle, today's sales are those of stock this fresh.
_NO_AGE = 1e-9


class Constraint(IntEnum):
    """What raises a price or lengthens a cycle, other than profit itself."""

    NONE = 0
    # Parameters and limits, under their own names.
    FIXED_PRICE = auto()
    MIN_PRICE = auto()
    MAX_ORDER_QUANTITY = auto()
    EMISSION_LIMIT = auto()
    TOTAL_EMISSION_LIMIT = auto()
    MIN_CYCLE_TIME = auto()
    MIN_ORDER_QUANTITY = auto()
    # Ordering rules.
    CASES = auto()
    DELIVERY = auto()
    DELIVERY_DAYS = auto()
    WHOLE_DAYS = auto()
    PRICE_POINTS = auto()
    SEVERAL_RULES = auto()


class Fall(NamedTuple):
    """What a note on a fall says. All fields are whole numbers, so that equal falls are found."""

    percent: int
    # Whether each of the four factors is worth naming.
    by_curve: int
    by_price: int
    by_age: int
    by_the_rest: int
    # The `Constraint` behind the higher price, and that behind the longer cycle.
    on_price: int
    on_cycle: int
    has_cycle_today: int
    is_random: int
    # A position among the solution's kinds.
    kind: int


class Falls(NamedTuple):
    rows: Rows
    # A long list has few distinct falls. Each row's position among them follows.
    distinct: list[Fall]
    of_row: Rows


def large_falls(solution: Solution, today: Floats, planned: Floats) -> Falls:
    """The products whose yearly sales fall by much, with the causes."""
    # A product that is not stocked has a note of its own.
    is_stocked = ~solution.is_random | (solution.plans["order_quantity"] > 0)
    rows = np.flatnonzero(is_stocked & (planned < (1 - LARGE_FALL) * today * (1 - 1e-9)))
    if not rows.size:
        return Falls(rows, [], rows)
    plans = take(solution.plans, rows)
    chain = np.array([today[rows], *_sales_on_the_way(solution, rows, plans), planned[rows]])
    # A step that cannot be taken leaves its part of the fall to the next one.
    levels = pd.DataFrame(np.log(np.maximum(chain, 1e-300))).ffill().to_numpy()
    parts = levels[:-1] - levels[1:]
    is_named = parts >= _WORTH_NAMING * np.maximum(parts, 0).sum(axis=0)

    causes = _Constraints(solution, rows, plans)
    fields = np.array(
        [
            np.round(100 * (1 - planned[rows] / today[rows])),
            *is_named,
            causes.on_price(),
            causes.on_cycle(),
            solution.products.current_cycle[rows] > 0,
            solution.is_random[rows],
            solution.kinds.of_row[rows],
        ],
        int,
    )
    # Each row's fields are packed into one integer, so that equal falls are found by hashing.
    shape = tuple(fields.max(axis=1) + 1)
    of_row, keys = pd.factorize(np.ravel_multi_index(tuple(fields), shape))
    distinct = np.transpose(np.unravel_index(keys, shape)).tolist()
    return Falls(rows, [Fall(*each) for each in distinct], of_row)


def _sales_on_the_way(solution: Solution, rows: Rows, plans: Plans) -> list[Floats]:
    """The model's sales today, then at the planned price, then with the planned time in stock."""
    products, kinds = solution.products, solution.kinds
    inputs = take(products.inputs, rows)

    def sales_at(price: Floats, cycle: Floats) -> Floats:
        sales = np.full(rows.size, np.nan)
        for kind, choices in enumerate(kinds.choices):
            if (own := np.flatnonzero(kinds.of_row[rows] == kind)).size:
                books = books_of_policies(choices, take(inputs, own), price[own], cycle[own])
                sales[own] = yearly_sales(books, cycle[own])
        return sales

    cycle = products.current_cycle[rows]
    cycle = np.where(cycle > 0, np.minimum(cycle, inputs["shelf_life"]), _NO_AGE)
    if solution.simulation is not None or solution.rhythms.applies.any():
        time_in_stock = plans["cycle_time"] - np.nan_to_num(plans.get("shortage_time", 0))
        time_in_stock = np.clip(time_in_stock, _NO_AGE, inputs["shelf_life"])
        with_planned_age = sales_at(plans["price"], time_in_stock)
    elif products.shared.choose or "shortage_time" in plans:
        time_in_stock = plans["cycle_time"] - plans.get("shortage_time", 0)
        with_planned_age = sales_at(plans["price"], np.maximum(time_in_stock, _NO_AGE))
    else:
        with_planned_age = yearly_sales(plans, plans["cycle_time"])
    today = sales_at(products.current_net_price[rows], cycle)
    return [today, sales_at(plans["price"], cycle), with_planned_age]


class _Constraints:
    """Finds the `Constraint` behind some rows' plans. Of several that hold, the first counts."""

    def __init__(self, solution: Solution, rows: Rows, plans: Plans) -> None:
        self.products, self.rules = solution.products, solution.rules
        self.rows, self.plans = rows, plans
        self.without_rules = take(solution.without_rules, rows)
        self.inputs = take(solution.products.inputs, rows)
        self.has_rhythm = solution.rhythms.applies[rows]
        self.cap_binds = solution.totals.get("shadow_price", 0) > 0

    def on_price(self) -> Rows:
        by_rules = self._is_raised_by_rules("price", self.products.current_net_price[self.rows])
        return self._first_that_holds(
            {
                Constraint.FIXED_PRICE: self.inputs["fixed_price"] > 0,
                Constraint.TOTAL_EMISSION_LIMIT: by_rules & self.cap_binds,
                Constraint.MIN_PRICE: self._binds("min_price", "price"),
                Constraint.MAX_ORDER_QUANTITY: self._binds("max_order_quantity", "order_quantity"),
                Constraint.EMISSION_LIMIT: self._binds("emission_limit", "emissions"),
                Constraint.PRICE_POINTS: by_rules & (self.products.price_step[self.rows] > 0),
            }
        )

    def on_cycle(self) -> Rows:
        products, plans, whole_days = self.products, self.plans, self.rules.whole_days
        cycle_today = np.nan_to_num(products.current_cycle[self.rows])
        by_rules = self._is_raised_by_rules("cycle_time", cycle_today)
        case_size, is_shared = products.case_size[self.rows], products.delivery[self.rows] >= 0
        # Of several rules, one is to blame if the plan is already the shortest that it allows.
        has_one_rule = np.sum([case_size > 0, is_shared], axis=0) + whole_days == 1
        # Cases and days are whole numbers, so under 1.5 means exactly one.
        by_cases = (case_size > 0) & (has_one_rule | (plans["order_quantity"] < 1.5 * case_size))
        by_days = whole_days & (has_one_rule | (plans["cycle_time"] < 1.5 / 365))
        by_delivery = is_shared & (has_one_rule | (plans["every"] == 1))
        return self._first_that_holds(
            {
                Constraint.TOTAL_EMISSION_LIMIT: by_rules & self.cap_binds,
                Constraint.DELIVERY_DAYS: self.has_rhythm & (plans["every"] == 1),
                Constraint.MIN_CYCLE_TIME: self._binds("min_cycle_time", "cycle_time"),
                Constraint.MIN_ORDER_QUANTITY: self._binds("min_order_quantity", "order_quantity"),
                Constraint.EMISSION_LIMIT: self._binds("emission_limit", "emissions"),
                Constraint.CASES: by_rules & by_cases,
                Constraint.WHOLE_DAYS: by_rules & by_days,
                Constraint.DELIVERY: by_rules & by_delivery,
                Constraint.SEVERAL_RULES: by_rules,
            }
        )

    def _is_raised_by_rules(self, figure: str, today: Floats) -> Mask:
        """Whether the ordering rules make over half of the figure's rise from today."""
        planned = self.plans[figure]
        return np.asarray(planned - self.without_rules[figure] > (planned - today) / 2)

    def _binds(self, limit: str, figure: str) -> Any:
        """Under the rules a plan may stop short of a limit that binds without them."""
        if limit not in self.inputs:
            return False
        figures = np.array([self.plans[figure], self.without_rules[figure]])
        return np.isclose(figures, self.inputs[limit], rtol=1e-8, atol=0).any(axis=0)

    def _first_that_holds(self, conditions: dict[Constraint, Any]) -> Rows:
        holds = [np.broadcast_to(each, self.rows.shape) for each in conditions.values()]
        return np.select(holds, list(conditions), Constraint.NONE)
