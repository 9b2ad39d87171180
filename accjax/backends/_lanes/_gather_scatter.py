"""Gather, scatter and dynamic slices: reading and writing at places that differ from lane to lane.

These follow XLA's operation semantics. Each index names the corner of a *window* in the array.
A read is a look-up in memory, or a chain of selections. A write selects between the old and the new
value at every place that the window could cover.

Invariant: a window is clamped into its array before any element is read.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from accjax._jaxprs import returns_second_argument
from accjax.backends._lanes._array_rules import Array
from accjax.backends._lanes._conversions import convert
from accjax.backends._lanes._elementwise_rules import Rule, clamp, maximum, minimum
from accjax.backends._lanes._lazy_arrays import LazyArray, Operand
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._memory import MOST_SELECTED, pick
from accjax.backends._lanes._ssa import BOOL, INDEX, Graph, Value, select

# The primitives whose first operand may be a lazy array.
LOOK_UPS = ("dynamic_slice", "gather")


class _Window:
    """A box that is moved inside its array if need be. `fits` says whether it was inside."""

    def __init__(
        self, graph: Graph, shape: Sequence[int], sizes: Sequence[int], starts: dict[int, Value]
    ) -> None:
        # Its corner by axis, its corner's flat position, and the largest that this can be.
        self.corner = [graph.constant(0, INDEX)] * len(shape)
        self.start, self.fits = graph.constant(0, INDEX), graph.constant(True, BOOL)
        self.strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        self.last_start = 0
        for axis, start in starts.items():
            start, room = _as_index(start), shape[axis] - sizes[axis]
            self.corner[axis] = clamp(0, start, room)
            self.start += self.corner[axis] * self.strides[axis]
            self.fits &= (start >= 0) & (start <= room)
            self.last_start += room * self.strides[axis]

    def reach(self, place: Sequence[int]) -> range:
        """The flat positions that this place within the box can have."""
        first = sum(map(operator.mul, place, self.strides))
        return range(first, first + self.last_start + 1)

    def read(self, source: list[Value] | LazyArray, place: Sequence[int]) -> Value:
        if isinstance(source, LazyArray):
            return source.element(list(map(operator.add, self.corner, place)))
        reach = self.reach(place)
        if len(reach) <= MOST_SELECTED:
            return pick(source[reach.start : reach.stop], self.start)
        return pick(source, self.start + reach.start)

    def write(self, flat: list[Value], place: Sequence[int], change: Rule, wanted: Value) -> None:
        for start, position in enumerate(self.reach(place)):
            if self.start.constant in (None, start):
                here = wanted & self.start.equals(start)
                flat[position] = select(here, change(flat[position]), flat[position])


def _as_index(start: Value) -> Value:
    """As in XLA, an unsigned index that no signed one can hold lies past the end."""
    if start.dtype == np.uint64:
        start = minimum(start, start.like(np.iinfo(INDEX).max))
    return convert(start, INDEX)


def _graph_of(x: Operand) -> Graph:
    return x.graph if isinstance(x, LazyArray) else x.flat[0].graph


def _source(x: Operand) -> list[Value] | LazyArray:
    return x if isinstance(x, LazyArray) else list(x.flat)


def _window_at(x: Operand, sizes: Sequence[int], starts: Sequence[Array]) -> _Window:
    corner = {axis: start.item() for axis, start in enumerate(starts)}
    return _Window(_graph_of(x), x.shape, sizes, corner)


def _dynamic_slice(x: Operand, *starts: Array, slice_sizes: Sequence[int]) -> Array:
    window, source = _window_at(x, slice_sizes, starts), _source(x)
    found = [window.read(source, place) for place in np.ndindex(*slice_sizes)]
    return np.array(found, object).reshape(slice_sizes)


def _dynamic_update_slice(x: Array, update: Array, *starts: Array) -> Array:
    window, flat = _window_at(x, update.shape, starts), list(x.flat)
    for place, new in np.ndenumerate(update):
        window.write(flat, place, partial(_replaced, new=new), window.fits.like(True))
    return np.array(flat).reshape(x.shape)


def _name_of_mode(mode: Any) -> str:
    """What happens to an index that is out of bounds."""
    if mode.name not in ("CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS"):
        raise UnsupportedError(f"indexing in the mode {mode.name}")
    return str(mode.name)


def _replaced(old: Value, new: Value) -> Value:
    return new


def _windows(
    x: Operand, indices: Array, shape: Sequence[int], sizes: Sequence[int], numbers: Any
) -> Iterator[tuple[_Window, list[int]]]:
    """For each element of a gather's result or a scatter's updates, its window and place in it.

    JAX's dimension `numbers` are, in order: the axes of `shape` that run within a window; the axes
    of `x` that a window drops; those that an index refers to; those that are batched; and the axes
    of `indices` that go with the batched ones.
    """
    window_axes, dropped, indexed, batch_axes, index_batch_axes = numbers
    axes = range(len(x.shape))
    kept = [axis for axis in axes if axis not in (*dropped, *batch_axes)]
    for element in np.ndindex(*shape):
        batch = tuple(i for axis, i in enumerate(element) if axis not in window_axes)
        place = {axis: element[source] for axis, source in zip(kept, window_axes, strict=True)}
        place |= {axis: batch[i] for axis, i in zip(batch_axes, index_batch_axes, strict=True)}
        starts = dict(zip(indexed, indices[batch], strict=True))
        yield _Window(_graph_of(x), x.shape, sizes, starts), [place.get(axis, 0) for axis in axes]


def _gather(
    x: Operand, indices: Array, dimension_numbers: Any, slice_sizes: Any, mode: Any, fill_value: Any
) -> Array:
    window_axes, dropped, _, batch_axes, _ = dimension_numbers
    # The result has the axes of the indices, with those of a window put in between.
    lengths = [n for axis, n in enumerate(slice_sizes) if axis not in (*dropped, *batch_axes)]
    shape = list(indices.shape[:-1])
    for axis, length in zip(window_axes, lengths, strict=True):
        shape.insert(axis, length)
    source, found = _source(x), []
    fills = _name_of_mode(mode) == "FILL_OR_DROP"
    for window, place in _windows(x, indices, shape, slice_sizes, dimension_numbers):
        value = window.read(source, place)
        found.append(select(window.fits, value, fill_value) if fills else value)
    return np.array(found, object).reshape(shape)


def _scatter(
    combine: Rule,
    x: Array,
    indices: Array,
    updates: Array,
    dimension_numbers: Any,
    mode: Any,
    update_jaxpr: Any = None,
) -> Array:
    """`update_jaxpr` is JAX's own statement of `combine`."""
    clips = _name_of_mode(mode) == "CLIP"
    window_axes, dropped, _, batch_axes, _ = dimension_numbers
    lengths = (updates.shape[axis] for axis in window_axes)
    sizes = [1 if axis in (*dropped, *batch_axes) else next(lengths) for axis in range(x.ndim)]
    flat = list(x.flat)
    windows = _windows(x, indices, updates.shape, sizes, dimension_numbers)
    for (window, place), new in zip(windows, updates.flat, strict=True):
        wanted = window.fits | clips
        window.write(flat, place, lambda old, new=new: combine(old, new), wanted)
    return np.array(flat).reshape(x.shape)


def _overwrite(*arrays: Array, dimension_numbers: Any, mode: Any, update_jaxpr: Any) -> Array:
    if update_jaxpr is not None and not returns_second_argument(update_jaxpr):
        raise UnsupportedError("a scatter that applies a function")
    x, indices, updates = arrays
    return _scatter(_replaced, x, indices, updates, dimension_numbers, mode)


RULES: dict[str, Callable[..., Array]] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update_slice,
    "gather": _gather,
    "scatter": _overwrite,
    "scatter-add": partial(_scatter, operator.add),
    "scatter-sub": partial(_scatter, operator.sub),
    "scatter-mul": partial(_scatter, operator.mul),
    "scatter-min": partial(_scatter, minimum),
    "scatter-max": partial(_scatter, maximum),
}
