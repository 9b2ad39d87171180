"""JAX's primitives on small arrays, which are NumPy arrays of `Value`s: moving them is free."""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.backends._lanes._scalars import Rule, in_total_order, maximum, minimum, widened
from accjax.backends._lanes._values import UnsupportedError, Value, select

Array = NDArray[Any]


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _broadcast(x: Array, shape: Sequence[int], broadcast_dimensions: Sequence[int]) -> Array:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    # Axes that are given out of order are transposed.
    x = x.transpose(np.argsort(broadcast_dimensions))
    return np.broadcast_to(x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(x: Array, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _pad(x: Array, filler: Array, padding_config: Any) -> Array:
    for axis, (low, high, between) in enumerate(padding_config):
        x = np.moveaxis(x, axis, 0)
        size = low + high + len(x) + between * max(len(x) - 1, 0)
        padded = np.full((size, *x.shape[1:]), filler)
        places = low + np.arange(len(x)) * (between + 1)
        kept = (places >= 0) & (places < size)
        padded[places[kept]] = x[kept]
        x = np.moveaxis(padded, 0, axis)
    return x


def _reduce_rows(function: Callable[[Any], Value], x: Array, axes: Sequence[int]) -> Array:
    if not x.size:
        raise UnsupportedError("a reduction of an empty array")
    x = np.moveaxis(x, axes, range(-len(axes), 0))
    shape = x.shape[: x.ndim - len(axes)]
    return np.array([function(x[*place, ...].ravel()) for place in np.ndindex(shape)]).reshape(
        shape
    )


def _reduce(combine: Rule, x: Array, axes: Sequence[int]) -> Array:
    return _reduce_rows(partial(reduce, combine), x, axes)


def _place_of_best(beats: Rule, x: Array, axes: Sequence[int], index_dtype: Any) -> Array:
    def search(row: Sequence[Value]) -> Value:
        best, place = row[0], row[0].graph.constant(0, np.dtype(index_dtype))
        for number, value in enumerate(row[1:], 1):
            # The first NaN wins.
            better = (beats(value, best) | value.differs(value)) & best.equals(best)
            best, place = select(better, value, best), select(better, number, place)
        return place

    return _reduce_rows(search, x, axes)


def _running(combine: Rule, x: Array, axis: int, reverse: bool) -> Array:
    turned = partial(np.flip, axis=axis if reverse else ())
    return np.asarray(turned(np.frompyfunc(combine, 2, 1).accumulate(turned(x), axis)))


def _dot(a: Array, b: Array, dimension_numbers: Any, preferred_element_type: Any) -> Array:
    (summed_a, summed_b), (batch_a, batch_b) = dimension_numbers
    if preferred_element_type is not None:
        a, b = (each(partial(widened, dtype=preferred_element_type), x) for x in (a, b))
    shared = len(batch_a) + len(summed_a)
    a = np.moveaxis(a, (*summed_a, *batch_a), range(shared))
    b = np.moveaxis(b, (*summed_b, *batch_b), range(shared))
    # The summed axes, the batch, the rest of a, and the rest of b.
    a, b = (
        a.reshape(a.shape + (1,) * (b.ndim - shared)),
        b.reshape(b.shape[:shared] + (1,) * (a.ndim - shared) + b.shape[shared:]),
    )
    return _reduce(operator.add, each(operator.mul, a, b), range(len(summed_a)))


def _sorting_network(size: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares."""
    for level in range((size - 1).bit_length()):
        run = 2**level
        for gap in (run >> step for step in range(level + 1)):
            for start, i in itertools.product(range(gap % run, size - gap, 2 * gap), range(gap)):
                low, high = start + i, start + i + gap
                if high < size and low // (2 * run) == high // (2 * run):
                    yield low, high


def _sort_key(x: Value) -> Value:
    """JAX sorts all NaNs last, and both zeros as one."""
    if x.dtype.kind == "f":
        x = select(x.differs(x), np.nan, select(x.equals(0), 0, x))
    return in_total_order(x)


def _sort(*arrays: Array, dimension: int, num_keys: int) -> list[Array]:
    results = [np.moveaxis(x, dimension, -1).copy() for x in arrays]
    for place in np.ndindex(results[0].shape[:-1]):
        # Each record holds its keys, its position to break ties, and its values.
        records = [
            [*map(_sort_key, row[:num_keys]), row[0].graph.constant(i, np.dtype("int32")), *row]
            for i, row in enumerate(zip(*(x[place] for x in results), strict=True))
        ]
        for low, high in _sorting_network(len(records)):
            pairs = list(zip(records[low], records[high], strict=True))
            swap = pairs[num_keys][0] > pairs[num_keys][1]
            for a, b in reversed(pairs[:num_keys]):
                swap = (a > b) | (a.equals(b) & swap)
            records[low] = [select(swap, b, a) for a, b in pairs]
            records[high] = [select(swap, a, b) for a, b in pairs]
        for column, x in enumerate(results, num_keys + 1):
            x[place] = [record[column] for record in records]
    return [np.moveaxis(x, -1, dimension) for x in results]


def _top_k(x: Array, k: int, axis: int = -1) -> list[Array]:
    graph = x.flat[0].graph
    places = each(partial(graph.constant, dtype=np.dtype("int32")), np.indices(x.shape)[axis])
    falling = each(lambda value: ~in_total_order(value), x)
    _, *ordered = _sort(falling, x, places, dimension=axis, num_keys=1)
    return [array.take(range(k), axis) for array in ordered]


_COMBINERS: dict[str, Rule] = {
    "sum": operator.add,
    "prod": operator.mul,
    "max": maximum,
    "min": minimum,
}

RULES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "pad": _pad,
    "reshape": lambda x, new_sizes, dimensions: (
        x if dimensions is None else x.transpose(dimensions)
    ).reshape(new_sizes),
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "tile": lambda x, reps: np.tile(x, reps),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
    "copy": lambda x: x,
    "name": lambda x: x,
    "stop_gradient": lambda x: x,
    "device_put": lambda *xs: xs,
    "optimization_barrier": lambda *xs: xs,
    "argmax": partial(_place_of_best, operator.gt),
    "argmin": partial(_place_of_best, operator.lt),
    "dot_general": _dot,
    "sort": _sort,
    "top_k": _top_k,
    "reduce_and": partial(_reduce, operator.and_),
    "reduce_or": partial(_reduce, operator.or_),
    **{f"reduce_{name}": partial(_reduce, combine) for name, combine in _COMBINERS.items()},
    **{f"cum{name}": partial(_running, combine) for name, combine in _COMBINERS.items()},
}
