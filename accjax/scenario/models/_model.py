"""A user's own model: equations, parameters, decisions and constraints. Needs no JAX."""

import copy
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NoReturn

from accjax._errors import InputError, unknown
from accjax._report import Report
from accjax.scenario.formulas import Tree, in_numpy
from accjax.scenario.models._errors import Place
from accjax.scenario.models._parts import (
    Range,
    checked_constraints,
    checked_decisions,
    checked_labels,
    checked_parameters,
)
from accjax.scenario.models._reading import read_model
from accjax.scenario.models._structure import ModelStructure
from accjax.scenario.models._summary import summary_of
from accjax.scenario.models._tex import model_in_tex
from accjax.scenario.models._units import (
    NO_UNITS,
    declared_units,
    require_times,
    with_bounds_read,
    with_values_read,
)
from accjax.scenario.units._dimension import MONEY
from accjax.scenario.units._display import Units
from accjax.scenario.units._learning import SETTINGS, UNITS, learnt, settings_to_restore

# The keys that make a file a model, each with the spelling that accjax writes.
SENSES = {
    "maximize": "maximize",
    "maximise": "maximize",
    "minimize": "minimize",
    "minimise": "minimize",
}
PARTS = ("equations", "parameters", "decisions", "constraints", "labels", "units")

Objective = str | Callable[[Any], Any]


