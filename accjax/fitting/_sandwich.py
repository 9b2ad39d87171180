"""The covariance of estimates from each row's influence on them, and its degrees of freedom."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from accjax.fitting._design import Design
from accjax.fitting._results import Floats, reach
from accjax.fitting._runs import Codes, Runs, crossed, one_of_each, sum_by

# Fewer stores than this show too little of how much stores differ.
FEWEST_STORES = 15
_FREEDOMS = np.geomspace(1e7, 0.25, 4000)


class Errors(NamedTuple):
    covariance: Floats
    freedom: Floats


def freedom_for(half_width: Floats) -> Floats:
    """The degrees of freedom at which a 95% interval reaches this many standard errors."""
    widths = np.log(reach(0.95, _FREEDOMS, "curve"))
    return np.asarray(1 / np.interp(np.log(half_width), widths, 1 / _FREEDOMS))


def outer_sum(runs: Runs, influence: Floats) -> Floats:
    found = np.empty((len(runs.sizes), len(influence), len(influence)))
    for i, each in enumerate(influence):
        found[:, i, i:] = found[:, i:, i] = runs.sum(each * influence[i:]).T
    return found


def satterthwaite(runs: Runs, shares: Floats) -> Floats:
    """One less than the number of rows that a slope rests on, from their shares of its variance.

    Three weeks on offer in a year at one price give 2, however many weeks the year has.
    """
    return runs.sum(shares) ** 2 / runs.sum(shares**2) - 1


def _stores(runs: Runs, store: Codes) -> tuple[Codes, Runs]:
    """Each row's place among the stores of all groups, and each group's run of those."""
    codes = crossed(runs.codes, store)
    return codes, Runs(np.bincount(runs.codes[one_of_each(codes)]))


def by_store(design: Design, leverage: Floats, influence: Floats, store: Codes) -> Errors:
    """A store's rows may go together in any way. NaN for a group with too few stores."""
    codes, stores = _stores(design.runs, store)
    sums = np.array([sum_by(codes, each) for each in influence])
    freedom = satterthwaite(stores, sum_by(codes, design.weight * leverage[1] ** 2))
    return Errors(outer_sum(stores, sums), np.where(stores.sizes < FEWEST_STORES, np.nan, freedom))


def over_time(
    design: Design, leverage: Floats, influence: Floats, period: Codes
) -> tuple[Errors, Floats]:
    """Periods may go in runs, and stores together: the mean square of a few slow cosine waves.

    The fit itself takes up part of each wave. How much is worked out as if rows were
    independent, and put back, which gives the degrees of freedom too. The waves are returned.
    """
    runs = design.runs
    codes = crossed(runs.codes, period)
    rank = codes - runs.spread(runs.reduce(np.minimum, codes))
    periods = runs.reduce(np.maximum, rank) + 1
    counts = np.minimum(np.clip(0.4 * periods ** (2 / 3), 10, 40).astype(int), periods - 1)
    waves = _waves(np.pi * (rank + 0.5) / runs.spread(periods), runs.spread(counts))
    # The waves' covariance under independence, for each estimate: in full, less what is fitted.
    sums = np.empty((len(counts), len(influence), len(waves)))
    kept = np.empty((len(counts), len(influence)))
    for index, each in enumerate(leverage):
        sums[:, index] = runs.sum(waves * influence[index]).T
        scores = waves * (design.weight * each)
        left = waves * each - np.array([design.response(wave) for wave in scores])
        whole = runs.sum(design.weight * each**2)
        kept[:, index] = runs.sum(np.einsum("wr,wr->r", scores, left)) / whole
        if index == 1:
            squares = [np.square(scores[:, at] @ left[:, at].T).sum() for at in runs.slices()]
            freedom = (kept[:, 1] * whole) ** 2 / squares
    sums /= np.sqrt(np.where(kept > 1e-9, kept, np.inf))[..., None]
    freedom = freedom_for(special.stdtrit(freedom, 0.975))
    errors = Errors(sums @ sums.transpose(0, 2, 1), np.where(kept[:, 1] > 1e-9, freedom, np.nan))
    return errors, waves / np.sqrt(runs.spread(np.maximum(counts, 1)))


def _waves(angle: Floats, counts: Codes) -> Floats:
    waves = np.empty((max(counts.max(), 1) + 1, len(angle)))
    waves[0], waves[1] = np.sqrt(2), np.sqrt(2) * np.cos(angle)
    twice = np.sqrt(2) * waves[1]
    for order in range(2, len(waves)):
        waves[order] = twice * waves[order - 1] - waves[order - 2]
    waves[1:] *= np.arange(1, len(waves))[:, None] <= counts
    return waves[1:]


def both_ways(
    runs: Runs, timed: Errors, waves: Floats, stored: Errors, influence: Floats, store: Codes
) -> Errors:
    """Add what stores show beyond their own runs in time, which both errors hold."""
    codes, stores = _stores(runs, store)
    members = sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
    own = np.array([(waves * each) @ members for each in influence])
    shared = sum(outer_sum(stores, own[:, wave]) for wave in range(len(waves)))
    # Noise can make the difference negative, and that part of it is left out.
    sizes, axes = np.linalg.eigh(np.nan_to_num(stored.covariance - shared))
    beyond = axes * np.maximum(sizes, 0)[:, None] @ axes.transpose(0, 2, 1)
    parts = np.array([timed.covariance[:, 1, 1], beyond[:, 1, 1]])
    freedom = parts.sum(0) ** 2 / (parts**2 / [timed.freedom, stored.freedom]).sum(0)
    return either(Errors(timed.covariance + beyond, freedom), timed)


def either(first: Errors, otherwise: Errors) -> Errors:
    known = np.isfinite(first.freedom)
    return Errors(
        np.where(known[:, None, None], first.covariance, otherwise.covariance),
        np.where(known, first.freedom, otherwise.freedom),
    )
