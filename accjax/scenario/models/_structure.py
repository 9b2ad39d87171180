"""A checked model without the values of its parameters: all that its program depends on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from accjax.scenario.formulas import Tree

Relation = Literal["<=", ">=", "=="]


class Condition(NamedTuple):
    """The point `at` where the solution of a differential equation has a known `value`."""

    at: Tree
    value: Tree


class Definition(NamedTuple):
    """A named value, which has no variables, a function, or a differential equation.

    The formula of a differential equation is that of the derivative.
    """

    name: str
    variables: tuple[str, ...]
    formula: Tree
    condition: Condition | None = None


class DecisionRange(NamedTuple):
    name: str
    low: Tree
    high: Tree
    is_whole: bool


class Comparison(NamedTuple):
    """A named constraint."""

    name: str
    left: Tree
    relation: Relation
    right: Tree


@dataclass(frozen=True)
class ModelStructure:
    """Hashable, and its `repr` is the same in every process, unless the objective is a function."""

    maximizes: bool
    # The name of a value, a formula, or a JAX function.
    objective: Tree | Callable[[Any], Any]
    # The name under which results hold the objective. It is among `values` if it is defined there.
    objective_name: str
    parameters: tuple[str, ...]
    decisions: tuple[DecisionRange, ...]
    definitions: tuple[Definition, ...]  # as they were written
    constraints: tuple[Comparison, ...]
    # The values and differential equations, each after all that it needs, but for its own system.
    order: tuple[str, ...]

    @cached_property
    def values(self) -> tuple[str, ...]:
        """The names of the values that the equations define. Each is a result."""
        return tuple(each.name for each in self.definitions if not each.variables)
