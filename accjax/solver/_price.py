"""The best price for a given cycle: in closed form, or scanned for under the user's demand."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, demand, markup_price, pieces_at, price_is_free, traits_of
from accjax.solver._newton import with_derivative
from accjax.solver._scan import Point, Scan, under_tangents

# A user's demand curve is tried up to this multiple of the unit cost.
HIGHEST_MARKUP = 1e9
# Enough to trace a break at every cent.
MOST_STEPS = 2_000_000


def best_price(cost: Array, p: Parameters) -> Array:
    """The S that maximises f(S)·(S - cost), where `cost` is W/U."""
    return priced(cost, p)[0]


def priced(cost: Array, p: Parameters) -> tuple[Array, tuple[Array, ...]]:
    """The best price, and the piece of the demand curve that it lies on."""
    if not callable(p.demand):
        return jnp.where(price_is_free(p), markup_price(cost, p), p.fixed_price), ()
    price, piece = _scanned_price(*lax.stop_gradient((cost, p)))
    return jnp.where(price_is_free(p), price, p.fixed_price), piece


def price_runs_away(price: Array, p: Parameters) -> Array:
    """Whether a higher price always earns more. `price` is the best that was found."""
    if callable(p.demand):
        top = _highest_price(p)
        revenue_grows = 2 * demand(top, p) > 1.001 * demand(top / 2, p)
        runs_away = (price >= top) | revenue_grows
    else:
        runs_away = (p.price_sensitivity <= 1) & (p.demand == "isoelastic")
    return jnp.logical_and(price_is_free(p), runs_away)


def _highest_price(p: Parameters) -> Array:
    return p.unit_cost * (HIGHEST_MARKUP if p.unit_cost.dtype == jnp.float64 else 1e4)


@jax.jit
def _scanned_price(cost: Array, p: Parameters) -> tuple[Array, tuple[Array, ...]]:
    law: Any = p.demand

    def probe(price: Array) -> Point:
        sold, change = with_derivative(lambda s: demand(s, p), price)
        slope = jnp.where(sold > 0, sold + change * (price - cost), 0)
        # Formulas often overflow to NaN far beyond any price at which something sells.
        defined = ~jnp.isnan(sold)
        gain = jnp.where(defined, jnp.where(sold > 0, sold * (price - cost), 0), -1)
        return Point(price, gain, jnp.nan_to_num(slope), defined, *pieces_at(law, price, p))

    def below(point: Point, _: Array) -> Array:
        markup = point.at / p.unit_cost
        return point.at / jnp.where(markup > 2000, 4, jnp.where(markup > 20, 1.4, 1.06))

    def promise(lower: Point, upper: Point) -> Array:
        # Between steps that repeat, the slopes say nothing.
        steps = 2 * jnp.maximum(lower.value, upper.value) * bool(lower.grain.size)
        most = jnp.maximum(under_tangents(lower, upper), steps)
        return jnp.where(lower.allowed | upper.allowed, most, -jnp.inf)

    high = jnp.where(price_is_free(p), _highest_price(p), p.unit_cost)
    best, state = Scan(probe, below, p.unit_cost, high, promise, MOST_STEPS).highest()
    price = best.at
    if traits_of(law, p).rounds_at_breaks:
        # Step off the very edge, where another rounding would land on the other side.
        inward = price * (1 + 16 * jnp.finfo(price.dtype).eps * jnp.sign(price - state.beside.at))
        same = jnp.abs(probe(inward).value - best.value) <= 1e-5 * jnp.abs(best.value)
        price = jnp.where(same & (inward >= p.unit_cost), inward, price)
    return jnp.where(state.error == 0, price, jnp.nan), (best.piece, best.grain)
