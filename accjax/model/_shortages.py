"""The empty shelf before a delivery: who waits, who is lost, and what that costs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._moments import moments
from accjax.model._parameters import Parameters
from accjax.model._quadrature import exprel, gauss, reversible, running_integral

NODES = 8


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
    impatience, discount = rates
    patient, annuity = 1 / (1 + impatience * wait), wait * exprel(discount * wait)
    lost = impatience * wait * patient * (1 + discount * annuity)
    return Waiting(patient, patient * annuity, lost)


@reversible
@jax.jit
def _hyperbolic_panels(end: Array, impatience: Array, discount: Array) -> Waiting:
    """β(w) = 1/(1 + δw), on panels that widen as they leave its pole behind."""
    nodes, weights = (column.astype(end.dtype) for column in gauss(NODES))

    def add_panel(state: tuple[Array, Waiting]) -> tuple[Array, Waiting]:
        start, totals = state
        step = jnp.minimum(0.7 * (start + 1 / jnp.abs(impatience)), 1.5 / jnp.abs(discount))
        stop = jnp.where(step < end - start, lax.stop_gradient(start + step), end)
        rates = _hyperbolic_rates(start + (stop - start) * nodes, (impatience, discount))
        added = ((stop - start) * jnp.sum(weights * each) for each in rates)
        return stop, Waiting(*map(jnp.add, totals, added))

    def goes_on(state: tuple[Array, Waiting]) -> Array:
        return (
            (state[0] < end)
            & jnp.isfinite(state[1].waited)
            & (impatience >= 0)
            & (impatience < jnp.inf)
        )

    zero = jnp.zeros_like(end)
    start, totals = lax.while_loop(goes_on, add_panel, (zero, Waiting(zero, zero, zero)))
    return Waiting(*(total * jnp.where(start >= end, 1, jnp.nan) for total in totals))


_hyperbolic = running_integral(
    lambda end, rates: _hyperbolic_panels(end, *rates), _hyperbolic_rates
)
