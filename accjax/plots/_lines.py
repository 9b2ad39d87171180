"""`lines`: a line chart of one result along one axis of a sweep."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from accjax._errors import InputError
from accjax.plots._categories import categories_of, kind_of, numbered, values_of
from accjax.plots._look import Look, with_look
from accjax.plots._overlays import case_word, cases_of, draw_bands
from accjax.plots._selection import At, Scale, choice_axes, loaded, ordered_dims, sliced
from accjax.plots._style import (
    BLUE,
    CASE_COLOURS,
    LINE_COLOURS,
    axes_or_new,
    distinct,
    label,
    legend_below,
    line_style,
    stated,
)
from accjax.plots._titles import title_of

# A longer axis is thinned to this many points, which keeps the file small and looks the same.
_MOST_POINTS = 20_000
# A line with more points than this gets no markers, since they would run together.
_MOST_MARKERS = 40


@with_look
def lines(
    results: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    x: str | None = None,
    by: str | None = None,
    at: At = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """A result along one axis, coloured by case, or with a line for each value of the axis `by`.

    An axis of choices is `by` unless told otherwise.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> grid = accjax.sweep(accjax.example(1), {"shelf_life": "100:300 days:21"})
        >>> accjax.plots.lines(grid, "price").get_xlabel()
        'Shelf life (days)'
    """
    part, variable = sliced(results, variable, at)
    across = ordered_dims(part, variable, [x, by] if by else [x])[0]
    by = by or next((name for name in choice_axes(part.dims) if name != across), None)
    dims = ordered_dims(part, variable, [across, by] if by else [across])
    view = loaded(part, dims, most=_MOST_POINTS)
    scale, values = Scale(view[across]), values_of(view, variable)
    ax = axes_or_new(ax, (7, 4.6))
    in_words = categories_of([view], variable) if kind_of(variable) == "constraints" else {}
    values = numbered(values, in_words) if in_words else values
    scale.apply_to(ax.xaxis)
    style: dict[str, Any] = {"markersize": 4, "drawstyle": "steps-mid" if in_words else "default"}
    if not scale.is_numeric:
        style["linestyle"] = ""
    elif len(values) > _MOST_MARKERS:
        style["marker"] = ""
    curves = _by_label(view[dims[1]], values) if by else _by_case(cases_of(view), values)
    handles: list[Any] = [
        ax.plot(scale.centres, curve, label=name, **own | style)[0] for name, own, curve in curves
    ]
    if len(handles) == 1:
        # A single line needs no entry in the legend.
        handles = []
    handles += draw_bands(ax, view, scale)
    ax.set_ylabel(label(view[variable]))
    ax.ticklabel_format(axis="y", useOffset=False)
    if in_words:
        names = [name.replace(" and ", "\nand ") for name, _ in in_words.values()]
        ax.set_yticks(range(len(names)), names)
    ax.set_title(title_of(view, variable), fontsize="medium", wrap=True)
    ax.grid(alpha=0.25)
    legend_below(ax, handles, 3 if by else 4)
    return ax


def _by_case(cases: Any, values: Any) -> list[tuple[str, dict[str, Any], Any]]:
    """Each curve's name, style and values."""
    present = [case for case in CASE_COLOURS if case in cases]
    if len(present) < 2:
        return [("", line_style(0, BLUE), values)]
    curves = []
    for case in present:
        style = line_style(case - 1, CASE_COLOURS[case])
        curves.append((f"{case_word()} {case}", style, np.where(cases == case, values, np.nan)))
    return curves


def _by_label(labels: xr.DataArray, values: Any) -> list[tuple[str, dict[str, Any], Any]]:
    if labels.size > len(LINE_COLOURS):
        raise InputError(
            f"{labels.name} has {labels.size:,} values, too many for a line each. Select up to "
            f"{len(LINE_COLOURS)}, or draw a heat map."
        )
    names = [stated(labels, text) for text in distinct(labels.values)]
    return [(name, line_style(i, LINE_COLOURS[i]), values[:, i]) for i, name in enumerate(names)]
