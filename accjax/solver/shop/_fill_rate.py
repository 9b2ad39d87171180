"""Make sure of a `min_fill_rate`, on a long and exact simulation.

The tuned policy is close to the limit, on either side. This brackets the level at which the fill
rate passes it, and closes in by false position. If no level is enough, it does the same for a
standing order at the shortest cycle, which fills the shelf best. If a largest order keeps that
short too, a free price rises. Invariant: the upper end of a bracket keeps the limit.
"""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    SECTION_DAYS,
    ByAge,
    Estimate,
    Mode,
    Policy,
    Purpose,
    daily_customers,
    estimate,
    fill_rate_of,
    key_for,
)
from accjax.solver._arrays import lesser, select
from accjax.solver.shop._first_guess import demand_deviation, sales_over
from accjax.solver.shop._trials import Point, Task, customers_at, in_hundredths, policy_at

# The aim is so many standard errors above the limit, so that fresh draws keep it too.
_MARGIN = 1.5
# A policy is near enough if it is at most so many further standard errors above that.
_NEAR = 1.0
_MOST_TRIALS = 12
# A run shows a fill rate if so many lumps of customers came.
_FEWEST_LUMPS = 300
# With fewer lumps of lost sales than this, the run is longer in proportion, up to so many times.
_FEW_LOST_A_DAY, _MOST_GROWTH = 0.07, 8
# In standard deviations of the demand that an order must cover. Further steps double.
_FIRST_LEVEL_STEP, _FIRST_LOG_PRICE_STEP = 0.1, 0.005
# A level that is too low after so many steps is given up, since orders have begun to swing.
_MOST_LEVEL_STEPS = 31
# A step changes no order if it is below a tenth of a unit.
_FINEST_STEP = 0.1


class _Means(IntEnum):
    LEVEL = 0
    STANDING_ORDER = 1
    PRICE = 2


class _Line(NamedTuple):
    """Ever more generous policies."""

    start: Policy
    level_step: Array
    log_price_step: Array
    fewest_steps: Array  # 0, or below that if a leaner policy would earn more
    most_steps: Array


class _End(NamedTuple):
    at: Array  # in steps. NaN while this end is not known.
    surplus: Array  # the fill rate less its aim
    error: Array


class _Bracket(NamedTuple):
    short: _End
    enough: _End
    next_step: Array
    trials: Array


def _policy_after(steps: Array, line: _Line, task: Task) -> Policy:
    start = line.start
    price = lesser(start.price * jnp.exp(steps * line.log_price_step), task.space.highest_price)
    level = in_hundredths(start.rule.level + steps * line.level_step)
    return start._replace(price=price, rule=start.rule._replace(level=level))


def _growth(policy: Policy, task: Task) -> Array:
    """Of the run. Where few sales may be lost, a margin of standard errors would cost much."""
    p = task.shop.p
    lost_a_day = (1 - p.min_fill_rate) * daily_customers(policy.price, task.shop) / p.dispersion
    return jnp.clip(jnp.floor(_FEW_LOST_A_DAY / lost_a_day), 1, _MOST_GROWTH)


def _drives_all_away(policy: Policy, found: Estimate, task: Task) -> Array:
    """Whether the price leaves so few customers that all may have been served by luck."""
    customers, at_first = (
        daily_customers(each, task.shop) for each in (policy.price, task.first_price)
    )
    are_few = found.totals.customers < _FEWEST_LUMPS * task.shop.p.dispersion
    return are_few & (customers < at_first / 4)


