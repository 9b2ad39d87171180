"""A fit read back by its labels, whatever xarray has done to it since."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax._errors import InputError, warn
from accjax.engine import ResultKind, kind_of_result, scenario_of, values_seen
from accjax.fitting._results import FIT_ADVICE, FitStatus, Floats, is_usable
from accjax.fitting._staleness import for_fresh_stock
from accjax.problems import PaperSchema, schema_of
from accjax.scenario import CHOICES, Model, Scenario, require_scenario

_PAIR = ("parameter", "other_parameter")


@dataclass
class Estimates:
    """Arrays have a row for each group. `groups` has their dimensions and labels."""

    fit: xr.Dataset
    groups: xr.DataArray
    names: list[str]
    # None for a calibration, whose curve is that of its base.
    curves: list[str | None]
    estimate: Floats
    covariance: Floats
    status: Floats

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.asarray(is_usable(self.status) & ~np.isnan(self.estimate).any(1))

    def of_groups(self, name: str, otherwise: float = np.nan) -> Floats:
        if name not in self.fit:
            return np.full(self.groups.size, otherwise)
        return along(self.fit[name], self.groups).ravel()

    @property
    def freedom(self) -> Floats:
        return self.of_groups("degrees_of_freedom", np.inf)

    @property
    def held_shelf_life(self) -> Floats:
        # Format 1 has only the attribute, which may belong to another fit after `concat`.
        return self.of_groups("held_shelf_life", self.fit.attrs.get("held_shelf_life", np.nan))

    def base(self, given: Scenario | None) -> Scenario:
        if given is not None:
            return require_scenario(given)
        if any(self.curves):
            raise InputError("A fit of demand knows no costs. Give a base scenario for them.")
        return require_scenario(scenario_of(self.fit, "The fit"))

    def with_demand_times(self, factor: Floats) -> "Estimates":
        """Each group's demand at every price, multiplied by its factor."""
        is_scale = np.array([name == "demand_scale" for name in self.names])
        is_slope = np.array([name == "price_sensitivity" for name in self.names])
        is_linear = np.array([curve == "linear" for curve in self.curves])
        factors = np.where(is_scale | (is_slope & is_linear[:, None]), factor[:, None], 1)
        covariance = self.covariance * factors[:, None] * factors[..., None]
        return replace(self, estimate=self.estimate * factors, covariance=covariance)

    def single(self) -> "Estimates":
        if self.groups.size > 1:
            dim = next(dim for dim, size in self.groups.sizes.items() if size > 1)
            what = "curves" if dim == "demand" else "groups"
            raise InputError(
                f"The fit holds several {what}. Choose one with fit.sel({{{dim!r}: ...}})."
            )
        return self


def read_fit(fit: Any) -> Estimates:
    if not isinstance(fit, xr.Dataset) or not {"estimate", "covariance", "status"} <= set(fit):
        raise InputError("Expected the result of fit_demand or calibrate, with its variables.")
    names = _parameters(fit)
    is_demand = kind_of_result(fit) == ResultKind.DEMAND_FIT
    inner = {*_PAIR, "observation", *([] if is_demand else ["output"])}
    dims = [
        dim for dim in dict.fromkeys([*fit.status.dims, *fit.estimate.dims]) if dim not in inner
    ]
    coords = {
        name: coord.variable
        for name, coord in fit.coords.items()
        if name not in inner and set(coord.dims) <= set(dims)
    }
    groups = xr.DataArray(np.zeros([fit.sizes[dim] for dim in dims]), coords, dims)
    if not groups.size:
        raise InputError("The fit holds no group: the selection is empty.")
    curves: list[Any] = [None] * groups.size
    if is_demand:
        named = groups.coords.get("demand", xr.DataArray(""))
        curves = named.variable.set_dims(groups.sizes).values.ravel().tolist()
        if not set(curves) <= set(CHOICES["demand"]):
            raise InputError(
                'The fit has lost its "demand" label, which names the curve. Select without '
                "drop=True."
            )
    count = len(names)
    found = Estimates(
        fit,
        groups,
        names,
        curves,
        along(_by_name(fit.estimate, names, _PAIR[:1]), groups, *_PAIR[:1]).reshape(-1, count),
        along(_by_name(fit.covariance, names, _PAIR), groups, *_PAIR).reshape(-1, count, count),
        along(fit.status, groups).ravel(),
    )
    if "open_share" not in fit:
        return found
    # A stored fit without "calendar_days" has the demand of a shop that never closes.
    share = np.nan_to_num(found.of_groups("open_share"), nan=1)
    return found.with_demand_times(np.where(np.isnan(found.of_groups("calendar_days")), share, 1))


