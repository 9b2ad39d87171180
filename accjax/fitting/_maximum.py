"""The maximum of the quasi-likelihood, for a batch of groups at once."""

from dataclasses import replace
from typing import Any

import numpy as np

from accjax.fitting._censoring import LEAST_DISPERSION, MOST_DISPERSION
from accjax.fitting._poisson import NO_SALES, Batch, Guess, Point
from accjax.fitting._results import Floats
from accjax.fitting._runs import Flags

# The last step is taken too, which leaves an error of about its square.
_LAST_STEP, _MOST_STEPS, _MOST_DISPERSION_STEPS = 1e-6, 200, 50


def maximum(batch: Batch, slope: Floats) -> tuple[Point, Flags]:
    """The best point from this slope of price, and which groups converged."""
    as_sold = batch if batch.sold_out is None else replace(batch, sold_out=None)
    guess, converged = _climb(as_sold, _start(batch, slope), _MOST_STEPS)
    if batch.sold_out is not None:
        guess, converged = _with_stock_outs(batch, guess, _MOST_DISPERSION_STEPS)
    return Point(batch, guess), converged


def _start(batch: Batch, slope: Floats) -> Guess:
    runs, count = batch.runs, len(batch.numeric)
    slopes = np.zeros((count + 1 + batch.form.fits_staling, len(slope)))
    slopes[count] = slope
    rate = batch.levels.slots.spread(runs.sum(batch.quantity) / runs.sum(batch.length))
    if not (batch.form.linear or batch.form.holds_slope):
        # The slope that is exact if prices are normal saves a step or two.
        moved = runs.sum(batch.quantity * batch.price) / runs.sum(batch.quantity)
        slopes[count] = np.clip(
            runs.sum(batch.length * batch.price) / runs.sum(batch.length) - moved, -1, 1
        )
        rate = rate * batch.levels.slots.spread(np.exp(-(slopes[count] ** 2) / 2))
    for codes in batch.levels.factors:
        exposure = batch.length * np.exp(-runs.spread(slopes[count]) * batch.price)
        ratio = np.bincount(codes, batch.quantity) / np.bincount(codes, rate * exposure)
        rate = rate * np.nan_to_num(ratio)[codes]
    return Guess(slopes, np.maximum(np.log(rate), NO_SALES), np.full(len(slope), 0.1))


def _climb(batch: Batch, guess: Guess, steps: int) -> tuple[Guess, Flags]:
    """Newton's method. A step that does not help is halved."""
    runs, slots, count = batch.runs, batch.levels.slots, len(batch.numeric)
    slopes, level, dispersion = guess
    best, sold = np.full(len(runs.sizes), np.inf), runs.sum(batch.quantity)
    step, lift = np.zeros_like(slopes), np.zeros_like(level)
    converged, active = np.zeros(len(best), bool), np.ones(len(best), bool)
    # With stock-outs the scores are the gradient of no loss, so short steps must keep it safe.
    longest, rounding = (2, 1e-13) if batch.sold_out is None else (0.5, np.inf)
    for taken in range(steps):
        point = Point(batch, Guess(slopes + step, level + lift, dispersion))
        next_step, next_lift = point.design.step(point.score)
        size = np.maximum(np.abs(next_step).max(0), slots.reduce(np.maximum, np.abs(next_lift)))
        helps = np.isfinite(point.loss + size) & (
            point.loss <= best + rounding * (sold + abs(best))
        )
        # A level that sells next to nothing may go on falling, and no longer matters.
        lifted = np.sqrt(
            slots.sum(batch.levels.in_slots(point.design.weight) * next_lift**2) / sold
        )
        moved = np.abs(next_step) * np.sqrt(np.abs(point.design.pivots) / sold)
        error = np.max([lifted, *moved, *np.abs(next_step[count:])], 0)
        shorter = 1 / np.maximum(size / longest, 1)
        next_step, next_lift = next_step * shorter, next_lift * slots.spread(shorter)
        if helps.all():
            slopes, level, step, lift = *point.guess[:2], next_step, next_lift
        else:
            rows = slots.spread(helps)
            slopes, step = np.where(helps, [point.guess.slopes, next_step], [slopes, step / 2])
            level, lift = np.where(rows, [point.guess.level, next_lift], [level, lift / 2])
        best = np.where(helps, point.loss, best)
        converged |= helps & (error < _LAST_STEP)
        # Stuck against a kink or a wall.
        active &= ~converged & (helps | (np.abs(step).max(0) > 1e-14))
        if 4 * runs.sizes[active].sum() < runs.sizes.sum():
            steps -= taken + 1
            break
    else:
        steps = 0
    guess = Guess(slopes + step * converged, level + lift * slots.spread(converged), dispersion)
    return _go_on(_climb, batch, guess, active, converged, steps)


def _with_stock_outs(batch: Batch, guess: Guess, steps: int) -> tuple[Guess, Flags]:
    """Fit the means, move the dispersion by Newton's step, and go on until it rests."""
    guess, converged = _climb(batch, guess, _MOST_STEPS // 4)
    alpha = guess.dispersion
    step = batch.runs.sum(Point(batch, guess).dispersion_effects[0])
    moved = np.clip(alpha + step, alpha / 10, 3 * alpha).clip(LEAST_DISPERSION, MOST_DISPERSION)
    active = np.isfinite(moved) & converged & (np.abs(moved - alpha) > 1e-7 * (alpha + 0.01))
    guess = guess._replace(dispersion=np.where(active, moved, alpha))
    return _go_on(_with_stock_outs, batch, guess, active, converged & ~active, steps - 1)


def _go_on(
    method: Any, batch: Batch, guess: Guess, active: Flags, converged: Flags, steps: int
) -> tuple[Guess, Flags]:
    """Only the `active` groups take further steps, so that the others need not wait for them."""
    if steps and active.any():
        rows, slots = batch.runs.spread(active), batch.levels.slots.spread(active)
        start = Guess(guess.slopes[:, active], guess.level[slots], guess.dispersion[active])
        found, converged[active] = method(batch.part(batch.runs.sizes[active], rows), start, steps)
        guess.slopes[:, active], guess.level[slots], guess.dispersion[active] = found
    return guess, converged
