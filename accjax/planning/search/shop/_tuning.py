"""The best ordering rule for a product at a price and a cycle, from the engine's search for a shop.

Where deliveries are unevenly spaced, the rule for their longest gap is only a start. Each weekday
then gets a level of its own, from `_weekly_levels`.

Invariant: every simulation meets the same random numbers, so a plan's figures follow from its own
product's alone, and two plans differ by their decisions rather than by luck.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from accjax.engine import books_of_rules, shop_optima
from accjax.planning._products import Floats, Mask, Rows, ShopFigures, Texts, days_of_sale
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._plans import FIGURES, assign, take
from accjax.planning.search._rhythms import LEAST_ORDER_COST, demand_shares
from accjax.planning.search.shop._weekly_levels import THRESHOLD, WeeklySearch, first_points
from accjax.problems import Arrays, ShopProblem, reasons_for
from accjax.scenario import RULE_RESULTS, Choices, Status, default_number, number_in

# In the place of a price or a cycle that the search is to choose.
FREE = 0.0
# The results that a plan keeps.
TUNED = (*FIGURES, *RULE_RESULTS, "profit_error", "fill_rate")
# Typical of tuned rules. They stand in where the rule that a weekly one starts from has none.
_FIRST_WEIGHTS = {"new_stock_weight": 0.8, "old_stock_weight": 0.7, "expiring_stock_weight": 0.3}


@dataclass(frozen=True)
class Tuner:
    assortment: Assortment
    shop: ShopFigures
    # For each row of the list and each weekday. Only a plan on weekdays has closing days.
    is_open: Mask

    @property
    def case_size(self) -> Floats:
        """The simulation counts whole units."""
        return np.maximum(self.assortment.case_size.round(), 1)

    def plans(
        self, rows: Rows, price: Floats, days: Floats, gaps: Floats, shadow_price: float
    ) -> Arrays:
        """The rules with the most profit less `shadow_price` times emissions.

        A price that is given need not keep the limits. Weekly `gaps`, as in `Rhythms`, overrule the
        cycle of `days`. Beside `TUNED`, the plans have their `orders` above 0 in a year, and for
        uneven gaps their `levels` on each weekday.
        """
        count = (gaps > 0).sum(axis=1)
        days = np.where(count > 0, gaps.max(axis=1), days)
        is_open = self.is_open[rows]
        is_uneven = (count > 1) & (count < 7) | (count > 0) & ~is_open.all(axis=1)
        days = np.where(
            is_uneven, np.minimum(days, days_of_sale(self._input("shelf_life", rows))), days
        )
        plans = {name: np.full(rows.size, np.nan) for name in (*TUNED, "ordering_expense")}
        plans["levels"] = np.full((rows.size, 7), np.nan)
        plans |= {name: np.zeros(rows.size, np.int8) for name in ("binding_limits", "status")}
        changes = {"fixed_price": np.where(price > 0, price, self._input("fixed_price", rows))}
        for limit in ("min_price", "max_price"):
            changes[limit] = np.where(price > 0, default_number(limit), self._input(limit, rows))

        for places, choices, inputs in self._batches(rows, changes):
            at = np.arange(rows.size)[places]
            case_size = self.case_size[rows[at]]
            found = shop_optima(
                choices,
                _with_dearer_carbon(inputs, shadow_price),
                at.size,
                case_size=case_size,
                cycle_days=np.where(days[at] == FREE, np.nan, days[at]),
                thorough=False,
            )
            if shadow_price:
                # The shadow price only steers the search. Nobody pays it.
                books = books_of_rules(choices, inputs, found, case_size)
                found |= books | {"status": found["status"]}
            assign(plans, at, {name: found[name] for name in plans.keys() & found.keys()})

            if (own := np.flatnonzero(is_uneven[at] & (found["status"] == Status.OPTIMAL))).size:
                shops = _Shops(choices, take(inputs, own), take(found, own), case_size[own])
                found = _on_weekdays(shops, gaps[at[own]], is_open[at[own]], shadow_price)
                assign(plans, at[own], {name: found[name] for name in plans.keys() & found.keys()})
        plans["orders"] = plans.pop("ordering_expense") / self._cost_of_an_order(rows)
        return plans

    def why_no_rule(self, rows: Rows, status: Any) -> Texts:
        """The reason for each of these statuses."""
        reasons = np.full(rows.size, "", object)
        for places, choices, inputs in self._batches(rows, {}):
            own, problem = status[places], ShopProblem(choices)
            texts = np.array([" ".join(problem.advice(Status(each))) for each in own], object)
            for _, breaks_rule, explain in reasons_for(inputs, choices, own == Status.INVALID):
                texts[breaks_rule] = [*map(explain, np.flatnonzero(breaks_rule).tolist())]
            reasons[places] = texts
        return reasons

    def shop_inputs(self, rows: Rows) -> dict[str, Any]:
        """What the engine needs for a shop, beyond the inputs for certain demand."""
        shop = self.shop
        return {
            "dispersion": shop.dispersion[rows],
            # The simulation cannot deliver on the day of the order.
            "lead_time": np.maximum(shop.lead_time[rows], 1 / 365),
            "newest_first": shop.newest_first[rows],
            "min_fill_rate": shop.min_fill_rate[rows],
            "lost_sale_cost": shop.lost_sale_cost[rows],
            "seed": shop.seed,
            "order_cost": np.maximum(self._input("order_cost", rows), LEAST_ORDER_COST),
        }

    def _cost_of_an_order(self, rows: Rows) -> Floats:
        """On the day of its delivery. It is paid `advance_period` before."""
        growth = np.exp(self._input("discount_rate", rows) * self._input("advance_period", rows))
        return np.asarray(self.shop_inputs(rows)["order_cost"] * growth)

    def _input(self, name: str, rows: Rows) -> Floats:
        return self.assortment.input(name, rows)

    def _batches(
        self, rows: Rows, changes: Mapping[str, Any]
    ) -> Iterator[tuple[Rows | slice, Choices, Arrays]]:
        changes = {**self.shop_inputs(rows), **changes}
        for places, choices, inputs in self.assortment.batches(rows, changes):
            choices = choices.using(["dispersion"])
            yield places, choices, {n: np.asarray(number_in(inputs, n)) for n in choices.inputs}


def _with_dearer_carbon(inputs: Arrays, rise: float) -> Arrays:
    prices = inputs.keys() & {"carbon_price", "carbon_sale_price"}
    return inputs | {name: inputs[name] + rise for name in prices}


class _Shops(NamedTuple):
    """Products of one kind, with their best rules for evenly spaced deliveries."""

    choices: Choices
    inputs: Arrays
    even: Arrays
    case_size: Floats


def _on_weekdays(shops: _Shops, gaps: Floats, is_open: Mask, shadow_price: float) -> Arrays:
    """The plans on the weekdays that have these gaps. Quantities are for the mean gap."""
    choices, inputs, even, case_size = shops
    even_gap, life = (
        365 * even["cycle_time"],
        np.broadcast_to(365 * inputs["shelf_life"], len(gaps)),
    )
    customers = (even["order_quantity"] - even["waste"] + even["lost_sales"]) / even_gap
    more_days = 7 * demand_shares(gaps, is_open, life) - np.minimum(even_gap, life)[:, None]
    more_units = np.where(gaps > 0, customers[:, None] * more_days, np.nan)
    rule = {name: even[name] for name in ("price", "cycle_time", *RULE_RESULTS)}

    # No stock may outlast the longest gap, while some outlasts the others.
    is_untuned = np.all([rule[name] == 0 for name in _FIRST_WEIGHTS], axis=0)
    is_untuned &= ((gaps > 0) & (gaps < life[:, None])).any(axis=1)
    rule |= {name: np.where(is_untuned, each, rule[name]) for name, each in _FIRST_WEIGHTS.items()}

    def books(products: Rows, point: Floats, is_trial: bool) -> Arrays:
        policy = take(rule, products) | {"order_threshold": point[:, THRESHOLD]}
        numbers, levels = take(inputs, products), point[:, :THRESHOLD]
        return books_of_rules(
            choices, numbers, policy, case_size[products], levels, is_open[products], is_trial
        )

    deviation = np.sqrt(inputs["dispersion"] * customers * even_gap)
    search = WeeklySearch(
        books,
        first_step=np.maximum(deviation, customers / 2),
        yearly_sales=365 * customers * even["price"],
        min_fill_rate=inputs["min_fill_rate"],
        shadow_price=shadow_price,
    )
    found = search.best(first_points(even["order_up_to"], even["order_threshold"], more_units))
    # The simulation takes each day as a cycle.
    mean_gap, levels = 7 / (gaps > 0).sum(axis=1), found["point"][:, :THRESHOLD]
    found |= {name: found[name] * mean_gap for name in ("order_quantity", "waste")}
    return (
        rule
        | found
        | {
            "cycle_time": mean_gap / 365,
            "levels": levels,
            "order_up_to": np.nanmax(levels, axis=1),
            "order_threshold": found["point"][:, THRESHOLD],
        }
    )
