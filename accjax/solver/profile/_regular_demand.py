"""The user's own demand where it is *regular*, so that Newton's method finds the best price.

A stretch of a curve is regular if demand falls and the marginal revenue S + f/f' rises (Myerson
1981, "Optimal auction design"). Revenue is then concave in the quantity sold. So for any unit cost
profit has one maximum in the price, and each f(S) has one price, as under a built-in curve.

One pass over the grid of the price scan finds the regular stretch of each smooth piece, and an
upper bound on what the other prices could earn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, next_break, over, traits_of
from accjax.solver._arrays import epsilon, greater, lesser, select, with_derivative
from accjax.solver.profile._limits import price_range
from accjax.solver.profile._price_scan import grid_ratio, own_curve
from accjax.solver.univariate import TANGENT_REACH

# Marginal revenue must rise at least this fast, so that the price rises at most twice as fast as
# its cost. A price that answers more strongly can give profit a second maximum in the cycle time.
LEAST_RISE_OF_MARGINAL_REVENUE = 0.5
# Below this, demand is too near underflow to divide by its slope.
LEAST_DEMAND = 1e-100
# Newton's method stops at a step of this share of the price, which leaves about its square.
PRICE_TOLERANCE = 1e-7
# Enough for bisection alone to close the widest range of prices.
MOST_PRICE_STEPS = 60


@dataclass(frozen=True)
class RegularCurve:
    """In place of the user's demand, it says that the curve is regular over the price range."""

    curve: Callable[[Array, Parameters], Array]

    def __call__(self, price: Array, p: Parameters) -> Array:
        return self.curve(price, p)


class DemandPiece(NamedTuple):
    """A smooth piece of the curve. The bounds are on f(S)·(S - the least cost of a sale)."""

    low: Array
    regular_up_to: Array  # below `low` if no price is regular
    next_start: Array  # infinite after the last piece
    bound_on_regular: Array
    bound_on_rest: Array


class _GridPoint(NamedTuple):
    price: Array
    sold: Array
    slope: Array
    marginal_revenue: Array


class _Root(NamedTuple):
    """The state of Newton's method, with its bracket."""

    price: Array
    below: Array
    above: Array
    is_found: Array
    steps: Array


def may_be_regular(p: Parameters) -> bool:
    """Whether the curve's trace shows all its pieces, and those are likely to be few."""
    traits = traits_of(own_curve(p), p)
    return not (traits.is_opaque or traits.has_large_table)


def on_regular_stretch(piece: DemandPiece, p: Parameters) -> Parameters:
    """The scenario with its prices limited to the regular stretch of a piece."""
    limited = p.replace(min_price=piece.low, max_price=greater(piece.low, piece.regular_up_to))
    choices = limited.choices._replace(demand=RegularCurve(own_curve(p)))
    return Parameters(limited.numbers, *choices)


def demand_piece(start: Array, top: Array, least_cost: Array, p: Parameters) -> DemandPiece:
    """The piece that begins at the price `start`, and ends at `top` if not before."""
    curve, never = own_curve(p), jnp.full_like(start, -jnp.inf)

    def grid_point(price: Array) -> _GridPoint:
        sold, slope = with_derivative(lambda at: jnp.asarray(curve(at, p), at.dtype), price)
        return _GridPoint(price, sold, slope, price + sold / slope)

    def add_gap(state: tuple[DemandPiece, _GridPoint]) -> tuple[DemandPiece, _GridPoint]:
        piece, lower = state
        furthest = lesser(lower.price * grid_ratio(lower.price, p), top)
        end, after_break = next_break(curve, lower.price, furthest, p)
        upper = grid_point(end)
        is_regular = (piece.regular_up_to == lower.price) & _is_regular(lower, upper)
        bound = _most_sold(lower, upper) * (end - least_cost)
        raised = bound > jnp.where(is_regular, piece.bound_on_regular, piece.bound_on_rest)
        # A NaN says that the piece goes on.
        next_start = jnp.where(end >= top, jnp.inf, jnp.nan)
        return DemandPiece(
            low=piece.low,
            regular_up_to=jnp.where(is_regular, end, piece.regular_up_to),
            next_start=jnp.where(after_break > end, after_break, next_start),
            bound_on_regular=jnp.where(raised & is_regular, bound, piece.bound_on_regular),
            bound_on_rest=jnp.where(raised & ~is_regular, bound, piece.bound_on_rest),
        ), upper

    first = grid_point(start)
    falls = (first.sold > LEAST_DEMAND) & (first.slope < 0)
    is_one_price = (first.sold > LEAST_DEMAND) & (start >= top)
    regular_up_to = jnp.where(falls | is_one_price, start, never)
    piece = DemandPiece(start, regular_up_to, start * jnp.nan, never, never)

    def goes_on(state: tuple[DemandPiece, _GridPoint]) -> Array:
        return jnp.isnan(state[0].next_start) & (state[1].price > 0) & (state[1].price <= top)

    piece, last = lax.while_loop(goes_on, add_gap, (piece, first))
    if not traits_of(curve, p).rounds_at_breaks:
        return piece
    # Stay a few digits from a break, on which another rounding could change sides.
    margin = 16 * epsilon(start)
    ends_at_break = (piece.regular_up_to == last.price) & (piece.next_start < jnp.inf)
    return piece._replace(
        low=start * (1 + margin * (start > price_range(p)[0])),
        regular_up_to=piece.regular_up_to * (1 - margin * ends_at_break),
    )


