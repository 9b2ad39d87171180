"""`todays_order`: what a list's products need today, given their standing plans and their stock."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from accjax.planning._products import Batches, Floats, Products, Rows
from accjax.planning.replenishment._goods import PlannedGoods, planned_goods
from accjax.planning.replenishment._inputs import Days, Demand, Orders, Stock
from accjax.planning.replenishment._orders import best_orders
from accjax.planning.replenishment._schedule import (
    Exceptions,
    bearing_on_order,
    days_needed,
    delivery_schedule,
)
from accjax.planning.replenishment._undated import (
    Rhythm,
    dated_orders,
    dated_stock,
    earlier_deliveries,
)
from accjax.planning.search import Solution
from accjax.scenario import DAYS_A_YEAR

# Products whose coming days are tabulated at once. More take more memory, and fewer more time.
_PRODUCTS_AT_ONCE = 2048
# An order covers at most so many days, however long the cycle of its plan.
_LONGEST_COVER = 366


@dataclass(frozen=True)
class TodaysOrder:
    """An entry for each row of the list, with NaN where it has no order. Today is day 0."""

    date: datetime.date
    planned: PlannedGoods
    orders: Orders
    # The day of the order's delivery, and that of the next one.
    delivery: Floats
    next_delivery: Floats
    # The mean demand before the delivery, and from the order's expiry until the next delivery.
    customers_before: Floats
    customers_after_expiry: Floats
    # That of the delivery's own day.
    customers_at_delivery: Floats
    # Of the stock without a date, the earliest and latest last days of sale that were assumed.
    assumed_expiry: Floats
    # Of the orders under way without a date, the first and last days of arrival that were assumed.
    assumed_arrival: Floats


def todays_order(solution: Solution) -> TodaysOrder:
    products, counts = solution.products, solution.products.stock
    assert counts is not None
    planned = planned_goods(solution)
    order = TodaysOrder(
        counts.date,
        planned,
        Orders._make(np.full((len(Orders._fields), products.size), np.nan)),
        *np.full((5, products.size), np.nan),
        *np.full((2, products.size, 2), np.nan),
    )
    laws = planned.goods.buying_chance + planned.goods.spoiling_chance
    can_be_ordered = np.asarray(np.isfinite(laws).all(axis=1))
    can_be_ordered[list(counts.problems)] = False
    rows = np.flatnonzero(can_be_ordered)
    deliveries = deliveries_of(products, planned, rows, counts.date)
    # Products with the same deliveries share a look-ahead, so they are kept together.
    in_order = np.lexsort(deliveries.T[::-1])
    for start in range(0, rows.size, _PRODUCTS_AT_ONCE):
        part = in_order[start : start + _PRODUCTS_AT_ONCE]
        _fill_in(order, products, rows[part], deliveries[part])
    return order


def deliveries_of(
    products: Products, planned: PlannedGoods, rows: Rows, date: datetime.date
) -> Days:
    """The `delivery_schedule` of these rows, for an order on this date."""
    assert products.shop is not None
    exceptions = None
    if products.stock is not None:
        closed, without_delivery, next_delivery = products.stock.calendar
        skipped = {
            day: np.isin(rows, closed.get(day, ())) | np.isin(rows, without_delivery.get(day, ()))
            for day in {*closed, *without_delivery}
        }
        exceptions = Exceptions(skipped, next_delivery[rows])
    return delivery_schedule(
        date.weekday(),
        np.round(products.shop.lead_time[rows] * DAYS_A_YEAR),
        products.shop.delivery_days[rows],
        np.minimum(planned.cycle_days[rows], _LONGEST_COVER),
        products.forecast.weekdays[rows] > 0,
        exceptions,
    )


def _fill_in(order: TodaysOrder, products: Products, rows: Rows, deliveries: Days) -> None:
    stock = _stock(order, products, rows, deliveries[:, 0])
    demand = _demand(products, order.planned, rows, deliveries)
    order.orders.assign(
        rows, best_orders(order.planned.goods.part(rows), demand, stock, deliveries)
    )
    order.delivery[rows], order.next_delivery[rows] = deliveries[:, :2].T

    days, first, end = np.arange(demand.customers.shape[1]), deliveries[:, :1], deliveries[:, 1:2]
    is_after_expiry = (first + order.planned.goods.life[rows, None] <= days) & (days < end)
    order.customers_before[rows] = demand.customers.sum(axis=1, where=days < first)
    order.customers_at_delivery[rows] = demand.customers.sum(axis=1, where=days == first)
    order.customers_after_expiry[rows] = demand.customers.sum(axis=1, where=is_after_expiry)


def _demand(products: Products, planned: PlannedGoods, rows: Rows, deliveries: Days) -> Demand:
    assert products.stock is not None
    assert products.shop is not None
    today, days = np.datetime64(products.stock.date, "D"), np.arange(days_needed(deliveries))
    forecast = products.forecast.take(rows)
    customers = planned.daily_customers[rows, None] * forecast.relative_demand(today, days.size)

    factor, first_day, last_day = (each[rows, None] for each in products.stock.promotions)
    last_day = np.where(np.isnan(last_day), deliveries[:, 1:2] - 1, last_day)
    customers *= np.where((first_day <= days) & (days <= last_day) & (factor >= 0), factor, 1)
    for day, closed in products.stock.calendar.closed.items():
        customers[np.isin(rows, closed), day : day + 1] = 0
    is_of_order = bearing_on_order(deliveries, planned.goods.life[rows], days.size)
    error = forecast.error_of_total(today, customers * is_of_order)
    return Demand(customers, error[:, None], products.shop.order_dispersion[rows])


def _stock(order: TodaysOrder, products: Products, rows: Rows, delivery: Days) -> Stock:
    """The batches of these rows, all with their dates. Records in the `order` what it assumes."""
    assert products.stock is not None
    rhythm = _rhythm(order, products, rows, delivery)
    position = np.full(products.size, -1)
    position[rows] = np.arange(rows.size)
    batches = products.stock.batches._replace(row=position[products.stock.batches.row])
    batches = batches.part(batches.row >= 0)

    def total(which: Batches) -> Floats:
        return np.bincount(which.row, which.units, rows.size).astype(float)

    is_under_way = ~(batches.arrival < 0)
    lacks_date = np.isnan(np.where(is_under_way, batches.arrival, batches.last_day))
    dated = batches.part(~lacks_date)
    when_new = dated.arrival + rhythm.life[dated.row] - 1
    dated = dated._replace(last_day=np.where(np.isnan(dated.last_day), when_new, dated.last_day))

    orders = dated_orders(total(batches.part(lacks_date & is_under_way)), rhythm)
    comes_today = total(dated.part(dated.arrival == 0)) + (
        orders.units * (orders.arrival == 0)
    ).sum(1)
    on_shelf = dated_stock(total(batches.part(lacks_date & ~is_under_way)), comes_today > 0, rhythm)
    order.assumed_arrival[rows] = _span(orders.arrival, orders)
    order.assumed_expiry[rows] = _span(on_shelf.last_day, on_shelf)
    return Stock._make(
        map(np.hstack, zip(_side_by_side(dated, rows.size), orders, on_shelf, strict=True))
    )


def _rhythm(order: TodaysOrder, products: Products, rows: Rows, delivery: Days) -> Rhythm:
    """Without delivery days, the stock has come at today's cycle, or else at the plan's."""
    assert products.stock is not None
    assert products.shop is not None
    planned, delivery_days = order.planned, products.shop.delivery_days[rows]
    current = np.round(products.current_cycle[rows] * DAYS_A_YEAR)
    cycle = np.where(current >= 0, np.clip(current, 1, _LONGEST_COVER), planned.cycle_days[rows])
    has_days = np.asarray(delivery_days.any(axis=1))
    longest_gap = np.where(has_days, np.ceil(7 / np.maximum(delivery_days.sum(axis=1), 1)), cycle)
    case_size = planned.goods.case_size[rows]
    demand = planned.daily_customers[rows] * products.forecast.level[rows] * longest_gap
    return Rhythm(
        earlier=earlier_deliveries(order.date.weekday(), delivery, delivery_days, cycle),
        delivery=delivery,
        usual_units=np.ceil(demand / case_size - 1e-9) * case_size,
        life=planned.goods.life[rows],
        has_delivery_days=has_days,
        next_delivery=products.stock.calendar.next_delivery[rows],
    )


def _span(days: Floats, stock: Stock) -> Floats:
    """The earliest and the latest of the days of each product's batches, or NaN without any."""
    days = np.where(stock.units > 0, days, np.nan)
    return np.column_stack([np.fmin.reduce(days, axis=1), np.fmax.reduce(days, axis=1)])


def _side_by_side(batches: Batches, size: int) -> Stock:
    """With a row for each product. Batches with the same dates become one."""
    merged = (
        pd.DataFrame(batches._asdict()).groupby(["row", "arrival", "last_day"]).sum().reset_index()
    )
    column = merged.groupby("row").cumcount().to_numpy()
    stock = Stock._make(np.zeros((3, size, column.max(initial=-1) + 1)))
    for name, table in stock._asdict().items():
        table[merged["row"].to_numpy(), column] = merged[name]
    return stock
