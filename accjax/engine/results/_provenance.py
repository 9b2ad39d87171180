"""The attributes that say what a result is, and how to repeat the run that gave it."""

import json
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax._version import __version__
from accjax.problems import Base, Instance, Schema, instance_of, schema_of

# The newest file format that this version reads. A result is written in the oldest format that can
# hold it.
FORMAT = 3


class ResultKind(StrEnum):
    OPTIMUM = "optimum"
    EVALUATION = "evaluation"
    DERIVATIVES = "derivatives"
    ONE_AT_A_TIME = "one_at_a_time"
    SOBOL = "sobol"
    DEMAND_FIT = "demand_fit"
    CALIBRATION = "calibration"
    RECOMMENDATION = "recommendation"


# Some files of format 1 do not record their kind. The first of these variables that one holds tells
# it.
_KIND_BY_VARIABLE = {
    "trend": ResultKind.ONE_AT_A_TIME,
    "total_order": ResultKind.SOBOL,
    "elasticity": ResultKind.DERIVATIVES,
    "deviance": ResultKind.DEMAND_FIT,
    "covariance": ResultKind.CALIBRATION,
    "estimate": ResultKind.RECOMMENDATION,
    "valid": ResultKind.EVALUATION,
}
# The titles and units of variables that the engine adds to the results of any problem.
_ADDED_VARIABLES = {
    "valid": ("Inputs keep the rules", "1"),
    "feasible": ("Keeps the limits", "1"),
    "value": ("Value of the output", "unit of the output"),
    "derivative": ("Derivative", "unit of the output per unit of the parameter"),
    "elasticity": ("Elasticity", "1"),
}


def describe(name: str, schema: Schema | None = None) -> dict[str, Any]:
    """The CF attributes of a variable. By default it is one of the paper's."""
    schema = schema or schema_of(xr.Dataset())
    if name in _ADDED_VARIABLES and name not in (*schema.inputs, *schema.results):
        title, units = _ADDED_VARIABLES[name]
        return {"long_name": title, "units": units} | schema.marker
    return schema.attributes(name)


def provenance(
    base: Base | None, dtype: str = "float64", kind: ResultKind | None = None
) -> dict[str, Any]:
    """The attributes of a result. With its coordinates, they are enough to repeat the run."""
    instance = None if base is None else instance_of(base)
    number = 1 if instance is None else instance.problem.format
    attributes = {"accjax_format": number, "accjax_version": __version__, "precision": dtype}
    if kind is not None:
        attributes["accjax_kind"] = str(kind)
    if instance is not None:
        attributes["scenario"] = json.dumps(instance.record())
        attributes |= instance.schema.record() | instance.units.record()
    return attributes


def with_units_recorded(results: xr.Dataset, base: Instance) -> xr.Dataset:
    """Gives each variable the true currency and the record of the user's units, in place."""
    if not base.units.is_plain:
        for name, variable in results.variables.items():
            if (
                name in results.data_vars
                or name in base.schema.inputs
                or name in base.schema.decisions
            ):
                variable.attrs = base.units.attributes(str(name), variable.attrs)
    return results


def kind_of_result(results: xr.Dataset) -> ResultKind:
    if results.attrs.get("accjax_kind") in tuple(ResultKind):
        return ResultKind(results.attrs["accjax_kind"])
    shown = (kind for name, kind in _KIND_BY_VARIABLE.items() if name in results)
    return next(shown, ResultKind.OPTIMUM)


def recorded_axes(results: xr.Dataset) -> dict[str, list[str]]:
    """The inputs that varied when the results were made, and the dimensions of each."""
    return dict(json.loads(results.attrs.get("accjax_axes", "{}")))


def recorded_table(results: xr.Dataset, title: str) -> dict[str, Any]:
    """One table of the recorded scenario, such as "own", even where it cannot be loaded whole."""
    return dict(json.loads(results.attrs.get("scenario", "{}")).get(title, {}))


def require_known_format(attributes: Mapping[Any, Any], place: object) -> None:
    found = attributes.get("accjax_format")
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{place} holds no accjax results: it has no valid accjax_format.")
    if found > FORMAT:
        raise InputError(
            f"{place} has accjax_format {found}, which is newer than the {FORMAT} that "
            f"accjax {__version__} reads. Upgrade accjax."
        )
