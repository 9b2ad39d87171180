"""Stock that decays at a rate θ(t) which changes with age: `expiration`, or the user's own.

Gauss panels march from 0 to T, each as wide as θ(t) allows. Usually one is enough.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._fusion import once
from accjax.model._parameters import Parameters, choices_of
from accjax.model._quadrature import (
    Floats,
    gauss,
    lobatto,
    reversible,
    running_integral,
    running_weights,
)
from accjax.scenario import FIELDS

NODES = 12
# A panel integrates e^(z·u) to rounding error up to this z.
PANEL_REACH = 4.0
# Beyond this exponent, discounting leaves nothing that needs resolving.
FADED = 40.0
# Passing one jump in θ takes about a hundred tries.
MOST_TRIES = 2000


class Stock(NamedTuple):
    """Totals for a cycle of length T, per unit of f(S)."""

    ordered: Array  # Q (Eq. 3)
    held: Array  # ∫ I(t)·e^(-γt) dt (Eq. 7)
    decayed: Array  # Θ(T) = ∫ θ(t) dt
    surviving: Array  # ∫ e^(-Θ(t) - γt) dt


class March(NamedTuple):
    """`done` and `step` are parts of T, so that they carry no derivatives."""

    stock: Stock
    done: Array
    step: Array
    tries: Array


def decay_rate(age: Array, p: Parameters) -> Array:
    """θ(t), at each of any number of ages."""
    law = p.deterioration
    if callable(law):
        rates = jax.vmap(lambda t: jnp.asarray(law(t, p), age.dtype))(age.ravel())
        return rates.reshape(age.shape)
    return 1 / (1 + (p.shelf_life - age))


def _total(values: Array, weights: Floats, width: Array) -> Array:
    return width * jnp.matmul(once(values), weights.astype(width.dtype), precision="highest")


def _with_panel(before: Stock, start: Array, width: Array, p: Parameters) -> tuple[Stock, Array]:
    """The totals after one more panel, and whether that panel was narrow enough."""
    nodes, weights = gauss(NODES)
    ages = start + width * nodes.astype(width.dtype)

    def up_to_nodes(values: Array) -> Array:
        matrix = running_weights(NODES).astype(width.dtype)
        return width * jnp.matmul(values, matrix, precision="highest")

    rates = once(decay_rate(ages, p))
    decayed = before.decayed + up_to_nodes(rates)
    survival = once(jnp.exp(-decayed - p.discount_rate * ages))
    needed = once((1 - ages / p.shelf_life) * jnp.exp(decayed))
    held = needed * (before.surviving + up_to_nodes(survival))
    added = Stock(*(_total(values, weights, width) for values in (needed, held, rates, survival)))

    # A second rule reaches the panel's ends, so no jump hides there. θ(0) may be infinite.
    nodes, weights = lobatto(NODES + 1)
    ends = decay_rate(start + width * nodes.clip(1e-14, 1).astype(width.dtype), p)
    error = jnp.abs(added.decayed - _total(ends, weights, width))
    discounting = jnp.where(p.discount_rate * start > FADED, 0, p.discount_rate * width)
    too_wide = (error > (1e-12 if width.dtype == jnp.float64 else 4e-6)) | (
        jnp.abs(added.decayed) + discounting > PANEL_REACH
    )
    return jax.tree.map(jnp.add, before, added), ~too_wide


@jax.jit
def _march(end: Array, p: Parameters) -> Stock:
    def advance(state: March) -> March:
        step = jnp.minimum(state.step, 1 - state.done)
        stock, fits = _with_panel(state.stock, end * state.done, end * step, p)
        return March(
            jax.tree.map(lambda new, old: jnp.where(fits, new, old), stock, state.stock),
            jnp.where(fits, state.done + step, state.done),
            jnp.where(fits, 2 * step, step / 4),
            state.tries + 1,
        )

    zero = jnp.zeros_like(end)
    last = lax.while_loop(
        lambda state: (
            (state.done < 1) & (state.tries < MOST_TRIES) & (state.stock.ordered < np.inf)
        ),
        advance,
        March(Stock(zero, zero, zero, zero), zero, zero + 1, zero),
    )
    return Stock(*(total * jnp.where(last.done < 1, jnp.nan, 1) for total in last.stock))


def _integrate(end: Array, p: Parameters) -> Stock:
    used = list(FIELDS) if callable(p.deterioration) else ["shelf_life", "discount_rate"]
    choices = choices_of(p)

    def of_scalars(end: Array, *values: Array) -> Stock:
        numbers = dict.fromkeys(FIELDS, 0.0) | dict(zip(used, values, strict=True))
        return _march(end, Parameters(numbers, *choices))  # type: ignore[no-any-return]

    return reversible(of_scalars)(end, *(p[name] for name in used))


def _integrands(end: Array, p: Parameters, stock: Stock) -> Stock:
    needed = (1 - end / p.shelf_life) * jnp.exp(stock.decayed)
    surviving = jnp.exp(-stock.decayed - p.discount_rate * end)
    return Stock(needed, needed * stock.surviving, decay_rate(end, p), surviving)


ageing_stock = running_integral(_integrate, _integrands)


def age_at_decay(exponent: float, latest: Array, p: Parameters) -> Array:
    """Roughly the last age up to `latest` at which ∫θ is still below `exponent`."""
    ages = latest * (0.75 ** np.arange(96)).astype(latest.dtype)
    nodes, weights = gauss(NODES)
    decayed = _total(decay_rate(ages[:, None] * nodes.astype(ages.dtype), p), weights, ages)
    return jnp.max(jnp.where(decayed > exponent, ages[-1], ages))
