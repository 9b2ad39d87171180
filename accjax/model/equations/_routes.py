"""The plan of each integral, root, sum and solution, and the order in which terms are computed.

A *route* is one pass along a variable, from a start to an end. On the way it solves differential
equations, adds up integrands, or looks for a zero. Terms that go the same way share one route, so
`I(0)` and the integrals of `I` over a cycle solve the equation for `I` once between them.

A switch on a route is a *break* if it is linear in the variable, so that its place is known
beforehand, and otherwise an *event*, which is located on the way. Where a switch passes an end of
its route, the result changes its form. That is a *border*: a switch of the formula around it.
"""

from collections.abc import Container, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from accjax._errors import InputError
from accjax.model.equations._graph import COMPARISONS, Node, postorder, terms_with
from accjax.model.equations._polynomials import degree_in, is_whole_number, zero_of_line
from accjax.model.equations._translation import Translation

# Each pair of them may be a switch of the integral around them, so nesting squares their number.
MOST_SWITCHES_ON_A_ROUTE = 64


class Break(NamedTuple):
    switch: Node
    position: Node
    side_at_start: Node
    side_at_end: Node


class Border(NamedTuple):
    switch: Node
    is_of_jump: bool


def singular_operand(node: Node) -> Node | None:
    """The operand at whose zero this term is not smooth: a radicand, a divisor or the like."""
    if node.kind in ("sqrt", "log", "divide"):
        return node.operands[-1]
    if node.kind == "power":
        base, exponent = node.operands
        return None if is_whole_number(exponent) and exponent.label >= 0 else base
    return None


def is_division(node: Node) -> bool:
    return node.kind == "divide" or (node.kind == "power" and is_whole_number(node.operands[1]))


