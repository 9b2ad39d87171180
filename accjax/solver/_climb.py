"""The quick search for T, and the check that says when it may be believed.

It climbs to one peak in each regime. docs/solver.md shows why a peak that makes a profit is
the only one, unless interest bends the profit. Any other cell is left PENDING.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    demand,
    fixed_cost,
    has_own_laws,
    interval,
    once,
    price_is_free,
)
from accjax.scenario import Status
from accjax.solver._bounds import FOR_EVER, least_rise
from accjax.solver._following import emission_rent
from accjax.solver._limits import greater
from accjax.solver._newton import ClippedNewton, PlaneNewton, Window, blank_result, with_derivative
from accjax.solver._objective import (
    Outcome,
    limited_outcome,
    load_of,
    outcome,
    stocked,
    surplus_of_empty_cycle,
)
from accjax.solver._points import choose
from accjax.solver._price import best_price, price_runs_away
from accjax.solver._search import Peak, beats, decision_of, has_plain_price, status_if

MOST_STEPS = 12


class Candidate(NamedTuple):
    cycle_time: Array
    regime: Array
    value: Array  # profit without c_e·B
    price: Array
    fresh_demand: Array
    window: Window | None = None


def _candidate(time: Array, regime: Array | int, found: Outcome) -> Candidate:
    value = found.surplus / time
    return Candidate(time, jnp.int32(regime), value, found.price, found.fresh_demand, found.window)


def _outcome(time: Array, regime: Array | int, terms: Terms, p: Parameters) -> Outcome:
    return (outcome if has_plain_price(p) else limited_outcome)(time, regime, terms, p)  # type: ignore[no-any-return]


def _better(old: Candidate, new: Candidate, counts: Array) -> Candidate:
    return choose(counts & beats(new.value, new.cycle_time, old.value, old.cycle_time), new, old)


def _first_guess(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The stock time and the shortage of an economic order with backorders.

    Lost freshness, decay and interest count as holding, and lost sales as waiting.
    """
    cost = p.unit_cost + p.carbon_price * p.unit_emissions
    price = best_price(cost, p)
    decay = p.deterioration_rate if p.deterioration == "constant" else 1 / (1 + p.shelf_life)
    holding = (
        p.holding_cost
        + p.carbon_price * p.holding_emissions
        + price * p.discount_rate
        + cost * (p.interest_charged + decay)
    )
    carrying = holding + jnp.maximum(price - cost, 0) * terms.staling
    guess = jnp.sqrt(2 * fixed_cost(terms, p) / (demand(price, p) * carrying))
    # Stale stock sells less, so there is less to hold.
    guess *= 1 + 2 / 3 * holding / carrying * guess * terms.staling
    guess = jnp.minimum(guess, jnp.minimum(p.shelf_life / 2, 1))
    if p.shortages == "none":
        return guess, 0 * guess
    waiting = p.backorder_cost + p.impatience * (p.lost_sale_cost + price - cost)
    in_stock = guess * jnp.sqrt(waiting / (waiting + carrying))
    return in_stock, in_stock * carrying / waiting


def _climb(
    regime: Array, start: Array, wanted: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array]:
    """The peak of one regime, and whether Newton's method reached it."""
    low, high, _ = interval(regime, p)
    high = jnp.minimum(high, FOR_EVER)
    tolerance = 4e-6 if start.dtype == jnp.float64 else 1e-3
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    joints = (k_u, k_u - k_l) if p.formulation == "consistent" else ()
    if not has_plain_price(p):
        # The price is that of the last point tried, so that point must be the answer.
        tolerance = 1e-10 if start.dtype == jnp.float64 else 1e-5
        start = jnp.maximum(start, 1.5 * p.order_emissions / p.emission_limit)

    def slope(time: Array) -> tuple[Array, Candidate]:
        found = _outcome(time, regime, terms, p)
        return found.slope, _candidate(time, regime, found)

    newton = ClippedNewton(slope, fixed_cost(terms, p), low, high, MOST_STEPS, tolerance, joints)
    time, state = newton.run(jnp.clip(start, low, high), wanted)
    peak = state.details._replace(cycle_time=time) if has_plain_price(p) else state.details
    return peak, (state.error <= tolerance) & (time < FOR_EVER)


