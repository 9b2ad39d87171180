"""Events: switches and roots whose place shows only on the way.

Each has a *margin*, which is positive until it happens. Method: event location by Newton's method
on the step length. At each node the margin's tangent predicts its zero. A step that would pass a
predicted zero is taken again, shorter, and the next step goes no further than Newton's estimate.
So a margin that dips below zero between two nodes is caught too.

Invariant: no step that is kept passes an event by more than the resolution.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._compiler_hints import over
from accjax.model.calculus._singular_ends import Point
from accjax.model.calculus._steps import Stage
from accjax.model.calculus._system import Equations, Flag, Shape, Time, choose

# A tangent is trusted for this share of a step, which spans the widest gap between two nodes.
_TRUSTED = 0.3
# Just past a pole, a tangent predicts a zero about as far ahead as the pole lies behind. A true
# zero is much nearer than that.
_MUCH_NEARER = 1e-3
# A zero is refined only from within this many resolutions, which allows for noise in its margin.
# One that is further off is a jump.
_WITHIN_REACH = 256


class Resolution(NamedTuple):
    """The length of time within which events count as one. It grows with the way so far."""

    origin: Array
    share: Array
    least: Array

    def at(self, time: Array) -> Array:
        return self.share * lax.abs(lax.stop_gradient(time) - self.origin) + self.least


class Watch(NamedTuple):
    resolution: Resolution
    # What makes the last margin positive, if that is an expression whose root is sought.
    root_sign: Array | None
    # For each state, the most by which a step may take it towards 0, as a share of it.
    steepest_falls: Array | None


class Sighting(NamedTuple):
    """What a node sees. Each figure is the more pressing the larger it is."""

    overshoot: Array  # the share of the step that lies past a predicted zero
    # These three are only from the step's result.
    nearness: Array  # 1 over Newton's estimate of the next step
    at_switch: Array
    at_root: Array


def no_sighting() -> Sighting:
    return Sighting(*map(jnp.asarray, (0.0, 0.0, False, False)))


def _margins_and_rates(
    equations: Equations, watch: Watch, time: Array, states: Array, slopes: Array
) -> tuple[Array, Array, Flag]:
    along = np.float64(1), lax.stop_gradient(slopes[: len(states)])
    margins, rates, flag = jax.jvp(equations.margins, (time, states), along, has_aux=True)
    rates = lax.stop_gradient(rates)
    if watch.root_sign is not None:
        signs = choose(np.arange(len(margins)) == len(margins) - 1, watch.root_sign, 1)
        margins, rates = signs * margins, signs * rates
    return margins, rates, flag


def sighting(
    equations: Equations,
    watch: Watch,
    ends: tuple[Array, Array],
    point: Point,
    stage: Stage,
    slopes: Array,
    length: Array,
) -> tuple[Sighting, Flag]:
    """`length` is that of the step, in the units of x."""
    (start, end), time, speed, states = lax.stop_gradient(
        (ends, point.time.value, point.speed, stage.states)
    )
    margins, rates, flag = _margins_and_rates(equations, watch, time, states, slopes)
    margins, resolution = lax.stop_gradient(margins), watch.resolution.at(time)
    is_root = (np.arange(len(margins)) == len(margins) - 1) & (watch.root_sign is not None)
    # The search for a root ends where its expression has no value.
    is_past = (margins < 0) | (is_root & jnp.isnan(margins))
    falls = rates * speed < 0
    ahead = choose(falls, margins / lax.abs(rates), np.inf)  # in time, and negative if it is behind
    progress, step_time = lax.abs(time - start), lax.abs(speed) * length

    # A zero within the resolution of the start is the one that the piece began with.
    is_past &= progress >= resolution
    is_next = (ahead >= 0) & (ahead <= _TRUSTED * step_time) & (progress + ahead >= resolution)
    predicted = stage.fraction + ahead / step_time
    behind = choose(falls & (predicted > stage.fraction / 2), predicted, stage.fraction / 2)
    overshoot = 1 - choose(is_past, behind, choose(is_next, predicted, 1))
    # The last stage before the result is at the same time, but has rougher states.
    counts = (overshoot * step_time > resolution) & ((stage.fraction < 1) | stage.is_result)

    is_close = (ahead < resolution) & (ahead < _MUCH_NEARER * progress) & (progress >= resolution)
    has_arrived = (is_past | is_close) & stage.is_result
    nearness = lax.abs(speed) / lax.max(ahead, resolution)
    if watch.steepest_falls is not None:
        change = lax.stop_gradient(slopes[: len(states)]) * speed
        allowed = watch.steepest_falls * lax.max(states, lax.abs(change / speed) * resolution)
        of_states = choose((states > 0) & (change < 0), -change / allowed, 0)
        nearness = jnp.concatenate([nearness, of_states])
    seen = Sighting(
        overshoot=choose(counts, overshoot, 0).max(),
        nearness=choose(stage.is_result & (nearness > 0), nearness, 0).max(),
        at_switch=(has_arrived & ~is_root).any() & (lax.abs(end - time) > resolution),
        at_root=(has_arrived & is_root).any(),
    )
    return seen, flag


# The time, the values, the last step, and the slopes before it.
_Iterate = tuple[Array, Array, Array, Array]


class Settled(NamedTuple):
    time: Array
    values: Array
    # Of the root's margin: whether its tangent is 0 nearby, and its rate of change.
    is_zero: Array
    root_rate: Array


def settled(
    equations: Equations, watch: Watch, shape: Shape, time: Array, values: Array, at_root: Array
) -> Settled:
    """The event itself, from a point within the resolution of it, and with its derivatives.

    Three steps of Newton's method move the time, and Heun's method moves the values along. The
    steps have next to no length, but their derivatives are those of the implicit function theorem,
    up to the second. Where a power law may die out there are no derivatives at the event itself.
    The steps then have no length at all, and the gap is closed afterwards.
    """

    def newton(now: _Iterate, _: None) -> tuple[_Iterate, tuple[Array, ...]]:
        time, values, last_step, last_slopes = now
        states = values[: shape.states]
        slopes = equations.slopes(Time(time), states)[0][: len(values)]
        slopes = choose(jnp.isfinite(slopes), slopes, last_slopes)
        margins, rates = _margins_and_rates(equations, watch, time, states, slopes)[:2]
        steps = -over(margins, rates)
        distances = lax.abs(lax.stop_gradient(steps))
        is_within = distances <= _WITHIN_REACH * watch.resolution.at(time)
        is_root = np.arange(len(margins)) == len(margins) - 1
        distances = choose(is_within & (is_root | ~at_root), distances, np.inf)
        is_nearest = (distances == distances.min()) & (distances < np.inf)
        step = choose(is_nearest, steps, 0).sum() / lax.max(choose(is_nearest, 1, 0).sum(), 1.0)
        gap = lax.stop_gradient(step) if shape.power_law_states else jnp.zeros(())
        step -= gap
        values = values + last_step / 2 * (slopes - last_slopes) + step * slopes
        return (time + step, values, step, slopes), (gap, is_within[-1], rates[-1])

    start = time, values, jnp.zeros(()), jnp.zeros(len(values))
    (time, values, _, slopes), seen = lax.scan(newton, start, length=3)
    gap, is_within, root_rate = (each[0] for each in seen)
    return Settled(time + gap, values + gap * lax.stop_gradient(slopes), is_within, root_rate)
