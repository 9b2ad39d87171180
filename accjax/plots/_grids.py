"""Pictures of a sweep: heat maps and facets."""

from functools import partial
from typing import Any, Unpack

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
    letters_of,
    values_of,
)
from accjax.plots._lines import lines
from accjax.plots._look import Look, colour_map, print_width, schema, with_look, with_schema
from accjax.plots._overlays import (
    MOST_VECTOR_CELLS,
    cases_of,
    draw_cases,
    draw_contours,
    draw_marks,
    draw_values,
    name_region,
    rasterise_if_intricate,
    value_texts,
)
from accjax.plots._printing import CHARACTER_WIDTH, figure_of, panel_width, resize, tick_margin
from accjax.plots._selection import At, Scale, choice_axes, fixed_at, loaded, ordered_dims, sliced
from accjax.plots._style import (
    axes_or_new,
    colour_bar,
    distinct,
    fitted_legend,
    legend_below,
    stated,
)
from accjax.plots._titles import title_of

# Facets are small heat maps side by side. More than this would be too small to read.
MOST_FACETS = 9
# Between fewer values than this, a scale and contours would suggest more than was computed.
FEWEST_ON_A_SCALE = 6
# Along each side. A facet has no more pixels than this, so more would only take longer to load.
_MOST_POINTS_IN_A_FACET = 400
# More contours show more detail, and leave less room for their labels.
_LEVELS, _LEVELS_IN_A_FACET = 8, 4
# In print, in inches, with its ticks and its label.
_COLOUR_BAR_WIDTH = 0.8


def _draw_map(
    ax: Axes,
    view: xr.Dataset,
    variable: str,
    categories: Categories,
    norm: Normalize | None,
    contours: bool,
) -> tuple[Any, list[Any]]:
    """Draws one heat map. Returns its mesh if that needs a colour bar, and the legend's entries."""
    x, y = (Scale(view[dim], FEWEST_ON_A_SCALE) for dim in view[variable].dims)
    values = values_of(view, variable)
    x.apply_to(ax.xaxis)
    y.apply_to(ax.yaxis)
    style: dict[str, Any] = {"cmap": colour_map(), "norm": norm}
    handles: list[Any] = []
    shown, letters = values, letters_of(categories, variable)
    if categories:
        shown, style, handles = coloured(values, categories, letters)
    is_large = values.size > MOST_VECTOR_CELLS
    # Without edges, a viewer shows seams between vector cells.
    style |= {} if is_large else {"edgecolors": "face", "linewidth": 0.7}
    mesh = ax.pcolormesh(x.edges, y.edges, shown.T, rasterized=is_large, **style)
    handles += draw_marks(ax, view, x, y)
    borders = draw_cases(ax, view, x, y)
    for code, letter in letters.items():
        name_region(ax, values == code, x, y, letter, "square")
    if contours and not categories:
        levels = _LEVELS if norm is None else _LEVELS_IN_A_FACET
        # Where the best case changes, the decisions may jump, but the objective hardly does.
        cases = np.zeros(1, int) if variable == schema().objective else cases_of(view)
        draw_contours(ax, values, cases, x, y, levels)
    needs_bar = not categories and bool(np.isfinite(values).any())
    if needs_bar and norm is None and max(values.shape) < FEWEST_ON_A_SCALE:
        texts = value_texts(values)
        # Where only one of them has room, the figures say more than a colour bar does.
        has_room = partial(_have_room, [*texts.values()], len(values), ax)
        if has_room(with_bar=False):
            draw_values(ax, texts, x, y)
            needs_bar = has_room(with_bar=True)
    rasterise_if_intricate(ax)
    return mesh if needs_bar else None, handles + (borders if kind_of(variable) != "case" else [])


def _have_room(texts: list[str], columns: int, ax: Axes, with_bar: bool) -> bool:
    """Whether these figures can stand side by side, in so many columns."""
    if not print_width():
        return True
    frame = panel_width(ax) - tick_margin(ax) - (_COLOUR_BAR_WIDTH if with_bar else 0)
    return (max(map(len, texts)) + 1.5) * CHARACTER_WIDTH * columns <= frame


