"""Runs a sweep into a Zarr store: computes the blocks that it lacks, here or on a cluster.

A block is a part of the grid that is computed and written as one. So memory holds only a few blocks
at a time, and a run that was stopped goes on where it ended.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from accjax.backends import DeviceChoice, Kernel, feeders, find_devices, program
from accjax.engine.compute._feeder import Feeder
from accjax.engine.compute._progress import progress_bar
from accjax.engine.compute._runner import share_out
from accjax.engine.compute._tally import Tally
from accjax.engine.grid._grid import Grid
from accjax.engine.results._opening import open_results
from accjax.engine.store._blocks import Block, Store, Writer, compute_block
from accjax.engine.store._layout import open_store, record_backends, remove_leftovers
from accjax.engine.store._lock import exclusive
from accjax.problems import Problem


def stream(
    kernel: Kernel[Problem],
    grid: Grid,
    types: dict[str, str],
    path: Path,
    overwrite: bool,
    client: Any,
    block_size: int | None,
    device: DeviceChoice,
    progress: bool | None,
) -> xr.Dataset:
    if client is None:
        threads = feeders(find_devices(device))
        backend = program(kernel, threads[0], grid.cells.size).backend
    else:
        from accjax.engine.store import _cluster

        _cluster.require_ready(client, device)
        threads = []
        backend = kernel.backend or ("lanes" if device in (None, "cpu") else "xla")
    usual = min(problem.cells_per_block for problem in grid.all_problems)
    path = path.resolve()
    with exclusive(path), ThreadPoolExecutor(1) as remover:
        store = open_store(path, grid, types, kernel.dtype, backend, block_size or usual, overwrite)
        # Removing a large store waits for the disk, and solving need not wait for that.
        remover.submit(remove_leftovers, path)
        missing = store.forget_unfinished()
        left, total = store.cells_in(missing), grid.cells.size
        blocks, tally = store.blocks(missing), Tally()
        team = [Feeder(kernel, each, left) for each in threads[: missing.sum()]]
        with progress_bar(total, total - left, progress) as advance:
            if client is not None:
                tally = _cluster.share_out(
                    client, kernel, grid.cells, store, blocks, device, advance
                )
            elif team:
                tally = _compute_here(team, grid, store, blocks, advance)
        if left:
            record_backends(path, tally.backends, alone=left == total)
    tally.warn(left)
    return open_results(path)


def _compute_here(
    team: list[Feeder],
    grid: Grid,
    store: Store,
    blocks: Iterator[Block],
    advance: Callable[[int], Any],
) -> Tally:
    with ExitStack() as stack:
        writers = {feeder: stack.enter_context(Writer(store)) for feeder in team}
        started: set[Feeder] = set()

        def work(feeder: Feeder, block: Block) -> int:
            cells = grid.cells.within(store.region(block))
            # A thread's later blocks take the memory of its first.
            results = compute_block(feeder, cells, store, has_room=feeder in started)
            started.add(feeder)
            writers[feeder].write(block, results)
            return cells.size

        return share_out(team, blocks, work, advance)
