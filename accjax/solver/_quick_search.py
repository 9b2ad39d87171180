"""The quick search for T, and the checks that say when it may be believed.

It climbs to one peak in each regime. docs/solver.md shows why a peak that makes a profit is
the only one, unless interest bends the profit, and when a loss is least at the end of the shelf
life. Any other cell is left PENDING.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    demand,
    has_own_laws,
    interval,
    once,
    price_is_free,
)
from accjax.scenario import Status
from accjax.solver._bounds import least_rise
from accjax.solver._climb import (
    Candidate,
    carrying_costs,
    climb,
    climb_with_shortage,
    first_guess,
    slope_at,
)
from accjax.solver._following import emission_rent
from accjax.solver._limits import greater
from accjax.solver._newton import blank_result
from accjax.solver._objective import surplus_of_empty_cycle
from accjax.solver._points import choose
from accjax.solver._price import price_runs_away
from accjax.solver._search import Peak, beats, decision_of, has_plain_price, status_if


def _better(old: Candidate, new: Candidate, counts: Array) -> Candidate:
    return choose(counts & beats(new.value, old.value, new.cycle_time == old.cycle_time), new, old)


def _across_regimes(only: Array, terms: Terms, p: Parameters) -> tuple[Candidate, Array]:
    """The slopes at the two borders say which regimes have a peak inside. Usually one does."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    usual, gap, guess = k_l <= k_u, k_u - k_l, first_guess(terms, p)[0]
    wanted = {regime: (only == ANY_REGIME) | (only == regime) for regime in (1, 2, 3)}
    wanted[1] |= only == 4

    def sides(above: int, time: Array) -> Any:
        return [once(slope_at(time, regime, terms, p)) for regime in (above, above + 1)]

    nothing, yes, no = blank_result(partial(sides, 1), k_u), jnp.bool_(True), jnp.bool_(False)
    best, sure = nothing[0][1]._replace(value=jnp.full_like(k_u, -jnp.inf)), yes
    rises, turns, is_small = {3: yes}, {1: yes}, {1: no}
    # A regime's peak is no lower than an end from which profit rises towards it.
    highest, floor = best.value, dict.fromkeys(wanted, best.value)
    for above, below, time in [(1, 2, k_u), (2, 3, gap)]:
        exists = usual & (time > 0)
        found = lax.cond(exists, partial(sides, above), lambda _: nothing, time)
        (slope_above, at_low), (slope_below, at_high) = found
        sure &= ~jnp.isnan(slope_above + slope_below)
        stays = (slope_above <= 0) | (time >= p.shelf_life)
        best = _better(best, at_low, exists & wanted[above] & stays)
        best = _better(best, at_high, exists & wanted[below] & (slope_below >= 0))
        highest = greater(highest, jnp.where(exists & wanted[below], at_high.value, -jnp.inf))
        # Where the limits allow no price, the slope shows only the nearest cycles that they do.
        barred = [no if has_plain_price(p) else end.value == -jnp.inf for end in (at_low, at_high)]
        rises[above] = ~exists | (slope_above > 0) | barred[0]
        turns[below] = exists & ((slope_below < 0) | barred[1])
        floor[above] = greater(floor[above], jnp.where(exists, at_low.value, -jnp.inf))
        floor[below] = jnp.where(turns[below], at_high.value, -jnp.inf)
        # Profit may rise again beyond a peak, where it is small enough for interest to turn it.
        is_small[below] = exists & (at_high.value <= _interest_at_stake(at_high, p))
    waiting = [wanted[each] & rises[each] & (turns[each] | is_small[each]) for each in wanted]

    def climb_next(state: tuple[list[Array], Candidate, Array]) -> Any:
        (first, second, third), best, sure = state
        regime = jnp.where(first, jnp.where(usual, 1, 4), jnp.where(second, 2, 3)).astype("int32")
        peak, reached = climb(regime, guess, first | second | third, terms, p)
        # On a border, the regimes have been compared already.
        inside = ~usual | ((peak.cycle_time != k_u) & (peak.cycle_time != gap))
        reached &= ~inside | (peak.value > 0) | has_plain_price(p)
        # From a guess at which nothing sells, the climb leads away from the peak.
        least = jnp.where(first, floor[1], jnp.where(second, floor[2], floor[3]))
        reached &= jnp.where(inside, beats(peak.value, least), ~beats(least, peak.value))
        best, second, third = _better(best, peak, inside), first & second, third & (first | second)
        # A loss stands by a proof that covers all regimes, or not at all.
        goes_on = (best.value > 0) | (second & turns[2]) | (third & turns[3])
        return [no, second & goes_on, third & goes_on], best, sure & reached

    start = waiting, best, sure
    _, best, sure = lax.while_loop(lambda s: s[0][0] | s[0][1] | s[0][2], climb_next, start)
    return best, sure & ~beats(highest, best.value)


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


def quick_search(only: Array, terms: Terms, p: Parameters) -> Peak:
    if p.shortages != "none":
        best, stock_time, sure = climb_with_shortage(only == ANY_REGIME, terms, p)
    elif p.formulation == "consistent":
        best, sure = climb(only, first_guess(terms, p)[0], only >= 0, terms, p)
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
    # Once interest on takings ends, the price catches up. Only dear storage keeps that concave.
    earning = p.credit_share * p.interest_earned * best.price
    carrying = carrying_costs(best.price, terms, p)[1]
    stands = value > _interest_at_stake(best, p) * jnp.where(
        earning > carrying, earning / carrying, 1
    )
    if has_plain_price(p) and p.shortages == "none":
        stands = lax.cond(stands, lambda: stands, partial(_rises_to_the_end, best, only, terms, p))
    status = status_if(sure & stands, Status.OPTIMAL, Status.PENDING)
    return Peak(decision, best.regime, status, best.value)


def can_climb(p: Parameters) -> bool:
    return not has_own_laws(p.choices) and (has_plain_price(p) or p.shortages == "none")
