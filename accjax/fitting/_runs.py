"""Rows that are sorted by group, so that each group is one run."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax.fitting._results import Floats

Flags = NDArray[np.bool_]
Codes = NDArray[np.intp]


class Runs:
    """The last axis of an array is that of the rows, or of the groups."""

    def __init__(self, sizes: Codes) -> None:
        self.sizes, self.starts = sizes, np.cumsum(sizes) - sizes
        self._is_full = bool(sizes.all())

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> Floats:
        """NaN for a group without rows."""
        if self._is_full:
            return operation.reduceat(values, self.starts, axis=-1)
        found, present = np.full((*values.shape[:-1], len(self.sizes)), np.nan), self.sizes > 0
        found[..., present] = operation.reduceat(values, self.starts[present], axis=-1)
        return found

    def sum(self, values: NDArray[Any]) -> Floats:
        return self.reduce(np.add, values)

    def mean(self, values: NDArray[Any]) -> Floats:
        return self.sum(values) / self.sizes

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, self.sizes, axis=-1)

    @property
    def codes(self) -> Codes:
        return self.spread(np.arange(len(self.sizes)))

    def slices(self) -> list[slice]:
        return [*map(slice, self.starts.tolist(), (self.starts + self.sizes).tolist())]


def crossed(first: Codes, *others: Codes) -> Codes:
    """A code from 0 up for each combination that occurs, in sorted order."""
    codes = first
    for other in others or [np.zeros(1, np.intp)]:
        keys = np.multiply(codes, int(other.max()) + 1, dtype=np.int64)
        keys += other
        if keys.max() < 4 * len(keys):
            occurs = np.zeros(keys.max() + 1, bool)
            occurs[keys] = True
            codes = keys if occurs.all() else (np.cumsum(occurs) - 1)[keys]
        else:
            codes = pd.factorize(keys, sort=True)[0]
    return codes


def sum_by(codes: Codes, values: NDArray[Any], length: int = 0) -> Floats:
    return np.asarray(np.bincount(codes, values, length), float)


def one_of_each(codes: Codes) -> Codes:
    """The first row with each code."""
    rows = np.zeros(codes.max() + 1, np.intp)
    rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return rows
