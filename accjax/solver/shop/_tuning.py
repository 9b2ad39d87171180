"""The search for the price, the cycle and the rule: sample average approximation, by coordinates.

Each round simulates more days than the last, and takes smaller steps. It walks through the cycles,
with the level tuned for each, and then searches along each coordinate. A `min_fill_rate` enters by
an augmented Lagrangian (Nocedal and Wright, Numerical Optimization, chapter 17).

A weight moves together with the level, so that the mean order stays the same. That makes the
coordinates close to independent, which a search along them needs.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import ByAge, buying_chance, stock_by_age, weighted_stock
from accjax.scenario import DAYS_A_YEAR, MOST_CYCLE_DAYS
from accjax.solver._arrays import greater, lesser, select
from accjax.solver.shop._line_search import line_search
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
    price_at,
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
_LEVEL_STEP, _FIRST_SAFETY_STOCK = 0.5, 0.3
# A kind of stock is too rare to tune a weight for if its mean is below this share of that.
_RARE = 0.01
# Stock that blocks the shelf does so for longer the longer its life, and starts with more weight.
_STALE_WEIGHT_A_DAY, _HIGHEST_STALE_WEIGHT = 0.16, 20.0


class _Penalty(NamedTuple):
    multiplier: Array
    stiffness: Array


def _violation(trial: Trial, task: Task) -> Array:
    """Above 0 if too many sales are lost. Safety stock costs about linearly in this logarithm."""
    allowed = 1 - task.shop.p.min_fill_rate
    excess = jnp.log((trial.lost_share + allowed / 4) / (allowed * 5 / 4))
    return jnp.where(allowed < 1, excess, -jnp.inf)


def _next_multiplier(trial: Trial, penalty: _Penalty, task: Task) -> Array:
    return greater(penalty.multiplier + penalty.stiffness * _violation(trial, task), jnp.zeros(()))


def _score(trial: Trial, penalty: _Penalty, task: Task) -> Array:
    return trial.profit - _next_multiplier(trial, penalty, task) ** 2 / (2 * penalty.stiffness)


def demand_deviation(point: Point, task: Task) -> Array:
    """Of the demand until the delivery after the next, in days of customers."""
    days = lesser(cycle_at(point, task) + task.shop.lead, task.shop.life)
    return jnp.sqrt(task.shop.p.dispersion * days / customers_at(point, task))


def _sales_over(days: Array, task: Task) -> Array:
    """From one delivery, in days of customers. By Simpson's rule."""
    last = lesser(days, task.shop.life) - 1
    first, middle, end = (buying_chance(share * last, task.shop) for share in (0, 0.5, 1))
    return (last + 1) * (first + 4 * middle + end) / 6


def _first_guess(point: Point, task: Task) -> Array:
    """The point's coordinates, with a level and a threshold that suit its interval."""
    shop, x, cycle = task.shop, point.coordinates, cycle_at(point, task)
    sales, customers = _sales_over(point.interval, task), customers_at(point, task)
    # What sells until the delivery is still in stock on the ordering day.
    unsold = shop.lead * sales / point.interval
    age = point.interval - (shop.lead + 1) / 2
    unsold *= lesser(jnp.ones(()), buying_chance(greater(age, 0 * age), shop) * point.interval / sales)
    weights, one = ByAge(x[NEW], x[OLD], x[EXPIRING]), jnp.ones(1)
    kinds = stock_by_age(one, one * (point.interval - shop.lead), shop.life, shop.lead)
    until_delivery = jnp.where(point.interval <= shop.life, unsold * weighted_stock(kinds, weights), 0)
    level = sales + until_delivery + _FIRST_SAFETY_STOCK * demand_deviation(point, task)
    # An order whose margin cannot pay for its delivery is skipped. Skipping one that is not far
    # below the usual size could set the orders swinging.
    margin = greater(price_at(point, task) - shop.p.unit_cost, 1e-6 * shop.p.unit_cost)
    threshold = lesser(shop.p.order_cost / margin / customers, sales / 5)
    threshold = greater(threshold, lesser(task.space.smallest_order / customers / 2, sales))
    skips = point.interval > cycle
    threshold = jnp.where(skips, sales * (1 - cycle / point.interval / 2), threshold)
    return x.at[LEVEL].set(level).at[THRESHOLD].set(threshold)


