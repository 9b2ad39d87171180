"""Fit groups a batch at a time, on several threads, and say how each fit ended."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from accjax.backends import usable_cores
from accjax.fitting._arrays import Codes, Flags, Floats, Segments
from accjax.fitting._status import FitStatus
from accjax.fitting.regression._inference import ALONG_ROWS, INVERSE_LIFE, GroupFits, group_fits
from accjax.fitting.regression._newton import maximise
from accjax.fitting.regression._standardisation import Design

# A batch of this size stays in the processor's cache. Smaller ones spend more time in Python.
_ROWS_TO_A_BATCH = 2**15
# An inverse shelf life this far below 0 is on its way to minus infinity, converged or not.
_CLEARLY_NEGATIVE = -10


def fit_groups(design: Design, chosen: Flags, price_slope: Floats) -> tuple[GroupFits, Codes]:
    """The fits of the `chosen` groups, and their statuses. The other groups' mean nothing.

    `price_slope` is the value at which that slope is held, if the design holds it, and else 0.
    """
    fits, by_group = _fit_in_batches(design, chosen, price_slope), design.by_group
    status = np.where(fits.converged, FitStatus.FITTED, FitStatus.NOT_CONVERGED)
    status[~fits.is_identified] = FitStatus.NOT_IDENTIFIED
    status[fits.is_identified & (fits.residual_freedom < 1)] = FitStatus.TOO_FEW_ROWS
    if not design.fits_shelf_life or design.age is None:
        return fits, status

    middle_age = design.age + design.length / 2
    ages_vary = by_group.max(middle_age) > by_group.min(middle_age)
    status[~ages_vary] = FitStatus.NOT_IDENTIFIED
    # A shelf life cannot be negative. If the best inverse of all is, the best allowed one is 0.
    inverse_life = fits.estimate[:, INVERSE_LIFE]
    is_settled = (status == FitStatus.FITTED) | (inverse_life < _CLEARLY_NEGATIVE)
    is_ageless = chosen & ages_vary & (inverse_life <= 1e-12) & is_settled
    if is_ageless.any():
        without_age = replace(design, age=None, fits_shelf_life=False)
        refits, new_status = fit_groups(without_age, is_ageless, price_slope)
        new_status[new_status == FitStatus.FITTED] = FitStatus.NO_AGEING
        status[is_ageless] = new_status[is_ageless]
        overwrite(fits, refits, is_ageless, by_group)
    return fits, status


def overwrite(fits: GroupFits, refits: GroupFits, chosen: Flags, by_group: Segments) -> None:
    """Put the `chosen` groups' new fits into `fits`. A coefficient that they lack is 0."""
    chosen_rows = by_group.spread(chosen)
    for name, old, new in zip(fits._fields, fits, refits, strict=True):
        where = chosen_rows if name in ALONG_ROWS else chosen
        lacking = np.subtract(old.shape, new.shape)
        old[where] = np.pad(new[where], [(0, count) for count in lacking])


def _fit_in_batches(design: Design, chosen: Flags, price_slope: Floats) -> GroupFits:
    fits, sizes = _blank_fits(design), design.by_group.sizes

    def fit_batch(groups: Codes) -> None:
        rows = _rows_of(groups, design.by_group, chosen)
        # NumPy's error state belongs to the thread.
        with np.errstate(all="ignore"):
            maximum, converged = maximise(
                design.of_groups(sizes[groups], rows), price_slope[groups]
            )
            batch = group_fits(maximum, converged)
        for name, whole, part in zip(fits._fields, fits, batch, strict=True):
            whole[rows if name in ALONG_ROWS else groups] = part

    groups = np.flatnonzero(chosen)
    if groups.size:
        batch_of_group = np.cumsum(sizes[groups]) // _ROWS_TO_A_BATCH
        batches = np.split(groups, np.flatnonzero(np.diff(batch_of_group)) + 1)
        with ThreadPoolExecutor(usable_cores()) as threads:
            list(threads.map(fit_batch, batches))
    return fits


def _rows_of(groups: Codes, by_group: Segments, chosen: Flags) -> slice | Codes:
    """The rows of a batch: a slice, which copies nothing, unless other groups lie in between."""
    first, last = groups[0], groups[-1]
    start, stop = by_group.starts[first], by_group.starts[last] + by_group.sizes[last]
    if stop - start == by_group.sizes[groups].sum():
        return slice(start, stop)
    between = slice(first, last + 1)
    return np.asarray(start + np.flatnonzero(chosen[between].repeat(by_group.sizes[between])))


def _blank_fits(design: Design) -> GroupFits:
    groups, rows, parameters = len(design.by_group), len(design.price), design.parameter_count

    def unknown(*shape: int) -> Floats:
        return np.full(shape, np.nan)

    return GroupFits(
        estimate=unknown(groups, parameters),
        covariance=unknown(groups, parameters, parameters),
        independent_covariance=unknown(groups, parameters, parameters),
        by_held_slope=unknown(groups, parameters),
        freedom=unknown(groups),
        residual_freedom=unknown(groups),
        model_variance=unknown(groups),
        converged=np.zeros(groups, bool),
        is_identified=np.zeros(groups, bool),
        control_slopes=unknown(groups, len(design.numeric_controls)),
        fitted_sales=unknown(rows),
        control_factor=unknown(rows),
        demand=unknown(rows),
    )
