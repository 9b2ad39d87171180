"""The search for the price, the cycle and the rule: sample average approximation, by coordinates.

Each round simulates more days than the last, and takes smaller steps. It walks through the cycles,
with the rule tuned for each, and then searches along each coordinate.

A weight moves together with the level, so that the mean order stays the same. That makes the
coordinates close to independent, which a search along them needs.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import ByAge
from accjax.scenario import DAYS_A_YEAR
from accjax.solver._arrays import greater, lesser, select
from accjax.solver.shop._first_guess import (
    blocking,
    demand_deviation,
    first_guess,
    first_point,
    sales_over,
    stale_weight,
)
from accjax.solver.shop._line_search import line_search
from accjax.solver.shop._penalty import Penalty, next_multiplier, penalised_profit, violation
from accjax.solver.shop._stale_stock import clear_of_stale_stock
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
    cycle_at,
    trial_at,
)


class _Round(NamedTuple):
    days: Array
    step: Array  # as a share of the first round's
    cycle_step: Array  # as a share of the cycle, and a day at least. 0 leaves the cycle alone.
    # The least level, as a share of a cycle's sales. At 0 nothing is ordered, and profit is flat.
    least_level: Array
    # In one line search. Steps double, so ten reach 500 times as far as the first.
    most_trials: Array


# More days lose less to chance: about 0.2% of the profit of a small shop at 2,000.
_ROUNDS = np.array(
    [
        (256, 1.0, 0.3, 0.5, 10),
        (640, 0.7, 0.12, 0.0, 3),
        (1536, 0.45, 0.0, 0.0, 3),
        (4096, 0.8, 0.0, 0.0, 3),
        (8192, 0.35, 0.0, 0.0, 3),
    ]
)
# With a cycle that is given and orders below this size, a search is thorough: it tries scattered
# rules too, and goes on to the last round. That gains a small shop 0.5%, in four times the time.
_SMALL_ORDER, _USUAL_ROUNDS, _SCATTERED = 16, 3, 64
# A round is repeated at most so often while it misses the fill rate by far.
_MOST_REPEATS = 4
_WEIGHT_STEP, _LOG_PRICE_STEP = 0.35, 0.08
# In standard deviations of the demand that an order must cover.
_LEVEL_STEP = 0.5
# A kind of stock is too rare to tune a weight for if its mean is below this share of that.
_RARE = 0.01
# Stock that keeps customers from fresher stock may weigh more than 1.
_HIGHEST_STALE_WEIGHT = 20.0


def _direction(coordinate: Array, trial: Trial, task: Task) -> Array:
    """A first step in one coordinate, with the change of the level that goes with it."""
    deviation, unit = demand_deviation(trial.point, task), 1 / customers_at(trial.point, task)
    steps, of_level = [jnp.zeros(())] * (LEVEL + 1), [jnp.zeros(())] * (LEVEL + 1)
    steps[LOG_PRICE] = jnp.full((), _LOG_PRICE_STEP)
    for kind, stock in zip((NEW, OLD, EXPIRING), trial.mean_stock, strict=True):
        matters = (stock > _RARE * deviation) | (blocking(task) > 0)
        step = _WEIGHT_STEP * greater(trial.point.coordinates[kind], jnp.ones(()))
        steps[kind] = jnp.where(matters, step, 0.0)
        of_level[kind] = steps[kind] * stock
    # Both orders and thresholds are whole numbers, so a smaller step might change nothing.
    steps[LEVEL] = greater(_LEVEL_STEP * deviation, 0.8 * unit)
    steps[THRESHOLD] = greater(2 * _LEVEL_STEP * deviation, 2.3 * unit)
    of_level[THRESHOLD] = jnp.where(
        trial.point.interval > cycle_at(trial.point, task), steps[THRESHOLD] / 2, 0
    )
    is_moved = np.arange(LEVEL + 1) == coordinate
    direction = jnp.where(is_moved, jnp.stack(steps), 0)
    return direction.at[LEVEL].add(jnp.where(is_moved, jnp.stack(of_level), 0).sum())


def _bounds(point: Point, least_level: Array, task: Task) -> tuple[Array, Array]:
    low, high = jnp.zeros(LEVEL + 1), jnp.ones(LEVEL + 1).at[THRESHOLD:].set(jnp.inf)
    high = high.at[OLD:THRESHOLD].set(jnp.where(blocking(task) > 0, _HIGHEST_STALE_WEIGHT, 1.0))
    # A lighter weight may earn more in a trial, and one day lead into stale stock for good.
    low = low.at[OLD].set(jnp.minimum(2 * blocking(task), 1) * 0.7 + stale_weight(task))
    low = low.at[LOG_PRICE].set(jnp.log(task.space.lowest_price / task.first_price))
    high = high.at[LOG_PRICE].set(jnp.log(task.space.highest_price / task.first_price))
    return low.at[LEVEL].set(least_level * sales_over(point.interval, task)), high


@partial(jax.jit, static_argnames="most_orders")
def _along(
    coordinate: Array,
    start: Trial,
    is_tried: Array,
    this: _Round,
    penalty: Penalty,
    task: Task,
    most_orders: int,
) -> Trial:
    x, direction = start.point.coordinates, this.step * _direction(coordinate, start, task)
    is_moved = np.arange(LEVEL + 1) == coordinate
    step = jnp.where(is_moved, direction, 0).sum()
    low, high = _bounds(start.point, this.least_level, task)

    def steps_to(bound: Array) -> Array:
        steps = jnp.where(is_moved, bound - x, 0).sum() / step
        return jnp.where((step > 0) & (jnp.abs(steps) > 1e-9), steps, 0)

    def trial_after(steps: Array) -> Trial:
        moved = greater(x + steps * direction, lesser(low, x))
        return trial_at(start.point._replace(coordinates=moved), this.days, task, most_orders)

    score = partial(penalised_profit, penalty=penalty, task=task)
    return line_search(
        start, is_tried, trial_after, score, steps_to(low), steps_to(high), this.most_trials
    )


def _with_interval(point: Point, interval: Array, task: Task) -> Point:
    """The level and the threshold change by as much as their first guesses do."""
    moved = point._replace(interval=interval)
    change = first_guess(moved, task) - first_guess(point, task)
    x = point.coordinates + change
    return Point(x.at[THRESHOLD:].set(greater(x[THRESHOLD:], jnp.zeros(()))), interval)


class _Walk(NamedTuple):
    best: Trial
    sign: Array  # -1 while it tries shorter cycles, then 1, and 0 at the end
    has_moved: Array


def _best_interval(
    start: Trial, this: _Round, penalty: Penalty, task: Task, most_orders: int
) -> Trial:
    """Shorter intervals for as long as each is better. If the first is not, longer ones."""
    shortest, longest = task.space.shortest_cycle, greater(task.shop.life, task.space.longest_cycle)

    def next_interval(walk: _Walk) -> Array:
        interval = walk.best.point.interval
        days = greater(jnp.floor(this.cycle_step * interval + 0.5), jnp.ones(()))
        return lesser(greater(interval + walk.sign * days, shortest), longest)

    def step(walk: _Walk) -> _Walk:
        interval = next_interval(walk)

        def tuned() -> Trial:
            untried = walk.best._replace(point=_with_interval(walk.best.point, interval, task))
            brief = this._replace(most_trials=jnp.minimum(this.most_trials, 5))

            def along(trial: Trial, coordinate: Array) -> tuple[Trial, None]:
                is_tried = coordinate != LEVEL
                return _along(coordinate, trial, is_tried, brief, penalty, task, most_orders), None

            # The best weights differ from one cycle to the next, and may decide between them.
            return lax.scan(along, untried, jnp.array([LEVEL, NEW, OLD], np.int32))[0]

        trial = lax.cond(interval != walk.best.point.interval, tuned, lambda: walk.best)
        is_better = penalised_profit(trial, penalty, task) > penalised_profit(
            walk.best, penalty, task
        )
        turns = (walk.sign < 0) & ~walk.has_moved
        sign = jnp.where(is_better, walk.sign, jnp.where(turns, 1.0, 0.0))
        return _Walk(select(is_better, trial, walk.best), sign, walk.has_moved | is_better)

    first = _Walk(start, jnp.where(this.cycle_step > 0, -1.0, 0.0), jnp.bool_(False))
    return lax.while_loop(lambda walk: walk.sign != 0, step, first).best


def _best_scattered(
    start: Trial, is_wanted: Array, this: _Round, penalty: Penalty, task: Task, most_orders: int
) -> Trial:
    """Rules ever nearer to the best so far, with all figures moved at once.

    Where one unit is a large part of an order, rounding gives profit many small peaks, from which
    no single coordinate leads on. The moves are a Kronecker sequence, which spreads them evenly.
    """
    strides = np.sqrt([0, 2, 3, 5, 7, 11])

    def with_trial(carried: tuple[Trial, Array]) -> tuple[Trial, Array]:
        best, number = carried
        x, unit = best.point.coordinates, 1 / customers_at(best.point, task)
        offsets = 2 * (number * strides - jnp.floor(number * strides)) - 1
        reach = 0.9 - 0.7 * number / _SCATTERED
        bounds = _bounds(best.point, this.least_level, task)
        weights = jnp.clip(x + reach * offsets * jnp.maximum(x, 1), *bounds)[NEW:THRESHOLD]
        to_keep_mean_order = ((weights - x[NEW:THRESHOLD]) * jnp.stack(best.mean_stock)).sum()
        threshold = greater(x[THRESHOLD] + 3 * reach * offsets[THRESHOLD] * unit, 0 * unit)
        level = x[LEVEL] + to_keep_mean_order + (0.3 + reach / 2) * offsets[LEVEL] * unit
        moved = jnp.stack([x[LOG_PRICE], *weights, threshold, greater(level, 0 * unit)])
        trial = trial_at(best.point._replace(coordinates=moved), this.days, task, most_orders)
        is_better = penalised_profit(trial, penalty, task) > penalised_profit(best, penalty, task)
        return select(is_better, trial, best), number + 1

    first = start, jnp.ones(())
    return lax.while_loop(lambda both: is_wanted & (both[1] <= _SCATTERED), with_trial, first)[0]


class _Progress(NamedTuple):
    best: Trial
    penalty: Penalty
    round: Array
    repeats: Array


def _after_round(progress: _Progress, task: Task, most_orders: int) -> _Progress:
    this = _Round(*jnp.asarray(_ROUNDS)[progress.round])

    def with_move(move: Array, carried: tuple[Trial, Penalty]) -> tuple[Trial, Penalty]:
        """The level, on this round's days. Then the cycle, and each coordinate up to the level."""
        best, penalty = carried
        coordinate = jnp.where(move == 0, LEVEL, move - 1).astype(jnp.int32)
        scatters = (move == 1) & (progress.round == _USUAL_ROUNDS)
        best = _best_scattered(best, scatters, this, penalty, task, most_orders)
        best = lax.cond(
            move == 1, lambda: _best_interval(best, this, penalty, task, most_orders), lambda: best
        )
        best = _along(coordinate, best, move > 0, this, penalty, task, most_orders)
        multiplier = jnp.where(
            coordinate == LEVEL, next_multiplier(best, penalty, task), penalty.multiplier
        )
        return best, penalty._replace(multiplier=multiplier)

    best, penalty = lax.fori_loop(0, LEVEL + 2, with_move, (progress.best, progress.penalty))
    misses = violation(best, task) > 0.2
    repeats = misses & (progress.repeats < _MOST_REPEATS) & (this.cycle_step > 0)
    penalty = penalty._replace(stiffness=penalty.stiffness * jnp.where(misses, 4, 1))
    return _Progress(best, penalty, progress.round + ~repeats, progress.repeats + repeats)


