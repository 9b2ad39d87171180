"""`fit_plot`: the observations, the fitted curve and its confidence band."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from accjax._arguments import normal_quantile
from accjax._errors import InputError
from accjax.fitting import (
    Estimates,
    adjusted_sales,
    demand_band,
    fitted_output,
    read_fit,
)
from accjax.plots._look import Look, ink, with_look
from accjax.plots._style import (
    BLUE,
    ORANGE,
    VERMILION,
    axes_or_new,
    label,
    legend_below,
    literal,
    shown,
)
from accjax.problems import units_of
from accjax.scenario import showing

_DATA: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 3.5,
    "color": "0.35",
    "mew": 0,
}
# More observations than this are drawn fainter, and as pixels, to keep a vector file small.
_MANY_POINTS = 1000


@with_look
def fit_plot(
    fit: xr.Dataset,
    recommendation: xr.Dataset | None = None,
    *,
    output: str | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """For `fit_demand`, sales against price. For `calibrate`, one `output` as seen and as fitted.

    Sales are adjusted to an ordinary period if the fit has controls. The band is that of the
    fitted mean, so single observations lie outside it.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import pandas as pd
        >>> import accjax
        >>> sales = {"price": [50, 50, 65, 65, 80, 80], "quantity": [58, 54, 35, 37, 23, 22]}
        >>> fit = accjax.fit_demand(pd.DataFrame(sales), period="month")
        >>> accjax.plots.save(accjax.plots.fit_plot(fit), "fit.png")
    """
    estimates = read_fit(fit).single()
    normal_quantile(confidence)
    if estimates.curves[0]:
        best = _best_price(recommendation, estimates)
        # Sales alone name no currency, but the scenario behind a recommendation may.
        with showing(units_of(fit if recommendation is None else recommendation)):
            ax, handles = _demand(ax, estimates, best, confidence)
    else:
        ax, handles = _calibrated(ax, estimates, output, confidence)
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 2)
    return ax


def _band(ax: Axes, along: Any, low: Any, high: Any, confidence: float) -> Any:
    name = f"{confidence:.0%} band of the fit"
    return ax.fill_between(
        along, low, high, label=name, zorder=3, color=ink(BLUE), alpha=0.25, linewidth=0
    )


def _best_price(advice: xr.Dataset | None, estimates: Estimates) -> list[float]:
    """The price recommended for the fit's group, and the ends of its interval."""
    if advice is None:
        return [np.nan] * 3
    wanted = estimates.labels | {"demand": estimates.curves[0], "output": "price"}
    needed = {"estimate", "low", "high", "output"}
    if isinstance(advice, xr.Dataset) and needed <= set(advice.variables):
        figures = advice[["estimate", "low", "high"]]
        matches = xr.ones_like(figures.estimate, bool)
        for name in wanted.keys() & figures.coords.keys():
            matches = matches & (figures[name] == wanted[name])
        if matches.sum() == 1:
            return [float(values.where(matches).max()) for values in figures.values()]
    raise InputError(
        "The recommendation holds no single price for this fit's group and curve. Give the result "
        "of recommend for the same fit."
    )


def _demand(
    ax: Axes | None, estimates: Estimates, best: list[float], confidence: float
) -> tuple[Axes, list[Any]]:
    if np.isnan(estimates.estimate).any():
        raise InputError("This group could not be fitted, so there is nothing to draw.")
    seen = adjusted_sales(estimates)
    ends = [seen.price.min(), seen.price.max(), best[0]]
    prices = np.linspace(np.nanmin(ends), np.nanmax(ends), 200)
    # Each row as if its period were of the usual length.
    period = float(np.median(seen.length))
    # The curve is per day of the calendar, and the points are per day on sale.
    open_share = estimates.open_share[0]
    mean, low, high = (
        period / open_share * each for each in demand_band(estimates, prices, confidence)
    )
    many = seen.price.size > _MANY_POINTS
    ax = axes_or_new(ax, (7, 5))
    style: dict[str, Any] = _DATA | {"alpha": 0.15 if many else 0.55, "rasterized": many}
    sold, out = seen.rate * period, seen.sold_out
    name = "sales, adjusted for the controls" if seen.allow_for_controls else "sales"
    handles: list[Any] = ax.plot(seen.price[~out], sold[~out], label=name, **style)
    if out.any():
        style |= {"marker": "^", "markersize": 5, "color": ink(ORANGE)}
        handles += ax.plot(
            seen.price[out], sold[out], label="sold out: demand was at least this", **style
        )
    handles += ax.plot(prices, mean, color=ink(BLUE), label=f"{estimates.curves[0]} demand")
    handles.append(_band(ax, prices, low, high, confidence))
    if not np.isnan(best[0]):
        name = "recommended price, with its interval"
        handles.append(ax.axvline(best[0], color=ink(VERMILION), linestyle="--", label=name))
    if not np.isnan(best).any():
        ax.axvspan(best[1], best[2], color=ink(VERMILION), alpha=0.12, linewidth=0)
    days = "a day" if round(period * 365, 3) == 1 else f"{period * 365:.3g} days"
    state = " on sale" if open_share < 1 else ""
    if seen.allow_for_controls:
        state += ", adjusted"
    if seen.allow_for_age:
        state += ", as if fresh"
    ax.set(xlabel=label("price"), ylabel=f"Units sold in {days}{state}")
    ax.set_ylim(bottom=0)
    title = ", ".join(f"{name} = {value}" for name, value in estimates.labels.items())
    ax.set_title(literal(title), fontsize="medium")
    return ax, handles


def _calibrated(
    ax: Axes | None, estimates: Estimates, output: str | None, confidence: float
) -> tuple[Axes, list[Any]]:
    output, seen, band = fitted_output(estimates, output, confidence)
    seen, mean, low, high = (shown(output, each) for each in (seen, band.mean, band.low, band.high))
    order = np.arange(1, seen.size + 1)
    ax = axes_or_new(ax, (7, 5))
    handles: list[Any] = ax.plot(order, seen, label="observed", zorder=4, **_DATA)
    handles += ax.plot(order, mean, color=ink(BLUE), label="fitted")
    handles.append(_band(ax, order, low, high, confidence))
    ax.set(xlabel="Observations, in order of the fitted value", ylabel=label(output))
    ax.locator_params(axis="x", integer=True)
    return ax, handles
