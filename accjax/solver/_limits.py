"""The limits on a decision: how far it is within each, and what they leave of the price."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, over, price_is_free

# The figure that each limit bounds, and from which side: 1 is from below.
BOUNDED = {
    "min_price": ("price", 1),
    "max_price": ("price", -1),
    "min_cycle_time": ("cycle_time", 1),
    "max_cycle_time": ("cycle_time", -1),
    "min_order_quantity": ("order_quantity", 1),
    "max_order_quantity": ("order_quantity", -1),
    "emission_limit": ("emissions", -1),
}


def leeway(like: Array) -> float:
    """Limits include equality, so a decision may pass one by this share."""
    return 1e-11 if like.dtype == jnp.float64 else 4e-6


def slacks_of(figures: dict[str, Array], p: Parameters) -> dict[str, Array]:
    """For each limit in use, the share by which the figures keep it."""
    return {
        name: _slack(figures[figure], p[name], side)
        for name, (figure, side) in BOUNDED.items()
        if name in p and figure in figures
    }


def _slack(figure: Array, limit: Array, side: int) -> Array:
    if side < 0:
        return 1 - over(figure, limit)
    return jnp.where(limit > 0, over(figure, jnp.where(limit > 0, limit, 1)) - 1, 1)


def lesser(one: Array, other: Array) -> Array:
    """Unlike `minimum`, it keeps an infinite derivative of the greater out of the result."""
    return jnp.where(other < one, other, one)


def greater(one: Array, other: Array) -> Array:
    return jnp.where(other > one, other, one)


def price_range(p: Parameters) -> tuple[Array, Array]:
    """The lowest and the highest price. If the limits leave none, the first is the higher."""
    low = jnp.where(price_is_free(p), p.unit_cost, p.fixed_price)
    choke = p.demand_scale / p.price_sensitivity if p.demand == "linear" else jnp.inf
    high = jnp.where(price_is_free(p), choke, p.fixed_price)
    return greater(low, p.min_price), lesser(high, p.max_price)


class Load(NamedTuple):
    """What a cycle brings and needs for each unit of f(S)."""

    length: Array
    income: Array
    outlay: Array
    ordered: Array
    emitted: Array  # apart from the order's own emissions
    charged: Array  # the same, discounted


def limiting_demands(load: Load, p: Parameters) -> dict[str, Array]:
    """Order size and emissions both grow with f(S), so each of their limits is a bound on it."""
    orders = ("min_order_quantity", "max_order_quantity")
    found = {name: over(p[name], load.ordered) for name in orders if name in p}
    if "emission_limit" in p:
        budget = p.emission_limit * load.length - p.order_emissions
        found["emission_limit"] = jnp.where(load.emitted > 0, over(budget, load.emitted), jnp.inf)
    return found


def demand_bounds(load: Load, p: Parameters) -> tuple[Array, Array]:
    """The least and the most f(S) that those leave."""
    found, zero = limiting_demands(load, p), jnp.zeros_like(load.length)
    least = greater(zero, found.pop("min_order_quantity", zero))
    return least, reduce(lesser, found.values(), zero + jnp.inf)


class Room(NamedTuple):
    slack: Array  # at least 0 if some f(S) keeps the limits
    tightest: Array  # which limit decides that, and which holds f(S) meanwhile
    # Even the most that sells makes too small an order, as it would in any shorter cycle.
    falls_short: Array


def room(load: Load, fewest: Array, most: Array, p: Parameters) -> Room:
    """What the limits leave of the f(S) from `fewest` to `most`."""
    sold = lesser(greater(fewest, demand_bounds(load, p)[0]), most)
    figures = {
        "min_order_quantity": most * load.ordered,
        "max_order_quantity": fewest * load.ordered,
        "emission_limit": over(sold * load.emitted + p.order_emissions, load.length),
    }
    slacks = {
        name: _slack(figures[name], p[name], BOUNDED[name][1]) for name in figures if name in p
    }
    slack, spare = reduce(lesser, slacks.values()), leeway(load.length)
    falls_short = jnp.asarray(slacks.get("min_order_quantity", 0) < -spare)
    tightest = jnp.argmin(jnp.stack([*slacks.values()]))
    holder = jnp.select([sold == fewest, sold == most], [0, 1], 2)
    return Room(slack + spare, 3 * tightest + holder, falls_short)


def shortest_cycle(p: Parameters) -> Array:
    """Any shorter cycle breaks its own limit, or emits too much by its orders alone."""
    return jnp.maximum(p.min_cycle_time, p.order_emissions / p.emission_limit)
