"""Prints a cell's function so that it skips the work whose inputs are those of the last vector.

Method: incremental computation by change propagation (Ramalingam and Reps 1993). The lines are cut
into *stages*, each of which depends on a few inputs. A stage keeps its results in memory, and runs
only if one of those inputs has changed. So what depends only on the base is computed once in a
call, and what depends on a grid's outer axes once for each of their steps. One program serves
every grid and every table, by the same instructions, so a cell has the same bits in all of them.

Invariant: after a stage's place in the function, %kept holds its results for the current inputs.
"""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

from accjax.backends._lanes._descriptors import FIRST_VECTOR, bit_of_input
from accjax.backends._lanes._ssa import Value

# A stage must save this many instructions, and so many more for each result that it keeps. Less
# would let a grid skip more, and make a table, in which every stage runs, test and store more.
LEAST_COST, COST_OF_KEEPING = 10, 3
# In place of a set of inputs, for work that must always run. Its union with any set is itself.
_ALWAYS = -1


@dataclass(eq=False)
class _Statement:
    """What moves as a whole: one line, or a loop, branch or call with the lines of its results."""

    place: int
    lines: list[Value] = field(default_factory=list)
    inputs: int = 0  # a bit for each that it depends on
    sources: set["_Statement"] = field(default_factory=set)


class _Stage(NamedTuple):
    inputs: int
    lines: list[Value]
    results: list[Value]  # those of its lines that are read elsewhere


class Body(NamedTuple):
    text: str
    kept_slots: int  # the length of %kept, in vectors


def incremental_body(lines: list[Value], inputs: Sequence[Value], hints: Sequence[str]) -> Body:
    """The text of these lines, of which the last returns, and needs those that store results.

    The `inputs` have no lines, and lie in %in. The `hints` are spread evenly outside loops.
    """
    printer = _Printer(inputs)
    printer.add_lines([line for line in lines if line.opcode == "alloca"])
    lines = [line for line in lines if line.opcode != "alloca"]
    stages = _stages(_statements(lines, inputs))
    for stage in stages:
        printer.add_stage(stage)
    staged = {line for stage in stages for line in stage.lines}
    printer.add_lines([line for line in lines if line not in staged])
    return Body(printer.text(hints), printer.kept_slots)


def _statements(lines: list[Value], inputs: Sequence[Value]) -> list[_Statement]:
    statements: list[_Statement] = []
    owners: dict[Value, _Statement] = {}
    is_in_block = False
    for line in lines:
        is_nested = line.scope.depth > 0
        is_result = line.opcode == "extractvalue" or any(arg.scope.depth for arg in line.args)
        if not (is_in_block if is_nested else is_result):
            statements.append(_Statement(len(statements)))
        statements[-1].lines.append(line)
        owners[line], is_in_block = statements[-1], is_nested

    bits = {value: bit_of_input(slot) for slot, value in enumerate(inputs)}
    stores = {lines[-1], *lines[-1].args}
    for statement in statements:
        if statement.lines[0] in stores:
            statement.inputs = _ALWAYS
        for arg in (arg for line in statement.lines for arg in line.args):
            if arg in bits:
                statement.inputs |= bits[arg]
            elif arg.opcode == "alloca":
                # A buffer on the stack does not outlive the call.
                statement.inputs = _ALWAYS
            elif (source := owners.get(arg, statement)) is not statement:
                statement.inputs |= source.inputs
                statement.sources.add(source)
    return statements


def _stages(statements: list[_Statement]) -> list[_Stage]:
    """For each set of inputs, from the smallest up: its work and all that still precedes that."""
    readers: dict[Value, set[_Statement]] = {}
    by_inputs: dict[int, list[_Statement]] = {}
    for statement in statements:
        by_inputs.setdefault(statement.inputs, []).append(statement)
        for arg in (arg for line in statement.lines for arg in line.args):
            readers.setdefault(arg, set()).add(statement)
    # Neighbouring cells differ in some input, so work that depends on all is never skipped.
    never_skipped = {_ALWAYS, reduce(operator.or_, by_inputs.keys() - {_ALWAYS}, 0)}

    stages, staged = [], set[_Statement]()
    for inputs in sorted(
        by_inputs.keys() - never_skipped, key=lambda bits: (bits.bit_count(), bits)
    ):
        members = _with_sources(by_inputs[inputs], staged)
        lines = [line for each in sorted(members, key=lambda s: s.place) for line in each.lines]
        results = [line for line in lines if not readers[line] <= members]
        if sum(line.cost for line in lines) >= LEAST_COST + COST_OF_KEEPING * len(results):
            stages.append(_Stage(inputs, lines, results))
            staged |= members
    return stages


