"""Stock under laws that change with age: `expiration`, or the user's own decay or freshness.

The stock follows I' = -D(t) - θ(t)·I with I(T) = 0 (Eq. 1). With the integrating factor e^Θ(t),
where Θ(t) = ∫ θ, the order and the stock held are integrals from 0 to T (Eq. 3 and 7).

Method: adaptive composite Gauss-Legendre quadrature. Panels march from 0 to T, and each ends at any
break in a law. Inner integrals come from the same nodes, by spectral integration. A Gauss-Lobatto
rule estimates the error of a user's law, and a panel that fails is tried again, narrower.

Invariant: the totals of a `_March` are those of a cycle that ends at its `age`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._demand import freshness
from accjax.model._parameters import Parameters, choices_of, names_read
from accjax.model.calculus._break_points import next_break
from accjax.model.calculus._compiler_hints import once
from accjax.model.calculus._gauss_rules import (
    Floats,
    gauss_legendre,
    gauss_lobatto,
    integration_matrix,
)
from accjax.model.calculus._leibniz_rule import reverse_differentiable, with_leibniz_rule
from accjax.model.calculus._smooth_pieces import Pieces, pieces_at, traits_of
from accjax.model.calculus._switching_functions import Law

# More nodes allow wider panels, but each costs a call of the laws.
NODES, NODES_FOR_EXPIRATION = 12, 8
# With those nodes, a panel integrates e^(z·u) to rounding error up to this z.
PANEL_REACH, PANEL_REACH_FOR_EXPIRATION = 4.0, 1.5
# Under `expiration`, a panel covers at most this share of the way to the pole of θ. A larger
# share would lose the last digits.
SHARE_OF_WAY_TO_POLE = 0.42
# Beyond this γ·t, discounting leaves nothing that needs resolving.
FULLY_DISCOUNTED = 40.0
# A step grows by the first factor after a panel that fits, and shrinks by the second otherwise.
STEP_GROWTH, STEP_CUT = 2, 4
# More tries would follow rougher laws, but a law that cannot be followed would take longer to fail.
MOST_TRIES = 8000
# Each piece of a table takes a panel, and decay and freshness may each have a table.
TRIES_PER_TABLE_ENTRY = 4
# As a share of the age. A law with a loop that needs shorter steps is taken to hide a jump.
LEAST_STEP_OF_OPAQUE_LAW = 1e-6


class Sales(NamedTuple):
    sold: Array  # N(T) = ∫ g(t) dt
    discounted: Array  # ∫ e^(-γt)·g(t) dt
    sold_years: Array  # ∫ e^(-γt)·N(t) dt


class Stock(NamedTuple):
    """Totals for a cycle of length T, per unit of f(S)."""

    ordered: Array  # Q (Eq. 3)
    held: Array  # ∫ I(t)·e^(-γt) dt (Eq. 7)
    growth: Array  # e^Θ(T): the units bought for one sold at T
    surviving: Array  # ∫ e^(-Θ(t) - γt) dt
    sales: Sales | None  # under the user's freshness


class _Trend(NamedTuple):
    """How the laws have moved up to an age."""

    decay: Array  # the last θ that was sampled
    freshness: Array  # the last g
    is_steady: Array  # θ has never been below 0 or fallen, and g has never risen


class _March(NamedTuple):
    """The state of the quadrature."""

    stock: Stock
    age: Array
    step: Array
    tries: Array
    trend: _Trend


class _Growth(NamedTuple):
    """The integrating factor e^Θ over a panel."""

    at_nodes: Array
    at_end: Array
    is_too_wide: Array


def decay_rate(age: Array, p: Parameters) -> Array:
    """θ(t)."""
    if callable(p.deterioration):
        return jnp.asarray(p.deterioration(age, p), age.dtype)
    if p.deterioration == "constant":
        return p.deterioration_rate
    return 1 / (1 + (p.shelf_life - age))


def has_own_ageing(p: Parameters) -> bool:
    return callable(p.deterioration) or callable(p.freshness)


def _both_laws(age: Array, p: Parameters) -> Array:
    """Only its trace is used, which has the breaks and the parameters of decay and freshness."""
    return decay_rate(age, p) + (p.freshness(age, p) if callable(p.freshness) else 1 / p.shelf_life)


def _integral(values: Array, weights: Floats, width: Array) -> Array:
    """Over a panel, or with an integration matrix up to each of its nodes."""
    return width * jnp.matmul(once(values), weights.astype(width.dtype), precision="highest")


def _ages(nodes: Floats, start: Array, width: Array) -> Array:
    return start + width * nodes.astype(width.dtype)


def _check_ages(start: Array, width: Array) -> Array:
    """They reach the panel's ends, so no jump hides there, but for a hair: θ may be infinite."""
    return _ages(gauss_lobatto(NODES + 1)[0].clip(1e-12, 1 - 1e-12), start, width)


