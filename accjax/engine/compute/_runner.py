"""Runs a kernel, which is a function of one cell of inputs, over all cells on all cores.

Threads take pieces of work from one queue. The pieces shrink towards the end, so that all threads
end together (guided self-scheduling: Polychronopoulos and Kuck, 1987). No result depends on which
thread or piece its cell fell to.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from accjax._errors import InputError
from accjax.backends import (
    DeviceChoice,
    Kernel,
    Program,
    Worker,
    feeders,
    find_devices,
)
from accjax.engine.compute._feeder import Feeder
from accjax.engine.compute._progress import progress_bar
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._cells import Cells
from accjax.engine.grid._grid import Grid
from accjax.problems import Arrays, Problem

Task = TypeVar("Task")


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
    """The ranges of cells that the threads take in turn, in whole tiles of the program.

    Each is half of a thread's share of what is left. Since every piece has a fixed cost, none is
    below a sixteenth of a thread's share of the whole.
    """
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
    has_room: bool = False,
) -> tuple[Arrays, Tally]:
    """The kernel's results in memory, with the grid's dimensions last.

    They include copies of the inputs named in `copied`, which cost least while a cell is at hand.
    `has_room` says that the caller has asked for the memory already, which takes a millisecond.
    """
    size, places = cells.size, feeders(find_devices(device))
    team = [Feeder(kernel, places[0], size)]
    pieces = _pieces(size, len(places), team[0].program, chunk_size)
    firsts = [*islice(pieces, len(places))]
    team += [Feeder(kernel, place, size) for place in places[1 : len(firsts)]]
    results = team[0].allocate(size, names, copied, has_room)

    def work(feeder: Feeder, piece: range) -> int:
        feeder.compute(cells, piece.start, piece.stop, results)
        return len(piece)

    with progress_bar(size, 0, progress) as advance:
        tally = share_out(team, chain(firsts, pieces), work, advance)
    return {name: v.reshape((*v.shape[:-1], *cells.shape)) for name, v in results.items()}, tally