def _blocking(task: Task) -> Array:
    """From 0 to 1: how far a unit on its last day keeps customers from stock that they would buy."""
    shop = task.shop
    if shop.p.freshness == "constant":
        return jnp.zeros(())
    oldest = lesser(shop.life, jnp.full((), MOST_CYCLE_DAYS)) - 1
    first, last = buying_chance(jnp.zeros(()), shop), buying_chance(oldest, shop)
    return (1 - shop.p.newest_first) * jnp.where(last < first, 1 - last / first, 0)


def _highest_weight(task: Task) -> Array:
    """Of old and of expiring stock. Above 1, it cuts the orders until stale stock has cleared."""
    return jnp.where(_blocking(task) > 0, _HIGHEST_STALE_WEIGHT, 1.0)


def _first_point(interval: Array, task: Task) -> Point:
    """Where customers take the newest, stock that expires spares no other, and counts for 0."""
    newest = task.shop.p.newest_first
    weights = {NEW: 0.9 - 0.15 * newest, OLD: 0.8 + 0.1 * newest, EXPIRING: 0.4 - 0.4 * newest}
    for kind in (OLD, EXPIRING):
        weights[kind] += _blocking(task) * jnp.minimum(task.shop.life * _STALE_WEIGHT_A_DAY, 4)
    x = jnp.stack([weights.get(place, jnp.zeros(())) for place in range(LEVEL + 1)])
    return Point(_first_guess(Point(x, interval), task), interval)


def _direction(coordinate: Array, trial: Trial, task: Task) -> Array:
    """A first step in one coordinate, with the change of the level that goes with it."""
    deviation, unit = demand_deviation(trial.point, task), 1 / customers_at(trial.point, task)
    steps, of_level = [jnp.zeros(())] * (LEVEL + 1), [jnp.zeros(())] * (LEVEL + 1)
    steps[LOG_PRICE] = jnp.full((), _LOG_PRICE_STEP)
    for kind, stock in zip((NEW, OLD, EXPIRING), trial.mean_stock, strict=True):
        matters = (stock > _RARE * deviation) | (_blocking(task) > 0)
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
    high = high.at[OLD:THRESHOLD].set(_highest_weight(task))
    low = low.at[LOG_PRICE].set(jnp.log(task.space.lowest_price / task.first_price))
    high = high.at[LOG_PRICE].set(jnp.log(task.space.highest_price / task.first_price))
    return low.at[LEVEL].set(least_level * _sales_over(point.interval, task)), high


