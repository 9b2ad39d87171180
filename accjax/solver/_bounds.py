"""The times between which an optimum must lie. docs/solver.md derives them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import ANY_REGIME, Parameters, Terms, demand, fixed_cost, freshness, furthest_age
from accjax.solver._objective import surplus_of_empty_cycle
from accjax.solver._price import best_price, gain

# Where nothing else ends a cycle, one this many years long stands for the limit.
FOR_EVER = 1e6
# A cycle that breaks a limit is not followed below this.
INSTANT = 1e-12


def longest_stock(p: Parameters) -> tuple[Array, Array]:
    """The shelf life, unless the order would overflow first. See `furthest_age` for the rest."""
    latest = jnp.where(jnp.isinf(p.shelf_life), FOR_EVER, p.shelf_life)
    if callable(p.deterioration) or callable(p.freshness):
        return furthest_age(latest, p)
    if p.deterioration == "constant":
        exponent = 600 if latest.dtype == jnp.float64 else 60
        # A limit divides by the order, and its derivative by the square of that.
        exponent //= 4 if p.choices.limits else 1
        latest = jnp.minimum(latest, exponent / jnp.abs(p.deterioration_rate))
    return latest, jnp.bool_(False)


def longest_shortage(p: Parameters) -> Array:
    """By now any cost of a shortage has been compounded beyond all takings."""
    exponent = 40 if p.discount_rate.dtype == jnp.float64 else 20
    return jnp.minimum(FOR_EVER, exponent / jnp.abs(p.discount_rate))


class Ceiling(NamedTuple):
    """G(T) ≤ G(0) + M·T."""

    rate: Array  # M
    unavoidable: Array  # K - G(0)

    def up_to(self, cycle_time: Array, sold: Array, p: Parameters) -> Array:
        """No cycle up to this long, which sells this much for each unit of f(S), earns more."""
        if not callable(p.freshness):
            most = self.rate - self.unavoidable / cycle_time
            return jnp.where(self.unavoidable >= 0, most, jnp.inf)
        # The user's freshness may be above 1, so that only the sales themselves are a bound.
        surplus = self.rate * sold - self.unavoidable
        return jnp.where(surplus < 0, surplus / cycle_time, jnp.inf)


def _collected(terms: Terms, p: Parameters) -> Array:
    """What a unit of price is worth at the time of the sale, with a share paid late."""
    return 1 - p.credit_sales_share + p.credit_sales_share * terms.at_customer_due


def _kindest_flows(terms: Terms, p: Parameters) -> tuple[Array, Array]:
    """The most that a sale can bring for each unit of its price, and the least that it can cost."""
    k_l, k_u, rho = p.customer_credit_period, p.supplier_credit_period, p.credit_sales_share
    earning = k_u + (2 * p.shelf_life if p.formulation == "paper-tables" else 0)
    income = _collected(terms, p) + p.credit_share * p.interest_earned * earning
    refunded = 0 if p.formulation == "consistent" else jnp.where(k_l > k_u, k_u, rho * k_l)
    on_credit = 1 - terms.at_supplier_due + p.interest_charged * refunded
    in_advance = terms.at_order - 1 + p.interest_charged * terms.advance_annuity
    timing = 1 + p.advance_share * in_advance - p.credit_share * on_credit
    outlay = p.unit_cost * timing + p.carbon_price * p.unit_emissions
    # Stock whose own θ is negative grows, and may cost next to nothing.
    if callable(p.deterioration):
        outlay = -p.unit_cost * p.interest_charged * refunded
    return income, outlay


def ceiling_of(only: Array, terms: Terms, p: Parameters) -> Ceiling:
    """Every sale at its best, and no cost that can be avoided."""
    fourth = (only == ANY_REGIME) | (only == 4)
    unavoidable = jnp.where(fourth, -surplus_of_empty_cycle(terms, p), fixed_cost(terms, p))
    rate = jnp.maximum(gain(*_kindest_flows(terms, p), terms, p), 0)
    if "emission_limit" in p:
        # G(0) keeps to that limit, under which staler stock allows up to 1 + T/x times the f(S).
        rate += jnp.maximum(fixed_cost(terms, p) - unavoidable, 0) / p.shelf_life
    return Ceiling(rate, unavoidable)


def least_rise(value: Array, only: Array, terms: Terms, p: Parameters) -> Array:
    """A floor for G'(T) in each regime, wherever profit could beat `value`. Built-in laws only.

    No such cycle is shorter than the ceiling allows, or priced below the cheapest sale's best.
    """
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    ceiling, (income, outlay) = ceiling_of(only, terms, p), _kindest_flows(terms, p)
    shortest = ceiling.unavoidable / jnp.maximum(ceiling.rate - value, 0)
    earning, forgone = p.credit_share * p.interest_earned * k_u, jnp.zeros_like(k_u)
    if p.formulation != "consistent":
        income += jnp.where(k_l > k_u, earning * k_u / shortest, 0)
        forgone = jnp.where((k_l <= k_u) & (shortest < k_u), 2 * earning, 0)
    price = best_price(outlay / income, p)
    fall = _most_lost(price, shortest, terms, p) + price * forgone
    return jnp.where(outlay >= 0, -demand(price, p) * fall, -jnp.inf)


def _most_lost(price: Array, youngest: Array, terms: Terms, p: Parameters) -> Array:
    """No less than the freshness times the loss on a sale, at any age from `youngest` to x."""
    life, carbon = p.shelf_life, p.carbon_price
    early = 2 * p.customer_credit_period + p.advance_share * terms.advance_annuity
    timing = 1 + p.advance_share * (terms.at_order - 1) + p.interest_charged * early
    bought = p.unit_cost * timing + carbon * p.unit_emissions
    carried = life * (
        p.unit_cost * p.interest_charged + p.holding_cost + carbon * p.holding_emissions
    )
    growth = jnp.exp(p.deterioration_rate * life) if p.deterioration == "constant" else 1 + life
    brought = price * _collected(terms, p) * jnp.exp(-p.discount_rate * life)
    # Cost and revenue are convex in the age: below a chord, and above the tangent at x.
    new = bought - brought * (1 + p.discount_rate * life)
    rise = jnp.maximum(growth * (bought + carried) - brought - new, 0)
    worst = jnp.clip(0.5 - new / (2 * rise), youngest / life, 1) if p.freshness == "linear" else 1
    return freshness(worst * life, p) * jnp.maximum(new + rise * worst, 0)
