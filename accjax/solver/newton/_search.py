"""The quick search: climb to a local maximum, and check that no other can be higher.

The checks are sufficient conditions, which docs/solver.md derives:

- A maximum that makes a profit is the only one, unless interest bends the profit.
- A loss is least at the end of the shelf life, if a lower bound on G' is above it.
- Under limits, a point that meets the Karush-Kuhn-Tucker conditions is the optimum if it is the
  only maximum of the Lagrangian, which is the profit of a plain model with other costs.

Invariant: a cell that passes no check is left PENDING, for the scan.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from accjax.model import ANY_REGIME, Parameters, Terms, has_own_laws, interval
from accjax.scenario import Status
from accjax.solver.implicit import emission_lagrange_term
from accjax.solver.newton._climb import (
    Candidate,
    carrying_costs,
    climb,
    climb_with_shortage,
    economic_order,
)
from accjax.solver.newton._regimes import climb_regimes, interest_at_stake
from accjax.solver.profile import (
    Solution,
    decision_of,
    gain_of_spoiling,
    has_plain_price,
    least_marginal_gain,
    price_is_unbounded,
    status_if,
    surplus_of_empty_cycle,
)


def has_quick_search(p: Parameters) -> bool:
    return not has_own_laws(p.choices) and (has_plain_price(p) or p.shortages == "none")


def quick_search(only_regime: Array, terms: Terms, p: Parameters) -> Solution:
    """A regime below 0 costs no steps."""
    best, stock_time, is_sound = _local_maximum(only_regime, terms, p)
    cycle_time = jnp.clip(best.cycle_time, p.min_cycle_time, p.max_cycle_time)
    decision = decision_of(best.price, stock_time, cycle_time, p)

    relaxed_profit = best.value
    if not has_plain_price(p):
        is_stationary, lagrange_term = emission_lagrange_term(decision, best.regime, p)
        is_bounded = ~price_is_unbounded(best.price, p) & (surplus_of_empty_cycle(terms, p) < 0)
        is_sound &= is_stationary & is_bounded
        relaxed_profit -= lagrange_term

    is_global = relaxed_profit > _least_certain_profit(best, terms, p)
    if has_plain_price(p) and p.shortages == "none":
        is_least_loss = partial(_rises_to_the_end, best, only_regime, terms, p)
        is_global = lax.cond(is_global, lambda: is_global, is_least_loss)
    if p.choices.uses("disposal_cost"):
        # A single peak needs the cost of a sale to rise with its age.
        is_sound &= gain_of_spoiling(terms, p) == 0
    status = status_if(is_sound & is_global, Status.OPTIMAL, Status.PENDING)
    return Solution(decision, best.regime, status, best.value)


def _local_maximum(
    only_regime: Array, terms: Terms, p: Parameters
) -> tuple[Candidate, Array, Array]:
    """The best cycle that a climb finds, its stock time, and whether the climb ended well."""
    if p.shortages != "none":
        return climb_with_shortage(only_regime == ANY_REGIME, terms, p)
    if p.formulation == "consistent":
        start = economic_order(terms, p)[0]
        best, is_sound = climb(only_regime, start, only_regime >= 0, terms, p)
    else:
        best, is_sound = climb_regimes(only_regime, terms, p)
    return best, best.cycle_time, is_sound


def _least_certain_profit(best: Candidate, terms: Terms, p: Parameters) -> Array:
    """The profit above which interest is too small to make a second maximum."""
    # Once interest on takings ends, the price catches up. Only dear storage keeps that concave.
    earning = p.credit_share * p.interest_earned * best.price
    carrying = carrying_costs(best.price, terms, p).total
    return interest_at_stake(best, p) * jnp.where(earning > carrying, earning / carrying, 1)


def _rises_to_the_end(best: Candidate, only_regime: Array, terms: Terms, p: Parameters) -> Array:
    """Whether this is the longest cycle, and every extra day on the way to it beats its profit."""
    _, longest, _ = interval(only_regime, p)
    always_rises = least_marginal_gain(best.value, only_regime, terms, p) > best.value
    return (best.cycle_time == longest) & always_rises
