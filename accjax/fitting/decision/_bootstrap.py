"""The optimum at a fit's estimates, with intervals by a parametric bootstrap.

Method: the estimates are drawn from their normal approximation, by scrambled Sobol points, and the
model is solved for each draw. The interval is the bias-corrected percentile interval (Efron and
Tibshirani, An Introduction to the Bootstrap, chapter 14, with no acceleration).

Invariant: the seed is fixed, so one fit always gives the same intervals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from accjax._arguments import normal_quantile
from accjax.engine import optima
from accjax.fitting._arrays import Codes, Flags, Floats
from accjax.fitting._intervals import critical_value, shifted_estimates
from accjax.fitting.decision._estimates import Estimates
from accjax.problems import Arrays
from accjax.scenario import Scenario, Status, choices_in, numbers_of, usual_outputs

# More draws would steady the ends of an interval, and take longer in proportion.
_DRAWS = 2048
# This bounds the memory that the draws take.
_GROUPS_AT_ONCE = 256
# In standard normal units. A larger correction would rest on the few draws in one tail.
_LARGEST_BIAS = 0.5


class BootstrapOptima(NamedTuple):
    """A row for each group. The figures have a column for each of the `outputs`."""

    outputs: list[str]
    at_estimates: Floats
    low: Floats
    high: Floats
    # Of the optimum at the estimates.
    status: NDArray[np.int8]
    share_without_optimum: Floats

    def output(self, name: str) -> Floats:
        return self.at_estimates[:, self.outputs.index(name)]

    def is_too_uncertain(self, confidence: float) -> Flags:
        """Whether the draws without an optimum could fill a whole tail, so that no end is known."""
        return self.share_without_optimum > (1 - confidence) / 2


def bootstrap_optima(estimates: Estimates, base: Scenario, confidence: float) -> BootstrapOptima:
    outputs, group_count = list(usual_outputs(choices_in(base))), estimates.groups.size
    at_estimates, low, high = np.full((3, group_count, len(outputs)), np.nan)
    status = np.full(group_count, Status.INVALID, np.int8)
    failed = np.full(group_count, np.nan)
    for groups in _batches_of_one_curve(estimates):
        solved = _solved(estimates, groups, _draws(estimates, groups, confidence), base)
        figures = np.stack([solved[name] for name in outputs], axis=1)
        at_estimates[groups], status[groups] = figures[..., 0], solved["status"][:, 0]
        of_draws = (solved["status"][:, 1:] != Status.OPTIMAL).mean(1)
        failed[groups] = np.where(status[groups] == Status.OPTIMAL, of_draws, np.nan)
        low[groups], high[groups] = _percentile_interval(figures, failed[groups, None], confidence)
    return BootstrapOptima(outputs, at_estimates, low, high, status, failed)


def _batches_of_one_curve(estimates: Estimates) -> list[Codes]:
    batches = []
    for curve in dict.fromkeys(estimates.curves):
        groups = np.flatnonzero(estimates.usable & (np.array(estimates.curves) == curve))
        for start in range(0, len(groups), _GROUPS_AT_ONCE):
            batches.append(groups[start : start + _GROUPS_AT_ONCE])
    return batches


def _draws(estimates: Estimates, groups: Codes, confidence: float) -> Floats:
    """Over groups, draws and parameters. The first draw is the estimate itself.

    The draws are normal, widened so that their interval is that of Student's t.
    """
    estimate, covariance = estimates.estimate[groups], estimates.covariance[groups]
    curve = estimates.curves[groups[0]]
    # Half a step of the Sobol grid keeps the points away from 0.
    normal = special.ndtri(qmc.Sobol(len(estimates.names), rng=0).random(_DRAWS) + 0.5**31)

    with np.errstate(all="ignore"):
        deviation = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        correlation = np.nan_to_num(covariance / deviation[:, None] / deviation[..., None])
    # The symmetric square root exists for a singular matrix too, unlike Cholesky's.
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.transpose(0, 2, 1)

    half_width = critical_value(confidence, estimates.freedom[groups], is_hc0=bool(curve))
    # An infinite shelf life has no variance. Any other gap in a covariance leaves it unknown.
    is_infinite = np.isinf(estimate)
    is_known = np.isfinite(covariance) | is_infinite[:, None] | is_infinite[..., None]
    widening = np.where(is_known.all((1, 2)), half_width / normal_quantile(confidence), np.nan)
    spread = np.where(is_infinite, 0, deviation) * widening[:, None]
    centre = estimate[:, None]
    drawn = shifted_estimates(estimates.names, curve, centre, normal @ root * spread[:, None])
    return np.concatenate([centre, drawn], axis=1)


def _solved(estimates: Estimates, groups: Codes, draws: Floats, base: Scenario) -> Arrays:
    """Each result of the optimum, over groups and draws."""
    held = estimates.held_shelf_life[groups, None]
    inputs = {"shelf_life": np.where(np.isnan(held), base.shelf_life, held)}
    inputs |= {name: draws[..., index] for index, name in enumerate(estimates.names)}
    shape = draws.shape[:2]
    cells = {name: np.broadcast_to(values, shape).ravel() for name, values in inputs.items()}
    curve = estimates.curves[groups[0]] or base.demand
    choices = choices_in(base, estimates.names)._replace(demand=curve)
    solved = optima(choices, numbers_of(base) | cells, draws[..., 0].size)
    return {name: values.reshape(shape) for name, values in solved.items()}


def _percentile_interval(figures: Floats, failed: Floats, confidence: float) -> Floats:
    """The low and the high end. On the last axis of `figures`, the draws follow the estimate.

    The best profit is convex in the estimates, so plain percentiles would lie too high. A draw
    without an optimum could lie on either side, so the `failed` share widens both.
    """
    centre, ordered = figures[..., :1], np.sort(figures[..., 1:])
    more_below = (ordered < centre).mean(-1) - (ordered > centre).mean(-1)
    bias = special.ndtri((1 + more_below) / 2).clip(-_LARGEST_BIAS, _LARGEST_BIAS)
    z = normal_quantile(confidence)
    has_interval = failed <= (1 - confidence) / 2
    failed = np.where(has_interval, failed, 0)
    # Failed draws are NaN, which sorts last. For the low end they are counted as first.
    levels = np.stack([special.ndtr(2 * bias - z) - failed, special.ndtr(2 * bias + z)])
    ranks = (levels * _DRAWS).clip(0, (1 - failed) * _DRAWS - 1).astype(int)
    ends = np.take_along_axis(ordered[None], ranks[..., None], axis=-1)[..., 0]
    return np.where(has_interval, ends, np.nan)
