"""Whether a step is kept, and how long the next one is.

Method: the standard step size control of embedded rules (Hairer, Nørsett and Wanner 1993, II.4),
for quadrature and for differential equations alike. Nothing in it has derivatives.

Invariant: a step that is kept met the tolerance, or its error is counted in `Totals.errors`. A
piece ends within its patience and 1 / `_HURRIED` steps more.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._events import Sighting
from accjax.model.calculus._steps import Step
from accjax.model.calculus._system import Accuracy, Shape, Totals, any_of, choose

# A step's length changes by a factor between the first two, and aims below the tolerance.
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.1, 5.0, 0.85
# The factor after a step that was refused is at most the first, or the second if it had no value.
_AFTER_REFUSAL, _AFTER_BREAKDOWN = 0.7, 0.25
# The shortest step, and the length of all steps once the patience has run out.
_SHORTEST, _HURRIED = 1e-14, 1 / 64
# It also runs out if so many steps get no further than this, as happens beside a pole.
_STALLED_STEPS, _STALLED_WITHIN = 200, 1e-5
# A state that decays is followed to this share of its largest size, and no further.
_NEGLIGIBLE = 1e-12
# A Runge-Kutta step whose error is below this share of what it adds has at least the right size.
_SANE = 1e-3
# A step goes only this share of the way to an event where a power law may die out. At a node much
# closer to that than the step is long, the second derivatives would be lost to rounding.
_POWER_LAW_APPROACH = 0.9


class Notes(NamedTuple):
    """What the nodes of a step see beside the slopes."""

    is_inaccurate: Array  # whether an integral or the like within the equations was
    left_out: Array | None  # an estimate of what lies beyond the last points at a singular end
    sighting: Sighting | None


class Progress(NamedTuple):
    x: Array
    length: Array  # of the next step
    totals: Totals
    least_scales: Array  # what an error is relative to while little has been added
    patience: Array  # the steps that are left
    mark: Array  # the x at which it may have stalled
    stalled_steps: Array
    retries: Array
    at_switch: Array
    at_root: Array


class _Measure(NamedTuple):
    """Of a step, for each state and integral. One that has no value has no error."""

    is_finite: Array
    added: Array  # to its size
    errors: Array
    ratio: Array  # the largest error, in units of its tolerance


class StepControl(NamedTuple):
    shape: Shape
    accuracy: Accuracy
    tolerance: Array

    def judged(self, progress: Progress, step: Step[Notes], length: Array) -> Progress:
        """The progress with this step kept or refused, and with the length of the next."""
        totals, (is_lost, left_out, seen) = progress.totals, step.notes
        values = totals.values + length * step.sums[0]
        measure = self._measured(progress, step, length, lax.stop_gradient(values))
        is_good, is_hurried, no = measure.ratio <= 1, progress.patience <= 0, jnp.asarray(False)

        passes_event = no if seen is None else seen.overshoot > 0
        had_values = jnp.isfinite(lax.stop_gradient(totals.values))
        breaks_down = any_of(had_values & ~measure.is_finite) & ~passes_event
        is_retried = breaks_down & (progress.retries < self.accuracy.retries)
        # Once something within has missed its tolerance, shorter steps would only waste time.
        gives_up = is_lost & ~passes_event
        is_forced = is_hurried | gives_up | (length <= _SHORTEST)
        is_kept = is_forced | (is_good & ~passes_event & ~is_retried)

        is_last = progress.x + progress.length >= 1
        # Most pieces take one step, and need no factor with its slow square roots.
        factor = lax.cond(
            is_kept & is_last, lambda *_: jnp.ones(()), _factor, measure.ratio, is_kept, is_retried
        )
        proposal = length * factor
        if seen is not None:
            proposal = self._short_of_events(proposal, seen, length, is_good, is_kept)
        proposal = choose(gives_up, 1, lax.max(proposal, _SHORTEST))

        errors = choose(is_good, 0, measure.errors)
        if left_out is not None:
            errors += choose(measure.is_finite, left_out, 0)
        overflows = any_of(jnp.isinf(lax.stop_gradient(values))) | (is_hurried & breaks_down)
        has_failed = is_kept & (is_lost | passes_event | overflows)
        has_moved = progress.x > progress.mark + _STALLED_WITHIN
        patience = choose(progress.stalled_steps < _STALLED_STEPS, progress.patience - 1, 0)
        reached = choose(is_last, 1, progress.x + length)
        return Progress(
            x=choose(is_kept, reached, progress.x),
            length=choose(patience <= 0, _HURRIED, proposal),
            totals=Totals(
                values=choose(is_kept, values, totals.values),
                sizes=totals.sizes + choose(is_kept, measure.added, 0),
                errors=totals.errors + choose(is_kept, errors, 0),
                is_inaccurate=totals.is_inaccurate | has_failed,
                steps=totals.steps + 1,
            ),
            least_scales=progress.least_scales if seen else self._with_outlook(progress, measure),
            patience=patience,
            mark=choose(has_moved, progress.x, progress.mark),
            stalled_steps=choose(has_moved, 0, progress.stalled_steps + 1),
            retries=choose(breaks_down, choose(is_kept, 0, progress.retries + 1), progress.retries),
            at_switch=no if seen is None else is_kept & seen.at_switch,
            at_root=no if seen is None else is_kept & seen.at_root,
        )

    def _measured(
        self, progress: Progress, step: Step[Notes], length: Array, after: Array
    ) -> _Measure:
        """A state's error is relative to its value now, and an integral's to its size."""
        before, sums = lax.stop_gradient((progress.totals.values, step.sums))
        is_finite, scales = jnp.isfinite(after), progress.totals.sizes
        added = choose(is_finite, length * step.mean_size, 0)
        if self.shape.states:
            is_state = np.arange(len(after)) < self.shape.states
            scales = choose(is_state, lax.abs(before) + _NEGLIGIBLE * scales, scales)
        per_scale = 1 / (scales + added + progress.least_scales)
        # The second estimate stands in where the first is near zero by chance.
        high, low = length * sums[1], length * sums[2]
        errors = choose(is_finite, lax.abs(high) + low * (low * per_scale), 0)
        ratios = choose(is_finite, errors * per_scale * (1 / self.tolerance), 0)
        return _Measure(is_finite, added, errors, ratios.max() if len(after) else jnp.zeros(()))

    def _short_of_events(
        self, proposal: Array, seen: Sighting, length: Array, is_good: Array, is_kept: Array
    ) -> Array:
        approach = _POWER_LAW_APPROACH if self.shape.power_law_states else 1.0
        # A prediction from beyond the event can be far too early.
        up_to_event = approach * length * lax.max(1 - seen.overshoot, 0.01)
        again = choose(is_good, up_to_event, lax.min(proposal, up_to_event))
        onwards = choose(is_kept, lax.min(proposal, approach / seen.nearness), proposal)
        return choose(seen.overshoot > 0, again, onwards)

    def _with_outlook(self, progress: Progress, measure: _Measure) -> Array:
        """Even a refused step shows the size of the integrals ahead, unless it ran wild."""
        seen = measure.added
        if self.shape.states:
            is_integral = np.arange(len(seen)) >= self.shape.states
            seen = choose((measure.errors < _SANE * seen) & is_integral, seen, 0)
        else:
            # The rough rule's estimate holds only against the size of its own step.
            seen = choose(self.accuracy.is_precise, seen, 0)
        return lax.max(progress.least_scales, seen)


def _factor(ratio: Array, is_kept: Array, is_retried: Array) -> Array:
    # The estimate grows as about the 6th power of the length, and 1/8 + 1/32 is near 1/6.
    eighth_root = lax.sqrt(lax.sqrt(lax.sqrt(ratio)))
    factor = _SAFETY / (eighth_root * lax.sqrt(lax.sqrt(eighth_root)))
    factor = choose(factor > _LEAST_FACTOR, factor, _LEAST_FACTOR)
    factor = choose(is_retried, _AFTER_BREAKDOWN, factor)
    return lax.min(factor, choose(is_kept, _MOST_FACTOR, _AFTER_REFUSAL))
