"""Maximise the quasi-likelihood of a batch of groups, all at once.

Method: Newton's method with a limit on the step, and step halving where a step does not lower the
loss (Nocedal and Wright, Numerical Optimization, chapter 3). Each group has its own step length.
With stock-outs, whole fits of the means alternate with Newton steps for the dispersion.

Invariant: without stock-outs, no step that is accepted raises a group's loss beyond rounding.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from accjax.fitting._arrays import Flags, Floats
from accjax.fitting.regression._censoring import LEAST_DISPERSION, MOST_DISPERSION
from accjax.fitting.regression._quasi_likelihood import (
    LOG_OF_NO_SALES,
    Coefficients,
    QuasiLikelihood,
)
from accjax.fitting.regression._standardisation import Design

# A step this short is the last. It is still taken, which leaves an error of about its square.
_LAST_STEP = 1e-6
# A step that halving has made this short is stuck against a kink, or the end of the curve.
_STUCK_STEP = 1e-14
# Sound data need fewer than ten. The limits only bound the time that hopeless groups take.
_MOST_STEPS, _MOST_DISPERSION_STEPS = 200, 50
# A longer step is faster from far away, but can overflow. With stock-outs the scores are the
# gradient of no loss, so no step can be rejected, and only short ones are safe.
_LONGEST_STEP, _LONGEST_CENSORED_STEP = 2, 0.5
# Once fewer than this share of the rows are still moving, copying those out costs less than
# computing all.
_ACTIVE_SHARE = 0.25
_STARTING_DISPERSION = 0.1


class _Solution(NamedTuple):
    coefficients: Coefficients
    converged: Flags


def maximise(design: Design, price_slope: Floats) -> tuple[QuasiLikelihood, Flags]:
    """The quasi-likelihood at its maximum, and which groups converged.

    `price_slope` is the value at which that slope is held, if the design holds it, and else 0.
    """
    uncensored = design if design.sold_out is None else replace(design, sold_out=None)
    solution = _damped_newton(uncensored, _starting_values(design, price_slope), _MOST_STEPS)
    if design.sold_out is not None:
        solution = _with_stock_outs(design, solution.coefficients, _MOST_DISPERSION_STEPS)
    return QuasiLikelihood(design, solution.coefficients), solution.converged


def _starting_values(design: Design, price_slope: Floats) -> Coefficients:
    by_group, slots = design.by_group, design.fixed_effects.slots_by_group
    units, time = by_group.sum(design.quantity), by_group.sum(design.length)
    rate = slots.spread(units / time)
    if not (design.is_linear or design.holds_price_slope):
        # If prices are normal, the slope is how far the mean price paid lies below the mean price
        # asked. Starting there saves a step or two.
        paid = by_group.sum(design.quantity * design.price) / units
        asked = by_group.sum(design.length * design.price) / time
        price_slope = np.clip(asked - paid, -1, 1)
        rate = rate * slots.spread(np.exp(-(price_slope**2) / 2))
    # One round of iterative proportional fitting.
    for codes in design.fixed_effects.codes:
        exposure = design.length * np.exp(-by_group.spread(price_slope) * design.price)
        ratio = np.bincount(codes, design.quantity) / np.bincount(codes, rate * exposure)
        rate = rate * np.nan_to_num(ratio)[codes]

    slopes = np.zeros((design.price_index + 1 + design.fits_shelf_life, len(by_group)))
    slopes[design.price_index] = price_slope
    effects = np.maximum(np.log(rate), LOG_OF_NO_SALES)
    return Coefficients(slopes, effects, np.full(len(by_group), _STARTING_DISPERSION))


def _damped_newton(design: Design, start: Coefficients, steps_left: int) -> _Solution:
    """Fit the means, at a fixed dispersion."""
    by_group, slots = design.by_group, design.fixed_effects.slots_by_group
    is_censored = design.sold_out is not None
    longest = _LONGEST_CENSORED_STEP if is_censored else _LONGEST_STEP
    allowed_rise = np.inf if is_censored else 1e-13
    units = by_group.sum(design.quantity)

    # The last point that was accepted, its loss, and the step to try from it.
    slopes, effects, dispersion = start
    loss = np.full(len(by_group), np.inf)
    slope_step, effect_step = np.zeros_like(slopes), np.zeros_like(effects)
    converged, is_active = np.zeros(len(by_group), bool), np.ones(len(by_group), bool)
    while steps_left:
        steps_left -= 1
        tried = Coefficients(slopes + slope_step, effects + effect_step, dispersion)
        trial = QuasiLikelihood(design, tried)
        next_slope_step, next_effect_step = trial.equations.newton_step(trial.score)
        length = np.maximum(np.abs(next_slope_step).max(0), slots.max(np.abs(next_effect_step)))
        is_no_worse = trial.loss <= loss + allowed_rise * (units + abs(loss))
        is_accepted = np.isfinite(trial.loss + length) & is_no_worse
        distance = _distance_to_maximum(trial, next_slope_step, next_effect_step, units)

        damping = 1 / np.maximum(length / longest, 1)
        next_slope_step = next_slope_step * damping
        next_effect_step = next_effect_step * slots.spread(damping)
        if is_accepted.all():
            slopes, effects = tried.slopes, tried.effects
            slope_step, effect_step = next_slope_step, next_effect_step
        else:
            is_slot_accepted = slots.spread(is_accepted)
            slopes = np.where(is_accepted, tried.slopes, slopes)
            effects = np.where(is_slot_accepted, tried.effects, effects)
            slope_step = np.where(is_accepted, next_slope_step, slope_step / 2)
            effect_step = np.where(is_slot_accepted, next_effect_step, effect_step / 2)
        loss = np.where(is_accepted, trial.loss, loss)

        converged |= is_accepted & (distance < _LAST_STEP)
        can_move = is_accepted | (np.abs(slope_step).max(0) > _STUCK_STEP)
        is_active &= ~converged & can_move
        if by_group.sizes[is_active].sum() < _ACTIVE_SHARE * by_group.sizes.sum():
            break

    slopes = slopes + slope_step * converged
    effects = effects + effect_step * slots.spread(converged)
    so_far = _Solution(Coefficients(slopes, effects, dispersion), converged)
    return _continued(_damped_newton, design, so_far, is_active, steps_left)


def _distance_to_maximum(
    trial: QuasiLikelihood, slope_step: Floats, effect_step: Floats, units: Floats
) -> Floats:
    """The size of each group's Newton step, for the test of convergence.

    Controls count by how much they move the sales, since the effect of a level that sells next
    to nothing may fall for ever. The slopes of the curve itself count in full.
    """
    design, equations = trial.design, trial.equations
    slot_weight = design.fixed_effects.summed_to_slots(equations.weight)
    of_effects = np.sqrt(
        design.fixed_effects.slots_by_group.sum(slot_weight * effect_step**2) / units
    )
    of_slopes = np.abs(slope_step) * np.sqrt(np.abs(equations.pivots) / units)
    of_curve = np.abs(slope_step[design.price_index :])
    return np.asarray(np.max([of_effects, *of_slopes, *of_curve], 0))


def _with_stock_outs(design: Design, start: Coefficients, steps_left: int) -> _Solution:
    """Fit the means, move the dispersion by Newton's step, and go on until it rests."""
    coefficients, converged = _damped_newton(design, start, _MOST_STEPS // 4)
    dispersion = coefficients.dispersion
    step = design.by_group.sum(QuasiLikelihood(design, coefficients).dispersion_equation.influence)
    # The equation is far from linear, so a step may only triple the dispersion, or take a tenth.
    moved = np.clip(dispersion + step, dispersion / 10, 3 * dispersion)
    moved = moved.clip(LEAST_DISPERSION, MOST_DISPERSION)
    has_moved = np.abs(moved - dispersion) > 1e-7 * (dispersion + 0.01)
    is_active = np.isfinite(moved) & converged & has_moved
    coefficients = coefficients._replace(dispersion=np.where(is_active, moved, dispersion))
    so_far = _Solution(coefficients, converged & ~is_active)
    return _continued(_with_stock_outs, design, so_far, is_active, steps_left - 1)


def _continued(
    method: Callable[[Design, Coefficients, int], _Solution],
    design: Design,
    solution: _Solution,
    is_active: Flags,
    steps_left: int,
) -> _Solution:
    """Go on with only the active groups, and write what they reach into `solution`."""
    if not steps_left or not is_active.any():
        return solution
    (slopes, effects, dispersion), converged = solution
    rows = design.by_group.spread(is_active)
    slots = design.fixed_effects.slots_by_group.spread(is_active)
    part = design.of_groups(design.by_group.sizes[is_active], rows)
    start = Coefficients(slopes[:, is_active], effects[slots], dispersion[is_active])
    reached, converged[is_active] = method(part, start, steps_left)
    slopes[:, is_active], effects[slots], dispersion[is_active] = reached
    return solution