def _trend_after(before: _Trend, start: Array, width: Array, p: Parameters) -> _Trend:
    """The panel is narrow enough to resolve the laws, so its nodes show their course."""
    start, width, p = lax.stop_gradient((start, width, p))
    ages, rounding = _check_ages(start, width), 1 + _tolerance(width)
    rates = jnp.append(before.decay, jax.vmap(decay_rate, (0, None))(ages, p))
    is_steady = before.is_steady & (rates[1:] * rounding >= rates[:-1]).all()
    if not callable(p.freshness):
        return _Trend(rates[-1], before.freshness, is_steady)
    shares = jnp.append(before.freshness, jax.vmap(freshness, (0, None))(ages, p))
    is_steady &= (shares[1:] <= shares[:-1] + _tolerance(width) * jnp.abs(shares[:-1])).all()
    return _Trend(rates[-1], shares[-1], is_steady)


def _sampled(law: Law, start: Array, width: Array, p: Parameters) -> tuple[Array, Array]:
    """A law at the nodes of a panel, and the error of its integral."""
    at_ages = jax.vmap(law, (0, None))
    nodes, weights = gauss_legendre(NODES)
    values = once(at_ages(_ages(nodes, start, width), p))
    check = _integral(at_ages(_check_ages(start, width), p), gauss_lobatto(NODES + 1)[1], width)
    # Where a law is steep, the rounding of the ages alone sets the two apart.
    rounding = 8 * jnp.finfo(width.dtype).eps * start * jnp.abs(values[0] - values[-1])
    return values, jnp.abs(_integral(values, weights, width) - check) - rounding


def _tolerance(like: Array) -> float:
    """For the error of a panel. It is a little above what rounding alone can cause."""
    return 1e-12 if like.dtype == jnp.float64 else 4e-6


def _own_growth(before: Array, start: Array, width: Array, p: Parameters) -> _Growth:
    rates, error = _sampled(decay_rate, start, width, p)
    decayed = _integral(rates, gauss_legendre(NODES)[1], width)
    discounting = jnp.where(p.discount_rate * start > FULLY_DISCOUNTED, 0, p.discount_rate * width)
    is_too_wide = (error > _tolerance(width)) | (jnp.abs(decayed) + discounting > PANEL_REACH)
    at_nodes = before * jnp.exp(_integral(rates, integration_matrix(NODES), width))
    is_singular, as_power_law = _singular_panel(start, width, is_too_wide, p)
    decayed = jnp.where(is_singular, as_power_law, decayed)
    return _Growth(at_nodes, before * jnp.exp(decayed), is_too_wide & ~is_singular)


