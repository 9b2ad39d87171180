"""Profit as a function of the times alone.

It is P(T) = (G(T) - K)/T. K is the cost of an order. G(T) is the most that f(S)·(S·U(T) - W(T)) can
be over prices S, where f is demand, and U and W are a cycle's income and outlay per unit of it.

The price is at its best, so by the envelope theorem its own change adds nothing to a slope.
P leaves out c_e·B and the overhead, which no decision changes.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    Cycle,
    Mark,
    Parameters,
    Terms,
    cycle_of,
    demand,
    fixed_cost,
    over,
    shortage_of,
    stock_emissions,
    undiscounted,
    unit_flows,
    with_terms_collected,
)
from accjax.solver._arrays import with_derivative
from accjax.solver.profile._limits import UnitCycle
from accjax.solver.profile._price import PricedCycle, best_gain, best_price, positive, priced


class Stock(NamedTuple):
    """The part of a cycle that has stock. Its integrals cost the most, so they are kept apart."""

    discounted: Cycle
    physical: Cycle  # not discounted, where an emission limit needs that


class PlainProfile(NamedTuple):
    """A cycle at its best price, where that has a closed form and no limit is in the way."""

    surplus: Array  # G(T) - K, what one cycle earns
    scaled_slope: Array  # T²·dP/dT
    price: Array
    sold: Array  # f(S)


def stock_of(stock_time: Array, terms: Terms, p: Parameters) -> Stock:
    cycle = cycle_of(stock_time, terms.staling, p)
    return Stock(cycle, undiscounted(cycle, terms, p) if "emission_limit" in p else cycle)


def unit_cycle(
    stock: Stock, cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> UnitCycle:
    """The whole cycle, of which a shortage fills what the stock leaves."""
    shortage = shortage_of(cycle_time - stock.discounted.time, p)
    discounted, physical = stock.discounted.after(shortage), stock.physical.after(shortage)
    flows = unit_flows(regime, discounted, terms, p)
    return UnitCycle(
        length=cycle_time,
        income=flows.income,
        outlay=flows.outlay,
        ordered=discounted.ordered,
        emitted=stock_emissions(physical, p),
        charged=stock_emissions(discounted, p),
    )


def priced_cycle(
    stock: Stock, cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> PricedCycle:
    return priced(unit_cycle(stock, cycle_time, regime, terms, p), terms, p)


@jax.jit
def plain_profile(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> PlainProfile:
    """The same for the plain model, with the slope written out: the fast path."""
    (income, outlay), (income_slope, outlay_slope) = with_derivative(
        lambda time: _income_and_outlay(time, regime, terms, p), cycle_time
    )
    price = best_price(outlay * over(1.0, positive(income)), p)
    sold, fixed = demand(price, p), fixed_cost(terms, p)
    # T²·dP/dT = T·G' - G + K.
    per_unit = price * (cycle_time * income_slope - income) - (cycle_time * outlay_slope - outlay)
    surplus = sold * (price * income - outlay) - fixed
    return PlainProfile(surplus, sold * per_unit + fixed, price, sold)


@jax.jit
def _income_and_outlay(
    cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> tuple[Array, Array]:
    flows = unit_flows(regime, cycle_of(cycle_time, terms.staling, p), terms, p)
    return with_terms_collected(flows.income), with_terms_collected(flows.outlay)


def takes_fourth_formula(p: Parameters) -> Array:
    """Whether the printed PTP_4 holds, not PTP_1 to PTP_3. Profit jumps where this changes."""
    if p.formulation == "consistent":
        return jnp.asarray(False)
    return p.customer_credit_period > p.supplier_credit_period


def curvature_jumps(p: Parameters) -> tuple[Array, ...]:
    """Where G' has a corner, as interest on takings ends. The printed regimes end there anyway."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    return (k_u, k_u - k_l) if p.formulation == "consistent" else ()


def surplus_of_empty_cycle(terms: Terms, p: Parameters) -> Array:
    """G(0) - K. G(0) is 0, except under PTP_4, which earns interest even then."""
    if p.formulation == "consistent":
        return -fixed_cost(terms, p)
    zero = jnp.zeros_like(p.unit_cost)
    gain = lax.cond(takes_fourth_formula(p), partial(_gain_of_empty_cycle, terms, p), lambda: zero)
    return jnp.subtract(gain, fixed_cost(terms, p))


def _gain_of_empty_cycle(terms: Terms, p: Parameters) -> Array:
    """Under PTP_4."""
    zero = jnp.zeros_like(p.unit_cost)
    empty_cycle = Cycle(zero, Mark(zero, zero, zero), zero, zero, zero, zero)
    flows = unit_flows(4, empty_cycle, terms, p)
    most_sold = p.emission_limit / p.unit_emissions if "emission_limit" in p else None
    gain = best_gain(flows.income, flows.outlay, terms, p, most_sold)
    return jnp.where(flows.income > 0, gain, 0)
