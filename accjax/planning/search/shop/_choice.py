"""The best plans on the menu: for each product, each shared delivery, and under a cap.

Method: enumeration. A supplier comes once in each base cycle, and a product on that delivery may
take any of its plans whose cycle is a multiple of the base (joint replenishment; Goyal 1974).

Invariant: no other choice from the menu, on the bases listed here, has a higher value, which is
profit less a shadow price times emissions.
"""

from dataclasses import dataclass

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._knapsack import Items, Knapsack, best_choice
from accjax.planning.search._planner import Planner
from accjax.planning.search._plans import Plans, best_in_group, net_profit, no_plans, take
from accjax.planning.search.shop._menu import Menu
from accjax.scenario import DAY_SLACK, MOST_CYCLE_DAYS, Status

# In days. Beyond two weeks, neighbours differ by a sixth: closer ones would differ by less than
# the simulation can tell.
_BASES = np.array(
    [*range(1, 15), 16, 18, 21, 24, 28, 32, 35, 42, 49, 56, 63, 70, 84, 98, 112, 140, 182, 364.0]
)


def cycle_limits(assortment: Assortment, rows: Rows) -> tuple[Floats, Floats]:
    """In whole days. A cycle beyond the shelf life is allowed only if the shortest is."""
    shortest = np.maximum(np.ceil(365 * assortment.input("min_cycle_time", rows) - DAY_SLACK), 1)
    life = np.floor(365 * assortment.input("shelf_life", rows) + DAY_SLACK)
    stated = np.floor(365 * assortment.input("max_cycle_time", rows) + DAY_SLACK)
    return shortest, np.minimum(np.maximum(life, shortest), np.minimum(stated, MOST_CYCLE_DAYS))


def bases_of(assortment: Assortment, rows: Rows) -> Floats:
    """For each delivery, the bases that suit the cycles of its `rows`, rising, and then NaN."""
    rows = rows[assortment.delivery[rows] >= 0]
    delivery, (shortest, longest) = assortment.delivery[rows], cycle_limits(assortment, rows)
    longest_base = np.full(assortment.delivery.max(initial=-1) + 1, _BASES[-1])
    np.minimum.at(longest_base, delivery, longest)
    bases = np.minimum(_BASES, longest_base[:, None])
    is_unfit = np.diff(bases, prepend=0) == 0
    first_cycle = np.ceil(shortest[:, None] / bases[delivery]) * bases[delivery]
    np.logical_or.at(is_unfit, delivery, first_cycle > longest[:, None])
    return np.sort(np.where(is_unfit, np.nan, bases), axis=1)


