"""The highest point of a function of one variable, without assuming anything of its shape.

The scan walks down a ladder. Where a gap between two rungs may hold a peak, a break or an edge of
what is allowed, it closes in on that, and then walks on. docs/solver.md has the reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import differ
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver._newton import blank_result

Tree = TypeVar("Tree")


class Point(NamedTuple):
    """Where a point is not allowed, `value` is below 0 by as much as it breaks the limits."""

    at: Array
    value: Array
    slope: Array
    allowed: Array
    # The function is smooth between two points that agree in both. A change of `piece` is always
    # traced to its break, and one of `grain` only if the highest point could be there.
    piece: Any = ()
    grain: Any = ()
    # Whatever the caller wants to have back.
    details: Any = ()
    # Where the value shows nothing, the slope of something whose peak may be one of the value's.
    clue: Array | None = None


def choose(condition: Array, then: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(partial(jnp.where, condition), then, otherwise)  # type: ignore[no-any-return]


def height(point: Point) -> Array:
    return jnp.where(point.allowed, point.value, -jnp.inf)


def is_no_worse(new: Point, old: Point) -> Array:
    return jnp.where(new.allowed == old.allowed, new.value >= old.value, new.allowed)


def under_tangents(lower: Point, upper: Point) -> Array:
    """The most that the function can be expected to reach between two points."""
    reach = 1.5 * (upper.at - lower.at)
    from_lower = height(lower) + reach * jnp.maximum(lower.slope, 0)
    from_upper = height(upper) + reach * jnp.maximum(-upper.slope, 0)
    return jnp.where(lower.allowed | upper.allowed, jnp.fmax(from_lower, from_upper), jnp.inf)


def _noise(point: Point) -> Array:
    return min(1e4 * float(jnp.finfo(point.at.dtype).eps), 1e-5) * jnp.abs(point.value)


def _wavers(lower: Point, upper: Point) -> Array:
    """Whether the cubic through two points hints at a peak that their slopes do not show."""
    width = upper.at - lower.at
    left, right = lower.slope * width, upper.slope * width
    bulge = 6 * (upper.value - lower.value) - 3 * (left + right)
    where = jnp.clip(0.5 + (right - left) / (2 * bulge), 0, 1)
    extreme = left + (right - left + bulge * (1 - where)) * where
    dips = extreme * jnp.sign(left) < 0.3 * jnp.minimum(jnp.abs(left), jnp.abs(right))
    swings = jnp.abs(bulge) > 12 * jnp.maximum(jnp.abs(left), jnp.abs(right))
    return jnp.where((left > 0) == (right > 0), dips, swings) & (jnp.abs(bulge) > _noise(upper))


def _turns(lower: Point, upper: Point) -> Array:
    return (lower.slope > 0) & ~(upper.slope > 0)


def _may_open(lower: Point, upper: Point) -> Array:
    """Whether a tangent of the slack leaves room between two points that have none."""
    reach = 1.5 * (upper.at - lower.at)
    opens = (lower.value + reach * lower.slope > 0) | (upper.value - reach * upper.slope > 0)
    return opens & ~lower.allowed & ~upper.allowed


def _grain_differs(lower: Point, upper: Point) -> Array:
    return differ(lower.grain, upper.grain) & lower.allowed & upper.allowed


def breaks_between(lower: Point, upper: Point) -> Array:
    return differ(lower.piece, upper.piece) | _grain_differs(lower, upper)


def along_ridge(best: Point, beside: Point, slope: Array, slope_beside: Array) -> Array:
    """How the highest value changes with another variable, given the slopes in that variable.

    On a kink or an edge, the highest point moves with the kink or the edge.
    """
    on_edge = best.allowed & ~beside.allowed
    opposed = ~on_edge & (best.slope * beside.slope < 0)
    shift = jnp.where(opposed, (slope - slope_beside) / (best.slope - beside.slope), 0)
    shift = jnp.where(on_edge & (beside.slope != 0), slope_beside / beside.slope, shift)
    return slope - best.slope * shift


def has_missed(best: Point, state: "ScanState", bar: Array | float, size: Array) -> Array:
    """Whether the scan failed, or passed a point higher than its answer. `size` sets the noise."""
    noise = 8 * jnp.finfo(size.dtype).eps ** 0.5 * (size + jnp.abs(state.bar))
    return (state.error != 0) | (state.bar - jnp.maximum(height(best), bar) > noise)


class ScanState(NamedTuple):
    upper: Point  # all above this is dealt with
    lower: Point  # if `bracketed`, something lies between the two
    bracketed: Array
    beside: Point  # the best point's neighbour across its kink or edge
    top: Point
    recent: tuple[Array, ...]  # the last two trials and their slopes, for the secant
    bar: Array  # the highest value seen anywhere
    bar_at: Array
    doubt: Array  # the most that a gap which was passed over could hold
    strict: Array
    started: Array
    error: Array  # 1 under way, 0 at the end, and NaN after a NaN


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
    maxiter: int = 20_000
    precision: float = 1e-12
    tol: float = 0.5

    def highest(self, bar: Array | float = -jnp.inf) -> tuple[Point, ScanState]:
        """The highest point, if that reaches `bar`. It holds if the state's `error` is 0."""
        blank = blank_result(self.probe, self.high)
        nothing = blank._replace(at=self.high, value=blank.value - jnp.inf)
        return self.run(nothing, nothing, blank.value + bar)  # type: ignore[no-any-return]

    def init_state(self, best: Point, nothing: Point, bar: Array) -> ScanState:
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
            error=zero + 1,
        )

    def update(self, best: Point, state: ScanState, *_: Any) -> Any:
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
        again = was_bracketed & ~state.bracketed
        best, state = choose(
            again, self._settle(best, state, lower, jnp.bool_(False)), (best, state)
        )

        ended = (state.upper.at <= self.low) | jnp.isnan(self.below(state.upper, state.bar))
        ended &= ~state.bracketed
        repeat = ended & ~state.strict & (state.doubt > state.bar)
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
        guess = jnp.where(at_edge, beyond.at - beyond.value / beyond.slope, secant)

        least = self._closest(lower, upper) / 2
        trusted = (at_edge | (_turns(lower, upper) & shrinks)) & ~breaks_between(lower, upper)
        trusted &= (guess > lower.at - least / 2) & (guess < upper.at + least / 2)
        far_apart = (lower.at > 0) & (upper.at > 4 * lower.at)
        middle = jnp.where(far_apart, jnp.sqrt(lower.at * upper.at), (lower.at + upper.at) / 2)
        return jnp.where(trusted, jnp.clip(guess, lower.at + least, upper.at - least), middle)

    def _settle(
        self, best: Point, state: ScanState, lower: Point, is_top: Array
    ) -> tuple[Point, ScanState]:
        """Pass the gap from `lower` up to `state.upper`, or make a bracket of it."""
        upper = state.upper
        promise = self.promise(lower, upper)
        breaks = differ(lower.piece, upper.piece) | (lower.allowed != upper.allowed)
        wavers = _wavers(lower, upper)
        is_bent = wavers | differ(lower.grain, upper.grain)
        turns = _turns(lower, upper) | (is_bent & _may_open(lower, upper))
        if lower.clue is not None and upper.clue is not None:
            breaks |= (lower.clue > 0) & (upper.clue < 0)
        doubtful = _grain_differs(lower, upper) | (wavers & lower.allowed)
        narrow = upper.at - lower.at < 0.01 * upper.at
        hopeful = ~(promise < state.bar)
        # Near its end, rounding can make a peak look hopeless beside its own neighbours.
        matters = (
            breaks
            | (turns & (hopeful | narrow))
            | (doubtful & state.strict & (promise > state.bar))
        )
        is_closed = upper.at - lower.at <= self._closest(lower, upper)
        stays_open = matters & ~is_closed

        is_bottom = (lower.at <= self.low) & ~(lower.slope > 0) & ~stays_open
        jumps = jnp.abs(upper.value - lower.value) > _noise(upper) + (
            jnp.abs(lower.slope) + jnp.abs(upper.slope)
        ) * (upper.at - lower.at)
        jumps |= lower.allowed != upper.allowed
        found = is_closed & (turns | jumps)
        # Either side of a smooth peak is as good, so a bound that is one of them stands for both.
        lower_wins = ~found | (is_no_worse(lower, upper) & (jumps | (upper.at < self.high)))
        winner = choose(lower_wins, lower, upper)
        beside = choose(found & lower_wins, upper, lower)
        better = (found | is_top | is_bottom) & is_no_worse(winner, best)
        passed_over = doubtful & ~matters & ~is_closed
        return choose(better, winner, best), state._replace(
            upper=choose(stays_open, upper, lower),
            lower=lower,
            bracketed=stays_open,
            beside=choose(better, beside, state.beside),
            doubt=jnp.where(passed_over, jnp.fmax(state.doubt, promise), state.doubt),
        )
