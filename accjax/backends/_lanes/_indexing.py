"""Reading and writing small arrays at places that differ from lane to lane, or turn to turn."""

import hashlib
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from accjax.backends._lanes._arrays import Array
from accjax.backends._lanes._graph import ELEMENT_TYPES, literal
from accjax.backends._lanes._scalars import Rule, clamp, maximum, minimum, select_n
from accjax.backends._lanes._values import BOOL, INDEX, UnsupportedError, Value, convert, select

# Up to this many cases, a chain of selections is quicker than a gather from memory.
MOST_SELECTED = 12
_SLOT = "{0.name}.at = getelementptr {1.type}, ptr {1.name}, i64 "


def _stored(values: Sequence[Value]) -> tuple[Value, Value]:
    """A buffer of these vectors, and the lines that fill it."""
    graph = values[0].graph

    def store() -> tuple[Value, Value]:
        buffer = graph.buffer(len(values), values[0].dtype)
        text = "\n".join(
            f"{{0.name}}.{i} = getelementptr {{1.type}}, ptr {{1.name}}, i64 {i}\n"
            f"store {{{i + 2}}}, ptr {{0.name}}.{i}"
            for i in range(len(values))
        )
        return buffer, graph.pure(text, (buffer, *values), BOOL)

    return graph.remembered(("stored", *values), store)


def _table(values: Sequence[Value]) -> str:
    """The name of a table of these constants."""
    listed = ", ".join(literal(value.constant) for value in values)
    name = f"@table.{hashlib.sha256(listed.encode()).hexdigest()[:24]}"
    kind = f"[{len(values)} x {ELEMENT_TYPES[values[0].dtype]}]"
    values[0].graph.definitions[name] = f"{name} = private constant {kind} [{listed}]"
    return name


def at_turn(values: Sequence[Value], turn: Value) -> Value:
    """The value that a loop's counter points at."""
    graph, dtype = turn.graph, values[0].dtype
    if len(set(values)) == 1:
        return values[0]
    if dtype == BOOL or any(value.constant is None for value in values):
        text = _SLOT + "{3.name}\n{0.name} = load {0.type}, ptr {0.name}.at"
        return graph.pure(text, (*_stored(values), turn), dtype)
    element = ELEMENT_TYPES[dtype]
    text = f"""{{0.name}}.at = getelementptr {element}, ptr {_table(values)}, i64 {{1.name}}
{{0.name}}.one = load <1 x {element}>, ptr {{0.name}}.at, align 1
{{0.name}} = shufflevector <1 x {element}> {{0.name}}.one, <1 x {element}> poison, \
<{graph.lanes} x i32> zeroinitializer"""
    return graph.pure(text, (turn,), dtype)


def collect(value: Value, turn: Value, turns: int) -> Value:
    """The line that keeps a value of each turn of a loop."""
    buffer = value.graph.buffer(turns, value.dtype)
    return value.graph.line(_SLOT + "{2.name}\nstore {3}, ptr {0.name}.at", (buffer, turn, value))


def collected(keeper: Value, turn: int, frame: Sequence[Value]) -> Value:
    buffer = keeper.args[0]
    text = f"{_SLOT}{turn}\n{{0.name}} = load {{0.type}}, ptr {{0.name}}.at"
    return keeper.graph.line(text, (buffer, keeper, *frame), buffer.dtype)


def _pick(values: Sequence[Value], index: Value) -> Value:
    """values[index] in each lane. The index must be in range, even in lanes that are not active."""
    graph, dtype = index.graph, values[0].dtype
    if index.constant is not None:
        return values[int(index.constant)]
    if len(values) <= MOST_SELECTED or dtype == BOOL:
        return select_n(index, *values)
    needs: tuple[Value, ...] = ()
    if all(value.constant is not None for value in values):
        address = _table(values)
    else:
        needs = _stored(values)
        lanes = ", ".join(f"i64 {lane}" for lane in range(graph.lanes))
        text = f"{{0.name}} = add {{1}}, <{lanes}>"
        address, index = needs[0].name, graph.pure(text, (index * graph.lanes,), INDEX)
    text = f"""{{0.name}}.at = getelementptr {ELEMENT_TYPES[dtype]}, ptr {address}, {{1}}
{{0.name}} = {gather_call(graph.lanes, dtype, "{0.name}.at")}"""
    return graph.pure(text, (index, *needs), dtype)


def gather_call(lanes: int, dtype: np.dtype[Any], addresses: str) -> str:
    vector = f"<{lanes} x {ELEMENT_TYPES[dtype]}>"
    name = f"v{lanes}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}.v{lanes}p0"
    return (
        f"call {vector} @llvm.masked.gather.{name}(<{lanes} x ptr> {addresses}, i32 1, "
        f"<{lanes} x i1> splat (i1 1), {vector} zeroinitializer)"
    )


