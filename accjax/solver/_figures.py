"""What follows from a decision."""

from jax import Array

from accjax.model import (
    Parameters,
    accounts,
    applied,
    cycle_of,
    once,
    shortage_of,
    terms_of,
    unit_flows,
)
from accjax.solver._price import above_zero, best_price
from accjax.solver._search import Decision


def values_at(decision: Decision, given: Parameters) -> Parameters:
    """The parameters that the model sees: with what was chosen, and after the formulas."""
    chosen = {name: decision[name] for name in given.choices.chosen if name in decision}
    return applied(given.replace(**chosen))


def stock_time_of(decision: Decision) -> Array:
    return decision.get("stock_time", decision["cycle_time"])


def figures_at(decision: Decision, regime: Array, p: Parameters) -> dict[str, Array]:
    """The decision with its accounts. One without a price gets the best."""
    terms, stock_time = once(terms_of(p)), stock_time_of(decision)
    shortage = shortage_of(decision["cycle_time"] - stock_time, p)
    cycle = once(cycle_of(stock_time, terms.staling, p).after(shortage))
    flows = once(unit_flows(regime, cycle, terms, p))
    if "price" not in decision:
        decision = decision | {
            "price": once(best_price(flows.outlay / above_zero(flows.income), p))
        }
    return decision | accounts(decision["price"], flows, cycle, terms, p)
