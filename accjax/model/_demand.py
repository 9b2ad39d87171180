"""Demand, D(t, S) = f(S)·g(t): a curve in the price S, times the freshness at the age t.

The built-in curves are exponential, isoelastic and linear. For each, the price that makes the most
of f(S)·(S - cost) is the monopoly price, which the first-order condition gives in closed form.
"""

import jax.numpy as jnp
from jax import Array, lax

from accjax.model._parameters import Parameters
from accjax.model.calculus._compiler_hints import over


def demand_curve(name: str, price: Array, scale: Array, sensitivity: Array) -> Array:
    """A built-in f(S)."""
    if name == "exponential":
        return scale * jnp.exp(-sensitivity * price)
    if name == "isoelastic":
        return scale * jnp.exp(-sensitivity * jnp.log(price))
    # Compared with a/λ itself too, so that demand is exactly zero at that price.
    left = scale - sensitivity * price
    return jnp.where((left <= 0) | (price == scale / sensitivity), 0, left)


def period_sales(
    name: str,
    price: Array,
    scale: Array,
    sensitivity: Array,
    age: Array,
    length: Array,
    staling: Array,
) -> Array:
    """∫ D(t, S) dt over a period that starts at this age. `staling` is 1/x."""
    expires = staling * (age + length) > 1
    shelf_life = 1 / jnp.where(expires, staling, 1)
    on_sale = jnp.where(expires, jnp.maximum(shelf_life - age, 0), length)
    mean_freshness = 1 - staling * (age + on_sale / 2)
    return demand_curve(name, price, scale, sensitivity) * on_sale * mean_freshness


def demand(price: Array, p: Parameters) -> Array:
    """Yearly demand for fresh stock, f(S)."""
    if callable(p.demand):
        return jnp.maximum(jnp.asarray(p.demand(price, p), price.dtype), 0)
    return demand_curve(p.demand, price, p.demand_scale, p.price_sensitivity)


def staling_of(p: Parameters) -> Array:
    """How fast a built-in freshness falls: 1/x, or 0 for a good that sells as new."""
    return 1 / p.shelf_life if p.freshness == "linear" else jnp.zeros_like(p.shelf_life)


def freshness(age: Array, p: Parameters) -> Array:
    """g(t): the part of f(S) that stock of this age sells. NaN where the user's is below 0."""
    if callable(p.freshness):
        share = jnp.asarray(p.freshness(age, p), age.dtype)
        return share * jnp.where(lax.stop_gradient(share) < -1e-9, jnp.nan, 1)
    return 1 - age * staling_of(p)


def price_at_demand(sold: Array, p: Parameters) -> Array:
    """The S at which a built-in f(S) is `sold`."""
    if p.demand == "linear":
        return over(p.demand_scale - sold, p.price_sensitivity)
    level = over(jnp.log(p.demand_scale) - jnp.log(sold), p.price_sensitivity)
    return level if p.demand == "exponential" else jnp.exp(level)


def markup_price(cost: Array, p: Parameters) -> Array:
    """The S ≥ c that maximises f(S)·(S - cost), for a built-in curve."""
    # With a fixed price λ may be 0 or 1. The result is then unused, but must stay finite.
    floor = 1.0 if p.demand == "isoelastic" else 0.0
    sensitivity = jnp.where(p.price_sensitivity > floor, p.price_sensitivity, 2)
    if p.demand == "exponential":
        price = cost + 1 / sensitivity
    elif p.demand == "isoelastic":
        price = cost * (sensitivity / (sensitivity - 1))
    else:
        choke = p.demand_scale / sensitivity
        price = jnp.where(cost >= choke, choke, (cost + choke) / 2)
    return jnp.where(price < p.unit_cost, p.unit_cost, price)
