"""Newton's method for the peak of a function of one or two positive variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.solver._jaxopt import OptStep, Solver

Pair = tuple[Array, Array]


def with_derivative(function: Callable[[Array], Any], at: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def blank_result(function: Callable[..., Any], *arguments: Any) -> Any:
    """Zeros in the shape of what a function returns, for a loop to start from."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)


class Window(NamedTuple):
    """What seems to lie ahead of a point, below it and above it."""

    edges: Pair  # of what is allowed
    to_kinks: Pair  # distances, which end just past them


class ClimbState(NamedTuple):
    error: Array
    details: Any  # from the last point but one
    bracket: Pair | None = None  # under limits


@dataclass(eq=False)
class ClippedNewton(Solver):
    """Climbs to a peak or an end of [low, high].

    `slope` gives T²·dPTP/dT and details, whose `window`, if there is one, confines the step.
    Steps are in T², in which that slope is nearly linear, and starts from `at_zero`.
    """

    slope: Callable[[Array], tuple[Array, Any]]
    at_zero: Array
    low: Array
    high: Array
    maxiter: int
    tol: float
    joints: tuple[Array, ...] = ()  # where the curvature jumps

    def init_state(self, start: Array, wanted: Array) -> ClimbState:
        details = blank_result(self.slope, start)[1]
        bracket = details.window and (jnp.zeros_like(start), jnp.full_like(start, jnp.inf))
        return ClimbState(wanted.astype(start.dtype), details, bracket)

    def update(self, at: Array, state: ClimbState, _: Array) -> Any:
        slope, curvature, details = jax.jvp(self.slope, (at,), (jnp.ones_like(at),), has_aux=True)
        per_fall = -2 / (at * curvature)
        step = slope * per_fall
        if not state.bracket:
            # Halley's correction, for the curve at_zero - a·T² - b·T³ that touches the slope here.
            bend = 0.75 * step * (1 + step - self.at_zero * per_fall)
            step *= jnp.where(jnp.abs(bend) < 0.4, 1 - bend * (1 - bend), 1)
        # Where the function is convex, Newton's step points downhill. Double or halve there.
        uphill = jnp.where(slope > 0, 4, jnp.where(slope <= 0, 0.25, slope))
        moved = at * jnp.sqrt(jnp.clip(jnp.where(curvature < 0, 1 + step, uphill), 1 / 64, 9))
        if bracket := state.bracket:
            bracket = jnp.where(slope > 0, at, bracket[0]), jnp.where(slope > 0, bracket[1], at)
            moved = self._confined(at, moved, slope, bracket, details.window)
        moved = jnp.clip(moved, self.low, self.high)
        # A step leaves about the square of its size as error, unless it crosses a joint.
        error = jnp.abs(moved - at) / at
        for joint in self.joints:
            error = jnp.where((at - joint) * (moved - joint) < 0, 1, error)
        return OptStep(moved, ClimbState(error, details, bracket))

    def _confined(
        self, at: Array, free: Array, slope: Array, bracket: Pair, window: Window
    ) -> Array:
        far = jnp.where(slope > 0, *bracket[::-1])
        width, (down, up) = jnp.abs(far - at), window.to_kinks
        # A kink ends the climb only once the slope beyond it is known.
        least = jnp.where(width < 1e-3 * at, 0, 2 * self.tol * at)
        moved = jnp.clip(jnp.clip(free, at - down - least, at + up + least), *window.edges)
        # Where a limit starts to bind, the curvature jumps, and steps would go to and fro.
        overshoots = (jnp.abs(moved - at) > jnp.where(moved == free, 0.8, 1) * width) & (far > 0)
        return jnp.where(overshoots & (slope * (moved - at) > 0), (at + far) / 2, moved)


@dataclass(eq=False)
class PlaneNewton(Solver):
    """Finds where two `slopes` vanish, with the first variable at most `high`.

    It gives up where the function is not concave.
    """

    slopes: Callable[[Array, Array], tuple[Pair, Any]]
    high: Array
    maxiter: int
    tol: float

    def init_state(self, start: Pair, wanted: Array) -> ClimbState:
        return ClimbState(wanted.astype(start[0].dtype), blank_result(self.slopes, *start)[1])

    def update(self, at: Pair, state: ClimbState, _: Array) -> Any:
        u, v = at
        one = jnp.ones_like(u)
        (by_u, by_v), (uu, _), details = jax.jvp(lambda u: self.slopes(u, v), (u,), (one,), True)
        uv, vv = jax.jvp(lambda v: self.slopes(u, v), (v,), (one,), True)[1]
        determinant = uu * vv - uv * uv
        new_u = u + (uv * by_v - vv * by_u) / determinant
        new_u = jnp.minimum(jnp.clip(new_u, u / 3, 3 * u), self.high)
        new_v = jnp.clip(v - (by_v + uv * (new_u - u)) / vv, v / 3, 3 * v)
        error = (jnp.abs(new_u - u) + jnp.abs(new_v - v)) / (u + v)
        is_peak = (vv < 0) & (determinant > 0)
        return OptStep((new_u, new_v), ClimbState(jnp.where(is_peak, error, jnp.nan), details))


def uphill_step(hessian: Array, gradient: Array) -> Array:
    """Newton's step by elimination, with pivots made negative. A flat direction gets none."""
    pivot = -jnp.where(hessian[0, 0] == 0, jnp.inf, jnp.abs(hessian[0, 0]))
    if len(gradient) == 1:
        return -gradient / pivot
    column = hessian[1:, 0] / pivot
    rest = uphill_step(
        hessian[1:, 1:] - jnp.outer(column, hessian[0, 1:]), gradient[1:] - column * gradient[0]
    )
    return jnp.concatenate([(-gradient[0] / pivot - jnp.sum(column * rest))[None], rest])
