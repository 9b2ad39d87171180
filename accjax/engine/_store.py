"""Start the Zarr store of a study, or check that an existing one can be resumed."""

import hashlib
import json
import re
import shutil
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from accjax._errors import InputError
from accjax._output import scratch_beside, whole_file
from accjax.backends import tracing
from accjax.engine._blocks import CODEC, Store, fill_value, layout_digest
from accjax.engine._datasets import grid_provenance
from accjax.engine._grid import Grid
from accjax.engine._labels import ResultKind, describe, require_known_format
from accjax.engine._plain import plain_dataset
from accjax.model import keyed, trace_own_laws

_STUDY = "accjax_study"
# Stores of earlier releases lack the entries that begin so.
_WHOLE_LAW = "the checksum of "
_WAY_OUT = "Choose another name, or replace it with overwrite=True (--overwrite)."


def open_store(
    path: Path,
    grid: Grid,
    types: dict[str, str],
    dtype: str,
    backend: str,
    block_size: int,
    overwrite: bool,
) -> Store:
    """Resume the study in `path`, or start it. Hold `exclusive(path)` meanwhile."""
    attributes = grid_provenance(grid, dtype, ResultKind.OPTIMUM) | {"backend": backend}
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
            chunks = _stored_chunks(path, grid.cells.shape, types)
            for name in types:
                for leftover in (path / name).rglob("*.partial"):
                    leftover.unlink()
            return Store(path, layout_digest(path), grid.cells.shape, chunks, types)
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
    return Store(path, layout_digest(path), grid.cells.shape, chunks, types)


def record_backends(path: Path, ran: set[str], alone: bool) -> None:
    """Correct the record where other back ends ran than the store began with."""
    root = json.loads((path / "zarr.json").read_bytes())
    # Stores of earlier releases have no record, and are left as they are.
    if recorded := root["attributes"].get("backend"):
        known = ", ".join(sorted(ran if alone else ran | set(recorded.split(", "))))
        if known != recorded:
            root["attributes"]["backend"] = known
            with whole_file(path / "zarr.json") as scratch:
                scratch.write_text(json.dumps(root, indent=2))


def _attributes(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _stored_chunks(path: Path, shape: tuple[int, ...], types: dict[str, str]) -> tuple[int, ...]:
    """Blocks are written as finished chunk files, so the arrays must be laid out as we do it."""

    def layout(name: str) -> tuple[Any, ...]:
        array = json.loads((path / name / "zarr.json").read_bytes())
        return (
            tuple(array["chunk_grid"]["configuration"]["chunk_shape"]),
            tuple(array["shape"]),
            array["data_type"],
            array["chunk_key_encoding"],
            [codec["name"] for codec in array["codecs"]],
            array["codecs"][0].get("configuration", {}).get("endian", "little"),
        )

    keys = {"name": "default", "configuration": {"separator": "/"}}
    with suppress(OSError, ValueError, KeyError, TypeError):
        chunks: tuple[int, ...] = layout("status")[0]
        if all(
            layout(name) == (chunks, shape, dtype, keys, ["bytes", "blosc"], "little")
            for name, dtype in types.items()
        ):
            return chunks
    raise InputError(f"{path} is damaged or was rewritten, so it cannot be resumed. {_WAY_OUT}")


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
    # An empty variable carries the dimensions that have no labels through the renaming.
    frame = xr.Variable(grid.dims, np.broadcast_to(np.int8(0), grid.cells.shape))
    plain = plain_dataset(xr.Dataset({"status": frame}, grid.coords, attributes))
    plain.drop_vars("status").to_zarr(path, zarr_format=3, consolidated=False)
    for name, dtype in types.items():
        described = describe(name, grid.first_choices)
        zarr.create_array(
            path / name,
            shape=grid.cells.shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=fill_value(dtype),
            compressors=BloscCodec(cname=CODEC.cname, clevel=CODEC.clevel, shuffle="shuffle"),
            dimension_names=[str(dim) for dim in plain["status"].dims],
            attributes={key: np.asarray(value).tolist() for key, value in described.items()},
        )
    with warnings.catch_warnings():
        # Plain `xarray.open_zarr` warns without it, and Zarr warns with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(str(path))


def _study(grid: Grid, types: dict[str, str], attributes: dict[str, Any]) -> dict[str, Any]:
    """What must agree before a store is resumed, under the names that a refusal gives."""
    study = json.loads(attributes["scenario"])
    with tracing("float64"):
        study |= _own_laws(grid)
    study["dtype"] = attributes["precision"]
    study["variables"] = ", ".join(types)
    sizes = zip(grid.dims, grid.cells.shape, strict=True)
    study["the shape of the axes"] = " × ".join(f"{dim} ({size})" for dim, size in sizes)
    for key, label in grid.coords.items():
        values = label.values if isinstance(label.dtype, np.dtype) else np.array(label.data, object)
        ends = f"{values.flat[0]} to {values.flat[-1]} along {', '.join(map(str, label.dims))}"
        study[f"the axis {key}"] = f"{ends} (checksum {_digest(values)})"
    return dict(study)


def _own_laws(grid: Grid) -> dict[str, str]:
    laws = {}
    for number, choices in enumerate(grid.all_choices, 1):
        known: dict[str, Any] = keyed(choices).functions
        for name, traced in trace_own_laws(choices).items():
            key = f"the {name} of choice {number}" if name in grid.axes else name
            text, addresses = re.subn(r"0x[0-9a-f]+", "", str(traced))
            laws[key] = f"function {_digest(np.array([text], object), *traced.consts)}"
            # This also covers arrays in nested functions, but an address would change it each run.
            if not addresses:
                laws[f"{_WHOLE_LAW}{key}"] = known[name].digest[:16]
    return laws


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
        and (name in stored or not name.startswith(_WHOLE_LAW))
    ]
    if differences:
        raise InputError("\n".join([f"{path} holds a different study:", *differences, _WAY_OUT]))
