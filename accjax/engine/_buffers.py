"""A memory pool for large arrays, which reuses the pages of results that were freed.

A fresh page must be mapped and zeroed, and on a virtual machine fetched from the host. For a table
of scenarios that can take longer than solving them.
"""

import math
import mmap
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.engine._memory import spare_pages

# In bytes. Arrays are rounded up to whole huge pages, each of which takes one fault instead of 512.
HUGE_PAGE = 2**21
# Smaller arrays are left to NumPy. A lower limit would save faults, and waste more of a huge page.
LEAST_POOLED = HUGE_PAGE // 4
# The most bytes in the pool. More speeds up larger repeated sweeps, and holds on to more memory.
MOST_KEPT = 2**30
# An array may take a spare map up to this many times its size. More would serve more calls from the
# pool, and let a small result hold on to more memory.
MOST_OVERSIZE = 2


class _Lease:
    """Owns an array's pages, and returns them to the pool when it and all its views are freed."""

    def __init__(self, pages: mmap.mmap, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        # Linux before 6.7 does not start a map on a huge page, so each map has one to spare.
        skipped = -np.frombuffer(pages, np.uint8).ctypes.data % HUGE_PAGE
        array = np.frombuffer(pages, dtype, math.prod(shape), skipped).reshape(shape)
        self.__array_interface__ = array.__array_interface__
        weakref.finalize(self, _give_back, pages).atexit = False


def empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """As `numpy.empty`, but a large array takes its memory from the pool."""
    size = math.prod(shape) * dtype.itemsize
    if not LEAST_POOLED <= size <= MOST_KEPT or not hasattr(mmap, "MADV_FREE"):
        return np.empty(shape, dtype)
    pages = _pages(HUGE_PAGE * (math.ceil(size / HUGE_PAGE) + 1))
    return np.asarray(_Lease(pages, shape, dtype))


def _pages(size: int) -> mmap.mmap:
    """The smallest spare map that will do, or else a new one."""
    # A deque needs no lock, which a finaliser could not safely take. Another thread may be first.
    for pages in sorted(spare_pages.copy(), key=len):
        if size <= len(pages) <= MOST_OVERSIZE * size:
            with suppress(ValueError, IndexError):
                spare_pages.remove(pages)
                return pages
    # The work has grown, so smaller maps are of no more use.
    for pages in spare_pages.copy():
        if len(pages) < size:
            with suppress(ValueError, IndexError):
                spare_pages.remove(pages)
    try:
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError from error
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


def _give_back(pages: mmap.mmap) -> None:
    with suppress(OSError, IndexError):
        # The system may take these pages whenever it wants them.
        pages.madvise(mmap.MADV_FREE)
        spare_pages.append(pages)
        while sum(map(len, spare_pages.copy())) > MOST_KEPT:
            spare_pages.popleft()
