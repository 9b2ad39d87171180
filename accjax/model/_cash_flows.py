"""The cash flows of one cycle, term for term with Chang and Tseng (2024), Eq. 3 to 10.

Every flow is a present value at delivery. Those that grow with sales are per unit of f(S).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model._decay import ageing_stock
from accjax.model._demand import demand
from accjax.model._interest import consistent_interest, printed_interest
from accjax.model._moments import moments
from accjax.model._parameters import Parameters
from accjax.model._timeline import Cycle, Terms, mark


def cycle_of(cycle_time: Array, staling: Array, p: Parameters) -> Cycle:
    constant = p.deterioration == "constant"
    m = moments(cycle_time, p.discount_rate, p.deterioration_rate if constant else None)
    discounted_sales = m.discount - staling * m.discount_1
    if constant:
        held = m.stored - staling * m.stored_1
        # Stock leaves by sale or by decay: Eq. 1 times e^(-γt), integrated over the cycle.
        ordered = discounted_sales + (p.deterioration_rate + p.discount_rate) * held
    else:
        ordered, held, *_ = ageing_stock(cycle_time, p)
    annuity_years = cycle_time * m.discount - m.discount_1
    end = mark(cycle_time, m, staling)
    return Cycle(cycle_time, end, discounted_sales, annuity_years, ordered, held)


def sales_revenue(cycle: Cycle, terms: Terms, p: Parameters) -> Array:
    """Per unit of price. A share ρ of it comes `customer_credit_period` late (Eq. 8)."""
    rho = p.credit_sales_share
    return (rho * terms.at_customer_due + (1 - rho)) * cycle.discounted_sales


def purchase_cost(cycle: Cycle, terms: Terms, p: Parameters) -> Array:
    """Paid in advance, on delivery and on credit (Eq. 5)."""
    timing = p.advance_share * terms.at_order + p.cash_share
    return (timing + p.credit_share * terms.at_supplier_due) * p.unit_cost * cycle.ordered


def ordering_cost(terms: Terms, p: Parameters) -> Array:
    """The order is placed `advance_period` before delivery (Eq. 6)."""
    return p.order_cost * terms.at_order


def holding_cost(cycle: Cycle, p: Parameters) -> Array:
    """Storage, without interest (Eq. 7)."""
    return p.holding_cost * cycle.held


def stock_emissions(cycle: Cycle, p: Parameters) -> Array:
    """From buying and holding (Eq. 9 and 10)."""
    return p.unit_emissions * cycle.ordered + p.holding_emissions * cycle.held


def ordering_carbon_cost(terms: Terms, p: Parameters) -> Array:
    """The first term of Eq. 10."""
    return p.carbon_price * p.order_emissions * terms.at_order


def fixed_cost(terms: Terms, p: Parameters) -> Array:
    """K: what a cycle costs however little is sold."""
    return ordering_cost(terms, p) + ordering_carbon_cost(terms, p)


class UnitFlows(NamedTuple):
    """The flows that grow with f(S). The first two grow with the price too."""

    sales_revenue: Array
    interest_earned: Array
    purchase_cost: Array
    holding_cost: Array
    interest_charged: Array
    carbon_cost: Array

    @property
    def income(self) -> Array:
        """U(T) (Eq. 31, 35, 39 and 43)."""
        return self.sales_revenue + self.interest_earned

    @property
    def outlay(self) -> Array:
        """W(T) (Eq. 32, 36, 40 and 44)."""
        return self.purchase_cost + self.holding_cost + self.interest_charged + self.carbon_cost


@jax.jit
def unit_flows(regime: Array | int, cycle: Cycle, terms: Terms, p: Parameters) -> UnitFlows:
    if p.formulation == "consistent":
        interest = consistent_interest(cycle, terms, p)
    else:
        interest = printed_interest(regime, cycle, terms, p)
    return UnitFlows(
        sales_revenue(cycle, terms, p),
        interest.earned,
        purchase_cost(cycle, terms, p),
        holding_cost(cycle, p),
        interest.charged,
        p.carbon_price * stock_emissions(cycle, p),
    )


class Accounts(NamedTuple):
    """A policy's figures. Money and emissions are per year, and quantities per cycle."""

    profit: Array
    sales_revenue: Array
    interest_income: Array
    purchase_expense: Array
    ordering_expense: Array
    holding_expense: Array
    interest_expense: Array
    carbon_cost: Array
    order_quantity: Array
    waste: Array
    emissions: Array


def accounts(price: Array, flows: UnitFlows, cycle: Cycle, terms: Terms, p: Parameters) -> Accounts:
    """PTP = (SR - OC - PC - HC - CC - CE)/T (Eq. 16, 21, 24 and 28), with its parts."""
    fresh_demand, per_year = demand(price, p), 1 / cycle.time
    yearly = UnitFlows(*(fresh_demand * flow * per_year for flow in flows))
    ordering = ordering_cost(terms, p) * per_year
    allowances = p.carbon_price * p.carbon_cap
    carbon = yearly.carbon_cost + ordering_carbon_cost(terms, p) * per_year - allowances
    profit = price * yearly.income - yearly.outlay - fixed_cost(terms, p) * per_year + allowances
    # Emissions are physical, so Eq. 9 does not discount them.
    physical = cycle_of(cycle.time, terms.staling, p.replace(discount_rate=jnp.zeros_like(price)))
    return Accounts(
        profit,
        price * yearly.sales_revenue,
        price * yearly.interest_earned,
        yearly.purchase_cost,
        ordering,
        yearly.holding_cost,
        yearly.interest_charged,
        carbon,
        fresh_demand * cycle.ordered,
        fresh_demand * (physical.ordered - cycle.end.sold),
        (p.order_emissions + fresh_demand * stock_emissions(physical, p)) * per_year,
    )
