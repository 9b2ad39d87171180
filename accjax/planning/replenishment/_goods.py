"""From a standing plan to the `Goods` of today's order: each product at the price of its plan.

A unit costs its purchase and its carbon. Holding it costs storage, carbon, the interest on its
purchase and the discount on its later sale. Terms of credit and the cost of an order do not change
with one more unit, or hardly, and are left out.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.backends import precision, tracing
from accjax.model import (
    Parameters,
    applied,
    decay_rate,
    demand,
    freshness,
    jitted_by_choices,
    keyed,
    with_decisions,
)
from accjax.planning._products import Floats, Rows, days_of_sale
from accjax.planning.replenishment._inputs import TABULATED_AGES, Goods, days_between_ages
from accjax.planning.search import Solution
from accjax.scenario import DAYS_A_YEAR, Choices, Status, number_in

# Products in one call of the compiled laws, which is thus compiled once for any list.
_PRODUCTS_AT_ONCE = 256
_PARAMETERS = (
    *("unit_cost", "holding_cost", "disposal_cost", "shelf_life", "discount_rate"),
    *("interest_charged", "carbon_price", "unit_emissions", "holding_emissions"),
    *("min_order_quantity", "max_order_quantity"),
)


class PlannedGoods(NamedTuple):
    """A row for each row of the list. Those that cannot be ordered hold NaN."""

    goods: Goods
    # The demand for fresh stock on an average day, at the plan's price.
    daily_customers: Floats
    # The plan's cycle in whole days, within the shelf life.
    cycle_days: Floats


def planned_goods(solution: Solution) -> PlannedGoods:
    products, shop = solution.products, solution.products.shop
    assert shop is not None
    decisions = _decisions(solution)
    figures = _figures_at(solution, decisions)
    life = days_of_sale(figures["shelf_life"])
    price = decisions["price"]
    carbon_price = figures["carbon_price"] + solution.totals.get("shadow_price", 0)
    yearly_holding_cost = (
        figures["holding_cost"]
        + carbon_price * figures["holding_emissions"]
        + figures["interest_charged"] * figures["unit_cost"]
        + figures["discount_rate"] * price
    )
    goods = Goods(
        price=price,
        unit_cost=figures["unit_cost"] + carbon_price * figures["unit_emissions"],
        disposal_cost=figures["disposal_cost"],
        lost_sale_cost=shop.lost_sale_cost,
        holding_cost=yearly_holding_cost / DAYS_A_YEAR,
        life=life,
        newest_first=shop.newest_first,
        min_fill_rate=shop.min_fill_rate,
        case_size=np.nan_to_num(products.case_size, nan=1),
        min_order=np.where(solution.is_crowded_out, 0, figures["min_order_quantity"]),
        max_order=np.where(solution.is_crowded_out, 0, figures["max_order_quantity"]),
        buying_chance=figures["buying_chance"],
        spoiling_chance=figures["spoiling_chance"],
    )
    # A rule for random demand may look at the shelf in each cycle, and order in few of them.
    cycle = solution.plans["cycle_time"] * DAYS_A_YEAR
    cycle *= np.round(solution.days_between_orders / cycle)
    cycle = np.where(solution.is_planned, cycle, decisions["cycle_time"] * DAYS_A_YEAR)
    cycle_days = np.clip(np.round(cycle), 1, life)
    return PlannedGoods(goods, figures["demand"] / DAYS_A_YEAR, cycle_days)


def _decisions(solution: Solution) -> dict[str, Floats]:
    """Each product's plan, or NaN.

    Where no standing plan can serve all customers within the limits on an order, a product with
    delivery days is still ordered for them, at today's price. That would not keep a cap.
    """
    products, plans = solution.products, solution.plans
    assert products.shop is not None
    fixed_price, cycle = products.inputs["fixed_price"], products.shop.mean_cycle
    as_today = {
        "price": np.where(fixed_price > 0, fixed_price, products.current_net_price),
        "order_quantity": products.current_sales * cycle,
        "cycle_time": cycle,
    }
    has_cap = np.isfinite(number_in(products.inputs, "emission_limit"))
    has_cap |= solution.rules.total_emission_limit is not None
    goes_on = (plans["status"] == Status.INFEASIBLE) & (as_today["price"] * cycle > 0) & ~has_cap
    goes_on &= not products.shared.chosen
    return {
        name: np.select([solution.is_planned, goes_on], [plans[name], today], np.nan)
        for name, today in as_today.items()
    }


def _figures_at(solution: Solution, decisions: dict[str, Floats]) -> dict[str, Floats]:
    """The parameters as the model sees them under each plan, and what its laws then give."""
    size = solution.products.size
    figures: dict[str, Floats] = {name: np.full(size, np.nan) for name in (*_PARAMETERS, "demand")}
    for name in ("buying_chance", "spoiling_chance"):
        figures[name] = np.full((size, TABULATED_AGES), np.nan)
    for kind, choices in enumerate(solution.kinds.choices):
        rows = np.flatnonzero((solution.kinds.of_row == kind) & (decisions["price"] > 0))
        for start in range(0, rows.size, _PRODUCTS_AT_ONCE):
            part = rows[start : start + _PRODUCTS_AT_ONCE]
            for name, values in _of_kind(solution, decisions, choices, part).items():
                figures[name][part] = values[: part.size]
    return figures


def _of_kind(
    solution: Solution, of_list: dict[str, Floats], choices: Choices, rows: Rows
) -> dict[str, Floats]:
    padded = np.resize(rows, _PRODUCTS_AT_ONCE)

    def picked(column: Any) -> Floats:
        return np.broadcast_to(column, solution.products.size)[padded].astype(float)

    stated = {**solution.products.inputs, **{name: solution.plans[name] for name in choices.chosen}}
    decisions = {name: picked(each) for name, each in of_list.items()}
    with precision("float64"), tracing("float64"):
        p = Parameters({name: picked(stated[name]) for name in choices.inputs}, *keyed(choices))
        figures = jax.tree.map(np.asarray, _parameters_at(p, decisions))
        steps = days_between_ages(days_of_sale(figures["shelf_life"]))
        middays = (steps[:, None] * np.arange(TABULATED_AGES) + 0.5) / DAYS_A_YEAR
        return figures | jax.tree.map(np.asarray, _chances_at(p, decisions, middays))  # type: ignore[no-any-return]


@jitted_by_choices
@jax.vmap
def _parameters_at(given: Parameters, decisions: dict[str, Array]) -> dict[str, Array]:
    p = applied(with_decisions(given, decisions))
    figures = {name: jnp.asarray(p[name], float) for name in _PARAMETERS}
    return figures | {"demand": demand(decisions["price"], p)}


@jitted_by_choices
@jax.vmap
def _chances_at(given: Parameters, decisions: dict[str, Array], ages: Array) -> dict[str, Array]:
    """Of a sale, and of spoiling, on the days whose middles are these `ages`."""
    p = applied(with_decisions(given, decisions))
    # What keeps for less than a day is still sold for one.
    p = p.replace(shelf_life=jnp.maximum(p.shelf_life, 1 / DAYS_A_YEAR))
    # A law need not be defined beyond the shelf life.
    ages = jnp.minimum(ages, p.shelf_life - 0.5 / DAYS_A_YEAR)

    def mean_of_day(law: Callable[[Array, Parameters], Array]) -> Array:
        """By the two-point Gauss rule."""
        at, offset = jax.vmap(law, (0, None)), 12**-0.5 / DAYS_A_YEAR
        return (at(ages - offset, p) + at(ages + offset, p)) / 2

    return {
        "buying_chance": mean_of_day(freshness),
        "spoiling_chance": -jnp.expm1(-mean_of_day(decay_rate) / DAYS_A_YEAR),
    }
