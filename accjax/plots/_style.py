"""Colours, labels and files that all pictures share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from accjax._output import PICTURE_FORMATS, PathLike, whole_file, writable
from accjax.engine import describe
from accjax.scenario import years_of

# Viridis, and the colours of Okabe and Ito, stay distinct for colour-blind readers.
COLOUR_MAP = "viridis"
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
LINE_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, "black")
REGIME_COLOURS = {1: BLUE, 2: ORANGE, 3: GREEN, 4: PURPLE}
STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": VERMILION,
    "markeredgecolor": "white",
    "linestyle": "",
    "zorder": 10,
    "clip_on": False,
    "in_layout": False,
}


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7, 5.2), **options: Any) -> Axes:
    if ax is None:
        return cast(Axes, plt.figure(figsize=size, layout="constrained").add_subplot(**options))
    return ax


def figure_of(ax: Any) -> Figure:
    first = np.ravel(ax)[0]
    return first if isinstance(first, Figure) else first.get_figure(root=True)


def literal(text: object) -> str:
    """Two dollar signs would start mathematics."""
    return str(text).replace("$", r"\$")


def distinct(values: Iterable[Any]) -> list[str]:
    """Labels with as few digits as tell them apart. A round number is written in full."""
    listed = list(values)
    for digits in range(4, 18):
        texts = [_shown(value, digits) for value in listed]
        if len(set(texts)) == len(set(map(repr, listed))):
            break
    return texts


def _shown(value: Any, digits: int) -> str:
    if isinstance(value, np.timedelta64):
        return f"{_shown(float(years_of(value)) * 365, digits)} days"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(str(value))
    is_round = math.isclose(float(f"{value:.8g}"), value, rel_tol=1e-14)
    whole = len(f"{abs(value):.0f}") if abs(value) < 1e9 else 0
    return f"{value:.{max(digits, whole, 8 * is_round)}g}"


def label(what: xr.DataArray | str) -> str:
    """A name with its unit."""
    attributes = describe(what) if isinstance(what, str) else {"long_name": what.name} | what.attrs
    unit = attributes.get("units", "1")
    return literal(
        attributes["long_name"] if unit == "1" else f"{attributes['long_name']} ({unit})"
    )


def colour_bar(mesh: Any, axes: Any, what: xr.DataArray | str, **options: Any) -> None:
    if mesh is not None:
        plain = ScalarFormatter(useOffset=False)
        figure_of(axes).colorbar(mesh, ax=axes, label=label(what), format=plain, **options)


def legend_below(ax: Axes, handles: Sequence[Any], columns: int = 3) -> None:
    """Below the axis label, where it hides no data."""
    if handles:
        names = [handle.get_label() for handle in handles]
        ax.legend(
            handles,
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.4,
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def save(ax: Any, path: PathLike, dpi: int = 150) -> None:
    """Write the figure of some axes to PNG, SVG or PDF, whole or not at all, and close it."""
    target, figure = writable(path, PICTURE_FORMATS), figure_of(ax)
    with whole_file(target) as scratch:
        figure.savefig(scratch, format=target.suffix[1:].lower(), dpi=dpi)
    plt.close(figure)
