"""Pictures of a sweep: lines, heat maps, regime maps and facets."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from accjax._errors import InputError
from accjax.plots._categories import (
    Categories,
    categories_of,
    coloured,
    kind_of,
    numbered,
    values_of,
)
from accjax.plots._overlays import (
    draw_bands,
    draw_contours,
    draw_marks,
    draw_regimes,
    draw_values,
    regimes_of,
)
from accjax.plots._style import (
    BLUE,
    COLOUR_MAP,
    LINE_COLOURS,
    REGIME_COLOURS,
    axes_or_new,
    colour_bar,
    distinct,
    figure_of,
    label,
    legend_below,
    literal,
)
from accjax.plots._views import Scale, fixed_at, loaded, ordered_dims, sliced, where
from accjax.scenario import CHOICES

At = Mapping[str, Any] | None
MOST_FACETS = 9
# Between fewer values than this, a scale and contours would suggest more than was computed.
FEWEST_ON_A_SCALE = 6


def _draw_map(
    ax: Axes,
    view: xr.Dataset,
    variable: str,
    categories: Categories,
    norm: Normalize | None,
    contours: bool,
) -> tuple[Any, list[Any]]:
    """The mesh if it needs a colour bar, and the legend's entries."""
    x, y = (Scale(view[dim], FEWEST_ON_A_SCALE) for dim in view[variable].dims)
    values = values_of(view, variable)
    x.dress(ax.xaxis)
    y.dress(ax.yaxis)
    style: dict[str, Any] = {"cmap": COLOUR_MAP, "norm": norm}
    handles: list[Any] = []
    if categories:
        values, style, handles = coloured(values, categories)
    mesh = ax.pcolormesh(x.edges, y.edges, values.T, rasterized=True, **style)
    handles += draw_marks(ax, view, x, y)
    borders = draw_regimes(ax, view, x, y)
    if contours and not categories:
        # Facets, which share a scale, are too small for labels.
        draw_contours(ax, values, x, y, labelled=norm is None)
    if not categories and norm is None and max(values.shape) < FEWEST_ON_A_SCALE:
        draw_values(ax, values, x, y)
    needs_bar = not categories and np.isfinite(values).any()
    return mesh if needs_bar else None, handles + (borders if variable != "regime" else [])


def _title(view: xr.Dataset, variable: str) -> str:
    title = label(view[variable].assign_attrs(units="1"))
    if "status" in view and variable != "status" and kind_of(variable) not in (None, "flag"):
        title += " at the optimum"
    if len(present := set(np.unique(regimes_of(view))) - {0}) == 1:
        title += f" (all in regime {present.pop()})"
    return f"{title}\n{where(view)}".strip()


