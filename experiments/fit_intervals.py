"""Do the fits' 95% intervals cover, and are their estimates unbiased?

Simulates data sets from known parameters, with three kinds of noise at three levels. Each is
fitted, and the fit and its recommendation are compared with the truth.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from common import Experiment

import accjax

KINDS, LEVELS = ("proportional", "skewed", "additive"), (0.05, 0.1, 0.3)
FIRM = accjax.example(1).replace(formulation="consistent", holding_cost=8)
SHOP = FIRM.replace(unit_cost=1, order_cost=5, holding_cost=0.2, carbon_price=0, shelf_life=0.03)
CURVES = {"exponential": (2e5, 1.0), "isoelastic": (1e5, 2.0), "linear": (8e4, 2.5e4)}
# The curve, the days of sales, and whether the stock's age is known.
SALES = [
    *((curve, 365, False) for curve in CURVES),
    ("exponential", 365, True),
    ("isoelastic", 104, False),
    ("exponential", 15, False),
]
Fits = Iterator[tuple[str, xr.Dataset, accjax.Scenario]]


def noisy(mean: np.ndarray, kind: str, level: float, sets: int, rng: np.random.Generator):
    """`sets` copies of `mean`, with noise whose standard deviation is `level` of its size."""
    normal = rng.standard_normal((sets, len(mean)))
    if kind == "skewed":
        spread = np.sqrt(np.log1p(level**2))
        return mean * np.exp(spread * normal - spread**2 / 2)
    return mean + level * normal * (mean if kind == "proportional" else np.abs(mean).mean())


def demand_fits(kind: str, level: float, sets: int, rng: np.random.Generator) -> Fits:
    """Each data set is a group, so that one call fits them all."""
    for curve, days, aged in SALES:
        scale, sensitivity = CURVES[curve]
        truth = SHOP.replace(demand=curve, demand_scale=scale, price_sensitivity=sensitivity)
        price, age = rng.uniform(1.6, 2.4, days), rng.integers(0, 5, days) / 365
        fresh = {
            "exponential": scale * np.exp(-sensitivity * price),
            "isoelastic": scale * price**-sensitivity,
            "linear": scale - sensitivity * price,
        }[curve]
        mean = fresh / 365 * (1 - aged * (age + 0.5 / 365) / truth.shelf_life)
        sold = noisy(mean, kind, level, sets, rng).clip(0)
        sales = xr.Dataset(
            {"price": ("day", price), "age": ("day", age), "quantity": (("set", "day"), sold)}
        )
        fit = accjax.fit_demand(
            sales, period="day", demand=curve, by="set", age="age" if aged else None
        )
        yield f"{curve}, {days} days{' with ages' * aged}", fit, truth


def calibrations(kind: str, level: float, sets: int, rng: np.random.Generator) -> Fits:
    def fits(given: dict, exact: xr.Dataset, start: dict, truth: accjax.Scenario, **options):
        seen = {name: noisy(v.values, kind, level, sets, rng) for name, v in exact.items()}
        tables = (given | {name: v[i] for name, v in seen.items()} for i in range(sets))
        each = [accjax.calibrate(truth.replace(**start), t, start, **options) for t in tables]
        return xr.concat(each, "set")

    def rows(columns: dict) -> dict:
        return {name: xr.DataArray(values, dims="row") for name, values in columns.items()}

    costs = {"unit_cost": rng.uniform(20, 40, 400), "order_cost": rng.uniform(100, 400, 400)}
    exact = accjax.sweep(FIRM, rows(costs))[["price", "cycle_time", "order_quantity"]]
    start = {"holding_cost": 5, "price_sensitivity": 0.025}
    yield "optimal, 400 rows", fits(costs, exact, start, FIRM), FIRM

    # Some of these policies lose money, and some waste next to nothing.
    truth = FIRM.replace(deterioration_rate=1.5)
    policy = {"price": rng.uniform(35, 80, 30), "cycle_time": rng.uniform(0.05, 0.3, 30)}
    books = accjax.evaluate(truth, rows(policy), derivatives=False)
    exact = books[["order_quantity", "profit", "waste"]]
    start = {"deterioration_rate": 1, "demand_scale": 2500}
    yield "set, 30 rows", fits(policy, exact, start, truth, decisions="set"), truth


def scores(found: xr.Dataset, truth: xr.DataArray) -> pd.DataFrame:
    """Coverage is among the intervals given. Bias is in standard deviations of the estimates."""
    covered, given = (found.low <= truth) & (truth <= found.high), found.low.notnull()
    columns = {
        "given": 100 * given.mean("set"),
        "covered": 100 * covered.sum("set") / given.sum("set"),
        "bias": (found.estimate.mean("set") - truth) / found.estimate.std("set"),
    }
    return pd.DataFrame({name: values.to_series() for name, values in columns.items()})


def study(sets: int, kinds=KINDS, levels=LEVELS, designs=(demand_fits, calibrations)):
    found = {}
    for kind, level, design in itertools.product(kinds, levels, designs):
        rng = np.random.default_rng([KINDS.index(kind), round(100 * level)])
        call = "calibrate" if design is calibrations else "fit_demand"
        with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
            for name, fit, truth in design(kind, level, sets, rng):
                advice = accjax.recommend(fit, truth)
                values = fit.parameter.copy(data=[getattr(truth, p) for p in fit.parameter.values])
                best = accjax.solve(truth)[advice.output.values].to_dataarray("output")
                found[call, name, kind, level] = scores(fit, values)
                found["recommend", name, kind, level] = scores(advice, best)
    return pd.concat(found, names=["call", "data", "noise", "level", "figure"])


if __name__ == "__main__":
    run = Experiment(__doc__)
    table = study(3, KINDS[:1], LEVELS[:1]) if run.small else study(400)
    table.to_csv(run.out / "fit-intervals.csv")
    summary = table.assign(bias=table.bias.abs()).groupby(["call", "data", "level"], sort=False)
    print("Coverage in percent and the worst bias, over the kinds of noise and the figures:")
    print(
        summary.agg({"given": "min", "covered": ["mean", "min", "max"], "bias": "max"})
        .round(2)
        .to_string()
    )
