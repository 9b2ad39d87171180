"""What a search returns, and the figures that follow from it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import (
    Parameters,
    accounts,
    applied,
    at_policy,
    cycle_of,
    once,
    shortage_of,
    terms_of,
    unit_flows,
    with_decisions,
)
from accjax.solver.profile._price import best_price, positive

# No regime has this number, so a search for it ends at once.
NO_REGIME = -1

# By name, what was searched for: "cycle_time", and perhaps "price", "stock_time", the chosen
# parameters, and an "order_quantity" that formulas read. A price that follows from the times in
# closed form is not among it.
Decision = dict[str, Array]
# The bounds of each chosen parameter. They are inputs of a program, so new ones compile nothing.
Ranges = dict[str, tuple[Array, Array]]


class Solution(NamedTuple):
    """A search's answer. A status of PENDING hands the cell on to the careful search."""

    decision: Decision
    regime: Array
    status: Array
    # The most that can be earned or approached, without c_e·B and the overhead.
    value: Array


def has_plain_price(p: Parameters) -> bool:
    """Whether the best price is a closed form that no limit or cap gets in the way of."""
    return not (callable(p.demand) or p.choices.is_constrained)


def decision_of(price: Array, stock_time: Array, cycle_time: Array, p: Parameters) -> Decision:
    decision = {"cycle_time": cycle_time}
    if not has_plain_price(p):
        decision["price"] = price
    if p.shortages != "none":
        decision["stock_time"] = stock_time
    return decision


def stock_time_of(decision: Decision) -> Array:
    return decision.get("stock_time", decision["cycle_time"])


def status_if(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int32)


def beats(value: Array, old_value: Array, is_same_time: Array | bool = True) -> Array:
    """Regimes that agree at their shared end may still round apart. The earlier one wins."""
    rounding = 64 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    return value - jnp.where(is_same_time, rounding, 0) > old_value


def given_at(decision: Decision, given: Parameters) -> Parameters:
    """With what was chosen, and with the decisions that formulas read continuously."""
    chosen = {name: decision[name] for name in given.choices.chosen if name in decision}
    given = given.replace(**chosen)
    if not given.choices.continuous_decisions:
        return given
    if all(name in decision for name in given.choices.decisions_read):
        return with_decisions(given, decision)
    return at_policy(given, decision["price"], stock_time_of(decision), decision["cycle_time"])


def parameters_at(decision: Decision, given: Parameters) -> Parameters:
    """The parameters that the model sees at a decision, after the formulas."""
    return applied(given_at(decision, given))


def figures_at(decision: Decision, regime: Array, p: Parameters) -> dict[str, Array]:
    """The decision with its accounts. One without a price gets the best."""
    terms, stock_time = once(terms_of(p)), stock_time_of(decision)
    shortage = shortage_of(decision["cycle_time"] - stock_time, p)
    cycle = once(cycle_of(stock_time, terms.staling, p).after(shortage))
    flows = once(unit_flows(regime, cycle, terms, p))
    if "price" not in decision:
        price = once(best_price(flows.outlay / positive(flows.income), p))
        decision = decision | {"price": price}
    return accounts(decision["price"], flows, cycle, terms, p) | decision
