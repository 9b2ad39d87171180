"""The optimum under certain demand: where the search starts, and what it is compared with."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, ByAge, Parameters, Policy, Rule, Shop, daily_customers
from accjax.scenario import DAYS_A_YEAR, MOST_CYCLE_DAYS, Status, default_number
from accjax.solver._arrays import greater, lesser, select
from accjax.solver._optimum import results_of, solve
from accjax.solver.profile import figures_at
from accjax.solver.shop._trials import Space

# Under random demand these are kept in other ways: by skipping an order, or by an empty shelf.
_SOFTER_LIMITS = ("min_cycle_time", "max_cycle_time", "min_order_quantity", "max_order_quantity")


class Start(NamedTuple):
    certain: dict[str, Array]  # the results under certain demand, with their status
    # Those of the optimum without the softer limits, if with them there is none.
    status: Array
    price: Array
    cycle_time: Array
    # The cycle without those limits, which a rule can keep to by skipping orders.
    free_cycle_time: Array


def start_of(p: Parameters, results: Sequence[str]) -> Start:
    """`p` holds the parameters after their formulas."""
    softer = [name for name in _SOFTER_LIMITS if name in p]

    def solved(is_relaxed: Array) -> dict[str, Array]:
        limits = {name: jnp.where(is_relaxed, default_number(name), p[name]) for name in softer}
        limited = p.replace(**limits)
        best = solve(jnp.int32(ANY_REGIME), limited, ranges={}, careful=True)
        return results_of(best, limited, results)

    if softer:
        # In a loop, so that the program holds the search only once.
        both = lax.map(solved, jnp.array([False, True]))
        certain, relaxed = ({name: each[turn] for name, each in both.items()} for turn in (0, 1))
    else:
        certain = relaxed = solved(jnp.bool_(False))
    used = select(certain["status"] == Status.INFEASIBLE, relaxed, certain)
    free = jnp.where(relaxed["status"] == Status.OPTIMAL, relaxed["cycle_time"], used["cycle_time"])
    return Start(certain, used["status"], used["price"], used["cycle_time"], free)


def first_interval(start: Start, space: Space, shop: Shop) -> Array:
    """The whole days for which an order would last under certain demand."""
    smallest = greater(space.smallest_order, space.order_step)
    customers = daily_customers(start.price, shop)
    wished = lesser(start.free_cycle_time * DAYS_A_YEAR, space.largest_order / customers)
    days = jnp.floor(greater(wished, smallest / customers) + 0.5)
    longest = lesser(shop.life, jnp.full((), MOST_CYCLE_DAYS, float))
    return greater(lesser(days, longest), nearest_cycle(start.cycle_time, space))


def nearest_cycle(cycle_time: Array, space: Space) -> Array:
    days = jnp.floor(cycle_time * DAYS_A_YEAR + 0.5)
    return lesser(greater(days, space.shortest_cycle), space.longest_cycle)


def fixed_order_policy(price: Array, cycle: Array, order: Array) -> Policy:
    zero = jnp.zeros(())
    rule = Rule(order, ByAge(zero, zero, zero), zero, zero, zero + jnp.inf)
    return Policy(price, cycle, rule, jnp.bool_(True))


def certain_plan(start: Start, space: Space, shop: Shop) -> Policy:
    """Its price, its cycle to the nearest day, and what that cycle needs under certain demand."""
    cycle = nearest_cycle(start.cycle_time, space)
    stock_time = lesser(cycle / DAYS_A_YEAR, shop.p.shelf_life)
    decision = {"price": start.price, "cycle_time": stock_time}
    order = figures_at(decision, jnp.int32(ANY_REGIME), shop.p)["order_quantity"]
    if space.case_size is not None:
        order = space.case_size * jnp.ceil(order * (1 - 1e-12) / space.case_size)
    order = lesser(greater(order, space.smallest_order), space.largest_order)
    return fixed_order_policy(start.price, cycle, order)
