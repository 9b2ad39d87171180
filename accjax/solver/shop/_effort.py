"""How much each shop gets of the schedule. Chance misleads a search more in some than in others."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import Sample, subkey
from accjax.scenario import DAYS_A_YEAR
from accjax.solver._arrays import greater, lesser
from accjax.solver.shop._local_search import Effort
from accjax.solver.shop._schedule import MOVES, ROUNDS, Heat, Round
from accjax.solver.shop._trials import LEVEL, Point, Task, Trial, customers_at

# With a cycle that is given and orders below this size, a search is thorough. Rounding then makes
# many small peaks, and finding the highest is worth about five times the time.
_SMALL_ORDER = 16
# Up to so many customers a day are served one by one, in a usual and in a thorough search.
_FEW_CUSTOMERS, _FEW_IF_THOROUGH = 2.5, 6
# Samples grow by the first figure times the square of a day's risk over its profit, and at most by
# the second. The profit lost to chance falls in proportion, and the time rises.
_USUAL_GROWTH, _MOST_USUAL_GROWTH = 0.1, 6
_THOROUGH_GROWTH, _MOST_THOROUGH_GROWTH = 2, 32
# A fill rate rests on the few days with lost sales. Samples grow where fewer than this are allowed.
_RARE_SHORTAGE = 0.021


class Search(NamedTuple):
    task: Task
    first_interval: Array
    is_thorough: Array
    one_by_one: Array  # see `Sample`


def search_of(interval: Array, may_be_thorough: Array, task: Task) -> Search:
    space = task.space
    customers = customers_at(Point(jnp.zeros(LEVEL + 1), interval, interval), task)
    has_given_cycle = space.shortest_cycle == space.longest_cycle
    has_small_orders = customers * space.longest_cycle < _SMALL_ORDER
    is_thorough = may_be_thorough & has_given_cycle & has_small_orders
    one_by_one = customers < jnp.where(is_thorough, _FEW_IF_THOROUGH, _FEW_CUSTOMERS)
    return Search(task, interval, is_thorough, one_by_one)


def least_growth(search: Search) -> Array:
    """Of the samples, as a multiple of the schedule's days."""
    for_fill_rate = jnp.floor(_RARE_SHORTAGE / (1 - search.task.shop.p.min_fill_rate))
    return jnp.clip(for_fill_rate, 1 + search.is_thorough, _MOST_USUAL_GROWTH)


def growth_for(leader: Trial, search: Search) -> Array:
    """As `least_growth`, once the profit is roughly known."""
    customers, p = customers_at(leader.point, search.task), search.task.shop.p
    at_risk = p.unit_cost * jnp.sqrt(p.dispersion * customers) * DAYS_A_YEAR
    without_trade = p.carbon_sale_price * p.carbon_cap - p.overhead
    ratio = (at_risk / (leader.profit - without_trade)) ** 2
    wished = ratio * jnp.where(search.is_thorough, _THOROUGH_GROWTH, _USUAL_GROWTH)
    is_worth_most = search.is_thorough & (leader.profit > without_trade)
    most = jnp.where(is_worth_most, _MOST_THOROUGH_GROWTH, _MOST_USUAL_GROWTH)
    return greater(least_growth(search), lesser(jnp.floor(jnp.nan_to_num(wished)), most))


def effort_of(heat: Heat, number: Array, growth: Array, search: Search) -> Effort:
    this = Round(*jnp.asarray(ROUNDS)[heat.round.astype(np.int32)])
    key = subkey(search.task.key, heat.round.astype(np.uint64))
    sample = Sample(key, this.days * growth, this.runs, search.one_by_one)
    moves = jnp.asarray(MOVES)[heat.moves.astype(np.int32), search.is_thorough.astype(np.int32)]
    count, first_leap = (moves >= 0).sum(), 1.0 * number * len(moves)
    return Effort(sample, moves, count, this.step, this.most_trials, this.least_level, first_leap)
