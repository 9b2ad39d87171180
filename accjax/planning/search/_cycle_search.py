"""The best order whose cycle is a multiple of a base, in whole cases and at a price point.

This is JAX code for one product, which the back ends compile for many. The base is the time between
deliveries. In the paper's terms, f(S) is the demand for fresh stock at the price S, and a cycle of
length T brings f(S)·U·S and costs f(S)·W + K. A surplus is the part of the last case left unsold.

Method: branch and bound over runs of multiples, walked outwards from a guess, first up and then
down. A run that its bound rules out is skipped, and the next is longer, as in a galloping search
(Bentley and Yao 1976). A run that is not ruled out is tried again, shorter. The bound rests on
older stock costing more and selling no faster: the paper's W/U rises with T, and U/T falls.

Invariant: no multiple that the walk has passed beats the incumbent.
"""

from typing import NamedTuple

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
from accjax.planning.search._lattice import ROUNDING
from accjax.planning.search._price_search import (
    CycleBounds,
    Order,
    PriceSearch,
    Steps,
    clamp,
    select_tree,
)
from accjax.scenario import Status
from accjax.solver import greater, lesser, price_range

# The factor by which a run grows or shrinks. A larger one leaves a far tail in fewer steps, and
# wastes more of them near the peak.
_GALLOP = 4
# A surplus below this share of the order is a rounding error.
_LEAST_SURPLUS = 1e-8


class OrderRules(NamedTuple):
    """What the search needs besides the model's parameters."""

    price_step: Array
    price_ending: Array
    case_size: Array
    # In days.
    shortest_base: Array
    longest_base: Array
    highest_multiple: Array
    cycle_guess: Array
    shadow_price: Array


class _Incumbent(NamedTuple):
    order: Order
    multiple: Array
    cycle_time: Array
    regime: Array


class _Walk(NamedTuple):
    incumbent: _Incumbent
    # The next run starts at this multiple, and holds up to `length` of them.
    multiple: Array
    length: Array
    upwards: Array
    goes_on: Array


class _CycleFigures(NamedTuple):
    """Of one cycle, for each unit of f(S)."""

    income: Array  # U
    unit_cost: Array  # W/U, with the shadow price of the emissions
    purchase_price: Array  # the present value of one unit bought
    ordered: Array
    holding_emissions: Array
    holding_charged: Array  # the same, discounted


def best_order(p: Parameters, rules: OrderRules) -> dict[str, Array]:
    """`value` bounds profit less the shadow price of emissions, for any base in the rules' range.

    With a single base it is reached, and the other results are those of that order. `p` has no
    shortages and no formulas of parameters, and its longest cycle is finite.
    """
    terms, guess = once(terms_of(p)), rules.cycle_guess
    likely_regime = regime_at(guess, p)
    no_order = Order(jnp.full_like(guess, -jnp.inf), guess, guess)
    incumbent = _Incumbent(no_order, guess, guess, likely_regime)
    if p.formulation == "consistent":
        any_regime = jnp.int32(ANY_REGIME)
        incumbent = _search_regime(any_regime, jnp.bool_(True), incumbent, rules, terms, p)
    else:
        # The bounds hold within one of the paper's regimes. A product has either regimes 1 to 3,
        # which are searched from the likely one on, or only regime 4.
        def search_next(turn: Array, incumbent: _Incumbent) -> _Incumbent:
            regime = (likely_regime + turn).astype(jnp.int32)
            regime = jnp.where((turn > 0) & (regime > 3), regime - 3, regime)
            applies = (turn == 0) | (likely_regime < 4)
            return _search_regime(regime, applies, incumbent, rules, terms, p)

        incumbent = lax.fori_loop(0, 3, search_next, incumbent)

    value = incumbent.order.value + p.carbon_price * p.carbon_cap - p.overhead
    return _books(incumbent, rules.case_size, terms, p) | {
        "value": value,
        "every": incumbent.multiple,
        # The caller tells an infeasible base by its value, which spares the engine a tally of them.
        "status": jnp.full_like(value, Status.OPTIMAL, jnp.int8),
    }