class Model:
    """A model of your own, from the same parts as a model file. Immutable, and checked when made.

    Give one of `maximize` and `minimize`: the name of a value, a formula, or a JAX function of one
    argument, whose attributes are the parameters, the decisions and the named values.
    docs/model-files.md describes the other parts.

    `units` says in which unit the equations take a name, as in {"T": "years", "c": "money/unit"}.
    Such a parameter may then be typed in another unit, as in "30 days". Reports, figures and tables
    show times in `time_unit`, or else as they were typed, and money in `currency`.

    Example:
        >>> import accjax
        >>> eoq = accjax.Model(
        ...     minimize="cost",
        ...     equations="cost = K / T + h * D * T / 2",
        ...     parameters={"K": 40, "h": 2, "D": 1000},
        ...     decisions={"T": [0.01, 2]},
        ... )
        >>> round(accjax.solve(eoq)["T"].item(), 4)
        0.2
    """

    _sense: str
    _objective: Objective
    _equations: str
    _parameters: dict[str, float]
    _decisions: dict[str, Range]
    _constraints: dict[str, str]
    _labels: dict[str, str]
    _structure: ModelStructure
    _units: Units = NO_UNITS

    def __init__(
        self,
        *,
        maximize: Objective | None = None,
        minimize: Objective | None = None,
        equations: str = "",
        parameters: Mapping[str, float | str] | None = None,
        decisions: Mapping[str, Any] | None = None,
        constraints: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
        maximise: Objective | None = None,
        minimise: Objective | None = None,
        units: Mapping[str, str] | None = None,
        time_unit: str | None = None,
        currency: str | None = None,
    ) -> None:
        sense, objective = _the_objective(
            maximize=maximize, maximise=maximise, minimize=minimize, minimise=minimise
        )
        if not isinstance(equations, str):
            raise Place("equations").error("They must be one text, with an equation to a line.")
        names = parameters if isinstance(parameters, Mapping) else ()
        shown = declared_units(
            units, checked_labels(labels), {"time_unit": time_unit, "currency": currency}, names
        )
        parameters, shown = with_values_read(parameters, shown)
        decisions, shown = with_bounds_read(decisions, shown)
        vars(self).update(
            _units=shown,
            _sense=sense,
            _objective=objective,
            _equations=str(equations),
            _parameters=checked_parameters(parameters),
            _decisions=checked_decisions(decisions),
            _constraints=checked_constraints(constraints),
            _labels=checked_labels(labels),
        )
        vars(self)["_structure"] = read_model(
            sense, objective, equations, self._parameters, self._decisions, self._constraints
        )
        _check_names(self._structure, "labels", self._labels)
        _check_names(self._structure, "units", dict(shown.held))
        _check_bounds(self._structure, self._parameters)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType(self._parameters)

    @property
    def labels(self) -> Mapping[str, str]:
        """The words that plots and tables use for a name."""
        return MappingProxyType(self._labels)

    def replace(self, /, **changes: float | str | None) -> "Model":
        """A checked copy with some parameters changed. It compiles nothing anew.

        Returns:
            A new `Model`. `time_unit` and `currency` may be among the changes.

        Example:
            >>> import accjax
            >>> eoq = accjax.Model(
            ...     minimize="cost",
            ...     equations="cost = K / T + h * D * T / 2",
            ...     parameters={"K": 40, "h": 2, "D": 1000},
            ...     decisions={"T": [0.01, 2]},
            ... )
            >>> eoq.replace(K=90).parameters["K"]
            90.0
        """
        decisions = self._decisions
        settings = {
            n: changes.pop(n) for n in SETTINGS if n in changes and n not in self._parameters
        }
        for name in (unicodedata.normalize("NFKC", key) for key in changes):
            if name in decisions or name in self._structure.values:
                kind = "a decision" if name in decisions else "given by an equation"
                raise InputError(f"{name} is {kind}, and only a parameter can be changed.")
            if name not in self._parameters:
                raise unknown("parameter", name, self._parameters)
        changed = copy.copy(self)
        numbers, units = with_values_read(changes, self._units)
        vars(changed)["_parameters"] = self._parameters | checked_parameters(numbers)
        vars(changed)[UNITS] = require_times(learnt(units, (), settings))
        _check_bounds(self._structure, changed._parameters)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The keywords that make an equal model, without its units and its empty parts.

        Returns:
            A `dict` by the names of the parts.

        Example:
            >>> import accjax
            >>> model = accjax.Model(minimize="(x - 1)^2", decisions={"x": [0, 2]})
            >>> model.to_dict()
            {'minimize': '(x - 1)^2', 'decisions': {'x': [0.0, 2.0]}}
        """
        parts = {
            self._sense: self._objective,
            "equations": self._equations,
            "parameters": dict(self._parameters),
            "decisions": {name: bounds.plain() for name, bounds in self._decisions.items()},
            "constraints": dict(self._constraints),
            "labels": dict(self._labels),
        }
        return {name: part for name, part in parts.items() if callable(part) or part}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Model cannot be changed. Use .replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model cannot be changed.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self._sense, self._equations, frozenset(self._parameters.items())))

    def __repr__(self) -> str:
        keywords = (f"{name}={part!r}" for name, part in typed_parts(self).items())
        return f"Model({', '.join(keywords)})"

    def __str__(self) -> str:
        return str(self._summary(with_equations=True))

    def _summary(self, with_equations: bool) -> Report:
        return summary_of(self.to_dict(), self._units, with_equations)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_latex_(self) -> str:
        return f"$$\n{model_in_tex(self._structure)}\n$$"

    def _repr_markdown_(self) -> str:
        """Notebooks set mathematics in Markdown, which not all of them do in HTML."""
        tables = self._summary(with_equations=False).html().replace("$", "&#36;")
        return f"{self._repr_latex_()}\n\n{tables}"


def structure_of(model: Model) -> ModelStructure:
    return model._structure


def typed_parts(model: Model) -> dict[str, Any]:
    """Keywords as a user would type them, which give the very same numbers in the same units."""
    parts, units = model.to_dict(), model._units
    if units.is_plain:
        return parts
    typed = {name: units.typed(name, value) for name, value in model.parameters.items()}
    # The reader of a model rounds, so only reading tells whether a text is exact.
    read = with_values_read(typed, units)[0]
    exact = {name: typed[name] for name, value in model.parameters.items() if read[name] == value}
    parts |= {"parameters": parts["parameters"] | exact} if exact else {}
    # The currency is always stated, since the labels may name another.
    relearnt = replace(learnt(replace(NO_UNITS, held=units.held), exact.items()), currency="")
    held = {name: unit.replace(MONEY, "money") for name, unit in units.held}
    return settings_to_restore(units, relearnt) | parts | ({"units": held} if held else {})


def _the_objective(**spellings: Objective | None) -> tuple[str, Objective]:
    given = {key: objective for key, objective in spellings.items() if objective is not None}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f'A model has one objective, as in maximize = "profit", but has {found}.')
    ((key, objective),) = given.items()
    if not (isinstance(objective, str) or callable(objective)):
        raise Place(SENSES[key]).error(
            f'This is {objective!r:.80}, but must name a value, such as "profit".'
        )
    return SENSES[key], objective


def _check_names(structure: ModelStructure, part: str, names: Iterable[str]) -> None:
    known = [structure.objective_name, *structure.parameters]
    for table in (structure.decisions, structure.definitions, structure.constraints):
        known += [entry.name for entry in table]
    for name in names:
        if name not in known:
            raise Place(part, name).error(str(unknown("name", name, known)))


def _check_bounds(structure: ModelStructure, parameters: Mapping[str, float]) -> None:
    def value_of(bound: Tree) -> float:
        return bound if isinstance(bound, float) else float(in_numpy(bound, parameters.get))

    for decision in structure.decisions:
        low, high = value_of(decision.low), value_of(decision.high)
        place = Place("decisions", decision.name)
        stated = f"The range of {decision.name} is [{low:.10g}, {high:.10g}]"
        if not math.isfinite(high - low):
            raise place.error(f"{stated}, but both bounds must be finite.")
        if low > high:
            raise place.error(f"{stated}, but the lower bound must come first.")
        if decision.is_whole and math.ceil(low) > high:
            raise place.error(f"{stated}, which holds no whole number.")
