"""What can be said of a scenario before any search: that it is invalid, or unbounded."""

import jax.numpy as jnp
from jax import Array

from accjax.model import ANY_REGIME, Parameters, Terms, demand, interval
from accjax.scenario import SHARE_SLACK, Status, lowest_price, rules
from accjax.solver._objective import surplus_of_empty_cycle
from accjax.solver._price import price_runs_away


def keeps_rules(p: Parameters) -> Array:
    slack = max(SHARE_SLACK, float(jnp.finfo(p.unit_cost.dtype).eps))
    valid = jnp.asarray(True)
    for rule in rules(p.choices, slack):
        valid &= rule.holds(p)
    if callable(p.demand):
        valid &= demand(lowest_price(p), p) > 0
    return valid


def screen(only: Array, terms: Terms, p: Parameters) -> Array:
    """INVALID, UNBOUNDED, or PENDING where a search is needed."""
    unbounded = price_runs_away(p.unit_cost, p)
    if p.formulation != "consistent":
        fourth = (p.customer_credit_period > p.supplier_credit_period) & (
            (only == ANY_REGIME) | (only == 4)
        )
        unbounded |= fourth & (surplus_of_empty_cycle(terms, p) > 0)
    status = jnp.where(unbounded, Status.UNBOUNDED, Status.PENDING)
    return jnp.where(keeps_rules(p) & interval(only, p)[2], status, Status.INVALID).astype(
        jnp.int32
    )
