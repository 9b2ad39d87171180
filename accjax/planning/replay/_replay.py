"""`run_replay`: three ordering rules against the sales of the last weeks.

Method: evaluation on a rolling forecasting origin (Tashman 2000, International Journal of
Forecasting 16). The standing plans, which give the cycles, are made once, from the sales before the
first day and at the prices charged then. The forecast is made again before each order.

Invariant: no order depends on a sale of its own day or a later one. Those only meet the shelves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError, without_warnings
from accjax.fitting import DailySales, Known, Till
from accjax.forecasting import Dates
from accjax.planning._products import Floats, Products, Rows, Texts
from accjax.planning.lists import ProductList
from accjax.planning.replay._books import Outcome, Shop, books_of
from accjax.planning.replay._options import ReplayOptions
from accjax.planning.replay._policies import (
    CertainPlan,
    LastWeeksSales,
    Morning,
    TodaysRule,
    order_days,
)
from accjax.planning.replay._results import Replay, replay_of
from accjax.planning.replay._sales import first_day_of, open_till
from accjax.planning.replay._shelf import Shelf
from accjax.planning.replenishment import Days, PlannedGoods, deliveries_of, planned_goods
from accjax.planning.search import Solution, best_plans
from accjax.scenario import DAYS_A_YEAR

# A sale counts for at most the reciprocal of this many customers, however old its stock was.
_LEAST_FRESHNESS = 0.1


class _Contestant(NamedTuple):
    policy: Callable[[Morning], Floats]
    # The `delivery_schedule` of an order on each day, and on the day after the last.
    schedules: list[Days]


def run_replay(
    options: ReplayOptions, today: ProductList, read_with: Callable[[Any], ProductList]
) -> Replay:
    """`read_with` reads the same list again with another fit."""
    assert today.fits is not None
    # The plan itself has given all warnings about these files.
    with without_warnings():
        till = open_till(options, today.fits)
        first_day = first_day_of(options, till)
        then = read_with(till.fit_before(first_day))
        assert then.fits is not None
        rules = replace(then.rules, max_price_change=None, total_emission_limit=None)
        solution = best_plans(_at_prices_charged(then), rules)
        certain = solution
        if rules.random:
            certain = best_plans(_at_prices_charged(then), replace(rules, random=False))
        planned = planned_goods(solution)
        reasons = _reasons_to_leave_out(then, [solution, certain], planned, till, first_day)
        rows = np.flatnonzero(reasons == "")
        if not rows.size:
            raise InputError(f"No product can be replayed. {next(filter(None, reasons))}")

        groups = then.fits.group_number[rows].astype(np.intp)
        sales = till.daily_sales(first_day, groups)
        dates = first_day + np.arange(sales.units.shape[1] + 1)
        shop = _shop_of(then, solution, planned, rows, sales)
        contestants = _contestants(then, planned, certain, shop, dates)
        outcomes = _run(contestants, shop, dates[:-1], partial(till.known_before, wanted=groups))
    books = {name: books_of(shop, outcome) for name, outcome in outcomes.items()}
    reasons[list(then.listing.skipped)] = ""
    reasons[rows[sales.is_absent.any(1) & ~sales.units.any(1)]] = "Not on sale in these weeks."
    return replay_of(till.place, dates[:-1], shop, outcomes, books, reasons)


def _at_prices_charged(then: ProductList) -> Products:
    """The till shows demand only at its own prices, so the plans keep the last of those."""
    products, fits = then.products, then.fits
    assert fits is not None
    charged = fits.recent_price / (1 + products.vat)
    prices = {"fixed_price": np.where(charged > 0, charged, products.inputs["fixed_price"])}
    no_points = np.full(products.size, np.nan)
    inputs = {**products.inputs, **prices}
    for limit, widest in (("min_price", np.fmin), ("max_price", np.fmax)):
        if limit in inputs:
            inputs[limit] = widest(inputs[limit], charged)
    return replace(products, inputs=inputs, price_step=no_points, price_ending=no_points)


def _reasons_to_leave_out(
    then: ProductList,
    solutions: list[Solution],
    planned: PlannedGoods,
    till: Till,
    first_day: np.datetime64,
) -> Texts:
    """For each row of the list, or "" for one that is replayed."""
    assert then.fits is not None
    has_plan = np.all([each.is_planned for each in solutions], axis=0)
    has_plan &= np.isfinite(planned.goods.buying_chance + planned.goods.spoiling_chance).all(1)
    reasons = np.full(then.products.size, "", object)
    reasons[~has_plan] = f"No plan at the price charged before {first_day}."
    rows = np.flatnonzero(has_plan)
    date = pd.Timestamp(first_day).date()
    first_delivery = first_day + deliveries_of(then.products, planned, rows, date)[:, 0]
    reasons[rows[first_delivery > till.last_day]] = "No order would arrive in these weeks."
    reasons[list(then.products.problems)] = list(then.products.problems.values())
    reasons[~then.fits.forecast.is_known] = f"No sales in the till before {first_day}."
    rows = np.flatnonzero(reasons == "")
    is_again = pd.Series(then.fits.group_number[rows]).duplicated().to_numpy()
    reasons[rows[is_again]] = "The till's sales of it are counted in an earlier row."
    return reasons


def _shop_of(
    then: ProductList, solution: Solution, planned: PlannedGoods, rows: Rows, sales: DailySales
) -> Shop:
    products, goods = solution.products, planned.goods.part(rows)
    # The till counts those who bought stock of the usual age. More would buy it fresh.
    assert then.fits is not None
    fitted_life = np.where(then.fits.is_of_fresh_stock, then.fits.shelf_life, np.inf)[rows, None]
    by_age = np.maximum(1 - sales.age / fitted_life, _LEAST_FRESHNESS)
    freshness = np.broadcast_to(then.curves.mean_freshness, products.size)[rows]
    return Shop(
        rows=rows,
        goods=goods,
        sales=sales,
        customers_for_a_sale=1 / freshness,
        customers=sales.units / freshness[:, None] / by_age,
        vat=products.vat[rows],
        order_cost=np.broadcast_to(products.inputs["order_cost"], products.size)[rows],
        delivery=products.delivery[rows],
        delivery_cost=products.delivery_cost,
    )


def _contestants(
    then: ProductList, planned: PlannedGoods, certain: Solution, shop: Shop, dates: Dates
) -> dict[str, _Contestant]:
    def schedules(plan: PlannedGoods) -> list[Days]:
        return [deliveries_of(then.products, plan, shop.rows, date.item()) for date in dates]

    assert then.fits is not None
    by_the_rule = schedules(planned)
    by_the_plan = schedules(planned_goods(certain)) if then.rules.random else by_the_rule
    daily_units = certain.plans["order_quantity"] / certain.plans["cycle_time"] / DAYS_A_YEAR
    # The list may name closing days that the till does not show.
    is_closed = (then.products.forecast.weekdays == 0) & (then.fits.forecast.weekdays > 0)
    rule = TodaysRule(shop, is_closed[shop.rows])
    return {
        "rule": _Contestant(rule, by_the_rule),
        "last_week": _Contestant(LastWeeksSales(shop.goods), by_the_rule),
        "certain_plan": _Contestant(CertainPlan(shop.goods, daily_units[shop.rows]), by_the_plan),
    }


def _run(
    contestants: dict[str, _Contestant],
    shop: Shop,
    dates: Dates,
    known_before: Callable[[np.datetime64], Known],
) -> dict[str, Outcome]:
    """All rules go through each day together, so that they share its fit."""
    days, shelves, is_order_day = len(dates), {}, {}
    orders: dict[str, list[pd.DataFrame]] = {name: [] for name in contestants}
    for name, (_, schedules) in contestants.items():
        shelves[name] = Shelf(shop.goods, days, days + max(each[:, 0].max() for each in schedules))
        is_order_day[name] = order_days(schedules)

    for day, date in enumerate(dates):
        known = cache(partial(known_before, date))
        for name, (policy, schedules) in contestants.items():
            shelf, rows = shelves[name], np.flatnonzero(is_order_day[name][day])
            if rows.size:
                deliveries = schedules[day][rows]
                units = policy(Morning(date, rows, deliveries, shelf.stock(rows, day), known))
                shelf.order(rows, day + deliveries[:, 0], units)
                when = {"order_date": date, "delivery_date": date + deliveries[:, 0]}
                orders[name].append(pd.DataFrame({"row": shop.rows[rows], **when, "units": units}))
            shelf.trade(day, shop.customers[:, day])
    return {
        name: Outcome(shelves[name].flows, each.schedules[0][:, 0], pd.concat(orders[name]))
        for name, each in contestants.items()
    }
