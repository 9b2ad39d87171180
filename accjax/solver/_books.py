"""The books of one given policy, with the gradient and Hessian of its profit."""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    interval,
    is_extrapolated,
    once,
    regime_at,
    terms_of,
)
from accjax.scenario import Status
from accjax.solver._figures import figures_at, stock_time_of
from accjax.solver._limits import BOUNDED, price_range, slacks_of
from accjax.solver._newton import with_derivative
from accjax.solver._objective import load_of, stocked
from accjax.solver._price import best_offer, price_runs_away, value_at
from accjax.solver._screen import keeps_rules
from accjax.solver._search import Decision, search
from accjax.solver._stationary import is_tight


def _best_stock_time(price: Array, priced: Array, cycle_time: Array, p: Parameters) -> Array:
    """The best split of a cycle: within the other limits if there is one, or else without them."""
    held = p.replace(
        min_cycle_time=cycle_time,
        max_cycle_time=cycle_time,
        fixed_price=jnp.where(priced, price, p.fixed_price),
    )
    others = {name: BOUNDED[name][1] for name in p.choices.limits if "cycle" not in name}

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        lifted = state[2] > 0
        limits = {
            name: jnp.where(lifted, 0 if side > 0 else jnp.inf, p[name])
            for name, side in others.items()
        }
        peak = search(jnp.int32(ANY_REGIME), terms_of(p), held.replace(**limits))
        time = jnp.where(peak.status == Status.OPTIMAL, peak.decision["stock_time"], jnp.nan)
        return time, (peak.status == Status.INFEASIBLE) & priced & ~lifted, state[2] + 1

    start = cycle_time, (cycle_time > 0) & (cycle_time < jnp.inf), jnp.int32(0)
    return lax.while_loop(lambda state: state[1], attempt, start)[0]


def times_of(
    price: Array, cycle_time: Array, shortage_time: Array, priced: Array, p: Parameters
) -> Decision:
    """A `shortage_time` of NaN stands for the best one."""
    if p.shortages == "none":
        return {"cycle_time": cycle_time}
    is_open = jnp.isnan(shortage_time)
    best = lax.stop_gradient(_best_stock_time(price, priced, jnp.where(is_open, cycle_time, 0), p))
    stock_time = jnp.where(is_open, best, cycle_time - shortage_time)
    # The difference of two results may round to just beyond the shelf life.
    rounded_over = stock_time <= p.shelf_life + 4 * jnp.finfo(cycle_time.dtype).eps * cycle_time
    stock_time = jnp.where(rounded_over, jnp.minimum(stock_time, p.shelf_life), stock_time)
    return {"cycle_time": cycle_time, "stock_time": stock_time}


def _regime_and_price(
    price: Array, priced: Array, only: Array, times: Decision, p: Parameters
) -> tuple[Array, Array, Array]:
    """The regime that holds, its price, and whether the limits leave one.

    Where two regimes meet and their profits differ, the better.
    """
    terms, time = once(terms_of(p)), stock_time_of(times)
    stock = once(stocked(time, terms, p))

    def offer(regime: Array) -> tuple[Array, Array, Array]:
        load = load_of(stock, times["cycle_time"], regime, terms, p)
        best = best_offer(load, terms, p)
        chosen = jnp.where(priced, price, best.price)
        return chosen, value_at(chosen, load, terms, p), priced | best.allowed

    lowest = jnp.where(only == ANY_REGIME, regime_at(time, p), only)
    if p.formulation == "consistent":
        chosen, _, exists = offer(lowest)
        return lowest, chosen, exists
    regimes = lowest + jnp.arange(3, dtype=lowest.dtype)
    prices, values, allowed = lax.map(offer, regimes)
    low, high, exists = jax.vmap(interval, (0, None))(regimes, p)
    holds = (only == ANY_REGIME) & (regimes <= 3) & exists & (low <= time) & (time <= high)
    rounding = 64 * jnp.finfo(values.dtype).eps * jnp.abs(values[0])
    best = jnp.argmax(jnp.where(holds & (values > values[0] + rounding), values, -jnp.inf))
    return regimes[best], prices[best], allowed[best]


def _gradient_and_hessian(decision: Decision, regime: Array, p: Parameters) -> dict[str, Array]:
    """In the price, the cycle time and any shortage time, one partial derivative at a time."""
    point = [decision["price"], decision["cycle_time"]]
    if p.choices.reports_shortages:
        point.append(decision["cycle_time"] - stock_time_of(decision))

    def profit(price: Array, time: Array, *shortage: Array) -> Array:
        times = {"cycle_time": time} | (
            {"stock_time": time - shortage[0]} if p.shortages != "none" else {}
        )
        return figures_at({"price": price} | times, regime, p)["profit"]

    def slope(*axes: int, at: list[Array] = point) -> Array:
        if not axes:
            return profit(*at)
        axis, *others = axes
        moved = with_derivative(
            lambda value: slope(*others, at=[*at[:axis], value, *at[axis + 1 :]]), at[axis]
        )
        return once(moved[1])  # type: ignore[no-any-return]

    axes = range(len(point))
    lower = {(i, j): slope(i, j) for i in axes for j in range(i + 1)}
    hessian = [[lower[max(i, j), min(i, j)] for j in axes] for i in axes]
    return {"gradient": jnp.stack([slope(i) for i in axes]), "hessian": jnp.array(hessian)}


def books_of(
    price: Array, times: Decision, only: Array, priced: Array, p: Parameters, derivatives: bool
) -> dict[str, Array]:
    """Without `priced`, the price is the best for the cycle. Status 1 means a valid policy."""
    regime, price, has_price = once(_regime_and_price(price, priced, only, times, p))
    decision, length, time = times | {"price": price}, times["cycle_time"], stock_time_of(times)
    everything = once(figures_at(decision, regime, p))
    hidden = ("cycle_time", "stock_time", "charged_emissions")
    figures = {name: value for name, value in everything.items() if name not in hidden}
    finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    if derivatives:
        figures |= _gradient_and_hessian(decision, regime, p)

    allowed = (length > 0) & (length < jnp.inf) & ~((time < 0) | (time > length))
    allowed &= (
        ~(time > p.shelf_life) & keeps_rules(p) & (~priced | ((price > 0) & (price < jnp.inf)))
    )
    has_price &= priced | jnp.less_equal(*price_range(p))
    status = jnp.select(
        [~allowed, ~has_price, ~priced & price_runs_away(price, p), ~finite],
        [Status.INVALID, Status.INFEASIBLE, Status.UNBOUNDED, Status.NOT_CONVERGED],
        Status.OPTIMAL,
    )
    valid = once(status == Status.OPTIMAL)
    results = {name: jnp.where(valid, value, jnp.nan) for name, value in figures.items()}
    if p.choices.limits:
        slacks = jnp.stack([*slacks_of(everything, p).values()])
        results["feasible"] = valid & ((slacks >= 0) | is_tight(slacks)).all()
    return results | {
        "regime": jnp.where(valid, regime, 0).astype(jnp.int8),
        "extrapolated": valid & is_extrapolated(regime, time, p),
        "status": status.astype(jnp.int8),
    }
