"""`calibrate`: fit any parameters to observed results, through the optimum or at set decisions."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.backends import computing
from accjax.engine import ResultKind, provenance, with_check_values
from accjax.files import Table
from accjax.fitting._dataset import fit_dataset, titled
from accjax.fitting._status import FIT_ADVICE, FitStatus
from accjax.fitting.calibration._conventions import Conventions
from accjax.fitting.calibration._least_squares import Minimum, covariance_of, minimise
from accjax.fitting.calibration._observations import Observations, read_observations
from accjax.fitting.calibration._paper import PaperConventions
from accjax.fitting.calibration._prediction import Prediction, Predictor
from accjax.fitting.calibration._residuals import Residuals
from accjax.fitting.calibration._scaling import Scaling
from accjax.problems import Base, Instance, PaperInstance, Status, in_users_units, instance_of

# A standard error of this many times the estimate: the search has run off towards 0 or inf.
_DIVERGED_ERROR = 1e3


@in_users_units
def calibrate(
    base: Base,
    observations: Any,
    free: Iterable[str],
    *,
    decisions: str = "optimal",
    relative: bool = True,
    weights: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
) -> xr.Dataset:
    """Fit the `free` parameters by least squares.

    The result has "estimate", "std_error", and a 95% interval from "low" to "high", over
    "parameter".

    Args:
        base: The other parameters, and the starting values of the free ones.
        observations: A table or a file. Columns are parameters (what differed in that row) and
            results (what was seen): price, cycle_time, order_quantity, profit, emissions,
            carbon_cost and waste. A result may have gaps.
        free: The parameters to fit.
        decisions: "optimal" if price and cycle_time were the firm's best choice, or "set" to
            take them as given and fit the other results.
        relative: Whether each residual is taken relative to the fitted value.
        weights: For some results, a weight on their squared residuals: one, or one for each row.
            A Series or a DataArray is read by its labels.
        bounds: For some free parameters, (low, high) within their rules. They may be typed
            with a unit, as in ("5 days", "20 days").
        columns: As in `catalogue`.
        decimal: As in `catalogue`.
        encoding: As in `catalogue`.
        sheet: As in `catalogue`.
        backend: As in `sweep`.
        threads: As in `sweep`.

    Returns:
        An `xarray.Dataset` with the estimates, their "covariance", a "status", and each result as
        "observed" and as "fitted". `fitted_scenario` puts the estimates in.

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> seen = pd.DataFrame(
        ...     {"unit_cost": [25, 30], "price": [60.2, 65.4], "cycle_time": [0.152, 0.163]}
        ... )
        >>> fit = accjax.calibrate(accjax.example(1), seen, ["order_cost"])
        >>> round(fit.estimate.item(), -1)
        280.0
    """
    if decisions not in ("optimal", "set"):
        raise unknown("decisions", decisions, ("optimal", "set"))
    conventions = _conventions_for(instance_of(base))
    names, decisions_given = conventions.schema.named_parameters(free), decisions == "set"
    scaling = Scaling(conventions, names, bounds or {})
    table, numbers = read_observations(
        observations, conventions, columns or {}, decimal, encoding, sheet
    )
    seen = Observations(
        table, numbers, conventions, decisions_given, {} if weights is None else dict(weights)
    )
    with computing(backend, threads):
        predictor = Predictor(conventions, seen, names, decisions_given)
    residuals = Residuals(seen, conventions, relative)

    @lru_cache(maxsize=1)
    def predict(*scaled: float) -> Prediction:
        values, stretch = scaling.values(np.array(scaled))
        with computing(backend, threads):
            found = predictor.predict(values)
        return found._replace(slopes=found.slopes * stretch)

    _require_solved(predict(*scaling.start), table, seen, conventions)
    best = minimise(
        lambda at: residuals.to_minimise(predict(*at)), scaling.start, scaling.low, scaling.high
    )
    fit, notes = _labelled(names, scaling, best, predict(*best.at), residuals, seen, conventions)
    if notes:
        warn(notes)
    details = {
        "rows_left_out": seen.left_out,
        "iterations": best.steps,
        "decisions": decisions,
        "notes": notes,
        **predictor.ran.record(),
    }
    return with_check_values(
        fit.assign_attrs(provenance(base, kind=ResultKind.CALIBRATION) | details)
    )


def _conventions_for(base: Instance) -> Conventions:
    return PaperConventions(base) if isinstance(base, PaperInstance) else Conventions(base)


def _require_solved(
    start: Prediction, table: Table, seen: Observations, conventions: Conventions
) -> None:
    for row in np.flatnonzero(start.status != Status.OPTIMAL)[:1]:
        reasons = [*start.reasons, conventions.advice_on_rows]
        status = Status(start.status[row]).name.lower()
        raise InputError(
            f"{table.at(seen.rows[row])} is {status} at the starting values. {reasons[0]}"
        )


@np.errstate(all="ignore")
def _labelled(
    names: tuple[str, ...],
    scaling: Scaling,
    best: Minimum,
    fitted: Prediction,
    residuals: Residuals,
    seen: Observations,
    conventions: Conventions,
) -> tuple[xr.Dataset, str]:
    weighted, slopes = residuals.weighted(fitted)
    covariance, freedom, unidentified = covariance_of(
        weighted, np.nan_to_num(slopes), residuals.rows
    )
    variance = np.einsum("ori,ij,orj->or", fitted.slopes, covariance, fitted.slopes)
    unidentified |= scaling.logged & (np.diagonal(covariance) > _DIVERGED_ERROR**2)
    estimate, stretch = scaling.values(best.at)
    unidentified |= ~np.isfinite(estimate) | (scaling.logged & (estimate == 0))
    covariance = np.where(unidentified[:, None] | unidentified, np.nan, covariance)
    covariance *= np.outer(stretch, stretch)
    covariance[unidentified, unidentified] = np.inf
    on_bound = (best.at <= scaling.low) | (best.at >= scaling.high)
    problems = _problems_of_fit(np.array(names), on_bound, unidentified, best.converged, freedom)
    status = np.asarray(next(iter(problems), FitStatus.FITTED))

    fit = fit_dataset(
        conventions.names_for_intervals(names),
        estimate,
        covariance,
        np.asarray(freedom),
        status,
        np.asarray(best.converged),
    )
    fit = fit.assign_coords(parameter=list(names), other_parameter=list(names))
    fit.attrs["free"] = " ".join(names)
    quality = titled(
        (),
        rms_residual=(np.sqrt(np.mean(weighted**2)), "Root mean square of the weighted residuals"),
        rows_used=(len(seen.rows), "Rows used"),
        **conventions.summary(seen.columns),
    )
    records = titled(
        ("output", "observation"),
        observed=(seen.values, "Observed"),
        fitted=(fitted.values, "Fitted"),
        fitted_std_error=(np.sqrt(np.maximum(variance, 0)), "Standard error of the fitted value"),
    )
    fit = fit.assign(quality | records).assign_coords(output=seen.outputs)
    return fit, "\n".join([*problems.values(), *seen.notes])


def _problems_of_fit(
    names: Any, on_bound: Any, unidentified: Any, converged: bool, freedom: float
) -> dict[FitStatus, str]:
    """The worst comes first."""
    notes = {}
    if not converged:
        notes[FitStatus.NOT_CONVERGED] = (
            f"{FIT_ADVICE[FitStatus.NOT_CONVERGED]} If an estimate runs off, or against a rule "
            "such as that the shares add up to at most 1, give it bounds."
        )
    if unidentified.any():
        listed = " and ".join(names[unidentified])
        cause = (
            f"cannot tell {listed} apart"
            if unidentified.sum() > 1
            else f"do not depend on {listed}"
        )
        notes[FitStatus.NOT_IDENTIFIED] = (
            f"The observations {cause}. Fit fewer parameters, or observe other results or "
            "conditions."
        )
    if on_bound.any():
        notes[FitStatus.AT_BOUND] = (
            f"{', '.join(names[on_bound])}: {FIT_ADVICE[FitStatus.AT_BOUND]}"
        )
    if not freedom:
        notes[FitStatus.NO_ERRORS] = (
            "There are as many observed values as parameters, so the standard errors are unknown."
        )
    return notes
