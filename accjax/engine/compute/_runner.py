"""Feed chunks of cells to a compiled kernel, from a thread on each core."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.backends import (
    DeviceChoice,
    Kernel,
    Program,
    Result,
    Worker,
    feeders,
    find_devices,
    program,
)
from accjax.engine._buffers import empty
from accjax.engine._memory import require_memory
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._cells import Cells
from accjax.engine.grid._grid import Grid
from accjax.problems import Arrays, Problem, Status

Task = TypeVar("Task")
LONG_RUN_SECONDS = 2.0


def kernel_for(name: str, grid: Grid, dtype: Any, *options: Any) -> Kernel[Problem]:
    """The function `name` of the grid's problem, for its cells."""
    return Kernel(name, grid.problem, tuple(grid.cells.inputs), _float_type(dtype), options)


def _float_type(dtype: Any) -> str:
    try:
        name = str(np.dtype(dtype).name)
    except TypeError:
        name = ""
    if name not in ("float64", "float32"):
        raise InputError(f'dtype is {dtype!r}, but must be "float64" or "float32".')
    return name


class Feeder:
    """One thread's way to a device. `cells` is how many there will be, if that is known."""

    def __init__(self, kernel: Kernel[Problem], device: Any, cells: int | None = None) -> None:
        self.kernel, self.device = kernel, device
        # A problem that needs float64 computes in it, and only its results are rounded.
        self._rounds = kernel.dtype != "float64" and not kernel.problem.runs_in_float32
        compiled = replace(kernel, dtype="float64") if self._rounds else kernel
        self.program = program(compiled, device, cells)
        self.tally = Tally(backends={self.program.backend})
        self._others: dict[Problem, Feeder] = {}

    def allocate(
        self, size: int, names: Iterable[str] | None, copied: Iterable[str] = ()
    ) -> Arrays:
        """Empty results, with cells along the last dimension. The status is always one."""
        known = self.program.results
        kept = {name: known[name] for name in (known if names is None else [*names, "status"])}
        if self._rounds:
            rounded = np.dtype(self.kernel.dtype)
            kept |= {n: Result(r.shape, rounded) for n, r in kept.items() if r.dtype.kind == "f"}
        else:
            kept |= {name: Result((), np.dtype(float)) for name in copied if name not in known}
        return _empty_results(kept, size)

    def compute(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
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
                # Neighbours wait for each other, so those of a kind go together.
                order = status[pending].argsort(kind="stable")
                self._carefully(cells, first + pending[order], results)
            invalid = cells.picked(first + np.flatnonzero(status == Status.INVALID.value))
            self.tally.count(status, invalid, self.kernel)

    def _compute_by_variant(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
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
        """The second stage, compiled on first need. Its narrow windows need float64."""
        kernel = replace(self.kernel, careful=True, dtype="float64", backend=self.program.backend)
        careful = program(kernel, self.device, listed.size)
        self.tally.backends.add(careful.backend)
        _compute_listed(careful, cells, listed, results)


def _empty_results(kept: dict[str, Result], size: int) -> Arrays:
    require_room(size, sum(math.prod(each.shape) * each.dtype.itemsize for each in kept.values()))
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
            results[name][..., part] = values[..., : part.size]


def require_room(cells: int, bytes_per_cell: int) -> None:
    way_out = 'Use fewer cells, or stream a sweep to disk with out="study.zarr".'
    require_memory(cells * bytes_per_cell, f"A grid of {cells:,} cells", way_out)


@contextmanager
def progress_bar(total: int, done: int, show: bool | None) -> Iterator[Callable[[int], Any]]:
    """Rate and time left, on stderr. Unless told, it appears only once a run proves long."""
    if show is False or (show is None and total - done <= 1):
        yield lambda cells: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total,
        initial=done,
        unit=" cells",
        unit_scale=True,
        smoothing=0.05,
        delay=0 if show else LONG_RUN_SECONDS,
        mininterval=0.2 if sys.stderr is not None and sys.stderr.isatty() else 5,
        disable=sys.stderr is None,
    ) as bar:
        yield bar.update


def share_out(
    team: Sequence[Feeder],
    tasks: Iterable[Task],
    work: Callable[[Feeder, Task], int],
    advance: Callable[[int], Any],
) -> Tally:
    """Run all tasks. After an error or Ctrl-C, no more start, and those under way are cancelled."""
    queue, lock, stopped = iter(tasks), threading.Lock(), threading.Event()

    def keep_working(feeder: Feeder) -> None:
        try:
            while not stopped.is_set():
                with lock:
                    task = next(queue, None)
                if task is None:
                    return
                cells = work(feeder, task)
                with lock:
                    advance(cells)
        finally:
            stopped.set()

    helpers: list[Worker[None]] = []
    try:
        helpers.extend(Worker(partial(keep_working, feeder)) for feeder in team[1:])
        keep_working(team[0])
        for helper in helpers:
            helper.result()
    except BaseException:
        stopped.set()
        for helper in helpers:
            helper.cancel()
        # A helper that is writing to a store must end before the store is closed.
        for helper in helpers:
            helper.wait()
        raise
    tally = Tally()
    for feeder in team:
        tally.add(feeder.tally)
    return tally


def _pieces(size: int, threads: int, program: Program, fixed: int | None) -> Iterator[range]:
    """In whole tiles. Each has a fixed cost, so only the last are small: threads end together."""
    start = 0
    while start < size:
        share = size if threads == 1 else max(size - start, size // 8) / (2 * threads)
        step = min(fixed or program.tile * math.ceil(share / program.tile), program.capacity)
        yield range(start, min(start + step, size))
        start += step


def run(
    kernel: Kernel[Problem],
    cells: Cells,
    device: DeviceChoice = None,
    *,
    names: Iterable[str] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    copied: Iterable[str] = (),
) -> tuple[Arrays, Tally]:
    """The kernel's results in memory, with the grid's dimensions last.

    They include copies of the inputs named in `copied`, which cost least while a cell is at hand.
    """
    size, places = cells.size, feeders(find_devices(device))
    team = [Feeder(kernel, places[0], size)]
    pieces = _pieces(size, len(places), team[0].program, chunk_size)
    firsts = [*islice(pieces, len(places))]
    team += [Feeder(kernel, place, size) for place in places[1 : len(firsts)]]
    results = team[0].allocate(size, names, copied)

    def work(feeder: Feeder, piece: range) -> int:
        feeder.compute(cells, piece.start, piece.stop, results)
        return len(piece)

    with progress_bar(size, 0, progress) as advance:
        tally = share_out(team, chain(firsts, pieces), work, advance)
    return {name: v.reshape((*v.shape[:-1], *cells.shape)) for name, v in results.items()}, tally
