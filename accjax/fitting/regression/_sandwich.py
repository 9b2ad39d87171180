"""Sandwich estimators of covariance, from each row's influence on the estimates.

    independent rows   HC0 (White 1980, Econometrica 48)
    stores             cluster-robust (Liang and Zeger 1986, Biometrika 73)
    runs in time       equal-weighted cosines (Lazarus, Lewis, Stock and Watson 2018, Journal of
                       Business & Economic Statistics 36)
    both               two-way, by inclusion and exclusion (Cameron, Gelbach and Miller 2011, the
                       same journal, 29)

Each has degrees of freedom by Satterthwaite's approximation (1946, Biometrics Bulletin 2), for the
slope of price. Invariant: every covariance is positive semidefinite.

`influence` and `sensitivity` have a row for each estimate, and a column for each row of the data.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from accjax.fitting._arrays import Codes, Floats, Segments, combined_codes, first_rows, sum_by
from accjax.fitting._intervals import freedom_for
from accjax.fitting.regression._normal_equations import NormalEquations
from accjax.fitting.sales import FEWEST_CLUSTERS

# The place of the slope of price among the estimates.
_SLOPE = 1
# Fewer cosines would make intervals needlessly wide. More would cost time, and miss long runs.
_FEWEST_COSINES, _MOST_COSINES = 10, 40
# If the fit leaves less than this of the cosines' variance, they show nothing.
_LEAST_LEFT = 1e-9


class Errors(NamedTuple):
    """For each group. `freedom` is NaN where the estimator does not apply."""

    covariance: Floats
    freedom: Floats

    def or_else(self, fallback: "Errors") -> "Errors":
        applies = np.isfinite(self.freedom)
        return Errors(
            np.where(applies[:, None, None], self.covariance, fallback.covariance),
            np.where(applies, self.freedom, fallback.freedom),
        )


def outer_products(segments: Segments, influence: Floats) -> Floats:
    """For each segment, the sum of the outer products of its columns of `influence`."""
    sums = np.empty((len(segments), len(influence), len(influence)))
    for i, on_one_estimate in enumerate(influence):
        sums[:, i, i:] = sums[:, i:, i] = segments.sum(on_one_estimate * influence[i:]).T
    return sums


def satterthwaite_freedom(segments: Segments, shares: Floats) -> Floats:
    """One less than the number of rows that a slope rests on, from their shares of its variance.

    Three weeks on offer in a year at one price give 2, however many weeks the year has.
    """
    return segments.sum(shares) ** 2 / segments.sum(shares**2) - 1


def clustered_errors(
    equations: NormalEquations, sensitivity: Floats, influence: Floats, cluster: Codes
) -> Errors:
    """The rows of a cluster may be correlated in any way."""
    codes, clusters_by_group = _clusters(equations.by_group, cluster)
    of_clusters = np.array([sum_by(codes, each) for each in influence])
    shares = sum_by(codes, equations.weight * sensitivity[_SLOPE] ** 2)
    freedom = satterthwaite_freedom(clusters_by_group, shares)
    has_too_few = clusters_by_group.sizes < FEWEST_CLUSTERS
    covariance = outer_products(clusters_by_group, of_clusters)
    return Errors(covariance, np.where(has_too_few, np.nan, freedom))


def cosine_errors(
    equations: NormalEquations, sensitivity: Floats, influence: Floats, period: Codes
) -> tuple[Errors, Floats]:
    """Rows may be correlated within a period and over time. Also returns the scaled cosines.

    The influences are projected on a few slow cosines, and the covariance is the mean outer
    product of those projections. The fit itself takes up part of each cosine. How much is worked
    out as if rows were independent, and put back, which gives the degrees of freedom too.
    """
    by_group, weight = equations.by_group, equations.weight
    codes = combined_codes(by_group.codes, period)
    rank = codes - by_group.spread(by_group.min(codes))
    period_count = by_group.max(rank) + 1
    # The rule of Lazarus and others: 0.4 · T^(2/3) cosines for T periods.
    by_rule = np.clip(0.4 * period_count ** (2 / 3), _FEWEST_COSINES, _MOST_COSINES).astype(int)
    cosine_count = np.minimum(by_rule, period_count - 1)
    angle = np.pi * (rank + 0.5) / by_group.spread(period_count)
    cosines = _cosine_basis(angle, by_group.spread(cosine_count))

    projections = np.empty((len(by_group), len(influence), len(cosines)))
    # The number of cosines, less what the fit takes up.
    effective_count = np.empty((len(by_group), len(influence)))
    for estimate, of_rows in enumerate(sensitivity):
        projections[:, estimate] = by_group.sum(cosines * influence[estimate]).T
        scores = cosines * (weight * of_rows)
        fitted = np.array([equations.fitted_change(of_cosine) for of_cosine in scores])
        residuals = cosines * of_rows - fitted
        variance = by_group.sum(weight * of_rows**2)
        # The trace of the projections' covariance, if rows are independent.
        trace = by_group.sum(np.einsum("cr,cr->r", scores, residuals))
        effective_count[:, estimate] = trace / variance
        if estimate == _SLOPE:
            trace_of_square = [
                np.square(scores[:, rows] @ residuals[:, rows].T).sum()
                for rows in by_group.slices()
            ]
            freedom = (effective_count[:, _SLOPE] * variance) ** 2 / trace_of_square

    is_left = effective_count > _LEAST_LEFT
    projections /= np.sqrt(np.where(is_left, effective_count, np.inf))[..., None]
    # These errors are unbiased, so their interval must not be widened as that of HC0 is.
    freedom = freedom_for(special.stdtrit(freedom, 0.975))
    covariance = projections @ projections.transpose(0, 2, 1)
    errors = Errors(covariance, np.where(is_left[:, _SLOPE], freedom, np.nan))
    return errors, cosines / np.sqrt(by_group.spread(np.maximum(cosine_count, 1)))


def two_way_errors(
    by_group: Segments,
    serial: Errors,
    cosines: Floats,
    clustered: Errors,
    influence: Floats,
    cluster: Codes,
) -> Errors:
    """Serial plus clustered, less what both hold: each cluster's own runs in time."""
    codes, clusters_by_group = _clusters(by_group, cluster)
    membership = sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
    projections = np.array([(cosines * each) @ membership for each in influence])
    in_both = sum(
        outer_products(clusters_by_group, projections[:, cosine]) for cosine in range(len(cosines))
    )
    # Noise can make the difference indefinite, so its negative eigenvalues are set to 0.
    values, vectors = np.linalg.eigh(np.nan_to_num(clustered.covariance - in_both))
    beyond_serial = vectors * np.maximum(values, 0)[:, None] @ vectors.transpose(0, 2, 1)
    parts = np.array([serial.covariance[:, _SLOPE, _SLOPE], beyond_serial[:, _SLOPE, _SLOPE]])
    freedom = parts.sum(0) ** 2 / (parts**2 / [serial.freedom, clustered.freedom]).sum(0)
    return Errors(serial.covariance + beyond_serial, freedom).or_else(serial)


def _clusters(by_group: Segments, cluster: Codes) -> tuple[Codes, Segments]:
    """Each row's place among the clusters of all groups, and each group's segment of those."""
    codes = combined_codes(by_group.codes, cluster)
    return codes, Segments.of_sorted(by_group.codes[first_rows(codes)])


def _cosine_basis(angle: Floats, count: Codes) -> Floats:
    """√2·cos(k·angle) for k from 1 to each row's `count`, and 0 beyond that.

    Chebyshev's recurrence needs only one call of the cosine.
    """
    basis = np.empty((max(count.max(), 1) + 1, len(angle)))
    basis[0], basis[1] = np.sqrt(2), np.sqrt(2) * np.cos(angle)
    twice_the_cosine = np.sqrt(2) * basis[1]
    for k in range(2, len(basis)):
        basis[k] = twice_the_cosine * basis[k - 1] - basis[k - 2]
    basis[1:] *= np.arange(1, len(basis))[:, None] <= count
    return basis[1:]
