"""The climb: Newton's method on the profile profit, from the economic order to a local maximum.

It runs in the cycle time, or in the stock time and the shortage together. The start is the
classical economic order quantity with backorders (Snyder and Shen, *Fundamentals of Supply Chain
Theory*, chapter 3), in which decay and lost freshness count as costs of holding.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, demand, fixed_cost, interval
from accjax.solver._arrays import greater, is_double, lesser, select, with_derivative
from accjax.solver.newton._iterations import LineNewton, PlaneNewton, StepLimits
from accjax.solver.profile import (
    FOR_EVER,
    PricedCycle,
    best_price,
    curvature_jumps,
    feasibility_tolerance,
    has_plain_price,
    plain_profile,
    priced_cycle,
    slacks_of,
    stock_of,
    unit_cycle,
)

# Two or three steps usually do. A cell that takes more than these goes to the scan, so a higher
# limit saves scans, and makes the cells beside a hopeless one wait longer.
MOST_LINE_STEPS, MOST_PLANE_STEPS = 12, 24


class Candidate(NamedTuple):
    """A cycle that may be the optimum."""

    cycle_time: Array
    regime: Array
    value: Array  # profit without c_e·B and the overhead; -inf if infeasible
    price: Array
    sold: Array  # f(S)
    step_limits: StepLimits | None = None


class CarryingCosts(NamedTuple):
    """About what a year in stock costs a unit."""

    holding: Array  # storage, interest and decay
    total: Array  # with the margin that is lost as freshness falls


def carrying_costs(price: Array, terms: Terms, p: Parameters) -> CarryingCosts:
    cost = _cost_with_carbon(p)
    decay = p.deterioration_rate if p.deterioration == "constant" else 1 / (1 + p.shelf_life)
    holding = p.holding_cost + p.carbon_price * p.holding_emissions + price * p.discount_rate
    holding += cost * (p.interest_charged + decay)
    if p.choices.uses("disposal_cost"):
        holding += p.disposal_cost * decay
    return CarryingCosts(holding, holding + jnp.maximum(price - cost, 0) * terms.staling)


def economic_order(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The stock time and the shortage to start from. Lost sales count as a cost of waiting."""
    cost = _cost_with_carbon(p)
    price = best_price(cost, p)
    holding, carrying = carrying_costs(price, terms, p)
    time = jnp.sqrt(2 * fixed_cost(terms, p) / (demand(price, p) * carrying))
    # Stale stock sells less, so there is less to hold.
    time *= 1 + 2 / 3 * holding / carrying * time * terms.staling
    time = jnp.minimum(time, jnp.minimum(p.shelf_life / 2, 1))
    if p.shortages == "none":
        return time, 0 * time
    waiting = p.backorder_cost + p.impatience * (p.lost_sale_cost + price - cost)
    stock_time = time * jnp.sqrt(waiting / (waiting + carrying))
    return stock_time, stock_time * carrying / waiting


def scaled_slope_at(
    time: Array, regime: Array | int, terms: Terms, p: Parameters
) -> tuple[Array, Candidate]:
    """T²·dP/dT, and the cycle itself."""
    step_limits = None
    if has_plain_price(p):
        surplus, slope, price, sold = plain_profile(time, regime, terms, p)
    else:
        surplus, slope, price, sold, step_limits = _constrained_profile(time, regime, terms, p)
    return slope, Candidate(time, jnp.int32(regime), surplus / time, price, sold, step_limits)


def climb(
    regime: Array, start: Array, wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array]:
    """A local maximum of one regime, and whether Newton's method converged to it."""
    low, high, _ = interval(regime, p)
    high = jnp.minimum(high, FOR_EVER)
    if has_plain_price(p):
        # The last step is taken unchecked, and leaves less than the square of this as error.
        tolerance = 4e-6 if is_double(start) else 1e-3
    else:
        # The price is that of the last point tried, so that point must be the answer.
        tolerance = 1e-10 if is_double(start) else 1e-5
        start = jnp.maximum(start, 1.5 * p.order_emissions / p.emission_limit)

    newton = LineNewton(
        partial(scaled_slope_at, regime=regime, terms=terms, p=p),
        scaled_slope_at_zero=fixed_cost(terms, p),
        low=low,
        high=high,
        maxiter=MOST_LINE_STEPS,
        tol=tolerance,
        curvature_jumps=curvature_jumps(p),
    )
    time, state = newton.run(jnp.clip(start, low, high), wanted)
    best = state.details._replace(cycle_time=time) if has_plain_price(p) else state.details
    return best, (state.error <= tolerance) & (time < FOR_EVER)


