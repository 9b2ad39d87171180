"""The global search: walks from the best samples, and then from all around the incumbent.

The second part is a variable neighbourhood search (Mladenović and Hansen 1997). It ends when a
whole round of moves and lines from the incumbent has found nothing better.

Invariant: the incumbent is feasible, meets the KKT conditions of its case, and only improves.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import NonlinearProgram, Scalars
from accjax.scenario import SearchCause
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.general._arrays import all_of, any_of, choose, first_code
from accjax.solver.general._branch_and_bound import Task
from accjax.solver.general._incumbent import Record, Solution, empty_record
from accjax.solver.general._neighbours import (
    double_moves,
    leads_elsewhere,
    moved,
    single_moves,
    walk,
)
from accjax.solver.general._sampling import (
    Starts,
    best_starts,
    design_of,
    other_valley,
    sample_at,
)
from accjax.solver.general._standard_form import StandardForm

# A search that still improves after this many rounds leaves the cell not converged.
MOST_ROUNDS = 40
# A cost that was seen but not confirmed may beat the optimum by this share of its size.
AGREEMENT = 2e-9


class Effort(NamedTuple):
    """How much is searched. Each figure trades time for the chance to miss a narrow valley."""

    samples: int
    most_starts: int
    # Where the samples have fewer local minima than this, evenly scattered starts are added.
    least_starts: int
    line_samples: int
    most_double_moves: int


def effort_for(form: StandardForm) -> Effort:
    """More for more decisions and cases, and for closed forms, which cost little."""
    size, cases = form.size, len(single_moves(form))
    if form.program.is_exact:
        samples = (64, 64, 128, 192, 256, 256, 256, 256)[size - 1]
        is_plain = size <= 2 and not cases and not form.constraint_count
        return Effort(
            samples=min(2 * samples, 256) if cases else samples,
            most_starts=min(2 + 2 * size + 2 * cases, 24),
            least_starts=1 if is_plain else 2 * size,
            line_samples=16 if is_plain else 64,
            most_double_moves=300,
        )
    return Effort(
        samples=(64 if cases else 32, 48, 64, 128, 192, 256, 256, 256)[size - 1],
        most_starts=min(2 + size + cases, 16),
        least_starts=1 if size <= 3 else size,
        line_samples=64 if form.is_whole.any() else 10,
        most_double_moves=30,
    )


class SearchState(NamedTuple):
    error: Array  # 1 while the search runs
    turn: Array
    last_gain: Array  # the turn that last improved the incumbent


@dataclass(eq=False)
class GlobalSearch(Solver):
    """Each turn is one walk. The parameters are the record, and the argument is the starts."""

    form: StandardForm
    tol: float = 0.5

    def __post_init__(self) -> None:
        form = self.form
        self.effort = effort = effort_for(form)
        self.design = design_of(effort.samples, form.size)
        self.moves = single_moves(form)
        if len(doubles := double_moves(form)) <= effort.most_double_moves:
            self.moves = np.concatenate([self.moves, doubles])
        # With one decision, the samples are its line already.
        self.line_count = form.size if form.size > 1 else 0
        # The best sample is first searched with its whole numbers as they are, for an incumbent.
        self.repeats = int(form.is_relaxable.any())
        self.start_count = effort.most_starts + self.repeats
        self.round = self.line_count + len(self.moves)
        self.maxiter = self.start_count + MOST_ROUNDS * self.round

    def init_state(self, record: Record, starts: Starts, is_valid: Array) -> SearchState:
        return SearchState(is_valid.astype(float), jnp.int32(0), jnp.int32(self.start_count - 1))

    def update(self, record: Record, state: SearchState, starts: Starts, _: Array) -> Any:
        form, turn = self.form, state.turn
        no_move = jnp.zeros(self.moves.shape[1])
        task, wanted = self._from_sample(starts, turn, record)
        move = no_move
        if self.round:
            is_around = turn >= self.start_count
            place = lax.rem(turn - self.start_count, jnp.int32(self.round))
            wanted &= ~is_around
            is_around &= record.cost < np.inf
            if self.line_count:
                task, wanted = lax.cond(
                    is_around & (place < self.line_count),
                    lambda: self._from_line(place, record),
                    lambda: (task, wanted),
                )
            if len(self.moves):
                is_move = is_around & (place >= self.line_count)
                row = jnp.clip(place - self.line_count, 0, len(self.moves) - 1)
                move = choose(is_move, jnp.asarray(self.moves)[row], no_move)
                x, case = record.incumbent.point.x, record.incumbent.case
                task = choose(is_move, moved(form, x, case, move, jnp.bool_(True)), task)
                wanted |= is_move & leads_elsewhere(form, x, case, move[None])[0]

        new = walk(form, task, move, record, wanted)
        last_gain = jnp.where(
            (new.cost < record.cost) & (turn > state.last_gain), turn, state.last_gain
        )
        goes_on = turn < last_gain + self.round
        return OptStep(new, SearchState(goes_on.astype(float), turn + 1, last_gain))

    def _from_sample(self, starts: Starts, turn: Array, record: Record) -> tuple[Task, Array]:
        place = jnp.clip(turn - self.repeats, 0, self.effort.most_starts - 1)
        is_minimum = starts.ranks[place] < np.inf
        minimum_count = (starts.ranks < np.inf).sum().astype(np.int32)
        scattered = jnp.asarray(self.design.scattered)[jnp.maximum(place - minimum_count, 0)]
        x = sample_at(
            self.form, self.design, jnp.where(is_minimum, starts.samples[place], scattered)
        )
        wanted = is_minimum | (place < self.effort.least_starts) | (record.cost == np.inf)
        return self._free_task(x, turn >= self.repeats), wanted

    def _from_line(self, place: Array, record: Record) -> tuple[Task, Array]:
        axis = np.arange(self.form.size) == place
        x, rank = other_valley(
            self.form, record.incumbent.point.x, record.rough_cost, axis, self.effort.line_samples
        )
        # A sample that beats the incumbent as it is must not be lost to a misleading relaxation.
        return self._free_task(x, rank >= record.rough_cost), rank < np.inf

    def _free_task(self, x: Array, relaxes: Array) -> Task:
        return Task(x, jnp.asarray(self.form.free_case), jnp.bool_(False), relaxes)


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
    work: Array


def global_optimum(program: NonlinearProgram, parameters: Scalars) -> Optimum:
    """The best decision of one cell. It computes in float64, and is not for differentiating."""
    form = StandardForm(program, parameters)
    search = GlobalSearch(form)
    starts = best_starts(form, search.design, search.effort.most_starts)
    is_valid = all_of((form.width >= 0) & (form.width < np.inf))
    record, state = search.run(empty_record(form), starts, is_valid)
    return Optimum(form, record.incumbent, _cause(form, record, state.error == 0), record.work)
