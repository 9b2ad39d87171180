"""Weighted least squares with fixed effects, for many groups at once: one Newton step.

Method: the fixed effects are absorbed (the Frisch–Waugh–Lovell theorem). Each regressor is replaced
by its residual from them, which leaves a small system for each group, the Schur complement. That
is inverted by the sweep operator (Goodnight 1979, The American Statistician 33). With several
categorical controls, their own normal equations are solved by conjugate gradients.

Invariant: the result is that of least squares with a dummy variable for every level.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from accjax.fitting._arrays import Codes, Floats, Segments

# A regressor whose variance falls below this, once the others are taken out, is collinear with
# them. A smaller limit would let rounding errors pass for information.
_LEAST_PIVOT = 1e-9


class FixedEffects:
    """The levels of the categorical controls. No two groups share one.

    Only the sum of a row's effects is ever needed, and it is stored in a slot. With categorical
    controls each row has its own slot. Without them a group has one slot, its intercept.
    """

    def __init__(self, by_group: Segments, codes: Codes) -> None:
        self.by_group = by_group
        # A row of codes for each control.
        self.codes = codes
        self.slots_by_group = by_group if len(codes) else Segments(np.ones_like(by_group.sizes))

    def to_rows(self, in_slots: Floats) -> Floats:
        return in_slots if len(self.codes) else self.by_group.spread(in_slots)

    def summed_to_slots(self, on_rows: Floats) -> Floats:
        return on_rows if len(self.codes) else self.by_group.sum(on_rows)

    @cached_property
    def dummies(self) -> sparse.csr_array:
        """A row for each row of the data, and a column for each level of each control."""
        control_count, row_count = self.codes.shape
        level_counts = self.codes.max(1) + 1
        first_columns = np.cumsum(level_counts) - level_counts
        columns = (self.codes + first_columns[:, None]).T.ravel()
        row_starts = control_count * np.arange(row_count + 1)
        return sparse.csr_array((np.ones(len(columns)), columns, row_starts))

    @cached_property
    def count(self) -> Floats:
        """Each group's free effects: its intercept, and all but one level of each control."""
        count = np.ones(len(self.by_group))
        for codes in self.codes:
            level_count = self.by_group.sum(1 / np.bincount(codes)[codes])
            count = count + (level_count - 1)
        return np.round(count)


