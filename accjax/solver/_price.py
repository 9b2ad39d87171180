"""The best price for a given cycle, within the limits: in closed form for the built-in curves."""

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
from accjax.solver._limits import (
    Load,
    demand_bounds,
    greater,
    leeway,
    lesser,
    limiting_demands,
    price_range,
    room,
)
from accjax.solver._newton import with_derivative
from accjax.solver._price_scan import Aim, highest_price, scanned_price
from accjax.solver._stationary import is_tight

_ON_DEMAND = ("min_order_quantity", "max_order_quantity", "emission_limit")


def best_price(cost: Array, p: Parameters) -> Array:
    """The S that maximises f(S)·(S - cost), where `cost` is W/U, within the limits on price."""
    if callable(p.demand):
        return scanned_price(*lax.stop_gradient((Aim(cost), p))).at  # type: ignore[no-any-return]
    price = jnp.where(price_is_free(p), markup_price(cost, p), p.fixed_price)
    if not any(name in p for name in ("min_price", "max_price", *_ON_DEMAND)):
        return price
    low, high = price_range(p)
    return greater(lesser(jnp.where(_is_inelastic(p), jnp.inf, price), high), low)


def above_zero(income: Array) -> Array:
    """Where discounting leaves nothing of U, rounding must not turn W/U into a gain."""
    return jnp.where(income > 0, income, jnp.finfo(income.dtype).eps ** 2)


def _is_inelastic(p: Parameters) -> Array:
    return price_is_free(p) & (p.price_sensitivity <= 1) & (p.demand == "isoelastic")


def price_runs_away(price: Array, p: Parameters) -> Array:
    """Whether a higher price always earns more, and is allowed. `price` is the best found."""
    if not callable(p.demand):
        overflows: Array = price > jnp.finfo(price.dtype).max ** 0.8
        return _is_inelastic(p) & jnp.isinf(p.max_price) & ((p.min_order_quantity == 0) | overflows)
    top = highest_price(p)
    revenue_grows = 2 * demand(top, p) > 1.001 * demand(top / 2, p)
    is_open = price_is_free(p) & (p.max_price > top)
    return is_open & ((price >= top) | (revenue_grows & (p.min_order_quantity == 0)))


def sales_at(price: Array, p: Parameters) -> Array:
    return jnp.where(jnp.isinf(price), 0, demand(price, p))


class Sale(NamedTuple):
    """A best price. A scanned one moves with the aim only where a limit or the cap holds it."""

    price: Array
    sold: Array
    allowed: Array
    piece: Any = ()  # of the user's demand curve, or which limit holds the price


def _closed_form(aim: Aim, p: Parameters) -> Sale:
    price = best_price(aim.cost, p)
    sold = sales_at(price, p) if aim.bounds or aim.offset else demand(price, p)
    if not (aim.offset or aim.bounds):
        return Sale(price, sold, jnp.bool_(True))
    wanted, (low, high) = sold, price_range(p)
    held, is_bound = jnp.select([price >= high, price <= low], [3, 4], 0), jnp.bool_(False)
    if aim.offset:
        cheaper = best_price(aim.cost - aim.offset[1], p)
        wanted = lesser(greater(sold, aim.offset[0]), sales_at(cheaper, p))
    if aim.bounds:
        # Within the leeway, bounds cross. The one that holds just inside them must give the slope.
        (least, most), rounding = aim.bounds, 1 + 64 * jnp.finfo(sold.dtype).eps
        too_many = (wanted > most) & (wanted > sales_at(high, p) * rounding)
        too_few = (wanted < least) & (wanted * rounding < demand(low, p))
        held, is_bound = jnp.select([too_many, too_few], [1, 2], held), too_many | too_few
        # Where orders emit nearly all, the leeway on emissions is far more on the order's size.
        crossed = jnp.where(least > most, lesser(least - most, 1e-3 * jnp.abs(most)), 0)
        most += lax.stop_gradient(crossed)
        wanted = jnp.where(too_many, most, jnp.where(too_few, least, wanted))
    if aim.offset:
        # Profit has a kink at the cap, unless the price follows the cap a long way.
        held += 8 * (jnp.where(is_bound, wanted, sold) > aim.offset[0])
    forced = price_at_demand(wanted, p)
    if aim.bounds and p.demand == "linear":
        # Near the choke price the last digit moves sales a long way, so round within the limit.
        inward = jnp.where(too_many, 2, jnp.where(too_few, -2, 0))
        forced += lax.stop_gradient(forced) * jnp.finfo(sold.dtype).eps * inward
    # The limits on price take off only rounding here, and must not take the slope with it.
    forced = lax.stop_gradient(jnp.clip(forced, low, high)) + (forced - lax.stop_gradient(forced))
    price = jnp.where(wanted == sold, price, forced)
    return Sale(price, wanted, jnp.isfinite(price), held)


