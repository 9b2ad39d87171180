"""A function of one cell as a loaded program, which reads and writes NumPy's arrays in place.

A call is preempted by time slices: compiled loops count their work on a `Meter`, and return when it
runs out, so that Python can answer Ctrl-C.

Invariant: the results of a vector of cells are written only if it was computed to its end.
"""

import ctypes
import math
from collections.abc import Callable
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
from accjax.backends._lanes import _machine_code
from accjax.backends._lanes._descriptors import Descriptors
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._threads import (
    WORKER_STACK,
    Meter,
    Worker,
    raise_if_cancelled,
    stack_bytes_here,
    this_workers_meter,
)

# The most cells to a call, by how long each takes. A call has a fixed cost, but threads share out
# whole calls, and the progress bar moves only between them.
QUICK_CELLS, CAREFUL_CELLS, SLOW_CELLS = 2**18, 2**14, 2**11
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
    """The `Program` of this back end."""

    backend = "lanes"

    def __init__(self, compiled: Compiled, capacity: int = QUICK_CELLS) -> None:
        self.compiled, self.results = compiled, compiled.results
        self.tile, self.capacity = max(capacity // 128, 64), capacity
        self._run = _machine_code.load(compiled.code)
        self._slots, used = {}, 0
        for name, result in self.results.items():
            self._slots[name] = range(used, used + math.prod(result.shape))
            used = self._slots[name].stop

    def compute(
        self, cells: Inputs, start: int, stop: int, results: Arrays, listed: Any = None
    ) -> None:
        arrays = Descriptors(cells, results, self._slots)
        if listed is not None:
            listed = np.pad(listed.astype(float), (0, _machine_code.MOST_LANES), "edge")

        def run(first: int, meter: Meter) -> int:
            """From this cell on, until the meter runs out. Gives the first that is not done."""
            order = None if listed is None else listed.ctypes.data
            tables = arrays.input_table, arrays.row_table, order, arrays.row_count
            return int(self._run(*tables, first, stop, ctypes.byref(meter)))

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


def compile_cell(
    of_cell: Callable[..., dict[str, Array]], inputs: int, dtype: str, target: _machine_code.Target
) -> Compiled:
    """For a function of so many scalars."""
    # A process that finds its programs in the cache never loads the compiler.
    from accjax.backends._lanes._module import module_of

    with tracing(dtype), tracing_a_program():
        jaxpr, shapes = trace(of_cell, *[jax.ShapeDtypeStruct((), dtype)] * inputs)
    results = {name: Result(s.shape, s.dtype) for name, s in sorted(shapes.items())}
    try:
        module = module_of(jaxpr, target.lanes(np.dtype(dtype).itemsize), target.architecture)
        code = Worker(partial(_machine_code.machine_code, module.text, target)).result()
        return Compiled(code, results, module.stack_bytes)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, RuntimeError) as error:
        # JAX has accepted the function, so XLA can run what a rule here did not foresee.
        first_line = str(error).partition("\n")[0]
        cause = f"{type(error).__name__}: {first_line}"
        raise UnsupportedError(f"something in this function ({cause})") from error


def lanes_program(kernel: AnyKernel) -> LanesProgram:
    """From the cache on disk, or else compiled for this processor."""
    target = _machine_code.host()
    capacity = CAREFUL_CELLS if kernel.careful else QUICK_CELLS
    loaded = partial(LanesProgram, capacity=SLOW_CELLS if kernel.is_slow else capacity)
    with tracing(kernel.dtype):
        return kept(
            f"lanes {kernel} {target} {llvmlite.__version__}",
            lambda: loaded(compile_cell(kernel.of_cell(), kernel.rows, kernel.dtype, target)),
            lambda program: program.compiled,
            loaded,
        )
