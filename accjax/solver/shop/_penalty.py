"""A `min_fill_rate` as a penalty on profit: the augmented Lagrangian for one inequality.

Nocedal and Wright, Numerical Optimization, chapter 17. Without a limit the penalty is 0.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.solver._arrays import greater
from accjax.solver.shop._trials import (
    Task,
    Trial,
)


class Penalty(NamedTuple):
    multiplier: Array
    stiffness: Array


def violation(trial: Trial, task: Task) -> Array:
    """Above 0 if too many sales are lost. Safety stock costs about linearly in this logarithm."""
    allowed = 1 - task.shop.p.min_fill_rate
    # A quarter of the allowance on both sides keeps it finite when no sale is lost.
    excess = jnp.log((trial.lost_share + allowed / 4) / (allowed * 5 / 4))
    return jnp.where(allowed < 1, excess, -jnp.inf)


def next_multiplier(trial: Trial, penalty: Penalty, task: Task) -> Array:
    return greater(penalty.multiplier + penalty.stiffness * violation(trial, task), jnp.zeros(()))


def penalised_profit(trial: Trial, penalty: Penalty, task: Task) -> Array:
    return trial.profit - next_multiplier(trial, penalty, task) ** 2 / (2 * penalty.stiffness)