def heat_map(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
    contours: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A result over two axes, with regime borders and marks on cells that have no sound optimum.

    Further axes are held at the values nearest to `at`, or else at their middle.
    """
    part, variable = sliced(results, variable, at)
    view = loaded(part, ordered_dims(part, variable, [x, y]))
    ax = axes_or_new(ax)
    mesh, handles = _draw_map(ax, view, variable, categories_of([view], variable), None, contours)
    colour_bar(mesh, ax, view[variable])
    ax.set_title(_title(view, variable), fontsize="medium", wrap=True)
    legend_below(ax, handles, {"regime": 4, "binding_limits": 2}.get(variable, 3))
    return ax


def regime_map(
    results: xr.Dataset,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """Which regime holds the optimum, over two axes."""
    return heat_map(results, "regime", x=x, y=y, at=at, ax=ax)


def lines(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    by: str | None = None,
    at: At = None,
    ax: Axes | None = None,
) -> Axes:
    """A result along one axis, coloured by regime, or with a line for each value of the axis `by`.

    An axis of choices is `by` unless told otherwise.
    """
    part, variable = sliced(results, variable, at)
    across = ordered_dims(part, variable, [x, by] if by else [x])[0]
    by = by or next((str(dim) for dim in part.dims if dim in CHOICES and dim != across), None)
    dims = ordered_dims(part, variable, [across, by] if by else [across])
    view = loaded(part, dims, most=20_000)
    scale, values = Scale(view[across]), values_of(view, variable)
    ax = axes_or_new(ax, (7, 4.6))
    in_words = categories_of([view], variable) if variable == "binding_limits" else {}
    values = numbered(values, in_words) if in_words else values
    scale.dress(ax.xaxis)
    is_short = len(values) <= 40
    style: dict[str, Any] = {
        "marker": "o" if is_short else "" if scale.is_numeric else ".",
        "markersize": 4,
        "linestyle": "-" if scale.is_numeric else "",
        "drawstyle": "steps-mid" if in_words else "default",
    }
    curves = _by_label(view[dims[1]], values) if by else _by_regime(regimes_of(view), values)
    handles: list[Any] = [
        ax.plot(scale.centres, curve, color=colour, label=name, **style)[0]
        for name, colour, curve in curves
    ]
    handles = handles * (len(handles) > 1) + draw_bands(ax, view, scale)
    ax.set_ylabel(label(view[variable]))
    ax.ticklabel_format(axis="y", useOffset=False)
    if in_words:
        names = [name.replace(" and ", "\nand ") for name, _ in in_words.values()]
        ax.set_yticks(range(len(names)), names)
    ax.set_title(_title(view, variable), fontsize="medium", wrap=True)
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 3 if by else 4)
    return ax


def _by_regime(regimes: Any, values: Any) -> list[tuple[str, str, Any]]:
    present = [regime for regime in REGIME_COLOURS if regime in regimes]
    if len(present) < 2:
        return [("", BLUE, values)]
    return [
        (f"regime {r}", REGIME_COLOURS[r], np.where(regimes == r, values, np.nan)) for r in present
    ]


def _by_label(labels: xr.DataArray, values: Any) -> list[tuple[str, str, Any]]:
    if labels.size > len(LINE_COLOURS):
        raise InputError(
            f"{labels.name} has {labels.size:,} values, too many for a line each. Select up to "
            f"{len(LINE_COLOURS)}, or draw a heat map."
        )
    names = [literal(f"{labels.name} = {text}") for text in distinct(labels.values)]
    return list(zip(names, LINE_COLOURS, values.T, strict=False))


def facets(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    by: str | None = None,
    at: At = None,
    axes: Any = None,
) -> Any:
    """Heat maps on one colour scale, at up to nine values of a third axis. Returns their axes."""
    part, variable = sliced(results, variable, at)
    by = by or next((str(dim) for dim in part.dims if dim in CHOICES and dim not in (x, y)), None)
    *dims, third = ordered_dims(part, variable, [x, y, by])
    part = fixed_at(
        part, {dim: size // 2 for dim, size in part.sizes.items() if dim not in (*dims, third)}
    )
    count = min(part.sizes[third], MOST_FACETS if axes is None else np.size(axes))
    positions = np.linspace(0, part.sizes[third] - 1, count).round().astype(int)
    views = [loaded(fixed_at(part, {third: position}), dims, most=400) for position in positions]
    if axes is None:
        columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        figure = plt.figure(figsize=(3.6 * columns + 1.2, 3.1 * rows + 0.9), layout="constrained")
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    axes = np.ravel(axes)[:count]
    known = np.concatenate([view[variable].values.ravel() for view in views]).astype(float)
    norm = (
        Normalize(np.fmin.reduce(known), np.fmax.reduce(known))
        if np.isfinite(known).any()
        else None
    )
    shared, entries, categories = None, dict[str, Any](), categories_of(views, variable)
    names = distinct(view[third].values[()] for view in views)
    for ax, view, name in zip(axes, views, names, strict=True):
        mesh, handles = _draw_map(ax, view, variable, categories, norm, contours=True)
        shared = mesh or shared
        entries |= {handle.get_label(): handle for handle in handles}
        title = f"{third} = {name}\n{view.attrs.get('thinned', '')}"
        ax.set_title(literal(title.strip()), fontsize="small")
    colour_bar(shared, list(axes), part[variable])
    # Without cells, so that the title claims no regime and loads nothing.
    figure_of(axes).suptitle(_title(part.isel({third: slice(0)}), variable), fontsize="medium")
    if entries:
        figure_of(axes).legend(
            handles=list(entries.values()),
            loc="outside lower center",
            ncols=2 if variable == "binding_limits" else 4,
            frameon=False,
            fontsize="small",
        )
    return axes


def plot_results(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
) -> Any:
    """Lines, a heat map or facets, as one, two or more axes are left after `at`.

    Against one other axis, each choice gets a line.
    """
    dims = sliced(results, variable, at)[0].dims
    if not dims:
        raise InputError("A picture needs an axis with several values, and there is none.")
    if len(dims) == 1 or (
        len(dims) == 2 and len(CHOICES.keys() & dims) == 1 and y is None and x not in CHOICES
    ):
        return lines(results, variable, x=x, at=at)
    return (heat_map if len(dims) == 2 else facets)(results, variable, x=x, y=y, at=at)
