"""The search within one case: cyclic coordinate ascent, sped up by Newton's method.

It starts from the best point of a grid. Newton's method and a global line search along each axis
then take turns, until a round gains nothing. Coordinate ascent stalls on a ridge that slants across
the axes, such as a shared budget (Nocedal and Wright 2006, section 9.3). The value that is held
there is then *eliminated*: each later trial is a line search along its axis, and so follows the
ridge. That makes trials some 30 times as dear for each eliminated value.

A share that is best either at none or at all has a maximum on each of two faces of the box. The
lower may win once the other values follow it, so the ascent starts again from each such face.

Invariant: a trial whose inner search failed is never lost, so the case fails with it.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver._arrays import select
from accjax.solver.chosen._line_search import line_search
from accjax.solver.chosen._newton import newton_ascent
from accjax.solver.chosen._space import Case, Line
from accjax.solver.chosen._trials import Trial, TrialAt, ValueFunction, better, gains

# By the number of parameters, the starting grid of each, as shares of its range in the case. More
# points find more far-off maxima, and their number goes into the power.
GRIDS = {
    2: (0.004, 0.05, 0.25, 0.55, 0.9),
    3: (0.01, 0.15, 0.5, 0.9),
    4: (0.01, 0.3, 0.8),
    5: (0.01, 0.3, 0.8),
    6: (0.01, 0.3, 0.8),
}
# Two rounds usually do. After so many that still gain, a value is eliminated as on a ridge.
MOST_ROUNDS = 30


class _Round(NamedTuple):
    best: Trial
    is_held: Array  # for each value, whether a kink or a boundary holds it
    is_on_ridge: Array  # for each value
    has_gained: Array
    number: Array
    # For each value, 0 or its place among the eliminated ones. The first is searched innermost.
    places: Array
    exchanges: Array  # how often an eliminated value has given way to another
    is_sure: Array
    goes_on: Array


class _Starts(NamedTuple):
    best: Trial
    is_sure: Array
    start: Trial  # of the next ascent
    faces: Array  # how many of the box's faces have been looked at
    goes_on: Array


def best_in_case(function: ValueFunction, case: Case, most_eliminated: int) -> tuple[Trial, Array]:
    """The best trial, and whether no line through it, and no ridge, can lead higher."""
    space = function.space
    if space.size == 1:
        line = Line(space.given, case.low, jnp.ones(1, bool))
        found = line_search(space, case, line, partial(function.trial, case), line.axis)
        return found.trial, jnp.bool_(True)

    def from_next_start(last: _Starts) -> _Starts:
        found, is_sure = _ascent(function, case, last.start, most_eliminated)
        rounding = 1e3 * space.eps * found.size
        wins = (last.faces == 0) | jnp.isnan(found.profit) | gains(found, last.best, rounding)
        best = select(wins, found, last.best)
        start, faces, is_found = _next_rival_face(function, case, best, last.faces, is_sure)
        return _Starts(best, is_sure, start, faces, is_found)

    start, yes = _best_of_grid(function, case), jnp.bool_(True)
    first = _Starts(start, yes, start, jnp.int32(0), yes)
    last = lax.while_loop(lambda each: each.goes_on, from_next_start, first)
    return last.best, last.is_sure


def _next_rival_face(
    function: ValueFunction, case: Case, best: Trial, faces: Array, wanted: Array
) -> tuple[Trial, Array, Array]:
    """The best trial with one value moved to a face, towards which the profit rises there.

    It also gives the new count of faces, low and high in turn, and whether one was found.
    """
    size = function.space.size
    # The search of a single line is exhaustive.
    wanted &= (case.low < case.high).sum() > 1

    def try_face(last: tuple[Trial, Array, Array]) -> tuple[Trial, Array, Array]:
        face = last[1]
        axis, is_high = np.arange(size) == lax.div(face, jnp.int32(2)), (face & 1) == 1
        offsets = jnp.where(axis, jnp.where(is_high, case.high, case.low), best.offsets)
        is_elsewhere = (offsets != best.offsets).any()
        moved = lax.cond(is_elsewhere, lambda: function.trial(case, offsets, axis), lambda: best)
        outward_slope = jnp.where(axis, jnp.where(is_high, moved.slopes, -moved.slopes), 0).sum()
        is_rival = is_elsewhere & moved.feasible & (outward_slope > 0) & ~jnp.isnan(moved.profit)
        return moved, face + 1, is_rival

    def goes_on(last: tuple[Trial, Array, Array]) -> Array:
        return wanted & (last[1] < 2 * size) & ~last[2]

    return lax.while_loop(goes_on, try_face, (best, faces, jnp.bool_(False)))


def _ascent(
    function: ValueFunction, case: Case, start: Trial, most_eliminated: int
) -> tuple[Trial, Array]:
    space, none = function.space, jnp.zeros(function.space.size, bool)
    no, zero = jnp.bool_(False), jnp.int32(0)
    places = jnp.zeros(space.size, jnp.int32)
    first = _Round(start, none, none, no, zero, places, zero, no, ~jnp.isnan(start.profit))

    def next_round(last: _Round) -> _Round:
        trial_at = _eliminating(function, case, last.places, most_eliminated)
        return _with_verdict(_round(function, case, trial_at, last), case, most_eliminated)

    last = lax.while_loop(lambda each: each.goes_on, next_round, first)
    return last.best, last.is_sure


def _best_of_grid(function: ValueFunction, case: Case) -> Trial:
    """The grid spans the axes on which the case has any width."""
    space = function.space
    shares, is_free = GRIDS[space.size], case.low < case.high
    counts = jnp.where(is_free, len(shares), 1).astype(jnp.int32)
    no_slopes = jnp.zeros(space.size, bool)

    def try_point(number: Array, best: Trial) -> Trial:
        # The digits of the number say which point of each axis is meant.
        point = []
        for count in counts:
            digit, number = lax.rem(number, count), lax.div(number, count)
            point.append(jnp.asarray(shares, space.dtype)[digit])
        offsets = case.low + jnp.stack(point) * (case.high - case.low)
        return better(function.trial(case, offsets, no_slopes), best)

    # A line search needs no start.
    total = jnp.where(is_free.sum() > 1, counts.prod(), 1).astype(jnp.int32)
    best: Trial = lax.fori_loop(jnp.int32(0), total, try_point, function.no_trial())
    return best


def _eliminating(function: ValueFunction, case: Case, places: Array, depth: int) -> TrialAt:
    """A trial in which the values in the first `depth` places are at their best."""
    if depth == 0:
        return partial(function.trial, case)
    space, inner = function.space, _eliminating(function, case, places, depth - 1)

    def trial_at(offsets: Array, wanted_slopes: Array) -> Trial:
        line = _line(function, case, offsets, places == depth, (places > 0) & (places < depth))
        return line_search(space, case, line, inner, wanted_slopes).trial

    return trial_at


def _line(
    function: ValueFunction, case: Case, offsets: Array, axis: Array, is_eliminated: Array
) -> Line:
    """Eliminated values are put aside, or a break that they sit on would seem to cross the line."""
    return Line(function.space.given, jnp.where(is_eliminated, case.low, offsets), axis)


def _round(function: ValueFunction, case: Case, trial_at: TrialAt, last: _Round) -> _Round:
    """Newton's method, and then a line search along each axis that is still free."""
    space, is_eliminated = function.space, last.places > 0
    is_free = (case.low < case.high) & ~is_eliminated
    start = newton_ascent(space, case, trial_at, last.best, is_free & ~last.is_held)
    rounding, none = 1e3 * space.eps * start.size, jnp.zeros(space.size, bool)

    def search_axis(index: Array, state: _Round) -> _Round:
        axis = np.arange(space.size) == index
        wanted = (axis & is_free).any() & ~jnp.isnan(state.best.profit)
        line = _line(function, case, state.best.offsets, axis, is_eliminated)
        found = line_search(space, case, line, trial_at, none, wanted)
        # In a tie the line search wins, since it places its value exactly.
        rival = state.best._replace(profit=state.best.profit - rounding)
        searched = state._replace(
            best=better(found.trial, rival),
            is_held=state.is_held | (axis & found.is_held),
            is_on_ridge=state.is_on_ridge | (axis & found.is_on_ridge),
        )
        return select(wanted, searched, state)

    fresh = last._replace(best=start, is_held=none, is_on_ridge=none, number=last.number + 1)
    done: _Round = lax.fori_loop(0, space.size, search_axis, fresh)
    return done._replace(has_gained=gains(done.best, start, rounding))


