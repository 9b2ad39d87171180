"""The cases around a point, one after another.

`_space.py` defines a case, a cut axis and a coupled switch.

A *window* holds, on each axis that is cut, the piece of its centre and so many pieces on either
side. Its cases are all combinations of those pieces and of sides of the coupled switches. They are
counted off as on an odometer, so that no list of them is kept. Where the pieces are few, one
window holds every case there is.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from accjax.model import next_break
from accjax.solver._arrays import select
from accjax.solver.chosen._space import Case, Line, Space

# By the number of axes that are cut, the pieces on either side of a window's centre. They keep a
# window below a thousand boxes, each of which costs a search.
RADII = {0: 0, 1: 100, 2: 12, 3: 4, 4: 2, 5: 1, 6: 1}
# Coupled switches are flipped singly, then in pairs and so on, while the ways stay within this.
MOST_FLIPS = 40


class Window(NamedTuple):
    centre: Array
    low: Array
    high: Array
    sides: Array  # at the centre


class Position(NamedTuple):
    """The odometer's reading."""

    case: Case
    next_low: Array  # on each axis, where the next piece starts
    flip: Array  # a row of the table of flips
    is_past_end: Array


class Cases:
    def __init__(self, space: Space) -> None:
        self.space, self.radius = space, RADII[len(space.cut_axes)]
        self.flips = _ways_to_flip(space.coupled_count)
        self.has_all_flips = len(self.flips) == 2**space.coupled_count

    def first_ascent(self) -> Case:
        """The whole space, or only a corner of it if any window would hold every case."""
        space, everywhere = self.space, self.space.everywhere
        if not (self.has_all_flips and space.is_whole[space.cut_axes].all() and space.cut_axes):
            return everywhere
        is_small = jnp.where(space.is_whole, space.width <= self.radius, True).all()
        return everywhere._replace(high=jnp.where(is_small, everywhere.low, everywhere.high))

    def window_around(self, point: Array) -> Window:
        space = self.space
        centre = jnp.where(space.is_whole, jnp.round(point), point)
        low, high = [*space.everywhere.low], [*space.everywhere.high]
        for axis in space.cut_axes:
            if space.is_whole[axis]:
                low[axis] = jnp.maximum(centre[axis] - self.radius, 0)
                high[axis] = jnp.minimum(centre[axis] + self.radius, space.width[axis])
            else:
                low[axis], high[axis] = self._pieces_around(centre, axis)
        return Window(centre, jnp.stack(low), jnp.stack(high), space.sides(centre))

    def holds_all(self, window: Window) -> Array:
        covers = (window.low <= 0) & (window.high >= self.space.width)
        return jnp.logical_and(covers.all(), self.has_all_flips)

    def first(self, window: Window) -> Position:
        return self._position(window, window.low, jnp.int32(0), jnp.bool_(False))

    def after(self, last: Position, window: Window) -> Position:
        carries = last.flip + 1 == len(self.flips)
        flip, low = jnp.where(carries, 0, last.flip + 1), [*last.case.low]
        for axis in self.space.cut_axes:
            is_last_piece = last.case.high[axis] >= window.high[axis]
            turned = jnp.where(is_last_piece, window.low[axis], last.next_low[axis])
            low[axis] = jnp.where(carries, turned, low[axis])
            carries &= is_last_piece
        return self._position(window, jnp.stack(low), flip, carries)

    def _position(self, window: Window, low: Array, flip: Array, is_past_end: Array) -> Position:
        """The case whose box has this lowest corner."""
        space, high, next_low = self.space, [*window.high], [*window.high]
        for axis in space.cut_axes:
            if space.is_whole[axis]:
                high[axis], next_low[axis] = low[axis], low[axis] + 1
            else:
                line = self._line(window.centre, axis)
                ends = next_break(space.formulas_on, low[axis], window.high[axis], line)
                high[axis], next_low[axis] = ends
        sides = window.sides
        if space.coupled_count:
            is_flipped = jnp.stack([jnp.asarray(column)[flip] for column in self.flips.T]) > 0
            sides = select(is_flipped, 1 - sides, sides)
        return Position(Case(low, jnp.stack(high), sides), jnp.stack(next_low), flip, is_past_end)

    def _line(self, through: Array, axis: int) -> Line:
        return Line(self.space.given, through, jnp.arange(self.space.size) == axis)

    def _pieces_around(self, centre: Array, axis: int) -> tuple[Array, Array]:
        """The window's ends on one axis. The way down is the way up in a mirror."""
        space, line = self.space, self._line(centre, axis)
        width = space.width[axis]

        def mirrored(distance_from_top: Array, line: Line) -> Array:
            return space.formulas_on(width - distance_from_top, line)

        def end_of_pieces(law: Callable[[Array, Line], Array], start: Array) -> Array:
            # The end of the last piece passed, the start of the next, and how many were passed.
            end, _, _ = lax.while_loop(
                lambda state: (state[0] < width) & (state[2] <= self.radius),
                lambda state: (*next_break(law, state[1], width, line), state[2] + 1),
                (start, start, 0),
            )
            return end

        low = width - end_of_pieces(mirrored, width - centre[axis])
        return low, end_of_pieces(space.formulas_on, centre[axis])


def _ways_to_flip(count: int) -> NDArray[np.float32]:
    """A row of flags for each way to flip some of so many switches. The first flips none."""
    ways: list[tuple[int, ...]] = [()]
    for size in range(1, count + 1):
        more = list(combinations(range(count), size))
        if size > 1 and len(ways) + len(more) > MOST_FLIPS:
            break
        ways += more
    flags = [[switch in way for switch in range(count)] for way in ways]
    return np.array(flags, np.float32).reshape(len(ways), count)