def _is_regular(lower: _GridPoint, upper: _GridPoint) -> Array:
    """By the slopes at both ends of a gap, and by its chord, which shows what lies between."""
    width = upper.price - lower.price
    rise = upper.marginal_revenue - lower.marginal_revenue
    # Revenue is concave in the quantity if its chord's slope lies between those at the ends.
    lost_sales = lower.sold - upper.sold
    lost_revenue = lower.price * lower.sold - upper.price * upper.sold
    rounding = 64 * epsilon(width) * lower.price * lower.sold
    is_concave = (lower.marginal_revenue * lost_sales <= lost_revenue + rounding) & (
        lost_revenue <= upper.marginal_revenue * lost_sales + rounding
    )
    falls = (upper.slope < 0) & (upper.sold > LEAST_DEMAND)
    rises_enough = rise >= LEAST_RISE_OF_MARGINAL_REVENUE * width - 1e-12 * upper.price
    return (width == 0) | (falls & is_concave & rises_enough)


def _most_sold(lower: _GridPoint, upper: _GridPoint) -> Array:
    """By the tangents at the ends of a gap. Prices at which demand is NaN sell nothing."""
    reach = TANGENT_REACH * (upper.price - lower.price)
    from_lower = lower.sold + reach * greater(jnp.zeros_like(reach), lower.slope)
    from_upper = upper.sold + reach * greater(jnp.zeros_like(reach), -upper.slope)
    # Between two falling ends, the tangent from above says little, and the chord says more.
    from_upper = select((lower.slope <= 0) & (upper.sold <= lower.sold), upper.sold, from_upper)
    return greater(greater(jnp.zeros_like(reach), from_lower), from_upper)


def _derivatives(price: Array, p: Parameters) -> tuple[Array, Array, Array]:
    """f(S), f'(S) and f''(S)."""

    def sold_and_slope(at: Array) -> tuple[Array, Array]:
        return with_derivative(lambda s: jnp.asarray(own_curve(p)(s, p), s.dtype), at)

    (sold, slope), (_, curvature) = with_derivative(sold_and_slope, price)
    return sold, slope, curvature


def _root_of_rising(
    residual_and_slope: Callable[[Array], tuple[Array, Array]], start: Array, p: Parameters
) -> Array:
    """The price at which a rising function is 0, or the nearest end of the range. NaN on failure.

    Newton's method within a bracket. A step that would leave it tries the range's own end first,
    and then bisects on a log scale.
    """
    low, high = price_range(p)

    def step(last: _Root) -> _Root:
        price = last.price
        residual, slope = residual_and_slope(price)
        below, above = select(residual < 0, (price, last.above), (last.below, price))
        newton = lesser(greater(price - residual / slope, low), high)
        is_found = (jnp.abs(newton - price) <= PRICE_TOLERANCE * price) & (slope > 0)
        is_inside = (newton > below) & (newton < above)
        middle = jnp.sqrt(greater(below, low) * lesser(above, high))
        moved = jnp.where(is_found | is_inside, newton, middle)
        return _Root(moved, below, above, is_found, last.steps + 1)

    zero, price = jnp.zeros_like(start), lesser(greater(low, start), high)
    first = _Root(price, zero, zero + jnp.inf, is_found=~(low < high), steps=jnp.int32(0))
    last = lax.while_loop(
        lambda each: ~each.is_found & (each.steps < MOST_PRICE_STEPS), step, first
    )
    return jnp.where(last.is_found, last.price, jnp.nan)


@jax.jit
def regular_best_price(cost: Array, p: Parameters) -> Array:
    """Where marginal revenue equals the cost, within the range. It has a derivative in the cost."""
    held_cost, p = lax.stop_gradient((cost, p))

    def excess_of_marginal_revenue(price: Array) -> tuple[Array, Array]:
        sold, slope, curvature = _derivatives(price, p)
        markup = sold / slope
        return price + markup - held_cost, 2 - markup * (curvature / slope)

    price = _root_of_rising(excess_of_marginal_revenue, 2 * held_cost, p)
    low, high = price_range(p)
    is_inside = (low < price) & (price < high)
    pass_through = jnp.where(is_inside, 1 / excess_of_marginal_revenue(price)[1], 0)
    return price + pass_through * (cost - held_cost)


@jax.jit
def regular_price_at_demand(sold: Array, start: Array, p: Parameters) -> Array:
    """The inverse of the curve, within the range. It has two derivatives in `sold`."""
    target, start, p = lax.stop_gradient((sold, start, p))

    def log_shortfall(price: Array) -> tuple[Array, Array]:
        found, slope, _ = _derivatives(price, p)
        return jnp.log(greater(jnp.zeros_like(target), target) / found), -slope / found

    price = _root_of_rising(log_shortfall, start, p)
    _, slope, curvature = _derivatives(price, p)
    # The inverse function's Taylor series, in a change whose value is 0.
    change = jnp.where(slope < 0, over(sold - target, jnp.where(slope < 0, slope, 1)), 0)
    return price + change - jnp.where(slope < 0, curvature / (2 * slope), 0) * change * change