def _with_verdict(done: _Round, case: Case, most_eliminated: int) -> _Round:
    """Stop, go on, or go on with one more value eliminated."""
    is_free = (case.low < case.high) & (done.places == 0)
    on_ridge = done.is_on_ridge.any()
    # The search of a single line is exhaustive.
    is_sure = (is_free.sum() <= 1) | (~done.has_gained & ~on_ridge)
    is_stalled = ~is_sure & (on_ridge | (done.number >= MOST_ROUNDS))

    candidates = jnp.where(on_ridge, done.is_on_ridge, is_free)
    is_next = is_stalled & (np.arange(len(candidates)) == jnp.argmax(candidates))
    # An eliminated value that has come to rest on a face follows no ridge there, so it gives way.
    place, offsets = done.places.max(), done.best.offsets
    is_on_face = (offsets <= case.low) | (offsets >= case.high)
    gives_way = is_stalled & (place > 0) & (done.places == place) & is_on_face
    gives_way &= done.exchanges < len(offsets)
    place += ~gives_way.any()
    gives_up = jnp.isnan(done.best.profit) | (is_stalled & (place > most_eliminated))
    return done._replace(
        places=jnp.where(is_next, place, jnp.where(gives_way, 0, done.places)),
        exchanges=done.exchanges + gives_way.any(),
        is_held=done.is_held & ~is_stalled,
        number=jnp.where(is_stalled, 0, done.number),
        is_sure=is_sure,
        goes_on=~is_sure & ~gives_up,
    )
