"""What the ordering rules add to the time of a catalogue, and how time and memory grow with it.

Each time is that of `accjax.catalogue`, from a CSV file to the plan as a table, with its programs
compiled. The `planning` figures leave out the file, by starting from a table in memory.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import in_fresh_process, in_turns, peak_megabytes, report, require, seconds, target

import accjax

BASE = {"formulation": "consistent", "discount_rate": 0.07, "interest_charged": 0.07}
PRODUCTS_PER_SUPPLIER = 100
CAP = 0.9  # of the emissions without it
RULES = ["price_step", "price_ending", "case_size"]
SUPPLIERS = ["supplier", "delivery_cost"]


def grocery(size: int) -> pd.DataFrame:
    """Goods that keep for 3 to 180 days and sell 3 to 100 a day."""
    rng = np.random.default_rng(0)

    def spread(low: float, high: float, count: int = size) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    cost, suppliers = spread(0.4, 8).round(2), max(size // PRODUCTS_PER_SUPPLIER, 1)
    supplier, life = rng.integers(suppliers, size=size), spread(3, 60, suppliers)
    return pd.DataFrame(
        {
            "product": [f"Product {row}" for row in range(size)],
            "unit_cost": cost,
            "current_price": (cost * spread(1.4, 2)).round(2),
            "sales per day": spread(3, 100).round(1),
            "elasticity": spread(1.8, 3.5).round(2),
            "shelf_life (days)": (life[supplier] * spread(1, 3)).round(),
            "current_cycle_time (days)": 2,
            "order_cost": spread(0.5, 5).round(2),
            "holding_cost": (cost * spread(0.2, 2)).round(2),
            "deterioration_rate": spread(0.1, 5).round(2),
            "unit_emissions": spread(0.3, 5).round(2),
            "order_emissions": spread(0.5, 5).round(2),
            "price_step": np.where(cost > 2, 0.5, 0.1),
            "price_ending": np.where(cost > 2, 0.49, 0.09),
            "case_size": rng.choice([4, 6, 12], size),
            "supplier": [f"Supplier {each}" for each in supplier],
            "delivery_cost": spread(20, 300, suppliers).round()[supplier],
        }
    )


def plan(products: Any, **rules: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        found = accjax.catalogue(products, BASE, **rules)
    require((found["status"] == "optimal").all(), "a product has no plan")
    return found


def runs(size: int, folder: Path | None) -> dict[str, Callable[[], pd.DataFrame]]:
    """From files in the folder, or without one from tables."""
    whole = grocery(size)
    lists: dict[str, Any] = {
        "plain": whole.drop(columns=RULES + SUPPLIERS),
        "rules": whole.drop(columns=SUPPLIERS),
        "everything": whole,
    }
    if folder:
        for name, table in lists.items():
            lists[name] = folder / f"{name}-{size}.csv"
            table.to_csv(lists[name], index=False)
    limit = CAP * plan(whole, whole_days=True)["emissions"].sum()
    return {
        "plain": partial(plan, lists["plain"]),
        "rules": partial(plan, lists["rules"], whole_days=True),
        "everything": partial(
            plan, lists["everything"], whole_days=True, total_emission_limit=limit
        ),
    }


def times(work: dict[str, Callable[[], pd.DataFrame]], rounds: int) -> dict[str, float]:
    return in_turns({name: partial(seconds, run, 1) for name, run in work.items()}, rounds, min)


def any_time_seconds(size: int, folder: Path) -> float:
    """Without whole days, a supplier's base cycle takes a longer search."""
    grocery(size).drop(columns=RULES).to_csv(path := folder / "any-time.csv", index=False)
    limit = CAP * plan(path, whole_days=True)["emissions"].sum()
    return seconds(partial(plan, path, total_emission_limit=limit), 1)


def added_megabytes(size: int) -> float:
    """The peak with every rule, beyond that of a short list."""
    runs(PRODUCTS_PER_SUPPLIER, None)["everything"]()
    before = peak_megabytes()
    runs(size, None)["everything"]()
    return peak_megabytes() - before


def measure(size: int, rounds: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        work = runs(size, Path(folder))
        capped = [run() for run in work.values()][-1]
        taken, quarter = times(work, rounds), times(runs(size // 4, Path(folder)), rounds)
        any_time = any_time_seconds(size, Path(folder))
    in_memory, totals = times(runs(size, None), rounds), capped.attrs["totals"]
    require(
        (capped["order_quantity"] % capped["case_size"].astype(int) == 0).all(), "a case is split"
    )
    limit = work["everything"].keywords["total_emission_limit"]  # type: ignore[attr-defined]
    require(totals["emissions"] <= limit * (1 + 1e-12), "the cap is passed")
    memory = [in_fresh_process("plans", f"added_megabytes({each})") for each in (size // 4, size)]
    return {
        "products": size,
        "seconds": taken,
        "whole days, endings and cases, over plain": target(
            taken["rules"] / taken["plain"], at_most=3
        ),
        "with suppliers and a cap too, over plain": target(
            taken["everything"] / taken["plain"], at_most=20
        ),
        "suppliers on any time and a cap alone, over plain": any_time / taken["plain"],
        "planning seconds": in_memory,
        "planning, over plain": {name: in_memory[name] / in_memory["plain"] for name in in_memory},
        "optimality gap, over profit": totals["optimality_gap"] / totals["profit"],
        "seconds, over those of a quarter": {name: taken[name] / quarter[name] for name in taken},
        "added megabytes": memory[1],
        "added megabytes, over those of a quarter": memory[1] / memory[0] if memory[0] else None,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    report(measure(options.products, options.rounds), options.out)