class NormalEquations:
    """The factorised Hessian: least squares on fixed effects and `regressors`, with row weights.

    `curvature` is what the Hessian's diagonal has beyond least squares. The slopes of regressors
    that are not free, or are collinear with those before them, do not move.
    """

    def __init__(
        self,
        effects: FixedEffects,
        weight: Floats,
        regressors: Floats,
        curvature: Floats,
        is_free: list[bool],
    ) -> None:
        self.effects, self.by_group, self.weight = effects, effects.by_group, weight
        self.total_weight = self.by_group.sum(weight)
        # The part of each regressor that the fixed effects explain, and the rest.
        self._absorbed = self._effects_for(weight * regressors)
        self._within = regressors - effects.to_rows(self._absorbed)

        hessian = np.empty((len(regressors), len(regressors), len(self.by_group)))
        for i, regressor in enumerate(self._within):
            products = self.by_group.sum(weight * regressor * self._within[i:])
            hessian[i, i:] = hessian[i:, i] = products
            hessian[i, i] += curvature[i]
        least_pivot = _LEAST_PIVOT * self.total_weight
        self._inverse, self.pivots = _swept(hessian, least_pivot, is_free)
        self.is_identified = self.pivots > least_pivot

    def newton_step(self, scores: Floats) -> tuple[Floats, Floats]:
        """The changes of the slopes, and of the fixed effects in their slots."""
        slopes = self._slopes_for(self.by_group.sum(self._within * scores))
        through_slopes = linear_predictor(
            self._absorbed, self.effects.slots_by_group.spread(slopes)
        )
        return slopes, self._effects_for(scores) - through_slopes

    def fitted_change(self, scores: Floats) -> Floats:
        """The change of each row's log mean that a step for these scores would make."""
        slopes = self._slopes_for(self.by_group.sum(self._within * scores))
        return self.effects_change(scores) + self._within_times(slopes)

    def effects_change(self, scores: Floats) -> Floats:
        """The same, if only the fixed effects could change."""
        return self.effects.to_rows(self._effects_for(scores))

    def sensitivity(self, on_slopes: Floats, on_effects: Floats | None = None) -> Floats:
        """The derivative of a linear combination of the estimates in each row's score.

        The combination has the weights `on_slopes`, and `on_effects` on the rows' fixed effects.
        """
        if on_effects is None:
            return self._within_times(self._slopes_for(on_slopes))
        in_slots = self.effects.summed_to_slots(on_effects)
        through_effects = self.effects.slots_by_group.sum(self._absorbed * in_slots)
        slopes = self._slopes_for(on_slopes - through_effects)
        return self.effects_change(on_effects) + self._within_times(slopes)

    def _slopes_for(self, gradient: Floats) -> Floats:
        return np.asarray(np.einsum("ijg,jg->ig", self._inverse, gradient))

    def _within_times(self, slopes: Floats) -> Floats:
        return linear_predictor(self._within, self.by_group.spread(slopes))

    def _effects_for(self, scores: Floats) -> Floats:
        """Solve the fixed effects' own normal equations, for one vector of scores or several."""
        if not len(self.effects.codes):
            return self.by_group.sum(scores) / self.total_weight
        dummies, scale = self.effects.dummies, self._jacobi_scale
        vectors = np.atleast_2d(scores)
        solutions = (vectors @ dummies) * scale
        # With one control, the scaled equations are the identity.
        if len(self.effects.codes) > 1:
            rounding = 1e-14 * np.linalg.norm((np.abs(vectors) @ dummies) * scale, axis=1)
            for solution, atol in zip(solutions, rounding, strict=True):
                solution[:] = cg(self._scaled_gram, solution, rtol=1e-12, atol=atol, maxiter=2000)[
                    0
                ]
        return np.asarray((dummies @ (solutions * scale).T).T.reshape(scores.shape))

    @cached_property
    def _jacobi_scale(self) -> Floats:
        """The preconditioner, which gives the Gram matrix a diagonal of 1."""
        level_weights = self.weight @ self.effects.dummies
        return np.where(level_weights > 0, level_weights, np.inf) ** -0.5

    @cached_property
    def _scaled_gram(self) -> sparse.csr_array:
        """Each control's dummies add up to the same intercept, so a tiny ridge makes it regular."""
        dummies, scale = self.effects.dummies, sparse.diags_array(self._jacobi_scale)
        gram = dummies.T @ (sparse.diags_array(self.weight) @ dummies)
        ridge = 1e-12 * sparse.eye_array(len(self._jacobi_scale))
        return (scale @ gram @ scale + ridge).tocsr()


def linear_predictor(regressors: Floats, slopes: Floats) -> Floats:
    """For each row, the sum of its regressors times its slopes."""
    return np.asarray(np.einsum("ir,ir->r", regressors, slopes))


def _swept(matrices: Floats, least_pivot: Floats, is_free: list[bool]) -> tuple[Floats, Floats]:
    """The inverses of symmetric matrices, stacked on the last axis, and their pivots.

    A row that is not free, or whose pivot is too small, is left out of the inverse. A negative
    pivot is taken as positive, so that a Newton step still leads downhill.
    """
    swept, pivots = matrices.copy(), np.empty(matrices.shape[1:])
    for i, free in enumerate(is_free):
        pivots[i] = swept[i, i]
        size = np.abs(pivots[i])
        reciprocal = free / np.where(size > least_pivot, size, np.inf)
        column = swept[i] * reciprocal
        swept -= column[:, None] * swept[i]
        swept[i] = swept[:, i] = column
        swept[i, i] = -reciprocal
    return -swept, pivots