def _across_regimes(only: Array, terms: Terms, p: Parameters) -> tuple[Candidate, Array]:
    """The slopes at the two borders say which regimes have a peak inside. Usually one does."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    usual, gap, guess = k_l <= k_u, k_u - k_l, _first_guess(terms, p)[0]
    wanted = {regime: (only == ANY_REGIME) | (only == regime) for regime in (1, 2, 3)}
    wanted[1] |= only == 4
    has_border = {1: usual & (k_u > 0), 2: usual & (gap > 0)}
    zero = jnp.zeros_like(k_u)
    window = None if has_plain_price(p) else Window((zero, zero), (zero, zero))
    best, sure = Candidate(zero, jnp.int32(0), zero - jnp.inf, zero, zero, window), jnp.bool_(True)
    rises, turns, is_small = {3: jnp.bool_(True)}, {1: jnp.bool_(True)}, {1: jnp.bool_(False)}
    # A regime's peak is no lower than an end from which profit rises towards it.
    highest, floor = best.value, dict.fromkeys(wanted, best.value)

    def sides(above: int, time: Array) -> tuple[Outcome, ...]:
        return tuple(once(_outcome(time, side, terms, p)) for side in (above, above + 1))

    nothing = blank_result(partial(sides, 1), k_u)
    for above, time in [(1, k_u), (2, gap)]:
        exists = has_border[above]
        upper, lower = lax.cond(exists, partial(sides, above), lambda _: nothing, time)
        at_low, at_high = _candidate(time, above, upper), _candidate(time, above + 1, lower)
        stays = (upper.slope <= 0) | (time >= p.shelf_life)
        best = _better(best, at_low, exists & stays & wanted[above])
        counts = exists & wanted[above + 1]
        best = _better(best, at_high, counts & (lower.slope >= 0))
        highest = jnp.where(counts & (at_high.value > highest), at_high.value, highest)
        rises[above], turns[above + 1] = ~exists | (upper.slope > 0), exists & (lower.slope < 0)
        floor[above] = greater(floor[above], jnp.where(exists, at_low.value, -jnp.inf))
        floor[above + 1] = jnp.where(turns[above + 1], at_high.value, -jnp.inf)
        # Profit may rise again beyond a peak, where it is small enough for interest to turn it.
        is_allowed = exists & (at_high.value > -jnp.inf)
        is_small[above + 1] = is_allowed & (at_high.value <= _interest_at_stake(at_high, p))
        sure &= ~jnp.isnan(upper.slope + lower.slope)
    waiting = [wanted[each] & rises[each] & (turns[each] | is_small[each]) for each in wanted]

    def climb_next(
        state: tuple[list[Array], Candidate, Array],
    ) -> tuple[list[Array], Candidate, Array]:
        (first, second, third), best, sure = state
        regime = jnp.where(first, jnp.where(usual, 1, 4), jnp.where(second, 2, 3)).astype("int32")
        peak, reached = _climb(regime, guess, first | second | third, terms, p)
        # On a border, the regimes have been compared already.
        inside = ~usual | ((peak.cycle_time != k_u) & (peak.cycle_time != gap))
        reached &= ~inside | (peak.value > 0) | has_plain_price(p)
        # From a guess at which nothing sells, the climb leads away from the peak.
        reached &= ~(peak.value < jnp.where(first, floor[1], jnp.where(second, floor[2], floor[3])))
        best, second, third = _better(best, peak, inside), first & second, third & (first | second)
        # A loss stands by a proof that covers all regimes, or not at all.
        goes_on = (best.value > 0) | (second & turns[2]) | (third & turns[3])
        return [jnp.bool_(False), second & goes_on, third & goes_on], best, sure & reached

    start = waiting, best, sure
    _, best, sure = lax.while_loop(lambda s: s[0][0] | s[0][1] | s[0][2], climb_next, start)
    return best, sure & ~beats(highest, zero, best.value, zero)


def _with_shortage(wanted: Array, terms: Terms, p: Parameters) -> tuple[Candidate, Array, Array]:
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
    (stock_time, shortage), state = newton.run(_first_guess(terms, p), wanted)
    best = state.details._replace(cycle_time=stock_time + shortage)
    return best, stock_time, (state.error <= tolerance) & (best.cycle_time < FOR_EVER)


def _interest_at_stake(best: Candidate, p: Parameters) -> Array:
    """The yearly worth of the interest terms that could bend profit into a second peak."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    earning = p.credit_share * p.interest_earned * best.price
    if p.formulation == "consistent":
        return best.fresh_demand * earning * k_u
    # The printed terms can refund interest, and a far-off peak may sell at the lowest price.
    most_sold = demand(jnp.where(price_is_free(p), p.unit_cost, p.fixed_price), p)
    years = k_u + (p.shelf_life if p.formulation == "paper-tables" else 0)
    charge = p.unit_cost * p.interest_charged
    # PTP_4 has interest even in a cycle of no length, which weighs more the shorter T is.
    phantom = jnp.where(k_l > k_u, k_u * k_u / best.cycle_time, 0)
    return most_sold * (
        earning * (years + phantom) + charge * (best.cycle_time + k_l + k_u + phantom)
    )


def _rises_to_the_end(best: Candidate, only: Array, terms: Terms, p: Parameters) -> Array:
    """Whether this is the longest cycle, and every extra day on the way to it beats its profit."""
    is_last = best.cycle_time == interval(only, p)[1]
    return is_last & (least_rise(best.value, only, terms, p) > best.value)


def climb(only: Array, terms: Terms, p: Parameters) -> Peak:
    if p.shortages != "none":
        best, stock_time, sure = _with_shortage(only == ANY_REGIME, terms, p)
    elif p.formulation == "consistent":
        best, sure = _climb(only, _first_guess(terms, p)[0], only >= 0, terms, p)
        stock_time = best.cycle_time
    else:
        best, sure = _across_regimes(only, terms, p)
        stock_time = best.cycle_time
    value, cycle_time = best.value, jnp.clip(best.cycle_time, p.min_cycle_time, p.max_cycle_time)
    decision = decision_of(best.price, stock_time, cycle_time, p)
    if not has_plain_price(p):
        # With the limits priced in, this must be the peak of a model like the plain one.
        is_level, rent = emission_rent(decision, best.regime, p)
        sure &= is_level & ~price_runs_away(best.price, p) & (surplus_of_empty_cycle(terms, p) < 0)
        value -= rent
    stands = value > _interest_at_stake(best, p)
    if has_plain_price(p) and p.shortages == "none":
        stands = lax.cond(stands, lambda: stands, partial(_rises_to_the_end, best, only, terms, p))
    status = status_if(sure & stands, Status.OPTIMAL, Status.PENDING)
    return Peak(decision, best.regime, status, best.value)


def can_climb(p: Parameters) -> bool:
    return not has_own_laws(p.choices) and (has_plain_price(p) or p.shortages == "none")
