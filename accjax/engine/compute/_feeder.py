"""One thread's share of the work: it feeds chunks of cells to a compiled function.

A cell is one set of inputs, and a kernel is the function of one cell that is compiled for many.

A search may have two stages. The quick one, a local search, runs on every cell, and marks those
that it cannot settle as pending. The careful one, a global search, runs on those alone. Cells are
computed side by side in SIMD lanes, so one slow cell would otherwise hold up its neighbours.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.backends import (
    Kernel,
    Program,
    Result,
    program,
)
from accjax.engine._buffers import empty
from accjax.engine._memory import require_memory
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._cells import Cells
from accjax.problems import Arrays, Problem, Status

# Pending cells are grouped within stretches of this many cells. Longer ones fill the lanes better,
# but then a table's columns are read and written all over, which misses the cache.
_GROUPED_WITHIN = 2**14


class Feeder:
    """Runs a kernel on one device, for one thread. `cells` is their number, if that is known."""

    def __init__(self, kernel: Kernel[Problem], device: Any, cells: int | None = None) -> None:
        self.kernel, self.device = kernel, device
        # A problem that needs float64 computes in it, and only its results are rounded.
        self._rounds = kernel.dtype != "float64" and not kernel.problem.runs_in_float32
        compiled = replace(kernel, dtype="float64") if self._rounds else kernel
        self.program = program(compiled, device, cells)
        self.tally = Tally(backends={self.program.backend})
        self._others: dict[Problem, Feeder] = {}

    def allocate(
        self,
        size: int,
        names: Iterable[str] | None,
        copied: Iterable[str] = (),
        has_room: bool = False,
    ) -> Arrays:
        """Empty arrays for the results `names` and the status. The last dimension is the cells."""
        known = self.program.results
        kept = {name: known[name] for name in (known if names is None else [*names, "status"])}
        if self._rounds:
            rounded = np.dtype(self.kernel.dtype)
            kept |= {n: Result(r.shape, rounded) for n, r in kept.items() if r.dtype.kind == "f"}
        else:
            kept |= {name: Result((), np.dtype(float)) for name in copied if name not in known}
        if not has_room:
            sizes = (math.prod(each.shape) * each.dtype.itemsize for each in kept.values())
            require_room(size, sum(sizes))
        return _empty_results(kept, size)

    def compute(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
        """Writes the results of cells `start` to `stop` into `results`, and counts the failures."""
        if cells.variants:
            self._compute_by_variant(cells, start, stop, results)
            return
        for first in range(start, stop, self.program.capacity):
            last = min(first + self.program.capacity, stop)
            if self._rounds:
                _compute_listed(self.program, cells, np.arange(first, last), results)
            else:
                self.program.compute(cells, first, last, results)
            status = results["status"][first:last]
            if (status == Status.OPTIMAL.value).all():
                continue
            pending = np.flatnonzero(status <= Status.PENDING.value)
            if pending.size:
                self._carefully(cells, first + _grouped(pending, status[pending]), results)
            invalid = cells.picked(first + np.flatnonzero(status == Status.INVALID.value))
            self.tally.count(status, invalid, self.kernel)

    def _compute_by_variant(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
        """Where a choice is an axis, each of its options has its own program and feeder."""
        for problem, at, part in cells.by_variant(start, stop):
            if problem not in self._others:
                other = Feeder(replace(self.kernel, problem=problem), self.device, cells.size)
                self.tally.add(other.tally)
                self._others[problem], other.tally = other, self.tally
            found = self.allocate(part.size, results)
            self._others[problem].compute(part, 0, part.size, found)
            for name, values in results.items():
                values[..., at] = found[name]

    def _carefully(self, cells: Cells, listed: NDArray[np.intp], results: Arrays) -> None:
        """Runs the second stage, which is compiled on first need. It always needs float64."""
        kernel = replace(self.kernel, careful=True, dtype="float64", backend=self.program.backend)
        careful = program(kernel, self.device, listed.size)
        self.tally.backends.add(careful.backend)
        _compute_listed(careful, cells, listed, results)


def _grouped(positions: NDArray[np.intp], classes: NDArray[Any]) -> NDArray[np.intp]:
    """Cells in neighbouring lanes wait for each other, so those of one class go together."""
    stretches = positions // _GROUPED_WITHIN
    # A stable sort of short integers is a radix sort, and takes linear time.
    return positions[np.lexsort((classes, stretches.astype(np.int16)))]


def _empty_results(kept: dict[str, Result], size: int) -> Arrays:
    return {name: empty((*each.shape, size), each.dtype) for name, each in kept.items()}


def _compute_listed(
    compiled: Program, cells: Cells, listed: NDArray[np.intp], results: Arrays
) -> None:
    """The cells at these positions, into `results`, whose precision may differ."""
    kept = {name: compiled.results[name] for name in results if name in compiled.results}
    step = compiled.capacity
    found = _empty_results(kept, min(step, listed.size))
    for part in np.split(listed, range(step, listed.size, step)):
        compiled.compute(cells, 0, part.size, found, part)
        for name, values in found.items():
            # NumPy's quick way to scatter takes one row at a time.
            for row in np.ndindex(values.shape[:-1]):
                results[name][row][part] = values[row][: part.size]


def require_room(cells: int, bytes_per_cell: int) -> None:
    way_out = 'Use fewer cells, or stream a sweep to disk with out="study.zarr".'
    require_memory(cells * bytes_per_cell, f"A grid of {cells:,} cells", way_out)