@dataclass(frozen=True, kw_only=True)
class Chooser(Planner):
    """A planner that takes its plans from the menu. All `rows` of a delivery are asked together."""

    menu: Menu
    bases: Floats

    def plans(self, rows: Rows, shadow_price: float = 0.0) -> Plans:
        base_days = self.best_bases(rows, shadow_price)
        return self._best(rows, base_days, self._values(shadow_price))

    def plans_within(self, rows: Rows, base_days: Floats, emissions: Floats) -> Plans:
        menu, limit = self.menu.plans, self._by_row(rows, emissions)
        profit = np.where(menu["emissions"] <= limit[menu["row"]], menu["profit"], -np.inf)
        return self._best(rows, base_days, profit)

    def best_bases(self, rows: Rows, shadow_price: float) -> Floats:
        """For each row, that of its delivery, or NaN. A product without any plan has no say."""
        delivery = self.assortment.delivery[rows]
        if not (delivery >= 0).any():
            return np.full(rows.size, np.nan)
        values = self._values_of_bases(rows, shadow_price)
        best = self.bases[np.arange(len(values)), values.argmax(axis=1)]
        return np.where(delivery >= 0, best[delivery], np.nan)

    def _values_of_bases(self, rows: Rows, shadow_price: float) -> Floats:
        assortment, menu, value = self.assortment, self.menu.plans, self._values(shadow_price)
        rows = rows[assortment.delivery[rows] >= 0]
        delivery, count = assortment.delivery[rows], len(self.bases)
        daily_cost = 365 * np.bincount(delivery, assortment.delivery_share[rows], count)
        has_plan = self.menu.has_plan[rows]

        values = np.full(self.bases.shape, -np.inf)
        for place, base in enumerate(self.bases.T):
            if (base <= menu["days"].max(initial=0)).any():
                fits = self._fit(rows, base[delivery])
                best = np.full(assortment.kind.size, -np.inf)
                np.maximum.at(best, menu["row"][fits], value[fits])
                total = np.bincount(delivery, np.where(has_plan, best[rows], 0), count)
                values[:, place] = np.where(np.isnan(base), -np.inf, total - daily_cost / base)
        return values

    def best_combination(
        self, rows: Rows, known: list[Plans], shadow_price: float, gap: float, cap: float
    ) -> tuple[Plans, float]:
        """As `_pareto_plans.best_combination`, with the menu's plans as the knapsack's items."""
        delivery, labels = self.assortment.delivery[rows], self.assortment.delivery_labels(rows)
        values = self._values_of_bases(rows, shadow_price)
        classes_by_delivery_and_base: list[list[list[int]]] = []
        product_of_class: list[int] = []
        base_of_class: list[float] = []
        for label in np.unique(labels):
            members, bases = np.flatnonzero(labels == label), np.full(1, np.nan)
            if (shared := delivery[members[0]]) >= 0:
                bases = self.bases[shared, values[shared] >= values[shared].max() - gap]
            first_classes = len(product_of_class) + members.size * np.arange(bases.size)
            classes = first_classes[:, None] + np.arange(members.size)
            classes_by_delivery_and_base.append(classes.tolist())
            product_of_class += np.tile(members, bases.size).tolist()
            base_of_class += np.repeat(bases, members.size).tolist()

        menu, row_of_class, base = self.menu.plans, rows[product_of_class], np.array(base_of_class)
        is_item = (menu["row"] == row_of_class[:, None]) & ~(menu["days"] % base[:, None] > 0)
        of_class, places = np.nonzero(is_item)
        plans = self._as_plans(places, base[of_class])
        items = Items(of_class, net_profit(plans), plans["emissions"])
        best_values = np.full(base.size, -np.inf)
        np.maximum.at(best_values, of_class, items.profit - shadow_price * items.emissions)
        products, gap = np.array(product_of_class), gap * (1 + 1e-6)
        knapsack = Knapsack(
            classes_by_delivery_and_base, products, best_values, cap, shadow_price, gap
        )
        taken = best_choice(knapsack, items)
        # Plans that are not on the menu may earn any amount.
        return known[0] if taken is None else take(plans, taken), np.inf

    def _values(self, shadow_price: float) -> Floats:
        return self.menu.plans["profit"] - shadow_price * self.menu.plans["emissions"]

    def _by_row(self, rows: Rows, figures: Floats) -> Floats:
        by_row = np.full(self.assortment.kind.size, np.nan)
        by_row[rows] = figures
        return by_row

    def _fit(self, rows: Rows, base_days: Floats) -> Mask:
        """The menu's plans that are of these rows, and suit their bases. Any cycle suits NaN."""
        menu = self.menu.plans
        is_asked = self._by_row(rows, np.ones(rows.size))[menu["row"]] == 1
        return np.asarray(
            is_asked & ~(menu["days"] % self._by_row(rows, base_days)[menu["row"]] > 0)
        )

    def _best(self, rows: Rows, base_days: Floats, value: Floats) -> Plans:
        row_of_plan = self.menu.plans["row"]
        places = np.flatnonzero(self._fit(rows, base_days) & (value > -np.inf))
        places = places[best_in_group(row_of_plan[places], value[places])]
        place_of_row = np.full(self.assortment.kind.size, -1)
        place_of_row[row_of_plan[places]] = places
        exists = place_of_row[rows] >= 0
        if not exists.any():
            return no_plans(rows.size) | {"days": np.full(rows.size, np.nan)}

        # A product without a plan holds another's figures, which its status marks as void.
        chosen = np.where(exists, place_of_row[rows], places[0])
        plans = self._as_plans(chosen, base_days)
        plans["status"][~exists] = Status.INFEASIBLE
        plans["value"] = np.where(exists, value[chosen] - plans["delivery_expense"], -np.inf)
        return plans | {"bound": plans["value"].copy()}

    def _as_plans(self, places: Rows, base_days: Floats) -> Plans:
        plans = no_plans(places.size) | take(self.menu.plans, places)
        share = self.assortment.delivery_share[plans["row"]]
        return plans | {
            "status": np.full(places.size, Status.OPTIMAL, np.int8),
            "base_days": base_days.copy(),
            "every": plans["days"] / base_days,
            "delivery_expense": np.nan_to_num(share * 365 / base_days),
        }
