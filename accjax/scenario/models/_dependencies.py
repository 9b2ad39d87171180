"""What each equation needs: their order, their cycles, and their size once they are written out.

Method: each formula is walked with its functions inlined, against one budget of operations, so
that text which would blow up is refused in bounded time. The values and solutions that it reads
are the edges of a dependency graph. A cycle is allowed only among differential equations that
read each other at the variable itself. They are a system: a strongly connected component.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import NamedTuple

from accjax.scenario.formulas import CALL, OVER_A_RANGE, Operation, Tree
from accjax.scenario.models._errors import ModelError, Place
from accjax.scenario.models._statements import Statement
from accjax.scenario.models._structure import Definition

# These keep the time to compile within minutes, and the walks within Python's stack.
MOST_OPERATIONS, MOST_DEPTH, MOST_CALCULUS = 20_000, 120, 300
# Each level multiplies the work of a cell by fifteen or more.
MOST_NESTED_CALCULUS = 4
_CALCULUS = "integrals, sums, roots and solutions of differential equations"


class _Read(NamedTuple):
    """A use of a parameter, a decision, a named value or a solution."""

    name: str
    # Whether a derivative reads this solution at its own variable, as I'(t) reads I(t).
    is_simultaneous: bool
    nesting: int  # the integrals, sums and roots around it


@dataclass
class _Needs:
    place: Place
    reads: list[_Read] = field(default_factory=list)
    calculus: int = 0  # its own integrals, sums and roots
    nesting: int = 0  # and how deep they nest


class _Context(NamedTuple):
    # The variables in reach, each with whether it is that of the differential equation.
    variables: Mapping[str, bool]
    calls: tuple[str, ...] = ()
    nesting: int = 0


class Dependencies:
    """Raises for a cycle, and for a model that is too large."""

    def __init__(
        self, definitions: Sequence[Definition], statements: Mapping[str, Statement]
    ) -> None:
        self._definitions = {each.name: each for each in definitions}
        self._statements = statements
        self._operations = self._calculus = 0
        self._used: list[_Read] = []
        every = {each.name: self._needs_of(each) for each in definitions}
        self._needs = {name: every[name] for name in every if not self._is_function(name)}
        self._reached = {name: _reachable(name, self._needed_by) for name in self._needs}
        self.order = self._ordered()
        # Of each differential equation: how many and how deep the calculations of one reading are.
        self._costs: dict[str, tuple[int, int]] = {}
        for name in self.order:
            if self._definitions[name].condition:
                self._costs[name] = self._cost_of_solution(name)
            else:
                self._count(self._needs[name])

    def add(self, formula: Tree, place: Place) -> None:
        """Take in a formula that is no equation, such as a constraint."""
        needs = _Needs(place)
        self._walk(formula, needs, _Context({}), 0)
        self._count(needs)

    def names_read(self) -> set[str]:
        """By any result, at first hand or through a differential equation."""
        names = {read.name for read in self._used}
        reached = set().union(*(self._reached.get(name, ()) for name in names))
        for name in (names | reached) & self._needs.keys():
            names.update(read.name for read in self._needs[name].reads)
        return names

    def _is_function(self, name: str) -> bool:
        definition = self._definitions[name]
        return bool(definition.variables) and definition.condition is None

    def _needs_of(self, definition: Definition) -> _Needs:
        needs = _Needs(self._statements[definition.name].whole.place)
        variables = dict.fromkeys(definition.variables, definition.condition is not None)
        self._walk(definition.formula, needs, _Context(variables, (definition.name,)), 0)
        for formula in definition.condition or ():
            self._walk(formula, needs, _Context({}), 0)
        return needs

    def _walk(self, tree: Tree, needs: _Needs, context: _Context, depth: int) -> None:
        self._spend(needs.place, depth)
        if isinstance(tree, str) and tree not in context.variables:
            needs.reads.append(_Read(tree, False, context.nesting))
        if not isinstance(tree, Operation):
            return
        arguments = tree.arguments
        if tree.function in OVER_A_RANGE:
            variables = {**context.variables, str(arguments[1]): False}
            within = _Context(variables, context.calls, context.nesting + 1)
            needs.calculus += 1
            needs.nesting = max(needs.nesting, within.nesting)
            self._walk(arguments[0], needs, within, depth + 1)
            arguments = arguments[2:]
        elif tree.function == CALL:
            self._walk_call(str(arguments[0]), arguments[1:], needs, context, depth + 1)
            arguments = arguments[1:]
        for argument in arguments:
            self._walk(argument, needs, context, depth + 1)

    def _walk_call(
        self, name: str, arguments: Sequence[Tree], needs: _Needs, context: _Context, depth: int
    ) -> None:
        is_variable = [isinstance(a, str) and context.variables.get(a, False) for a in arguments]
        if not self._is_function(name):
            needs.reads.append(_Read(name, is_variable[0], context.nesting))
            return
        if name in context.calls:
            raise self._cycle_error([*context.calls[context.calls.index(name) :], name])
        function = self._definitions[name]
        variables = dict(zip(function.variables, is_variable, strict=True))
        within = _Context(variables, (*context.calls, name), context.nesting)
        self._walk(function.formula, needs, within, depth)

    def _spend(self, place: Place, depth: int) -> None:
        self._operations += 1
        if self._operations > MOST_OPERATIONS:
            raise place.error(
                f"With its functions written out, the model has more than {MOST_OPERATIONS:,} "
                "operations. Give a name to each value that is used more than once."
            )
        if depth > MOST_DEPTH:
            raise place.error(
                f"With its functions written out, this is nested more than {MOST_DEPTH} deep. "
                "Give a name to a part of it."
            )

    def _needed_by(self, name: str) -> list[str]:
        return [read.name for read in self._needs[name].reads if read.name in self._needs]

    def _solved_with(self, name: str) -> list[str]:
        return [read.name for read in self._needs[name].reads if read.is_simultaneous]

    def _system_of(self, name: str) -> set[str]:
        return {name, *(other for other in self._reached[name] if name in self._reached[other])}

    def _ordered(self) -> tuple[str, ...]:
        earlier = {}
        for name, needs in self._needs.items():
            system = self._system_of(name)
            for read in needs.reads:
                if read.name in system and not read.is_simultaneous:
                    raise self._cycle_error([name, *_path(read.name, name, self._needed_by)])
            earlier[name] = sorted(self._reached[name] - system)
        for name in self._needs:
            self._require_one_point(name)
        return tuple(TopologicalSorter(earlier).static_order())

    def _require_one_point(self, name: str) -> None:
        system = sorted(self._system_of(name))
        conditions = [self._definitions[member].condition for member in system]
        if len({condition.at for condition in conditions if condition}) > 1:
            raise self._needs[name].place.error(
                f"{' and '.join(system)} read each other, so their conditions must be at one "
                "point. Make the unknown value at that point a decision, and add a constraint."
            )

    def _cycle_error(self, cycle: Sequence[str]) -> ModelError:
        """`cycle` ends with the name that it starts with."""
        formula = self._statements[cycle[0]].formula
        words = re.finditer(r"\w+", formula.text)
        uses = (word for word in words if unicodedata.normalize("NFKC", word[0]) == cycle[1])
        place = next((formula.place_of(use.start()) for use in uses), formula.place)
        advice = "To solve for a value, use root(...), or a decision with a constraint."
        if any(self._definitions[name].condition for name in cycle):
            advice = (
                "A derivative can read its own solution only at its variable, as I'(t) reads "
                "I(t), and a condition cannot read it at all."
            )
        return place.error(f"This is a cycle: {' needs '.join(cycle)}. {advice}")

    def _cost(self, needs: _Needs) -> tuple[int, int]:
        """The number and the nesting of the calculations that a formula starts."""
        count, nesting = needs.calculus, needs.nesting
        for read in needs.reads:
            if read.name in self._costs and not read.is_simultaneous:
                count += self._costs[read.name][0]
                nesting = max(nesting, read.nesting + self._costs[read.name][1])
        return count, nesting

    def _cost_of_solution(self, name: str) -> tuple[int, int]:
        together = {name} | _reachable(name, self._solved_with)
        counts, nestings = zip(*(self._cost(self._needs[each]) for each in together), strict=True)
        return 1 + sum(counts), 1 + max(nestings)

    def _count(self, needs: _Needs) -> None:
        count, nesting = self._cost(needs)
        self._calculus += count
        self._used += needs.reads
        if nesting > MOST_NESTED_CALCULUS:
            raise needs.place.error(
                f"Here {_CALCULUS} are nested {nesting} deep, but {MOST_NESTED_CALCULUS} is the "
                "most. Write the innermost in closed form."
            )
        if self._calculus > MOST_CALCULUS:
            raise needs.place.error(
                f"With its functions written out, the model has more than {MOST_CALCULUS} "
                f"{_CALCULUS}. Give a name to each that is used more than once."
            )


Successors = Callable[[str], Iterable[str]]


def _predecessors(start: str, successors: Successors) -> dict[str, str]:
    """Breadth-first search: each name that one step or more reach, with the name before it."""
    before: dict[str, str] = {}
    queue = [start]
    for name in queue:
        for successor in successors(name):
            if successor not in before:
                before[successor] = name
                queue.append(successor)
    return before


def _reachable(start: str, successors: Successors) -> set[str]:
    return set(_predecessors(start, successors))


def _path(start: str, goal: str, successors: Successors) -> list[str]:
    before, backwards = _predecessors(start, successors), [goal]
    while backwards[-1] != start:
        backwards.append(before[backwards[-1]])
    return backwards[::-1]
