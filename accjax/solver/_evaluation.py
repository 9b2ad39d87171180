"""The accounts of one given policy, with the gradient and the Hessian of its profit.

What the policy leaves open is optimised: the price for the cycle, and the split of the cycle into
stock and shortage. Derivatives are by forward-mode autodiff.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    applied,
    at_policy,
    interval,
    is_extrapolated,
    once,
    price_is_free,
    regime_at,
    terms_of,
    with_decisions,
)
from accjax.scenario import THRESHOLD_TOLERANCE, Status
from accjax.solver._arrays import greater, lesser, select, with_derivative
from accjax.solver.chosen import best_over_pins, inside, interval_ends
from accjax.solver.profile import (
    LIMITED_FIGURES,
    Decision,
    Solution,
    figures_at,
    is_active,
    keeps_rules,
    parameters_at,
    price_is_unbounded,
    price_range,
    priced,
    profit_at,
    slacks_of,
    status_if,
    stock_of,
    stock_time_of,
    unit_cycle,
)
from accjax.solver.scan import careful_search

_NOT_REPORTED = ("cycle_time", "stock_time", "charged_emissions")


class Policy(NamedTuple):
    price: Array
    has_price: Array  # if not, the price is the best for the cycle
    times: Decision
    status: Array  # of the search for a price, if the formulas needed one


class _Attempt(NamedTuple):
    """At the best split of a cycle."""

    stock_time: Array
    needs_another: Array
    number: Array


def completed(
    price: Array,
    cycle_time: Array,
    shortage_time: Array,
    has_price: Array,
    only_regime: Array,
    given: Parameters,
) -> tuple[Policy, Parameters]:
    """The policy with its times, and `given` with the decisions that its formulas read."""
    given = with_decisions(given, {"cycle_time": cycle_time})
    times = _times_of(price, cycle_time, shortage_time, has_price, applied(given))
    policy = Policy(price, has_price, times, jnp.int32(Status.OPTIMAL))
    if "order_quantity" in given.choices.continuous_decisions:
        policy = _best_of_orders(policy, shortage_time, only_regime, given)
    elif "order_quantity" in given.choices.stepped_decisions:
        policy = _best_of_intervals(policy, shortage_time, only_regime, given)
    return policy, at_policy(given, policy.price, stock_time_of(policy.times), cycle_time)


def _best_of_orders(
    policy: Policy, shortage_time: Array, only_regime: Array, given: Parameters
) -> Policy:
    """What the policy leaves open, at its best over the orders that formulas read."""
    cycle_time, has_price = policy.times["cycle_time"], policy.has_price
    known = applied(given)
    held = {"cycle_time": jnp.bool_(True), "price": has_price | ~price_is_free(known)}
    if given.shortages != "none":
        held["stock_time"] = ~jnp.isnan(shortage_time)

    def solve(p: Parameters, wanted: Array) -> Solution:
        # A cycle of 0 costs no search.
        length = jnp.where(wanted, cycle_time, 0)
        times, found, is_inside = _within_order_limits(
            policy, length, shortage_time, only_regime, p
        )
        misses_pin = (found["status"] == Status.OPTIMAL) & ~is_inside
        status = status_if(misses_pin, Status.INFEASIBLE, found["status"])
        value = jnp.nan_to_num(found["profit"], nan=-jnp.inf)
        value = jnp.where(status == Status.UNBOUNDED, jnp.inf, value)
        decision = times | {"price": found["price"]}
        return Solution(decision, found["regime"].astype(jnp.int32), status, value)

    is_open = ~reduce(jnp.logical_and, held.values())
    best = lax.stop_gradient(best_over_pins(solve, given, is_open, held))
    times = {name: best.decision[name] for name in policy.times}
    found = Policy(best.decision["price"], jnp.bool_(True), times, best.status)
    is_found = is_open & (best.status == Status.OPTIMAL)
    status = status_if(has_price | ~is_open, Status.OPTIMAL, best.status)
    price = jnp.where(has_price, policy.price, known.fixed_price)
    return select(is_found, found, policy._replace(price=price, status=status))


def _within_order_limits(
    policy: Policy, cycle_time: Array, shortage_time: Array, only_regime: Array, p: Parameters
) -> tuple[Decision, dict[str, Array], Array]:
    """The best times and their accounts, and whether the order then keeps its limits."""
    times = _times_of(policy.price, cycle_time, shortage_time, policy.has_price, p)
    found = evaluate(policy._replace(times=times), only_regime, p, derivatives=False)
    slacks = slacks_of({"order_quantity": found["order_quantity"]}, p).values()
    return times, found, reduce(jnp.logical_and, [each >= -THRESHOLD_TOLERANCE for each in slacks])


def _best_of_intervals(
    policy: Policy, shortage_time: Array, only_regime: Array, given: Parameters
) -> Policy:
    """What the policy leaves open, at its best over the intervals of the order's steps.

    If no interval has a best price, it is returned as it is, and fails as it would without steps.
    """
    steps = tuple(step for step in given.choices.steps if step.decision == "order_quantity")
    cycle_time = policy.times["cycle_time"]

    def in_interval(number: Array) -> tuple[Array, Policy]:
        low, high = interval_ends(steps, number, given)
        p = applied(with_decisions(given, {"order_quantity": inside(low, high)}))
        p = p.replace(
            min_order_quantity=greater(low, p.min_order_quantity),
            max_order_quantity=lesser(high, p.max_order_quantity),
        )
        times, found, is_inside = _within_order_limits(
            policy, cycle_time, shortage_time, only_regime, p
        )
        profit = jnp.where(is_inside, found["profit"], -jnp.inf)
        profit = jnp.where(found["status"] == Status.UNBOUNDED, jnp.inf, profit)
        return profit, Policy(found["price"], jnp.bool_(True), times, policy.status)

    def try_next(best: tuple[Array, Policy], number: Array) -> tuple[tuple[Array, Policy], None]:
        new = in_interval(number)
        return select(new[0] > best[0], new, best), None

    numbers = jnp.arange(len(steps) + 1, dtype=cycle_time.dtype)
    profit, best = lax.scan(try_next, (jnp.full_like(cycle_time, -jnp.inf), policy), numbers)[0]
    return lax.stop_gradient(select(jnp.isfinite(profit), best, policy))


def _times_of(
    price: Array, cycle_time: Array, shortage_time: Array, has_price: Array, p: Parameters
) -> Decision:
    """The policy's times. A `shortage_time` of NaN stands for the best one."""
    if p.shortages == "none":
        return {"cycle_time": cycle_time}
    is_open = jnp.isnan(shortage_time)
    # A cycle of 0 costs no search.
    best = _best_stock_time(price, has_price, jnp.where(is_open, cycle_time, 0), p)
    stock_time = jnp.where(is_open, lax.stop_gradient(best), cycle_time - shortage_time)
    # The difference of two results may round to just beyond the shelf life.
    rounding = 4 * jnp.finfo(cycle_time.dtype).eps * cycle_time
    is_within = stock_time <= p.shelf_life + rounding
    stock_time = jnp.where(is_within, jnp.minimum(stock_time, p.shelf_life), stock_time)
    return {"cycle_time": cycle_time, "stock_time": stock_time}


