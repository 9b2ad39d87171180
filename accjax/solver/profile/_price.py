"""The best price for a given cycle: the monopoly price at the unit cost W/U, within the limits.

For the built-in demand curves it has a closed form. Their profit has one maximum in the price, so
the constrained optimum is the free one clipped to the feasible range. The same holds for the user's
own curve where it is known to be regular. Otherwise that is scanned.

By the envelope theorem, the result has the right first derivatives in the cycle, if the
price moves with the cycle wherever a limit holds it.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    Parameters,
    Terms,
    demand,
    fixed_cost,
    markup_price,
    over,
    price_at_demand,
    price_is_free,
    unsold_allowances,
)
from accjax.solver._arrays import greater, lesser, with_derivative
from accjax.solver.profile._limits import (
    UnitCycle,
    demand_range,
    demands_at_limits,
    feasibility,
    feasibility_tolerance,
    is_active,
    limits_demand,
    price_range,
)
from accjax.solver.profile._price_scan import (
    CarbonKink,
    PricingProblem,
    highest_price,
    scanned_price,
)
from accjax.solver.profile._regular_demand import (
    RegularCurve,
    regular_best_price,
    regular_price_at_demand,
)


class Sale(NamedTuple):
    """The answer to a `PricingProblem`."""

    price: Array
    sold: Array  # f(S)
    feasible: Array
    piece: Any = ()  # of the user's demand curve, or which limit holds the price


class PricedCycle(NamedTuple):
    """A cycle at its best price."""

    profit: Array  # a year, without c_e·B and the overhead
    slack: Array  # below 0 if no price is feasible
    feasible: Array
    price: Array
    sold: Array  # f(S)
    # Each f(S) at which a limit or the carbon cap would hold the sales.
    holding_demands: tuple[Array, ...]
    cost: Array  # W/U
    order_is_too_small: Array  # at any price
    piece: Any  # a label that stays the same while profit is smooth in the times

    @property
    def value(self) -> Array:
        """What a search climbs: the profit, or the slack on the way to a feasible cycle."""
        return jnp.where(self.feasible, self.profit, self.slack)


class _HeldBy(IntEnum):
    """What holds a price in closed form. With ABOVE_CAP added, it labels a smooth piece."""

    NOTHING = 0
    MOST_DEMAND = 1
    LEAST_DEMAND = 2
    HIGHEST_PRICE = 3
    LOWEST_PRICE = 4
    ABOVE_CAP = 8


def best_price(cost: Array, p: Parameters) -> Array:
    """The S that maximises f(S)·(S - cost), where `cost` is W/U, within the limits on price."""
    if isinstance(p.demand, RegularCurve):
        regular: Array = regular_best_price(cost, p)
        return regular
    if callable(p.demand):
        scanned: Array = scanned_price(*lax.stop_gradient((PricingProblem(cost), p))).at
        return scanned
    price = jnp.where(price_is_free(p), markup_price(cost, p), p.fixed_price)
    if not ("min_price" in p or "max_price" in p or limits_demand(p)):
        return price
    low, high = price_range(p)
    return greater(lesser(jnp.where(_is_inelastic(p), jnp.inf, price), high), low)


def price_is_unbounded(best: Array, p: Parameters) -> Array:
    """Whether a higher price always earns more, and is feasible. `best` is the best found."""
    needs_no_sales = p.min_order_quantity == 0
    if not callable(p.demand):
        overflows: Array = best > jnp.finfo(best.dtype).max ** 0.8
        return _is_inelastic(p) & jnp.isinf(p.max_price) & (needs_no_sales | overflows)
    top = highest_price(p)
    revenue_still_grows = 2 * demand(top, p) > 1.001 * demand(top / 2, p)
    top_is_allowed = price_is_free(p) & (p.max_price > top)
    return top_is_allowed & ((best >= top) | (revenue_still_grows & needs_no_sales))


def demand_at(price: Array, p: Parameters) -> Array:
    """f(S), also at an infinite price."""
    return jnp.where(jnp.isinf(price), 0, demand(price, p))


def positive(income: Array) -> Array:
    """Where discounting leaves nothing of U, rounding must not turn W/U into a gain."""
    return jnp.where(income > 0, income, jnp.finfo(income.dtype).eps ** 2)


def best_gain(
    income: Array, outlay: Array, terms: Terms, p: Parameters, most_sold: Array | None = None
) -> Array:
    """φ(income, outlay): the most that f(S)·(S·income - outlay) can be."""
    demands = None if most_sold is None else (0 * most_sold, most_sold)
    problem = PricingProblem(outlay / income, demands, demand_bound=terms.demand_bound)
    sale = _best_sale(problem, p)
    gain = sale.sold * (sale.price * income - outlay)
    return jnp.where(jnp.isinf(sale.price), jnp.inf, gain)


def profit_at(price: Array, cycle: UnitCycle, terms: Terms, p: Parameters) -> Array:
    """A year's profit at a given price, without c_e·B and the overhead."""
    return _profit(price, demand(price, p), cycle, terms, p)


