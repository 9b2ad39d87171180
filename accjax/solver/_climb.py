"""Newton's climb to one peak: in a regime, or over the stock time and the shortage together."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, demand, fixed_cost, interval
from accjax.solver._bounds import FOR_EVER
from accjax.solver._newton import ClippedNewton, PlaneNewton, Window, with_derivative
from accjax.solver._objective import limited_outcome, load_of, outcome, stocked
from accjax.solver._price import best_price
from accjax.solver._search import has_plain_price, joints_of

MOST_STEPS = 12


class Candidate(NamedTuple):
    cycle_time: Array
    regime: Array
    value: Array  # profit without c_e·B
    price: Array
    fresh_demand: Array
    window: Window | None = None


def slope_at(
    time: Array, regime: Array | int, terms: Terms, p: Parameters
) -> tuple[Array, Candidate]:
    """T²·dPTP/dT, and the cycle itself."""
    found = (outcome if has_plain_price(p) else limited_outcome)(time, regime, terms, p)
    sale = found.price, found.fresh_demand
    return found.slope, Candidate(
        time, jnp.int32(regime), found.surplus / time, *sale, found.window
    )


def carrying_costs(price: Array, terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """About what a year in stock costs a unit, with decay and interest; and with lost freshness."""
    cost = p.unit_cost + p.carbon_price * p.unit_emissions
    decay = p.deterioration_rate if p.deterioration == "constant" else 1 / (1 + p.shelf_life)
    holding = p.holding_cost + p.carbon_price * p.holding_emissions + price * p.discount_rate
    holding += cost * (p.interest_charged + decay)
    return holding, holding + jnp.maximum(price - cost, 0) * terms.staling


def first_guess(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The stock time and the shortage of an economic order, with lost sales counted as waiting."""
    cost = p.unit_cost + p.carbon_price * p.unit_emissions
    price = best_price(cost, p)
    holding, carrying = carrying_costs(price, terms, p)
    guess = jnp.sqrt(2 * fixed_cost(terms, p) / (demand(price, p) * carrying))
    # Stale stock sells less, so there is less to hold.
    guess *= 1 + 2 / 3 * holding / carrying * guess * terms.staling
    guess = jnp.minimum(guess, jnp.minimum(p.shelf_life / 2, 1))
    if p.shortages == "none":
        return guess, 0 * guess
    waiting = p.backorder_cost + p.impatience * (p.lost_sale_cost + price - cost)
    in_stock = guess * jnp.sqrt(waiting / (waiting + carrying))
    return in_stock, in_stock * carrying / waiting


def climb(
    regime: Array, start: Array, wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array]:
    """The peak of one regime, and whether Newton's method reached it."""
    low, high, _ = interval(regime, p)
    high = jnp.minimum(high, FOR_EVER)
    tolerance = 4e-6 if start.dtype == jnp.float64 else 1e-3
    if not has_plain_price(p):
        # The price is that of the last point tried, so that point must be the answer.
        tolerance = 1e-10 if start.dtype == jnp.float64 else 1e-5
        start = jnp.maximum(start, 1.5 * p.order_emissions / p.emission_limit)

    slope, joints = partial(slope_at, regime=regime, terms=terms, p=p), joints_of(p)
    newton = ClippedNewton(slope, fixed_cost(terms, p), low, high, MOST_STEPS, tolerance, joints)
    time, state = newton.run(jnp.clip(start, low, high), wanted)
    peak = state.details._replace(cycle_time=time) if has_plain_price(p) else state.details
    return peak, (state.error <= tolerance) & (time < FOR_EVER)


def climb_with_shortage(
    wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array, Array]:
    """The peak over the stock time and the shortage together, that stock time, and success."""
    regime = jnp.int32(ANY_REGIME)

    def flows(stock_time: Array, shortage: Array) -> tuple[Array, Array]:
        load = load_of(stocked(stock_time, terms, p), stock_time + shortage, regime, terms, p)
        return load.income, load.outlay

    def slopes(stock_time: Array, shortage: Array) -> tuple[tuple[Array, Array], Candidate]:
        (income, outlay), by_stock = with_derivative(lambda t: flows(t, shortage), stock_time)
        by_shortage = with_derivative(lambda s: flows(stock_time, s), shortage)[1]
        price, length = best_price(outlay / income, p), stock_time + shortage
        sold = demand(price, p)
        value = (sold * (price * income - outlay) - fixed_cost(terms, p)) / length
        # T·∂PTP/∂z. With the profit held still, its derivatives are the Hessian of G.
        first, second = (
            sold * (price * more - cost) - lax.stop_gradient(value)
            for more, cost in (by_stock, by_shortage)
        )
        return (first, second), Candidate(length, regime, value, price, sold)

    tolerance = 1e-8 if p.unit_cost.dtype == jnp.float64 else 1e-3
    newton = PlaneNewton(slopes, jnp.minimum(p.shelf_life, FOR_EVER), 2 * MOST_STEPS, tolerance)
    (stock_time, shortage), state = newton.run(first_guess(terms, p), wanted)
    best = state.details._replace(cycle_time=stock_time + shortage)
    return best, stock_time, (state.error <= tolerance) & (best.cycle_time < FOR_EVER)
