"""The cases around a point, one after another.

`_space.py` defines a case, a cut axis and a coupled switch.

A *window* holds, on each axis that is cut, the piece of its centre and so many pieces on either
side. Its cases are all combinations of those pieces and of sides of the coupled switches. They are
counted off as on an odometer, so that no list of them is kept. Where the pieces are few, one
window holds every case there is.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import next_break
from accjax.solver._arrays import select
from accjax.solver.chosen._space import RADII, Case, Line, Space
from accjax.solver.chosen._whole_numbers import are_few
from accjax.solver.general import table_of_moves

# Coupled switches are flipped singly, then in pairs and so on, up to so many joint ways.
MOST_JOINT_FLIPS = 34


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
        # A row of flags for each way to flip some switches. The first flips none.
        flips = table_of_moves(np.zeros(space.coupled_count, bool), MOST_JOINT_FLIPS)
        self.flips = np.vstack([np.zeros(space.coupled_count), flips]).astype(np.float32)
        self.has_all_flips = len(self.flips) == 2**space.coupled_count
        # Where each combination of whole numbers is tried and leaves one line at most, its search
        # crosses every break by itself.
        is_one_line = (~space.is_whole).sum() <= 1
        self.needs_no_sides = are_few(space, space.everywhere) & is_one_line

    def window_around(self, centre: Array) -> Window:
        space = self.space
        low, high = [*space.everywhere.low], [*space.everywhere.high]
        for axis in space.cut_axes:
            low[axis], high[axis] = self._pieces_around(centre, axis)
        return Window(centre, jnp.stack(low), jnp.stack(high), space.sides(centre))

    def holds_all(self, window: Window) -> Array:
        covers = (window.low <= 0) & (window.high >= self.space.width)
        return jnp.logical_and(covers.all(), self.has_all_flips | self.needs_no_sides)

    def first(self, window: Window) -> Position:
        return self._position(window, window.low, jnp.int32(0), jnp.bool_(False))

    def after(self, last: Position, window: Window) -> Position:
        carries = (last.flip + 1 == len(self.flips)) | self.needs_no_sides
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
            line = self._line(window.centre, axis)
            ends = next_break(space.formulas_on, low[axis], window.high[axis], line)
            high[axis], next_low[axis] = ends
        sides = window.sides
        if space.coupled_count:
            is_flipped = jnp.stack([jnp.asarray(column)[flip] for column in self.flips.T]) > 0
            sides = jnp.where(self.needs_no_sides, jnp.nan, select(is_flipped, 1 - sides, sides))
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
