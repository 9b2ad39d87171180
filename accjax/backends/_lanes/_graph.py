"""The body of one LLVM function: values in nested scopes, printed only if a result needs them."""

import itertools
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from accjax.backends._lanes._values import BOOL, DOUBLE, INDEX, UnsupportedError, Value, select

# Beyond this LLVM takes minutes. Arrays of thousands of numbers in a cell are work for XLA.
MOST_VALUES = 200_000
_TYPES = {"float64": "double", "float32": "float", "bool": "i1"} | {
    f"{sign}int{bits}": f"i{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
ELEMENT_TYPES = {np.dtype(name): text for name, text in _TYPES.items()}
_ANY = "{0.name} = call i1 @llvm.vector.reduce.or({1})\n"
# Adds a cost to the `Meter`, and sets %{stem}.allowed while that is under its limit.
_METERING = """%{stem}.before = load i64, ptr %meter
%{stem}.spent = add i64 %{stem}.before, {cost}
store i64 %{stem}.spent, ptr %meter
%{stem}.limit.at = getelementptr i64, ptr %meter, i64 1
%{stem}.limit = load atomic i64, ptr %{stem}.limit.at monotonic, align 8
%{stem}.allowed = icmp slt i64 %{stem}.spent, %{stem}.limit
"""
# However short its body, a turn of a loop waits about this many instructions for the last one.
LEAST_COST_OF_TURN = 50
Values = Sequence[Value]
Built = TypeVar("Built")


def require_supported(dtype: Any, count: int) -> None:
    if count > MOST_VALUES:
        raise UnsupportedError("arrays this large")
    if dtype not in ELEMENT_TYPES:
        raise UnsupportedError(f"numbers of type {dtype}")


def metering(stem: str, cost: int) -> str:
    return _METERING.format(stem=stem, cost=cost)


@dataclass(eq=False)
class Scope:
    """A function, a loop or a branch. Nothing is hoisted above the depth `floor`."""

    depth: int
    floor: int
    lines: list[Value] = field(default_factory=list)
    is_open: bool = True


class Graph:
    def __init__(self, lanes: int, definitions: dict[str, str]) -> None:
        self.lanes = lanes
        self.definitions = definitions  # the module's other functions and tables, by name
        self.scopes = [Scope(0, 0)]
        self.buffers: list[Value] = []
        self._buffered = 0
        self._known: dict[Any, Any] = {}
        self._numbers = itertools.count()
        # The lanes whose results count here. The others compute too, but keep no loop going.
        self.active = self.constant(True, BOOL)

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        # These hold NumPy arrays of values, and Python's collector cannot see into those.
        self._known.clear()

    @property
    def cost(self) -> int:
        """Of the lines that are printed, with each loop counted once."""
        return sum(line.cost for line in self.scopes[0].lines if line.is_needed)

    @property
    def stack_bytes(self) -> int:
        """An upper bound on the function's frame: its buffers, and a spill slot for each line."""
        spills = sum(line.is_needed for line in self.scopes[0].lines)
        return (self._buffered + spills) * self.lanes * DOUBLE.itemsize

    def new(self, text: str, args: Values, dtype: Any, scope: Scope | None = None) -> Value:
        number = next(self._numbers)
        require_supported(dtype, number)
        kind = f"<{self.lanes} x {ELEMENT_TYPES[dtype]}>"
        return Value(self, scope or self.scopes[-1], dtype, kind, f"%v{number}", text, tuple(args))

    def line(self, text: str, args: Values = (), dtype: Any = BOOL) -> Value:
        """Code that stays where it is put."""
        value = self.new(text, args, dtype)
        value.scope.lines.append(value)
        return value

    def pure(self, text: str, args: tuple[Value, ...], dtype: Any) -> Value:
        """Code that runs only once for the same arguments, and outside loops that it ignores."""
        key = text, args, dtype
        value: Value | None = self._known.get(key)
        if value is None or not value.scope.is_open:
            depth = max(self.scopes[-1].floor, *[arg.scope.depth for arg in args])
            value = self._known[key] = self.new(text, args, dtype, self.scopes[depth])
            value.scope.lines.append(value)
        return value

    def remembered(self, key: Any, build: Callable[[], Built]) -> Built:
        """What `build` gave before, if that is still in reach."""
        found: Built
        scope, found = self._known.get(key, (None, None))
        if scope is None or not scope.is_open:
            found = build()
            self._known[key] = self.scopes[-1], found
        return found

    def constant(self, number: Any, dtype: Any) -> Value:
        number = dtype.type(number)
        key = dtype, number.tobytes()
        value: Value | None = self._known.get(key)
        if value is None:
            value = self._known[key] = self.new("", (), dtype, self.scopes[0])
            value.constant, value.name = number, f"splat ({literal(number)})"
        return value

    def buffer(self, count: int, dtype: Any) -> Value:
        """The address of `count` vectors on the stack."""
        self._buffered += count
        self.buffers.append(self.new(f"{{0.name}} = alloca {{0.type}}, i32 {count}", (), dtype))
        self.buffers[-1].scope = self.scopes[0]
        return self.buffers[-1]

    @contextmanager
    def _nested(self, hoists: bool) -> Iterator[str]:
        """A new scope, and the stem of its labels."""
        outer, active = self.scopes[-1], self.active
        self.scopes.append(Scope(outer.depth + 1, outer.floor if hoists else outer.depth + 1))
        yield f"b{next(self._numbers)}"
        inner = self.scopes.pop()
        inner.is_open, self.active = False, active
        outer.lines += inner.lines

    def loop(
        self,
        start: Values,
        goes_on: Callable[[Values], Value] | int,
        step: Callable[[Values, Value], Values],
    ) -> tuple[list[Value], list[Value]]:
        """Repeat `step(state, turn)` a number of times, or in each lane while `goes_on(state)`.

        Gives the last state, and the loop's own lines, which whatever comes out of it must keep.
        Every loop also ends when the meter runs out. The results then mean nothing.
        """
        with self._nested(hoists=True) as b:
            frame = [self.line(f"br label %{b}.in\n{b}.in:\nbr label %{b}\n{b}:")]
            phi = f"{{0.name}} = phi {{0.type}} [{{1.name}}, %{b}.in], [{{2.name}}, %{b}.again]"
            state = [self.line(phi, (), value.dtype) for value in start]
            count = f"{{0.name}} = phi i64 [0, %{b}.in], [%{b}.next, %{b}.again]"
            turn = self.line(count, (), INDEX)
            fork = (
                f"%{b}.goes = and i1 {{0.name}}, %{b}.allowed\n"
                f"br i1 %{b}.goes, label %{b}.body, label %{b}.out\n{b}.body:"
            )
            again = f"br label %{b}.again\n{b}.again:\n"
            if isinstance(goes_on, int):
                test = f"{{0.name}} = icmp ult i64 {{1.name}}, {goes_on}\n"
                frame.append(self.line(test + fork, [turn]))
                after = step(state, turn)
                again += f"%{b}.next = add i64 {turn.name}, 1\n"
            else:
                self.active &= goes_on(state)
                frame.append(self.line(_ANY + fork, [self.active]))
                moved = zip(step(state, turn), state, strict=True)
                after = [select(self.active, new, old) for new, old in moved]
            cost = LEAST_COST_OF_TURN + sum(line.cost for line in self.scopes[-1].lines)
            frame[-1].text = metering(b, cost) + frame[-1].text
            frame.append(self.line(f"{again}br label %{b}\n{b}.out:"))
            for value, first, then in zip(state, start, after, strict=True):
                value.args = first, then
        copy = "{0.name} = bitcast {1} to {0.type}"
        return [self.line(copy, [value, *frame], value.dtype) for value in state], frame

    def branch(self, taken: Value, build: Callable[[], Values], otherwise: Values) -> list[Value]:
        """`build()` in the lanes `taken`. If no active lane is, its code is skipped."""
        active = self.active & taken
        with self._nested(hoists=False) as b:
            self.active = active
            fork = f"br label %{b}.in\n{b}.in:\nbr i1 {{0.name}}, label %{b}, label %{b}.out\n{b}:"
            frame = [self.line(_ANY + fork, [active])]
            found = build()
            if otherwise:
                found = [select(taken, *pair) for pair in zip(found, otherwise, strict=True)]
            frame.append(self.line(f"br label %{b}.end\n{b}.end:\nbr label %{b}.out\n{b}.out:"))
        phi = f"{{0.name}} = phi {{0.type}} [{{1.name}}, %{b}.end], [{{2.name}}, %{b}.in]"
        pairs = zip(found, otherwise or [value.like(0) for value in found], strict=True)
        return [
            new if new is old else self.line(phi, [new, old, *frame], new.dtype)
            for new, old in pairs
        ]

    def printed(self, last: Value, scattered: Sequence[str] = ()) -> str:
        """The lines that `last` needs, with those `scattered` evenly among them outside loops."""
        waiting = [last]
        while waiting:
            value = waiting.pop()
            if not value.is_needed:
                value.is_needed = True
                waiting += value.args
        lines = [line for line in (*self.buffers, *self.scopes[0].lines) if line.is_needed]
        texts = [line.text.format(line, *line.args) for line in lines]
        gaps = [
            i for i, line in enumerate(lines) if not line.scope.depth and "phi" not in line.text
        ]
        for number, text in enumerate(scattered):
            gap = gaps[number * len(gaps) // len(scattered)]
            texts[gap] = f"{text}\n{texts[gap]}"
        return "\n".join(texts)


def literal(number: Any) -> str:
    """A NumPy scalar in LLVM's notation, with its type."""
    digits = "0x" + struct.pack(">d", number).hex() if number.dtype.kind == "f" else int(number)
    return f"{ELEMENT_TYPES[number.dtype]} {digits}"
