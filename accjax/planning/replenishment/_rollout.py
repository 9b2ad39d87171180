"""What an order of a given size leads to, if later orders follow a simple base rule.

The base rule orders up to the demand until the delivery after, plus a safety factor times its
standard deviation, less a share of the stock that mean demand would leave unsold and unexpired. It
is close to the EWA rule (estimated withdrawal and ageing) of Broekmeulen and van Donselaar (2009).
Each later order is placed as many days ahead as today's.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.replenishment._look_ahead import LookAhead, running_totals
from accjax.planning.replenishment._paths import Amounts
from accjax.planning.replenishment._shelves import Shelves, mean_of


class BaseRule(NamedTuple):
    """An entry for each product."""

    safety_factor: Floats
    # The share of a new unit at which a unit that is left over counts.
    weight: Floats

    def part(self, rows: Rows) -> "BaseRule":
        return BaseRule(self.safety_factor[rows], self.weight[rows])


class LostCustomers(NamedTuple):
    """Those who find an empty shelf, as means over the paths."""

    before_delivery: Floats
    in_cover: Floats


def lost_customers(ahead: LookAhead, rows: Rows, cases: Floats) -> LostCustomers:
    """If so many `cases` of these products are ordered today."""
    shelves = _after_ordering(ahead, rows, cases)
    first, end = ahead.deliveries[:2]
    by_day = [mean_of(shelves.trade(day, ahead.paths)) for day in range(end)]
    lost_before = running_totals(np.column_stack(by_day))
    return LostCustomers(lost_before[first], lost_before[end] - lost_before[first])


def expected_profit(ahead: LookAhead, rows: Rows, cases: Floats, rule: BaseRule) -> Floats:
    """Over the whole look-ahead, if so many `cases` of these products are ordered today."""
    shelves, lost = _at_the_end(ahead, rows, cases, rule)
    return shelves.profit(ahead.deliveries[-1]) - ahead.goods.lost_sale_cost[rows] * lost


def expected_waste(ahead: LookAhead, cases: Floats, rule: BaseRule) -> Floats:
    """Of these `cases` themselves."""
    shelves, _ = _at_the_end(ahead, np.arange(ahead.size), cases, rule)
    return shelves.waste_of_order(ahead.deliveries[-1])


def _at_the_end(
    ahead: LookAhead, rows: Rows, cases: Floats, rule: BaseRule
) -> tuple[Shelves, Floats]:
    """The shelves after the whole look-ahead, and the mean of the customers who were lost."""
    shelves = _after_ordering(ahead, rows, cases)
    lead, *later, end = ahead.deliveries
    number_by_day = {delivery - lead: number for number, delivery in enumerate(later, 1)}
    lost = shelves.zeros()
    for day in range(end):
        if number := number_by_day.get(day):
            case_size = shelves.column(ahead.goods.case_size[rows])
            shelves.place_order(number, _base_rule(shelves, number, rule) * case_size)
        lost += shelves.trade(day, ahead.paths)
    return shelves, mean_of(lost)


def cases_by_base_rule(ahead: LookAhead, rows: Rows, rule: BaseRule) -> Floats:
    """What it would order today."""
    shelves = Shelves(ahead, rows)
    return _base_rule(shelves, 0, rule)[:, 0].astype(float)


def _after_ordering(ahead: LookAhead, rows: Rows, cases: Floats) -> Shelves:
    shelves = Shelves(ahead, rows)
    shelves.place_order(0, shelves.everywhere(cases * ahead.goods.case_size[rows]))
    return shelves


def _base_rule(shelves: Shelves, number: int, rule: BaseRule) -> Amounts:
    """The cases for the delivery of this `number`, given the shelves on the day of its order."""
    ahead, rows, column = shelves.ahead, shelves.rows, shelves.column
    first, end = ahead.deliveries[number : number + 2]
    today, cover = first - ahead.deliveries[0], ahead.covers[number]

    # Both in customers.
    level = cover.customers[rows] + rule.safety_factor * ahead.deviation(today, end)[rows]
    level = np.where(cover.customers[rows] > 0, level, 0)
    leftovers = _customers_served(shelves.projected(range(today, first)), first, end)

    cases_each = cover.units_each[rows] / ahead.goods.case_size[rows]
    cases = np.ceil((column(level) - column(rule.weight) * leftovers) * column(cases_each))
    allowed = np.clip(cases, column(ahead.fewest_cases[rows]), column(ahead.most_cases[rows]))
    return np.asarray(allowed * (cases > 0))


def _customers_served(shelves: Shelves, first: int, end: int) -> Amounts:
    """How many the stock can serve from the `first` day on.

    A batch that expires before the `end` serves only those who come in time and take the oldest.
    """
    ahead, rows = shelves.ahead, shelves.rows
    oldest_first = 1 - ahead.goods.newest_first[rows]
    served = shelves.zeros()
    for batch in shelves.batches_left(first):
        expiry = ahead.last_day[batch, rows] + 1
        until = np.clip(expiry, first, end).astype(np.intp)
        in_time = ahead.customers_before[until, rows] - ahead.customers_before[first, rows]
        most = np.where(expiry >= end, np.inf, oldest_first * in_time)
        room = shelves.units[batch] / shelves.column(ahead.buying_chance[batch, first, rows])
        served = np.minimum(served + room, shelves.column(most))
    return served
