"""A Zarr store of one study. A block's status is written last, and marks it finished."""

import hashlib
import itertools
import json
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from filelock import FileLock, Timeout
from zarr.codecs import BloscCodec

from accjax._errors import InputError
from accjax._output import flush_to_disk, scratch_beside
from accjax.backends import precision, trace_own_laws
from accjax.engine._grid import Grid, Region
from accjax.engine._labels import describe, provenance, require_known_format
from accjax.engine._runner import Arrays
from accjax.model import choices_of

Block = tuple[int, ...]
_STUDY = "accjax_study"


@dataclass(frozen=True)
class Store:
    """All that a thread or a worker needs in order to write blocks."""

    path: Path
    study: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    variables: tuple[str, ...]

    def blocks(self) -> Iterator[Block]:
        counts = (-(-size // step) for size, step in zip(self.shape, self.chunks, strict=True))
        return itertools.product(*map(range, counts))

    def region(self, block: Block) -> Region:
        parts = zip(block, self.chunks, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in parts)

    def _file(self, name: str, block: Block) -> Path:
        return self.path.joinpath(name, "c", *map(str, block))

    def is_finished(self, block: Block) -> bool:
        files = (self._file(name, block) for name in self.variables)
        return all(file.is_file() and file.stat().st_size for file in files)

    def forget(self, block: Block) -> None:
        self._file("status", block).unlink(missing_ok=True)

    def write(self, block: Block, results: Arrays) -> None:
        # A worker may not see the client's disk, or may outlive the run that it served.
        if (_attributes(self.path) or {}).get(_STUDY) != self.study:
            raise InputError(
                f"{self.path} is gone, was replaced, or is not on a disk that every worker shares."
            )
        for name in sorted(self.variables, key=lambda name: name == "status"):
            array = zarr.open_array(self.path / name, mode="r+")
            # Without this, Zarr skips a chunk of NaN, and the block would look unfinished.
            array.with_config({"write_empty_chunks": True})[self.region(block)] = results[name]
            flush_to_disk(self._file(name, block))


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """The system drops this lock with the process that holds it, however that ends."""
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path} is in use by another run. Wait for it, or stop it.") from None
    try:
        yield
    finally:
        lock.release()


def open_store(
    path: Path, grid: Grid, types: dict[str, str], dtype: str, block_size: int, overwrite: bool
) -> Store:
    """Resume the study in `path`, or start it. Hold `exclusive(path)` meanwhile."""
    attributes = provenance(grid.scenario, dtype)
    attributes[_STUDY] = json.dumps(_study(grid, types, attributes))
    for leftover in path.parent.iterdir():
        if re.fullmatch(rf"\.{re.escape(path.name)}\.[0-9a-f]{{12}}\.partial", leftover.name):
            shutil.rmtree(leftover, ignore_errors=True)
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        found = _attributes(path) or {}
        if "accjax_format" in found:
            require_known_format(found, path)
        if _STUDY not in found:
            raise InputError(
                f"{path} exists and is not an accjax store, so it is left as it is. Choose "
                "another name."
            )
        if not overwrite:
            _require_same(json.loads(found[_STUDY]), json.loads(attributes[_STUDY]), path)
            for name in types:
                for leftover in (path / name).rglob("*.partial"):
                    leftover.unlink()
            chunks = zarr.open_array(path / "status", mode="r").chunks
            return Store(path, found[_STUDY], grid.cells.shape, chunks, tuple(types))
    chunks = _block_shape(grid.cells.shape, block_size)
    # Built aside and moved into place, so that a kill leaves no half-made store.
    new, old = scratch_beside(path), scratch_beside(path)
    try:
        _create(new, grid, types, chunks, attributes)
        if path.exists():
            path.rename(old)
        new.rename(path)
    finally:
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
    return Store(path, attributes[_STUDY], grid.cells.shape, chunks, tuple(types))


def _attributes(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _block_shape(shape: tuple[int, ...], cells: int) -> tuple[int, ...]:
    """Whole trailing dimensions where they fit, and even parts of the one that does not."""
    chunks: list[int] = []
    for size in reversed(shape):
        parts = -(-size // max(cells, 1))
        chunks.insert(0, -(-size // parts))
        cells //= chunks[0]
    return tuple(chunks)


def _create(
    path: Path,
    grid: Grid,
    types: dict[str, str],
    chunks: tuple[int, ...],
    attributes: dict[str, Any],
) -> None:
    # Zarr 3 has a standard for text of any length, but none for NumPy's fixed width.
    coords = {
        name: v.astype(object) if v.dtype.kind == "U" else v for name, v in grid.coords.items()
    }
    xr.Dataset(coords=coords, attrs=attributes).drop_encoding().to_zarr(
        path, zarr_format=3, consolidated=False
    )
    for name, dtype in types.items():
        zarr.create_array(
            path / name,
            shape=grid.cells.shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=np.nan if dtype.startswith("float") else 0,
            compressors=BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"),
            dimension_names=[str(dim) for dim in grid.dims],
            attributes={key: np.asarray(value).tolist() for key, value in describe(name).items()},
        )
    with warnings.catch_warnings():
        # Plain `xarray.open_zarr` warns without it, and Zarr warns with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(str(path))


def _study(grid: Grid, types: dict[str, str], attributes: dict[str, Any]) -> dict[str, Any]:
    """What must agree before a store is resumed, under the names that a refusal gives."""
    study = json.loads(attributes["scenario"])
    with precision("float64"):
        for name, traced in trace_own_laws(choices_of(grid.scenario)).items():
            text = re.sub(r"0x[0-9a-f]+", "", str(traced))
            study[name] = f"function {_digest(np.array([text], object), *traced.consts)}"
    study["dtype"] = attributes["precision"]
    study["variables"] = ", ".join(types)
    sizes = zip(grid.dims, grid.cells.shape, strict=True)
    study["the shape of the axes"] = " × ".join(f"{dim} ({size})" for dim, size in sizes)
    for key, label in grid.coords.items():
        values = label.values
        ends = f"{values.flat[0]} to {values.flat[-1]} along {', '.join(map(str, label.dims))}"
        study[f"the axis {key}"] = f"{ends} (checksum {_digest(values)})"
    return dict(study)


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        is_text = array.dtype.kind in "OUT"
        digest.update(
            json.dumps([str(v) for v in array.flat]).encode() if is_text else array.tobytes()
        )
    return digest.hexdigest()[:16]


def _require_same(stored: dict[str, Any], wanted: dict[str, Any], path: Path) -> None:
    differences = [
        f"  {name} is {stored.get(name, 'absent')} there, and {wanted.get(name, 'absent')} here"
        for name in stored | wanted
        if stored.get(name) != wanted.get(name)
    ]
    if differences:
        way_out = "Choose another name, or replace it with overwrite=True (--overwrite)."
        raise InputError("\n".join([f"{path} holds a different study:", *differences, way_out]))
