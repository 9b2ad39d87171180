"""A model's equations under the general search, as functions of one cell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial, reduce
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax import model, solver
from accjax._errors import InputError
from accjax._fingerprints import KeyedFunction
from accjax.backends import tracing
from accjax.problems._problem import BrokenRule, Cell, Mask, Problem, derivative_table
from accjax.problems.models._schema import ModelSchema
from accjax.scenario import ModelStructure, SearchCause, Status, in_numpy

# What the search says of an optimum beyond the results. A dot keeps each apart from their names.
DIAGNOSTICS = ("cause", "on_bound", "sides", "on_border", "hessian", "free_directions")

_ONE_CELL = "Solving one such cell alone gives the cause."
_ADVICE = {
    Status.INVALID: SearchCause.NO_VALUE.advice,
    Status.INFEASIBLE: (
        "No decision in the ranges was found to keep all the constraints, or a range is empty. "
        + _ONE_CELL
    ),
    Status.NOT_CONVERGED: f"The optimality conditions could not be confirmed. {_ONE_CELL}",
}


@dataclass(frozen=True)
class ModelProblem(Problem):
    structure: ModelStructure
    # They name things for people, and change no program.
    labels: tuple[tuple[str, str], ...] = field(default=(), compare=False, repr=False)
    runs_in_float32 = False

    @cached_property
    def schema(self) -> ModelSchema:
        # The cache must not keep a user's function alive.
        return _schema(replace(self.structure, objective=0.0), self.labels)

    def computed_results(self, wanted: Sequence[str]) -> tuple[str, ...]:
        """The search costs far more than any result, so one program gives them all."""
        return ()

    def optimum(self, cell: Cell, results: Sequence[str], careful: bool = False) -> Cell:
        found = solver.optimum_of(model.program_of(self.structure), self._parameters(cell))
        schema = self.schema
        named = self._quantities(found)
        for row, name in enumerate(schema.shadow_prices.values()):
            named[name] = found["shadow_prices"][row]
        if self.structure.constraints:
            mask_type = schema.results[schema.binding].dtype("")
            bits = [binds.astype(mask_type) << row for row, binds in enumerate(found["binds"])]
            named[schema.binding] = reduce(jnp.bitwise_or, bits)
        named[schema.on_bound] = (found["on_bound"] != 0).any()
        named[schema.is_definite] = found["is_definite"]
        diagnostics = {f".{name}": found[name] for name in DIAGNOSTICS if name in found}
        return self._if_finite(cell, named | diagnostics | {"status": found["status"]})

    def optimum_derivatives(
        self, cell: Cell, outputs: Sequence[str], parameters: Sequence[str], careful: bool = False
    ) -> Cell:
        for name in set(outputs) & set(self.schema.shadow_prices.values()):
            raise InputError(f"{name} has no exact derivatives. Use one_at_a_time or a sweep.")
        program = model.program_of(self.structure)
        found = solver.optimum_derivatives_of(program, self._parameters(cell), parameters)
        values, slopes = self._quantities(found), self._quantities(found, prefix="d:")
        table = derivative_table(
            jnp.stack([values[name] for name in outputs]),
            jnp.stack([slopes[name] for name in outputs]),
            jnp.stack([cell[name] for name in parameters]),
            found["status"],
        )
        return self._if_finite(cell, table)

    def evaluation(self, cell: Cell, derivatives: bool) -> Cell:
        decisions = [cell[name] for name in self.decisions]
        program = model.program_of(self.structure)
        found = solver.at_decision(program, self._parameters(cell), decisions, derivatives)
        status = jnp.where(found["is_accurate"], Status.OPTIMAL, Status.NOT_CONVERGED)
        status = jnp.where(jnp.isnan(found["objective"]), Status.INVALID, status)
        figures = self._quantities(found)
        figures |= {name: found[name] for name in ("gradient", "hessian") if derivatives}
        is_valid = status == Status.OPTIMAL
        results = {name: jnp.where(is_valid, value, np.nan) for name, value in figures.items()}
        results |= {"feasible": is_valid & found["is_feasible"], "status": status.astype(np.int8)}
        return self._if_finite(cell, results)

    def _parameters(self, cell: Cell) -> dict[str, Array]:
        return {name: cell[name] for name in self.structure.parameters}

    def _if_finite(self, cell: Cell, results: Cell) -> Cell:
        """A comparison with NaN is merely false, so the search alone could miss such an input."""
        flags = [jnp.isfinite(value) for value in self._parameters(cell).values()]
        is_valid = reduce(jnp.logical_and, flags, jnp.bool_(True))
        checked = {}
        for name, value in results.items():
            blank = Status.INVALID if name == "status" else np.nan if value.dtype.kind == "f" else 0
            checked[name] = jnp.where(is_valid, value, value.dtype.type(blank))
        return checked

    def _quantities(self, found: Cell, prefix: str = "") -> Cell:
        """The objective, the decisions and the named values, from the search's own keys."""
        own = {name: found[f"{prefix}value:{name}"] for name in self.structure.values}
        for row, decision in enumerate(self.structure.decisions):
            own[decision.name] = found[f"{prefix}decisions"][row]
        own[self.structure.objective_name] = found[f"{prefix}objective"]
        return {result: own[name] for name, result in self.schema.result_names.items()}

    def ranges(self, numbers: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
        """The lowest and the highest value of each decision, in NumPy."""
        return {
            name: (in_numpy(decision.low, numbers.get), in_numpy(decision.high, numbers.get))
            for name, decision in zip(self.decisions, self.structure.decisions, strict=True)
        }

    @property
    def whole_decisions(self) -> list[str]:
        pairs = zip(self.decisions, self.structure.decisions, strict=True)
        return [name for name, decision in pairs if decision.is_whole]

    def is_slow(self, careful: bool) -> bool:
        return True

    @property
    def own_functions(self) -> Sequence[KeyedFunction]:
        objective = self.structure.objective
        return [objective] if isinstance(objective, KeyedFunction) else []

    def keyed(self, afresh: bool = False) -> Self:
        if not callable(self.structure.objective) or (self.own_functions and not afresh):
            return self
        with tracing("float64"):
            return replace(self, structure=model.keyed_structure(self.structure))

    def function_digests(self) -> dict[str, dict[str, str]]:
        own = self.keyed().own_functions
        return {"objective": {"{}": f"function {own[0].digest[:16]}"}} if own else {}

    def advice(self, status: Status) -> Sequence[str]:
        return [_ADVICE[status]] if status in _ADVICE else super().advice(status)

    def evaluation_advice(self, status: Status) -> str:
        if status == Status.NOT_CONVERGED:
            return (
                "An integral, a differential equation or a root did not reach its accuracy, or "
                "a subtraction loses too many digits to rounding."
            )
        return super().evaluation_advice(status)

    def broken_rules(self, numbers: Mapping[str, Any], invalid: Mask) -> Iterator[BrokenRule]:
        for rule in super().broken_rules(numbers, invalid):
            invalid = invalid & ~rule.cells
            yield rule
        for name, ends in self.ranges(numbers).items():
            low, high = (np.broadcast_to(end, invalid.shape) for end in ends)
            if (broken := invalid & ~(np.isfinite(low) & np.isfinite(high))).any():
                invalid = invalid & ~broken
                yield BrokenRule((name,), broken, partial(_endless_range, name, low, high))


def _endless_range(name: str, low: Any, high: Any, cell: int) -> str:
    ends = f"[{low[cell]:.10g}, {high[cell]:.10g}]"
    return f"The range of {name} is {ends}, but both bounds must be finite."


@lru_cache(maxsize=64)
def _schema(structure: ModelStructure, labels: tuple[tuple[str, str], ...]) -> ModelSchema:
    return ModelSchema(structure, dict(labels))
