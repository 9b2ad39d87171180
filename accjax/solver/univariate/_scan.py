"""The scan: a grid search from the top down, which refines every gap that may hold the maximum.

Method. Samples are taken on a grid that the caller lays. A gap between two samples that holds a
local maximum, a break or a boundary of the feasible set becomes a bracket. The bracket is closed
by secant steps on the slope, safeguarded by bisection, as in Dekker's method (Brent 1973,
chapter 4). Then the walk goes on. As in branch and bound, a gap whose upper bound is below the
incumbent is skipped, and the walk ends when nothing further down can beat the incumbent.

It is a state machine that takes one sample at each step, so that the function is compiled once,
and cells in different phases can run side by side.

| phase | the next sample is | it ends when |
|---|---|---|
| starting | the top of the range | at once |
| walking | the next grid point below `upper` | a gap must be refined, or the grid ends |
| bracketing | between `lower` and `upper` | `upper` has come down past the gap that mattered |

The first pass skips gaps that are merely doubtful. If one of those could beat its result, a
second, strict pass refines them too.

Invariant: all above `upper` is dealt with, and `best` is the highest local maximum there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import trial_at_break
from accjax.solver._arrays import epsilon, select, zeros_like_result
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.univariate._samples import (
    Sample,
    brackets_maximum,
    breaks_between,
    feasible_value,
    gap_between,
    is_no_worse,
    jumps_between,
    tangent_bound,
)

# A bracket narrower than this share of its position is closed whatever its upper bound, which is
# then mostly rounding. A larger share closes more brackets that cannot win.
NARROW_BRACKET = 0.01
# A step to a boundary stops short by this share, since the slope right on it may be either side's.
BOUNDARY_MARGIN = 1e-6
# Ends further apart than this ratio are bisected on a log scale.
WIDE_RATIO = 4


class Secant(NamedTuple):
    """The last two samples, through whose slopes the secant goes."""

    at: Array
    slope: Array
    previous_at: Array
    previous_slope: Array


class ScanState(NamedTuple):
    upper: Sample  # all above this is dealt with
    lower: Sample  # the other end of the bracket, if there is one
    is_bracketing: Array
    neighbour: Sample  # the sample next to the best one, across its kink or boundary
    top: Sample  # the first sample
    secant: Secant
    incumbent: Array  # the highest value seen, be it a local maximum or not
    incumbent_at: Array
    skipped_bound: Array  # the highest upper bound of a doubtful gap that was skipped
    is_strict: Array  # the second pass is under way
    has_started: Array
    error: Array  # jaxopt's test for going on: 1 under way, 0 at the end, and NaN after a NaN


def has_failed(best: Sample, state: ScanState, incumbent: Array | float, size: Array) -> Array:
    """Whether the scan did not end, or saw a value above both its answer and `incumbent`.

    `size` is that of the terms which cancel in a value, and sets what counts as rounding.
    """
    rounding: Array = 8 * jnp.finfo(size.dtype).eps ** 0.5 * (size + jnp.abs(state.incumbent))
    shortfall = state.incumbent - jnp.maximum(feasible_value(best), incumbent)
    return (state.error != 0) | (shortfall > rounding)


@dataclass(eq=False)
class Scan(Solver):
    """The global maximum between `low` and `high`, which are at least 0."""

    sample: Callable[[Array], Sample]
    # From a sample and the incumbent: the next grid point below, or NaN if none there can win.
    next_grid_point: Callable[[Sample, Array], Array]
    low: Array
    high: Array
    upper_bound: Callable[[Sample, Sample], Array] = tangent_bound
    # An estimate of the nearest break below a sample, if the function can give one.
    break_below: Callable[[Sample], Array] | None = None
    is_constrained: bool = True  # whether any point may be infeasible
    maxiter: int = 20_000
    precision: float = 1e-12  # the relative width at which a smooth bracket is closed
    tol: float = 0.5  # between the two values of `ScanState.error`

    def maximum(
        self, incumbent: Array | float = -jnp.inf, wanted: Array | bool = True
    ) -> tuple[Sample, ScanState]:
        """The best sample, if that reaches `incumbent`. See `has_failed` for whether it holds."""
        zeros = zeros_like_result(self.sample, self.high)
        nothing = zeros._replace(at=self.high, value=zeros.value - jnp.inf)
        best, state = self.run(nothing, nothing, zeros.value + incumbent, wanted)
        if not self.is_constrained:
            best = best._replace(feasible=best.value > -jnp.inf)
        return best, state

    def init_state(
        self, best: Sample, nothing: Sample, incumbent: Array, wanted: Array
    ) -> ScanState:
        no, zero = jnp.bool_(False), jnp.zeros_like(incumbent)
        return ScanState(
            upper=nothing,
            lower=nothing,
            is_bracketing=no,
            neighbour=nothing,
            top=nothing,
            secant=Secant(zero, zero, zero, zero),
            incumbent=incumbent,
            incumbent_at=zero,
            skipped_bound=zero - jnp.inf,
            is_strict=no,
            has_started=no,
            error=zero + wanted,
        )

    def update(self, best: Sample, state: ScanState, *_: Any) -> Any:
        """Take one sample, and deal with the gaps on either side of it."""
        if not self.is_constrained:
            # Said outright, it lets a compiler drop all that deals with boundaries.
            yes = jnp.bool_(True)
            best = best._replace(feasible=yes)
            state = state._replace(
                upper=state.upper._replace(feasible=yes), lower=state.lower._replace(feasible=yes)
            )
        trial = self.sample(self._next_point(state))
        old_lower, was_bracketing = state.lower, state.is_bracketing
        rises_to_top = ~state.has_started & (trial.slope >= 0)

        best, state = self._examine_gap(best, _recorded(trial, state), trial, rises_to_top)
        # If the upper part of a bracket holds nothing, its lower part is still to be examined.
        best, state = lax.cond(
            was_bracketing & ~state.is_bracketing,
            lambda: self._examine_gap(best, state, old_lower, jnp.bool_(False)),
            lambda: (best, state),
        )
        return OptStep(best, self._with_next_phase(best, state, trial))

    def _next_point(self, state: ScanState) -> Array:
        grid_point = jnp.maximum(self.next_grid_point(state.upper, state.incumbent), self.low)
        # A bracket that was narrowed has lost its lower end. The incumbent must not be lost so.
        is_ahead = state.incumbent_at < state.upper.at
        grid_point = jnp.where(is_ahead, jnp.maximum(grid_point, state.incumbent_at), grid_point)
        point = jnp.where(state.is_bracketing, self._point_in_bracket(state), grid_point)
        return jnp.where(state.has_started, point, self.high)

    def _point_in_bracket(self, state: ScanState) -> Array:
        """A step towards a boundary or a smooth maximum, if it can be trusted, or a bisection."""
        lower, upper = state.lower, state.upper
        at, slope, previous_at, previous_slope = state.secant
        secant_root = at - slope * (at - previous_at) / (slope - previous_slope)
        slope_has_halved = jnp.abs(slope) < 0.5 * jnp.abs(previous_slope)
        secant_converges = slope_has_halved | (slope * previous_slope < 0)

        has_boundary = lower.feasible != upper.feasible
        step = jnp.where(has_boundary, _just_inside_boundary(lower, upper), secant_root)
        margin = self._closing_width(lower, upper) / 2
        is_trusted = has_boundary | (brackets_maximum(lower, upper) & secant_converges)
        is_trusted &= ~breaks_between(lower, upper)
        is_trusted &= (step > lower.at - margin / 2) & (step < upper.at + margin / 2)
        inside = jnp.clip(step, lower.at + margin, upper.at - margin)
        return jnp.where(is_trusted, inside, self._bisection(state))

    def _bisection(self, state: ScanState) -> Array:
        """The middle of the bracket, or the function's own estimate of a break in it."""
        lower, upper = state.lower, state.upper
        is_wide = (lower.at > 0) & (upper.at > WIDE_RATIO * lower.at)
        middle = jnp.where(is_wide, jnp.sqrt(lower.at * upper.at), (lower.at + upper.at) / 2)
        if self.break_below is None:
            return middle
        last_at, last_step = state.secant.at, state.secant.at - state.secant.previous_at
        at_break = trial_at_break(self.break_below(upper), lower.at, upper.at, last_at, last_step)
        return jnp.where(breaks_between(lower, upper), at_break, middle)

    def _closing_width(self, lower: Sample, upper: Sample) -> Array:
        """The width at which a bracket is closed. Across a break, that is one rounding step."""
        eps = jnp.finfo(lower.at.dtype).eps
        share = jnp.where(breaks_between(lower, upper), eps, max(self.precision, 4 * eps))
        return jnp.maximum(share * upper.at, eps * eps * jnp.minimum(self.high, 1))

    def _examine_gap(
        self, best: Sample, state: ScanState, lower: Sample, rises_to_top: Array
    ) -> tuple[Sample, ScanState]:
        """Make a bracket of the gap from `lower` up to `state.upper`, or else move down past it."""
        upper = state.upper
        width = upper.at - lower.at
        gap, bound = gap_between(lower, upper), self.upper_bound(lower, upper)
        is_narrow = width < NARROW_BRACKET * upper.at
        rounding = jnp.where(is_narrow, _rounding_of(state.incumbent), 0)
        maximum_could_win = gap.has_maximum & (is_narrow | ~(bound < state.incumbent))
        doubt_could_win = gap.is_doubtful & state.is_strict & (bound > state.incumbent - rounding)
        doubt_could_win &= ~_is_negligible(lower, upper)
        matters = gap.has_break | maximum_could_win | doubt_could_win
        is_closed = width <= self._closing_width(lower, upper)
        stays_open = matters & ~is_closed

        # A local maximum is an end of the range, or the better end of a closed bracket.
        falls_from_bottom = (lower.at <= self.low) & ~(lower.slope > 0) & ~stays_open
        jumps = jumps_between(lower, upper)
        is_located = is_closed & (gap.has_maximum | jumps)
        # Either side of a smooth maximum is as good, so the top of the range stands for both.
        lower_is_better = is_no_worse(lower, upper) & (jumps | (upper.at < self.high))
        takes_lower = ~is_located | lower_is_better
        candidate = select(takes_lower, lower, upper)
        neighbour = select(is_located & takes_lower, upper, lower)
        improves = (is_located | rises_to_top | falls_from_bottom) & is_no_worse(candidate, best)

        is_skipped = gap.is_doubtful & ~matters & ~is_closed
        skipped_bound = jnp.fmax(state.skipped_bound, bound)
        return select(improves, candidate, best), state._replace(
            upper=select(stays_open, upper, lower),
            lower=lower,
            is_bracketing=stays_open,
            neighbour=select(improves, neighbour, state.neighbour),
            skipped_bound=jnp.where(is_skipped, skipped_bound, state.skipped_bound),
        )

    def _with_next_phase(self, best: Sample, state: ScanState, trial: Sample) -> ScanState:
        """At the end of a pass, stop or start the strict one."""
        grid_has_ended = jnp.isnan(self.next_grid_point(state.upper, state.incumbent))
        pass_has_ended = ((state.upper.at <= self.low) | grid_has_ended) & ~state.is_bracketing

        nearly_incumbent = state.incumbent - _rounding_of(state.incumbent)
        # The highest value seen was no local maximum that was found, so it is in a skipped gap.
        incumbent_was_skipped = (feasible_value(best) < nearly_incumbent) & (
            state.skipped_bound > nearly_incumbent
        )
        skipped_could_win = (state.skipped_bound > state.incumbent) | incumbent_was_skipped
        repeats = pass_has_ended & ~state.is_strict & skipped_could_win

        error = jnp.where(pass_has_ended & ~repeats, 0, state.error)
        is_nan = jnp.isnan(trial.value) | jnp.isnan(trial.slope)
        return state._replace(
            is_strict=state.is_strict | repeats,
            has_started=~repeats,
            error=jnp.where(is_nan, jnp.nan, error),
        )


