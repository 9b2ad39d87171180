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

# All pieces together get this many times the patience of one. A system that needs more, as one that
# slides along a switch does, has no value and is flagged.
_PATIENCE_OF_ALL_PIECES = 4
# A piece shorter than this many resolutions may be due to rounding. The resolution is then blurred,
# up to this share of the whole range.
_CHATTER, _MOST_BLUR = 100, 1e-8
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


def integrate_piecewise(
    system: System, start: Array, end: Array, initial: Sequence[Array], precise: Flag
) -> Followed:
    """Forwards or backwards, from the initial values of the states."""
    shape, accuracy = system.shape, accuracy_for(precise)
    values = jnp.array([*initial, *[0.0] * shape.integrals], float)
    zero, no = jnp.zeros(()), jnp.asarray(False)
    totals = Totals(values, lax.abs(lax.stop_gradient(values)), jnp.zeros(len(values)), no, zero)
    passed = jnp.zeros(0 if system.breaks is None else len(system.breaks.positions), bool)
    way = _Way(start, totals, passed, zero, no, no)
    resolution = _resolution(shape, accuracy, start, end)
    most_blur = _MOST_BLUR * lax.stop_gradient(lax.abs(end - start))

    def goes_on(so_far: tuple[_Way, Array]) -> Array:
        way = so_far[0]
        has_time: Array = way.totals.steps < _PATIENCE_OF_ALL_PIECES * accuracy.patience
        return has_time & ~way.is_finished

    def advance(so_far: tuple[_Way, Array]) -> tuple[_Way, Array]:
        """Where rounding flips a switch to and fro, the resolution is blurred until it stops."""
        way, blur = so_far
        blurred = resolution._replace(least=resolution.least + blur)
        further = _Follower(system, start, end, accuracy, blurred).one_piece(way)
        if shape.has_events:
            length, unit = lax.stop_gradient(lax.abs(further.time - way.time)), blurred.at(way.time)
            blur = choose(length < _CHATTER * unit, lax.min(4 * unit, most_blur), 0)
        return further, blur

    if shape.has_events or system.breaks is not None:
        way, _ = lax.while_loop(goes_on, advance, (way, zero))
    else:
        way, _ = advance((way, zero))

    values, sizes, errors, is_inaccurate, _ = way.totals
    is_inaccurate |= any_of(errors > accuracy.promised * sizes) | ~way.is_finished
    values = choose(way.is_finished, values, np.nan)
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
            totals=way.totals._replace(steps=way.totals.steps + 1),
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
            totals = totals._replace(values=values, sizes=sizes, errors=errors)
        change = substituted(
            field, shape, totals.values, way.time, limit, self.resolution.at(way.time)
        )
        totals = totals._replace(values=change.carried)

        sign, starts_at_root, is_wanted = way.root_sign, jnp.bool_(False), jnp.bool_(True)
        if shape.seeks_root:
            value = self._sought_at_start(change.equations, way.time, limit, change.carried)
            sign = choose(sign == 0, choose(value < 0, -1, 1), sign)
            starts_at_root, is_wanted = sign * value <= 0, sign * value > 0
        # Second derivatives grow without bound on the way to such a singularity, and cancel only
        # if they are followed closely. The values alone would allow much longer steps.
        falls = None
        if change.stays_singular is not None:
            falls = choose(change.stays_singular, self.accuracy.steepest_fall, np.inf)
        watch = Watch(self.resolution, sign if shape.seeks_root else None, falls)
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
            is_inaccurate = whole.is_inaccurate | totals.is_inaccurate
            steps = whole.steps + totals.steps - way.totals.steps
            totals = whole._replace(is_inaccurate=is_inaccurate, steps=steps)
        has_root = starts_at_root | (at_root & event.is_zero & ~is_pole)
        return _Way(time, totals, way.passed, sign, has_root, ends_search), is_stopped

    def _sought_at_start(
        self, equations: Equations, start: Array, end: Array, states: Array
    ) -> Array:
        start, end, states = lax.stop_gradient((start, end, states))
        value = equations.margins(start, states)[0][-1]
        if self.system.shape.has_divisions:
            inside = start + self._short_step(start, end)
            value = choose(jnp.isnan(value), equations.margins(inside, states)[0][-1], value)
        return lax.stop_gradient(value)
