"""How close does the rule for random demand come to the best that there is?

Small shops have an exact optimum, by value iteration, and each rule is judged by an exact Markov
chain. Larger products have none, so there each seed is set against the best of all seeds.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import Experiment

import accjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.helpers.shops import DAY, listed_shops, rule_as_documented, solved_together
from tests.references.markov_shop import SmallShop, long_run
from tests.references.value_iteration import best_profit

# Shelf lives and lead times, with few enough states for value iteration.
TIMES = [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2)]
MOST_STATES = 20_000
# A share of a profit of next to nothing says little. In money a day.
LEAST_PROFIT = 0.1


def made_up_shop(generator: np.random.Generator, goes_stale: bool) -> SmallShop:
    life, lead = TIMES[generator.integers(len(TIMES))]
    cycle = int(generator.integers(1, life + 1))
    most_customers = 5 if life + lead <= 4 else 2.5 if life + lead == 5 else 1.5
    return SmallShop(
        mean=generator.uniform(0.6, most_customers),
        dispersion=generator.choice([1, 1.5, 2, 3, 4]),
        life=life,
        lead=lead,
        cycle=cycle,
        newest_first=generator.choice([0, 0.4, 1]),
        price=3 if goes_stale else 2,
        unit_cost=generator.uniform(0.7, 1.3),
        disposal_cost=generator.choice([0, 0.2]),
        lost_sale_cost=generator.choice([0, 0.2]),
        holding=generator.choice([0, 0.02]),
        order_cost=generator.choice([0, 0, 0.3, 1]),
        freshness=tuple(1 - (np.arange(life) + 0.5) / life) if goes_stale else (),
    )


def with_optimum(shop: SmallShop) -> tuple[SmallShop, float]:
    room = MOST_STATES ** (1 / (shop.life + shop.lead - 1)) - 1
    largest_order = min(2 * shop.mean * shop.life + 3, room)
    return shop, best_profit(shop, int(largest_order), tolerance=1e-4)


def shares_of_optimum(cases: list[tuple[SmallShop, float]]) -> pd.Series:
    shops, optima = zip(*(case for case in cases if case[1] > LEAST_PROFIT), strict=True)
    found = solved_together(shops)
    rules = (rule_as_documented(shop, found.isel(shop=row)) for row, shop in enumerate(shops))
    earned = [long_run(shop, rule)["profit"] for shop, rule in zip(shops, rules, strict=True)]
    return pd.Series(np.divide(earned, optima))


def shares_of_best_seed(products: int, seeds: int, generator: np.random.Generator) -> pd.Series:
    """Under linear freshness, with a free price and cycle. The errors of the profits count too."""
    customers = np.exp(generator.uniform(np.log(3), np.log(300), products))
    columns = {
        "demand_scale": customers * np.exp(2) / DAY,
        "shelf_life": generator.integers(2, 15, products) * DAY,
        "order_cost": customers * generator.uniform(0.05, 0.5, products),
        "dispersion": generator.uniform(1, 3, products),
        "lead_time": generator.integers(1, 5, products) * DAY,
    }
    axes = {name: xr.DataArray(values, dims="product") for name, values in columns.items()}
    base = accjax.Scenario(
        **{name: values[0] for name, values in columns.items()},
        price_sensitivity=1,
        unit_cost=1,
        holding_cost=0.002 / DAY,
        formulation="consistent",
    )
    profit = accjax.sweep(base, axes | {"seed": range(seeds)}).profit
    return (profit / profit.max("seed")).to_series()


if __name__ == "__main__":
    run, generator = Experiment(__doc__), np.random.default_rng(0)
    count = 3 if run.small else 40

    def made_up(goes_stale: bool) -> list[tuple[SmallShop, float]]:
        return [with_optimum(made_up_shop(generator, goes_stale)) for _ in range(count)]

    shares = {"made up, selling as new": shares_of_optimum(made_up(goes_stale=False))}
    shares["tests/data/shops.csv"] = shares_of_optimum(listed_shops()[:count])
    if not run.small:
        shares["made up, linear freshness"] = shares_of_optimum(made_up(goes_stale=True))
        shares["larger products, of the best seed"] = shares_of_best_seed(64, 4, generator)
    rows = {name: (len(s), 100 * s.mean(), 100 * s.min()) for name, s in shares.items()}
    table = pd.DataFrame(rows, index=["solves", "mean (%)", "worst (%)"]).T
    table.to_csv(run.out / "shop-rules.csv", float_format="%.15f")
    print(table.round(1).to_string())
