"""A map as the page draws it: its pixels, its borders, and words for each cell.

Borders between regions are the 0.5 contours of their masks (marching squares), smoothed by a moving
average. A region's name stands at the maximum of its Euclidean distance transform.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy import ndimage

from accjax.explorer._colours import by_category, on_a_scale
from accjax.explorer._presenter import Json, Presenter
from accjax.explorer._view import SIDE, Axis, Mask, View
from accjax.problems import Kind, Status

# Names are placed on a coarse grid, and only in regions this many of its cells deep.
_COARSE, _LEAST_DEPTH = 50, 2
# A border with no more points than this is drawn as it is, since smoothing would shrink it.
_FEWEST_TO_SMOOTH = 40
_REGION_KINDS: tuple[Kind, ...] = ("case", "constraints", "caveat")
# The coarse cells to each side of a name that are kept free of other names.
_NAME_HALF_WIDTH, _NAME_HALF_HEIGHT = 12, 2


class _Regions(NamedTuple):
    """For each cell of a map: which case holds, which constraints bind, and whether in doubt.

    Each is 0 without an optimum, and in a study that did not keep it.
    """

    case: NDArray[np.int_]
    constraints: NDArray[np.int_]
    caveat: NDArray[np.int_]


def status_words(code: int) -> str:
    return Status(code).name.lower().replace("_", " ")


def _code_words(presenter: Presenter, name: str, code: int) -> str:
    """A value of a result that is no quantity."""
    spec = presenter.result(name)
    if name == "status":
        return status_words(code)
    if spec.kind == "constraints":
        return presenter.binding_words(name, code)
    return ("yes" if code else "no") if spec.is_flag else f"{name} {code}"


def image_of(pixels: NDArray[Any], x: Axis, y: Axis) -> Json:
    (left, right), (bottom, top) = x.edges, y.edges
    return {
        "image": [pixels],
        "x": [left],
        "y": [bottom],
        "dw": [right - left],
        "dh": [top - bottom],
    }


def outlines(regions: Iterable[Mask], known: Mask, x: Axis, y: Axis) -> Json:
    """The borders of some regions, where they meet other cells that are known."""
    # Large cells are split, so that a border keeps to their edges.
    parts = np.ones([SIDE // size for size in known.shape], bool)
    unknown = np.kron(~known, parts)
    across, up = (a.centres(size) for a, size in zip((x, y), unknown.shape, strict=True))
    lines: list[Any] = []
    for inside in regions:
        heights = np.ma.masked_array(np.kron(inside, parts), unknown, float)
        lines += contour_generator(across, up, heights.T).lines(0.5)
    lines = [_smoothed(line) if len(line) > _FEWEST_TO_SMOOTH else line for line in lines]
    return {
        "xs": [line[:, 0].copy() for line in lines],
        "ys": [line[:, 1].copy() for line in lines],
    }


def _smoothed(line: NDArray[np.float64]) -> NDArray[np.float64]:
    """A moving average over five points, which removes the cells' steps. The ends stay."""
    between = ndimage.uniform_filter1d(line, 5, axis=0)[2:-2]
    return np.concatenate([line[:1], between, line[-1:]])


