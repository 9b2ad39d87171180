"""Plain arrays for `best_orders`, and its orders as a rule for the exact Markov chain."""

import itertools

import numpy as np

from accjax.planning.replenishment import (
    Demand,
    Goods,
    Stock,
    best_orders,
    days_needed,
    delivery_schedule,
)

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


def rule_for(shop, min_fill_rate=0):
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
        product = goods(size, **figures, holding_cost=shop.holding, min_fill_rate=min_fill_rate)
        return best_orders(product, demand, stock, deliveries).quantity

    known = {}

    def order_for(state):
        if state not in known:
            block = list(itertools.product(*(range(n - n % 3, n - n % 3 + 3) for n in state)))
            known.update(zip(block, orders_in(block), strict=True))
        return known[state]

    return order_for
