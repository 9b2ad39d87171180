"""The base scenario: the values for every product whose own row does not give them.

It may be a `Scenario`, a file or a dict, and `--set` overrules it.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from accjax._output import PathLike
from accjax.files import base_values, list_values, naming, typed_values
from accjax.scenario import LIST_FIGURES, ORDER_SETTINGS, Scenario, keywords_of

Base = Scenario | PathLike | Mapping[str, Any] | None
_ONLY_OF_LISTS = (*LIST_FIGURES, *ORDER_SETTINGS)


def base_values_of(base: Base) -> dict[str, Any]:
    """Both the values of a scenario, and those that only a list has, such as `vat`."""
    if base is None:
        return {}
    if isinstance(base, Scenario):
        return keywords_of(base)
    if isinstance(base, Mapping) and not isinstance(base, xr.Dataset):
        with naming("base"):
            return with_settings({}, _as_settings(base))
    of_scenario, of_lists = base_values(base)
    return of_scenario | of_lists


def _as_settings(base: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """As --set takes them, with a table's entries under names such as `own.advertising`."""
    settings = []
    for name, value in base.items():
        if isinstance(value, Mapping):
            settings += [(f"{name}.{entry}", each) for entry, each in value.items()]
        else:
            settings.append((name, value))
    return [(name, value) for name, value in settings if value is not None]


def with_settings(values: dict[str, Any], settings: list[tuple[str, Any]]) -> dict[str, Any]:
    """The `values` after these `settings`, which are names and values as they were typed."""
    if not settings:
        return values
    set_for_lists, set_for_scenario = list_values(settings, values.get("own", ()))
    of_lists = {name: value for name, value in values.items() if name in _ONLY_OF_LISTS}
    return typed_values(set_for_scenario, scenario_part(values)) | of_lists | set_for_lists


def scenario_part(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in _ONLY_OF_LISTS}
