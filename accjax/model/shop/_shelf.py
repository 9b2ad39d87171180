"""The stock on the shelf, batch by batch, and what deliveries and customers do to it.

The shelf has a fixed number of places, and only batches with units left need one. So a day costs
the same whatever the shelf life. Invariant: the batches stand in order of age, the newest first.

If there are more batches than places, the last place holds a pile of the oldest. Those are taken to
be of one size and evenly spaced in age, and they sell and expire one by one, the oldest first.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.shop._arithmetic import greater, lesser
from accjax.model.shop._draws import binomial, failures_before, subkey, uniform
from accjax.model.shop._setting import Mode, Shop, buying_chance

# How many deliveries the shelf tells apart at once. A day's cost grows with them.
BATCHES = 16
_NEARLY_NONE = 1e-30


class Shelf(NamedTuple):
    units: Array
    # In days, from 0 on the day of delivery. Without units, an age means nothing.
    ages: Array  # for the pile, that of its oldest batch
    pile_batches: Array  # of which the oldest may be a part. Up to 1, the last place is as others.
    pile_span: Array  # the days from its newest batch to its oldest, before rounding


def empty_shelf(mode: Mode) -> Shelf:
    zeros = jnp.zeros(BATCHES, mode.stock_type)
    return Shelf(zeros, zeros, zeros[0], zeros[0])


def _whole(days: Array) -> Array:
    return jnp.floor(days + 0.5)


def mean_ages(shelf: Shelf) -> Array:
    """To the whole day."""
    return shelf.ages.at[-1].subtract(jnp.floor(shelf.pile_span * 0.5))


def _shifted(values: Array, first: Array | float) -> Array:
    """Each value one place further back."""
    return jnp.concatenate([jnp.full(1, first, values.dtype), values[:-1]])


def with_delivery(shelf: Shelf, delivered: Array) -> Shelf:
    """Batches move back as far as the first free place, or else onto the pile."""
    is_taken = shelf.units > 0
    moves = [delivered > 0]
    for taken in is_taken[:-1]:
        moves.append(moves[-1] & taken)
    units = jnp.where(jnp.stack(moves), _shifted(shelf.units, delivered), shelf.units)
    ages = jnp.where(jnp.stack(moves), _shifted(shelf.ages, 0.0), shelf.ages)

    grows = moves[-1] & is_taken[-1]
    longer_by = shelf.ages[-1] - _whole(shelf.pile_span) - shelf.ages[-2]
    return Shelf(
        units.at[-1].add(jnp.where(grows, shelf.units[-1], 0)),
        ages.at[-1].set(jnp.where(grows, shelf.ages[-1], ages[-1])),
        jnp.where(grows, shelf.pile_batches + 1, jnp.where(moves[-1], 1, shelf.pile_batches)),
        shelf.pile_span + jnp.where(grows, longer_by, 0),
    )


def next_morning(shelf: Shelf, unsold: Array, unspoilt: Array, life: Array, mode: Mode) -> Shelf:
    """Of the units that are `unspoilt`, those on their last day go, and the others grow older."""
    ages, life = shelf.ages + 1, life.astype(shelf.ages.dtype)
    kept = jnp.where(ages < life, unspoilt, 0)
    newest_age = ages[-1] - _whole(shelf.pile_span)

    def of_pile() -> tuple[Array, Array, Array]:
        def span_of(batches: Array) -> Array:
            gaps = greater(jnp.ceil(batches) - 1, 0)
            return shelf.pile_span * gaps / (jnp.ceil(shelf.pile_batches) - 1)

        after_sales = shelf.pile_batches * unsold[-1] / greater(shelf.units[-1], _NEARLY_NONE)
        expires = newest_age + _whole(span_of(after_sales)) >= life
        batches = jnp.where(expires, greater(jnp.ceil(after_sales) - 1, 0), after_sales)
        units = unspoilt[-1] * batches / greater(after_sales, _NEARLY_NONE)
        if mode is not Mode.CERTAIN:
            units = _whole(units)
        return units, batches, jnp.where(units > 0, span_of(batches), 0)

    units, batches, span = lax.cond(
        shelf.pile_span > 0,
        of_pile,
        lambda: (kept[-1], lesser(shelf.pile_batches, 1), shelf.pile_span),
    )
    return Shelf(kept.at[-1].set(units), ages.at[-1].set(newest_age + _whole(span)), batches, span)


class Customers(NamedTuple):
    """By the end of the shelf that they take from."""

    of_oldest: Array
    of_newest: Array


def split_customers(customers: Array, key: Array, shop: Shop, mode: Mode) -> Customers:
    share = shop.p.newest_first
    if mode is Mode.CERTAIN:
        return Customers(customers * (1 - share), customers * share)
    of_newest = lax.cond(
        (share > 0) & (share < 1),
        lambda: binomial(customers, share, uniform(key)),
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
        unsold, lost = after_sure_sales(shelf.units, customers)
        return unsold, lost.astype(float)
    return _after_choosy_sales(shelf, customers, key, shop, mode)


def after_sure_sales(units: Array, customers: Customers) -> tuple[Array, Array]:
    """Everyone buys, so what is left is an interval of the running totals."""
    running = lax.cumsum(units)
    first = customers.of_newest.astype(units.dtype)
    last = running[-1] - customers.of_oldest.astype(units.dtype)
    kept = greater(lesser(running, last), first)
    return kept - _shifted(kept, first), greater(first - last, 0)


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
        for place in range(1, BATCHES):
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
