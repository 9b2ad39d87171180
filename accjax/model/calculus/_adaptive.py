"""Crossing one smooth piece in steps whose length follows their error.

Method: the standard step size control of embedded rules (Hairer, Nørsett and Wanner 1993, II.4),
for quadrature and for differential equations alike. The steps run over x from 0 to 1, and neither
x nor their lengths have derivatives.

Invariant: a step that is kept met the tolerance, or its error is counted in `Totals.errors`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._events import Sighting, Watch, no_sighting, sighting
from accjax.model.calculus._singular_ends import Point, crowded, evenly
from accjax.model.calculus._steps import Stage, Step, quadrature_step, runge_kutta_step
from accjax.model.calculus._system import Accuracy, Equations, Shape, Time, Totals, any_of, choose

_EPSILON, _TINY = float(np.finfo(np.float64).eps), 1e-290
# A step's length changes by a factor between these, and aims this far below the tolerance.
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.1, 5.0, 0.85
# The shortest step, and the length of all steps once the patience has run out.
_SHORTEST, _HURRIED = 1e-14, 1 / 256
# Under the double exponential change of variable, a longer step could miss the middle of a piece.
_LONGEST_CROWDED = 0.25
# Within this distance of 0 and 1, the changed integrand must have vanished. If it has not, what is
# left out is about this share of it.
_EDGE, _BEYOND_EDGE = 0.01, 1 / 200
# A state that decays is followed to this share of its largest size, and no further.
_NEGLIGIBLE = 1e-12
# The first part of a singular piece, which gives the scale of what starts from zero there.
_PILOT = 1 / 128
# A step goes only this share of the way to an event where a power law may die out. At a node much
# closer to that than the step is long, the second derivatives would be lost to rounding.
_POWER_LAW_APPROACH = 0.9


class _Notes(NamedTuple):
    is_inaccurate: Any
    edge: Any  # the size of the slopes at a singular end
    sighting: Sighting | None


class _Progress(NamedTuple):
    x: Array
    length: Array  # of the next step
    totals: Totals
    least_scales: Array  # what an error is relative to while little has been added
    steps: Array
    retries: Array
    at_switch: Array
    at_root: Array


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
        tolerance = self._tolerance(uses_quadrature)
        least_scales = jnp.full(len(totals.values), _TINY)
        if self.shape.may_be_singular:
            least_scales += self._pilot_scales(totals.values)
        longest = self._longest_step()

        def goes_on(progress: _Progress) -> Array:
            return (progress.x < 1) & ~(progress.at_switch | progress.at_root)

        def advance(progress: _Progress) -> _Progress:
            is_last = progress.x + progress.length >= 1
            length = choose(is_last, 1 - progress.x, progress.length)
            step = self._step(progress.x, length, progress.totals.values, uses_quadrature)
            new = self._judged(progress, step, length, is_last, tolerance)
            return new._replace(length=lax.min(new.length, longest))

        has_ends, zero, no = span < np.inf, jnp.zeros(()), jnp.asarray(False)
        first = _Progress(
            choose(has_ends & is_wanted, 0, 1), longest, totals, least_scales, zero, zero, no, no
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
        wanted = (
            accuracy.quadrature_tolerance if uses_quadrature else accuracy.runge_kutta_tolerance
        )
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

    def _step(self, x: Array, length: Array, values: Array, uses_quadrature: bool) -> Step[_Notes]:
        count, shape = len(values), self.shape

        def observe(stage: Stage) -> tuple[Array, _Notes]:
            at = x + length * stage.fraction
            if shape.has_divisions and not uses_quadrature:
                # A quotient such as sin(t) / t has no value at the end itself.
                at = lax.clamp(4 * _EPSILON, at, 1 - 4 * _EPSILON)
            point = self._point(at)
            slopes, flag = self.equations.slopes(point.time, stage.states)
            seen = edge = None
            if self.watch is not None:
                ends = self.start, self.end
                seen, of_margins = sighting(
                    self.equations, self.watch, ends, point, stage, slopes, length
                )
                flag = flag | of_margins
            slopes = slopes[:count] * point.speed
            if shape.may_be_singular:
                is_edge = self.equations.is_singular & (lax.abs(at - 0.5) > 0.5 - _EDGE)
                edge = choose(is_edge, lax.abs(lax.stop_gradient(slopes)), 0)
            return slopes, _Notes(jnp.asarray(flag), edge, seen)

        edge = jnp.zeros(count) if shape.may_be_singular else None
        notes = _Notes(jnp.asarray(False), edge, None if self.watch is None else no_sighting())
        if uses_quadrature:
            return quadrature_step(observe, count, notes, self.accuracy.is_precise)
        states = values[: shape.states]
        return runge_kutta_step(observe, count, notes, states, length, self.watch is not None)

    def _judged(
        self,
        progress: _Progress,
        step: Step[_Notes],
        length: Array,
        is_last: Array,
        tolerance: Array,
    ) -> _Progress:
        """The progress with this step kept or refused, and with the length of the next."""
        totals, seen, accuracy = progress.totals, step.notes.sighting, self.accuracy
        values = totals.values + length * step.sums[0]
        before, after, sums = lax.stop_gradient((totals.values, values, step.sums))
        is_finite, added = jnp.isfinite(after), length * step.mean_size
        scales = totals.sizes
        if self.shape.states:
            is_state = np.arange(len(values)) < self.shape.states
            scales = choose(is_state, lax.abs(before) + _NEGLIGIBLE * scales, scales)
        scales = scales + added + progress.least_scales
        # The second estimate stands in where the first is near zero by chance.
        high, low = length * sums[1], length * sums[2]
        errors = choose(is_finite, lax.abs(high) + low * (low / scales), 0)
        ratio = choose(is_finite, errors / (scales * tolerance), 0).max() if len(values) else 0.0
        is_good = jnp.asarray(ratio <= 1)

        is_hurried = progress.steps >= accuracy.patience
        passes_event = jnp.asarray(False) if seen is None else seen.overshoot > 0
        # Once something within has missed its tolerance, shorter steps would only waste time.
        is_lost = step.notes.is_inaccurate & ~passes_event
        is_forced = is_hurried | is_lost | (length <= _SHORTEST)
        breaks_down = any_of(jnp.isfinite(before) & ~is_finite) & ~passes_event
        is_retried = breaks_down & (progress.retries < accuracy.retries)
        is_kept = is_forced | (is_good & ~passes_event & ~is_retried)

        factor = _SAFETY / lax.sqrt(lax.sqrt(lax.sqrt(ratio + _TINY)))
        factor = choose(is_retried, 0.25, choose(factor > _LEAST_FACTOR, factor, _LEAST_FACTOR))
        proposal = length * lax.min(factor, choose(is_kept, _MOST_FACTOR, 0.7))
        is_inaccurate = step.notes.is_inaccurate | any_of(jnp.isinf(after))
        at_switch = at_root = jnp.asarray(False)
        if seen is not None:
            approach = _POWER_LAW_APPROACH if self.shape.power_law_states else 1.0
            up_to_event = approach * length * lax.max(1 - seen.overshoot, 0.01)
            proposal = choose(passes_event & is_good, length, proposal)
            proposal = lax.min(proposal, choose(passes_event, up_to_event, np.inf))
            proposal = lax.min(proposal, choose(is_kept, approach / seen.nearness, np.inf))
            is_inaccurate |= passes_event
            at_switch, at_root = is_kept & seen.at_switch, is_kept & seen.at_root

        proposal = choose(is_lost, 1, lax.max(proposal, _SHORTEST))

        least_scales = progress.least_scales
        if not self.shape.states and seen is None:
            # Even a refused step of quadrature shows the size of what lies ahead.
            least_scales = lax.max(least_scales, choose(is_finite, added, 0))
        counted = choose(is_kept & ~is_good, errors, 0)
        if step.notes.edge is not None:
            counted += choose(is_kept & is_finite, _BEYOND_EDGE * step.notes.edge, 0)
        return _Progress(
            x=choose(is_kept, choose(is_last, 1, progress.x + length), progress.x),
            length=choose(progress.steps + 1 >= accuracy.patience, _HURRIED, proposal),
            totals=Totals(
                values=choose(is_kept, values, totals.values),
                sizes=totals.sizes + choose(is_kept & is_finite, added, 0),
                errors=totals.errors + counted,
                is_inaccurate=totals.is_inaccurate | (is_kept & is_inaccurate),
                steps=totals.steps + 1,
            ),
            least_scales=least_scales,
            steps=progress.steps + 1,
            retries=choose(breaks_down, choose(is_kept, 0, progress.retries + 1), progress.retries),
            at_switch=at_switch,
            at_root=at_root,
        )
