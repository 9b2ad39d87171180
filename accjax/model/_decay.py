"""Stock under laws that change with age: `expiration`, or the user's own decay or freshness.

Gauss panels march from 0 to T, each as wide as the laws allow, and each ending at any break.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._breaks import next_break
from accjax.model._demand import freshness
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
from accjax.model._switches import Law, traits_of

NODES, NODES_FOR_EXPIRATION = 12, 8
# A panel integrates e^(z·u) to rounding error up to this z.
PANEL_REACH, PANEL_REACH_FOR_EXPIRATION = 4.0, 1.5
# Beyond this exponent, discounting leaves nothing that needs resolving.
FADED = 40.0
MOST_TRIES = 8000
# Each piece of a table takes a panel, and decay and freshness may each have a table.
TRIES_PER_TABLE_ENTRY = 4


class Sales(NamedTuple):
    sold: Array  # N(T) = ∫ g(t) dt
    discounted: Array  # ∫ e^(-γt)·g(t) dt
    sold_years: Array  # ∫ e^(-γt)·N(t) dt


class Stock(NamedTuple):
    """Totals for a cycle of length T, per unit of f(S)."""

    ordered: Array  # Q (Eq. 3)
    held: Array  # ∫ I(t)·e^(-γt) dt (Eq. 7)
    growth: Array  # e^Θ(T), with Θ(T) = ∫ θ(t) dt: the units bought for one sold at T
    surviving: Array  # ∫ e^(-Θ(t) - γt) dt
    sales: Sales | None  # under the user's freshness


class March(NamedTuple):
    stock: Stock
    age: Array
    step: Array
    tries: Array


def decay_rate(age: Array, p: Parameters) -> Array:
    """θ(t)."""
    if callable(p.deterioration):
        return jnp.asarray(p.deterioration(age, p), age.dtype)
    if p.deterioration == "constant":
        return p.deterioration_rate
    return 1 / (1 + (p.shelf_life - age))


def _has_own_ageing(p: Parameters) -> bool:
    return callable(p.deterioration) or callable(p.freshness)


def _ageing(age: Array, p: Parameters) -> Array:
    """A law that has the breaks of both decay and freshness."""
    return decay_rate(age, p) + (p.freshness(age, p) if callable(p.freshness) else 1 / p.shelf_life)


def _total(values: Array, weights: Floats, width: Array) -> Array:
    """The integral over a panel, or up to each of its nodes, as the weights have it."""
    return width * jnp.matmul(once(values), weights.astype(width.dtype), precision="highest")


def _ages(nodes: Floats, start: Array, width: Array) -> Array:
    return start + width * nodes.astype(width.dtype)


def _sampled(law: Law, start: Array, width: Array, p: Parameters) -> tuple[Array, Array]:
    """A law at the nodes of a panel, and the error of its integral."""
    at = jax.vmap(law, (0, None))
    nodes, weights = gauss(NODES)
    values = once(at(_ages(nodes, start, width), p))
    # A second rule reaches the panel's ends, so no jump hides there. θ(0) may be infinite.
    ends, end_weights = lobatto(NODES + 1)
    again = _total(at(_ages(ends.clip(1e-12, 1 - 1e-12), start, width), p), end_weights, width)
    # Where a law is steep, the rounding of the ages alone sets the two apart.
    noise = 8 * jnp.finfo(width.dtype).eps * start * jnp.abs(values[0] - values[-1])
    return values, jnp.abs(_total(values, weights, width) - again) - noise


def _tolerance(like: Array) -> float:
    return 1e-12 if like.dtype == jnp.float64 else 4e-6


def _own_growth(before: Array, start: Array, width: Array, p: Parameters) -> tuple[Array, ...]:
    """e^Θ at the nodes and at the end of a panel, and whether the panel is too wide for θ."""
    rates, error = _sampled(decay_rate, start, width, p)
    decayed = _total(rates, gauss(NODES)[1], width)
    discounting = jnp.where(p.discount_rate * start > FADED, 0, p.discount_rate * width)
    too_wide = (error > _tolerance(width)) | (jnp.abs(decayed) + discounting > PANEL_REACH)
    at_nodes = before * jnp.exp(_total(rates, running_weights(NODES), width))
    # θ may be infinite at a break, as in a delayed Weibull law, and ages are too coarse there for
    # panels to shrink for ever. So close to it, θ is a power of the time since.
    near, far = (decay_rate(start + part * width, p) for part in (0.5, 1))
    is_tiny = width < jnp.finfo(width.dtype).eps ** 0.6 * start
    is_power = too_wide & is_tiny & (far > 0) & (near > 1.01 * far) & (near < 1.95 * far)
    power = 1 + jnp.log2(jnp.where(is_power, far, 1) / jnp.where(is_power, near, 1))
    decayed, too_wide = jnp.where(is_power, far * width / power, decayed), too_wide & ~is_power
    return at_nodes, before * jnp.exp(decayed), too_wide


def _expiration_growth(age: Array, p: Parameters) -> Array:
    return 1 / (1 - age * (1 / (1 + p.shelf_life)))


def _widest_for_expiration(start: Array, p: Parameters) -> Array:
    """Narrow enough for the discounting, and for the pole of θ a year after the shelf life."""
    rate = jnp.where(p.discount_rate * start > FADED, 0, jnp.abs(p.discount_rate))
    return jnp.minimum(0.42 * (1 + p.shelf_life - start), PANEL_REACH_FOR_EXPIRATION / rate)


def _with_panel(before: Stock, start: Array, end: Array, p: Parameters) -> tuple[Stock, Array]:
    """The totals after one more panel, and whether that panel was narrow enough."""
    count, width = NODES if _has_own_ageing(p) else NODES_FOR_EXPIRATION, end - start
    nodes, weights = gauss(count)
    ages, running = _ages(nodes, start, width), running_weights(count)
    if _has_own_ageing(p):
        growth, at_end, too_wide = _own_growth(before.growth, start, width, p)
    else:
        growth, at_end = _expiration_growth(ages, p), _expiration_growth(end, p)
        too_wide = jnp.bool_(False)
    fresh, error = (
        _sampled(freshness, start, width, p) if before.sales else (freshness(ages, p), 0 * width)
    )
    discount = once(jnp.exp(-p.discount_rate * ages))
    survival, needed = once((discount / growth, fresh * growth))
    held = needed * (before.surviving + _total(survival, running, width))
    ordered, sales = before.ordered + _total(needed, weights, width), before.sales
    if sales:
        too_wide |= error * at_end > _tolerance(width) * ordered
        rates = fresh, discount * fresh, discount * (sales.sold + _total(fresh, running, width))
        sales = Sales(*map(jnp.add, sales, (_total(rate, weights, width) for rate in rates)))
    held, surviving = _total(held, weights, width), _total(survival, weights, width)
    return Stock(
        ordered, before.held + held, at_end, before.surviving + surviving, sales
    ), ~too_wide


@jax.jit
def _march(end: Array, p: Parameters, most_growth: float, most_tries: int) -> March:
    """As far towards `end` as these limits allow."""
    is_own = _has_own_ageing(p)
    # A jump that the trace does not show would be passed with the wrong derivatives.
    traits = traits_of(_ageing, p) if is_own else None
    least_step = 1e-6 if traits and traits.is_opaque else 0.0
    if traits and traits.has_large_table:
        most_tries += TRIES_PER_TABLE_ENTRY * traits.table_size

    def advance(state: March) -> March:
        step = state.step if is_own else _widest_for_expiration(state.age, p)
        # Later panels move with a break, so that none has to differentiate a steep θ beside it.
        last = first = jnp.where(step < end - state.age, state.age + lax.stop_gradient(step), end)
        if is_own:
            last, first = next_break(_ageing, state.age, last, p)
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
    sales = Sales(zero, zero, zero) if callable(p.freshness) else None
    start = March(Stock(zero, zero, zero + 1, zero, sales), zero, lax.stop_gradient(end), zero)
    return lax.while_loop(goes_on, advance, start)


def _integrate(end: Array, p: Parameters) -> Stock:
    used = sorted({"shelf_life", "discount_rate", *names_read(_ageing, p)})
    choices = choices_of(p)

    def of_scalars(end: Array, *values: Array) -> Stock:
        numbers = dict.fromkeys(choices.inputs, jnp.zeros_like(end))
        numbers |= zip(used, values, strict=True)
        last = _march(end, Parameters(numbers, *choices), np.inf, MOST_TRIES)
        reached = jnp.where(last.age >= end, 1, jnp.nan)
        return jax.tree.map(lambda total: total * reached, last.stock)  # type: ignore[no-any-return]

    return reversible(of_scalars)(end, *(p.numbers[name] for name in used))


def _integrands(end: Array, p: Parameters, stock: Stock) -> Stock:
    fresh, discount = freshness(end, p), jnp.exp(-p.discount_rate * end)
    needed, decaying = fresh * stock.growth, decay_rate(end, p) * stock.growth
    sales = stock.sales and Sales(fresh, discount * fresh, discount * stock.sales.sold)
    return Stock(needed, needed * stock.surviving, decaying, discount / stock.growth, sales)


ageing_stock = running_integral(_integrate, _integrands)


def furthest_age(latest: Array, p: Parameters) -> tuple[Array, Array]:
    """`latest`, or the age by which nearly nothing is left, or NaN if a law is not defined.

    The flag says that it is sooner still, since the laws were too rough to go on.
    """
    most_growth = 1e24 if latest.dtype == jnp.float64 else 1e12
    last = _march(latest, p, most_growth, MOST_TRIES // 2)
    gave_up = (last.age < latest) & (last.stock.growth < most_growth)
    return jnp.where(jnp.isnan(last.stock.ordered), jnp.nan, last.age), gave_up
