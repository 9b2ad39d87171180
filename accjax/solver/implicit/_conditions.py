"""The optimality conditions of the paper's model, through which its optimum is differentiated.

This file states the objective and every constraint that can hold a decision, for `_kkt.py`. Where
the cycle time is the only decision, the implicit function theorem is applied to dP/dT = 0
directly, which costs far less.
"""

from collections.abc import Callable, Mapping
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
    with_decisions,
)
from accjax.solver._arrays import with_derivative
from accjax.solver.implicit._kkt import (
    Conditions,
    Problem,
    active_set,
    implicit_maximum,
    lagrangian,
)
from accjax.solver.profile import (
    Decision,
    Ranges,
    figures_at,
    formulas_and_rules,
    given_at,
    plain_profile,
    slacks_of,
    stock_time_of,
)


def differentiable(
    decision: Decision, regime: Array, given: Parameters, ranges: Ranges
) -> Decision:
    """The optimal `decision` itself, with the derivatives of one that stays optimal."""
    if _is_time_alone(decision, given):
        return {"cycle_time": _implicit_time(decision["cycle_time"], regime, applied(given))}
    point = implicit_maximum(*_problem(decision, ranges), (regime, given, ranges))
    return dict(zip(decision, point, strict=True))


def envelope_profit(
    decision: Decision, regime: Array, given: Parameters
) -> Callable[[Parameters], Array]:
    """Near `given`, the optimal profit to first order. `decision` is the optimum there."""
    if not _is_time_alone(decision, given):
        of_inputs = lagrangian(*_problem(decision, {}), (regime, given, {}))
        return lambda moved: of_inputs((regime, moved, {}))
    time, (low, high, _) = decision["cycle_time"], interval(regime, applied(given))

    def profit(moved_given: Parameters) -> Array:
        moved = applied(moved_given)
        new_low, new_high, _ = interval(regime, moved)
        new_time = jnp.where(time >= high, new_high, jnp.where(time <= low, new_low, time))
        return figures_at({"cycle_time": new_time}, regime, moved)["profit"]

    return profit


def pinned_profit(
    decision: Decision, regime: Array, given: Parameters, held: Mapping[str, Array]
) -> tuple[Array, Array]:
    """The best profit with parts of the decision `held`, and its slope in the first of those."""
    free, point, scale = _problem(decision, {})
    places = [list(decision).index(name) for name in held]

    def problem(moved: Array, inputs: tuple[Array, Parameters, Ranges]) -> Conditions:
        # They come first, so that a limit or a break in the same place adds nothing.
        pins = [
            jnp.where(is_held, (moved[place] - point[place]) / scale[place], 1)
            for place, is_held in zip(places, held.values(), strict=True)
        ]
        conditions = free(moved, inputs)
        return conditions._replace(equalities=jnp.append(jnp.stack(pins), conditions.equalities))

    found = active_set(problem, point, scale, (regime, given, {}))
    return found.objective, -found.multipliers[0] / scale[places[0]]


def emission_lagrange_term(decision: Decision, regime: Array, p: Parameters) -> tuple[Array, Array]:
    """Whether a decision meets the KKT conditions, and the emission limit times its multiplier."""
    found = active_set(*_problem(decision, {}), (regime, p, {}))
    # That limit's slack is the last one. It is relative, so its multiplier is the whole product.
    return found.is_stationary, found.multipliers[-1] * ("emission_limit" in p)


def _is_time_alone(decision: Decision, p: Parameters) -> bool:
    """Whether only the ends of its regime can hold the decision."""
    return list(decision) == ["cycle_time"] and not callable(p.freshness)


def _rules_along(name: str, value: Array, given: Parameters) -> Array:
    """A law of one chosen value whose breaks are those of the formulas and of the rules."""
    return formulas_and_rules(applied(given.replace(**{name: value})))


def _rules_at_decision(name: str, value: Array, given: Parameters) -> Array:
    """The same, of a decision that the formulas read."""
    return formulas_and_rules(applied(with_decisions(given, {name: value})))


def _usual_size(value: Array, low: Array, high: Array) -> Array:
    """Of a chosen value, which may be 0."""
    return jnp.abs(value) + 1e-3 * jnp.where(high > low, high - low, 1)


