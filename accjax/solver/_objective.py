"""Profit as a function of T alone: PTP = (G(T) - K)/T + c_e·B, where G takes the best price."""

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Cycle, Mark, Parameters, Terms, cycle_of, demand, fixed_cost, unit_flows
from accjax.solver._newton import with_derivative
from accjax.solver._price import best_price


@jax.jit
def _income_and_outlay(
    cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> tuple[Array, Array]:
    flows = unit_flows(regime, cycle_of(cycle_time, terms.staling, p), terms, p)
    return flows.income, flows.outlay


@jax.jit
def surplus(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> Array:
    """G(T) - K, what one cycle earns."""
    income, outlay = _income_and_outlay(cycle_time, regime, terms, p)
    return _surplus(income, outlay, terms, p)


def surplus_of_empty_cycle(terms: Terms, p: Parameters) -> Array:
    """G(0) - K under PTP_4, which earns interest even then. NaN if it earns none."""
    zero = jnp.zeros_like(p.unit_cost)
    empty = Cycle(zero, Mark(zero, zero, zero), zero, zero, zero, zero)
    flows = unit_flows(4, empty, terms, p)
    return _surplus(flows.income, flows.outlay, terms, p)


def _surplus(income: Array, outlay: Array, terms: Terms, p: Parameters) -> Array:
    price = best_price(outlay / income, p)
    return demand(price, p) * (price * income - outlay) - fixed_cost(terms, p)


@jax.jit
def slope(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> Array:
    """T²·dPTP/dT. The price is at its best, so its own change adds nothing."""
    (income, outlay), (more_income, more_outlay) = with_derivative(
        lambda time: _income_and_outlay(time, regime, terms, p), cycle_time
    )
    price = best_price(outlay / income, p)
    margin: Array = price * (cycle_time * more_income - income) - (
        cycle_time * more_outlay - outlay
    )
    return demand(price, p) * margin + fixed_cost(terms, p)


def first_guess(terms: Terms, p: Parameters) -> Array:
    """An economic order interval that counts lost freshness, decay and interest as holding."""
    cost = p.unit_cost + p.carbon_price * p.unit_emissions
    price = best_price(cost, p)
    decay = {"constant": p.deterioration_rate, "expiration": 1 / (1 + p.shelf_life)}
    carrying = (
        p.holding_cost
        + p.carbon_price * p.holding_emissions
        + jnp.maximum(price - cost, 0) * terms.staling
        + price * p.discount_rate
        + cost * (p.interest_charged + (0 if callable(p.deterioration) else decay[p.deterioration]))
    )
    return jnp.sqrt(2 * fixed_cost(terms, p) / (demand(price, p) * carrying))
