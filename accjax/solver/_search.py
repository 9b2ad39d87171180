"""The careful search for T: a scan of each regime, between bounds that always hold.

docs/solver.md derives the bounds.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    fixed_cost,
    furthest_age,
    interval,
    price_is_free,
)
from accjax.scenario import Status
from accjax.solver._objective import gain, outcome, surplus_of_empty_cycle
from accjax.solver._price import price_runs_away
from accjax.solver._scan import Point, Scan, choose

# Where a good keeps for ever, a cycle this many years long stands for the limit.
FOR_EVER = 1e6
RUNG = 1.4


class Peak(NamedTuple):
    """A search's answer. PENDING hands the cell on to the careful search."""

    price: Array
    cycle_time: Array
    regime: Array
    status: Array


def status_if(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int32)


def beats(value: Array, time: Array, old_value: Array, old_time: Array) -> Array:
    """Regimes that agree at their shared end may still round apart. The earlier one wins."""
    rounding = 64 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    return value - jnp.where(time == old_time, rounding, 0) > old_value


def _horizon(p: Parameters) -> Array:
    """The longest T worth a look: the shelf life, unless the order would overflow first."""
    latest = jnp.where(jnp.isinf(p.shelf_life), FOR_EVER, p.shelf_life)
    if callable(p.deterioration):
        return furthest_age(latest, p)
    if p.deterioration == "expiration":
        return latest
    exponent = 600 if latest.dtype == jnp.float64 else 60
    return jnp.minimum(latest, exponent / jnp.abs(p.deterioration_rate))


def _fastest_gain(terms: Terms, p: Parameters) -> Array:
    """M, with G(T) ≤ G(0) + M·T: every sale at its best, and no cost that can be avoided."""
    k_l, k_u, rho = p.customer_credit_period, p.supplier_credit_period, p.credit_sales_share
    earning, refunded = terms.supplier_due.annuity, jnp.zeros_like(k_u)
    if p.formulation != "consistent":
        earning = 2 * (k_u + (p.shelf_life if p.formulation == "paper-tables" else 0))
        refunded = p.interest_charged * (k_l + 2 * jnp.where(k_l > k_u, k_u, 0))
    income = 1 - rho + rho * terms.at_customer_due + p.credit_share * p.interest_earned * earning
    timing = 1 - p.credit_share * (1 - terms.at_supplier_due)
    bought = p.unit_cost * timing + p.carbon_price * p.unit_emissions
    # Stock whose own θ is negative grows, and may cost next to nothing.
    outlay = (0 if callable(p.deterioration) else bought) - p.unit_cost * refunded
    return jnp.maximum(gain(income, outlay, p), 0)


def search(only: Array, terms: Terms, p: Parameters) -> Peak:
    """The best of all regimes, or of `only` that one."""
    horizon, fastest = _horizon(p), _fastest_gain(terms, p)
    fourth = (only == ANY_REGIME) | (only == 4)
    unavoidable = jnp.where(fourth, -surplus_of_empty_cycle(terms, p), fixed_cost(terms, p))

    def within(regime: Array, bar: Array) -> tuple[Point, Array]:
        low, end, exists = interval(regime, p)
        exists &= (only == ANY_REGIME) | (only == regime)
        # A single harmless point ends the scan at once.
        high = jnp.where(exists, jnp.minimum(end, horizon), 1e-3)
        low = jnp.where(exists, jnp.minimum(low, high), high)

        def probe(time: Array) -> Point:
            found = outcome(time, regime, terms, p)
            value, slope = found.surplus / time, found.slope / time / time
            return Point(time, value, slope, jnp.bool_(True), (), found.piece, found.price)

        def below(point: Point, bar: Array) -> Array:
            # Freshness runs out at the far end, so a peak can stand close to it.
            rung = point.at / jnp.where(point.at >= p.shelf_life, 1.1, RUNG)
            return jnp.where(fastest - unavoidable / point.at < bar, jnp.nan, rung)

        best, state = Scan(probe, below, low, high).highest(bar)
        found = best._replace(value=jnp.where(exists, best.value, -jnp.inf))
        # No point on the way may have been higher than the answer.
        size = jnp.abs(state.bar) + fixed_cost(terms, p) / best.at
        missed = (
            state.bar - jnp.maximum(best.value, bar) > 8 * jnp.finfo(bar.dtype).eps ** 0.5 * size
        )
        return found, ~exists | ((state.error == 0) & ~missed)

    def keep_better(turn: Array, state: tuple[Peak, Array]) -> tuple[Peak, Array]:
        old, old_value = state
        longer_customer_credit = p.customer_credit_period > p.supplier_credit_period
        regime = jnp.where((turn == 1) & longer_customer_credit, 4, turn).astype(only.dtype)
        regime = only if p.formulation == "consistent" else regime
        found, sure = within(regime, old_value)
        status = status_if(sure, old.status, Status.NOT_CONVERGED)
        new = Peak(found.details, found.at, regime, status), found.value
        better = beats(found.value, found.at, old_value, old.cycle_time)
        return choose(better, new, (old._replace(status=status), old_value))

    zero = jnp.zeros_like(p.unit_cost)
    nothing = Peak(zero, zero, jnp.zeros_like(only), jnp.int32(Status.OPTIMAL)), zero - jnp.inf
    turns = 1 if p.formulation == "consistent" else 3
    best, value = lax.fori_loop(1, 1 + turns, keep_better, nothing)

    cut_short = interval(only, p)[1] > horizon
    # With a free price, selling next to nothing loses only K/T.
    idle = price_is_free(p) & (value < -fixed_cost(terms, p) / p.shelf_life)
    further = cut_short & (idle | (best.cycle_time >= horizon))
    beyond = status_if(jnp.isinf(p.shelf_life), Status.UNBOUNDED, Status.NOT_CONVERGED)
    status = status_if(further & (best.status == Status.OPTIMAL), beyond, best.status)
    runs_away = price_runs_away(best.price, p)
    return best._replace(status=status_if(runs_away, Status.UNBOUNDED, status))  # type: ignore[no-any-return]
