"""Plain arrays for `best_orders`, and its orders as a rule for the exact Markov chain."""

import itertools

import numpy as np
from scipy import stats

from accjax.planning.replenishment import (
    Demand,
    Goods,
    Stock,
    best_orders,
    days_needed,
    delivery_schedule,
)
from tests.references.shop_days import trade_one_day

USUAL_GOODS = {
    "price": 2,
    "unit_cost": 1,
    "disposal_cost": 0,
    "lost_sale_cost": 0,
    "holding_cost": 0,
    "life": 5,
    "newest_first": 0,
    "min_fill_rate": 0,
    "case_size": 1,
    "min_order": 0,
    "max_order": np.inf,
}


def goods(size=1, freshness=(), spoilage=(), **figures):
    """`freshness` and `spoilage` are the chances of a sale and of spoiling, by age in days."""
    columns = {n: np.full(size, value, float) for n, value in (USUAL_GOODS | figures).items()}
    return Goods(
        **columns,
        buying_chance=np.tile(np.array(freshness or [1], float), (size, 1)),
        spoiling_chance=np.tile(np.array(spoilage or [0], float), (size, 1)),
    )


def schedule(size=1, weekday=0, lead=1, days=(), cycle=1, closed=()):
    week = np.tile(np.arange(7), (size, 1))
    lead, cycle = np.full(size, lead), np.full(size, cycle)
    return delivery_schedule(weekday, lead, np.isin(week, days), cycle, ~np.isin(week, closed))


def rule_for(shop, **others):
    """The order for each state of a `SmallShop`. States are worked out in blocks, as they occur."""

    def orders_in(states):
        units, size = np.array(states, float), len(states)
        arrival = np.concatenate([np.zeros(shop.life), np.arange(1, shop.lead)])
        last_day = np.arange(shop.life + shop.lead - 1.0)
        stock = Stock(units, np.tile(arrival, (size, 1)), np.tile(last_day, (size, 1)))
        deliveries = schedule(size, lead=shop.lead, cycle=shop.cycle)
        customers = np.full((size, days_needed(deliveries)), float(shop.mean))
        demand = Demand(customers, np.zeros((size, 1)), np.full(size, float(shop.dispersion)))
        same = ("price", "unit_cost", "disposal_cost", "lost_sale_cost", "life", "newest_first")
        figures = {name: getattr(shop, name) for name in (*same, "freshness", "spoilage")}
        product = goods(size, **figures, holding_cost=shop.holding, **others)
        return best_orders(product, demand, stock, deliveries).quantity

    known = {}

    def order_for(state):
        if state not in known:
            block = list(itertools.product(*(range(n - n % 3, n - n % 3 + 3) for n in state)))
            known.update(zip(block, orders_in(block), strict=True))
        return known[state]

    return order_for


def stock_of(shelves):
    """From a list of batches for each product. A batch has its units, arrival and last day."""
    table = np.zeros((3, len(shelves), max(map(len, shelves))))
    for row, batches in enumerate(shelves):
        table[:, row, : len(batches)] = np.reshape(batches, (-1, 3)).T
    return Stock(*table)


def weeks_of_orders(product, weekly, dispersion, weeks, days, lead=1, error=0, is_linear=False):
    """The fill rate and the daily profit of shops that are alike, and order by `best_orders`.

    `weekly` has the mean demand from Monday. Each shop's own level is off it by the `error`.
    """
    size, life, rng = len(product.life), product.life[0], np.random.default_rng(0)
    levels = rng.permutation(stats.gamma(error**-2, scale=error**2).ppf(
        (np.arange(size) + 0.5) / size)) if error else np.ones(size)  # fmt: skip
    shelves, totals, first_counted = [[] for _ in range(size)], np.zeros(4), 7
    for day in range(7 * weeks):
        if (day + lead) % 7 in days:
            deliveries = schedule(size, day % 7, lead, days)
            customers = np.tile(
                np.resize(np.roll(weekly, -day), days_needed(deliveries)), (size, 1)
            )
            demand = Demand(1.0 * customers, np.full((size, 1), error), np.full(size, dispersion))
            from_today = [np.reshape(each, (-1, 3)) - [0, day, day] for each in shelves]
            orders = best_orders(product, demand, stock_of(from_today), deliveries).quantity
            for shelf, units in zip(shelves, orders, strict=True):
                shelf.append([units, day + lead, day + lead + life - 1])
        means = weekly[day % 7] * levels
        lumps = rng.gamma(means / (dispersion - 1), dispersion - 1) if dispersion > 1 else means
        for shelf, customers in zip(shelves, rng.poisson(lumps), strict=True):
            flows = trade_one_day(
                shelf, day, customers, rng, life, product.newest_first[0], is_linear
            )
            totals += np.array([customers, *flows]) * (day >= first_counted)
    customers, sold, lost, wasted = totals
    profit = product.price[0] * sold - product.unit_cost[0] * (sold + wasted)
    return 1 - lost / customers, profit / size / (7 * weeks - first_counted)