def tuned_point(interval: Array, is_wanted: Array, task: Task, most_orders: int) -> Point:
    """From the task's first price and this interval. Unless `is_wanted`, it takes no steps."""
    point, zero = first_point(interval, task), jnp.zeros(())
    # The cost of one standard deviation of stock in each cycle is the scale of what is at stake.
    deviation = demand_deviation(point, task) * customers_at(point, task)
    stiffness = task.shop.p.unit_cost * deviation * DAYS_A_YEAR / cycle_at(point, task)
    start = _Progress(
        Trial(point, zero, zero, ByAge(zero, zero, zero)),
        Penalty(zero, stiffness),
        jnp.int32(0),
        jnp.int32(0),
    )
    is_small = customers_at(point, task) * cycle_at(point, task) < _SMALL_ORDER
    is_thorough = is_small & (task.space.shortest_cycle == task.space.longest_cycle)
    rounds = jnp.where(is_thorough, len(_ROUNDS), _USUAL_ROUNDS)
    last = lax.while_loop(
        lambda progress: is_wanted & (progress.round < rounds),
        partial(_after_round, task=task, most_orders=most_orders),
        start,
    )
    if task.shop.p.freshness == "constant":
        return last.best.point
    return clear_of_stale_stock(last.best, is_wanted, last.penalty, task, most_orders)
