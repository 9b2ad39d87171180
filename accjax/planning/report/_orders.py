"""Today's order in a buyer's terms: its columns, and notes on what it assumes or cannot do."""

import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from accjax._errors import warn
from accjax.planning._products import Floats, Mask, Products
from accjax.planning.lists import ProductList, counted
from accjax.planning.replenishment import TodaysOrder
from accjax.planning.report._columns import PlanTable
from accjax.planning.report._notes import LOSS_NOTE
from accjax.scenario import DAYS_A_YEAR

# Some rows, and a function that words the note for one of them.
_Note = tuple[Mask, Callable[[int], str]]

# A fit gets a note from this many days after its last sales. Seasons move demand within weeks.
_OLD_FIT = 30
# Sales that are lost before the delivery get a note from one unit on, and this share of demand.
_NOTABLE_LOSS = 0.1
# Waste gets a note from one unit on, and this share of the order.
_NOTABLE_WASTE = 0.2
# Stock gets a note if it is over this many times what sells in its life, or in a year.
_OVERSTOCK = 3
# A product gets a note if its sales end so many days before those of others.
_UNSOLD_DAYS = 7
# A date gets a note if it lies more than this share beyond the shelf life, and more than a day.
_BEYOND_SHELF_LIFE = 0.25
# In days. A later date, such as 9999-12-31, stands for none.
_FURTHEST_DATE = 100 * DAYS_A_YEAR
# In days after the next delivery.
_NEAR_EXPIRY = 28
# Quantities are rounded this far, or three cases of 0.1 would show as 0.30000000000000004.
_DECIMALS = 9


def with_todays_order(table: PlanTable, product_list: ProductList, order: TodaysOrder) -> PlanTable:
    """Its columns stand before the plan's. What holds for all rows joins the list's assumptions."""
    products, quantity = product_list.products, order.orders.quantity
    assert products.stock is not None
    added = {"order_now": quantity.round(_DECIMALS)}
    if (products.case_size > 0).any():
        added["cases_now"] = (quantity / products.case_size).round()
    today = pd.Timestamp(order.date).as_unit("s")
    for name, days in ("delivery_date", order.delivery), ("covers_until", order.next_delivery - 1):
        added[name] = (today + pd.to_timedelta(days, "D")).as_unit("s").to_numpy()
    added["expected_demand"] = order.orders.demand.round(1)
    added["expected_fill_rate"] = order.orders.fill_rate.round(3)
    added["expected_waste"] = order.orders.waste.round(1)
    columns = pd.concat([pd.DataFrame(added), table.columns], axis=1)

    notes, has_order = np.full(products.size, "", object), ~np.isnan(quantity)
    for row in np.flatnonzero(~has_order & (order.planned.goods.price > 0)).tolist():
        reason = products.stock.problems.get(row, "Your own freshness or decay gives no number.")
        notes[row] = f"No order: {reason}"
    is_unplanned = (columns["status"] != "optimal").to_numpy()
    notes[has_order & is_unplanned] = "It has no standing plan, and is ordered at today's price."
    for about in (_on_quantity, _on_stock, _on_deliveries, _on_demand):
        for rows, words in about(products, order):
            for row in np.flatnonzero(rows & has_order).tolist():
                notes[row] += f" {words(row)}"
    # What concerns today comes first, but a loss is known by the start of its note.
    of_plan = columns["note"].to_numpy(object)
    is_loss = columns["note"].str.startswith(LOSS_NOTE)
    joined = np.where(is_loss, of_plan + " " + notes, notes + " " + of_plan)
    columns["note"] = pd.array([re.sub(" +", " ", note).strip() for note in joined], "str")

    product_list.listing.assumptions.extend(_assumptions(products, order, has_order))
    _warn_of_untimely_fit(product_list, order, has_order)
    return replace(table, columns=columns, noted_orders=np.flatnonzero(has_order & (notes != "")))


