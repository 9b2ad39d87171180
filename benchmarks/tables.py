"""Fits beside a statsmodels loop, and catalogues beside pandas. Prints JSON."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_fresh_process, peak_megabytes, report, require, seconds, target

import accjax


def sales(products: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    product = np.arange(products).repeat(100)
    price = rng.uniform(1, 3, len(product))
    mean = rng.uniform(100, 1000, products)[product] * np.exp(
        -rng.uniform(0.5, 1.5, products)[product] * price
    )
    return pd.DataFrame({"product": product, "price": price, "quantity": rng.poisson(mean)})


def fitting(products: int) -> dict[str, float]:
    accjax.fit_demand(sales(10), period="week", by="product")
    before, records = peak_megabytes(), sales(products)
    took = seconds(lambda: accjax.fit_demand(records, period="week", by="product"), 3)
    return {"seconds": took, "memory added, MB": peak_megabytes() - before}


def statsmodels_seconds(products: int) -> float:
    import statsmodels.api as sm

    def loop(records: pd.DataFrame) -> np.ndarray:
        fits = (
            sm.GLM(
                rows.quantity.to_numpy(),
                sm.add_constant(-rows.price.to_numpy()),
                sm.families.Poisson(),
            ).fit(cov_type="HC0")
            for _, rows in records.groupby("product")
        )
        return np.array([(fit.params[1], fit.bse[1]) for fit in fits])

    ours = accjax.fit_demand(sales(100), period="week", by="product").sel(
        parameter="price_sensitivity"
    )
    require(
        np.allclose(np.c_[ours.estimate, ours.std_error], loop(sales(100)), rtol=1e-6, atol=0),
        "statsmodels",
    )
    records = sales(products)
    return seconds(lambda: loop(records), 1)


def catalogue_seconds(rows: int, folder: Path) -> dict[str, float]:
    """The whole command, with a warm cache, and pandas reading the file and writing the plan."""
    rng = np.random.default_rng(0)
    source, base, plan = (folder / name for name in ("products.csv", "shop.toml", "plan.csv"))
    columns = {
        "unit_cost": (20, 40),
        "order_cost": (100, 400),
        "demand_scale": (2000, 9000),
        "Shelf life (days)": (100, 300),
    }
    products = pd.DataFrame(
        {name: rng.uniform(*ends, rows).round(2) for name, ends in columns.items()}
    )
    products.insert(0, "code", [f"{number:08d}" for number in range(rows)])
    products.to_csv(source, index=False)
    accjax.save_scenario(accjax.example(1).replace(formulation="consistent"), base)
    words = [sys.executable, "-m", "accjax", "catalogue", source, "--base", base, "--out", plan]
    ours = seconds(lambda: subprocess.check_call(words, stderr=subprocess.DEVNULL), 2)
    written = pd.read_csv(plan)
    require(len(written) == rows and bool((written.status == "optimal").all()), "the plan")
    return {
        "accjax": ours,
        "pandas": seconds(lambda: (pd.read_csv(source), written.to_csv(plan, index=False)), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, help="keep the figures in this file too")
    options = parser.parse_args()
    theirs = statsmodels_seconds(10_000)
    small, large = (in_fresh_process("tables", f"fitting({count})") for count in (10_000, 100_000))
    with tempfile.TemporaryDirectory() as folder:
        plans = {rows: catalogue_seconds(rows, Path(folder)) for rows in (10**6, 4 * 10**6)}
    million, four = plans.values()
    ratios = {
        "statsmodels / fit_demand": target(theirs / small["seconds"], at_least=30),
        "fit time at ten times the products": large["seconds"] / small["seconds"],
        "fit memory at ten times the products": large["memory added, MB"]
        / small["memory added, MB"],
        "catalogue / pandas": target(million["accjax"] / million["pandas"], at_most=3),
        "catalogue time at four times the rows": four["accjax"] / million["accjax"],
    }
    fits = {"statsmodels seconds": theirs, "10,000 products": small, "100,000 products": large}
    report({"fits": fits, "catalogue seconds": plans, "ratios": ratios}, options.json)


if __name__ == "__main__":
    main()