@partial(jax.jit, static_argnames="most_orders")
def _along(
    coordinate: Array,
    start: Trial,
    is_tried: Array,
    this: _Round,
    penalty: _Penalty,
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

    score = partial(_score, penalty=penalty, task=task)
    return line_search(
        start, is_tried, trial_after, score, steps_to(low), steps_to(high), this.most_trials
    )


def _with_interval(point: Point, interval: Array, task: Task) -> Point:
    """The level and the threshold change by as much as their first guesses do."""
    moved = point._replace(interval=interval)
    change = _first_guess(moved, task) - _first_guess(point, task)
    x = point.coordinates + change
    return Point(x.at[THRESHOLD:].set(greater(x[THRESHOLD:], jnp.zeros(()))), interval)


class _Walk(NamedTuple):
    best: Trial
    sign: Array  # -1 while it tries shorter cycles, then 1, and 0 at the end
    has_moved: Array


def _best_interval(
    start: Trial, this: _Round, penalty: _Penalty, task: Task, most_orders: int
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
            level, is_tried = jnp.int32(LEVEL), jnp.bool_(False)
            found: Trial = _along(level, untried, is_tried, this, penalty, task, most_orders)
            return found

        trial = lax.cond(interval != walk.best.point.interval, tuned, lambda: walk.best)
        is_better = _score(trial, penalty, task) > _score(walk.best, penalty, task)
        turns = (walk.sign < 0) & ~walk.has_moved
        sign = jnp.where(is_better, walk.sign, jnp.where(turns, 1.0, 0.0))
        return _Walk(select(is_better, trial, walk.best), sign, walk.has_moved | is_better)

    first = _Walk(start, jnp.where(this.cycle_step > 0, -1.0, 0.0), jnp.bool_(False))
    return lax.while_loop(lambda walk: walk.sign != 0, step, first).best


def _best_scattered(
    start: Trial, is_wanted: Array, this: _Round, penalty: _Penalty, task: Task, most_orders: int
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
        highest = _bounds(best.point, this.least_level, task)[1]
        weights = jnp.clip(x + reach * offsets * jnp.maximum(x, 1), 0, highest)[NEW:THRESHOLD]
        to_keep_mean_order = ((weights - x[NEW:THRESHOLD]) * jnp.stack(best.mean_stock)).sum()
        threshold = greater(x[THRESHOLD] + 3 * reach * offsets[THRESHOLD] * unit, 0 * unit)
        level = x[LEVEL] + to_keep_mean_order + (0.3 + reach / 2) * offsets[LEVEL] * unit
        moved = jnp.stack([x[LOG_PRICE], *weights, threshold, greater(level, 0 * unit)])
        trial = trial_at(best.point._replace(coordinates=moved), this.days, task, most_orders)
        is_better = _score(trial, penalty, task) > _score(best, penalty, task)
        return select(is_better, trial, best), number + 1

    first = start, jnp.ones(())
    return lax.while_loop(lambda both: is_wanted & (both[1] <= _SCATTERED), with_trial, first)[0]


class _Progress(NamedTuple):
    best: Trial
    penalty: _Penalty
    round: Array
    repeats: Array


def _after_round(progress: _Progress, task: Task, most_orders: int) -> _Progress:
    this = _Round(*jnp.asarray(_ROUNDS)[progress.round])

    def with_move(move: Array, carried: tuple[Trial, _Penalty]) -> tuple[Trial, _Penalty]:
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
            coordinate == LEVEL, _next_multiplier(best, penalty, task), penalty.multiplier
        )
        return best, penalty._replace(multiplier=multiplier)

    best, penalty = lax.fori_loop(0, LEVEL + 2, with_move, (progress.best, progress.penalty))
    misses = _violation(best, task) > 0.2
    repeats = misses & (progress.repeats < _MOST_REPEATS) & (this.cycle_step > 0)
    penalty = penalty._replace(stiffness=penalty.stiffness * jnp.where(misses, 4, 1))
    return _Progress(best, penalty, progress.round + ~repeats, progress.repeats + repeats)


def tuned_point(interval: Array, is_wanted: Array, task: Task, most_orders: int) -> Point:
    """From the task's first price and this interval. Unless `is_wanted`, it takes no steps."""
    point, zero = _first_point(interval, task), jnp.zeros(())
    # The cost of one standard deviation of stock in each cycle is the scale of what is at stake.
    deviation = demand_deviation(point, task) * customers_at(point, task)
    stiffness = task.shop.p.unit_cost * deviation * DAYS_A_YEAR / cycle_at(point, task)
    start = _Progress(
        Trial(point, zero, zero, ByAge(zero, zero, zero)),
        _Penalty(zero, stiffness),
        jnp.int32(0),
        jnp.int32(0),
    )
    is_small = customers_at(point, task) * cycle_at(point, task) < _SMALL_ORDER
    is_thorough = is_small & (task.space.shortest_cycle == task.space.longest_cycle)
    rounds = jnp.where(is_thorough, len(_ROUNDS), _USUAL_ROUNDS)
    return lax.while_loop(
        lambda progress: is_wanted & (progress.round < rounds),
        partial(_after_round, task=task, most_orders=most_orders),
        start,
    ).best.point
