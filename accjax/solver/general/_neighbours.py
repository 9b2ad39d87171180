"""From one case to the next: local search over sides and whole numbers.

A *move* adds a whole number to some sides of a case and to some whole decisions. Adding to a
comparison flips it. A move is an array with an entry for each switch and then each decision.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from accjax.scenario import SearchCause
from accjax.solver.general._arrays import any_of, choose, first_of, larger, smaller, total
from accjax.solver.general._branch_and_bound import search_case
from accjax.solver.general._local_search import Outcome, Task, empty_outcome
from accjax.solver.general._record import Record
from accjax.solver.general._standard_form import INFEASIBLE, StandardForm

# A walk that still improves after this many cases leaves the cell not converged.
MOST_CASES = 2000


def single_moves(form: StandardForm) -> NDArray[np.float64]:
    """Each comparison flipped, and each rounding and whole decision one down and one up."""
    units = np.eye(len(form.switches) + form.size)
    is_comparison = np.concatenate([~form.is_rounding, np.zeros(form.size, bool)])
    is_ordered = np.concatenate([form.is_rounding, form.is_whole])
    return np.concatenate([units[is_comparison], -units[is_ordered], units[is_ordered]])


def joint_moves(form: StandardForm, most: int) -> NDArray[np.float64]:
    """All moves of two things at once, then of three, and so on, up to so many in all."""
    is_ordered = np.concatenate([form.is_rounding, form.is_whole])
    steps = [(-1, 1) if ordered else (1,) for ordered in is_ordered]
    places = np.flatnonzero(single_moves(form).any(axis=0))

    def moves_of(count: int) -> Iterator[NDArray[np.float64]]:
        for chosen in combinations(places, count):
            for signs in product(*(steps[place] for place in chosen)):
                move = np.zeros(len(steps))
                move[list(chosen)] = signs
                yield move

    moves: list[NDArray[np.float64]] = []
    for count in range(2, len(places) + 1):
        more = list(islice(moves_of(count), most + 1))
        if len(moves) + len(more) > most:
            break
        moves += more
    return np.reshape(moves, (len(moves), len(steps)))


def moved(form: StandardForm, x: Array, case: Array, move: Array, relaxes: Array) -> Task:
    """The task of searching the case that a move leads to, with the other sides held."""
    of_sides, of_decisions = move[: len(case)], move[len(case) :]
    flipped = jnp.where(of_sides != 0, 1 - case, case)
    sides = jnp.where(form.is_rounding, case + of_sides, flipped)
    start = smaller(larger(x + of_decisions, form.low), form.high)
    relaxes &= ~any_of((of_decisions != 0) & form.is_relaxable)
    return Task(start, sides, jnp.bool_(False), jnp.bool_(False), relaxes)


def loosened(task: Task, move: Array) -> Task:
    """The same move with the other sides free, since they may have to change with it."""
    is_moved = move[: len(task.case)] != 0
    return task._replace(case=jnp.where(is_moved, task.case, np.nan), approaches=any_of(is_moved))


def leads_elsewhere(form: StandardForm, x: Array, case: Array, moves: Array) -> Array:
    """For each of these moves, whether it stays in the ranges and its switches have a side."""
    of_sides, starts = moves[:, : len(case)], x + moves[:, len(case) :]
    is_outside = (starts < form.low) | (starts > form.high)
    faults = jnp.concatenate([(of_sides != 0) & (case != case), is_outside], axis=1)
    return ~faults.any(axis=1)


class Walk(NamedTuple):
    centre: Outcome  # the best case so far
    untried: Array  # for each single move from the centre
    task: Task  # the next
    move: Array  # that led to the task
    is_loosened: Array
    record: Record
    turns: Array
    goes_on: Array


def _worth_trying(form: StandardForm, centre: Outcome, relaxes: Array) -> Array:
    """Every step of a whole number, and the flip of each comparison whose border binds."""
    moves = single_moves(form)
    is_comparison = np.concatenate([~form.is_rounding, np.zeros(form.size, bool)])
    flips = (moves != 0)[:, is_comparison].any(axis=1)
    # For each move, flags that mark the rows that it crosses.
    crosses = np.zeros((len(moves), form.row_count), bool)
    crosses[:, form.is_border] = moves[:, form.owners] != 0
    binds = total(jnp.where(crosses, centre.binds, 0), 1) > 0
    is_branched = (moves[:, len(form.switches) :] != 0)[:, form.is_relaxable].any(axis=1)
    is_possible = leads_elsewhere(form, centre.x, centre.case, jnp.asarray(moves))
    return is_possible & jnp.where(flips, binds, True) & ~jnp.logical_and(is_branched, relaxes)


def walk(
    form: StandardForm, task: Task, move: Array, record: Record, wanted: Array, roams: Array
) -> Record:
    """Search a case, and then its neighbours for as long as one is better and it `roams`.

    `move` led to the task.
    A step of a whole number that succeeds is tried again at twice the length, as in the pattern
    search of Hooke and Jeeves (1961), so that a distant best number takes few steps.
    """
    moves = single_moves(form)
    is_ordered = np.concatenate([form.is_rounding, form.is_whole])
    relaxes = task.relaxes

    def visit(state: Walk) -> Walk:
        found, record = search_case(form, state.task, state.record)
        if not len(moves):
            return state._replace(record=record, goes_on=jnp.bool_(False))
        is_better = found.rank < state.centre.rank - found.tie
        centre = choose(is_better, found, state.centre)
        is_way_back = (moves == jnp.where(is_ordered, -state.move, state.move)).all(axis=1)
        # The case that a walk's first move came from has been searched, but not as its centre.
        fresh = _worth_trying(form, found, relaxes) & ~is_way_back & roams
        untried = choose(is_better, fresh, state.untried)

        loosens = (found.rank == np.inf) & ~state.is_loosened & roams & bool(form.switches)
        stride = jnp.where(is_ordered, state.move, 0.0)
        # A relaxation that beats the incumbent may hide a better whole number further on.
        is_promising = found.rank < smaller(record.cost, INFEASIBLE * 1e-20) - found.tie
        persists = (is_better | is_promising) & (state.turns > 0) & roams & any_of(stride != 0)
        further = choose(is_better, 2 * stride, stride + jnp.sign(stride))
        persists &= is_better | (relaxes & bool(form.is_relaxable.any()))
        picked = first_of(untried) & ~loosens & ~persists
        move = total(jnp.where(picked[:, None], moves, 0.0))
        move = choose(loosens, state.move, choose(persists, further, move))
        task = moved(form, centre.x, centre.case, move, relaxes)
        # The incumbent's own neighbours are searched in any case.
        goes_on = any_of(move != 0) & ~(is_better & found.is_incumbent)
        task = choose(loosens, loosened(state.task, move), task)
        return Walk(
            centre, untried & ~picked, task, move, loosens, record, state.turns + 1, goes_on
        )

    untried, no = jnp.zeros(len(moves), bool), jnp.bool_(False)
    start = Walk(empty_outcome(form, task.x), untried, task, move, no, record, jnp.int32(0), wanted)
    last = lax.while_loop(lambda state: state.goes_on & (state.turns < MOST_CASES), visit, start)
    is_cut_short = last.goes_on & (last.centre.rank < INFEASIBLE * 1e-20)
    unsearched = jnp.where(is_cut_short, last.centre.rank - 1e6 * last.centre.tie, np.inf)
    return last.record.doubting(unsearched, SearchCause.TOO_MANY_STEPS)
