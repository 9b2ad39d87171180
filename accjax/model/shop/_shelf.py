"""The stock on the shelf, batch by batch, and what deliveries and customers do to it.

The shelf has a fixed number of places, and only batches with units left need one. So a day costs
the same whatever the shelf life. Invariant: the batches stand in order of age, the newest first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser, sum_of
from accjax.model.shop._draws import (
    binomial,
    failures_before,
    later_digits,
    rough_binomial,
    subkey,
    uniform,
)
from accjax.model.shop._setting import Mode, Shop, buying_chance

# A rough run divides by the chance of a sale, and takes it to be this at least.
_LEAST_CHANCE = 1e-3


class Shelf(NamedTuple):
    units: Array
    ages: Array  # in days, from 0 on the day of delivery. Without units, an age means nothing.


def empty_shelf(mode: Mode) -> Shelf:
    return Shelf(*jnp.zeros((2, mode.batches), mode.stock_type))


def _shifted(values: Array, first: Array | float) -> Array:
    """Each value one place further back."""
    return jnp.concatenate([jnp.full(1, first, values.dtype), values[:-1]])


def with_delivery(shelf: Shelf, delivered: Array) -> Shelf:
    """Batches move back as far as the first free place.

    Without one, the two oldest become one batch of their mean age.
    """
    is_taken = shelf.units > 0
    moves = [delivered > 0]
    for taken in is_taken[:-1]:
        moves.append(moves[-1] & taken)
    units = jnp.where(jnp.stack(moves), _shifted(shelf.units, delivered), shelf.units)
    ages = jnp.where(jnp.stack(moves), _shifted(shelf.ages, 0.0), shelf.ages)

    def merged() -> tuple[Array, Array]:
        two, their_ages = shelf.units[-2:].astype(float), shelf.ages[-2:].astype(float)
        mean_age = jnp.floor((two * their_ages).sum() / two.sum() + 0.5)
        return shelf.units[-2:].sum(), mean_age.astype(ages.dtype)

    last_units, last_age = lax.cond(moves[-1] & is_taken[-1], merged, lambda: (units[-1], ages[-1]))
    return Shelf(jnp.append(units[:-1], last_units), jnp.append(ages[:-1], last_age))


class Customers(NamedTuple):
    """By the end of the shelf that they take from."""

    of_oldest: Array
    of_newest: Array


def split_customers(customers: Array, key: Array, shop: Shop, mode: Mode) -> Customers:
    share = shop.p.newest_first
    if mode is Mode.CERTAIN:
        return Customers(customers * (1 - share), customers * share)
    draw = rough_binomial if mode is Mode.ROUGH else binomial
    of_newest = lax.cond(
        (share > 0) & (share < 1),
        lambda: draw(customers, share, uniform(key)),
        lambda: customers * share,
    )
    return Customers(customers - of_newest, of_newest)


def after_sales(
    shelf: Shelf, customers: Customers, key: Array, shop: Shop, mode: Mode
) -> tuple[Array, Array]:
    """The units that are left of each batch, and the customers who found the shelf empty.

    The two kinds eat into the stock from its two ends, so their order in the day does not matter.
    """
    if shop.p.freshness == "constant":
        return _after_sure_sales(shelf.units, customers)
    if mode is Mode.ROUGH:
        return _after_rough_sales(shelf, customers, key, shop)
    return _after_choosy_sales(shelf, customers, key, shop, mode)


def _after_sure_sales(units: Array, customers: Customers) -> tuple[Array, Array]:
    """Everyone buys, so what is left is an interval of the running totals."""
    running = lax.cumsum(units)
    first = customers.of_newest.astype(units.dtype)
    last = running[-1] - customers.of_oldest.astype(units.dtype)
    kept = greater(lesser(running, last), first)
    return kept - _shifted(kept, first), greater(first - last, 0).astype(float)


def _after_rough_sales(
    shelf: Shelf, customers: Customers, key: Array, shop: Shop
) -> tuple[Array, Array]:
    """A unit takes 1/g customers on average, so sales are sure when stock is counted in customers.

    Noise in their number stands for the chance in their choices, with about its variance.
    """
    units = shelf.units.astype(float)
    willing = jax.vmap(buying_chance, (0, None))(shelf.ages.astype(float), shop)
    willing = jnp.where(units > 0, greater(willing, _LEAST_CHANCE), 1)
    in_customers = units / willing
    each = greater(sum_of(in_customers), 1) / greater(sum_of(units), 1)

    def with_noise(coming: Array, chance: Array) -> Array:
        # Rounding at random adds 1/6 to the variance of sales, and a uniform number has 1/12.
        variance = coming * (each - 1) - each**2 * (1 / 6)
        width = lesser(jnp.sqrt(12 * greater(variance, 0)), 2 * coming)
        return coming + width * (chance - 0.5)

    first = uniform(key)
    second = later_digits(first)
    noisy = Customers(*map(with_noise, customers, (first, second)))
    left, lost = _after_sure_sales(in_customers, noisy)
    # Never so near to 0 or 1 that a rounding error could move a batch which nobody has met.
    rounding = 1e-4 + (1 - 2e-4) * later_digits(second)
    return jnp.floor(left * willing + rounding).astype(shelf.units.dtype), lost


def _first_of(flags: Array) -> Array:
    """True in the first place that is true, and nowhere else."""
    seen, firsts = jnp.bool_(False), []
    for flag in flags:
        firsts.append(flag & ~seen)
        seen |= flag
    return jnp.stack(firsts)


class _Selling(NamedTuple):
    units: Array
    customers: Customers
    turn: Array


def _after_choosy_sales(
    shelf: Shelf, customers: Customers, key: Array, shop: Shop, mode: Mode
) -> tuple[Array, Array]:
    """Customers meet one batch after another. Each turn uses up a batch or a kind of customer."""

    def goes_on(state: _Selling) -> Array:
        waiting = state.customers.of_oldest + state.customers.of_newest
        return (waiting > 0) & (state.units > 0).any()

    def meet_a_batch(state: _Selling) -> _Selling:
        of_oldest, of_newest = state.customers
        is_taken, takes_oldest = state.units > 0, of_oldest > 0
        oldest, newest = _first_of(is_taken[::-1])[::-1], _first_of(is_taken)
        is_met = (takes_oldest & oldest) | (~takes_oldest & newest)
        stock, age = state.units[0], shelf.ages[0]
        for place in range(1, mode.batches):
            stock = jnp.where(is_met[place], state.units[place], stock)
            age = jnp.where(is_met[place], shelf.ages[place], age)
        stock, age = stock.astype(float), age.astype(float)
        coming, willing = jnp.where(takes_oldest, of_oldest, of_newest), buying_chance(age, shop)
        chance = uniform(subkey(key, state.turn))
        sold, left = _sales_of_batch(stock, coming, willing, chance, mode)
        # A freshness that is NaN must show in the results.
        left += 0 * willing
        return _Selling(
            jnp.where(is_met, (stock - sold).astype(mode.stock_type), state.units),
            Customers(jnp.where(takes_oldest, left, 0), jnp.where(takes_oldest, of_newest, left)),
            state.turn + np.uint64(1),
        )

    last = lax.while_loop(goes_on, meet_a_batch, _Selling(shelf.units, customers, jnp.uint64(0)))
    return last.units, last.customers.of_oldest + last.customers.of_newest


def _sales_of_batch(
    stock: Array, coming: Array, willing: Array, chance: Array, mode: Mode
) -> tuple[Array, Array]:
    """The units sold, and the customers who are still to come when the batch has sold out."""
    if mode is Mode.CERTAIN:
        buyers = coming * willing
        left = coming - stock / willing
    else:
        buyers = binomial(coming, willing, chance)
        # P(buyers ≥ stock) = P(refusals before the last sale ≤ coming - stock). So the same
        # uniform number, from its other end, gives those refusals given that the batch sells out.
        refusals = lax.cond(
            buyers >= stock,
            lambda: failures_before(stock, willing, 1 - chance),
            lambda: jnp.zeros_like(stock),
        )
        left = coming - stock - refusals
    return lesser(buyers, stock), jnp.where(buyers >= stock, greater(left, 0), 0)
