"""The forecast on held-out weeks of real sales, beside last week's sales and AutoETS; and a replay.

`--sales` is a CSV file of daily totals. Its first four columns are the date, the product, the
quantity and the price, and its ninth is the purchase price. Without it, a simulated shop stands in.
AutoETS is compared if statsforecast is installed.
"""

import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import Experiment
from scipy import stats
from simulated_shops import BASE, simulated_shop

import accjax
from accjax.forecasting import FORECAST_FIGURES, from_variables

WEEK = pd.Timedelta(days=7)
OPTIONS = {"period": "day", "date": "date", "by": "product"}


def read_sales(path):
    if path is None:
        return simulated_shop(0, products=3).sales.assign(unit_cost=1.8)
    sales = pd.read_csv(path, parse_dates=[0]).iloc[:, [0, 1, 2, 3, 8]]
    return sales.set_axis(["date", "product", "quantity", "price", "unit_cost"], axis=1)


def one_week(sales, by_day, first_day):
    """Each method's forecast for seven days. None of them knows the coming prices."""
    fit = accjax.fit_demand(sales[sales.date < first_day].drop(columns="unit_cost"), **OPTIONS)
    forecast = from_variables(fit.last_date.values, {n: fit[n].values for n in FORECAST_FIGURES})
    usual = (fit.recent_daily_sales / fit.recent_level).values[:, None]
    means = usual * forecast.relative_demand(first_day.to_datetime64(), 7)
    errors = forecast.error_of_total(first_day.to_datetime64(), means)
    for position, product in enumerate(fit["product"].values.astype(by_day.columns.dtype)):
        past = by_day[product][by_day.index < first_day]
        # A buyer orders only what is on sale.
        if past[-14:].count() < 10 or past.count() < 28:
            continue
        past = past[past.first_valid_index() :].fillna(0).to_numpy()
        week = {"sold": by_day[product][first_day:][:7].fillna(0).to_numpy()}
        week |= {"accjax": means[position], "last week": past[-7:]}
        if find_spec("statsforecast"):
            from statsforecast.models import AutoETS

            week["AutoETS"] = AutoETS(season_length=7).forecast(past[-365:], 7)["mean"]
        total = means[position].sum()
        variance = forecast.dispersion[position] * total + (errors[position] * total) ** 2
        rank = stats.gamma.cdf(week["sold"].sum(), total**2 / variance, scale=variance / total)
        yield pd.DataFrame(week | {"covered": abs(rank - 0.5) < 0.45})


def replay(sales, weeks, fill_rate):
    """With assumed terms: daily deliveries, two days on the shelf, and the weeks' mean cost."""
    last_weeks = sales[sales.date > sales.date.max() - weeks * WEEK]
    products = last_weeks.groupby("product", as_index=False)[["unit_cost", "price"]].mean()
    till = sales.drop(columns="unit_cost")
    terms = {"shelf_life": "2 days", "delivery_days": "daily"}
    base = BASE | {"min_fill_rate": fill_rate}
    fit = accjax.fit_demand(till, **OPTIONS)
    plan = accjax.catalogue(products.assign(**terms), base, fit=fit, till=till, replay_weeks=weeks)
    return plan.attrs["replay"]


experiment = Experiment(__doc__, sales="the file of daily totals")
sales = read_sales(experiment.files["sales"])
by_day = sales.pivot(index="date", columns="product", values="quantity").asfreq("D")
first_days = pd.date_range(end=by_day.index[-7], periods=1 if experiment.small else 104, freq=WEEK)
with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
    first_days = first_days[first_days > by_day.index[0] + 8 * WEEK]
    days = pd.concat([week for first in first_days for week in one_week(sales, by_day, first)])
    misses = days.drop(columns=["sold", "covered"]).sub(days.sold, axis=0)
    table = pd.DataFrame(
        {"MAE": misses.abs().mean(), "RMSE": np.sqrt((misses**2).mean()), "bias": misses.mean()}
    )
    table.to_csv(experiment.out / "held-out-weeks.csv", index_label="method")
    print(f"{len(first_days)} weeks, {len(days):,} days of products:\n{table.round(2)}")
    print(f"The 90% interval of a week's total covered {days.covered.mean():.1%}.")
    for weeks, fill_rate in [(1, 0)] if experiment.small else [(8, 0), (8, 0.95), (26, 0)]:
        print(f"\nWith a min_fill_rate of {fill_rate}: {replay(sales, weeks, fill_rate)}")
