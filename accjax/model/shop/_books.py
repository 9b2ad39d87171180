"""The results of a simulation: the cash flows of `consistent`, as long-run means.

A unit's purchase is booked when it leaves the shelf, sold or wasted. In the long run that is the
same as on delivery, but a short run then gains nothing from the stock that it starts with.
"""

import jax.numpy as jnp
from jax import Array

from accjax.model._cash_flows import (
    ordering_carbon_cost,
    ordering_cost,
    purchase_price,
    unsold_allowances,
)
from accjax.model.shop._setting import Shop
from accjax.model.shop._simulation import Policy, Totals
from accjax.scenario import DAYS_A_YEAR


def _share(part: Array, whole: Array) -> Array:
    return part / jnp.where(whole > 0, whole, 1)


def fill_rate_of(totals: Totals) -> Array:
    """If no customer came, it is whether one would have found stock."""
    return jnp.where(
        totals.customers > 0, 1 - _share(totals.lost, totals.customers), totals.held > 0
    )


def _interest(totals: Totals, shop: Shop) -> tuple[Array, Array]:
    """Charged, and earned for each unit of price. Sales repay the mean batch, waste included."""
    p, terms, values = shop.p, shop.terms, totals.values
    rho, bought = p.credit_sales_share, totals.sold + totals.wasted
    paid_late = totals.sold * terms.customer_due.annuity + terms.at_customer_due * values.annuity
    until_paid = (1 - rho) * values.annuity + rho * paid_late
    overdue = (1 - rho) * values.overdue_in_cash + rho * values.overdue_on_credit
    repaid = (p.advance_share + p.cash_share) * until_paid + p.credit_share * overdue
    borrowed = bought * (p.advance_share * terms.advance_annuity + _share(repaid, totals.sold))
    until_due = totals.sold * terms.supplier_due.annuity - until_paid + overdue
    charged = p.unit_cost * p.interest_charged * borrowed
    return charged, p.credit_share * p.interest_earned * until_due


def shop_accounts(totals: Totals, policy: Policy, shop: Shop) -> dict[str, Array]:
    """Money and emissions are per year, and quantities per cycle, as in `accounts`."""
    p, terms, values = shop.p, shop.terms, totals.values
    per_year, per_cycle = DAYS_A_YEAR / totals.days, policy.cycle / totals.days
    bought, held = totals.sold + totals.wasted, values.held / DAYS_A_YEAR
    collected = 1 - p.credit_sales_share + p.credit_sales_share * terms.at_customer_due
    discounted_sales = totals.sold - p.discount_rate * values.annuity
    interest_charged, interest_earned = _interest(totals, shop)
    income = {
        "sales_revenue": policy.price * collected * discounted_sales * per_year,
        "interest_income": policy.price * interest_earned * per_year,
    }

    of_stock = p.unit_emissions * bought + p.holding_emissions * held
    allowances = p.carbon_price * p.carbon_cap
    if "carbon_sale_price" in p:
        of_orders = p.order_emissions * terms.at_order * totals.orders
        allowances -= unsold_allowances((of_orders + of_stock) * per_year, p)
    carbon = p.carbon_price * of_stock + ordering_carbon_cost(terms, p) * totals.orders
    expenses = {
        "purchase_expense": purchase_price(terms, p) * bought * per_year,
        "ordering_expense": ordering_cost(terms, p) * totals.orders * per_year,
        "holding_expense": p.holding_cost * held * per_year,
        "interest_expense": interest_charged * per_year,
        "shortage_expense": p.lost_sale_cost * totals.lost * per_year,
        "carbon_cost": carbon * per_year - allowances,
    }
    if "overhead" in p:
        expenses["overhead_expense"] = p.overhead
    if p.choices.uses("disposal_cost"):
        expenses["disposal_expense"] = p.disposal_cost * values.wasted * per_year

    emitted = (
        p.order_emissions * totals.orders
        + p.unit_emissions * bought
        + p.holding_emissions * totals.held / DAYS_A_YEAR
    )
    return {
        **income,
        **expenses,
        "profit": jnp.asarray(sum(income.values()) - sum(expenses.values())),
        "order_quantity": bought * per_cycle,
        "waste": totals.wasted * per_cycle,
        "lost_sales": totals.lost * per_cycle,
        "fill_rate": fill_rate_of(totals),
        "emissions": emitted * per_year,
    }
