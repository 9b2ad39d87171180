"""Stock that decays at a rate θ(t) which changes with age: `expiration`, or the user's own.

Gauss panels march from 0 to T, each as wide as θ(t) allows, and each ending at any break in it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._breaks import next_break
from accjax.model._fusion import once
from accjax.model._parameters import Parameters, choices_of, names_read
from accjax.model._quadrature import (
    Floats,
    gauss,
    lobatto,
    reversible,
    running_integral,
    running_weights,
)
from accjax.model._switches import traits_of

NODES, NODES_FOR_EXPIRATION = 12, 8
# A panel integrates e^(z·u) to rounding error up to this z.
PANEL_REACH, PANEL_REACH_FOR_EXPIRATION = 4.0, 1.5
# Beyond this exponent, discounting leaves nothing that needs resolving.
FADED = 40.0
MOST_TRIES = 8000


class Stock(NamedTuple):
    """Totals for a cycle of length T, per unit of f(S)."""

    ordered: Array  # Q (Eq. 3)
    held: Array  # ∫ I(t)·e^(-γt) dt (Eq. 7)
    growth: Array  # e^Θ(T), with Θ(T) = ∫ θ(t) dt: the units bought for one sold at T
    surviving: Array  # ∫ e^(-Θ(t) - γt) dt


class March(NamedTuple):
    stock: Stock
    age: Array
    step: Array
    tries: Array


def decay_rate(age: Array, p: Parameters) -> Array:
    """θ(t)."""
    if callable(p.deterioration):
        return jnp.asarray(p.deterioration(age, p), age.dtype)
    return 1 / (1 + (p.shelf_life - age))


def _total(values: Array, weights: Floats, width: Array) -> Array:
    """The integral over a panel, or up to each of its nodes, as the weights have it."""
    return width * jnp.matmul(once(values), weights.astype(width.dtype), precision="highest")


def _ages(nodes: Floats, start: Array, width: Array) -> Array:
    return start + width * nodes.astype(width.dtype)


def _own_growth(before: Array, start: Array, width: Array, p: Parameters) -> tuple[Array, ...]:
    """e^Θ at the nodes and at the end of a panel, and whether the panel resolves θ."""
    rates_at = jax.vmap(decay_rate, (0, None))
    nodes, weights = gauss(NODES)
    rates = once(rates_at(_ages(nodes, start, width), p))
    decayed = _total(rates, weights, width)
    # A second rule reaches the panel's ends, so no jump hides there. θ(0) may be infinite.
    nodes, weights = lobatto(NODES + 1)
    again = _total(rates_at(_ages(nodes.clip(1e-12, 1 - 1e-12), start, width), p), weights, width)
    discounting = jnp.where(p.discount_rate * start > FADED, 0, p.discount_rate * width)
    too_wide = (jnp.abs(decayed - again) > (1e-12 if width.dtype == jnp.float64 else 4e-6)) | (
        jnp.abs(decayed) + discounting > PANEL_REACH
    )
    at_nodes = before * jnp.exp(_total(rates, running_weights(NODES), width))
    return at_nodes, before * jnp.exp(decayed), ~too_wide


def _expiration_growth(age: Array, p: Parameters) -> Array:
    return 1 / (1 - age * (1 / (1 + p.shelf_life)))


def _widest_for_expiration(start: Array, p: Parameters) -> Array:
    """Narrow enough for the discounting, and for the pole of θ a year after the shelf life."""
    rate = jnp.where(p.discount_rate * start > FADED, 0, jnp.abs(p.discount_rate))
    return jnp.minimum(0.42 * (1 + p.shelf_life - start), PANEL_REACH_FOR_EXPIRATION / rate)


def _with_panel(before: Stock, start: Array, end: Array, p: Parameters) -> tuple[Stock, Array]:
    """The totals after one more panel, and whether that panel was narrow enough."""
    count, width = NODES if callable(p.deterioration) else NODES_FOR_EXPIRATION, end - start
    nodes, weights = gauss(count)
    ages = _ages(nodes, start, width)
    if callable(p.deterioration):
        growth, at_end, fits = _own_growth(before.growth, start, width, p)
    else:
        growth, at_end, fits = (
            _expiration_growth(ages, p),
            _expiration_growth(end, p),
            jnp.bool_(True),
        )
    survival = once(jnp.exp(-p.discount_rate * ages) / growth)
    needed = once((1 - ages * (1 / p.shelf_life)) * growth)
    held = needed * (before.surviving + _total(survival, running_weights(count), width))
    after = Stock(
        before.ordered + _total(needed, weights, width),
        before.held + _total(held, weights, width),
        at_end,
        before.surviving + _total(survival, weights, width),
    )
    return after, fits


@jax.jit
def _march(end: Array, p: Parameters, most_growth: float, most_tries: int) -> March:
    """As far towards `end` as these limits allow."""
    is_own = callable(p.deterioration)
    # A jump that the trace does not show would be passed with the wrong derivatives.
    least_step = 1e-6 if is_own and traits_of(decay_rate, p).is_opaque else 0.0

    def advance(state: March) -> March:
        step = state.step if is_own else _widest_for_expiration(state.age, p)
        last = first = jnp.where(step < end - state.age, lax.stop_gradient(state.age + step), end)
        if is_own:
            last, first = next_break(decay_rate, state.age, last, p)
        stock, fits = _with_panel(state.stock, state.age, last, p)
        width = lax.stop_gradient(last - state.age)
        return March(
            jax.tree.map(lambda new, old: jnp.where(fits, new, old), stock, state.stock),
            jnp.where(fits, first, state.age),
            jnp.where(fits, jnp.maximum(2 * width, state.step), width / 4),
            state.tries + 1,
        )

    def goes_on(state: March) -> Array:
        possible = (state.tries < most_tries) & (state.step > least_step * state.age)
        return (state.age < end) & possible & (state.stock.growth < most_growth)

    zero = jnp.zeros_like(end)
    start = March(Stock(zero, zero, zero + 1, zero), zero, lax.stop_gradient(end), zero)
    return lax.while_loop(goes_on, advance, start)


def _integrate(end: Array, p: Parameters) -> Stock:
    used = sorted({"shelf_life", "discount_rate", *names_read(decay_rate, p)})
    choices = choices_of(p)

    def of_scalars(end: Array, *values: Array) -> Stock:
        numbers = dict.fromkeys(choices.inputs, jnp.zeros_like(end))
        numbers |= zip(used, values, strict=True)
        last = _march(end, Parameters(numbers, *choices), np.inf, MOST_TRIES)
        return Stock(*(total * jnp.where(last.age >= end, 1, jnp.nan) for total in last.stock))

    return reversible(of_scalars)(end, *(p.numbers[name] for name in used))


def _integrands(end: Array, p: Parameters, stock: Stock) -> Stock:
    needed = (1 - end / p.shelf_life) * stock.growth
    surviving = jnp.exp(-p.discount_rate * end) / stock.growth
    return Stock(needed, needed * stock.surviving, decay_rate(end, p) * stock.growth, surviving)


ageing_stock = running_integral(_integrate, _integrands)


def furthest_age(latest: Array, p: Parameters) -> Array:
    """`latest`, or the age by which nearly nothing is left of the stock, or θ has worn us out."""
    most_growth = 1e24 if latest.dtype == jnp.float64 else 1e12
    return _march(latest, p, most_growth, MOST_TRIES // 2).age  # type: ignore[no-any-return]
