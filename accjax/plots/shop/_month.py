"""A sample month: the stock by age, with sales, waste and empty shelves."""

from typing import Any, Unpack

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from accjax.engine import solved_shop
from accjax.plots._look import Look, colour_map, ink, with_look
from accjax.plots._printing import figure_of
from accjax.plots._style import ORANGE, VERMILION, axes_or_new, legend_below
from accjax.problems import rhythm_in_words, seeded
from accjax.scenario import Scenario

_DAYS = 30


@with_look
def sample_month(
    scenario: Scenario, *, seed: int | None = None, ax: Axes | None = None, **look: Unpack[Look]
) -> Axes:
    """Thirty days under the rule of `solve`, for a scenario with a dispersion.

    Each bar is the stock at opening time, with the oldest at the bottom. Waste and the customers
    who found the shelf empty hang below the axis. Another `seed` gives another month.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> bread = accjax.Scenario(
        ...     demand_scale="100 per day", price_sensitivity=0.8, fixed_price="€2", unit_cost="€1",
        ...     order_cost="€5", holding_cost=0, shelf_life="3 days", dispersion=2,
        ...     formulation="consistent",
        ... )
        >>> accjax.plots.sample_month(bread).get_xlabel()
        'Day'
    """
    shop = solved_shop(seeded(scenario, seed), "A sample month")
    month, days = shop.sample(_DAYS), np.arange(1, _DAYS + 1)
    units, ages = month["units"][:, ::-1], month["ages"][:, ::-1]
    ax = axes_or_new(ax, (8, 4.8))

    oldest = max(ages[units > 0].max(initial=0), 1)
    colours = ScalarMappable(Normalize(0, oldest), colormaps.get_cmap(colour_map()).reversed())
    day, place = np.nonzero(units)
    bottoms = units.cumsum(1) - units
    fill = colours.to_rgba(ages[day, place])
    ax.bar(days[day], units[day, place], 0.8, bottoms[day, place], color=fill, ec="white", lw=0.3)
    ticks = MaxNLocator(integer=True)
    figure_of(ax).colorbar(colours, ax=ax, label="Age of the stock (days)", ticks=ticks)

    marks: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "markersize": 4}
    handles: list[Any] = ax.plot(days, month["sold"], "o-", linewidth=1, label="sold", **marks)
    below: dict[str, Any] = {"width": 0.8, "edgecolor": "white", "linewidth": 0}
    wasted, lost = month["wasted"], month["lost"]
    handles += [
        ax.bar(days, -wasted, color=ink(VERMILION), label="wasted", **below),
        ax.bar(
            days,
            -lost,
            bottom=-wasted,
            color=ink(ORANGE),
            hatch="////",
            label="found the shelf empty",
            **below,
        ),
    ]
    ax.axhline(0, color="black", linewidth=0.6)
    ax.use_sticky_edges = False
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):,.0f}")
    ax.set(xlabel="Day", ylabel="Units", xlim=(0.3, _DAYS + 0.7))
    best = shop.best
    deliveries = (
        f"a delivery {rhythm_in_words(best)}" if best["order_quantity"] else "no deliveries"
    )
    title = f"A sample month, with {deliveries}\nIn the long run, {best['fill_rate']:.1%}"
    ax.set_title(f"{title} of customers find stock", fontsize="medium")
    legend_below(ax, handles, 3)
    return ax
