"""Sends each product to the search that its rules need, and finds out which have no plan.

A base cycle, or base, is the time between deliveries, and a product on one is ordered at a whole
multiple of it. Without a base, a product goes to branch and bound. With a known base, it goes to
the search over multiples. With an unknown one, its delivery is a joint replenishment problem.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._base_cycle import plan_on_base
from accjax.planning.search._branch_and_bound import plan_by_branching
from accjax.planning.search._joint_replenishment import plan_deliveries
from accjax.planning.search._plans import Plans, assign, no_plans
from accjax.scenario import Status


@dataclass(frozen=True)
class Planner:
    """Plans the same products again and again, at shadow prices or under limits on emissions."""

    assortment: Assortment
    # For each row of the list: whether its cycle is a multiple of a base. Only then may its cases
    # leave a surplus.
    has_base: Mask
    # In days, for each row of the list, if the bases are not to be searched for.
    fixed_bases: Floats | None = None

    def plans(self, rows: Rows, shadow_price: float = 0.0) -> Plans:
        """The plans with the most profit less `shadow_price` times emissions."""
        assortment, has_base = self.assortment, self.has_base[rows]
        if self.fixed_bases is None:
            # A product that comes alone has the step of its cycle as its base, such as one day.
            base_days = assortment.cycle_step[rows]
            is_known = has_base & (base_days > 0) & (assortment.delivery[rows] < 0)
        else:
            is_known, base_days = has_base, self.fixed_bases[rows]

        plans = no_plans(rows.size)
        if (free := np.flatnonzero(~has_base)).size:
            assign(plans, free, plan_by_branching(assortment, rows[free], shadow_price, {}))
        if (known := np.flatnonzero(is_known)).size:
            found = plan_on_base(assortment, rows[known], base_days[known], shadow_price, {})
            assign(plans, known, found)
        if (unknown := np.flatnonzero(has_base & ~is_known)).size:
            assign(plans, unknown, plan_deliveries(assortment, rows[unknown], shadow_price))
        return plans

    def plans_within(self, rows: Rows, base_days: Floats, emissions: Floats) -> Plans:
        """The most profit that each product can make on this base, emitting no more than this."""
        assortment, has_base = self.assortment, self.has_base[rows]
        limit = np.minimum(emissions, assortment.input("emission_limit", rows))
        plans = no_plans(rows.size)
        if (free := np.flatnonzero(~has_base)).size:
            changes = {"emission_limit": limit[free]}
            assign(plans, free, plan_by_branching(assortment, rows[free], 0, changes))
        if (based := np.flatnonzero(has_base)).size:
            changes = {"emission_limit": limit[based]}
            found = plan_on_base(assortment, rows[based], base_days[based], 0, changes)
            assign(plans, based, found)
        return plans

    def on_bases_of(self, rows: Rows, plans: Plans) -> "Planner":
        """A planner that keeps the bases of these plans."""
        base_days = np.full(self.has_base.size, np.nan)
        base_days[rows] = plans["base_days"]
        return replace(self, fixed_bases=base_days)


class FirstPlans(NamedTuple):
    plans: Plans
    # Without the deliveries' members that have no plan.
    planner: Planner
    # The products that have no plan only because no base suits their whole delivery.
    lacks_common_base: Mask


def first_plans(planner: Planner, rows: Rows, can_have_base: Mask) -> FirstPlans:
    """The best plans without a cap. A product that has none leaves its delivery to the others."""
    plans = planner.plans(rows)
    planner = _allow_surplus_where_needed(planner, rows, plans, can_have_base)
    lacks_common_base = np.zeros(rows.size, bool)
    while True:
        assortment = planner.assortment
        # A best cycle near the longest that is tried shows that profit still rises with the cycle.
        is_unbounded = plans["cycle_time"] > assortment.horizon[rows] / 2
        plans["status"][is_unbounded & (plans["status"] == Status.OPTIMAL)] = Status.UNBOUNDED
        delivery = assortment.delivery[rows]
        failed = np.flatnonzero((plans["status"] != Status.OPTIMAL) & (delivery >= 0))
        if not failed.size:
            return FirstPlans(plans, planner, lacks_common_base)

        # One member without a plan fails its whole delivery. Planning each alone shows which.
        alone = replace(assortment, delivery=np.full_like(assortment.delivery, -1))
        status_alone = replace(planner, assortment=alone).plans(rows[failed])["status"]
        is_at_fault = (status_alone != Status.OPTIMAL) | (
            plans["status"][failed] == Status.UNBOUNDED
        )
        at_fault = failed[is_at_fault]
        clashing = failed[~np.isin(delivery[failed], delivery[at_fault])]
        lacks_common_base[clashing] = True

        assortment = assortment.without_deliveries_of(rows[np.concatenate([at_fault, clashing])])
        planner = replace(planner, assortment=assortment)
        is_left_behind = np.isin(assortment.delivery[rows], delivery[at_fault])
        assign(plans, is_left_behind, planner.plans(rows[is_left_behind]))


def _allow_surplus_where_needed(
    planner: Planner, rows: Rows, plans: Plans, can_have_base: Mask
) -> Planner:
    """Plans again, with units left over, the products whose whole cases cannot sell out in time.

    It changes `plans` in place, and returns a planner that gives those products a base.
    """
    is_stuck = (plans["status"] == Status.INFEASIBLE) & ~planner.has_base[rows]
    has_cases = planner.assortment.case_size[rows] > 0
    stuck = np.flatnonzero(is_stuck & has_cases & can_have_base[rows])
    if stuck.size:
        has_base = planner.has_base.copy()
        has_base[rows[stuck]] = True
        planner = replace(planner, has_base=has_base)
        assign(plans, stuck, planner.plans(rows[stuck]))
    return planner
