"""Improve one policy at its cycle: a direct search along given moves, on a fixed sample of days.

A move is a line search along one coordinate, or a single leap in all figures of the rule at once.
A weight moves together with the level, so that the mean order stays the same. That makes the
coordinates close to independent, which a search along them needs.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import Sample
from accjax.solver._arrays import greater, lesser
from accjax.solver.shop._first_guess import blocking, demand_deviation, sales_over, stock_matters
from accjax.solver.shop._line_search import line_search
from accjax.solver.shop._penalty import Penalty, penalised_profit, updated
from accjax.solver.shop._trials import (
    EXPIRING,
    LEVEL,
    LOG_PRICE,
    NEW,
    OLD,
    THRESHOLD,
    Point,
    Task,
    Trial,
    customers_at,
    trial_at,
)

# Beside the coordinates, the move that changes all figures of the rule.
LEAP = LEVEL + 1
# And the one that only tries the policy as it is.
STAY = LEAP + 1
_WEIGHT_STEP, _LOG_PRICE_STEP = 0.35, 0.08
# In standard deviations of the demand that an order must cover.
_LEVEL_STEP = 0.5
# A kind of stock is too rare to tune a weight for if its mean is below this share of that.
_RARE = 0.01
# A unit may count as more than 1 where a new order would keep it from selling. Stock that keeps
# customers from fresher stock may weigh far more.
_HIGHEST_WEIGHT, _HIGHEST_STALE_WEIGHT = 2.5, 20.0
# A weight changes only for this share of the profit. Less would be chance, and give odd rules.
_LEAST_GAIN_OF_WEIGHT = 1e-4


class Candidate(NamedTuple):
    trial: Trial
    penalty: Penalty


class Effort(NamedTuple):
    sample: Sample
    moves: Array  # the first `move_count` of them are made
    move_count: Array
    step: Array  # as a share of the usual one
    most_trials: Array  # in one line search. Its steps double.
    # The least level, as a share of an interval's sales. At 0 profit is flat, and holds a search.
    least_level: Array
    first_leap: Array  # its number, so that no two searches try the same leaps


def _first_steps(trial: Trial, task: Task) -> Array:
    """For each coordinate."""
    deviation, unit = demand_deviation(trial.point, task), 1 / customers_at(trial.point, task)
    steps = {
        LOG_PRICE: jnp.full((), _LOG_PRICE_STEP),
        # Both orders and thresholds are whole numbers, so a smaller step might change nothing.
        THRESHOLD: greater(2 * _LEVEL_STEP * deviation, 2.3 * unit),
        LEVEL: greater(_LEVEL_STEP * deviation, unit),
    }
    for kind in (NEW, OLD, EXPIRING):
        steps[kind] = _WEIGHT_STEP * greater(trial.point.coordinates[kind], jnp.ones(()))
    return jnp.stack([steps[place] for place in range(LEVEL + 1)])


def _leap(number: Array) -> Array:
    """In first steps. They are a Kronecker sequence, which spreads them evenly, of many sizes.

    Where one unit is a large part of an order, rounding gives profit many small peaks, from which
    no single coordinate leads on.
    """
    strides = number * np.sqrt([2, 3, 5, 7, 11, 13])
    shares = strides - jnp.floor(strides)
    size = 1 + 2.5 * shares[LOG_PRICE]
    reach = np.array([0, 1, 1, 1, 0.5, 0.4])
    return size * reach * (2 * shares - 1)


def _direction(move: Array, number: Array, trial: Trial, task: Task) -> Array:
    """A first step, before the level follows."""
    deviation = demand_deviation(trial.point, task)
    is_rare = (jnp.stack(trial.mean_stock) < _RARE * deviation) & (blocking(task) == 0)
    matters = jnp.ones(LEVEL + 1, bool).at[NEW:THRESHOLD].set(~is_rare)
    along = jnp.where((np.arange(LEVEL + 1) == move) & matters, 1.0, 0.0)
    return _first_steps(trial, task) * jnp.where(move == LEAP, _leap(number), along)


def _bounds(point: Point, least_level: Array, task: Task) -> tuple[Array, Array]:
    low, high = (
        jnp.zeros(LEVEL + 1),
        jnp.full(LEVEL + 1, _HIGHEST_WEIGHT).at[THRESHOLD:].set(jnp.inf),
    )
    stale = jnp.where(blocking(task) > 0, _HIGHEST_STALE_WEIGHT, _HIGHEST_WEIGHT)
    high = high.at[OLD:THRESHOLD].set(stale).at[NEW:THRESHOLD].multiply(stock_matters(point, task))
    low = low.at[LOG_PRICE].set(jnp.log(task.space.lowest_price / task.first_price))
    high = high.at[LOG_PRICE].set(jnp.log(task.space.highest_price / task.first_price))
    return low.at[LEVEL].set(least_level * sales_over(point.interval, task)), high


def _after_move(
    move: Array, place: Array, start: Candidate, effort: Effort, task: Task, most_orders: int
) -> Trial:
    """The first move also tries the start itself, whose figures are of another sample."""
    point, x = start.trial.point, start.trial.point.coordinates
    direction = effort.step * _direction(move, effort.first_leap + place, start.trial, task)
    low, high = _bounds(point, effort.least_level, task)
    low, high = lesser(low, x), greater(high, x)
    is_leap, is_moved = move == LEAP, np.arange(LEVEL + 1) == move
    step = jnp.where(is_moved, direction, 0).sum()

    def steps_to(bound: Array) -> Array:
        steps = jnp.where(is_moved, bound - x, 0).sum() / step
        return jnp.where((step > 0) & (jnp.abs(steps) > 1e-9), steps, 0)

    def trial_after(steps: Array) -> Trial:
        moved = jnp.clip(x + steps * direction, low, high)
        change = moved - x
        follows = (change[NEW:THRESHOLD] * jnp.stack(start.trial.mean_stock)).sum()
        # Where orders are skipped, a higher threshold alone would let the shelf run empty.
        follows += jnp.where(point.interval > point.cycle, change[THRESHOLD] / 2, 0)
        moved = moved.at[LEVEL].set(greater(moved[LEVEL] + follows, low[LEVEL]))
        return trial_at(point._replace(coordinates=moved), effort.sample, task, most_orders)

    is_of_weights = is_leap | ((move >= NEW) & (move <= EXPIRING))
    return line_search(
        start.trial,
        place > 0,
        trial_after,
        partial(penalised_profit, penalty=start.penalty, task=task),
        steps_to(low),
        jnp.where(is_leap, 1, steps_to(high)),
        jnp.where(is_leap, 1, effort.most_trials),
        jnp.where(is_of_weights, _LEAST_GAIN_OF_WEIGHT, 1e-12),
    )


def improved(start: Candidate, effort: Effort, task: Task, most_orders: int) -> Candidate:
    def with_move(place: Array, best: Candidate) -> Candidate:
        move = effort.moves[place]
        trial = _after_move(move, place, best, effort, task, most_orders)
        # The level is what answers to the penalty, so that is brought up to date after it.
        return Candidate(trial, updated(best.penalty, trial, move == LEVEL, task))

    best: Candidate = lax.fori_loop(0, effort.move_count, with_move, start)
    return best
