"""The careful search: a scan of each regime, between bounds that always hold."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, fixed_cost, interval
from accjax.scenario import Status
from accjax.solver._bounds import ceiling_of, longest_stock
from accjax.solver._limits import greater, price_range, shortest_cycle
from accjax.solver._points import Point, choose, height
from accjax.solver._price import price_runs_away, sales_at
from accjax.solver._probes import is_spent, probe
from accjax.solver._scan import Scan, has_missed

RUNG = 1.4
# A peak closer than this share to the end of the shelf life gains only rounding on it.
NEAREST = 1e-3
# A dip that hides a better peak there ends at least this many times as far from x as it begins.
NEAR_RUNG = 3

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


def joints_of(p: Parameters) -> tuple[Array, ...]:
    """Where G' has a corner, as interest on takings ends. The printed regimes end there anyway."""
    k_l, k_u = p.customer_credit_period, p.supplier_credit_period
    return (k_u, k_u - k_l) if p.formulation == "consistent" else ()


def decision_of(price: Array, stock_time: Array, cycle_time: Array, p: Parameters) -> Decision:
    decision = {"cycle_time": cycle_time} | ({} if has_plain_price(p) else {"price": price})
    return decision | ({} if p.shortages == "none" else {"stock_time": stock_time})


def status_if(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int32)


def beats(value: Array, old_value: Array, is_same_time: Array | bool = True) -> Array:
    """Regimes that agree at their shared end may still round apart. The earlier one wins."""
    rounding = 64 * jnp.finfo(value.dtype).eps * jnp.abs(value)
    return value - jnp.where(is_same_time, rounding, 0) > old_value


class _Found(NamedTuple):
    decision: Decision
    time: Array
    regime: Array
    value: Array  # -inf if nothing is allowed, and NaN if a scan failed
    beyond: Array  # what cycles too long to scan could earn
    endless: Array  # the same, for cycles without end
    runs_away: Array


