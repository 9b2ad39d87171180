"""One demand curve for each group of sales: scale, maximise, unscale and judge."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.fitting._batches import GroupFits, fit_in_batches
from accjax.fitting._results import FEWEST_FREEDOM, FitStatus, Floats, is_usable
from accjax.fitting._sales import Groups


class Curves(NamedTuple):
    """Along the groups, except for `expected`, which is along their rows."""

    names: list[str]
    estimate: Floats
    covariance: Floats
    freedom: Floats
    status: NDArray[Any]
    converged: NDArray[np.bool_]
    expected: Floats
    deviance: Floats
    explained: Floats


@np.errstate(all="ignore")
def fit_curves(groups: Groups, curve: str) -> Curves:
    count = 3 if groups.has_age and groups.shelf_life is None else 2
    regressor = np.log(groups.price) if curve == "isoelastic" else groups.price
    centre = groups.mean(regressor)
    regressor = regressor - groups.spread(centre)
    width, size = np.sqrt(groups.mean(regressor**2)), groups.mean(groups.quantity)
    span = groups.reduce(np.maximum, groups.age + groups.length)
    columns = (regressor, groups.quantity, groups.age, groups.length)
    scales = (width, size, span, span)
    rows = np.stack([v / groups.spread(scale) for v, scale in zip(columns, scales, strict=True)])

    status = np.full(len(groups.sizes), FitStatus.FITTED)
    status[groups.sizes <= count] = FitStatus.TOO_FEW_ROWS
    status[size == 0] = FitStatus.NO_SALES
    status[groups.highest - groups.lowest <= 1e-9 * groups.highest] = FitStatus.ONE_PRICE
    chosen, held = status == FitStatus.FITTED, span / (groups.shelf_life or np.inf)
    found, outcome = _maximise(rows, groups, chosen, held, curve, count)
    status[chosen] = outcome[chosen]

    estimate, covariance = _unscaled(found, curve, centre, width, size / span, span)
    freedom = _freedom(groups, rows[0], found.expected)
    if count == 3:
        by_age = _freedom(groups, rows[2] + rows[3] / 2, found.expected)
        freedom = np.where(status == FitStatus.NO_AGEING, freedom, np.minimum(freedom, by_age))
    freedom = np.minimum(freedom, groups.sizes - count)
    # Only a shelf life may be inf, and only when the status says so.
    finite = np.isfinite(covariance[:, :2, :2]).all((1, 2)) & (estimate[:, 0] > 0)
    vague = freedom < FEWEST_FREEDOM
    status[(status == FitStatus.FITTED) & vague] = FitStatus.NO_ERRORS
    if curve == "isoelastic":
        status[(status == FitStatus.FITTED) & (estimate[:, 1] <= 1)] = FitStatus.INELASTIC
    status[is_usable(status) & (found.estimate[:, 1] <= 1e-12)] = FitStatus.RISES_WITH_PRICE
    status[is_usable(status) & ~finite] = FitStatus.OUT_OF_RANGE
    failed = ~is_usable(status) & (status != FitStatus.RISES_WITH_PRICE)
    estimate[failed], covariance[failed | vague], freedom[failed] = np.nan, np.nan, np.nan

    expected = found.expected * groups.spread(np.where(failed, np.nan, size))
    deviance = _deviance(groups, expected)
    flat = groups.length * groups.spread(size / groups.mean(groups.length))
    explained = 1 - deviance / _deviance(groups, flat)
    names = ["demand_scale", "price_sensitivity", "shelf_life"][:count]
    return Curves(
        names, estimate, covariance, freedom, status, found.converged, expected, deviance, explained
    )


def _maximise(
    rows: Floats, groups: Groups, chosen: NDArray[np.bool_], held: Floats, curve: str, count: int
) -> tuple[GroupFits, NDArray[Any]]:
    """The scaled fits and their statuses, which mean something only for the `chosen` groups."""
    found = fit_in_batches(rows, groups.sizes, chosen, held, curve, count)
    status = np.where(found.converged, FitStatus.FITTED, FitStatus.NOT_CONVERGED)
    status[np.isnan(found.covariance).any((1, 2))] = FitStatus.NOT_IDENTIFIED
    if count == 3:
        # The best fit within the rules has 1/x = 0 if the best of all has it negative.
        ages = groups.age + groups.length / 2
        varied = groups.reduce(np.maximum, ages) > groups.reduce(np.minimum, ages)
        status[~varied] = FitStatus.NOT_IDENTIFIED
        ageless = (
            chosen
            & varied
            & (found.estimate[:, 2] <= 1e-12)
            & (found.converged | (found.estimate[:, 2] < -10))
        )
        if ageless.any():
            fresh, again = _maximise(rows, groups, ageless, np.zeros_like(held), curve, 2)
            again[again == FitStatus.FITTED] = FitStatus.NO_AGEING
            status[ageless] = again[ageless]
            found.estimate[ageless] = np.pad(fresh.estimate[ageless], [(0, 0), (0, 1)])
            found.covariance[ageless] = np.pad(fresh.covariance[ageless], [(0, 0), (0, 1), (0, 1)])
            found.converged[ageless] = fresh.converged[ageless]
            np.copyto(found.expected, fresh.expected, where=groups.spread(ageless))
    return found, status


def _unscaled(
    found: GroupFits, curve: str, centre: Floats, width: Floats, rate: Floats, span: Floats
) -> tuple[Floats, Floats]:
    """Estimates in the model's terms, and their covariance by the delta method."""
    level, slope = rate * np.exp(found.estimate[:, 0]), found.estimate[:, 1] / width
    jacobian = np.zeros_like(found.covariance)
    if curve == "linear":
        scale, sensitivity = level * (1 + slope * centre), level * slope
        jacobian[:, :2, 0] = np.stack([scale, sensitivity], 1)
        jacobian[:, :2, 1] = np.stack([level * centre / width, level / width], 1)
    else:
        scale, sensitivity = level * np.exp(slope * centre), slope
        jacobian[:, 0, 0] = scale
        jacobian[:, :2, 1] = np.stack([scale * centre / width, 1 / width], 1)
    columns = [scale, sensitivity]
    if found.estimate.shape[1] == 3:
        columns.append(span / found.estimate[:, 2])
        jacobian[:, 2, 2] = np.where(np.isinf(columns[2]), 0, -(columns[2] ** 2) / span)
    estimate, covariance = (
        np.stack(columns, 1),
        jacobian @ found.covariance @ jacobian.transpose(0, 2, 1),
    )
    return estimate, np.where(
        np.isinf(estimate[:, None]) | np.isinf(estimate[..., None]), np.nan, covariance
    )


def _freedom(groups: Groups, regressor: Floats, expected: Floats) -> Floats:
    """Satterthwaite's degrees of freedom for a slope: one less than the rows that it rests on.

    Three weeks on offer in a year at one price give 2, however many weeks the year has.
    """
    centre = groups.mean(expected * regressor) / groups.mean(expected)
    influence = expected * (regressor - groups.spread(centre)) ** 2
    return groups.reduce(np.add, influence) ** 2 / groups.reduce(np.add, influence**2) - 1


def _deviance(groups: Groups, expected: Floats) -> Floats:
    sold = groups.quantity
    return 2 * groups.reduce(
        np.add, sold * np.log(np.where(sold > 0, sold / expected, 1)) - sold + expected
    )
