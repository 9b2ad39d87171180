"""`sort` and `top_k` without branches, so that every lane does the same work.

Method: the odd-even merge sort of Batcher (1968), a sorting network. It is not stable by itself,
so each record carries its first position as a last key.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from accjax.backends._lanes._array_rules import Array, each
from accjax.backends._lanes._elementwise_rules import in_total_order
from accjax.backends._lanes._ssa import Value, select

_POSITION = np.dtype("int32")


def _comparators(size: int) -> Iterator[tuple[int, int]]:
    """The pairs of places that the network puts in order, one pair after another."""
    for level in range((size - 1).bit_length()):
        # Sorted runs of this length are merged in pairs, by comparing at ever smaller distances.
        run = 2**level
        for distance in (run >> step for step in range(level + 1)):
            starts = range(distance % run, size - distance, 2 * distance)
            for start, offset in itertools.product(starts, range(distance)):
                low, high = start + offset, start + offset + distance
                in_one_merge = low // (2 * run) == high // (2 * run)
                if high < size and in_one_merge:
                    yield low, high


def _sort_key(x: Value) -> Value:
    """JAX sorts all NaNs last, and both zeros as one."""
    if x.dtype.kind == "f":
        x = select(x.differs(x), np.nan, select(x.equals(0), 0, x))
    return in_total_order(x)


def _is_after(keys: Sequence[Value], others: Sequence[Value]) -> Value:
    """In lexicographic order."""
    is_after = keys[-1] > others[-1]
    for key, other in zip(keys[-2::-1], others[-2::-1], strict=True):
        is_after = (key > other) | (key.equals(other) & is_after)
    return is_after


def _sorted_rows(rows: Sequence[Sequence[Value]], key_count: int) -> list[list[Value]]:
    """By the first `key_count` values of each."""
    records = [
        [*map(_sort_key, row[:key_count]), row[0].graph.constant(position, _POSITION), *row]
        for position, row in enumerate(rows)
    ]
    compared = key_count + 1
    for low, high in _comparators(len(records)):
        swaps = _is_after(records[low][:compared], records[high][:compared])
        pairs = list(zip(records[low], records[high], strict=True))
        records[low] = [select(swaps, second, first) for first, second in pairs]
        records[high] = [select(swaps, first, second) for first, second in pairs]
    return [record[compared:] for record in records]


def _sort(*arrays: Array, dimension: int, num_keys: int) -> list[Array]:
    results = [np.moveaxis(x, dimension, -1).copy() for x in arrays]
    for place in np.ndindex(results[0].shape[:-1]):
        rows = _sorted_rows(list(zip(*(x[place] for x in results), strict=True)), num_keys)
        for column, x in enumerate(results):
            x[place] = [row[column] for row in rows]
    return [np.moveaxis(x, -1, dimension) for x in results]


def _top_k(x: Array, k: int, axis: int = -1) -> list[Array]:
    graph = x.flat[0].graph
    positions = each(partial(graph.constant, dtype=_POSITION), np.indices(x.shape)[axis])
    descending = each(lambda value: ~in_total_order(value), x)
    _, *ordered = _sort(descending, x, positions, dimension=axis, num_keys=1)
    return [array.take(range(k), axis) for array in ordered]


RULES: dict[str, Callable[..., Any]] = {"sort": _sort, "top_k": _top_k}
