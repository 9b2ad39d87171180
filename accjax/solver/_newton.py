"""Newton's method for the peak of a function of one positive variable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.solver._jaxopt import OptStep, Solver


def with_derivative(function: Callable[[Array], Any], at: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


class ClimbState(NamedTuple):
    error: Array
    details: Any  # from the last point but one


@dataclass(eq=False)
class ClippedNewton(Solver):
    """Climbs to a peak or an end of [low, high].

    `slope` gives T²·dPTP/dT and any details. Steps are in T², in which that is nearly linear.
    """

    slope: Callable[[Array], tuple[Array, Any]]
    low: Array
    high: Array
    maxiter: int
    tol: float

    def init_state(self, start: Array, wanted: Array) -> ClimbState:
        shapes = jax.eval_shape(self.slope, start)[1]
        blank = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)
        return ClimbState(wanted.astype(start.dtype), blank)

    def update(self, at: Array, state: ClimbState, _: Array) -> Any:
        slope, curvature, details = jax.jvp(self.slope, (at,), (jnp.ones_like(at),), has_aux=True)
        # Where the function is convex, Newton's step points downhill. Double or halve there.
        uphill = jnp.where(slope > 0, 4, jnp.where(slope <= 0, 0.25, slope))
        ratio = jnp.where(curvature < 0, 1 - 2 * slope / (at * curvature), uphill)
        moved = jnp.clip(at * jnp.sqrt(jnp.clip(ratio, 1 / 64, 9)), self.low, self.high)
        return OptStep(moved, ClimbState(jnp.abs(moved - at) / at, details))
