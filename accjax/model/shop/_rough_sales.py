"""What a rough day's customers buy. The invariant of `_rough_days` holds here too."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser, single, sum_of, unfused
from accjax.model.shop._rough_draws import Chances, next_chance, rough_binomial
from accjax.model.shop._setting import Shop, buying_chance
from accjax.model.shop._shelf import Customers, Shelf, after_sure_sales
from accjax.scenario import DAYS_A_YEAR

# Stock is divided by the chance of a sale, which is taken to be this at least.
_LEAST_CHANCE = 1e-3


def after_rough_sales(
    shelf: Shelf, customers: Array, chances: Chances, bits: Array, one_by_one: Array, shop: Shop
) -> tuple[Array, Array]:
    """The units that are left of each batch, and the customers who found the shelf empty."""
    if shop.p.freshness == "constant":
        return after_sure_sales(shelf.units, _split(customers, chances, shop))
    willing = _buying_chances(shelf.ages, shop)
    # `vmap` runs both branches, so the queue is empty where it is not wanted.
    queue = jnp.where(one_by_one, customers, 0)
    found: tuple[Array, Array] = lax.cond(
        one_by_one,
        lambda: _after_each_customer(shelf.units, willing, queue, bits, shop),
        lambda: _after_noisy_sales(shelf.units, willing, _split(customers, chances, shop), chances),
    )
    return found


def _split(customers: Array, chances: Chances, shop: Shop) -> Customers:
    share = single(shop.p.newest_first)
    of_newest = lax.cond(
        (share > 0) & (share < 1),
        lambda: rough_binomial(customers, share, chances.split, chances.split_rounding),
        lambda: customers * share,
    )
    return Customers(customers - of_newest, of_newest)


def _buying_chances(ages: Array, shop: Shop) -> Array:
    if shop.p.freshness == "linear":
        days = shop.p.shelf_life * DAYS_A_YEAR
        return 1 - unfused((ages + 0.5) * single(1 / days))
    return single(jax.vmap(buying_chance, (0, None))(ages.astype(float), shop))


def _after_noisy_sales(
    units: Array, willing: Array, customers: Customers, chances: Chances
) -> tuple[Array, Array]:
    """A unit takes 1/g customers on average, so sales are sure when stock is counted in customers.

    Noise in their number stands for the chance in their choices, with about its variance.
    That overstates the sales of a last unit or two by about a tenth.
    """
    willing = jnp.where(units > 0, greater(willing, _LEAST_CHANCE), 1)
    in_customers = units / willing
    each = greater(sum_of(in_customers), 1) / greater(sum_of(units), 1)
    # Rounding at random adds 1/6 to the variance of sales, and a uniform number has 1/12.
    of_rounding = unfused(2 * each * each)

    def with_noise(coming: Array, chance: Array) -> Array:
        squared = unfused(coming * (12 * (each - 1))) - of_rounding
        width = lesser(jnp.sqrt(greater(squared, 0)), 2 * coming)
        return coming + unfused(width * (chance - 0.5))

    noisy = Customers(*map(with_noise, customers, (chances.of_oldest, chances.of_newest)))
    left, lost = after_sure_sales(in_customers, noisy)
    # Never so near to 0 or 1 that a rounding error could move a batch which nobody has met.
    rounding = lesser(greater(chances.sales_rounding, 1e-3), 1 - 1e-3)
    return jnp.floor(lesser(left * willing, units) + rounding), lost


class _Queue(NamedTuple):
    """Units are numbered from the newest. Those from `first` up to, not with, `end` are left."""

    waiting: Array
    first: Array
    end: Array
    bits: Array


def _after_each_customer(
    units: Array, willing: Array, customers: Array, bits: Array, shop: Shop
) -> tuple[Array, Array]:
    """This is exact, and its cost grows with the customers."""
    running, newest_first = lax.cumsum(units), single(shop.p.newest_first)

    def after_next(queue: _Queue) -> _Queue:
        of_end, bits = next_chance(queue.bits)
        of_sale, bits = next_chance(bits)
        takes_newest = of_end < newest_first
        met, chance = jnp.where(takes_newest, queue.first, queue.end - 1), willing[0]
        for newer, of_batch in zip(running[:-1], willing[1:], strict=True):
            chance = jnp.where(met >= newer, of_batch, chance)
        buys = of_sale < chance
        first, end = queue.first + (buys & takes_newest), queue.end - (buys & ~takes_newest)
        return _Queue(queue.waiting - 1, first, end, bits)

    last = lax.while_loop(
        lambda queue: (queue.waiting > 0) & (queue.first < queue.end),
        after_next,
        _Queue(customers, jnp.zeros_like(customers), running[-1], bits),
    )
    unsold, _ = after_sure_sales(units, Customers(running[-1] - last.end, last.first))
    return unsold, last.waiting