def _search_regime(
    regime: Array,
    applies: Array,
    incumbent: _Incumbent,
    rules: OrderRules,
    terms: Terms,
    p: Parameters,
) -> _Incumbent:
    """The incumbent after all multiples whose cycles lie in this regime."""
    steps = Steps(rules.price_step, rules.price_ending, rules.case_size)
    # Adding 0 times an array gives a constant that array's type.
    shortest_allowed = p.min_cycle_time + 0 * rules.cycle_guess
    longest_allowed = lesser(p.shelf_life, p.max_cycle_time)
    regime_start, regime_end, regime_exists = interval(regime, p)
    shortest, longest = greater(shortest_allowed, regime_start), lesser(longest_allowed, regime_end)

    lowest = jnp.ceil(shortest * 365 / rules.longest_base * (1 - ROUNDING))
    lowest = greater(lowest, 1 + 0 * shortest)
    highest = jnp.floor(longest * 365 / rules.shortest_base * (1 + ROUNDING))
    highest = lesser(highest, rules.highest_multiple)
    guessed = 2 * 365 * rules.cycle_guess / (rules.shortest_base + rules.longest_base)
    first = clamp(jnp.floor(guessed + 0.5), lowest, highest)

    def allowed_cycle(days: Array) -> Array:
        return lesser(greater(days / 365, shortest_allowed), longest_allowed)

    def step(walk: _Walk) -> _Walk:
        multiple, upwards, to_beat = walk.multiple, walk.upwards, walk.incumbent.order.value
        run_start = jnp.where(upwards, multiple, greater(multiple - walk.length + 1, lowest))
        run_end = jnp.where(upwards, lesser(multiple + walk.length - 1, highest), multiple)
        is_single = run_start == run_end
        early = greater(allowed_cycle(run_start * rules.shortest_base), regime_start)
        late = lesser(allowed_cycle(run_end * rules.longest_base), regime_end)

        cycles = _cycle_bounds(early, late, regime, rules.shadow_price, to_beat, terms, p)
        order, smooth_bound = PriceSearch(cycles, steps, p).best(to_beat, is_single)
        wins = (order.value > to_beat) & (early <= late)
        challenger = _Incumbent(order, multiple, early, regime)
        incumbent = select_tree(wins & is_single, challenger, walk.incumbent)

        # Where only the far end overflows, the bounds say nothing.
        is_unknown = jnp.isfinite(cycles.least_ordered) & ~jnp.isfinite(cycles.most_ordered)
        splits = (wins | is_unknown) & ~is_single
        # Near the peak a longer run would only be split again, so the walk stays in single steps.
        is_near_peak = is_single & (smooth_bound > to_beat)
        run_length = run_end - run_start + 1
        length = jnp.where(is_near_peak, 1, run_length * _GALLOP)
        length = jnp.where(splits, jnp.ceil(run_length / _GALLOP), length)
        multiple = jnp.where(splits, multiple, jnp.where(upwards, run_end + 1, run_start - 1))

        turns = multiple > highest
        multiple = jnp.where(turns, first - 1, multiple)
        length = jnp.where(turns, 1, length)
        return _Walk(incumbent, multiple, length, upwards & ~turns, multiple >= lowest)

    has_cycles = (lowest <= highest) & (shortest <= longest * (1 + ROUNDING))
    starts = applies & regime_exists & has_cycles
    walk = _Walk(incumbent, first, jnp.ones_like(first), jnp.bool_(True), starts)
    return lax.while_loop(lambda walk: walk.goes_on, step, walk).incumbent


def _cycle_figures(
    cycle_time: Array, regime: Array, shadow_price: Array, terms: Terms, p: Parameters
) -> _CycleFigures:
    cycle = cycle_of(cycle_time, terms.staling, p)
    flows, physical = unit_flows(regime, cycle, terms, p), undiscounted(cycle, terms, p)
    return _CycleFigures(
        income=flows.income,
        unit_cost=(flows.outlay + shadow_price * stock_emissions(physical, p)) / flows.income,
        purchase_price=flows.purchase_cost / cycle.ordered,
        ordered=cycle.ordered,
        holding_emissions=p.holding_emissions * physical.held,
        holding_charged=p.holding_emissions * cycle.held,
    )


