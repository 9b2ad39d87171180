"""The data, the fit and its band."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from accjax._confidence import normal_quantile
from accjax._errors import InputError, unknown
from accjax.fitting import demand_band, require_single
from accjax.plots._style import BLUE, VERMILION, axes_or_new, label, legend_below, literal

_DATA: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 3.5,
    "color": "0.35",
    "markeredgewidth": 0,
}
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.25, "linewidth": 0}


def fit_plot(
    fit: xr.Dataset,
    recommendation: xr.Dataset | None = None,
    *,
    output: str | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """For `fit_demand`, sales against price. For `calibrate`, one `output` as seen and as fitted.

    The band is that of the fitted mean, so single observations lie outside it.
    """
    require_single(fit)
    half_width = normal_quantile(confidence)
    ax = axes_or_new(ax, (7, 5))
    band = f"{confidence:.0%} band of the fit"
    handles = (
        _demand(ax, fit, recommendation, half_width, band)
        if "observed_price" in fit
        else _calibrated(ax, fit, output, half_width, band)
    )
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 2)
    return ax


def _demand(
    ax: Axes, fit: xr.Dataset, recommendation: xr.Dataset | None, half_width: float, band: str
) -> list[Any]:
    if fit.estimate.isnull().any():
        raise InputError("This group could not be fitted, so there is nothing to draw.")
    group = next((name for name in fit.status.coords if name != "demand"), None)
    rows = (
        fit
        if group is None
        else fit.isel(observation=fit.observed_group.values == fit[group].values)
    )
    ends = [float(fit.lowest_price), float(fit.highest_price)]
    best = None if recommendation is None else recommendation.sel(output="price")
    if best is not None and best.estimate.notnull():
        ends.append(float(best.estimate))
    prices = np.linspace(min(ends), max(ends), 200)
    # Each row as if its stock were fresh and its period of the usual length.
    period = float(rows.observed_period.median())
    with np.errstate(all="ignore"):
        to_fresh = np.where(
            rows.fitted_quantity > 0,
            demand_band(fit, rows.observed_price.values)[0] / rows.fitted_quantity,
            0,
        )
    mean, error = (period * each for each in demand_band(fit, prices))
    many = rows.observed_price.size > 1000
    handles: list[Any] = ax.plot(
        rows.observed_price,
        rows.observed_quantity * to_fresh * period,
        label="sales",
        alpha=0.15 if many else 0.55,
        rasterized=many,
        **_DATA,
    )
    handles += ax.plot(prices, mean, color=BLUE, label=f"{fit.demand.item()} demand")
    handles.append(
        ax.fill_between(
            prices,
            np.maximum(mean - half_width * error, 0),
            mean + half_width * error,
            label=band,
            zorder=3,
            **_BAND,
        )
    )
    if best is not None and best.estimate.notnull():
        handles.append(
            ax.axvline(
                float(best.estimate), color=VERMILION, label="recommended price, with its interval"
            )
        )
        if best.low.notnull():
            ax.axvspan(float(best.low), float(best.high), color=VERMILION, alpha=0.12, linewidth=0)
    days = "a day" if round(period * 365, 3) == 1 else f"{period * 365:.3g} days"
    has_age = "shelf_life" in fit.parameter or "held_shelf_life" in fit.attrs
    ax.set(xlabel=label("price"), ylabel=f"Units sold in {days}{', as if fresh' * has_age}")
    ax.set_ylim(bottom=0)
    ax.set_title(
        "" if group is None else literal(f"{group} = {fit[group].item()}"), fontsize="medium"
    )
    return handles


def _calibrated(
    ax: Axes, fit: xr.Dataset, output: str | None, half_width: float, band: str
) -> list[Any]:
    output = output or str(fit.output.values[-1])
    if output not in fit.output:
        raise unknown("output", output, fit.output.values)
    rows = fit.sel(output=output)
    rows = rows.sortby(rows.fitted)
    order, spread = np.arange(1, rows.fitted.size + 1), half_width * rows.fitted_std_error
    handles: list[Any] = ax.plot(order, rows.observed, label="observed", zorder=4, **_DATA)
    handles += ax.plot(order, rows.fitted, color=BLUE, label="fitted")
    handles.append(
        ax.fill_between(order, rows.fitted - spread, rows.fitted + spread, label=band, **_BAND)
    )
    ax.set(xlabel="Observations, in order of the fitted value", ylabel=label(output))
    ax.locator_params(axis="x", integer=True)
    return handles
