"""Presolve: the tests that give a scenario its status before any search."""

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import ANY_REGIME, Parameters, Terms, demand, interval, traits_of
from accjax.scenario import LAWS, SHARE_SLACK, Status, lowest_price, rules
from accjax.solver._arrays import epsilon
from accjax.solver.profile._limits import price_range
from accjax.solver.profile._price import price_is_unbounded
from accjax.solver.profile._price_scan import PricingProblem, scanned_price
from accjax.solver.profile._profit import surplus_of_empty_cycle, takes_fourth_formula
from accjax.solver.profile._solution import status_if

# An age or a price at which a law is read for its switches. It is unlikely to be one of its breaks.
ANY_ARGUMENT = 0.6180339887


def keeps_rules(p: Parameters) -> Array:
    """Whether the parameters make a valid scenario."""
    # The slack is for shares that people round. A search would use it up.
    chooses_share = {"advance_share", "credit_share"} & {*p.choices.chosen}
    slack = max(0 if chooses_share else SHARE_SLACK, epsilon(p.unit_cost))
    return _all_hold([rule.holds(p) for rule in rules(p.choices, slack)])


def _all_hold(conditions: list[Array]) -> Array:
    """By halves, so that on a grid the half whose parameters stay the same is not tested again."""
    if len(conditions) == 1:
        return jnp.asarray(conditions[0])
    half = len(conditions) // 2
    return _all_hold(conditions[:half]) & _all_hold(conditions[half:])


def formula_results(p: Parameters) -> Array:
    """Only its trace is used, which has every switch through which a parameter moves the profit."""
    results = [*jax.tree.leaves(p), takes_fourth_formula(p)]
    for name in LAWS:
        law = getattr(p, name)
        if callable(law) and not traits_of(law, p).has_large_table:
            results.append(law(jnp.asarray(ANY_ARGUMENT, p.unit_cost.dtype), p))
    return jnp.array(results, p.unit_cost.dtype)


def formulas_and_rules(p: Parameters) -> Array:
    """The same, with the boundaries of the valid scenarios."""
    return jnp.append(formula_results(p), keeps_rules(p))


def screen(only_regime: Array, terms: Terms, p: Parameters, careful: bool) -> Array:
    """INVALID, INFEASIBLE, UNBOUNDED, or PENDING where a search is needed."""
    _, _, regime_exists = interval(only_regime, p)
    valid = keeps_rules(p) & regime_exists
    if callable(p.demand) and not careful:
        # The other tests would scan the price. A cell that fails them fails the quick search too.
        return status_if(valid, Status.PENDING, Status.INVALID)
    if p.choices.limits:
        # Only the search can tell whether a limit is in the way of an endless profit.
        low, high = price_range(p)
        status = jnp.where(low > high, Status.INFEASIBLE, Status.PENDING)
    else:
        includes_fourth = (only_regime == ANY_REGIME) | (only_regime == 4)
        empty_cycles_pay = includes_fourth & (surplus_of_empty_cycle(terms, p) > 0)
        unbounded = price_is_unbounded(p.unit_cost, p) | empty_cycles_pay
        status = jnp.where(unbounded, Status.UNBOUNDED, Status.PENDING)
    if callable(p.demand):
        valid &= _sells_at_some_price(terms, p)
    return status_if(valid, status, Status.INVALID)


def _sells_at_some_price(terms: Terms, p: Parameters) -> Array:
    at_no_cost = PricingProblem(jnp.zeros_like(p.unit_cost), demand_bound=terms.demand_bound)
    best = scanned_price(at_no_cost, p)
    has_revenue: Array = best.feasible & (best.value > 0)
    return (demand(lowest_price(p), p) > 0) | has_revenue
