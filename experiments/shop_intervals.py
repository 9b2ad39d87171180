"""Do the 95% intervals of `fit_demand` cover on sales as shops have them?

Simulates shops with promotions, weekdays, overdispersion, stock-outs, runs in time and stores that
move together. Each shop is a group, so that one call fits them all.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Experiment

import accjax

SENSITIVITY, USUAL_PRICE, PROMOTION_LIFT = 0.8, 2.5, 1.6
WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])


class Shop(NamedTuple):
    days: int = 364
    sales: float = 30  # on an ordinary day at the usual price
    stores: int = 1
    # The share of days that sell out, roughly, and whether sales are weighed instead of counted.
    stock_outs: float = 0
    weighed: bool = False
    # How much of a shock that all stores share is left on the next day.
    persistence: float | None = None
    # The spread of the products' own sensitivities, if they are pooled.
    pooled: float | None = None
    dated: bool = True


SHOPS = {
    "a year": Shop(),
    "a year, no dates": Shop(dated=False),
    "16 weeks": Shop(days=112),
    "a slow seller's till, without zeros": Shop(sales=1.5),
    "stock-outs on 25% of days": Shop(stock_outs=0.25),
    "stock-outs on 50% of days, no dates": Shop(stock_outs=0.5, dated=False),
    "stock-outs, sold by weight": Shop(stock_outs=0.25, weighed=True),
    "runs in time": Shop(persistence=0.7),
    "runs in time and stock-outs": Shop(persistence=0.5, stock_outs=0.25),
    "5 stores that move together": Shop(days=182, stores=5, persistence=0.5),
    "20 stores that move together": Shop(days=112, stores=20, persistence=0.5),
    "8 weeks, pooled": Shop(days=56, pooled=0.15),
}


def simulated(shop: Shop, sets: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The sales, and each set's true sensitivity. Prices change weekly, in all stores at once."""
    shape, weeks = (sets, shop.stores, shop.days), (sets, 1, shop.days // 7)
    promotion = rng.permuted(np.broadcast_to(np.arange(weeks[2]) % 5 == 0, weeks), axis=2)
    price = (rng.uniform(2, 3, weeks) - 0.4 * promotion).round(2).repeat(7, 2)
    promotion = promotion.repeat(7, 2)
    truth = rng.normal(SENSITIVITY, shop.pooled or 0, sets)
    size = np.linspace(0.5, 1.5, shop.stores)[:, None] if shop.stores > 1 else 1
    usual = shop.sales * size * np.resize(WEEKDAYS, shop.days)
    mean = usual * PROMOTION_LIFT**promotion * np.exp(truth[:, None, None] * (USUAL_PRICE - price))
    # The shop sees only half of what drives demand, so busy days sell out more often.
    stock = np.ceil(np.sqrt(usual * mean) * (1.55 - shop.stock_outs) * rng.uniform(0.8, 1.2, shape))
    if shop.persistence is not None:
        shock = rng.standard_normal((shop.days, sets, 1))
        for day in range(1, shop.days):
            kept = shop.persistence
            shock[day] = kept * shock[day - 1] + np.sqrt(1 - kept**2) * shock[day]
        mean = mean * np.exp(0.2 * shock.transpose(1, 2, 0) - 0.02)
    demand = mean * rng.gamma(10, 0.1, shape)
    demand = demand if shop.weighed else rng.poisson(demand)
    out = (demand >= stock) & (shop.stock_outs > 0)
    which, store, day = np.indices(shape)
    columns = {
        "set": which,
        "store": store,
        "date": np.datetime64("2024-01-01") + day,
        "weekday": day % 7,
        "price": price,
        "promotion": promotion,
        "quantity": np.where(out, stock, demand),
        "stock_out": out,
    }
    sales = pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
    if shop.sales < 2:
        # A till lists no zeros, so a new price shows only with its first sale.
        sales = sales[sales.quantity > 0].drop(columns="weekday")
    return sales, truth


def scores(shop: Shop, sets: int, seed: int = 0) -> dict[str, float]:
    """Coverage in percent, and bias in standard deviations of the errors."""
    sales, truth = simulated(shop, sets, np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        fit = accjax.fit_demand(
            sales,
            period="day",
            by="set",
            date="date" if shop.dated else None,
            controls=["promotion", "weekday", *["store"] * (shop.stores > 1)],
            stock_out="stock_out" if shop.stock_outs else None,
            pool=shop.pooled is not None,
        )
    true = np.c_[365 * shop.sales * np.exp(truth * USUAL_PRICE), truth]
    covered = 100 * ((fit.low <= true) & (true <= fit.high)).mean("set").values
    error = fit.estimate.values[:, 1] - truth
    plain = fit.get("independent_std_error", fit.std_error).values[:, 1]
    return {
        "sold out": 100 * sales.stock_out.mean(),
        "demand_scale": covered[0],
        "price_sensitivity": covered[1],
        "with 1.96 HC0": 100 * np.mean(np.abs(error) <= 1.96 * plain),
        "bias": np.nanmean(error) / np.nanstd(error),
    }


if __name__ == "__main__":
    run = Experiment(__doc__)
    sets = 4 if run.small else 1000
    found = {name: scores(shop, sets, seed) for seed, (name, shop) in enumerate(SHOPS.items())}
    table = pd.DataFrame(found).T
    table.to_csv(run.out / "shop-intervals.csv", float_format="%.15f")
    print(f"Percent of {sets:,} intervals that cover, and the bias of price_sensitivity:")
    print(table.round(2).to_string())