@dataclass(eq=False)
class Route:
    planner: "Planner"
    kind: str  # "integral", "root" or "sum"
    variable: Node
    start: Node
    end: Node
    # The integrands, the one expression whose zero is sought, or the one summand.
    expressions: tuple[Node, ...] = ()
    # The solutions that are wanted at the end.
    solutions: tuple[str, ...] = ()
    # The start and the end of each integral, if they were all changed to run from 0 to 1.
    original_ends: tuple[tuple[Node, Node], ...] = ()

    def __post_init__(self) -> None:
        self.graph = self.planner.graph

    def is_state(self, node: Node) -> bool:
        return self.kind != "sum" and node.kind == "solution" and node.operands[0] is self.variable

    def derivative(self, state: Node) -> Node:
        return self.planner.translation.derivative(state.label, self.variable)

    def _needs(self, node: Node) -> Sequence[Node]:
        if self.variable not in node.reads:
            return ()
        if self.is_state(node):
            return (self.derivative(node),)
        if not node.is_calculus:
            return node.operands
        inner = self.planner.route_of(node)
        if self.kind == "sum":
            return inner.inputs
        return (*inner.inputs, *(border.switch for border in inner.borders))

    @cached_property
    def _reached(self) -> list[Node]:
        wanted = [self.graph.solution(name, self.variable) for name in self.solutions]
        return postorder([*wanted, *self.expressions], self._needs)

    @cached_property
    def terms(self) -> list[Node]:
        """What is computed at each point of the way."""
        return [node for node in self._reached if self.variable in node.reads]

    @cached_property
    def fixed_terms(self) -> list[Node]:
        """What those read that is the same all the way."""
        return [node for node in self._reached if self.variable not in node.reads]

    @cached_property
    def states(self) -> list[Node]:
        return [term for term in self.terms if self.is_state(term)]

    @cached_property
    def initial_values(self) -> list[Node]:
        return [self.graph.solution(state.label, self.start) for state in self.states]

    @cached_property
    def inputs(self) -> list[Node]:
        """What is computed once, before the route."""
        of_breaks = [node for each in self.breaks for node in each[1:]]
        return [self.start, self.end, *self.initial_values, *self.fixed_terms, *of_breaks]

    @cached_property
    def retraced_states(self) -> list[Node]:
        """Those that this route may follow back towards their condition."""
        known_at = [self.graph.initial_values[state.label].at for state in self.states]
        # A median is the point of a range that lies nearest to a condition.
        nearest_to = self.start.operands[2] if self.start.kind == "median" else None
        pairs = zip(self.states, known_at, strict=True)
        return [state for state, at in pairs if at not in (self.start, nearest_to)]

    def local_terms(self, roots: Iterable[Node]) -> list[Node]:
        """The terms that these need at the same point, where the states are given."""

        def needs(node: Node) -> Sequence[Node]:
            is_given = self.variable not in node.reads or self.is_state(node)
            return () if is_given else self.planner.needs(node)

        return [node for node in postorder(roots, needs) if self.variable in node.reads]

    def gap(self, switch: Node) -> Node:
        """What crosses 0 at a comparison, or a whole number at a rounding."""
        if switch.kind in COMPARISONS:
            return self.graph.apply("subtract", *switch.operands)
        return switch.operands[0]

    @cached_property
    def switches(self) -> list[Node]:
        for term in self.terms:
            if term.kind == "sum" and self.kind != "sum":
                self._require_no_hidden_switch(self.planner.route_of(term))
        switches = [t for t in self.terms if t.is_switch and self.variable in t.flips_with]
        if len(switches) > MOST_SWITCHES_ON_A_ROUTE:
            raise InputError(
                f"An integral, root or differential equation has {len(switches)} switches, such as "
                f"a where or a max, with those of the integrals within it. The most is "
                f"{MOST_SWITCHES_ON_A_ROUTE}. Split its range, or write regular steps with floor."
            )
        return switches

    def _require_no_hidden_switch(self, inner: "Route") -> None:
        borders = [self.planner.route_of(term).borders for term in inner.terms if term.is_calculus]
        terms = [*inner.terms, *(border.switch for each in borders for border in each)]
        if any(
            term.is_switch and self.variable in term.flips_with and inner.variable in term.reads
            for term in terms
        ):
            raise InputError(
                "A sum within an integral, a root or a differential equation has a switch, such "
                "as a where or a max, that reads both their variables. Put the sum around the "
                "integral, write it with floor, or give it up to 12 terms between plain numbers."
            )

    @cached_property
    def breaks(self) -> list[Break]:
        if self.kind == "sum":
            return []
        linear = [
            switch
            for switch in self.switches
            if switch.kind in COMPARISONS and degree_in(self.variable, self.gap(switch)) == 1
        ]
        return [self._break_at(switch) for switch in linear]

    def _break_at(self, switch: Node) -> Break:
        position = zero_of_line(self.graph, self.variable, self.gap(switch))
        at_start, at_end = (self.at(end, switch) for end in (self.start, self.end))
        # A break that is an end of the route by its very formula divides nothing.
        if position is self.start:
            at_start = at_end
        if position is self.end:
            at_end = at_start
        return Break(switch, position, at_start, at_end)

    def at(self, point: Node, term: Node) -> Node:
        return self.graph.substituted(term, self.variable, point)

    @cached_property
    def events(self) -> list[Node]:
        """With the point where a state of `power_law_states` dies out, if it can."""
        known = {each.switch for each in self.breaks}
        events = [switch for switch in self.switches if switch not in known]
        for place in self.power_law_states:
            state = self.states[place]
            is_sought = self.kind == "root" and state in self.expressions
            only_grows = self.initial_values[place].equals(0) and not self.switches
            if not (is_sought or (only_grows and self.kind != "root")):
                events.append(self.graph.apply(">", state, self.graph.constant(0)))
        return list(dict.fromkeys(events))

    @cached_property
    def borders(self) -> list[Border]:
        if self.kind == "sum":
            return []
        graph, last = self.graph, self.end
        if self.kind == "root":
            last = graph.apply("root", *self.expressions, self.variable, self.start, self.end)
        # Also those that change only where another switch does, but that a decision can flip.
        switches = [term for term in self.terms if term.is_switch]
        borders = [
            Border(self.at(end, switch), switch in graph.jumps)
            for switch in switches
            for end in (self.start, last)
        ]
        for first, second in combinations(self.breaks, 2):
            are_jumps = graph.jumps.issuperset([first.switch, second.switch])
            borders.append(Border(graph.apply("<=", first.position, second.position), are_jumps))
        return [border for border in borders if border.switch.is_switch]

    @cached_property
    def singular_terms(self) -> list[Node]:
        """Those that would be singular at an end where their operand is zero."""
        operands = {term: singular_operand(term) for term in self.terms}
        return [term for term, of in operands.items() if of and self.variable in of.reads]

    @cached_property
    def may_be_singular(self) -> bool:
        """A division alone is smooth, or has a pole that no rule can integrate."""
        return not all(map(is_division, self.singular_terms)) or self.has_singular_calculus

    @cached_property
    def has_singular_calculus(self) -> bool:
        """An integral of a root singularity has one too, as a function of its end."""
        inner = [term for term in self.terms if term.is_calculus and not self.is_state(term)]
        return any(self.planner.route_of(term).may_be_singular for term in inner)

    @cached_property
    def power_law_states(self) -> list[int]:
        """The places of the states whose derivative has a fractional power of themselves."""
        places = []
        for place, state in enumerate(self.states):
            terms = terms_with(self.variable, [self.derivative(state)])
            powers = [t for t in terms if t.kind in ("sqrt", "power") and t in self.singular_terms]
            bases = [power.operands[0] for power in powers if not is_division(power)]
            if state in terms_with(self.variable, bases):
                places.append(place)
        return places


