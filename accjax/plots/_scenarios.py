"""Pictures that a scenario is enough for."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from accjax._errors import InputError
from accjax.engine import as_results, evaluate, solve, sweep, values_seen
from accjax.plots._overlays import draw_bands, marked_cells
from accjax.plots._style import (
    BLUE,
    COLOUR_MAP,
    REGIME_COLOURS,
    VERMILION,
    axes_or_new,
    colour_bar,
    figure_of,
    label,
    legend_below,
)
from accjax.plots._views import Scale, fixed_at, where
from accjax.scenario import (
    STATUS_ADVICE,
    Scenario,
    Status,
    choices_in,
    require_scenario,
    usual_results_and,
)

_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": VERMILION,
    "markeredgecolor": "white",
    "linestyle": "",
    "zorder": 10,
    "clip_on": False,
    "in_layout": False,
}
_VEIL = {"color": "white", "alpha": 0.55, "linewidth": 0, "rasterized": True}


def _optimum(scenario: Scenario, regime: int | None = None) -> tuple[float, float, float]:
    best = (
        solve(scenario) if regime is None else solve(scenario, by_regime=True).sel(candidate=regime)
    )
    if best.status == Status.INVALID and regime:
        raise InputError(f"Regime {regime} does not hold for any cycle time in this scenario.")
    if best.status != Status.OPTIMAL:
        raise InputError(
            f"There is no optimum to draw around. {STATUS_ADVICE[Status(int(best.status))]}"
        )
    return float(best.price), float(best.cycle_time), float(best.profit)


def _as_chosen(scenario: Scenario) -> Scenario:
    """With each chosen parameter held at its best, so that the optimum lies on what is drawn."""
    if not require_scenario(scenario).choose:
        return scenario
    best = solve(scenario)
    if best.status != Status.OPTIMAL:
        return scenario
    return scenario.replace(choose={}, **{name: float(best[name]) for name in scenario.choose})


def _named(price: float, time: float, profit: float) -> str:
    return f"optimum: price {price:.4g}, cycle {time:.4g} years, profit {profit:,.6g}"


def profit_surface(
    scenario: Scenario, *, regime: int | None = None, ax: Axes | None = None
) -> Axes:
    """Profit over price and cycle time, with its optimum. With `regime`, that PTP_i alone.

    New axes are 3-d. On flat axes of your own it draws filled contours.
    """
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario, regime)
    prices = np.linspace(0.75 * price, 1.35 * price, 61)
    times = np.linspace(0.4 * time, min(2.2 * time, values_seen(scenario)["shelf_life"]), 61)
    heights = evaluate(
        scenario, price=prices, cycle_time=times, regime=regime, derivatives=False
    ).profit.values.T
    held = evaluate(scenario, price=price, cycle_time=times, derivatives=False).regime.values
    outside = (held != regime) & (regime is not None)
    drawn: Any = axes_or_new(ax, (7, 5.6), projection="3d", computed_zorder=False)
    if drawn.name == "3d":
        drawn.plot_surface(
            *np.meshgrid(prices, times),
            heights,
            cmap=COLOUR_MAP,
            rcount=61,
            ccount=61,
            antialiased=False,
            rasterized=True,
        )
        drawn.plot_surface(
            *np.meshgrid(prices, times),
            np.where(outside[:, None], heights, np.nan),
            rcount=61,
            ccount=61,
            shade=False,
            **_VEIL,
        )
        handles = drawn.plot([price], [time], [profit], label=_named(price, time, profit), **_STAR)
        drawn.tick_params(axis="z", pad=7)
        drawn.set_zlabel(label("profit"), labelpad=16)
        drawn.xaxis.labelpad = drawn.yaxis.labelpad = 10
        drawn.set_box_aspect(None, zoom=0.88)
        drawn.locator_params(nbins=5)
        drawn.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0.03),
            frameon=False,
            fontsize="small",
        )
    else:
        figure_of(drawn).colorbar(
            drawn.contourf(prices, times, heights, 16, cmap=COLOUR_MAP),
            ax=drawn,
            label=label("profit"),
        )
        drawn.fill_betweenx(times, prices[0], prices[-1], outside, **_VEIL)
        legend_below(drawn, drawn.plot(price, time, label=_named(price, time, profit), **_STAR))
    drawn.set(xlabel=label("price"), ylabel=label("cycle_time"))
    faded = ", faded outside its own interval" if outside.any() else ""
    drawn.set_title(f"$PTP_{regime}${faded}" if regime else "Profit", fontsize="medium")
    return drawn  # type: ignore[no-any-return]


def profit_curve(scenario: Scenario, *, ax: Axes | None = None) -> Axes:
    """Profit against cycle time at the best price for each, across the regimes."""
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario)
    times = np.linspace(time / 4, min(values_seen(scenario)["shelf_life"], 6 * time), 1200)
    curve = evaluate(scenario, cycle_time=times, derivatives=False)
    ax = axes_or_new(ax, (7, 4.8))
    handles: list[Any] = []
    for regime, colour in REGIME_COLOURS.items():
        if (inside := curve.regime == regime).any():
            handles += ax.plot(
                times,
                curve.profit.where(inside),
                color=colour,
                linewidth=2,
                label=f"regime {regime}",
            )
    handles += draw_bands(ax, curve, Scale(curve.cycle_time))
    handles += ax.plot(time, profit, label="optimum", **_STAR)
    ax.set(xlabel=label("cycle_time"), ylabel=label("profit"))
    priced = (
        "the fixed price"
        if values_seen(scenario)["fixed_price"]
        else "the best price for each cycle"
    )
    ax.set_title(f"Profit at {priced}\n{_named(price, time, profit)}", fontsize="medium")
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 5)
    return ax


def payment_triangle(
    scenario: Scenario, variable: str = "profit", *, steps: int = 60, ax: Axes | None = None
) -> Axes:
    """A result at the optimum for every split of the bill into advance, cash and credit."""
    advance, credit = (
        np.array([(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]).T / steps
    )
    shares = {
        "advance_share": xr.DataArray(advance, dims="split"),
        "credit_share": xr.DataArray(credit, dims="split"),
    }
    results = sweep(scenario, shares, variables=usual_results_and(variable, choices_in(scenario)))
    values = results[variable].values.astype(float)

    def place(advance: Any, credit: Any) -> tuple[Any, Any]:
        return credit + advance / 2, advance * np.sqrt(3) / 2

    ax = axes_or_new(ax, (7, 5.6))
    x, y = place(advance, credit)
    mesh = ax.tripcolor(x, y, np.ma.masked_invalid(values), cmap=COLOUR_MAP, rasterized=True)
    colour_bar(mesh, ax, variable, shrink=0.8)
    ax.add_patch(Polygon([place(0, 0), place(0, 1), place(1, 0)], fill=False, linewidth=0.8))
    for share in (0.25, 0.5, 0.75):
        rest = 1 - share
        for ends in (
            [(share, 0), (share, rest)],
            [(0, share), (rest, share)],
            [(0, rest), (rest, 0)],
        ):
            ax.plot(*place(*np.transpose(ends)), color="white", linewidth=0.5, alpha=0.7)
        for corner, text, offset, align in [
            ((share, 0), "advance", (-6, 0), "right"),
            ((0, share), "credit", (0, -10), "center"),
        ]:
            ax.annotate(
                f"{share:.0%} {text}",
                place(*corner),
                offset,
                textcoords="offset points",
                ha=align,
                va="center",
                fontsize="x-small",
            )
    for corner, text, lift in [
        ((0, 0), "All cash", -14),
        ((0, 1), "All credit", -14),
        ((1, 0), "All in advance", 10),
    ]:
        ax.annotate(
            text, place(*corner), (0, lift), textcoords="offset points", ha="center", va="center"
        )
    handles: list[Any] = ax.plot(
        *place(scenario.advance_share, scenario.credit_share), label="this scenario", **_STAR
    )
    for (name, cells), marker in zip(marked_cells(results).items(), "x+1.|", strict=False):
        handles += ax.plot(
            x[cells],
            y[cells],
            marker,
            color="0.55",
            markersize=2.5,
            markeredgewidth=0.5,
            label=name,
        )
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.08, 0.94))
    ax.set_axis_off()
    ax.legend(handles=handles, loc="upper right", frameon=False, fontsize="small")
    return ax


def carbon_tradeoff(curve: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Profit against emissions as the carbon price rises, from `carbon_curve`."""
    results = as_results(curve)
    results = fixed_at(results, {d: 0 for d, size in results.sizes.items() if size == 1})
    prices = results.coords.get("carbon_price", xr.DataArray(0))
    needed = ("profit", "emissions")
    if prices.ndim != 1 or any(n not in results or results[n].dims != prices.dims for n in needed):
        raise InputError(
            "This picture needs the result of carbon_curve, or a sweep of carbon_price alone."
        )
    curve = results[[*needed]].compute().sortby("carbon_price")
    ax = axes_or_new(ax, (7, 4.6))
    ax.plot(curve.emissions, curve.profit, color=BLUE, linewidth=1, zorder=1)
    points = ax.scatter(curve.emissions, curve.profit, c=curve.carbon_price, cmap=COLOUR_MAP, s=16)
    figure_of(ax).colorbar(points, ax=ax, label=label("carbon_price"))
    ax.set(xlabel=label("emissions"), ylabel=label("profit"))
    ax.set_title(
        f"The optimum as the carbon price rises\n{where(curve)}".strip(), fontsize="medium"
    )
    ax.grid(alpha=0.25)
    return ax
