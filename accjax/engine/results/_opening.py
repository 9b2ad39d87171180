"""Saved results, opened lazily. Each later read checks that the file is still the same."""

import hashlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from accjax._errors import InputError
from accjax._output import PathLike
from accjax.engine.results._provenance import require_known_format
from accjax.engine.results._serialisation import with_all_labels
from accjax.problems import schema_of


def open_results(path: PathLike) -> xr.Dataset:
    """Open a `.zarr` store or a `.nc` file lazily, and check that this version can read it.

    Reading from the result raises an `InputError` once the store or file has been replaced.

    Returns:
        An `xarray.Dataset`, whose values are read when they are used.

    Example:
        >>> import accjax
        >>> _ = accjax.sweep(accjax.example(1), {"unit_cost": [25, 30]}, out="costs.nc")
        >>> with accjax.open_results("costs.nc") as stored:
        ...     print(stored.price.values.round(2))
        [60.14 65.28]
    """
    place = Path(path).expanduser().resolve()
    if not place.exists():
        raise InputError(f"{path} does not exist.")
    with_dask = place.is_dir() and find_spec("dask") is not None
    if with_dask:
        _give_dask_item()
    try:
        results = xr.open_dataset(
            place, engine=_Checked, chunks={} if with_dask else None, opened=_version_stamp(place)
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a Zarr store or a netCDF file, or is damaged.") from error
    if "accjax_format" not in results.attrs and _holds_known_results(results):
        results.attrs["accjax_format"] = 1
    try:
        require_known_format(results.attrs, path)
    except InputError:
        results.close()
        raise
    return results


def _holds_known_results(results: xr.Dataset) -> bool:
    """Whether a file without a format number has variables with the titles that accjax gives.

    In file formats 1 and 2, merged variables could be saved without that number.
    """
    schema = schema_of(results)
    return any(
        variable.attrs.get("long_name") == schema.spec(str(name)).title
        for name, variable in results.variables.items()
        if name in schema.inputs or name in schema.results
    )


def _in_table_order(store: xr.Dataset) -> xr.Dataset:
    """The variables in the schema's order, which tables and pictures follow.

    A store sorts by name.
    """
    listed = [name for name in schema_of(store).results if name in store.data_vars]
    return store.drop_vars(listed).assign({name: store.variables[name] for name in listed})


def _version_stamp(place: Path) -> str | None:
    """Text that changes when a file or a store is replaced, but not when a store gains blocks."""
    with suppress(OSError):
        if not place.is_dir():
            return f"{place.stat().st_mtime_ns} {place.stat().st_size}"
        for file in (place / "zarr.json", place / ".zattrs"):
            if file.exists():
                return f"{file.stat().st_mtime_ns} {hashlib.sha256(file.read_bytes()).hexdigest()}"
    return None


def _give_dask_item() -> None:
    """Adds `.item()` to Dask's arrays, without which xarray's `.max().item()` would fail."""
    from dask.array import Array

    def item(array: Any, *index: Any) -> Any:
        if not index and array.size > 1:
            raise ValueError("can only convert an array of size 1 to a Python scalar")
        return array.compute().item(*index)

    if not hasattr(Array, "item"):
        Array.item = item  # type: ignore[attr-defined]


class _CheckedArray(BackendArray):
    """A lazy array that checks on each read that its file has not been replaced."""

    def __init__(self, variable: Any, place: Path, opened: str | None) -> None:
        self.variable, self.place, self.opened = variable, place, opened
        self.shape, self.dtype = variable.shape, variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        try:
            return self.variable[key].values
        finally:
            # Afterwards, to catch a change during the read too, and to explain one that failed.
            if _version_stamp(self.place) != self.opened:
                raise InputError(
                    f"{self.place} was replaced or removed after these results were opened. Open "
                    "it again with open_results. To keep results beyond that, .load() them first."
                )


class _Checked(BackendEntrypoint):
    """An xarray back end that wraps each variable in a `_CheckedArray`."""

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, opened: str | None = None
    ) -> xr.Dataset:
        place = Path(filename_or_obj)
        # Under its usual lock, xarray may hand out the handle of a file that had this name before.
        # h5py has a lock of its own.
        how: Any = {"engine": "zarr"} if place.is_dir() else {"engine": "h5netcdf", "lock": False}
        results = xr.open_dataset(place, cache=False, drop_variables=drop_variables, **how)
        checked = {
            name: xr.Variable(
                variable.dims,
                indexing.LazilyIndexedArray(_CheckedArray(variable, place, opened)),
                variable.attrs,
                variable.encoding,
            )
            for name, variable in results.variables.items()
            if name not in results.xindexes
        }
        guarded = with_all_labels(results.assign(checked))
        if place.is_dir():
            guarded = _in_table_order(guarded)
        guarded.set_close(results.close)
        return guarded
