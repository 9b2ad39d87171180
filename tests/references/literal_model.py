"""The model again, slowly and literally, sharing no code with the package."""

from itertools import pairwise
from math import exp
from types import SimpleNamespace

import numpy as np
from scipy.integrate import cumulative_trapezoid, quad


def _integral(function, low, high, kinks=None):
    inside = [point for point in kinks or [] if min(low, high) < point < max(low, high)]
    return quad(function, low, high, epsabs=1e-15, epsrel=1e-12, points=inside or None)[0]


def printed_profit(scenario, regime, price, cycle, decayed=None, kinks=None):
    """Eq. 5 to 28 by nested quadrature, for exponential demand. `decayed` is ∫θ from 0 to t."""
    p = SimpleNamespace(**scenario.to_dict())
    x, g, rho, end = p.shelf_life, p.discount_rate, p.credit_sales_share, cycle
    kl, ku, t0 = p.customer_credit_period, p.supplier_credit_period, p.advance_period
    f1, f2, f3 = p.advance_share, scenario.cash_share, p.credit_share
    decayed = decayed or (lambda t: p.deterioration_rate * t)

    def sold(low, high):
        return high - low - (high**2 - low**2) / (2 * x)

    def present(function, low, high):
        return _integral(lambda t: exp(-g * t) * function(t), low, high, kinks)

    def annuity(low, high):
        return present(lambda t: 1, low, high)

    def to_come(low, high):
        return present(lambda t: sold(t, high), low, high)

    def so_far(low, high):
        return present(lambda t: sold(low, t), low, high)

    def stock(t):
        return _integral(lambda v: (1 - v / x) * exp(decayed(v) - decayed(t)), t, end, kinks)

    ordered, held, total = stock(0), present(stock, 0, end), sold(0, end)
    revenue = rho * present(lambda t: 1 - (t - kl) / x, kl, end + kl)
    revenue += (1 - rho) * present(lambda t: 1 - t / x, 0, end)
    cash_earned = to_come(0, end) + total * annuity(end, ku)
    if p.formulation == "paper-tables" and regime == 2:
        cash_earned += _integral(lambda v: (x - v) / v * annuity(0, v), 0, end) - to_come(0, end)
    charged, earned = {
        1: (
            rho * to_come(ku, end + kl) + (1 - rho) * to_come(ku, end),
            rho * so_far(kl, ku) + (1 - rho) * so_far(0, ku),
        ),
        2: (rho * to_come(ku, end + kl), rho * so_far(kl, ku) + (1 - rho) * cash_earned),
        3: (
            0,
            rho * (to_come(kl, end + kl) + total * annuity(end + kl, ku)) + (1 - rho) * cash_earned,
        ),
        4: (
            rho * (total * annuity(ku, kl) + to_come(kl, end + kl)) + (1 - rho) * to_come(ku, end),
            (1 - rho) * so_far(0, ku),
        ),
    }[regime]
    borrowed = (f1 * annuity(-t0, kl) + f2 * annuity(0, kl)) * ordered
    borrowed += (f1 + f2) * to_come(kl, end + kl) + f3 * charged
    per_demand = (
        price * (revenue + f3 * p.interest_earned * earned)
        - (
            (f1 * exp(g * t0) + f2 + f3 * exp(-g * ku)) * p.unit_cost
            + p.carbon_price * p.unit_emissions
        )
        * ordered
        - (p.holding_cost + p.carbon_price * p.holding_emissions) * held
        - p.unit_cost * p.interest_charged * borrowed
    )
    fixed = exp(g * t0) * (p.order_cost + p.carbon_price * p.order_emissions)
    demand = p.demand_scale * exp(-p.price_sensitivity * price)
    return (demand * per_demand - fixed) / end + p.carbon_price * p.carbon_cap


def _waiting(p, shortage, steps):
    """The backlog and the cost of a shortage, for each unit of demand, by the queue's length."""
    if not shortage:
        return 0.0, 0.0
    t = np.linspace(-shortage, 0, steps)
    patient = (
        np.exp(p.impatience * t) if p.shortages == "exponential" else 1 / (1 - p.impatience * t)
    )
    queue = cumulative_trapezoid(patient, t, initial=0)
    rate = p.backorder_cost * queue + p.lost_sale_cost * (1 - patient)
    return queue[-1], np.trapezoid(np.exp(-p.discount_rate * t) * rate, t)


def ledger_profit(p, price, cycle, steps=40_000, shortage=0.0):
    """`consistent`, by keeping the books in small steps of time. Stock lasts for `cycle`."""
    kl, ku, g = p.customer_credit_period, p.supplier_credit_period, p.discount_rate
    ages = np.linspace(0, cycle, steps)
    fresh = p.demand_scale * np.exp(-p.price_sensitivity * price)
    selling = fresh * (1 - ages / p.shelf_life)
    backlog, waiting_cost = (fresh * each for each in _waiting(p, shortage, steps))
    sold = backlog + cumulative_trapezoid(selling, ages, initial=0)
    needed = cumulative_trapezoid(selling * np.exp(p.deterioration_rate * ages), ages, initial=0)
    ordered, stock = (
        backlog + needed[-1],
        (needed[-1] - needed) * np.exp(-p.deterioration_rate * ages),
    )

    def paid_for(t):
        late, now = np.interp(t - kl, ages, sold, left=0), np.interp(t, ages, sold, left=0)
        return p.credit_sales_share * late + (1 - p.credit_sales_share) * now

    def present(balance, low, high):
        # The backlog is paid for in two lumps, so the steps end at both.
        ends = np.unique(np.clip([low, 0, kl, high], low, max(low, high)))
        total = 0.0
        for edges in (np.linspace(*pair, steps) for pair in pairwise(ends)):
            t = (edges[1:] + edges[:-1]) / 2
            total += np.exp(-g * t) * balance(t) @ np.diff(edges)
        return total

    takings = backlog + np.diff(sold) @ np.exp(-g * (ages[1:] + ages[:-1]) / 2)
    cash = price * takings * (1 - p.credit_sales_share * (1 - np.exp(-g * kl))) - waiting_cost
    for share, due in [
        (p.advance_share, -p.advance_period),
        (p.cash_share, 0),
        (p.credit_share, ku),
    ]:
        debt = present(lambda t: 1 - paid_for(t) / sold[-1], due, cycle + kl)
        cash -= share * p.unit_cost * ordered * (np.exp(-g * due) + p.interest_charged * debt)
    cash += p.credit_share * price * p.interest_earned * present(paid_for, 0, ku)
    held = np.trapezoid(np.exp(-g * ages) * stock, ages)
    cash -= (p.holding_cost + p.carbon_price * p.holding_emissions) * held
    cash -= p.carbon_price * p.unit_emissions * ordered
    cash -= np.exp(g * p.advance_period) * (p.order_cost + p.carbon_price * p.order_emissions)
    return cash / (cycle + shortage) + p.carbon_price * p.carbon_cap