def _names(regions: dict[str, Mask], x: Axis, y: Axis) -> Json:
    """Each region's name where it is widest, and clear of the names before it."""
    # Along each axis, the map's cell under the centre of each coarse cell.
    coarse_centres = np.arange(_COARSE) + 0.5
    i, j = ((coarse_centres * len(axis.texts) / _COARSE).astype(int) for axis in (x, y))
    across, up = x.centres(_COARSE), y.centres(_COARSE)
    free = np.ones((_COARSE, _COARSE), bool)
    names: Json = {"x": [], "y": [], "text": []}
    for text, inside in regions.items():
        depth = ndimage.distance_transform_edt(np.pad(inside[np.ix_(i, j)] & free, 1))[1:-1, 1:-1]
        margin = min(len(text) // 2, _COARSE // 3)
        depth[:margin] = depth[_COARSE - margin :] = 0
        a, b = map(int, np.unravel_index(depth.argmax(), depth.shape))
        if depth[a, b] >= _LEAST_DEPTH:
            left, bottom = max(a - _NAME_HALF_WIDTH, 0), max(b - _NAME_HALF_HEIGHT, 0)
            free[left : a + _NAME_HALF_WIDTH, bottom : b + _NAME_HALF_HEIGHT + 1] = False
            for column, value in zip(names.values(), (across[a], up[b], text), strict=True):
                column.append(value)
    return names


def drawn(view: View, shown: xr.Dataset) -> tuple[Json, Json]:
    """The map's text as JSON, and the columns of data that Bokeh draws."""
    presenter, name, status = view.presenter, view.variable, shown["status"].values
    x, y = map(view.axis, (view.x, view.y), status.shape)
    solved = status == Status.OPTIMAL
    scaled = shown[name].values * presenter.unit(name).scale
    values = np.where(solved | (name == "status"), scaled, np.nan)
    words = {}
    if presenter.result(name).is_quantity:
        pixels, key = on_a_scale(values)
    else:
        codes = map(int, np.unique(values[np.isfinite(values)]))
        words = {code: _code_words(presenter, name, code) for code in codes}
        pixels, key = by_category(values, words)

    names = [presenter.schema.first_of_kind(kind) for kind in _REGION_KINDS]
    regions = _Regions(*(_codes(shown, each) for each in names))
    if not presenter.draws_cases:
        regions = regions._replace(case=np.zeros_like(regions.case))
    cases, binding, doubtful = (
        _named_parts(presenter, each, codes) for each, codes in zip(names, regions, strict=True)
    )
    remarks, remark = _remarks(presenter, names, regions)
    failures, failed = [], dict[str, Mask]()
    for failure, inside, advice in view.reasons(shown):
        reason = presenter.with_titles(advice)
        remark[inside] = len(remarks)
        remarks.append(f"No optimum: {status_words(failure)}\n{reason}")
        failures.append(f"{inside.sum():,} cells are {status_words(failure)}. {reason}")
        failed[status_words(failure)] = status == failure

    bound = (regions.constraints & 2**bit > 0 for bit in _bits(regions.constraints))
    columns = {
        "map": image_of(pixels, x, y),
        # The last case's borders are all those of others.
        "cases": outlines([*cases.values()][:-1], solved, x, y),
        "constraints": outlines(bound, solved, x, y),
        "caveat": outlines(doubtful.values(), solved, x, y),
        "names": _names(failed | cases | binding | doubtful, x, y),
        # For the pointer to read.
        "cells": {"value": values.ravel(), "remark": remark.astype(np.uint16).ravel()},
    }
    line_names = {
        "cases": f"{names[0]} border",
        "constraints": presenter.constraint_border_words(),
        "caveat": _region_words(presenter, names[2], 1),
    }
    lines = [(kind, text) for kind, text in line_names.items() if columns[kind]["xs"]]
    return {
        "x": asdict(x),
        "y": asdict(y),
        "label": presenter.label(name),
        "zoomed": bool(view.window),
        "key": key | {"lines": lines},
        "words": words,
        "remarks": remarks,
        "failures": failures,
        "cases": [*filter(None, map(presenter.case_meaning, np.unique(regions.case).tolist()))],
    }, columns


def _codes(shown: xr.Dataset, name: str) -> NDArray[np.int_]:
    codes = shown[name].values if name in shown else 0
    return np.where(shown["status"].values == Status.OPTIMAL, codes, 0).astype(int)


def _region_words(presenter: Presenter, name: str, code: int) -> str:
    is_caveat = presenter.result(name).kind == "caveat"
    return name.replace("_", " ") if is_caveat else _code_words(presenter, name, code)


def _named_parts(presenter: Presenter, name: str, codes: NDArray[np.int_]) -> dict[str, Mask]:
    present = [int(code) for code in np.unique(codes) if code]
    return {_region_words(presenter, name, code): codes == code for code in present}


def _remarks(
    presenter: Presenter, names: list[str], regions: _Regions
) -> tuple[list[str], NDArray[np.intp]]:
    """The distinct remarks that the pointer shows, and which of them each cell has."""
    sizes = [int(codes.max()) + 1 for codes in regions]
    packed, remark = np.unique(np.ravel_multi_index(regions, sizes), return_inverse=True)
    remarks = []
    for codes in np.transpose(np.unravel_index(packed, sizes)).tolist():
        parts = [
            _region_words(presenter, n, code) for n, code in zip(names, codes, strict=True) if code
        ]
        remarks.append(", ".join(parts))
    return remarks, remark.reshape(regions.case.shape)


def _bits(masks: NDArray[np.int_]) -> list[int]:
    present = int(np.bitwise_or.reduce(masks, axis=None))
    return [bit for bit in range(present.bit_length()) if present >> bit & 1]
