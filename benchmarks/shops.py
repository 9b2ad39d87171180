"""The speed of a solve under random demand, against a plain solve and against value iteration.

All times are CPU time on one thread, for a product in a sweep of many.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from common import report, require, target

import accjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.helpers.shops import scenario_of
from tests.references.markov_shop import SmallShop
from tests.references.value_iteration import best_profit

PRODUCTS, PLAIN_CELLS, ROUNDS = 256, 2**19, 3
DAY = 1 / 365
PLAIN = accjax.example(1).replace(formulation="consistent")
# With orders of up to 17 units, it has 18^4 = 104,976 states.
LARGE_SHOP, LARGEST_ORDER = SmallShop(7, 1.5, 4, 1, 1, 0.4, 2, 1, 0.2, 0.2, 0.02), 17

FRESH = accjax.Scenario(
    demand_scale=1000,
    price_sensitivity=1,
    unit_cost=1,
    order_cost=10,
    holding_cost=0.002 / DAY,
    shelf_life=7 * DAY,
    dispersion=2,
    formulation="consistent",
    freshness="constant",
)
# Each of these adds work to every simulated day.
EVERYTHING = FRESH.replace(
    freshness="linear",
    newest_first=0.4,
    deterioration_rate=0.005 / DAY,
    credit_share=1,
    supplier_credit_period=30 * DAY,
    discount_rate=0.06,
    interest_charged=0.09,
    interest_earned=0.02,
    unit_emissions=1.3,
    carbon_price=0.05,
)


def cpu_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def products(fewest: float, most: float, lives: tuple[int, int]) -> dict[str, xr.DataArray]:
    """With so many customers a day at the usual price, and a free price and cycle."""
    generator = np.random.default_rng(0)
    customers = np.exp(generator.uniform(np.log(fewest), np.log(most), PRODUCTS))
    columns = {
        "demand_scale": customers * np.exp(2) / DAY,
        "shelf_life": generator.integers(*lives, PRODUCTS, endpoint=True) * DAY,
        "order_cost": customers * generator.uniform(0.05, 0.5, PRODUCTS),
        "dispersion": generator.uniform(1, 3, PRODUCTS),
        "lead_time": generator.integers(1, 3, PRODUCTS) * DAY,
    }
    return {name: xr.DataArray(values, dims="product") for name, values in columns.items()}


def seconds_each(base: accjax.Scenario, axes: dict[str, Any]) -> Callable[[], float]:
    def work() -> xr.Dataset:
        return accjax.sweep(base, axes, threads=1, progress=False)

    status = work().status
    require(bool((status == 1).all()), "a product has no optimum")
    return lambda: cpu_seconds(work) / status.size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, help="a file to keep the figures in")
    path = parser.parse_args().json

    fresh, large = products(3, 300, (2, 14)), scenario_of(LARGE_SHOP)
    measures = {
        "plain": seconds_each(PLAIN, {"carbon_price": np.linspace(0, 1, PLAIN_CELLS)}),
        "sold as new": seconds_each(FRESH, fresh),
        "every feature": seconds_each(EVERYTHING, fresh),
        "fill rate": seconds_each(FRESH.replace(min_fill_rate=0.97), fresh),
        "tinned": seconds_each(FRESH, products(4000, 6000, (600, 800))),
        "large shop": seconds_each(large, {"seed": np.arange(64)}),
    }
    turns = [{name: measure() for name, measure in measures.items()} for _ in range(ROUNDS)]
    each = {name: min(turn[name] for turn in turns) for name in measures}

    start = time.process_time()
    optimum = best_profit(LARGE_SHOP, LARGEST_ORDER, tolerance=1e-4)
    exact = time.process_time() - start
    earned = float(accjax.sweep(large, {"seed": np.arange(64)}).profit.mean()) * DAY
    require(0.97 < earned / optimum < 1.005, "the rule is not near the optimum")

    def in_plain_solves(name: str) -> float:
        return each[name] / each["plain"]

    figures = {
        "milliseconds for a product": {name: 1e3 * each[name] for name in each if name != "plain"},
        "nanoseconds for a plain solve": 1e9 * each["plain"],
        "plain solves, sold as new": target(in_plain_solves("sold as new"), at_most=50_000),
        "plain solves, every feature": target(in_plain_solves("every feature"), at_most=50_000),
        "plain solves, with a fill rate": in_plain_solves("fill rate"),
        "tinned food / fresh": each["tinned"] / each["sold as new"],
        "seconds of value iteration": exact,
        "share of its optimum that the rule earns": earned / optimum,
        "the same shop / value iteration": target(each["large shop"] / exact, at_most=0.01),
        "every feature / value iteration": target(each["every feature"] / exact, at_most=0.01),
    }
    report(figures, path)


if __name__ == "__main__":
    main()
