"""Serialisation: names, labels and attributes in the few types that netCDF and Zarr hold."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

_IS_LABEL = "accjax_label"
_SEPARATOR = r"[/\\\0]"
_RESERVED = r"\.*|zarr\.json|__.*"
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")


def plain_dataset(dataset: xr.Dataset) -> xr.Dataset:
    """The same data. Labels that are no number, date or time span become text."""
    names = _plain_names(dataset)

    def plain(name: Hashable) -> Any:
        variable = dataset.variables[name]
        attributes = _plain_attributes(variable.attrs)
        if names[name] != name:
            attributes.setdefault("long_name", _text(name))
        is_plain = isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biufSMm"
        values = variable.data if is_plain else _plain_values(variable.data)
        return xr.Variable([names[dim] for dim in variable.dims], values, attributes)

    variables = {names[name]: plain(name) for name in dataset.data_vars}
    coords = {names[name]: plain(name) for name in dataset.coords}
    # Files list their coordinates with spaces between, so a name with one cannot be listed.
    for name in [name for name in coords if " " in name and coords[name].dims != (name,)]:
        variables[name] = coords.pop(name)
        variables[name].attrs[_IS_LABEL] = 1
    return xr.Dataset(variables, coords, _plain_attributes(dataset.attrs))


def with_plain_labels(results: xr.Dataset) -> xr.Dataset:
    """Labels of pandas' own types, as a file holds them. NumPy loses zones and fails on gaps."""
    plain = {
        name: xr.Variable(labels.dims, _plain_values(labels.data), labels.attrs)
        for name, labels in results.coords.items()
        if not isinstance(labels.dtype, np.dtype)
    }
    # A level of a MultiIndex cannot be replaced alone.
    return results.assign_coords(
        {name: labels for name, labels in plain.items() if _stands_alone(results, name)}
    )


def _stands_alone(results: xr.Dataset, name: Hashable) -> bool:
    return not (name in results.xindexes and results.xindexes.is_multi(name))


def with_all_labels(saved: xr.Dataset) -> xr.Dataset:
    """Make coordinates again of the labels that had to be saved as variables."""
    marked = [name for name, each in saved.variables.items() if each.attrs.pop(_IS_LABEL, None)]
    return saved.set_coords(marked)


def _plain_names(dataset: xr.Dataset) -> dict[Hashable, str]:
    given = dict.fromkeys([*dataset.dims, *dataset.variables])
    names: dict[Hashable, str] = {}
    for name in given:
        plain = re.sub(_SEPARATOR, "_", _text(name))
        if re.fullmatch(_RESERVED, plain):
            plain = f"label{plain}"
        while plain != name and (plain in given or plain in names.values()):
            plain += "_"
        names[name] = plain
    return names


def _plain_values(data: Any) -> NDArray[Any]:
    values = np.asarray(data, object)
    cells = pd.Series(values.ravel(), dtype=object)
    missing, kind = cells.isna(), pd.api.types.infer_dtype(cells)
    if kind in _NUMBER_KINDS:
        plain = np.array(cells.mask(missing, np.nan).tolist())
        if kind == "decimal":
            plain = plain.astype(float)
        # An integer too long for its type would be rounded, and two labels might become one.
        if plain.dtype.kind != "O" and (kind != "integer" or _is_exact(plain, cells, missing)):
            return plain.reshape(values.shape)
    # Files hold no time zone, and a move to UTC could change the day, so such times become text.
    elif kind == "datetime" and all(cell.tzinfo is None for cell in cells[~missing]):
        return np.asarray(pd.to_datetime(cells)).reshape(values.shape)
    # Zarr 3 has a standard for text of any length, but none for NumPy's fixed width.
    return np.array([*map(_text, cells.mask(missing, ""))], object).reshape(values.shape)


def _is_exact(numbers: NDArray[Any], cells: pd.Series, missing: pd.Series) -> bool:
    return bool(numbers[~missing].tolist() == [*map(int, cells[~missing])])


def _text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _plain_attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    def is_number(value: Any) -> bool:
        return bool(np.isscalar(value) and np.asarray(value).dtype.kind in "iuf")

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple | np.ndarray) and getattr(value, "ndim", 1) == 1:
            return value if all(map(is_number, value)) else [*map(_text, value)]
        return value if is_number(value) else _text(value)

    return {_text(key): plain(value) for key, value in attributes.items()}
