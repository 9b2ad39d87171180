"""Till lines from CSV to fits beside pandas, and store levels beside pyfixest. Prints JSON."""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import in_fresh_process, in_turns, peak_megabytes, report, require, seconds, target

import accjax

DAYS, SENSITIVITY = 364, 0.8


def write_till(path: Path, lines: int, products: int) -> None:
    """A year of lines in order of time, to the minute. Prices change weekly."""
    rng = np.random.default_rng(0)
    prices = rng.uniform(2, 3, (DAYS // 7, products)).round(2).repeat(7, 0)
    means = rng.uniform(0.5, 1.5, products) * np.exp(-SENSITIVITY * prices)
    counts = rng.poisson(means * lines / means.sum())
    day, product = np.divmod(np.arange(counts.size).repeat(counts.ravel()), products)
    minute = day * 1440 + rng.integers(8 * 60, 20 * 60, len(day))
    order = np.argsort(minute, kind="stable")
    columns = {
        "date": (np.datetime64("2025-01-01T00:00") + minute[order]).astype("datetime64[s]"),
        "product": 100_000 + product[order],
        "price": prices[day, product][order],
        "quantity": rng.choice([1, 1, 1, 2], len(day)),
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def fit_till(path: str) -> None:
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        fit = accjax.fit_demand(path, period="day", date="date", by="product")
    found = fit.estimate.sel(parameter="price_sensitivity").median().item()
    require(abs(found / SENSITIVITY - 1) < 0.2, f"the till's sensitivity is {found}")


def group_till(path: str) -> pd.DataFrame:
    lines = pd.read_csv(path, parse_dates=["date"])
    lines = lines.assign(day=lines.date.dt.floor("D"), takings=lines.price * lines.quantity)
    return lines.groupby(["product", "day"])[["quantity", "takings"]].sum()


def till(path: str) -> dict[str, float]:
    fit_till(path)
    peak = peak_megabytes()
    work = {"accjax": fit_till, "pandas": group_till}
    measures = {name: lambda run=run: seconds(lambda: run(path), 1) for name, run in work.items()}
    return in_turns(measures, 2, min) | {"peak MB": peak}


def store_levels(stores: int) -> dict[str, float | str]:
    rng = np.random.default_rng(0)
    # Expanded to a column each, a year of the stores would take statsmodels minutes.
    store = np.arange(stores).repeat(52 if find_spec("pyfixest") else 8)
    size, promotion = rng.normal(0, 0.5, stores)[store], 1.0 * (rng.random(len(store)) < 0.2)
    price = rng.uniform(2, 3, len(store)) - 0.3 * size - 0.3 * promotion
    sold = rng.poisson(np.exp(5 + size + 0.4 * promotion - SENSITIVITY * price))
    names = pd.Series(store).astype("str")
    sales = pd.DataFrame({"store": names, "price": price, "promotion": promotion, "quantity": sold})

    def ours() -> float:
        fit = accjax.fit_demand(sales, period="week", controls=["store", "promotion"])
        return fit.estimate.sel(parameter="price_sensitivity").item()

    rival, theirs = other_fitter(sales)
    require(bool(np.isclose(ours(), theirs(), rtol=1e-6)), rival)
    repeats = 3 if rival == "pyfixest" else 1
    return {"accjax": seconds(ours, 3), "other": seconds(theirs, repeats), "other is": rival}


def other_fitter(sales: pd.DataFrame) -> tuple[str, Callable[[], float]]:
    if find_spec("pyfixest"):
        from pyfixest import fepois

        formula, errors = "quantity ~ price + promotion | store", {"CRV1": "store"}
        return "pyfixest", lambda: -fepois(formula, sales, vcov=errors).coef()["price"]
    import statsmodels.api as sm

    def expanded() -> float:
        columns = pd.get_dummies(sales.drop(columns="quantity"), dtype=float)
        model = sm.GLM(sales.quantity, columns, sm.families.Poisson())
        start = np.r_[-1, 0, np.full(columns.shape[1] - 2, 5.0)]
        return -model.fit(start, method="newton").params["price"]

    return "statsmodels", expanded


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    parser.add_argument("--small", action="store_true", help="a fiftieth of the size")
    options = parser.parse_args()
    part, tills = 50 if options.small else 1, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "till.csv")
        for lines, products in ((500_000, 200), (5_000_000, 2000)):
            write_till(path, lines // part, products // part)
            tills[f"{lines // part:,} lines"] = in_fresh_process("sales", f"till({str(path)!r})")
    small, large = tills.values()
    stores = store_levels(1000 // part)
    ratios = {
        "till / pandas": target(large["accjax"] / large["pandas"], at_most=3),
        "till's peak memory, MB": target(large["peak MB"], at_most=2000),
        "time at ten times the lines": target(large["accjax"] / small["accjax"], at_most=12),
        f"store levels / {stores['other is']}": target(
            stores["accjax"] / stores["other"], at_most=1
        ),
    }
    report({"till seconds": tills, "store seconds": stores, "ratios": ratios}, options.json)


if __name__ == "__main__":
    main()
