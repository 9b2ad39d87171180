"""The quick search: Newton's method on the cycle time, then conditions for a global maximum.

Yearly profit is P(T) = (G(T) - K)/T, where K is the cost of an order and G(T) is what the sales of
one cycle gain at the best price. At a maximum inside the range, G' = P. The local maximum P* that
Newton's method finds is taken as global in these cases, which docs/solver.md explains:

- P* > the yearly worth of the interest terms. Without those terms G is concave wherever it rises,
  so G' = P* only once. That this margin is enough is tested, not proved. The user's laws must have
  the built-in shape: decay never falls, freshness never rises, and demand is regular.
- T is the shelf life, and a lower bound on G' is above P*. This proves a loss to be the least.
- Under limits, the Karush-Kuhn-Tucker conditions hold, and P* less the Lagrange terms passes the
  first test. The Lagrangian is the profit of a model without limits and with other costs.

Invariant: a cell that meets no condition is left PENDING, for the global scan.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import (
    ANY_REGIME,
    Parameters,
    Terms,
    decay_rate,
    freshness,
    has_own_laws,
    interval,
    traits_of,
)
from accjax.scenario import Status
from accjax.solver._arrays import greater, is_double, select
from accjax.solver.implicit import emission_lagrange_term
from accjax.solver.newton._climb import (
    Candidate,
    LocalMaximum,
    carrying_costs,
    climb,
    climb_with_shortage,
    economic_order,
)
from accjax.solver.newton._regimes import climb_regimes, interest_at_stake
from accjax.solver.profile import (
    NO_REGIME,
    Solution,
    best_case_flows,
    decision_of,
    demand_piece,
    gain_of_spoiling,
    has_plain_price,
    least_marginal_gain,
    may_be_regular,
    on_regular_stretch,
    price_is_unbounded,
    price_range,
    scanned_range,
    status_if,
    surplus_of_empty_cycle,
    takes_fourth_formula,
)

# Each smooth piece of the user's demand costs a climb. With more of them, a scan is no slower.
MOST_DEMAND_PIECES = 16


class _Pieces(NamedTuple):
    """The state of the search over the pieces of the user's demand."""

    best: Solution  # of the pieces whose optimum is certain
    rival_bound: Array  # on f(S)·(S - the least cost), at the prices that those leave
    next_start: Array
    number: Array


def has_quick_search(p: Parameters) -> bool:
    if callable(p.demand) and not may_be_regular(p):
        return False
    laws_of_age = [law for law in (p.deterioration, p.freshness) if callable(law)]
    if any(traits_of(law, p).is_opaque for law in laws_of_age):
        return False
    # These checks and climbs need the digits of float64.
    needs_double = has_own_laws(p.choices) or (p.shortages != "none" and p.choices.is_constrained)
    return is_double(p.unit_cost) or not needs_double


def quick_search(only_regime: Array, terms: Terms, p: Parameters) -> Solution:
    if terms.horizon is not None:
        only_regime = jnp.where(terms.horizon.ages_steadily, only_regime, NO_REGIME)
    search = _best_of_demand_pieces if callable(p.demand) else _checked_climb
    return search(only_regime, terms, p)


def _best_of_demand_pieces(only_regime: Array, terms: Terms, p: Parameters) -> Solution:
    """A climb on the regular stretch of each piece. No other price may come near the best one."""
    income, outlay = best_case_flows(terms, p)
    low, top = scanned_range(p)
    # Under PTP_4 even a cycle of no length earns interest, so that sales bound nothing.
    is_wanted = (only_regime != NO_REGIME) & ~takes_fourth_formula(p)
    is_wanted &= jnp.less_equal(*price_range(p))

    def search_piece(last: _Pieces) -> _Pieces:
        piece = demand_piece(last.next_start, top, outlay / income, p)
        regime = jnp.where(piece.low <= piece.regular_up_to, only_regime, NO_REGIME)
        found = _checked_climb(regime, terms, on_regular_stretch(piece, p))
        is_certain = found.status == Status.OPTIMAL
        bound = greater(piece.bound_on_rest, jnp.where(is_certain, 0, piece.bound_on_regular))
        return _Pieces(
            best=select(is_certain & (found.value > last.best.value), found, last.best),
            rival_bound=greater(last.rival_bound, bound),
            next_start=piece.next_start,
            number=last.number + 1,
        )

    def goes_on(last: _Pieces) -> Array:
        return is_wanted & (last.next_start < jnp.inf) & (last.number < MOST_DEMAND_PIECES)

    zero = jnp.zeros_like(low)
    nothing = Solution(decision_of(zero, zero, zero, p), only_regime, jnp.int32(0), zero)
    last = lax.while_loop(goes_on, search_piece, _Pieces(nothing, zero, low, jnp.int32(0)))
    best = last.best
    rival_profit = last.rival_bound * income * _highest_freshness(p)
    is_global = (last.next_start == jnp.inf) & (best.value > rival_profit)
    is_global &= ~price_is_unbounded(best.decision["price"], p)
    return best._replace(status=status_if(is_global, best.status, Status.PENDING))


