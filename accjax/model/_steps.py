"""Parameters whose formulas have steps in the order or in the cycle, at a given decision."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array, lax

from accjax.model._cash_flows import cycle_of
from accjax.model._demand import demand, staling_of
from accjax.model._formulas import applied
from accjax.model._parameters import Parameters
from accjax.model._shortages import shortage_of


def with_decisions(given: Parameters, decisions: Mapping[str, Array]) -> Parameters:
    """With these decisions among the numbers, so that `applied` can work out their steps."""
    read = {
        name: lax.stop_gradient(jnp.nan_to_num(decisions[name]))
        for name in given.choices.stepped_decisions
        if name in decisions
    }
    return Parameters({**given.numbers, **read}, *given.choices.using(read)) if read else given


def at_policy(given: Parameters, price: Array, stock_time: Array, cycle_time: Array) -> Parameters:
    """`given` with the cycle, and with the order that follows from the policy."""
    given = with_decisions(given, {"cycle_time": cycle_time})
    if "order_quantity" not in given.choices.stepped_decisions:
        return given
    # Nothing that sets the order may read it, so the formulas that do can wait.
    p = applied(given)
    stock = cycle_of(stock_time, staling_of(p), p)
    ordered = stock.after(shortage_of(cycle_time - stock_time, p)).ordered
    return with_decisions(given, {"order_quantity": demand(price, p) * ordered})
