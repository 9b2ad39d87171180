"""A policy's long-run results with their standard errors, by the method of batch means.

One long run is cut into sections of whole cycles, after a warm-up that is not counted. Sections are
long against the shop's memory, so that their means are close to independent (Law, Simulation
Modeling and Analysis, chapter 9).

A fixed order of about the demand lets the stock wander for years. That shows as a correlation
between the stock of one section and that of the next. The run then goes on with longer sections,
and all before them becomes warm-up.
"""

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser
from accjax.model.shop._books import shop_accounts
from accjax.model.shop._draws import subkey
from accjax.model.shop._setting import Mode, Shop
from accjax.model.shop._simulation import (
    Policy,
    Run,
    State,
    Totals,
    added,
    after_cycles,
    no_totals,
    opening_state,
    run_of,
)

# With fewer sections, 1.96 standard errors would cover less than 94.5%.
SECTIONS = 64
# The error falls with the root of this, and the time of a solve grows by about a third of it.
SECTION_DAYS = 128
# A rule forgets its start within a shelf life. A fixed order may pile up stock for many.
_LIVES_OF_FIXED_ORDER, _MOST_WARM_UP_DAYS = 16, 4096
_MOST_REMEMBERED_DAYS = 400
# Independent sections have a correlation of 0 ± 0.125. Above the first figure the error allows for
# it. Above the second, sections grow by this factor, at most so often.
_SOME_CORRELATION, _HIGH_CORRELATION = 0.2, 0.4
_LONGER, MOST_LENGTHENINGS = 4, 3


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


class _Series(NamedTuple):
    """Sums over sections of a figure less its first value, which keeps their digits."""

    first: Array
    last: Array
    total: Array
    squares: Array
    neighbours: Array  # the products of each with the one before

    def with_value(self, value: Array, is_first: Array) -> "_Series":
        first = jnp.where(is_first, value, self.first)
        gap = value - first
        return _Series(
            first, gap, self.total + gap, self.squares + gap**2, self.neighbours + gap * self.last
        )

    @property
    def scatter(self) -> Array:
        """The sum of squares about the mean."""
        return greater(self.squares - self.total**2 / SECTIONS, 0)

    @property
    def correlation(self) -> Array:
        """At a lag of one section. 0 for a figure that changes only by rounding."""
        mean = self.total / SECTIONS
        products = self.neighbours - mean * (2 * self.total - self.last) + (SECTIONS - 1) * mean**2
        varies = self.scatter > SECTIONS * (1e-6 * self.first) ** 2
        return jnp.where(varies, products / self.scatter, 0)


class _Sections(NamedTuple):
    """What a run has come to."""

    state: State
    first_stock: Array
    totals: Totals
    profit: _Series
    stock: _Series
    # The sums of lost², lost·customers and customers².
    products: Array


class _Passes(NamedTuple):
    """Over the same run, each with longer sections."""

    last: _Sections
    growth: Array  # of the next one's sections
    done: Array
    to_come: Array


def warm_up_cycles(policy: Policy, shop: Shop) -> Array:
    of_fixed_order = lesser(_LIVES_OF_FIXED_ORDER * shop.life, _MOST_WARM_UP_DAYS)
    of_rule = lesser(2 * shop.life, _MOST_REMEMBERED_DAYS)
    days = 2 * shop.lead + jnp.where(policy.is_fixed_order, of_fixed_order, of_rule)
    return jnp.ceil(days / policy.cycle) + 8


def _after_sections(state: State, warm_up: Array, cycles: Array, run: Run, mode: Mode) -> _Sections:
    def with_section(number: Array, before: _Sections) -> _Sections:
        is_warm_up = number == 0
        state, section = after_cycles(
            before.state, jnp.where(is_warm_up, warm_up, cycles), run, mode
        )
        profit, lost = shop_accounts(section, run.policy, run.shop)["profit"], section.lost
        products = jnp.stack([lost**2, lost * section.customers, section.customers**2])
        counted = before._replace(
            totals=added(before.totals, section),
            profit=before.profit.with_value(profit, number == 1),
            stock=before.stock.with_value(section.held, number == 1),
            products=before.products + products,
        )
        warmed_up = before._replace(first_stock=state.shelf.units.sum().astype(float))
        found: _Sections = jax.tree.map(partial(jnp.where, is_warm_up), warmed_up, counted)
        return found._replace(state=state)

    last: _Sections = lax.fori_loop(0, SECTIONS + 1, with_section, _no_sections(state))
    return last


def _no_sections(state: State) -> _Sections:
    zero = jnp.zeros(())
    series = _Series(zero, zero, zero, zero, zero)
    return _Sections(state, zero, no_totals(), series, series, jnp.zeros(3))


def _profit_error(found: _Sections) -> Array:
    """Sections that remember each other count for fewer, as in a first-order autoregression."""
    has_memory = found.stock.correlation > _SOME_CORRELATION
    correlation = jnp.where(has_memory, greater(found.profit.correlation, 0), 0)
    # A sample's own correlation is too low by about this (Kendall, 1954).
    correlation += jnp.where(has_memory, (1 + 3 * correlation) / SECTIONS, 0)
    independent = greater(SECTIONS * (1 - correlation) / (1 + correlation), 1)
    return jnp.sqrt(found.profit.scatter / ((SECTIONS - 1) * independent))


def _fill_rate_error(found: _Sections, shop: Shop) -> Array:
    """A ratio of two means, so by the delta method. It is one lump of customers at least."""
    customers = greater(found.totals.customers, 1)
    share = found.totals.lost / customers
    scatter = found.products[0] - 2 * share * found.products[1] + share**2 * found.products[2]
    error = jnp.sqrt(greater(scatter, 0) * SECTIONS / (SECTIONS - 1))
    return lesser(greater(error, shop.p.dispersion) / customers, 0.5)


@partial(jax.jit, static_argnames=("mode", "most_orders"))
def estimate(
    policy: Policy,
    shop: Shop,
    key: Array,
    section_days: Array,
    most_lengthenings: Array,
    mode: Mode,
    most_orders: int,
) -> Estimate:
    run = run_of(shop, policy, key, mode, most_orders)

    def longer(before: _Passes) -> _Passes:
        warm_up = jnp.where(before.done == 0, warm_up_cycles(policy, shop), 0)
        cycles = jnp.ceil(section_days / policy.cycle) * before.growth
        found = _after_sections(before.last.state, warm_up, cycles, run, mode)
        # A pass may seem calm only because its stock happened to stay low. So after one that
        # wandered, the pass that counts is not the next calm one, but the one after that.
        wanders = found.stock.correlation > _HIGH_CORRELATION
        to_come = jnp.where(wanders, 2, before.to_come - 1)
        return _Passes(found, before.growth * _LONGER, before.done + 1, to_come)

    zero = jnp.zeros(())
    found = lax.while_loop(
        lambda passes: (passes.to_come > 0) & (passes.done <= most_lengthenings),
        longer,
        _Passes(_no_sections(opening_state(run, mode)), zero + 1, zero, zero + 1),
    ).last

    by_chance = 4 * jnp.sqrt(shop.p.dispersion * found.totals.customers) + 2 * policy.rule.level
    is_steady = found.state.shelf.units.sum() - found.first_stock <= by_chance
    # Nothing bounds the wandering stock of a good that keeps.
    is_steady &= jnp.isfinite(shop.life) | (found.stock.correlation < 2 * _HIGH_CORRELATION)
    return Estimate(found.totals, _profit_error(found), _fill_rate_error(found, shop), is_steady)
