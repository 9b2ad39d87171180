"""Profit as a function of time alone: PTP = (G - K)/T + c_e·B, where G takes the best price."""

from functools import reduce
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
)
from accjax.solver._limits import Load, greater, leeway, lesser, slacks_of
from accjax.solver._newton import Window, with_derivative
from accjax.solver._points import choose
from accjax.solver._price import Offer, above_zero, best_offer, best_price, gain

# The stock of a cycle as it is discounted, and as it is not.
Stocked = tuple[Cycle, Cycle]


def stocked(stock_time: Array, terms: Terms, p: Parameters) -> Stocked:
    cycle = cycle_of(stock_time, terms.staling, p)
    return cycle, undiscounted(cycle, terms, p) if "emission_limit" in p else cycle


def load_of(stock: Stocked, cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> Load:
    shortage = shortage_of(cycle_time - stock[0].time, p)
    cycle, physical = (each.after(shortage) for each in stock)
    flows = unit_flows(regime, cycle, terms, p)
    emissions = stock_emissions(physical, p), stock_emissions(cycle, p)
    return Load(cycle_time, flows.income, flows.outlay, cycle.ordered, *emissions)


def offer_for(
    stock: Stocked, cycle_time: Array, regime: Array, terms: Terms, p: Parameters
) -> Offer:
    return best_offer(load_of(stock, cycle_time, regime, terms, p), terms, p)


class Outcome(NamedTuple):
    """A cycle at its best price, where that has a closed form."""

    surplus: Array  # G(T) - K, what one cycle earns
    slope: Array  # T²·dPTP/dT
    price: Array
    fresh_demand: Array
    window: Window | None = None  # under limits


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
    price = best_price(over(outlay, above_zero(income)), p)
    sold, fixed = demand(price, p), fixed_cost(terms, p)
    margin = price * (cycle_time * more_income - income) - (cycle_time * more_outlay - outlay)
    return Outcome(sold * (price * income - outlay) - fixed, sold * margin + fixed, price, sold)


@jax.jit
def limited_outcome(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> Outcome:
    """Where the limits allow no price, the slope points to where they do."""

    def figures(time: Array) -> tuple[tuple[Array, Array, Array], Offer]:
        offer = offer_for(stocked(time, terms, p), time, regime, terms, p)
        in_time = slacks_of({"cycle_time": time}, p).values()
        slack = reduce(lesser, in_time, offer.slack - leeway(time))
        return (offer.profit, slack, jnp.stack(offer.holds) - offer.sold), offer

    one = jnp.ones_like(cycle_time)
    (profit, *margins), (rise, *changes), offer = jax.jvp(figures, (cycle_time,), (one,), True)
    (slack, gaps), (widening, closing) = lax.stop_gradient((margins, changes))
    allowed, edge = offer.allowed & (slack >= -leeway(slack)), cycle_time - slack / widening
    # Sales shrink to nothing as the orders alone use up the limit, so go there in halves.
    low = (cycle_time + p.order_emissions / p.emission_limit) / 2
    low = jnp.where(widening > 0, greater(low, edge), low)
    # A step from outside is never so short that it would end the climb.
    way_in = jnp.maximum(
        _past(jnp.abs(edge - cycle_time), cycle_time), 20 * leeway(slack) * cycle_time
    )
    inside = cycle_time + jnp.sign(widening) * way_in
    edges = choose(allowed, (low, jnp.where(widening < 0, edge, jnp.inf)), (inside, inside))
    # Profit has a kink where the sales pass from one hold to another, whose gap then closes.
    reach = jnp.where((gaps == 0).any() & (slack > 100 * leeway(slack)), -gaps / closing, jnp.nan)
    down, up = (reduce(lesser, jnp.where(way >= 0, way, jnp.inf)) for way in (-reach, reach))
    return Outcome(
        jnp.where(allowed, profit * cycle_time, -jnp.inf),
        jnp.where(allowed, rise * cycle_time * cycle_time, widening),
        offer.price,
        offer.sold,
        Window(edges, (_past(down, cycle_time), _past(up, cycle_time))),
    )


def _past(distance: Array, time: Array) -> Array:
    """Further, by about as much as a tangent errs over that distance."""
    return distance * (1 + jnp.minimum(4 * distance / time, 0.5))


def surplus_of_empty_cycle(terms: Terms, p: Parameters) -> Array:
    """G(0) - K. G(0) is 0, except under PTP_4, which has interest even then."""
    if p.formulation == "consistent":
        return -fixed_cost(terms, p)
    zero, most = jnp.zeros_like(p.unit_cost), None
    if "emission_limit" in p:
        most = p.emission_limit / p.unit_emissions
    flows = unit_flows(4, Cycle(zero, Mark(zero, zero, zero), zero, zero, zero, zero), terms, p)
    earns = (p.customer_credit_period > p.supplier_credit_period) & (flows.income > 0)
    return jnp.where(earns, gain(flows.income, flows.outlay, terms, p, most), 0) - fixed_cost(
        terms, p
    )