def _cycle_bounds(
    shortest: Array,
    longest: Array,
    regime: Array,
    shadow_price: Array,
    to_beat: Array,
    terms: Terms,
    p: Parameters,
) -> CycleBounds:
    """Bounds on all cycles between two, from the figures of those two alone."""
    short = _cycle_figures(shortest, regime, shadow_price, terms, p)
    long = lax.cond(
        longest > shortest,
        lambda: _cycle_figures(longest, regime, shadow_price, terms, p),
        lambda: short,
    )
    if callable(p.freshness):  # It may rise with age, so that U/T need not fall.
        least_income, most_income = short.income / longest, long.income / shortest
    else:
        at_ends = short.income / shortest, long.income / longest
        least_income, most_income = lesser(*at_ends), greater(*at_ends)
    unit_cost = lesser(short.unit_cost, long.unit_cost)
    if p.formulation != "consistent":
        # The printed interest terms can run the other way, by at most the interest on the width.
        width = longest - shortest
        drift = width * p.credit_share * p.interest_earned
        most_income *= 1 + drift
        unit_cost = unit_cost / (1 + drift) - width * p.unit_cost * p.interest_charged
    least_fixed_cost = (fixed_cost(terms, p) + shadow_price * p.order_emissions) / longest

    # At a price below cost, the lowest income gives the smallest loss, so the bound on the cost is
    # lowered to allow for that. It matters only if the incumbent makes a loss.
    loss_per_unit = greater(unit_cost - price_range(p)[0], 0 * unit_cost)
    is_loss_maker = to_beat < -least_fixed_cost
    unit_cost -= jnp.where(is_loss_maker, (1 - least_income / most_income) * loss_per_unit, 0)
    carbon_per_unit = (p.carbon_price + shadow_price) * p.unit_emissions
    return CycleBounds(
        shortest=shortest,
        longest=longest,
        income=most_income,
        unit_cost=unit_cost,
        fixed_cost=least_fixed_cost,
        write_off=(short.purchase_price + carbon_per_unit) / longest,
        least_ordered=short.ordered,
        most_ordered=long.ordered,
        holding_emissions=short.holding_emissions,
        holding_charged=long.holding_charged,
        order_charged=terms.at_order * p.order_emissions,
    )


def _books(best: _Incumbent, case_size: Array, terms: Terms, p: Parameters) -> dict[str, Array]:
    """The profit, emissions and other results of the best order.

    A surplus is paid for like the rest of the order, and is written off on delivery.
    """
    cycle_time, price = best.cycle_time, best.order.price
    cycle = cycle_of(cycle_time, terms.staling, p)
    flows = unit_flows(best.regime, cycle, terms, p)
    books = accounts(price, flows, cycle, terms, p)

    ordered = jnp.where(case_size > 0, best.order.cases * case_size, books["order_quantity"])
    surplus = ordered - books["order_quantity"]
    surplus = jnp.where(surplus > _LEAST_SURPLUS * ordered, surplus, 0)
    surplus_purchases = flows.purchase_cost / cycle.ordered * surplus / cycle_time
    surplus_emissions = p.unit_emissions * surplus / cycle_time
    surplus_carbon_cost = p.carbon_price * surplus_emissions
    if "carbon_sale_price" in p:
        charged = books["charged_emissions"]
        with_surplus = unsold_allowances(charged + surplus_emissions, p)
        surplus_carbon_cost += with_surplus - unsold_allowances(charged, p)
    return {
        "price": price,
        "order_quantity": ordered,
        "surplus": surplus,
        "profit": books["profit"] - surplus_carbon_cost - surplus_purchases,
        "emissions": books["emissions"] + surplus_emissions,
        "carbon_cost": books["carbon_cost"] + surplus_carbon_cost,
        "waste": books["waste"] + surplus,
        "extrapolated": is_extrapolated(best.regime, cycle_time, p),
    }
