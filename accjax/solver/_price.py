"""The best price for a given cycle: in closed form, or searched for under the user's demand."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import Parameters, demand, markup_price, price_is_free
from accjax.solver._newton import refine, with_derivative

# Markups over cost at which a user's demand curve is tried: finest where prices usually are.
_MARKUPS = np.concatenate(
    [
        np.geomspace(1e-6, 0.02, 8, endpoint=False),
        np.geomspace(0.02, 50, 64, endpoint=False),
        np.geomspace(50, 1e9, 16),
    ]
)


def best_price(cost: Array, p: Parameters) -> Array:
    """The S that maximises f(S)·(S - cost), where `cost` is W/U."""
    chosen = _searched_price(cost, p) if callable(p.demand) else markup_price(cost, p)
    return jnp.where(price_is_free(p), chosen, p.fixed_price)


def price_runs_away(p: Parameters) -> Array:
    """Whether a higher price always earns more."""
    if callable(p.demand):
        runs_away = _searched_price(p.unit_cost, p) > p.unit_cost * _MARKUPS[-2].item()
    else:
        runs_away = (p.price_sensitivity <= 1) & (p.demand == "isoelastic")
    return jnp.logical_and(price_is_free(p), runs_away)


def _gain_slope(price: Array, cost: Array, p: Parameters) -> Array:
    sold, change = with_derivative(lambda s: demand(s, p), price)
    # Where nothing sells, point back to the price at which sales stop.
    return jnp.where(sold <= 0, -1, sold + change * (price - cost))


@jax.custom_jvp
@jax.jit
def _searched_price(cost: Array, p: Parameters) -> Array:
    floor = jnp.maximum(cost, p.unit_cost)
    prices = jnp.concatenate([p.unit_cost[None], floor * (1 + _MARKUPS.astype(cost.dtype))])
    gains = jax.vmap(lambda s: demand(s, p) * (s - cost))(prices)
    rising = jax.vmap(lambda s: _gain_slope(s, cost, p))(prices) > 0
    # Ladder points on either side of a peak may both lie below those of a lower peak, so
    # refine the best few.
    is_peak = jnp.concatenate([~rising[:1], rising[:-1] & ~rising[1:], rising[-1:]])
    lows, highs = jnp.concatenate([prices[:1], prices]), jnp.concatenate([prices, prices[-1:]])
    heights = jnp.fmax(jnp.concatenate([gains[:1], gains]), jnp.concatenate([gains, gains[-1:]]))
    best = jax.lax.top_k(jnp.where(is_peak & ~jnp.isnan(heights), heights, -jnp.inf), 2)[1]
    best = jnp.where(is_peak[best], best, best[0])

    def climb(low: Array, high: Array) -> tuple[Array, Array]:
        price, found = refine(lambda s: _gain_slope(s, cost, p), low, high)
        # Bisection ends within rounding of a kink or a drop, on either side of it.
        near = price * (1 + jnp.asarray([0, -1, 1], cost.dtype) * _rounding(cost))
        gain = jax.vmap(lambda s: demand(s, p) * (s - cost))(near)
        at_edge = (low < high) & (gain.max() - gain[0] > 1e-6 * jnp.abs(gain[0]))
        side = jnp.where(at_edge, jnp.argmax(gain), 0)
        return jnp.where(found, near[side], jnp.nan), gain[side]

    peaks, peak_gains = jax.vmap(climb)(lows[best], highs[best])
    return peaks[jnp.argmax(peak_gains)]


def _rounding(like: Array) -> float:
    return 1e-12 if like.dtype == jnp.float64 else 1e-5


@_searched_price.defjvp
def _searched_price_jvp(
    primals: tuple[Array, Parameters], tangents: tuple[Array, Parameters]
) -> tuple[Array, Array]:
    cost, p = primals
    price = _searched_price(cost, p)
    slope, curvature = with_derivative(lambda s: _gain_slope(s, cost, p), price)
    shift = jax.jvp(lambda *inputs: _gain_slope(price, *inputs), primals, tangents)[1]
    # At a kink of the demand curve the slope is not zero, and the price stays on the kink.
    smooth = (curvature < 0) & (jnp.abs(slope) <= -1e3 * _rounding(cost) * curvature * price)
    inside = shift * jnp.where(smooth, -1 / jnp.where(smooth, curvature, 1), 0)
    return price, jnp.where(price <= p.unit_cost, tangents[1].unit_cost, inside)