def _with_sources(statements: Iterable[_Statement], staged: set[_Statement]) -> set[_Statement]:
    """These and all that they need, without what is in a stage already."""
    found: set[_Statement] = set()
    waiting = list(statements)
    while waiting:
        statement = waiting.pop()
        if statement not in found and statement not in staged:
            found.add(statement)
            waiting += statement.sources
    return found


class _Printer:
    """Loads a value in each basic block that reads it. Loaded once, it would only be spilled."""

    def __init__(self, inputs: Sequence[Value]) -> None:
        self.kept_slots = 0
        self._slots = {value: ("%in", slot) for slot, value in enumerate(inputs)}
        self._loaded: dict[Value, Value] = {}
        self._texts: list[str] = []
        self._places_for_hints: list[int] = []
        self._numbers = itertools.count()

    def add_stage(self, stage: _Stage) -> None:
        label = f"stage{next(self._numbers)}"
        self._add(
            f"%{label}.changed = and i64 %changed, {stage.inputs | FIRST_VECTOR}\n"
            f"%{label}.runs = icmp ne i64 %{label}.changed, 0\n"
            f"br i1 %{label}.runs, label %{label}, label %{label}.out\n{label}:"
        )
        self.add_lines(stage.lines)
        for result in stage.results:
            self._slots[result] = "%kept", self.kept_slots
            self.kept_slots += 1
            self._add(f"store {result}, ptr {self._address(result)}")
        self._add(f"br label %{label}.out\n{label}.out:")

    def add_lines(self, lines: list[Value]) -> None:
        # A `phi` takes each value from a block before its own. So what any of them reads is loaded
        # outside all loops and branches, before the one to which it belongs.
        for_phis: dict[Value, Value] = {}
        for place, line in enumerate(lines):
            if line.scope.depth and not (place and lines[place - 1].scope.depth):
                for_phis = {arg: self._read(arg) for arg in _read_by_phis(lines, place)}
            if line.opcode == "phi":
                args = [for_phis.get(arg, arg) for arg in line.args]
            else:
                if not line.scope.depth:
                    self._places_for_hints.append(len(self._texts))
                args = [self._read(arg) for arg in line.args]
            self._add(line.text.format(line, *args))

    def text(self, hints: Sequence[str]) -> str:
        texts, places = self._texts.copy(), self._places_for_hints
        for number, hint in enumerate(hints):
            place = places[number * len(places) // len(hints)]
            texts[place] = f"{hint}\n{texts[place]}"
        return "\n".join(texts)

    def _add(self, text: str) -> None:
        self._texts.append(text)
        if "br " in text:
            self._loaded.clear()

    def _address(self, value: Value) -> str:
        array, slot = self._slots[value]
        name, vector = f"%slot{next(self._numbers)}", f"<{value.graph.lanes} x double>"
        self._add(f"{name} = getelementptr {vector}, ptr {array}, i64 {slot}")
        return name

    def _read(self, value: Value) -> Value:
        if value not in self._slots:
            return value
        if value not in self._loaded:
            address = self._address(value)
            self._loaded[value] = loaded = replace(value, name=f"{address}.value")
            self._add(f"{loaded.name} = load {value.type}, ptr {address}")
        return self._loaded[value]


def _read_by_phis(lines: list[Value], first: int) -> Iterator[Value]:
    """In the loop or the branch that starts at this place, and among its results."""
    for place in range(first, len(lines)):
        line = lines[place]
        if line.opcode == "phi":
            yield from line.args
        elif not line.scope.depth:
            return
