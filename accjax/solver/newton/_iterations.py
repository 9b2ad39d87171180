"""Safeguarded Newton iterations for a local maximum in one or two positive variables.

Method: Newton's method on the first-order condition, with derivatives by autodiff, steps that are
limited to a ratio, and projection onto bounds (Nocedal and Wright 2006, chapters 3 and 16).
In one variable it adds a third-order correction, as in Halley's method. Under constraints it keeps
a bracket instead, and falls back on bisection.

Invariant: the iterate is positive and within its bounds. An `error` of NaN means failure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import differ
from accjax.solver._arrays import clipped, zeros_like_result
from accjax.solver._jaxopt import OptStep, Solver

Pair = tuple[Array, Array]

# One step may multiply T² by at most these. Wider steps get there sooner from a poor start, and
# leap past the maximum more often.
LEAST_SQUARED_RATIO, MOST_SQUARED_RATIO = 1 / 64, 9
# The same for each of two variables.
MOST_PLANE_RATIO = 3
# Beyond this size the third-order term is no small correction, and is left out.
LARGEST_CORRECTION = 0.4
# A Newton step that crosses more than this share of its bracket gives way to bisection. Nearer to
# 1 bisects less, but lets steps go to and fro for longer.
LONGEST_SHARE_OF_BRACKET = 0.8
# In a bracket narrower than this share of T, a step may end right on a kink.
NARROW_BRACKET = 1e-3
# The scaled slope, as a share of its value at 0, counts as error with this weight. For an economic
# order it is twice the error. A higher weight would ask for a step more where P bends more sharply.
RESIDUAL_WEIGHT = 0.01
# A step up to this share of T tells how fast the next ones shrink. Longer ones would end more
# climbs a step early, but more often on a step that is short by chance.
LONGEST_TELLING_STEP = 0.1


class StepLimits(NamedTuple):
    """What the tangents of the constraints foresee, below a point and above it."""

    feasible_range: Pair
    to_kinks: Pair  # distances, which end just past the kinks


class NewtonState(NamedTuple):
    error: Array  # the relative size of the last step
    details: Any  # of the point from which the last step was taken
    bracket: Pair | None = None  # under constraints


@dataclass(eq=False)
class LineNewton(Solver):
    """Finds a local maximum of P(T), or an end of [low, high].

    `scaled_slope` gives T²·dP/dT and details, with P as `value` and `step_limits` that may be None.
    Steps are taken in T², in which that slope is nearly linear. For the classical economic order
    it is exactly so.
    """

    scaled_slope: Callable[[Array], tuple[Array, Any]]
    scaled_slope_at_zero: Array
    low: Array
    high: Array
    maxiter: int
    tol: float
    curvature_jumps: tuple[Array, ...] = ()
    # For the user's laws: which smooth piece a time is on.
    piece_at: Callable[[Array], Any] | None = None

    def init_state(self, start: Array, wanted: Array) -> NewtonState:
        details = zeros_like_result(self.scaled_slope, start)[1]
        bracket = None
        if details.step_limits:
            bracket = jnp.zeros_like(start), jnp.full_like(start, jnp.inf)
        return NewtonState(wanted.astype(start.dtype), details, bracket)

    def update(self, at: Array, state: NewtonState, _: Array) -> Any:
        one = jnp.ones_like(at)
        slope, curvature, details = jax.jvp(self.scaled_slope, (at,), (one,), has_aux=True)
        moved = self._newton_step(at, slope, curvature, corrects=not state.bracket)
        if bracket := state.bracket:
            rises = slope > 0
            bracket = jnp.where(rises, at, bracket[0]), jnp.where(rises, bracket[1], at)
            moved = self._safeguarded(at, moved, slope, bracket, details.step_limits)
        moved, free_step = clipped(moved, self.low, self.high), moved
        # A step leaves about the square of its size as error, unless the curvature jumps in it.
        error = jnp.abs(moved - at) * (1 / at)
        for jump in self.curvature_jumps:
            error = jnp.where((at - jump) * (moved - jump) < 0, 1, error)
        if not (self.piece_at or state.bracket):
            is_done = (moved == free_step) & _converges_fast(error, state.error, self.tol)
            error = jnp.where(is_done, 0, error)
            # P rises by about half of what its tangent says, on the way to the maximum.
            gain = slope * (moved - at) * (0.5 * (1 / at) * (1 / at))
            details = details._replace(value=details.value + gain)
        if self.piece_at and not state.bracket:
            error = jnp.where(differ(self.piece_at(at), self.piece_at(moved)), 1, error)
            # Beside a singularity, steps are short although the slope is far from 0.
            is_held = jnp.where(slope > 0, at >= self.high, at <= self.low)
            residual = RESIDUAL_WEIGHT * jnp.abs(slope) / self.scaled_slope_at_zero
            error = jnp.maximum(error, jnp.where(is_held, 0, residual))
        return OptStep(moved, NewtonState(error, details, bracket))

    def _newton_step(self, at: Array, slope: Array, curvature: Array, corrects: bool) -> Array:
        growth_per_slope = -2 / (at * curvature)
        growth = slope * growth_per_slope  # of T², as a share
        if corrects:
            # For the curve K - a·T² - b·T³ that has this slope and curvature here.
            cubic_term = 1 + growth - self.scaled_slope_at_zero * growth_per_slope
            correction = 0.75 * growth * cubic_term
            is_small = jnp.abs(correction) < LARGEST_CORRECTION
            growth *= jnp.where(is_small, 1 - correction * (1 - correction), 1)
        # Where P is convex, Newton's step points downhill. Double or halve T there. NaN stays NaN.
        uphill = jnp.where(slope > 0, 4, jnp.where(slope <= 0, 0.25, slope))
        squared_ratio = jnp.where(curvature < 0, 1 + growth, uphill)
        return at * jnp.sqrt(jnp.clip(squared_ratio, LEAST_SQUARED_RATIO, MOST_SQUARED_RATIO))

    def _safeguarded(
        self, at: Array, newton: Array, slope: Array, bracket: Pair, limits: StepLimits
    ) -> Array:
        """The step cut short at the next kink or boundary, or a bisection if it overshoots."""
        far_end = jnp.where(slope > 0, bracket[1], bracket[0])
        width, (kink_below, kink_above) = jnp.abs(far_end - at), limits.to_kinks
        # A kink ends the iteration only once the slope beyond it is known.
        beyond = jnp.where(width < NARROW_BRACKET * at, 0, 2 * self.tol * at)
        moved = jnp.clip(newton, at - kink_below - beyond, at + kink_above + beyond)
        moved = jnp.clip(moved, *limits.feasible_range)
        # Where a limit starts to bind, the curvature jumps, and steps would go to and fro.
        longest = jnp.where(moved == newton, LONGEST_SHARE_OF_BRACKET, 1) * width
        overshoots = (jnp.abs(moved - at) > longest) & (far_end > 0)
        goes_uphill = slope * (moved - at) > 0
        return jnp.where(overshoots & goes_uphill, (at + far_end) / 2, moved)


@dataclass(eq=False)
class PlaneNewton(Solver):
    """Finds where the `gradient` in (u, v) vanishes, with u at most `high`.

    It gives up where the Hessian is not negative definite.
    """

    gradient: Callable[[Array, Array], tuple[Pair, Any]]
    high: Array
    maxiter: int
    tol: float

    def init_state(self, start: Pair, wanted: Array) -> NewtonState:
        details = zeros_like_result(self.gradient, *start)[1]
        return NewtonState(wanted.astype(start[0].dtype), details)

    def update(self, at: Pair, state: NewtonState, _: Array) -> Any:
        u, v = at
        one = jnp.ones_like(u)
        (by_u, by_v), (by_uu, _), details = jax.jvp(
            lambda u: self.gradient(u, v), (u,), (one,), has_aux=True
        )
        by_uv, by_vv = jax.jvp(lambda v: self.gradient(u, v), (v,), (one,), has_aux=True)[1]
        determinant = by_uu * by_vv - by_uv * by_uv
        # Elimination: u first, and then the best v for the u that the bounds leave.
        new_u = _within_ratio(u + (by_uv * by_v - by_vv * by_u) / determinant, u)
        new_u = jnp.minimum(new_u, self.high)
        new_v = _within_ratio(v - (by_v + by_uv * (new_u - u)) / by_vv, v)
        error = (jnp.abs(new_u - u) + jnp.abs(new_v - v)) / (u + v)
        is_concave = (by_vv < 0) & (determinant > 0)
        return OptStep((new_u, new_v), NewtonState(jnp.where(is_concave, error, jnp.nan), details))


def _converges_fast(step: Array, step_before: Array, tolerance: float) -> Array:
    """Whether the error that this step leaves is below the square of the tolerance.

    Near the maximum, each step is about C times the square of the one before. The last two steps
    give C, and so the size of the next one.
    """
    is_near = step_before < LONGEST_TELLING_STEP
    return is_near & (step * step * step < tolerance**2 * (step_before * step_before))


def _within_ratio(new: Array, old: Array) -> Array:
    return jnp.clip(new, old / MOST_PLANE_RATIO, MOST_PLANE_RATIO * old)
