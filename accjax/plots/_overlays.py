"""What is drawn over a map: contours, borders between cases, and marks on doubtful cells.

A case is the piece of a piecewise objective that holds, such as one of the paper's regimes. A mark
is a hatching on cells that have no optimum, or whose optimum comes with a caveat. A region's label
stands at the maximum of its Euclidean distance transform.
"""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from accjax.plots._look import schema
from accjax.plots._printing import panel_width
from accjax.plots._selection import Scale
from accjax.problems import Status

FORBIDDEN = "breaks a limit"
# Each mark's fill and hatch. Shape tells them apart, not colour.
MARK_STYLES = {
    "not computed yet": ("white", ".."),
    "invalid": ("0.85", None),
    "unbounded": ("0.97", "xx"),
    "not converged": ("0.7", "++"),
    "infeasible": ("0.92", "||"),
    FORBIDDEN: ("none", "\\\\"),
}
_CAVEAT_STYLE = ("none", "//")
# A halo would turn the text into outlines in a vector file.
_LABEL_BACKGROUND = {
    "boxstyle": "round,pad=0.12",
    "facecolor": "white",
    "linewidth": 0,
    "alpha": 0.85,
}
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small"}
# Beyond these, a vector file grows large and slow to open.
MOST_VECTOR_CELLS, _MOST_VERTICES = 2500, 20_000
# Beyond this, neighbouring whole numbers are too close in colour to tell apart.
_MOST_WHOLE_STEPS = 20
# As shares of the frame: the free room that a contour's label needs, and the depth that a region
# needs for its name. Lower figures give more labels, and more that overlap.
_LEAST_ROOM_FOR_A_LEVEL, _LEAST_DEPTH_FOR_A_NAME = 0.07, 0.012
# In inches. In a narrower panel, a label takes a larger share of the frame.
_USUAL_PANEL = 5.0
# Just above contours.
_BORDERS_ON_TOP = 2.5


def marked_cells(view: xr.Dataset) -> dict[str, NDArray[np.bool_]]:
    """For each mark that some cells need, such as "invalid", a mask of those cells."""
    statuses = [status for status in Status if status != Status.OPTIMAL]
    found = {}
    if "status" in view:
        found = {
            name: view.status.values == code
            for name, code in zip(MARK_STYLES, statuses, strict=False)
        }
    # A model's own values may have these names too.
    flags = view.data_vars.keys() - set(schema().names_of_kind("quantity"))
    if "valid" in flags:
        found["invalid"] = view.valid.values == 0
    if "feasible" in flags:
        found[FORBIDDEN] = (view.feasible.values == 0) & ~found.get("invalid", np.False_)
    for caveat in schema().names_of_kind("caveat"):
        if caveat in view:
            found[caveat.replace("_", " ")] = view[caveat].values == 1
    return {name: cells for name, cells in found.items() if cells.any()}


def case_word() -> str:
    """The name of the result that says which case of the objective holds, if there is one."""
    return schema().first_of_kind("case")


def cases_of(view: xr.Dataset) -> NDArray[np.int_]:
    """The number of the case that holds in each cell, or 0 where that is not known."""
    cases = view[case_word()].values if case_word() in view else np.zeros(1)
    return np.nan_to_num(cases).astype(int)


def mark_patch(name: str) -> Patch:
    fill, hatch = MARK_STYLES.get(name, _CAVEAT_STYLE)
    return Patch(facecolor=fill, hatch=hatch, edgecolor="0.4", linewidth=0.5, label=name)


def _cell_by_cell(cells: NDArray[Any], x: Scale, y: Scale) -> tuple[Any, Any, Any]:
    """Each cell's two edges as grid lines, so that a contour follows the cells exactly."""
    across, up = (np.repeat(scale.edges, 2)[1:-1] for scale in (x, y))
    return across, up, cells.T.repeat(2, 0).repeat(2, 1).astype(np.float32)


