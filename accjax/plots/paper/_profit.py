"""Profit around the optimum, with what the limits forbid."""

import warnings
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from accjax._errors import InputError, InputWarning
from accjax.engine import evaluate, optima, solve, values_seen, why_no_optimum
from accjax.plots._look import Look, colour_map, is_grey, uses_symbols, with_look
from accjax.plots._overlays import FORBIDDEN, MARK_STYLES, draw_bands
from accjax.plots._printing import figure_of
from accjax.plots._selection import Scale
from accjax.plots._style import (
    CASE_COLOURS,
    axes_or_new,
    label,
    legend_below,
    line_style,
    named,
    star_style,
)
from accjax.scenario import Scenario, Status, choices_in, numbers_of, require_scenario

_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.55, "linewidth": 0, "rasterized": True}
_SHADE: dict[str, Any] = {"color": "0.7", "alpha": 0.8, "linewidth": 0}
_HATCH = MARK_STYLES[FORBIDDEN][1]
# The edge of what limits forbid takes more points than the smooth surface does.
_POINTS, _POINTS_WITH_LIMITS = 61, 121


def _solved(scenario: Scenario) -> dict[str, Any]:
    found = optima(choices_in(require_scenario(scenario)), numbers_of(scenario), 1)
    return {name: values.item() for name, values in found.items()}


def _optimum(scenario: Scenario, regime: int | None = None) -> tuple[float, float, float]:
    best: Any = (
        solve(scenario, by_regime=True).sel(candidate=regime) if regime else _solved(scenario)
    )
    status = Status(int(best["status"]))
    if status == Status.INVALID and regime:
        raise InputError(f"Regime {regime} does not hold for any cycle time in this scenario.")
    if status == Status.INFEASIBLE and regime:
        raise InputError(f"No price and cycle in regime {regime} meet all the limits.")
    if status != Status.OPTIMAL:
        reason = why_no_optimum(numbers_of(scenario), choices_in(scenario), status)
        raise InputError(f"There is no optimum to draw around. {reason}")
    return float(best["price"]), float(best["cycle_time"]), float(best["profit"])


def _as_chosen(scenario: Scenario) -> Scenario:
    """With each chosen parameter held at its best, so that the optimum lies on what is drawn."""
    if not require_scenario(scenario).choose:
        return scenario
    best = _solved(scenario)
    if best["status"] != Status.OPTIMAL:
        return scenario
    return scenario.replace(choose={}, **{name: best[name] for name in scenario.choose})


def _longest_cycle(scenario: Scenario) -> float:
    return values_seen(scenario)["shelf_life"] if scenario.shortages == "none" else np.inf


def _named(price: float, time: float, profit: float) -> str:
    if uses_symbols():
        return f"$S^*$ = {price:.4g}, $T^*$ = {time:.4g} years, $PTP^*$ = {profit:,.6g}"
    return f"optimum: price {price:.4g}, cycle {time:.4g} years, profit {profit:,.6g}"


def _with_split(scenario: Scenario) -> str:
    return "" if scenario.shortages == "none" else ", with the best shortage"


