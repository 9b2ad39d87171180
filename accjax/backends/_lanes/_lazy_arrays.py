"""Long arrays, whose elements are computed only where they are read.

A table of thousands of points, even one that is scaled by a parameter, then costs a look-up only
the elements that it touches. Such an array is a function from an index to a value, as are the
"delayed arrays" of Keller et al. (2010), "Regular, shape-polymorphic, parallel arrays in Haskell".

Invariant: every index that is passed to `element` is in range, in all lanes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from accjax.backends._lanes._array_rules import Array
from accjax.backends._lanes._conversions import convert
from accjax.backends._lanes._elementwise_rules import Rule, clamp
from accjax.backends._lanes._limits import require_supported
from accjax.backends._lanes._memory import constant_table, gathered, pick
from accjax.backends._lanes._ssa import BOOL, INDEX, Graph, Value, select

# An array is lazy if one of its axes is longer. Up to here, computing every element once and
# keeping it is no dearer than computing each again at every look-up.
LONGEST_WRITTEN_OUT = 64
Index = Sequence[Value]


@dataclass(eq=False)
class LazyArray:
    graph: Graph
    shape: tuple[int, ...]
    compute: Callable[[Index], Value]

    def element(self, index: Index) -> Value:
        return self.graph.remembered((self, *index), partial(self.compute, index))


Operand = Array | LazyArray


def is_long(shape: Sequence[int]) -> bool:
    return max(shape, default=0) > LONGEST_WRITTEN_OUT and 0 not in shape


def written_out(x: Operand) -> Array:
    """All its elements."""
    if not isinstance(x, LazyArray):
        return x
    require_supported(INDEX, size := math.prod(x.shape))
    indices = ([x.graph.constant(i, INDEX) for i in place] for place in np.ndindex(x.shape))
    return np.fromiter(map(x.element, indices), object, size).reshape(x.shape)


def _position(graph: Graph, shape: Sequence[int], index: Index) -> Value:
    """In C order."""
    position = graph.constant(0, INDEX)
    for length, i in zip(shape, index, strict=True):
        position = position * length + i
    return position


def _element(graph: Graph, index: Index, x: Operand) -> Value:
    """Of either kind of array. Axes of length 1, and arrays without axes, broadcast."""
    pairs = zip(x.shape, index, strict=False)
    index = [i if length > 1 else i.like(0) for length, i in pairs]
    if isinstance(x, LazyArray):
        return x.element(index)
    position = _position(graph, x.shape, index)
    if position.constant is not None:
        return x.flat[int(position.constant)]  # type: ignore[no-any-return]
    return pick(list(x.flat), position)


def lazy_constants(graph: Graph, numbers: Array) -> LazyArray:
    def compute(index: Index) -> Value:
        position = _position(graph, numbers.shape, index)
        if position.constant is not None:
            return graph.constant(numbers.flat[int(position.constant)], numbers.dtype)
        # LLVM packs vectors of booleans into bits, so a table holds them as bytes.
        stored = numbers.astype(np.int8) if numbers.dtype == BOOL else numbers
        found = gathered(constant_table(graph, stored), position, stored.dtype)
        return convert(found, numbers.dtype)

    return LazyArray(graph, numbers.shape, compute)


def elementwise(graph: Graph, rule: Rule, shape: Sequence[int], *args: Operand) -> LazyArray:
    def compute(index: Index) -> Value:
        return rule(*(_element(graph, index, arg) for arg in args))

    return LazyArray(graph, tuple(shape), compute)


# Each rule below gives the element of its primitive's result at an index.


def _broadcast(
    graph: Graph, index: Index, x: Operand, shape: Any, broadcast_dimensions: Any
) -> Value:
    return _element(graph, [index[axis] for axis in broadcast_dimensions], x)


def _slice(
    graph: Graph, index: Index, x: Operand, start_indices: Any, limit_indices: Any, strides: Any
) -> Value:
    steps = zip(index, strides or [1] * len(index), start_indices, strict=True)
    return _element(graph, [i * stride + start for i, stride, start in steps], x)


def _reversed(graph: Graph, index: Index, x: Operand, dimensions: Any) -> Value:
    turned = [x.shape[axis] - 1 - i if axis in dimensions else i for axis, i in enumerate(index)]
    return _element(graph, turned, x)


def _transposed(graph: Graph, index: Index, x: Operand, permutation: Any) -> Value:
    return _element(graph, [index[axis] for axis in np.argsort(permutation)], x)


def _squeezed(graph: Graph, index: Index, x: Operand, dimensions: Any) -> Value:
    kept, zero = iter(index), graph.constant(0, INDEX)
    axes = range(len(x.shape))
    return _element(graph, [zero if axis in dimensions else next(kept) for axis in axes], x)


def _concatenated(graph: Graph, index: Index, *parts: Operand, dimension: int) -> Value:
    found, start, inner = None, 0, list(index)
    for part in parts:
        length, offset = part.shape[dimension], index[dimension] - start
        start += length
        if not length or (offset.constant is not None and not 0 <= offset.constant < length):
            continue
        inner[dimension] = clamp(0, offset, length - 1)
        value = _element(graph, inner, part)
        found = value if found is None else select(offset >= 0, value, found)
    assert found is not None
    return found


def _iota(graph: Graph, index: Index, shape: Any, dimension: int, dtype: Any) -> Value:
    return convert(index[dimension], dtype)


RULES: dict[str, Callable[..., Value]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": _concatenated,
    "iota": _iota,
    "rev": _reversed,
    "slice": _slice,
    "squeeze": _squeezed,
    "transpose": _transposed,
    "copy": _element,
    "stop_gradient": _element,
}