def draw_marks(ax: Axes, view: xr.Dataset, x: Scale, y: Scale) -> list[Any]:
    marks = marked_cells(view)
    for name, cells in marks.items():
        fill, hatch = MARK_STYLES.get(name, _CAVEAT_STYLE)
        grid = _cell_by_cell(cells, x, y)
        # Over colours, a dark line with a light core shows on any of them.
        strokes = [("0.1", 1.1), ("white", 0.35)] if fill == "none" else [("0.45", 0.5)]
        for colour, width in strokes:
            with mpl.rc_context({"hatch.linewidth": width, "hatch.color": colour}):
                ax.contourf(*grid, [0.5, 1.5], colors=[fill], hatches=[hatch])
    return [*map(mark_patch, marks)]


def draw_bands(ax: Axes, view: xr.Dataset, x: Scale) -> list[Any]:
    """The marks of a map, for a picture with one axis."""
    marks, edges = marked_cells(view), np.repeat(x.edges, 2)[1:-1]
    for name, cells in marks.items():
        fill, hatch = MARK_STYLES.get(name, _CAVEAT_STYLE)
        band: dict[str, Any] = {
            "facecolor": fill,
            "hatch": hatch,
            "edgecolor": "0.75",
            "linewidth": 0,
        }
        inside = cells.reshape(len(cells), -1).any(1).repeat(2).tolist()
        ax.fill_between(edges, 0, 1, inside, transform=ax.get_xaxis_transform(), **band)
    return [*map(mark_patch, marks)]


def draw_contours(
    ax: Axes, values: NDArray[np.float64], cases: NDArray[np.int_], x: Scale, y: Scale, levels: int
) -> None:
    """About so many `levels`, each with its value where there is room."""
    known = values[np.isfinite(values)]
    varies = known.size > 3 and np.ptp(known) > 1e-9 * np.abs(known).max()
    if not (varies and x.is_numeric and y.is_numeric):
        return
    # The colours of a few whole numbers show their borders, and contours would be at fractions.
    if np.ptp(known) <= _MOST_WHOLE_STEPS and not (known % 1).any():
        return
    # A result may jump between cases. All levels would then run along the border, and hide it.
    smooth = np.ma.masked_where(_before_a_border(np.broadcast_to(cases, values.shape)), values)
    if np.isfinite(smooth.compressed()).sum() < 4:
        return
    style: dict[str, Any] = {"colors": "white", "linewidths": 0.6, "linestyles": "solid"}
    drawn = ax.contour(x.centres, y.centres, smooth.T, levels, corner_mask=False, **style)
    # Matplotlib's own choice of places runs labels off the frame and under the cases' numbers.
    ax.set(xlim=x.edges[[0, -1]], ylim=y.edges[[0, -1]])
    to_frame = (ax.transData - ax.transAxes).transform
    taken, places = [to_frame(text.get_position()) for text in ax.texts], []
    borders = [
        to_frame(np.asarray(path.vertices))
        for each in ax.collections
        if each.get_zorder() == _BORDERS_ON_TOP
        for path in each.get_paths()
        if np.size(path.vertices)
    ]
    nearest_border = KDTree(np.concatenate(borders)).query if borders else None
    for path in drawn.get_paths():
        if np.size(path.vertices):
            points = to_frame(np.asarray(path.vertices))
            room = 1.5 * np.minimum(points, 1 - points).min(1)
            if nearest_border:
                room = np.minimum(room, 2 * nearest_border(points)[0])
            for other in taken:
                room = np.minimum(room, np.hypot(*(points - other).T))
            best = room.argmax()
            if room[best] > _LEAST_ROOM_FOR_A_LEVEL * max(1, _USUAL_PANEL / panel_width(ax)):
                taken.append(points[best])
                places.append(np.asarray(path.vertices)[best])
    if places:
        plain: dict[str, Any] = {"colors": "black", "fontsize": "x-small", "inline": False}
        for text in ax.clabel(drawn, manual=places, fmt=lambda level: f"{level:,.6g}", **plain):
            text.set_bbox(_LABEL_BACKGROUND)


