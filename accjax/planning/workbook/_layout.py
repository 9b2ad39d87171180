"""How much room text takes, and how a table's columns are fitted to printed pages.

A spreadsheet measures widths in digits of its default font, and so does this module. The font is
Arial, since every system has it or a font with the same measures.
"""

import math
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

FONT = {"font_name": "Arial", "font_size": 10}
# In inches.
SIDE_MARGIN = 0.4
# What fits between the margins at full size, on both A4 and Letter, with a little to spare.
PORTRAIT_WIDTH, LANDSCAPE_WIDTH = 94, 128
# What a spreadsheet adds to the width of each column.
_GUTTER = 0.75
# A smaller scale saves pages, and is harder to read. This one prints at 8.5 points.
SMALLEST_SCALE = 0.85
# Text is not wrapped more narrowly than this to save a page.
_NARROWEST_TEXT = 16
# The columns that name a product take at most this share of each further page.
_MOST_REPEATED = 0.4
# In points. Excel allows no higher row.
_LINE_HEIGHT, _ROW_PADDING, _HIGHEST_ROW = 12.5, 3, 409

_WIDTH_OF_LETTER = dict.fromkeys("fijlrt.,:;'!|/()- ", 0.55) | dict.fromkeys("mwMW%@", 1.6)


class Pages(NamedTuple):
    """How a table that is too wide for one page is printed."""

    scale: float
    # The columns that start a new page, and those that every further page repeats.
    breaks: list[int]
    repeated: range


@lru_cache(maxsize=4096)
def width_of(text: str) -> float:
    return sum(map(_width_of_letter, text))


def _width_of_letter(letter: str) -> float:
    if letter in _WIDTH_OF_LETTER:
        return _WIDTH_OF_LETTER[letter]
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.9
    return 1.3 if letter.isupper() else 1.0


@lru_cache(maxsize=4096)
def lines_of(text: str, width: float) -> int:
    """How many lines the text takes when it is wrapped at its spaces."""
    lines = 0
    for paragraph in text.splitlines() or [""]:
        lines, used = lines + 1, 0.0
        for word in paragraph.split(" "):
            if used and used + width_of(word) > width:
                lines, used = lines + 1, 0.0
            # A word that is longer than a line is broken anywhere.
            more_lines = max(math.ceil(width_of(word) / width) - 1, 0)
            lines += more_lines
            used += width_of(word) - more_lines * width + width_of(" ")
    return lines


def row_height(lines: int) -> float:
    return min(_LINE_HEIGHT * lines + _ROW_PADDING, _HIGHEST_ROW)


def narrowed(widths: Sequence[float], is_text: Sequence[bool], room: float) -> list[float]:
    """The widest columns of text give way until all fit in the `room`, as far as they can."""

    def cut_to(limit: float) -> list[float]:
        pairs = zip(widths, is_text, strict=True)
        return [min(width, limit) if may_wrap else width for width, may_wrap in pairs]

    limit = math.ceil(max(widths))
    while limit > _NARROWEST_TEXT and sum(cut_to(limit)) > room:
        limit -= 1
    return cut_to(limit)


def pages_across(widths: Sequence[float], naming: Sequence[int], first_added: int) -> Pages:
    """Landscape pages side by side, on each of which the `naming` columns tell the rows apart.

    The added columns start a page of their own, unless that takes a page more.
    """
    room, widths = LANDSCAPE_WIDTH / SMALLEST_SCALE, [width + _GUTTER for width in widths]
    if sum(widths) <= room:
        return Pages(min(LANDSCAPE_WIDTH / sum(widths), 1), [], range(0))
    repeated = _repeated_columns(widths, naming, _MOST_REPEATED * room)

    def breaks_with(forced: int | None) -> list[int]:
        breaks, used = [], 0.0
        for column, width in enumerate(widths):
            if column and (used + width > room or column == forced):
                breaks.append(column)
                used = sum(widths[each] for each in repeated if each < column)
            used += width
        return breaks

    return Pages(
        SMALLEST_SCALE, min(breaks_with(first_added), breaks_with(None), key=len), repeated
    )


def _repeated_columns(widths: Sequence[float], naming: Sequence[int], room: float) -> range:
    """A spreadsheet repeats only neighbours. These are the run with the most room for names."""
    runs = [range(first, last + 1) for first in naming for last in naming if first <= last]
    fitting = [run for run in runs if sum(widths[column] for column in run) <= room]
    return max(
        fitting,
        key=lambda run: sum(widths[column] for column in run if column in naming),
        default=range(0),
    )
