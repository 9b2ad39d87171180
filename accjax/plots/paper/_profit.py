"""Draws the paper's profit around its optimum: as a surface over price and cycle, or as a curve.

What the scenario's limits forbid is shaded. A regime is one of the paper's four profit functions.
"""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from accjax._errors import InfeasibleCellsWarning, InputError
from accjax.engine import evaluate, optima, solve, why_no_optimum
from accjax.plots._look import uses_symbols
from accjax.plots._overlays import draw_bands
from accjax.plots._selection import Scale
from accjax.plots._style import (
    CASE_COLOURS,
    axes_or_new,
    label,
    legend_below,
    line_style,
    literal,
    named,
    shown,
    star_style,
)
from accjax.plots._surfaces import POINTS, POINTS_WITH_CONSTRAINTS, Surface, draw_surface
from accjax.problems import values_seen
from accjax.scenario import (
    Scenario,
    Status,
    choices_in,
    numbers_of,
    quoted,
    require_scenario,
    shown_units,
)

# The ends of the axes, as multiples of the optimum. Wider ones show more, and flatten the peak.
_SURFACE_PRICES, _SURFACE_CYCLES, _CURVE_CYCLES = (0.75, 1.35), (0.4, 2.2), (0.25, 6)
# Enough that the gaps between the regimes' pieces do not show.
_POINTS_ON_A_CURVE = 1200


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


def _optimum_in_words(price: float, time: float, profit: float) -> str:
    units = shown_units()
    at = literal(quoted("price", price, ".4g"))
    every = units.quote("cycle_time", time, ".4g")
    earning = literal(units.money(f"{profit:,.6g}"))
    if uses_symbols():
        return f"$S^*$ = {at}, $T^*$ = {every}, $PTP^*$ = {earning}"
    return f"optimum: price {at}, cycle {every}, profit {earning}"


def _words_on_shortage(scenario: Scenario) -> str:
    return "" if scenario.shortages == "none" else ", with the best shortage"


def draw_profit_surface(scenario: Scenario, regime: int | None, ax: Axes | None) -> Axes:
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario, regime)
    count = POINTS_WITH_CONSTRAINTS if choices_in(scenario).limits else POINTS
    lowest, highest = (factor * price for factor in _SURFACE_PRICES)
    shortest, longest = (factor * time for factor in _SURFACE_CYCLES)
    prices = np.linspace(lowest, highest, count)
    times = np.linspace(shortest, min(longest, _longest_cycle(scenario)), count)
    books = evaluate(scenario, price=prices, cycle_time=times, regime=regime, derivatives=False)
    held = evaluate(scenario, price=price, cycle_time=times, derivatives=False).regime.values
    outside = (held != regime) & (regime is not None)
    heights = books.profit.values.T
    forbidden = ~books.feasible.values.T if "feasible" in books else np.zeros(heights.shape, bool)
    surface = Surface("price", "cycle_time", prices, times, heights, forbidden, outside)
    drawn = draw_surface(ax, surface, (price, time, profit), _optimum_in_words(price, time, profit))
    faded = ", faded outside its own interval" if outside.any() else ""
    title = (
        f"$PTP_{regime}${faded}"
        if regime
        else named("profit", "Profit") + _words_on_shortage(scenario)
    )
    drawn.set_title(title, fontsize="medium")
    return drawn


def _along_cycles(scenario: Scenario, times: Any) -> xr.Dataset:
    if not choices_in(scenario).limits:
        return evaluate(scenario, cycle_time=times, derivatives=False)
    # A cycle at which the limits leave no price is shaded, and needs no warning too.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfeasibleCellsWarning)
        return evaluate(scenario, cycle_time=times, derivatives=False).drop_vars("valid")


def draw_profit_curve(scenario: Scenario, ax: Axes | None) -> Axes:
    scenario = _as_chosen(scenario)
    price, time, profit = _optimum(scenario)
    shortest, longest = (factor * time for factor in _CURVE_CYCLES)
    times = np.linspace(shortest, min(longest, _longest_cycle(scenario)), _POINTS_ON_A_CURVE)
    curve = _along_cycles(scenario, times)
    ax = axes_or_new(ax, (7, 4.8))
    handles: list[Any] = []
    for regime, colour in CASE_COLOURS.items():
        if (inside := curve.regime == regime).any():
            part = curve.profit.where(inside)
            style = line_style(regime - 1, colour)
            style.update(marker="", linewidth=1.8)
            handles += ax.plot(shown("cycle_time", times), part, label=f"regime {regime}", **style)
    handles += draw_bands(ax, curve, Scale(shown("cycle_time", curve.cycle_time)))
    handles += ax.plot(shown("cycle_time", time), profit, label="optimum", **star_style())
    ax.set(xlabel=label("cycle_time"), ylabel=label("profit"))
    is_fixed = values_seen(scenario)["fixed_price"]
    priced = "the fixed price" if is_fixed else "the best price for each cycle"
    title = f"{named('profit', 'Profit')} at {priced}{_words_on_shortage(scenario)}"
    ax.set_title(f"{title}\n{_optimum_in_words(price, time, profit)}", fontsize="medium")
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 5)
    return ax
