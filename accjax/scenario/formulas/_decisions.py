"""How a formula reads the order and the cycle: in steps, or continuously.

A *step* compares a decision with a threshold that reads parameters alone. Between two thresholds
the parameters are constant, and the model keeps the form that the solver knows. Any other use of a
decision is *continuous*: the formula needs its value, and the solver must scan it.

An order is worked out from the price, and so meets a break only to within rounding. Each comparison
and rounding of a decision is therefore moved by a tolerance, to the side that holds the break.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from accjax.scenario.formulas._tree import COMPARISONS, Operation, Tree, names_in

READABLE_DECISIONS = ("cycle_time", "order_quantity")
# A decision this near a break, as a share of it, counts as on it. A limit is kept to a tenth of it.
THRESHOLD_TOLERANCE = 1e-10

_MIRRORED = {
    "less": "greater",
    "less_equal": "greater_equal",
    "greater": "less",
    "greater_equal": "less_equal",
}
# These treat a value on their break as they do the values above it.
_CLOSED_ABOVE = ("greater_equal", "less", "floor")
_ROUNDINGS = ("floor", "ceil")
_AS_INEQUALITIES = {
    "equal": ("logical_and", "greater_equal", "less_equal"),
    "not_equal": ("logical_or", "less", "greater"),
}


class Step(NamedTuple):
    decision: str
    threshold: Tree
    # Whether a decision on the threshold is treated as those above it are.
    is_closed_above: bool


def with_tolerance(tree: Tree) -> tuple[Tree, tuple[Step, ...]]:
    """The tree with each break in a decision moved by the tolerance, and its steps."""
    steps: list[Step] = []

    def rewritten(tree: Tree) -> Tree:
        if not isinstance(tree, Operation) or not _reads_decision(tree):
            return tree
        function, arguments = tree
        if function in _AS_INEQUALITIES and not any(map(_has_jump, arguments)):
            connective, *relations = _AS_INEQUALITIES[function]
            parts = (Operation(relation, arguments) for relation in relations)
            return rewritten(Operation(connective, tuple(parts)))
        if comparison := _as_step(tree):
            decision, threshold = comparison.arguments
            is_closed_above = comparison.function in _CLOSED_ABOVE
            steps.append(Step(str(decision), threshold, is_closed_above))
            factor = 1 - THRESHOLD_TOLERANCE if is_closed_above else 1 + THRESHOLD_TOLERANCE
            moved = Operation("multiply", (threshold, factor))
            return Operation(comparison.function, (decision, moved))
        first, *others = map(rewritten, arguments)
        if function in (*_MIRRORED, *_ROUNDINGS):
            share = THRESHOLD_TOLERANCE if function in _CLOSED_ABOVE else -THRESHOLD_TOLERANCE
            first = Operation("add", (first, Operation("multiply", (share, _size(*arguments)))))
        return Operation(function, (first, *others))

    return rewritten(tree), tuple(steps)


def with_steps_renamed(tree: Tree, renamed: Callable[[str], str]) -> Tree:
    """The tree in which each step reads another name in place of its decision."""
    if not isinstance(tree, Operation):
        return tree
    if comparison := _as_step(tree):
        decision, threshold = comparison.arguments
        return Operation(comparison.function, (renamed(str(decision)), threshold))
    arguments = (with_steps_renamed(argument, renamed) for argument in tree.arguments)
    return Operation(tree.function, tuple(arguments))


def read_continuously(tree: Tree) -> tuple[str, ...]:
    """The decisions that are read other than in steps."""
    names = names_in(with_steps_renamed(tree, lambda _: ""))
    return tuple(decision for decision in READABLE_DECISIONS if decision in names)


def _reads_decision(tree: Tree) -> bool:
    return not names_in(tree).isdisjoint(READABLE_DECISIONS)


def _as_step(operation: Operation) -> Operation | None:
    """The same comparison as `decision relation threshold`, or None if it is no step."""
    if operation.function not in _MIRRORED:
        return None
    mirrored = Operation(_MIRRORED[operation.function], operation.arguments[::-1])
    for each in (operation, mirrored):
        left, right = each.arguments
        if left in READABLE_DECISIONS and not _reads_decision(right):
            return each
    return None


def _has_jump(tree: Tree) -> bool:
    if not isinstance(tree, Operation) or not _reads_decision(tree):
        return False
    return tree.function in (*COMPARISONS, *_ROUNDINGS) or any(map(_has_jump, tree.arguments))


def _size(*terms: Tree) -> Tree:
    """How far a sum of these terms moves with the decisions, for each share that those move.

    It is exact for a linear term. A term that jumps counts as 0, so that no jump is copied.
    """

    def of_term(term: Tree) -> Tree:
        match term:
            case str():
                return term
            case Operation("add" | "subtract" | "negative" | "maximum" | "minimum", parts):
                return _size(*parts)
            case Operation("divide" | "multiply", (part, factor)) if not _reads_decision(factor):
                return Operation(term.function, (_size(part), Operation("abs", (factor,))))
        return 0.0 if _has_jump(term) else Operation("abs", (term,))

    sizes = [of_term(term) for term in terms if _reads_decision(term)]
    return reduce(lambda one, other: Operation("add", (one, other)), sizes)
