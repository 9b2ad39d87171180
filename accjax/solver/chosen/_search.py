"""The global search over the chosen parameters: case enumeration, with an ascent in each case.

A break may pay only once other values have moved too, which no line through the incumbent shows.
So each *case*, a region in which the formulas keep their form, gets a search of its own, which
cannot leave it. If there are too many, a first ascent over the whole space, with whole numbers
relaxed, places a *window* of cases. If one of those wins, the window moves there, as in a
neighbourhood search.

Invariant: the incumbent has whole numbers where they are asked for, and only improves.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters
from accjax.scenario import Status
from accjax.solver._arrays import select
from accjax.solver.chosen._cases import Cases, Position, Window
from accjax.solver.chosen._space import MOST_WINDOWS, Space
from accjax.solver.chosen._trials import Solve, Trial, ValueFunction, gains
from accjax.solver.chosen._whole_numbers import best_with_whole_numbers
from accjax.solver.profile import Ranges, Solution, status_if

# Each eliminated value multiplies the time by some 30, and lengthens the compiled program.
MOST_ELIMINATED = 3


class _Enumeration(NamedTuple):
    incumbent: Trial
    has_left_centre: Array  # the incumbent is from a case of this window that is not its centre's
    window: Window
    position: Position  # of the next case
    windows: Array  # how many have been opened
    is_sure: Array
    goes_on: Array


def best_choice(solve: Solve, given: Parameters, ranges: Ranges, careful: bool) -> Solution:
    """The optimum with the chosen values among its decision. `solve` holds them fixed."""
    space = Space(given, ranges)
    function = ValueFunction(solve, space)
    most_eliminated = min(space.size - 1, MOST_ELIMINATED)
    if not careful:
        # Only the side of a coupled switch is a common ridge. Others wait for the careful search.
        most_eliminated = 1 if space.coupled_count else 0

    is_one_line = space.size == 1 and not space.is_whole.any()
    if is_one_line or not (space.cut_axes or space.coupled_count):
        best, is_sure = best_with_whole_numbers(
            function, space.everywhere, most_eliminated, function.no_trial(), jnp.bool_(False)
        )
    else:
        best, is_sure = _best_of_cases(function, most_eliminated)

    is_sure &= ~jnp.isnan(best.profit) & (best.solution.status != Status.PENDING)
    failure = Status.NOT_CONVERGED if careful else Status.PENDING
    chosen = dict(zip(space.names, space.values(best.offsets), strict=True))
    return best.solution._replace(
        decision=best.solution.decision | chosen,
        status=status_if(is_sure, best.solution.status, failure),
    )


def _best_of_cases(function: ValueFunction, most_eliminated: int) -> tuple[Trial, Array]:
    """One loop for the first ascent and for all cases, so that the ascent is compiled once."""
    space = function.space
    cases, is_relaxed = Cases(space), bool(space.is_whole.any())

    def search_next(last: _Enumeration) -> _Enumeration:
        is_first, case = last.windows == 0, last.position.case
        found, is_sure = best_with_whole_numbers(
            function, case, most_eliminated, last.incumbent, is_first
        )
        is_sure &= ~jnp.isnan(found.profit)
        counts = ~(is_first & is_relaxed)
        wins = counts & gains(found, last.incumbent, 1e3 * space.eps * found.size)
        incumbent = select(wins, found, last.incumbent)
        centre = last.window.centre
        holds_centre = ((case.low <= centre) & (centre <= case.high)).all()
        holds_centre &= last.position.flip == 0
        has_left_centre = jnp.where(wins, ~holds_centre, last.has_left_centre)

        position = cases.after(last.position, last.window)
        moves_on = position.is_past_end & has_left_centre & ~cases.holds_all(last.window)
        opens = is_first | moves_on

        def next_window() -> tuple[Window, Position]:
            window = cases.window_around(jnp.where(is_first, found.offsets, incumbent.offsets))
            return window, cases.first(window)

        window, position = lax.cond(opens, next_window, lambda: (last.window, position))
        # The first ascent only places the window, which is no matter if that holds every case.
        is_sure |= is_first & cases.holds_all(window)
        is_sure &= last.is_sure & (last.windows <= MOST_WINDOWS)
        return _Enumeration(
            incumbent=incumbent,
            has_left_centre=has_left_centre & ~opens,
            window=window,
            position=position,
            windows=last.windows + opens,
            is_sure=is_sure,
            goes_on=is_sure & ~position.is_past_end,
        )

    everywhere, yes, no = space.everywhere, jnp.bool_(True), jnp.bool_(False)
    window = cases.window_around(everywhere.low)
    holds_all, first_ascent = (
        cases.holds_all(window),
        Position(everywhere, everywhere.high, jnp.int32(0), no),
    )
    position = select(holds_all, cases.first(window), first_ascent)
    windows = holds_all.astype(jnp.int32)
    first = _Enumeration(function.no_trial(), no, window, position, windows, yes, yes)
    last = lax.while_loop(lambda each: each.goes_on, search_next, first)
    return last.incumbent, last.is_sure
