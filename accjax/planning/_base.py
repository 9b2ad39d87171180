"""What holds for every product that does not say otherwise."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from accjax._output import PathLike
from accjax.files import base_values, list_values, naming, typed_values
from accjax.scenario import LIST_FIGURES, Scenario

Base = Scenario | PathLike | Mapping[str, Any] | None


def values_of(base: Base) -> dict[str, Any]:
    if base is None:
        return {}
    if isinstance(base, Scenario):
        return base.to_dict()
    if isinstance(base, Mapping) and not isinstance(base, xr.Dataset):
        entries = []
        for name, value in base.items():
            if isinstance(value, Mapping):
                entries += [(f"{name}.{n}", v) for n, v in value.items()]
            else:
                entries.append((name, value))
        with naming("base"):
            return with_entries({}, [entry for entry in entries if entry[1] is not None])
    values, for_lists = base_values(base)
    return values | for_lists


def with_entries(values: dict[str, Any], entries: list[tuple[str, Any]]) -> dict[str, Any]:
    if not entries:
        return values
    for_lists, entries = list_values(entries, values.get("own", ()))
    kept = {name: values[name] for name in values if name in LIST_FIGURES}
    return typed_values(entries, of_the_scenario(values)) | kept | for_lists


def of_the_scenario(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in LIST_FIGURES}