class _Search:
    """The best of all regimes, or of `only` that one."""

    def __init__(self, only: Array, terms: Terms, p: Parameters) -> None:
        self.only, self.terms, self.p, self.waits = only, terms, p, p.shortages != "none"
        self.has_edges = self.waits or not has_plain_price(p)
        self.ceiling = ceiling_of(only, terms, p)
        self.horizon, self.gave_up = longest_stock(p)
        self.longest = jnp.minimum(interval(only, p)[1], p.max_cycle_time)
        self.shortest = jnp.zeros_like(self.longest) if self.waits else shortest_cycle(p)
        # PTP_4 may have no bound. Then all that is left to learn is whether any cycle is allowed.
        shrinks_freely = (self.shortest == 0) & (p.min_order_quantity == 0)
        if "emission_limit" in p:
            shrinks_freely &= sales_at(price_range(p)[1], p) * p.unit_emissions <= p.emission_limit
        self.phantom = (self.ceiling.unavoidable < 0) & shrinks_freely

    def _below(self, point: Point, bar: Array) -> Array:
        time, length, ceiling = point.at, point.details.cycle_time, self.ceiling
        # Freshness runs out at the far end, so a peak can stand close to it.
        rung = time / jnp.where(time >= 0.95 * self.p.shelf_life, 1.1, RUNG)
        if not self.waits:
            spent = is_spent(point, bar, ceiling, point.details.sold, self.p)
            spent |= self.phantom & (bar > -jnp.inf)
            return jnp.where(spent, jnp.nan, self._before_any_dip(point, rung))
        # A shortage can fill the cycle, so the stock time goes all the way to 0.
        rung = jnp.where((height(point) > 0) & (time < length / 10), time / 4, rung)
        rung = self._before_any_dip(point, rung)
        trifle = 1e-3 * jnp.minimum(jnp.minimum(length, self.horizon), 1)
        adds_nothing = (ceiling.rate * time < 0.03 * ceiling.unavoidable) | (time < 1e-3 * trifle)
        return jnp.where((time < trifle) & adds_nothing, 0, rung)

    def _before_any_dip(self, point: Point, rung: Array) -> Array:
        """The rung, or a nearer one where profit could turn down and up again in between."""
        p, time, loss = self.p, point.at, -point.value
        left, stretch = p.shelf_life - time, jnp.full_like(time, NEAR_RUNG)
        if p.formulation == "consistent":
            # G' fades with the freshness, so it shows how far back it could fall below P. The
            # printed equations add a refund of interest to it.
            fall = loss - point.details.cycle_time * point.slope
            stretch = jnp.where(fall > 0, greater(stretch, loss / fall), jnp.inf)
        near = p.shelf_life - jnp.where(left < NEAREST * time / 2, NEAREST * time, left * stretch)
        rung = jnp.where(point.allowed & (point.slope > 0), greater(rung, near), rung)
        for joint in joints_of(p):
            rung = jnp.where(joint < time, greater(rung, joint), rung)
        return rung

    def _beyond(self, top: Point) -> Array:
        """What cycles past the horizon would earn, if their surplus grew as it does there."""
        is_cut = top.allowed & (top.at >= self.horizon) & (top.at < self.longest)
        gain = top.details.cycle_time * top.slope * (1 - top.at / self.longest)
        return jnp.where(is_cut, top.value + gain, -jnp.inf)

    def _within(self, regime: Array, bar: Array) -> _Found:
        p, (low, high, exists) = self.p, interval(regime, self.p)
        low = jnp.maximum(low, self.shortest)
        high = jnp.minimum(high, jnp.minimum(self.longest, self.horizon))
        exists &= ((self.only == ANY_REGIME) | (self.only == regime)) & (low <= high)
        if p.formulation != "consistent":
            exists &= ~(self.ceiling.up_to(high, high, p) < bar)
        # Under `vmap`, a cell that has nothing to scan still probes while its neighbours do.
        low, high = jnp.where(exists, low, 1e-3), jnp.where(exists, high, 1e-3)
        at = partial(probe, regime=regime, ceiling=self.ceiling, terms=self.terms, p=p)
        best, state = Scan(at, self._below, low, high, has_edges=self.has_edges).highest(
            bar, exists
        )

        price, length = best.details.price, best.details.cycle_time
        failed = has_missed(
            best, state, bar, fixed_cost(self.terms, p) / jnp.maximum(length, best.at)
        )
        value = jnp.where(self.phantom, state.bar, jnp.where(failed, jnp.nan, height(best)))
        beyond = self._beyond(state.top)
        endless = jnp.maximum(
            jnp.where(jnp.isinf(self.longest) & ~self.gave_up, beyond, -jnp.inf),
            jnp.where(best.allowed, best.details.endless, -jnp.inf),
        )
        value, beyond, endless = (jnp.where(exists, v, -jnp.inf) for v in (value, beyond, endless))
        decision = decision_of(price, best.at, length, p)
        return _Found(decision, best.at, regime, value, beyond, endless, price_runs_away(price, p))

    def _over_regimes(self) -> _Found:
        p = self.p
        zero, none = jnp.zeros_like(p.unit_cost), jnp.full_like(p.unit_cost, -jnp.inf)
        if p.formulation == "consistent":
            return self._within(self.only, none)

        def keep_better(turn: Array, old: _Found) -> _Found:
            # Regimes 3 and 4 take longest, so neighbouring cells scan them side by side.
            is_fourth = (turn == 3) & (p.customer_credit_period > p.supplier_credit_period)
            new = self._within(jnp.where(is_fourth, 4, turn).astype(jnp.int32), old.value)
            better = beats(new.value, old.value, new.time == old.time) | jnp.isnan(new.value)
            return choose(better, new, old)._replace(
                beyond=jnp.maximum(new.beyond, old.beyond),
                endless=jnp.maximum(new.endless, old.endless),
            )

        decision = decision_of(zero, zero, zero, p)
        nothing = _Found(decision, zero, self.only, none, none, none, jnp.bool_(False))
        return lax.fori_loop(1, 4, keep_better, nothing)  # type: ignore[no-any-return]

    def peak(self) -> Peak:
        best = self._over_regimes()
        none_allowed, infinite = best.value == -jnp.inf, self.phantom | best.runs_away
        out_of_reach = (self.horizon < self.shortest) & (self.shortest <= self.longest)
        statuses = {
            Status.INVALID: jnp.isnan(self.horizon),
            Status.INFEASIBLE: none_allowed & ~out_of_reach & bool(self.p.choices.limits),
            Status.UNBOUNDED: infinite | (best.endless > best.value),
            Status.NOT_CONVERGED: none_allowed | ~(best.value >= best.beyond),
        }
        status = jnp.select([*statuses.values()], [*statuses], Status.OPTIMAL).astype(jnp.int32)
        value = jnp.maximum(best.value, jnp.maximum(best.beyond, best.endless))
        return Peak(best.decision, best.regime, status, jnp.where(infinite, jnp.inf, value))


def search(only: Array, terms: Terms, p: Parameters) -> Peak:
    return _Search(only, terms, p).peak()
