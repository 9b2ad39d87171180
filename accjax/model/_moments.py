"""The integrals of discounting and of constant decay, by composite Gauss quadrature.

[0, T] is cut into 2^k equal panels of four nodes. The integrands are exponentials, so the
sum over two panels follows from the sum over one, and 4·2^k nodes cost only k doublings.
Nothing is divided by a rate, so γ = 0 and θ = 0 need no special case.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._fusion import once
from accjax.model._quadrature import gauss, reversible, running_integral, small_exprel

NODES = 4
# Up to this (θ + γ)·width, a panel's relative error is below 1e-12 in every moment.
PANEL_REACH = 0.125
MOST_PANELS = 2.0**60


class Moments(NamedTuple):
    """Integrals over v from 0 to T.

    `stored`, ∫₀ᵛ e^(θ(v-t) - γt) dt, is the discounted stock-years behind a sale at time v.
    """

    discount: Array  # e^(-γv)
    discount_1: Array  # v·e^(-γv)
    discount_2: Array  # v²·e^(-γv)
    stored: Array  # stored(v)
    stored_1: Array  # v·stored(v)


class Rates(NamedTuple):
    discount: Array
    decay: Array


def _panel(width: Array, rates: Rates) -> Moments:
    shrink, spread = -rates.discount * width, (rates.discount + rates.decay) * width
    rows = []
    for node, weight in zip(*(column.tolist() for column in gauss(NODES)), strict=True):
        exponent = shrink * node
        discount = once(1 + exponent * small_exprel(exponent))
        stored = once(discount * small_exprel(spread * node))
        powers = [weight * node**power for power in range(3)]
        rows.append([discount * w for w in powers] + [stored * w for w in powers[1:]])
    square = width * width
    cube = square * width
    scales = (width, square, cube, square, cube)
    columns = zip(scales, *rows, strict=True)
    return Moments(*(scale * sum(rest, first) for scale, first, *rest in columns))


def _at_end(m: Moments, rates: Rates) -> tuple[Array, Array]:
    """e^(-γv) and stored(v) at the upper limit, from their differential equations."""
    return 1 - rates.discount * m.discount, m.discount + rates.decay * m.stored


def _doubled(m: Moments, width: Array, rates: Rates) -> Moments:
    discount, stored = _at_end(m, rates)
    growth = 1 + rates.decay * (stored + rates.discount * m.stored)
    shifted_1 = m.discount_1 + width * m.discount
    return Moments(
        m.discount + discount * m.discount,
        m.discount_1 + discount * shifted_1,
        m.discount_2 + discount * (m.discount_2 + width * (m.discount_1 + shifted_1)),
        m.stored + growth * m.stored + stored * m.discount,
        m.stored_1 + growth * (m.stored_1 + width * m.stored) + stored * shifted_1,
    )


@reversible
@jax.jit
def _enough_panels(end: Array, discount: Array, decay: Array) -> Moments:
    rates = Rates(discount, decay)
    panels = lax.stop_gradient(jnp.abs(end) * (jnp.abs(discount) + jnp.abs(decay))) / PANEL_REACH
    # With no mantissa, 1.5·n rounds to the next power of two above n. A logarithm costs more.
    exponent_bits = jnp.finfo(end.dtype).nexp
    part = 1 / lax.reduce_precision(jnp.clip(1.5 * panels, 1, MOST_PANELS), exponent_bits, 0)
    return lax.while_loop(
        lambda state: state[1] < 1,
        lambda state: (_doubled(state[0], end * state[1], rates), 2 * state[1]),
        (_panel(end * part, rates), part),
    )[0]


def _integrands(end: Array, rates: Rates, m: Moments) -> Moments:
    discount, stored = _at_end(m, rates)
    return Moments(discount, end * discount, end * end * discount, stored, end * stored)


_moments = running_integral(lambda end, rates: _enough_panels(end, *rates), _integrands)


def moments(end: Array, discount: Array, decay: Array | None = None) -> Moments:
    """The moments up to `end`, on as many nodes as these rates need."""
    rates = Rates(discount, jnp.zeros_like(discount) if decay is None else decay)
    return Moments(*_moments(end, rates))
