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
    is_extrapolated,
    once,
    regime_at,
    terms_of,
    unit_flows,
)
from accjax.scenario import Scenario, Status
from accjax.solver._climb import climb
from accjax.solver._following import Decision, decision_of, following
from accjax.solver._price import best_price
from accjax.solver._screen import screen
from accjax.solver._search import Peak, search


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
    method = search if careful or has_own_laws(choices_of(p)) else climb
    # No regime has this number, so screened cells cost no steps.
    peak = method(jnp.where(searched, only, -1), terms, p)
    return peak._replace(status=jnp.where(searched, peak.status, status))


def figures_at(decision: Decision, regime: Array, terms: Terms, p: Parameters) -> dict[str, Array]:
    """The figures of a decision. One without a price gets the best."""
    cycle = cycle_of(decision["cycle_time"], terms.staling, p)
    flows = once(unit_flows(regime, cycle, terms, p))
    if "price" not in decision:
        decision = decision | {"price": once(best_price(flows.outlay / flows.income, p))}
    return decision | accounts(decision["price"], flows, cycle, terms, p)._asdict()


def report(peak: Peak, terms: Terms, p: Parameters, outputs: Sequence[str]) -> dict[str, Array]:
    """The `outputs`, and the status."""
    everything = figures_at(decision_of(peak, p), peak.regime, terms, p)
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


@jax.jit
def _optimum(p: Parameters) -> Optimum:
    frozen = lax.stop_gradient(p)
    peak = best_cycle(jnp.int32(ANY_REGIME), terms_of(frozen), frozen, careful=True)
    peak = peak._replace(**following(decision_of(peak, p), peak.regime, p))
    return Optimum(**report(peak, terms_of(p), p, Optimum._fields))


def optimum(parameters: Parameters | Scenario) -> Optimum:
    """The global optimum, as a pure JAX function in JAX's current precision.

    Derivatives of any order, forward and reverse, come from the optimality conditions, and
    hold on bounds too. Parameters broadcast. For many cells, `sweep` is much faster.
    """
    return Optimum(*broadcasting(_optimum, as_arrays(parameters)))
