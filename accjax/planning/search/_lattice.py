"""Rounding to evenly spaced points, such as price points, whole cases and whole days.

The points are `offset + n·step` for whole n. A step of 0 is no rule, and leaves a figure as it is.
The searches in NumPy and the compiled ones share these functions, so both see the same points.
"""

from types import ModuleType
from typing import Any, TypeVar

import numpy as np

# A figure this near to a point, relative to its size, lies on it. That is far above the error of
# floating point, and far below a difference that anybody would pay for.
ROUNDING = 1e-11

# An array of NumPy or of JAX. `xp` is the library that it belongs to.
Figures = TypeVar("Figures")


def round_up(figures: Figures, step: Any, offset: Any = 0.0, xp: ModuleType = np) -> Figures:
    """The first point that is at least the figure."""
    steps = (xp.multiply(figures, 1 - ROUNDING) - offset) / xp.where(step > 0, step, 1)
    points: Figures = xp.where(step > 0, offset + xp.ceil(steps) * step, figures)
    return points


def round_down(figures: Figures, step: Any, offset: Any = 0.0, xp: ModuleType = np) -> Figures:
    """The last point that is at most the figure."""
    steps = (xp.multiply(figures, 1 + ROUNDING) - offset) / xp.where(step > 0, step, 1)
    points: Figures = xp.where(step > 0, offset + xp.floor(steps) * step, figures)
    return points
