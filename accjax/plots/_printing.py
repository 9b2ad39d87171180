"""Fits a figure and its text to a printed width, and saves figures to files."""

import re
from typing import Any
from weakref import WeakSet

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from accjax._errors import InputError
from accjax._output import PICTURE_FORMATS, PathLike, whole_file, writable

TYPE_SIZE, SMALL_TYPE_SIZE = 8, 7
# In inches, of a digit in small type.
CHARACTER_WIDTH = 0.06
# From the frame to a legend under the axis label, in heights of its type.
LEGEND_GAP = 4.4
# Journals refuse Matplotlib's Type 3 fonts, and its SVG would hold outlines in place of text.
_REAL_FONTS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
# A user's own settings could crop the page, or give the same figure different bytes.
_EXACT: Any = {"savefig.bbox": "standard"}
_REPEATABLE: Any = {"svg.hashsalt": "accjax"}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": None}
# Mathematics, a unit in brackets, "name = value", "price €2" and "3 days" stay on one line.
_UNBROKEN = re.compile(
    r"(?:\\\$|\$[^$]*\$|\([^()]{,24}\)| = |(?<=[a-z]) (?=\\?[^\w\s(]?\d)|(?<=\d) (?=[a-z]+s\b)|\S)+"
)
_IN_PRINT: WeakSet[Figure] = WeakSet()


def figure_of(ax: Any) -> Figure:
    first = np.ravel(ax)[0]
    return first if isinstance(first, Figure) else first.get_figure(root=True)


def resize(figure: Figure, width: float) -> None:
    """To a width in inches, keeping its shape."""
    figure.set_size_inches(width, figure.get_figheight() * width / figure.get_figwidth())
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")


def panel_width(ax: Axes) -> float:
    """In inches, with the labels and the colour bar."""
    place = ax.get_subplotspec()
    if place is None:
        return ax.get_position().width * figure_of(ax).get_figwidth()
    place = place.get_topmost_subplotspec()
    shares = np.array(place.get_gridspec().get_width_ratios() or [1])
    whole = ax.figure.bbox.width / figure_of(ax).dpi
    return float(whole * shares[place.colspan].sum() / shares.sum())


def set_in_print(figure: Figure, width: float) -> None:
    """Type of 7 and 8 points, with long titles and labels broken to fit their panels."""
    _IN_PRINT.add(figure)
    for ax in figure.axes:
        ax.tick_params(which="both", labelsize=SMALL_TYPE_SIZE)
    for text in figure.findobj(Text):
        if (size := float(text.get_fontsize())) > TYPE_SIZE:
            text.set_fontsize(TYPE_SIZE if size >= 10 else SMALL_TYPE_SIZE)
    for ax in figure.axes:
        if ax.name == "3d":
            _tighten_3d_labels(ax)
        # Both are centred on the frame, which its tick labels push aside.
        for text in (ax.title, ax.xaxis.label):
            break_lines(text, max(panel_width(ax) - tick_margin(ax), 1))
        if legend := ax.get_legend():
            extra_lines = ax.get_xlabel().count("\n")
            if extra_lines and legend.borderaxespad == LEGEND_GAP:
                legend.borderaxespad += 1.4 * extra_lines
    for text in figure.texts:
        if not text.get_rotation():
            break_lines(text, width - 0.1)


def _tighten_3d_labels(ax: Any) -> None:
    """The layout leaves no room for the labels of 3-d axes, so they must stay inside."""
    ax.tick_params(pad=-1)
    ax.tick_params(axis="z", pad=2)
    ax.xaxis.labelpad = ax.yaxis.labelpad = -2
    ax.zaxis.labelpad = 5
    ax.set_box_aspect(None, zoom=0.74)
    ax.set_title(ax.get_title(), fontsize=TYPE_SIZE, y=0.95, va="top", pad=0)


def tick_margin(ax: Axes) -> float:
    """The inches that the labels on the left take in print."""
    labels = ax.get_yticklabels()
    widths = [_width(text) * SMALL_TYPE_SIZE / float(text.get_fontsize()) for text in labels]
    return max(widths, default=0) + 0.3


def _width(text: Text) -> float:
    return text.get_window_extent().width / figure_of(text).dpi


def break_lines(text: Text, room: float) -> None:
    """Wraps the text to `room` inches, by filling each line with as many words as fit."""
    text.set_wrap(False)
    lines = []
    for paragraph in text.get_text().split("\n"):
        line = ""
        for word in _UNBROKEN.findall(paragraph):
            text.set_text(longer := f"{line} {word}".strip())
            if line and _width(text) > room:
                lines.append(line)
                longer = word
            line = longer
        lines.append(line)
    text.set_text("\n".join(lines))


def save(ax: Any, path: PathLike, dpi: int | None = None) -> None:
    """Write the figure of some axes to PNG, SVG or PDF, whole or not at all, and close it.

    In SVG and PDF, text stays text, and `dpi` is the resolution of large maps. It is 300 unless
    given, or 150 for a PNG that was drawn without a `width`.

    Returns:
        None.

    Example:
        >>> import accjax
        >>> ax = accjax.plots.profit_curve(accjax.example(1), width="one-column")
        >>> accjax.plots.save(ax, "curve.pdf")
    """
    target, figure = writable(path, PICTURE_FORMATS), figure_of(ax)
    form, is_in_print = target.suffix[1:].lower(), figure in _IN_PRINT
    if dpi is None:
        dpi = 150 if form == "png" and not is_in_print else 300
    if not 10 <= dpi <= 2400:
        raise InputError(f"dpi is {dpi}, but must be from 10 to 2400.")
    settings = _REAL_FONTS | _REPEATABLE | (_EXACT if is_in_print else {})
    with whole_file(target) as scratch, mpl.rc_context(settings):
        figure.savefig(scratch, format=form, dpi=dpi, metadata=_UNDATED[form])
    plt.close(figure)
