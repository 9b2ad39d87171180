"""Fit groups a batch at a time, so that the work stays in the processor's cache."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from accjax.backends import usable_cores
from accjax.fitting._censoring import LEAST_DISPERSION
from accjax.fitting._design import combined
from accjax.fitting._maximum import maximum
from accjax.fitting._poisson import Batch, Point
from accjax.fitting._results import FEWEST_FREEDOM, Floats, reach
from accjax.fitting._runs import Flags
from accjax.fitting._sandwich import (
    Errors,
    both_ways,
    by_store,
    either,
    freedom_for,
    outer_sum,
    over_time,
    satterthwaite,
)

ROWS_TO_A_BATCH = 2**15


class GroupFits(NamedTuple):
    """In scaled terms: the log of ordinary demand at the mean price, its slope, and perhaps 1/x."""

    estimate: Floats
    covariance: Floats
    independent: Floats  # the covariance if rows are independent
    with_slope: Floats  # how the estimates would move with a slope that is held
    freedom: Floats
    spare_rows: Floats
    nominal: Floats  # the slope's variance if each row's were in proportion to its mean
    converged: Flags
    identified: Flags
    effects: Floats  # the slopes of the numeric controls
    # For each row.
    expected: Floats
    adjustment: Floats  # its demand, as a multiple of an ordinary period's
    demanded: Floats  # what was sold, or with a stock-out, what is expected to have been wanted


ALONG_ROWS = ("expected", "adjustment", "demanded")


def fit_in_batches(every: Batch, chosen: Flags, slope: Floats) -> GroupFits:
    """Fit the `chosen` groups. `slope` is the slope of price where that is held, and else 0."""
    runs, count = every.runs, 2 + every.form.fits_staling
    total, square = len(chosen), (len(chosen), count, count)
    shapes = [(total, count), square, square, (total, count), total, total, total]
    blanks: list[Any] = [np.full(shape, np.nan) for shape in shapes]
    blanks += [*np.zeros((2, total), bool), np.full((total, len(every.numeric)), np.nan)]
    fits = GroupFits(*blanks, *np.full((3, len(every.price)), np.nan))

    def fit(groups: Any) -> None:
        sizes = runs.sizes[groups]
        start, stop = runs.starts[groups[0]], runs.starts[groups[-1]] + sizes[-1]
        rows: Any = slice(start, stop)
        if stop - start > sizes.sum():
            between = slice(groups[0], groups[-1] + 1)
            rows = start + np.flatnonzero(chosen[between].repeat(runs.sizes[between]))
        with np.errstate(all="ignore"):
            found = _summary(*maximum(every.part(sizes, rows), slope[groups]))
        for name, whole, part in zip(fits._fields, fits, found, strict=True):
            whole[rows if name in ALONG_ROWS else groups] = part

    members = np.flatnonzero(chosen)
    if members.size:
        cuts = np.flatnonzero(np.diff(np.cumsum(runs.sizes[members]) // ROWS_TO_A_BATCH)) + 1
        with ThreadPoolExecutor(usable_cores()) as pool:
            list(pool.map(fit, np.split(members, cuts)))
    return fits


def _summary(point: Point, converged: Flags) -> GroupFits:
    batch, design, slopes = point.batch, point.design, point.guess.slopes
    runs, count = batch.runs, len(batch.numeric)
    # Ordinary demand is the mean over the rows, with flags such as a promotion switched off.
    usual, log_rate = batch.numeric * batch.form.averaged[:, None], point.level
    if count:
        log_rate = log_rate + combined(usual, runs.spread(slopes[:count]))
    shares = batch.length * np.exp(log_rate)
    total = runs.sum(shares)
    level, shares = np.log(total / runs.sum(batch.length)), shares / runs.spread(total)
    on_columns = np.zeros_like(slopes)
    on_columns[:count] = runs.sum(usual * shares)
    units = np.eye(len(slopes))[count:, :, None] * np.ones(len(level))
    leverage = np.array([design.leverage(on_columns, shares), *map(design.leverage, units)])

    influence = leverage * point.score
    if batch.sold_out is not None:
        pull, reaction = point.dispersion_effects
        pull = pull * runs.spread(point.guess.dispersion > LEAST_DISPERSION)
        influence += runs.spread(runs.sum(leverage * reaction)) * pull
    spare = runs.sizes - batch.levels.count - design.identified.sum(0)
    independent = Errors(outer_sum(runs, influence), _freedom(point, leverage, spare))
    errors = _allowing_for_dependence(point, leverage, influence, independent)
    noise = runs.sum(point.score**2) / design.total * runs.sizes / spare
    with_slope = np.zeros((len(leverage), len(level)))
    if batch.form.holds_slope:
        with_slope = -runs.sum(leverage * design.weight * point.columns[count])
        with_slope[1] = 1
    return GroupFits(
        np.array([level, *slopes[count:]]).T,
        errors.covariance,
        independent.covariance,
        with_slope.T,
        errors.freedom,
        spare,
        noise * runs.sum(design.weight * leverage[1] ** 2),
        converged,
        np.asarray(design.identified[count + batch.form.holds_slope :].all(0)),
        np.where(design.identified[:count], slopes[:count], np.nan).T,
        point.mean,
        np.exp(point.shift - runs.spread(level)),
        point.mean + point.score if batch.sold_out is not None else batch.quantity,
    )


def _freedom(point: Point, leverage: Floats, spare: Floats) -> Floats:
    batch, runs, weight = point.batch, point.batch.runs, point.design.weight
    controlled = len(batch.numeric) or len(batch.factors)
    if batch.form.holds_slope:
        return spare
    if controlled:
        regressors = [*leverage[1:]]
    else:
        raw = [batch.price]
        if batch.form.fits_staling and batch.age is not None:
            raw.append(batch.age + batch.length / 2)
        regressors = [each - point.design.by_level(weight * each) for each in raw]
    freedom = np.min([spare, *(satterthwaite(runs, weight * x**2) for x in regressors)], 0)
    if not controlled:
        return np.asarray(freedom)
    # Each control's fit shrinks the residuals a little, and the interval makes up for it.
    shrunk = np.sqrt((runs.sizes - len(leverage)) / spare)
    return np.asarray(np.minimum(freedom, freedom_for(reach(0.95, freedom, "curve") * shrunk)))


def _allowing_for_dependence(
    point: Point, leverage: Floats, influence: Floats, independent: Errors
) -> Errors:
    batch, design, errors = point.batch, point.design, independent
    if batch.form.holds_slope:
        # The second row decides the degrees of freedom, and a held slope has none.
        leverage = leverage.copy()
        leverage[1] = leverage[0]
    if batch.store is not None:
        stored = by_store(design, leverage, influence, batch.store)
        errors = either(stored, errors)
    if batch.period is not None:
        timed, waves = over_time(design, leverage, influence, batch.period)
        if batch.store is not None:
            timed = both_ways(batch.runs, timed, waves, stored, influence, batch.store)
        errors = either(timed, errors)
    # What rests on one row does so however rows go together.
    lone = independent.freedom < FEWEST_FREEDOM
    return errors._replace(freedom=np.where(lone, independent.freedom, errors.freedom))
