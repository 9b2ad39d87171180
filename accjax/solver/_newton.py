"""Two Newton solvers for the peak of a function of one positive variable.

Both take `slope`, which has the sign of the derivative, and get its own derivative by
autodiff. They step in the square of the variable, in which T²·dPTP/dT is nearly linear.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.solver._jaxopt import OptStep, Solver


def with_derivative(function: Callable[[Array], Any], at: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def _squared_ratio(at: Array, slope: Array, curvature: Array) -> Array:
    return 1 - 2 * slope / (at * curvature)


class ClimbState(NamedTuple):
    error: Array


@dataclass(eq=False)
class ClippedNewton(Solver):
    """Climbs to a peak or an end of [low, high]. Its state is small, which keeps it fast."""

    slope: Callable[[Array], Array]
    maxiter: int
    tol: float

    def init_state(self, start: Array, low: Array, high: Array) -> ClimbState:
        return ClimbState(jnp.where(low < high, jnp.inf, jnp.zeros_like(start)))

    def update(self, at: Array, state: ClimbState, low: Array, high: Array) -> Any:
        slope, curvature = with_derivative(self.slope, at)
        # Where the function is convex, Newton's step points downhill. Double or halve there.
        uphill = jnp.where(slope > 0, 4, jnp.where(slope <= 0, 0.25, slope))
        ratio = jnp.where(curvature < 0, _squared_ratio(at, slope, curvature), uphill)
        moved = jnp.clip(at * jnp.sqrt(jnp.clip(ratio, 1 / 64, 9)), low, high)
        return OptStep(moved, ClimbState(jnp.abs(moved - at) / at))


class BracketState(NamedTuple):
    low: Array
    high: Array
    error: Array


@dataclass(eq=False)
class BracketedNewton(Solver):
    """Finds where the slope turns from positive to negative, and bisects when Newton is slow."""

    slope: Callable[[Array], Array]
    maxiter: int
    tol: float

    def init_state(self, start: Array, low: Array, high: Array) -> BracketState:
        return BracketState(low, high, jnp.where(low < high, jnp.inf, jnp.zeros_like(start)))

    def update(self, at: Array, state: BracketState, *_: Array) -> Any:
        slope, curvature = with_derivative(self.slope, at)
        low, high = jnp.where(slope > 0, at, state.low), jnp.where(slope > 0, state.high, at)
        newton = at * jnp.sqrt(_squared_ratio(at, slope, curvature))
        shrinks = jnp.abs(newton - at) <= 0.5 * state.error * at
        trusted = (curvature < 0) & (low <= newton) & (newton <= high) & (newton > 0) & shrinks
        moved = jnp.where(trusted, newton, jnp.where(low > 0, jnp.sqrt(low * high), high / 16))
        error = jnp.where(jnp.isnan(slope), jnp.nan, jnp.abs(moved - at) / at)
        return OptStep(moved, BracketState(low, high, error))


def refine(slope: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """The peak inside a bracket, and whether it was found."""
    solver = BracketedNewton(slope, maxiter=120, tol=1e-13 if low.dtype == jnp.float64 else 1e-6)
    peak, state = solver.run((low + high) / 2, low, high)
    return peak, state.error <= solver.tol
