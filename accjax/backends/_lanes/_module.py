"""A whole LLVM module: the function `cell`, made from a jaxpr, and the loop that calls it.

`cell` reads each input from a slot of %in, and writes each result to a slot of %out. A slot has
room for a vector of float64. `_incremental` explains %kept and %changed.
"""

from typing import NamedTuple

import numpy as np

from accjax._jaxprs import Jaxpr, argument_types
from accjax.backends._lanes._cell_loop import prefetches, reader, runner, writer
from accjax.backends._lanes._conversions import convert
from accjax.backends._lanes._incremental import incremental_body
from accjax.backends._lanes._inlining import CallGraph
from accjax.backends._lanes._ssa import BOOL, DOUBLE, Graph, Value
from accjax.backends._lanes._translate import Translator, flat

# LLVM's loader puts the addresses of C functions beside a module's writable data. Where there is
# no such data it reserves no room for them, and ends the process.
_WRITABLE_PAGE = "@writable = global i64 1"
_CELL = """define internal void @cell(
  ptr noalias %in, ptr noalias %out, ptr noalias %kept, i64 %changed,
  ptr noalias %aheads, ptr %meter
) #0"""
# Of every function. Without the last, LLVM would split 512-bit vectors in two.
_ATTRIBUTES = 'attributes #0 = { noinline nounwind alignstack=64 "min-legal-vector-width"="512" }'


class Module(NamedTuple):
    text: str
    # An upper bound on the stack that a call needs.
    stack_bytes: int


def module_of(jaxpr: Jaxpr, lanes: int, architecture: str) -> Module:
    """The cell's inputs arrive as float64, whatever it computes in."""
    definitions: dict[str, str] = {}
    graph, call_graph = Graph(lanes, definitions), CallGraph(jaxpr)
    types = argument_types(jaxpr)
    given = [graph.new("", (), DOUBLE) for _ in types]
    inputs = [np.asarray(convert(x, t.dtype), object) for x, t in zip(given, types, strict=True)]
    # Constants are folded by NumPy, and may overflow just as they would at run time.
    with graph, np.errstate(all="ignore"):
        results = flat(Translator(graph, call_graph).run(jaxpr, inputs))
    stores = [_store(value, slot) for slot, value in enumerate(results)]
    lines = graph.needed_lines(graph.line("ret void", stores))
    body = incremental_body(lines, given, prefetches(len(inputs), lanes))
    parts = [
        _WRITABLE_PAGE,
        *definitions.values(),
        f"{_CELL} {{\n{body.text}\n}}",
        reader(lanes),
        writer(lanes),
        runner(lanes, len(inputs), len(results), body.kept_slots, graph.cost, architecture),
        _ATTRIBUTES,
    ]
    # No function calls itself, so no chain of calls needs more than all their frames.
    frames = graph.stack_bytes + sum(each.stack_bytes for each in call_graph.functions.values())
    slots = (len(inputs) + len(results) + body.kept_slots) * lanes * DOUBLE.itemsize
    return Module("\n".join(parts), frames + slots)


def _store(value: Value, slot: int) -> Value:
    # NumPy keeps a boolean in a byte, and LLVM would pack it into a bit.
    stored = convert(value, np.int8) if value.dtype == BOOL else value
    address = f"{{0.name}}.at = getelementptr <{value.graph.lanes} x double>, ptr %out, i64 {slot}"
    return value.graph.line(address + "\nstore {1}, ptr {0.name}.at", [stored])
