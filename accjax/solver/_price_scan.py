"""The best price under the user's own demand curve."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import (
    Parameters,
    demand,
    nearest_breaks,
    next_break,
    pieces_at,
    price_is_free,
    traits_of,
)
from accjax.solver._demand_bound import DemandBound, demand_bound
from accjax.solver._limits import leeway, lesser, price_range
from accjax.solver._newton import with_derivative
from accjax.solver._points import Point, breaks_between, height, under_tangents
from accjax.solver._scan import Scan

# Enough to trace a break at every cent.
MOST_STEPS = 2_000_000
GRID_STEP, BREAKS_SAMPLED = 1.12, 16


class Aim(NamedTuple):
    """To make the most of f(S)·(S - cost)."""

    cost: Array
    # The least and the most f(S) that the limits allow.
    bounds: tuple[Array, Array] | None = None
    # The f(S) that uses up the allowances, and how much less each unit below it costs.
    offset: tuple[Array, Array] | None = None
    # Of a curve with a large table, if it is at hand.
    demand_bound: DemandBound | None = None


class _InTable(NamedTuple):
    """The details of a point on a curve with a large table."""

    sold: Array
    break_below: Array


def highest_price(p: Parameters) -> Array:
    """A price that stands for the limit."""
    return p.unit_cost * (1e9 if p.unit_cost.dtype == jnp.float64 else 1e4)


def _scanned_range(p: Parameters) -> tuple[Array, Array]:
    low, high = price_range(p)
    high = jnp.where(price_is_free(p), jnp.minimum(high, highest_price(p)), high)
    return low, jnp.maximum(high, low)


def bound_of_table(p: Parameters) -> DemandBound | None:
    """None unless demand is read from a large table."""
    if not (callable(p.demand) and traits_of(p.demand, p).has_large_table):
        return None
    return demand_bound(*lax.stop_gradient((*_scanned_range(p), p)))  # type: ignore[no-any-return]


def _own_curve(p: Parameters) -> Callable[[Array, Parameters], Array]:
    assert callable(p.demand)
    return p.demand


def _probe(price: Array, aim: Aim, p: Parameters) -> Point:
    def gain_and_slack(price: Array) -> tuple[Array, Array]:
        sold = demand(price, p)
        gain, slack = jnp.where(sold > 0, sold * (price - aim.cost), 0), 0 * sold
        if aim.offset:
            gain -= aim.offset[1] * jnp.where(sold < aim.offset[0], aim.offset[0] - sold, 0)
        if aim.bounds:
            slack = lesser(sold - aim.bounds[0], aim.bounds[1] - sold) + leeway(sold) * sold
        return gain, slack

    (gain, slack), slopes = with_derivative(gain_and_slack, price)
    # Formulas often overflow to NaN far beyond any price at which something sells.
    allowed, law = slack >= 0, _own_curve(p)
    value = jnp.where(allowed, gain, jnp.where(jnp.isnan(slack), -jnp.inf, slack))
    slope = jnp.nan_to_num(jnp.where(allowed, slopes[0], slopes[1]))
    point = Point(price, value, slope, allowed, *pieces_at(law, price, p))
    if not traits_of(law, p).has_large_table:
        return point
    point = point._replace(details=_InTable(demand(price, p), nearest_breaks(law, price, p)[0]))
    if aim.bounds:
        # Any piece could hold the only prices that the limits allow, so all are traced.
        return point
    return point._replace(piece=(), grain=(point.piece, point.grain))


def _sampled_tops(aim: Aim, p: Parameters) -> tuple[Array, Array]:
    """On a grid of prices, the most that is sold, and gained, beside the next few breaks."""

    def tops(price: Array) -> tuple[Array, Array]:
        def add_break(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            start, sold, gained = state
            for side in (sides := next_break(demand, start, 2 * price, p)):
                is_open = (price_range(p)[0] <= side) & (side <= price_range(p)[1])
                sold = jnp.fmax(sold, demand(side, p))
                gained = jnp.where(is_open, jnp.fmax(gained, height(_probe(side, aim, p))), gained)
            return sides[1], sold, gained

        start = price, demand(price, p), jnp.full_like(price, -jnp.inf)
        return lax.fori_loop(0, BREAKS_SAMPLED, add_break, start)[1:]  # type: ignore[no-any-return]

    return lax.map(tops, p.unit_cost * (GRID_STEP ** np.arange(64)).astype(p.unit_cost.dtype))  # type: ignore[no-any-return]


def _promise(highest: Array | None, aim: Aim, p: Parameters) -> Callable[[Point, Point], Array]:
    """The most that a gap could hold. Between steps that repeat, the slopes say nothing of that."""

    def promise(lower: Point, upper: Point) -> Array:
        seen, most = jnp.maximum(lower.value, upper.value), under_tangents(lower, upper)
        if highest is not None:
            place = (jnp.log(lower.at / p.unit_cost) / np.log(GRID_STEP)).astype(jnp.int32)
            sold = highest[jnp.clip(place, 0, len(highest) - 1)] * (place < len(highest))
            most = jnp.fmax(most, 1.2 * jnp.fmax(seen, sold * (upper.at - aim.cost)))
        if bound := aim.demand_bound:
            bounded = bound.beyond(lower.details.sold) * jnp.maximum(upper.at - aim.cost, 0)
            within_reach = jnp.fmax(under_tangents(lower, upper), bounded)
            out_of_reach = jnp.inf if highest is None else jnp.fmax(most, bounded)
            most = jnp.where(upper.at <= bound.reach, within_reach, out_of_reach)
        return jnp.where(seen > -jnp.inf, most, -jnp.inf)

    return promise


@jax.jit
def scanned_price(aim: Aim, p: Parameters) -> Point:
    """Its `at` is NaN if the scan failed."""

    def below(point: Point, _: Array) -> Array:
        markup = point.at / p.unit_cost
        return point.at / jnp.where(markup > 2000, 4, jnp.where(markup > 20, 1.4, 1.06))

    low, high = _scanned_range(p)
    if aim.demand_bound is None:
        aim = aim._replace(demand_bound=bound_of_table(p))
    highest, bar = None, jnp.full_like(low, -jnp.inf)
    if pieces_at(_own_curve(p), low, p).repeating_sides.size:
        highest, gains = _sampled_tops(aim, p)
        bar = gains.max()
    promise = _promise(highest, aim, p)
    traits = traits_of(_own_curve(p), p)
    scan = Scan(
        lambda price: _probe(price, aim, p),
        below,
        low,
        high,
        promise,
        break_below=attrgetter("details.break_below") if traits.has_large_table else None,
        maxiter=MOST_STEPS,
    )
    best, state = scan.highest(bar)
    price = best.at
    if traits.rounds_at_breaks or price.dtype != jnp.float64:
        # Step off the very edge, where another rounding would land on the other side.
        inward = price * (1 + 16 * jnp.finfo(price.dtype).eps * jnp.sign(price - state.beside.at))
        same = jnp.abs(demand(inward, p) / demand(price, p) - 1) <= 1e-4
        same &= breaks_between(best, state.beside)
        price = jnp.where(same & (low <= inward) & (inward <= high), inward, price)
    return best._replace(at=jnp.where(state.error == 0, price, jnp.nan))
