"""One step: of Gaussian quadrature, or of an explicit Runge-Kutta method.

Both loop over their nodes, so that the equations are traced once, however many nodes there are.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._system import Flag
from accjax.model.calculus._tableaus import (
    DORMAND_PRINCE,
    DORMAND_PRINCE_COLUMNS,
    GAUSS_5,
    KRONROD_15,
)

# What else is seen at a node: a pytree, of which a step keeps the largest of each leaf.
Notes = TypeVar("Notes")


class Stage(NamedTuple):
    fraction: Array  # of the step
    states: Array
    is_result: Flag = False  # whether these states are the step's result, and no estimate


class Step(NamedTuple, Generic[Notes]):
    """Means over the step, which its length turns into changes."""

    sums: Array  # by the rule, and by its two null rules
    mean_size: Array  # of the slopes
    notes: Notes


Observe = Callable[[Stage], tuple[Array, Notes]]


def _empty(count: int, notes: Notes) -> Step[Notes]:
    return Step(jnp.zeros((3, count)), jnp.zeros(count), notes)


def _with_node(
    step: Step[Notes], weights: Array, size_weight: Array | float, slopes: Array, notes: Notes
) -> Step[Notes]:
    def largest(old: Array, new: Array) -> Array:
        return old | new if old.dtype == bool else lax.max(old, new)

    return Step(
        step.sums + weights[:, None] * slopes,
        step.mean_size + size_weight * lax.abs(lax.stop_gradient(slopes)),
        jax.tree.map(largest, step.notes, notes),
    )


def quadrature_step(
    observe: Observe[Notes], count: int, notes: Notes, precise: Flag
) -> Step[Notes]:
    """By Gauss's rule of 5 points, or if `precise` by Kronrod's of 15."""
    rough, fine = (np.column_stack(rule) for rule in (GAUSS_5, KRONROD_15))

    def add(step: Step[Notes], row: Array) -> Step[Notes]:
        return _with_node(step, row[1:], row[1], *observe(Stage(row[0], jnp.zeros(0))))

    if isinstance(precise, bool):
        rows = jnp.asarray(fine if precise else rough)
        return lax.scan(lambda step, row: (add(step, row), None), _empty(count, notes), rows)[0]
    table = jnp.asarray(np.concatenate([rough, fine]))
    first = lax.select(precise, np.int32(len(rough)), np.int32(0))
    stop = lax.select(precise, np.int32(len(table)), np.int32(len(rough)))

    def add_row(place: Array, step: Step[Notes]) -> Step[Notes]:
        return add(
            step, lax.dynamic_index_in_dim(table, place, 0, False, allow_negative_indices=False)
        )

    return lax.fori_loop(first, stop, add_row, _empty(count, notes))  # type: ignore[no-any-return]


def runge_kutta_step(
    observe: Observe[Notes],
    count: int,
    notes: Notes,
    states: Array,
    length: Array,
    to_result: bool,
    unrolled: bool,
) -> Step[Notes]:
    """By Dormand and Prince's method of order 8. `to_result` observes its result too.

    In place of the slopes so far, the loop keeps what they add to each stage still to come. That
    is a queue, which needs no index.
    """
    stages = 13 if to_result else 12
    columns = DORMAND_PRINCE_COLUMNS[:stages, : stages - 1, None]
    rows = DORMAND_PRINCE.nodes[:stages], DORMAND_PRINCE.weights[:stages], columns
    is_result = np.arange(stages) == 12 if to_result else None

    def add(so_far: tuple[Step[Notes], Array], row: Any) -> tuple[tuple[Step[Notes], Array], None]:
        (step, queue), (fraction, weights, column, is_last) = so_far, row
        here = states + length * queue[0] if len(states) else states
        slopes, seen = observe(Stage(fraction, here, False if is_last is None else is_last))
        if len(states):
            moved_up = lax.pad(queue[1:], 0.0, [(0, 1, 0), (0, 0, 0)])
            queue = moved_up + column * slopes[: len(states)]
        return (_with_node(step, weights, 1 / stages, slopes, seen), queue), None

    start = _empty(count, notes), jnp.zeros((stages - 1, len(states)))
    return lax.scan(add, start, (*rows, is_result), unroll=unrolled)[0][0]