def _checked_climb(only_regime: Array, terms: Terms, p: Parameters) -> Solution:
    best, stock_time, is_sound, lagrange_terms = _local_maximum(only_regime, terms, p)
    cycle_time = jnp.clip(best.cycle_time, p.min_cycle_time, p.max_cycle_time)
    decision = decision_of(best.price, stock_time, cycle_time, p)

    relaxed_profit = best.value
    if not has_plain_price(p):
        if lagrange_terms is None:
            is_stationary, lagrange_terms = emission_lagrange_term(decision, best.regime, p)
            is_sound &= is_stationary
        is_sound &= ~price_is_unbounded(best.price, p) & (surplus_of_empty_cycle(terms, p) < 0)
        relaxed_profit -= lagrange_terms

    is_global = relaxed_profit > _least_certain_profit(best, terms, p)
    if has_own_laws(p.choices):
        is_sound &= only_regime != NO_REGIME
    elif has_plain_price(p) and p.shortages == "none":
        is_least_loss = partial(_rises_to_the_end, best, only_regime, terms, p)
        is_global = lax.cond(is_global, lambda: is_global, is_least_loss)
    if p.choices.uses("disposal_cost"):
        # A single peak needs the cost of a sale to rise with its age.
        is_sound &= gain_of_spoiling(terms, p) == 0
    status = status_if(is_sound & is_global, Status.OPTIMAL, Status.PENDING)
    return Solution(decision, best.regime, status, best.value)


def _local_maximum(only_regime: Array, terms: Terms, p: Parameters) -> LocalMaximum:
    if p.shortages != "none":
        return climb_with_shortage(only_regime == ANY_REGIME, terms, p)
    if p.formulation == "consistent":
        start = economic_order(terms, p)[0]
        best, is_sound = climb(only_regime, start, only_regime >= 0, terms, p)
    else:
        best, is_sound = climb_regimes(only_regime, terms, p)
    return LocalMaximum(best, best.cycle_time, is_sound)


def _highest_freshness(p: Parameters) -> Array | float:
    """The most that sells, as a multiple of f(S). Customers who wait come at 1."""
    if not callable(p.freshness):
        return 1.0
    return jnp.maximum(freshness(jnp.zeros_like(p.shelf_life), p), 1)


def _least_certain_profit(best: Candidate, terms: Terms, p: Parameters) -> Array:
    """The profit above which interest is too small to make a second maximum."""
    # A unit sold within the supplier's credit earns this much interest a year. Where that is more
    # than a year in stock costs, G can be convex after the credit ends, so more margin is asked.
    earning = p.credit_share * p.interest_earned * best.price
    least_decay = decay_rate(jnp.zeros_like(best.price), p)
    carrying = carrying_costs(best.price, least_decay, terms.staling, p).total
    at_stake = interest_at_stake(best, takes_fourth_formula(p), p) * _highest_freshness(p)
    return at_stake * jnp.where(earning <= carrying, 1, earning / carrying)


def _rises_to_the_end(best: Candidate, only_regime: Array, terms: Terms, p: Parameters) -> Array:
    """Whether this is the longest cycle, and every extra day on the way to it beats its profit."""
    _, longest, _ = interval(only_regime, p)
    always_rises = least_marginal_gain(best.value, only_regime, terms, p) > best.value
    return (best.cycle_time == longest) & always_rises
