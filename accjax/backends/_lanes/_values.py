"""One number of a cell, held for all lanes in a vector, and the instructions that combine them."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from accjax.backends._lanes._graph import Graph, Scope

BOOL, INDEX, DOUBLE = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)

# What NumPy does to constants, and LLVM's instruction for floats, signed and unsigned integers.
_INSTRUCTIONS: dict[str, tuple[Callable[[Any, Any], Any], str, str, str]] = {
    "add": (operator.add, "fadd", "add", "add"),
    "sub": (operator.sub, "fsub", "sub", "sub"),
    "mul": (operator.mul, "fmul", "mul", "mul"),
    "div": (operator.truediv, "fdiv", "", ""),
    "and": (operator.and_, "", "and", "and"),
    "or": (operator.or_, "", "or", "or"),
    "xor": (operator.xor, "", "xor", "xor"),
    "eq": (operator.eq, "fcmp oeq", "icmp eq", "icmp eq"),
    "ne": (operator.ne, "fcmp une", "icmp ne", "icmp ne"),
    "lt": (operator.lt, "fcmp olt", "icmp slt", "icmp ult"),
    "le": (operator.le, "fcmp ole", "icmp sle", "icmp ule"),
}
_PRODUCT = "{0.name} = fmul {1}, {2.name}"
_SELECT = "{0.name} = select {1}, {2}, {3}"
_COMMUTATIVE = {"add", "mul", "and", "or", "xor", "eq", "ne"}


class UnsupportedError(Exception):
    """Something that only XLA can compile. The message names it."""


def _operator(name: str, swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    def method(self: "Value", other: Any) -> "Value":
        other = self.like(other)
        return binary(name, other, self) if swapped else binary(name, self, other)

    return method


@dataclass(eq=False, slots=True, repr=False)
class Value:
    """A constant, or lines of LLVM in which {0} is the value itself and {1}... are its `args`."""

    graph: "Graph"
    scope: "Scope"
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

    def like(self, other: Any) -> "Value":
        return other if isinstance(other, Value) else self.graph.constant(other, self.dtype)

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swapped=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swapped=True)
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    __lt__, __gt__ = _operator("lt"), _operator("lt", swapped=True)
    __le__, __ge__ = _operator("le"), _operator("le", swapped=True)
    equals, differs = _operator("eq"), _operator("ne")

    def __neg__(self) -> "Value":
        if self.dtype.kind != "f":
            return 0 - self
        return instruction("fneg {1}", self, fold=operator.neg)

    def __invert__(self) -> "Value":
        return binary("xor", self, self.like(~self.dtype.type(0)))

    def __abs__(self) -> "Value":
        if self.dtype.kind != "f":
            return select(self < 0, -self, self)
        return intrinsic("fabs", self, fold=abs)

    def __lshift__(self, count: Any) -> "Value":
        return instruction("shl {1}, {2.name}", self, self.like(count), fold=operator.lshift)

    def __rshift__(self, count: Any) -> "Value":
        text = "ashr {1}, {2.name}" if self.dtype.kind == "i" else "lshr {1}, {2.name}"
        return instruction(text, self, self.like(count), fold=operator.rshift)


def instruction(
    text: str, *args: Value, dtype: Any = None, fold: Callable[..., Any] | None = None
) -> Value:
    """A pure instruction. `fold` computes it at once if all its arguments are constants."""
    graph, dtype = args[0].graph, args[0].dtype if dtype is None else dtype
    if fold is not None and all(arg.constant is not None for arg in args):
        return graph.constant(fold(*(arg.constant for arg in args)), dtype)
    return graph.pure("{0.name} = " + text, args, dtype)


def intrinsic(name: str, *args: Value, fold: Callable[..., Any] | None = None) -> Value:
    listed = ", ".join(f"{{{place + 1}}}" for place in range(len(args)))
    return instruction(f"call {{0.type}} @llvm.{name}({listed})", *args, fold=fold)


def multiply_add(*args: Value) -> Value:
    """a·b + c, rounded once on processors that can."""
    return intrinsic("fmuladd", *args)


def binary(name: str, a: Value, b: Value) -> Value:
    kind = a.dtype.kind
    fold, *by_kind = _INSTRUCTIONS["or" if name == "add" and kind == "b" else name]
    if name == "add":
        # Products fuse into sums by a fixed rule, since LLVM's own choice would depend on what
        # else a program computes. Never into differences, so that x - a·b is 0 where x is a·b.
        for product, other in ((a, b), (b, a)):
            if product.text == _PRODUCT and product.scope.depth >= other.scope.depth:
                return multiply_add(*product.args, other)
    if name == "eq" and a.text == _SELECT and kind != "f":
        # JAX makes an integer of a condition to choose a branch with.
        condition, then, otherwise = a.args
        if None not in (then.constant, otherwise.constant, b.constant):
            return select(condition, then.equals(b), otherwise.equals(b))
    if name in _COMMUTATIVE and (a.constant is not None, a.name) > (b.constant is not None, b.name):
        a, b = b, a
    if b.constant is not None:
        if name in ("mul", "div") and b.constant == 1:
            return a
        # Among floats, x + 0 is not x where x is -0.
        if name == "add" and kind != "f" and b.constant == 0:
            return a
        if name in ("and", "or") and kind == "b":
            return a if b.constant == (name == "and") else b
    word = by_kind["fi".index(kind) if kind in "fi" else 2]
    dtype = BOOL if "cmp" in word else a.dtype
    return instruction(word + " {1}, {2.name}", a, b, dtype=dtype, fold=fold)


def select(condition: Value, then: Any, otherwise: Any) -> Value:
    typed = then if isinstance(then, Value) else otherwise
    chosen, other = typed.like(then), typed.like(otherwise)
    if condition.constant is not None:
        return chosen if condition.constant else other
    if chosen is other:
        return chosen
    if chosen.dtype == BOOL and chosen.constant is not None:
        return condition | other if chosen.constant else ~condition & other
    return instruction("select {1}, {2}, {3}", condition, chosen, other, dtype=chosen.dtype)


def bitcast(x: Value, dtype: Any) -> Value:
    dtype = np.dtype(dtype)
    if dtype.itemsize != x.dtype.itemsize:
        raise UnsupportedError("a bitcast between types of different sizes")
    return instruction("bitcast {1} to {0.type}", x, dtype=dtype, fold=lambda c: c.view(dtype))


def convert(x: Value, dtype: Any) -> Value:
    dtype = np.dtype(dtype)
    if dtype == x.dtype:
        return x
    if dtype == BOOL:
        return x.differs(0)
    if x.dtype == BOOL:
        return select(x, x.graph.constant(1, dtype), 0)
    grows, signed = dtype.itemsize > x.dtype.itemsize, x.dtype.kind == "i"
    if x.dtype.kind == "f" and dtype.kind != "f":
        return _truncated(x, dtype)
    if x.dtype.kind == "f":
        word = "fpext" if grows else "fptrunc"
    elif dtype.kind == "f":
        word = "sitofp" if signed else "uitofp"
    elif dtype.itemsize == x.dtype.itemsize:
        word = "bitcast"
    else:
        word = ("sext" if signed else "zext") if grows else "trunc"
    return instruction(word + " {1} to {0.type}", x, dtype=dtype, fold=lambda c: c.astype(dtype))


def _truncated(x: Value, dtype: np.dtype[Any]) -> Value:
    """As in XLA, NaN gives 0, and a float out of range gives the nearest end."""
    limits = np.iinfo(dtype)
    low, high = x <= float(limits.min), x >= float(limits.max)
    inside = select(low | high | x.differs(x), 0, x)
    text = ("fptosi" if dtype.kind == "i" else "fptoui") + " {1} to {0.type}"
    whole = instruction(text, inside, dtype=dtype, fold=lambda c: c.astype(dtype))
    return select(low, limits.min, select(high, limits.max, whole))
