"""Values in memory: tables of constants, buffers on the stack, and look-ups in either.

Values otherwise live in registers, which cannot be indexed. A look-up uses the processor's gather
instruction. A buffer holds one whole vector for each element, so element i of lane j is at
i·lanes + j. A load lists the lines that filled its buffer among its arguments, so they are printed.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from accjax.backends._lanes._array_rules import Array
from accjax.backends._lanes._elementwise_rules import select_n
from accjax.backends._lanes._limits import ELEMENT_TYPES
from accjax.backends._lanes._ssa import BOOL, INDEX, Graph, Value, literal

# Up to this many cases, a chain of selections is quicker than a gather from memory.
MOST_SELECTED = 12
# Followed by a number, it is the address of that element of the buffer in the first argument.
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


def constant_table(graph: Graph, numbers: Array) -> str:
    """Add these numbers to the module, once, and give their address."""
    digest = hashlib.sha256(numbers.tobytes()).hexdigest()[:24]
    name = f"@table.{numbers.dtype}.{digest}"
    if name not in graph.definitions:
        kind = f"[{numbers.size} x {ELEMENT_TYPES[numbers.dtype]}]"
        listed = ", ".join(map(literal, numbers.flat))
        graph.definitions[name] = f"{name} = private constant {kind} [{listed}]"
    return name


def _table(values: Sequence[Value]) -> str:
    return constant_table(values[0].graph, np.array([value.constant for value in values]))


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


def collected(store: Value, turn: int, frame: Sequence[Value]) -> Value:
    """After the loop with this `frame`, what the line from `collect` kept in that turn."""
    buffer = store.args[0]
    text = f"{_SLOT}{turn}\n{{0.name}} = load {{0.type}}, ptr {{0.name}}.at"
    return store.graph.line(text, (buffer, store, *frame), buffer.dtype)


def pick(values: Sequence[Value], index: Value) -> Value:
    """values[index] in each lane. The index must be in range, even in lanes that are not active."""
    graph, dtype = index.graph, values[0].dtype
    if index.constant is not None:
        return values[int(index.constant)]
    if len(set(values)) == 1:
        return values[0]
    if len(values) <= MOST_SELECTED or dtype == BOOL:
        return select_n(index, *values)
    if all(value.constant is not None for value in values):
        return gathered(_table(values), index, dtype)
    buffer, filling = _stored(values)
    lanes = ", ".join(f"i64 {lane}" for lane in range(graph.lanes))
    in_buffer = graph.pure(f"{{0.name}} = add {{1}}, <{lanes}>", (index * graph.lanes,), INDEX)
    return gathered(buffer.name, in_buffer, dtype, buffer, filling)


def gathered(address: str, index: Value, dtype: np.dtype[Any], *needs: Value) -> Value:
    """In each lane, the element at `index` of the memory that the lines in `needs` have filled."""
    text = f"""{{0.name}}.at = getelementptr {ELEMENT_TYPES[dtype]}, ptr {address}, {{1}}
{{0.name}} = {gather_call(index.graph.lanes, dtype, "{0.name}.at")}"""
    found = index.graph.pure(text, (index, *needs), dtype)
    found.cost = index.graph.lanes
    return found


def gather_call(lanes: int, dtype: np.dtype[Any], addresses: str) -> str:
    """The instruction that loads from a vector of addresses."""
    vector = f"<{lanes} x {ELEMENT_TYPES[dtype]}>"
    name = f"v{lanes}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}.v{lanes}p0"
    return (
        f"call {vector} @llvm.masked.gather.{name}(<{lanes} x ptr> {addresses}, i32 1, "
        f"<{lanes} x i1> splat (i1 1), {vector} zeroinitializer)"
    )
