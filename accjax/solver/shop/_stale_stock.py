"""A last check on a tuned rule, where customers who meet old stock may not buy.

Old stock then sells slowly and keeps newer stock waiting, until all that customers see is old.
A rule may fall into that state once in years and stay there, which short trials can miss.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.solver._arrays import greater
from accjax.solver.shop._first_guess import blocking, demand_deviation
from accjax.solver.shop._penalty import Penalty, penalised_profit
from accjax.solver.shop._trials import (
    LEVEL,
    Point,
    Task,
    Trial,
    trial_at,
)

# A trial of so many days that earns this share less than the last round did has met the trap.
_LONG_TRIAL_DAYS, _TRAP_LOSS = 12288.0, 0.04
# The level falls by so many standard deviations of demand, at most so often.
_LEVEL_STEP, _MOST_LEANER = 0.5, 6


class _Check(NamedTuple):
    steps: Array
    best_steps: Array
    best_score: Array
    goes_on: Array


def clear_of_stale_stock(
    tuned: Trial, is_wanted: Array, penalty: Penalty, task: Task, most_orders: int
) -> Point:
    """The tuned point, or a leaner one if a much longer trial falls into the trap of stale stock.

    A leaner shop sells out more often, and an empty shelf has no stale stock.
    """
    step, days = _LEVEL_STEP * demand_deviation(tuned.point, task), jnp.full((), _LONG_TRIAL_DAYS)

    def leaner(steps: Array) -> Point:
        x = tuned.point.coordinates
        level = greater(x[LEVEL] - steps * step, jnp.zeros(()))
        return tuned.point._replace(coordinates=x.at[LEVEL].set(level))

    def with_trial(check: _Check) -> _Check:
        trial = trial_at(leaner(check.steps), days, task, most_orders)
        score = penalised_profit(trial, penalty, task)
        margin = _TRAP_LOSS * jnp.abs(tuned.profit)
        is_first, is_better = check.steps == 0, score > check.best_score
        is_trapped = trial.profit < tuned.profit - margin
        # A step that costs little is taken too, to keep away from the edge.
        is_kept = is_first | (score > check.best_score - margin / 2)
        return _Check(
            check.steps + 1,
            jnp.where(is_kept, check.steps, check.best_steps),
            jnp.where(is_better, score, check.best_score),
            jnp.where(is_first, is_trapped, is_better | (score < 0.8 * tuned.profit)),
        )

    zero = jnp.zeros(())
    first = _Check(zero, zero, zero - jnp.inf, is_wanted & (blocking(task) > 0))
    last = lax.while_loop(lambda c: c.goes_on & (c.steps < _MOST_LEANER), with_trial, first)
    return leaner(last.best_steps)
