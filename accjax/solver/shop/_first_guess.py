"""A rule to start from, and the scales of a shop by which the search sizes its steps."""

import jax.numpy as jnp
from jax import Array

from accjax.model import ByAge, buying_chance, stock_by_age, weighted_stock
from accjax.scenario import MOST_CYCLE_DAYS
from accjax.solver._arrays import greater, lesser
from accjax.solver.shop._trials import (
    EXPIRING,
    LEVEL,
    NEW,
    OLD,
    THRESHOLD,
    Point,
    Task,
    customers_at,
    cycle_at,
    price_at,
)

# In standard deviations of the demand that an order must cover.
_FIRST_SAFETY_STOCK = 0.3
# Stock that blocks the shelf does so for longer the longer its life, and gets more weight.
_STALE_WEIGHT_A_DAY = 0.16


def demand_deviation(point: Point, task: Task) -> Array:
    """Of the demand until the delivery after the next, in days of customers."""
    days = lesser(cycle_at(point, task) + task.shop.lead, task.shop.life)
    return jnp.sqrt(task.shop.p.dispersion * days / customers_at(point, task))


def sales_over(days: Array, task: Task) -> Array:
    """From one delivery, in days of customers. By Simpson's rule."""
    last = lesser(days, task.shop.life) - 1
    first, middle, end = (buying_chance(share * last, task.shop) for share in (0, 0.5, 1))
    return (last + 1) * (first + 4 * middle + end) / 6


def blocking(task: Task) -> Array:
    """From 0 to 1: how far a unit on its last day keeps customers from stock they would buy."""
    shop = task.shop
    if shop.p.freshness == "constant":
        return jnp.zeros(())
    oldest = lesser(shop.life, jnp.full((), MOST_CYCLE_DAYS)) - 1
    first, last = buying_chance(jnp.zeros(()), shop), buying_chance(oldest, shop)
    return (1 - shop.p.newest_first) * jnp.where(last < first, 1 - last / first, 0)


def stale_weight(task: Task) -> Array:
    """What stock that blocks the shelf weighs on top. That cuts the orders until it has cleared."""
    return blocking(task) * jnp.minimum(task.shop.life * _STALE_WEIGHT_A_DAY, 4)


def first_guess(point: Point, task: Task) -> Array:
    """The point's coordinates, with a level and a threshold that suit its interval."""
    shop, x, cycle = task.shop, point.coordinates, cycle_at(point, task)
    sales, customers = sales_over(point.interval, task), customers_at(point, task)
    # What sells until the delivery is still in stock on the ordering day.
    unsold = shop.lead * sales / point.interval
    age = point.interval - (shop.lead + 1) / 2
    unsold *= lesser(
        jnp.ones(()), buying_chance(greater(age, 0 * age), shop) * point.interval / sales
    )
    weights, one = ByAge(x[NEW], x[OLD], x[EXPIRING]), jnp.ones(1)
    kinds = stock_by_age(one, one * (point.interval - shop.lead), shop.life, shop.lead)
    until_delivery = jnp.where(
        point.interval <= shop.life, unsold * weighted_stock(kinds, weights), 0
    )
    level = sales + until_delivery + _FIRST_SAFETY_STOCK * demand_deviation(point, task)
    # An order whose margin cannot pay for its delivery is skipped. Skipping one that is not far
    # below the usual size could set the orders swinging.
    margin = greater(price_at(point, task) - shop.p.unit_cost, 1e-6 * shop.p.unit_cost)
    threshold = lesser(shop.p.order_cost / margin / customers, sales / 5)
    smallest = task.space.smallest_order
    if task.space.case_size is not None:
        smallest = greater(smallest, task.space.case_size)
    threshold = greater(threshold, lesser(smallest / customers / 2, sales))
    skips = point.interval > cycle
    threshold = jnp.where(skips, sales * (1 - cycle / point.interval / 2), threshold)
    return x.at[LEVEL].set(level).at[THRESHOLD].set(threshold)


def first_point(interval: Array, task: Task) -> Point:
    """Where customers take the newest, stock that expires spares no other, and counts for 0."""
    newest = task.shop.p.newest_first
    weights = {
        NEW: 0.9 - 0.15 * newest - 0.5 * blocking(task),
        OLD: 0.8 + 0.1 * newest + stale_weight(task),
        EXPIRING: 0.4 - 0.4 * newest + stale_weight(task),
    }
    x = jnp.stack([weights.get(place, jnp.zeros(())) for place in range(LEVEL + 1)])
    return Point(first_guess(Point(x, interval), task), interval)