def evaluate(
    policy: Policy,
    only_regime: Array,
    given: Parameters,
    derivatives: bool,
) -> dict[str, Array]:
    """The accounts. Status 1 means a valid policy."""
    (price, has_price, times, status_of_price), p = policy, applied(given)
    regime, price, price_exists = once(_regime_and_price(price, has_price, only_regime, times, p))
    decision = times | {"price": price}
    all_figures = once(figures_at(decision, regime, p))
    figures = {name: value for name, value in all_figures.items() if name not in _NOT_REPORTED}
    all_finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    if derivatives:
        figures |= _gradient_and_hessian(decision, regime, given)

    price_exists &= has_price | jnp.less_equal(*price_range(p))
    # The first that holds is the status.
    conditions = {
        Status.INVALID: ~_is_valid(decision, has_price, p),
        Status.INFEASIBLE: ~price_exists,
        Status.UNBOUNDED: ~has_price & price_is_unbounded(price, p),
        Status.NOT_CONVERGED: ~all_finite,
    }
    status = jnp.select([*conditions.values()], [*conditions], Status.OPTIMAL)
    status = jnp.where(status_of_price == Status.OPTIMAL, status, status_of_price)
    valid = once(status == Status.OPTIMAL)
    results = {name: jnp.where(valid, value, jnp.nan) for name, value in figures.items()}
    if p.choices.limits:
        slacks = jnp.stack([*slacks_of(all_figures, p).values()])
        results["feasible"] = valid & ((slacks >= 0) | is_active(slacks)).all()
    return results | {
        "regime": jnp.where(valid, regime, 0).astype(jnp.int8),
        "extrapolated": valid & is_extrapolated(regime, stock_time_of(times), p),
        "status": status.astype(jnp.int8),
    }


def _is_valid(decision: Decision, has_price: Array, p: Parameters) -> Array:
    price, length, stock_time = decision["price"], decision["cycle_time"], stock_time_of(decision)
    cycle_is_valid = (length > 0) & (length < jnp.inf)
    # Put so that a stock time of NaN, from a search that failed, is not the caller's fault.
    stock_is_valid = ~((stock_time < 0) | (stock_time > length) | (stock_time > p.shelf_life))
    price_is_valid = ~has_price | ((price > 0) & (price < jnp.inf))
    return cycle_is_valid & stock_is_valid & price_is_valid & keeps_rules(p)


