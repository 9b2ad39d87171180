"""Parameters whose formulas read the order or the cycle, at a given decision."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from accjax.model._cash_flows import cycle_of
from accjax.model._demand import demand, staling_of
from accjax.model._formulas import applied
from accjax.model._parameters import Parameters
from accjax.model._shortages import shortage_of


def with_decisions(given: Parameters, decisions: Mapping[str, Array]) -> Parameters:
    """With these decisions among the numbers, so that `applied` works out what reads them."""
    read = {name: decisions[name] for name in given.choices.decisions_read if name in decisions}
    return Parameters({**given.numbers, **read}, *given.choices.using(read)) if read else given


def order_of(price: Array, stock_time: Array, cycle_time: Array, p: Parameters) -> Array:
    """Q, for parameters after their formulas."""
    stock = cycle_of(stock_time, staling_of(p), p)
    return demand(price, p) * stock.after(shortage_of(cycle_time - stock_time, p)).ordered


def at_policy(given: Parameters, price: Array, stock_time: Array, cycle_time: Array) -> Parameters:
    """`given` with the cycle, and with the order that follows from the policy."""
    given = with_decisions(given, {"cycle_time": cycle_time})
    if "order_quantity" not in given.choices.decisions_read:
        return given
    # Nothing that sets the order may read it, so the formulas that do can wait.
    order = order_of(price, stock_time, cycle_time, applied(given))
    # A policy without an order fails for its own reason, and must not break a rule instead.
    return with_decisions(given, {"order_quantity": jnp.where(jnp.isfinite(order), order, 1)})
