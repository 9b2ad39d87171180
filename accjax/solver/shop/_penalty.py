"""A `min_fill_rate` as a penalty on profit: the augmented Lagrangian for one inequality.

Nocedal and Wright, Numerical Optimization, chapter 17. Without a limit the penalty is 0.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.scenario import DAYS_A_YEAR
from accjax.solver._arrays import greater, select
from accjax.solver.shop._first_guess import demand_deviation
from accjax.solver.shop._trials import Point, Task, Trial, customers_at

# Beyond this violation the multiplier is too slow by itself, and the stiffness doubles too.
_FAR = 0.2


class Penalty(NamedTuple):
    multiplier: Array
    stiffness: Array


def first_penalty(point: Point, task: Task) -> Penalty:
    """The cost of one standard deviation of stock in each interval is the scale of the stakes."""
    deviation = demand_deviation(point, task) * customers_at(point, task)
    stiffness = task.shop.p.unit_cost * deviation * DAYS_A_YEAR / point.interval
    return Penalty(jnp.zeros(()), stiffness)


def _violation(trial: Trial, task: Task) -> Array:
    """Above 0 if too many sales are lost. Safety stock costs about linearly in this logarithm."""
    allowed = 1 - task.shop.p.min_fill_rate
    # A quarter of the allowance on both sides keeps it finite when no sale is lost.
    excess = jnp.log((trial.lost_share + allowed / 4) / (allowed * 5 / 4))
    return jnp.where(allowed < 1, excess, -jnp.inf)


def _next_multiplier(trial: Trial, penalty: Penalty, task: Task) -> Array:
    return greater(penalty.multiplier + penalty.stiffness * _violation(trial, task), jnp.zeros(()))


def updated(penalty: Penalty, trial: Trial, is_wanted: Array, task: Task) -> Penalty:
    """After `trial` has been made the best under it."""
    stiffness = penalty.stiffness * jnp.where(_violation(trial, task) > _FAR, 2, 1)
    return select(is_wanted, Penalty(_next_multiplier(trial, penalty, task), stiffness), penalty)


def penalised_profit(trial: Trial, penalty: Penalty, task: Task) -> Array:
    """An estimate of the profit at the limit, so policies with different penalties compare."""
    rise = _next_multiplier(trial, penalty, task) ** 2 - penalty.multiplier**2
    return trial.profit - rise / (2 * penalty.stiffness)
