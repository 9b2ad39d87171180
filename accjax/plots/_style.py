"""Colours, labels and legends that all pictures share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from accjax.engine import describe
from accjax.plots._look import is_grey, print_width, schema, uses_symbols
from accjax.plots._printing import (
    LEGEND_GAP,
    SMALL_TYPE_SIZE,
    break_lines,
    figure_of,
    panel_width,
    resize,
    tick_margin,
)
from accjax.scenario import GREEK_LETTERS, shown_units, years_of
from accjax.studies import converted

# The colours of Okabe and Ito stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
LINE_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, "black")
CASE_COLOURS = dict(enumerate((BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, YELLOW), 1))
# Lines differ in dashes and markers too, since several of those colours print as the same grey.
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 3)))
_MARKERS = "os^DvPX"
# In print, the inches that a legend's line or marker takes beside its text.
_HANDLE_WIDTH = 0.35
_GREEK_NAMES = {*GREEK_LETTERS.values()}


def line_style(index: int, colour: str) -> dict[str, Any]:
    return {
        "color": "0.15" if is_grey() else colour,
        "linestyle": _DASHES[index],
        "marker": _MARKERS[index],
    }


def star_style() -> dict[str, Any]:
    return {
        "marker": "*",
        "markersize": 11 if print_width() else 14,
        "color": "black" if is_grey() else VERMILION,
        "markeredgecolor": "white",
        "linestyle": "",
        "zorder": 10,
        "clip_on": False,
        "in_layout": False,
    }


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7, 5.2), **options: Any) -> Axes:
    """`size` is in inches, for a screen."""
    width = print_width()
    if ax is not None:
        if width:
            resize(figure_of(ax), width)
        return ax
    if width:
        # Type takes the same room at any width, so the height shrinks less.
        size = width, size[1] * (0.5 + 0.045 * width)
    return cast(Axes, plt.figure(figsize=size, layout="constrained").add_subplot(**options))


def literal(text: object) -> str:
    """The text escaped for Matplotlib, in which two dollar signs would start mathematics."""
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


def in_words(name: object, title: str | None = None) -> str:
    """A name's title, as it stands within a sentence: `shelf life`. A symbol keeps its form."""
    name = str(name)
    usual = describe(name, schema())["long_name"]
    title = shown_units().title(name, title or usual)
    if title == name:
        letter = name.partition("_")[0]
        is_symbol = len(letter) <= 2 or letter in _GREEK_NAMES
        return name if is_symbol else name.replace("_", " ")
    is_ours = schema().has_units and title == usual
    return title[0].lower() + title[1:] if is_ours and title[1:2].islower() else title


def named(name: object, words: str | None = None) -> str:
    """The symbol if that is asked for, or else the words, or else the name in words."""
    return (uses_symbols() and schema().tex(str(name))) or literal(words or in_words(name))


def heading(name: object) -> str:
    """As `named`, where it stands alone, as on an axis."""
    title = describe(str(name), schema())["long_name"]
    return named(name, title if title != name and schema().has_units else None)


def label(what: xr.DataArray | str) -> str:
    """A name with the unit in which it is shown."""
    if isinstance(what, str):
        attributes = shown_units().attributes(what, describe(what, schema()))
        what = xr.DataArray(0.0, name=what, attrs=attributes)
    name = str(what.name)
    # An empty stand-in, so that no stored value is loaded.
    attributes = converted(xr.DataArray(0.0, name=name, attrs=what.attrs), shown_units()).attrs
    title, unit = attributes.get("long_name", name), attributes.get("units", "1")
    usual = shown_units().title(name, describe(name, schema())["long_name"])
    words = in_words(name, name) if title == name else title
    if title == name and schema().has_units and len(name) > 2 and name.islower():
        # As the built-in titles beside it.
        words = words.capitalize()
    # A result that has been given another title is no longer what the symbol stands for.
    words = named(name, words) if title in (name, usual) else literal(words)
    return words if unit == "1" else f"{words} ({literal(unit)})"


def shown(name: str, values: Any) -> Any:
    """Values of a parameter or a result, in the unit that `label` names."""
    return values * shown_units().of(name).scale


def stated(labels: xr.DataArray, number: str) -> str:
    """`name = number`, for one of these labels, with its unit if the user has any."""
    name, units = str(labels.name), shown_units()
    is_converted = not units.is_plain and labels.attrs.get("units") == units.of(name).label
    return f"{named(name)} = {literal(units.with_unit(name, number) if is_converted else number)}"


def colour_bar(mesh: Any, axes: Any, what: xr.DataArray | str, **options: Any) -> None:
    if mesh is not None:
        plain = ScalarFormatter(useOffset=False)
        figure_of(axes).colorbar(mesh, ax=axes, label=label(what), format=plain, **options)


def fitted_legend(owner: Any, handles: Sequence[Any], columns: int, **place: Any) -> None:
    """On axes or a figure. In print, with no more columns than there is room for."""
    figure, names = figure_of(owner), [handle.get_label() for handle in handles]
    room = math.inf
    if print_width():
        is_panel = isinstance(owner, Axes)
        room = panel_width(owner) - tick_margin(owner) if is_panel else figure.get_figwidth()
    size = SMALL_TYPE_SIZE if print_width() else "small"
    for count in range(columns, 0, -1):
        legend = owner.legend(handles, names, ncols=count, frameon=False, fontsize=size, **place)
        if room == math.inf or legend.get_window_extent().width <= room * figure.dpi:
            return
        if count == 1:
            for text in legend.get_texts():
                break_lines(text, max(room - _HANDLE_WIDTH, 1.5))
            return
        legend.remove()


def legend_below(
    ax: Axes, handles: Sequence[Any], columns: int = 3, gap: float = LEGEND_GAP
) -> None:
    """Below the axis label, where it hides no data. The gap is in heights of its type."""
    if handles:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
        fitted_legend(ax, handles, columns, **place)