def _recorded(trial: Sample, state: ScanState) -> ScanState:
    """The state with a new sample in its secant and its incumbent."""
    is_first, value = ~state.has_started, feasible_value(trial)
    return state._replace(
        upper=select(is_first, trial, state.upper),
        top=select(is_first, trial, state.top),
        secant=Secant(trial.at, trial.slope, state.secant.at, state.secant.slope),
        incumbent=jnp.fmax(state.incumbent, value),
        incumbent_at=jnp.where(value > state.incumbent, trial.at, state.incumbent_at),
    )


def _rounding_of(value: Array) -> Array:
    return jnp.multiply(epsilon(value) ** 0.5, jnp.abs(value))


def _is_negligible(lower: Sample, upper: Sample) -> Array:
    """Whether two feasible samples differ only by rounding, in place and in value.

    Where two inner optima tie, rounding swaps their labels thousands of times in such a gap.
    """
    is_close = upper.at - lower.at < _rounding_of(upper.at)
    is_level = jnp.abs(upper.value - lower.value) < _rounding_of(upper.value)
    return is_close & is_level & lower.feasible & upper.feasible


def _just_inside_boundary(lower: Sample, upper: Sample) -> Array:
    """Newton's step on the slack, from the infeasible end of a bracket."""
    outside = select(lower.feasible, upper, lower)
    boundary = outside.at - outside.value / outside.slope
    inward = jnp.where(lower.feasible, lower.at, upper.at) - boundary
    margin = BOUNDARY_MARGIN * boundary
    return boundary + jnp.where(jnp.abs(inward) > 2 * margin, jnp.sign(inward) * margin, 0)
