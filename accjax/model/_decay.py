"""Stock under laws that change with age: `expiration`, or the user's own decay or freshness.

The stock follows I' = -D(t) - θ(t)·I with I(T) = 0 (Eq. 1). With the integrating factor e^Θ(t),
where Θ(t) = ∫ θ, the order and the stock held are integrals from 0 to T (Eq. 3 and 7).

Method: adaptive composite Gauss-Legendre quadrature. Panels march from 0 to T, and each ends at any
break in a law. A panel whose error is too large is tried again, narrower.

Invariant: the totals of a `_March` are those of a cycle that ends at its `age`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._demand import freshness
from accjax.model._parameters import Parameters, choices_of, names_read
from accjax.model.calculus._break_points import next_break
from accjax.model.calculus._compiler_hints import once
from accjax.model.calculus._exprel import exponentials
from accjax.model.calculus._leibniz_rule import reverse_differentiable, with_leibniz_rule
from accjax.model.calculus._panels import Panel
from accjax.model.calculus._smooth_pieces import Pieces, pieces_at, traits_of
from accjax.scenario import Formula

Totals = TypeVar("Totals")

# More nodes allow wider panels, but each costs a call of the laws.
NODES, NODES_FOR_EXPIRATION = 12, 8
# With those nodes, a panel integrates e^(z·u) to rounding error up to this z.
PANEL_REACH, PANEL_REACH_FOR_EXPIRATION = 4.0, 1.5
# The same for a graded panel, in whose variable the exponential is far steeper.
GRADED_REACH = 0.05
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
# In place of a law of decay, where only sales are wanted.
_NO_DECAY = "none"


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
    discounted_survival: Array  # e^(-Θ - γt) at the nodes
    is_too_wide: Array


def decay_rate(age: Array, p: Parameters) -> Array:
    """θ(t)."""
    if callable(p.deterioration):
        return jnp.asarray(p.deterioration(age, p), age.dtype)
    if p.deterioration == "constant":
        return p.deterioration_rate
    if p.deterioration == _NO_DECAY:
        return jnp.zeros_like(age)
    return 1 / (1 + (p.shelf_life - age))


def has_own_ageing(p: Parameters) -> bool:
    return callable(p.deterioration) or callable(p.freshness)


def _both_laws(age: Array, p: Parameters) -> Array:
    """Only its trace is used, which has the breaks and the parameters of decay and freshness."""
    return decay_rate(age, p) + (p.freshness(age, p) if callable(p.freshness) else 1 / p.shelf_life)


def _trend_after(before: _Trend, panel: Panel, p: Parameters) -> _Trend:
    """The panel is narrow enough to resolve the laws, so its nodes show their course."""
    panel, p = lax.stop_gradient((panel, p))
    tolerance, after = _tolerance(panel.width), before
    if callable(p.deterioration):
        rates = jnp.append(before.decay, panel.at_check_points(decay_rate, p))
        never_falls = (rates[1:] * (1 + tolerance) >= rates[:-1]).all()
        after = after._replace(decay=rates[-1], is_steady=after.is_steady & never_falls)
    if callable(p.freshness):
        shares = jnp.append(before.freshness, panel.at_check_points(freshness, p))
        never_rises = (shares[1:] <= shares[:-1] + tolerance * jnp.abs(shares[:-1])).all()
        after = after._replace(freshness=shares[-1], is_steady=after.is_steady & never_rises)
    return after


def _tolerance(like: Array) -> float:
    """For the error of a panel. It is a little above what rounding alone can cause."""
    return 1e-12 if like.dtype == jnp.float64 else 4e-6


def _growth(before: Array, panel: Panel, p: Parameters) -> _Growth:
    start, width, ages = panel.start, panel.width, panel.nodes
    discounted = jnp.abs(p.discount_rate) * (start + width)
    if p.deterioration == _NO_DECAY:
        (discount,) = exponentials((-p.discount_rate * ages,), discounted)
        is_too_wide = _is_beyond_reach(jnp.zeros_like(width), panel, p)
        return _Growth(jnp.ones_like(ages), before, discount, is_too_wide)
    if p.deterioration == "expiration":
        at_nodes, at_end = _expiration_growth(ages, p), _expiration_growth(start + width, p)
        (discount,) = exponentials((-p.discount_rate * ages,), discounted)
        survival = discount * (1 - ages * (1 / (1 + p.shelf_life)))
        if not callable(p.freshness):
            return _Growth(at_nodes, at_end, survival, jnp.bool_(False))
        is_near_pole = width > SHARE_OF_WAY_TO_POLE * (1 + p.shelf_life - start)
        decayed = width * decay_rate(start + width, p)
        is_too_wide = is_near_pole | _is_beyond_reach(decayed, panel, p)
        return _Growth(at_nodes, at_end, survival, is_too_wide)

    if callable(p.deterioration):
        rates, error = panel.sampled(decay_rate, p)
        decayed, by_nodes = panel.integral(rates), panel.integrals_to_nodes(rates)
        is_too_wide = (error > _tolerance(width)) | _is_beyond_reach(decayed, panel, p)
        is_singular, as_power_law = _singular_panel(start, width, is_too_wide, p)
        decayed = jnp.where(is_singular, as_power_law, decayed)
        is_too_wide &= ~is_singular
    else:
        decayed, by_nodes = p.deterioration_rate * width, p.deterioration_rate * panel.offsets
        is_too_wide = _is_beyond_reach(decayed, panel, p)
    # An exponential of its own costs less than a division by the growth.
    exponents = by_nodes, decayed, -by_nodes - p.discount_rate * ages
    size = jnp.abs(by_nodes).max() if callable(p.deterioration) else 0
    at_nodes, at_end, survival = exponentials(
        exponents, jnp.maximum(size, jnp.abs(decayed)) + discounted
    )
    return _Growth(before * at_nodes, before * at_end, survival * (1 / before), is_too_wide)


def _is_beyond_reach(decayed: Array, panel: Panel, p: Parameters) -> Array:
    """Whether decay and discounting change too much over a panel for its nodes."""
    rate = jnp.where(p.discount_rate * panel.start > FULLY_DISCOUNTED, 0, p.discount_rate)
    exponent = jnp.abs(decayed) + rate * panel.width
    if panel.is_graded is None:
        return exponent > PANEL_REACH
    return exponent > jnp.where(panel.is_graded, GRADED_REACH, PANEL_REACH)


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


def _with_panel(before: Stock, panel: Panel, p: Parameters) -> tuple[Stock, Array]:
    """The totals after one more panel, and whether that panel was narrow enough."""
    growth = _growth(before.growth, panel, p)
    if before.sales:
        fresh, error = panel.sampled(freshness, p)
    else:
        fresh = freshness(panel.nodes, p)
    survival, bought = once((growth.discounted_survival, fresh * growth.at_nodes))
    # What is bought for a sale at age t is held, as it decays, from 0 to t.
    held = bought * (before.surviving + panel.integrals_to_nodes(survival))
    ordered = before.ordered + panel.integral(bought)

    sales, is_too_wide = before.sales, growth.is_too_wide
    if sales:
        is_too_wide |= error * growth.at_end > _tolerance(error) * ordered
        discount, sold_by_nodes = survival * growth.at_nodes, panel.integrals_to_nodes(fresh)
        rates = fresh, discount * fresh, discount * (sales.sold + sold_by_nodes)
        sales = Sales(*map(jnp.add, sales, map(panel.integral, rates)))
    after = Stock(
        ordered=ordered,
        held=before.held + panel.integral(held),
        growth=growth.at_end,
        surviving=before.surviving + panel.integral(survival),
        sales=sales,
    )
    return after, ~is_too_wide


def _with_quicker_laws(p: Parameters) -> Parameters:
    """For the nodes, where a division costs as much as all else in a simple formula.

    The last digit may change, which could take a node across a break.
    """
    laws = {name: getattr(p, name) for name in ("deterioration", "freshness")}
    quicker: dict[str, Any] = {
        name: law.with_reciprocals()
        for name, law in laws.items()
        if isinstance(law, Formula) and not traits_of(law, p).has_breaks
    }
    return Parameters(p.numbers, *p.choices._replace(**quicker))


def _march(end: Array, p: Parameters, most_growth: float, most_tries: int) -> _March:
    """As far towards `end` as these limits allow."""
    is_own, least_step, has_roots = has_own_ageing(p), 0.0, False
    if is_own:
        traits = traits_of(_both_laws, p)
        has_roots = traits.has_roots
        # A jump that the trace does not show would be passed with the wrong derivatives.
        least_step = LEAST_STEP_OF_OPAQUE_LAW if traits.is_opaque else 0.0
        if traits.has_large_table:
            most_tries += TRIES_PER_TABLE_ENTRY * traits.table_size
    at_nodes, count = _with_quicker_laws(p), NODES if is_own else NODES_FOR_EXPIRATION

    def advance(state: _March) -> _March:
        step = state.step if is_own else _widest_for_expiration(state.age, p)
        # Later panels move with a break, so that none has to differentiate a steep θ beside it.
        panel_end = jnp.where(step < end - state.age, state.age + lax.stop_gradient(step), end)
        next_start = panel_end
        if is_own:
            panel_end, next_start = next_break(_both_laws, state.age, panel_end, p)
        # A first panel that failed may hold a root of the age, as in a Weibull law.
        is_graded = (state.age == 0) & (state.tries > 0) if has_roots else None
        panel = Panel(state.age, panel_end - state.age, is_graded, count)
        stock, fits = _with_panel(state.stock, panel, at_nodes)
        trend = _trend_after(state.trend, panel, at_nodes) if is_own else state.trend
        width = lax.stop_gradient(panel.width)
        shorter = width / jnp.where(has_roots & (state.tries == 0), 1, STEP_CUT)
        return _March(
            stock=jax.tree.map(lambda new, old: jnp.where(fits, new, old), stock, state.stock),
            age=jnp.where(fits, next_start, state.age),
            step=jnp.where(fits, jnp.maximum(STEP_GROWTH * width, state.step), shorter),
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


# Each caller of the march is compiled by itself, so that totals it does not return cost nothing.
@jax.jit
def _stock_at(end: Array, p: Parameters) -> Stock:
    """NaN if the march does not reach `end`."""
    last = _march(end, p, np.inf, MOST_TRIES)
    one_or_nan = jnp.where(last.age >= end, 1, jnp.nan)
    stock: Stock = jax.tree.map(lambda total: total * one_or_nan, last.stock)
    return stock


@jax.jit
def _sales_at(end: Array, p: Parameters) -> Sales:
    sales: Sales = _stock_at(end, p).sales
    return sales


def _integrate(
    totals_at: Callable[[Array, Parameters], Totals], end: Array, p: Parameters
) -> Totals:
    # Each argument costs a partial derivative, so only the parameters that matter are passed.
    used = sorted({"shelf_life", "discount_rate", *names_read(_both_laws, p)})
    choices = choices_of(p)

    def of_scalars(end: Array, *values: Array) -> Totals:
        numbers = dict.fromkeys(choices.inputs, jnp.zeros_like(end))
        numbers |= zip(used, values, strict=True)
        return totals_at(end, Parameters(numbers, *choices))

    return reverse_differentiable(of_scalars)(end, *(p.numbers[name] for name in used))


def _sales_integrands(end: Array, p: Parameters, sales: Sales) -> Sales:
    fresh, discount = freshness(end, p), jnp.exp(-p.discount_rate * end)
    return Sales(fresh, discount * fresh, discount * sales.sold)


def _integrands(end: Array, p: Parameters, stock: Stock) -> Stock:
    """The derivative of each total in T."""
    bought = freshness(end, p) * stock.growth
    return Stock(
        ordered=bought,
        held=bought * stock.surviving,
        growth=decay_rate(end, p) * stock.growth,
        surviving=jnp.exp(-p.discount_rate * end) / stock.growth,
        sales=stock.sales and _sales_integrands(end, p, stock.sales),
    )


ageing_stock = with_leibniz_rule(partial(_integrate, _stock_at), _integrands)
_sales = with_leibniz_rule(partial(_integrate, _sales_at), _sales_integrands)


def sales_until(age: Array, p: Parameters) -> Sales:
    """Under the user's freshness. Decay does not change them, so it need not be integrated."""
    return _sales(age, Parameters(p.numbers, *p.choices._replace(deterioration=_NO_DECAY)))


class Horizon(NamedTuple):
    """How far the user's laws of age can be followed, and what they do on the way."""

    age: Array  # NaN if a law is not defined
    gave_up: Array  # it is sooner than it would be, since the laws were too rough to go on
    # As under the built-in laws, θ is at least 0 and never falls, and freshness never rises.
    ages_steadily: Array


def furthest_age(latest: Array, p: Parameters) -> Horizon:
    """`latest`, or the age by which nearly nothing is left."""
    horizon: Horizon = _horizon(latest, p)
    return horizon


@jax.jit
def _horizon(latest: Array, p: Parameters) -> Horizon:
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