def priced(cycle: UnitCycle, terms: Terms, p: Parameters) -> PricedCycle:
    problem = _pricing_problem(cycle, terms, p)
    sale = _best_sale(problem, p)
    finite_price = jnp.where(jnp.isinf(sale.price), 0, sale.price)
    profit = _profit(finite_price, sale.sold, cycle, terms, p)

    low, high = price_range(p)
    fewest, most = demand_at(high, p), demand(low, p)
    at_cap = (problem.carbon_kink.demand,) if problem.carbon_kink else ()
    unconstrained = PricedCycle(
        profit=profit,
        slack=jnp.ones_like(profit),
        feasible=jnp.bool_(True),
        price=sale.price,
        sold=sale.sold,
        holding_demands=(fewest, most, *demands_at_limits(cycle, p).values(), *at_cap),
        cost=problem.cost,
        order_is_too_small=jnp.bool_(False),
        piece=sale.piece,
    )
    if not problem.demand_range:
        return unconstrained

    slack, slack_piece, order_is_too_small = feasibility(cycle, fewest, most, p)
    if _needs_scan(p):
        # A curve that jumps or rises may leave less room than its ends show, or more.
        sold = lax.stop_gradient(sale.sold)
        slack_of_sale = feasibility(cycle, sold, sold, p).slack
        slack = jnp.where(slack < 0, slack, slack_of_sale)
        feasible = sale.feasible & (slack_of_sale >= -1e-10)
        order_is_too_small = jnp.bool_(False)
    else:
        # Sales of nothing at all would take an infinite price.
        slack -= jnp.where(sale.feasible, 0, 2 * feasibility_tolerance(slack))
        feasible = slack >= 0
    return unconstrained._replace(
        slack=slack,
        feasible=feasible,
        order_is_too_small=order_is_too_small,
        piece=(sale.piece, jnp.where(feasible, -1, slack_piece)),
    )


def _needs_scan(p: Parameters) -> bool:
    return callable(p.demand) and not isinstance(p.demand, RegularCurve)


def _is_inelastic(p: Parameters) -> Array:
    return price_is_free(p) & (p.price_sensitivity <= 1) & (p.demand == "isoelastic")


def _profit(price: Array, sold: Array, cycle: UnitCycle, terms: Terms, p: Parameters) -> Array:
    surplus = sold * (price * cycle.income - cycle.outlay) - fixed_cost(terms, p)
    profit = over(surplus, cycle.length)
    if "carbon_sale_price" not in p:
        return profit
    charged = over(sold * cycle.charged + terms.at_order * p.order_emissions, cycle.length)
    return profit - unsold_allowances(charged, p)


def _pricing_problem(cycle: UnitCycle, terms: Terms, p: Parameters) -> PricingProblem:
    income = positive(cycle.income)
    problem = PricingProblem(over(cycle.outlay, income), demand_bound=terms.demand_bound)
    if limits_demand(p):
        problem = problem._replace(demand_range=demand_range(cycle, p))
    if "carbon_sale_price" in p:
        allowances_left = p.carbon_cap * cycle.length - terms.at_order * p.order_emissions
        at_cap = jnp.where(cycle.charged > 0, over(allowances_left, cycle.charged), 0)
        saving = (p.carbon_price - p.carbon_sale_price) * over(cycle.charged, income)
        problem = problem._replace(carbon_kink=CarbonKink(at_cap, saving))
    return problem


def _best_sale(problem: PricingProblem, p: Parameters) -> Sale:
    return _sale_by_scan(problem, p) if _needs_scan(p) else _sale_by_clipping(problem, p)


