"""JAX's primitives that rearrange, reduce or multiply small arrays.

Method: scalar replacement of aggregates. An array is a NumPy array of `Value`s that exists only
while compiling, so moving its elements costs no instruction, and a sum is written out term by term.
Each rule takes such arrays, and the primitive's parameters under JAX's names.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.backends._lanes._conversions import widened
from accjax.backends._lanes._elementwise_rules import Rule, maximum, minimum
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._ssa import Value, select

Array = NDArray[Any]


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    """The function of their elements, which broadcast."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _broadcast(x: Array, shape: Sequence[int], broadcast_dimensions: Sequence[int]) -> Array:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    # Axes that are given out of order are transposed.
    x = x.transpose(np.argsort(broadcast_dimensions))
    with_new_axes = x.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
    return np.broadcast_to(with_new_axes, shape)


def _reshape(x: Array, new_sizes: Sequence[int], dimensions: Sequence[int] | None) -> Array:
    transposed = x if dimensions is None else x.transpose(dimensions)
    return transposed.reshape(new_sizes)


def _slice(x: Array, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _pad(x: Array, filler: Array, padding_config: Any) -> Array:
    for axis, (low, high, between) in enumerate(padding_config):
        x = np.moveaxis(x, axis, 0)
        size = low + high + len(x) + between * max(len(x) - 1, 0)
        padded = np.full((size, *x.shape[1:]), filler)
        # A negative `low` or `high` cuts elements off.
        places = low + np.arange(len(x)) * (between + 1)
        kept = (places >= 0) & (places < size)
        padded[places[kept]] = x[kept]
        x = np.moveaxis(padded, 0, axis)
    return x


def _reduce_rows(function: Callable[[Any], Value], x: Array, axes: Sequence[int]) -> Array:
    if not x.size:
        raise UnsupportedError("a reduction of an empty array")
    x = np.moveaxis(x, axes, range(-len(axes), 0))
    kept_shape = x.shape[: x.ndim - len(axes)]
    reduced = [function(x[*place, ...].ravel()) for place in np.ndindex(kept_shape)]
    return np.array(reduced).reshape(kept_shape)


def _reduce(combine: Rule, x: Array, axes: Sequence[int]) -> Array:
    return _reduce_rows(partial(reduce, combine), x, axes)


def _index_of_extreme(beats: Rule, x: Array, axes: Sequence[int], index_dtype: Any) -> Array:
    def search(row: Sequence[Value]) -> Value:
        best, place = row[0], row[0].graph.constant(0, np.dtype(index_dtype))
        for number, value in enumerate(row[1:], 1):
            # The first NaN wins.
            better = (beats(value, best) | value.differs(value)) & best.equals(best)
            best, place = select(better, value, best), select(better, number, place)
        return place

    return _reduce_rows(search, x, axes)


def _cumulative(combine: Rule, x: Array, axis: int, reverse: bool) -> Array:
    in_order = partial(np.flip, axis=axis if reverse else ())
    return np.asarray(in_order(np.frompyfunc(combine, 2, 1).accumulate(in_order(x), axis)))


def _dot(a: Array, b: Array, dimension_numbers: Any, preferred_element_type: Any) -> Array:
    """A general matrix product, as a sum over an outer product."""
    (summed_a, summed_b), (batch_a, batch_b) = dimension_numbers
    if preferred_element_type is not None:
        a, b = (each(partial(widened, dtype=preferred_element_type), x) for x in (a, b))
    shared = len(summed_a) + len(batch_a)
    a = np.moveaxis(a, (*summed_a, *batch_a), range(shared))
    b = np.moveaxis(b, (*summed_b, *batch_b), range(shared))
    # Both get these axes: the summed ones, the batch, the rest of a, and the rest of b.
    ones_for_a, ones_for_b = (1,) * (a.ndim - shared), (1,) * (b.ndim - shared)
    a = a.reshape(a.shape + ones_for_b)
    b = b.reshape(b.shape[:shared] + ones_for_a + b.shape[shared:])
    return _reduce(operator.add, each(operator.mul, a, b), range(len(summed_a)))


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
    "reshape": _reshape,
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "tile": lambda x, reps: np.tile(x, reps),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
    # These only advise XLA, or differentiation.
    "copy": lambda x: x,
    "name": lambda x: x,
    "stop_gradient": lambda x: x,
    "device_put": lambda *xs: xs,
    "optimization_barrier": lambda *xs: xs,
    "argmax": partial(_index_of_extreme, operator.gt),
    "argmin": partial(_index_of_extreme, operator.lt),
    "dot_general": _dot,
    "reduce_and": partial(_reduce, operator.and_),
    "reduce_or": partial(_reduce, operator.or_),
    **{f"reduce_{name}": partial(_reduce, combine) for name, combine in _COMBINERS.items()},
    **{f"cum{name}": partial(_cumulative, combine) for name, combine in _COMBINERS.items()},
}