class Shared(NamedTuple):
    """Terms that are computed by one route. Its expressions are theirs, in order."""

    route: Route
    terms: tuple[Node, ...]


class Planner:
    def __init__(self, translation: Translation) -> None:
        self.translation, self.graph = translation, translation.graph
        self._routes: dict[Node, Route] = {}
        self._shared: dict[tuple[Node, ...], Shared] = {}

    def route_of(self, term: Node) -> Route:
        """The route that the term would take alone."""
        if term not in self._routes:
            if term.kind == "solution":
                (end,) = term.operands
                level = 1 + max((variable.label for variable in end.variables), default=0)
                variable = self.graph.leaf("variable", level)
                start = self.graph.initial_values[term.label].at
                route = Route(self, "integral", variable, start, end, solutions=(term.label,))
            else:
                expression, variable, start, end = term.operands
                route = Route(self, term.kind, variable, start, end, (expression,))
            self._routes[term] = route
        return self._routes[term]

    def needs(self, term: Node) -> Sequence[Node]:
        return self.route_of(term).inputs if term.is_calculus else term.operands

    def schedule(self, wanted: Iterable[Node], known: Container[Node]) -> list[Node | Shared]:
        """The steps that compute these terms, each after what it needs.

        Method: list scheduling. A term's stage counts the routes that must run one after another
        before it. Routes of one stage do not need each other, so they can be joined.
        """

        def unknown(terms: Iterable[Node]) -> list[Node]:
            return [term for term in terms if term not in known]

        stages: dict[Node, int] = {}
        steps: dict[tuple[int, Hashable], list[Node]] = {}
        for term in postorder(unknown(wanted), lambda term: unknown(self.needs(term))):
            latest = max((stages.get(need, 0) for need in self.needs(term)), default=0)
            stages[term] = latest + term.is_calculus
            key = self._way_of(term) if term.is_calculus else None
            steps.setdefault((stages[term], key), []).append(term)
        schedule: list[Node | Shared] = []
        # Within a stage the routes come first, and then the arithmetic on their results.
        for stage, way in sorted(steps, key=lambda step: (step[0], step[1] is None)):
            terms = steps[stage, way]
            schedule += terms if way is None else [self._joined(tuple(terms))]
        return schedule

    def _way_of(self, term: Node) -> Hashable:
        """Equal for terms that can share a route.

        An integrand that may diverge goes alone. It may stand in a branch that is not taken, and
        must then not spoil the others.
        """
        route = self.route_of(term)
        own_terms = route.local_terms(route.expressions)
        if route.kind != "integral" or any(each in route.singular_terms for each in own_terms):
            return term
        if not (route.states or route.switches or route.may_be_singular):
            return "smooth", route.variable
        return route.variable, route.start, route.end, bool(route.states)

    def _joined(self, terms: tuple[Node, ...]) -> Shared:
        if terms not in self._shared:
            routes = [self.route_of(term) for term in terms]
            first = routes[0]
            if len({(route.start, route.end) for route in routes}) > 1:
                route = self._over_unit_range(routes)
            elif len(routes) > 1:
                expressions = tuple(each for route in routes for each in route.expressions)
                solutions = tuple(each for route in routes for each in route.solutions)
                way = first.variable, first.start, first.end
                route = Route(self, "integral", *way, expressions, solutions)
            else:
                route = first
            self._shared[terms] = Shared(route, terms)
        return self._shared[terms]

    def _over_unit_range(self, routes: Sequence[Route]) -> Route:
        """Smooth integrals with different ends, with each variable changed to go from 0 to 1."""
        graph, variable = self.graph, routes[0].variable
        integrands = []
        for route in routes:
            length = graph.apply("subtract", route.end, route.start)
            point = graph.apply("add", route.start, graph.apply("multiply", length, variable))
            integrands.append(graph.apply("multiply", length, route.at(point, *route.expressions)))
        ends = graph.constant(0), graph.constant(1)
        originals = tuple((route.start, route.end) for route in routes)
        return Route(self, "integral", variable, *ends, tuple(integrands), (), originals)
