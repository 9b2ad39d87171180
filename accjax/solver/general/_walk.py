"""A walk: the search of one case, and then of its neighbours for as long as one is better.

A case fixes the outcome of each comparison and rounding. A neighbour differs in one of those, or in
one whole decision. This is a first-improvement local search. A step of a whole number that succeeds
is tried again at twice the length, so that a distant best number takes few steps.

Invariant: the centre is the best case of this walk, and `untried` lists its open neighbours.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._arrays import any_of, choose, first_of
from accjax.solver.general._branch_and_bound import search_case
from accjax.solver.general._local_search import Outcome, Task, empty_outcome
from accjax.solver.general._moves import (
    adding_entries,
    flipping_entries,
    is_blocked,
    loosened,
    loosening_count,
    moved,
    single_move_count,
)
from accjax.solver.general._record import Record
from accjax.solver.general._standard_form import LARGEST_COST, StandardForm

# A walk that still improves after this many cases leaves the cell not converged.
MOST_CASES = 2000


class WalkStart(NamedTuple):
    """How a walk begins."""

    task: Task
    move: Array  # from the incumbent to the task, or 0
    is_wanted: Array
    roams: Array  # whether it may go on past its first case


class _Walk(NamedTuple):
    centre: Outcome
    untried: Array  # for each entry of a move, flags for going down and for going up
    task: Task  # the next
    move: Array  # that led to the task
    loosenings: Array  # how often that move has been tried again with fewer sides held
    record: Record
    turns: Array
    goes_on: Array


def _worth_trying(form: StandardForm, centre: Outcome, came_by: Array, relaxes: Array) -> Array:
    """Every step of a whole number, and the flip of each comparison whose border binds."""
    flips, adds = flipping_entries(form), adding_entries(form)
    binds = jnp.concatenate([form.of_switches(centre.binds), np.zeros(form.size, bool)])
    # Branch and bound has dealt with these.
    is_branched = relaxes & np.concatenate([np.zeros(len(form.switches), bool), form.is_relaxable])
    steps = ~is_branched & adds
    down = steps & (came_by != 1) & ~is_blocked(form, centre.x, centre.case, -1.0)
    up = (steps & (came_by != -1)) | (binds & flips & (came_by == 0))
    return jnp.stack([down, up & ~is_blocked(form, centre.x, centre.case, 1.0)])


def _visited(form: StandardForm, start: WalkStart, state: _Walk) -> _Walk:
    """The walk after its next task."""
    found, record = search_case(form, state.task, state.record)
    if not single_move_count(form):
        return state._replace(record=record, goes_on=jnp.bool_(False))
    relaxes = start.task.relaxes
    is_better = found.rank < state.centre.rank - found.tie
    centre = choose(is_better, found, state.centre)
    untried = choose(is_better, _worth_trying(form, found, state.move, relaxes), state.untried)

    loosens = (found.rank == np.inf) & (state.loosenings < loosening_count(form))
    loosenings = jnp.where(loosens, state.loosenings + 1, 0)
    # A relaxation that beats the incumbent may hide a better whole number further on.
    is_promising = (found.rank < record.cost - found.tie) & (found.rank < LARGEST_COST)
    is_promising &= relaxes & bool(form.is_relaxable.any())
    stride = jnp.where(adding_entries(form), state.move, 0.0)
    persists = (is_better | is_promising) & (state.turns > 0) & any_of(stride != 0)
    further = choose(is_better, 2 * stride, stride + jnp.sign(stride))

    picked = first_of(untried.ravel()).reshape(untried.shape) & ~loosens & ~persists
    fresh = picked[1].astype(float) - picked[0]
    move = choose(loosens, state.move, choose(persists, further, fresh))
    task = moved(form, centre.x, centre.case, move, relaxes)
    task = choose(loosens, loosened(form, state.task, move, loosenings), task)
    # The incumbent's own neighbours are searched in any case.
    goes_on = start.roams & any_of(move != 0) & ~(is_better & found.is_incumbent)
    return _Walk(
        centre, untried & ~picked, task, move, loosenings, record, state.turns + 1, goes_on
    )


def walk(form: StandardForm, start: WalkStart, record: Record) -> Record:
    first = _Walk(
        centre=empty_outcome(form, start.task.x),
        untried=jnp.zeros((2, len(start.move)), bool),
        task=start.task,
        move=start.move,
        loosenings=jnp.int32(0),
        record=record,
        turns=jnp.int32(0),
        goes_on=start.is_wanted,
    )
    last = lax.while_loop(
        lambda state: state.goes_on & (state.turns < MOST_CASES),
        lambda state: _visited(form, start, state),
        first,
    )
    return last.record.with_unconfirmed(
        jnp.where(last.goes_on, -np.inf, np.inf), SearchCause.TOO_MANY_STEPS
    )
