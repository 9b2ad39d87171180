"""A point of the search, the policy that it stands for, and how that does in a short simulation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import (
    ROUGH_STARTS,
    ByAge,
    Policy,
    Rule,
    Shop,
    daily_customers,
    rough_totals,
    shop_accounts,
    whole_days_in,
    whole_orders,
)
from accjax.scenario import DAY_SLACK, DAYS_A_YEAR
from accjax.solver._arrays import greater, lesser
from accjax.solver.profile import price_range

# The places of a point's coordinates. The level and the threshold are in days of customers, so
# that they follow the demand when the price moves.
LOG_PRICE, NEW, OLD, EXPIRING, THRESHOLD, LEVEL = range(6)
# A trial of so many days has at least one cycle. Beyond this cycle, its cost grows with the cycle.
_DAYS_FOR_A_CYCLE = 64


class Space(NamedTuple):
    """What the limits allow."""

    lowest_price: Array
    highest_price: Array
    shortest_cycle: Array
    longest_cycle: Array
    smallest_order: Array
    largest_order: Array
    case_size: Array | None

    @property
    def order_step(self) -> Array:
        """The units by which orders differ."""
        return jnp.ones(()) if self.case_size is None else self.case_size

    @property
    def is_empty(self) -> Array:
        has_no_order = self.largest_order < greater(self.smallest_order, jnp.ones(()))
        has_no_cycle = self.shortest_cycle > self.longest_cycle
        return (self.lowest_price > self.highest_price) | has_no_cycle | has_no_order


def space_of(shop: Shop, most_orders: int, case_size: Array | None) -> Space:
    p = shop.p
    stated = jnp.ceil(jnp.asarray(p.min_cycle_time) * DAYS_A_YEAR - DAY_SLACK)
    shortest = greater(stated, jnp.ceil(shop.lead / most_orders))
    # A cycle beyond the shelf life leaves the shelf empty, and is taken only if a limit says so.
    longest = lesser(greater(shop.life, shortest), whole_days_in(jnp.asarray(p.max_cycle_time)))
    orders = whole_orders(p.min_order_quantity, p.max_order_quantity, case_size)
    return Space(*price_range(p), shortest, longest, *orders, case_size)


class Point(NamedTuple):
    coordinates: Array
    # The days that an order is meant to last. Beyond the longest cycle, the threshold skips orders.
    interval: Array


class Task(NamedTuple):
    """What stays the same in a search."""

    shop: Shop
    space: Space
    first_price: Array  # the price at a LOG_PRICE of 0
    key: Array


def cycle_at(point: Point, task: Task) -> Array:
    return lesser(point.interval, task.space.longest_cycle)


def price_at(point: Point, task: Task) -> Array:
    low, high = task.space.lowest_price, task.space.highest_price
    price = task.first_price * jnp.exp(point.coordinates[LOG_PRICE])
    # A price at a limit is that limit, to the last digit.
    return jnp.where(
        price > high * (1 - 1e-12), high, jnp.where(price < low * (1 + 1e-12), low, price)
    )


def customers_at(point: Point, task: Task) -> Array:
    """A day's, and above 0 so that it can divide."""
    return greater(daily_customers(price_at(point, task), task.shop), jnp.full((), 1e-12))


def policy_at(point: Point, task: Task) -> Policy:
    """Its figures have two decimals, so that the rule which is told is the one that was tried."""
    x, customers = point.coordinates, customers_at(point, task)

    def in_hundredths(value: Array) -> Array:
        return jnp.floor(100 * value + 0.5) / 100

    rule = Rule(
        in_hundredths(x[LEVEL] * customers),
        ByAge(*(in_hundredths(x[kind]) for kind in (NEW, OLD, EXPIRING))),
        greater(jnp.floor(x[THRESHOLD] * customers + 0.5), jnp.ones(())),
        task.space.smallest_order,
        task.space.largest_order,
        task.space.case_size,
    )
    return Policy(price_at(point, task), cycle_at(point, task), rule, jnp.bool_(False))


class Trial(NamedTuple):
    point: Point
    profit: Array
    lost_share: Array
    mean_stock: ByAge  # on ordering days, in days of customers


def trial_at(point: Point, days: Array, task: Task, most_orders: int) -> Trial:
    """Every trial meets the same random numbers, so that differences show the policies alone."""
    shop, policy, customers = task.shop, policy_at(point, task), customers_at(point, task)
    cycles = jnp.ceil(days / ROUGH_STARTS / lesser(policy.cycle, jnp.full((), _DAYS_FOR_A_CYCLE)))
    totals = rough_totals(policy, shop, task.key, cycles, most_orders)
    books = shop_accounts(totals, policy, shop)

    # A control variate: the margin on customers who came beyond their mean is luck.
    margin = greater(books["sales_revenue"] - books["purchase_expense"], jnp.zeros(()))
    luck = 1 - customers * totals.days / greater(totals.customers, jnp.ones(()))
    per_order = 1 / (ROUGH_STARTS * cycles * customers)
    return Trial(
        point,
        books["profit"] - margin * luck,
        1 - books["fill_rate"],
        ByAge(*(stock * per_order for stock in totals.stock_at_orders)),
    )
