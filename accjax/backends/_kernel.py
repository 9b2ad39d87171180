"""What a back end is asked to compile, and what it gives back."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from accjax._fingerprints import scope_of_rules
from accjax._jax_settings import isolated
from accjax.backends._devices import require_unforked
from accjax.backends._settings import chosen_backend
from accjax.model import Parameters, has_own_laws, is_keyed, keyed
from accjax.scenario import Choices

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Kernel:
    """A function of `accjax.solver._cells`, named so that a cached run need not import it.

    It stands for the user's functions as they trace when it is made. Without a `backend`,
    the device decides.
    """

    name: str
    choices: Choices
    rows: int
    dtype: str = "float64"
    options: tuple[Any, ...] = ()
    careful: bool = False
    backend: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "backend", chosen_backend(self.backend))
        if not is_keyed(self.choices):
            with tracing("float64"):
                object.__setattr__(self, "choices", keyed(self.choices))

    @property
    def is_slow(self) -> bool:
        """Whether a cell takes many microseconds, so that pieces of work should be small."""
        choices = self.choices
        is_limited = choices.limits or "carbon_sale_price" in choices.names
        nests = choices.shortages != "none" and (self.careful or is_limited)
        return bool(nests or has_own_laws(choices) or choices.choose)

    def of_cell(self) -> Callable[..., dict[str, Array]]:
        """The function from a cell's `rows` scalars to its results."""
        function = getattr(importlib.import_module("accjax.solver._cells"), self.name)
        stage = {"careful": self.careful} if self.name.startswith("optim") else {}

        def of_scalars(*inputs: Array) -> Any:
            names = self.choices.inputs
            p = Parameters(dict(zip(names, inputs, strict=False)), *self.choices)
            with scope_of_rules(self.choices.functions.values()):
                return function(p, *inputs[len(names) :], *self.options, **stage)

        return of_scalars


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
