"""The expression graph: a model's formulas with functions inlined, and each term held only once.

Method: hash consing (value numbering), with constant folding. The variable of an integral, sum or
root is known by how deep it is nested (its de Bruijn level), so equal integrals are one node.

Invariant: the ends of an integral, sum or root read only variables of a lower level than its own.
So a substitution never captures a variable.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

COMPARISONS = ("<", "<=", ">", ">=")
ROUNDINGS = ("floor", "ceil")
# Their operands are an expression, its variable, and the two ends.
BINDERS = ("integral", "sum", "root")
# An "index" is the variable of a sum.
_VARIABLES = ("variable", "index")
_TRUTHS = (*COMPARISONS, "==", "and", "or", "not", "is_nan", "truth")

_FOLDS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "is_nan": np.isnan,
    "number": float,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", *ROUNDINGS)},
}


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A term. Two that are equal are the same object."""

    kind: str
    operands: tuple["Node", ...]
    # The number of a constant, the level of a variable, or the name of an input or a solution.
    label: Any
    # The parameters, decisions and variables that it depends on,
    reads: frozenset["Node"]
    # and those among them that change it while every switch stays on its side.
    varies_with: frozenset["Node"]

    @property
    def is_constant(self) -> bool:
        return self.kind in ("constant", "truth")

    @property
    def is_truth(self) -> bool:
        return self.kind in _TRUTHS

    @property
    def is_calculus(self) -> bool:
        return self.kind in (*BINDERS, "solution")

    @property
    def is_switch(self) -> bool:
        """A comparison or rounding of what is not itself constant between switches."""
        return self.kind in (*COMPARISONS, *ROUNDINGS) and bool(self.flips_with)

    @property
    def flips_with(self) -> frozenset["Node"]:
        return frozenset().union(*(operand.varies_with for operand in self.operands))

    @property
    def variables(self) -> list["Node"]:
        return [each for each in self.reads if each.kind in _VARIABLES]

    def equals(self, number: float) -> bool:
        return self.is_constant and self.label == number


class InitialValue(NamedTuple):
    at: Node
    value: Node


def postorder(roots: Iterable[Node], children: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """Each node once, after its children. A loop, since a graph may be thousands of nodes deep."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_finished = stack.pop()
        if is_finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(child, False) for child in reversed(list(children(node)))]
    return order


def terms_with(variable: Node, roots: Iterable[Node]) -> list[Node]:
    """The terms that read this variable, each after its operands."""

    def reading(nodes: Iterable[Node]) -> list[Node]:
        return [node for node in nodes if variable in node.reads]

    return postorder(reading(roots), lambda node: reading(node.operands))


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Any, Node] = {}
        self._inputs: list[Node] = []
        self.initial_values: dict[str, InitialValue] = {}
        # The switches across which a value may jump. Across others, such as a max, it only bends.
        self.jumps: set[Node] = set()

    @property
    def nodes(self) -> Iterable[Node]:
        return self._nodes.values()

    def constant(self, number: float) -> Node:
        return self._interned("constant", (), float(number))

    def leaf(self, kind: str, label: str | int) -> Node:
        """A "parameter", "decision" or "whole" decision by name, or a variable by its level."""
        node = self._interned(kind, (), label)
        if not node.reads:
            vars(node).update(reads=frozenset([node]), varies_with=frozenset([node]))
            if kind not in _VARIABLES:
                self._inputs.append(node)
        return node

    def solution(self, name: str, at: Node) -> Node:
        known = self.initial_values.get(name)
        return known.value if known and known.at is at else self._interned("solution", (at,), name)

    def apply(self, kind: str, *operands: Node) -> Node:
        if kind in _FOLDS and all(operand.is_constant for operand in operands):
            with np.errstate(all="ignore"):
                result = _FOLDS[kind](*(np.float64(operand.label) for operand in operands))
            return self._truth(result) if kind in _TRUTHS else self.constant(result)
        return self._simplified(kind, operands) or self._interned(kind, operands, None)

    def substituted(self, node: Node, variable: Node, value: Node) -> Node:
        new = {variable: value}
        for term in terms_with(variable, [node]):
            operands = [new.get(operand, operand) for operand in term.operands]
            if term.kind == "solution":
                new[term] = self.solution(term.label, *operands)
            elif term is not variable:
                new[term] = self.apply(term.kind, *operands)
        return new.get(node, node)

    def _truth(self, holds: Any) -> Node:
        return self._interned("truth", (), bool(holds))

    def _simplified(self, kind: str, operands: Sequence[Node]) -> Node | None:
        first, last = operands[0], operands[-1]
        match kind:
            case "add" | "subtract" if last.equals(0):
                return first
            case "add" if first.equals(0):
                return last
            case "subtract" if first.equals(0):
                return self.apply("negative", last)
            case "multiply" | "divide" | "power" if last.equals(1):
                return first
            case "multiply" if first.equals(1):
                return last
            case "divide" if last.equals(-1):
                return self.apply("negative", first)
            case "negative" if first.kind == "negative":
                return first.operands[0]
            case "power" if last.equals(0.5):
                return self.apply("sqrt", first)
            case "select" if first.is_constant:
                return operands[1] if first.label else last
            case "or" if last.equals(False):
                return first
            case "integral" if operands[2] is last:
                return self.constant(0)
            case _ if kind in COMPARISONS and first is last:
                return self._truth("=" in kind)
        return None

    def _interned(self, kind: str, operands: tuple[Node, ...], label: Any) -> Node:
        # By its text, since NaN is not equal to itself and -0 is equal to 0.
        key = kind, operands, repr(label)
        if key not in self._nodes:
            self._nodes[key] = Node(kind, operands, label, *self._dependence(kind, operands))
        return self._nodes[key]

    def _dependence(
        self, kind: str, operands: Sequence[Node]
    ) -> tuple[frozenset[Node], frozenset[Node]]:
        reads = frozenset[Node]().union(*(operand.reads for operand in operands))
        varies_with = frozenset[Node]().union(*(operand.varies_with for operand in operands))
        if kind == "solution":
            # Its derivative reads it in turn, so what that reads is not known yet.
            return reads.union(self._inputs), varies_with.union(self._inputs)
        if kind in _TRUTHS or kind in ROUNDINGS:
            return reads, frozenset()
        if kind in BINDERS:
            expression, variable = operands[:2]
            # A switch that moves along an integral or a root changes it smoothly.
            varies_with = (
                expression.varies_with if kind == "sum" else varies_with | expression.reads
            )
            return reads - {variable}, varies_with - {variable}
        return reads, varies_with
