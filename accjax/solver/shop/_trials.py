"""A point of the search, the policy that it stands for, and how that does in a short simulation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import (
    ByAge,
    Policy,
    Rule,
    Sample,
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
# A rule counts as one that skips orders if they come so many cycles apart.
_SKIPS = 1.25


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
    # The days that an order is meant to last. Beyond the cycle, the threshold skips orders.
    interval: Array
    cycle: Array


class Task(NamedTuple):
    """What stays the same in a search."""

    shop: Shop
    space: Space
    first_price: Array  # the price at a LOG_PRICE of 0
    key: Array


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


def in_hundredths(value: Array) -> Array:
    return jnp.floor(100 * value + 0.5) / 100


def policy_at(point: Point, task: Task) -> Policy:
    """Its figures have two decimals, so that the rule which is told is the one that was tried."""
    x, customers = point.coordinates, customers_at(point, task)

    rule = Rule(
        in_hundredths(x[LEVEL] * customers),
        ByAge(*(in_hundredths(x[kind]) for kind in (NEW, OLD, EXPIRING))),
        greater(jnp.floor(x[THRESHOLD] * customers + 0.5), jnp.ones(())),
        task.space.smallest_order,
        task.space.largest_order,
        task.space.case_size,
    )
    return Policy(price_at(point, task), point.cycle, rule, jnp.bool_(False))


class Trial(NamedTuple):
    point: Point
    profit: Array
    lost_share: Array
    mean_stock: ByAge  # when an order is placed, in days of customers
    mean_interval: Array  # between the orders that are placed

    @property
    def skips(self) -> Array:
        return self.mean_interval > _SKIPS * self.point.cycle


def trial_at(point: Point, sample: Sample, task: Task, most_orders: int) -> Trial:
    """All trials on a sample meet the same random numbers, so differences show the policies."""
    shop, policy, customers = task.shop, policy_at(point, task), customers_at(point, task)
    totals, stock = rough_totals(policy, point.interval, shop, sample, most_orders)
    books = shop_accounts(totals, policy, shop)

    # A control variate: the margin on customers who came beyond their mean is luck.
    margin = greater(books["sales_revenue"] - books["purchase_expense"], jnp.zeros(()))
    luck = 1 - customers * totals.days / greater(totals.customers, jnp.ones(()))
    return Trial(
        point,
        books["profit"] - margin * luck,
        # A price at which nobody comes must not pass for one at which all are served.
        jnp.where(totals.customers > 0, 1 - books["fill_rate"], 1),
        ByAge(*(kind / customers for kind in stock)),
        totals.days / greater(totals.orders, jnp.ones(())),
    )