def _on_quantity(products: Products, order: TodaysOrder) -> Iterator[_Note]:
    goods, orders = order.planned.goods, order.orders
    # The standing plan has a note on a product that a cap leaves no room for.
    is_dropped = goods.max_order == 0
    yield (
        (orders.cut > 0) & ~is_dropped,
        lambda row: (
            f"max_order_quantity cuts the order by {orders.cut[row]:,g}, so "
            f"{orders.fill_rate[row]:.0%} of its customers will find stock."
        ),
    )
    yield (
        (orders.quantity == 0)
        & (orders.cut == 0)
        & ~is_dropped
        & (orders.fill_rate < 1 - _NOTABLE_LOSS),
        lambda row: (
            f"No order would pay, though only {orders.fill_rate[row]:.0%} of its customers will "
            "find stock. A min_fill_rate orders it all the same."
        ),
    )
    yield (
        orders.raised > 0,
        lambda row: (
            f"The minimum order raises it from {orders.quantity[row] - orders.raised[row]:,g} to "
            f"{orders.quantity[row]:,g}."
        ),
    )
    yield (
        orders.waste >= np.maximum(1, _NOTABLE_WASTE * orders.quantity),
        lambda row: (
            f"About {orders.waste[row]:,.0f} of the {orders.quantity[row]:,g} that are ordered "
            "will be thrown away."
        ),
    )


def _on_stock(products: Products, order: TodaysOrder) -> Iterator[_Note]:
    assert products.stock is not None
    batches, life = products.stock.batches, order.planned.goods.life

    def units_in(which: Mask) -> Floats:
        return np.bincount(batches.row[which], batches.units[which], products.size).astype(float)

    def latest_in(which: Mask) -> Floats:
        latest = np.full(products.size, -np.inf)
        np.maximum.at(latest, batches.row[which], batches.last_day[which])
        return latest

    expired, expired_on = units_in(batches.last_day < 0), latest_in(batches.last_day < 0)
    yield (
        expired > 0,
        lambda row: (
            f"Of its stock, {expired[row]:,g} expired by {_dates(order, expired_on[row])}, and "
            "are not counted."
        ),
    )
    latest = latest_in(batches.last_day < _FURTHEST_DATE)
    yield (
        latest + 1 > life + np.maximum(_BEYOND_SHELF_LIFE * life, 1),
        lambda row: (
            f"Its stock is dated {_dates(order, latest[row])}, beyond its shelf life of "
            f"{_days(life[row])}. Check the date."
        ),
    )

    in_stock = units_in(batches.arrival < 0)
    can_sell = (
        order.planned.daily_customers * products.forecast.level * np.minimum(life, DAYS_A_YEAR)
    )
    yield (
        in_stock > _OVERSTOCK * np.maximum(can_sell, order.planned.goods.case_size),
        lambda row: (
            f"Its stock of {in_stock[row]:,.0f} is far more than can sell. Check the count."
        ),
    )

    # An assumed date gets a note if the order depends on it, or if it is near and the list has
    # dates for other stock.
    expiry, has_dates = order.assumed_expiry, np.isfinite(batches.last_day).any()
    yield (
        expiry[:, 0] < order.next_delivery - 1 + has_dates * _NEAR_EXPIRY,
        lambda row: (
            f"Its stock has no date, and is assumed to last until {_dates(order, *expiry[row])}."
        ),
    )
    arrival = order.assumed_arrival
    yield (
        arrival[:, 0] >= 0,
        lambda row: f"What is on order is assumed to arrive on {_dates(order, *arrival[row])}.",
    )


def _on_deliveries(products: Products, order: TodaysOrder) -> Iterator[_Note]:
    assert products.shop is not None
    goods, orders = order.planned.goods, order.orders
    lead_days = products.shop.lead_time * DAYS_A_YEAR
    yield (
        products.shop.delivery_days.any(axis=1) & (order.delivery > 7),
        lambda row: (
            f"Its lead time of {_days(lead_days[row])} misses every delivery of the coming week."
        ),
    )
    yield (
        orders.lost_before >= np.maximum(1, _NOTABLE_LOSS * order.customers_before),
        lambda row: (
            f"It runs out before the delivery, for about {orders.lost_before[row]:,.0f} of "
            f"{order.customers_before[row]:,.0f} customers."
        ),
    )
    yield (
        order.customers_after_expiry > 0,
        lambda row: (
            f"It keeps for {_days(goods.life[row])}, so the order cannot last until the next "
            f"delivery, on {_dates(order, order.next_delivery[row])}."
        ),
    )
    yield (
        (order.customers_at_delivery == 0) & (orders.quantity > 0),
        lambda row: (
            f"It comes on {_dates(order, order.delivery[row])}, a day without sales. If nobody can "
            "take it in, name that day under no_delivery_on, or change its delivery_days."
        ),
    )
    assert products.stock is not None
    stated = products.stock.calendar.next_delivery
    yield (
        stated < order.delivery,
        lambda row: f"Its lead time misses the next_delivery, on {_dates(order, stated[row])}.",
    )


