"""The integrals of discounting and of constant decay, by composite Gauss quadrature.

[0, T] is cut into 2^k equal panels of six nodes. The integrands are exponentials, so the
sum over two panels follows from the sum over one, and 6·2^k nodes cost only k doublings.
This is scaling and squaring, as for the matrix exponential (Moler and Van Loan 1978).
Nothing is divided by a rate, so γ = 0 and θ = 0 need no special case.

Invariant: the loop holds the moments over [0, share·T], and ends when that share is 1.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model.calculus._compiler_hints import once
from accjax.model.calculus._gauss_rules import gauss_legendre
from accjax.model.calculus._leibniz_rule import reverse_differentiable, with_leibniz_rule

# Of the Gauss rule, and of the Taylor series in which it is written.
NODES, TERMS = 6, 9
# Up to this (θ + γ)·width, a panel is right to rounding error in every moment. A wider one would
# save a doubling now and then, but need more terms every time.
PANEL_REACH = 0.125
# This only ends the loop for infinite rates.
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


def _phi_functions(at: Array, towards: Array) -> tuple[list[Array], list[Array]]:
    """φ₁, φ₂ and φ₃ at z = `at`, and their divided differences from there to `towards`.

    The Gauss rule gives φ₃(z) = ∫₀¹ ½(1 - u)²·e^(zu) du. In the Taylor series of e^(zu), the sum
    over the nodes is a constant in each term. Integration by parts gives φₖ = 1/k! + z·φₖ₊₁, so
    the other two are further steps of Horner's rule. Synthetic division gives the differences.
    """
    nodes, weights = gauss_legendre(NODES)
    weights = weights * (1 - nodes) ** 2 / 2
    terms = [float(weights @ nodes**n) / math.factorial(n) for n in range(TERMS)]
    *lower, second_highest, highest = 1.0, 0.5, *terms
    values, differences = [highest * at + second_highest], [jnp.full_like(at, highest)]
    for term in reversed(lower):
        differences.append(differences[-1] * towards + values[-1])
        values.append(values[-1] * at + term)
    return once((values[::-1][:3], differences[::-1][:3]))


def _one_panel(width: Array, rates: Rates) -> Moments:
    """stored(v) is the divided difference of e^(zv) between z = -γ and z = θ."""
    exponent = -rates.discount * width
    (phi_1, phi_2, phi_3), differences = _phi_functions(exponent, rates.decay * width)
    square = width * width
    cube = square * width
    twice_phi_3 = 2 * phi_3
    return Moments(
        discount=width * phi_1,
        discount_1=square * (phi_1 - phi_2),
        # φ₁ - 2φ₂ + 2φ₃, in a form that cancels no digits.
        discount_2=cube * (twice_phi_3 + exponent * (phi_2 - twice_phi_3)),
        stored=square * differences[0],
        stored_1=cube * (differences[0] - differences[1]),
    )


def _at_end(m: Moments, rates: Rates) -> tuple[Array, Array]:
    """e^(-γv) and stored(v) at the upper limit, from their differential equations."""
    return 1 - rates.discount * m.discount, m.discount + rates.decay * m.stored


def _doubled(m: Moments, width: Array, rates: Rates) -> Moments:
    """The moments over [0, 2·width]. The second half is the first, with v + width in place of v."""
    discount, stored = _at_end(m, rates)
    # e^(θ·width), without an exponential.
    growth = 1 + rates.decay * (stored + rates.discount * m.stored)
    shifted_1 = m.discount_1 + width * m.discount
    return Moments(
        m.discount + discount * m.discount,
        m.discount_1 + discount * shifted_1,
        m.discount_2 + discount * (m.discount_2 + width * (m.discount_1 + shifted_1)),
        m.stored + growth * m.stored + stored * m.discount,
        m.stored_1 + growth * (m.stored_1 + width * m.stored) + stored * shifted_1,
    )


def _share_of_one_panel(panels: Array) -> Array:
    """1/2^k, for the least k that gives at least so many panels."""
    # With no mantissa, 1.5·n rounds to the next power of two above n. A logarithm costs more.
    exponent_bits = jnp.finfo(panels.dtype).nexp
    return 1 / lax.reduce_precision(jnp.minimum(1.5 * panels, MOST_PANELS), exponent_bits, 0)


@reverse_differentiable
@jax.jit
def _by_doubling(end: Array, discount: Array, decay: Array) -> Moments:
    rates = Rates(discount, decay)
    panels_per_year = (jnp.abs(discount) + jnp.abs(decay)) / PANEL_REACH
    panels = lax.stop_gradient(jnp.abs(end) * panels_per_year)
    first_share = lax.cond(panels > 1, _share_of_one_panel, jnp.ones_like, panels)

    def double(state: tuple[Moments, Array]) -> tuple[Moments, Array]:
        so_far, share = state
        return _doubled(so_far, end * share, rates), 2 * share

    start = _one_panel(end * first_share, rates), first_share
    return lax.while_loop(lambda state: state[1] < 1, double, start)[0]


def _integrands(end: Array, rates: Rates, m: Moments) -> Moments:
    discount, stored = _at_end(m, rates)
    return Moments(discount, end * discount, end * end * discount, stored, end * stored)


_moments = with_leibniz_rule(lambda end, rates: _by_doubling(end, *rates), _integrands)


def moments(end: Array, discount: Array, decay: Array | None = None) -> Moments:
    """The moments up to `end`, on as many nodes as these rates need."""
    rates = Rates(discount, jnp.zeros_like(discount) if decay is None else decay)
    return Moments(*_moments(end, rates))
