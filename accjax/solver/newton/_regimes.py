"""The climb under the printed equations, whose profit has up to three pieces in the cycle time.

Method: case enumeration. The one-sided slopes at the two borders between regimes show which of
them have a maximum inside. Usually one has, and only that one is climbed.

Invariant: `best` is the highest local maximum found, on a border or inside a regime.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, demand, once, price_is_free
from accjax.solver._arrays import greater, select, zeros_like_result
from accjax.solver.newton._climb import Candidate, climb, economic_order, scaled_slope_at
from accjax.solver.profile import beats, has_plain_price

# For regimes 1 to 3, from long cycles to short ones. Regime 4, which has no border, counts as 1.
ByRegime = dict[int, Array]


class _Borders(NamedTuple):
    """What the borders between the regimes show."""

    best: Candidate  # the highest border that is a local maximum
    highest: Array  # the highest value just below a border, local maximum or not
    are_sound: Array  # no slope was NaN, and no regime that rises at both ends falls in between
    needs_climb: ByRegime
    falls_at_top: ByRegime
    least_maximum: ByRegime  # a regime's maximum is no lower than an end from which profit rises


class _Progress(NamedTuple):
    waiting: list[Array]  # for each regime, whether it is still to be climbed
    best: Candidate
    is_sound: Array


def climb_regimes(only_regime: Array, terms: Terms, p: Parameters) -> tuple[Candidate, Array]:
    """The best local maximum of all regimes, and whether every climb ended as it should."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    has_borders = k_l <= k_u
    start = economic_order(terms, p)[0]
    borders = _examine_borders(only_regime, start, terms, p)

    def climb_next(progress: _Progress) -> _Progress:
        first, second, third = progress.waiting
        top_regime = jnp.where(has_borders, 1, 4)
        regime = jnp.where(first, top_regime, jnp.where(second, 2, 3)).astype(jnp.int32)
        found, is_sound = climb(regime, start, first | second | third, terms, p)

        # On a border, the regimes have been compared already.
        is_inside = ~has_borders | ((found.cycle_time != k_u) & (found.cycle_time != k_u - k_l))
        is_sound &= ~is_inside | (found.value > 0) | has_plain_price(p)
        # From a start at which nothing sells, the climb leads away from the maximum.
        floors = borders.least_maximum
        floor = jnp.where(first, floors[1], jnp.where(second, floors[2], floors[3]))
        is_sound &= jnp.where(is_inside, beats(found.value, floor), ~beats(floor, found.value))
        best = _better(progress.best, found, is_inside)

        second, third = first & second, third & (first | second)
        # A loss stands by a proof that covers all regimes, or not at all.
        has_more_maxima = (second & borders.falls_at_top[2]) | (third & borders.falls_at_top[3])
        goes_on = (best.value > 0) | has_more_maxima
        waiting = [jnp.bool_(False), second & goes_on, third & goes_on]
        return _Progress(waiting, best, progress.is_sound & is_sound)

    def any_waiting(progress: _Progress) -> Array:
        first, second, third = progress.waiting
        return first | second | third

    progress = _Progress([*borders.needs_climb.values()], borders.best, borders.are_sound)
    _, best, is_sound = lax.while_loop(any_waiting, climb_next, progress)
    return best, is_sound & ~beats(borders.highest, best.value)


def interest_at_stake(cycle: Candidate, is_fourth: Array, p: Parameters) -> Array:
    """The yearly worth of the interest terms that could bend profit into a second maximum.

    `is_fourth` says whether PTP_4 holds.
    """
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    earned_a_year = p.credit_share * p.interest_earned * cycle.price
    if p.formulation == "consistent":
        return cycle.sold * earned_a_year * k_u
    # The printed terms can refund interest, and a far-off maximum may sell at the lowest price.
    most_sold = demand(jnp.where(price_is_free(p), p.unit_cost, p.fixed_price), p)
    charged_a_year = p.unit_cost * p.interest_charged
    # PTP_4 has interest even in a cycle of no length, which weighs more the shorter T is.
    years_without_sales = jnp.where(is_fourth, k_u * k_u / cycle.cycle_time, 0)
    years_earning = k_u + (p.shelf_life if p.formulation == "paper-tables" else 0)
    earned = earned_a_year * (years_earning + years_without_sales)
    charged = charged_a_year * (cycle.cycle_time + k_l + k_u + years_without_sales)
    return most_sold * (earned + charged)


