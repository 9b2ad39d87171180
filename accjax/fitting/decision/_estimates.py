"""Read a fit back by its labels, whatever xarray has done to it since."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError
from accjax.engine import ResultKind, kind_of_result, scenario_of
from accjax.fitting._arrays import Flags, Floats
from accjax.fitting._status import is_usable
from accjax.problems import schema_of
from accjax.scenario import CHOICES, Scenario, require_scenario

_COVARIANCE_DIMS = ("parameter", "other_parameter")


@dataclass
class Estimates:
    """A fit as plain arrays, with a row for each group."""

    fit: xr.Dataset
    # Its values mean nothing. It has the groups' dimensions and labels.
    groups: xr.DataArray
    names: list[str]
    # None for a calibration, whose curve is that of its base.
    curves: list[str | None]
    estimate: Floats
    covariance: Floats
    status: Floats

    @property
    def is_of_demand(self) -> bool:
        return any(self.curves)

    @property
    def usable(self) -> Flags:
        return np.asarray(is_usable(self.status) & ~np.isnan(self.estimate).any(1))

    @property
    def freedom(self) -> Floats:
        return self.of_groups("degrees_of_freedom", np.inf)

    @property
    def held_shelf_life(self) -> Floats:
        # Format 1 has only the attribute, which may belong to another fit after `concat`.
        return self.of_groups("held_shelf_life", self.fit.attrs.get("held_shelf_life", np.nan))

    @property
    def open_share(self) -> Floats:
        return np.nan_to_num(self.of_groups("open_share"), nan=1)

    @property
    def labels(self) -> dict[Any, Any]:
        """Of the first group, by the name of each `by` column."""
        coords = self.groups.coords
        return {name: coords[name].values.ravel()[0] for name in coords if name != "demand"}

    def of_groups(self, name: str, otherwise: float = np.nan) -> Floats:
        """A variable of the fit, or `otherwise` if it has no such variable."""
        if name not in self.fit:
            return np.full(self.groups.size, otherwise)
        return aligned(self.fit[name], self.groups).ravel()

    def base(self, given: Scenario | None) -> Scenario:
        """The scenario that supplies what was not fitted. A calibration knows its own."""
        if given is not None:
            return require_scenario(given)
        if self.is_of_demand:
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
        """These estimates, which must be of one group and one curve."""
        for dim, size in self.groups.sizes.items():
            if size > 1:
                what = "curves" if dim == "demand" else "groups"
                raise InputError(
                    f"The fit holds several {what}. Choose one with fit.sel({{{dim!r}: ...}})."
                )
        return self


def read_fit(fit: Any) -> Estimates:
    if not isinstance(fit, xr.Dataset) or not {"estimate", "covariance", "status"} <= set(fit):
        raise InputError("Expected the result of fit_demand or calibrate, with its variables.")
    names = _parameter_names(fit)
    is_of_demand = kind_of_result(fit) == ResultKind.DEMAND_FIT
    groups = _groups(fit, is_of_demand)
    curves: list[str | None] = _curves(groups) if is_of_demand else [None] * groups.size

    def by_parameter(values: xr.DataArray, dims: tuple[str, ...]) -> Floats:
        squeezed = [dim for dim in dims if dim not in values.dims]
        in_order = values.expand_dims(squeezed).sel(dict.fromkeys(dims, names))
        return aligned(in_order, groups, *dims).reshape(-1, *[len(names)] * len(dims))

    estimate = by_parameter(fit.estimate, ("parameter",))
    covariance = by_parameter(fit.covariance, _COVARIANCE_DIMS)
    status = aligned(fit.status, groups).ravel()
    estimates = Estimates(fit, groups, names, curves, estimate, covariance, status)
    if "open_share" not in fit:
        return estimates
    # A stored fit without "calendar_days" has the demand of a shop that never closes.
    never_closes = np.isnan(estimates.of_groups("calendar_days"))
    return estimates.with_demand_times(np.where(never_closes, estimates.open_share, 1))


def aligned(values: xr.DataArray, groups: xr.DataArray, *inner: Hashable) -> Floats:
    """Values over the groups' dimensions and `inner`, in that order.

    `where` and `concat` repeat a variable along dimensions that it has nothing to do with. Those
    are removed again.
    """
    variable = values.variable.astype(float)
    if foreign := [dim for dim in variable.dims if dim not in (*groups.dims, *inner)]:
        least = variable.reduce(np.fmin.reduce, foreign, initial=np.nan)
        if (variable > least).any():
            raise InputError(
                f"The fit's {values.name} differs along {foreign[0]!r}. Join fits along a new "
                "dimension, or along their groups."
            )
        variable = least
    sizes = {**groups.sizes, **{dim: values.sizes[dim] for dim in inner}}
    return np.asarray(variable.set_dims(sizes).values)


def _parameter_names(fit: xr.Dataset) -> list[str]:
    """Estimates hold only together, so all must be there."""
    labels: list[list[Any]] = [
        np.ravel(fit[dim]).tolist() if dim in fit.coords else [] for dim in _COVARIANCE_DIMS
    ]
    names = list(dict.fromkeys([*fit.attrs.get("free", "").split(), *labels[0], *labels[1]]))
    are_known = set(names) <= schema_of(fit).inputs.keys()
    if not names or not are_known or any(sorted(each) != sorted(names) for each in labels):
        raise InputError(
            f"The fit must hold each of its parameters ({', '.join(map(str, names))}) once, "
            "with its label, along both parameter and other_parameter. Use the whole fit."
        )
    return names


def _groups(fit: xr.Dataset, is_of_demand: bool) -> xr.DataArray:
    """Every dimension of the estimates that a single fit lacks is one of groups."""
    of_a_single_fit = {*_COVARIANCE_DIMS, "observation"}
    if not is_of_demand:
        of_a_single_fit.add("output")
    every_dim = dict.fromkeys([*fit.status.dims, *fit.estimate.dims])
    dims = [dim for dim in every_dim if dim not in of_a_single_fit]
    coords = {
        name: coord.variable
        for name, coord in fit.coords.items()
        if name not in of_a_single_fit and set(coord.dims) <= set(dims)
    }
    groups = xr.DataArray(np.zeros([fit.sizes[dim] for dim in dims]), coords, dims)
    if not groups.size:
        raise InputError("The fit holds no group: the selection is empty.")
    return groups


def _curves(groups: xr.DataArray) -> list[str | None]:
    label = groups.coords.get("demand", xr.DataArray(""))
    curves: list[str | None] = label.variable.set_dims(groups.sizes).values.ravel().tolist()
    if not set(curves) <= set(CHOICES["demand"]):
        raise InputError(
            'The fit has lost its "demand" label, which names the curve. Select without drop=True.'
        )
    return curves
