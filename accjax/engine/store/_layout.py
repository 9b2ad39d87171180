"""Start the Zarr store of a study, or check that an existing one can be resumed.

The store is cut into blocks, each of which is one chunk of every variable. Its attributes record
the study, so that only the same study resumes it.
"""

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
from accjax._output import move_into_place, remove_file, scratch_beside, whole_file
from accjax.engine.grid._grid import Grid
from accjax.engine.results._datasets import grid_provenance
from accjax.engine.results._provenance import (
    ResultKind,
    describe,
    require_known_format,
    with_units_recorded,
)
from accjax.engine.results._serialisation import plain_dataset
from accjax.engine.store._blocks import CODEC, Store, fill_value, layout_digest
from accjax.engine.store._identity import differences, study_of

_STUDY = "accjax_study"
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
    """Resume the study in `path`, or start it. Hold `exclusive(path)` meanwhile.

    A store that this replaces is only moved aside, for `remove_leftovers`.
    """
    attributes = grid_provenance(grid, dtype, ResultKind.OPTIMUM) | {"backend": backend}
    attributes[_STUDY] = json.dumps(study_of(grid, types, attributes))
    remove_leftovers(path)
    is_empty_folder = path.is_dir() and not any(path.iterdir())
    if path.exists() and not is_empty_folder:
        found = _attributes(path)
        if "accjax_format" in found:
            require_known_format(found, path)
        if _STUDY not in found:
            raise InputError(
                f"{path} exists and is not an accjax store, so it is left as it is. Choose "
                "another name."
            )
        if not overwrite:
            if lines := differences(json.loads(found[_STUDY]), json.loads(attributes[_STUDY])):
                raise InputError("\n".join([f"{path} holds a different study:", *lines, _WAY_OUT]))
            chunks = _stored_chunks(path, grid.cells.shape, types)
            for name in types:
                for leftover in (path / name).rglob("*.partial"):
                    remove_file(leftover)
            _record_units(path, grid.base.units.record())
            return Store(path, layout_digest(path), grid.cells.shape, chunks, types)
    chunks = _block_shape(grid.cells.shape, block_size)
    # Built aside and moved into place, so that a kill leaves no half-made store.
    new, old = scratch_beside(path), scratch_beside(path)
    try:
        _create(new, grid, types, chunks, attributes)
        if path.exists():
            move_into_place(path, old)
        move_into_place(new, path)
    finally:
        shutil.rmtree(new, ignore_errors=True)
    return Store(path, layout_digest(path), grid.cells.shape, chunks, types)


def remove_leftovers(path: Path) -> None:
    """The folders beside a store that are half made, or that it has replaced."""
    for leftover in path.parent.iterdir():
        if re.fullmatch(rf"\.{re.escape(path.name)}\.[0-9a-f]{{12}}\.partial", leftover.name):
            shutil.rmtree(leftover, ignore_errors=True)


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


def _record_units(path: Path, record: dict[str, str]) -> None:
    """Units are no part of a study, so a store that is resumed takes those of the new call."""
    root = json.loads((path / "zarr.json").read_bytes())
    if not record.items() <= root["attributes"].items():
        root["attributes"] |= record
        with whole_file(path / "zarr.json") as scratch:
            scratch.write_text(json.dumps(root, indent=2))


def _attributes(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _stored_chunks(path: Path, shape: tuple[int, ...], types: dict[str, str]) -> tuple[int, ...]:
    """The shape of a store's chunks. It is an error if its arrays are not laid out as ours are.

    Blocks are written straight to chunk files, so any other layout would be corrupted.
    """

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
    labels = with_units_recorded(xr.Dataset({"status": frame}, grid.coords, attributes), grid.base)
    plain = plain_dataset(labels)
    path.mkdir()
    _require_distinct_folders(path, [*map(str, plain.drop_vars("status").variables), *types])
    plain.drop_vars("status").to_zarr(path, zarr_format=3, consolidated=False)
    for name, dtype in types.items():
        described = grid.base.units.attributes(name, describe(name, grid.schema))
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


def _require_distinct_folders(path: Path, names: list[str]) -> None:
    """Each variable is a folder, and the usual disks of Windows and macOS take `Q` for `q`."""
    if not path.with_name(path.name.swapcase()).exists():
        return
    folded: dict[str, str] = {}
    for name in names:
        if folded.setdefault(name.casefold(), name) != name:
            raise InputError(
                f"This disk ignores case, so a store cannot hold both {folded[name.casefold()]} "
                f"and {name}. Rename one, keep fewer variables, or write a .nc file."
            )
