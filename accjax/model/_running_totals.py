"""Running totals of sales and discounting, from which every interest integral is built.

All are per unit of f(S). N(t) = ∫₀ᵗ g(v) dv is the units sold from stock by time t, where the
paper's freshness is g(v) = (x - v)/x (Eq. 17).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._decay import sales_until
from accjax.model._demand import staling_of
from accjax.model._moments import Moments, moments
from accjax.model._parameters import Parameters
from accjax.model._shortages import Shortage


class Mark(NamedTuple):
    """The running totals from delivery up to some time t, such as a date of payment."""

    sold: Array  # N(t)
    annuity: Array  # ∫ e^(-γv) dv
    sold_years: Array  # ∫ e^(-γv)·N(v) dv


def mark(time: Array, m: Moments, staling: Array) -> Mark:
    """Under the paper's freshness, for which N(t) = t - t²/2x. `staling` is 1/x."""
    half = staling / 2
    return Mark(time * (1 - half * time), m.discount, m.discount_1 - half * m.discount_2)


def unsold_years(end: Mark, start: Mark | None = None) -> Array:
    """∫ e^(-γt) ∫ₜᵉⁿᵈ (x - v)/x dv dt, from `start` (or delivery) to `end`."""
    whole = end.sold * end.annuity - end.sold_years
    return whole if start is None else whole - (end.sold * start.annuity - start.sold_years)


def sold_years(end: Mark, start: Mark) -> Array:
    """∫ e^(-γt) ∫ₛₜₐᵣₜᵗ (x - v)/x dv dt, from `start` to `end`."""
    return end.sold_years - start.sold_years - start.sold * (end.annuity - start.annuity)


class Terms(NamedTuple):
    """What does not depend on S or T, so that a search computes it once."""

    staling: Array  # 1/x, the rate at which the paper's freshness falls
    at_order: Array  # e^(γ·t0)
    at_customer_due: Array  # e^(-γ·k_l)
    at_supplier_due: Array  # e^(-γ·k_u)
    advance_annuity: Array  # ∫ e^(-γt) dt from -t0 to 0
    customer_due: Mark  # at k_l
    supplier_due: Mark  # at k_u
    last_paid_sale: Mark  # at k_u - k_l or 0: later credit sales are paid after the supplier is
    horizon: Any = None  # what the solver has learnt of the user's laws of age
    demand_bound: Any = None  # what the solver has learnt of a large table of demand


@jax.jit
def terms_of(p: Parameters) -> Terms:
    staling, rate = staling_of(p), p.discount_rate
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period

    def at(time: Array) -> Mark:
        m = moments(time, rate)
        if not callable(p.freshness):
            return mark(time, m, staling)
        sales = sales_until(jnp.where(time < p.shelf_life, time, p.shelf_life), p)
        return Mark(sales.sold, m.discount, sales.sold_years)

    def discount(time: Array) -> Array:
        """e^(-γt). The annuity gives it without an exponential, unless too many digits cancel."""
        from_annuity = 1 - rate * moments(time, rate).discount
        return lax.cond(from_annuity > 0.5, lambda: from_annuity, lambda: jnp.exp(-rate * time))  # type: ignore[no-any-return]

    in_advance = moments(p.advance_period, -rate).discount
    return Terms(
        staling=staling,
        at_order=1 + rate * in_advance,
        at_customer_due=discount(k_l),
        at_supplier_due=discount(k_u),
        advance_annuity=in_advance,
        customer_due=at(k_l),
        supplier_due=at(k_u),
        last_paid_sale=at(jnp.where(k_l <= k_u, k_u - k_l, 0)),
    )


class Cycle(NamedTuple):
    """One cycle. Its stock lasts for `time`, which is T unless a shortage comes first."""

    time: Array
    end: Mark
    discounted_sales: Array  # ∫ e^(-γt)·(x - t)/x dt
    annuity_years: Array  # ∫ e^(-γt)·(T - t) dt
    ordered: Array  # Q (Eq. 3)
    held: Array  # ∫ I(t)·e^(-γt) dt (Eq. 7)
    shortage: Shortage | None = None

    @property
    def length(self) -> Array:
        return self.time + self.shortage.time if self.shortage else self.time

    @property
    def sold(self) -> Array:
        """From stock, and to those who waited."""
        return self.end.sold + self.shortage.backlog if self.shortage else self.end.sold

    def after(self, shortage: Shortage | None) -> "Cycle":
        """The same stock after a shortage, whose backlog is bought and sold on delivery."""
        if shortage is None:
            return self
        return self._replace(
            discounted_sales=self.discounted_sales + shortage.backlog,
            ordered=self.ordered + shortage.backlog,
            shortage=shortage,
        )
