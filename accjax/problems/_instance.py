"""A problem instance: a problem, and a value for each of its inputs."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.problems._problem import Arrays, Problem
from accjax.problems._schema import Schema, Status
from accjax.problems._serialisation import OWN_FUNCTION, plain_value
from accjax.scenario import Units, doubt_about, is_typed, read_values


@dataclass(frozen=True)
class Instance:
    """The base of a grid or a study. `numbers` are the inputs of a cell, in the program's order.

    The methods here suit a problem whose inputs are all required and independent. The paper's
    model overrides most of them.
    """

    problem: Problem
    numbers: Mapping[str, float]

    @property
    def schema(self) -> Schema:
        return self.problem.schema

    @property
    def source(self) -> Any:
        """What the user holds, such as a `Scenario`."""
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The value of each of the schema's choices."""
        return {}

    @property
    def units(self) -> Units:
        """Those in which the user sees its figures. No program depends on them."""
        return Units(is_of_model=True)

    def shown_in(self, units: Units) -> "Instance":
        return self

    def record(self) -> dict[str, Any]:
        """In JSON's terms, for results to carry."""
        problem = f"{OWN_FUNCTION}{self.problem!r}"
        return {"problem": problem, **plain_value(self.numbers)}

    def replace(self, changes: Mapping[str, Any]) -> "Instance":
        named = {self.schema.parameter_name(key): float(value) for key, value in changes.items()}
        return Instance(self.problem, {**self.numbers, **named})

    # A problem may have optional inputs, which cost nothing until a grid or a study uses them.

    def using(self, names: Iterable[str], options: Arrays | None = None) -> "Instance":
        """With these inputs in use too, and those that any of the `options` needs."""
        return self

    def with_decisions_given(self, names: Collection[str] = ()) -> "Instance":
        """As `evaluation` needs it, which chooses nothing. `names` are those of the axes."""
        return self

    def value(self, name: str) -> float | None:
        """As the user gave it, or None for an optional input that has no value."""
        return self.numbers[name]

    def cell_inputs(self, axes: Arrays, labels: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
        """The inputs of a grid's cells. Its `axes` and its other `labels` broadcast together."""
        return {**self.numbers, **axes}

    def read(self, name: str, values: Any) -> NDArray[np.float64] | None:
        """As the schema's `numbers`, where values may be typed with a unit too."""
        if self.schema.has_units or (name in self.units.declared and is_typed(values)):
            return read_values(name, values, self.units)
        return self.schema.numbers(name, values)

    def warn_of_bare_times(self, name: str, values: Any) -> None:
        """Whoever sees days everywhere may expect a bare axis from 8 to 12 to be days too."""
        units = self.units
        if units.is_of_model or units.time == "years" or not units.held_in(name).is_time:
            return
        is_sequence = isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1
        ends = [*values[:1], *values[-1:]] if is_sequence else [values]
        is_whole = [
            np.asarray(end).dtype.kind in "iuf" and np.all(np.round(end) == end) for end in ends
        ]
        if (
            ends
            and all(is_whole)
            and not is_typed(values)
            and (doubt := doubt_about(name, max(map(np.max, ends))))
        ):
            warn(doubt)

    def axis_value(self, name: str) -> float:
        """What an axis holds where it leaves an input as it is."""
        return self.numbers[name]

    # What studies move.

    @property
    def parameters_in_use(self) -> tuple[str, ...]:
        """Those that a study moves unless it is told otherwise."""
        return tuple(self.numbers)

    def highest(self, name: str) -> float:
        """The most that one input may be while the others stay as they are."""
        return self.schema.input_spec(name).highest

    def nearest_allowed(self, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """For an input whose range has gaps, such as one that takes whole numbers."""
        return values

    def nearest_whole(self, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """For an input that comes in whole steps, such as days. Other values stay as they are."""
        return values

    def followers(self, moved: Sequence[str], varied: Collection[str]) -> dict[str, str]:
        """Inputs that take the value of another by default, so that a derivative must move both.

        `moved` are the inputs to differentiate in, and `varied` those that have an axis. The answer
        maps each leader to its follower, as {"carbon_price": "carbon_sale_price"}. Raises for an
        input that has no value to move from.
        """
        return {}

    def why_no_optimum(self, status: Status) -> str:
        rules = self.problem.broken_rules(self.numbers, np.array([status == Status.INVALID]))
        return next((rule.explain(0) for rule in rules), " ".join(self.problem.advice(status)))

    def finite_value(self, name: str, purpose: str) -> float:
        value = self.value(name)
        if value is None or not math.isfinite(value):
            raise InputError(
                f"{name} is {value} in the base scenario, but {purpose} needs a finite value to "
                "start from."
            )
        return value
