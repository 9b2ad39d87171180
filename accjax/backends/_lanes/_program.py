"""A function of one cell as a loaded program, which reads and writes NumPy's arrays in place."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import llvmlite
import numpy as np
from jax import Array

from accjax._jaxprs import expanded
from accjax.backends._cache import kept
from accjax.backends._kernel import AnyKernel, Arrays, Inputs, Result, tracing
from accjax.backends._lanes import _machine
from accjax.backends._lanes._values import UnsupportedError

_IN_ORDER = -1


class LanesProgram:
    backend = "lanes"

    def __init__(self, code: bytes, results: dict[str, Result], capacity: int = 2**18) -> None:
        self.code, self.results = code, results
        self.tile, self.capacity = max(capacity // 128, 64), capacity
        self._run = _machine.load(code)
        self._places, place = {}, 0
        for name, result in results.items():
            self._places[name] = range(place, place := place + math.prod(result.shape))
        self._first_input = place

    def compute(
        self, cells: Inputs, start: int, stop: int, results: Arrays, listed: Any = None
    ) -> None:
        """`_module` describes the two tables."""
        size = math.prod(cells.shape)
        given = cells.inputs.values()
        # These keep alive what the tables point at.
        singles = np.array([each.item() if each.size == 1 else 0 for each in given], np.float64)
        arrays, terms, first = [], [], singles.ctypes.data
        inputs: list[int] = []
        for place, values in enumerate(given):
            if values.size == 1:
                inputs += first + 8 * place, 0, 0
                continue
            arrays.append(values := np.require(values, np.float64, "A"))
            in_order = values.size == size and values.flags.c_contiguous
            terms.append(np.array([[1, size, 1]] if in_order else _terms(values, cells), float))
            count = _IN_ORDER if in_order else len(terms[-1])
            inputs += values.ctypes.data, count, terms[-1].ctypes.data
        rows: list[int] = []
        for name, values in results.items():
            address, length = values.ctypes.data, values.shape[-1] * values.itemsize
            places: Iterable[int] | None = self._places.get(name)
            if places is None:
                places = [self._first_input + list(cells.inputs).index(name)]
            for row, place in enumerate(places):
                rows += place, values.itemsize, address + row * length
        tables = np.array(inputs + rows, np.int64)
        address = tables.ctypes.data
        order = None
        if listed is not None:
            padded = np.pad(listed.astype(float), (0, _machine.MOST_LANES), "edge")
            order = padded.ctypes.data
        self._run(address, address + 8 * len(inputs), order, len(rows) // 3, start, stop)


def _terms(values: Any, cells: Inputs) -> list[tuple[int, int, int]]:
    return [
        (math.prod(cells.shape[axis + 1 :]), length, stride // values.itemsize)
        for axis, (length, stride) in enumerate(zip(values.shape, values.strides, strict=True))
        if length > 1
    ]


def compile_cell(
    of_cell: Callable[..., dict[str, Array]], inputs: int, dtype: str, target: _machine.Target
) -> tuple[bytes, dict[str, Result]]:
    """Machine code, and the results in the order in which it holds them."""
    from accjax.backends._lanes._module import module_text

    with tracing(dtype):
        scalars = [jax.ShapeDtypeStruct((), dtype)] * inputs
        jaxpr, shapes = jax.make_jaxpr(of_cell, return_shape=True)(*scalars)
        jaxpr = expanded(jaxpr)
    results = {name: Result(s.shape, s.dtype) for name, s in sorted(shapes.items())}
    try:
        text = module_text(jaxpr, target.lanes(np.dtype(dtype).itemsize), target.architecture)
        return _machine.machine_code(text, target), results
    except (LookupError, TypeError, ValueError, OverflowError, RuntimeError) as error:
        # JAX has accepted the function, so XLA can run what a rule here did not foresee.
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise UnsupportedError(f"something in this function ({cause})") from error


def lanes_program(kernel: AnyKernel) -> LanesProgram:
    target = _machine.host()

    def loaded(parts: tuple[bytes, dict[str, Result]]) -> LanesProgram:
        # Ctrl-C waits for a call to end, so none should take long.
        return LanesProgram(*parts, 2**11 if kernel.is_slow else 2**14 if kernel.careful else 2**18)

    with tracing(kernel.dtype):
        return kept(
            f"lanes {kernel} {target} {llvmlite.__version__}",
            lambda: loaded(compile_cell(kernel.of_cell(), kernel.rows, kernel.dtype, target)),
            lambda program: (program.code, program.results),
            loaded,
        )
