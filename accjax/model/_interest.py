"""Interest charged and earned in a cycle: the only terms in which the formulations differ.

The supplier is paid in three shares: in advance, in cash on delivery, and on credit, k_u later.
A share ρ of the customers pays k_l after buying. Equation numbers are those of Chang and Tseng
(2024). Each of their double integrals is a difference of the totals in `_running_totals`.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._parameters import Parameters
from accjax.model._running_totals import Cycle, Mark, Terms, sold_years, unsold_years
from accjax.model.calculus._compiler_hints import over
from accjax.model.calculus._exprel import exprel
from accjax.model.calculus._gauss_rules import gauss_legendre
from accjax.model.calculus._leibniz_rule import with_leibniz_rule

# The extra integral of `paper-tables` is summed as a series up to γT = 1, then by a Gauss rule,
# and from this γT on by its asymptote. The counts are those that exponent rounding error.
SERIES_TERMS, NODES, ASYMPTOTIC_FROM = 17, 16, 26


class Interest(NamedTuple):
    """Present values per unit of f(S). `earned` is also per unit of price."""

    charged: Array
    earned: Array


def printed_interest(regime: Array | int, cycle: Cycle, terms: Terms, p: Parameters) -> Interest:
    """IC_1 + IC_2 + IC_3, and IE_3, as Eq. 11 to 26 print them."""
    rho, k_l = p.credit_sales_share, p.customer_credit_period
    end, at_k_l, at_k_u = cycle.end, terms.customer_due, terms.supplier_due

    # ∫ e^(-γt) ∫ (x - v)/x dv dt with v from t to T + k_l, and t from k_l or from k_u.
    lag = k_l * terms.staling
    owed_from_k_l = terms.at_customer_due * (unsold_years(end) - lag * cycle.annuity_years)
    credit_gap = at_k_u.annuity - at_k_l.annuity
    collected = sold_years(at_k_u, at_k_l)
    owed_from_k_u = owed_from_k_l - (end.sold - lag * cycle.time) * credit_gap + collected
    unsold_from_k_u = unsold_years(end, at_k_u)

    advance = cycle.ordered * (terms.advance_annuity + at_k_l.annuity) + owed_from_k_l  # Eq. 11
    cash = cycle.ordered * at_k_l.annuity + owed_from_k_l  # Eq. 12
    credit = _by_regime(
        regime,
        rho * owed_from_k_u + (1 - rho) * unsold_from_k_u,  # Eq. 13
        rho * owed_from_k_u,  # Eq. 18
        jnp.zeros_like(owed_from_k_u),
        rho * (owed_from_k_l - end.sold * credit_gap) + (1 - rho) * unsold_from_k_u,  # Eq. 25
    )

    after_cycle = end.sold * (at_k_u.annuity - end.annuity)
    after_last_payment = end.sold * (credit_gap - terms.at_customer_due * end.annuity)
    during_cycle = unsold_years(end)
    during_cycle_in_eq_19 = during_cycle
    if p.formulation == "paper-tables":
        per_age = _annuity_per_age(cycle.time, p.discount_rate)
        during_cycle_in_eq_19 = p.shelf_life * per_age - cycle.annuity_years
    earned = _by_regime(
        regime,
        rho * collected + (1 - rho) * at_k_u.sold_years,  # Eq. 14
        rho * collected + (1 - rho) * (during_cycle_in_eq_19 + after_cycle),  # Eq. 19
        rho * (owed_from_k_l + after_last_payment)  # Eq. 22
        + (1 - rho) * (during_cycle + after_cycle),
        (1 - rho) * at_k_u.sold_years,  # Eq. 26
    )
    return _priced(advance, cash, credit, earned, p)


def consistent_interest(cycle: Cycle, terms: Terms, p: Parameters) -> Interest:
    """Each share is borrowed when it is paid, and repaid in step with customers' payments."""
    rho, end = p.credit_sales_share, cycle.end
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period

    def unsold_after(time: Array, at: Mark) -> Array:
        """The discounted years for which units stay unsold, from this time on."""
        return jnp.where(cycle.time >= time, unsold_years(end, at), 0)

    def sold_until(time: Array, at: Mark) -> Array:
        """The discounted years for which takings earn interest, up to this time."""
        with_idle_years = end.sold_years + end.sold * (at.annuity - end.annuity)
        from_stock = jnp.where(cycle.time >= time, at.sold_years, with_idle_years)
        return from_stock + cycle.shortage.backlog * at.annuity if cycle.shortage else from_stock

    def blend(cash_sales: Array, credit_sales: Array) -> Array:
        """Over both kinds of customer. Those who buy on credit pay k_l later."""
        return (1 - rho) * cash_sales + rho * terms.at_customer_due * credit_sales

    # ∫ e^(-γt)·(1 - C(t)/N(T)) dt from each payment date on, times Q.
    bought_per_sale = over(cycle.ordered, jnp.where(cycle.sold > 0, cycle.sold, 1))
    waiting = terms.customer_due.annuity
    still_waiting = jnp.where(k_l <= k_u, 0, waiting - terms.supplier_due.annuity)
    unsold = unsold_years(end)
    cash = cycle.ordered * rho * waiting + bought_per_sale * blend(unsold, unsold)
    advance = cash + cycle.ordered * terms.advance_annuity
    credit = cycle.ordered * rho * still_waiting + bought_per_sale * blend(
        unsold_after(k_u, terms.supplier_due), unsold_after(k_u - k_l, terms.last_paid_sale)
    )
    earned = blend(sold_until(k_u, terms.supplier_due), sold_until(k_u - k_l, terms.last_paid_sale))
    return _priced(advance, cash, credit, earned, p)


def _priced(advance: Array, cash: Array, credit: Array, earned: Array, p: Parameters) -> Interest:
    """From the years for which a unit of each share is borrowed, and a sale is on deposit."""
    borrowed = p.advance_share * advance + p.cash_share * cash + p.credit_share * credit
    return Interest(
        p.unit_cost * p.interest_charged * borrowed, p.credit_share * p.interest_earned * earned
    )


def _by_regime(regime: Array | int, *cases: Array) -> Array:
    first, second, third, fourth = cases
    return jnp.where(
        regime <= 2, jnp.where(regime == 1, first, second), jnp.where(regime == 3, third, fourth)
    )


def _integrate_annuity_per_age(end: Array, rate: Array) -> Array:
    """∫₀ᵀ (1/v) ∫₀ᵛ e^(-γt) dt dv, which `paper-tables` brings into Eq. 19.

    It is Ein(γT)/γ, where Ein is the entire exponential integral.
    """

    def by_series(exponent: Array) -> Array:
        terms = [1 / (count * math.factorial(count)) for count in range(SERIES_TERMS, 0, -1)]
        total = jnp.zeros_like(exponent)
        for term in terms:
            total = term - total * exponent
        return total

    def by_nodes(exponent: Array) -> Array:
        nodes, weights = (column.astype(end.dtype) for column in gauss_legendre(NODES))
        mean = jnp.sum(weights * exprel(-exponent * nodes))
        far = jnp.maximum(exponent, ASYMPTOTIC_FROM)
        return jnp.where(exponent > ASYMPTOTIC_FROM, (jnp.log(far) + np.euler_gamma) / far, mean)

    return end * lax.cond(jnp.abs(rate * end) < 1, by_series, by_nodes, rate * end)  # type: ignore[no-any-return]


_annuity_per_age = with_leibniz_rule(
    _integrate_annuity_per_age, lambda end, rate, _: exprel(-rate * end)
)
