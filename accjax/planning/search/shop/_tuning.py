"""The best ordering rule for a product at a price and a cycle, from the engine's search for a shop.

Where deliveries are unevenly spaced, each distinct gap between them is simulated as a shop of its
own, with a rule of its own. The figures are then the mean of those shops, weighted by time.

Invariant: every simulation meets the same random numbers, so a plan's figures follow from its own
product's alone, and two plans differ by their decisions rather than by luck.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from accjax.engine import books_of_rules, shop_optima
from accjax.planning._products import Floats, Rows, ShopFigures, Texts
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._rhythms import LEAST_ORDER_COST
from accjax.problems import Arrays, ShopProblem, reasons_for
from accjax.scenario import RULE_RESULTS, Choices, Status, default_number, number_in

# 1 + 2 + 4: no week has more distinct gaps between its deliveries.
MOST_GAPS = 3
# In the place of a price or a cycle that the search is to choose.
FREE = 0.0
# The shops of one product meet the same customers, so their errors add up as their profits do.
_YEARLY = ("profit", "profit_error", "emissions", "carbon_cost", "fill_rate")
_PER_CYCLE = ("order_quantity", "waste")


class Gaps(NamedTuple):
    """Each plan's distinct gaps between deliveries, in days, and their shares of the time.

    Both have `MOST_GAPS` columns, and the first is always in use.
    """

    days: Floats
    share: Floats

    @classmethod
    def even(cls, days: Floats) -> "Gaps":
        """One cycle, or for one of 3.5 days as many of 3 as of 4."""
        shorter = np.floor(days + 1e-9)
        part_longer = np.where(days - shorter > 1e-9, days - shorter, 0)
        share_longer = part_longer * (shorter + 1) / np.maximum(days, 1)
        unused = np.zeros(days.size)
        return cls(
            np.column_stack([shorter, shorter + 1, unused]),
            np.column_stack([1 - share_longer, share_longer, unused]),
        )

    @classmethod
    def weekly(cls, gaps: Floats) -> "Gaps":
        """From the gap that follows each weekday's delivery, or 0."""
        lengths = np.arange(1.0, 8)
        share = (gaps[:, :, None] == lengths).sum(axis=1) * lengths / 7
        used = np.argsort(-share, axis=1, kind="stable")[:, :MOST_GAPS]
        return cls(lengths[used], np.take_along_axis(share, used, axis=1))

    def replaced(self, where: Any, others: "Gaps") -> "Gaps":
        return Gaps(*(np.where(where[:, None], b, a) for a, b in zip(self, others, strict=True)))


