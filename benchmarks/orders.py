"""Today's order: how its time and memory grow with the list, and how near it is to the optimum.

Each time is the CPU time of `accjax.catalogue`, from a CSV file to the plan as a table, with its
programs compiled. Each memory is the peak of a fresh process, beyond that of a short list.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import in_fresh_process, peak_megabytes, report, require, target
from plans import BASE, RULES, SUPPLIERS, grocery

import accjax

ROOT = Path(__file__).parents[1]
TODAY = np.datetime64("2026-03-16")
SIZES, SHORT_LIST = (1_000, 10_000), 100
# Of time and memory. Growth in proportion gives 10, and the rest allows for a shared machine.
MOST_GROWTH = 12
DELIVERY_DAYS = ["daily", "Mon-Fri", "Mon Wed Fri", "Mon Thu", "Tue Fri", "Wed"]
# For each run, the columns that it leaves out and its options.
RUNS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "certain": (["dispersion"], {}),
    "with a dispersion": ([], {}),
    "with --random too": ([], {"random": True}),
}


def stock_list(size: int) -> pd.DataFrame:
    """The grocery of `plans.py`, with stock for up to a week, and dates on most of it."""
    rng, products = np.random.default_rng(1), grocery(size)
    supplier = pd.factorize(products["supplier"])[0]
    days_left = rng.integers(products["shelf_life (days)"])
    return products.drop(columns=[*RULES[:2], SUPPLIERS[1]]).assign(
        freshness=rng.choice(["constant", "linear"], size),
        delivery_days=np.take(DELIVERY_DAYS, np.arange(size) % len(DELIVERY_DAYS)),
        lead_time=1 + supplier % 2,
        in_stock=(products["sales per day"] * rng.uniform(0, 7, size)).round(),
        best_before=np.where(rng.random(size) < 0.8, (TODAY + days_left).astype(str), ""),
        on_order=products["case_size"] * (rng.random(size) < 0.2),
        dispersion=rng.uniform(1, 4, size).round(1),
        min_fill_rate=rng.choice([0, 0.95], size),
    )


def cpu_seconds(size: int, run: str) -> float:
    left_out, options = RUNS[run]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        stock_list(size).drop(columns=left_out).to_csv(path := f"{folder}/stock.csv", index=False)
        start = time.process_time()
        plan = accjax.catalogue(path, BASE, today=TODAY, **options)
        taken = time.process_time() - start
    ordered = plan[plan["status"] == "optimal"]
    require(len(ordered) > size / 2, "most products have no plan")
    require((ordered["order_now"] % ordered["case_size"].astype(int) == 0).all(), "a case is split")
    return taken


def seconds_and_megabytes(size: int, run: str) -> tuple[float, float]:
    cpu_seconds(SHORT_LIST, run)
    before = peak_megabytes()
    return cpu_seconds(size, run), peak_megabytes() - before


def growth(run: str) -> dict[str, Any]:
    calls = [f"seconds_and_megabytes({size}, {run!r})" for size in SIZES]
    seconds, megabytes = zip(*(in_fresh_process("orders", call) for call in calls), strict=True)
    return {
        "seconds": dict(zip(SIZES, seconds, strict=True)),
        "added megabytes": dict(zip(SIZES, megabytes, strict=True)),
        "seconds, long over short": target(seconds[1] / seconds[0], at_most=MOST_GROWTH),
        # A process's peak moves by some megabytes from run to run.
        "megabytes, long over short": target(
            megabytes[1] / max(megabytes[0], 10), at_most=MOST_GROWTH
        ),
    }


def shares_of_optimum(count: int) -> dict[str, Any]:
    """The rule's long-run profit in an exact Markov chain, over that of value iteration."""
    sys.path.insert(0, str(ROOT))
    from tests.helpers.orders import rule_for
    from tests.references.markov_shop import SmallShop, long_run
    from tests.references.value_iteration import best_profit

    known = pd.read_csv(ROOT / "tests/data/shops.csv")
    shops = [SmallShop(**row) for row in known.drop(columns="best_profit").to_dict("records")]
    profits = [long_run(shop, rule_for(shop))["profit"] for shop in shops]
    shares = {"tests/data/shops.csv": list(profits / known["best_profit"])}

    rng = np.random.default_rng(2)
    for kind in "single units", "cases of 3 to 6", "linear freshness":
        shares[kind] = []
        for _ in range(count):
            life = int(rng.integers(2, 5))
            shop = SmallShop(
                mean=rng.uniform(1.5, 3.5),
                dispersion=rng.choice([1, 1.5, 2]),
                life=life,
                lead=int(rng.integers(1, 3)) if life < 4 else 1,
                cycle=int(rng.integers(1, min(life, 3) + 1)),
                newest_first=rng.choice([0, 0.4, 1]),
                price=2,
                unit_cost=rng.uniform(0.6, 1.3),
                disposal_cost=rng.choice([0, 0.2]),
                holding=rng.choice([0, 0.02]),
                freshness=tuple(1 - (np.arange(life) + 0.5) / life) if "linear" in kind else (),
            )
            case_size = int(rng.choice([3, 4, 6])) if "cases" in kind else 1
            if (best := best_profit(shop, 12, 1e-5, case_size)) > 0.01:
                ours = long_run(shop, rule_for(shop, case_size=case_size))["profit"]
                shares[kind].append(ours / best)
    return {
        kind: {"shops": len(each), "mean": np.mean(each), "worst": min(each)}
        for kind, each in shares.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", choices=RUNS, action="append", help="By default all.")
    parser.add_argument("--shops", type=int, default=16, help="Of each kind, or 0 for none.")
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    figures = {run: growth(run) for run in options.run or RUNS}
    if options.shops:
        figures["share of the optimum"] = shares_of_optimum(options.shops)
    report(figures, options.out)
