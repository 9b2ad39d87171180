"""The best decision as a function of the parameters, differentiable through its conditions."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    Parameters,
    applied,
    demand,
    interval,
    offset_from_break,
    once,
    price_is_free,
    terms_of,
)
from accjax.solver._figures import figures_at, stock_time_of, values_at
from accjax.solver._limits import slacks_of
from accjax.solver._newton import with_derivative
from accjax.solver._objective import outcome
from accjax.solver._screen import keeps_rules
from accjax.solver._search import Decision
from accjax.solver._stationary import Conditions, Problem, held_at, lagrangian, staying_optimal


def following(decision: Decision, regime: Array, given: Parameters) -> Decision:
    """The optimal `decision` itself, with the derivatives of one that stays optimal."""
    if _is_plain(decision, given):
        return {"cycle_time": _following_time(decision["cycle_time"], regime, applied(given))}
    point = staying_optimal(*_problem(decision, given), (regime, given))
    return dict(zip(decision, point, strict=True))


def best_profit(decision: Decision, regime: Array, p: Parameters) -> Callable[[Parameters], Array]:
    """Near `p`, the optimal profit to first order. `decision` is the optimum at `p`."""
    if not _is_plain(decision, p):
        of_inputs = lagrangian(*_problem(decision, p), (regime, p))
        return lambda moved: of_inputs((regime, moved))
    time, (low, high, _) = decision["cycle_time"], interval(regime, p)

    def profit(moved: Parameters) -> Array:
        new_low, new_high, _ = interval(regime, moved)
        kept = jnp.where(time >= high, new_high, jnp.where(time <= low, new_low, time))
        return figures_at({"cycle_time": kept}, regime, moved)["profit"]

    return profit


def emission_rent(decision: Decision, regime: Array, p: Parameters) -> tuple[Array, Array]:
    """Whether a decision meets the conditions of an optimum, and what its emissions are worth.

    That is the emission limit times its shadow price.
    """
    held = held_at(*_problem(decision, p), (regime, p))
    return held.is_level, held.multipliers[-1] * ("emission_limit" in p)


def _is_plain(decision: Decision, p: Parameters) -> bool:
    return list(decision) == ["cycle_time"] and not callable(p.freshness)


def _problem(decision: Decision, given: Parameters) -> tuple[Problem, Array, Array]:
    """The conditions, the decision as a point, and the usual size of each part of it."""
    sizes = decision | {"stock_time": decision["cycle_time"]}
    for name, low, high in given.choose if set(given.choices.chosen) <= set(decision) else ():
        sizes[name] = jnp.abs(decision[name]) + 1e-3 * (high - low or 1)
    point, scale = (jnp.stack([each[name] for name in decision]) for each in (decision, sizes))
    return partial(_conditions, tuple(decision)), point, scale


def takes_fourth_formula(p: Parameters) -> Array:
    """The printed profit jumps where this changes."""
    if p.formulation == "consistent":
        return jnp.asarray(False)
    return p.customer_credit_period > p.supplier_credit_period


def rules_along(name: str) -> Callable[[Array, Parameters], Array]:
    """A law of one chosen value whose breaks are those of the formulas and of the rules."""

    def law(value: Array, given: Parameters) -> Array:
        p = applied(given.replace(**{name: value}))
        return keeps_rules(p) & takes_fourth_formula(p)

    return law


def _conditions(
    names: tuple[str, ...], point: Array, inputs: tuple[Array, Parameters]
) -> Conditions:
    decision, (regime, given) = dict(zip(names, point, strict=True)), inputs
    p = values_at(decision, given)
    figures = figures_at(decision, regime, p)
    time, length, (low, high, _) = (
        stock_time_of(decision),
        decision["cycle_time"],
        interval(regime, p),
    )
    ties, slacks = [], [(time - low) / length, 1 - time / high]
    if "price" in decision:
        price = decision["price"]
        ties.append(jnp.where(price_is_free(p), 1, 1 - p.fixed_price / price))
        slacks.append(1 - p.unit_cost / price)
        if callable(p.demand):
            ties.append(offset_from_break(demand, price, p) / lax.stop_gradient(price))
        if p.demand == "linear":
            slacks.append(1 - price * p.price_sensitivity / p.demand_scale)
    if "stock_time" in decision:
        slacks.append(1 - time / length)
    if callable(p.freshness):
        ties.append(offset_from_break(p.freshness, time, p) / lax.stop_gradient(length))
    if "carbon_sale_price" in p:
        has_kink = (p.carbon_sale_price < p.carbon_price) & (p.carbon_cap > 0)
        cap = jnp.where(has_kink, p.carbon_cap, 1)
        ties.append(jnp.where(has_kink, figures["charged_emissions"] / cap - 1, 1))
    chosen = {name: decision[name] for name in given.choices.chosen if name in decision}
    for name, lowest, highest in given.choose if chosen else ():
        value, size = (
            chosen[name],
            lax.stop_gradient(jnp.abs(chosen[name])) + 1e-3 * (highest - lowest or 1),
        )
        # The bounds come first: a rule that ends where one of them does adds nothing.
        ties[:0] = [(value - lowest) / size, (highest - value) / size]
        ties.append(offset_from_break(rules_along(name), value, given.replace(**chosen)) / size)
    slacks += slacks_of(figures, p).values()
    return Conditions(figures["profit"], jnp.array(ties, point.dtype), jnp.stack(slacks))


@jax.custom_jvp
def _following_time(cycle_time: Array, regime: Array, p: Parameters) -> Array:
    """The same for T alone, which has only its interval to keep to, at far less cost."""
    return cycle_time


@_following_time.defjvp
def _following_time_jvp(
    primals: tuple[Array, Array, Parameters], tangents: tuple[Array, Array, Parameters]
) -> tuple[Array, Array]:
    time, (_, regime, p) = _following_time(*primals), primals

    def conditions(time: Array, p: Parameters) -> tuple[Array, ...]:
        return *interval(regime, p)[:2], outcome(time, regime, once(terms_of(p)), p).slope

    (low, high, rise), (*_, curvature) = once(with_derivative(lambda t: conditions(t, p), time))
    # In an interval of one point, the slope says which end holds T.
    at_high = (time >= high) & ((time > low) | (rise > 0))
    at_low = (time <= low) & ~at_high
    response = jnp.where(at_low | at_high, 0, -1 / jnp.where(at_low | at_high, 1, curvature))
    low, high, rise = jax.jvp(lambda p: conditions(time, p), (p,), tangents[2:])[1]
    return time, jnp.where(at_low, low, jnp.where(at_high, high, response * rise))
