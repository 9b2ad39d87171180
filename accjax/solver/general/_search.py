"""The global search: walks from the best samples, and then from all around the incumbent.

A case is one smooth piece of the program, a walk is a local search that goes from case to case, and
the incumbent is the best optimum so far. Lines and moves from the incumbent are its neighbourhoods.
The second part is a variable neighbourhood search (Mladenović and Hansen 1997). It ends when a
whole round of moves and lines from the incumbent has found nothing better.

Invariant: the incumbent is feasible, meets the KKT conditions of its case, and only improves.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import NonlinearProgram, Scalars
from accjax.scenario import SearchCause
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.general._arrays import (
    all_of,
    any_of,
    diagonal,
    first_code,
    larger,
    row_of,
    smaller,
)
from accjax.solver.general._effort import effort_for
from accjax.solver.general._local_search import Task
from accjax.solver.general._moves import is_blocked, moved, moves_in
from accjax.solver.general._record import Record, Solution, empty_record
from accjax.solver.general._sampling import (
    Box,
    Starts,
    best_starts,
    box_around,
    design_of,
    other_valley,
    sample_at,
)
from accjax.solver.general._standard_form import StandardForm
from accjax.solver.general._walk import WalkStart, walk

# A search that still improves after this many rounds leaves the cell not converged.
MOST_ROUNDS = 40
# A cost that was seen but not confirmed may beat the optimum by this share of its size.
AGREEMENT = 2e-9
# How many values of its range an idle decision is tried at.
RETRIES = 3
# A decision is idle if a large step in it changes the cost by less than this share of its size.
IDLE = 1e-8
# The radii of the boxes around the incumbent, in the scale of a large step. The last is sampled
# again for as long as that gains, up to so many boxes in all.
ZOOMS, MOST_ZOOMS = (0.5, 0.08), 40


class Sampling(NamedTuple):
    """The samples that a run of the search starts from."""

    box: Box
    minima: Starts
    is_first: Array  # a later run looks around the incumbent only if it has found a new one


class SearchState(NamedTuple):
    error: Array  # jaxopt loops while this is above its tolerance: 1 while running, and then 0
    turn: Array
    last_gain: Array  # the turn that last improved the incumbent


def _idle_decisions(form: StandardForm, solution: Solution) -> Array:
    """Those that make no difference at this point, like the price of a period of no length."""
    slopes, scales = solution.point.slopes, form.step_scales(solution.point.x)
    curvatures = jnp.abs(diagonal(slopes.cost_hessian))
    effects = (jnp.abs(slopes.gradient) + curvatures * scales) * scales
    return jnp.logical_and(effects <= IDLE * solution.cost_size, (scales > 0) & ~form.is_count)


def _is_cornered(form: StandardForm, solution: Solution) -> Array:
    """Whether this may be the optimum of doing no business: the top price and the longest cycle.

    Its wide valley can hide a narrow one in which business just pays.
    """
    return (solution.on_bound | _idle_decisions(form, solution)).sum() >= 2


@dataclass(eq=False)
class GlobalSearch(Solver):
    """Each turn is one walk. The parameters are the record, and the argument is the starts.

    The turns are the starts, and then rounds around the incumbent. A round has a line along each
    decision, a start from each end of it, fresh tries of the decisions that are idle, and the moves
    to other cases. Every cell takes them in the same order, and waits where it has no use for one,
    so that lanes stay in step.
    """

    form: StandardForm
    tol: float = 0.5  # between the two values that `error` takes

    def __post_init__(self) -> None:
        form = self.form
        self.effort = effort = effort_for(form)
        self.design = design_of(effort.samples, form.size)
        self.moves = moves_in(form, effort.most_joint_moves)
        # With one decision, the samples are its line already, and no other decision can be idle.
        self.line_count = form.size if form.size > 1 and effort.line_samples else 0
        self.end_count = 2 * form.size if form.size > 1 else 0
        self.retry_count = RETRIES if form.size > 1 else 0
        # The best sample is first searched with its whole numbers as they are, for an incumbent.
        self.repeats = int(form.is_relaxable.any())
        self.start_count = self.repeats + effort.most_starts + effort.spare_starts
        self.round = self.line_count + self.end_count + self.retry_count + len(self.moves)
        self.maxiter = self.start_count + MOST_ROUNDS * self.round

    def init_state(self, record: Record, starts: Sampling, is_valid: Array) -> SearchState:
        last_gain = jnp.int32(self.start_count - 1) - jnp.where(starts.is_first, 0, self.round)
        return SearchState(is_valid.astype(float), jnp.int32(0), last_gain.astype(np.int32))

    def update(self, record: Record, state: SearchState, starts: Sampling, _: Array) -> Any:
        new = walk(self.form, self._start_of(state.turn, starts, record), record)
        # A round follows the last start, however early that gained.
        now = larger(state.turn, self.start_count - 1)
        last_gain = jnp.where(new.cost < record.cost, now, state.last_gain)
        goes_on = state.turn < last_gain + self.round
        return OptStep(new, SearchState(goes_on.astype(float), state.turn + 1, last_gain))

    def _start_of(self, number: Array, starts: Sampling, record: Record) -> WalkStart:
        unwanted = self._at(self.form.low, jnp.bool_(False), jnp.bool_(False))
        start: WalkStart = lax.cond(
            number < self.start_count,
            lambda: self._from_sample(number, starts, record),
            lambda: unwanted,
        )
        is_around = (number >= self.start_count) & (record.cost < np.inf)
        place = lax.rem(number - self.start_count, np.int32(max(self.round, 1)))
        for count, kind in (
            (self.line_count, self._from_line),
            (self.end_count, self._from_end),
            (self.retry_count, self._from_inside),
            (len(self.moves), self._from_move),
        ):
            if count:
                is_due = is_around & (place >= 0) & (place < count)
                start = lax.cond(is_due, partial(kind, place, record), partial(_as_is, start))
                place -= count
        return start

    def _at(self, x: Array, relaxes: Array, is_wanted: Array) -> WalkStart:
        """A walk from `x`, in the case that it lies in."""
        no = jnp.bool_(False)
        task = Task(x, jnp.asarray(self.form.free_case), no, no, relaxes)
        return WalkStart(task, jnp.zeros(self.moves.shape[1]), is_wanted, jnp.bool_(True))

    def _from_sample(self, number: Array, starts: Sampling, record: Record) -> WalkStart:
        """From the local minima among the samples, and then from scattered samples."""
        effort, place = self.effort, larger(number - self.repeats, 0)
        minimum_count = (starts.minima.ranks < np.inf).sum().astype(np.int32)
        is_minimum = place < minimum_count
        scattered = jnp.asarray(self.design.scattered)[larger(place - minimum_count, 0)]
        sample = jnp.where(is_minimum, starts.minima.samples[place], scattered)
        is_wanted = is_minimum | (place < effort.least_starts) | (record.cost == np.inf)
        if effort.spare_starts:
            is_spare = place < larger(minimum_count, effort.least_starts) + effort.spare_starts
            is_wanted |= is_spare & _is_cornered(self.form, record.incumbent)
        x = sample_at(self.form, starts.box, self.design, sample)
        start = self._at(x, number >= self.repeats, is_wanted)
        # Scattered samples miss a narrow case, so every other one takes the incumbent's.
        borrows = ~is_minimum & (place % 2 == 1) & (record.cost < np.inf)
        case = jnp.where(borrows, record.incumbent.case, start.task.case)
        return start._replace(task=start.task._replace(case=case))

    def _from_line(self, place: Array, record: Record) -> WalkStart:
        """From another valley on the line along one decision, if there is one."""
        axis = place == np.arange(self.form.size)
        x, rank = other_valley(
            self.form, record.incumbent.point.x, record.rough_cost, axis, self.effort.line_samples
        )
        # A sample that beats the incumbent as it is must not be lost to a misleading relaxation.
        return self._at(x, rank >= record.rough_cost, rank < np.inf)

    def _from_end(self, place: Array, record: Record) -> WalkStart:
        """From far along one decision, for a second optimum on a ridge that a line would leave."""
        form, best, reach = self.form, record.incumbent.point.x, self.effort.reach
        low = jnp.where(form.low > 0, larger(best / reach, form.low), form.low)
        high = jnp.where(form.low > 0, smaller(best * reach, form.high), form.high)
        end = jnp.where(place % 2 == 0, low, high)
        end = jnp.where(form.is_whole, jnp.round(end), end)
        x = jnp.where(place // 2 == np.arange(form.size), end, best)
        return self._at(x, jnp.bool_(True), any_of(x != best))

    def _from_inside(self, place: Array, record: Record) -> WalkStart:
        """A decision that is idle on a bound or a border may be what makes it pay to leave it.

        It is given another value, and is then searched a little way inside, where it matters.
        """
        form, best = self.form, record.incumbent
        is_idle = _idle_decisions(form, best)
        other = form.low + form.width * (place + 0.5) / RETRIES
        x = jnp.where(is_idle, jnp.where(form.is_whole, jnp.round(other), other), best.point.x)
        is_wanted = any_of(is_idle) & (any_of(best.binds) | any_of(best.on_bound & ~is_idle))
        start = self._at(x, jnp.bool_(True), is_wanted)
        return start._replace(task=start.task._replace(keeps_clear=jnp.bool_(True)))

    def _from_move(self, place: Array, record: Record) -> WalkStart:
        """From another case or other whole numbers. Only a move of one entry leads on."""
        form, best = self.form, record.incumbent
        move = row_of(self.moves, place)
        task = moved(form, best.point.x, best.case, move, jnp.bool_(True))
        task = task._replace(keeps_clear=any_of(_idle_decisions(form, best)))
        is_wanted = ~any_of(is_blocked(form, best.point.x, best.case, move))
        return WalkStart(task, move, is_wanted, jnp.count_nonzero(move) == 1)


def _as_is(start: WalkStart) -> WalkStart:
    return start


def _cause(form: StandardForm, record: Record, is_finished: Array) -> Array:
    is_beaten = record.unconfirmed_cost < record.cost - AGREEMENT * record.incumbent.cost_size
    causes: list[tuple[Array, int | Array]] = [
        (~all_of(jnp.isfinite(form.low) & jnp.isfinite(form.high)), SearchCause.BAD_BOUND),
        (any_of(form.low > form.high), SearchCause.EMPTY_RANGE),
        (is_beaten, record.cause),
        (~record.has_values, SearchCause.NO_VALUE),
        (record.cost == np.inf, SearchCause.CONSTRAINTS_CONFLICT),
        (~is_finished, SearchCause.TOO_MANY_STEPS),
    ]
    return first_code(causes)


class Optimum(NamedTuple):
    form: StandardForm
    solution: Solution  # meaningless unless the cause is NONE
    cause: Array  # a SearchCause


class _Run(NamedTuple):
    record: Record
    number: Array
    is_due: Array
    is_finished: Array


def global_optimum(program: NonlinearProgram, parameters: Scalars) -> Optimum:
    """The best decision of one cell. It computes in float64, and is not for differentiating."""
    form = StandardForm(program, parameters)
    search = GlobalSearch(form)
    is_valid = all_of((form.width >= 0) & (form.width < np.inf))

    def run(old: _Run, box: Box) -> _Run:
        minima = best_starts(form, box, search.design, search.effort.most_starts)
        record, state = search.run(old.record, Sampling(box, minima, old.number == 0), is_valid)
        is_due = (old.number < len(ZOOMS)) | (record.cost < old.record.cost)
        return _Run(record, old.number + 1, is_due & (record.cost < np.inf), state.error == 0)

    def zoomed(old: _Run) -> _Run:
        radius = jnp.array([np.inf, *ZOOMS])[smaller(old.number, len(ZOOMS))]
        return run(old, box_around(form, old.record.incumbent.point.x, radius))

    first = _Run(empty_record(form), jnp.int32(0), jnp.bool_(True), jnp.bool_(False))
    if search.effort.zooms:
        last = lax.while_loop(lambda old: old.is_due & (old.number < MOST_ZOOMS), zoomed, first)
        is_finished = last.is_finished & ~last.is_due
    else:
        last = run(first, Box(form.low, form.high))
        is_finished = last.is_finished
    return Optimum(form, last.record.incumbent, _cause(form, last.record, is_finished))
