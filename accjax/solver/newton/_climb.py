"""The climb: Newton's method on the profile profit, from the economic order to a local maximum.

`profile/_profit.py` defines P, G and K. The climb runs in the cycle time, or in the stock time and
the shortage together. The start is the classical economic order quantity with backorders (Snyder
and Shen, *Fundamentals of Supply Chain Theory*, chapter 3), in which decay and lost freshness count
as costs of holding.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    ageing_piece,
    decay_rate,
    demand,
    fixed_cost,
    freshness,
    has_own_ageing,
    has_own_laws,
    interval,
    over,
    price_at_demand,
)
from accjax.solver._arrays import clipped, greater, is_double, lesser, select, with_derivative
from accjax.solver.newton._iterations import LineNewton, NewtonState, Pair, PlaneNewton, StepLimits
from accjax.solver.newton._sqp import ConstrainedMaximum, constrained_maximum
from accjax.solver.profile import (
    FOR_EVER,
    PricedCycle,
    best_price,
    curvature_jumps,
    feasibility_tolerance,
    has_plain_price,
    plain_profile,
    priced,
    priced_cycle,
    slacks_of,
    stock_of,
    unit_cycle,
)

# Two or three steps usually do. A cell that takes more than these goes to the scan, so a higher
# limit saves scans, and makes the cells beside a hopeless one wait longer.
MOST_LINE_STEPS, MOST_PLANE_STEPS = 12, 24
# Where the price cannot follow the carbon cap, profit has a kink, across which steps go to and fro.
MOST_STEPS_WITH_CAP = 6
# The share of the shelf life, or of a year, at which the user's laws are read for a start.
TYPICAL_AGE = 0.12
# How often the user's freshness is read again at the start that it gave. Three save a Newton step.
ROUNDS_OF_STALING = 3
# Where a further climb follows, the first one stops at a step of this size.
TOLERANCE_OF_A_START = 0.05
# A time below this share of the cycle is on its way to 0, which only the scan reaches.
LEAST_SHARE_OF_CYCLE = 1e-6


class Candidate(NamedTuple):
    """A cycle that may be the optimum."""

    cycle_time: Array
    regime: Array
    value: Array  # profit without c_e·B and the overhead; -inf if infeasible
    price: Array
    sold: Array  # f(S)
    step_limits: StepLimits | None = None


class LocalMaximum(NamedTuple):
    best: Candidate
    stock_time: Array
    is_sound: Array  # the climb ended as it should
    # What limits add to the profit beyond that of a longer cycle, if the climb has learnt it.
    lagrange_terms: Array | None = None


class CarryingCosts(NamedTuple):
    """About what a year in stock costs a unit."""

    holding: Array  # storage, interest and decay
    total: Array  # with the margin that is lost as freshness falls


def carrying_costs(price: Array, decay: Array, staling: Array, p: Parameters) -> CarryingCosts:
    """`staling` is the share of the fresh demand that is lost in a year."""
    cost = _cost_with_carbon(p)
    holding = p.holding_cost + p.carbon_price * p.holding_emissions + price * p.discount_rate
    holding += cost * (p.interest_charged + decay)
    if p.choices.uses("disposal_cost"):
        holding += p.disposal_cost * decay
    return CarryingCosts(holding, holding + jnp.maximum(price - cost, 0) * staling)


def economic_order(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The stock time and the shortage to start from. Lost sales count as a cost of waiting."""
    cost = _cost_with_carbon(p)
    price = best_price(cost, p)
    decay, staling = _typical_ageing(terms, p)
    holding, carrying = carrying_costs(price, decay, staling, p)
    per_demand = 2 * fixed_cost(terms, p) / demand(price, p)
    time = jnp.sqrt(per_demand / carrying)
    if callable(p.freshness):
        for _ in range(ROUNDS_OF_STALING):
            staling = _staling_until(jnp.minimum(time, p.shelf_life / 2), p)
            holding, carrying = carrying_costs(price, decay, staling, p)
            time = jnp.sqrt(per_demand / carrying)
    # Stale stock sells less, so there is less to hold.
    time *= 1 + 2 / 3 * holding / carrying * time * staling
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
    # Divisions are slow, and Newton's step and both sides of a border share this one.
    value = surplus * (1 / time)
    return slope, Candidate(time, jnp.int32(regime), value, price, sold, step_limits)


def climb(
    regime: Array, start: Array, wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array]:
    """A local maximum of one regime, and whether Newton's method converged to it."""
    low, high, _ = interval(regime, p)
    high = jnp.minimum(high, _longest_climb(terms))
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
        piece_at=partial(ageing_piece, p=p) if has_own_ageing(p) else None,
    )
    time, state = newton.run(clipped(start, low, high), wanted)
    best = state.details._replace(cycle_time=time) if has_plain_price(p) else state.details
    return best, (state.error <= tolerance) & _is_short_of_horizon(time, terms, p)


