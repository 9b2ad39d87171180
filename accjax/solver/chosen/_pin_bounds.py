"""Upper bounds on the profit at a pinned order or cycle, which spare hopeless ones their scan.

Method: Lagrangian relaxation (Fisher 1981). Take an amount m off the cost of a unit, and add m·Q to
the cost of an order. At the order Q that changes nothing, or saves interest. So the optimum of that
model without any limits, which one climb finds, is at least the best profit at Q. For a small order
it is the other way round: each unit bears its share of the order's cost. For a cycle T, an amount
is added to the cost of an order, and 1/T of it is given back each year.

Invariant: a bound is infinite wherever it is not certain.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, names_read, purchase_price, terms_of
from accjax.scenario import LAWS, LIMITS, Status
from accjax.solver.profile import Solution

# For a large order, m is this share of the unit cost. A larger share suits orders further off.
SHARE_MOVED = 0.4
# The bound falls as the order grows, until it is a loss, which no climb can confirm. So an order
# counts as at most this many times the usual one, and as at least this share of it.
MOST_RATIO, LEAST_RATIO = 8, 1 / 12
# The same for a cycle, whose square goes into the order cost.
MOST_CYCLE_RATIO = 4
# A small order's units bear this share of its cost. The rest keeps the cycle from vanishing.
SHARE_BORNE = 0.9

Climb = Callable[[Parameters, Array], Solution]


def has_bounds_at_pins(p: Parameters) -> bool:
    """The printed equations can refund interest, and a law might read the costs that are moved."""
    laws = [law for name in LAWS if callable(law := getattr(p, name))]
    read = {name for law in laws for name in names_read(law, p)}
    return p.formulation == "consistent" and read.isdisjoint(("unit_cost", "order_cost"))


def bound_at_pin(climb: Climb, name: str, usual: Array, p: Parameters, wanted: Array) -> Array:
    """On the profit where a decision is as in `p`. `climb` confirms an optimum, or gives up."""
    bound = _order_bound if name == "order_quantity" else _cycle_bound
    return bound(climb, p[name], usual, p, wanted) + p.carbon_price * p.carbon_cap - p.overhead


def _order_bound(climb: Climb, order: Array, usual: Array, p: Parameters, wanted: Array) -> Array:
    terms = terms_of(p)
    # What a unit that is ordered costs for each unit of unit_cost: without interest, and at most.
    least = purchase_price(terms, p) / p.unit_cost
    years_borrowed = terms.advance_annuity + p.customer_credit_period + p.shelf_life
    most = least + p.interest_charged * years_borrowed

    is_large = order > usual
    counted = jnp.clip(order, LEAST_RATIO * usual, MOST_RATIO * usual)
    taken_off = SHARE_MOVED * p.unit_cost
    borne = SHARE_BORNE * p.order_cost
    added = borne * terms.at_order / (most * counted)
    unit_cost = jnp.where(is_large, p.unit_cost - taken_off, p.unit_cost + added)
    order_cost = p.order_cost + jnp.where(
        is_large, taken_off * least * counted / terms.at_order, -borne
    )

    found = climb(_unlimited(p).replace(unit_cost=unit_cost, order_cost=order_cost), wanted)
    # A higher unit cost is also a higher lowest price, which must not be what holds the optimum.
    is_certain = found.status == Status.OPTIMAL
    if "price" in found.decision:
        is_certain &= is_large | (found.decision["price"] > unit_cost) | (p.fixed_price > 0)
    return jnp.where(is_certain, found.value, jnp.inf)


def _cycle_bound(climb: Climb, cycle: Array, usual: Array, p: Parameters, wanted: Array) -> Array:
    """The order cost is raised or lowered to where the economic cycle is about this one."""
    order_cost = p.order_cost * jnp.clip(cycle / usual, LEAST_RATIO, MOST_CYCLE_RATIO) ** 2
    found = climb(_unlimited(p).replace(order_cost=order_cost), wanted)
    given_back = (order_cost - p.order_cost) * terms_of(p).at_order / cycle
    return jnp.where(found.status == Status.OPTIMAL, found.value + given_back, jnp.inf)


def _unlimited(p: Parameters) -> Parameters:
    """The limits on price stay, since they cost a climb nothing."""
    dropped = [name for name in LIMITS if not name.endswith("price")] + ["carbon_sale_price"]
    numbers = {name: value for name, value in p.numbers.items() if name not in dropped}
    names = tuple(name for name in p.choices.names if name not in dropped)
    return Parameters(numbers, *p.choices._replace(names=names))
