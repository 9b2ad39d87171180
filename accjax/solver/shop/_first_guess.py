"""A rule to start from, and the scales of a shop by which the search sizes its steps."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import ByAge, buying_chance, stock_by_age, weighted_stock
from accjax.scenario import MOST_CYCLE_DAYS
from accjax.solver._arrays import greater, lesser
from accjax.solver.shop._trials import (
    LEVEL,
    NEW,
    THRESHOLD,
    Point,
    Task,
    customers_at,
    price_at,
)

# In standard deviations of the demand that an order must cover.
_FIRST_SAFETY_STOCK = 0.3


def demand_deviation(point: Point, task: Task) -> Array:
    """Of the demand until the delivery after the next, in days of customers."""
    days = lesser(point.interval + task.shop.lead, task.shop.life)
    return jnp.sqrt(task.shop.p.dispersion * days / customers_at(point, task))


def sales_over(days: Array, task: Task) -> Array:
    """From one delivery, in days of customers. By Simpson's rule."""
    last = lesser(days, task.shop.life) - 1
    first, middle, end = (
        buying_chance(share * greater(last, 0 * last), task.shop) for share in (0, 0.5, 1)
    )
    return (last + 1) * (first + 4 * middle + end) / 6


def blocking(task: Task) -> Array:
    """From 0 to 1: how far a unit on its last day keeps customers from stock they would buy."""
    shop = task.shop
    if shop.p.freshness == "constant":
        return jnp.zeros(())
    oldest = lesser(shop.life, jnp.full((), MOST_CYCLE_DAYS)) - 1
    first, last = buying_chance(jnp.zeros(()), shop), buying_chance(oldest, shop)
    return (1 - shop.p.newest_first) * jnp.where(last < first, 1 - last / first, 0)


def stock_matters(point: Point, task: Task) -> Array:
    """If no unit lasts until the next delivery, the best order is the same every time."""
    return task.shop.life > point.cycle


def _usual_stock(point: Point, task: Task) -> ByAge:
    """When an order is placed, if demand were certain. In days of customers."""
    shop, interval = task.shop, point.interval
    under_way, sales = jnp.ceil(shop.lead / interval) - 1, sales_over(interval, task)
    age = (under_way + 1) * interval - shop.lead
    on_shelf = jnp.where(age < shop.life, sales - sales_over(age, task), 0)
    # However many orders are under way, they count as four lots, evenly spread.
    arrival = interval * (0.5 + under_way * (np.arange(4) + 0.5) / 4) - age
    units = jnp.append(on_shelf, jnp.full(4, under_way * sales / 4))
    return stock_by_age(units, jnp.append(age, -arrival), shop.life, shop.lead)


def first_guess(point: Point, task: Task) -> Array:
    """The point's coordinates, with a level and a threshold that suit its interval."""
    shop, x, cycle = task.shop, point.coordinates, point.cycle
    x = x.at[NEW:THRESHOLD].multiply(stock_matters(point, task))
    sales, customers = sales_over(point.interval, task), customers_at(point, task)
    until_delivery = weighted_stock(_usual_stock(point, task), ByAge(*x[NEW:THRESHOLD]))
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


def first_point(
    interval: Array, cycle: Array, weights: ByAge, threshold: Array, task: Task
) -> Point:
    """With a `threshold` of at least this share of the interval's sales."""
    # Where customers take the newest, stock that expires spares no other, and counts for 0.
    weights = weights._replace(expiring=weights.expiring * (1 - task.shop.p.newest_first))
    x = jnp.zeros(LEVEL + 1).at[NEW:THRESHOLD].set(jnp.stack(weights))
    x = first_guess(Point(x, interval, cycle), task)
    return Point(x.at[THRESHOLD].max(threshold * sales_over(interval, task)), interval, cycle)


def with_rhythm(point: Point, interval: Array, cycle: Array, task: Task) -> Point:
    """The level and the threshold change by as much as their first guesses do."""
    x = point.coordinates + first_guess(Point(point.coordinates, interval, cycle), task)
    x -= first_guess(point, task)
    return Point(x.at[THRESHOLD:].set(greater(x[THRESHOLD:], jnp.zeros(()))), interval, cycle)
