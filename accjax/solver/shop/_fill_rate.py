"""Make sure of a `min_fill_rate`, on a long and exact simulation.

The tuned policy is close to the limit, on either side. This brackets the level at which the fill
rate passes it, and closes in by false position. If no level is enough, as under a largest order,
a free price rises in the same way. Invariant: the upper end of a bracket keeps the limit.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import SECTION_DAYS, Mode, Purpose, estimate, key_for
from accjax.solver._arrays import greater, lesser, select
from accjax.solver.shop._first_guess import demand_deviation
from accjax.solver.shop._trials import LEVEL, LOG_PRICE, Point, Task, customers_at, policy_at

# The aim is so many standard errors above the limit, so that fresh draws keep it too.
_MARGIN = 1.5
# A policy is near enough if it is at most so many further standard errors above that.
_NEAR = 1.5
_MOST_TRIALS = 10
_FIRST_LEVEL_STEP, _FIRST_LOG_PRICE_STEP = 0.15, 0.005


class _End(NamedTuple):
    at: Array  # in steps. NaN while this end is not known.
    surplus: Array  # the fill rate less its aim
    error: Array


class _Bracket(NamedTuple):
    short: _End
    enough: _End
    next_step: Array
    trials: Array


def _bracketed(
    point: Point,
    direction: Array,
    resolution: Array,
    is_wanted: Array,
    task: Task,
    most_orders: int,
) -> tuple[Point, _End]:
    """The least generous point along this direction that reaches the aim, or else the last."""
    shop, key = task.shop, key_for(Purpose.CALIBRATION, task.shop)

    def point_after(steps: Array) -> Point:
        return point._replace(coordinates=point.coordinates + steps * direction)

    def with_trial(bracket: _Bracket) -> _Bracket:
        policy = policy_at(point_after(bracket.next_step), task)
        found = estimate(
            policy, shop, key, jnp.full((), SECTION_DAYS, float), Mode.EXACT, most_orders
        )
        fill_rate = 1 - found.totals.lost / greater(found.totals.customers, jnp.ones(()))
        aim = shop.p.min_fill_rate + _MARGIN * found.fill_rate_error
        end = _End(bracket.next_step, fill_rate - aim, found.fill_rate_error)
        short = select(end.surplus < 0, end, bracket.short)
        enough = select(end.surplus < 0, bracket.enough, end)
        share = (_NEAR * enough.error / 2 - short.surplus) / (enough.surplus - short.surplus)
        between = short.at + jnp.clip(share, 0.2, 0.8) * (enough.at - short.at)
        next_step = jnp.where(jnp.isnan(enough.at), 2 * short.at + 1, between)
        return _Bracket(short, enough, next_step, bracket.trials + 1)

    def goes_on(bracket: _Bracket) -> Array:
        short, enough = bracket.short, bracket.enough
        is_wide = (enough.at - short.at > resolution) & (enough.surplus > _NEAR * enough.error)
        return is_wanted & (jnp.isnan(enough.at) | is_wide) & (bracket.trials < _MOST_TRIALS)

    zero = jnp.zeros(())
    unknown = _End(zero + jnp.nan, zero + jnp.nan, zero)
    last = lax.while_loop(goes_on, with_trial, _Bracket(unknown, unknown, zero, zero))
    end = select(jnp.isnan(last.enough.at), last.short, last.enough)
    return select(is_wanted, point_after(end.at), point), end


def with_fill_rate(
    point: Point, is_wanted: Array, task: Task, most_orders: int
) -> tuple[Point, Array]:
    """A point that keeps the limit, and whether there is one."""
    level_step = _FIRST_LEVEL_STEP * demand_deviation(point, task)
    has_free_price = task.space.lowest_price < task.space.highest_price
    directions = {LEVEL: level_step, LOG_PRICE: jnp.full((), _FIRST_LOG_PRICE_STEP)}
    # A tenth of a unit in the level seldom changes an order.
    resolutions = jnp.stack(
        [lesser(0.1 / customers_at(point, task) / level_step, jnp.ones(())), 0.1]
    )

    def along(
        carried: tuple[Point, Array], move: tuple[Array, Array, Array]
    ) -> tuple[tuple[Point, Array], None]:
        (point, is_short), (direction, resolution, can_move) = carried, move
        moved, end = _bracketed(
            point, direction, resolution, is_short & can_move, task, most_orders
        )
        # Where the margin is out of reach, the limit itself will do.
        falls_short = end.surplus + _MARGIN * end.error < 0
        return (moved, jnp.where(is_short & can_move, falls_short, is_short)), None

    moves = (
        jnp.stack(
            [jnp.where(np.arange(LEVEL + 1) == at, step, 0) for at, step in directions.items()]
        ),
        resolutions,
        jnp.stack([jnp.bool_(True), has_free_price]),
    )
    (point, is_short), _ = lax.scan(
        along, (point, is_wanted & (task.shop.p.min_fill_rate > 0)), moves
    )
    return point, ~is_short
