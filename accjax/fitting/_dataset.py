"""The variables that the Dataset of every fit has, of demand or of a calibration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from accjax.fitting._arrays import Floats
from accjax.fitting._intervals import critical_value, shifted_estimates
from accjax.fitting._status import FitStatus, is_usable


def titled(dims: str | tuple[str, ...], **variables: tuple[Any, str]) -> dict[str, Any]:
    """Variables for a Dataset, each from its values and its title."""
    return {
        name: (dims, values, {"long_name": title}) for name, (values, title) in variables.items()
    }


def owner_names(count: int) -> list[str]:
    """The variables that say which group each observation belongs to, one for each `by` column."""
    return ["observed_group", *(f"observed_group_{n}" for n in range(2, count + 1))]


def fit_dataset(
    names: Sequence[str],
    estimate: Floats,
    covariance: Floats,
    freedom: Floats,
    status: NDArray[Any],
    converged: NDArray[Any],
    curve: str | None = None,
) -> xr.Dataset:
    """Fits of a `curve` lie along "group". A calibration has no curve, and is a single fit."""
    dims = ("group",) if curve else ()
    error = standard_errors(covariance)
    half_width = error * critical_value(0.95, freedom, is_hc0=bool(curve))[..., None]
    low = shifted_estimates(names, curve, estimate, -half_width)
    high = shifted_estimates(names, curve, estimate, half_width)
    if curve:
        # Estimates that break the rules would lie outside their own interval.
        low[~is_usable(status)] = high[~is_usable(status)] = np.nan
    variables = titled(
        (*dims, "parameter"),
        estimate=(estimate, "Estimate"),
        std_error=(error, "Standard error"),
        low=(low, "Low end of the 95% interval"),
        high=(high, "High end of the 95% interval"),
    )
    variables |= titled(
        (*dims, "parameter", "other_parameter"), covariance=(covariance, "Covariance")
    )
    variables |= titled(
        dims,
        status=(status.astype(np.int8), "Status of the fit"),
        converged=(converged, "The solver converged"),
        degrees_of_freedom=(freedom, "Degrees of freedom of the intervals"),
    )
    labels = {"parameter": list(names), "other_parameter": list(names)}
    fit = xr.Dataset(variables, labels, {"free": " ".join(names)})
    fit.status.attrs["flag_values"] = np.array(list(FitStatus), np.int8)
    fit.status.attrs["flag_meanings"] = " ".join(each.name.lower() for each in FitStatus)
    return fit


def standard_errors(covariance: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0)))
