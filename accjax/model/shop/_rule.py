"""The ordering rule: order up to a level, less the stock, in which an older unit counts for less.

It is a weighted order-up-to rule with a reorder threshold, as in an (s, S) policy. A unit's weight
depends on the days that it will have left when the new order arrives.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model.shop._arithmetic import greater, lesser, sum_of
from accjax.scenario import RULE_RESULTS

# The rule's figures have two decimals, so halves do occur. They round up on every processor.
_HALF = 0.5 + 1e-9


class ByAge(NamedTuple):
    """A figure for each of the three kinds of stock. A unit may be partly new and partly old."""

    new: Array  # the newest unit that there can be on an ordering day
    old: Array  # one that will have a single day left when the new order arrives
    expiring: Array  # one that is thrown away the evening before


class Rule(NamedTuple):
    level: Array
    weights: ByAge
    threshold: Array  # an order is skipped if the weighted stock is less than this below the level
    smallest: Array
    largest: Array
    case_size: Array | None = None  # None for single units, which then costs a program nothing


def whole_orders(smallest: Any, largest: Any, case_size: Any = None) -> tuple[Array, Array]:
    """The limits on an order, in units that make whole cases."""
    size = 1 if case_size is None else case_size
    fewest, most = jnp.ceil(smallest * (1 - 1e-12) / size), jnp.floor(largest * (1 + 1e-12) / size)
    return fewest * size, most * size


def figures_of(rule: Rule) -> dict[str, Array]:
    """Under the names of the results."""
    return dict(zip(RULE_RESULTS, (rule.level, *rule.weights, rule.threshold), strict=True))


def rule_of(figures: Mapping[str, Any]) -> Rule:
    """From those results, the two limits on an order, and perhaps a "case_size"."""
    level, new, old, expiring, threshold = (jnp.asarray(figures[name]) for name in RULE_RESULTS)
    case_size = figures.get("case_size")
    limits = whole_orders(figures["min_order_quantity"], figures["max_order_quantity"], case_size)
    return Rule(level, ByAge(new, old, expiring), threshold, *limits, case_size)


def stock_by_age(units: Array, ages: Array, life: Array, lead: Array) -> ByAge:
    """The stock in the three kinds. The last axis lists batches, and may include orders under way.

    Those have negative ages: minus the days until they arrive.
    """
    days, oldest_lasting = life.astype(ages.dtype), (life - 1 - lead).astype(ages.dtype)
    days_left = days - greater(ages, 0)
    is_lasting = ages <= oldest_lasting
    lasting = jnp.where(is_lasting, units, 0)
    # These sums are of whole numbers, so they are exact in either precision.
    all_lasting = sum_of(lasting).astype(float)
    lasting_ages = sum_of(lasting * ages).astype(float)
    expiring_days = sum_of(jnp.where(is_lasting, 0, units * days_left)).astype(float)

    # The newest unit is 1 day old when the order arrives, and the oldest that lasts is life - 1.
    old = (lasting_ages + (lead - 1) * all_lasting) * (1 / greater(life - 2, 1))
    # One that expires sooner still serves customers on fewer of the days until the delivery.
    return ByAge(all_lasting - old, old, expiring_days * (1 / lesser(lead, life)))


def weighted_stock(stock: ByAge, weights: ByAge) -> Array:
    return weights.new * stock.new + weights.old * stock.old + weights.expiring * stock.expiring


def shortfall(stock: ByAge, rule: Rule) -> Array:
    """The whole units by which the weighted stock is below the level."""
    return jnp.floor(rule.level - weighted_stock(stock, rule.weights) + _HALF)


def in_whole_cases(wanted: Array, rule: Rule) -> Array:
    """The nearest number of cases, and one at least, in units."""
    if rule.case_size is None:
        return wanted
    return rule.case_size * greater(jnp.floor(wanted * (1 / rule.case_size) + _HALF), 1)


def order_for(wanted: Array, rule: Rule) -> Array:
    """The order that the rule places for this `shortfall`."""
    within_limits = lesser(greater(in_whole_cases(wanted, rule), rule.smallest), rule.largest)
    return jnp.where(wanted >= greater(rule.threshold, 1), within_limits, 0)
