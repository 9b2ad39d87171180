"""The search over the chosen parameters: cyclic coordinate ascent, sped up by Newton's method.

One parameter takes one global line search. Several start from the best point of a grid. Newton's
method and a line search along each parameter then take turns, until a round gains nothing.
Coordinate ascent stalls on a ridge that slants across the axes (Nocedal and Wright 2006,
section 9.3). There the line searches are nested, which is exhaustive and far slower.

Invariant: a trial whose inner search failed is never lost, so the cell fails with it.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import Parameters
from accjax.scenario import Status
from accjax.solver._arrays import zeros_like_result
from accjax.solver.chosen._line_search import line_search
from accjax.solver.chosen._newton import newton_ascent
from accjax.solver.chosen._trials import Trial, ValueFunction, better
from accjax.solver.profile import Solution, status_if

# By the number of parameters, the starting grid of each, as shares of its range. More points find
# more far-off maxima, and their number goes into the power.
GRIDS = {2: (0.004, 0.05, 0.25, 0.55, 0.9), 3: (0.01, 0.15, 0.5, 0.9), 4: (0.01, 0.3, 0.8)}
# Two rounds usually do. After these, the line searches are nested.
MOST_ROUNDS = 30


class _Round(NamedTuple):
    best: Trial
    is_held: Array  # for each value, whether a kink or a boundary holds it
    has_gained: Array
    is_on_ridge: Array
    number: Array


def best_choice(
    solve: Callable[[Parameters], Solution], given: Parameters, careful: bool
) -> Solution:
    """The optimum with the chosen values among its decision. `solve` holds them fixed."""
    function = ValueFunction(solve, given)
    if len(function.names) == 1:
        best, is_sure = _nested(function, jnp.asarray(function.low)), jnp.bool_(True)
    else:
        best, is_sure = _coordinate_ascent(function)
        if careful:
            best, is_sure = _nested_unless_sure(function, best, is_sure)
    is_sure &= ~jnp.isnan(best.profit) & (best.solution.status != Status.PENDING)
    failure = Status.NOT_CONVERGED if careful else Status.PENDING
    return best.solution._replace(
        decision=best.solution.decision | dict(zip(function.names, best.values, strict=True)),
        status=status_if(is_sure, best.solution.status, failure),
    )


def _nested(function: ValueFunction, start: Array, index: int = 0) -> Trial:
    """A line search along parameter `index`, each trial of which searches the later ones."""
    if index == len(function.names):
        return function.trial(start)
    return line_search(function, index, start, partial(_nested, function, index=index + 1)).trial


def _nested_unless_sure(function: ValueFunction, old: Trial, is_sure: Array) -> tuple[Trial, Array]:
    """The nested search stands if it does no worse than the one before it."""
    # A loop, which unlike a branch is skipped under `vmap` when no cell needs it.
    best, _ = lax.while_loop(
        lambda state: ~state[1],
        lambda state: (_nested(function, state[0].values), jnp.bool_(True)),
        (old, is_sure),
    )
    least = old.profit - function.eps**0.5 * jnp.abs(old.profit)
    return best, ~old.feasible | (best.profit >= least)


def _best_of_grid(function: ValueFunction) -> Trial:
    count = len(function.names)
    shares = np.array([*itertools.product(GRIDS[count], repeat=count)])
    grid = jnp.asarray(function.low + shares * function.width, function.dtype)
    zeros = zeros_like_result(function.trial, grid[0])

    def try_point(best: Trial, values: Array) -> tuple[Trial, None]:
        return better(function.trial(values, wanted_slopes=False), best), None

    return lax.scan(try_point, zeros._replace(profit=zeros.profit - jnp.inf), grid)[0]


def _coordinate_ascent(function: ValueFunction) -> tuple[Trial, Array]:
    """The best trial, and whether no line through it, and no ridge, can lead higher."""
    count = len(function.names)

    def next_round(last: _Round) -> _Round:
        best = start = newton_ascent(function, function.trial(last.best.values), last.is_held)
        rounding = 1e3 * function.eps * start.size
        is_held, is_on_ridge = [], jnp.bool_(False)
        for index in range(count):
            trial_at = partial(function.trial, wanted_slopes=np.arange(count) == index)
            found = line_search(function, index, best.values, trial_at)
            best = better(found.trial, best._replace(profit=best.profit - rounding))
            is_held.append(found.is_held)
            is_on_ridge |= found.is_on_ridge
        has_gained = (best.profit > start.profit + rounding) | (best.feasible & ~start.feasible)
        return _Round(best, jnp.stack(is_held), has_gained, is_on_ridge, last.number + 1)

    def goes_on(last: _Round) -> Array:
        return last.has_gained & ~last.is_on_ridge & (last.number < MOST_ROUNDS)

    start = _best_of_grid(function)
    none_held = jnp.zeros(count, bool)
    first = _Round(start, none_held, ~jnp.isnan(start.profit), jnp.bool_(False), jnp.int32(0))
    last = lax.while_loop(goes_on, next_round, first)
    return last.best, ~last.has_gained & ~last.is_on_ridge
