"""Moves from one case, or one choice of whole numbers, to another.

A switch is a comparison or a rounding, and a case fixes the outcome (side) of each switch.
A move is an array with an entry for each switch and then for each decision. It flips each
comparison whose entry is not 0, and adds its entries to the roundings and the whole decisions.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from accjax.solver.general._arrays import any_of, larger, smaller
from accjax.solver.general._local_search import Task
from accjax.solver.general._standard_form import StandardForm


def flipping_entries(form: StandardForm) -> NDArray[np.bool_]:
    return np.concatenate([~form.is_rounding, np.zeros(form.size, bool)])


def adding_entries(form: StandardForm) -> NDArray[np.bool_]:
    return np.concatenate([form.is_rounding, form.is_whole])


def single_move_count(form: StandardForm) -> int:
    return int(flipping_entries(form).sum() + 2 * adding_entries(form).sum())


def _moves_of(adds: NDArray[np.bool_], count: int) -> Iterator[NDArray[np.float64]]:
    """All that change so many entries, each by one."""
    for places in combinations(range(len(adds)), count):
        for signs in product(*((-1, 1) if adds[place] else (1,) for place in places)):
            move = np.zeros(len(adds))
            move[list(places)] = signs
            yield move


def table_of_moves(adds: NDArray[np.bool_], most_joint: int) -> NDArray[np.float64]:
    """Single moves and longer ones. Then all of two entries, of three, and so on, while few.

    Each entry either `adds` or flips.
    """
    singles = list(_moves_of(adds, 1))
    steps = [move for move in singles if move[adds].any()]
    longer = [length * move for length in (2, 3) for move in steps]
    joint: list[NDArray[np.float64]] = []
    for count in range(2, len(adds) + 1):
        more = list(islice(_moves_of(adds, count), most_joint + 1))
        if len(joint) + len(more) > most_joint:
            break
        joint += more
    moves = [*singles, *longer, *joint]
    return np.reshape(moves, (len(moves), len(adds)))


def moves_in(form: StandardForm, most_joint: int) -> NDArray[np.float64]:
    """That table for a program. Its continuous decisions have entries too, which stay 0."""
    can_move = adding_entries(form) | flipping_entries(form)
    found = table_of_moves(adding_entries(form)[can_move], most_joint)
    moves = np.zeros((len(found), len(can_move)))
    moves[:, can_move] = found
    return moves


def is_blocked(form: StandardForm, x: Array, case: Array, move: Array | float) -> Array:
    """For each entry, whether it would leave its range, or move a switch that has no side."""
    entries = jnp.broadcast_to(move, (len(case) + form.size,))
    start = x + entries[len(case) :]
    has_no_side = (entries[: len(case)] != 0) & jnp.isnan(case)
    return jnp.concatenate([has_no_side, (start < form.low) | (start > form.high)])


def moved(form: StandardForm, x: Array, case: Array, move: Array, relaxes: Array) -> Task:
    """The task of searching the case that a move leads to, with the other sides held."""
    of_sides, of_decisions = move[: len(case)], move[len(case) :]
    flipped = jnp.where(of_sides != 0, 1 - case, case)
    return Task(
        x=smaller(larger(x + of_decisions, form.low), form.high),
        case=jnp.where(form.is_rounding, case + of_sides, flipped),
        approaches=jnp.bool_(False),
        keeps_clear=jnp.bool_(False),
        relaxes=relaxes & ~any_of((of_decisions != 0) & form.is_relaxable),
    )


def loosening_count(form: StandardForm) -> int:
    """One for the roundings and one for the comparisons, if there are any."""
    return len(set(form.is_rounding.tolist()))


def loosened(form: StandardForm, task: Task, move: Array, times: Array) -> Task:
    """The same move with other sides free, since they may have to change with it.

    The roundings are freed first, which keeps a discount while the number of loads changes.
    """
    is_last = times >= loosening_count(form)
    is_kept = (move[: len(task.case)] != 0) | (~is_last & ~form.is_rounding)
    return task._replace(case=jnp.where(is_kept, task.case, np.nan), approaches=any_of(is_kept))
