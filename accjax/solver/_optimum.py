"""The optimum of one scenario, differentiable in its parameters."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    accounts,
    as_arrays,
    broadcasting,
    choices_of,
    cycle_of,
    has_own_laws,
    interval,
    is_extrapolated,
    once,
    regime_at,
    terms_of,
    unit_flows,
)
from accjax.scenario import Scenario, Status
from accjax.solver._newton import with_derivative
from accjax.solver._objective import slope
from accjax.solver._price import best_price
from accjax.solver._screen import screen
from accjax.solver._search import Peak, climb, scan


class Optimum(NamedTuple):
    """The results of docs/parameters.md. Unless `status` is 1, the figures are NaN."""

    price: Array
    cycle_time: Array
    order_quantity: Array
    profit: Array
    emissions: Array
    carbon_cost: Array
    regime: Array
    status: Array
    profitable: Array
    extrapolated: Array


def best_cycle(only: Array, terms: Terms, p: Parameters, careful: bool) -> Peak:
    """Unless `careful`, a cell that the quick search leaves in doubt stays PENDING."""
    status = once(screen(only, terms, p))
    searched = status == Status.PENDING
    search = scan if careful or has_own_laws(choices_of(p)) else climb
    # No regime has this number, so screened cells cost no steps.
    peak = search(jnp.where(searched, only, -1), terms, p)
    return peak._replace(status=jnp.where(searched, peak.status, status))


def figures_at(cycle_time: Array, regime: Array, terms: Terms, p: Parameters) -> dict[str, Array]:
    """The figures of a cycle at its best price."""
    cycle = cycle_of(cycle_time, terms.staling, p)
    flows = once(unit_flows(regime, cycle, terms, p))
    price = once(best_price(flows.outlay / flows.income, p))
    books = accounts(price, flows, cycle, terms, p)
    return {"price": price, "cycle_time": cycle_time, **books._asdict()}


def report(peak: Peak, terms: Terms, p: Parameters, outputs: Sequence[str]) -> dict[str, Array]:
    """The `outputs`, and the status."""
    everything = figures_at(peak.cycle_time, peak.regime, terms, p)
    wanted = {"profit", "order_quantity", *outputs}
    figures = once({name: value for name, value in everything.items() if name in wanted})
    finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    overflows = (peak.status == Status.OPTIMAL) & ~finite
    status = once(jnp.where(overflows, Status.NOT_CONVERGED, peak.status))
    optimal = status == Status.OPTIMAL
    # A factor, so that derivatives without an optimum are NaN too, and not a silent 0.
    blank = jnp.where(optimal, 1, jnp.nan).astype(peak.cycle_time.dtype)
    regime = jnp.where(peak.regime == ANY_REGIME, regime_at(peak.cycle_time, p), peak.regime)
    results = {name: value * blank for name, value in figures.items()} | {
        "regime": jnp.where(optimal, regime, 0).astype(jnp.int8),
        "status": status.astype(jnp.int8),
        "profitable": optimal & (figures["profit"] > p.carbon_price * p.carbon_cap),
        "extrapolated": optimal & is_extrapolated(regime, peak.cycle_time, p),
    }
    return {name: results[name] for name in (*outputs, "status")}


def optimality(cycle_time: Array, regime: Array, p: Parameters) -> tuple[Array, Array, Array]:
    """At an optimum: whether T sits on the low or the high end, and dT per unit of slope."""
    terms = once(terms_of(p))
    rise, curvature = with_derivative(lambda t: slope(t, regime, terms, p), cycle_time)
    low, high, _ = interval(regime, p)
    # In an interval of one point, the slope says which end holds T.
    at_high = (cycle_time >= high) & ((cycle_time > low) | (rise > 0))
    at_low = (cycle_time <= low) & ~at_high
    free = ~(at_low | at_high)
    return at_low, at_high, jnp.where(free, -1 / jnp.where(free, curvature, 1), 0)


@jax.custom_jvp
def following(cycle_time: Array, regime: Array, p: Parameters) -> Array:
    """The optimal `cycle_time` itself, with the derivatives of a T that stays optimal."""
    return cycle_time


@following.defjvp
def _following_jvp(
    primals: tuple[Array, Array, Parameters], tangents: tuple[Array, Array, Parameters]
) -> tuple[Array, Array]:
    cycle_time, (_, regime, p) = following(*primals), primals
    at_low, at_high, response = once(optimality(cycle_time, regime, p))

    def conditions(p: Parameters) -> tuple[Array, ...]:
        return *interval(regime, p)[:2], slope(cycle_time, regime, once(terms_of(p)), p)

    low, high, rise = jax.jvp(conditions, (p,), (tangents[2],))[1]
    return cycle_time, jnp.where(at_low, low, jnp.where(at_high, high, response * rise))


@jax.jit
def _optimum(p: Parameters) -> Optimum:
    frozen = lax.stop_gradient(p)
    time, regime, status = best_cycle(jnp.int32(ANY_REGIME), terms_of(frozen), frozen, careful=True)
    peak = Peak(following(time, regime, p), regime, status)
    return Optimum(**report(peak, terms_of(p), p, Optimum._fields))


def optimum(parameters: Parameters | Scenario) -> Optimum:
    """The global optimum, as a pure JAX function in JAX's current precision.

    Derivatives of any order, forward and reverse, come from the optimality conditions, and
    hold on bounds too. Parameters broadcast. For many cells, `sweep` is much faster.
    """
    return Optimum(*broadcasting(_optimum, as_arrays(parameters)))
