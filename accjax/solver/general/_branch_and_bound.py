"""Whole numbers within one case, by branch and bound (Land and Doig 1960).

A case is one smooth piece of the program, and the incumbent is the best optimum so far.
The search is depth first. Each level fixes one more whole decision, first at the values next to
its relaxed optimum and then further out. A direction ends at the first value whose relaxation
cannot beat the incumbent. That is exact if the relaxation has one minimum in the case.

Invariant: every choice of whole numbers is searched, is cut off, or lies in an open direction.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.scenario import SearchCause
from accjax.solver.general._arrays import any_of, choose, first_of, total
from accjax.solver.general._local_search import Outcome, Task, empty_outcome, search_locally
from accjax.solver.general._record import Record
from accjax.solver.general._standard_form import LARGEST_COST, StandardForm

# A tree that is not finished by then leaves the cell not converged.
MOST_NODES = 20_000


class Tree(NamedTuple):
    """The open part of the tree. Arrays have an entry for each level."""

    parents: Array  # the relaxed optimum that the level branches from
    below: Array  # the next value to try downwards, or -inf if that direction has ended
    above: Array
    # The next node: its start, how many levels it fixes, and its direction.
    x: Array
    depth: Array
    goes_up: Array
    is_open: Array


def _advanced(form: StandardForm, tree: Tree, relaxed: Array, is_promising: Array) -> Tree:
    """The tree after its node has been searched."""
    # For each level, flags that mark its decision.
    marks = np.eye(form.size, dtype=bool)[form.is_relaxable]
    levels = np.arange(len(marks))

    def of_levels(per_decision: Array) -> Array:
        return total(jnp.where(marks, per_decision, 0.0), 1)

    ends = (levels == tree.depth - 1) & ~is_promising
    opens = (levels == tree.depth) & is_promising
    parents = jnp.where(opens[:, None], relaxed, tree.parents)
    centres = of_levels(parents)
    below = jnp.where(
        opens, jnp.floor(centres), jnp.where(ends & ~tree.goes_up, -np.inf, tree.below)
    )
    above = jnp.where(opens, below + 1, jnp.where(ends & tree.goes_up, np.inf, tree.above))

    can_fall, can_rise = below >= of_levels(form.low), above <= of_levels(form.high)
    deepest = first_of((can_fall | can_rise)[::-1])[::-1]
    rises = can_rise & (~can_fall | (above - centres < centres - below))
    children = jnp.where(marks, jnp.where(rises, above, below)[:, None], parents)
    return Tree(
        parents,
        below - (deepest & ~rises),
        above + (deepest & rises),
        total(jnp.where(deepest[:, None], children, 0.0)),
        total(jnp.where(deepest, levels + 1, 0)),
        any_of(deepest & rises),
        any_of(deepest),
    )


def search_case(form: StandardForm, task: Task, record: Record) -> tuple[Outcome, Record]:
    """Search a case for its best whole numbers. The outcome is that of the first relaxation."""
    level_count = int(form.is_relaxable.sum())
    if not level_count:
        return search_locally(form, task, jnp.asarray(form.is_count), record)
    level_of = np.cumsum(form.is_relaxable) - 1

    def visit(state: tuple[Tree, Outcome, Record, Array]) -> tuple[Tree, Outcome, Record, Array]:
        tree, root, record, count = state
        is_root = count == 0
        is_fixed = form.is_count | (form.is_relaxable & (level_of < tree.depth))
        no = jnp.bool_(False)
        node = choose(is_root, task, Task(tree.x, root.case, no, no, task.relaxes))
        incumbent_cost = record.cost
        found, record = search_locally(form, node, is_fixed, record)
        is_promising = (found.rank < LARGEST_COST) & (found.rank < incumbent_cost - found.tie)
        # Many starts lead to the same relaxed optimum, whose tree need be searched only once.
        is_repeat = jnp.abs(found.rank - record.branched_cost) <= found.tie
        is_promising &= ~(is_root & is_repeat)
        branches = is_root & is_promising & task.relaxes
        record = record._replace(
            branched_cost=jnp.where(branches, found.rank, record.branched_cost)
        )
        tree = _advanced(form, tree, found.x, is_promising)
        return tree, choose(is_root, found, root), record, count + 1

    ended = jnp.full(level_count, np.inf)
    depth = jnp.where(task.relaxes, 0, level_count).astype(int)
    parents = jnp.zeros((level_count, form.size))
    tree = Tree(parents, -ended, ended, task.x, depth, jnp.bool_(False), jnp.bool_(True))
    tree, root, record, _ = lax.while_loop(
        lambda state: state[0].is_open & (state[3] < MOST_NODES),
        visit,
        (tree, empty_outcome(form, task.x), record, jnp.int32(0)),
    )
    unsearched = jnp.where(tree.is_open, root.rank, np.inf)
    return root, record.with_unconfirmed(unsearched, SearchCause.TOO_MANY_STEPS)
