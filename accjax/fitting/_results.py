"""What every fit reports: statuses, estimates and their intervals."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from accjax.scenario import field_of

Floats = NDArray[np.float64]
# With fewer degrees of freedom an estimate rests on one row, whose residual shows no noise.
FEWEST_FREEDOM = 0.5


class FitStatus(IntEnum):
    FITTED = 1
    INELASTIC = 2
    NO_AGEING = 3
    AT_BOUND = 4
    RISES_WITH_PRICE = 5
    ONE_PRICE = 6
    NO_SALES = 7
    TOO_FEW_ROWS = 8
    NOT_IDENTIFIED = 9
    NOT_CONVERGED = 10
    OUT_OF_RANGE = 11
    NO_ERRORS = 12
    ALWAYS_SOLD_OUT = 13


FIT_ADVICE = {
    FitStatus.INELASTIC: (
        "The isoelastic price_sensitivity is at most 1, so a higher price always earns more and "
        "no best price exists without a max_price or a fixed_price. Another curve may have one."
    ),
    FitStatus.NO_AGEING: "Sales do not fall with the stock's age, so shelf_life is taken as inf.",
    FitStatus.AT_BOUND: "An estimate lies on its bound, where its standard error is only a guide.",
    FitStatus.RISES_WITH_PRICE: (
        "Demand rises with price in these data, or does not fall, so they give no demand curve. "
        "Prices may follow demand, or a season or a store may drive both."
    ),
    FitStatus.ONE_PRICE: "There is one price only, so the data cannot show what price does.",
    FitStatus.NO_SALES: "Nothing was sold, so there is no demand to fit.",
    FitStatus.TOO_FEW_ROWS: "There are too few rows: a fit needs more than it has parameters.",
    FitStatus.NOT_IDENTIFIED: (
        "The data cannot tell the parameters apart. With an age column, ages must vary, and not "
        "in step with the price."
    ),
    FitStatus.NOT_CONVERGED: "The fit did not converge. The model may not suit these data.",
    FitStatus.OUT_OF_RANGE: (
        "Sales fall so steeply over so narrow a range of prices that demand_scale is too large "
        "to compute with. Check the price column, or fit linear demand."
    ),
    FitStatus.NO_ERRORS: (
        "An estimate rests on a single observation, so nothing shows how far off it may be, and "
        "the standard errors are unknown. Add observations at other prices or conditions."
    ),
    FitStatus.ALWAYS_SOLD_OUT: (
        "Every period sold out, so the sales show the stock, and not how high demand was."
    ),
}


def is_usable(status: Any) -> Any:
    """Whether the estimates make a scenario."""
    sound = (status >= FitStatus.FITTED) & (status <= FitStatus.AT_BOUND)
    return sound | (status == FitStatus.NO_ERRORS)


def reach(confidence: float, freedom: Floats, curve: str | None) -> Floats:
    """Half an interval in standard errors: Student's t, and for a curve the shortfall of HC0."""
    with np.errstate(all="ignore"):
        quantile = special.stdtrit(freedom, (1 + confidence) / 2)
        return np.asarray(quantile * (np.sqrt(1 + 1 / freedom) if curve else 1))


def moved(names: Sequence[str], curve: str | None, estimate: Floats, shift: Floats) -> Floats:
    """Estimates shifted within their rules, in log a and 1/x, where a fit is nearest to linear."""
    logged = np.array([name == "demand_scale" and curve != "linear" for name in names])
    inverted = np.array([name == "shelf_life" for name in names])
    with np.errstate(all="ignore"):
        share = shift / estimate
        values = np.where(logged, estimate * np.exp(share), estimate + shift)
        values = np.where(inverted, estimate / np.maximum(1 - share, 0), values)
    fields = [*map(field_of, names)]
    return np.asarray(values.clip([f.lowest for f in fields], [f.highest for f in fields]))


def titled(dims: str | tuple[str, ...], **variables: tuple[Any, str]) -> dict[str, Any]:
    return {name: (dims, v, {"long_name": title}) for name, (v, title) in variables.items()}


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
    error = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    half = error * reach(0.95, freedom, curve)[..., None]
    low, high = (moved(names, curve, estimate, shift) for shift in (-half, half))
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
