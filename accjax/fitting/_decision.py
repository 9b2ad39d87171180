"""From a fit to a scenario, and to a decision with intervals."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from accjax._confidence import normal_quantile
from accjax._errors import InputError, warn
from accjax.backends import precision
from accjax.engine import describe, provenance, recorded_scenario, solve_cells
from accjax.fitting._fit_results import FIT_ADVICE, FitStatus
from accjax.model import demand_curve
from accjax.scenario import FIELDS, OUTPUTS, STATUS_ADVICE, Scenario, Status, require_scenario

Floats = NDArray[np.float64]
DRAWS, GROUPS_AT_ONCE = 2048, 256


def require_fit(fit: Any) -> None:
    if not isinstance(fit, xr.Dataset) or "covariance" not in fit:
        raise InputError("Expected the result of fit_demand or calibrate.")
    if "demand" in fit.dims:
        raise InputError(
            'The fit holds several curves. Choose one, as in fit.sel(demand="linear").'
        )


def require_single(fit: xr.Dataset) -> None:
    require_fit(fit)
    for dim in fit.status.dims:
        raise InputError(
            f"The fit holds several groups. Choose one with fit.sel({{{dim!r}: ...}})."
        )


def _settled(fit: xr.Dataset) -> dict[str, Any]:
    """What a fit of demand held fixed."""
    settled: dict[str, Any] = {"demand": fit.demand.item()} if "demand" in fit.coords else {}
    if "held_shelf_life" in fit.attrs:
        settled["shelf_life"] = float(fit.held_shelf_life)
    return settled


def _base(fit: xr.Dataset, base: Scenario | None) -> Scenario:
    if base is None and "scenario" not in fit.attrs:
        raise InputError("A fit of demand knows no costs. Give a base scenario for them.")
    return recorded_scenario(fit.attrs, "The fit") if base is None else require_scenario(base)


def fitted_values(fit: xr.Dataset) -> dict[str, Any]:
    require_single(fit)
    if fit.status > FitStatus.AT_BOUND:
        reason = FIT_ADVICE[FitStatus(int(fit.status))] if "demand" in fit.coords else fit.notes
        raise InputError(f"The fit gives no scenario. {reason}")
    return dict(
        zip(fit.parameter.values.tolist(), fit.estimate.values.tolist(), strict=True)
    ) | _settled(fit)


def fitted_scenario(fit: xr.Dataset, base: Scenario | None = None) -> Scenario:
    """`base` with the estimates put in. A result of `calibrate` knows its own base."""
    values = fitted_values(fit)
    return _base(fit, base).replace(**values)


def demand_band(fit: xr.Dataset, prices: Floats) -> tuple[Floats, Floats]:
    """One group's f(S), and its standard error by the delta method."""
    with precision("float64"):
        at = jnp.asarray(fit.estimate.values[:2])

        def curve(values: jax.Array) -> jax.Array:
            return demand_curve(fit.demand.item(), jnp.asarray(prices), values[0], values[1])

        mean, slopes = np.asarray(curve(at)), np.asarray(jax.jacfwd(curve)(at))
    variance = np.einsum("pi,ij,pj->p", slopes, fit.covariance.values[:2, :2], slopes)
    return mean, np.sqrt(np.maximum(variance, 0))


def parameter_draws(fit: xr.Dataset, estimate: Floats, covariance: Floats) -> dict[str, Floats]:
    """For each group, quasi-random draws from the estimates' normal approximation.

    That is taken in log a and in 1/x, the terms in which the fit is nearest to linear.
    """
    names = fit.parameter.values.tolist()
    is_linear = "demand" in fit.coords and fit.demand == "linear"
    logged = np.array([name == "demand_scale" and not is_linear for name in names])
    inverted = np.array([name == "shelf_life" for name in names])
    normal = special.ndtri(qmc.Sobol(len(names), rng=0).random(DRAWS) + 0.5**31)
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        correlation = np.nan_to_num(covariance / spread[:, None] / spread[..., None])
        variances, directions = np.linalg.eigh(correlation)
        root = (
            directions * np.sqrt(np.maximum(variances, 0))[:, None] @ directions.transpose(0, 2, 1)
        )
        noise = normal @ root * np.where(np.isinf(estimate), 0, spread)[:, None]
        centre = estimate[:, None]
        draws = np.where(logged, centre * np.exp(noise / centre), centre + noise)
        draws = np.where(inverted, centre / np.maximum(1 - noise / centre, 0), draws)
    return {name: draws[..., i] for i, name in enumerate(names)}


