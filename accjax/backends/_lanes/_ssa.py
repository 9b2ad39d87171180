"""The body of one LLVM function in static single assignment form, optimised as it is built.

A `Value` is one number of a cell, held for all lanes in a vector. Python's operators on values add
instructions to their `Graph`. Four classic optimisations (Aho, Lam, Sethi and Ullman 2006) then
leave nothing for LLVM's own optimiser to do:

- constant folding: an instruction whose arguments are all constants is computed at once;
- value numbering: the same instruction on the same arguments gives the same value;
- loop-invariant code motion: an instruction goes in the outermost scope that has its arguments;
- dead code elimination: only the lines that a result needs are printed.

Invariant: each line stands after its arguments, in their scope or in one within it.
"""

import itertools
import operator
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from accjax.backends._lanes._limits import ELEMENT_TYPES, require_supported

BOOL, INDEX, DOUBLE = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)
Built = TypeVar("Built")
_OPCODE = re.compile(r"\{0\.name\} = (?:call \{0\.type\} @llvm\.)?(\w+)")


@dataclass(eq=False)
class Scope:
    """A function, a loop or a branch. Nothing in it is hoisted above the depth `floor`."""

    depth: int
    floor: int
    lines: list["Value"] = field(default_factory=list)
    is_open: bool = True

    @property
    def is_loop(self) -> bool:
        """Only out of a loop is anything hoisted."""
        return self.floor < self.depth


def _operator(name: str, swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    def method(self: "Value", other: Any) -> "Value":
        other = self.like(other)
        return _binary(name, other, self) if swapped else _binary(name, self, other)

    return method


@dataclass(eq=False, slots=True, repr=False)
class Value:
    """A constant, or the result of some lines of LLVM.

    `text` is a format string for those lines, in which {0} is the value itself and {1}, {2} and so
    on are its `args`. A value prints as its type and its name.
    """

    graph: "Graph"
    scope: Scope
    dtype: np.dtype[Any]
    type: str
    name: str
    text: str = ""
    args: tuple["Value", ...] = ()
    constant: Any = None
    is_needed: bool = False
    cost: int = 1  # roughly, in instructions

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    @property
    def opcode(self) -> str:
        """Of a single instruction: "fadd", say, or "fmuladd" for a call of that intrinsic."""
        found = _OPCODE.match(self.text)
        return found[1] if found else ""

    def like(self, other: Any) -> "Value":
        """A number as a constant of this value's type. A value stays as it is."""
        return other if isinstance(other, Value) else self.graph.constant(other, self.dtype)

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swapped=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swapped=True)
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    __lt__, __gt__ = _operator("lt"), _operator("lt", swapped=True)
    __le__, __ge__ = _operator("le"), _operator("le", swapped=True)
    # `==` must stay identity, since values are keys.
    equals, differs = _operator("eq"), _operator("ne")

    def __neg__(self) -> "Value":
        if self.dtype.kind != "f":
            return 0 - self
        return instruction("fneg {1}", self, fold=operator.neg)

    def __invert__(self) -> "Value":
        return _binary("xor", self, self.like(~self.dtype.type(0)))

    def __abs__(self) -> "Value":
        if self.dtype.kind != "f":
            return select(self < 0, -self, self)
        return intrinsic("fabs", self, fold=abs)

    def __lshift__(self, count: Any) -> "Value":
        return instruction("shl {1}, {2.name}", self, self.like(count), fold=operator.lshift)

    def __rshift__(self, count: Any) -> "Value":
        text = "ashr {1}, {2.name}" if self.dtype.kind == "i" else "lshr {1}, {2.name}"
        return instruction(text, self, self.like(count), fold=operator.rshift)


Values = Sequence[Value]


