"""From the parts of a model to its structure, with every name resolved and every formula parsed.

Method: two passes, as in a compiler. The first enters each name in a symbol table, so that the
equations may come in any order. The second parses the formulas against that table.
"""

import difflib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from accjax._errors import InputError, warn
from accjax.scenario.formulas import (
    CONSTANTS,
    FUNCTIONS,
    OVER_A_RANGE,
    Operation,
    ParseError,
    Tree,
    Vocabulary,
    parsed,
)
from accjax.scenario.models._dependencies import Dependencies
from accjax.scenario.models._errors import Place
from accjax.scenario.models._parts import Bound, Range
from accjax.scenario.models._statements import Span, Statement, checked_name, statements_in
from accjax.scenario.models._structure import (
    Comparison,
    Condition,
    DecisionRange,
    Definition,
    ModelStructure,
    Relation,
)

LONGEST_FORMULA = 4000
# What results call an objective that has no name among the equations.
UNNAMED_OBJECTIVE = "objective"
_RELATIONS: dict[str, Relation] = {"less_equal": "<=", "greater_equal": ">=", "equal": "=="}
_INSTEAD = {"e": " For a power of e, write exp(...).", "π": " For 3.14159..., write pi."}


def read_model(
    sense: str,
    objective: str | Callable[[Any], Any],
    equations: str,
    parameters: Collection[str],
    decisions: Mapping[str, Range],
    constraints: Mapping[str, str],
) -> ModelStructure:
    """`sense` is "maximize" or "minimize"."""
    symbols = _SymbolTable(parameters, decisions, statements_in(equations))
    definitions = tuple(symbols.definition(name) for name in symbols.statements)
    ranges = tuple(symbols.decision(name, bounds) for name, bounds in decisions.items())
    comparisons = tuple(symbols.constraint(name, text) for name, text in constraints.items())
    goal = objective if callable(objective) else symbols.formula(_alone(sense, "", objective))

    dependencies = Dependencies(definitions, symbols.statements)
    if not callable(goal):
        dependencies.add(goal, Place(sense))
    for comparison in comparisons:
        dependencies.add(comparison.left, Place("constraints", comparison.name))
        dependencies.add(comparison.right, Place("constraints", comparison.name))
    for name, low, high, _ in ranges:
        dependencies.add(low, Place("decisions", name))
        dependencies.add(high, Place("decisions", name))
    structure = ModelStructure(
        maximizes=sense == "maximize",
        objective=goal,
        objective_name=symbols.objective_name(goal, Place(sense)),
        parameters=tuple(parameters),
        decisions=ranges,
        definitions=definitions,
        constraints=comparisons,
        order=dependencies.order,
    )
    # What a function reads shows only when it is traced.
    if not callable(goal):
        _warn_of_unread("parameter", parameters, dependencies.names_read())
        _warn_of_unread("decision", decisions, dependencies.names_read())
    return structure


def _alone(part: str, entry: str, text: str) -> Span:
    return Span(text, Place(part, entry, text))


def _warn_of_unread(kind: str, names: Collection[str], read: Collection[str]) -> None:
    if unread := [name for name in names if name not in read]:
        which = f"{kind}{'s' * (len(unread) > 1)} {', '.join(unread)}"
        warn(f"Nothing reads the {which}. Look for a missing term or a misspelt name.")