def recommend(
    fit: xr.Dataset, base: Scenario | None = None, *, confidence: float = 0.95
) -> xr.Dataset:
    """The optimum at the estimates, for each group: "estimate", "low" and "high" over "output".

    The intervals come from solving again for 2,048 draws of the estimates. They carry the
    fit's sampling error only, and take the curve's form and the base scenario as true.
    """
    require_fit(fit)
    normal_quantile(confidence)
    dims, tail = fit.status.dims, (1 - confidence) / 2
    usable = np.atleast_1d(fit.status <= FitStatus.AT_BOUND)
    base, settled = _base(fit, base), _settled(fit)
    if not dims:
        fitted_scenario(fit, base)
    # The estimates replace a and λ. Until they do, the curve must still make a valid scenario.
    placeholder = {
        "demand_scale": 2 * (base.fixed_price or base.unit_cost),
        "price_sensitivity": 1.0,
    }
    shared = base.replace(**settled, **placeholder if "demand" in settled else {})
    names = fit.parameter.values.tolist()
    estimate = np.where(usable[:, None], fit.estimate.values.reshape(-1, len(names)), np.nan)
    covariance = fit.covariance.values.reshape(-1, len(names), len(names))

    def solved(values: dict[str, Floats]) -> dict[str, NDArray[Any]]:
        within = {
            name: xr.DataArray(v.clip(0, FIELDS[name].highest), dims=("group", "draw"))
            for name, v in values.items()
        }
        return solve_cells(shared, within, OUTPUTS)[0]

    best = solved({name: estimate[:, i, None] for i, name in enumerate(names)})
    centre, status = np.concatenate([best[name] for name in OUTPUTS], axis=1), best["status"][:, 0]
    ends, failed = np.full((2, *centre.shape), np.nan), np.full(len(centre), np.nan)
    optimal = np.flatnonzero(status == Status.OPTIMAL)
    for start in range(0, len(optimal), GROUPS_AT_ONCE):
        part = optimal[start : start + GROUPS_AT_ONCE]
        drawn = solved(parameter_draws(fit, estimate[part], covariance[part]))
        failed[part] = (drawn["status"] != Status.OPTIMAL).mean(1)
        # A draw without an optimum could lie on either side, so it widens both.
        ordered = np.sort(np.stack([drawn[name] for name in OUTPUTS], axis=1), axis=-1)
        low = np.floor((tail - failed[part]) * DRAWS).astype(int)
        for side, index in enumerate([low, np.full_like(low, DRAWS - 1 - int(tail * DRAWS))]):
            found = np.take_along_axis(ordered, index.clip(0)[:, None, None], axis=-1)[..., 0]
            ends[side, part] = np.where(low[:, None] >= 0, found, np.nan)

    lowest, highest = (
        np.atleast_1d(fit[name].values) for name in ("lowest_price", "highest_price")
    )
    outside = (centre[:, 0] < lowest) | (centre[:, 0] > highest)
    notes = _notes(usable, status, failed > tail, outside, centre[:, 0], lowest, highest)
    if notes:
        warn("\n".join(notes))
    table, column = (*dims, "output"), fit.status.shape
    titles = {"estimate": "Optimum at the estimates", "low": "Low end", "high": "High end"}
    variables: dict[str, Any] = {
        name: (table, values.reshape(*column, -1), {"long_name": title})
        for (name, title), values in zip(titles.items(), (centre, *ends), strict=True)
    }
    variables["status"] = (dims, status.reshape(column), describe("status"))
    variables["outside_observed_prices"] = (dims, outside.reshape(column))
    variables["draws_without_optimum"] = (dims, failed.reshape(column))
    attributes = provenance(base) | {"confidence": confidence, "notes": "\n".join(notes)}
    return xr.Dataset(variables, {**fit.status.coords, "output": list(OUTPUTS)}, attributes)


def _notes(
    usable: NDArray[Any],
    status: NDArray[Any],
    vague: NDArray[Any],
    outside: NDArray[Any],
    price: Floats,
    lowest: Floats,
    highest: Floats,
) -> list[str]:
    first = int(outside.argmax())
    causes = [
        (~usable, "The fit gives no demand curve."),
        *(
            (usable & (status == code), f"No recommendation. {advice}")
            for code, advice in STATUS_ADVICE.items()
        ),
        (
            vague,
            "The estimates are too uncertain for an interval: too many plausible values have no "
            "optimum.",
        ),
        (
            outside,
            f"The recommended price, {price[first]:.4g}, is outside the observed prices "
            f"({lowest[first]:.4g} to "
            f"{highest[first]:.4g}). It rests on the curve's form, not on the data, so move "
            "towards it in steps.",
        ),
    ]
    return [
        text if len(hit) == 1 else f"{hit.sum():,} of {len(hit):,} groups, such as this: {text}"
        for hit, text in causes
        if hit.any()
    ]
