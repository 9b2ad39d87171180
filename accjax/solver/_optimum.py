"""The optimum of one scenario of the paper's model: the stages in order, and their results.

First comes presolve. Then comes Newton's method with a check of optimality (the *quick* search), or
else a global scan (the *careful* one). Chosen parameters, and decisions that formulas read, put a
further search around either. Derivatives are attached afterwards, by implicit differentiation.
"""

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
    has_own_ageing,
    has_own_laws,
    is_extrapolated,
    jitted_by_choices,
    once,
    regime_at,
    terms_of,
)
from accjax.scenario import LIMITS, Scenario, Status
from accjax.solver._arrays import is_double, zeros_like_result
from accjax.solver.chosen import best_choice, best_over_pins, with_intervals_chosen
from accjax.solver.implicit import differentiable
from accjax.solver.newton import has_quick_search, quick_search
from accjax.solver.profile import (
    NO_REGIME,
    Ranges,
    Solution,
    bound_of_table,
    figures_at,
    is_active,
    longest_stock,
    parameters_at,
    screen,
    slacks_of,
    status_if,
    stock_time_of,
)
from accjax.solver.scan import careful_search


class Optimum(NamedTuple):
    """The results of docs/parameters.md. Unless `status` is 1 (optimal), the figures are NaN."""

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


def optimum(parameters: Parameters | Scenario) -> Optimum:
    """The global optimum, as a pure JAX function in JAX's current precision.

    Derivatives of any order, forward and reverse, come from the optimality conditions, and
    hold on bounds too. Parameters broadcast. For many cells, `sweep` is much faster.
    A shortage time and chosen parameters are further fields, where the scenario has them.

    Returns:
        A named tuple of JAX arrays, such as `price`, `cycle_time`, `profit` and `status`.

    Example:
        >>> import accjax
        >>> best = accjax.optimum(accjax.example(1).parameters)
        >>> print(f"{best.price:.1f}")
        65.3
    """
    with standard_settings():
        given = as_arrays(parameters)
        ranges = {
            name: (jnp.asarray(low, float), jnp.asarray(high, float))
            for name, low, high in given.choose
        }
        given = Parameters(given.numbers, *given.choices.without_bounds())
        results = broadcasting(_optimum, given, ranges)
    found: Optimum = _optimum_type(_further_results(given))(*results)
    return found


def solve(only_regime: Array, given: Parameters, ranges: Ranges, careful: bool) -> Solution:
    """Unless `careful`, a cell that the quick search leaves in doubt stays PENDING."""
    p, scans_decisions = applied(given), bool(given.choices.continuous_decisions)
    if not careful and (scans_decisions or not has_quick_search(p)):
        if not is_double(p.unit_cost):
            # PENDING is 0, so a result of zeros asks the engine to solve again in float64.
            return zeros_like_result(partial(solve, careful=True), only_regime, given, ranges)
        careful = True
    if not (given.choose or scans_decisions):
        return _screen_and_search(only_regime, p, careful)

    reads_order = "order_quantity" in given.choices.continuous_decisions
    scans_slowly = has_own_laws(p.choices) or p.shortages != "none" or reads_order
    # A few trials at the ends of a range should not make all the others slow.
    climbs_first = careful and scans_slowly and has_quick_search(p)

    def at_constants(p: Parameters, wanted: Array) -> Solution:
        regime = jnp.where(wanted, only_regime, NO_REGIME)
        found = (
            _climb_or_scan(regime, p) if climbs_first else _screen_and_search(regime, p, careful)
        )
        return found._replace(status=status_if(wanted, found.status, Status.INVALID))

    def climb(p: Parameters, wanted: Array) -> Solution:
        return _screen_and_search(jnp.where(wanted, ANY_REGIME, NO_REGIME), p, careful=False)

    def solve_trial(given: Parameters, wanted: Array) -> Solution:
        if not scans_decisions:
            return at_constants(applied(given), wanted)
        return best_over_pins(at_constants, given, wanted, climb=climb if climbs_first else None)

    if not given.choose:
        return solve_trial(given, jnp.bool_(True))
    return best_choice(solve_trial, given, ranges, careful)


