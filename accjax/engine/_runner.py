"""Feed chunks of cells to a compiled kernel, from a thread on each core."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.backends import Kernel, feeders, precision, program
from accjax.engine._grid import Cells
from accjax.engine._memory import require_memory
from accjax.engine._tally import Tally
from accjax.model import Choices
from accjax.scenario import Status

Arrays = dict[str, NDArray[Any]]
Task = TypeVar("Task")
LONG_RUN_SECONDS = 2.0


def float_type(dtype: Any) -> str:
    try:
        name = str(np.dtype(dtype).name)
    except TypeError:
        name = ""
    if name not in ("float64", "float32"):
        raise InputError(f'dtype is {dtype!r}, but must be "float64" or "float32".')
    return name


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}.")
    return int(value)


class Feeder:
    """One thread's way to a device, with an input buffer that it reuses."""

    def __init__(self, kernel: Kernel, device: Any) -> None:
        self.kernel, self.device = kernel, device
        self.program = program(kernel, device)
        self.tile, self.capacity = kernel.layout(device.platform)
        self.tally = Tally()
        self._others: dict[Choices, Feeder] = {}
        # XLA reads a buffer in place only if it is aligned to 64 bytes.
        size = kernel.rows * self.capacity * np.dtype(kernel.dtype).itemsize
        raw = np.empty(size + 64, np.uint8)
        skip = -raw.ctypes.data % 64
        self.rows = raw[skip : skip + size].view(kernel.dtype).reshape(kernel.rows, -1)

    def allocate(self, size: int, names: Iterable[str] | None) -> Arrays:
        """Empty results, with cells along the last dimension."""
        shapes = self.program.out_info  # type: ignore[attr-defined]
        kept = {name: shapes[name] for name in (shapes if names is None else names)}
        require_room(size, sum(s.size // self.capacity * s.dtype.itemsize for s in kept.values()))
        return {name: np.empty((*s.shape[:-1], size), s.dtype) for name, s in kept.items()}

    def compute(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
        if cells.variants:
            self._compute_by_choice(cells, start, stop, results)
            return
        for first in range(start, stop, self.capacity):
            count = min(self.capacity, stop - first)
            with np.errstate(over="ignore"):
                cells.fill(self.rows, first, first + count)
            found = self._results(count, [*results, "status"])
            for name, values in results.items():
                values[..., first : first + count] = found[name]
            self.tally.count(found["status"], self.rows[:, :count], self.kernel.choices)

    def _compute_by_choice(self, cells: Cells, start: int, stop: int, results: Arrays) -> None:
        for choices, at, part in cells.by_choice(start, stop):
            if choices not in self._others:
                self._others[choices] = Feeder(replace(self.kernel, choices=choices), self.device)
                self._others[choices].tally = self.tally
            found = self.allocate(part.size, results)
            self._others[choices].compute(part, 0, part.size, found)
            for name, values in results.items():
                values[..., at] = found[name]

    def _results(self, count: int, names: list[str]) -> Arrays:
        """For the first `count` cells of the buffer."""
        tiles = -(-count // self.tile)
        # Zeros are invalid, so padding costs no search.
        self.rows[:, count : tiles * self.tile] = 0
        with precision(self.kernel.dtype), jax.debug_nans(False):
            padded = self.program(jax.device_put(self.rows, self.device), np.int32(tiles))
        found = {name: np.asarray(padded[name])[..., :count] for name in names}
        pending = np.flatnonzero(found["status"] == Status.PENDING)
        if pending.size:
            found = {name: values.copy() for name, values in found.items()}
            careful = Feeder(replace(self.kernel, careful=True), self.device)
            for part in np.array_split(pending, -(-pending.size // careful.capacity)):
                careful.rows[:, : part.size] = self.rows[:, part]
                for name, values in careful._results(part.size, names).items():
                    found[name][..., part] = values
        return found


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
    """Run all tasks. After an error or Ctrl-C, those under way finish and no more start."""
    queue, lock, stopped = iter(tasks), threading.Lock(), threading.Event()

    def keep_working(feeder: Feeder) -> None:
        while not stopped.is_set():
            with lock:
                task = next(queue, None)
            if task is None:
                return
            cells = work(feeder, task)
            with lock:
                advance(cells)

    if len(team) == 1:
        keep_working(team[0])
    else:
        with ThreadPoolExecutor(len(team)) as pool:
            try:
                running = [pool.submit(keep_working, feeder) for feeder in team]
                # Timed, because a Ctrl-C that lands on another thread does not wake this one.
                while True:
                    done, going = wait(running, 0.02, FIRST_EXCEPTION)
                    if not going or any(future.exception() for future in done):
                        break
            finally:
                stopped.set()
        for future in running:
            future.result()
    tally = Tally()
    for feeder in team:
        tally.add(feeder.tally)
    return tally


def run(
    kernel: Kernel,
    cells: Cells,
    devices: list[Any],
    *,
    names: Iterable[str] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> tuple[Arrays, Tally]:
    """The kernel's results in memory, with the grid's dimensions last."""
    threads = feeders(devices)
    tile, capacity = kernel.layout(threads[0].platform)
    # A small grid is still shared among all threads, in whole tiles.
    step = min(chunk_size or tile * -(-cells.size // (tile * len(threads))), capacity)
    starts = range(0, cells.size, step)
    team = [Feeder(kernel, device) for device in threads[: len(starts)]]
    results = team[0].allocate(cells.size, names)

    def work(feeder: Feeder, start: int) -> int:
        stop = min(start + step, cells.size)
        feeder.compute(cells, start, stop, results)
        return stop - start

    with progress_bar(cells.size, 0, progress) as advance:
        tally = share_out(team, starts, work, advance)
    return {name: v.reshape((*v.shape[:-1], *cells.shape)) for name, v in results.items()}, tally
