"""How good a catalogue's plans are under random demand, and how time and memory grow with a list.

On small lists, each plan is judged by an exact Markov chain. The best is that of any policy, by
value iteration at every price point, cycle and base cycle. Under a cap it is a Lagrangian bound,
which no plan need reach.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import in_fresh_process, peak_megabytes, report, require
from plans import BASE, grocery

import accjax

PRODUCTS, DELIVERY_COST, CAP = 3, 2.5, 0.7


def compared(seed: int, delivery_cost: float, cap_share: float | None) -> dict[str, Any]:
    from tests.references import every_rule

    products = every_rule.drawn_products(PRODUCTS, seed)
    base = every_rule.BASE | {"delivery_cost": delivery_cost, "seed": seed}

    def planned(limit: float | None) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return accjax.catalogue(
                every_rule.as_list(products),
                base,
                random=True,
                max_price_change=every_rule.CHANGE,
                total_emission_limit=limit,
            )

    plan = planned(None)
    best = every_rule.best_of_list(products, delivery_cost)[0]
    if cap_share is not None:
        plan = planned(limit := cap_share * plan["emissions"].sum())
        require(plan["emissions"].sum() <= limit * (1 + 1e-12), "the cap is passed")
        price = plan.attrs["totals"]["shadow_price"]
        best = every_rule.best_of_list(products, delivery_cost, price)[0] + price * limit / 365
    exact = every_rule.judged(products, plan)
    visits = (plan["every"] / plan["cycle_days"]).max() if delivery_cost else 0
    earned = exact["profit"].sum() - delivery_cost * visits
    return {
        "share": earned / best,
        "errors": (plan["profit"].sum() - 365 * earned) / plan.attrs["totals"]["profit_error"],
        "emissions": 365 * exact["bought"].sum() / plan["emissions"].sum(),
    }


def quality(lists: int) -> dict[str, Any]:
    kinds = {
        "each by itself": (0.0, None),
        "one shared delivery": (DELIVERY_COST, None),
        "a shared delivery and a cap": (DELIVERY_COST, CAP),
    }
    results = {}
    for kind, settings in kinds.items():
        found = [compared(seed, *settings) for seed in range(lists)]
        share, errors, emissions = (np.array([each[n] for each in found]) for n in found[0])
        results[kind] = {
            "share of the best, mean": share.mean(),
            "share of the best, worst": share.min(),
            "reported less exact profit, in standard errors, mean": errors.mean(),
            "the same, largest": np.abs(errors).max(),
            "exact over reported emissions, largest": emissions.max(),
        }
    return results


def cost(size: int, freshness: str) -> list[float]:
    """CPU seconds and added megabytes, with price points, cases and shared deliveries."""
    base = BASE | {"dispersion": 2, "freshness": freshness}

    def plan(count: int) -> None:
        with warnings.catch_warnings(action="ignore"):
            found = accjax.catalogue(grocery(count), base, random=True, max_price_change=0.2)
        require((found["status"] == "optimal").mean() > 0.95, "many products have no plan")

    plan(10)
    megabytes, start = peak_megabytes(), time.process_time()
    plan(size)
    return [time.process_time() - start, peak_megabytes() - megabytes]


def growth(size: int, freshness: str) -> dict[str, Any]:
    sizes = (size // 10, size)
    costs = [in_fresh_process("random_plans", f"cost({each}, {freshness!r})") for each in sizes]
    seconds, megabytes = zip(*costs, strict=True)
    return {"products": sizes, "CPU seconds": seconds, "added megabytes": megabytes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lists", type=int, default=8)
    parser.add_argument("--products", type=int, default=10_000)
    parser.add_argument("--freshness", default="constant")
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    sys.path.append(str(Path(__file__).parents[1]))
    figures = quality(options.lists) if options.lists else {}
    if options.products:
        figures["growth"] = growth(options.products, options.freshness)
    report(figures, options.out)
