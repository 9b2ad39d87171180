"""When each rule of a replay orders, and how much.

Invariant: a rule is given only what was `Known` on the morning of its order, and its own stock.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from accjax.fitting import Known
from accjax.forecasting import weekday_of
from accjax.planning._products import Floats, Mask, Rows, dispersion_of_orders
from accjax.planning.replay._books import Shop
from accjax.planning.replenishment import (
    Days,
    Demand,
    Goods,
    Stock,
    bearing_on_order,
    best_orders,
    days_needed,
)

# A limit within this much of a whole number of cases is that number.
_ROUNDING = 1e-9


class Morning(NamedTuple):
    """The products that a rule orders on one date. `deliveries` count from it."""

    date: np.datetime64
    rows: Rows
    deliveries: Days
    stock: Stock
    # It takes a fit, so it is made only for a rule that asks.
    known: Callable[[], Known]


def order_days(schedules: list[Days]) -> Mask:
    """For each day and product, whether waiting a day longer would miss the delivery that is due.

    `schedules` has each day's `delivery_schedule`, and that of the day after the last.
    """
    due, is_order_day = schedules[0][:, 0], []
    for day, (today, tomorrow) in enumerate(pairwise(schedules)):
        is_order_day.append(day + 1 + tomorrow[:, 0] > due)
        due = np.where(is_order_day[-1], day + today[:, 1], due)
    return np.array(is_order_day)


class TodaysRule:
    """What `today=` orders. Coming prices are not known, so their doubt adds to the error."""

    def __init__(self, shop: Shop, is_closed: Mask) -> None:
        self._shop, self._is_closed = shop, is_closed

    def __call__(self, morning: Morning) -> Floats:
        rows, deliveries = morning.rows, morning.deliveries
        goods, days = self._shop.goods.part(rows), days_needed(deliveries)
        forecast, price_effects, _, last_price = morning.known().take(rows)
        net_price = last_price / (1 + self._shop.vat[rows])
        goods = goods._replace(price=np.where(net_price > 0, net_price, goods.price))
        customers = forecast.relative_demand(morning.date, days) * price_effects.expected(days)
        customers *= self._shop.customers_for_a_sale[rows, None]
        customers *= ~self._is_closed[rows][:, _weekdays_from(morning.date, days)]
        of_order = customers * bearing_on_order(deliveries, goods.life, days)
        error = np.hypot(
            forecast.error_of_total(morning.date, of_order), price_effects.error_of_total(of_order)
        )
        demand = Demand(customers, error[:, None], dispersion_of_orders(forecast.dispersion))
        return best_orders(goods, demand, morning.stock, deliveries).quantity


class LastWeeksSales:
    """What the weekdays that the order covers sold last time, whatever is in stock."""

    def __init__(self, goods: Goods) -> None:
        self._life, self._cases = goods.life, _WholeCases(goods)

    def __call__(self, morning: Morning) -> Floats:
        is_covered = _covered_days(morning.deliveries, self._life[morning.rows])
        weekdays = _weekdays_from(morning.date, is_covered.shape[1])
        sold = morning.known().last_week[morning.rows][:, weekdays]
        return self._cases.order(morning.rows, sold.sum(1, where=is_covered))


class CertainPlan:
    """The standing plan for certain demand: its daily amount for each day that the order covers."""

    def __init__(self, goods: Goods, daily_units: Floats) -> None:
        self._life, self._cases, self._daily_units = goods.life, _WholeCases(goods), daily_units

    def __call__(self, morning: Morning) -> Floats:
        days = _covered_days(morning.deliveries, self._life[morning.rows]).sum(1)
        return self._cases.order(morning.rows, self._daily_units[morning.rows] * days)


class _WholeCases:
    """Rounds to the nearest allowed order, and carries the difference over to the next one."""

    def __init__(self, goods: Goods) -> None:
        self._goods, self._owed = goods, np.zeros(len(goods.life))

    def order(self, rows: Rows, needed: Floats) -> Floats:
        goods, wanted = self._goods.part(rows), needed + self._owed[rows]
        size = goods.case_size
        smallest = size * np.maximum(np.ceil(goods.min_order / size - _ROUNDING), 1)
        largest = size * np.floor(goods.max_order / size + _ROUNDING)
        allowed = np.maximum(size * np.round(wanted / size), smallest)
        allowed = np.where((wanted >= smallest / 2) & (smallest <= largest), allowed, 0)
        # What the largest order cuts off is lost, and not ordered later.
        self._owed[rows] = np.minimum(wanted - allowed, smallest)
        return np.asarray(np.minimum(allowed, largest))


def _covered_days(deliveries: Days, life: Floats) -> Mask:
    """From the order's delivery until the next one, or until it expires."""
    days, first = np.arange(deliveries[:, 1].max()), deliveries[:, :1]
    return np.asarray(
        (first <= days) & (days < np.minimum(deliveries[:, 1:2], first + life[:, None]))
    )


def _weekdays_from(date: np.datetime64, days: int) -> Days:
    return weekday_of(np.asarray(date, "datetime64[D]") + np.arange(days))