def _on_demand(products: Products, order: TodaysOrder) -> Iterator[_Note]:
    assert products.stock is not None
    factor, first_day, last_day = products.stock.promotions
    last_day = np.where(np.isnan(last_day), order.next_delivery - 1, last_day)
    first_day = np.maximum(first_day, 0)
    yield (
        (factor >= 0) & (factor != 1) & (first_day <= last_day),
        lambda row: (
            f"Demand is scaled by {factor[row]:g} for "
            f"{_dates(order, first_day[row], last_day[row])}."
        ),
    )
    age = _age_of_fit(products, order)
    unsold = products.stock.days_unsold
    yield (
        unsold >= _UNSOLD_DAYS,
        lambda row: (
            f"It has not sold since {products.forecast.last_date[row]}, though others have."
        ),
    )
    yield age >= _OLD_FIT, lambda row: f"Its fit is {_days(age[row])} old. Fit the latest sales."
    yield (
        age < 0,
        lambda row: (
            f"Its fit has sales until {_dates(order, -age[row])}, after the day of the order."
        ),
    )


def _age_of_fit(products: Products, order: TodaysOrder) -> Floats:
    """The days since the last sales of any product in each product's fit, or NaN."""
    assert products.stock is not None
    since = np.datetime64(order.date, "D") - products.forecast.last_date
    return np.asarray(since / np.timedelta64(1, "D") - products.stock.days_unsold)


def _warn_of_untimely_fit(product_list: ProductList, order: TodaysOrder, has_order: Mask) -> None:
    if product_list.fits is None:
        return
    age, place = _age_of_fit(product_list.products, order)[has_order], product_list.fits.place
    if count := int((age >= _OLD_FIT).sum()):
        warn(
            f"{place}: the sales of {counted(count, 'product')} end up to {_days(np.nanmax(age))} "
            f"before {order.date}, so their orders may miss the season. Fit the latest sales."
        )
    if (age < 0).any():
        warn(
            f"{place} has sales from after {order.date}, the day of the order. Check --today, or "
            "fit only the sales before it."
        )
    if age.size and np.isnan(age).all():
        warn(
            f"{place} has no weekdays and no recent level, so today's order takes demand as flat. "
            "Fit daily sales with their dates: accjax fit --period day --date COLUMN."
        )


def _assumptions(products: Products, order: TodaysOrder, has_order: Mask) -> Iterator[str]:
    shop = products.shop
    assert shop is not None

    def some(rows: Mask) -> str:
        return counted(int((rows & has_order).sum()), "product")

    yield (
        f"The order is that of {order.date:%A} {order.date}, at the plan's prices. Stock is "
        "counted before that day's sales."
    )
    if (has_order & (has_no_days := np.isnan(shop.mean_cycle))).any():
        yield f"Without delivery_days, the order of {some(has_no_days)} covers the plan's cycle."
    if (has_order & products.forecast.is_known).any():
        yield (
            f"The order of {some(products.forecast.is_known)} follows the fit's weekdays and "
            "recent level. Only the yearly figures rest on its average."
        )
    if (is_undated := np.isfinite(order.assumed_expiry[:, 0])).any():
        yield (
            f"The stock of {some(is_undated)} has no date. Its ages are assumed to fit the rhythm: "
            "it came with the latest deliveries."
        )
    if (has_order & (is_certain := shop.dispersion == 0)).any():
        yield (
            f"Without a dispersion, the demand of {some(is_certain)} is taken as certain, and the "
            "order holds no safety stock."
        )


def _days(count: float) -> str:
    return counted(round(count), "day")


def _dates(order: TodaysOrder, first: float, last: float | None = None) -> str:
    """Such as "Thu 2026-12-24", for days that are counted from today."""
    days = dict.fromkeys([first, first if last is None else last])
    dates = (order.date + datetime.timedelta(int(day)) for day in days)
    return " to ".join(f"{date:%a} {date}" for date in dates)