class Graph:
    """The values of one function. Build them within `with graph:`, and print them afterwards."""

    def __init__(self, lanes: int, definitions: dict[str, str]) -> None:
        self.lanes = lanes
        self.definitions = definitions  # the module's other functions and tables, by name
        self.scopes = [Scope(0, 0)]  # those that are open, from the outermost in
        self._buffers: list[Value] = []
        self._vectors_in_buffers = 0
        self._known: dict[Any, Any] = {}
        self._numbers = itertools.count()
        # The lanes whose results count here. The others compute too, but keep no loop going.
        self.active = self.constant(True, BOOL)

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        # These hold NumPy arrays of values, and Python's collector cannot see into those.
        self._known.clear()

    def new(self, text: str, args: Values, dtype: Any, scope: Scope | None = None) -> Value:
        """A value with a name of its own, and no place among the lines yet."""
        number = next(self._numbers)
        require_supported(dtype, number)
        vector = f"<{self.lanes} x {ELEMENT_TYPES[dtype]}>"
        return Value(
            self, scope or self.scopes[-1], dtype, vector, f"%v{number}", text, tuple(args)
        )

    def line(self, text: str, args: Values = (), dtype: Any = BOOL) -> Value:
        """Code that stays where it is put."""
        value = self.new(text, args, dtype)
        value.scope.lines.append(value)
        return value

    def pure(self, text: str, args: tuple[Value, ...], dtype: Any) -> Value:
        """Code without side effects, which is numbered and hoisted."""
        key = text, args, dtype
        value: Value | None = self._known.get(key)
        if value is None or not value.scope.is_open:
            depth = max(self.scopes[-1].floor, *[arg.scope.depth for arg in args])
            value = self._known[key] = self.new(text, args, dtype, self.scopes[depth])
            value.scope.lines.append(value)
        return value

    def remembered(self, key: Any, build: Callable[[], Built]) -> Built:
        """What `build` gave before for this key, if its scope is still open."""
        found: Built
        scope, found = self._known.get(key, (None, None))
        if scope is None or not scope.is_open:
            found = build()
            self._known[key] = self.scopes[-1], found
        return found

    def constant(self, number: Any, dtype: Any) -> Value:
        """The same in all lanes."""
        number = dtype.type(number)
        # By its bytes, since 0 equals -0 and NaN equals nothing.
        key = dtype, number.tobytes()
        value: Value | None = self._known.get(key)
        if value is None:
            value = self._known[key] = self.new("", (), dtype, self.scopes[0])
            value.constant, value.name = number, f"splat ({literal(number)})"
        return value

    def buffer(self, count: int, dtype: Any) -> Value:
        """The address of `count` vectors on the stack."""
        text = f"{{0.name}} = alloca {{0.type}}, i32 {count}"
        self._buffers.append(self.new(text, (), dtype, self.scopes[0]))
        self._vectors_in_buffers += count
        return self._buffers[-1]

    @contextmanager
    def nested(self, hoists: bool) -> Iterator[str]:
        """Open a scope, and give a new name for its labels. `hoists` lets code move out of it."""
        outer, active = self.scopes[-1], self.active
        depth = outer.depth + 1
        self.scopes.append(Scope(depth, outer.floor if hoists else depth))
        yield f"b{next(self._numbers)}"
        inner = self.scopes.pop()
        inner.is_open, self.active = False, active
        outer.lines += inner.lines

    def needed_lines(self, last: Value) -> list[Value]:
        """The lines that `last` needs, in their order, and with the buffers first."""
        waiting = [last]
        while waiting:
            value = waiting.pop()
            if not value.is_needed:
                value.is_needed = True
                waiting += value.args
        return [line for line in (*self._buffers, *self.scopes[0].lines) if line.is_needed]

    def printed(self, last: Value) -> str:
        return "\n".join(line.text.format(line, *line.args) for line in self.needed_lines(last))

    @property
    def cost(self) -> int:
        """Of the lines that were printed, with each loop counted once."""
        return sum(line.cost for line in self.scopes[0].lines if line.is_needed)

    @property
    def stack_bytes(self) -> int:
        """An upper bound on the function's frame: its buffers, and a spill slot for each line."""
        spills = sum(line.is_needed for line in self.scopes[0].lines)
        return (self._vectors_in_buffers + spills) * self.lanes * DOUBLE.itemsize


def literal(number: Any) -> str:
    """A NumPy scalar in LLVM's notation, with its type. Floats are written as their bits."""
    digits = "0x" + struct.pack(">d", number).hex() if number.dtype.kind == "f" else int(number)
    return f"{ELEMENT_TYPES[number.dtype]} {digits}"


def instruction(
    text: str, *args: Value, dtype: Any = None, fold: Callable[..., Any] | None = None
) -> Value:
    """A pure instruction. `fold` computes it at once if all its arguments are constants."""
    graph = args[0].graph
    dtype = args[0].dtype if dtype is None else dtype
    if fold is not None and all(arg.constant is not None for arg in args):
        return graph.constant(fold(*(arg.constant for arg in args)), dtype)
    return graph.pure("{0.name} = " + text, args, dtype)


def intrinsic(name: str, *args: Value, fold: Callable[..., Any] | None = None) -> Value:
    """A call of one of LLVM's built-in functions."""
    return instruction(f"call {{0.type}} @llvm.{name}({placeholders(len(args))})", *args, fold=fold)