def _least_generous(line: _Line, is_wanted: Array, task: Task, most_orders: int) -> _End:
    """Of those on this line that reach the aim. Without one, the last."""
    shop, key = task.shop, key_for(Purpose.CALIBRATION, task.shop)
    days = SECTION_DAYS * _growth(line.start, task)
    resolution = jnp.where(line.level_step > 0, _FINEST_STEP / line.level_step, _FINEST_STEP)

    def with_trial(bracket: _Bracket) -> _Bracket:
        policy = _policy_after(bracket.next_step, line, task)
        found = estimate(policy, shop, key, days, jnp.zeros(()), Mode.EXACT, most_orders)
        aim = lesser(shop.p.min_fill_rate + _MARGIN * found.fill_rate_error, jnp.ones(()))
        surplus = jnp.where(
            _drives_all_away(policy, found, task), -1, fill_rate_of(found.totals) - aim
        )
        end = _End(bracket.next_step, surplus, found.fill_rate_error)
        short = select(end.surplus >= 0, bracket.short, end)
        enough = select(end.surplus >= 0, end, bracket.enough)
        share = (_NEAR * enough.error / 2 - short.surplus) / (enough.surplus - short.surplus)
        next_step = jnp.select(
            [jnp.isnan(enough.at), jnp.isnan(short.at)],
            [2 * short.at + 1, 2 * enough.at - 1],
            short.at + jnp.clip(share, 0.2, 0.8) * (enough.at - short.at),
        )
        return _Bracket(short, enough, next_step, bracket.trials + 1)

    def goes_on(bracket: _Bracket) -> Array:
        short, enough, step = bracket.short, bracket.enough, bracket.next_step
        is_found = (enough.at - short.at <= resolution) | (enough.surplus <= _NEAR * enough.error)
        is_on_line = (step >= line.fewest_steps) & (step <= line.most_steps)
        return is_wanted & ~is_found & is_on_line & (bracket.trials < _MOST_TRIALS)

    zero = jnp.zeros(())
    unknown = _End(zero + jnp.nan, zero + jnp.nan, zero)
    last = lax.while_loop(goes_on, with_trial, _Bracket(unknown, unknown, zero, zero))
    return select(jnp.isnan(last.enough.at), last.short, last.enough)


def _standing_order(tuned: Policy, task: Task) -> Policy:
    """Of what a cycle sells."""
    zero, cycle = jnp.zeros(()), task.space.shortest_cycle
    level = daily_customers(tuned.price, task.shop) * sales_over(cycle, task)
    rule = tuned.rule._replace(level=level, weights=ByAge(zero, zero, zero), threshold=zero + 1)
    return tuned._replace(cycle=cycle, rule=rule)


def with_fill_rate(
    point: Point, limit_binds: Array, is_wanted: Array, task: Task, most_orders: int
) -> tuple[Policy, Array]:
    """A policy that keeps the limit, and whether there is one."""
    tuned, zero = policy_at(point, task), jnp.zeros(())
    level_step = _FIRST_LEVEL_STEP * demand_deviation(point, task) * customers_at(point, task)
    fewest_steps = jnp.where(limit_binds, -tuned.rule.level / level_step, 0)
    of_level = _Line(tuned, level_step, zero, fewest_steps, zero + _MOST_LEVEL_STEPS)
    of_standing_order = _Line(_standing_order(tuned, task), level_step, zero, zero, zero + jnp.inf)
    has_free_price = task.space.lowest_price < task.space.highest_price

    def by_next_means(carried: tuple[Policy, Array, Array]) -> tuple[Policy, Array, Array]:
        policy, is_short, means = carried
        # The tuned rule serves better than the largest standing order, which overfills the shelf.
        generous = _policy_after(of_level.most_steps / 4, of_level, task)
        of_price = _Line(generous, zero, zero + _FIRST_LOG_PRICE_STEP, zero, zero + jnp.inf)
        line = select(means == _Means.LEVEL, of_level, of_standing_order)
        line = select(means == _Means.PRICE, of_price, line)
        end = _least_generous(line, (means != _Means.PRICE) | has_free_price, task, most_orders)
        # Where the margin is out of reach, the limit itself will do.
        is_short = ~(end.surplus + _MARGIN * end.error >= 0)
        return select(is_short, policy, _policy_after(end.at, line, task)), is_short, means + 1

    policy, is_short, _ = lax.while_loop(
        lambda carried: carried[1] & (carried[2] < len(_Means)),
        by_next_means,
        (tuned, is_wanted & (task.shop.p.min_fill_rate > 0), zero),
    )
    return policy, ~is_short
