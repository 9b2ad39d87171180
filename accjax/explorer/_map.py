"""A map as the page draws it: its pixels, its borders, and words for each cell."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy import ndimage

from accjax.explorer._colours import by_category, on_a_scale
from accjax.explorer._units import label_of, title_of, unit_of
from accjax.explorer._view import SIDE, Axis, Json, Mask, Sheet, View
from accjax.scenario import STATUS_WORDS, Status, limits_in, result_named

_LINE_NAMES = {"regimes": "regime border", "limits": "a limit starts to bind"}
# Names are placed on a coarse grid, and only in regions this many of its cells deep.
_COARSE, _LEAST_DEPTH = 50, 2
_FEWEST_TO_SMOOTH = 40


def status_words(code: int) -> str:
    return STATUS_WORDS[code].replace("_", " ")


def binding_words(mask: int) -> str:
    names = [title_of(name).lower() for name in limits_in(mask)]
    return f"{' and '.join(names) or 'no limit'} bind{'s' * (len(names) < 2)}"


def _code_words(name: str, code: int) -> str:
    if name == "regime":
        return f"regime {code}"
    if name == "binding_limits":
        return binding_words(code)
    return status_words(code) if name == "status" else "yes" if code else "no"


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
    """Without the steps of the cells, and within a cell of them."""
    between = ndimage.uniform_filter1d(line, 5, axis=0)[2:-2]
    return np.concatenate([line[:1], between, line[-1:]])


def _names(regions: dict[str, Mask], x: Axis, y: Axis) -> Json:
    """Each region's name where it is widest, and clear of the names before it."""
    i, j = (((np.arange(_COARSE) + 0.5) * len(a.texts) / _COARSE).astype(int) for a in (x, y))
    across, up = x.centres(_COARSE), y.centres(_COARSE)
    free = np.ones((_COARSE, _COARSE), bool)
    names: Json = {"x": [], "y": [], "text": []}
    for text, inside in regions.items():
        depth = ndimage.distance_transform_edt(np.pad(inside[np.ix_(i, j)] & free, 1))[1:-1, 1:-1]
        margin = min(len(text) // 2, _COARSE // 3)
        depth[:margin] = depth[_COARSE - margin :] = 0
        a, b = map(int, np.unravel_index(depth.argmax(), depth.shape))
        if depth[a, b] >= _LEAST_DEPTH:
            free[max(a - 12, 0) : a + 12, max(b - 2, 0) : b + 3] = False
            for column, value in zip(names.values(), (across[a], up[b], text), strict=True):
                column.append(value)
    return names


def drawn(view: View) -> tuple[Json, Json]:
    """What the page says of the map, and the columns of what Bokeh draws."""
    sheet = view.sheet()
    cells, x, y, name = sheet.cells, sheet.x, sheet.y, view.variable
    solved = cells.status.values == Status.OPTIMAL
    regime, limits, beyond = (
        _codes(sheet, n) for n in ("regime", "binding_limits", "extrapolated")
    )
    values = np.where(solved | (name == "status"), cells[name].values * unit_of(name).scale, np.nan)
    words = {}
    if result_named(name).is_quantity:
        pixels, key = on_a_scale(values)
    else:
        words = {int(c): _code_words(name, int(c)) for c in np.unique(values[np.isfinite(values)])}
        pixels, key = by_category(values, words)

    regimes = {f"regime {code}": regime == code for code in np.unique(regime) if code}
    bound = {binding_words(int(mask)): limits == mask for mask in np.unique(limits) if mask}
    doubtful = {"extrapolated": beyond > 0} if beyond.any() else {}
    kinds, remark = np.unique(regime + 8 * beyond + 16 * limits, return_inverse=True)
    remarks, remark = [*map(_remark, kinds.tolist())], remark.reshape(solved.shape)
    failures, failed = [], dict[str, Mask]()
    for status, inside, reason in view.reasons(sheet):
        remark[inside] = len(remarks)
        remarks.append(f"No optimum: {status_words(status)}\n{reason}")
        failures.append(f"{inside.sum():,} cells are {status_words(status)}. {reason}")
        failed[status_words(status)] = cells.status.values == status

    columns = {
        "map": image_of(pixels, x, y),
        "regimes": outlines([*regimes.values()][:-1], solved, x, y),
        "limits": outlines((limits & 2**bit > 0 for bit in _bits(limits)), solved, x, y),
        "extrapolated": outlines(doubtful.values(), solved, x, y),
        "names": _names(failed | regimes | bound | doubtful, x, y),
        # For the pointer to read.
        "cells": {"value": values.ravel(), "remark": remark.astype(np.uint16).ravel()},
    }
    lines = [kind for kind in ("regimes", "limits", "extrapolated") if columns[kind]["xs"]]
    return {
        "x": asdict(x),
        "y": asdict(y),
        "label": label_of(name),
        "zoomed": bool(view.window),
        "key": key | {"lines": [(kind, _LINE_NAMES.get(kind, kind)) for kind in lines]},
        "words": words,
        "remarks": remarks,
        "failures": failures,
    }, columns


def _codes(sheet: Sheet, name: str) -> NDArray[np.int_]:
    """0 without an optimum, and in a study that did not keep them."""
    codes = sheet.cells[name].values if name in sheet.cells else 0
    return np.where(sheet.cells.status.values == Status.OPTIMAL, codes, 0).astype(int)


def _bits(masks: NDArray[np.int_]) -> list[int]:
    present = int(np.bitwise_or.reduce(masks, axis=None))
    return [bit for bit in range(present.bit_length()) if present >> bit & 1]


def _remark(kind: int) -> str:
    regime, is_beyond, limits = kind % 8, kind // 8 % 2, kind // 16
    parts = [regime and f"regime {regime}", limits and binding_words(limits)]
    return ", ".join(str(part) for part in [*parts, is_beyond and "extrapolated"] if part)
