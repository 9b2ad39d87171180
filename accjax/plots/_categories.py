"""Names and colours for categorical results: cases, flags and sets of binding constraints.

A case is the piece of a piecewise objective that holds, such as one of the paper's regimes. A set
of constraints is stored as a bit mask. A view is the part of a dataset that one panel shows.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap, to_hex
from matplotlib.patches import Patch
from numpy.typing import NDArray

from accjax.plots._look import is_grey, schema
from accjax.plots._style import (
    BLUE,
    CASE_COLOURS,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    in_words,
    literal,
)
from accjax.problems import ResultSpec, Status

# For each value, its name and its colour.
Categories = dict[int, tuple[str, str]]
Floats = NDArray[np.float64]

# So that each of the paper's regimes has the same grey, whichever others are present.
_FEWEST_CASES = 4
_CONSTRAINT_COLOURS = (
    *(ORANGE, GREEN, PURPLE, BLUE, YELLOW, VERMILION),
    *(to_hex(mpl.colormaps["tab20b"](index * 7 % 20)) for index in range(20)),
)


def kind_of(name: str) -> str | None:
    spec = schema().results.get(name)
    return spec.kind if spec else None


def values_of(view: xr.Dataset, variable: str) -> Floats:
    values = view[variable].values.astype(float)
    if kind_of(variable) == "constraints" and "status" in view:
        # Without an optimum it is 0, which would read as if no constraint bound.
        values[view.status.values != Status.OPTIMAL] = np.nan
    return values


def categories_of(views: Sequence[xr.Dataset], variable: str) -> Categories:
    """Empty for a quantity. Views that are drawn together share their colours."""
    found = _in_colour(views, variable)
    if not is_grey():
        return found
    greys = np.linspace(0.78, 0.3, len(found))
    return {code: (found[code][0], f"{grey:.3f}") for code, grey in zip(found, greys, strict=True)}


def letters_of(categories: Categories, variable: str) -> dict[int, str]:
    """Greys are hard to tell apart, so sets of constraints get a letter. Cases have numbers."""
    if not is_grey() or kind_of(variable) != "constraints":
        return {}
    return {code: chr(ord("A") + i % 26) + "′" * (i // 26) for i, code in enumerate(categories)}


def _in_colour(views: Sequence[xr.Dataset], variable: str) -> Categories:
    if kind_of(variable) == "quantity":
        return {}
    if variable == "status":
        # `_overlays` marks the other statuses, as on every map.
        return {Status.OPTIMAL.value: (Status.OPTIMAL.name.lower(), SKY)}
    if kind_of(variable) in ("case", "constraints"):
        values = np.concatenate([values_of(view, variable).ravel() for view in views])
        if kind_of(variable) == "constraints":
            return _sets_of_constraints(values, schema().results[variable])
        count = max(_FEWEST_CASES, values[np.isfinite(values)].max(initial=0))
        shown = (case for case in CASE_COLOURS if case <= count)
        return {case: (f"{variable} {case}", CASE_COLOURS[case]) for case in shown}
    is_flag = variable == "valid" or kind_of(variable) in ("flag", "caveat")
    return (
        {0: ("no", ORANGE), 1: ("yes", BLUE)} if is_flag or views[0][variable].dtype == bool else {}
    )


def _sets_of_constraints(values: Floats, spec: ResultSpec) -> Categories:
    masks = np.unique(values[values > 0])
    if (masks % 1).any():
        return {}  # a mean of masks is no mask
    colours = zip(map(int, masks), cycle(_CONSTRAINT_COLOURS))
    found = {
        mask: (" and ".join(map(_constraint, spec.members_in(mask))), colour)
        for mask, colour in colours
    }
    return {0: ("none", SKY)} | found


def _constraint(name: str) -> str:
    return literal(in_words(name))


def numbered(values: Floats, categories: Categories) -> Floats:
    """Each value's position among the categories, or NaN."""
    return np.select([values == code for code in categories], range(len(categories)), np.nan)


def coloured(
    values: Floats, categories: Categories, letters: dict[int, str]
) -> tuple[Floats, dict[str, Any], list[Any]]:
    """What to draw, the style that gives each category its colour, and the legend's entries."""
    colours = ListedColormap([colour for _, colour in categories.values()])
    style = {"cmap": colours, "norm": BoundaryNorm(np.arange(colours.N + 1) - 0.5, colours.N)}
    handles = [
        Patch(color=colour, label=f"{letters[code]}: {name}" if letters else name)
        for code, (name, colour) in categories.items()
        if code in values
    ]
    return numbered(values, categories), style, handles
