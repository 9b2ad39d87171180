"""The linear algebra of a Newton step for many groups, with their levels absorbed."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from accjax.fitting._results import Floats
from accjax.fitting._runs import Codes, Runs

# A column whose spread falls below this, once the others are taken out, says nothing of its own.
_LEAST_PIVOT = 1e-9


class Levels:
    """The levels of the text controls. No two groups share one. Without any, a group is a level."""

    def __init__(self, runs: Runs, factors: Codes) -> None:
        self.runs, self.factors = runs, factors
        # Where the sums of levels are kept: for each row, or only for each group.
        self.slots = runs if len(factors) else Runs(np.ones_like(runs.sizes))

    def on_rows(self, values: Floats) -> Floats:
        return values if len(self.factors) else self.runs.spread(values)

    def in_slots(self, values: Floats) -> Floats:
        return values if len(self.factors) else self.runs.sum(values)

    @cached_property
    def dummies(self) -> sparse.csr_array:
        count, rows = self.factors.shape
        widths = self.factors.max(1) + 1
        columns = (self.factors + (np.cumsum(widths) - widths)[:, None]).T.ravel()
        return sparse.csr_array((np.ones(count * rows), columns, count * np.arange(rows + 1)))

    @cached_property
    def count(self) -> Floats:
        """How many effects each group has."""
        each = [self.runs.sum(1 / np.bincount(codes)[codes]) - 1 for codes in self.factors]
        return np.round(sum(each, np.ones(len(self.runs.sizes))))


class Design:
    """Weighted least squares on the levels and on a few `columns`, which come out by Schur.

    `curvature` is what the Hessian's diagonal has beyond least squares. Columns that are not
    `free`, or that add nothing to those before them, stay where they are.
    """

    def __init__(
        self, levels: Levels, weight: Floats, columns: Floats, curvature: Floats, free: list[bool]
    ) -> None:
        self.levels, self.runs, self.weight = levels, levels.runs, weight
        self.total = self.runs.sum(weight)
        self._absorbed = self._in_slots(weight * columns)
        self.within = columns - levels.on_rows(self._absorbed)
        hessian = np.empty((len(columns), len(columns), len(self.total)))
        for i, column in enumerate(self.within):
            hessian[i, i:] = hessian[i:, i] = self.runs.sum(weight * column * self.within[i:])
            hessian[i, i] += curvature[i]
        self.inverse, self.pivots = _inverted(hessian, _LEAST_PIVOT * self.total, free)
        self.identified = self.pivots > _LEAST_PIVOT * self.total

    def by_level(self, scores: Floats) -> Floats:
        """For each row, the move of its levels that would cancel these scores."""
        return self.levels.on_rows(self._in_slots(scores))

    def _in_slots(self, scores: Floats) -> Floats:
        if not len(self.levels.factors):
            return self.runs.sum(scores) / self.total
        dummies, scale = self.levels.dummies, self._scale
        rows = np.atleast_2d(scores)
        sums = (rows @ dummies) * scale
        if len(self.levels.factors) > 1:
            rounding = 1e-14 * np.linalg.norm((np.abs(rows) @ dummies) * scale, axis=1)
            for each, least in zip(sums, rounding, strict=True):
                each[:] = cg(self._crossings, each, rtol=1e-12, atol=least, maxiter=2000)[0]
        return np.asarray((dummies @ (sums * scale).T).T.reshape(scores.shape))

    @cached_property
    def _scale(self) -> Floats:
        totals = self.weight @ self.levels.dummies
        return np.where(totals > 0, totals, np.inf) ** -0.5

    @cached_property
    def _crossings(self) -> sparse.csr_array:
        """The levels' normal equations. The ridge settles what two controls have in common."""
        dummies, scale = self.levels.dummies, sparse.diags_array(self._scale)
        normal = dummies.T @ (sparse.diags_array(self.weight) @ dummies)
        return (scale @ normal @ scale + 1e-12 * sparse.eye_array(len(self._scale))).tocsr()

    def step(self, scores: Floats) -> tuple[Floats, Floats]:
        """The moves of the columns' coefficients, and of the levels in their slots."""
        slopes = self._solved(self.runs.sum(self.within * scores))
        taken = combined(self._absorbed, self.levels.slots.spread(slopes))
        return slopes, self._in_slots(scores) - taken

    def response(self, scores: Floats) -> Floats:
        """The move of each row's log mean that these scores cause."""
        slopes = self._solved(self.runs.sum(self.within * scores))
        return self.by_level(scores) + self._along(self.within, slopes)

    def leverage(self, on_columns: Floats, on_levels: Floats | None = None) -> Floats:
        """How each row's score moves a weighted sum of the coefficients and of the rows' levels."""
        if on_levels is None:
            return self._along(self.within, self._solved(on_columns))
        absorbed = self.levels.slots.sum(self._absorbed * self.levels.in_slots(on_levels))
        slopes = self._solved(on_columns - absorbed)
        return self.by_level(on_levels) + self._along(self.within, slopes)

    def _solved(self, gradient: Floats) -> Floats:
        return np.asarray(np.einsum("ijg,jg->ig", self.inverse, gradient))

    def _along(self, columns: Floats, slopes: Floats) -> Floats:
        return combined(columns, self.runs.spread(slopes))


def combined(columns: Floats, slopes: Floats) -> Floats:
    return np.asarray(np.einsum("ir,ir->r", columns, slopes))


def _inverted(matrices: Floats, least: Floats, free: list[bool]) -> tuple[Floats, Floats]:
    """Inverses by the sweep operator, and the pivots. A negative pivot is taken as positive."""
    swept, pivots = matrices.copy(), np.empty(matrices.shape[1:])
    for i, is_free in enumerate(free):
        pivots[i] = swept[i, i]
        size = np.abs(pivots[i])
        reciprocal = is_free / np.where(size > least, size, np.inf)
        column = swept[i] * reciprocal
        swept -= column[:, None] * swept[i]
        swept[i], swept[:, i], swept[i, i] = column, column, -reciprocal
    return -swept, pivots
