"""An upper bound on a user's demand curve, from one pass over all the pieces of its table.

The price is scanned anew for each cycle that is tried. With this bound a scan is a branch and
bound (Land and Doig 1960), which visits only the pieces near the best price, and not thousands.

Invariant: for prices a ≤ b ≤ `reach`, f(b) ≤ `factor`·f(a) and f(b) ≤ f(a) + `amount`. It takes
each smooth piece to be monotone where the slopes at both its ends agree with its rise.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model import Parameters, demand, next_break, traits_of
from accjax.solver._arrays import with_derivative

# Smooth stretches are cut to this ratio of prices, which is that of the scan's own steps.
WIDEST_PIECE = 1.06
# A law whose steps never end is followed for this many pieces. Its table is behind it by then.
PIECES_PER_TABLE_ENTRY, SPARE_PIECES = 4, 400


class DemandBound(NamedTuple):
    """The most by which demand rises with the price. For a curve that only falls, by nothing."""

    factor: Array
    amount: Array
    reach: Array

    def beyond(self, sold: Array) -> Array:
        """The most that is sold at any price above one at which `sold` is."""
        return jnp.fmin(self.factor * sold, sold + self.amount)


@jax.jit
def demand_bound(low: Array, high: Array, p: Parameters) -> DemandBound:
    """For the prices from `low` to `high`."""
    most_pieces = PIECES_PER_TABLE_ENTRY * traits_of(demand, p).table_size + SPARE_PIECES

    def add_piece(state: tuple[DemandBound, Array, int]) -> tuple[DemandBound, Array, int]:
        bound, least_so_far, count = state
        start = bound.reach
        end, next_start = next_break(demand, start, jnp.minimum(WIDEST_PIECE * start, high), p)
        least, most, falls = _range_of_piece(start, end, p)
        least_now = jnp.fmin(least_so_far, least)
        trough = jnp.where(falls, least_so_far, least_now)
        factor, amount = (
            jnp.fmax(bound.factor, most / trough),
            jnp.fmax(bound.amount, most - trough),
        )
        return DemandBound(factor, amount, next_start), least_now, count + 1

    def goes_on(state: tuple[DemandBound, Array, int]) -> Array:
        return (state[0].reach < high) & (state[2] < most_pieces)

    flat = DemandBound(jnp.ones_like(low), jnp.zeros_like(low), low)
    return lax.while_loop(goes_on, add_piece, (flat, jnp.full_like(low, jnp.inf), 0))[0]


def _range_of_piece(start: Array, end: Array, p: Parameters) -> tuple[Array, Array, Array]:
    """The least and the most that is sold on a smooth piece, and whether it only falls."""
    first, first_slope = with_derivative(lambda price: demand(price, p), start)
    last, last_slope = with_derivative(lambda price: demand(price, p), end)
    # Over a piece of next to no width, rounding alone can make a falling curve rise.
    rounding = 8 * jnp.finfo(first.dtype).eps * first
    falls = (first_slope <= 0) & (last_slope <= 0) & (last <= first + rounding)
    rises = (first_slope >= 0) & (last_slope >= 0) & (last >= first)
    steepest = jnp.fmax(jnp.abs(first_slope), jnp.abs(last_slope))
    overshoot = jnp.where(falls | rises, 0, steepest * (end - start))
    least = jnp.maximum(jnp.fmin(first, last) - overshoot, 0)
    return least, jnp.fmax(first, last) + overshoot, falls
