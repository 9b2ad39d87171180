"""What an order depends on, as plain arrays with a row for each product.

Days are whole, and count from the day of the order, which is 0. Stock is counted before that day's
sales. Money is for one unit, net of VAT.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax.planning._products import Floats, Rows

Days = NDArray[np.int64]
# A table by age has this many entries. It is exact for a shelf life of so many days, and for a
# linear law. More would follow a user's own law more closely over a long life, and take memory.
TABULATED_AGES = 64


def days_between_ages(life: Floats) -> Floats:
    """The step of a table by age: a day, or more if the table would end before the shelf life."""
    return np.where(np.isfinite(life), np.maximum((life - 1) / (TABULATED_AGES - 1), 1), 1)


class Goods(NamedTuple):
    """What does not change from one order to the next."""

    price: Floats
    unit_cost: Floats
    disposal_cost: Floats
    lost_sale_cost: Floats
    holding_cost: Floats  # for a day
    life: Floats  # the days on which a unit can be sold, or inf
    newest_first: Floats
    min_fill_rate: Floats
    case_size: Floats  # 1 for single units
    min_order: Floats
    max_order: Floats
    # By age, in steps of `days_between_ages`: the chance that a customer buys a unit of that age,
    # and that it spoils within the day. The last entry holds for all later ages.
    buying_chance: Floats
    spoiling_chance: Floats

    def part(self, rows: Any) -> "Goods":
        return Goods._make(each[rows] for each in self)

    def chances_at(self, ages: Floats) -> tuple[Floats, Floats]:
        """Of buying and of spoiling, for a row of ages for each product."""
        return self._look_up(self.buying_chance, ages), self._look_up(self.spoiling_chance, ages)

    def _look_up(self, table: Floats, ages: Floats) -> Floats:
        last = table.shape[1] - 1
        position = np.clip(ages / days_between_ages(self.life)[:, None], 0, last)
        below = position.astype(np.intp)
        low = np.take_along_axis(table, below, axis=1)
        high = np.take_along_axis(table, np.minimum(below + 1, last), axis=1)
        return np.asarray(low + (position - below) * (high - low))


class Demand(NamedTuple):
    # For each coming day, the mean demand for fresh stock. It is 0 on a closing day.
    customers: Floats
    # The standard error of each day's mean, as a share of it. All days err in the same direction.
    # One column stands for all days.
    error: Floats
    # The variance of a day's demand over its mean. At 0, demand is certain and has no error.
    dispersion: Floats

    def part(self, rows: Any) -> "Demand":
        return Demand._make(each[rows] for each in self)


class Stock(NamedTuple):
    """A column for each batch, on the shelf or under way, in any order. A batch may be empty."""

    units: Floats
    # The day on which it reaches the shelf: 0 or less if it is there.
    arrival: Floats
    # The last day on which it can be sold, or inf.
    last_day: Floats

    def part(self, rows: Any) -> "Stock":
        return Stock._make(each[rows] for each in self)


class Orders(NamedTuple):
    """Each product's order, and what it is expected to bring. Demand is counted in customers."""

    quantity: Floats
    # Over the days that the order covers, the share of customers who find stock.
    fill_rate: Floats
    # The customers who find no stock before the order arrives.
    lost_before: Floats
    # The units by which `max_order` has cut the order, and by which `min_order` has raised it.
    cut: Floats
    raised: Floats
    # The units that those days' customers would buy from this order, if it were all the stock.
    demand: Floats
    # The units of the order that will spoil or expire.
    waste: Floats

    def assign(self, rows: Rows, others: "Orders") -> None:
        for column, values in zip(self, others, strict=True):
            column[rows] = values
