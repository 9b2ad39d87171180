"""Two jaxopt solvers for fits: one for thousands of small ones, one for a single bounded one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from accjax.solver import OptStep, Solver

Floats = NDArray[np.float64]


def _downhill(hessian: Array, gradient: Array) -> Array:
    """Newton's step, with pivots made positive. Unrolled, as batched LAPACK calls can hang."""
    if len(gradient) == 0:
        return gradient
    pivot = jnp.maximum(jnp.abs(hessian[0, 0]), 1e-12)
    column = hessian[1:, 0] / pivot
    rest = _downhill(
        hessian[1:, 1:] - jnp.outer(column, hessian[0, 1:]), gradient[1:] - column * gradient[0]
    )
    return jnp.concatenate([(-gradient[0] / pivot - jnp.sum(column * rest))[None], rest])


class NewtonState(NamedTuple):
    loss: Array
    hessian: Array
    step: Array
    error: Array
    iterations: Array


@dataclass(eq=False)
class DampedNewton(Solver):
    """Minimises a loss of a few parameters of order 1. A step that does not help is halved.

    `derivatives` gives the loss with its gradient and Hessian.
    """

    derivatives: Callable[[Array], tuple[Array, Array, Array]]
    maxiter: int = 200
    tol: float = 1e-10

    def init_state(self, start: Array) -> NewtonState:
        unknown = jnp.asarray(jnp.inf)
        return NewtonState(
            unknown, jnp.eye(len(start)), jnp.zeros_like(start), unknown, jnp.int32(0)
        )

    def update(self, best: Array, state: NewtonState) -> Any:
        trial = best + state.step
        loss, gradient, hessian = self.derivatives(trial)
        step = _downhill(hessian, gradient)
        size = jnp.max(jnp.abs(step))
        # Near the minimum the loss changes by less than its rounding.
        helps = (loss <= state.loss + 1e-13 * (1 + jnp.abs(loss))) & jnp.isfinite(loss + size)
        taken = NewtonState(loss, hessian, step / jnp.maximum(size / 2, 1), size, state.iterations)
        halved = state._replace(step=state.step / 2)
        state = jax.tree.map(lambda new, old: jnp.where(helps, new, old), taken, halved)
        # Stuck against a kink or a wall: NaN ends the loop as a failure.
        error = jnp.where(~helps & (jnp.max(jnp.abs(state.step)) < 1e-14), jnp.nan, state.error)
        return OptStep(
            jnp.where(helps, trial, best),
            state._replace(error=error, iterations=state.iterations + 1),
        )


class LeastSquaresState(NamedTuple):
    residuals: Floats
    jacobian: Floats
    damping: float
    error: float
    iterations: int


@dataclass(eq=False)
class BoundedLevenbergMarquardt(Solver):
    """Least squares within bounds. `linearise` gives residuals and their Jacobian, or NaN.

    It steps on the host, because `linearise` is a sweep that is compiled already.
    """

    linearise: Callable[[Floats], tuple[Floats, Floats]]
    low: Floats
    high: Floats
    maxiter: int = 300
    tol: float = 1e-8
    jit: bool = False

    def init_state(self, start: Floats) -> LeastSquaresState:
        residuals, jacobian = self.linearise(start)
        return LeastSquaresState(
            residuals, jacobian, 1e-3, self._error(start, residuals, jacobian), 0
        )

    def _step(self, at: Floats, residuals: Floats, jacobian: Floats, damping: float) -> Floats:
        gradient, lengths = residuals @ jacobian, np.linalg.norm(jacobian, axis=0)
        pinned = ((at <= self.low) & (gradient > 0)) | ((at >= self.high) & (gradient < 0))
        scale = np.where(pinned | (lengths <= 1e-12 * lengths.max()), np.inf, lengths)
        left, singular, right = np.linalg.svd(jacobian / scale, full_matrices=False)
        # Directions that the data do not see are left alone.
        gain = np.where(singular > 1e-8, singular / (singular**2 + damping + 1e-300), 0)
        return np.asarray(-(gain * (residuals @ left)) @ right / scale)

    def _error(self, at: Floats, residuals: Floats, jacobian: Floats) -> float:
        """The undamped step, or the share of the residuals that it would remove if that is less."""
        step = self._step(at, residuals, jacobian, 0)
        removable = np.linalg.norm(jacobian @ step) / (np.linalg.norm(residuals) + 1e-300)
        return float(min(np.abs(step).max() * 100, removable))

    def update(self, at: Floats, state: LeastSquaresState) -> Any:
        step = self._step(at, state.residuals, state.jacobian, state.damping)
        trial = np.clip(at + step / max(np.abs(step).max(), 1), self.low, self.high)
        residuals, jacobian = self.linearise(trial)
        if (
            residuals @ residuals < state.residuals @ state.residuals
            and np.isfinite(jacobian).all()
        ):
            error = self._error(trial, residuals, jacobian)
            return OptStep(
                trial,
                LeastSquaresState(
                    residuals, jacobian, state.damping / 10, error, state.iterations + 1
                ),
            )
        # No step helps. That is the minimum if the gain on offer is lost in the solver's rounding.
        stuck = 0.0 if state.error < 1e-4 else np.nan
        error = stuck if state.damping > 1e8 else state.error
        return OptStep(
            at,
            state._replace(
                damping=max(state.damping * 10, 1e-9), error=error, iterations=state.iterations + 1
            ),
        )
