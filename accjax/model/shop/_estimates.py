"""A policy's long-run results with their standard errors, by the method of batch means.

One long run is cut into sections of whole cycles, after a warm-up that is not counted. Sections are
long against the shop's memory, so that their means are close to independent (Law, Simulation
Modeling and Analysis, chapter 9).
"""

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser
from accjax.model.shop._books import shop_accounts
from accjax.model.shop._draws import subkey
from accjax.model.shop._rule import ByAge
from accjax.model.shop._setting import Mode, Shop
from accjax.model.shop._simulation import (
    Policy,
    State,
    Totals,
    added,
    after_cycles,
    no_totals,
    opening_state,
    run_of,
    with_even_orders,
    with_stale_stock,
)
from accjax.model.shop._valuation import present_values

# With fewer sections, 1.96 standard errors would cover less than 94.5%.
SECTIONS = 64
# The error falls with the root of this, and the time of a solve grows by about a third of it.
SECTION_DAYS = 128
# A rule forgets its start within a shelf life. A fixed order may pile up stock for many.
_LIVES_OF_FIXED_ORDER, _MOST_WARM_UP_DAYS = 16, 4096
_MOST_REMEMBERED_DAYS = 400
# A short run warms up for a shelf life, but at most for the longer of these.
_ROUGH_WARM_UP_DAYS, _ROUGH_WARM_UP_CYCLES = 16, 4
# The stale stock at each start of a short run.
_STALE_SHARES = (0.0, 1.0, 0.0, 0.55)
ROUGH_STARTS = len(_STALE_SHARES)


class Purpose(IntEnum):
    """Each has random numbers of its own, so that no reported figure has been tuned on."""

    TUNING = 0
    CALIBRATION = 1
    REPORT = 2
    SAMPLE = 3


def key_for(purpose: Purpose, shop: Shop) -> Array:
    return subkey(subkey(jnp.uint64(0), shop.p.seed.astype(jnp.uint64)), int(purpose))


class Estimate(NamedTuple):
    totals: Totals
    profit_error: Array
    fill_rate_error: Array
    # Whether the stock has stopped growing. If not, the totals are no long-run means.
    is_steady: Array


class _Sums(NamedTuple):
    """Over sections, for the standard errors. Profits are taken from that of the first."""

    first_profit: Array
    profit: Array
    profit_squared: Array
    lost_squared: Array
    lost_by_customers: Array
    customers_squared: Array


def warm_up_cycles(policy: Policy, shop: Shop) -> Array:
    of_fixed_order = lesser(_LIVES_OF_FIXED_ORDER * shop.life, _MOST_WARM_UP_DAYS)
    of_rule = lesser(2 * shop.life, _MOST_REMEMBERED_DAYS)
    days = 2 * shop.lead + jnp.where(policy.is_fixed_order, of_fixed_order, of_rule)
    return jnp.ceil(days / policy.cycle) + 8


@partial(jax.jit, static_argnames=("mode", "most_orders"))
def estimate(
    policy: Policy, shop: Shop, key: Array, section_days: Array, mode: Mode, most_orders: int
) -> Estimate:
    run, cycles = (
        run_of(shop, policy, key, mode, most_orders),
        jnp.ceil(section_days / policy.cycle),
    )
    zero = jnp.zeros(())

    def with_section(
        number: Array, carried: tuple[State, Totals, _Sums, Array]
    ) -> tuple[State, Totals, _Sums, Array]:
        state, totals, sums, first_stock = carried
        is_warm_up = number == 0
        length = jnp.where(is_warm_up, warm_up_cycles(policy, shop), cycles)
        state, section = after_cycles(state, length, run, mode)
        profit = shop_accounts(section, policy, shop)["profit"]
        first_profit = jnp.where(number == 1, profit, sums.first_profit)
        gap, lost, customers = profit - first_profit, section.lost, section.customers
        more = _Sums(zero, gap, gap**2, lost**2, lost * customers, customers**2)
        counted = added(totals, section), added(sums, more)._replace(first_profit=first_profit)
        totals, sums = jax.tree.map(partial(jnp.where, is_warm_up), (totals, sums), counted)
        return state, totals, sums, jnp.where(is_warm_up, state.shelf.units.sum(), first_stock)

    start = opening_state(run, mode), no_totals(), _Sums(*[zero] * 6), zero
    state, totals, sums, first_stock = lax.fori_loop(0, SECTIONS + 1, with_section, start)

    profit_scatter = sums.profit_squared - sums.profit**2 / SECTIONS
    # The fill rate is a ratio of two means, so its error comes by the delta method.
    customers = greater(totals.customers, 1)
    share = totals.lost / customers
    lost_scatter = (
        sums.lost_squared - 2 * share * sums.lost_by_customers + share**2 * sums.customers_squared
    )
    by_chance = 4 * jnp.sqrt(shop.p.dispersion * totals.customers) + 2 * policy.rule.level
    return Estimate(
        totals,
        jnp.sqrt(greater(profit_scatter, 0) / (SECTIONS * (SECTIONS - 1))),
        jnp.sqrt(greater(lost_scatter, 0) * SECTIONS / (SECTIONS - 1)) / customers,
        state.shelf.units.sum() - first_stock <= by_chance,
    )


def rough_totals(policy: Policy, shop: Shop, key: Array, cycles: Array, most_orders: int) -> Totals:
    """Of a short run, for comparing rules. It has several starts, and `cycles` after each.

    Some rules never forget their start, and must not pass on a lucky one. After a large order they
    may place a small one, and so on for ever. So one start has no orders, and the others even
    orders. And where old stock sells slowly, it keeps newer stock waiting until that is old too.
    A rule may take years to fall into that trap and never get out, so half of the starts are in it.
    """
    mode = Mode.ROUGH
    run = run_of(shop, policy, key, mode, most_orders)
    memory = lesser(shop.life, greater(_ROUGH_WARM_UP_DAYS, _ROUGH_WARM_UP_CYCLES * policy.cycle))
    warm_up = jnp.ceil((2 * shop.lead + memory) / policy.cycle)

    def with_start(totals: Totals, start: tuple[Array, Array]) -> tuple[Totals, None]:
        number, stale_share = start
        state = opening_state(run, mode, first_day=number << np.uint64(32))
        state = jax.tree.map(partial(jnp.where, number > 0), with_even_orders(state, run), state)
        if shop.p.freshness != "constant":
            state = with_stale_stock(state, stale_share, run)
        # In a loop, so that the program holds a day only once. The warm-up's totals are dropped.
        _, counted = lax.fori_loop(
            0,
            2,
            lambda turn, both: after_cycles(both[0], jnp.where(turn, cycles, warm_up), run, mode),
            (state, no_totals()),
        )
        # The usual stock is that of the half of the starts which have none that is stale.
        usual = ByAge(*(jnp.where(stale_share, 0, 2 * stock) for stock in counted.stock_at_orders))
        return added(totals, counted._replace(stock_at_orders=usual)), None

    starts = jnp.arange(ROUGH_STARTS, dtype=np.uint64), jnp.array(_STALE_SHARES)
    totals = lax.scan(with_start, no_totals(), starts)[0]

    # Sales are valued as if they were spread evenly over a cycle around their mean age.
    mean_age = totals.age_of_sales / greater(totals.sold, 1) + 0.5
    days = lesser(policy.cycle, 2 * mean_age)
    flows = totals.sold, totals.held, totals.wasted
    return totals._replace(values=present_values(*flows, mean_age - days / 2, days, shop))
