"""Profit as a function of T alone: PTP = (G(T) - K)/T + c_e·B, where G takes the best price."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import (
    Cycle,
    Mark,
    Parameters,
    Terms,
    cycle_of,
    demand,
    fixed_cost,
    unit_flows,
)
from accjax.solver._newton import with_derivative
from accjax.solver._price import best_price, priced


class Outcome(NamedTuple):
    """A cycle at its best price."""

    surplus: Array  # G(T) - K, what one cycle earns
    slope: Array  # T²·dPTP/dT
    price: Array
    fresh_demand: Array
    piece: Any  # of the user's demand curve


@jax.jit
def _income_and_outlay(
    cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> tuple[Array, Array]:
    flows = unit_flows(regime, cycle_of(cycle_time, terms.staling, p), terms, p)
    return flows.income, flows.outlay


@jax.jit
def outcome(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> Outcome:
    """The price is at its best, so its own change adds nothing to the slope."""
    (income, outlay), (more_income, more_outlay) = with_derivative(
        lambda time: _income_and_outlay(time, regime, terms, p), cycle_time
    )
    price, piece = priced(outlay / income, p)
    sold, fixed = demand(price, p), fixed_cost(terms, p)
    margin = price * (cycle_time * more_income - income) - (cycle_time * more_outlay - outlay)
    surplus = sold * (price * income - outlay) - fixed
    return Outcome(surplus, sold * margin + fixed, price, sold, piece)


def gain(income: Array, outlay: Array, p: Parameters) -> Array:
    """The most that f(S)·(S·income - outlay) can be."""
    price = best_price(outlay / income, p)
    return demand(price, p) * (price * income - outlay)


def surplus_of_empty_cycle(terms: Terms, p: Parameters) -> Array:
    """G(0) - K. G(0) is 0, except under PTP_4, which has interest even then."""
    if p.formulation == "consistent":
        return -fixed_cost(terms, p)
    zero = jnp.zeros_like(p.unit_cost)
    flows = unit_flows(4, Cycle(zero, Mark(zero, zero, zero), zero, zero, zero, zero), terms, p)
    earns = (p.customer_credit_period > p.supplier_credit_period) & (flows.income > 0)
    return jnp.where(earns, gain(flows.income, flows.outlay, p), 0) - fixed_cost(terms, p)
