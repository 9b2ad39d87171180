"""The trade-off of waste against fill rate."""

from typing import Unpack

import numpy as np
from matplotlib.axes import Axes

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
from accjax.problems import instance_of, seeded
from accjax.scenario import DAYS_A_YEAR, Scenario, Status

_POINTS = 16
# The last point loses at most this share of the customers.
_FEWEST_LOST = 0.002


@with_look
def waste_tradeoff(
    scenario: Scenario, *, seed: int | None = None, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Waste against fill rate, with the profit in colour, for a scenario with a dispersion.

    Each point is the best policy for a `min_fill_rate`, with its own price and cycle. The first has
    none. A fill rate that the limits do not allow is left out.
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
    cycles, handles = np.round(found.cycle_time.values * DAYS_A_YEAR), []
    # Waste jumps where another cycle takes over, so each cycle has a line of its own.
    for number, days in enumerate(np.unique(cycles[np.isfinite(cycles)])):
        on_it = rising[cycles[rising] == days]
        style = line_style(number, LINE_COLOURS[number % len(LINE_COLOURS)])
        style["marker"] = ""
        every = "every day" if days == 1 else f"every {days:,.0f} days"
        handles += ax.plot(served[on_it], wasted[on_it], label=every, zorder=1, **style)
    profit = found.profit.values[rising]
    points = ax.scatter(served[rising], wasted[rising], c=profit, cmap=colour_map(), s=30)
    figure_of(ax).colorbar(points, ax=ax, label=label("profit"))
    ax.set(xlabel="Fill rate (%)", ylabel="Waste (% of what is bought)")
    ax.set_title("The best policy for each fill rate", fontsize="medium")
    ax.grid(alpha=0.25)
    if found.status[0] == Status.OPTIMAL:
        handles += ax.plot(served[0], wasted[0], label="this scenario", **star_style())
    legend_below(ax, handles, 4)
    return ax
