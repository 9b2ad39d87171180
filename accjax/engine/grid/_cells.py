"""The inputs of a grid's cells, as arrays that broadcast, so that the full grid is never stored.

A cell is one point of the grid. A box is a part of the grid with one slice along each dimension.
Where a choice, such as the form of demand, is an axis, each option gives a variant of the problem.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.problems import Arrays, Problem

Region = tuple[slice, ...]
# The cells that are grouped by variant at a time. More would take more memory, and fewer would give
# each variant's program smaller calls.
_SORTED_AT_ONCE = 2**16


@dataclass(frozen=True)
class Cells:
    """Inputs over a box of cells. An array has length 1 along each dimension that it ignores."""

    shape: tuple[int, ...]
    inputs: Arrays
    # Where a choice is an axis, `variant` holds each cell's position in `variants`.
    variants: tuple[Problem, ...] = ()
    variant: NDArray[Any] = field(default_factory=lambda: np.zeros((), int))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def within(self, region: Region) -> "Cells":
        shape = tuple(len(range(n)[part]) for n, part in zip(self.shape, region, strict=True))
        inputs = {name: _part(values, region) for name, values in self.inputs.items()}
        return Cells(shape, inputs, self.variants, _part(self.variant, region))

    def picked(self, positions: NDArray[np.intp]) -> "Cells":
        """The cells at these positions in C order, as a flat list."""
        places = np.unravel_index(positions, self.shape or (1,))
        inputs = {
            name: each.reshape(()) if each.size == 1 else np.broadcast_to(each, self.shape)[places]
            for name, each in self.inputs.items()
        }
        return Cells(positions.shape, inputs)

    def fill(self, rows: NDArray[Any], start: int, stop: int) -> None:
        """Write the inputs of cells `start` to `stop`, in C order, one input to a row."""
        offset = 0
        for box in boxes(self.shape, start, stop):
            part = self.within(box)
            for row, values in zip(rows, part.inputs.values(), strict=True):
                row[offset : offset + part.size].reshape(part.shape)[...] = values
            offset += part.size

    def by_variant(self, start: int, stop: int) -> Iterator[tuple[Problem, NDArray[Any], "Cells"]]:
        """The cells from `start` to `stop` in groups that share a program, with their positions."""
        varying = {name: values for name, values in self.inputs.items() if values.size > 1}
        fixed = {name: v.reshape(()) for name, v in self.inputs.items() if name not in varying}
        for first in range(start, stop, _SORTED_AT_ONCE):
            rows = np.empty((len(varying) + 1, min(_SORTED_AT_ONCE, stop - first)))
            with_variant = Cells(self.shape, varying | {"variant": self.variant})
            with_variant.fill(rows, first, first + rows.shape[1])
            for code, problem in enumerate(self.variants):
                if (at := np.flatnonzero(rows[-1] == code)).size:
                    taken = dict(zip(varying, rows[:-1, at], strict=True))
                    yield problem, first + at, Cells(at.shape, self.inputs | fixed | taken)


def _part(values: NDArray[Any], region: Region) -> NDArray[Any]:
    if values.size == 1:
        return values
    return values[
        tuple(s if n > 1 else slice(None) for s, n in zip(region, values.shape, strict=True))
    ]


def boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Region]:
    """A run of cells in C order as a few boxes, which NumPy fills without index arithmetic."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        index, into = divmod(start, inner)
        whole = 0 if into else (stop - start) // inner
        if whole:
            yield (slice(index, index + whole), *(slice(0, n) for n in shape[1:]))
            start += whole * inner
        else:
            end = min(inner, into + stop - start)
            yield from ((slice(index, index + 1), *box) for box in boxes(shape[1:], into, end))
            start += end - into
