"""Colours, labels and files that all pictures share."""

from collections.abc import Sequence
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from accjax._output import PICTURE_FORMATS, PathLike, whole_file, writable
from accjax.engine import describe

# Viridis, and the colours of Okabe and Ito, stay distinct for colour-blind readers.
COLOUR_MAP = "viridis"
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
REGIME_COLOURS = {1: BLUE, 2: ORANGE, 3: GREEN, 4: PURPLE}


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