def _sale_by_clipping(problem: PricingProblem, p: Parameters) -> Sale:
    """Clip the demand of the free optimum to the cap and the limits, and invert the curve."""
    kink, free_price = problem.carbon_kink, best_price(problem.cost, p)
    if not (kink or problem.demand_range):
        return Sale(free_price, demand(free_price, p), jnp.bool_(True))
    sold = free_demand = demand_at(free_price, p)
    low, high = price_range(p)
    eps = jnp.finfo(sold.dtype).eps
    held_by = jnp.select(
        [free_price >= high, free_price <= low],
        [_HeldBy.HIGHEST_PRICE, _HeldBy.LOWEST_PRICE],
        _HeldBy.NOTHING,
    )
    too_many = too_few = jnp.bool_(False)

    if kink:
        # The best demand is that at the cap, between the best ones at the two prices of carbon.
        price_below_cap = best_price(problem.cost - kink.saving, p)
        sold = lesser(greater(free_demand, kink.demand), demand_at(price_below_cap, p))
    if problem.demand_range:
        least, most = problem.demand_range
        # Within the tolerance, bounds cross. The one that holds just inside must give the slope.
        rounding = 1 + 64 * eps
        too_many = (sold > most) & (sold > demand_at(high, p) * rounding)
        too_few = (sold < least) & (sold * rounding < demand(low, p))
        held_by = jnp.select(
            [too_many, too_few], [_HeldBy.MOST_DEMAND, _HeldBy.LEAST_DEMAND], held_by
        )
        # Where orders emit nearly all, the tolerance on emissions is far more on the order's size.
        overlap = jnp.where(least > most, lesser(least - most, 1e-3 * jnp.abs(most)), 0)
        most += lax.stop_gradient(overlap)
        sold = jnp.where(too_many, most, jnp.where(too_few, least, sold))
    if kink:
        # Profit has a kink at the cap, unless the price follows the cap a long way.
        is_above_cap = jnp.where(too_many | too_few, sold, free_demand) > kink.demand
        held_by += int(_HeldBy.ABOVE_CAP) * is_above_cap

    if isinstance(p.demand, RegularCurve):
        held_price = regular_price_at_demand(sold, free_price, p)
    else:
        held_price = price_at_demand(sold, p)
    if problem.demand_range and p.demand == "linear":
        # Near the choke price the last digit moves sales a long way, so round within the limit.
        digits_inward = jnp.where(too_many, 2, jnp.where(too_few, -2, 0))
        held_price += lax.stop_gradient(held_price) * eps * digits_inward
    # The limits on price take off only rounding here, and must not take the slope with it.
    derivative_only = held_price - lax.stop_gradient(held_price)
    held_price = lax.stop_gradient(jnp.clip(held_price, low, high)) + derivative_only
    price = jnp.where(sold == free_demand, free_price, held_price)
    return Sale(price, sold, jnp.isfinite(price), held_by)


def _sale_by_scan(problem: PricingProblem, p: Parameters) -> Sale:
    """The scan's price has no derivatives. It gets those of a limit or the cap that holds it."""
    best = scanned_price(*lax.stop_gradient((problem, p)))
    kink, (low, high) = problem.carbon_kink, price_range(p)
    sold, demand_slope = with_derivative(lambda price: demand(price, p), best.at)
    can_move = best.feasible & (low < high) & (demand_slope != 0)

    # Each demand that could hold the sales, and whether profit presses against it.
    holds = [(kink.demand, (low < best.at) & (best.at < high))] if kink else []
    if problem.demand_range:
        least, most = problem.demand_range
        holds += [(least, best.slope * demand_slope < 0), (most, best.slope * demand_slope > 0)]
    price = best.at
    for held_demand, presses in holds:
        derivative_only = held_demand - lax.stop_gradient(held_demand)
        is_held = can_move & presses & is_active(held_demand / sold - 1)
        price = jnp.where(is_held, best.at + derivative_only / demand_slope, price)

    is_above_cap = (sold > kink.demand) & ~is_active(kink.demand / sold - 1) if kink else ()
    piece = best.piece, best.minor_piece, best.bounded_piece, is_above_cap
    return Sale(price, demand(price, p), best.feasible, piece)
