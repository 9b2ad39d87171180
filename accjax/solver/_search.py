"""The careful search: a scan of each regime, between bounds that always hold."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, fixed_cost, interval
from accjax.scenario import Status
from accjax.solver._bounds import ceiling_of, longest_stock
from accjax.solver._limits import shortest_cycle
from accjax.solver._price import price_runs_away
from accjax.solver._probes import is_spent, probe
from accjax.solver._scan import Point, Scan, choose, has_missed, height

RUNG = 1.4

# By name, what was searched for. A price that follows from the time alone is not among it.
Decision = dict[str, Array]


class Peak(NamedTuple):
    """A search's answer. PENDING hands the cell on to the careful search."""

    decision: Decision
    regime: Array
    status: Array
    # The most that can be earned or approached, without c_e·B and the overhead.
    value: Array


def has_plain_price(p: Parameters) -> bool:
    """Whether the best price is a closed form that no limit or cap gets in the way of."""
    return not (callable(p.demand) or p.choices.limits or "carbon_sale_price" in p)


def decision_of(price: Array, stock_time: Array, cycle_time: Array, p: Parameters) -> Decision:
    decision = {"cycle_time": cycle_time} | ({} if has_plain_price(p) else {"price": price})
    return decision | ({} if p.shortages == "none" else {"stock_time": stock_time})


def status_if(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int32)


def beats(value: Array, time: Array, old_value: Array, old_time: Array) -> Array:
    """Regimes that agree at their shared end may still round apart. The earlier one wins."""
    rounding = 64 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    return value - jnp.where(time == old_time, rounding, 0) > old_value


class _Found(NamedTuple):
    decision: Decision
    time: Array
    regime: Array
    value: Array  # -inf if nothing is allowed, and NaN if a scan failed
    beyond: Array  # what cycles too long to scan could earn
    endless: Array  # the same, for cycles without end
    runs_away: Array


def search(only: Array, terms: Terms, p: Parameters) -> Peak:
    """The best of all regimes, or of `only` that one."""
    (horizon, gave_up), ceiling = longest_stock(p), ceiling_of(only, terms, p)
    longest = jnp.minimum(interval(only, p)[1], p.max_cycle_time)
    waits = p.shortages != "none"
    # PTP_4 may have no bound, and then all that is left to learn is whether any cycle is allowed.
    shrinks_freely = (shortest_cycle(p) == 0) & (p.min_order_quantity == 0)
    phantom = (ceiling.unavoidable < 0) & shrinks_freely

    def below(point: Point, bar: Array) -> Array:
        time, length = point.at, point.details.cycle_time
        # Freshness runs out at the far end, so a peak can stand close to it.
        rung = time / jnp.where(time >= p.shelf_life, 1.1, RUNG)
        if not waits:
            spent = is_spent(point, bar, ceiling, point.details.sold, p)
            return jnp.where(spent | (phantom & (bar > -jnp.inf)), jnp.nan, rung)
        rung = jnp.where((height(point) > 0) & (time < length / 10), time / 4, rung)
        trifle = 1e-3 * jnp.minimum(jnp.minimum(length, horizon), 1)
        adds_nothing = (ceiling.rate * time < 0.03 * ceiling.unavoidable) | (time < 1e-3 * trifle)
        return jnp.where((time < trifle) & adds_nothing, 0, rung)

    def within(regime: Array, bar: Array) -> _Found:
        low, end, exists = interval(regime, p)
        low = low if waits else jnp.maximum(low, shortest_cycle(p))
        end = jnp.minimum(end, p.max_cycle_time)
        exists &= ((only == ANY_REGIME) | (only == regime)) & (low <= jnp.minimum(end, horizon))
        # A single harmless point ends the scan at once.
        high = jnp.where(exists, jnp.minimum(end, horizon), 1e-3)
        scan = Scan(
            lambda time: probe(time, regime, ceiling, terms, p),
            below,
            jnp.where(exists, low, high),
            high,
        )
        best, state = scan.highest(bar)
        price, length = best.details.price, best.details.cycle_time
        endless = jnp.where(exists & best.allowed, best.details.endless, -jnp.inf)
        failed = has_missed(best, state, bar, fixed_cost(terms, p) / length) & ~phantom
        value = jnp.where(failed, jnp.nan, jnp.where(phantom, state.bar, height(best)))
        # Past the horizon, a cycle's surplus goes on growing as it does there.
        top = state.top
        further = top.value + top.details.cycle_time * top.slope * (1 - high / longest)
        further = jnp.where(
            exists & top.allowed & (high >= horizon) & (longest > high), further, -jnp.inf
        )
        return _Found(
            decision_of(price, best.at, length, p),
            best.at,
            regime,
            jnp.where(exists, value, -jnp.inf),
            further,
            jnp.maximum(jnp.where(jnp.isinf(longest) & ~gave_up, further, -jnp.inf), endless),
            price_runs_away(price, p),
        )

    def keep_better(turn: Array, old: _Found) -> _Found:
        longer_customer_credit = p.customer_credit_period > p.supplier_credit_period
        regime = jnp.where((turn == 1) & longer_customer_credit, 4, turn).astype(only.dtype)
        new = within(regime, old.value)
        better = beats(new.value, new.time, old.value, old.time) | jnp.isnan(new.value)
        return choose(better, new, old)._replace(
            beyond=jnp.maximum(new.beyond, old.beyond),
            endless=jnp.maximum(new.endless, old.endless),
        )

    zero, none = jnp.zeros_like(p.unit_cost), jnp.full_like(p.unit_cost, -jnp.inf)
    if p.formulation == "consistent":
        best = within(only, none)
    else:
        decision = decision_of(zero, zero, zero, p)
        nothing = _Found(decision, zero, only, none, none, none, jnp.bool_(False))
        best = lax.fori_loop(1, 4, keep_better, nothing)

    out_of_reach = (horizon < shortest_cycle(p)) & (shortest_cycle(p) <= longest) & (not waits)
    infinite = phantom | best.runs_away
    status = jnp.select(
        [
            jnp.isnan(horizon),
            bool(p.choices.limits) & (best.value == -jnp.inf) & ~out_of_reach,
            infinite | (best.endless > best.value),
            ~(best.value >= best.beyond) | (best.value == -jnp.inf),
        ],
        [Status.INVALID, Status.INFEASIBLE, Status.UNBOUNDED, Status.NOT_CONVERGED],
        Status.OPTIMAL,
    )
    value = jnp.maximum(best.value, jnp.maximum(best.beyond, best.endless))
    return Peak(
        best.decision, best.regime, status.astype(jnp.int32), jnp.where(infinite, jnp.inf, value)
    )
