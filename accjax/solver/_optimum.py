"""The optimum of one scenario, differentiable in its parameters."""

from collections import namedtuple
from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax._jax_settings import standard_settings
from accjax.model import (
    ANY_REGIME,
    Parameters,
    applied,
    as_arrays,
    broadcasting,
    is_extrapolated,
    jitted_by_choices,
    once,
    regime_at,
    terms_of,
)
from accjax.scenario import LIMITS, Scenario, Status
from accjax.solver._choice import Choice
from accjax.solver._figures import figures_at, stock_time_of, values_at
from accjax.solver._following import following
from accjax.solver._limits import slacks_of
from accjax.solver._newton import blank_result
from accjax.solver._price_scan import bound_of_table
from accjax.solver._quick_search import can_climb, quick_search
from accjax.solver._screen import screen
from accjax.solver._search import Peak, search
from accjax.solver._stationary import is_tight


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


def _peak(only: Array, p: Parameters, careful: bool) -> Peak:
    terms = once(terms_of(p)._replace(demand_bound=bound_of_table(p)))
    status = once(screen(only, terms, p))
    searched = status == Status.PENDING
    # No regime has this number, so screened cells cost no steps.
    peak = (search if careful else quick_search)(jnp.where(searched, only, -1), terms, p)
    return peak._replace(
        status=jnp.where(searched, peak.status, status),
        value=jnp.where(status == Status.UNBOUNDED, jnp.inf, peak.value),
    )


def best_decision(only: Array, given: Parameters, careful: bool) -> Peak:
    """Unless `careful`, a cell that the quick search leaves in doubt stays PENDING."""
    p = applied(given)
    if not careful and not can_climb(p):
        if p.unit_cost.dtype != jnp.float64:
            # Zeros are PENDING, and the engine scans those in float64.
            return blank_result(partial(best_decision, careful=True), only, given)  # type: ignore[no-any-return]
        careful = True
    solve = partial(_peak, only, careful=careful)
    return Choice(solve, given).best(careful) if given.choose else solve(p)


def _binding_limits(figures: dict[str, Array], p: Parameters) -> Array:
    slacks = slacks_of(figures, p)
    bits = (is_tight(slacks[name]) * 2**bit for bit, name in enumerate(LIMITS) if name in slacks)
    return jnp.asarray(sum(bits))


def report(peak: Peak, given: Parameters, outputs: Sequence[str]) -> dict[str, Array]:
    """The `outputs`, and the status."""
    p, time = values_at(peak.decision, given), stock_time_of(peak.decision)
    everything = figures_at(peak.decision, peak.regime, p)
    wanted = {"profit", "order_quantity", *outputs}
    figures = once({name: value for name, value in everything.items() if name in wanted})
    finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    overflows = (peak.status == Status.OPTIMAL) & ~finite
    status = once(jnp.where(overflows, Status.NOT_CONVERGED, peak.status))
    optimal = status == Status.OPTIMAL
    # A factor, so that derivatives without an optimum are NaN too, and not a silent 0.
    blank = jnp.where(optimal, 1, jnp.nan).astype(time.dtype)
    regime = jnp.where(peak.regime == ANY_REGIME, regime_at(time, p), peak.regime)
    results = {name: value * blank for name, value in figures.items()} | {
        "regime": jnp.where(optimal, regime, 0).astype(jnp.int8),
        "status": status.astype(jnp.int8),
        "profitable": optimal & (figures["profit"] > p.carbon_sale_price * p.carbon_cap),
        "extrapolated": optimal & is_extrapolated(regime, time, p),
        "binding_limits": jnp.where(optimal, _binding_limits(everything, p), 0).astype(jnp.int8),
    }
    return {name: results[name] for name in (*outputs, "status")}


@cache
def _optimum_with(further: tuple[str, ...]) -> Any:
    return namedtuple("Optimum", (*Optimum._fields, *further), rename=True) if further else Optimum


def _further_results(given: Parameters) -> tuple[str, ...]:
    return (*["shortage_time"] * (given.shortages != "none"), *given.choices.chosen)


@jitted_by_choices
def _optimum(given: Parameters) -> tuple[Array, ...]:
    peak = best_decision(jnp.int32(ANY_REGIME), lax.stop_gradient(given), careful=True)
    peak = peak._replace(decision=following(peak.decision, peak.regime, given))
    return tuple(report(peak, given, (*Optimum._fields, *_further_results(given))).values())


def optimum(parameters: Parameters | Scenario) -> Optimum:
    """The global optimum, as a pure JAX function in JAX's current precision.

    Derivatives of any order, forward and reverse, come from the optimality conditions, and
    hold on bounds too. Parameters broadcast. For many cells, `sweep` is much faster.
    A shortage time and chosen parameters are further fields, where the scenario has them.
    """
    with standard_settings():
        given = as_arrays(parameters)
        results = broadcasting(_optimum, given)
    return _optimum_with(_further_results(given))(*results)  # type: ignore[no-any-return]