def _scanned(aim: Aim, p: Parameters) -> Sale:
    best = scanned_price(*lax.stop_gradient((aim, p)))
    price, (low, high) = best.at, price_range(p)
    sold, change = with_derivative(lambda s: demand(s, p), price)
    movable = best.allowed & (low < high) & (change != 0)
    targets = [(aim.offset[0], (low < price) & (price < high))] if aim.offset else []
    if aim.bounds:
        targets += [
            (aim.bounds[0], best.slope * change < 0),
            (aim.bounds[1], best.slope * change > 0),
        ]
    for target, presses in targets:
        moved = best.at + (target - lax.stop_gradient(target)) / change
        price = jnp.where(movable & presses & is_tight(target / sold - 1), moved, price)
    over_cap = (sold > aim.offset[0]) & ~is_tight(aim.offset[0] / sold - 1) if aim.offset else ()
    return Sale(price, demand(price, p), best.allowed, (best.piece, best.grain, over_cap))


def best_sale(aim: Aim, p: Parameters) -> Sale:
    return _scanned(aim, p) if callable(p.demand) else _closed_form(aim, p)


def gain(
    income: Array, outlay: Array, terms: Terms, p: Parameters, most: Array | None = None
) -> Array:
    """The most that f(S)·(S·income - outlay) can be, perhaps with f(S) at `most`."""
    bounds = None if most is None else (0 * most, most)
    sale = best_sale(Aim(outlay / income, bounds, demand_bound=terms.demand_bound), p)
    found = sale.sold * (sale.price * income - outlay)
    return jnp.where(jnp.isinf(sale.price), jnp.inf, found)


class Offer(NamedTuple):
    """A cycle at its best price."""

    profit: Array  # without c_e·B and the overhead
    slack: Array  # below 0 if no price is allowed
    allowed: Array
    price: Array
    sold: Array
    # Each f(S) that a limit or the cap could hold the sales to.
    holds: tuple[Array, ...]
    cost: Array  # W/U
    falls_short: Array  # the order is too small at any price
    piece: Any

    @property
    def value(self) -> Array:
        return jnp.where(self.allowed, self.profit, self.slack)


def _value(price: Array, sold: Array, load: Load, terms: Terms, p: Parameters) -> Array:
    value = over(sold * (price * load.income - load.outlay) - fixed_cost(terms, p), load.length)
    if "carbon_sale_price" not in p:
        return value
    charged = over(sold * load.charged + terms.at_order * p.order_emissions, load.length)
    return value - unsold_allowances(charged, p)


def value_at(price: Array, load: Load, terms: Terms, p: Parameters) -> Array:
    return _value(price, demand(price, p), load, terms, p)


def best_offer(load: Load, terms: Terms, p: Parameters) -> Offer:
    """Its value has the right first derivatives in the load."""
    income = above_zero(load.income)
    aim = Aim(over(load.outlay, income), demand_bound=terms.demand_bound)
    if any(name in p for name in _ON_DEMAND):
        aim = aim._replace(bounds=demand_bounds(load, p))
    if "carbon_sale_price" in p:
        spare = over(p.carbon_cap * load.length - terms.at_order * p.order_emissions, load.charged)
        relief = (p.carbon_price - p.carbon_sale_price) * over(load.charged, income)
        aim = aim._replace(offset=(jnp.where(load.charged > 0, spare, 0), relief))
    sale = best_sale(aim, p)
    value = _value(jnp.where(jnp.isinf(sale.price), 0, sale.price), sale.sold, load, terms, p)
    low, high = price_range(p)
    ends = sales_at(high, p), demand(low, p)
    holds = (*ends, *limiting_demands(load, p).values(), *(aim.offset or ())[:1])
    found = sale.price, sale.sold, holds, aim.cost
    if not aim.bounds:
        free = jnp.ones_like(value)
        return Offer(value, free, jnp.bool_(True), *found, jnp.bool_(False), sale.piece)

    slack, tightest, falls_short = room(load, *ends, p)
    if callable(p.demand):
        # A curve that jumps or rises may leave less room than its ends show, or more.
        sold = lax.stop_gradient(sale.sold)
        at_best = room(load, sold, sold, p).slack
        slack, allowed = jnp.where(slack < 0, slack, at_best), sale.allowed & (at_best >= -1e-10)
        falls_short = jnp.bool_(False)
    else:
        # Sales of nothing at all would take an infinite price.
        slack -= jnp.where(sale.allowed, 0, 2 * leeway(slack))
        allowed = slack >= 0
    piece = sale.piece, jnp.where(allowed, -1, tightest)
    return Offer(value, slack, allowed, *found, falls_short, piece)
