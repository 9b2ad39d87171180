"""Compute the blocks that a store lacks, on this machine or on a cluster."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from accjax.backends import DeviceChoice, Kernel, feeders, find_devices
from accjax.engine._blocks import compute_block
from accjax.engine._export import open_results
from accjax.engine._grid import Grid
from accjax.engine._runner import Feeder, progress_bar, share_out
from accjax.engine._store import Block, Store, exclusive, open_store
from accjax.engine._tally import Tally
from accjax.model import has_own_laws

# About a third of a second of work, and files of a few megabytes.
BLOCK_SIZE, BLOCK_SIZE_FOR_OWN_LAWS = 2**19, 2**14


def stream(
    kernel: Kernel,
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
    else:
        from accjax.engine import _cluster

        _cluster.require_ready(client, device)
    usual = BLOCK_SIZE_FOR_OWN_LAWS if has_own_laws(kernel.choices) else BLOCK_SIZE
    path = path.resolve()
    with exclusive(path):
        store = open_store(path, grid, types, kernel.dtype, block_size or usual, overwrite)
        sizes = [
            math.prod(part.stop - part.start for part in store.region(b)) for b in _missing(store)
        ]
        left, total = sum(sizes), grid.cells.size
        team = (
            [] if client is not None else [Feeder(kernel, each) for each in threads[: len(sizes)]]
        )

        def work(feeder: Feeder, block: Block) -> int:
            return compute_block(feeder, grid.cells.within(store.region(block)), store, block)

        tally = Tally()
        with progress_bar(total, total - left, progress) as advance:
            if client is not None:
                tally = _cluster.share_out(
                    client, kernel, grid.cells, store, _missing(store), device, advance
                )
            elif team:
                tally = share_out(team, _missing(store), work, advance)
    tally.warn(left)
    return open_results(path)


def _missing(store: Store) -> Iterator[Block]:
    for block in store.blocks():
        if not store.is_finished(block):
            store.forget(block)
            yield block
