"""Group-by operations on plain arrays, fast enough for millions of rows.

A code is a whole number from 0 up that stands for a label, such as a product.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.intp]


class Segments:
    """Rows that are sorted by group, so that each group is one segment (segmented reduction).

    The last axis of an array is that of the rows, or of the segments.
    """

    def __init__(self, sizes: Codes) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        self._has_empty_segment = not sizes.all()

    def __len__(self) -> int:
        return len(self.sizes)

    @classmethod
    def of_sorted(cls, codes: Codes) -> "Segments":
        """A segment for each code from 0 to the largest."""
        return cls(np.bincount(codes))

    @property
    def ends(self) -> Codes:
        """The last row of each segment."""
        return self.starts + self.sizes - 1

    @property
    def codes(self) -> Codes:
        """Each row's segment."""
        return self.spread(np.arange(len(self)))

    def slices(self) -> list[slice]:
        return [*map(slice, self.starts.tolist(), (self.starts + self.sizes).tolist())]

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> Floats:
        """One value for each segment. NaN for a segment without rows."""
        if not self._has_empty_segment:
            return operation.reduceat(values, self.starts, axis=-1)
        has_rows = self.sizes > 0
        reduced = np.full((*values.shape[:-1], len(self)), np.nan)
        reduced[..., has_rows] = operation.reduceat(values, self.starts[has_rows], axis=-1)
        return reduced

    def sum(self, values: NDArray[Any]) -> Floats:
        return self.reduce(np.add, values)

    def mean(self, values: NDArray[Any]) -> Floats:
        return self.sum(values) / self.sizes

    def min(self, values: NDArray[Any]) -> Floats:
        return self.reduce(np.minimum, values)

    def max(self, values: NDArray[Any]) -> Floats:
        return self.reduce(np.maximum, values)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each segment's value, repeated for its rows."""
        return np.repeat(values, self.sizes, axis=-1)


def combined_codes(first: Codes, *others: Codes) -> Codes:
    """A code for each combination that occurs, in lexicographic order and without gaps."""
    codes = first
    for other in others or [np.zeros(1, np.intp)]:
        keys = np.multiply(codes, int(other.max()) + 1, dtype=np.int64)
        keys += other
        codes = _ranks(keys)
    return codes


def _ranks(keys: Codes) -> Codes:
    """Each key's place among the distinct keys."""
    # A table of all possible keys is faster than hashing, while it is not much longer than they.
    if keys.max() >= 4 * len(keys):
        return np.asarray(pd.factorize(keys, sort=True)[0])
    occurs = np.zeros(keys.max() + 1, bool)
    occurs[keys] = True
    return keys if occurs.all() else (np.cumsum(occurs) - 1)[keys]


def sum_by(codes: Codes, values: NDArray[Any], length: int = 0) -> Floats:
    """The sum for each code, for rows in any order. The result has at least this `length`."""
    return np.asarray(np.bincount(codes, values, length), float)


def first_rows(codes: Codes) -> Codes:
    """The first row with each code."""
    rows = np.zeros(codes.max() + 1, np.intp)
    # Of several writes to one place the last one stays, so the rows are written backwards.
    rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return rows
