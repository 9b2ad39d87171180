"""What the compiler can handle at all, and the error that hands a function to XLA."""

from typing import Any

import numpy as np

# Beyond this LLVM takes minutes. Arrays of thousands of numbers in a cell are work for XLA.
MOST_VALUES = 200_000

# LLVM's name for each type of number.
ELEMENT_TYPES: dict[np.dtype[Any], str] = {
    np.dtype("float64"): "double",
    np.dtype("float32"): "float",
    np.dtype("bool"): "i1",
    **{np.dtype(f"int{bits}"): f"i{bits}" for bits in (8, 16, 32, 64)},
    **{np.dtype(f"uint{bits}"): f"i{bits}" for bits in (8, 16, 32, 64)},
}


class UnsupportedError(Exception):
    """Something that only XLA can compile. The message names it."""


class TooLargeError(UnsupportedError):
    """A function with more values than LLVM compiles in reasonable time."""


def require_supported(dtype: Any, count: int) -> None:
    """For so many values of this type."""
    if count > MOST_VALUES:
        raise TooLargeError("arrays this large")
    if dtype not in ELEMENT_TYPES:
        raise UnsupportedError(f"numbers of type {dtype}")
