"""What features cost alone and together, in plain solves on one thread. Prints JSON."""

import argparse
import itertools
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import report, require, target

import accjax

PLAIN = accjax.example(1).replace(formulation="consistent")
WAITING = {"shortages": "exponential", "impatience": 2, "backorder_cost": 20, "lost_sale_cost": 10}
DECAY = {"deterioration": "2 * θ * age"}
FRESHNESS = {"freshness": "1 - (age / x)^2"}
DEMAND = {"demand": "a / (1 + exp(λ * (price - 60)))"}
COOLING = {
    "own": {"cool": 0},
    "formulas": {"deterioration": "where(age < 0.05, 0, 2 * exp(-cool / 400))", "overhead": "cool"},
    "choose": {"cool": (0, 20000)},
}
# The changes, and the most plain solves that they should cost.
USUAL_TWISTS = {
    "smooth decay": (DECAY, 8),
    "smooth freshness": (FRESHNESS, 8),
    "delayed decay": ({"deterioration": "where(age < 0.05, 0, θ)"}, 15),
    "logistic demand": (DEMAND, 30),
    "shortages and a price ceiling": (WAITING | {"max_price": 64}, 20),
    "shortages and smooth decay": (WAITING | DECAY, 30),
    "shortages, smooth decay and logistic demand": (WAITING | DECAY | DEMAND, 200),
    "hyperbolic shortages, delayed decay and chosen cooling": (
        WAITING | {"shortages": "hyperbolic"} | COOLING,
        1000,
    ),
}
FEATURES = {
    "own decay": DECAY,
    "own freshness": FRESHNESS,
    "own demand": DEMAND,
    "shortages": WAITING,
    "a price ceiling": {"max_price": 64},
    "an order limit": {"max_order_quantity": 55},
    "an emission limit": {"emission_limit": 4000},
    "offsets": {"carbon_sale_price": 0},
    "a chosen parameter": {
        "own": {"ads": 0},
        "formulas": {"demand_scale": "a * (1 + ads)^0.05", "overhead": "ads"},
        "choose": {"ads": (0, 20000)},
    },
    "a step in the order": {"formulas": {"unit_cost": "c * where(Q >= 80, 0.9, 1)"}},
    "a cost that falls with the order": {"formulas": {"holding_cost": "h * (Q / 60)^-0.3"}},
    "a fee for each truck": {"formulas": {"order_cost": "o + 80 * ceil(Q / 50)"}},
    "a cost that grows with the cycle": {
        "formulas": {"order_emissions": "order_emissions * (0.5 + T^0.3)"}
    },
}
# Laws with a root, or without the usual shape. They are paired with shortages and with a limit.
OTHER_LAWS = {
    "Weibull decay of shape 1.5": {"deterioration": "1.5 * θ * age^0.5"},
    "Weibull decay of shape 0.5": {"deterioration": "0.5 * θ * age^-0.5"},
    "falling decay": {"deterioration": "θ * (1 + 4 * exp(-20 * age))"},
    "demand with a hump": {"demand": "a * (exp(-λ * price) + 0.1 * exp(-((price - 80) / 10)^2))"},
}
# A pair may cost this many times the product of its two features.
MOST_FOR_A_PAIR = 3


def _both(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    formulas = one.get("formulas", {}) | other.get("formulas", {})
    return one | other | ({"formulas": formulas} if formulas else {})


def _cpu_seconds(scenario: accjax.Scenario, side: int) -> float:
    axes = {"carbon_price": np.linspace(0.1, 0.5, side), "shelf_life": np.linspace(0.4, 0.9, side)}
    start = time.process_time()
    found = accjax.sweep(scenario, axes, threads=1, progress=False)
    taken = time.process_time() - start
    require(bool((found.status == 1).all()), f"a cell of {scenario} has no optimum")
    return taken


def seconds_per_cell(changes: dict[str, Any], seconds: float) -> float:
    """At its warm best, on a grid that takes about so long."""
    scenario, side = PLAIN.replace(**changes), 8
    _cpu_seconds(scenario, side)
    while (taken := _cpu_seconds(scenario, side)) < seconds / 2:
        side = int(side * min(np.sqrt(seconds / taken), 4))
    return min(taken, *(_cpu_seconds(scenario, side) for _ in range(2))) / side**2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.1, help="of one timed sweep")
    parser.add_argument("--no-pairs", action="store_true", help="only the usual twists")
    parser.add_argument("--out", type=Path, help="keep the JSON in this file too")
    options = parser.parse_args()
    warnings.simplefilter("ignore", accjax.InputWarning)
    # A larger plain sweep would be held up by fresh memory, and so flatter the others.
    plain = min(seconds_per_cell({}, share * options.seconds) for share in (0.2, 0.5, 1))

    def cost(changes: dict[str, Any]) -> float:
        return seconds_per_cell(changes, options.seconds) / plain

    figures: dict[str, Any] = {"nanoseconds for a plain solve": 1e9 * plain}
    for name, (changes, most) in USUAL_TWISTS.items():
        figures[name] = target(cost(changes), at_most=most)
    if not options.no_pairs:
        features = FEATURES | OTHER_LAWS
        alone = figures["alone"] = {name: cost(changes) for name, changes in features.items()}
        with_other_laws = itertools.product(OTHER_LAWS, ["shortages", "an order limit"])
        for one, other in [*itertools.combinations(FEATURES, 2), *with_other_laws]:
            most = MOST_FOR_A_PAIR * alone[one] * alone[other]
            together = cost(_both(features[one], features[other]))
            figures[f"{one} with {other}"] = target(together, at_most=most)
    report(figures, options.out)


if __name__ == "__main__":
    main()
