"""Shortages with partial backlogging: who waits for a delivery, who is lost, and what that costs.

A share β(w) of the customers who would have to wait a time w does so. β is exponential or
hyperbolic, the two forms in Abad (1996). The first has the integrals of `_moments`. The second is
integrated by composite Gauss-Legendre quadrature, on a mesh that is graded away from its pole.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._moments import moments
from accjax.model._parameters import Parameters
from accjax.model.calculus._exprel import exprel
from accjax.model.calculus._gauss_rules import gauss_legendre
from accjax.model.calculus._leibniz_rule import reverse_differentiable, with_leibniz_rule

# More nodes would allow wider panels. With these, a panel is right to rounding error while it is
# no wider than this share of its distance from the pole of β, and than this γ·width.
NODES, SHARE_OF_WAY_TO_POLE, PANEL_REACH = 8, 0.7, 1.5


class Shortage(NamedTuple):
    """A shortage of length s. All but `time` are per unit of f(S)."""

    time: Array
    backlog: Array  # R = ∫ β(w) dw
    expense: Array  # its present value at delivery


class Waiting(NamedTuple):
    """Integrals over the wait w, from 0 to s."""

    backlog: Array  # β(w)
    waited: Array  # β(w)·(e^(γw) - 1)/γ
    lost: Array  # (1 - β(w))·e^(γw)


def shortage_of(time: Array, p: Parameters) -> Shortage | None:
    """None where shortages are not allowed."""
    if p.shortages == "none":
        return None
    waiting = _exponential if p.shortages == "exponential" else _hyperbolic
    backlog, waited, lost = waiting(time, (p.impatience, p.discount_rate))
    return Shortage(time, backlog, p.backorder_cost * waited + p.lost_sale_cost * lost)


def _exponential(time: Array, rates: tuple[Array, Array]) -> Waiting:
    """β(w) = e^(-δw). These are integrals of stock, with other rates of discount and decay."""
    impatience, discount = rates
    patient = moments(time, impatience, discount - impatience)
    # With δ as a factor, nothing is lost where everybody waits, however long.
    lost = impatience * moments(time, -discount, discount - impatience).stored
    return Waiting(patient.discount, patient.stored, lost)


def _hyperbolic_rates(wait: Array, rates: tuple[Array, Array], _: object = None) -> Waiting:
    """The integrands of `Waiting`."""
    impatience, discount = rates
    patient, annuity = 1 / (1 + impatience * wait), wait * exprel(discount * wait)
    lost = impatience * wait * patient * (1 + discount * annuity)
    return Waiting(patient, patient * annuity, lost)


@reverse_differentiable
@jax.jit
def _hyperbolic_panels(end: Array, impatience: Array, discount: Array) -> Waiting:
    """β(w) = 1/(1 + δw), on panels that widen as they leave its pole behind."""
    nodes, weights = (column.astype(end.dtype) for column in gauss_legendre(NODES))

    def add_panel(state: tuple[Array, Waiting]) -> tuple[Array, Waiting]:
        start, totals = state
        way_to_pole = start + 1 / jnp.abs(impatience)
        step = jnp.minimum(SHARE_OF_WAY_TO_POLE * way_to_pole, PANEL_REACH / jnp.abs(discount))
        stop = jnp.where(step < end - start, lax.stop_gradient(start + step), end)
        rates = _hyperbolic_rates(start + (stop - start) * nodes, (impatience, discount))
        added = ((stop - start) * jnp.sum(weights * each) for each in rates)
        return stop, Waiting(*map(jnp.add, totals, added))

    def goes_on(state: tuple[Array, Waiting]) -> Array:
        start, totals = state
        has_valid_impatience = (impatience >= 0) & (impatience < jnp.inf)
        return (start < end) & jnp.isfinite(totals.waited) & has_valid_impatience

    zero = jnp.zeros_like(end)
    reached, totals = lax.while_loop(goes_on, add_panel, (zero, Waiting(zero, zero, zero)))
    one_or_nan = jnp.where(reached >= end, 1, jnp.nan)
    return Waiting(*(total * one_or_nan for total in totals))


_hyperbolic = with_leibniz_rule(
    lambda end, rates: _hyperbolic_panels(end, *rates), _hyperbolic_rates
)
