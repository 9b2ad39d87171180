"""`Shelves`: the stock of some products on every path of demand, while the days go by.

A day is that of the model under random demand: the delivery, the order, the customers, and the
evening's waste. But goods are divisible here, so a batch spoils by its mean share.
"""

from copy import copy
from typing import Self

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.replenishment._look_ahead import LookAhead
from accjax.planning.replenishment._paths import Amounts, Paths, scores_of_refusals

# In days. It stands in for the life of a good that keeps, where that is multiplied by its demand.
_LONGEST_LIFE = 1e5


class Shelves:
    """Amounts have a row for each of the `rows` of the look-ahead, and a column for each path."""

    def __init__(self, ahead: LookAhead, rows: Rows) -> None:
        self.ahead, self.rows = ahead, rows
        self._type = ahead.paths.of_oldest.dtype
        # For each batch, on the shelf or under way. None is changed in place, so copies share them.
        self.units = [self.everywhere(units[rows]) for units in ahead.units]
        self._is_filled = np.asarray(ahead.units[:, rows].any(axis=1))
        self._bought, self._held = self.zeros(), self.zeros()
        # By batch, as a mean over the paths.
        self._wasted = np.zeros((len(self.units), len(rows)))
        # A customer buys a whole unit, or a part of one if it is weighed.
        self._purchase = self.column(np.minimum(ahead.dispersion[rows], 1))
        self._keeps_books = True
        self._has_newest_first = ahead.goods.newest_first[rows].any()

    def zeros(self) -> Amounts:
        return np.zeros((len(self.rows), self.ahead.paths.of_oldest.shape[2]), self._type)

    def column(self, values: Floats) -> Amounts:
        """One value for each product, in a shape that goes with all its paths."""
        return values.astype(self._type)[:, None]

    def everywhere(self, values: Floats) -> Amounts:
        return self.zeros() + self.column(values)

    def batches_left(self, day: int) -> list[int]:
        """Those that some product may still have on this day, from the oldest."""
        is_unexpired = (self.ahead.last_day[:, self.rows] >= day).any(axis=1)
        return list(np.flatnonzero(is_unexpired & self._is_filled))

    def place_order(self, number: int, units: Amounts) -> None:
        self._bought += units
        for batch, numbers in enumerate(self.ahead.order_number[:, self.rows]):
            if (is_this_order := numbers == number).any():
                self.units[batch] = self.units[batch] + units * is_this_order[:, None]
                self._is_filled[batch] = True

    def projected(self, days: range) -> Self:
        """A copy, after these days of mean demand. It keeps no books."""
        twin = copy(self)
        twin.units, twin._is_filled = list(self.units), self._is_filled.copy()
        twin._keeps_books = False
        for day in days:
            twin.trade(day, self.ahead.mean_path)
        return twin

    def trade(self, day: int, paths: Paths) -> Amounts:
        """Lets one day pass. Returns the customers who find nothing."""
        ahead, rows = self.ahead, self.rows
        is_on_shelf = ahead.is_on_shelf[:, day, rows]
        batches = np.flatnonzero(is_on_shelf.any(axis=1) & self._is_filled).tolist()
        is_everywhere = np.asarray(is_on_shelf.all(axis=1))
        chance = ahead.buying_chance[:, day, rows, None].astype(self._type)
        spoiling = ahead.spoiling_chance[:, day, rows]
        if ahead.is_certain:
            # Sales and decay go on side by side, so half of the day's decay comes before the sales.
            spoiling = 1 - np.sqrt(1 - spoiling)
            self._throw_away(batches, spoiling)

        def on_shelf(batch: int) -> Amounts:
            units = self.units[batch]
            return units if is_everywhere[batch] else units * is_on_shelf[batch, :, None]

        def serve(customers: Amounts, in_order: list[int]) -> Amounts:
            waiting = customers.astype(self._type, copy=False)
            for batch in in_order:
                if not ahead.has_refusals:
                    sold = np.minimum(on_shelf(batch), waiting)
                    waiting = waiting - sold
                elif paths is ahead.mean_path:
                    sold, waiting = _mean_sales(on_shelf(batch), waiting, chance[batch])
                else:
                    scores = scores_of_refusals(day, ahead.last_day[batch, rows])
                    sold, waiting = _drawn_sales(
                        on_shelf(batch), waiting, chance[batch], scores, self._purchase
                    )
                self.units[batch] = self.units[batch] - sold
            return waiting

        lost = serve(paths.of_oldest[day, rows], batches)
        if self._has_newest_first:
            lost = lost + serve(paths.of_newest[day, rows], batches[::-1])
        # A batch that has sold out on every path takes no more time.
        self._is_filled[batches] = [self.units[batch].any() for batch in batches]
        batches = [batch for batch in batches if self._is_filled[batch]]
        for batch in batches if self._keeps_books else ():
            self._held += on_shelf(batch)
        self._throw_away(batches, np.where(ahead.last_day[:, rows] == day, 1, spoiling))
        return lost

    def _throw_away(self, batches: list[int], shares: Floats) -> None:
        has_waste, columns = np.asarray(shares.any(axis=1)), shares[:, :, None].astype(self._type)
        for batch in batches:
            if has_waste[batch]:
                waste = self.units[batch] * columns[batch]
                self.units[batch] = self.units[batch] - waste
                if self._keeps_books:
                    self._wasted[batch] += mean_of(waste)

    def _sold_off(self, day: int) -> tuple[Floats, Floats]:
        """All waste by batch, and the later customers, if mean demand takes what is then left."""
        ahead, rows = self.ahead, self.rows
        daily_customers = ahead.customers_before[-1, rows] / ahead.deliveries[-1]
        wasted, later_customers = self._wasted.copy(), self.zeros()
        for batch in self.batches_left(day):
            chance = ahead.buying_chance[batch, day, rows]
            days_left = np.clip(ahead.last_day[batch, rows] + 1 - day, 0, _LONGEST_LIFE)
            still_to_come = np.maximum(
                self.column(daily_customers * days_left) - later_customers, 0
            )
            served = np.minimum(self.units[batch] / self.column(chance), still_to_come)
            later_customers += served
            wasted[batch] += mean_of(self.units[batch]) - mean_of(served) * chance
        return wasted, mean_of(later_customers)

    def waste_of_order(self, day: int) -> Floats:
        """Of today's order, until the morning of this day and afterwards."""
        is_of_order = self.ahead.order_number[:, self.rows] == 0
        return np.asarray(np.maximum(self._sold_off(day)[0].sum(axis=0, where=is_of_order), 0))

    def profit(self, day: int) -> Floats:
        """The mean over the paths until the morning of this day, without the cost of lost sales.

        What is left then counts as sold if mean demand takes it before it expires, and else as
        waste. Its customers would have bought fresh stock instead, so that margin is taken off.
        """
        ahead, rows = self.ahead, self.rows
        goods = ahead.goods.part(rows)
        by_batch, later_customers = self._sold_off(day)
        wasted = by_batch.sum(axis=0)
        bought = mean_of(self._bought)
        sold = ahead.units[:, rows].sum(axis=0) + bought - wasted
        # Holding is charged on the closing stock, and on half of a day's sales.
        price = goods.price - goods.holding_cost / 2
        margin_of_fresh = ahead.covers[0].buying_chance[rows] * (price - goods.unit_cost)
        return np.asarray(
            price * sold
            - goods.unit_cost * bought
            - goods.disposal_cost * wasted
            - goods.holding_cost * mean_of(self._held)
            - margin_of_fresh * later_customers
        )


def _mean_sales(units: Amounts, customers: Amounts, chance: Amounts) -> tuple[Amounts, Amounts]:
    """The units that a batch sells, and the customers who come after it has sold out."""
    served = np.minimum(customers, units / chance)
    return np.minimum(served * chance, units), customers - served


def _drawn_sales(
    units: Amounts, customers: Amounts, chance: Amounts, scores: Amounts, purchase: Amounts
) -> tuple[Amounts, Amounts]:
    """The same, with refusals from the normal approximation of the binomial distribution.

    Of k buyers among n customers, the u-th stands on average in place u·(n + 1)/(k + 1). Demand is
    counted in units, of which each customer wants the `purchase`.
    """
    mean_refusals = customers * ((1 - chance) / purchase)
    refusals = purchase * np.rint(mean_refusals + np.sqrt(mean_refusals * chance) * scores)
    buyers = customers - np.minimum(np.maximum(refusals, 0), customers)
    served = units * (customers + purchase) / (buyers + purchase)
    return np.minimum(units, buyers), np.maximum(customers - served, 0)


def mean_of(amounts: Amounts) -> Floats:
    """Over the paths."""
    return np.asarray(amounts.mean(axis=1, dtype=float))
