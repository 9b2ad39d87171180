"""Results that are no quantities: the name and the colour of each of their values."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap, to_hex
from matplotlib.patches import Patch
from numpy.typing import NDArray

from accjax.plots._look import is_grey
from accjax.plots._style import BLUE, GREEN, ORANGE, PURPLE, REGIME_COLOURS, SKY, VERMILION, YELLOW
from accjax.scenario import RESULTS, STATUS_WORDS, Status, limits_in_words

Categories = dict[int, tuple[str, str]]
Floats = NDArray[np.float64]

_LIMIT_COLOURS = (
    *(ORANGE, GREEN, PURPLE, BLUE, YELLOW, VERMILION),
    *(to_hex(mpl.colormaps["tab20b"](index * 7 % 20)) for index in range(20)),
)


def kind_of(name: str) -> str | None:
    return RESULTS[name].kind if name in RESULTS else None


def values_of(view: xr.Dataset, variable: str) -> Floats:
    values = view[variable].values.astype(float)
    if variable == "binding_limits" and "status" in view:
        # Without an optimum it is 0, which would read as if no limit bound.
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
    """Many greys are hard to tell apart, so sets of limits get a letter. Regimes have a number."""
    if not is_grey() or variable != "binding_limits":
        return {}
    return {code: chr(ord("A") + i % 26) + "′" * (i // 26) for i, code in enumerate(categories)}


def _in_colour(views: Sequence[xr.Dataset], variable: str) -> Categories:
    if variable == "regime":
        return {regime: (f"regime {regime}", colour) for regime, colour in REGIME_COLOURS.items()}
    if variable == "status":
        return {1: (STATUS_WORDS[1], SKY)}
    if variable == "binding_limits":
        return _sets_of_limits(np.concatenate([values_of(v, variable).ravel() for v in views]))
    is_flag = views[0][variable].dtype == bool or variable == "valid" or kind_of(variable) == "flag"
    return {0: ("no", ORANGE), 1: ("yes", BLUE)} if is_flag else {}


def _sets_of_limits(values: Floats) -> Categories:
    masks = np.unique(values[values > 0])
    if (masks % 1).any():
        return {}  # a mean of masks is no mask
    named = zip(map(int, masks), cycle(_LIMIT_COLOURS))
    return {0: ("none", SKY)} | {mask: (limits_in_words(mask), colour) for mask, colour in named}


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
