"""The constraints on a decision: their slacks, and the bounds that they put on price and demand.

Given the times, order size and emissions are both linear in the demand f(S). So each limit on
them is a bound on f(S), and the constraints leave an interval of it.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, over, price_is_free
from accjax.solver._arrays import greater, is_double, lesser


class Limited(NamedTuple):
    figure: str
    is_minimum: bool


LIMITED_FIGURES = {
    "min_price": Limited("price", is_minimum=True),
    "max_price": Limited("price", is_minimum=False),
    "min_cycle_time": Limited("cycle_time", is_minimum=True),
    "max_cycle_time": Limited("cycle_time", is_minimum=False),
    "min_order_quantity": Limited("order_quantity", is_minimum=True),
    "max_order_quantity": Limited("order_quantity", is_minimum=False),
    "emission_limit": Limited("emissions", is_minimum=False),
}
_LIMITS_ON_DEMAND = ("min_order_quantity", "max_order_quantity", "emission_limit")


class UnitCycle(NamedTuple):
    """What a cycle brings and needs for each unit of f(S)."""

    length: Array
    income: Array  # U, for each unit of the price too
    outlay: Array  # W
    ordered: Array
    emitted: Array  # apart from the order's own emissions
    charged: Array  # the same, discounted


def feasibility_tolerance(like: Array) -> float:
    """The share by which a decision may pass a limit, so that equal limits leave room."""
    return 1e-11 if is_double(like) else 4e-6


def is_active(slack: Array) -> Array:
    """Whether a constraint holds with equality, as far as a search places a point."""
    return jnp.abs(slack) <= (1e-9 if is_double(slack) else 1e-5)


def slacks_of(figures: dict[str, Array], p: Parameters) -> dict[str, Array]:
    """For each limit in use, the share by which the figures keep it."""
    return {
        name: _slack(name, figures[limited.figure], p)
        for name, limited in LIMITED_FIGURES.items()
        if name in p and limited.figure in figures
    }


def _slack(name: str, figure: Array, p: Parameters) -> Array:
    limit = p[name]
    if not LIMITED_FIGURES[name].is_minimum:
        return 1 - over(figure, limit)
    is_set = limit > 0
    return jnp.where(is_set, over(figure, jnp.where(is_set, limit, 1)) - 1, 1)


def price_range(p: Parameters) -> tuple[Array, Array]:
    """The lowest and the highest price. If the limits leave none, the first is the higher."""
    choke_price = p.demand_scale / p.price_sensitivity if p.demand == "linear" else jnp.inf
    low = jnp.where(price_is_free(p), p.unit_cost, p.fixed_price)
    high = jnp.where(price_is_free(p), choke_price, p.fixed_price)
    return greater(low, p.min_price), lesser(high, p.max_price)


def shortest_cycle(p: Parameters) -> Array:
    """Any shorter cycle breaks its own limit, or emits too much by its orders alone."""
    return jnp.maximum(p.min_cycle_time, p.order_emissions / p.emission_limit)


def limits_demand(p: Parameters) -> bool:
    return any(name in p for name in _LIMITS_ON_DEMAND)


def demands_at_limits(cycle: UnitCycle, p: Parameters) -> dict[str, Array]:
    """For each limit on order size or emissions, the f(S) that just meets it."""
    order_limits = ("min_order_quantity", "max_order_quantity")
    demands = {name: over(p[name], cycle.ordered) for name in order_limits if name in p}
    if "emission_limit" in p:
        left_for_stock = p.emission_limit * cycle.length - p.order_emissions
        most = over(left_for_stock, cycle.emitted)
        demands["emission_limit"] = jnp.where(cycle.emitted > 0, most, jnp.inf)
    return demands


def demand_range(cycle: UnitCycle, p: Parameters) -> tuple[Array, Array]:
    """The least and the most f(S) that the limits on order size and emissions leave."""
    demands, zero = demands_at_limits(cycle, p), jnp.zeros_like(cycle.length)
    least = greater(zero, demands.pop("min_order_quantity", zero))
    return least, reduce(lesser, demands.values(), zero + jnp.inf)


class Feasibility(NamedTuple):
    slack: Array  # at least 0 if some f(S) keeps the limits
    # A label of the slack's smooth piece: which limit is tightest, and what holds f(S) meanwhile.
    piece: Array
    # Even the most that sells makes too small an order, as it would in any shorter cycle.
    order_is_too_small: Array


def feasibility(cycle: UnitCycle, fewest: Array, most: Array, p: Parameters) -> Feasibility:
    """Whether the limits leave any of the f(S) from `fewest` to `most`."""
    least_needed = lesser(greater(fewest, demand_range(cycle, p)[0]), most)
    best_cases = {
        "min_order_quantity": most * cycle.ordered,
        "max_order_quantity": fewest * cycle.ordered,
        "emission_limit": over(least_needed * cycle.emitted + p.order_emissions, cycle.length),
    }
    slacks = {name: _slack(name, figure, p) for name, figure in best_cases.items() if name in p}
    tolerance = feasibility_tolerance(cycle.length)
    tightest = jnp.argmin(jnp.stack([*slacks.values()]))
    held_by = jnp.select([least_needed == fewest, least_needed == most], [0, 1], 2)
    return Feasibility(
        slack=reduce(lesser, slacks.values()) + tolerance,
        piece=3 * tightest + held_by,
        order_is_too_small=jnp.asarray(slacks.get("min_order_quantity", 0) < -tolerance),
    )