def placeholders(count: int) -> str:
    """The text that lists so many `args`."""
    return ", ".join(f"{{{place}}}" for place in range(1, count + 1))


def multiply_add(a: Value, b: Value, c: Value) -> Value:
    """a·b + c, rounded once on processors that can."""
    return intrinsic("fmuladd", a, b, c)


def select(condition: Value, then: Any, otherwise: Any) -> Value:
    """Lane by lane. One of the two cases may be a plain number."""
    typed = then if isinstance(then, Value) else otherwise
    chosen, other = typed.like(then), typed.like(otherwise)
    if condition.constant is not None:
        return chosen if condition.constant else other
    if chosen is other:
        return chosen
    if chosen.dtype == BOOL and chosen.constant is not None:
        return condition | other if chosen.constant else ~condition & other
    return instruction("select {1}, {2}, {3}", condition, chosen, other, dtype=chosen.dtype)


class _Operation(NamedTuple):
    """What NumPy does to constants, and LLVM's instruction for each kind of number."""

    fold: Callable[[Any, Any], Any]
    of_floats: str
    of_signed: str
    of_unsigned: str


_OPERATIONS = {
    "add": _Operation(operator.add, "fadd", "add", "add"),
    "sub": _Operation(operator.sub, "fsub", "sub", "sub"),
    "mul": _Operation(operator.mul, "fmul", "mul", "mul"),
    "div": _Operation(operator.truediv, "fdiv", "", ""),
    "and": _Operation(operator.and_, "", "and", "and"),
    "or": _Operation(operator.or_, "", "or", "or"),
    "xor": _Operation(operator.xor, "", "xor", "xor"),
    "eq": _Operation(operator.eq, "fcmp oeq", "icmp eq", "icmp eq"),
    "ne": _Operation(operator.ne, "fcmp une", "icmp ne", "icmp ne"),
    "lt": _Operation(operator.lt, "fcmp olt", "icmp slt", "icmp ult"),
    "le": _Operation(operator.le, "fcmp ole", "icmp sle", "icmp ule"),
}
_COMMUTATIVE = {"add", "mul", "and", "or", "xor", "eq", "ne"}
_PRODUCT = "{0.name} = fmul {1}, {2.name}"
_SELECTION = "{0.name} = select {1}, {2}, {3}"


def _binary(name: str, a: Value, b: Value) -> Value:
    if (combined := _peephole(name, a, b)) is not None:
        return combined
    if name in _COMMUTATIVE:
        # One order for both, with any constant last, so that a + b and b + a are one value.
        a, b = sorted((a, b), key=lambda value: (value.constant is not None, value.name))
    if (unchanged := _identity(name, a, b)) is not None:
        return unchanged
    operation = _OPERATIONS["or" if name == "add" and a.dtype == BOOL else name]
    by_kind = {"f": operation.of_floats, "i": operation.of_signed}
    opcode = by_kind.get(a.dtype.kind, operation.of_unsigned)
    dtype = BOOL if "cmp" in opcode else a.dtype
    return instruction(opcode + " {1}, {2.name}", a, b, dtype=dtype, fold=operation.fold)


def _peephole(name: str, a: Value, b: Value) -> Value | None:
    """The operation merged with the one that gave an argument, where that is quicker."""
    if name == "add":
        # Products fuse into sums by a fixed rule, since LLVM's own choice would depend on what
        # else a program computes. Never into differences, so that x - a·b is 0 where x is a·b.
        for product, other in ((a, b), (b, a)):
            if product.text == _PRODUCT and product.scope.depth >= other.scope.depth:
                return multiply_add(product.args[0], product.args[1], other)
    if name == "eq" and a.text == _SELECTION and a.dtype.kind != "f":
        # JAX makes an integer of a condition to choose a branch with.
        condition, then, otherwise = a.args
        if None not in (then.constant, otherwise.constant, b.constant):
            return select(condition, then.equals(b), otherwise.equals(b))
    return None


def _identity(name: str, a: Value, b: Value) -> Value | None:
    """The result, where a constant `b` makes it one of the arguments."""
    if b.constant is None:
        return None
    if name in ("mul", "div") and b.constant == 1:
        return a
    # Among floats, x + 0 is not x where x is -0.
    if name == "add" and a.dtype.kind != "f" and b.constant == 0:
        return a
    if name == "and" and a.dtype == BOOL:
        return a if b.constant else b
    if name == "or" and a.dtype == BOOL:
        return b if b.constant else a
    return None