def _problem(decision: Decision, ranges: Ranges) -> tuple[Problem, Array, Array]:
    """The conditions, the decision as a point, and the usual size of each part of it."""
    sizes = decision | {"stock_time": decision["cycle_time"]}
    sizes |= {name: _usual_size(decision[name], *bounds) for name, bounds in ranges.items()}
    point = jnp.stack([*decision.values()])
    scale = jnp.stack([sizes[name] for name in decision])
    return partial(_conditions, tuple(decision)), point, scale


def _conditions(
    names: tuple[str, ...], point: Array, inputs: tuple[Array, Parameters, Ranges]
) -> Conditions:
    decision, (regime, given, ranges) = dict(zip(names, point, strict=True)), inputs
    given = given_at(decision, given)
    p = applied(given)
    policy = {name: value for name, value in decision.items() if name != "order_quantity"}
    figures = figures_at(policy, regime, p)
    stock_time, length = stock_time_of(decision), decision["cycle_time"]
    low, high, _ = interval(regime, p)

    # An equality that cannot hold in this cell is 1.
    equalities, slacks = [], [(stock_time - low) / length, 1 - stock_time / high]
    if "order_quantity" in decision:
        equalities.append(figures["order_quantity"] / decision["order_quantity"] - 1)
    if "price" in decision:
        price = decision["price"]
        equalities.append(jnp.where(price_is_free(p), 1, 1 - p.fixed_price / price))
        slacks.append(1 - p.unit_cost / price)
        if callable(p.demand):
            equalities.append(offset_from_break(demand, price, p) / lax.stop_gradient(price))
        if p.demand == "linear":
            slacks.append(1 - price * p.price_sensitivity / p.demand_scale)
    if "stock_time" in decision:
        slacks.append(1 - stock_time / length)
    if callable(p.freshness):
        equalities.append(offset_from_break(p.freshness, stock_time, p) / lax.stop_gradient(length))
    if "carbon_sale_price" in p:
        has_kink = (p.carbon_sale_price < p.carbon_price) & (p.carbon_cap > 0)
        cap = jnp.where(has_kink, p.carbon_cap, 1)
        equalities.append(jnp.where(has_kink, figures["charged_emissions"] / cap - 1, 1))
    for name in given.choices.continuous_decisions:
        past_break = offset_from_break(partial(_rules_at_decision, name), decision[name], given)
        equalities.append(past_break / lax.stop_gradient(decision[name]))

    for name, (lowest, highest) in ranges.items():
        value = decision[name]
        size = _usual_size(lax.stop_gradient(value), lowest, highest)
        if name in given.choices.whole:
            equalities.insert(0, (value - lax.stop_gradient(value)) / size)
            continue
        past_break = offset_from_break(partial(_rules_along, name), value, given)
        # The bounds come first: a rule that ends where one of them does adds nothing.
        bounds = [(value - lowest) / size, (highest - value) / size]
        equalities = [*bounds, *equalities, past_break / size]
    slacks += slacks_of(figures, p).values()
    return Conditions(figures["profit"], jnp.array(equalities, point.dtype), jnp.stack(slacks))


@jax.custom_jvp
def _implicit_time(cycle_time: Array, regime: Array, p: Parameters) -> Array:
    """The cycle time itself. It moves with an end of its regime, or so that the slope stays 0."""
    return cycle_time


@_implicit_time.defjvp
def _implicit_time_jvp(
    primals: tuple[Array, Array, Parameters], tangents: tuple[Array, Array, Parameters]
) -> tuple[Array, Array]:
    time, (_, regime, p) = _implicit_time(*primals), primals

    def ends_and_slope(time: Array, p: Parameters) -> tuple[Array, Array, Array]:
        low, high, _ = interval(regime, p)
        return low, high, plain_profile(time, regime, once(terms_of(p)), p).scaled_slope

    values, by_time = once(with_derivative(lambda t: ends_and_slope(t, p), time))
    (low, high, slope), curvature = values, by_time[2]
    # In an interval of one point, the slope says which end holds T.
    at_high = (time >= high) & ((time > low) | (slope > 0))
    at_low = (time <= low) & ~at_high
    at_end = at_low | at_high
    response = jnp.where(at_end, 0, -1 / jnp.where(at_end, 1, curvature))

    _, changes = jax.jvp(lambda p: ends_and_slope(time, p), (p,), tangents[2:])
    low_change, high_change, slope_change = changes
    inside_change = response * slope_change
    return time, jnp.where(at_low, low_change, jnp.where(at_high, high_change, inside_change))
