"""The trade-off of waste against fill rate."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from accjax._errors import InputError, without_warnings
from accjax.engine import solved_shop, sweep
from accjax.plots._look import Look, colour_map, with_look
from accjax.plots._printing import figure_of
from accjax.plots._style import (
    LINE_COLOURS,
    axes_or_new,
    label,
    legend_below,
    line_style,
    star_style,
)
from accjax.problems import instance_of, rhythm_in_words, seeded, skips_orders
from accjax.scenario import Scenario, Status

_POINTS = 16
# The last point loses at most this share of the customers.
_FEWEST_LOST = 0.002


def _rhythm(found: xr.Dataset) -> str:
    best = {name: found[name].item() for name in ("cycle_time", "order_interval")}
    return "as the stock runs low" if skips_orders(best) else rhythm_in_words(best)


@with_look
def waste_tradeoff(
    scenario: Scenario, *, seed: int | None = None, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Waste against fill rate, with the profit in colour, for a scenario with a dispersion.

    Each point is the best policy for a `min_fill_rate`, with its own price and cycle. The first has
    none. A fill rate that the limits do not allow is left out.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> bread = accjax.Scenario(
        ...     demand_scale="100 per day", price_sensitivity=0.8, fixed_price="€2", unit_cost="€1",
        ...     order_cost="€5", holding_cost=0, shelf_life="3 days", dispersion=2,
        ...     formulation="consistent",
        ... )
        >>> accjax.plots.waste_tradeoff(bread).get_xlabel()
        'Fill rate (%)'
    """
    base = instance_of(seeded(scenario, seed))
    free = solved_shop(base.replace({"min_fill_rate": 0}), "This picture").best
    if "min_fill_rate" in scenario.formulas:
        raise InputError("This picture varies min_fill_rate, so take its formula out.")
    most_lost = max(1 - free["fill_rate"], 1e-6)
    lost = np.geomspace(most_lost, min(_FEWEST_LOST, most_lost / 10), _POINTS - 1)[1:]
    targets = [base.numbers["min_fill_rate"], 0, *(1 - lost)]
    with without_warnings():
        found = sweep(
            base, {"min_fill_rate": targets}, variables=base.schema.results, progress=False
        )
    ordered = found.order_quantity.where(found.order_quantity > 0, np.inf)
    served, wasted = 100 * found.fill_rate.values, 100 * (found.waste / ordered).values

    ax = axes_or_new(ax, (7, 4.8))
    rising = 1 + np.argsort(served[1:])
    rising, profit = rising[np.isfinite(served[rising])], found.profit.values
    rhythms, handles = np.array([_rhythm(found.isel(min_fill_rate=at)) for at in rising]), []
    colours = Normalize(profit[rising].min(), profit[rising].max())
    # Waste jumps where another rhythm takes over, so each has a line of its own.
    for number, rhythm in enumerate(dict.fromkeys(rhythms)):
        on_it, kind = rising[rhythms == rhythm], number % len(LINE_COLOURS)
        style = line_style(kind, LINE_COLOURS[kind])
        style.update(markerfacecolor="none", markersize=8)
        handles += ax.plot(served[on_it], wasted[on_it], label=rhythm, zorder=1, **style)
        points = ax.scatter(
            served[on_it],
            wasted[on_it],
            40,
            profit[on_it],
            marker=style["marker"],
            cmap=colour_map(),
            norm=colours,
        )
    if not wasted[rising].any():
        ax.set_ylim(-0.05, 1)
    figure_of(ax).colorbar(points, ax=ax, label=label("profit"))
    ax.set(xlabel="Fill rate (%)", ylabel="Waste (% of what is bought)")
    ax.set_title("The best policy for each fill rate", fontsize="medium")
    ax.grid(alpha=0.25)
    if found.status[0] == Status.OPTIMAL:
        handles += ax.plot(served[0], wasted[0], label="this scenario", **star_style())
    legend_below(ax, handles, 4)
    return ax
