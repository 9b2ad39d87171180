"""Writes blocks of results to a Zarr store, from a local thread or a Dask worker.

A block is one chunk of each variable. Its status is put in place last, and marks it finished.
Chunk files are encoded here, since going through Zarr's arrays copies each cell several times.

Invariant: a block whose status file exists is whole. Each file is written under a scratch name,
flushed to disk, and then renamed, so a run that is killed can resume.
"""

import hashlib
import math
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numcodecs import Blosc, blosc
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax._output import flush_to_disk, move_into_place, remove_file, scratch_beside
from accjax.engine.compute._feeder import Feeder
from accjax.engine.grid._cells import Cells, Region
from accjax.problems import Arrays

Block = tuple[int, ...]
# Each chunk file, and the scratch file that is to take its place.
Staged = dict[Path, Path]
CODEC = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE, blocksize=2**16)
# As Zarr sets it. Blosc's own threads would take cores beyond those allowed.
blosc.use_threads = False
# A store of more cells is kept out of the system's cache of files, so that writing it reuses a few
# pages instead of taking fresh ones. The price is that its first reading comes from the disk.
MOST_CELLS_CACHED = 2**22


def fill_value(dtype: str) -> float:
    return np.nan if dtype.startswith("float") else 0


def layout_digest(path: Path) -> str | None:
    """A hash of the store's root metadata, which hold the study and the shape of its chunks."""
    try:
        return hashlib.sha256((path / "zarr.json").read_bytes()).hexdigest()
    except OSError:
        return None


@dataclass(frozen=True)
class Store:
    """All that a thread or a worker needs in order to write blocks."""

    path: Path
    digest: str | None
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    types: dict[str, str]

    def region(self, block: Block) -> Region:
        parts = zip(block, self.chunks, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in parts)

    def forget_unfinished(self) -> NDArray[np.bool_]:
        """Mark the blocks that lack a file as pending, and say which they are."""
        counts = [-(-size // step) for size, step in zip(self.shape, self.chunks, strict=True)]
        missing = np.ones(counts, bool)
        if not (self.path / "status" / "c").exists():
            return missing
        for block in np.ndindex(*counts):
            files = (self._file(name, block) for name in reversed(self.types))
            missing[block] = not all(map(_has_content, files))
            if missing[block]:
                remove_file(self._file("status", block))
        return missing

    def blocks(self, marked: NDArray[np.bool_]) -> Iterator[Block]:
        return (block for block in np.ndindex(marked.shape) if marked[block])

    def cells_in(self, marked: NDArray[np.bool_]) -> int:
        regions = map(self.region, self.blocks(marked))
        return sum(math.prod(part.stop - part.start for part in region) for region in regions)

    def stage(self, block: Block, results: Arrays) -> Staged:
        """Write a block's files under scratch names."""
        # A worker may not see the client's disk, or may outlive the run that it served.
        if layout_digest(self.path) != self.digest:
            raise InputError(
                f"{self.path} is gone, was replaced, or is not on a disk that every worker shares."
            )
        _reuse_memory_up_to(max(values.nbytes for values in results.values()))
        staged: Staged = {}
        try:
            for name in sorted(self.types, key=lambda name: name == "status"):
                file = self._file(name, block)
                file.parent.mkdir(parents=True, exist_ok=True)
                staged[file] = scratch_beside(file)
                staged[file].write_bytes(CODEC.encode(self._chunk(name, results[name])))
        except BaseException:
            _discard(staged)
            raise
        return staged

    def commit(self, staged: Staged) -> None:
        """Move the files into place once all are on the disk."""
        try:
            # The first advice starts all the writing at once. The second frees the pages.
            self._advise_against_caching(staged)
            for scratch in staged.values():
                flush_to_disk(scratch)
            self._advise_against_caching(staged)
            for file, scratch in staged.items():
                move_into_place(scratch, file)
        except BaseException:
            _discard(staged)
            raise

    def _advise_against_caching(self, staged: Staged) -> None:
        if math.prod(self.shape) > MOST_CELLS_CACHED and hasattr(os, "posix_fadvise"):
            for scratch in staged.values():
                with suppress(OSError), scratch.open("rb", buffering=0) as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def _file(self, name: str, block: Block) -> Path:
        return self.path.joinpath(name, "c", *map(str, block))

    def _chunk(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """A chunk at the edge of the grid is stored at full size too."""
        if values.shape != self.chunks:
            gaps = [(0, full - size) for full, size in zip(self.chunks, values.shape, strict=True)]
            values = np.pad(values, gaps, constant_values=fill_value(self.types[name]))
        return np.ascontiguousarray(values, np.dtype(self.types[name]).newbyteorder("<"))


def _reuse_memory_up_to(size: int) -> None:
    """Keep Blosc's buffer for each chunk from taking fresh pages, which slows it by half.

    The GNU C library maps fresh pages for any request above the largest that it has seen freed
    (see M_MMAP_THRESHOLD in mallopt(3)). Blosc shrinks its buffer before it frees it.
    """
    np.empty(2 * size, np.uint8)


def _has_content(file: Path) -> bool:
    try:
        return file.stat().st_size > 0
    except FileNotFoundError:
        return False


def _discard(staged: Staged) -> None:
    for scratch in staged.values():
        scratch.unlink(missing_ok=True)


class Writer:
    """Waits for the disk on a thread of its own, while its caller computes the next block."""

    def __init__(self, store: Store) -> None:
        self._store, self._thread = store, ThreadPoolExecutor(1)
        self._last: Future[None] | None = None

    def write(self, block: Block, results: Arrays) -> None:
        staged = self._store.stage(block, results)
        try:
            self._wait()
        except BaseException:
            _discard(staged)
            raise
        self._last = self._thread.submit(self._store.commit, staged)

    def _wait(self) -> None:
        if self._last is not None:
            self._last.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._thread.shutdown()
        if failure is None:
            self._wait()


def compute_block(feeder: Feeder, cells: Cells, store: Store, has_room: bool = False) -> Arrays:
    results = feeder.allocate(cells.size, store.types, has_room=has_room)
    feeder.compute(cells, 0, cells.size, results)
    return {name: values.reshape(cells.shape) for name, values in results.items()}
