"""The parts that every fit's dataset shares."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class FitStatus(IntEnum):
    """Up to AT_BOUND, the estimates make a scenario."""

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


FIT_ADVICE = {
    FitStatus.INELASTIC: (
        "The isoelastic price_sensitivity is at most 1, so a higher price always earns more and "
        "no best price exists. Set a fixed_price, or fit another curve."
    ),
    FitStatus.NO_AGEING: "Sales do not fall with the stock's age, so shelf_life is taken as inf.",
    FitStatus.AT_BOUND: "An estimate lies on its bound, where its standard error is only a guide.",
    FitStatus.RISES_WITH_PRICE: (
        "Demand rises with price in these data, or does not fall, so they give no demand curve. "
        "Prices may follow demand, or a season may drive both."
    ),
    FitStatus.ONE_PRICE: "There is one price only, so the data cannot show what price does.",
    FitStatus.NO_SALES: "Nothing was sold, so there is no demand to fit.",
    FitStatus.TOO_FEW_ROWS: "There are too few rows: a fit needs more than it has parameters.",
    FitStatus.NOT_IDENTIFIED: (
        "The data cannot tell the parameters apart. With an age column, ages must vary, and not "
        "in step with the price."
    ),
    FitStatus.NOT_CONVERGED: "The fit did not converge. The model may not suit these data.",
}


def fit_dataset(
    names: Sequence[str],
    estimate: NDArray[Any],
    covariance: NDArray[Any],
    status: NDArray[Any],
    converged: NDArray[Any],
    dims: tuple[str, ...] = (),
) -> xr.Dataset:
    flags = {
        "long_name": "Status of the fit",
        "flag_values": np.array(list(FitStatus), np.int8),
        "flag_meanings": " ".join(each.name.lower() for each in FitStatus),
    }
    variance = np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0)
    return xr.Dataset(
        {
            "estimate": ((*dims, "parameter"), estimate, {"long_name": "Estimate"}),
            "std_error": ((*dims, "parameter"), np.sqrt(variance), {"long_name": "Standard error"}),
            "covariance": (
                (*dims, "parameter", "other_parameter"),
                covariance,
                {"long_name": "Covariance"},
            ),
            "status": (dims, status.astype(np.int8), flags),
            "converged": (dims, converged, {"long_name": "The solver converged"}),
        },
        {"parameter": list(names), "other_parameter": list(names)},
    )