def _before_a_border(cases: NDArray[np.int_]) -> NDArray[np.bool_]:
    """One corner of each square of four cells that are not all in the same case."""
    padded = np.pad(cases, (0, 1), "edge")
    return np.asarray(
        (cases != padded[1:, :-1]) | (cases != padded[:-1, 1:]) | (cases != padded[1:, 1:])
    )


def value_texts(values: NDArray[np.float64]) -> dict[tuple[int, int], str]:
    """By cell. All have the same decimals, which give the largest five digits."""
    cells = [(int(i), int(j)) for i, j in np.argwhere(np.isfinite(values))]
    largest = max((abs(values[cell]) for cell in cells), default=0)
    decimals = max(4 - math.floor(math.log10(largest)), 0) if largest else 0
    # Zeros that all of them end in say nothing.
    while decimals and all(f"{values[cell]:.{decimals}f}".endswith("0") for cell in cells):
        decimals -= 1
    form = f",.{decimals}f" if decimals <= 7 else ".3g"
    return {cell: format(values[cell] + 0.0, form) for cell in cells}


def draw_values(ax: Axes, texts: dict[tuple[int, int], str], x: Scale, y: Scale) -> None:
    """Each cell's value. It stands under the centre if a case's number may stand there."""
    drop = 0.25 if ax.texts else 0
    for (i, j), text in texts.items():
        ax.text(x.centres[i], y.centres[j] - drop, text, bbox=_LABEL_BACKGROUND, **_CENTRED)


def draw_cases(ax: Axes, view: xr.Dataset, x: Scale, y: Scale) -> list[Any]:
    """Borders between cases, with each case's number where it is widest."""
    cases = cases_of(view)
    present = [int(case) for case in np.unique(cases) if case]
    if len(present) < 2:
        return []
    for case in present:
        inside = cases == case
        if case != present[-1]:
            indicator = np.ma.masked_where(cases == 0, inside.astype(np.float32))
            is_smooth = x.is_numeric and y.is_numeric
            grid = (
                (x.centres, y.centres, indicator.T) if is_smooth else _cell_by_cell(indicator, x, y)
            )
            ax.contour(*grid, [0.5], colors="black", linewidths=1.1, zorder=_BORDERS_ON_TOP)
        name_region(ax, inside, x, y, str(case), "circle")
    words = f"{case_word()} border (number in circle)"
    return [Line2D([], [], color="black", linewidth=1.1, label=words)]


def name_region(
    ax: Axes, inside: NDArray[np.bool_], x: Scale, y: Scale, name: str, shape: str
) -> None:
    """Writes a region's name where the region is widest, and clear of earlier names."""
    free = inside.copy()
    for across, up in (text.get_position() for text in ax.texts):
        i, j = np.abs(x.centres - across).argmin(), np.abs(y.centres - up).argmin()
        free[i, j] = False
    free = free if free.any() else inside
    sampling = [1 / size for size in inside.shape]
    depth = ndimage.distance_transform_edt(np.pad(free, 1), sampling=sampling)[1:-1, 1:-1]
    row, column = map(int, np.unravel_index(depth.argmax(), depth.shape))
    if depth[row, column] > _LEAST_DEPTH_FOR_A_NAME:
        draw_badge(ax, x.centres[row], y.centres[column], name, shape)


def draw_badge(ax: Axes, x: float, y: float, name: str, shape: str) -> None:
    frame = {"boxstyle": f"{shape},pad=0.2", "facecolor": "white", "linewidth": 0.8}
    ax.text(x, y, name, bbox=frame, zorder=6, **_CENTRED)


def rasterise_if_intricate(ax: Axes) -> None:
    """Draws contours and marks as pixels if they have too many corners for a vector file."""
    drawn = [each for each in ax.collections if isinstance(each, ContourSet)]
    if sum(len(path) for each in drawn for path in each.get_paths()) > _MOST_VERTICES:
        # Not every Matplotlib lets a contour be rasterised by itself.
        for each in ax.collections:
            each.set_zorder(each.get_zorder() - 10)
        ax.set_rasterization_zorder(0)
