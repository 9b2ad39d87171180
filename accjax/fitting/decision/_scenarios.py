"""`fitted_scenario`: a base scenario with one fit's estimates put in."""

from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, warn
from accjax.engine import scenario_of
from accjax.fitting._status import FIT_ADVICE, FitStatus, is_usable
from accjax.fitting.decision._estimates import Estimates, read_fit
from accjax.fitting.decision._staleness import for_fresh_stock
from accjax.problems import PaperSchema, schema_of, values_seen
from accjax.scenario import Model, Scenario, require_scenario


def fitted_scenario(fit: xr.Dataset, base: Scenario | Model | None = None) -> Scenario | Model:
    """`base` with the estimates put in. A result of `calibrate` knows its own base.

    Returns:
        A `Scenario`, or a `Model` for a calibration of one.

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> sales = {"price": [50, 50, 65, 65, 80, 80], "quantity": [58, 54, 35, 37, 23, 22]}
        >>> fit = accjax.fit_demand(pd.DataFrame(sales), period="month")
        >>> round(accjax.fitted_scenario(fit, accjax.example(1)).price_sensitivity, 3)
        0.03
    """
    if isinstance(fit, xr.Dataset) and not isinstance(schema_of(fit), PaperSchema):
        return _fitted_model(fit, base)
    base = None if base is None else require_scenario(base)
    values = fitted_values(fit, base)
    estimates = read_fit(fit)
    scenario = estimates.base(base).replace(**values)
    if estimates.is_of_demand:
        _warn_of_formulas(scenario, estimates.names)
    return scenario


def fitted_values(fit: xr.Dataset, base: Scenario | None = None) -> dict[str, Any]:
    """The keywords of a scenario that one fit gives."""
    estimates = for_fresh_stock(read_fit(fit).single(), base)
    if not estimates.usable[0]:
        raise InputError(f"The fit gives no scenario. {_why_unusable(estimates)}")
    values: dict[str, Any] = dict(zip(estimates.names, estimates.estimate[0].tolist(), strict=True))
    if estimates.is_of_demand:
        values["demand"] = estimates.curves[0]
    held_shelf_life = float(estimates.held_shelf_life[0])
    if not np.isnan(held_shelf_life):
        values["shelf_life"] = held_shelf_life
    return values


def _fitted_model(fit: xr.Dataset, base: Scenario | Model | None) -> Model:
    model = scenario_of(fit, "The fit") if base is None else base
    if not isinstance(model, Model):
        raise InputError("These are estimates of a model's parameters, so base must be a Model.")
    return model.replace(**fitted_values(fit))


def _why_unusable(estimates: Estimates) -> str:
    (status,) = estimates.status
    if status not in FIT_ADVICE or is_usable(status):
        return "Some of its estimates are masked or missing."
    if status == FitStatus.NOT_IDENTIFIED and not estimates.is_of_demand:
        # A calibration's notes name the parameters that cannot be told apart.
        return str(estimates.fit.attrs.get("notes") or FIT_ADVICE[status])
    return FIT_ADVICE[status]


def _warn_of_formulas(scenario: Scenario, names: list[str]) -> None:
    """Sales show demand as it was, with all that a formula would add."""
    for name in scenario.formulas.keys() & names:
        fitted, after_formula = getattr(scenario, name), values_seen(scenario)[name]
        if not np.isclose(after_formula, fitted, atol=0):
            warn(
                f"The sales give {name} = {fitted:.6g}, which the scenario's formula turns into "
                f"{after_formula:.6g}. If the sales already show that effect, it counts twice. "
                "calibrate fits through formulas."
            )
