"""A line search without derivatives: bracket the peak in doubling steps, then try the vertex of the
parabola through the bracket (Press and others, Numerical Recipes, chapter 10).

Orders are whole numbers, so a simulated profit is a step function. Invariant: the search moves only
to a point that it has tried and found better.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.solver._arrays import greater, lesser, select
from accjax.solver.shop._trials import Trial


class _Probe(NamedTuple):
    at: Array  # in steps from the start. NaN for a side of the bracket that is still open.
    score: Array


class _Bracket(NamedTuple):
    below: _Probe
    middle: _Probe
    above: _Probe
    best: Trial
    trials: Array
    is_done: Array


def _vertex(below: _Probe, middle: _Probe, above: _Probe) -> Array:
    """NaN where the three make no peak. With the middle at an end, halfway to the other probe."""
    left, right = middle.at - below.at, above.at - middle.at
    fall_left, fall_right = middle.score - below.score, middle.score - above.score
    shift = (right**2 * fall_left - left**2 * fall_right) / (right * fall_left + left * fall_right)
    is_at_end = (left == 0) != (right == 0)
    return middle.at + jnp.where(is_at_end, right - left, shift) / 2


def _next_step(bracket: _Bracket, lowest: Array, highest: Array) -> Array:
    below, middle, above = bracket.below, bracket.middle, bracket.above
    stride = greater(jnp.abs(middle.at), jnp.ones(()))
    step = jnp.where(
        jnp.isnan(below.at), greater(middle.at - stride, lowest), _vertex(*bracket[:3])
    )
    step = jnp.where(jnp.isnan(above.at), lesser(middle.at + stride, highest), step)
    return jnp.where(jnp.isnan(middle.score), 0, step)


def line_search(
    start: Trial,
    is_tried: Array,
    trial_after: Callable[[Array], Trial],
    score_of: Callable[[Trial], Array],
    lowest: Array,
    highest: Array,
    most_trials: Array,
    least_gain: Array,
) -> Trial:
    """The best trial from `lowest` ≤ 0 to `highest` ≥ 0 steps along a line.

    Unless `is_tried`, the figures of `start` are not those of this simulation, and it is tried too.
    A trial is better only if it gains the share `least_gain`.
    """

    def closed_at_ends(bracket: _Bracket) -> _Bracket:
        middle = bracket.middle
        return bracket._replace(
            below=select(middle.at <= lowest, middle, bracket.below),
            above=select(middle.at >= highest, middle, bracket.above),
        )

    def goes_on(bracket: _Bracket) -> Array:
        step = _next_step(bracket, lowest, highest)
        is_new = (jnp.abs(step - bracket.middle.at) > 0.02) | jnp.isnan(bracket.middle.score)
        is_open = jnp.isnan(bracket.below.at) | jnp.isnan(bracket.above.at)
        has_trials_left = (bracket.trials < most_trials) | jnp.isnan(bracket.middle.score)
        return (is_new | is_open) & ~bracket.is_done & has_trials_left

    def with_trial(bracket: _Bracket) -> _Bracket:
        below, middle, above = bracket.below, bracket.middle, bracket.above
        step, is_first = _next_step(bracket, lowest, highest), jnp.isnan(middle.score)
        trial = trial_after(step)
        probe = _Probe(step, score_of(trial))
        is_better = (probe.score > middle.score + least_gain * jnp.abs(middle.score)) | is_first
        # A better probe becomes the middle, and the old middle closes the side that it came from.
        outer = select(is_better, middle, probe)
        closes_below = (step > middle.at) == is_better
        was_closed = ~jnp.isnan(below.at) & ~jnp.isnan(above.at)
        return closed_at_ends(
            _Bracket(
                select(closes_below & ~is_first, outer, below),
                select(is_better, probe, middle),
                select(~closes_below & ~is_first, outer, above),
                select(is_better, trial, bracket.best),
                bracket.trials + ~is_first,
                (was_closed & ~is_first) | jnp.isnan(probe.score),
            )
        )

    zero = jnp.zeros(())
    unknown = _Probe(zero + jnp.nan, zero + jnp.nan)
    middle = _Probe(zero, jnp.where(is_tried, score_of(start), jnp.nan))
    first = _Bracket(unknown, middle, unknown, start, zero, jnp.bool_(False))
    return lax.while_loop(goes_on, with_trial, closed_at_ends(first)).best
