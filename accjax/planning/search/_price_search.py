"""The best price point and number of cases for one cycle, or a bound for an interval of cycles.

This is JAX code for one product, which `_cycle_search` calls. f(S) is the demand for fresh stock at
the price S. In the paper's terms, a cycle brings f(S)·U·S and costs f(S)·W + K. The surplus is the
part of the last case that is not sold. A year's value on the cycle T is then

    f(S)·U/T·(S - W/U) - K/T - the write-off of the surplus.

Method: enumeration with bounds. Given the number of cases, the value is unimodal in the price, and
its peak has a closed form. So only the two price points around that peak count. The numbers of
cases are walked from the one that the ideal price needs, first up and then down.

Invariant: the value without a surplus bounds the value, and falls to either side of the ideal
price. A direction ends only when that bound shows that nothing further on beats the incumbent.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, demand, price_at_demand
from accjax.planning.search._lattice import ROUNDING, round_down, round_up
from accjax.solver import best_price, greater, lesser, price_range

Tree = TypeVar("Tree")
# Demand at a price that was itself found from a demand is the same to within this share.
_ROUND_TRIP = 1e-9


class Steps(NamedTuple):
    """Prices are the ending plus a multiple of the step. A step or a case size of 0 is no rule."""

    price_step: Array
    price_ending: Array
    case_size: Array


class CycleBounds(NamedTuple):
    """The most favourable figures of the cycles from `shortest` to `longest`, per unit of f(S).

    Those of a single cycle are exact.
    """

    shortest: Array
    longest: Array
    income: Array  # U/T, at most
    unit_cost: Array  # W/U, at least
    fixed_cost: Array  # K/T, at least
    write_off: Array  # a year, for each unit of surplus in an order
    least_ordered: Array
    most_ordered: Array
    holding_emissions: Array  # in a cycle, at least
    # The carbon price is charged on discounted emissions. Those of holding, at most, and ordering.
    holding_charged: Array
    order_charged: Array


class Order(NamedTuple):
    value: Array
    price: Array
    cases: Array


class _Walk(NamedTuple):
    incumbent: Order
    cases: Array
    upwards: Array
    goes_on: Array


def select_tree(condition: Array, then: Tree, otherwise: Tree) -> Tree:
    chosen: Tree = jax.tree.map(lambda a, b: jnp.where(condition, a, b), then, otherwise)
    return chosen


def clamp(value: Array, low: Array, high: Array) -> Array:
    """If the two ends cross, the lower one wins."""
    return greater(lesser(value, high), low)


def _better(one: Order, other: Order) -> Order:
    return select_tree(other.value > one.value, other, one)


class PriceSearch:
    """The prices and orders that the rules and the limits leave on some cycles."""

    def __init__(self, cycles: CycleBounds, steps: Steps, p: Parameters) -> None:
        self.cycles, self.steps, self.p = cycles, steps, p
        lowest, highest = price_range(p)
        self.lowest_price = self._point_above(lowest)
        self.highest_price = self._point_below(highest)
        self.has_cases = steps.case_size > 0
        self.case_size = jnp.where(self.has_cases, steps.case_size, 1)

        # The limits on the order and on emissions, as limits on f(S). With cases, a surplus can
        # make up the minimum order.
        self.emission_budget = p.emission_limit * cycles.longest - p.order_emissions
        self.least_demand = jnp.where(self.has_cases, 0, p.min_order_quantity / cycles.most_ordered)
        emissions = p.unit_emissions * cycles.least_ordered + cycles.holding_emissions
        self.most_demand = lesser(
            p.max_order_quantity / cycles.least_ordered,
            self._demand_within(self.emission_budget, emissions),
        )

        # The best price if there were neither price points nor cases.
        charged = p.unit_emissions * cycles.most_ordered + cycles.holding_charged
        peak = self._peak(cycles.unit_cost, charged, 0 * charged)
        peak = clamp(peak, self._price_at(self.most_demand), self._price_at(self.least_demand))
        self.ideal_price = clamp(peak, self.lowest_price, self.highest_price)

    def best(self, to_beat: Array, is_single: Array) -> tuple[Order, Array]:
        """The best order if it beats `to_beat`, and a bound that ignores price points and cases.

        Unless the cycle `is_single`, the first order that beats it will do, since the caller then
        splits the interval.
        """
        p, ideal_demand = self.p, demand(self.ideal_price, self.p)
        bound = self._value_without_surplus(self.ideal_price, ideal_demand)
        # Adding 0 times an array gives a constant that array's type.
        zero = 0 * ideal_demand
        fewest = greater(self._cases_for(p.min_order_quantity + zero), 1 + zero)
        most = jnp.floor(p.max_order_quantity / self.case_size * (1 + ROUNDING))
        first = clamp(self._cases_for(ideal_demand * self.cycles.least_ordered), fewest, most)
        first_below, bound_below = self._next_cases(first, jnp.bool_(False))

        def step(walk: _Walk) -> _Walk:
            incumbent = _better(walk.incumbent, self._best_with(walk.cases))
            following, bound_beyond = self._next_cases(walk.cases, walk.upwards)
            has_room = jnp.where(walk.upwards, following <= most, walk.cases > fewest)
            continues = (bound_beyond > incumbent.value) & has_room
            turns = walk.upwards & ~continues & (first > fewest) & (bound_below > incumbent.value)
            is_needed = self.has_cases & (is_single | (incumbent.value <= to_beat))
            return _Walk(
                incumbent,
                cases=greater(jnp.where(turns, first_below, following), fewest),
                upwards=walk.upwards & continues,
                goes_on=(continues | turns) & is_needed,
            )

        starts = (bound > to_beat) & (~self.has_cases | (fewest <= most))
        walk = _Walk(Order(to_beat, self.ideal_price, first), first, jnp.bool_(True), starts)
        return lax.while_loop(lambda walk: walk.goes_on, step, walk).incumbent, bound

    def _best_with(self, cases: Array) -> Order:
        """The best price point for this number of cases, or for any order if there are no cases."""
        cycles, p = self.cycles, self.p
        ordered = cases * self.case_size
        emitted = p.unit_emissions * ordered
        most_demand = lesser(
            ordered / cycles.least_ordered,
            self._demand_within(self.emission_budget - emitted, cycles.holding_emissions),
        )
        # While there is a surplus, one more sale needs no purchase, and so the peak is lower. The
        # best price is the one that just sells the cases out, unless a peak comes first.
        sunk_cost = cycles.write_off * cycles.most_ordered / cycles.income
        peak_with_surplus = self._peak(
            cycles.unit_cost - sunk_cost, cycles.holding_charged, emitted
        )
        peak_without = self._peak(cycles.unit_cost, cycles.holding_charged, emitted)
        sells_out = self._price_at(ordered / cycles.most_ordered)
        peak = greater(
            clamp(sells_out, peak_with_surplus, peak_without), self._price_at(most_demand)
        )
        peak = jnp.where(self.has_cases, peak, self.ideal_price)
        most_demand = jnp.where(self.has_cases, most_demand, self.most_demand)

        def order_at(point: Array) -> Order:
            price = clamp(point, self.lowest_price, self.highest_price)
            fresh_demand = demand(price, p)
            bought = jnp.where(self.has_cases, ordered, fresh_demand * cycles.most_ordered)
            value = self._value(price, fresh_demand, bought)
            is_allowed = self._keeps_limits(fresh_demand, most_demand) & ~jnp.isnan(value)
            return Order(jnp.where(is_allowed, value, -jnp.inf), price, cases)

        return _better(order_at(self._point_below(peak)), order_at(self._point_above(peak)))

    def _next_cases(self, cases: Array, upwards: Array) -> tuple[Array, Array]:
        """The next number of cases that some price point needs, and a bound from there on."""
        cycles = self.cycles
        # The demand beyond which the number of cases changes, and the first price point past it.
        edge = self.case_size * jnp.where(
            upwards, cases / cycles.most_ordered, (cases - 1) / cycles.least_ordered
        )
        price = self._price_at(edge)
        price = jnp.where(upwards, self._point_below(price), self._point_above(price))
        fresh_demand = demand(price, self.p)
        is_past_edge = jnp.where(
            upwards,
            fresh_demand >= edge * (1 - _ROUND_TRIP),
            fresh_demand <= edge * (1 + _ROUND_TRIP),
        )
        following = jnp.where(
            upwards,
            greater(cases + 1, self._cases_for(fresh_demand * cycles.least_ordered)),
            lesser(cases - 1, self._cases_for(fresh_demand * cycles.most_ordered)),
        )
        is_downhill = jnp.where(upwards, price <= self.ideal_price, price >= self.ideal_price)
        bound = jnp.where(is_downhill, self._value_without_surplus(price, fresh_demand), jnp.inf)
        return following, jnp.where(is_past_edge, bound, -jnp.inf)

    def _value(self, price: Array, fresh_demand: Array, ordered: Array) -> Array:
        cycles, p = self.cycles, self.p
        surplus = ordered - fresh_demand * cycles.most_ordered
        value = fresh_demand * cycles.income * (price - cycles.unit_cost) - cycles.fixed_cost
        value -= jnp.where(surplus > 0, cycles.write_off * surplus, 0)
        if "carbon_sale_price" not in p:
            return value
        # Allowances that are not used sell for less than the carbon price.
        holding_charged = fresh_demand * cycles.holding_charged
        charged = p.unit_emissions * ordered + holding_charged + cycles.order_charged
        unused = greater(p.carbon_cap - charged / cycles.shortest, 0 * charged)
        return value - (p.carbon_price - p.carbon_sale_price) * unused

    def _value_without_surplus(self, price: Array, fresh_demand: Array) -> Array:
        value = self._value(price, fresh_demand, fresh_demand * self.cycles.most_ordered)
        return jnp.where(self._keeps_limits(fresh_demand, self.most_demand), value, -jnp.inf)

    def _peak(self, unit_cost: Array, charged_per_demand: Array, charged_for_cases: Array) -> Array:
        """The price with the highest value at this cost of a unit."""
        cycles, p = self.cycles, self.p
        if callable(p.demand):
            return self.lowest_price
        if "carbon_sale_price" not in p:
            return best_price(unit_cost, p)
        # Carbon is cheaper below the product's cap than above it. So the peak is that of the lower
        # cost, that of the higher, or the kink between them.
        relief = (p.carbon_price - p.carbon_sale_price) * charged_per_demand / cycles.shortest
        allowances = p.carbon_cap * cycles.shortest - cycles.order_charged - charged_for_cases
        kink = self._price_at(allowances / jnp.where(charged_per_demand > 0, charged_per_demand, 1))
        below_cap = best_price(unit_cost - relief / cycles.income, p)
        return clamp(kink, below_cap, best_price(unit_cost, p))

    def _price_at(self, fresh_demand: Array) -> Array:
        """The inverse of demand, within the range of prices. An own curve has a fixed price."""
        lowest, highest = self.lowest_price, self.highest_price
        if callable(self.p.demand):
            return lowest
        price = jnp.where(fresh_demand > 0, price_at_demand(fresh_demand, self.p), jnp.inf)
        return jnp.where(lowest < highest, clamp(price, lowest, highest), lowest)

    def _demand_within(self, budget: Array, emissions_per_demand: Array) -> Array:
        """The highest f(S) that keeps within a budget of emissions. Below 0 if none does."""
        has_budget = budget >= -ROUNDING * self.p.emission_limit * self.cycles.longest
        if_nothing_emits = jnp.where(has_budget, jnp.inf, -1)
        return jnp.where(emissions_per_demand > 0, budget / emissions_per_demand, if_nothing_emits)

    def _keeps_limits(self, fresh_demand: Array, most_demand: Array) -> Array:
        return (
            (fresh_demand <= most_demand * (1 + ROUNDING))
            & (fresh_demand >= self.least_demand * (1 - ROUNDING))
            & (self.lowest_price <= self.highest_price * (1 + ROUNDING))
        )

    def _cases_for(self, units: Array) -> Array:
        return jnp.ceil(units / self.case_size * (1 - ROUNDING))

    def _point_above(self, price: Array) -> Array:
        return round_up(price, self.steps.price_step, self.steps.price_ending, jnp)

    def _point_below(self, price: Array) -> Array:
        return round_down(price, self.steps.price_step, self.steps.price_ending, jnp)
