"""The highest point of a function of one variable, without assuming anything of its shape.

The scan walks down a ladder. Where a gap between two rungs may hold a peak, a break or an edge of
what is allowed, it closes in on that, and then walks on. docs/solver.md has the reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import trial_at_break
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver._newton import blank_result
from accjax.solver._points import (
    Point,
    breaks_between,
    choose,
    gap_between,
    height,
    is_no_worse,
    jumps_between,
    turns_down,
    under_tangents,
)


class ScanState(NamedTuple):
    upper: Point  # all above this is dealt with
    lower: Point  # if `bracketed`, something lies between the two
    bracketed: Array
    beside: Point  # the best point's neighbour across its kink or edge
    top: Point  # the first
    recent: tuple[Array, ...]  # the last two trials and their slopes, for the secant
    bar: Array  # the highest value seen anywhere
    bar_at: Array  # where that was
    doubt: Array  # the most that a gap which was passed over could hold
    strict: Array
    started: Array
    error: Array  # 1 under way, 0 at the end, and NaN after a NaN


def has_missed(best: Point, state: ScanState, bar: Array | float, size: Array) -> Array:
    """Whether the scan failed, or passed a point higher than its answer. `size` sets the noise."""
    noise: Array = 8 * jnp.finfo(size.dtype).eps ** 0.5 * (size + jnp.abs(state.bar))
    return (state.error != 0) | (state.bar - jnp.maximum(height(best), bar) > noise)


@dataclass(eq=False)
class Scan(Solver):
    """`below(point, bar)` is the next rung, or NaN if nothing further down can reach `bar`.

    A first pass leaves doubtful gaps alone. Only if one of them could beat its result does a
    strict pass follow.
    """

    probe: Callable[[Array], Point]
    below: Callable[[Point, Array], Array]
    low: Array
    high: Array
    promise: Callable[[Point, Point], Array] = under_tangents
    # An estimate of the nearest break below a point, if the function can give one.
    break_below: Callable[[Point], Array] | None = None
    has_edges: bool = True  # whether any point may be not allowed
    maxiter: int = 20_000
    precision: float = 1e-12
    tol: float = 0.5

    def highest(
        self, bar: Array | float = -jnp.inf, wanted: Array | bool = True
    ) -> tuple[Point, ScanState]:
        """The highest point, if that reaches `bar`. It holds if the state's `error` is 0."""
        blank = blank_result(self.probe, self.high)
        nothing = blank._replace(at=self.high, value=blank.value - jnp.inf)
        best, state = self.run(nothing, nothing, blank.value + bar, wanted)
        return best if self.has_edges else best._replace(allowed=best.value > -jnp.inf), state

    def init_state(self, best: Point, nothing: Point, bar: Array, wanted: Array) -> ScanState:
        no, zero = jnp.bool_(False), jnp.zeros_like(bar)
        return ScanState(
            upper=nothing,
            lower=nothing,
            bracketed=no,
            beside=nothing,
            top=nothing,
            recent=(zero,) * 4,
            bar=bar,
            bar_at=zero,
            doubt=zero - jnp.inf,
            strict=no,
            started=no,
            error=zero + wanted,
        )

    def update(self, best: Point, state: ScanState, *_: Any) -> Any:
        if not self.has_edges:
            # Said outright, it lets a compiler drop all that deals with edges.
            best, upper, lower = (p._replace(allowed=jnp.bool_(True)) for p in (best, *state[:2]))
            state = state._replace(upper=upper, lower=lower)
        rung = jnp.maximum(self.below(state.upper, state.bar), self.low)
        # A bracket that was narrowed has lost its lower end. The highest point must not be lost so.
        rung = jnp.where(state.bar_at < state.upper.at, jnp.maximum(rung, state.bar_at), rung)
        at = jnp.where(state.bracketed, self._inside(state), rung)
        trial = self.probe(jnp.where(state.started, at, self.high))
        lower, was_bracketed, first = state.lower, state.bracketed, ~state.started
        state = state._replace(
            upper=choose(first, trial, state.upper),
            top=choose(first, trial, state.top),
            recent=(trial.at, trial.slope, *state.recent[:2]),
            bar=jnp.fmax(state.bar, height(trial)),
            bar_at=jnp.where(height(trial) > state.bar, trial.at, state.bar_at),
        )
        best, state = self._settle(best, state, trial, first & (trial.slope >= 0))
        best, state = lax.cond(
            was_bracketed & ~state.bracketed,
            lambda: self._settle(best, state, lower, jnp.bool_(False)),
            lambda: (best, state),
        )

        ended = (state.upper.at <= self.low) | jnp.isnan(self.below(state.upper, state.bar))
        ended &= ~state.bracketed
        rounding = jnp.finfo(at.dtype).eps ** 0.5 * jnp.abs(state.bar)
        is_unplaced = (height(best) < state.bar - rounding) & (state.doubt > state.bar - rounding)
        repeat = ended & ~state.strict & ((state.doubt > state.bar) | is_unplaced)
        error = jnp.where(ended & ~repeat, 0, state.error)
        return OptStep(
            best,
            state._replace(
                strict=state.strict | repeat,
                started=~repeat,
                error=jnp.where(jnp.isnan(trial.value) | jnp.isnan(trial.slope), jnp.nan, error),
            ),
        )

    def _closest(self, lower: Point, upper: Point) -> Array:
        """How near two points come. Across a break, they become neighbouring numbers."""
        eps = jnp.finfo(lower.at.dtype).eps
        share = jnp.where(breaks_between(lower, upper), eps, max(self.precision, 4 * eps))
        return jnp.maximum(share * upper.at, eps * eps * jnp.minimum(self.high, 1))

    def _inside(self, state: ScanState) -> Array:
        """A step towards an edge or a smooth peak, if that is under way, or else the middle."""
        lower, upper = state.lower, state.upper
        last, slope, before, slope_before = state.recent
        secant = last - slope * (last - before) / (slope - slope_before)
        shrinks = (jnp.abs(slope) < 0.5 * jnp.abs(slope_before)) | (slope * slope_before < 0)
        beyond = choose(lower.allowed, upper, lower)
        at_edge = lower.allowed != upper.allowed
        edge = beyond.at - beyond.value / beyond.slope
        # The slope on an edge may belong to either side of it, so first try a point just inside.
        inward, margin = jnp.where(lower.allowed, lower.at, upper.at) - edge, 1e-6 * edge
        edge += jnp.where(jnp.abs(inward) > 2 * margin, jnp.sign(inward) * margin, 0)
        guess = jnp.where(at_edge, edge, secant)

        least = self._closest(lower, upper) / 2
        trusted = (at_edge | (turns_down(lower, upper) & shrinks)) & ~breaks_between(lower, upper)
        trusted &= (guess > lower.at - least / 2) & (guess < upper.at + least / 2)
        far_apart = (lower.at > 0) & (upper.at > 4 * lower.at)
        middle = jnp.where(far_apart, jnp.sqrt(lower.at * upper.at), (lower.at + upper.at) / 2)
        if self.break_below is not None:
            estimate = self.break_below(upper)
            at_break = trial_at_break(estimate, lower.at, upper.at, last, last - before)
            middle = jnp.where(breaks_between(lower, upper), at_break, middle)
        return jnp.where(trusted, jnp.clip(guess, lower.at + least, upper.at - least), middle)

    def _settle(
        self, best: Point, state: ScanState, lower: Point, is_top: Array
    ) -> tuple[Point, ScanState]:
        """Pass the gap from `lower` up to `state.upper`, or make a bracket of it."""
        upper, width = state.upper, state.upper.at - lower.at
        gap, promise = gap_between(lower, upper), self.promise(lower, upper)
        # Near its end, rounding can make a peak look hopeless beside its own neighbours.
        narrow = width < 0.01 * upper.at
        rounding = jnp.where(narrow, jnp.finfo(width.dtype).eps ** 0.5 * jnp.abs(state.bar), 0)
        matters = gap.breaks | (gap.turns & (narrow | ~(promise < state.bar)))
        matters |= gap.doubtful & state.strict & (promise > state.bar - rounding)
        is_closed = width <= self._closest(lower, upper)
        stays_open = matters & ~is_closed

        is_bottom = (lower.at <= self.low) & ~(lower.slope > 0) & ~stays_open
        jumps = jumps_between(lower, upper)
        found = is_closed & (gap.turns | jumps)
        # Either side of a smooth peak is as good, so a bound that is one of them stands for both.
        lower_wins = ~found | (is_no_worse(lower, upper) & (jumps | (upper.at < self.high)))
        winner = choose(lower_wins, lower, upper)
        beside = choose(found & lower_wins, upper, lower)
        better = (found | is_top | is_bottom) & is_no_worse(winner, best)
        passed_over = gap.doubtful & ~matters & ~is_closed
        return choose(better, winner, best), state._replace(
            upper=choose(stays_open, upper, lower),
            lower=lower,
            bracketed=stays_open,
            beside=choose(better, beside, state.beside),
            doubt=jnp.where(passed_over, jnp.fmax(state.doubt, promise), state.doubt),
        )
