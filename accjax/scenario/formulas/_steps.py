"""Steps in the order or the cycle: comparisons of those decisions with a threshold.

A formula reads a decision only so. Between two thresholds the parameters are then constant, and the
model keeps the form that the solver knows.
"""

from typing import NamedTuple

from accjax._errors import InputError
from accjax.scenario.formulas._tree import Operation, Tree, names_in

STEPPED_DECISIONS = ("cycle_time", "order_quantity")
# A decision this near a threshold, as a share of it, counts as on it. An order is worked out from
# the price, and so meets a threshold only to within rounding and the tolerance of a limit.
THRESHOLD_TOLERANCE = 1e-10

_MIRRORED = {
    "less": "greater",
    "less_equal": "greater_equal",
    "greater": "less",
    "greater_equal": "less_equal",
}


class Step(NamedTuple):
    decision: str
    threshold: Tree
    # Whether a decision on the threshold is treated as those above it are.
    is_closed_above: bool


def with_steps(tree: Tree) -> tuple[Tree, tuple[Step, ...]]:
    """The steps of a formula, and its tree with each threshold moved by the tolerance."""
    steps: list[Step] = []

    def rewritten(tree: Tree) -> Tree:
        if tree in STEPPED_DECISIONS:
            raise InputError(
                f"{tree} can only be compared with a threshold that reads parameters alone, as in "
                f"where({tree} >= limit, this, that). For any other use of it, write a model file."
            )
        if not isinstance(tree, Operation):
            return tree
        comparison = _with_decision_first(tree)
        if comparison is None:
            return Operation(tree.function, tuple(map(rewritten, tree.arguments)))
        decision, threshold = comparison.arguments
        is_closed_above = comparison.function in ("greater_equal", "less")
        steps.append(Step(str(decision), threshold, is_closed_above))
        factor = 1 - THRESHOLD_TOLERANCE if is_closed_above else 1 + THRESHOLD_TOLERANCE
        moved = Operation("multiply", (threshold, factor))
        return Operation(comparison.function, (decision, moved))

    return rewritten(tree), tuple(steps)


def _with_decision_first(operation: Operation) -> Operation | None:
    """The same comparison as `decision relation threshold`, or None if it is no step."""
    if operation.function not in _MIRRORED:
        return None
    mirrored = Operation(_MIRRORED[operation.function], operation.arguments[::-1])
    for each in (operation, mirrored):
        left, right = each.arguments
        if left in STEPPED_DECISIONS and names_in(right).isdisjoint(STEPPED_DECISIONS):
            return each
    return None
