"""The best plan under the rules: which search each product needs, and which have no plan."""

from dataclasses import replace

import numpy as np

from accjax.engine import Arrays
from accjax.planning._assortment import Assortment, Mask, Rows, no_plans, picked, put
from accjax.planning._branching import plan_by_branching
from accjax.planning._deliveries import plan_deliveries
from accjax.planning._multiples import plan_on_base
from accjax.planning._products import Floats
from accjax.scenario import Status


class Ordering:
    """Plans the products again and again, at shadow prices or under limits of their own."""

    def __init__(self, goods: Assortment, has_base: Mask, kept_bases: Floats | None = None) -> None:
        self.goods = goods
        # Whether the cycle is a multiple of a base, so that cases may leave a surplus.
        self.has_base = has_base
        # In days, for each row of the list, where the bases are not to be searched for.
        self.kept_bases = kept_bases

    def plans(self, rows: Rows, shadow: float = 0.0) -> Arrays:
        goods, plans = self.goods, no_plans(rows.size)
        has_base = self.has_base[rows]
        is_known = has_base & goods.whole_days & (goods.delivery[rows] < 0)
        days = np.ones(rows.size)
        if self.kept_bases is not None:
            is_known, days = has_base, self.kept_bases[rows]
        if (at := np.flatnonzero(~has_base)).size:
            put(plans, at, plan_by_branching(goods, rows[at], shadow, {}))
        if (at := np.flatnonzero(is_known)).size:
            put(plans, at, plan_on_base(goods, rows[at], days[at], shadow, {}))
        if (at := np.flatnonzero(has_base & ~is_known)).size:
            put(plans, at, plan_deliveries(goods, rows[at], shadow))
        return plans

    def on_bases_of(self, rows: Rows, plans: Arrays) -> "Ordering":
        days = np.full(self.has_base.size, np.nan)
        days[rows] = plans["base_days"]
        return Ordering(self.goods, self.has_base, days)

    def plans_within(self, rows: Rows, base_days: Floats, emissions: Floats) -> Arrays:
        """The most profit that each product can make on this base, emitting no more than this."""
        plans, has_base = no_plans(rows.size), self.has_base[rows]
        limit = np.minimum(emissions, self.goods.value("emission_limit", rows))
        if (at := np.flatnonzero(~has_base)).size:
            changes = {"emission_limit": limit[at]}
            put(plans, at, plan_by_branching(self.goods, rows[at], 0, changes))
        if (at := np.flatnonzero(has_base)).size:
            changes = {"emission_limit": limit[at]}
            put(plans, at, plan_on_base(self.goods, rows[at], base_days[at], 0, changes))
        return plans

    def first_plans(self, rows: Rows, is_plain: Mask, horizon: Floats) -> tuple[Arrays, Mask]:
        """The plans, and who has none only because no base suits the whole delivery.

        A product without a plan leaves its delivery to the others. One that `is_plain` may have
        a surplus. One whose cycle nears its `horizon` would like a longer one still.
        """
        plans, clashes = self.plans(rows), np.zeros(rows.size, bool)
        is_stuck = (plans["status"] == Status.INFEASIBLE) & ~self.has_base[rows]
        may_have_surplus = is_plain[rows] & (self.goods.case_size[rows] > 0)
        if (at := np.flatnonzero(is_stuck & may_have_surplus)).size:
            self.has_base[rows[at]] = True
            put(plans, at, self.plans(rows[at]))
        while True:
            is_endless = plans["cycle_time"] > horizon[rows] / 2
            plans["status"][is_endless & (plans["status"] == Status.OPTIMAL)] = Status.UNBOUNDED
            delivery = self.goods.delivery[rows]
            at = np.flatnonzero((plans["status"] != Status.OPTIMAL) & (delivery >= 0))
            if not at.size:
                return plans, clashes
            alone = replace(self.goods, delivery=np.full_like(self.goods.delivery, -1))
            fits_alone = Ordering(alone, self.has_base).plans(rows[at])["status"] == Status.OPTIMAL
            leaves = at[~fits_alone | (plans["status"][at] == Status.UNBOUNDED)]
            clashing = at[~np.isin(delivery[at], delivery[leaves])]
            clashes[clashing] = True
            self.leave_out(rows[np.concatenate([leaves, clashing])])
            others = np.isin(self.goods.delivery[rows], delivery[leaves])
            put(plans, others, self.plans(rows[others]))

    def leave_out(self, rows: Rows) -> None:
        """The other members of their deliveries take over their shares."""
        goods = self.goods
        stays = goods.delivery >= 0
        before = np.bincount(goods.delivery[stays], goods.delivery_share[stays])
        stays[rows] = False
        after = np.bincount(goods.delivery[stays], goods.delivery_share[stays])
        own, share = goods.delivery[stays], np.zeros(stays.size)
        share[stays] = goods.delivery_share[stays] * before[own] / after[own]
        self.goods = replace(
            goods, delivery=np.where(stays, goods.delivery, -1), delivery_share=share
        )


def chosen(is_first: Mask, first: Arrays, second: Arrays) -> Arrays:
    plans = {name: each.copy() for name, each in second.items()}
    put(plans, is_first, picked(first, is_first))
    return plans


def profits(plans: Arrays) -> Floats:
    return plans["profit"] - plans["delivery_expense"]
