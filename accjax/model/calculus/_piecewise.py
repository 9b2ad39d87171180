"""Following a system from one end to the other, a smooth piece at a time.

Method: discontinuity locking (Park and Barton 1996). Within a piece every switch is held on its
side, so the steps see smooth equations. A piece ends at the next break, whose place is known, or
at the first event. The sides are then read anew, a short way into the next piece.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._adaptive import Piece
from accjax.model.calculus._events import Resolution, Watch, settled
from accjax.model.calculus._power_laws import substituted
from accjax.model.calculus._system import (
    Accuracy,
    Breaks,
    Equations,
    Flag,
    Shape,
    System,
    Totals,
    accuracy_for,
    any_of,
    choose,
)

# A system that switches more often, as one that slides along a switch does, is flagged.
MOST_PIECES = 1000
# Closer than this to where a power law dies out, rounding would spoil the second derivatives.
_POWER_LAW_RESOLUTION = 1e-10
_ROUNDING = 16 * float(np.finfo(np.float64).eps)


class Followed(NamedTuple):
    values: list[Array]  # the states and then the integrals, at the end
    sizes: Array  # what the error of each is relative to
    time: Array  # at which it ended
    at_root: Array
    is_inaccurate: Array


class _Way(NamedTuple):
    time: Array
    totals: Totals
    passed: Array  # for each break
    root_sign: Array  # 0 until the expression has been seen
    at_root: Array
    is_finished: Array
    pieces: Array


def integrate_piecewise(
    system: System, start: Array, end: Array, initial: Sequence[Array], precise: Flag
) -> Followed:
    """Forwards or backwards, from the initial values of the states."""
    shape, accuracy = system.shape, accuracy_for(precise)
    values = jnp.array([*initial, *[0.0] * shape.integrals], float)
    totals = Totals(
        values, lax.abs(lax.stop_gradient(values)), jnp.zeros(len(values)), jnp.asarray(False)
    )
    follower = _Follower(system, start, end, accuracy, _resolution(shape, accuracy, start, end))

    passed = jnp.zeros(0 if system.breaks is None else len(system.breaks.positions), bool)
    zero, no = jnp.zeros(()), jnp.asarray(False)
    way = _Way(start, totals, passed, zero, no, no, zero)
    if shape.has_events or system.breaks is not None:
        way = lax.while_loop(
            lambda way: ~way.is_finished & (way.pieces < MOST_PIECES), follower.one_piece, way
        )
    else:
        way = follower.one_piece(way)

    values, sizes, errors, is_inaccurate = way.totals
    is_inaccurate |= any_of(errors > accuracy.promised * sizes) | ~way.is_finished
    return Followed(list(values), sizes, way.time, way.at_root, is_inaccurate)


def _resolution(shape: Shape, accuracy: Accuracy, start: Array, end: Array) -> Resolution:
    start, end = lax.stop_gradient((start, end))
    share = accuracy.resolution
    if shape.power_law_states:
        share = lax.max(share, _POWER_LAW_RESOLUTION)
    least = accuracy.least_resolution * lax.abs(end - start) + _ROUNDING * lax.abs(start)
    return Resolution(start, share, least)


def _next_break(breaks: Breaks, passed: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Where the piece ends at the latest, and a flag for the break that lies there, if any."""
    positions, origin, goal = lax.stop_gradient((breaks.positions, start, end))
    is_ahead = breaks.is_crossed & ~passed & jnp.isfinite(positions)
    distances = choose(is_ahead, choose(goal < origin, -positions, positions), np.inf)
    is_nearest = is_ahead & (distances == distances.min())
    # Of breaks at the same place only one is taken, since they may move apart.
    places = choose(is_nearest, np.arange(len(positions), dtype=float), np.inf)
    is_next = is_nearest & (places == places.min())
    return choose(is_next.any(), choose(is_next, breaks.positions, 0).sum(), end), is_next


