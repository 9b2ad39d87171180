"""The best plans that are found under random demand, within the ordering rules and any cap."""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Mask, Products, Rules, ShopFigures, Texts
from accjax.planning.search._assortment import Assortment, profit_unstocked
from accjax.planning.search._plans import FIGURES, Plans, assign, copied
from accjax.planning.search._rhythms import Rhythms
from accjax.planning.search._rules import (
    NO_ORDER,
    PlansUnderRules,
    may_have_plan,
    passes_presolve,
    planner_for,
    rows_that_can_have_base,
)
from accjax.planning.search.shop._cap import plan_shop_within_cap
from accjax.planning.search.shop._choice import Chooser, bases_of
from accjax.planning.search.shop._local_search import LocalSearch
from accjax.planning.search.shop._menu import Menu
from accjax.planning.search.shop._today import simulate_today
from accjax.planning.search.shop._tuning import Tuner
from accjax.planning.search.shop._wording import rules_in_words
from accjax.problems import Arrays
from accjax.scenario import Status, require_fit_for_random_demand

# The menu's columns that a solution keeps.
_KEPT = (*FIGURES, "surplus", "base_days", "every", "delivery_expense", "binding_limits")
_SIMULATED = ("profit_error", "fill_rate", "orders")


class Simulation(NamedTuple):
    """What a solution has under random demand alone, for each row of the list."""

    # Whether the product has a dispersion, and so a simulated plan.
    is_random: Mask
    # Whether no allowed plan is better than the product's.
    is_exact: Mask
    rule: Texts
    # The figures of today's price and cycle, or NaN. Its profit is before any shared delivery.
    today: Arrays


def plan_by_simulation(
    products: Products,
    shop: ShopFigures,
    assortment: Assortment,
    rules: Rules,
    rhythms: Rhythms,
    without_rules: Plans,
) -> tuple[PlansUnderRules, Simulation]:
    for choices in assortment.choices:
        require_fit_for_random_demand(choices.using(["dispersion"]))
    plans, reasons = copied(without_rules), np.full(products.size, "", object)
    is_random = shop.dispersion > 0
    is_open = may_have_plan(assortment, assortment.kind >= 0, plans["status"])
    can_have_base = rows_that_can_have_base(assortment, rules, np.flatnonzero(is_open & ~is_random))
    is_open &= ~_has_fixed_price_beyond_limits(assortment)
    is_open = passes_presolve(assortment, is_open, plans, reasons)
    assortment = assortment.without_deliveries_of(np.flatnonzero(~is_open))

    menu = Menu(
        Tuner(assortment, shop, rhythms.is_open),
        rhythms,
        planner_for(assortment, is_open, can_have_base),
    )
    today = simulate_today(menu, products, np.flatnonzero(is_open))
    _search_among(menu, assortment, is_open).explore(0.0, is_first=True)

    failed = np.flatnonzero(is_open & ~menu.has_plan)
    plans["status"][failed] = menu.failure[failed]
    reasons[failed[menu.failure[failed] == Status.INFEASIBLE]] = NO_ORDER
    failed = failed[is_random[failed]]
    reasons[failed] = menu.tuner.why_no_rule(failed, menu.failure[failed])

    # Products without a plan leave their shares of a delivery to the others.
    assortment = assortment.without_deliveries_of(np.flatnonzero(~menu.has_plan))
    search = _search_among(menu, assortment, menu.has_plan)
    rows, totals = search.rows, {}
    plans |= {name: np.full(products.size, np.nan) for name in _SIMULATED}
    rule = np.full(products.size, "", object)
    if rows.size:
        found = search.chooser.plans(rows)
        if (cap := rules.total_emission_limit) is not None:
            found, totals["shadow_price"], _ = plan_shop_within_cap(search, rows, found, cap)
        assign(plans, rows, {name: found[name] for name in (*_KEPT, *_SIMULATED, "status")})
        # A product that is never ordered needs no delivery.
        ordered = assortment.without_deliveries_of(rows[found["order_quantity"] == 0])
        plans["delivery_expense"] = np.nan_to_num(365 * ordered.delivery_share / plans["base_days"])
        rule[rows] = rules_in_words(menu, rows, found)
    plans["profitable"] = plans["profit"] > profit_unstocked(assortment)

    shares_with_random = np.isin(
        assortment.delivery, assortment.delivery[is_random & (assortment.delivery >= 0)]
    )
    is_exact = (
        ~is_random & ~shares_with_random & ~rhythms.applies & (totals.get("shadow_price", 0) == 0)
    )
    simulation = Simulation(is_random, is_exact, rule, today)
    return PlansUnderRules(plans, reasons, assortment, totals), simulation


def _has_fixed_price_beyond_limits(assortment: Assortment) -> Mask:
    """Such a product is infeasible without the rules too."""
    inputs = assortment.inputs
    fixed = inputs["fixed_price"]
    return np.asarray((fixed > 0) & ((fixed < inputs["min_price"]) | (fixed > inputs["max_price"])))


def _search_among(menu: Menu, assortment: Assortment, is_wanted: Mask) -> LocalSearch:
    rows = np.flatnonzero(is_wanted)
    chooser = Chooser(assortment, is_wanted, menu=menu, bases=bases_of(assortment, rows))
    return LocalSearch(chooser, rows)