def _singular_panel(
    start: Array, width: Array, is_too_wide: Array, p: Parameters
) -> tuple[Array, Array]:
    """Whether θ is infinite at `start`, as in a delayed Weibull law, and its integral if so.

    Floats are too coarse there for panels to shrink for ever. But so close to the singularity,
    θ = c·s^(k - 1) in the time s since, and two values give k.
    """
    halfway, at_end = (decay_rate(start + share * width, p) for share in (0.5, 1))
    is_tiny = width < jnp.finfo(width.dtype).eps ** 0.6 * start
    # The ratio is 2^(1 - k). Near 1 there is no singularity, and from 2 on there is no integral.
    falls_as_power = (at_end > 0) & (halfway > 1.01 * at_end) & (halfway < 1.95 * at_end)
    is_singular = is_too_wide & is_tiny & falls_as_power
    k = 1 + jnp.log2(jnp.where(is_singular, at_end, 1) / jnp.where(is_singular, halfway, 1))
    return is_singular, at_end * width / k


def _expiration_growth(age: Array, p: Parameters) -> Array:
    """e^Θ(t) in closed form."""
    return 1 / (1 - age * (1 / (1 + p.shelf_life)))


def _widest_for_expiration(start: Array, p: Parameters) -> Array:
    """Narrow enough for the discounting, and for the pole of θ a year after the shelf life."""
    rate = jnp.where(p.discount_rate * start > FULLY_DISCOUNTED, 0, jnp.abs(p.discount_rate))
    way_to_pole = 1 + p.shelf_life - start
    return jnp.minimum(SHARE_OF_WAY_TO_POLE * way_to_pole, PANEL_REACH_FOR_EXPIRATION / rate)


def _with_panel(before: Stock, start: Array, end: Array, p: Parameters) -> tuple[Stock, Array]:
    """The totals after one more panel, and whether that panel was narrow enough."""
    count = NODES if has_own_ageing(p) else NODES_FOR_EXPIRATION
    nodes, weights = gauss_legendre(count)
    width = end - start
    ages = _ages(nodes, start, width)

    def over_panel(values: Array) -> Array:
        return _integral(values, weights, width)

    def up_to_nodes(values: Array) -> Array:
        return _integral(values, integration_matrix(count), width)

    if has_own_ageing(p):
        growth = _own_growth(before.growth, start, width, p)
    else:
        growth = _Growth(_expiration_growth(ages, p), _expiration_growth(end, p), jnp.bool_(False))
    if before.sales:
        fresh, error = _sampled(freshness, start, width, p)
    else:
        fresh = freshness(ages, p)
    discount = once(jnp.exp(-p.discount_rate * ages))
    survival, bought = once((discount / growth.at_nodes, fresh * growth.at_nodes))
    # What is bought for a sale at age t is held, as it decays, from 0 to t.
    held = bought * (before.surviving + up_to_nodes(survival))
    ordered = before.ordered + over_panel(bought)

    sales, is_too_wide = before.sales, growth.is_too_wide
    if sales:
        is_too_wide |= error * growth.at_end > _tolerance(width) * ordered
        sold_by_nodes = sales.sold + up_to_nodes(fresh)
        rates = fresh, discount * fresh, discount * sold_by_nodes
        sales = Sales(*map(jnp.add, sales, map(over_panel, rates)))
    after = Stock(
        ordered=ordered,
        held=before.held + over_panel(held),
        growth=growth.at_end,
        surviving=before.surviving + over_panel(survival),
        sales=sales,
    )
    return after, ~is_too_wide