@with_look
def profit_surface(
    scenario: Scenario, *, regime: int | None = None, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Profit over price and cycle time, with its optimum. With `regime`, that PTP_i alone.

    What the limits forbid is shaded grey. New axes are 3-d. On flat axes of your own it draws
    filled contours.
    """
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario, regime)
    count = _POINTS_WITH_LIMITS if choices_in(scenario).limits else _POINTS
    prices = np.linspace(0.75 * price, 1.35 * price, count)
    times = np.linspace(0.4 * time, min(2.2 * time, _longest_cycle(scenario)), count)
    books = evaluate(scenario, price=prices, cycle_time=times, regime=regime, derivatives=False)
    held = evaluate(scenario, price=price, cycle_time=times, derivatives=False).regime.values
    outside = (held != regime) & (regime is not None)
    heights = books.profit.values.T
    forbidden = ~books.feasible.values.T if "feasible" in books else np.zeros(heights.shape, bool)
    handles: list[Any] = [Patch(label=FORBIDDEN, **_SHADE)] if forbidden.any() else []
    drawn: Any = axes_or_new(ax, (7, 5.6), projection="3d", computed_zorder=False)
    star = {"label": _named(price, time, profit), **star_style()}
    if handles and (drawn.name != "3d" or is_grey()):
        handles[0].set(hatch=_HATCH, edgecolor="white" if drawn.name == "3d" else "black")
    if drawn.name == "3d":
        _draw_relief(drawn, np.meshgrid(prices, times), heights, outside, forbidden)
        legend_below(drawn, [*drawn.plot([price], [time], [profit], **star), *handles], 1, 0.3)
    else:
        filled = drawn.contourf(prices, times, heights, 16, cmap=colour_map())
        figure_of(drawn).colorbar(filled, ax=drawn, label=label("profit"))
        drawn.fill_betweenx(times, prices[0], prices[-1], outside, **_VEIL)
        if handles:
            shade = {"colors": [_SHADE["color"]], "alpha": _SHADE["alpha"]}
            drawn.contourf(prices, times, forbidden.astype(float), [0.5, 1.5], **shade)
            # In grey, the shade alone could pass for a level of profit.
            drawn.contourf(prices, times, forbidden, [0.5, 1.5], colors="none", hatches=[_HATCH])
        legend_below(drawn, [*drawn.plot(price, time, **star), *handles], 1)
    drawn.set(xlabel=label("price"), ylabel=label("cycle_time"))
    faded = ", faded outside its own interval" if outside.any() else ""
    title = (
        f"$PTP_{regime}${faded}" if regime else named("profit", "Profit") + _with_split(scenario)
    )
    drawn.set_title(title, fontsize="medium")
    return drawn  # type: ignore[no-any-return]


def _draw_relief(ax: Any, mesh: Any, heights: Any, outside: Any, forbidden: Any) -> None:
    """Veils are mixed into the colours. A second surface would hide the first from behind too."""
    colours = ScalarMappable(cmap=colour_map()).to_rgba(heights)
    for covered, veil in ((outside, _VEIL), (forbidden, _SHADE)):
        if is_grey() and veil is _SHADE:
            # A grey shade could pass for a level of profit, so it is striped.
            covered = covered & (np.indices(covered.shape).sum(0) % 8 < 4)
            veil = {"color": "white", "alpha": 1}
        colours[covered] += veil["alpha"] * (to_rgba(veil["color"]) - colours[covered])
    plain = {"shade": False, "antialiased": False, "linewidth": 0, "rasterized": True}
    ax.plot_surface(*mesh, heights, facecolors=colours, rstride=1, cstride=1, **plain)
    if forbidden.any():
        # What is allowed may lie behind the top.
        ax.view_init(elev=50)
    ax.tick_params(axis="z", pad=7)
    ax.set_zlabel(label("profit"), labelpad=16)
    ax.xaxis.labelpad = ax.yaxis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.88)
    ax.locator_params(nbins=5)


def _along_cycles(scenario: Scenario, times: Any) -> xr.Dataset:
    if not choices_in(scenario).limits:
        return evaluate(scenario, cycle_time=times, derivatives=False)
    # A cycle at which the limits leave no price is shaded, and needs no warning too.
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", r".*invalid\. No price keeps[^.]*\.[^.]*\.$", InputWarning
        )
        return evaluate(scenario, cycle_time=times, derivatives=False).drop_vars("valid")


@with_look
def profit_curve(scenario: Scenario, *, ax: Axes | None = None, **look: Unpack[Look]) -> Axes:
    """Profit against cycle time at the best price for each, across the regimes.

    Cycles that the limits forbid are hatched.
    """
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario)
    times = np.linspace(time / 4, min(_longest_cycle(scenario), 6 * time), 1200)
    curve = _along_cycles(scenario, times)
    ax = axes_or_new(ax, (7, 4.8))
    handles: list[Any] = []
    for regime, colour in CASE_COLOURS.items():
        if (inside := curve.regime == regime).any():
            part = curve.profit.where(inside)
            style = line_style(regime - 1, colour)
            style.update(marker="", linewidth=1.8)
            handles += ax.plot(times, part, label=f"regime {regime}", **style)
    handles += draw_bands(ax, curve, Scale(curve.cycle_time))
    handles += ax.plot(time, profit, label="optimum", **star_style())
    ax.set(xlabel=label("cycle_time"), ylabel=label("profit"))
    is_fixed = values_seen(scenario)["fixed_price"]
    priced = "the fixed price" if is_fixed else "the best price for each cycle"
    title = f"{named('profit', 'Profit')} at {priced}{_with_split(scenario)}"
    ax.set_title(f"{title}\n{_named(price, time, profit)}", fontsize="medium")
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 5)
    return ax