def climb_with_shortage(
    wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array, Array]:
    """A local maximum in both times, its stock time, and whether Newton's method converged."""
    regime = jnp.int32(ANY_REGIME)

    def flows(stock_time: Array, shortage: Array) -> tuple[Array, Array]:
        cycle = unit_cycle(stock_of(stock_time, terms, p), stock_time + shortage, regime, terms, p)
        return cycle.income, cycle.outlay

    def gradient(stock_time: Array, shortage: Array) -> tuple[tuple[Array, Array], Candidate]:
        (income, outlay), by_stock = with_derivative(lambda t: flows(t, shortage), stock_time)
        by_shortage = with_derivative(lambda s: flows(stock_time, s), shortage)[1]
        price, length = best_price(outlay / income, p), stock_time + shortage
        sold = demand(price, p)
        profit = (sold * (price * income - outlay) - fixed_cost(terms, p)) / length
        # T·∇P = ∇G - P. With P held still, as in Dinkelbach's method, its Jacobian is G's Hessian.
        first, second = (
            sold * (price * income_slope - outlay_slope) - lax.stop_gradient(profit)
            for income_slope, outlay_slope in (by_stock, by_shortage)
        )
        return (first, second), Candidate(length, regime, profit, price, sold)

    tolerance = 1e-8 if is_double(p.unit_cost) else 1e-3
    newton = PlaneNewton(gradient, jnp.minimum(p.shelf_life, FOR_EVER), MOST_PLANE_STEPS, tolerance)
    (stock_time, shortage), state = newton.run(economic_order(terms, p), wanted)
    best = state.details._replace(cycle_time=stock_time + shortage)
    return best, stock_time, (state.error <= tolerance) & (best.cycle_time < FOR_EVER)


def _cost_with_carbon(p: Parameters) -> Array:
    return p.unit_cost + p.carbon_price * p.unit_emissions


@jax.jit
def _constrained_profile(
    time: Array, regime: Array, terms: Terms, p: Parameters
) -> tuple[Array, Array, Array, Array, StepLimits]:
    """As `plain_profile`. At an infeasible cycle, the slope is that of the slack."""
    tolerance = feasibility_tolerance(time)

    def figures(time: Array) -> tuple[tuple[Array, Array, Array], PricedCycle]:
        cycle = priced_cycle(stock_of(time, terms, p), time, regime, terms, p)
        slacks_in_time = slacks_of({"cycle_time": time}, p).values()
        slack = reduce(lesser, slacks_in_time, cycle.slack - tolerance)
        return (cycle.profit, slack, jnp.stack(cycle.holding_demands) - cycle.sold), cycle

    values, slopes, cycle = jax.jvp(figures, (time,), (jnp.ones_like(time),), has_aux=True)
    profit, profit_slope = values[0], slopes[0]
    (slack, gaps), (slack_slope, gap_slopes) = lax.stop_gradient((values[1:], slopes[1:]))
    feasible = cycle.feasible & (slack >= -tolerance)

    # Profit has a kink where another limit starts to hold the sales, whose gap then closes.
    is_held = (gaps == 0).any() & (slack > 100 * tolerance)
    to_closing = jnp.where(is_held, -gaps / gap_slopes, jnp.nan)
    kink_below, kink_above = (
        _just_past(reduce(lesser, jnp.where(distances >= 0, distances, jnp.inf)), time)
        for distances in (-to_closing, to_closing)
    )
    feasible_range = _range_of_next_step(time, feasible, slack, slack_slope, p)
    return (
        jnp.where(feasible, profit * time, -jnp.inf),
        jnp.where(feasible, profit_slope * time * time, slack_slope),
        cycle.price,
        cycle.sold,
        StepLimits(feasible_range, (kink_below, kink_above)),
    )


def _range_of_next_step(
    time: Array, feasible: Array, slack: Array, slack_slope: Array, p: Parameters
) -> tuple[Array, Array]:
    """Up to where the slack's tangent is 0. From an infeasible cycle, one point just inside."""
    boundary = time - slack / slack_slope
    # Sales shrink to nothing as the orders alone use up the limit, so go there in halves.
    low = (time + p.order_emissions / p.emission_limit) / 2
    low = jnp.where(slack_slope > 0, greater(low, boundary), low)
    high = jnp.where(slack_slope < 0, boundary, jnp.inf)
    # A step from outside is never so short that it would end the climb.
    shortest_step = 20 * feasibility_tolerance(time) * time
    step = jnp.maximum(_just_past(jnp.abs(boundary - time), time), shortest_step)
    inside = time + jnp.sign(slack_slope) * step
    return select(feasible, (low, high), (inside, inside))


def _just_past(distance: Array, time: Array) -> Array:
    """Further, by about as much as a tangent errs over that distance."""
    return distance * (1 + jnp.minimum(4 * distance / time, 0.5))