@jax.jit
def _march(end: Array, p: Parameters, most_growth: float, most_tries: int) -> _March:
    """As far towards `end` as these limits allow."""
    is_own, least_step = has_own_ageing(p), 0.0
    if is_own:
        traits = traits_of(_both_laws, p)
        # A jump that the trace does not show would be passed with the wrong derivatives.
        least_step = LEAST_STEP_OF_OPAQUE_LAW if traits.is_opaque else 0.0
        if traits.has_large_table:
            most_tries += TRIES_PER_TABLE_ENTRY * traits.table_size

    def advance(state: _March) -> _March:
        step = state.step if is_own else _widest_for_expiration(state.age, p)
        # Later panels move with a break, so that none has to differentiate a steep θ beside it.
        panel_end = jnp.where(step < end - state.age, state.age + lax.stop_gradient(step), end)
        next_start = panel_end
        if is_own:
            panel_end, next_start = next_break(_both_laws, state.age, panel_end, p)
        stock, fits = _with_panel(state.stock, state.age, panel_end, p)
        width = lax.stop_gradient(panel_end - state.age)
        trend = _trend_after(state.trend, state.age, width, p) if is_own else state.trend
        return _March(
            stock=jax.tree.map(lambda new, old: jnp.where(fits, new, old), stock, state.stock),
            age=jnp.where(fits, next_start, state.age),
            step=jnp.where(fits, jnp.maximum(STEP_GROWTH * width, state.step), width / STEP_CUT),
            tries=state.tries + 1,
            trend=jax.tree.map(lambda new, old: jnp.where(fits, new, old), trend, state.trend),
        )

    def goes_on(state: _March) -> Array:
        is_possible = (state.tries < most_tries) & (state.step > least_step * state.age)
        return (state.age < end) & is_possible & (state.stock.growth < most_growth)

    zero = jnp.zeros_like(end)
    sales = Sales(zero, zero, zero) if callable(p.freshness) else None
    empty = Stock(ordered=zero, held=zero, growth=zero + 1, surviving=zero, sales=sales)
    trend = _Trend(decay=zero, freshness=zero + jnp.inf, is_steady=jnp.bool_(True))
    first = _March(empty, zero, lax.stop_gradient(end), zero, trend)
    return lax.while_loop(goes_on, advance, first)


def _integrate(end: Array, p: Parameters) -> Stock:
    """NaN if the march does not reach `end`."""
    # Each argument costs a partial derivative, so only the parameters that matter are passed.
    used = sorted({"shelf_life", "discount_rate", *names_read(_both_laws, p)})
    choices = choices_of(p)

    def of_scalars(end: Array, *values: Array) -> Stock:
        numbers = dict.fromkeys(choices.inputs, jnp.zeros_like(end))
        numbers |= zip(used, values, strict=True)
        last = _march(end, Parameters(numbers, *choices), np.inf, MOST_TRIES)
        one_or_nan = jnp.where(last.age >= end, 1, jnp.nan)
        return jax.tree.map(lambda total: total * one_or_nan, last.stock)  # type: ignore[no-any-return]

    return reverse_differentiable(of_scalars)(end, *(p.numbers[name] for name in used))


def _integrands(end: Array, p: Parameters, stock: Stock) -> Stock:
    """The derivative of each total in T."""
    fresh, discount = freshness(end, p), jnp.exp(-p.discount_rate * end)
    bought = fresh * stock.growth
    return Stock(
        ordered=bought,
        held=bought * stock.surviving,
        growth=decay_rate(end, p) * stock.growth,
        surviving=discount / stock.growth,
        sales=stock.sales and Sales(fresh, discount * fresh, discount * stock.sales.sold),
    )


ageing_stock = with_leibniz_rule(_integrate, _integrands)


class Horizon(NamedTuple):
    """How far the user's laws of age can be followed, and what they do on the way."""

    age: Array  # NaN if a law is not defined
    gave_up: Array  # it is sooner than it would be, since the laws were too rough to go on
    # As under the built-in laws, θ is at least 0 and never falls, and freshness never rises.
    ages_steadily: Array


def furthest_age(latest: Array, p: Parameters) -> Horizon:
    """`latest`, or the age by which nearly nothing is left."""
    most_growth = 1e24 if latest.dtype == jnp.float64 else 1e12
    # With half the tries, any age up to the result can be reached again with tries to spare.
    last = _march(latest, p, most_growth, MOST_TRIES // 2)
    gave_up = (last.age < latest) & (last.stock.growth < most_growth)
    is_defined = ~jnp.isnan(last.stock.ordered)
    ages_steadily = last.trend.is_steady & is_defined & ~gave_up
    return Horizon(jnp.where(is_defined, last.age, jnp.nan), gave_up, ages_steadily)


def ageing_piece(age: Array, p: Parameters) -> Pieces:
    """Which smooth piece of decay and freshness an age is on."""
    return pieces_at(_both_laws, age, p)
