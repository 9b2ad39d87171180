"""The model's figures for today's price and cycle, which the plan is compared with.

A policy is a price and a cycle. Its books are the model's results for it: profit, order quantity,
waste and emissions.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from accjax.engine import books_of_policies
from accjax.planning._products import Floats, Mask, Products
from accjax.planning.search import Solution, with_order_costs
from accjax.scenario import Status, number_in


class Today(NamedTuple):
    """An entry for each row of the list. The figures are yearly, and NaN where unknown."""

    profit: Floats
    waste: Floats
    emissions: Floats
    # Of one cycle.
    order_quantity: Floats
    # The list's own, or else the model's.
    sales: Floats
    # The list states a policy, but it is unreadable or outside the model.
    is_invalid: Mask
    # The policy is valid, but the plan could not choose it.
    breaks_a_limit: Mask
    # Under random demand, no ordering rule keeps the limits at that price and cycle.
    has_no_rule: Mask


def yearly_sales(books: Mapping[str, Any], cycle: Floats) -> Floats:
    """The units sold in a year. What is ordered in a cycle is either sold or wasted."""
    return np.asarray((books["order_quantity"] - books["waste"]) / cycle)


def todays_figures(solution: Solution) -> Today:
    products = solution.products
    price, cycle = products.current_net_price, products.current_cycle
    is_stated = ~np.isnan(price + cycle)
    # A policy that the list states counts as stated even if it is unreadable.
    is_stated[list(products.current_policy_problems)] = True

    names = ("profit", "order_quantity", "waste", "emissions")
    books = {name: np.full(products.size, np.nan) for name in names}
    is_valid, keeps_limits = np.ones((2, products.size), bool)
    per_order = _delivery_cost_per_order(solution)
    inputs = with_order_costs(products, per_order)
    for rows, choices, values in solution.kinds.batches(inputs):
        if is_stated[rows].any():
            found = books_of_policies(choices, values, price[rows], cycle[rows])
            for name in names:
                books[name][rows] = found[name]
            is_valid[rows] = found["status"] == Status.OPTIMAL
            keeps_limits[rows] = found.get("feasible", True)

    has_no_rule = np.zeros(products.size, bool)
    if solution.simulation is not None:
        simulated, is_random = solution.simulation.today, solution.is_random & is_valid
        has_no_rule = is_random & is_stated & np.isnan(simulated["profit"])
        keeps_limits = np.where(is_random, _keeps_limits_on_policy(products), keeps_limits)
        growth = np.exp(inputs["discount_rate"] * inputs["advance_period"])
        with np.errstate(all="ignore"):
            # The simulation's figures are of the nearest cycle that it can keep.
            length = cycle / simulated["cycle_time"]
            simulated = simulated | {n: length * simulated[n] for n in ("order_quantity", "waste")}
            simulated["profit"] = simulated["profit"] - growth * per_order / cycle
        books = {name: np.where(is_random, simulated[name], books[name]) for name in names}

    modelled_sales = yearly_sales(books, np.where(cycle > 0, cycle, np.nan))
    return Today(
        profit=books["profit"],
        waste=np.maximum(books["waste"], 0) / cycle,
        emissions=books["emissions"],
        order_quantity=books["order_quantity"],
        sales=np.where(np.isnan(products.current_sales), modelled_sales, products.current_sales),
        is_invalid=is_stated & ~is_valid,
        breaks_a_limit=is_stated & is_valid & ~keeps_limits & ~has_no_rule,
        has_no_rule=has_no_rule,
    )


def _keeps_limits_on_policy(products: Products) -> Mask:
    """Under random demand, the rule keeps the limits on an order by itself."""
    keeps = np.ones(products.size, bool)
    policy = {"price": products.current_net_price, "cycle_time": products.current_cycle}
    for name, figure in policy.items():
        keeps &= figure >= number_in(products.inputs, f"min_{name}") * (1 - 1e-9)
        keeps &= figure <= number_in(products.inputs, f"max_{name}") * (1 + 1e-9)
    return keeps


def _delivery_cost_per_order(solution: Solution) -> Floats:
    """What each of today's orders pays towards shared deliveries.

    A supplier is taken to come as often as its most frequently ordered product, and on all its
    delivery days. A product that is ordered every k deliveries then pays its share of k deliveries
    with each order.
    """
    products, delivery_share = solution.products, solution.delivery_share
    cycle, visits = products.current_cycle, solution.rhythms.visits
    rows = np.flatnonzero((delivery_share > 0) & (cycle > 0))
    supplier = products.supplier[rows]
    base_cycle = np.full(len(products.suppliers), np.inf)
    np.minimum.at(base_cycle, supplier, cycle[rows])
    on_days = rows[visits[rows] > 0]
    np.minimum.at(base_cycle, products.supplier[on_days], 7 / 365 / visits[on_days])
    cost = np.zeros(products.size)
    cost[rows] = delivery_share[rows] * cycle[rows] / base_cycle[supplier]
    return cost
