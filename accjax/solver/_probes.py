"""The best that can be done with stock that lasts a given time, as a point for the scan."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, Terms, fixed_cost, pieces_at, traits_of
from accjax.solver._bounds import INSTANT, Ceiling, longest_shortage
from accjax.solver._limits import shortest_cycle
from accjax.solver._objective import offer_for, stocked
from accjax.solver._points import Point, along_ridge, choose
from accjax.solver._price import Offer
from accjax.solver._scan import Scan, has_missed

SHORTAGE_RUNG = 2.5


class Details(NamedTuple):
    price: Array
    cycle_time: Array
    sold: Array  # from stock, for each unit of f(S)
    falls_short: Array
    endless: Array  # what ever longer shortages would earn
    stock_slope: Array  # at the same cycle time


def _offer_and_slopes(function: Callable[[Array], Offer], at: Array) -> tuple[Offer, Array, Array]:
    """An offer, and the slopes of its value and of its cost."""

    def value_and_cost(at: Array) -> tuple[tuple[Array, Array], Offer]:
        offer = function(at)
        return (offer.value, offer.cost), offer

    _, slopes, offer = jax.jvp(value_and_cost, (at,), (jnp.ones_like(at),), has_aux=True)
    return offer, *slopes


def is_spent(point: Point, bar: Array, ceiling: Ceiling, sold: Array, p: Parameters) -> Array:
    """Whether no shorter cycle can be allowed and reach `bar`."""
    time, details = point.details.cycle_time, point.details
    too_short = details.falls_short | (~point.allowed & (time < INSTANT))
    return too_short | (ceiling.up_to(time, sold, p) < bar)  # type: ignore[no-any-return]


def probe(time: Array, regime: Array, ceiling: Ceiling, terms: Terms, p: Parameters) -> Point:
    if p.shortages == "none":
        point = _without_shortage(time, regime, ceiling, terms, p)
    else:
        point = _with_best_shortage(time, regime, ceiling, terms, p)
    if not callable(p.freshness):
        return point
    sides, repeating = pieces_at(p.freshness, time, p)
    if traits_of(p.freshness, p).has_large_table:
        # Each probe integrates over the whole table, so only breaks near a peak are traced.
        return point._replace(grain=(point.grain, sides, repeating))
    return point._replace(piece=sides, grain=(point.grain, repeating))


def _without_shortage(
    time: Array, regime: Array, ceiling: Ceiling, terms: Terms, p: Parameters
) -> Point:
    offer, slope, cost_slope = _offer_and_slopes(
        lambda time: offer_for(stocked(time, terms, p), time, regime, terms, p), time
    )
    sold = stocked(time, terms, p)[0].sold if callable(p.freshness) else time
    never = jnp.full_like(time, -jnp.inf)
    details = Details(offer.price, time, sold, offer.falls_short, never, slope)
    clue = None
    if p.formulation != "consistent":
        # The printed terms can make the cost of a sale dip. Where next to nothing sells, profit
        # shows no sign of that, so the scan must go to the bottom of the dip.
        fixed = fixed_cost(terms, p)
        trifle = jnp.minimum(fixed / 2, 0.02 * ceiling.rate * time)
        clue = jnp.where(jnp.abs(offer.profit * time + fixed) < trifle, -cost_slope, 0)
    return Point(time, offer.value, slope, offer.allowed, (), offer.piece, details, clue)


def _with_best_shortage(
    time: Array, regime: Array, ceiling: Ceiling, terms: Terms, p: Parameters
) -> Point:
    """A scan of the whole cycle's length. The slope follows its best as the stock time moves."""
    stock, more = jax.jvp(lambda time: stocked(time, terms, p), (time,), (jnp.ones_like(time),))
    sold, shortest = stock[0].sold, jnp.minimum(shortest_cycle(p), p.max_cycle_time)
    low = jnp.maximum(time, shortest)
    high = jnp.maximum(jnp.minimum(time + longest_shortage(p), p.max_cycle_time), low)

    def with_length(length: Array) -> Point:
        offer, slope, _ = _offer_and_slopes(lambda t: offer_for(stock, t, regime, terms, p), length)
        in_stock = jax.jvp(
            lambda s: offer_for(s, length, regime, terms, p).value, (stock,), (more,)
        )
        details = Details(offer.price, length, sold, offer.falls_short, offer.value, in_stock[1])
        return Point(length, offer.value, slope, offer.allowed, (), offer.piece, details)

    def below(point: Point, bar: Array) -> Array:
        shortage = point.at - time
        rung = time + jnp.where(shortage > 0.02 * time, shortage / SHORTAGE_RUNG, 0)
        return jnp.where(is_spent(point, bar, ceiling, sold + shortage, p), jnp.nan, rung)

    best, state = Scan(with_length, below, low, high).highest()
    slope = along_ridge(
        best, state.beside, best.details.stock_slope, state.beside.details.stock_slope
    )
    is_cut = high < p.max_cycle_time
    # An end of the scan that moves with the stock time takes the best length along.
    dragged = jnp.where(
        best.slope < 0, (best.at <= time) & (time > shortest), is_cut & (best.at >= high)
    )
    top = state.top
    endless = jnp.where(is_cut & top.allowed, top.value + top.at * top.slope, -jnp.inf)
    # Rounding can hide that profit still rises so far out.
    endless = jnp.where(
        is_cut & (best.at - time > longest_shortage(p) / 2),
        jnp.maximum(endless, jnp.nextafter(best.value, jnp.inf)),
        endless,
    )
    failed = has_missed(best, state, -jnp.inf, fixed_cost(terms, p) / best.at)
    # On a kink, rounding decides which side the best point is on. The outer scan must not see that.
    beside = choose(best.allowed == state.beside.allowed, state.beside, best)
    return best._replace(
        at=time,
        grain=jax.tree.map(jnp.maximum, best.grain, beside.grain),
        value=jnp.where(failed, jnp.nan, best.value),
        slope=slope + jnp.where(dragged, best.slope, 0),
        details=best.details._replace(endless=endless),
    )
