"""The best price point and number of cases for one cycle, or a bound on them for a span of cycles.

Given the cycle and the order, profit has one peak in the price. So only the two price points
around that peak count, and the numbers of cases are walked outwards until a bound stops the walk.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, demand, price_at_demand
from accjax.solver._limits import greater, lesser, price_range
from accjax.solver._price import best_price

ROUNDING = 1e-11


class Steps(NamedTuple):
    """Prices are the ending plus a multiple of the step. A step or case of 0 is no rule."""

    price: Array
    ending: Array
    case: Array


class Span(NamedTuple):
    """The most hopeful figures of the cycles from `shortest` to `longest`, for each unit of f(S).

    Those of a single cycle are exact.
    """

    shortest: Array
    longest: Array
    income: Array  # U/T
    cost: Array  # W/U
    fixed: Array  # K/T
    write_off: Array  # a year, for each unit of surplus in an order
    least_ordered: Array
    most_ordered: Array
    stock_emitted: Array  # by holding, at least
    stock_charged: Array  # the same, discounted, at most
    order_charged: Array


class Order(NamedTuple):
    value: Array
    price: Array
    cases: Array


def better(one: Order, other: Order) -> Order:
    return jax.tree.map(lambda a, b: jnp.where(other.value > one.value, b, a), one, other)  # type: ignore[no-any-return]


def _between(value: Array, low: Array, high: Array) -> Array:
    return greater(lesser(value, high), low)


class Pricing:
    """The prices and orders that the rules and the limits leave in a span."""

    def __init__(self, span: Span, steps: Steps, p: Parameters) -> None:
        self.span, self.steps, self.p = span, steps, p
        low, high = price_range(p)
        self.low, self.high = self.point_above(low), self.point_below(high)
        self.has_cases = steps.case > 0
        self.case = jnp.where(self.has_cases, steps.case, 1)
        self.budget = p.emission_limit * span.longest - p.order_emissions
        # With cases, a surplus can make up the minimum order.
        self.least_sold = jnp.where(self.has_cases, 0, p.min_order_quantity / span.most_ordered)
        emitted = p.unit_emissions * span.least_ordered + span.stock_emitted
        self.most_sold = lesser(
            p.max_order_quantity / span.least_ordered, self._afforded(self.budget, emitted)
        )
        charged = p.unit_emissions * span.most_ordered + span.stock_charged
        peak = self._peak(span.cost, charged, 0 * charged)
        peak = _between(peak, self.price_at(self.most_sold), self.price_at(self.least_sold))
        self.ideal = _between(peak, self.low, self.high)

    def _point(self, price: Array, side: int) -> Array:
        step, ending, _ = self.steps
        count = (price * (1 - side * ROUNDING) - ending) / jnp.where(step > 0, step, 1)
        count = greater(jnp.ceil(count), 0 * count) if side > 0 else jnp.floor(count)
        return jnp.where(step > 0, ending + count * step, price)

    def point_above(self, price: Array) -> Array:
        return self._point(price, 1)

    def point_below(self, price: Array) -> Array:
        return self._point(price, -1)

    def price_at(self, sold: Array) -> Array:
        """The nearest price in range. The user's own curve comes with a fixed price."""
        if callable(self.p.demand):
            return self.low
        price = jnp.where(sold > 0, price_at_demand(sold, self.p), jnp.inf)
        return jnp.where(self.low < self.high, _between(price, self.low, self.high), self.low)

    def _afforded(self, budget: Array, emitted: Array) -> Array:
        """The highest f(S) that keeps within a budget of emissions."""
        is_kept = budget >= -ROUNDING * self.p.emission_limit * self.span.longest
        return jnp.where(emitted > 0, budget / emitted, jnp.where(is_kept, jnp.inf, -1))

    def _peak(self, cost: Array, charged_per_sale: Array, charged_for_cases: Array) -> Array:
        span, p = self.span, self.p
        if callable(p.demand):
            return self.low
        if "carbon_sale_price" not in p:
            return best_price(cost, p)
        relief = (p.carbon_price - p.carbon_sale_price) * charged_per_sale / span.shortest
        spare = p.carbon_cap * span.shortest - span.order_charged - charged_for_cases
        at_cap = self.price_at(spare / jnp.where(charged_per_sale > 0, charged_per_sale, 1))
        return _between(at_cap, best_price(cost - relief / span.income, p), best_price(cost, p))

    def _value(self, price: Array, sold: Array, ordered: Array) -> Array:
        span, p = self.span, self.p
        surplus = ordered - sold * span.most_ordered
        value = sold * span.income * (price - span.cost) - span.fixed
        value -= jnp.where(surplus > 0, span.write_off * surplus, 0)
        if "carbon_sale_price" not in p:
            return value
        charged = p.unit_emissions * ordered + sold * span.stock_charged + span.order_charged
        unused = greater(p.carbon_cap - charged / span.shortest, 0 * charged)
        return value - (p.carbon_price - p.carbon_sale_price) * unused

    def ceiling(self, price: Array, sold: Array) -> Array:
        """The value without a surplus, which falls to either side of the ideal price."""
        value = self._value(price, sold, sold * self.span.most_ordered)
        return jnp.where(self._keeps(sold, self.most_sold), value, -jnp.inf)

    def _keeps(self, sold: Array, most: Array) -> Array:
        within = (sold <= most * (1 + ROUNDING)) & (sold >= self.least_sold * (1 - ROUNDING))
        return within & (self.low <= self.high * (1 + ROUNDING))

    def _best_with(self, cases: Array) -> Order:
        span, p, ordered = self.span, self.p, cases * self.case
        emitted = p.unit_emissions * ordered
        most = lesser(
            ordered / span.least_ordered, self._afforded(self.budget - emitted, span.stock_emitted)
        )
        # While there is a surplus, one more sale needs no purchase.
        sunk = span.write_off * span.most_ordered / span.income
        peaks = (self._peak(span.cost - less, span.stock_charged, emitted) for less in (sunk, 0))
        peak = _between(self.price_at(ordered / span.most_ordered), *peaks)
        peak = jnp.where(self.has_cases, greater(peak, self.price_at(most)), self.ideal)
        most = jnp.where(self.has_cases, most, self.most_sold)

        def at(point: Array) -> Order:
            price = _between(point, self.low, self.high)
            sold = demand(price, p)
            bought = jnp.where(self.has_cases, ordered, sold * span.most_ordered)
            value = self._value(price, sold, bought)
            allowed = self._keeps(sold, most) & ~jnp.isnan(value)
            return Order(jnp.where(allowed, value, -jnp.inf), price, cases)

        return better(at(self.point_below(peak)), at(self.point_above(peak)))

    def _next(self, cases: Array, upwards: Array) -> tuple[Array, Array]:
        """The next number of cases that some price needs, and a bound on all from there on."""
        span, case = self.span, self.case
        edge = case * jnp.where(
            upwards, cases / span.most_ordered, (cases - 1) / span.least_ordered
        )
        price = self.price_at(edge)
        price = jnp.where(upwards, self.point_below(price), self.point_above(price))
        sold = demand(price, self.p)
        exists = jnp.where(upwards, sold >= edge * (1 - 1e-9), sold <= edge * (1 + 1e-9))
        following = jnp.where(
            upwards,
            greater(cases + 1, self._cases_for(sold * span.least_ordered)),
            lesser(cases - 1, self._cases_for(sold * span.most_ordered)),
        )
        is_downhill = jnp.where(upwards, price <= self.ideal, price >= self.ideal)
        bound = jnp.where(is_downhill, self.ceiling(price, sold), jnp.inf)
        return following, jnp.where(exists, bound, -jnp.inf)

    def _cases_for(self, units: Array) -> Array:
        return jnp.ceil(units / self.case * (1 - ROUNDING))

    def best(self, to_beat: Array, is_single: Array) -> tuple[Order, Array]:
        """The best order if it beats `to_beat`, and a bound that ignores price points and cases.

        Unless `is_single`, any order that beats it will do.
        """
        p, sold = self.p, demand(self.ideal, self.p)
        ceiling = self.ceiling(self.ideal, sold)
        fewest = greater(self._cases_for(p.min_order_quantity + 0 * sold), 1 + 0 * sold)
        most = jnp.floor(p.max_order_quantity / self.case * (1 + ROUNDING))
        first = _between(self._cases_for(sold * self.span.least_ordered), fewest, most)
        State = tuple[Order, Array, Array, Array]

        def visit(state: State) -> State:
            best, cases, upwards, _ = state
            best = better(best, self._best_with(cases))
            up, above = self._next(cases, upwards)
            goes_on = (above > best.value) & jnp.where(upwards, up <= most, cases > fewest)
            turns = upwards & ~goes_on & (first > fewest) & (below > best.value)
            cases = greater(jnp.where(turns, down, up), fewest)
            is_open = self.has_cases & (is_single | (best.value <= to_beat))
            return best, cases, upwards & goes_on, (goes_on | turns) & is_open

        down, below = self._next(first, jnp.bool_(False))
        starts = (ceiling > to_beat) & (~self.has_cases | (fewest <= most))
        state = Order(to_beat, self.ideal, first), first, jnp.bool_(True), starts
        return lax.while_loop(lambda state: state[3], visit, state)[0], ceiling
