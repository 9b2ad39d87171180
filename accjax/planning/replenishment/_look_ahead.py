"""`LookAhead`: all that stays the same while different orders are tried on the coming days.

Invariant: each product's batches stand in the order in which they expire, and the orders that are
still to be placed have their places among them.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats
from accjax.planning.replenishment._inputs import Demand, Goods, Stock
from accjax.planning.replenishment._paths import Paths, mean_path, sample_paths

# Stock is divided by the chances that it sells and that it survives. They are this at least.
_LEAST_CHANCE = 1e-6
# A limit within this much of a whole number of cases is that number.
_ROUNDING = 1e-9


class Cover(NamedTuple):
    """The days from one delivery until the next, if that delivery were the only stock."""

    customers: Floats  # who come before it expires
    # Means over those customers: their chance to buy, and the units to order for each.
    buying_chance: Floats
    units_each: Floats
    # The share of the delivery that would be unspoilt when the last of them comes.
    survival: Floats


class LookAhead:
    """For products whose deliveries come on the same days, and whose demand is of the same kind.

    It ends on the morning of the last of the `deliveries`. The axes of its tables are those of
    batch, day and product that they need, in that order.
    """

    def __init__(self, goods: Goods, demand: Demand, stock: Stock, deliveries: list[int]) -> None:
        self.goods, self.deliveries = goods, deliveries
        self.size = len(goods.life)
        self.is_certain = not demand.dispersion.any()
        self.fewest_cases = np.maximum(np.ceil(goods.min_order / goods.case_size - _ROUNDING), 1)
        self.most_cases = np.floor(goods.max_order / goods.case_size + _ROUNDING)
        self._line_up_batches(stock)
        self._tabulate_ageing()

        days = deliveries[-1]
        customers, error = demand.customers[:, :days], demand.error[:, :days]
        self.customers_before = running_totals(customers)
        self._errors_before = running_totals(customers * error)
        ends = deliveries[1:]
        self.covers = [
            self._cover(customers[:, a:b]) for a, b in zip(deliveries, ends, strict=False)
        ]
        self.mean_path: Paths = mean_path(customers, goods.newest_first)
        self.paths, self.dispersion = self.mean_path, demand.dispersion
        if not self.is_certain:
            self.paths = sample_paths(
                Demand(customers, error, demand.dispersion), goods.newest_first
            )
        self.has_refusals = bool((goods.buying_chance < 1).any())

    def deviation(self, first: int, end: int) -> Floats:
        """The standard deviation of the demand from the `first` day until before the `end`."""
        mean = self.customers_before[end] - self.customers_before[first]
        error = self._errors_before[end] - self._errors_before[first]
        return np.asarray(np.sqrt(self.dispersion * mean + error**2))

    def _line_up_batches(self, stock: Stock) -> None:
        life = self.goods.life[:, None]
        ordered_for = np.tile(self.deliveries[:-1], (self.size, 1))
        is_stocked = (stock.units > 0) & (stock.last_day >= 0)
        units = np.hstack([np.where(is_stocked, stock.units, 0), np.zeros(ordered_for.shape)])
        arrival = np.hstack([np.where(is_stocked, stock.arrival, 0), ordered_for])
        last_day = np.hstack([np.where(is_stocked, stock.last_day, -1), ordered_for + life - 1])
        # Empty batches come first, and as many as every product has are left out.
        always_empty = (~is_stocked).sum(axis=1).min()
        order = np.lexsort((arrival, last_day))[:, always_empty:]
        self.units, self.arrival, self.last_day = (
            np.take_along_axis(each, order, axis=1).T for each in (units, arrival, last_day)
        )
        # 0 for today's order, 1 for the next, and so on. Below 0 for what is there or under way.
        self.order_number = order.T - stock.units.shape[1]

    def _tabulate_ageing(self) -> None:
        days = np.arange(self.deliveries[-1] + 1, dtype=float)[:, None]
        arrival, last_day, life = self.arrival[:, None], self.last_day[:, None], self.goods.life
        # A batch is as old as its date says, whenever it came.
        with np.errstate(invalid="ignore"):
            first_day = np.where(np.isfinite(life + last_day), last_day - life + 1, arrival)
        ages: Floats = days - first_day
        chances = self.goods.chances_at(ages.reshape(-1, self.size).T)
        buying, spoiling = (each.T.reshape(ages.shape) for each in chances)
        self.is_on_shelf = (arrival <= days) & (days <= last_day)
        self.buying_chance = np.maximum(buying, _LEAST_CHANCE)
        self.spoiling_chance = np.where(self.is_on_shelf, spoiling, 0)

    def _cover(self, customers: Floats) -> Cover:
        """`customers` are those of its days."""
        ages = np.zeros(customers.shape) + np.arange(customers.shape[1], dtype=float)
        buying, spoiling = self.goods.chances_at(ages)
        served = np.where(ages < self.goods.life[:, None], customers, 0)
        survival = np.maximum(np.cumprod(1 - spoiling, axis=1), _LEAST_CHANCE)
        total = served.sum(axis=1)

        def mean(values: Floats) -> Floats:
            weighted = (served * values).sum(axis=1)
            return np.asarray(
                np.divide(weighted, total, out=np.ones(self.size), where=weighted > 0)
            )

        least_survival = survival.min(axis=1, where=served > 0, initial=1)
        return Cover(total, mean(buying), mean(buying / survival), least_survival)


def running_totals(by_day: Floats) -> Floats:
    """From a table by product and day to one by day and product, of the sums over earlier days."""
    return np.vstack([np.zeros(len(by_day)), np.cumsum(by_day, axis=1).T])
