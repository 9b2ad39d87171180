"""The search for the price, the cycle and the rule: a race of local searches.

Profit has several peaks: one for each cycle, one where the shelf is looked at daily and most orders
are skipped, and more where old stock holds up new. So many candidates start. Each round improves
the best of the last on a larger and fresh sample of days, and drops the others. That is successive
halving (Jamieson and Talwalkar, 2016), over sample average approximations.

Invariant: the scores of candidates that were last improved in the same round are of the same days.
"""

import jax.numpy as jnp
from jax import Array, lax

from accjax.solver._arrays import zeros_like_result
from accjax.solver.shop._effort import Search, effort_of, growth_for, least_growth
from accjax.solver.shop._entrants import entrant_of, untried
from accjax.solver.shop._field import Field, empty_field, leader_of, with_candidate
from accjax.solver.shop._local_search import Candidate, improved
from accjax.solver.shop._penalty import penalised_profit
from accjax.solver.shop._schedule import HEATS, Heat
from accjax.solver.shop._trials import LEVEL, Point, Task

# Where the cycle is free, a rule that skips orders must gain this share over a steady rhythm.
# It needs a count of the shelf every day. Less would also let the cycle jump about in a map.
_WORTH_OF_RHYTHM = 0.01
# A candidate that misses the fill rate may never reach it, so its penalty is so many times as stiff
# when it is compared with others.
_DISTRUST = 4


def _score(candidate: Candidate, task: Task) -> Array:
    trial, space = candidate.trial, task.space
    has_choice = space.shortest_cycle < space.longest_cycle
    handicap = jnp.where(has_choice & trial.skips, _WORTH_OF_RHYTHM * jnp.abs(trial.profit), 0)
    stiffer = candidate.penalty._replace(stiffness=_DISTRUST * candidate.penalty.stiffness)
    return penalised_profit(trial, stiffer, task) - handicap


def best_candidate(search: Search, is_wanted: Array, most_orders: int) -> Candidate:
    """Unless `is_wanted`, the search takes no steps."""
    task = search.task

    def after_heat(number: Array, carried: tuple[Field, Array]) -> tuple[Field, Array]:
        (field, growth), heat = carried, Heat(*jnp.asarray(HEATS, float)[number])
        opens_round = (number > 0) & (field.rounds.max() < heat.round)
        growth = jnp.where(opens_round, growth_for(leader_of(field).trial, search), growth)
        entrant, is_its_place = entrant_of(heat, field, search)
        effort = effort_of(heat, number, growth, search)
        effort = effort._replace(
            move_count=jnp.where(is_wanted & is_its_place.any(), effort.move_count, 0)
        )
        result = improved(entrant, effort, task, most_orders)
        return with_candidate(field, is_its_place, result, _score(result, task), heat.round), growth

    any_point = Point(jnp.zeros(LEVEL + 1), search.first_interval, search.first_interval)
    first = empty_field(zeros_like_result(untried, any_point, task)), least_growth(search)
    return leader_of(lax.fori_loop(0, len(HEATS), after_heat, first)[0])
