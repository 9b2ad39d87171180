"""A problem: two tables, and pure JAX functions of one cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax._fingerprints import KeyedFunction
from accjax.problems._schema import Schema, Status

# The inputs of one cell, each a scalar, or its results.
Cell = dict[str, Array]
Arrays = dict[str, NDArray[Any]]
Mask = NDArray[np.bool_]

USUAL_ADVICE = {
    Status.INVALID: "A parameter has a value that the problem does not allow.",
    Status.UNBOUNDED: "The objective has no finite optimum.",
    Status.NOT_CONVERGED: "No optimum could be confirmed.",
    Status.INFEASIBLE: "No decision meets all the constraints.",
}


class BrokenRule(NamedTuple):
    """The inputs that a rule concerns, the cells that break it, and a message for any of those."""

    names: tuple[str, ...]
    cells: Mask
    explain: Callable[[int], str]


class Problem(ABC):
    """All that a compiled program depends on. The values of the inputs are no part of it.

    A subclass is a frozen dataclass with a `schema` and an `optimum`; the rest has defaults. Its
    `repr` names its programs in the cache on disk, so that must show all that its functions read.
    """

    # The cases in which an optimum can be sought one at a time.
    cases: ClassVar[tuple[int, ...]] = ()
    # If not, it computes in float64, and the engine rounds its results.
    runs_in_float32: ClassVar[bool] = True
    # A message about a decision that is out of range quotes these too.
    inputs_that_bound_decisions: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def schema(self) -> Schema: ...

    @property
    def format(self) -> int:
        """The lowest stored format whose readers know every name in its results."""
        return 3

    # Functions of one cell. A `Kernel` names one, and gives it the static arguments after `cell`.

    @abstractmethod
    def optimum(self, cell: Cell, results: Sequence[str], careful: bool = False) -> Cell:
        """At least these `results`, and the status. Without an optimum, quantities are NaN.

        A quick search may leave a status of PENDING or below. The engine then calls this again
        as `careful`, with the cells in the order of those statuses.
        """

    def optimum_derivatives(
        self, cell: Cell, outputs: Sequence[str], parameters: Sequence[str], careful: bool = False
    ) -> Cell:
        """The status, each output's "value", and "derivative" and "elasticity" by parameter too.

        This differentiates `optimum` itself, which is right for a closed form. A search needs
        implicit differentiation in its place.
        """
        optimum = partial(self.optimum, results=outputs, careful=careful)
        return _differentiated(optimum, cell, outputs, parameters)

    def evaluation(self, cell: Cell, derivatives: bool) -> Cell:
        """The results at the decisions in `cell`, and perhaps "gradient" and "hessian" in those."""
        raise InputError("This problem gives its optimum alone, and takes no decisions.")

    def evaluation_derivatives(
        self, cell: Cell, outputs: Sequence[str], parameters: Sequence[str]
    ) -> Cell:
        """As `optimum_derivatives`, at decisions that stay as they are."""
        evaluation = partial(self.evaluation, derivatives=False)
        return _differentiated(evaluation, cell, outputs, parameters)

    # What those functions take.

    @property
    def decisions(self) -> tuple[str, ...]:
        """Those that `evaluation` reads, in the order of its gradient."""
        return self.schema.decisions

    def computed_results(self, wanted: Sequence[str]) -> tuple[str, ...]:
        """The `results` to compile `optimum` for. Calls that agree in them share a program."""
        return tuple(wanted)

    def optimum_inputs(self, numbers: Mapping[str, Any], case: Any = None) -> Arrays:
        """The inputs of `optimum`. With a `case`, only that one is searched."""
        return {name: np.asarray(values) for name, values in numbers.items()}

    def evaluation_inputs(
        self, numbers: Mapping[str, Any], decisions: Mapping[str, Any], case: Any = None
    ) -> Arrays:
        """The inputs of `evaluation`, from the decisions that a user gave."""
        if missing := [name for name in self.decisions if name not in decisions]:
            raise InputError(f"Each decision needs a value. Missing: {', '.join(missing)}.")
        return self.optimum_inputs({**numbers, **{n: decisions[n] for n in self.decisions}})

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """The problem under other values of the schema's choices."""
        return self

    # What the back ends need to know.

    def is_slow(self, careful: bool) -> bool:
        """Whether a cell takes many microseconds, so that pieces of work should be small."""
        return False

    @property
    def cells_per_block(self) -> int:
        """In a store. A block should take seconds at most, and make files of a few megabytes."""
        return 2**14 if self.is_slow(careful=False) else 2**19

    @property
    def own_functions(self) -> Sequence[KeyedFunction]:
        """The user's own JAX functions, once `keyed`."""
        return ()

    def keyed(self, afresh: bool = False) -> Self:
        """With each of the user's functions known by what it traces to."""
        return self

    def function_digests(self) -> dict[str, dict[str, str]]:
        """By function, the entries that a store's study gains. `{}` stands for its name."""
        return {}

    # Why a cell has no optimum.

    def advice(self, status: Status) -> Sequence[str]:
        """Sentences that say what may have led to this status, and what to do."""
        return [USUAL_ADVICE[status]]

    def evaluation_advice(self, status: Status) -> str:
        """As `advice`, for a cell whose decisions were given."""
        return "The objective has no value at such a decision."

    def broken_rules(self, numbers: Mapping[str, Any], invalid: Mask) -> Iterator[BrokenRule]:
        """The first rule that each `invalid` cell breaks, where that can be told."""
        for name in self.schema.inputs:
            values = np.broadcast_to(numbers[name], invalid.shape)
            if (broken := invalid & ~np.isfinite(values)).any():
                yield BrokenRule((name,), broken, partial(_not_finite, name, values))
                invalid = invalid & ~broken


def _not_finite(name: str, values: NDArray[Any], cell: int) -> str:
    return f"{name} is {values[cell]}, but must be finite."


def _differentiated(
    function: Callable[[Cell], Cell], cell: Cell, outputs: Sequence[str], parameters: Sequence[str]
) -> Cell:
    """By forward-mode autodiff, which also passes through loops."""

    def values_at(levels: Array) -> tuple[Array, tuple[Array, Array]]:
        found = function(cell | dict(zip(parameters, levels, strict=True)))
        values = jnp.stack([found[name] for name in outputs])
        return values, (values, found["status"])

    levels = jnp.stack([cell[name] for name in parameters])
    derivative, (values, status) = jax.jacfwd(values_at, has_aux=True)(levels)
    return derivative_table(values, derivative, levels, status)


def derivative_table(values: Array, derivative: Array, levels: Array, status: Array) -> Cell:
    """What `optimum_derivatives` gives, from a Jacobian by output and parameter."""
    blank = jnp.where(status == Status.OPTIMAL, 1, jnp.nan).astype(values.dtype)
    per_value = jnp.where(values == 0, jnp.nan, 1 / values)
    return {
        "value": values * blank,
        "derivative": derivative * blank,
        "elasticity": derivative * blank * levels * per_value[:, None],
        "status": status,
    }
