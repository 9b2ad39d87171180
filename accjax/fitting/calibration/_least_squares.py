"""Least squares within bounds, and the covariance of the result.

The method is Levenberg-Marquardt, by jaxopt, inside an active-set loop for the bounds (Nocedal and
Wright, Numerical Optimization, chapters 10 and 16). Each run that is kept lowers the sum of
squares, and ends within the bounds. The covariance is the jackknife's, by rows.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from accjax.backends import precision, tracing
from accjax.fitting._arrays import Floats
from accjax.fitting._intervals import FEWEST_FREEDOM

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
    from jaxopt import LevenbergMarquardt

# Residuals and their Jacobian in parameters of order 1. NaN where the model has no answer.
Linearise = Callable[[Floats], tuple[Floats, Floats]]
MOST_RUNS, STEPS_TO_A_RUN = 30, 20
# The search ends when a full step would remove less than this share of the residuals.
TOLERANCE = 1e-7
# A direction that the data see this much less than the best one is not seen at all.
SINGULAR_BELOW = 1e-7


class Minimum(NamedTuple):
    at: Floats
    converged: bool
    steps: int


@np.errstate(all="ignore")
def minimise(linearise: Linearise, start: Floats, low: Floats, high: Floats) -> Minimum:
    """jaxopt's solver knows no bounds, so each run of it holds what presses against one."""

    @lru_cache(maxsize=2 * STEPS_TO_A_RUN)
    def reduced(*at: float) -> Floats:
        """R of [J, r] = QR. It poses the same problem, in a shape that no count of rows changes."""
        residuals, jacobian = linearise(np.array(at))
        both = np.column_stack([jacobian, residuals])
        square = np.zeros((len(at) + 1, len(at) + 1))
        if np.isfinite(both).all() and np.abs(both).max() < 1e100:
            square[: len(both)] = np.linalg.qr(both, mode="r")
        else:
            # jaxopt rejects a step by multiplying it by 0, which a NaN would survive.
            square[-1, -1] = 1e120
        return square

    at, steps = start, 0
    for _ in range(MOST_RUNS):
        jacobian, residuals = reduced(*at)[:, :-1], reduced(*at)[:, -1]
        gradient, size = residuals @ jacobian, np.linalg.norm(residuals)
        is_active = ((at <= low) & (gradient > 0)) | ((at >= high) & (gradient < 0))
        directions, singular, _ = _directions(jacobian * ~is_active)
        along = gradient @ directions / singular
        removable, step = np.linalg.norm(along), directions @ (along / singular)
        if removable <= TOLERANCE * size or np.abs(step).max() < 1e-10:
            return Minimum(at, bool(size < 1e120), steps)
        # A leap could land where the model is flat, and never come back.
        box = np.maximum(low, at - 2 - np.abs(at)), np.minimum(high, at + 2 + np.abs(at))
        found, taken = _run(reduced, at, box, directions * size, singular.min())
        steps += taken
        if not (np.isfinite(found).all() and np.linalg.norm(reduced(*found)[:, -1]) < size):
            # No step helps. That is the minimum if the gain on offer is lost in rounding.
            return Minimum(at, bool(removable < 1e-4 * size or np.abs(step).max() < 1e-6), steps)
        at = found
    return Minimum(at, False, steps)


def _run(
    reduced: Callable[..., Floats],
    start: Floats,
    box: tuple[Floats, Floats],
    directions: Floats,
    weakest: float,
) -> tuple[Floats, int]:
    """One run of jaxopt along `directions`, on a problem that is flat outside the box."""
    size = np.linalg.norm(reduced(*start)[:, -1])

    def problem(move: Any) -> Floats:
        point = np.nan_to_num(start + directions @ np.asarray(move))
        within = point.clip(*box)
        both = reduced(*within) / size
        return np.column_stack([both[:, :-1] * (point == within) @ directions, both[:, -1]])

    # jaxopt 0.8.5 fails on a `jac_fun` with `materialize_jac`, so autodiff is given the Jacobian.
    @jax.custom_jvp
    def residuals(move: Any) -> Any:
        return jnp.asarray(problem(move)[:, -1])

    @residuals.defjvp
    def with_slope(at: tuple[Any], along: tuple[Any]) -> tuple[Any, Any]:
        both = jnp.asarray(problem(at[0]))
        return both[:, -1], both[:, :-1] @ along[0]

    # It steps on the host, because the residuals come from a sweep that is compiled already.
    with precision("float64"), tracing("float64"):
        solver = LevenbergMarquardt(
            residuals,
            materialize_jac=True,
            solver="cholesky",
            damping_parameter=max(1e-4 * weakest**2, 1e-14),
            stop_criterion="madsen-nielsen",
            gtol=TOLERANCE * weakest / len(start),
            xtol=1e-8,
            maxiter=STEPS_TO_A_RUN,
            implicit_diff=False,
            jit=False,
        )
        move, state = solver.run(np.zeros_like(start))
    return (start + directions @ np.asarray(move)).clip(*box), int(state.iter_num)


def _directions(jacobian: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The directions that the data see, how well, and the parameters that they leave unidentified.

    The directions are columns, and the Jacobian takes each to a length of its singular value.
    Those unseen are zero, with a singular value of 1.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths = np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)
    _, singular, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    seen = singular > SINGULAR_BELOW
    unidentified = np.linalg.norm(right[~seen], axis=0) > 1e-4
    return right.T * seen / lengths[:, None], np.where(seen, singular, 1), unidentified


@np.errstate(all="ignore")
def covariance_of(
    residuals: Floats, jacobian: Floats, rows: NDArray[np.intp]
) -> tuple[Floats, float, NDArray[np.bool_]]:
    """The covariance, its degrees of freedom, and the parameters that cannot be told apart.

    A row's errors may go together and differ from those of other rows, so the covariance is
    that of leaving out one row at a time. Where a single row decides an estimate, that cannot
    be done, and it is the classical one.
    """
    directions, singular, unidentified = _directions(jacobian)
    basis = (directions / singular)[:, directions.any(0)]
    slopes, count = jacobian @ basis, basis.shape[1]
    leverage = np.zeros((rows.max() + 1, count, count))
    np.add.at(leverage, rows, slopes[:, :, None] * slopes[:, None])
    scores = np.zeros(leverage.shape[:2])
    np.add.at(scores, rows, slopes * residuals[:, None])
    # Satterthwaite's count of the rows that each estimate rests on.
    shares = np.einsum("pi,rij,pj->pr", basis[~unidentified], leverage, basis[~unidentified])
    deciding = (shares.sum(1) ** 2 / (shares**2).sum(1)).min(initial=len(scores))
    freedom = deciding - 1
    if freedom >= FEWEST_FREEDOM and np.linalg.eigvalsh(leverage).max(initial=0) < 0.999:
        shifts = np.linalg.solve(np.eye(count) - leverage, scores[..., None])[..., 0] @ basis.T
        covariance = shifts.T @ shifts * freedom / deciding
    else:
        freedom = len(residuals) - count
        covariance = basis @ basis.T * (residuals @ residuals / freedom if freedom else np.nan)
    return covariance, float(freedom), unidentified