def climb_with_shortage(wanted: Array, terms: Terms, p: Parameters) -> LocalMaximum:
    """Newton's method keeps the limits on price, and follows the carbon cap if the price can.

    Any other constraint takes a second climb.
    """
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

    has_cap = "carbon_sale_price" in p
    limits_only_price = {*p.choices.limits} <= {"min_price", "max_price"}
    follows_cap = has_cap and limits_only_price and not has_own_laws(p.choices)
    needs_sqp = not limits_only_price or (has_cap and not follows_cap)
    tolerance = TOLERANCE_OF_A_START if needs_sqp else 1e-8 if is_double(p.unit_cost) else 1e-3
    longest, start = jnp.minimum(p.shelf_life, _longest_climb(terms)), economic_order(terms, p)
    newton = PlaneNewton(gradient, longest, MOST_PLANE_STEPS, tolerance)
    if follows_cap:
        # The price is that of the last point tried, and must meet the cap at the answer.
        tolerance = 1e-10
        (stock_time, shortage), state = _climb_with_cap(start, longest, wanted, tolerance, terms, p)
    else:
        (stock_time, shortage), state = newton.run(start, wanted)
    best, has_converged = state.details, state.error <= tolerance
    lagrange_terms = jnp.zeros_like(stock_time)

    if needs_sqp or follows_cap:
        first = ConstrainedMaximum(
            best.price, stock_time, shortage, best.value, lagrange_terms, has_converged
        )

        def second_climb() -> ConstrainedMaximum:
            # Without the limits there may be no maximum, and then the economic order is the start.
            economic = jnp.stack([best_price(_cost_with_carbon(p), p), *start])
            point = jnp.where(first.has_converged, jnp.stack(first[:3]), economic)
            return constrained_maximum(point, longest, wanted, terms, p)

        if follows_cap:
            found = lax.cond(wanted & ~has_converged, second_climb, lambda: first)
        else:
            found = second_climb()
        price, stock_time, shortage, profit, lagrange_terms, has_converged = found
        best = best._replace(value=profit, price=price, sold=demand(price, p))

    length = stock_time + shortage
    has_converged &= (length < FOR_EVER) & _is_short_of_horizon(stock_time, terms, p)
    if not has_plain_price(p) or has_own_ageing(p):
        has_converged &= jnp.minimum(stock_time, shortage) > LEAST_SHARE_OF_CYCLE * length
    if callable(p.freshness) and not needs_sqp:
        # Beside a singularity, steps are short although the slope is far from 0.
        by_stock = gradient(stock_time, shortage)[0][0]
        is_held = (stock_time >= longest) & (by_stock > 0)
        has_converged &= is_held | (jnp.abs(by_stock) < 1e-6 * jnp.abs(best.value))
    return LocalMaximum(best._replace(cycle_time=length), stock_time, has_converged, lagrange_terms)


def _climb_with_cap(
    start: Pair, longest: Array, wanted: Array, tolerance: float, terms: Terms, p: Parameters
) -> tuple[Pair, NewtonState]:
    """The best price holds emissions at the cap only in a narrow band of times.

    From outside, Newton's steps would leap across that band. So a first climb holds them there.
    """
    regime = jnp.int32(ANY_REGIME)

    def candidate(stock_time: Array, shortage: Array, is_at_cap: bool) -> Candidate:
        length = stock_time + shortage
        cycle = unit_cycle(stock_of(stock_time, terms, p), length, regime, terms, p)
        if not is_at_cap:
            best = priced(cycle, terms, p)
            return Candidate(length, regime, best.profit, best.price, best.sold)
        sold = over(p.carbon_cap * length - terms.at_order * p.order_emissions, cycle.charged)
        price = price_at_demand(sold, p)
        surplus = sold * (price * cycle.income - cycle.outlay) - fixed_cost(terms, p)
        return Candidate(length, regime, over(surplus, length), price, sold)

    def gradient(stock_time: Array, shortage: Array, is_at_cap: bool) -> tuple[Pair, Candidate]:
        best, by_stock = with_derivative(lambda t: candidate(t, shortage, is_at_cap), stock_time)
        by_shortage = with_derivative(lambda s: candidate(stock_time, s, is_at_cap), shortage)[1]
        # T·∇P, with a Jacobian as in Dinkelbach's method.
        change = best.value - lax.stop_gradient(best.value)
        first, second = (each.value * best.cycle_time + change for each in (by_stock, by_shortage))
        return (first, second), best

    steps = MOST_STEPS_WITH_CAP
    at_cap = PlaneNewton(partial(gradient, is_at_cap=True), longest, steps, TOLERANCE_OF_A_START)
    times, state = at_cap.run(start, wanted)
    times = select(state.error <= TOLERANCE_OF_A_START, times, start)
    newton = PlaneNewton(partial(gradient, is_at_cap=False), longest, steps, tolerance)
    found: tuple[Pair, NewtonState] = newton.run(times, wanted)
    return found


def _longest_climb(terms: Terms) -> Array | float:
    """The user's laws are known only up to their horizon."""
    return FOR_EVER if terms.horizon is None else terms.horizon.age


def _is_short_of_horizon(stock_time: Array, terms: Terms, p: Parameters) -> Array:
    """Or at the shelf life, beyond which there is nothing."""
    if terms.horizon is None:
        return stock_time < FOR_EVER
    longest: Array = terms.horizon.age
    return (stock_time < longest) | ((longest == p.shelf_life) & (longest < FOR_EVER))


def _typical_ageing(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The rates of decay and of staling early in a cycle, where most of the stock is held."""
    age = TYPICAL_AGE * jnp.minimum(p.shelf_life, 1)
    decay = decay_rate(age if callable(p.deterioration) else 0 * age, p)
    if not callable(p.freshness):
        return decay, terms.staling
    return decay, (1 - freshness(2 * age, p) / freshness(0 * age, p)) / (2 * age)


def _staling_until(age: Array, p: Parameters) -> Array:
    """The rate of a linear freshness that ends as far below its mean, by Simpson's rule."""
    new, halfway, last = (freshness(share * age, p) for share in (0, 0.5, 1))
    return (new + 4 * halfway - 5 * last) / (3 * age * new)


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
