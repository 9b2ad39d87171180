"""A model as the nonlinear program that the general search solves."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model._nonlinear_program import (
    Constraint,
    Decision,
    Evaluation,
    NonlinearProgram,
    Operands,
    Scalars,
    Switch,
    SwitchKind,
)
from accjax.model._traced_switches import HeldFunction, held_switches
from accjax.model.equations._cancellation import loses_digits
from accjax.model.equations._evaluation import Scope
from accjax.model.equations._function_objective import Attributes, keyed_structure
from accjax.model.equations._graph import Node, postorder
from accjax.model.equations._routes import Planner
from accjax.model.equations._systems import follow
from accjax.model.equations._translation import Translation
from accjax.model.equations._wording import words_of
from accjax.scenario import Model, ModelStructure, structure_of


def program_of(model: Model | ModelStructure) -> NonlinearProgram:
    """Its functions compute in float64, so JAX's 64-bit types must be on when they are called."""
    structure = structure_of(model) if isinstance(model, Model) else model
    return _Compiled(keyed_structure(structure)).program()


def _moves(node: Node) -> bool:
    return any(each.kind in ("decision", "whole") for each in node.reads)


class _Compiled:
    def __init__(self, structure: ModelStructure) -> None:
        self.structure = structure
        translation = Translation(structure)
        self.planner, self.named, number = (
            Planner(translation),
            translation.named,
            translation.number,
        )
        self.decisions = [self.named[decision.name] for decision in structure.decisions]
        self.bounds = [(number(each.low), number(each.high)) for each in structure.decisions]
        self.constraints = [(number(c.left), number(c.right)) for c in structure.constraints]
        self.results = [self.named[name] for name in structure.values]
        self.results += [side for sides in self.constraints for side in sides]

        self.function_switches: tuple[Switch, ...] = ()
        self.objective: Node | HeldFunction
        if callable(structure.objective):
            self.function_switches, self.objective = self._held_function(structure.objective)
        else:
            self.objective = number(structure.objective)
            self.results.append(self.objective)
        self.terms = postorder(self.results, self.planner.needs)
        self.switches = self._listed_switches()

    def _held_function(
        self, function: Callable[[Any], Any]
    ) -> tuple[tuple[Switch, ...], HeldFunction]:
        def objective(moving: Scalars, fixed: Scalars) -> Array:
            return jnp.asarray(function(Attributes({**moving, **fixed})), float)

        with jax.enable_x64(True):
            return held_switches(objective, *self._moving_and_fixed(lambda _: jnp.float64(1)))

    def _moving_and_fixed(self, value_of: Callable[[Node], Array]) -> tuple[Scalars, Scalars]:
        moving = {name: value_of(node) for name, node in self.named.items() if _moves(node)}
        fixed = {name: value_of(node) for name, node in self.named.items() if name not in moving}
        return moving, fixed

    def _listed_switches(self) -> list[Node]:
        """Those of the formulas, and the borders where a jump passes an end of its route."""
        routes = [self.planner.route_of(term) for term in self.terms if term.is_calculus]
        borders = [border for route in routes for border in route.borders]
        of_jumps = [each.switch for each in borders if each.is_of_jump and _moves(each.switch)]

        def written_operands(term: Node) -> Sequence[Node]:
            if not term.is_calculus:
                return term.operands
            route = self.planner.route_of(term)
            return [route.start, route.end, *route.initial_values, *route.fixed_terms]

        written = [term for term in postorder(self.results, written_operands) if term.is_switch]
        return list(dict.fromkeys([*written, *of_jumps]))

    def _counts(self) -> set[Node]:
        """What reaches the end of a sum, an equality or an exponent has no fractional values."""
        places = {"sum": slice(2, 4), "==": slice(0, 2), "power": slice(1, 2)}
        terms = [term for term in self.planner.graph.nodes if term.kind in places]
        return set().union(*(o.reads for term in terms for o in term.operands[places[term.kind]]))

    def program(self) -> NonlinearProgram:
        names = {node: name for name, node in reversed(self.named.items())}
        jumps, counts = self.planner.graph.jumps, self._counts()
        switches = tuple(
            Switch(cast(SwitchKind, each.kind), words_of(each, names), each in jumps, _moves(each))
            for each in self.switches
        )
        return NonlinearProgram(
            maximizes=self.structure.maximizes,
            decisions=tuple(
                Decision(each.label, each.kind == "whole", each.kind == "whole" and each in counts)
                for each in self.decisions
            ),
            bounds=self.bounds_at,
            evaluate=self.evaluate,
            constraints=tuple(Constraint(c.name, c.relation) for c in self.structure.constraints),
            switches=switches + self.function_switches,
            is_exact=not any(self._is_approximate(term) for term in self.terms),
        )

    def _is_approximate(self, term: Node) -> bool:
        if term.kind == "sum":
            return any(map(self._is_approximate, self.planner.route_of(term).terms))
        return term.is_calculus

    def _given(self, parameters: Scalars) -> dict[Node, Array]:
        names = self.structure.parameters
        return {self.named[name]: jnp.asarray(parameters[name], float) for name in names}

    def bounds_at(self, parameters: Scalars) -> tuple[tuple[Array, Array], ...]:
        scope = Scope(self.planner, follow, self._given(parameters), precise=True)
        return tuple((scope.value(low), scope.value(high)) for low, high in self.bounds)

    def evaluate(
        self,
        parameters: Scalars,
        decisions: tuple[Array, ...],
        case: tuple[Array, ...],
        precise: bool | Array,
    ) -> Evaluation:
        given = self._given(parameters)
        given |= {n: jnp.asarray(x, float) for n, x in zip(self.decisions, decisions, strict=True)}
        scope = Scope(
            self.planner, follow, given, precise, dict(zip(self.switches, case, strict=False))
        )
        scope.compute([*self.results, *self.switches])

        zero = self.planner.graph.constant(0)
        pairs = [(*switch.operands, zero)[:2] for switch in self.switches]
        operands = tuple(Operands(*map(scope.value, pair)) for pair in pairs)
        is_inaccurate = scope.is_inaccurate(self.results)
        if isinstance(self.objective, Node):
            objective = scope.value(self.objective)
            is_inaccurate |= loses_digits(self.objective, scope.value)
        else:
            own_case = case[len(self.switches) :]
            objective, more = self.objective(own_case, *self._moving_and_fixed(scope.value))
            operands += more
        return Evaluation(
            objective=objective,
            constraints=tuple(Operands(*map(scope.value, sides)) for sides in self.constraints),
            switches=operands,
            values={name: scope.value(self.named[name]) for name in self.structure.values},
            is_accurate=jnp.logical_not(is_inaccurate),
        )