def _parameters(fit: xr.Dataset) -> list[str]:
    """Estimates hold only together, so all must be there."""
    found: list[list[Any]] = [
        np.ravel(fit[dim]).tolist() if dim in fit.coords else [] for dim in _PAIR
    ]
    names = list(dict.fromkeys([*fit.attrs.get("free", "").split(), *found[0], *found[1]]))
    unknown = set(names) - schema_of(fit).inputs.keys()
    if not names or unknown or any(sorted(each) != sorted(names) for each in found):
        raise InputError(
            f"The fit must hold each of its parameters ({', '.join(map(str, names))}) once, "
            "with its label, along both parameter and other_parameter. Use the whole fit."
        )
    return names


def _by_name(values: xr.DataArray, names: list[str], dims: tuple[str, ...]) -> xr.DataArray:
    squeezed = [dim for dim in dims if dim not in values.dims]
    return values.expand_dims(squeezed).sel(dict.fromkeys(dims, names))


def along(values: xr.DataArray, groups: xr.DataArray, *inner: Hashable) -> Floats:
    """Values over the groups' dimensions and `inner`, in that order.

    `where` and `concat` repeat a variable along dimensions that it has nothing to do with.
    """
    variable = values.variable.astype(float)
    if extra := [dim for dim in variable.dims if dim not in (*groups.dims, *inner)]:
        least = variable.reduce(np.fmin.reduce, extra, initial=np.nan)
        if (variable > least).any():
            raise InputError(
                f"The fit's {values.name} differs along {extra[0]!r}. Join fits along a new "
                "dimension, or along their groups."
            )
        variable = least
    sizes = {**groups.sizes, **{dim: values.sizes[dim] for dim in inner}}
    return np.asarray(variable.set_dims(sizes).values)


def fitted_values(fit: xr.Dataset, base: Scenario | None = None) -> dict[str, Any]:
    """The keywords of a scenario that one fit gives."""
    found = for_fresh_stock(read_fit(fit).single(), base)
    (curve,), (status,), (held,) = found.curves, found.status, found.held_shelf_life
    if not found.usable[0]:
        failed = status in FIT_ADVICE and not is_usable(status)
        reason = FIT_ADVICE[status] if failed else "Some of its estimates are masked or missing."
        if status == FitStatus.NOT_IDENTIFIED and not curve:
            reason = fit.attrs.get("notes") or reason
        raise InputError(f"The fit gives no scenario. {reason}")
    values: dict[str, Any] = dict(zip(found.names, found.estimate[0].tolist(), strict=True))
    if curve:
        values["demand"] = curve
    return values if np.isnan(held) else values | {"shelf_life": float(held)}


def fitted_scenario(fit: xr.Dataset, base: Scenario | Model | None = None) -> Scenario | Model:
    """`base` with the estimates put in. A result of `calibrate` knows its own base."""
    if isinstance(fit, xr.Dataset) and not isinstance(schema_of(fit), PaperSchema):
        model = scenario_of(fit, "The fit") if base is None else base
        if not isinstance(model, Model):
            raise InputError(
                "These are estimates of a model's parameters, so base must be a Model."
            )
        return model.replace(**fitted_values(fit))
    base = None if base is None else require_scenario(base)
    values = fitted_values(fit, base)
    found = read_fit(fit)
    scenario = found.base(base).replace(**values)
    if any(found.curves):
        _doubt_formulas(scenario, found.names)
    return scenario


def _doubt_formulas(scenario: Scenario, names: list[str]) -> None:
    """Sales show demand as it was, with all that a formula would add."""
    for name in scenario.formulas.keys() & names:
        if not np.isclose(seen := values_seen(scenario)[name], getattr(scenario, name), atol=0):
            warn(
                f"The sales give {name} = {getattr(scenario, name):.6g}, which the scenario's "
                f"formula turns into {seen:.6g}. If the sales already show that effect, it counts "
                "twice. calibrate fits through formulas."
            )
