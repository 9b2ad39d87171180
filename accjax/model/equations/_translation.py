"""From the trees of a checked model to its expression graph.

Functions are inlined. `max`, `min` and `abs` become a comparison and a selection, so that every
switch is a comparison or a rounding. An integral of a polynomial becomes arithmetic.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from accjax.model.equations._cancellation import without_cancellation
from accjax.model.equations._graph import ROUNDINGS, Graph, InitialValue, Node, terms_with
from accjax.model.equations._polynomials import degree_in, exact_integral
from accjax.scenario import CALL, ModelStructure, Operation, Tree

# Writing terms out saves a loop, or shows the search their switches, but lengthens the program.
HIGHEST_EXACT_DEGREE, MOST_WRITTEN_TERMS, MOST_WRITTEN_OPERATIONS = 9, 12, 600
# An end of a sum that is this close to a whole number counts as it, so that H / (H / n) is n.
WHOLE_SLACK = 1e-9

_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}


class _Scope(NamedTuple):
    variables: Mapping[str, Node]
    level: int  # of the innermost variable


_OUTERMOST = _Scope({}, 0)


class Translation:
    def __init__(self, structure: ModelStructure) -> None:
        self.graph = graph = Graph()
        self._definitions = {each.name: each for each in structure.definitions}
        self._calls: dict[tuple[str, tuple[Node, ...], int], Node] = {}
        self.named = {name: graph.leaf("parameter", name) for name in structure.parameters}
        for name, _, _, is_whole in structure.decisions:
            self.named[name] = graph.leaf("whole" if is_whole else "decision", name)
        for name in structure.order:
            definition = self._definitions[name]
            if definition.condition is None:
                self.named[name] = self.number(definition.formula)
            else:
                graph.initial_values[name] = InitialValue(*map(self.number, definition.condition))

    def number(self, tree: Tree, scope: _Scope = _OUTERMOST) -> Node:
        node = self._node(tree, scope)
        return self.graph.apply("number", node) if node.is_truth else node

    def derivative(self, name: str, variable: Node) -> Node:
        """The right side of a differential equation."""
        return self._inlined(name, (variable,), variable.label)

    def _truth(self, tree: Tree, scope: _Scope) -> Node:
        node = self._node(tree, scope)
        if node.kind == "number":
            return node.operands[0]
        if node.is_truth:
            return node
        return self.graph.apply("not", self._equal(node, self.graph.constant(0)))

    def _node(self, tree: Tree, scope: _Scope) -> Node:
        graph = self.graph
        if isinstance(tree, str):
            return scope.variables.get(tree) or self.named[tree]
        if not isinstance(tree, Operation):
            return graph.constant(tree)
        function, arguments = tree
        if function in ("integral", "sum", "root"):
            return self._over_a_range(function, arguments, scope)
        if function in ("logical_and", "logical_or"):
            truths = [self._truth(argument, scope) for argument in arguments]
            return reduce(lambda a, b: graph.apply(function.removeprefix("logical_"), a, b), truths)
        if function == "where":
            branches = [self.number(argument, scope) for argument in arguments[1:]]
            return graph.apply("select", self._truth(arguments[0], scope), *branches)
        if function == CALL:
            name, values = str(arguments[0]), [self.number(a, scope) for a in arguments[1:]]
            if self._definitions[name].condition is not None:
                return graph.solution(name, values[0])
            return self._inlined(name, tuple(values), scope.level)
        return self._operation(function, [self.number(argument, scope) for argument in arguments])

    def _inlined(self, name: str, values: tuple[Node, ...], level: int) -> Node:
        if (name, values, level) not in self._calls:
            function = self._definitions[name]
            scope = _Scope(dict(zip(function.variables, values, strict=True)), level)
            self._calls[name, values, level] = self.number(function.formula, scope)
        return self._calls[name, values, level]

    def _operation(self, function: str, operands: Sequence[Node]) -> Node:
        graph = self.graph
        match function:
            case "maximum" | "minimum":
                kind = ">=" if function == "maximum" else "<="
                return reduce(lambda a, b: self._extreme(kind, a, b), operands)
            case "abs":
                is_positive = graph.apply(">=", *operands, graph.constant(0))
                return graph.apply("select", is_positive, *operands, self._negated(*operands))
            case "equal":
                return self._equal(*operands)
            case "not_equal":
                return graph.apply("not", self._equal(*operands))
            case _ if function in _COMPARISONS or function in ROUNDINGS:
                return self._jump(_COMPARISONS.get(function, function), *operands)
            case "add" | "subtract":
                return without_cancellation(graph, graph.apply(function, *operands))
        return graph.apply(function, *operands)

    def _negated(self, node: Node) -> Node:
        return self.graph.apply("negative", node)

    def _jump(self, kind: str, *operands: Node) -> Node:
        switch = self.graph.apply(kind, *operands)
        self.graph.jumps.add(switch)
        return switch

    def _extreme(self, kind: str, first: Node, second: Node) -> Node:
        """It has no value if either operand has none."""
        graph = self.graph
        wins = graph.apply("or", graph.apply(kind, first, second), graph.apply("is_nan", first))
        return graph.apply("select", wins, first, second)

    def _equal(self, left: Node, right: Node) -> Node:
        """Where a decision can meet an equality at one point, that point is a case of its own."""
        moves = any(each.kind == "decision" for each in left.varies_with | right.varies_with)
        if not moves or left.variables or right.variables:
            return self.graph.apply("==", left, right)
        return self.graph.apply("and", self._jump(">=", left, right), self._jump("<=", left, right))

    def _over_a_range(self, function: str, arguments: Sequence[Tree], scope: _Scope) -> Node:
        variable = self.graph.leaf("index" if function == "sum" else "variable", scope.level + 1)
        within = _Scope({**scope.variables, str(arguments[1]): variable}, scope.level + 1)
        expression = self.number(arguments[0], within)
        start, end = (self.number(argument, scope) for argument in arguments[2:])
        if function == "integral":
            return self._integral(expression, variable, start, end)
        if function == "sum":
            return self._sum(expression, variable, start, end)
        return self.graph.apply("root", expression, variable, start, end)

    def _integral(self, integrand: Node, variable: Node, start: Node, end: Node) -> Node:
        """One that reads a solution runs away from that solution's condition, and never back.

        To retrace a differential equation can multiply its error many times.
        """
        graph, terms = self.graph, terms_with(variable, [integrand])
        degree = degree_in(variable, integrand)
        is_exact = degree is not None and degree <= HIGHEST_EXACT_DEGREE
        if is_exact and degree is not None and len(terms) * degree <= MOST_WRITTEN_OPERATIONS:
            return exact_integral(graph, integrand, variable, (start, end), degree)

        def integral(first: Node, last: Node) -> Node:
            return graph.apply("integral", integrand, variable, first, last)

        solutions = [term for term in terms if term.kind == "solution"]
        known_at = [graph.initial_values[s.label].at for s in solutions if variable in s.operands]
        if not known_at or start in known_at:
            return integral(start, end)
        if end in known_at:
            return self._negated(integral(end, start))
        nearest = graph.apply("median", start, end, known_at[0])
        return graph.apply("subtract", integral(nearest, end), integral(nearest, start))

    def _sum(self, summand: Node, index: Node, start: Node, end: Node) -> Node:
        graph, terms = self.graph, terms_with(index, [summand])
        first, last = self._whole("ceil", start), self._whole("floor", end)
        if first.is_constant and last.is_constant and math.isfinite(last.label - first.label):
            count = max(int(last.label - first.label) + 1, 0)
            is_short = count <= MOST_WRITTEN_TERMS and count * len(terms) <= MOST_WRITTEN_OPERATIONS
            switches = [term for term in terms if term.is_switch]
            if is_short and switches:
                total = graph.constant(0)
                for number in (graph.constant(first.label + each) for each in range(count)):
                    total = graph.apply("add", total, graph.substituted(summand, index, number))
                    jumps = graph.jumps.intersection(switches)
                    graph.jumps.update(graph.substituted(each, index, number) for each in jumps)
                return total
        return graph.apply("sum", summand, index, first, last)

    def _whole(self, rounding: str, end: Node) -> Node:
        """An end of a sum, rounded inwards. That is a switch if the end can move smoothly."""
        graph = self.graph
        moves = any(each.kind in ("decision", "variable") for each in end.varies_with)
        if not (moves or end.is_constant):
            return end
        slack = graph.constant(WHOLE_SLACK if rounding == "floor" else -WHOLE_SLACK)
        return self._jump(rounding, graph.apply("add", end, slack))