class _SymbolTable:
    def __init__(
        self, parameters: Collection[str], decisions: Collection[str], lines: Sequence[Statement]
    ) -> None:
        self.parameters, self.decisions = parameters, decisions
        self.statements: dict[str, Statement] = {}
        self.conditions: dict[str, Statement] = {}
        for name in decisions:
            if name in parameters:
                raise Place("decisions", name).error(f"{name} is a parameter too. Remove one.")
        solved = {line.name for line in lines if line.is_derivative}
        for line in lines:
            if line.name in solved and line.within and not line.is_derivative:
                self._enter_condition(line)
            else:
                self._enter(line)
        self.variables = {name: _variables_of(line) for name, line in self.statements.items()}
        arities = {name: len(each) for name, each in self.variables.items() if each}
        self.scalars = [*parameters, *decisions, *(n for n in self.statements if n not in arities)]
        self.vocabulary = Vocabulary(self._meaning, arities, True, LONGEST_FORMULA)

    def _enter(self, line: Statement) -> None:
        name, place = line.name, line.whole.place
        if name in self.parameters or name in self.decisions:
            kind = "parameter" if name in self.parameters else "decision"
            raise place.error(f"{name} is defined twice: here, and as a {kind}. Remove one.")
        if name in self.statements:
            first = self.statements[name].whole.text.partition("\n")[0]
            raise place.error(
                f"{name} is defined twice: here, and by `{first:.60}`. Remove or rename one."
            )
        if line.within and name in (*FUNCTIONS, *OVER_A_RANGE):
            raise place.error(f"{name} is a built-in function. Give yours another name.")
        self.statements[name] = line

    def _enter_condition(self, line: Statement) -> None:
        if line.name in self.conditions:
            raise line.whole.place.error(
                f"{line.name} has a condition already, and can have only one. To name a value of "
                f"it, write Q = {line.name}(...). To require one, add a constraint."
            )
        self.conditions[line.name] = line

    def _meaning(self, word: str) -> Tree:
        if word in self.scalars:
            return word
        if word in CONSTANTS:
            return CONSTANTS[word]
        spelled = {name.casefold(): name for name in reversed(self.scalars)}
        nearest = difflib.get_close_matches(word.casefold(), spelled, n=1)
        hint = f" Did you mean {spelled[nearest[0]]!r}?" if nearest else _INSTEAD.get(word, "")
        if any(word in variables for variables in self.variables.values()):
            hint += f" To make it a variable here, write such as f({word}) = ..."
        raise InputError(
            f"Unknown name {word!r}.{hint} A new name needs an equation, or an entry under "
            "[parameters] or [decisions]."
        )

    def _meaning_in_bound(self, word: str) -> Tree:
        if word in self.scalars and word not in self.parameters:
            raise InputError(
                f"A bound can read only parameters, and {word} is none. Make this a constraint."
            )
        return self._meaning(word)

    def formula(
        self, span: Span, variables: tuple[str, ...] = (), vocabulary: Vocabulary | None = None
    ) -> Tree:
        try:
            return parsed(span.text, vocabulary or self.vocabulary, variables)
        except ParseError as error:
            raise span.place_of(error.at).error(error.complaint) from None

    def definition(self, name: str) -> Definition:
        line, variables = self.statements[name], self.variables[name]
        formula = self.formula(line.formula, variables)
        if not line.is_derivative:
            return Definition(name, variables, formula)
        known = self.conditions.get(name)
        if known is None or known.within is None:
            raise line.whole.place.error(
                f"This differential equation has no condition. Add a line such as {name}(T) = 0."
            )
        condition = Condition(self.formula(known.within), self.formula(known.formula))
        return Definition(name, variables, formula, condition)

    def decision(self, name: str, bounds: Range) -> DecisionRange:
        def tree_of(bound: Bound) -> Tree:
            if isinstance(bound, float):
                return bound
            vocabulary = Vocabulary(self._meaning_in_bound)
            return self.formula(_alone("decisions", name, bound), vocabulary=vocabulary)

        return DecisionRange(name, tree_of(bounds.low), tree_of(bounds.high), bounds.is_whole)

    def constraint(self, name: str, text: str) -> Comparison:
        span = _alone("constraints", name, text)
        match self.formula(span):
            # The parser gives a comparison as a chain of one.
            case Operation("logical_and", (Operation(function, (left, right)),)):
                if function in _RELATIONS:
                    return Comparison(name, left, _RELATIONS[function], right)
                complaint = "Write <=, >= or ==. With <, > or != there may be no best value."
            case Operation("logical_and", _):
                complaint = "This is several constraints. Give each its own name."
            case _:
                complaint = "A constraint must be one comparison, such as Q <= W."
        raise span.place.error(complaint)

    def objective_name(self, goal: Tree | Callable[[Any], Any], place: Place) -> str:
        if isinstance(goal, str) and goal in self.statements:
            return goal
        if UNNAMED_OBJECTIVE in self.scalars:
            raise place.error(
                f"Results would call this {UNNAMED_OBJECTIVE!r}, which the model uses already. "
                "Rename that, or give the objective an equation of its own."
            )
        return UNNAMED_OBJECTIVE


def _variables_of(line: Statement) -> tuple[str, ...]:
    if line.within is None:
        return ()
    name, place = line.name, line.within.place
    words = [word.strip() for word in line.within.text.split(",")]
    if not line.is_derivative and not all(word[:1].isalpha() for word in words):
        raise place.error(
            f"The names of variables must stand here, as in {name}(t) = ... If this is the "
            f"condition of a differential equation, add {name}'(t) = ..."
        )
    variables = tuple(checked_name(word, place) for word in words)
    if len(set(variables)) < len(variables):
        raise place.error("Two of these variables have the same name.")
    if line.is_derivative and len(variables) > 1:
        raise place.error(f"A differential equation has one variable, as in {name}'(t) = ...")
    return variables
