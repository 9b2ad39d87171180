"""The best plans under the ordering rules, and the reason where the rules leave a product none.

The rules are price endings, a largest change of price, whole cases, whole days, shared deliveries
and a cap on total emissions. A product has a base if it is ordered at a whole multiple of a base
cycle, which is the time between deliveries.

First a presolve finds the products that plainly have no plan. The others are planned without the
cap on emissions, and then within it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.planning._products import Mask, Rows, Rules, Texts
from accjax.planning.search._assortment import Assortment, profit_unstocked
from accjax.planning.search._lagrangian_relaxation import plan_within_cap
from accjax.planning.search._lattice import round_up
from accjax.planning.search._planner import Planner, first_plans
from accjax.planning.search._plans import Plans, assign, copied, net_profit, take
from accjax.planning.search._relaxation import relaxed_optima
from accjax.scenario import LIMITS, Status

_NO_PRICE = (
    "No price is left by the price endings, the largest change from today's price and the limits. "
    "A chosen price is never below unit_cost."
)
_NO_DAY = "No whole number of days fits its shelf life and the limits on its cycle."
_NO_CASE = "No whole number of cases fits the limits on its order."
NO_ORDER = "No price, cycle and order keep all the rules and limits. Relax one of them."
_NO_BASE = (
    "No base cycle suits all of this supplier's products. Relax a limit on their cycles or orders."
)
_NO_LONGEST_CYCLE = (
    "Under the rules it makes a loss, and ever rarer orders lose less. Give it a shelf_life."
)
# Limits include equality, so the presolve lets a figure pass one by this factor.
_SLACK = 1 + 1e-10


class PlansUnderRules(NamedTuple):
    """`plans` and `reasons` have an entry for each row of the list."""

    plans: Plans
    # Why a product has no plan, where the rules are the cause.
    reasons: Texts
    # With the deliveries as they were planned, without their members that have no plan.
    assortment: Assortment
    # The shadow_price of a cap, and the optimality_gap of a search that is not exact.
    totals: dict[str, float]


class _Verdict(NamedTuple):
    applies: Any
    status: Status
    reason: str


def plan_by_rules(
    assortment: Assortment, rules: Rules, has_rules: Mask, without_rules: Plans
) -> PlansUnderRules:
    """Products to which no rule applies keep their plans from `without_rules`."""
    plans, reasons = copied(without_rules), np.full(has_rules.size, "", object)
    needs_search = may_have_plan(assortment, has_rules, plans["status"])
    can_have_base = rows_that_can_have_base(assortment, rules, np.flatnonzero(needs_search))
    needs_search &= passes_presolve(assortment, needs_search, plans, reasons)

    rows = np.flatnonzero(needs_search)
    planner = planner_for(assortment, needs_search, can_have_base)
    found, planner, lacks_common_base = first_plans(planner, rows, can_have_base)
    was_optimal = plans["status"][rows] == Status.OPTIMAL
    reasons[rows[found["status"] == Status.INFEASIBLE]] = NO_ORDER
    reasons[rows[(found["status"] == Status.UNBOUNDED) & was_optimal]] = _NO_LONGEST_CYCLE
    reasons[rows[lacks_common_base]] = _NO_BASE
    plans["status"][rows] = found["status"]

    if not (is_planned := found["status"] == Status.OPTIMAL).all():
        rows, found = rows[is_planned], take(found, is_planned)
    found, totals = _within_cap(planner, rules, rows, found)
    assign(plans, rows, found)
    if not any(choices.formulas_follow_search for choices in assortment.choices):
        plans["profitable"] = plans["profit"] > profit_unstocked(assortment)
    return PlansUnderRules(plans, reasons, planner.assortment, totals)


def passes_presolve(assortment: Assortment, is_open: Mask, plans: Plans, reasons: Texts) -> Mask:
    """Those of the open products that are left. The others get their status and their reason."""
    for verdict in _presolve(assortment) if is_open.any() else ():
        fails = is_open & verdict.applies
        plans["status"][fails], reasons[fails] = verdict.status, verdict.reason
        is_open = is_open & ~fails
    return is_open


def may_have_plan(assortment: Assortment, has_rules: Mask, status: NDArray[np.int8]) -> Mask:
    """The products with rules, less those whose `status` without the rules is final."""
    is_open = has_rules & ~np.isin(status, [Status.INVALID, Status.NOT_CONVERGED])
    if not assortment.whole_days:
        unbounded = np.flatnonzero(status == Status.UNBOUNDED)
        is_open[_unbounded_on_a_shared_delivery(assortment, unbounded)] = False
    return is_open


def planner_for(assortment: Assortment, needs_search: Mask, can_have_base: Mask) -> Planner:
    """Products that are not searched leave their deliveries to the other members."""
    has_fixed_cases = assortment.has_fixed_cycle & (assortment.case_size > 0)
    wants_base = (assortment.cycle_step > 0) | (assortment.delivery >= 0) | has_fixed_cases
    searched = assortment.without_deliveries_of(np.flatnonzero(~needs_search))
    return Planner(searched, wants_base & can_have_base)


def _within_cap(
    planner: Planner, rules: Rules, rows: Rows, plans: Plans
) -> tuple[Plans, dict[str, float]]:
    """The plans that keep the cap if there is one, and the totals that say how good they are."""
    totals: dict[str, float] = {}
    bound, cap = float(plans["bound"].sum()), rules.total_emission_limit
    if cap is not None:
        plans, totals["shadow_price"], bound = plan_within_cap(planner, rows, plans, cap)
    has_continuous_bases = (planner.assortment.delivery >= 0).any() and not rules.whole_days
    if cap is not None or has_continuous_bases:
        totals["optimality_gap"] = max(float(bound - net_profit(plans).sum()), 0.0)
    return plans, totals


def _unbounded_on_a_shared_delivery(assortment: Assortment, rows: Rows) -> Rows:
    """Those of the `rows` that stay unbounded when they pay their share of a delivery.

    In the paper's regime 4, profit can grow without limit as the cycle goes to 0. That would drive
    the shared base cycle to 0.
    """
    rows = rows[assortment.delivery[rows] >= 0]
    changes = {"order_cost": assortment.order_cost_with_delivery(1, rows)}
    status = relaxed_optima(assortment, rows, 0, changes)["status"]
    return np.extract(status == Status.UNBOUNDED, rows)


def rows_that_can_have_base(assortment: Assortment, rules: Rules, rows: Rows) -> Mask:
    """The products that the search on a base cycle can plan. Others that need it stop the run."""
    has_set_cycles = (assortment.has_fixed_cycle | assortment.whole_days) & ~assortment.has_rhythm
    needs_base = {
        "a shared delivery_cost": assortment.delivery >= 0,
        "case_size together with whole days or a fixed cycle": (
            (assortment.case_size > 0) & has_set_cycles
        ),
    }
    can_have_base = np.zeros(assortment.kind.size, bool)
    for kind, choices in enumerate(assortment.choices):
        members = rows[assortment.kind[rows] == kind]
        if choices.formulas_follow_search:
            obstacle = "parameters under [choose]"
            if not choices.choose:
                obstacle = f"a formula that reads {choices.decisions_read[0]}"
            if set(LIMITS) & {*choices.functions, *choices.chosen}:
                rule = "the ordering rules, while a formula or a choice sets a limit"
                raise _cannot_combine(obstacle, rule)
            if rules.total_emission_limit is not None:
                raise _cannot_combine(obstacle, "total_emission_limit")
        elif choices.shortages != "none":
            obstacle = "shortages"
        else:
            obstacle = "a price on a demand curve of your own"
            is_built_in = isinstance(choices.demand, str)
            can_have_base[members] = (assortment.input("fixed_price", members) > 0) | is_built_in
        for rule, applies in needs_base.items():
            if (applies[members] & ~can_have_base[members]).any():
                raise _cannot_combine(obstacle, rule)
    return can_have_base


def _cannot_combine(obstacle: str, rule: str) -> InputError:
    return InputError(f"A catalogue cannot plan {obstacle} with {rule}. Leave out one of the two.")


def _presolve(assortment: Assortment) -> list[_Verdict]:
    """What rules out a plan before any search, for each row of the list."""
    inputs, case_size = assortment.inputs, assortment.case_size
    if assortment.choices[0].formulas_follow_search:  # They may yet change the other figures.
        return [_Verdict(inputs["min_price"] > inputs["max_price"], Status.INFEASIBLE, _NO_PRICE)]

    has_free_price = inputs["fixed_price"] == 0
    lowest_price = np.maximum(inputs["min_price"], inputs["unit_cost"])
    lowest_price = round_up(lowest_price, assortment.price_step, assortment.price_ending)
    has_no_price = has_free_price & (lowest_price > inputs["max_price"] * _SLACK)

    longest_cycle = inputs["max_cycle_time"]
    if not any(choices.reports_shortages for choices in assortment.choices):
        longest_cycle = np.minimum(longest_cycle, inputs["shelf_life"])
    # A step of 0 allows any cycle.
    day = assortment.cycle_step / 365
    shortest_cycle = round_up(np.maximum(inputs["min_cycle_time"], day), day)
    has_no_day = (day > 0) & (shortest_cycle > longest_cycle * _SLACK)

    smallest_order = round_up(np.maximum(inputs["min_order_quantity"], case_size), case_size)
    has_no_case = smallest_order > inputs["max_order_quantity"] * _SLACK
    return [
        _Verdict(has_free_price & _gains_at_any_price(assortment), Status.UNBOUNDED, ""),
        _Verdict(has_no_price, Status.INFEASIBLE, _NO_PRICE),
        _Verdict(has_no_day, Status.INFEASIBLE, _NO_DAY),
        _Verdict(has_no_case, Status.INFEASIBLE, _NO_CASE),
    ]


def _gains_at_any_price(assortment: Assortment) -> Mask:
    """Isoelastic demand with an elasticity of 1 or less, and nothing to stop the price."""
    inputs = assortment.inputs
    # The added entry is the one that a kind of -1 picks.
    is_isoelastic = np.array([*(each.demand == "isoelastic" for each in assortment.choices), False])
    is_inelastic = is_isoelastic[assortment.kind] & (inputs["price_sensitivity"] <= 1)
    # A minimum order caps the price only if all of it must be sold. With cases, units may be left
    # over.
    need_not_sell = (inputs["min_order_quantity"] == 0) | (assortment.case_size > 0)
    return np.asarray(is_inelastic & np.isinf(inputs["max_price"]) & need_not_sell)
