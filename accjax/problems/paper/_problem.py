"""The paper's model under one set of choices, as functions of one cell."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from accjax import solver
from accjax._fingerprints import KeyedFunction
from accjax.backends import tracing
from accjax.model import (
    ANY_REGIME,
    Parameters,
    has_own_laws,
    is_keyed,
    keyed,
    trace_own_laws,
)
from accjax.problems._problem import Arrays, BrokenRule, Cell, Mask, Problem
from accjax.problems._serialisation import digest_of
from accjax.problems.paper._broken_rules import reasons_for
from accjax.problems.paper._ranges import bound_inputs, bounds_in
from accjax.problems.paper._schema import DECISIONS, POLICY, PaperSchema, schema_for
from accjax.scenario import Choices, Formula, Status, advice_for, refuse_random_demand

_POLICY_INPUTS = ("price", "cycle_time", "regime", "priced", "shortage_time")
_EVALUATION_ADVICE = {
    Status.INVALID: (
        "cycle_time must be above 0 and at most shelf_life, and price finite and above 0."
    ),
    Status.INFEASIBLE: "No price keeps the limits at such a cycle. Give one to see its books.",
    Status.UNBOUNDED: "A higher price always earns more, so give a price or a max_price.",
    Status.NOT_CONVERGED: "Figures overflow, or your own demand or decay function gives NaN.",
}
_RULE_WITH_SHORTAGES = (
    "cycle_time and price must be finite and above 0, and shortage_time from 0 to cycle_time and "
    "so long that the rest of the cycle is at most shelf_life."
)


@dataclass(frozen=True)
class PaperProblem(Problem):
    """The solver loads on first use, so a run whose programs are cached never imports it."""

    choices: Choices
    cases: ClassVar[tuple[int, ...]] = (1, 2, 3, 4)
    inputs_that_bound_decisions: ClassVar[tuple[str, ...]] = ("shelf_life",)

    def __post_init__(self) -> None:
        refuse_random_demand(self.choices)

    @property
    def schema(self) -> PaperSchema:
        return schema_for(self.choices)

    @property
    def format(self) -> int:
        """Readers of format 1 know three choices, and would pass over an axis of a newer name."""
        if self.choices.needs_format_3:
            return 3
        is_plain = self.choices == Choices(*self.choices[:3])
        return 1 if is_plain and not any(isinstance(law, Formula) for law in self.choices) else 2

    def parameters(self, cell: Cell) -> Parameters:
        return Parameters({name: cell[name] for name in self.choices.inputs}, *self.choices)

    def _ranges(self, cell: Cell) -> dict[str, tuple[Any, Any]]:
        return {name: bounds_in(cell, name) for name in self.choices.chosen}

    def optimum(self, cell: Cell, results: Sequence[str], careful: bool = False) -> Cell:
        p, ranges = self.parameters(cell), self._ranges(cell)
        return solver.optima(p, ranges, cell["regime"], results, careful=careful)

    def optimum_derivatives(
        self, cell: Cell, outputs: Sequence[str], parameters: Sequence[str], careful: bool = False
    ) -> Cell:
        p, ranges, regime = self.parameters(cell), self._ranges(cell), cell["regime"]
        return solver.optimum_derivatives(p, ranges, regime, outputs, parameters, careful=careful)

    def evaluation(self, cell: Cell, derivatives: bool) -> Cell:
        price, cycle_time, regime, priced, shortage_time = (cell[n] for n in _POLICY_INPUTS)
        p = self.parameters(cell)
        return solver.evaluation(p, price, cycle_time, regime, priced, shortage_time, derivatives)

    def evaluation_derivatives(
        self, cell: Cell, outputs: Sequence[str], parameters: Sequence[str]
    ) -> Cell:
        price, cycle_time, regime, priced, shortage_time = (cell[n] for n in _POLICY_INPUTS)
        p = self.parameters(cell)
        return solver.policy_derivatives(
            p, price, cycle_time, regime, priced, shortage_time, outputs, parameters
        )

    @property
    def decisions(self) -> tuple[str, ...]:
        return POLICY if self.choices.reports_shortages else DECISIONS

    def optimum_inputs(self, numbers: Mapping[str, Any], case: Any = None) -> Arrays:
        inputs = {name: np.asarray(numbers[name]) for name in self.choices.inputs}
        return inputs | bound_inputs(self.choices) | {"regime": _regime(case)}

    def evaluation_inputs(
        self, numbers: Mapping[str, Any], decisions: Mapping[str, Any], case: Any = None
    ) -> Arrays:
        """A price or a shortage_time that is left out is the best for each cycle."""
        inputs = {name: numbers[name] for name in self.choices.inputs} | {
            "price": decisions.get("price", np.nan),
            "cycle_time": decisions.get("cycle_time", np.nan),
            "regime": _regime(case),
            "priced": "price" in decisions,
            "shortage_time": decisions.get("shortage_time", np.nan),
        }
        return {name: np.asarray(values) for name, values in inputs.items()}

    def with_options(self, options: Mapping[str, Any]) -> Self:
        return replace(self, choices=self.choices._replace(**options))

    def is_slow(self, careful: bool) -> bool:
        choices = self.choices
        searches_two_times = choices.shortages != "none" and (careful or choices.is_constrained)
        return searches_two_times or self._searches_laws_or_parameters

    @property
    def _searches_laws_or_parameters(self) -> bool:
        return has_own_laws(self.choices) or self.choices.formulas_follow_search

    @property
    def cells_per_block(self) -> int:
        return 2**14 if self._searches_laws_or_parameters else 2**19

    @property
    def own_functions(self) -> Sequence[KeyedFunction]:
        return [law for law in self.choices.functions.values() if isinstance(law, KeyedFunction)]

    def keyed(self, afresh: bool = False) -> Self:
        """The bounds of chosen parameters are among a cell's inputs, and no part of the key."""
        choices = self.choices.without_bounds() if self.choices.choose else self.choices
        if afresh or not is_keyed(choices):
            with tracing("float64"):
                choices = keyed(choices)
        return self if choices is self.choices else replace(self, choices=choices)

    def function_digests(self) -> dict[str, dict[str, str]]:
        digests = {}
        with tracing("float64"):
            known: dict[str, Any] = keyed(self.choices).functions
            traces = trace_own_laws(self.choices)
        for name, traced in traces.items():
            text, addresses = re.subn(r"0x[0-9a-f]+", "", str(traced))
            digests[name] = {
                "{}": f"function {digest_of(np.array([text], object), *traced.consts)}"
            }
            # This also covers arrays in nested functions, but an address would change it each run.
            if not addresses:
                digests[name]["the checksum of {}"] = known[name].digest[:16]
        return digests

    def advice(self, status: Status) -> Sequence[str]:
        return advice_for(status, self.choices)

    def evaluation_advice(self, status: Status) -> str:
        if status == Status.INVALID and self.choices.reports_shortages:
            return _RULE_WITH_SHORTAGES
        return _EVALUATION_ADVICE[status]

    def broken_rules(self, numbers: Mapping[str, Any], invalid: Mask) -> Iterator[BrokenRule]:
        return reasons_for(numbers, self.choices, invalid)


def _regime(case: Any) -> Any:
    """NaN, which masked results hold, stands for any regime as None does."""
    if case is None:
        return np.asarray(ANY_REGIME)
    return np.asarray(np.nan_to_num(case, nan=ANY_REGIME))
