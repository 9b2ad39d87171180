"""Small lists under random demand, by brute force, in NumPy and SciPy alone.

Every price point and cycle of a product gets its best policy of any kind, by value iteration. Every
base cycle is then tried. A plan is judged by reading its rule from the words, as a buyer would, and
following that in the exact Markov chain. Money and time are by the day.
"""

import math
import re
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.references.markov_shop import SmallShop, long_run
from tests.references.value_iteration import best_profit

STEP, CHANGE = 0.25, 0.25
BASE = {
    "formulation": "consistent",
    "freshness": "constant",
    "unit_emissions": 1,
    "price_step": STEP,
}


class Product(NamedTuple):
    # At today's price and cycle.
    shop: SmallShop
    elasticity: float
    case_size: int

    @property
    def prices(self):
        today = self.shop.price
        points = STEP * np.arange(1, 2 * today / STEP)
        return points[abs(points / today - 1) <= CHANGE + 1e-9].tolist()

    def at(self, price, cycle):
        mean = self.shop.mean * math.exp(-self.elasticity * (price / self.shop.price - 1))
        return replace(self.shop, mean=mean, price=price, cycle=cycle)


def drawn_products(count, seed):
    draws = np.random.default_rng(seed)
    return [
        Product(
            SmallShop(
                mean=round(draws.uniform(1.5, 3), 1),
                dispersion=float(draws.choice([1, 1.5, 2])),
                life=int(draws.choice([2, 3, 3])),
                lead=1,
                cycle=1,
                newest_first=float(draws.choice([0, 0.4])),
                price=2.0,
                unit_cost=round(draws.uniform(0.5, 1), 2),
                holding=0.01,
                order_cost=round(draws.uniform(0.05, 0.6), 2),
            ),
            elasticity=round(draws.uniform(1.4, 2.4), 1),
            case_size=int(draws.choice([1, 2, 3, 4])),
        )
        for _ in range(count)
    ]


def as_list(products):
    return pd.DataFrame(
        {
            "sales per day": shop.mean,
            "dispersion": shop.dispersion,
            "shelf_life (days)": shop.life,
            "current_cycle_time (days)": shop.cycle,
            "newest_first": shop.newest_first,
            "current_price": shop.price,
            "unit_cost": shop.unit_cost,
            "holding_cost": 365 * shop.holding,
            "order_cost": shop.order_cost,
            "elasticity": elasticity,
            "case_size": case_size,
        }
        for shop, elasticity, case_size in products
    )


@cache
def best_at(product, price, cycle, shadow_price=0.0):
    """Profit, less the shadow price on each unit bought."""
    shop = product.at(price, cycle)
    need = shop.mean * shop.life
    cases = math.ceil((need + math.sqrt(shop.dispersion * need)) / product.case_size)
    largest = cases * product.case_size
    shop = replace(shop, unit_cost=shop.unit_cost + shadow_price)
    return best_profit(shop, largest, tolerance=1e-4, case_size=product.case_size)


def best_of_list(products, delivery_cost=0.0, shadow_price=0.0):
    """The highest value of any plans, and their base cycle."""

    def on_base(base):
        cycles = (range(base, each.shop.life + 1, base) for each in products)
        return -delivery_cost / base + sum(
            max(best_at(each, price, days, shadow_price) for price in each.prices for days in own)
            for each, own in zip(products, cycles, strict=True)
        )

    longest = min(each.shop.life for each in products) if delivery_cost else 1
    return max((on_base(base), base) for base in range(1, longest + 1))


def rule_from_words(words):
    """For a lead time of one day. It takes the stock by days left."""
    if words.startswith("Order nothing"):
        return lambda units: 0

    def figure(pattern, default):
        found = re.search(pattern, words)
        return float(found[1].replace(",", "")) if found else default

    if standing := figure(r"order ([\d,]+), whatever the stock", 0):
        return lambda units: standing
    level = figure(r"order ([\d.,]+) less", None)
    case_size = figure(r"nearest case of (\d+)", 1)
    threshold = figure(r"less than (\d+)", 1)
    smallest, largest = figure(r"order to (\d+) at least", 1), figure(r"(\d+) at most", math.inf)
    pairs = re.findall(r"with (\d+) days? (?:left )?as (\d+(?:\.\d+)?)", words)
    days, weights = np.array(pairs or [(1, 0)], float).T

    def order_for(units):
        counted = np.interp(np.arange(1, len(units) + 1), days, weights) @ units
        wanted = math.floor(level - counted + 0.5 + 1e-9)
        order = case_size * max(math.floor(wanted / case_size + 0.5 + 1e-9), 1)
        return min(max(order, smallest), largest) if wanted >= threshold else 0

    return order_for


def weekly_rules_from_words(words):
    """By the weekday of the delivery, from 0 for Monday."""
    weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    if words.startswith("Whatever the stock"):
        words += " order that day's level, whatever the stock"
    return {
        weekdays.index(day): rule_from_words(words.replace("that day's level", level))
        for day, level in re.findall(rf"({'|'.join(weekdays)}) (\d+(?:\.\d+)?)", words)
    }


def judged(products, plan):
    """Each product's exact figures under its plan, before any delivery cost."""
    return pd.DataFrame(
        long_run(product.at(row.price, int(row.cycle_days)), rule_from_words(row.rule))
        for product, row in zip(products, plan.itertuples(), strict=True)
    )
