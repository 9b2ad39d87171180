"""What a back end is asked to compile, and what it gives back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from accjax._fingerprints import KeyedFunction, scope_of_rules
from accjax._jax_settings import isolated
from accjax.backends._devices import require_unforked
from accjax.backends._settings import chosen_backend

Arrays = dict[str, NDArray[Any]]


class Compilable(Protocol):
    """What a back end needs of a problem. Its `repr` names its programs in the cache."""

    @property
    def own_functions(self) -> Sequence[KeyedFunction]: ...

    def keyed(self, afresh: bool = False) -> Self: ...

    def is_slow(self, careful: bool) -> bool: ...


ProblemType = TypeVar("ProblemType", bound=Compilable, covariant=True)


@dataclass(frozen=True)
class Kernel(Generic[ProblemType]):
    """The method `name` of a problem, which maps one cell's `inputs` and `options` to its results.

    It stands for the user's functions as they trace when it is made. Without a `backend`,
    the device decides.
    """

    name: str
    problem: ProblemType
    inputs: tuple[str, ...]
    dtype: str = "float64"
    options: tuple[Any, ...] = ()
    careful: bool = False
    backend: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "backend", chosen_backend(self.backend))
        object.__setattr__(self, "problem", self.problem.keyed())

    @property
    def rows(self) -> int:
        return len(self.inputs)

    @property
    def is_slow(self) -> bool:
        return self.problem.is_slow(self.careful)

    def of_cell(self) -> Callable[..., dict[str, Array]]:
        """The function from a cell's `rows` scalars to its results."""
        function = getattr(self.problem, self.name)
        stage = {"careful": True} if self.careful else {}

        def of_scalars(*scalars: Array) -> Any:
            cell = dict(zip(self.inputs, scalars, strict=True))
            with scope_of_rules(self.problem.own_functions):
                return function(cell, *self.options, **stage)

        return of_scalars


AnyKernel = Kernel[Compilable]


class Result(NamedTuple):
    """The shape and type of one result of one cell."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Inputs(Protocol):
    """Inputs over a box of cells. An array has length 1 along each dimension that it ignores."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def inputs(self) -> Mapping[str, NDArray[Any]]: ...

    def fill(self, rows: NDArray[Any], start: int, stop: int) -> None: ...

    def picked(self, positions: NDArray[np.intp]) -> "Inputs": ...


class Program(Protocol):
    """A compiled kernel. Any number of threads may use it at once."""

    backend: str
    results: dict[str, Result]
    tile: int  # the fewest cells worth a thread of their own
    capacity: int  # the most cells to one call

    def compute(
        self, cells: Inputs, start: int, stop: int, results: Arrays, listed: Any = None
    ) -> None:
        """Fill those cells of `results`, whose arrays are in C order and have the cells last.

        A name that is no result's asks for a copy of that input, which has a value for each cell.
        With a list of positions, the cells are those, in that order.
        """


def precision(dtype: str) -> Any:
    """JAX's precision is per thread, so every thread that runs XLA enters this."""
    require_unforked()
    return jax.enable_x64(dtype == "float64")


@contextmanager
def tracing(dtype: str) -> Iterator[None]:
    """The settings that the solver is written for, whatever the user's own are."""
    with isolated(dtype):
        yield
