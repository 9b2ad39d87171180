"""The days of `_simulation` again, several times as fast, for comparing rules.

A search simulates some 300,000 days, so these are in float32, tell few batches apart, and draw
counts with only about the right mean and variance. No reported figure comes from them.

Invariant: no product that may round is added to anything, unless it has passed through `unfused`.
So the back ends draw the same counts, and choose the same rule.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import single, sum_of, unfused
from accjax.model.shop._rough_draws import (
    RoughArrivals,
    chances_on,
    rough_customers,
)
from accjax.model.shop._rough_sales import after_rough_sales
from accjax.model.shop._rule import ByAge, Rule, order_for, shortfall
from accjax.model.shop._setting import Mode, Shop, may_spoil, spoiling_chance
from accjax.model.shop._shelf import Shelf, mean_ages, next_morning, with_delivery
from accjax.model.shop._simulation import Calendar, added, stock_on_ordering_day

# How many deliveries the shelf tells apart at once. A day's cost grows with them.
ROUGH_BATCHES = 6


class RoughRun(NamedTuple):
    """All that stays the same from day to day."""

    shop: Shop
    rule: Rule
    calendar: Calendar
    arrivals: RoughArrivals
    sign: Array  # see `chances_on`
    one_by_one: Array  # see `Sample`
    turnout: Array  # the share of the customers who come: below 1 in a quiet spell


class RoughState(NamedTuple):
    """The shop before a day's delivery."""

    shelf: Shelf
    under_way: Array
    phase: Array
    day: Array


class Flows(NamedTuple):
    """Sums over days, in units."""

    customers: Array
    lost: Array
    sold: Array
    unsold: Array  # in the evening, before the waste
    wasted: Array
    age_of_sales: Array  # in days
    orders: Array  # the number of those above 0
    ordered: Array
    stock_at_orders: ByAge


def no_flows() -> Flows:
    zero = jnp.zeros((), np.float32)
    return Flows(zero, zero, zero, zero, zero, zero, zero, zero, ByAge(zero, zero, zero))


def after_rough_days(state: RoughState, days: Array, run: RoughRun) -> tuple[RoughState, Flows]:
    last = state.day + jnp.nan_to_num(days).astype(np.uint32)

    def day(both: tuple[RoughState, Flows]) -> tuple[RoughState, Flows]:
        state, flows = _after_day(both[0], run)
        return state, added(both[1], flows)

    return lax.while_loop(lambda both: both[0].day != last, day, (state, no_flows()))


def _after_day(state: RoughState, run: RoughRun) -> tuple[RoughState, Flows]:
    calendar, (chances, bits) = run.calendar, chances_on(state.day, run.sign)
    customers = jnp.floor(run.turnout * rough_customers(run.arrivals, chances.customers))

    is_delivery_day = state.phase == 0
    shelf = with_delivery(state.shelf, jnp.where(is_delivery_day, state.under_way[0], 0))
    moved_up = jnp.append(state.under_way[1:], np.float32(0))
    under_way = jnp.where(is_delivery_day, moved_up, state.under_way)

    is_ordering_day = state.phase == single(calendar.ordering_phase)
    order, stock = lax.cond(
        is_ordering_day,
        lambda: _order(shelf, under_way, run),
        lambda: (np.float32(0), no_flows().stock_at_orders),
    )
    under_way = jnp.where(is_ordering_day & calendar.is_new_order, order, under_way)

    unsold, lost = after_rough_sales(shelf, customers, chances, bits, run.one_by_one, run.shop)
    unspoilt = lax.cond(
        may_spoil(run.shop),
        lambda: _unspoilt(shelf._replace(units=unsold), chances.spoilage, run.shop),
        lambda: unsold,
    )
    tomorrow = next_morning(shelf, unsold, unspoilt, run.shop.life, Mode.EXACT)

    sold, all_unsold = shelf.units - unsold, sum_of(unsold)
    flows = Flows(
        customers=customers,
        lost=lost,
        sold=sum_of(sold),
        unsold=all_unsold,
        wasted=all_unsold - sum_of(tomorrow.units),
        age_of_sales=sum_of(sold * shelf.ages),
        orders=(order > 0).astype(np.float32),
        ordered=order,
        stock_at_orders=stock,
    )
    phase = jnp.where(state.phase + 1 < single(calendar.cycle), state.phase + 1, 0)
    return RoughState(tomorrow, under_way, phase, state.day + np.uint32(1)), flows


def _order(shelf: Shelf, under_way: Array, run: RoughRun) -> tuple[Array, ByAge]:
    """The order, and the stock if the order is above 0."""
    stock = stock_on_ordering_day(shelf, under_way, run.calendar, run.shop)
    order = single(order_for(shortfall(stock, run.rule), run.rule))
    return order, ByAge(*(jnp.where(order > 0, single(kind), 0) for kind in stock))


def _unspoilt(shelf: Shelf, chance: Array, shop: Shop) -> Array:
    """Each batch loses its mean, rounded at random. Its neighbours round the other way."""
    if shop.p.deterioration == "constant":
        rates = single(shop.constant_spoilage)
    else:
        rates = single(jax.vmap(spoiling_chance, (0, None))(mean_ages(shelf).astype(float), shop))
    rounding = jnp.where(np.arange(ROUGH_BATCHES) % 2 == 0, chance, 1 - chance)
    expected = jnp.where(shelf.units > 0, unfused(shelf.units * rates), 0)
    return shelf.units - jnp.floor(expected + rounding)