def results_of(
    solution: Solution, given: Parameters, outputs: Sequence[str], stated: Parameters | None = None
) -> dict[str, Array]:
    """The `outputs`, and the status. `stated` has the user's own limits, if `given` has more."""
    p, time = parameters_at(solution.decision, given), stock_time_of(solution.decision)
    all_figures = figures_at(solution.decision, solution.regime, p)
    wanted = {"profit", "order_quantity", *outputs}
    figures = once({name: value for name, value in all_figures.items() if name in wanted})

    all_finite = reduce(jnp.logical_and, map(jnp.isfinite, figures.values()))
    overflows = (solution.status == Status.OPTIMAL) & ~all_finite
    status = once(jnp.where(overflows, Status.NOT_CONVERGED, solution.status))
    optimal = status == Status.OPTIMAL
    # A factor, so that derivatives without an optimum are NaN too, and not a silent 0.
    one_or_nan = jnp.where(optimal, 1, jnp.nan).astype(time.dtype)
    regime = jnp.where(solution.regime == ANY_REGIME, regime_at(time, p), solution.regime)
    limited = p if stated is None else parameters_at(solution.decision, stated)
    binding_limits = _binding_limits(all_figures, limited)
    results = {name: value * one_or_nan for name, value in figures.items()} | {
        "regime": jnp.where(optimal, regime, 0).astype(jnp.int8),
        "status": status.astype(jnp.int8),
        "profitable": optimal & (figures["profit"] > p.carbon_sale_price * p.carbon_cap),
        "extrapolated": optimal & is_extrapolated(regime, time, p),
        "binding_limits": jnp.where(optimal, binding_limits, 0).astype(jnp.int8),
    }
    return {name: results[name] for name in (*outputs, "status")}


def _climb_or_scan(only_regime: Array, p: Parameters) -> Solution:
    quick = _screen_and_search(only_regime, p, careful=False)
    is_pending = (quick.status == Status.PENDING) & (only_regime != NO_REGIME)

    def scan() -> Solution:
        # Under `vmap` both branches run, and then a cell that is done must cost no steps.
        return _screen_and_search(jnp.where(is_pending, only_regime, NO_REGIME), p, careful=True)

    found: Solution = lax.cond(is_pending, scan, lambda: quick)
    return found


def _screen_and_search(only_regime: Array, p: Parameters, careful: bool) -> Solution:
    horizon = longest_stock(p) if has_own_ageing(p) else None
    terms = once(terms_of(p)._replace(horizon=horizon, demand_bound=bound_of_table(p)))
    status = once(screen(only_regime, terms, p, careful))
    needs_search = status == Status.PENDING
    search = careful_search if careful else quick_search
    solution = search(jnp.where(needs_search, only_regime, NO_REGIME), terms, p)
    return solution._replace(
        status=jnp.where(needs_search, solution.status, status),
        value=jnp.where(status == Status.UNBOUNDED, jnp.inf, solution.value),
    )


def _binding_limits(figures: dict[str, Array], p: Parameters) -> Array:
    """One bit for each limit, in the order of LIMITS."""
    slacks = slacks_of(figures, p)
    bits = (is_active(slacks[name]) * 2**bit for bit, name in enumerate(LIMITS) if name in slacks)
    return jnp.asarray(sum(bits))


@cache
def _optimum_type(further: tuple[str, ...]) -> Any:
    return namedtuple("Optimum", (*Optimum._fields, *further), rename=True) if further else Optimum


def _further_results(given: Parameters) -> tuple[str, ...]:
    shortage = ("shortage_time",) if given.shortages != "none" else ()
    return (*shortage, *given.choices.chosen)


@jitted_by_choices
def _optimum(stated: Parameters, ranges: Ranges) -> tuple[Array, ...]:
    given, ranges = with_intervals_chosen(stated, ranges)
    solution = solve(jnp.int32(ANY_REGIME), lax.stop_gradient(given), ranges, careful=True)
    decision = differentiable(solution.decision, solution.regime, given, ranges)
    solution = solution._replace(decision=decision)
    outputs = (*Optimum._fields, *_further_results(stated))
    return tuple(results_of(solution, given, outputs).values())
