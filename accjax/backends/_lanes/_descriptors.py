"""Array descriptors ("dope vectors"), which tell compiled code where NumPy's arrays lie.

With them, inputs are read in place whatever their strides, and the axes of a grid are never
expanded. There are two tables, of four 64-bit words to a line. `_cell_loop` reads them.

For each input: its address, a count of terms, the address of the terms, and its slot. Those that
vary come first.

- With a count of 0, the input is the same for all cells.
- With a count of -1, it has one element for each cell, in order.
- Otherwise it has a term for each axis along which it varies. A term is three floats: the cells to
  a step along the axis, the axis's length, and the elements to a step. The element of a cell is the
  sum over the terms of (cell // cells to a step) % length · elements to a step.

For each row of results that is wanted: its slot, its item size, its address, and how to write a
whole vector of it. The slots are the numbers of a cell's results, flattened, and then its inputs.
The rows are in the order of their slots.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.backends._kernel import Arrays, Inputs

SAME_FOR_ALL, IN_ORDER = 0, -1
# How a row is written: as any can be, as whole lines of the cache, or as one byte for each cell.
BY_COPY, BY_LINES, BY_BYTES = range(3)
LINE_BYTES = 64
# A set of inputs is one word, in which inputs share bits if there are more than this. One further
# bit stands for the first vector of a call, before which nothing is known.
INPUT_BITS = 62
FIRST_VECTOR = 1 << INPUT_BITS
_Line = tuple[int, int, int, int]


def bit_of_input(slot: int) -> int:
    return 1 << slot % INPUT_BITS


class Descriptors:
    """Both tables. It keeps alive all that they point at."""

    def __init__(self, cells: Inputs, results: Arrays, slots: Mapping[str, range]) -> None:
        """`slots` are those of each result. Any other name in `results` is that of an input."""
        self._kept_alive: list[NDArray[Any]] = []
        inputs, rows = self._of_inputs(cells), self._of_rows(cells, results, slots)
        tables = np.array(inputs + rows, np.int64)
        self.input_table = self._address(tables)
        self.row_table, self.row_count = self.input_table + tables[: len(inputs)].nbytes, len(rows)

    def _address(self, array: NDArray[Any]) -> int:
        self._kept_alive.append(array)
        return array.ctypes.data

    def _of_inputs(self, cells: Inputs) -> list[_Line]:
        given, size = cells.inputs.values(), math.prod(cells.shape)
        # Most inputs are single numbers, and one array for all of them saves time.
        singles = [values.item() if values.size == 1 else 0 for values in given]
        first_single = self._address(np.array(singles, np.float64))
        varying: list[_Line] = []
        same: list[_Line] = []
        for place, values in enumerate(given):
            if values.size == 1:
                same.append((first_single + 8 * place, SAME_FOR_ALL, 0, place))
                continue
            values = np.require(values, np.float64, ["ALIGNED"])
            is_in_order = values.size == size and values.flags.c_contiguous
            terms = [(1, size, 1)] if is_in_order else _terms(values, cells.shape)
            count = IN_ORDER if is_in_order else len(terms)
            terms_at = self._address(np.array(terms, np.float64))
            varying.append((self._address(values), count, terms_at, place))
        return varying + same

    def _of_rows(self, cells: Inputs, results: Arrays, slots: Mapping[str, range]) -> list[_Line]:
        rows: list[_Line] = []
        for name, values in results.items():
            wanted = slots.get(name)
            if wanted is None:
                slot = sum(map(len, slots.values())) + list(cells.inputs).index(name)
                wanted = range(slot, slot + 1)
            first_row, row_bytes = self._address(values), values.shape[-1] * values.itemsize
            for row, slot in enumerate(wanted):
                address = first_row + row * row_bytes
                rows.append((slot, values.itemsize, address, _way(values.itemsize, address)))
        return sorted(rows)


def _way(itemsize: int, address: int) -> int:
    if itemsize == 8 and address % LINE_BYTES == 0:
        return BY_LINES
    return BY_BYTES if itemsize == 1 else BY_COPY


def _terms(values: NDArray[Any], shape: tuple[int, ...]) -> list[tuple[int, int, int]]:
    return [
        (math.prod(shape[axis + 1 :]), length, stride // values.itemsize)
        for axis, (length, stride) in enumerate(zip(values.shape, values.strides, strict=True))
        if length > 1
    ]
