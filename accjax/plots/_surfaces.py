"""An objective over two decisions: as a surface on 3-d axes, or as filled contours on flat ones."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from numpy.typing import NDArray

from accjax.plots._look import colour_map, is_grey, schema
from accjax.plots._overlays import FORBIDDEN, MARK_STYLES
from accjax.plots._printing import figure_of
from accjax.plots._style import axes_or_new, label, legend_below, shown, star_style

_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.55, "linewidth": 0, "rasterized": True}
_SHADE: dict[str, Any] = {"color": "0.7", "alpha": 0.8, "linewidth": 0}
_HATCH = MARK_STYLES[FORBIDDEN][1]
# The edge of what is forbidden takes more points than the smooth surface does.
POINTS, POINTS_WITH_CONSTRAINTS = 61, 121


class Surface(NamedTuple):
    """Rows of `heights` and `forbidden` run along `up`. Rows that are `faded` get a white veil."""

    x: str
    y: str
    across: NDArray[np.float64]
    up: NDArray[np.float64]
    heights: NDArray[np.float64]
    forbidden: NDArray[np.bool_]
    faded: NDArray[np.bool_]


def draw_surface(
    ax: Axes | None, surface: Surface, optimum: tuple[float, float, float], words: str
) -> Axes:
    """With a star at the `optimum`, which the legend gives in these `words`."""
    across, up = shown(surface.x, surface.across), shown(surface.y, surface.up)
    heights, forbidden = shown(schema().objective, surface.heights), surface.forbidden
    peak = [*map(shown, (surface.x, surface.y, schema().objective), optimum)]
    handles: list[Any] = [Patch(label=FORBIDDEN, **_SHADE)] if forbidden.any() else []
    drawn: Any = axes_or_new(ax, (7, 5.6), projection="3d", computed_zorder=False)
    star = {"label": words, **star_style()}
    if handles and (drawn.name != "3d" or is_grey()):
        handles[0].set(hatch=_HATCH, edgecolor="white" if drawn.name == "3d" else "black")
    if drawn.name == "3d":
        _draw_in_3d(drawn, np.meshgrid(across, up), heights, surface.faded, forbidden)
        stars = drawn.plot(*([value] for value in peak), **star)
        legend_below(drawn, [*stars, *handles], 1, 0.3)
    else:
        filled = drawn.contourf(across, up, heights, 16, cmap=colour_map())
        figure_of(drawn).colorbar(filled, ax=drawn, label=label(schema().objective))
        drawn.fill_betweenx(up, across[0], across[-1], surface.faded, **_VEIL)
        if handles:
            shade = {"colors": [_SHADE["color"]], "alpha": _SHADE["alpha"]}
            drawn.contourf(across, up, forbidden.astype(float), [0.5, 1.5], **shade)
            # In grey, the shade alone could pass for a level of the objective.
            drawn.contourf(across, up, forbidden, [0.5, 1.5], colors="none", hatches=[_HATCH])
        legend_below(drawn, [*drawn.plot(*peak[:2], **star), *handles], 1)
    drawn.set(xlabel=label(surface.x), ylabel=label(surface.y))
    return drawn  # type: ignore[no-any-return]


def _draw_in_3d(ax: Any, mesh: Any, heights: Any, faded: Any, forbidden: Any) -> None:
    """Fading and shading are mixed into the colours. A second surface would hide the first."""
    colours = ScalarMappable(cmap=colour_map()).to_rgba(np.ma.masked_invalid(heights))
    for covered, veil in ((faded, _VEIL), (forbidden, _SHADE)):
        if is_grey() and veil is _SHADE:
            # A grey shade could pass for a level of the objective, so it is striped.
            covered = covered & (np.indices(covered.shape).sum(0) % 8 < 4)
            veil = {"color": "white", "alpha": 1}
        colours[covered] += veil["alpha"] * (to_rgba(veil["color"]) - colours[covered])
    plain = {"shade": False, "antialiased": False, "linewidth": 0, "rasterized": True}
    ax.plot_surface(*mesh, heights, facecolors=colours, rstride=1, cstride=1, **plain)
    if forbidden.any():
        # What is allowed may lie behind the top.
        ax.view_init(elev=50)
    ax.tick_params(axis="z", pad=7)
    ax.set_zlabel(label(schema().objective), labelpad=16)
    ax.xaxis.labelpad = ax.yaxis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.88)
    ax.locator_params(nbins=5)
