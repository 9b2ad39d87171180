"""The books of one given policy, with the gradient and Hessian of its profit."""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import (
    ANY_REGIME,
    Cycle,
    Parameters,
    Terms,
    accounts,
    cycle_of,
    demand,
    interval,
    is_extrapolated,
    once,
    regime_at,
    terms_of,
    unit_flows,
)
from accjax.scenario import Status
from accjax.solver._newton import with_derivative
from accjax.solver._price import best_price, price_runs_away
from accjax.solver._screen import keeps_rules


def _regime_and_price(
    price: Array, priced: Array, only: Array, cycle: Cycle, terms: Terms, p: Parameters
) -> tuple[Array, Array]:
    """The regime that holds at T. Where two meet and their profits differ, the better."""

    def offer(regime: Array) -> tuple[Array, Array]:
        flows = unit_flows(regime, cycle, terms, p)
        chosen = jnp.where(priced, price, best_price(flows.outlay / flows.income, p))
        return chosen, demand(chosen, p) * (chosen * flows.income - flows.outlay)

    lowest = jnp.where(only == ANY_REGIME, regime_at(cycle.time, p), only)
    if p.formulation == "consistent":
        return lowest, offer(lowest)[0]
    regimes = lowest + jnp.arange(3, dtype=lowest.dtype)
    prices, gains = jax.lax.map(offer, regimes)
    low, high, exists = jax.vmap(interval, (0, None))(regimes, p)
    holds = (
        (only == ANY_REGIME) & (regimes <= 3) & exists & (low <= cycle.time) & (cycle.time <= high)
    )
    better = holds & (gains > gains[0] + 64 * jnp.finfo(gains.dtype).eps * jnp.abs(gains[0]))
    best = jnp.argmax(jnp.where(better, gains, -jnp.inf))
    return regimes[best], prices[best]


def books_of(
    price: Array, cycle_time: Array, only: Array, priced: Array, p: Parameters, derivatives: bool
) -> dict[str, Array]:
    """Without `priced`, the price is the best for the cycle. Status 1 means a valid policy."""
    terms = once(terms_of(p))
    cycle = once(cycle_of(cycle_time, terms.staling, p))
    regime, price = once(_regime_and_price(price, priced, only, cycle, terms, p))
    flows = once(unit_flows(regime, cycle, terms, p))
    figures = {"price": price, **accounts(price, flows, cycle, terms, p)._asdict()}

    def profit(price: Array, time: Array) -> Array:
        cycle = cycle_of(time, terms.staling, p)
        return accounts(price, unit_flows(regime, cycle, terms, p), cycle, terms, p).profit

    def gradient(price: Array, time: Array) -> tuple[Array, Array]:
        by_price = with_derivative(lambda s: profit(s, time), price)[1]
        return by_price, with_derivative(lambda t: profit(price, t), time)[1]

    figures = once(figures)
    finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    if derivatives:
        first, (mixed, by_time) = once(with_derivative(lambda t: gradient(price, t), cycle_time))
        by_price = once(with_derivative(lambda s: gradient(s, cycle_time)[0], price)[1])
        figures["gradient"] = jnp.stack(first)
        figures["hessian"] = jnp.array([[by_price, mixed], [mixed, by_time]])
    allowed = (cycle_time > 0) & (cycle_time <= p.shelf_life) & (cycle_time < jnp.inf)
    allowed &= keeps_rules(p) & (~priced | ((price > 0) & (price < jnp.inf)))
    status = jnp.select(
        [~allowed, ~priced & price_runs_away(price, p), ~finite],
        [Status.INVALID, Status.UNBOUNDED, Status.NOT_CONVERGED],
        Status.OPTIMAL,
    )
    valid = once(status == Status.OPTIMAL)
    return {name: jnp.where(valid, value, jnp.nan) for name, value in figures.items()} | {
        "regime": jnp.where(valid, regime, 0).astype(jnp.int8),
        "extrapolated": valid & is_extrapolated(regime, cycle_time, p),
        "status": status.astype(jnp.int8),
    }