def _best_stock_time(price: Array, has_price: Array, cycle_time: Array, p: Parameters) -> Array:
    """The best split of a cycle: within the other limits if there is one, or else without them."""
    pinned = p.replace(
        min_cycle_time=cycle_time,
        max_cycle_time=cycle_time,
        fixed_price=jnp.where(has_price, price, p.fixed_price),
    )
    without_effect = {
        name: 0 if LIMITED_FIGURES[name].is_minimum else jnp.inf
        for name in p.choices.limits
        if LIMITED_FIGURES[name].figure != "cycle_time"
    }

    def attempt(last: _Attempt) -> _Attempt:
        is_relaxed = last.number > 0
        limits = {name: jnp.where(is_relaxed, v, p[name]) for name, v in without_effect.items()}
        best = careful_search(jnp.int32(ANY_REGIME), terms_of(p), pinned.replace(**limits))
        time = jnp.where(best.status == Status.OPTIMAL, best.decision["stock_time"], jnp.nan)
        needs_another = (best.status == Status.INFEASIBLE) & has_price & ~is_relaxed
        return _Attempt(time, needs_another, last.number + 1)

    # A loop, so that the search is compiled once.
    first = _Attempt(cycle_time, (cycle_time > 0) & (cycle_time < jnp.inf), jnp.int32(0))
    return lax.while_loop(lambda last: last.needs_another, attempt, first).stock_time


def _regime_and_price(
    price: Array, has_price: Array, only_regime: Array, times: Decision, p: Parameters
) -> tuple[Array, Array, Array]:
    """The regime that holds, its price, and whether the limits leave one.

    Where two regimes meet and their profits differ, the better.
    """
    terms, time = once(terms_of(p)), stock_time_of(times)
    stock = once(stock_of(time, terms, p))

    def price_and_profit(regime: Array) -> tuple[Array, Array, Array]:
        cycle = unit_cycle(stock, times["cycle_time"], regime, terms, p)
        best = priced(cycle, terms, p)
        charged = jnp.where(has_price, price, best.price)
        return charged, profit_at(charged, cycle, terms, p), has_price | best.feasible

    lowest = jnp.where(only_regime == ANY_REGIME, regime_at(time, p), only_regime)
    if p.formulation == "consistent":
        charged, _, price_exists = price_and_profit(lowest)
        return lowest, charged, price_exists
    regimes = lowest + jnp.arange(3, dtype=lowest.dtype)
    prices, profits, price_exists = lax.map(price_and_profit, regimes)
    low, high, exists = jax.vmap(interval, (0, None))(regimes, p)
    holds = (only_regime == ANY_REGIME) & (regimes <= 3) & exists & (low <= time) & (time <= high)
    rounding = 64 * jnp.finfo(profits.dtype).eps * jnp.abs(profits[0])
    beats_lowest = holds & (profits > profits[0] + rounding)
    best = jnp.argmax(jnp.where(beats_lowest, profits, -jnp.inf))
    return regimes[best], prices[best], price_exists[best]


def _gradient_and_hessian(decision: Decision, regime: Array, given: Parameters) -> dict[str, Array]:
    """In the price, the cycle time and any shortage time, one partial derivative at a time."""
    point = [decision["price"], decision["cycle_time"]]
    if given.choices.reports_shortages:
        point.append(decision["cycle_time"] - stock_time_of(decision))

    def profit(price: Array, cycle_time: Array, *shortage: Array) -> Array:
        moved = {"price": price, "cycle_time": cycle_time}
        if given.shortages != "none":
            moved["stock_time"] = cycle_time - shortage[0]
        return figures_at(moved, regime, parameters_at(moved, given))["profit"]

    def derivative(axes: tuple[int, ...], at: list[Array]) -> Array:
        if not axes:
            return profit(*at)
        axis = axes[0]

        def along_axis(value: Array) -> Array:
            return derivative(axes[1:], [*at[:axis], value, *at[axis + 1 :]])

        slope: Array = with_derivative(along_axis, at[axis])[1]
        return once(slope)

    axes = range(len(point))
    lower_triangle = {(i, j): derivative((i, j), point) for i in axes for j in range(i + 1)}
    hessian = [[lower_triangle[max(i, j), min(i, j)] for j in axes] for i in axes]
    gradient = [derivative((i,), point) for i in axes]
    return {"gradient": jnp.stack(gradient), "hessian": jnp.array(hessian)}
