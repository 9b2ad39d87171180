"""Crossing one smooth piece in steps whose length follows their error.

The steps run over x from 0 to 1, which has no derivatives. `_steps` takes each, by quadrature if
there are only integrals and else by Runge and Kutta's method, and `_step_control` judges it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._events import Watch, no_sighting, sighting
from accjax.model.calculus._singular_ends import Point, crowded, evenly
from accjax.model.calculus._step_control import Notes, Progress, StepControl
from accjax.model.calculus._steps import Stage, Step, quadrature_step, runge_kutta_step
from accjax.model.calculus._system import Accuracy, Equations, Shape, Time, Totals, choose

_EPSILON, _TINY = float(np.finfo(np.float64).eps), 1e-290
# Under the double exponential change of variable, a longer step could miss the middle of a piece.
_LONGEST_CROWDED = 0.25
# Within this distance of 0 and 1, the changed integrand must have vanished. If it has not, what is
# left out is about this share of it.
_EDGE, _BEYOND_EDGE = 0.01, 1 / 200
# The first part of a singular piece, which gives the scale of what starts from zero there.
_PILOT = 1 / 128
# Near a singularity the true error of a Runge-Kutta step is not far below its estimate.
_CAUTION = 0.1


class Crossing(NamedTuple):
    totals: Totals
    time: Array  # at which it stopped, if an event stopped it
    at_switch: Array
    at_root: Array


@dataclass
class Piece:
    equations: Equations
    shape: Shape
    start: Array
    end: Array
    accuracy: Accuracy
    watch: Watch | None = None
    original_ends: tuple[Array, Array] | None = None

    def crossed(self, totals: Totals, is_wanted: Array | bool = True) -> Crossing:
        """From the start to the end, or to the first event."""
        start, end = lax.stop_gradient((self.start, self.end))
        span = lax.abs(end - start)
        uses_quadrature = not self.shape.states and self.watch is None
        control = StepControl(self.shape, self.accuracy, self._tolerance(uses_quadrature))
        least_scales = jnp.full(len(totals.values), _TINY)
        if self.shape.may_be_singular:
            least_scales += self._pilot_scales(totals.values)
        longest = self._longest_step()

        def goes_on(progress: Progress) -> Array:
            return (progress.x < 1) & ~(progress.at_switch | progress.at_root)

        def advance(progress: Progress) -> Progress:
            length = lax.min(progress.length, 1 - progress.x)
            step = self._step(progress.x, length, progress.totals.values, uses_quadrature)
            new = control.judged(progress, step, length)
            return new._replace(length=lax.min(new.length, longest))

        has_ends, zero, no = span < np.inf, jnp.zeros(()), jnp.asarray(False)
        first = Progress(
            x=choose(has_ends & is_wanted, 0, 1),
            length=longest,
            totals=totals,
            least_scales=least_scales,
            patience=jnp.asarray(self.accuracy.patience),
            mark=zero,
            stalled_steps=zero,
            retries=zero,
            at_switch=no,
            at_root=no,
        )
        last = lax.while_loop(goes_on, advance, first)
        # A piece of no length adds nothing, even where the slopes have no value.
        is_idle = (span == 0) & ~jnp.isfinite(last.totals.values)
        values = choose(has_ends, choose(is_idle, totals.values, last.totals.values), np.nan)
        time = self.end if self.watch is None else self._point(last.x).time.value
        return Crossing(last.totals._replace(values=values), time, last.at_switch, last.at_root)

    def _tolerance(self, uses_quadrature: bool) -> Array:
        """In a range that is short beside its distance from 0, the nodes themselves are rounded."""
        accuracy = self.accuracy
        start, end = lax.stop_gradient(self.original_ends or (self.start, self.end))
        rounding = 16 * _EPSILON * lax.abs(start) / (lax.abs(end - start) + _TINY)
        wanted = accuracy.quadrature_tolerance
        if not uses_quadrature:
            wanted = accuracy.runge_kutta_tolerance
            if self.shape.may_be_singular:
                wanted = wanted * choose(accuracy.is_precise, _CAUTION, 1)
        return jnp.asarray(wanted + rounding)

    def _longest_step(self) -> Array:
        longest = jnp.asarray(1.0 if self.watch is None else self.accuracy.watchful_step)
        if not self.shape.may_be_singular:
            return longest
        return choose(self.equations.is_singular, lax.min(longest, _LONGEST_CROWDED), longest)

    def _point(self, x: Array) -> Point:
        if self.shape.may_be_singular:
            return crowded(self.start, self.end, x, self.equations.is_singular, self.accuracy)
        return evenly(self.start, self.end, x)

    def _pilot_scales(self, values: Array) -> Array:
        """What the first part of the piece adds, by two rounds of Picard's iteration.

        Without it, the crowded points next to the start would be held to a relative tolerance
        over hundreds of decades that add nothing.
        """
        start, end, values = lax.stop_gradient((self.start, self.end, values))
        # An event may come long before the end.
        reach = (_PILOT if self.watch is None else _PILOT**3) * (end - start)

        def picard(changes: Array, _: None) -> tuple[Array, Array]:
            states = (values + changes)[: self.shape.states]
            slopes = self.equations.slopes(Time(start + reach), states)[0][: len(values)]
            changes = reach * lax.stop_gradient(slopes)
            return changes, choose(jnp.isfinite(changes), lax.abs(changes), 0)

        first, second = lax.scan(picard, jnp.zeros(len(values)), length=2)[1]
        # The second round can be far too large in a stiff equation, so it only fills gaps.
        return choose(first > 1e-30 * second, first, second)

    def _step(self, x: Array, length: Array, values: Array, uses_quadrature: bool) -> Step[Notes]:
        count, shape = len(values), self.shape

        def observe(stage: Stage) -> tuple[Array, Notes]:
            at = x + length * stage.fraction
            if shape.has_divisions and not uses_quadrature:
                # A quotient such as sin(t) / t has no value at the end itself.
                at = lax.clamp(4 * _EPSILON, at, 1 - 4 * _EPSILON)
            point = self._point(at)
            slopes, flag = self.equations.slopes(point.time, stage.states)
            seen = left_out = None
            if self.watch is not None:
                ends = self.start, self.end
                seen, of_margins = sighting(
                    self.equations, self.watch, ends, point, stage, slopes, length
                )
                flag = flag | of_margins
            slopes = slopes[:count] * point.speed
            if shape.may_be_singular:
                is_edge = self.equations.is_singular & (lax.abs(at - 0.5) > 0.5 - _EDGE)
                left_out = choose(is_edge, _BEYOND_EDGE * lax.abs(lax.stop_gradient(slopes)), 0)
            return slopes, Notes(jnp.asarray(flag), left_out, seen)

        left_out = jnp.zeros(count) if shape.may_be_singular else None
        notes = Notes(jnp.asarray(False), left_out, None if self.watch is None else no_sighting())
        if uses_quadrature:
            return quadrature_step(observe, count, notes, self.accuracy.is_precise)
        states = values[: shape.states]
        is_watched = self.watch is not None
        unrolled = shape.is_small and not (is_watched or shape.may_be_singular)
        return runge_kutta_step(observe, count, notes, states, length, is_watched, unrolled)
