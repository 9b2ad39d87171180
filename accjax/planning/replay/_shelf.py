"""`Shelf`: one rule's stock of every product, as the days of the replay go by.

A day is that of the model under random demand: the delivery, the order, the customers, and the
evening's waste. Goods are divisible, so a batch sells and spoils its mean share.

Invariant: each unit that has arrived is sold, thrown away or still on the shelf.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.replenishment import Goods, Stock

# Stock is divided by the chance that it sells, which is this at least.
_LEAST_CHANCE = 1e-6


class Flows(NamedTuple):
    """For each product and day."""

    delivered: Floats
    sold: Floats
    wasted: Floats
    # Customers who found no stock.
    lost: Floats
    # The units on which holding is charged: the closing stock, and half of the day's sales.
    held: Floats


class Shelf:
    def __init__(self, goods: Goods, days: int, last_arrival: int) -> None:
        self._goods = goods
        # A column for each day of arrival, which is also the order of expiry.
        self._units = np.zeros((len(goods.life), max(days, last_arrival + 1)))
        self.flows = Flows._make(np.zeros((len(Flows._fields), len(goods.life), days)))

    def order(self, rows: Rows, arrival: Rows, units: Floats) -> None:
        self._units[rows, arrival] += units

    def stock(self, rows: Rows, day: int) -> Stock:
        """On the shelf and under way, with days that count from this morning."""
        units = self._units[rows]
        most_batches = max(np.count_nonzero(units, axis=1).max(), 1)
        arrival = np.argsort(units == 0, axis=1, kind="stable")[:, :most_batches]
        last_day = arrival + self._goods.life[rows, None] - 1
        return Stock(
            np.take_along_axis(units, arrival, 1), (arrival - day).astype(float), last_day - day
        )

    def trade(self, day: int, customers: Floats) -> None:
        goods, flows = self._goods, self.flows
        flows.delivered[:, day] = self._units[:, day]
        oldest = int(max(day + 1 - goods.life.max(), 0))
        on_shelf = self._units[:, oldest : day + 1]
        ages = np.broadcast_to(day - np.arange(oldest, day + 1.0), on_shelf.shape)
        buying_chance, spoiling_chance = goods.chances_at(ages)
        buying_chance = np.maximum(buying_chance, _LEAST_CHANCE)

        in_the_morning = on_shelf.sum(1)
        of_newest = customers * goods.newest_first
        flows.lost[:, day] = _serve(customers - of_newest, on_shelf, buying_chance)
        flows.lost[:, day] += _serve(of_newest, on_shelf[:, ::-1], buying_chance[:, ::-1])
        flows.sold[:, day] = in_the_morning - on_shelf.sum(1)
        flows.held[:, day] = on_shelf.sum(1) + flows.sold[:, day] / 2

        wasted = on_shelf * np.where(ages + 1 >= goods.life[:, None], 1, spoiling_chance)
        on_shelf -= wasted
        flows.wasted[:, day] = wasted.sum(1)


def _serve(customers: Floats, batches: Floats, buying_chance: Floats) -> Floats:
    """Takes their purchases from the `batches`, from the first. Returns those who find nothing."""
    # A unit meets 1/chance customers before one of them buys it.
    room = batches / buying_chance
    still_waiting = np.maximum(customers[:, None] - (room.cumsum(1) - room), 0)
    batches[:] = np.maximum(room - still_waiting, 0) * buying_chance
    return np.asarray(np.maximum(customers - room.sum(1), 0))
