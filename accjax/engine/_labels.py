"""Names, units and attributes of results."""

import json
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax._version import __version__
from accjax.scenario import (
    CHOICES,
    LAWS,
    LIMITS,
    OWN_LAW,
    RESULTS,
    STATUS_WORDS,
    Choices,
    Formula,
    Scenario,
    Status,
    changed,
    choices_in,
    field_of,
)

# The newest that is read. A result gets the lowest whose readers know all the names in it.
FORMAT = 2


class ResultKind(StrEnum):
    OPTIMUM = "optimum"
    EVALUATION = "evaluation"
    DERIVATIVES = "derivatives"
    ONE_AT_A_TIME = "one_at_a_time"
    SOBOL = "sobol"
    DEMAND_FIT = "demand_fit"
    CALIBRATION = "calibration"
    RECOMMENDATION = "recommendation"


# The first results of format 1 did not record their kind. The first of these that they hold tells.
_TELLTALES = {
    "trend": ResultKind.ONE_AT_A_TIME,
    "total_order": ResultKind.SOBOL,
    "elasticity": ResultKind.DERIVATIVES,
    "deviance": ResultKind.DEMAND_FIT,
    "covariance": ResultKind.CALIBRATION,
    "estimate": ResultKind.RECOMMENDATION,
    "valid": ResultKind.EVALUATION,
}
_LABELS = (
    {name: (name.capitalize(), "") for name in CHOICES}
    | {name: (result.title, result.units) for name, result in RESULTS.items()}
    | {
        "valid": ("Inputs keep the rules", ""),
        "gradient": ("Gradient of profit", "$/year per unit of the decision"),
        "hessian": ("Hessian of profit", "$/year per unit of each decision"),
        "value": ("Value of the output", "unit of the output"),
        "derivative": ("Derivative", "unit of the output per unit of the parameter"),
        "elasticity": ("Elasticity", ""),
    }
)


def describe(name: str, choices: Choices | None = None) -> dict[str, Any]:
    """The CF attributes of a parameter or a result. Only a limit makes `infeasible` a status."""
    title, units = _LABELS.get(name) or (field_of(name).title, field_of(name).units)
    attributes: dict[str, Any] = {"long_name": title, "units": units or "1"}
    if name == "status":
        words = STATUS_WORDS if choices and choices.limits else STATUS_WORDS[: Status.INFEASIBLE]
        attributes["flag_values"] = np.arange(len(words), dtype=np.int8)
        attributes["flag_meanings"] = " ".join(words)
    if name == "binding_limits":
        attributes["flag_masks"] = 2 ** np.arange(len(LIMITS), dtype=np.int8)
        attributes["flag_meanings"] = " ".join(LIMITS)
    return attributes


def plain_value(value: Any) -> Any:
    """In strict JSON's terms. A user's function is recorded by its name."""
    if isinstance(value, float):
        return "inf" if value == np.inf else value
    if isinstance(value, Mapping):
        return {name: plain_value(each) for name, each in value.items()}
    if isinstance(value, Formula):
        return value.text
    if callable(value):
        return f"{OWN_LAW}{getattr(value, '__qualname__', type(value).__qualname__)}"
    return value


def plain_scenario(scenario: Scenario) -> dict[str, Any]:
    return dict(plain_value(scenario.to_dict()))


def format_for(choices: Choices) -> int:
    """Readers of format 1 know three choices, and would pass over an axis of a newer name."""
    is_plain = choices == Choices(*choices[:3])
    return 1 if is_plain and not any(isinstance(law, Formula) for law in choices) else FORMAT


def provenance(
    scenario: Scenario | None, dtype: str = "float64", kind: ResultKind | None = None
) -> dict[str, Any]:
    """With the coordinates, enough to repeat a run."""
    number = 1 if scenario is None else format_for(choices_in(scenario))
    attributes = {"accjax_format": number, "accjax_version": __version__, "precision": dtype}
    if kind is not None:
        attributes["accjax_kind"] = str(kind)
    if scenario is not None:
        attributes["scenario"] = json.dumps(plain_scenario(scenario))
    return attributes


def kind_of_result(results: xr.Dataset) -> ResultKind:
    if results.attrs.get("accjax_kind") in tuple(ResultKind):
        return ResultKind(results.attrs["accjax_kind"])
    return next((kind for name, kind in _TELLTALES.items() if name in results), ResultKind.OPTIMUM)


def recorded_axes(results: xr.Dataset) -> dict[str, list[str]]:
    """The inputs that varied when the results were made, and the dimensions of each."""
    return dict(json.loads(results.attrs.get("accjax_axes", "{}")))


def require_known_format(attributes: Mapping[Any, Any], place: object) -> None:
    found = attributes.get("accjax_format")
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{place} holds no accjax results: it has no valid accjax_format.")
    if found > FORMAT:
        raise InputError(
            f"{place} has accjax_format {found}, which is newer than the {FORMAT} that "
            f"accjax {__version__} reads. Upgrade accjax."
        )


def recorded_scenario(attributes: Mapping[Any, Any], place: object, /, **changes: Any) -> Scenario:
    """The record as it stands. `scenario_of` also reads the labels, and checks the record."""
    require_known_format(attributes, place)
    if "scenario" not in attributes:
        raise InputError(f"{place} records no scenario.")
    record = json.loads(attributes["scenario"])
    laws = {name: record.get(name) for name in LAWS} | record.get("formulas", {})
    for name, law in (laws | {name: changes[name] for name in LAWS if name in changes}).items():
        if str(law).startswith(OWN_LAW):
            raise InputError(
                f"{place} was computed with your own {name} {law}, which no file holds."
            )
    values = {name: np.inf if value == "inf" else value for name, value in record.items()}
    return Scenario(**changed(values, changes))


def recorded_table(results: xr.Dataset, title: str) -> dict[str, Any]:
    """The recorded scenario's own, formulas or choose, even where it cannot be loaded whole."""
    return dict(json.loads(results.attrs.get("scenario", "{}")).get(title, {}))