@dataclass(frozen=True)
class Tuner:
    assortment: Assortment
    shop: ShopFigures

    @property
    def case_size(self) -> Floats:
        """The simulation counts whole units."""
        return np.maximum(self.assortment.case_size.round(), 1)

    def plans(self, rows: Rows, price: Floats, gaps: Gaps, shadow_price: float) -> Arrays:
        """The rules with the most profit less `shadow_price` times emissions.

        A price that is given need not keep the limits. With several gaps it must be given. The
        rules' figures, and `gap`, have a column for each gap. `orders` counts those above 0 in a
        year.
        """
        plan, place = np.nonzero(gaps.share > 0)
        parts = self._tuned(rows[plan], price[plan], gaps.days[plan, place], shadow_price)
        share, cycle = gaps.share[plan, place], parts["cycle_time"]

        def mean(figure: Floats) -> Floats:
            return np.asarray(np.bincount(plan, share * figure, rows.size), float)

        plans = {name: mean(parts[name]) for name in _YEARLY}
        plans["cycle_time"] = 1 / mean(1 / cycle)
        plans |= {name: mean(parts[name] / cycle) * plans["cycle_time"] for name in _PER_CYCLE}
        plans["orders"] = mean(parts["ordering_expense"]) / self._cost_of_an_order(rows)
        plans["price"] = parts["price"][place == 0]
        plans["status"] = np.full(rows.size, Status.OPTIMAL, np.int8)
        fails = parts["status"] != Status.OPTIMAL
        plans["status"][plan[fails]] = parts["status"][fails]
        by_gap = {"gap": (365 * cycle).round(), "gap_order": parts["order_quantity"]}
        for name, figure in (by_gap | {name: parts[name] for name in RULE_RESULTS}).items():
            plans[name] = np.full((rows.size, MOST_GAPS), np.nan)
            plans[name][plan, place] = figure
        plans["binding_limits"] = parts["binding_limits"][place == 0].astype(np.int8)
        return plans

    def _tuned(self, rows: Rows, price: Floats, days: Floats, shadow_price: float) -> Arrays:
        names: tuple[str, ...] = (*_YEARLY, *_PER_CYCLE, *RULE_RESULTS, "price", "cycle_time")
        names += ("ordering_expense", "binding_limits", "status")
        parts = {name: np.full(rows.size, np.nan) for name in names}
        changes = {"fixed_price": np.where(price > 0, price, self._input("fixed_price", rows))}
        for limit in ("min_price", "max_price"):
            changes[limit] = np.where(price > 0, default_number(limit), self._input(limit, rows))
        cycle_days, case_size = np.where(days == FREE, np.nan, days), self.case_size[rows]

        for places, choices, inputs in self._batches(rows, changes):
            cases, size = case_size[places], rows[places].size
            priced = _with_dearer_carbon(inputs, shadow_price)
            found = shop_optima(
                choices, priced, size, case_size=cases, cycle_days=cycle_days[places]
            )
            if shadow_price:
                # The shadow price only steers the search. Nobody pays it.
                found |= books_of_rules(choices, inputs, found, cases)
            for name, column in parts.items():
                column[places] = found[name]
        return parts

    def why_no_rule(self, rows: Rows, status: Any) -> Texts:
        """The reason for each of these statuses."""
        reasons = np.full(rows.size, "", object)
        for places, choices, inputs in self._batches(rows, {}):
            own, problem = status[places], ShopProblem(choices)
            texts = np.array([" ".join(problem.advice(Status(each))) for each in own], object)
            for _, breaks_rule, explain in reasons_for(inputs, choices, own == Status.INVALID):
                texts[breaks_rule] = [*map(explain, np.flatnonzero(breaks_rule).tolist())]
            reasons[places] = texts
        return reasons

    def shop_inputs(self, rows: Rows) -> dict[str, Any]:
        """What the engine needs for a shop, beyond the inputs for certain demand."""
        shop = self.shop
        return {
            "dispersion": shop.dispersion[rows],
            # The simulation cannot deliver on the day of the order.
            "lead_time": np.maximum(shop.lead_time[rows], 1 / 365),
            "newest_first": shop.newest_first[rows],
            "min_fill_rate": shop.min_fill_rate[rows],
            "lost_sale_cost": shop.lost_sale_cost[rows],
            "seed": shop.seed,
            "order_cost": np.maximum(self._input("order_cost", rows), LEAST_ORDER_COST),
        }

    def _cost_of_an_order(self, rows: Rows) -> Floats:
        """On the day of its delivery. It is paid `advance_period` before."""
        growth = np.exp(self._input("discount_rate", rows) * self._input("advance_period", rows))
        return np.asarray(self.shop_inputs(rows)["order_cost"] * growth)

    def _input(self, name: str, rows: Rows) -> Floats:
        return self.assortment.input(name, rows)

    def _batches(
        self, rows: Rows, changes: Mapping[str, Any]
    ) -> Iterator[tuple[Rows | slice, Choices, Arrays]]:
        changes = {**self.shop_inputs(rows), **changes}
        for places, choices, inputs in self.assortment.batches(rows, changes):
            choices = choices.using(["dispersion"])
            yield places, choices, {n: np.asarray(number_in(inputs, n)) for n in choices.inputs}


def _with_dearer_carbon(inputs: Arrays, rise: float) -> Arrays:
    prices = inputs.keys() & {"carbon_price", "carbon_sale_price"}
    return inputs | {name: inputs[name] + rise for name in prices}
