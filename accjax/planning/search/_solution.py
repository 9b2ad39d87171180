"""The whole search: each product's exact optimum, and then the best plans under the ordering rules.

The rules are price points, whole cases, whole days, shared deliveries and limits for the whole
list. The optima without them are where the searches start, and show what the rules cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from accjax.planning._products import Floats, Mask, Products, Rules, Texts
from accjax.planning.search._assortment import assortment_of
from accjax.planning.search._kinds import Kinds
from accjax.planning.search._plans import Plans
from accjax.planning.search._rhythms import Rhythms, on_rhythms, rhythms_of, settle_rhythms
from accjax.planning.search._rules import plan_by_rules
from accjax.planning.search.shop._solution import Simulation, plan_by_simulation
from accjax.problems import arrays_after_formulas
from accjax.scenario import Status


@dataclass(frozen=True)
class Solution:
    """What the search found. Arrays have an entry for each row of the list."""

    # As they were planned: under the rules, the results of formulas stand in their place.
    products: Products
    rules: Rules
    kinds: Kinds
    plans: Plans
    # The exact optima without the ordering rules, and the engine's inputs for those.
    without_rules: Plans
    inputs_without_rules: Mapping[str, Any]
    # Whether any ordering rule applies to the product, and why the rules leave it no plan.
    has_rules: Mask
    reasons: Texts
    # Its part of the cost of one shared delivery.
    delivery_share: Floats
    # The shadow_price of a cap, and the optimality_gap of a search that is not exact.
    totals: Mapping[str, float]
    rhythms: Rhythms
    simulation: Simulation | None = None

    @property
    def is_random(self) -> Mask:
        """The products that are planned under random demand."""
        if self.simulation is None:
            return np.zeros(self.products.size, bool)
        return self.simulation.is_random

    @property
    def is_crowded_out(self) -> Mask:
        """The products that are not stocked at all, under a cap on emissions that binds."""
        cap_binds = self.totals.get("shadow_price", 0) > 0
        return np.asarray(self.is_random & (self.plans["order_quantity"] == 0) & cap_binds)

    @property
    def days_between_orders(self) -> Floats:
        """On average. That is the cycle, unless a rule for random demand skips orders."""
        orders = self.plans.get("orders", np.zeros(self.products.size))
        return 365 / np.where(orders > 0, orders, 1 / self.plans["cycle_time"])

    @property
    def is_planned(self) -> Mask:
        return np.asarray(self.plans["status"] == Status.OPTIMAL)


def best_plans(products: Products, rules: Rules) -> Solution:
    has_own_rule = (products.price_step > 0) | (products.case_size > 0) | (products.delivery >= 0)
    rhythms, shop = rhythms_of(products), products.shop if rules.random else None
    has_rules = has_own_rule | rhythms.applies | (rules != Rules())
    if rules.random:
        rules = replace(rules, whole_days=True)
    if has_rules.any() and products.shared.formulas and not products.shared.formulas_follow_search:
        products = _with_formulas_applied(products)
    kinds = Kinds(products)
    share = _delivery_shares(products, kinds)
    # A product that pays its share on each order of its own does at least as well as in any joint
    # plan. So these optima are also an upper bound.
    inputs = with_order_costs(products, share)
    without_rules = kinds.optima(inputs)
    no_reasons = np.full(products.size, "", object)
    solution = Solution(
        products,
        rules,
        kinds,
        without_rules,
        without_rules,
        inputs,
        has_rules,
        no_reasons,
        share,
        {},
        rhythms,
    )
    if not has_rules.any():
        return solution

    # Rows that cannot be planned may hold any figures.
    with np.errstate(all="ignore"):
        assortment = assortment_of(products, rules, kinds, share, without_rules["cycle_time"])
        is_certain = np.ones(products.size, bool) if shop is None else shop.dispersion == 0
        searched = on_rhythms(assortment, rhythms, is_certain, without_rules)
        if shop is None:
            under_rules, simulation = plan_by_rules(searched, rules, has_rules, without_rules), None
        else:
            under_rules, simulation = plan_by_simulation(
                products, shop, searched, rules, rhythms, without_rules
            )
        # Products without a plan have left their shares to the others.
        growth = np.nan_to_num(under_rules.assortment.delivery_share / assortment.delivery_share)
        if rhythms.applies.any():
            on_set_days = settle_rhythms(under_rules.plans, rhythms, assortment, is_certain)
            growth = np.where(rhythms.applies, on_set_days, growth)
    return replace(
        solution,
        plans=under_rules.plans,
        reasons=under_rules.reasons,
        delivery_share=share * growth,
        totals=under_rules.totals,
        simulation=simulation,
    )


def with_order_costs(products: Products, added_cost: Floats) -> Mapping[str, Any]:
    """The engine's inputs, with each product's orders dearer by this much."""
    if not added_cost.any():
        return products.inputs
    own = products.inputs["order_cost"]
    # A cost below 0 must still break its rule.
    return {**products.inputs, "order_cost": np.where(own < 0, own, own + added_cost)}


def _with_formulas_applied(products: Products) -> Products:
    """The rules act on the parameters that the model sees, so formulas are worked out first."""
    given = {name: np.full(products.size, each, float) for name, each in products.inputs.items()}
    inputs = arrays_after_formulas(given, products.shared)
    return replace(products, inputs=inputs, shared=products.shared._replace(formulas=()))


def _delivery_shares(products: Products, kinds: Kinds) -> Floats:
    """Each product's part of the cost of a delivery, in proportion to its yearly purchases.

    The purchases are those of a first plan, in which a supplier's products share equally.
    """
    rows = np.flatnonzero((products.delivery >= 0) & (kinds.of_row >= 0))
    if not rows.size:
        return np.zeros(products.size)
    supplier = products.supplier[rows]

    def in_proportion_to(weight: Floats) -> Floats:
        share = np.zeros(products.size)
        total_weight = np.bincount(supplier, weight)[supplier]
        share[rows] = products.delivery_cost[supplier] * weight / total_weight
        return share

    first = kinds.optima(with_order_costs(products, in_proportion_to(np.ones(rows.size))))
    purchases = (products.inputs["unit_cost"] * first["order_quantity"] / first["cycle_time"])[rows]
    # A product without a first plan counts like the mean of its supplier's others.
    is_known = purchases > 0
    known_count = np.maximum(np.bincount(supplier, is_known), 1)
    mean = np.bincount(supplier, np.where(is_known, purchases, 0)) / known_count
    stand_in = np.where(mean > 0, mean, 1)[supplier]
    return in_proportion_to(np.where(is_known, purchases, stand_in))
