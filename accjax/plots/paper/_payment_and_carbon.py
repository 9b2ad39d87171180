"""A ternary plot over the three shares of payment, and a plot of profit against emissions."""

from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.tri import Triangulation

from accjax._errors import InputError
from accjax.engine import as_results, sweep
from accjax.plots._categories import categories_of, coloured, letters_of, values_of
from accjax.plots._look import Look, colour_map, ink, print_width, uses_symbols, with_look
from accjax.plots._overlays import draw_badge, marked_cells
from accjax.plots._printing import figure_of, panel_width
from accjax.plots._selection import fixed_at, held_labels
from accjax.plots._style import (
    BLUE,
    axes_or_new,
    colour_bar,
    fitted_legend,
    label,
    legend_below,
    named,
    shown,
    star_style,
)
from accjax.problems import instance_of
from accjax.scenario import Scenario, require_scenario, shown_units
from accjax.studies import in_shown_units


def _share_label(share: float, way: str, is_narrow: bool) -> str:
    if uses_symbols():
        return f"{named(f'{way}_share')} = {share:g}"
    return f"{share:.0%}" + ("\n" if is_narrow else " ") + way


@with_look
def payment_triangle(
    scenario: Scenario,
    variable: str = "profit",
    *,
    steps: int = 60,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """A result at the optimum for every split of the bill into advance, cash and credit.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> ax = accjax.plots.payment_triangle(accjax.example(1), steps=20)
        >>> accjax.plots.save(ax, "payment.png")
    """
    advance, credit = (
        np.array([(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]).T / steps
    )
    shares = {
        "advance_share": xr.DataArray(advance, dims="split"),
        "credit_share": xr.DataArray(credit, dims="split"),
    }
    kept = instance_of(require_scenario(scenario)).schema.usual_results_and(variable)
    results = sweep(scenario, shares, variables=kept)
    values = shown(variable, values_of(results, variable))

    def place(advance: Any, credit: Any) -> tuple[Any, Any]:
        """The point of these shares. The corners are all cash, all credit and all in advance."""
        return credit + advance / 2, advance * np.sqrt(3) / 2

    ax = axes_or_new(ax, (7, 4.8 if print_width() else 5.6))
    x, y = place(advance, credit)
    handles: list[Any] = []
    if variable == "binding_limits":
        # Points, as the mean of a triangle's corners would be another set of limits.
        categories = categories_of([results], variable)
        letters = letters_of(categories, variable)
        codes, style, handles = coloured(values, categories, letters)
        size = (63 * panel_width(ax) / steps) ** 2
        ax.scatter(x, y, size, codes, marker="h", linewidths=0, rasterized=True, **style)
        for code, letter in letters.items():
            if (inside := np.flatnonzero(values == code)).size:
                middle = np.hypot(x - x[inside].mean(), y - y[inside].mean())[inside].argmin()
                draw_badge(ax, x[inside[middle]], y[inside[middle]], letter, "square")
    else:
        known = np.ma.masked_invalid(values)
        mesh = ax.tripcolor(Triangulation(x, y), known, cmap=colour_map(), rasterized=True)
        colour_bar(mesh if known.count() else None, ax, variable, shrink=0.8)
    ax.add_patch(Polygon([place(0, 0), place(0, 1), place(1, 0)], fill=False, linewidth=0.8))
    write = partial(ax.annotate, textcoords="offset points", va="center")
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
            said = _share_label(share, text, panel_width(ax) < 5)
            write(said, place(*corner), offset, ha=align, fontsize="x-small")
    for corner, text, lift in [
        ((0, 0), "All cash", -20),
        ((0, 1), "All credit", -20),
        ((1, 0), "All in advance", 10),
    ]:
        write(text, place(*corner), (0, lift), ha="center")
    handles += ax.plot(
        *place(scenario.advance_share, scenario.credit_share), label="this scenario", **star_style()
    )
    for (name, cells), marker in zip(marked_cells(results).items(), "x+1.|_", strict=False):
        handles += ax.plot(x[cells], y[cells], marker, color="0.55", ms=2.5, mew=0.5, label=name)
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.12, 0.94))
    ax.set_axis_off()
    if variable == "binding_limits" or print_width():
        legend_below(ax, handles, 2, 0.5)
    else:
        fitted_legend(ax, handles, 1, loc="upper right")
    return ax


@with_look
def carbon_tradeoff(curve: xr.Dataset, *, ax: Axes | None = None, **look: Unpack[Look]) -> Axes:
    """Profit against emissions as the carbon price rises, from `carbon_curve`.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> accjax.plots.carbon_tradeoff(accjax.carbon_curve(accjax.example(1))).get_xlabel()
        'Emissions (carbon/year)'
    """
    results = as_results(curve)
    results = fixed_at(results, {d: 0 for d, size in results.sizes.items() if size == 1})
    prices = results.coords.get("carbon_price", xr.DataArray(0))
    needed = ("profit", "emissions")
    if prices.ndim != 1 or any(n not in results or results[n].dims != prices.dims for n in needed):
        raise InputError(
            "This picture needs the result of carbon_curve, or a sweep of carbon_price alone."
        )
    curve = in_shown_units(results[[*needed]].compute(), shown_units()).sortby("carbon_price")
    ax = axes_or_new(ax, (7, 4.6))
    ax.plot(curve.emissions, curve.profit, color=ink(BLUE), linewidth=1, zorder=1)
    points = ax.scatter(
        curve.emissions, curve.profit, c=curve.carbon_price, cmap=colour_map(), s=16
    )
    figure_of(ax).colorbar(points, ax=ax, label=label("carbon_price"))
    ax.set(xlabel=label("emissions"), ylabel=label("profit"))
    ax.set_title(
        f"The optimum as the carbon price rises\n{held_labels(curve)}".strip(), fontsize="medium"
    )
    ax.grid(alpha=0.25)
    return ax
