"""The careful search: a scan of the stock time in each regime, between bounds that always hold.

Method: the grid search of `univariate`, on a geometric grid from the shelf life down. It stops
where the upper bound on profit falls below the incumbent, which each regime hands to the next.
This file lays the grid, and turns what the scans found into a status. P is the yearly profit, and
G what the sales of one cycle gain before the cost of the order.

Invariant: the status is OPTIMAL only if no cycle outside the scanned range could earn more.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Horizon, Parameters, Terms, fixed_cost, interval
from accjax.scenario import Status
from accjax.solver._arrays import greater, select
from accjax.solver.profile import (
    NO_REGIME,
    Decision,
    Solution,
    beats,
    curvature_jumps,
    decision_of,
    demand_at,
    has_plain_price,
    longest_stock,
    price_is_unbounded,
    price_range,
    profit_bound,
    shortest_cycle,
    takes_fourth_formula,
)
from accjax.solver.scan._samples import sample_stock_time, shorter_cannot_win
from accjax.solver.univariate import Sample, Scan, feasible_value, has_failed

# The ratio of neighbouring times on the grid. A finer grid sees narrower maxima, at a cost in
# proportion. Freshness runs out at the shelf life, so the grid is finer above a share of it.
USUAL_RATIO = 1.4
NEAR_EXPIRY, RATIO_NEAR_EXPIRY = 0.95, 1.1
# Where a shortage fills nine tenths of a profitable cycle, the stock time matters little.
RATIO_IN_LONG_SHORTAGE = 4
# A maximum closer than this share to the end of the shelf life gains only rounding on that end.
NEAREST_TO_EXPIRY = 1e-3
# A dip that hides a better maximum there ends at least this many times as far from x as it begins.
NARROWEST_DIP = 3
# With shortages, the grid goes straight to 0 from a stock time below this share of the cycle, if
# such stock can gain less than this share of the cost of an order. Smaller shares add samples.
NEGLIGIBLE_STOCK, NEGLIGIBLE_GAIN = 1e-3, 0.03


class _Finding(NamedTuple):
    """What the scan of a regime found."""

    decision: Decision
    stock_time: Array
    regime: Array
    value: Array  # -inf if nothing is feasible, and NaN if the scan failed
    beyond_horizon: Array  # what cycles too long to scan could earn
    endless_profit: Array  # the same, for cycles without end
    price_is_unbounded: Array


def careful_search(only_regime: Array, terms: Terms, p: Parameters) -> Solution:
    """The best of all regimes, or of the one given. A regime below 0 costs no steps."""
    return _Search(only_regime, terms, p).solution()


class _Search:
    def __init__(self, only_regime: Array, terms: Terms, p: Parameters) -> None:
        self.only_regime, self.terms, self.p = only_regime, terms, p
        self.has_shortages = p.shortages != "none"
        self.bound = profit_bound(only_regime, terms, p)
        # Stock times beyond the horizon are feasible, but cannot be computed.
        horizon: Horizon = terms.horizon or longest_stock(p)
        self.horizon, self.horizon_is_unknown = horizon.age, horizon.gave_up
        self.longest = jnp.minimum(interval(only_regime, p)[1], p.max_cycle_time)
        self.shortest = jnp.zeros_like(self.longest) if self.has_shortages else shortest_cycle(p)

        # Under PTP_4, profit may grow without end as T falls to 0. Then all that is left to learn
        # is whether any cycle is feasible.
        can_shrink = (self.shortest == 0) & (p.min_order_quantity == 0)
        if "emission_limit" in p:
            least_sold = demand_at(price_range(p)[1], p)
            can_shrink &= least_sold * p.unit_emissions <= p.emission_limit
        self.is_unbounded_at_zero = (self.bound.unavoidable < 0) & can_shrink

    def solution(self) -> Solution:
        best = self._best_of_regimes()
        none_feasible = best.value == -jnp.inf
        is_infinite = self.is_unbounded_at_zero | best.price_is_unbounded
        all_beyond_horizon = (self.horizon < self.shortest) & (self.shortest <= self.longest)
        # The first that holds is the status.
        conditions = {
            Status.INVALID: jnp.isnan(self.horizon),
            Status.INFEASIBLE: none_feasible & ~all_beyond_horizon & bool(self.p.choices.limits),
            Status.UNBOUNDED: is_infinite | (best.endless_profit > best.value),
            Status.NOT_CONVERGED: none_feasible | ~(best.value >= best.beyond_horizon),
        }
        status = jnp.select([*conditions.values()], [*conditions], Status.OPTIMAL).astype(jnp.int32)
        supremum = jnp.maximum(best.value, jnp.maximum(best.beyond_horizon, best.endless_profit))
        supremum = jnp.where(is_infinite, jnp.inf, supremum)
        return Solution(best.decision, best.regime, status, supremum)

    def _best_of_regimes(self) -> _Finding:
        p = self.p
        zero, never = jnp.zeros_like(p.unit_cost), jnp.full_like(p.unit_cost, -jnp.inf)
        if p.formulation == "consistent":
            return self._scan_regime(self.only_regime, never)

        def scan_next(turn: Array, old: _Finding) -> _Finding:
            # Regimes 3 and 4 take longest, so neighbouring cells scan them side by side.
            regime = jnp.where((turn == 3) & takes_fourth_formula(p), 4, turn).astype(jnp.int32)
            new = self._scan_regime(regime, old.value)
            is_better = beats(new.value, old.value, new.stock_time == old.stock_time)
            return select(is_better | jnp.isnan(new.value), new, old)._replace(
                beyond_horizon=jnp.maximum(new.beyond_horizon, old.beyond_horizon),
                endless_profit=jnp.maximum(new.endless_profit, old.endless_profit),
            )

        no_decision = decision_of(zero, zero, zero, p)
        nothing = _Finding(no_decision, zero, self.only_regime, never, never, never, jnp.bool_(0))
        best: _Finding = lax.fori_loop(1, 4, scan_next, nothing)
        return best

    def _scan_regime(self, regime: Array, incumbent: Array) -> _Finding:
        p = self.p
        low, high, wanted = interval(regime, p)
        low = jnp.maximum(low, self.shortest)
        high = jnp.minimum(high, jnp.minimum(self.longest, self.horizon))
        wanted &= ((self.only_regime == ANY_REGIME) | (self.only_regime == regime)) & (low <= high)
        wanted &= self.only_regime != NO_REGIME
        if p.formulation != "consistent":
            wanted &= ~(self.bound.up_to(high, high, p) < incumbent)
        # Under `vmap`, a cell that has nothing to scan still takes samples while its neighbours do.
        low, high = jnp.where(wanted, low, 1e-3), jnp.where(wanted, high, 1e-3)
        scan = Scan(
            partial(sample_stock_time, regime=regime, bound=self.bound, terms=self.terms, p=p),
            self._next_grid_point,
            low,
            high,
            is_constrained=self.has_shortages or not has_plain_price(p),
        )
        best, state = scan.maximum(incumbent, wanted)

        price, length = best.details.price, best.details.cycle_time
        yearly_fixed_cost = fixed_cost(self.terms, p) / jnp.maximum(length, best.at)
        failed = has_failed(best, state, incumbent, yearly_fixed_cost)
        value = jnp.where(failed, jnp.nan, feasible_value(best))
        value = jnp.where(self.is_unbounded_at_zero, state.incumbent, value)

        beyond_horizon = self._profit_beyond_horizon(state.top)
        stock_is_endless = jnp.isinf(self.longest) & ~self.horizon_is_unknown
        of_endless_stock = jnp.where(stock_is_endless, beyond_horizon, -jnp.inf)
        of_endless_shortage = jnp.where(best.feasible, best.details.endless_profit, -jnp.inf)
        endless_profit = jnp.maximum(of_endless_stock, of_endless_shortage)
        return _Finding(
            decision=decision_of(price, best.at, length, p),
            stock_time=best.at,
            regime=regime,
            value=jnp.where(wanted, value, -jnp.inf),
            beyond_horizon=jnp.where(wanted, beyond_horizon, -jnp.inf),
            endless_profit=jnp.where(wanted, endless_profit, -jnp.inf),
            price_is_unbounded=price_is_unbounded(price, p),
        )

    def _profit_beyond_horizon(self, top: Sample) -> Array:
        """What cycles past the horizon would earn, if their surplus grew as it does there."""
        is_cut_short = top.feasible & (top.at >= self.horizon) & (top.at < self.longest)
        gain = top.details.cycle_time * top.slope * (1 - top.at / self.longest)
        return jnp.where(is_cut_short, top.value + gain, -jnp.inf)

    def _next_grid_point(self, sample: Sample, incumbent: Array) -> Array:
        time, length = sample.at, sample.details.cycle_time
        is_near_expiry = time >= NEAR_EXPIRY * self.p.shelf_life
        grid_point = time / jnp.where(is_near_expiry, RATIO_NEAR_EXPIRY, USUAL_RATIO)
        if not self.has_shortages:
            sold = sample.details.sold
            has_ended = shorter_cannot_win(sample, incumbent, self.bound, sold, self.p)
            has_ended |= self.is_unbounded_at_zero & (incumbent > -jnp.inf)
            return jnp.where(has_ended, jnp.nan, self._before_any_dip(sample, grid_point))

        # A shortage can fill the cycle, so the stock time goes all the way to 0.
        is_mostly_shortage = (feasible_value(sample) > 0) & (time < length / 10)
        grid_point = jnp.where(is_mostly_shortage, time / RATIO_IN_LONG_SHORTAGE, grid_point)
        grid_point = self._before_any_dip(sample, grid_point)
        negligible_time = NEGLIGIBLE_STOCK * jnp.minimum(jnp.minimum(length, self.horizon), 1)
        gains_nothing = self.bound.rate * time < NEGLIGIBLE_GAIN * self.bound.unavoidable
        gains_nothing |= time < NEGLIGIBLE_STOCK * negligible_time
        return jnp.where((time < negligible_time) & gains_nothing, 0, grid_point)

    def _before_any_dip(self, sample: Sample, grid_point: Array) -> Array:
        """The grid point, or a nearer one where profit could turn down and up again in between."""
        p, time = self.p, sample.at
        to_expiry = p.shelf_life - time
        stretch = jnp.full_like(time, NARROWEST_DIP)
        if p.formulation == "consistent":
            # G' fades with the freshness, so it shows how far back it could fall below P. The
            # printed equations add a refund of interest to it.
            loss = -sample.value
            marginal_loss = loss - sample.details.cycle_time * sample.slope  # -G'
            stretch = jnp.where(marginal_loss > 0, greater(stretch, loss / marginal_loss), jnp.inf)
        is_at_expiry = to_expiry < NEAREST_TO_EXPIRY * time / 2
        next_to_expiry = jnp.where(is_at_expiry, NEAREST_TO_EXPIRY * time, to_expiry * stretch)
        nearer = greater(grid_point, p.shelf_life - next_to_expiry)
        grid_point = jnp.where(sample.feasible & (sample.slope > 0), nearer, grid_point)
        for jump in curvature_jumps(p):
            grid_point = jnp.where(jump < time, greater(grid_point, jump), grid_point)
        return grid_point