def _better(old: Candidate, new: Candidate, counts: Array) -> Candidate:
    is_better = beats(new.value, old.value, new.cycle_time == old.cycle_time)
    return select(counts & is_better, new, old)


def _examine_borders(only_regime: Array, start: Array, terms: Terms, p: Parameters) -> _Borders:
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    wanted = {each: (only_regime == ANY_REGIME) | (only_regime == each) for each in (1, 2, 3)}
    wanted[1] |= only_regime == 4

    def both_sides(above: int, time: Array) -> Any:
        return [once(scaled_slope_at(time, regime, terms, p)) for regime in (above, above + 1)]

    zeros = zeros_like_result(partial(both_sides, 1), k_u)
    yes, no, nothing = jnp.bool_(True), jnp.bool_(False), jnp.full_like(k_u, -jnp.inf)
    best, highest, are_sound = zeros[0][1]._replace(value=nothing), nothing, yes
    rises_at_bottom, falls_at_top, could_turn_again = {3: yes}, {1: yes}, {1: no}
    least_maximum = dict.fromkeys(wanted, nothing)
    ends_at_top, top_value = dict.fromkeys(wanted, no), {}

    for above, below, time in [(1, 2, k_u), (2, 3, k_u - k_l)]:
        exists = (k_l <= k_u) & (time > 0)
        sides = lax.cond(exists, partial(both_sides, above), lambda _: zeros, time)
        (slope_above, bottom), (slope_below, top) = sides
        are_sound &= ~jnp.isnan(slope_above + slope_below)

        bottom_is_maximum = (slope_above <= 0) | (time >= p.shelf_life)
        best = _better(best, bottom, exists & wanted[above] & bottom_is_maximum)
        best = _better(best, top, exists & wanted[below] & (slope_below >= 0))
        highest = greater(highest, jnp.where(exists & wanted[below], top.value, -jnp.inf))

        # At an infeasible cycle, the slope shows only where the nearest feasible ones are.
        is_infeasible = no if has_plain_price(p) else bottom.value == -jnp.inf
        rises_at_bottom[above] = ~exists | (slope_above > 0) | is_infeasible
        is_infeasible = no if has_plain_price(p) else top.value == -jnp.inf
        falls_at_top[below] = exists & ((slope_below < 0) | is_infeasible)

        at_bottom = jnp.where(exists, bottom.value, -jnp.inf)
        least_maximum[above] = greater(least_maximum[above], at_bottom)
        least_maximum[below] = jnp.where(falls_at_top[below], top.value, -jnp.inf)
        # Profit may rise again beyond a maximum, where it is small enough for interest to turn it.
        could_turn_again[below] = exists & (top.value <= interest_at_stake(top, no, p))
        if has_plain_price(p) and terms.horizon is None:
            # A climb that starts where profit rises into the border would only repeat this sample.
            ends_at_top[below], top_value[below] = (start >= time) & (slope_below > 0), top.value

    needs_climb = {
        each: wanted[each] & rises_at_bottom[each] & (falls_at_top[each] | could_turn_again[each])
        for each in wanted
    }
    for each, value in top_value.items():
        is_spared = needs_climb[each] & ends_at_top[each]
        are_sound &= ~(is_spared & beats(least_maximum[each], value))
        needs_climb[each] &= ~is_spared
    return _Borders(best, highest, are_sound, needs_climb, falls_at_top, least_maximum)
