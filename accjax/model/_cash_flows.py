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
from accjax.model._running_totals import Cycle, Mark, Terms, mark


def cycle_of(time: Array, staling: Array, p: Parameters) -> Cycle:
    """A cycle whose stock lasts for this time."""
    in_closed_form = p.deterioration == "constant" and not callable(p.freshness)
    m = moments(time, p.discount_rate, p.deterioration_rate if in_closed_form else None)
    end, discounted_sales = mark(time, m, staling), m.discount - staling * m.discount_1
    if in_closed_form:
        held = m.stored - staling * m.stored_1
        # Stock leaves by sale or by decay: Eq. 1 times e^(-γt), integrated over the cycle.
        ordered = discounted_sales + (p.deterioration_rate + p.discount_rate) * held
    else:
        stock = ageing_stock(time, p)
        ordered, held, sales = stock.ordered, stock.held, stock.sales
        if sales:
            end, discounted_sales = Mark(sales.sold, m.discount, sales.sold_years), sales.discounted
    annuity_years = time * m.discount - m.discount_1
    return Cycle(time, end, discounted_sales, annuity_years, ordered, held)


def undiscounted(cycle: Cycle, terms: Terms, p: Parameters) -> Cycle:
    """Emissions are physical, so Eq. 9 does not discount them."""
    without_discounting = p.replace(discount_rate=jnp.zeros_like(cycle.time))
    return cycle_of(cycle.time, terms.staling, without_discounting).after(cycle.shortage)


def sales_revenue(cycle: Cycle, terms: Terms, p: Parameters) -> Array:
    """Per unit of price. A share ρ of it comes `customer_credit_period` late (Eq. 8)."""
    rho = p.credit_sales_share
    return (rho * terms.at_customer_due + (1 - rho)) * cycle.discounted_sales


def purchase_price(terms: Terms, p: Parameters) -> Array:
    """Of one unit, paid in advance, on delivery and on credit."""
    timing = p.advance_share * terms.at_order + p.cash_share
    return (timing + p.credit_share * terms.at_supplier_due) * p.unit_cost


def purchase_cost(cycle: Cycle, terms: Terms, p: Parameters) -> Array:
    """Eq. 5."""
    return purchase_price(terms, p) * cycle.ordered


def ordering_cost(terms: Terms, p: Parameters) -> Array:
    """The order is placed `advance_period` before delivery (Eq. 6)."""
    return p.order_cost * terms.at_order


def holding_cost(cycle: Cycle, p: Parameters) -> Array:
    """Storage, without interest (Eq. 7)."""
    return p.holding_cost * cycle.held


def disposal_cost(cycle: Cycle, p: Parameters) -> Array:
    """Paid as stock spoils. The discounted decay is what is left in Eq. 1 times e^(-γt)."""
    if p.deterioration == "constant":
        return p.disposal_cost * p.deterioration_rate * cycle.held
    return p.disposal_cost * (cycle.ordered - cycle.discounted_sales - p.discount_rate * cycle.held)


def stock_emissions(cycle: Cycle, p: Parameters) -> Array:
    """From buying and holding (Eq. 9 and 10)."""
    return p.unit_emissions * cycle.ordered + p.holding_emissions * cycle.held


def ordering_carbon_cost(terms: Terms, p: Parameters) -> Array:
    """The first term of Eq. 10."""
    return p.carbon_price * p.order_emissions * terms.at_order


def fixed_cost(terms: Terms, p: Parameters) -> Array:
    """K: what a cycle costs however little is sold."""
    return ordering_cost(terms, p) + ordering_carbon_cost(terms, p)


def unsold_allowances(charged: Array, p: Parameters) -> Array:
    """What allowances below the cap bring less than c_e. `charged` is Ẽ, as in Eq. 10."""
    spare = jnp.where(charged < p.carbon_cap, p.carbon_cap - charged, 0)
    return (p.carbon_price - p.carbon_sale_price) * spare


class UnitFlows(NamedTuple):
    """The flows that grow with f(S). The first two grow with the price too."""

    sales_revenue: Array
    interest_earned: Array
    purchase_cost: Array
    holding_cost: Array
    interest_charged: Array
    carbon_cost: Array
    shortage_expense: Array
    disposal_cost: Array | None

    @property
    def income(self) -> Array:
        """U(T) (Eq. 31, 35, 39 and 43)."""
        return self.sales_revenue + self.interest_earned

    @property
    def outlay(self) -> Array:
        """W(T) (Eq. 32, 36, 40 and 44)."""
        for_stock = self.purchase_cost + self.holding_cost + self.interest_charged
        if self.disposal_cost is not None:
            for_stock += self.disposal_cost
        return for_stock + self.carbon_cost + self.shortage_expense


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
        cycle.shortage.expense if cycle.shortage else jnp.zeros_like(cycle.time),
        disposal_cost(cycle, p) if p.choices.uses("disposal_cost") else None,
    )


def yearly_emissions(
    fresh_demand: Array, cycle: Cycle, ordering: Array | float, p: Parameters
) -> Array:
    """AE/T (Eq. 9). With a discounted cycle and the order's timing, it is the Ẽ of Eq. 10."""
    return (ordering * p.order_emissions + fresh_demand * stock_emissions(cycle, p)) / cycle.length


def accounts(
    price: Array, flows: UnitFlows, cycle: Cycle, terms: Terms, p: Parameters
) -> dict[str, Array]:
    """PTP = (SR - OC - PC - HC - CC - CE)/T (Eq. 16, 21, 24 and 28), with its parts.

    Money and emissions are per year, and quantities per cycle. Only what is used gets computed.
    """
    fresh_demand, per_year = demand(price, p), 1 / cycle.length
    yearly = jax.tree.map(lambda flow: fresh_demand * flow * per_year, flows)
    allowances = p.carbon_price * p.carbon_cap
    charged = yearly_emissions(fresh_demand, cycle, terms.at_order, p)
    if "carbon_sale_price" in p:
        allowances -= unsold_allowances(charged, p)
    profit = price * yearly.income - yearly.outlay - fixed_cost(terms, p) * per_year + allowances
    physical = undiscounted(cycle, terms, p)
    books = {
        "profit": profit - p.overhead,
        "sales_revenue": price * yearly.sales_revenue,
        "interest_income": price * yearly.interest_earned,
        "purchase_expense": yearly.purchase_cost,
        "ordering_expense": ordering_cost(terms, p) * per_year,
        "holding_expense": yearly.holding_cost,
        "interest_expense": yearly.interest_charged,
        "carbon_cost": yearly.carbon_cost + ordering_carbon_cost(terms, p) * per_year - allowances,
        "order_quantity": fresh_demand * cycle.ordered,
        "waste": fresh_demand * (physical.ordered - cycle.sold),
        "emissions": yearly_emissions(fresh_demand, physical, 1.0, p),
        "charged_emissions": charged,
    }
    if "overhead" in p:
        books["overhead_expense"] = p.overhead
    if yearly.disposal_cost is not None:
        books["disposal_expense"] = yearly.disposal_cost
    if p.choices.reports_shortages:
        time, backlog, _ = cycle.shortage or [jnp.zeros_like(price)] * 3
        books["shortage_time"] = time
        books["shortage_expense"] = yearly.shortage_expense
        books["lost_sales"] = fresh_demand * (time - backlog)
    return books
