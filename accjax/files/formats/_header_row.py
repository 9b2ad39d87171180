"""Which of a file's first rows is the header, since titles and notes may stand above it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

# How far down a header may stand. Each row more is read once for every delimiter and sheet.
HEADER_ROWS = 50
# Longer text is no name, and would be slow to look up.
_LONGEST_NAME = 200

# Whether the caller is looking for a column with this header.
IsWanted = Callable[[str], bool]


class HeaderScore(NamedTuple):
    """The header is the row with the most wanted names, and of those the one with most words."""

    wanted_names: int
    words: int


def header_score(row: Sequence[Any], is_wanted: IsWanted) -> HeaderScore:
    filled = [cell for cell in row if cell is not None and str(cell).strip()]
    words = [cell for cell in filled if isinstance(cell, str) and any(map(str.isalpha, cell))]
    # Among numbers, a lone letter is a grade or a name, not one of the paper's symbols.
    has_numbers = len(words) < len(filled)
    names = [word[:_LONGEST_NAME] for word in words if len(word.strip()) > 1 or not has_numbers]
    return HeaderScore(sum(map(is_wanted, names)), len(words))


def completed_headers(row: Sequence[Any], row_above: Sequence[Any]) -> list[str]:
    """The headers, with empty ones filled from the row above, as a header on two rows needs.

    A row above with only one filled cell is a title, and is not used.
    """
    lower, upper = _as_texts(row), _as_texts(row_above)
    if sum(bool(text.strip()) for text in upper) < 2:
        return lower
    upper += [""] * len(lower)
    return [low if low.strip() else high for low, high in zip(lower, upper, strict=False)]


def _as_texts(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]
