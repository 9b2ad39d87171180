"""Thresholds of the order or the cycle that a formula implies, as `max(1 - size/Q, 0)` does `size`.

The sides of each `max`, `min`, `abs` and comparison are expanded as polynomials in the decision and
its inverse. Where their difference has two neighbouring powers, its zero is a threshold. One
at which nothing happens costs only time, so each branch of an inner `max` or `min` gives its own.
"""

from collections.abc import Iterator
from itertools import product

from accjax.scenario.formulas._decisions import READABLE_DECISIONS, Step
from accjax.scenario.formulas._tree import COMPARISONS, Operation, Tree, names_in

# The coefficient of each power of the decision.
Polynomial = dict[int, Tree]

_BRANCHING = ("maximum", "minimum")
# Expanding can double the work at each operation, so it stops at so many branches or powers.
_MOST_TERMS = 8


def implied_thresholds(tree: Tree) -> tuple[Step, ...]:
    steps = (
        Step(decision, threshold, True)
        for difference in _differences(tree)
        for decision in READABLE_DECISIONS
        if names_in(difference) & {*READABLE_DECISIONS} == {decision}
        for threshold in _zeros(difference, decision)
    )
    return tuple(dict.fromkeys(steps))


def _differences(tree: Tree) -> Iterator[Tree]:
    """For each switch, what is 0 where it flips. A plain step is known already."""
    if not isinstance(tree, Operation):
        return
    is_plain = any(each in READABLE_DECISIONS for each in tree.arguments)
    if tree.function in _BRANCHING or (tree.function in COMPARISONS and not is_plain):
        yield Operation("subtract", tree.arguments)
    elif tree.function == "abs":
        yield tree.arguments[0]
    for argument in tree.arguments:
        yield from _differences(argument)


def _zeros(tree: Tree, decision: str) -> Iterator[Tree]:
    for polynomial in _branches(tree, decision):
        low = min(polynomial, default=0)
        if polynomial.keys() == {low, low + 1}:
            ratio = Operation("divide", (polynomial[low], polynomial[low + 1]))
            yield Operation("negative", (ratio,))


def _branches(tree: Tree, decision: str) -> list[Polynomial]:
    """The polynomials that the tree may equal. There is none if it has another form."""
    if decision not in names_in(tree):
        return [{} if tree == 0 else {0: tree}]
    if not isinstance(tree, Operation):
        return [{1: 1.0}]
    parts = [_branches(argument, decision) for argument in tree.arguments]
    match tree.function:
        case "maximum" | "minimum":
            found = [each for part in parts for each in part]
        case "negative":
            found = [*map(_negated, parts[0])]
        case "add":
            found = [_sum(one, other) for one, other in product(*parts)]
        case "subtract":
            found = [_sum(one, _negated(other)) for one, other in product(*parts)]
        case "multiply":
            found = [_product(one, other) for one, other in product(*parts)]
        case "divide":
            found = [_product(a, _inverse(b)) for a, b in product(*parts) if len(b) == 1]
        case _:
            found = []
    return [each for each in found if len(each) <= _MOST_TERMS][:_MOST_TERMS]


def _negated(terms: Polynomial) -> Polynomial:
    return {power: Operation("negative", (each,)) for power, each in terms.items()}


def _inverse(term: Polynomial) -> Polynomial:
    return {-power: Operation("divide", (1.0, each)) for power, each in term.items()}


def _sum(one: Polynomial, other: Polynomial) -> Polynomial:
    shared = {power: Operation("add", (one[power], other[power])) for power in one.keys() & other}
    return one | other | shared


def _product(one: Polynomial, other: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for (power, factor), (further, each) in product(one.items(), other.items()):
        total = _sum(total, {power + further: Operation("multiply", (factor, each))})
    return total
