"""The best that can be done with stock that lasts a given time, as a sample for the scan.

Without shortages that is the profile profit. With them it is a nested optimisation: an inner scan
finds the best length of the cycle, and the envelope theorem gives the slope in the stock time.
G is what the sales of one cycle gain, before the cost of the order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import Parameters, Terms, fixed_cost, pieces_at, traits_of
from accjax.solver._arrays import select, with_derivative
from accjax.solver.profile import (
    INSTANT,
    PricedCycle,
    ProfitBound,
    Stock,
    feasibility,
    is_active,
    limits_demand,
    longest_shortage,
    priced_cycle,
    shortest_cycle,
    stock_of,
    unit_cycle,
)
from accjax.solver.univariate import (
    Sample,
    Scan,
    ScanState,
    has_failed,
    jumps_between,
    slope_along_ridge,
)

# The ratio of neighbouring shortages on the grid, and the share of the stock time below which the
# next is 0. Profit is simpler in the shortage than in the stock time, so this grid is coarser.
SHORTAGE_RATIO, SHORTEST_SHORTAGE = 2.5, 0.02
# Sales count as next to nothing where they gain less than this share of their upper bound. A
# larger share follows more dips in the cost of a sale.
NEGLIGIBLE_GAIN = 0.02


class Details(NamedTuple):
    """What a sample carries besides its profit."""

    price: Array
    cycle_time: Array
    sold: Array  # from stock, for each unit of f(S)
    order_is_too_small: Array
    endless_profit: Array  # what ever longer shortages would earn
    stock_slope: Array  # at the same cycle time
    # Under the user's demand: how the cycle time must change with the stock time, to keep the same
    # sales on a limit that binds. NaN where none does.
    along_limit: Array | None = None


def sample_stock_time(
    time: Array, regime: Array, bound: ProfitBound, terms: Terms, p: Parameters
) -> Sample:
    if p.shortages == "none":
        sample = _without_shortage(time, regime, bound, terms, p)
    else:
        sample = _with_best_shortage(time, regime, bound, terms, p)
    if not callable(p.freshness):
        return sample
    sides, repeating = pieces_at(p.freshness, time, p)
    if traits_of(p.freshness, p).has_large_table:
        # Each sample integrates over the whole table, so only breaks near a maximum are traced.
        return sample._replace(minor_piece=(sample.minor_piece, sides, repeating))
    return sample._replace(piece=sides, minor_piece=(sample.minor_piece, repeating))


def shorter_cannot_win(
    sample: Sample, incumbent: Array, bound: ProfitBound, sold: Array, p: Parameters
) -> Array:
    """Whether no shorter cycle can be feasible and reach the incumbent."""
    details: Details = sample.details
    is_last_infeasible = ~sample.feasible & (details.cycle_time < INSTANT)
    none_feasible = details.order_is_too_small | is_last_infeasible
    return none_feasible | (bound.up_to(details.cycle_time, sold, p) < incumbent)


def _without_shortage(
    time: Array, regime: Array, bound: ProfitBound, terms: Terms, p: Parameters
) -> Sample:
    def value_and_cost(time: Array) -> tuple[tuple[Array, Array], PricedCycle]:
        cycle = priced_cycle(stock_of(time, terms, p), time, regime, terms, p)
        return (cycle.value, cycle.cost), cycle

    one = jnp.ones_like(time)
    _, (slope, cost_slope), cycle = jax.jvp(value_and_cost, (time,), (one,), has_aux=True)
    sold = stock_of(time, terms, p).discounted.sold if callable(p.freshness) else time
    never = jnp.full_like(time, -jnp.inf)
    details = Details(cycle.price, time, sold, cycle.order_is_too_small, never, slope)
    sample = Sample(time, cycle.value, slope, cycle.feasible, (), cycle.piece, details)
    if p.formulation == "consistent":
        return sample
    # The printed terms can make the cost of a sale dip. Where next to nothing sells, profit
    # shows no sign of that, so the scan must go to the bottom of the dip.
    fixed = fixed_cost(terms, p)
    negligible = jnp.minimum(fixed / 2, NEGLIGIBLE_GAIN * bound.rate * time)
    sells_nothing = jnp.abs(cycle.profit * time + fixed) < negligible
    return sample._replace(guide_slope=jnp.where(sells_nothing, -cost_slope, 0))


def _with_best_shortage(
    time: Array, regime: Array, bound: ProfitBound, terms: Terms, p: Parameters
) -> Sample:
    stock, stock_tangent = with_derivative(lambda time: stock_of(time, terms, p), time)
    sold = stock.discounted.sold
    shortest = jnp.minimum(shortest_cycle(p), p.max_cycle_time)
    low = jnp.maximum(time, shortest)
    high = jnp.maximum(jnp.minimum(time + longest_shortage(p), p.max_cycle_time), low)

    def value_of(stock: Stock, length: Array) -> tuple[Array, PricedCycle]:
        cycle = priced_cycle(stock, length, regime, terms, p)
        return cycle.value, cycle

    def sample_length(length: Array) -> Sample:
        value, slope, cycle = jax.jvp(
            lambda length: value_of(stock, length), (length,), (jnp.ones_like(length),), True
        )
        _, stock_slope = jax.jvp(lambda s: value_of(s, length)[0], (stock,), (stock_tangent,))
        details = Details(cycle.price, length, sold, cycle.order_is_too_small, value, stock_slope)
        if callable(p.demand) and limits_demand(p):
            details = details._replace(along_limit=along_limit(length, cycle))
        return Sample(length, value, slope, cycle.feasible, (), cycle.piece, details)

    def along_limit(length: Array, cycle: PricedCycle) -> Array:
        def slack(stock: Stock, length: Array) -> Array:
            unit = unit_cycle(stock, length, regime, terms, p)
            return feasibility(unit, cycle.sold, cycle.sold, p).slack

        found, by_length = with_derivative(lambda length: slack(stock, length), length)
        _, by_stock = jax.jvp(lambda s: slack(s, length), (stock,), (stock_tangent,))
        return jnp.where(is_active(found), -by_stock / by_length, jnp.nan)

    def next_grid_point(sample: Sample, incumbent: Array) -> Array:
        shortage = sample.at - time
        shorter = jnp.where(shortage > SHORTEST_SHORTAGE * time, shortage / SHORTAGE_RATIO, 0)
        has_ended = shorter_cannot_win(sample, incumbent, bound, sold + shortage, p)
        return jnp.where(has_ended, jnp.nan, time + shorter)

    best, state = Scan(sample_length, next_grid_point, low, high).maximum()
    neighbour = state.neighbour
    slope = slope_along_ridge(
        best, neighbour, best.details.stock_slope, neighbour.details.stock_slope
    )
    if best.details.along_limit is not None:
        # Profit jumps where a limit pushes the price over a step in demand. That moves with it.
        on_jump = best.feasible & neighbour.feasible & jumps_between(*_in_order(best, neighbour))
        along_jump = best.details.stock_slope + best.slope * best.details.along_limit
        slope = jnp.where(on_jump & jnp.isfinite(along_jump), along_jump, slope)
    # An end of the range that moves with the stock time takes the best length along.
    is_cut_short = high < p.max_cycle_time
    on_moving_bottom = (best.at <= time) & (time > shortest)
    on_moving_top = is_cut_short & (best.at >= high)
    moves_along = jnp.where(best.slope < 0, on_moving_bottom, on_moving_top)

    failed = has_failed(best, state, -jnp.inf, fixed_cost(terms, p) / best.at)
    endless_profit = jnp.where(is_cut_short, _endless_profit(best, state, time, p), -jnp.inf)
    # On a kink, rounding decides which side the best point is on. The outer scan must not see that.
    other_side = select(best.feasible == neighbour.feasible, neighbour, best)
    return best._replace(
        at=time,
        minor_piece=jax.tree.map(jnp.maximum, best.minor_piece, other_side.minor_piece),
        value=jnp.where(failed, jnp.nan, best.value),
        slope=slope + jnp.where(moves_along, best.slope, 0),
        details=best.details._replace(endless_profit=endless_profit),
    )


def _in_order(one: Sample, other: Sample) -> tuple[Sample, Sample]:
    return select(one.at <= other.at, (one, other), (other, one))


def _endless_profit(best: Sample, state: ScanState, stock_time: Array, p: Parameters) -> Array:
    """The limit of ever longer shortages, if G grows on as it does at the longest one."""
    top = state.top
    limit = jnp.where(top.feasible, top.value + top.at * top.slope, -jnp.inf)
    # Rounding can hide that profit still rises so far out.
    is_far_out = best.at - stock_time > longest_shortage(p) / 2
    return jnp.where(is_far_out, jnp.maximum(limit, jnp.nextafter(best.value, jnp.inf)), limit)
