"""The bias and the coverage of `fit_demand`'s forecast, in simulated shops."""

import warnings

import numpy as np
import pandas as pd
from common import Experiment
from scipy import stats
from simulated_shops import simulated_shop

import accjax
from accjax.forecasting import FORECAST_FIGURES, from_variables

SHOPS = {
    "steady": {"season": 0},
    "seasons": {},
    "a bakery: strong seasons, large sales": {"season": 0.66, "daily": (100, 400)},
    "a level that wanders by 3% a day": {"drift": 0.03},
    "slow sellers, Poisson": {"daily": (0.3, 2), "dispersion": 1},
    "lumpy sales": {"dispersion": 6},
    "offers": {"offers": 0.2},
    "holidays": {"holidays": 0.02},
    "three weeks of sales": {"weeks": 5},
    "a single product": {"products": 1},
    "a third of the days sell out": {"stock": 1.1},
    "weekly totals": {"weekly": True},
}
HELD_OUT, SPANS = 14, (3, 14)


def trial(seed, stock=None, weekly=False, **design):
    shop = simulated_shop(seed, **design)
    first_day = shop.days[-HELD_OUT]
    sales, options = shop.sales[shop.sales.date < first_day], {"period": "day"}
    if stock:
        usual = shop.mean[shop.days.get_indexer(sales.date), sales["product"] - 1]
        on_shelf = np.ceil(stock * usual)
        sales = sales.assign(
            quantity=np.minimum(sales.quantity, on_shelf), out=sales.quantity >= on_shelf
        )
        options["stock_out"] = "out"
    if weekly:
        monday = sales.date - pd.to_timedelta(sales.date.dt.day_of_week, "D")
        sales = sales.groupby([monday, "product", "price"], as_index=False).quantity.sum()
        options["period"] = "week"
    fit = accjax.fit_demand(sales, date="date", by="product", **options)
    forecast = from_variables(fit.last_date.values, {n: fit[n].values for n in FORECAST_FIGURES})

    # The price of the coming days is the shop's own choice, so it is known.
    products = fit["product"].values - 1
    slope = fit.estimate.sel(parameter="price_sensitivity").fillna(0).values
    by_price = np.exp(-slope * (shop.price[-HELD_OUT:, products] - fit.recent_price.values)).T
    usual = (fit.recent_daily_sales / fit.recent_level).values[:, None] * by_price
    mean = usual * forecast.relative_demand(first_day.to_datetime64(), HELD_OUT)
    results = {"dispersion": forecast.dispersion / design.get("dispersion", 2)}
    for days in (7, 14) if weekly else SPANS:
        total, name = mean[:, :days].sum(1), "short" if days < 14 else "long"
        error = forecast.error_of_total(first_day.to_datetime64(), mean[:, :days])
        truth = shop.mean[-HELD_OUT:][:days, products].sum(0)
        demand = shop.demand[-HELD_OUT:][:days, products].sum(0)
        results[f"{name}: forecast"] = total / truth
        results[f"{name}: mean covered"] = np.abs(np.log(total / truth)) < 1.96 * error
        # The randomised probability integral transform, which is uniform for counts too.
        variance = np.maximum(forecast.dispersion, 1.001) * total + (error * total) ** 2
        law = stats.nbinom(total**2 / (variance - total), total / variance)
        chance = np.random.default_rng(seed).random(len(total))
        rank = law.cdf(demand - 1) + chance * law.pmf(demand)
        results[f"{name}: demand covered"] = np.abs(rank - 0.5) < 0.45
    return pd.DataFrame(results)


experiment = Experiment(__doc__)
rows = {}
with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
    for name, design in SHOPS.items():
        shops = 1 if experiment.small else 300 if design.get("products") == 1 else 40
        design |= {"products": 3} if experiment.small else {}
        rows[name] = pd.concat([trial(seed, **design) for seed in range(shops)]).mean()
table = pd.DataFrame(rows).T.round(3)
table.to_csv(experiment.out / "forecasts.csv", index_label="shop")
print("Estimates over the truth, and the coverage of 95% (mean) and 90% (demand) intervals:")
print(table.to_string())
