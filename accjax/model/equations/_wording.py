"""A switch, which is a comparison or a rounding, as text for the report of which cases hold.

Method: an infix printer, which sets brackets by operator precedence.
"""

from collections.abc import Mapping

from accjax.model.equations._graph import BINDERS, ROUNDINGS, Node
from accjax.model.equations._translation import WHOLE_SLACK

# Deeper terms are shown as an ellipsis.
_MOST_DEPTH = 6
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
# Each with its precedence.
_SIGNS = {
    "or": (" or ", 1),
    "and": (" and ", 2),
    **{sign: (f" {sign} ", 3) for sign in (*_OPPOSITES, "==")},
    "add": (" + ", 4),
    "subtract": (" - ", 4),
    "multiply": (" * ", 5),
    "divide": (" / ", 5),
    "power": ("^", 7),
}
_NEGATION = 6
_SUM = _SIGNS["add"][1]


def words_of(switch: Node, names: Mapping[Node, str]) -> tuple[str, str]:
    """For the sides 0 and 1 of a comparison, and the same twice for a rounding."""
    operands = [_text(operand, names, _MOST_DEPTH, _SUM) for operand in switch.operands]
    if switch.kind in ROUNDINGS:
        return (f"{switch.kind}({operands[0]})",) * 2
    return f" {_OPPOSITES[switch.kind]} ".join(operands), f" {switch.kind} ".join(operands)


def _text(node: Node, names: Mapping[Node, str], depth: int, binding: int = 0) -> str:
    """In brackets, if the term binds less tightly than its place needs."""

    def inner(operand: Node, binding: int = 0) -> str:
        return _text(operand, names, depth - 1, binding)

    kind, operands = node.kind, node.operands
    if node.is_constant:
        return f"{node.label:.10g}"
    if node in names:
        return names[node]
    if not operands:
        return "i" if kind == "index" else "t"
    if depth == 0:
        return "…"
    if kind == "number" or (kind == "add" and _is_rounding_guard(operands[1])):
        return inner(operands[0], binding)
    if kind in _SIGNS:
        sign, own = _SIGNS[kind]
        text = f"{inner(operands[0], own + (kind == 'power'))}{sign}{inner(operands[1], own + 1)}"
        return f"({text})" if own < binding else text
    if kind == "negative":
        text = f"-{inner(operands[0], _NEGATION)}"
        return f"({text})" if binding > _NEGATION else text
    if kind in ("expm1", "exp_remainder"):
        linear = f" - {inner(operands[0], _SUM + 1)}" if kind == "exp_remainder" else ""
        return f"(exp({inner(operands[0])}){linear} - 1)"
    if kind in BINDERS:
        return f"{kind}(…, {inner(operands[2])}, {inner(operands[3])})"
    if kind == "select":
        kind, operands = _as_written(node)
    return f"{node.label or kind}({', '.join(map(inner, operands))})"


def _is_rounding_guard(node: Node) -> bool:
    """The epsilon that is added to an end of a sum before it is rounded. It is not printed."""
    return node.is_constant and abs(node.label) == WHOLE_SLACK


def _as_written(selection: Node) -> tuple[str, tuple[Node, ...]]:
    condition, first, second = selection.operands
    if condition.kind == "or" and condition.operands[1].kind == "is_nan":
        condition = condition.operands[0]
    if condition.operands == (first, second) and condition.kind in (">=", "<="):
        return "max" if condition.kind == ">=" else "min", (first, second)
    return "where", selection.operands
