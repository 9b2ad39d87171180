"""The integrals of discounting and of constant decay, by composite Gauss quadrature.

[0, T] is cut into 2^k equal panels of six nodes. The integrands are exponentials, so the
sum over two panels follows from the sum over one, and 6·2^k nodes cost only k doublings.
Nothing is divided by a rate, so γ = 0 and θ = 0 need no special case.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._fusion import once
from accjax.model._quadrature import gauss, reversible, running_integral

NODES, TERMS = 6, 10
# Up to this (θ + γ)·width, a panel is right to rounding error in every moment.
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


def _rule(power: int, shrink: Array, grow: Array) -> tuple[Array, Array]:
    """The rule for u^power·e^(zu) on [0, 1] at z = `shrink`, and its slope from there to `grow`.

    In the series of e^(zu), the sum over the nodes is a constant in each term.
    """
    nodes, weights = gauss(NODES)
    *terms, last = (float(weights @ nodes ** (power + n)) / math.factorial(n) for n in range(TERMS))
    value, slope = last * shrink + terms.pop(), jnp.full_like(shrink, last)
    for term in reversed(terms):
        value, slope = value * shrink + term, slope * grow + value
    return once((value, slope))


def _panel(width: Array, rates: Rates) -> Moments:
    shrink, grow, square = -rates.discount * width, rates.decay * width, width * width
    (m0, s0), (m1, s1), (m2, _) = (_rule(power, shrink, grow) for power in range(3))
    cube = square * width
    return Moments(width * m0, square * m1, cube * m2, square * s0, cube * s1)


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


def _share_of_one(panels: Array) -> Array:
    # With no mantissa, 1.5·n rounds to the next power of two above n. A logarithm costs more.
    exponent_bits = jnp.finfo(panels.dtype).nexp
    return 1 / lax.reduce_precision(jnp.minimum(1.5 * panels, MOST_PANELS), exponent_bits, 0)


@reversible
@jax.jit
def _enough_panels(end: Array, discount: Array, decay: Array) -> Moments:
    rates = Rates(discount, decay)
    panels = lax.stop_gradient(jnp.abs(end) * ((jnp.abs(discount) + jnp.abs(decay)) / PANEL_REACH))
    part = lax.cond(panels > 1, _share_of_one, jnp.ones_like, panels)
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