@with_look
def heat_map(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
    contours: bool = True,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """A result over two axes, with borders between cases and marks on doubtful cells.

    Further axes are held at the values nearest to `at`, or else at their middle.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> axes = {"k_u": "0:180 days:20", "k_l": "0:180 days:20"}
        >>> grid = accjax.sweep(accjax.example(1), axes)
        >>> accjax.plots.heat_map(grid, "cycle_time").get_title()
        'Cycle time at the optimum'
    """
    part, variable = sliced(results, variable, at)
    view = loaded(part, ordered_dims(part, variable, [x, y]))
    ax = axes_or_new(ax)
    mesh, handles = _draw_map(ax, view, variable, categories_of([view], variable), None, contours)
    colour_bar(mesh, ax, view[variable])
    title = title_of(view, variable, with_unit=mesh is None and kind_of(variable) == "quantity")
    ax.set_title(title, fontsize="medium", wrap=True)
    legend_below(ax, handles, {"case": 4, "constraints": 2}.get(str(kind_of(variable)), 3))
    return ax


def _panels(given: Any, count: int) -> Any:
    """The `given` axes, or else `count` new ones in a grid. Sizes are in inches."""
    width = print_width()
    if given is not None:
        if width:
            resize(figure_of(given), width)
        return np.ravel(given)[:count]
    columns = 2 if count == 4 else min(count, 3)
    if width and width < 5:
        columns = 1 if count < 4 else 2
    rows = -(-count // columns)
    size = 3.6 * columns + 1.2, 3.1 * rows + 0.9
    if width:
        size = width, rows * (0.6 * (width - 0.8) / columns + 0.55) + 0.7
    figure = plt.figure(figsize=size, layout="constrained")
    panels = np.array([figure.add_subplot(rows, columns, index + 1) for index in range(count)])
    if width:
        for index, ax in enumerate(panels):
            ax.tick_params(labelleft=index % columns == 0)
            ax.yaxis.label.set_visible(False)
            ax.xaxis.label.set_visible(index + columns >= count)
    return panels


@with_look
def facets(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    by: str | None = None,
    at: At = None,
    axes: Any = None,
    **look: Unpack[Look],
) -> Any:
    """Heat maps on one colour scale, at up to nine values of a third axis. Returns their axes.

    Returns:
        An array of Matplotlib axes, one for each panel.

    Example:
        >>> import accjax
        >>> axes = {"unit_cost": "20:40:9", "order_cost": "100:400:9", "carbon_price": [0, 1]}
        >>> panels = accjax.plots.facets(accjax.sweep(accjax.example(1), axes))
        >>> [panel.get_title() for panel in panels]
        ['carbon price = 0', 'carbon price = 1']
    """
    part, variable = sliced(results, variable, at)
    by = by or next((name for name in choice_axes(part.dims) if name not in (x, y)), None)
    *dims, third = ordered_dims(part, variable, [x, y, by])
    part = fixed_at(
        part, {dim: size // 2 for dim, size in part.sizes.items() if dim not in (*dims, third)}
    )
    count = min(part.sizes[third], MOST_FACETS if axes is None else np.size(axes))
    positions = np.linspace(0, part.sizes[third] - 1, count).round().astype(int)
    views = [
        loaded(fixed_at(part, {third: position}), dims, most=_MOST_POINTS_IN_A_FACET)
        for position in positions
    ]
    axes = _panels(axes, count)
    known = np.concatenate([view[variable].values.ravel() for view in views]).astype(float)
    ends = np.fmin.reduce(known), np.fmax.reduce(known)
    norm = Normalize(*ends) if np.isfinite(known).any() else None
    shared, entries, categories = None, dict[str, Any](), categories_of(views, variable)
    names = distinct(view[third].values[()] for view in views)
    for ax, view, name in zip(axes, views, names, strict=True):
        mesh, handles = _draw_map(ax, view, variable, categories, norm, contours=True)
        shared = mesh or shared
        entries |= {handle.get_label(): handle for handle in handles}
        title = f"{stated(view[third], name)}\n{view.attrs.get('thinned', '')}"
        ax.set_title(title.strip(), fontsize="small")
    if not axes[0].yaxis.label.get_visible():
        figure_of(axes).supylabel(axes[0].get_ylabel())
    colour_bar(shared, list(axes), part[variable])
    # Without cells, so that the title claims no case and loads nothing.
    figure_of(axes).suptitle(title_of(part.isel({third: slice(0)}), variable), fontsize="medium")
    if entries:
        columns = 2 if kind_of(variable) == "constraints" else 4
        fitted_legend(figure_of(axes), [*entries.values()], columns, loc="outside lower center")
    return axes


@with_schema
def plot_results(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: At = None,
    ax: Any = None,
    **look: Unpack[Look],
) -> Any:
    """Lines, a heat map or facets, as one, two or more axes are left after `at`.

    Against one other axis, each choice gets a line. For facets, `ax` holds one axes a panel.

    Returns:
        The Matplotlib axes, or for facets an array of them.

    Example:
        >>> import accjax
        >>> axes = {"k_u": "0:180 days:20", "k_l": "0:180 days:20"}
        >>> grid = accjax.sweep(accjax.example(1), axes)
        >>> accjax.plots.save(accjax.plots.plot_results(grid), "profit.png")
    """
    dims = sliced(results, variable, at)[0].dims
    if not dims:
        raise InputError("A picture needs an axis with several values, and there is none.")
    has_one_choice = len(dims) == 2 and len(choice_axes(dims)) == 1
    if len(dims) == 1 or (has_one_choice and y is None and x not in schema().choices):
        return lines(results, variable, x=x, at=at, ax=ax, **look)
    if len(dims) == 2:
        return heat_map(results, variable, x=x, y=y, at=at, ax=ax, **look)
    return facets(results, variable, x=x, y=y, at=at, axes=ax, **look)
