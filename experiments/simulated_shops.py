"""Made-up shops with weekdays, seasons, closing days and offers, and their true demand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# From Monday. The shop is closed on Sundays.
WEEK = np.array([0.85, 0.8, 0.9, 1.0, 1.3, 1.6, 0])


class Shop(NamedTuple):
    # A row for each day and product with a sale, as a till's report has them.
    sales: pd.DataFrame
    days: pd.DatetimeIndex
    # For each day and product.
    price: np.ndarray
    mean: np.ndarray
    demand: np.ndarray


def simulated_shop(
    seed,
    products=30,
    weeks=34,
    daily=(5, 100),
    dispersion=2.0,
    season=0.5,
    drift=0.0,
    offers=0.0,
    holidays=0.0,
) -> Shop:
    """`season` is the swing of log demand either way, and `drift` the deviation of its daily step.

    `offers` is the share of weeks at 20% off, and `holidays` that of days on which demand triples.
    """
    rng = np.random.default_rng(seed)
    days = pd.date_range("2025-01-06", periods=7 * weeks)
    shape = len(days), products
    size = np.exp(rng.uniform(*np.log(daily), products))
    phase = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.5, products)
    log_level = season * np.sin(2 * np.pi * np.arange(len(days))[:, None] / 365 + phase)
    log_level += rng.normal(0, drift, shape).cumsum(0)
    weekdays = WEEK[:, None] * rng.lognormal(0, 0.1, (7, products))
    weekdays /= weekdays.mean(0)
    price = np.where(rng.random((weeks, products)) < offers, 2.4, 3.0).repeat(7, 0)
    mean = size * np.exp(log_level) * weekdays[days.day_of_week] * np.exp(-0.7 * (price - 3))
    mean[:-14] *= np.where(rng.random((len(days) - 14, 1)) < holidays, 3, 1)

    extra = dispersion - 1
    demand = rng.poisson(rng.gamma(mean / extra, extra) if extra else mean)
    day, product = np.nonzero(demand)
    columns = {"date": days[day], "product": product + 1, "price": price[day, product]}
    sales = pd.DataFrame(columns | {"quantity": demand[day, product]})
    return Shop(sales, days, price, mean, demand)


def product_list(shop: Shop, **columns) -> pd.DataFrame:
    """The shop's products, which cost 60% of their usual price."""
    numbers = np.arange(shop.demand.shape[1]) + 1
    usual = {"product": numbers, "unit_cost": 1.8, "current_price": 3.0, "shelf_life": "4 days"}
    return pd.DataFrame(usual | columns)


BASE = {
    "formulation": "consistent",
    "freshness": "constant",
    "order_cost": 1.0,
    "holding_cost": 0.5,
}
