"""What a researcher writes today: nested `quad` inside `minimize`, a regime at a time.

It covers the printed equations for exponential demand, constant decay and k_l ≤ k_u.
"""

from collections.abc import Callable
from math import exp

from scipy.integrate import quad
from scipy.optimize import minimize

from accjax import Scenario


def profit(price: float, cycle: float, regime: int, p: Scenario) -> float:
    x, g, rho = p.shelf_life, p.discount_rate, p.credit_sales_share
    kl, ku, t0 = p.customer_credit_period, p.supplier_credit_period, p.advance_period

    def worth(flow: Callable[[float], float], start: float, end: float) -> float:
        return quad(lambda t: exp(-g * t) * flow(t), start, end)[0]

    def sold(start: float, end: float) -> float:
        return quad(lambda v: 1 - v / x, start, end)[0]

    def stock(t: float) -> float:
        return quad(lambda v: (1 - v / x) * exp(p.deterioration_rate * (v - t)), t, cycle)[0]

    def owed(start: float, end: float) -> float:
        return worth(lambda t: sold(t, end), start, end)

    def banked(start: float) -> float:
        if regime == 1 or (regime == 2 and start > 0):
            return worth(lambda t: sold(start, t), start, ku)
        return owed(start, start + cycle) + sold(0, cycle) * worth(lambda t: 1, start + cycle, ku)

    income = (rho * exp(-g * kl) + 1 - rho) * worth(lambda t: 1 - t / x, 0, cycle)
    income += p.credit_share * p.interest_earned * (rho * banked(kl) + (1 - rho) * banked(0))
    overdue = (rho * owed(ku, cycle + kl) if regime < 3 else 0) + (
        (1 - rho) * owed(ku, cycle) if regime == 1 else 0
    )
    waiting = p.advance_share * worth(lambda t: 1, -t0, kl) + p.cash_share * worth(
        lambda t: 1, 0, kl
    )
    timing = p.advance_share * exp(g * t0) + p.cash_share + p.credit_share * exp(-g * ku)
    outlay = (
        p.unit_cost * (timing + p.interest_charged * waiting) + p.carbon_price * p.unit_emissions
    ) * stock(0)
    outlay += (p.holding_cost + p.carbon_price * p.holding_emissions) * worth(stock, 0, cycle)
    outlay += (
        p.unit_cost
        * p.interest_charged
        * ((1 - p.credit_share) * owed(kl, cycle + kl) + p.credit_share * overdue)
    )
    gross = p.demand_scale * exp(-p.price_sensitivity * price) * (price * income - outlay)
    return (
        gross - exp(g * t0) * (p.order_cost + p.carbon_price * p.order_emissions)
    ) / cycle + p.carbon_price * p.carbon_cap


def best_profit(p: Scenario) -> float:
    kl, ku = p.customer_credit_period, p.supplier_credit_period
    intervals = {1: (ku, p.shelf_life), 2: (ku - kl, ku), 3: (1e-4, ku - kl)}
    return -min(
        minimize(
            lambda v, regime=regime: -profit(v[0], v[1], regime, p),
            [2 * p.unit_cost, sum(ends) / 2],
            method="L-BFGS-B",
            bounds=[(p.unit_cost, None), ends],
            tol=1e-12,
        ).fun
        for regime, ends in intervals.items()
    )
