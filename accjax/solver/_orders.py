"""The best order whose cycle is a multiple of a base, in whole cases and at a price point.

The multiples are searched outwards from a guess. A run of them is passed over only where a bound
shows that none beats the best so far.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    accounts,
    cycle_of,
    fixed_cost,
    interval,
    is_extrapolated,
    once,
    regime_at,
    stock_emissions,
    terms_of,
    undiscounted,
    unit_flows,
    unsold_allowances,
)
from accjax.scenario import Status
from accjax.solver._limits import greater, lesser, price_range
from accjax.solver._order_price import ROUNDING, Order, Pricing, Span, Steps

_GALLOP = 4


class _Cycle(NamedTuple):
    income: Array
    cost: Array
    unit_price: Array
    ordered: Array
    stock_emitted: Array
    stock_charged: Array


def _cycle(time: Array, regime: Array, shadow: Array, terms: Terms, p: Parameters) -> _Cycle:
    cycle = cycle_of(time, terms.staling, p)
    flows, physical = unit_flows(regime, cycle, terms, p), undiscounted(cycle, terms, p)
    return _Cycle(
        flows.income,
        (flows.outlay + shadow * stock_emissions(physical, p)) / flows.income,
        flows.purchase_cost / cycle.ordered,
        cycle.ordered,
        p.holding_emissions * physical.held,
        p.holding_emissions * cycle.held,
    )


def _span(
    times: tuple[Array, Array],
    regime: Array,
    shadow: Array,
    to_beat: Array,
    terms: Terms,
    p: Parameters,
) -> Span:
    """An older unit costs more and brings less, so W/U rises with the cycle and U/T falls."""
    shortest, longest = times
    short = _cycle(shortest, regime, shadow, terms, p)
    long = lax.cond(
        longest > shortest, lambda: _cycle(longest, regime, shadow, terms, p), lambda: short
    )
    if callable(p.freshness):  # It may rise with age.
        least, most = short.income / longest, long.income / shortest
    else:
        rates = short.income / shortest, long.income / longest
        least, most = lesser(*rates), greater(*rates)
    cost = lesser(short.cost, long.cost)
    if p.formulation != "consistent":
        # The printed interest terms can run the other way, by at most the interest on the span.
        drift = (longest - shortest) * p.credit_share * p.interest_earned
        most *= 1 + drift
        cost = cost / (1 + drift) - (longest - shortest) * p.unit_cost * p.interest_charged
    fixed = (fixed_cost(terms, p) + shadow * p.order_emissions) / longest
    # Below cost it is the lowest income that loses least. That matters only to a loss-maker.
    loss = greater(cost - price_range(p)[0], 0 * cost)
    cost -= jnp.where(to_beat < -fixed, (1 - least / most) * loss, 0)
    write_off = (short.unit_price + (p.carbon_price + shadow) * p.unit_emissions) / longest
    return Span(
        *(shortest, longest, most, cost, fixed, write_off, short.ordered, long.ordered),
        *(short.stock_emitted, long.stock_charged, terms.at_order * p.order_emissions),
    )


class _Best(NamedTuple):
    order: Order
    multiple: Array
    time: Array
    regime: Array


class _Walk(NamedTuple):
    best: _Best
    at: Array
    width: Array
    upwards: Array
    goes_on: Array


def _books(best: _Best, steps: Steps, terms: Terms, p: Parameters) -> dict[str, Array]:
    """A surplus is paid for like the rest of the order, and is written off on delivery."""
    time, (_, price, cases) = best.time, best.order
    cycle = cycle_of(time, terms.staling, p)
    flows = unit_flows(best.regime, cycle, terms, p)
    books = accounts(price, flows, cycle, terms, p)
    ordered = jnp.where(steps.case > 0, cases * steps.case, books["order_quantity"])
    surplus = ordered - books["order_quantity"]
    surplus = jnp.where(surplus > 1e-8 * ordered, surplus, 0)
    emitted, charged = p.unit_emissions * surplus / time, books["charged_emissions"]
    carbon = p.carbon_price * emitted
    if "carbon_sale_price" in p:
        carbon += unsold_allowances(charged + emitted, p) - unsold_allowances(charged, p)
    return {
        "price": price,
        "order_quantity": ordered,
        "surplus": surplus,
        "profit": books["profit"] - carbon - flows.purchase_cost / cycle.ordered * surplus / time,
        "emissions": books["emissions"] + emitted,
        "carbon_cost": books["carbon_cost"] + carbon,
        "waste": books["waste"] + surplus,
        "extrapolated": is_extrapolated(best.regime, time, p),
    }


def orders(
    p: Parameters,
    price_step: Array,
    price_ending: Array,
    case_size: Array,
    lowest_base: Array,
    highest_base: Array,
    most_multiples: Array,
    guess: Array,
    shadow: Array,
) -> dict[str, Array]:
    """`value` is the most that profit less `shadow` times emissions can be, for any base in range.

    With a single base it is reached, and the other results are those of that order. The bases are
    in days. `p` has no shortages and no formulas of parameters, and its longest cycle is finite.
    """
    terms, steps = once(terms_of(p)), Steps(price_step, price_ending, case_size)
    shortest, longest = p.min_cycle_time + 0 * guess, lesser(p.shelf_life, p.max_cycle_time)

    def search(regime: Array, applies: Array, best: _Best) -> _Best:
        start, end, exists = interval(regime, p)
        low, high = greater(shortest, start), lesser(longest, end)
        fewest = greater(jnp.ceil(low * 365 / highest_base * (1 - ROUNDING)), 1 + 0 * low)
        most = lesser(jnp.floor(high * 365 / lowest_base * (1 + ROUNDING)), most_multiples)
        first = jnp.floor(2 * 365 * guess / (lowest_base + highest_base) + 0.5)
        first = greater(lesser(first, most), fewest)

        def step(walk: _Walk) -> _Walk:
            at, upwards, to_beat = walk.at, walk.upwards, walk.best.order.value
            left = jnp.where(upwards, at, greater(at - walk.width + 1, fewest))
            right = jnp.where(upwards, lesser(at + walk.width - 1, most), at)
            early = lesser(greater(left * lowest_base / 365, shortest), longest)
            late = lesser(greater(right * highest_base / 365, shortest), longest)
            times = greater(early, start), lesser(late, end)
            span = _span(times, regime, shadow, to_beat, terms, p)
            is_single = left == right
            order, ceiling = Pricing(span, steps, p).best(to_beat, is_single)
            wins = (order.value > to_beat) & (times[0] <= times[1])
            found = _Best(order, at, times[0], regime)
            best = jax.tree.map(lambda a, b: jnp.where(wins & is_single, a, b), found, walk.best)

            # Where only the far end overflows, the span says nothing.
            is_unknown = jnp.isfinite(span.least_ordered) & ~jnp.isfinite(span.most_ordered)
            splits = (wins | is_unknown) & ~is_single
            width = right - left + 1
            width = jnp.where(is_single & (ceiling > to_beat), 1, width * _GALLOP)
            width = jnp.where(splits, jnp.ceil((right - left + 1) / _GALLOP), width)
            at = jnp.where(splits, at, jnp.where(upwards, right + 1, left - 1))
            turns = at > most
            at, width = jnp.where(turns, first - 1, at), jnp.where(turns, 1, width)
            return _Walk(best, at, width, upwards & ~turns, at >= fewest)

        begins = applies & exists & (fewest <= most) & (low <= high * (1 + ROUNDING))
        walk = _Walk(best, first, jnp.ones_like(first), jnp.bool_(True), begins)
        return lax.while_loop(lambda walk: walk.goes_on, step, walk).best

    likely = regime_at(guess, p)
    best = _Best(Order(jnp.full_like(guess, -jnp.inf), guess, guess), guess, guess, likely)
    if p.formulation == "consistent":
        best = search(jnp.int32(ANY_REGIME), jnp.bool_(True), best)
    else:

        def in_turn(turn: Array, best: _Best) -> _Best:
            regime = (likely + turn).astype(jnp.int32)
            regime = jnp.where((turn > 0) & (regime > 3), regime - 3, regime)
            return search(regime, (turn == 0) | (likely < 4), best)

        best = lax.fori_loop(0, 3, in_turn, best)
    value = best.order.value + p.carbon_price * p.carbon_cap - p.overhead
    # The caller tells an infeasible base by its value, which spares the engine a tally of them.
    status = jnp.full_like(value, Status.OPTIMAL, jnp.int8)
    return _books(best, steps, terms, p) | {
        "value": value,
        "every": best.multiple,
        "status": status,
    }
