"""Bounds in closed form: on the times, on profit from above, and on its slope from below.

They hold for every valid scenario, and let a search stop or be skipped. Each comes from a
relaxation in which every sale is at its best. docs/solver.md derives them, and `_profit.py`
defines P, G and K.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import (
    ANY_REGIME,
    Horizon,
    Parameters,
    Terms,
    ageing_stock,
    demand,
    fixed_cost,
    freshness,
    furthest_age,
    has_own_ageing,
    purchase_price,
)
from accjax.solver._arrays import is_double
from accjax.solver.profile._price import best_gain, best_price
from accjax.solver.profile._profit import surplus_of_empty_cycle, takes_fourth_formula

# Where nothing else ends a cycle, one this many years long stands for an endless one.
FOR_EVER = 1e6
# Infeasible cycles are not followed below this length.
INSTANT = 1e-12


def longest_stock(p: Parameters) -> Horizon:
    """The shelf life, or less if the order would overflow."""
    latest = jnp.where(jnp.isinf(p.shelf_life), FOR_EVER, p.shelf_life)
    if has_own_ageing(p):
        return furthest_age(latest, p)
    if p.deterioration == "constant":
        # The order grows as e^(θT).
        largest_exponent = 600 if is_double(latest) else 60
        if p.choices.limits:
            # A limit divides by the order, and its derivative by the square of that.
            largest_exponent //= 4
        latest = jnp.minimum(latest, largest_exponent / jnp.abs(p.deterioration_rate))
    return Horizon(latest, gave_up=jnp.bool_(False), ages_steadily=jnp.bool_(True))


def longest_shortage(p: Parameters) -> Array:
    """By now any cost of a shortage has been compounded beyond all takings."""
    largest_exponent = 40 if is_double(p.discount_rate) else 20
    return jnp.minimum(FOR_EVER, largest_exponent / jnp.abs(p.discount_rate))


class ProfitBound(NamedTuple):
    """G(T) ≤ G(0) + M·T, so that P(T) ≤ M - (K - G(0))/T."""

    rate: Array  # M
    unavoidable: Array  # K - G(0)

    def up_to(self, cycle_time: Array, sold: Array, p: Parameters) -> Array:
        """No cycle up to this long, which sells this much for each unit of f(S), earns more."""
        if not callable(p.freshness):
            bound = self.rate - self.unavoidable / cycle_time
            return jnp.where(self.unavoidable >= 0, bound, jnp.inf)
        # The user's freshness may be above 1, so that only the sales themselves are a bound.
        surplus = self.rate * sold - self.unavoidable
        return jnp.where(surplus < 0, surplus / cycle_time, jnp.inf)


def profit_bound(only_regime: Array, terms: Terms, p: Parameters) -> ProfitBound:
    """Every sale at its best, and no cost that can be avoided."""
    includes_fourth = (only_regime == ANY_REGIME) | (only_regime == 4)
    fixed = fixed_cost(terms, p)
    unavoidable = jnp.where(includes_fourth, -surplus_of_empty_cycle(terms, p), fixed)
    rate = jnp.maximum(best_gain(*best_case_flows(terms, p), terms, p), 0)
    if "emission_limit" in p:
        # G(0) keeps to that limit, under which staler stock allows up to 1 + T/x times the f(S).
        rate += jnp.maximum(fixed - unavoidable, 0) / p.shelf_life
    return ProfitBound(rate, unavoidable)


def least_marginal_gain(profit: Array, only_regime: Array, terms: Terms, p: Parameters) -> Array:
    """A lower bound on G'(T) in each regime, wherever P could beat `profit`. Built-in laws only.

    No such cycle is shorter than the profit's bound allows, or priced below the best price for
    the cheapest sale.
    """
    k_u = p.supplier_credit_period
    bound, (income, outlay) = profit_bound(only_regime, terms, p), best_case_flows(terms, p)
    shortest = bound.unavoidable / jnp.maximum(bound.rate - profit, 0)
    interest_earned = p.credit_share * p.interest_earned * k_u
    interest_forgone = jnp.zeros_like(k_u)
    if p.formulation != "consistent":
        # PTP_4 earns interest on sales that never happen. PTP_2 and PTP_3 can forgo some.
        is_fourth = takes_fourth_formula(p)
        income += jnp.where(is_fourth, interest_earned * k_u / shortest, 0)
        interest_forgone = jnp.where(~is_fourth & (shortest < k_u), 2 * interest_earned, 0)
    lowest_price = best_price(outlay / income, p)
    loss = _worst_loss_on_a_sale(lowest_price, shortest, terms, p) + lowest_price * interest_forgone
    return jnp.where(outlay >= 0, -demand(lowest_price, p) * loss, -jnp.inf)


def _collected_share(terms: Terms, p: Parameters) -> Array:
    """What a unit of price is worth at the time of the sale, with a share paid late."""
    return 1 - p.credit_sales_share + p.credit_sales_share * terms.at_customer_due


def best_case_flows(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The most that a sale can bring for each unit of its price, and the least that it can cost."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    years_earning = k_u + (2 * p.shelf_life if p.formulation == "paper-tables" else 0)
    income = _collected_share(terms, p) + p.credit_share * p.interest_earned * years_earning

    # The printed equations can refund interest.
    years_refunded: Array | int = 0
    if p.formulation != "consistent":
        years_refunded = jnp.where(takes_fourth_formula(p), k_u, p.credit_sales_share * k_l)
    if callable(p.deterioration):
        # Stock whose own θ is negative grows, and may cost next to nothing.
        return income, _less_salvage(-p.unit_cost * p.interest_charged * years_refunded, terms, p)
    saved_by_credit = 1 - terms.at_supplier_due + p.interest_charged * years_refunded
    added_by_advance = terms.at_order - 1 + p.interest_charged * terms.advance_annuity
    timing = 1 + p.advance_share * added_by_advance - p.credit_share * saved_by_credit
    return income, _less_salvage(p.unit_cost * timing + p.carbon_price * p.unit_emissions, terms, p)


def gain_of_spoiling(terms: Terms, p: Parameters) -> Array:
    """The most that a unit can earn by spoiling: credit may make it cheaper than its salvage."""
    cost = purchase_price(terms, p) + p.carbon_price * p.unit_emissions
    return jnp.maximum(-p.disposal_cost - cost, 0)


def _less_salvage(outlay: Array, terms: Terms, p: Parameters) -> Array:
    """The least cost of a sale, with what the units that spoil on the way to it can earn."""
    if not p.choices.uses("disposal_cost"):
        return outlay
    gain, latest = gain_of_spoiling(terms, p), longest_stock(p)[0]
    if callable(p.deterioration):
        # Stock that grows is a negative waste, and earns its disposal_cost.
        outlay -= jnp.maximum(p.disposal_cost, 0)
    if p.deterioration == "constant":
        bought_per_sale = jnp.exp(p.deterioration_rate * latest)
    else:
        bought_per_sale = ageing_stock(jnp.where(gain > 0, latest, 0), p).growth
    return outlay - jnp.where(gain > 0, gain * (bought_per_sale - 1), 0)


def _worst_loss_on_a_sale(price: Array, youngest: Array, terms: Terms, p: Parameters) -> Array:
    """No less than the freshness times the loss on a sale, at any age from `youngest` to x."""
    life = p.shelf_life
    years_borrowed = 2 * p.customer_credit_period + p.advance_share * terms.advance_annuity
    timing = 1 + p.advance_share * (terms.at_order - 1) + p.interest_charged * years_borrowed
    buying_cost = p.unit_cost * timing + p.carbon_price * p.unit_emissions
    yearly_carrying_cost = (
        p.unit_cost * p.interest_charged + p.holding_cost + p.carbon_price * p.holding_emissions
    )
    bought_per_sale = (
        jnp.exp(p.deterioration_rate * life) if p.deterioration == "constant" else 1 + life
    )
    last_cost = bought_per_sale * (buying_cost + life * yearly_carrying_cost)
    if p.choices.uses("disposal_cost"):
        last_cost += (bought_per_sale - 1) * jnp.maximum(p.disposal_cost, 0)
    last_revenue = price * _collected_share(terms, p) * jnp.exp(-p.discount_rate * life)

    # Cost and revenue are convex in the age: below a chord, and above the tangent at x. So the
    # loss lies below a line, whose product with a linear freshness is a parabola.
    first_loss = buying_cost - last_revenue * (1 + p.discount_rate * life)
    rise = jnp.maximum(last_cost - last_revenue - first_loss, 0)
    worst_share: Array | int = 1
    if p.freshness == "linear":
        worst_share = jnp.clip(0.5 - first_loss / (2 * rise), youngest / life, 1)
    return freshness(worst_share * life, p) * jnp.maximum(first_loss + rise * worst_share, 0)
