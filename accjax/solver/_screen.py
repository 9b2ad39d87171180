"""What can be said of a scenario before any search."""

import jax.numpy as jnp
from jax import Array

from accjax.model import ANY_REGIME, Parameters, Terms, demand, interval
from accjax.scenario import SHARE_SLACK, Status, lowest_price, rules
from accjax.solver._limits import price_range
from accjax.solver._objective import surplus_of_empty_cycle
from accjax.solver._price import price_runs_away
from accjax.solver._price_scan import Aim, scanned_price


def keeps_rules(p: Parameters) -> Array:
    # The slack is for shares that people round. A search would use it up.
    chooses_share = {"advance_share", "credit_share"} & {*p.choices.chosen}
    slack = max(0 if chooses_share else SHARE_SLACK, float(jnp.finfo(p.unit_cost.dtype).eps))
    valid = jnp.asarray(True)
    for rule in rules(p.choices, slack):
        valid &= rule.holds(p)
    return valid


def screen(only: Array, terms: Terms, p: Parameters) -> Array:
    """INVALID, INFEASIBLE, UNBOUNDED, or PENDING where a search is needed."""
    if p.choices.limits:
        # Only the search can tell whether a limit is in the way of an endless profit.
        low, high = price_range(p)
        status = jnp.where(low > high, Status.INFEASIBLE, Status.PENDING)
    else:
        fourth = (only == ANY_REGIME) | (only == 4)
        unbounded = price_runs_away(p.unit_cost, p)
        unbounded |= fourth & (surplus_of_empty_cycle(terms, p) > 0)
        status = jnp.where(unbounded, Status.UNBOUNDED, Status.PENDING)
    valid = keeps_rules(p) & interval(only, p)[2]
    if callable(p.demand):
        best = scanned_price(Aim(jnp.zeros_like(p.unit_cost), demand_bound=terms.demand_bound), p)
        valid &= (demand(lowest_price(p), p) > 0) | (best.allowed & (best.value > 0))
    return jnp.where(valid, status, Status.INVALID).astype(jnp.int32)
