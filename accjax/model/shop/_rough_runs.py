"""The totals of some short runs of rough days, by which a search compares rules.

Some rules never forget their start, and must not pass on a lucky one. After a large order they may
place a small one, and so on for ever. So the runs start by turns with nothing, and with even
orders under way. And where old stock sells slowly, it keeps newer stock waiting until that is old
too. A rule may take years to fall into that trap and never get out, so those runs start in it.
A rule that skips orders has traps of its own rhythm, into which a quiet spell leads it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser, single, unfused
from accjax.model.shop._draws import subkey
from accjax.model.shop._rough_days import (
    ROUGH_BATCHES,
    Flows,
    RoughRun,
    RoughState,
    after_rough_days,
    no_flows,
)
from accjax.model.shop._rough_draws import rough_arrivals_of
from accjax.model.shop._rule import ByAge, weighted_stock
from accjax.model.shop._setting import Shop, daily_customers
from accjax.model.shop._shelf import Shelf, mean_ages
from accjax.model.shop._simulation import (
    Policy,
    Totals,
    added,
    calendar_of,
    no_totals,
    stock_on_ordering_day,
)
from accjax.model.shop._valuation import present_values

# A run warms up for a shelf life, but at most for the longer of these.
_WARM_UP_DAYS, _WARM_UP_INTERVALS = 16, 4
# A run counts an interval for every so many of its days. Beyond this, its cost grows with that.
_DAYS_FOR_AN_INTERVAL = 64
# Stock cannot grow stale by chance if it keeps so many times as long as it is meant to last.
_OUT_OF_REACH = 16
# The stock and the orders with which each run starts, as a share of the even ones.
_FULLNESS = (0.0, 1.0, 0.6, 1.6, 0.0, 0.8, 1.25, 2.5)
# The share of the customers who come in a quiet spell, with which some runs then open.
_TURNOUTS = (1, 1, 0.25, 1, 0.5, 0.1, 0.35, 1, 0.15, 0.6, 0.3, 0.2)


class Sample(NamedTuple):
    """The days on which rules are compared."""

    key: Array
    days: Array  # about so many count, in all runs together
    runs: Array  # an even number, since each second one is antithetic to the one before
    one_by_one: Array  # whether customers who may not buy are served so, which suits few of them


def rough_totals(
    policy: Policy, interval: Array, shop: Shop, sample: Sample, most_orders: int
) -> tuple[Totals, ByAge]:
    """The totals, and the mean stock when an order is placed.

    The `interval` is the days that an order is meant to last. Beyond the cycle, most are skipped.
    """
    mean, cycle = daily_customers(policy.price, shop), policy.cycle
    calendar = calendar_of(cycle, shop.lead, most_orders, np.float32)
    arrivals = rough_arrivals_of(mean, shop.p.dispersion)
    run = RoughRun(
        shop, policy.rule, calendar, arrivals, jnp.uint32(1), sample.one_by_one, jnp.float32(1)
    )

    memory = lesser(shop.life, greater(_WARM_UP_DAYS, _WARM_UP_INTERVALS * interval))
    warm_up = cycle * jnp.ceil((2 * shop.lead + memory) / cycle)
    # An interval of NaN takes no days, whatever the lead time.
    warm_up += 0 * interval
    intervals = jnp.ceil(sample.days / sample.runs / lesser(interval, _DAYS_FOR_AN_INTERVAL))
    counted = cycle * jnp.ceil(intervals * interval / cycle)
    can_go_stale = shop.life < _OUT_OF_REACH * (interval + shop.lead + shop.p.dispersion / mean)
    can_go_stale &= shop.p.freshness != "constant"
    full_shelf, even_orders = _even_stock(can_go_stale, run)

    def with_run(number: Array, flows: Flows) -> Flows:
        is_second = number % 2 == 1
        first_day = subkey(sample.key, number // 2).astype(np.uint32)
        this = run._replace(sign=jnp.where(is_second, np.uint32(2**32 - 1), np.uint32(1)))
        fullness = jnp.asarray(_FULLNESS, np.float32)[number % len(_FULLNESS)]
        shelf = full_shelf._replace(units=jnp.floor(unfused(fullness * full_shelf.units) + 0.5))
        under_way = jnp.floor(unfused(fullness * even_orders) + 0.5)
        turnout = jnp.asarray(_TURNOUTS, np.float32)[number % len(_TURNOUTS)]
        quiet = jnp.where(can_go_stale & (turnout < 1), 2 * warm_up, 0)
        # The days that count are the same, however long those before them.
        day = first_day - jnp.nan_to_num(quiet + warm_up).astype(np.uint32)
        state = RoughState(shelf, under_way, jnp.zeros((), np.float32), day)

        def after_part(part: Array, both: tuple[RoughState, Flows]) -> tuple[RoughState, Flows]:
            days = jnp.select([part == 0, part == 1], [quiet, warm_up], counted)
            return after_rough_days(
                both[0], days, this._replace(turnout=jnp.where(part, 1, turnout))
            )

        # In a loop, so that the program holds a day only once. Only the last part's flows count.
        _, more = lax.fori_loop(0, 3, after_part, (state, no_flows()))
        return added(flows, more)  # type: ignore[no-any-return]

    flows = lax.fori_loop(0, sample.runs.astype(np.int32), with_run, no_flows())
    flows = Flows(*(each.astype(float) for each in flows[:-1]), flows.stock_at_orders)  # type: ignore
    mean_stock = ByAge(*(kind / greater(flows.orders, 1) for kind in flows.stock_at_orders))
    return _as_totals(flows, sample.runs * counted, interval, cycle, shop), mean_stock


def _even_stock(can_go_stale: Array, run: RoughRun) -> tuple[Shelf, Array]:
    """The shelf and the orders under way, if the rule has long placed the same order.

    Where stock can go stale, nothing has sold. Elsewhere the shelf is empty.
    """
    shop, rule, calendar = run.shop, run.rule, run.calendar
    earlier_deliveries = jnp.ceil(shop.life / calendar.cycle) - 1
    earlier_deliveries = jnp.where(can_go_stale, earlier_deliveries, 0)
    # For each place, from the delivery of the first day on: how many deliveries it holds.
    places = np.arange(ROUGH_BATCHES + 1)
    later = greater(earlier_deliveries + 1 - places, 0)
    deliveries = jnp.where(places < ROUGH_BATCHES, lesser(later, 1), later)
    span = calendar.cycle * greater(deliveries[-1] - 1, 0)
    ages = (calendar.cycle * places).at[-1].add(span)

    unsold = Shelf(deliveries, ages + calendar.ordering_phase, deliveries[-1], span)
    unsold = unsold._replace(units=jnp.where(mean_ages(unsold) < shop.life, deliveries, 0))
    is_under_way = calendar.days_to_arrival < shop.lead
    stock = stock_on_ordering_day(unsold, 1.0 * is_under_way, calendar, shop)
    order = lesser(rule.level / (1 + weighted_stock(stock, rule.weights)), rule.largest)

    units = jnp.floor(deliveries[1:] * order + 0.5)
    shelf = Shelf(*map(single, (units, ages[1:], deliveries[-1], span)))
    under_way = jnp.where(calendar.days_to_arrival <= shop.lead, jnp.floor(order + 0.5), 0)
    return shelf, under_way.astype(np.float32)


def _as_totals(flows: Flows, days: Array, interval: Array, cycle: Array, shop: Shop) -> Totals:
    sold, wasted, held = flows.sold, flows.wasted, flows.unsold + flows.sold / 2
    # A run ends between two orders that are not skipped. So an order is booked as its units leave.
    used_up = flows.orders * (sold + wasted) / greater(flows.ordered, 1)
    orders = jnp.where((interval > cycle) & (flows.orders > 0), used_up, flows.orders)
    # Sales are valued as if they were spread evenly over an interval around their mean age.
    mean_age = flows.age_of_sales / greater(sold, 1) + 0.5
    spread = lesser(interval, 2 * mean_age)
    values = present_values(sold, held, wasted, mean_age - spread / 2, spread, shop)
    return no_totals()._replace(
        days=days,
        customers=flows.customers,
        lost=flows.lost,
        sold=sold,
        wasted=wasted,
        held=held,
        orders=orders,
        values=values,
    )