class _Window:
    """A box within an array, moved inside it if need be. `fits` says whether it was inside."""

    def __init__(self, x: Array, sizes: Sequence[int], starts: dict[int, Value]) -> None:
        graph = x.flat[0].graph
        self.start, self.fits = graph.constant(0, INDEX), graph.constant(True, BOOL)
        self.strides = [math.prod(x.shape[axis + 1 :]) for axis in range(x.ndim)]
        self.last_start = 0
        for axis, start in starts.items():
            start, room = convert(start, INDEX), x.shape[axis] - sizes[axis]
            self.start += clamp(0, start, room) * self.strides[axis]
            self.fits &= (start >= 0) & (start <= room)
            self.last_start += room * self.strides[axis]

    def reach(self, place: Sequence[int]) -> range:
        """The flat positions that this place within the box can have."""
        first = sum(map(operator.mul, place, self.strides))
        return range(first, first + self.last_start + 1)

    def read(self, flat: list[Value], place: Sequence[int]) -> Value:
        reach = self.reach(place)
        if len(reach) <= MOST_SELECTED:
            return _pick(flat[reach.start : reach.stop], self.start)
        return _pick(flat, self.start + reach.start)

    def write(self, flat: list[Value], place: Sequence[int], change: Rule, wanted: Value) -> None:
        for start, position in enumerate(self.reach(place)):
            if self.start.constant in (None, start):
                here = wanted & self.start.equals(start)
                flat[position] = select(here, change(flat[position]), flat[position])


def _dynamic_slice(x: Array, *starts: Array, slice_sizes: Sequence[int]) -> Array:
    window, flat = _Window(x, slice_sizes, dict(enumerate(s.item() for s in starts))), list(x.flat)
    return np.reshape(
        np.array([window.read(flat, at) for at in np.ndindex(*slice_sizes)]), slice_sizes
    )


def _dynamic_update_slice(x: Array, update: Array, *starts: Array) -> Array:
    window, flat = _Window(x, update.shape, dict(enumerate(s.item() for s in starts))), list(x.flat)
    for place, new in np.ndenumerate(update):
        window.write(flat, place, partial(_second, b=new), window.fits.like(True))
    return np.array(flat).reshape(x.shape)


def _second(a: Value, b: Value) -> Value:
    return b


def _windows(
    x: Array, indices: Array, shape: Sequence[int], sizes: Sequence[int], numbers: Any
) -> Iterator[tuple[_Window, list[int]]]:
    """For each element of a gather's result or a scatter's updates, its box and its place there."""
    window_axes, dropped, indexed, batch_axes, index_batch_axes = numbers
    kept = [axis for axis in range(x.ndim) if axis not in (*dropped, *batch_axes)]
    for element in np.ndindex(*shape):
        batch = tuple(i for axis, i in enumerate(element) if axis not in window_axes)
        place = {axis: element[source] for axis, source in zip(kept, window_axes, strict=True)}
        place |= {axis: batch[i] for axis, i in zip(batch_axes, index_batch_axes, strict=True)}
        starts = dict(zip(indexed, indices[batch], strict=True))
        yield _Window(x, sizes, starts), [place.get(axis, 0) for axis in range(x.ndim)]


def _gather(
    x: Array, indices: Array, dimension_numbers: Any, slice_sizes: Any, mode: Any, fill_value: Any
) -> Array:
    window_axes, dropped, _, batch_axes, _ = dimension_numbers
    lengths = (n for axis, n in enumerate(slice_sizes) if axis not in (*dropped, *batch_axes))
    batch, rank = iter(indices.shape[:-1]), indices.ndim - 1 + len(window_axes)
    shape = [next(lengths if axis in window_axes else batch) for axis in range(rank)]
    flat, found = list(x.flat), []
    for window, place in _windows(x, indices, shape, slice_sizes, dimension_numbers):
        value = window.read(flat, place)
        found.append(
            select(window.fits, value, fill_value) if mode.name == "FILL_OR_DROP" else value
        )
    return np.array(found, object).reshape(shape)


def _scatter(
    combine: Rule, x: Array, indices: Array, updates: Array, dimension_numbers: Any, mode: Any
) -> Array:
    window_axes, dropped, _, batch_axes, _ = dimension_numbers
    lengths = (updates.shape[axis] for axis in window_axes)
    sizes = [1 if axis in (*dropped, *batch_axes) else next(lengths) for axis in range(x.ndim)]
    flat = list(x.flat)
    windows = _windows(x, indices, updates.shape, sizes, dimension_numbers)
    for (window, place), new in zip(windows, updates.flat, strict=True):
        wanted = window.fits | (mode.name == "CLIP")
        window.write(flat, place, lambda old, new=new: combine(old, new), wanted)
    return np.array(flat).reshape(x.shape)


def _overwrite(*arrays: Array, dimension_numbers: Any, mode: Any, update_jaxpr: Any) -> Array:
    if update_jaxpr is not None and update_jaxpr.outvars != update_jaxpr.invars[1:]:
        raise UnsupportedError("a scatter that applies a function")
    x, indices, updates = arrays
    return _scatter(_second, x, indices, updates, dimension_numbers, mode)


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