class _Follower(NamedTuple):
    system: System
    start: Array
    end: Array
    accuracy: Accuracy
    resolution: Resolution

    def one_piece(self, way: _Way) -> _Way:
        system, shape = self.system, self.system.shape
        limit, is_next = self.end, way.passed
        if system.breaks is not None:
            limit, is_next = _next_break(system.breaks, way.passed, self.start, self.end)
        states = [way.totals.values[place] for place in range(shape.states)]
        sides = system.sides_after(way.passed, way.time, states, self._short_step(way.time, limit))

        if shape.has_events or shape.seeks_root:
            way, is_stopped = self._to_first_event(way, sides, limit)
        else:
            way = way._replace(time=limit, totals=self._to(limit, way, sides))
            is_stopped = jnp.asarray(False)
        return way._replace(
            passed=way.passed | (is_next & ~is_stopped),
            is_finished=way.is_finished | (~is_stopped & ~any_of(is_next)),
            pieces=way.pieces + 1,
        )

    def _short_step(self, start: Array, towards: Array) -> Array:
        return choose(towards < start, -1, 1) * self.resolution.at(start)

    def _to(self, end: Array, way: _Way, sides: Any) -> Totals:
        """Across a piece without events."""
        shape, field = self.system.shape, self.system.field(sides, way.time, end)
        change = substituted(
            field, shape, way.totals.values, way.time, end, self.resolution.at(way.time)
        )
        piece = Piece(
            change.equations,
            shape,
            way.time,
            end,
            self.accuracy,
            original_ends=self.system.original_ends,
        )
        totals = piece.crossed(way.totals._replace(values=change.carried)).totals
        return totals._replace(
            values=change.restored(totals.values),
            is_inaccurate=totals.is_inaccurate | change.is_inaccurate,
        )

    def _to_first_event(self, way: _Way, sides: Any, limit: Array) -> tuple[_Way, Array]:
        shape, field = self.system.shape, self.system.field(sides, way.time, limit)
        # An integrand may be singular at the event. Then that is found first, to be a known end.
        locates_first = shape.may_be_singular and shape.integrals > 0
        totals = way.totals
        if locates_first:
            values, sizes, errors = (each[: shape.states] for each in totals[:3])
            totals = Totals(values, sizes, errors, totals.is_inaccurate)
        change = substituted(
            field, shape, totals.values, way.time, limit, self.resolution.at(way.time)
        )
        totals = totals._replace(values=change.carried)

        sign, starts_at_root, is_wanted = way.root_sign, jnp.bool_(False), jnp.bool_(True)
        if shape.seeks_root:
            value = self._sought_at_start(change.equations, way.time, limit, change.carried)
            sign = choose(sign == 0, choose(value < 0, -1, 1), sign)
            starts_at_root, is_wanted = sign * value <= 0, sign * value > 0
        watch = Watch(self.resolution, sign if shape.seeks_root else None)
        piece = Piece(change.equations, shape, way.time, limit, self.accuracy, watch)
        totals, time, at_switch, at_root = piece.crossed(totals, is_wanted)

        time = choose(is_wanted, time, way.time)
        is_stopped = at_switch | at_root | ~is_wanted
        ends_search = at_root | ~is_wanted
        event = settled(change.equations, watch, shape, time, totals.values, ends_search)
        is_pole = at_root & event.is_zero & (event.root_rate * (limit - way.time) > 0)
        time = choose(is_stopped, event.time, limit)
        totals = totals._replace(
            values=change.restored(choose(is_stopped, event.values, totals.values)),
            is_inaccurate=totals.is_inaccurate | change.is_inaccurate | is_pole,
        )
        if locates_first:
            whole = self._to(time, way, sides)
            totals = whole._replace(is_inaccurate=whole.is_inaccurate | totals.is_inaccurate)
        has_root = starts_at_root | (at_root & event.is_zero & ~is_pole)
        return _Way(time, totals, way.passed, sign, has_root, ends_search, way.pieces), is_stopped

    def _sought_at_start(
        self, equations: Equations, start: Array, end: Array, states: Array
    ) -> Array:
        start, end, states = lax.stop_gradient((start, end, states))
        value = equations.margins(start, states)[0][-1]
        if self.system.shape.has_divisions:
            inside = start + self._short_step(start, end)
            value = choose(jnp.isnan(value), equations.margins(inside, states)[0][-1], value)
        return lax.stop_gradient(value)
