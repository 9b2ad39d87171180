"""A function of one cell as a loaded program, which reads and writes NumPy's arrays in place."""

import ctypes
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import llvmlite
import numpy as np
from jax import Array

from accjax._errors import InputError
from accjax._jaxprs import trace
from accjax._trace_caches import tracing_a_program
from accjax.backends._cache import kept
from accjax.backends._kernel import AnyKernel, Arrays, Inputs, Result, tracing
from accjax.backends._lanes import _machine
from accjax.backends._lanes._values import UnsupportedError
from accjax.backends._threads import (
    WORKER_STACK,
    Meter,
    Worker,
    raise_if_cancelled,
    stack_bytes_here,
    this_workers_meter,
)

_IN_ORDER = -1
# A caller's own thread returns to Python, and so sees Ctrl-C, after about this many instructions.
# That is a tenth of a second or so. The vector that is under way then starts again.
TIME_SLICE = 2 * 10**8
# With fewer cells to a slice, starting again wastes too much, and a `Worker` takes over.
LEAST_CELLS_IN_SLICE = 1024


class Compiled(NamedTuple):
    code: bytes
    # In the order in which the code holds them.
    results: dict[str, Result]
    stack_bytes: int


class LanesProgram:
    backend = "lanes"

    def __init__(self, compiled: Compiled, capacity: int = 2**18) -> None:
        self.compiled, self.results = compiled, compiled.results
        self.tile, self.capacity = max(capacity // 128, 64), capacity
        self._run = _machine.load(compiled.code)
        self._places, place = {}, 0
        for name, result in self.results.items():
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
        if listed is not None:
            listed = np.pad(listed.astype(float), (0, _machine.MOST_LANES), "edge")

        def run(
            first: int, meter: Meter, _kept_alive: object = (singles, arrays, terms, results)
        ) -> int:
            address, order = tables.ctypes.data, None if listed is None else listed.ctypes.data
            wanted = address + 8 * len(inputs), order, len(rows) // 3
            return int(self._run(address, *wanted, first, stop, ctypes.byref(meter)))

        self._run_to_end(run, start, stop)

    def _run_to_end(self, run: Callable[[int, Meter], int], start: int, stop: int) -> None:
        """In this thread as long as its stack is large enough and it can still answer Ctrl-C."""
        # Half of a stack is left to whoever called.
        needed, meter = 2 * self.compiled.stack_bytes, this_workers_meter()
        stays_here = stack_bytes_here() >= needed
        if stays_here and meter is not None:
            meter.spent = 0
            run(start, meter)
            raise_if_cancelled()
            return
        while stays_here and start < stop:
            reached = run(start, Meter(0, TIME_SLICE))
            start, stays_here = reached, reached - start >= LEAST_CELLS_IN_SLICE
        if start < stop:
            whole_stacks = WORKER_STACK * math.ceil(needed / WORKER_STACK)
            Worker(partial(self._run_to_end, run, start, stop), whole_stacks).result()


def _terms(values: Any, cells: Inputs) -> list[tuple[int, int, int]]:
    return [
        (math.prod(cells.shape[axis + 1 :]), length, stride // values.itemsize)
        for axis, (length, stride) in enumerate(zip(values.shape, values.strides, strict=True))
        if length > 1
    ]


def compile_cell(
    of_cell: Callable[..., dict[str, Array]], inputs: int, dtype: str, target: _machine.Target
) -> Compiled:
    from accjax.backends._lanes._module import module_of

    with tracing(dtype), tracing_a_program():
        jaxpr, shapes = trace(of_cell, *[jax.ShapeDtypeStruct((), dtype)] * inputs)
    results = {name: Result(s.shape, s.dtype) for name, s in sorted(shapes.items())}
    try:
        module = module_of(jaxpr, target.lanes(np.dtype(dtype).itemsize), target.architecture)
        code = Worker(partial(_machine.machine_code, module.text, target)).result()
        return Compiled(code, results, module.stack_bytes)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, RuntimeError) as error:
        # JAX has accepted the function, so XLA can run what a rule here did not foresee.
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise UnsupportedError(f"something in this function ({cause})") from error


def lanes_program(kernel: AnyKernel) -> LanesProgram:
    target = _machine.host()

    def loaded(compiled: Compiled) -> LanesProgram:
        # Threads share out whole calls, and the progress bar moves between them.
        return LanesProgram(
            compiled, 2**11 if kernel.is_slow else 2**14 if kernel.careful else 2**18
        )

    with tracing(kernel.dtype):
        return kept(
            f"lanes {kernel} {target} {llvmlite.__version__}",
            lambda: loaded(compile_cell(kernel.of_cell(), kernel.rows, kernel.dtype, target)),
            lambda program: program.compiled,
            loaded,
        )
