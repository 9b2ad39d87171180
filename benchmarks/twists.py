"""What formulas, choices, limits and shortages cost, beside a sweep without them. Prints JSON."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import in_pairs, in_turns, report, require, seconds, target
from workloads import BASE, sweeping, table_a

import accjax

PLAIN = BASE.replace(formulation="consistent")
FORMULAS = PLAIN.replace(
    own={"advertising": 500, "reach": 0.05},
    formulas={"demand_scale": "demand_scale * (1 + advertising)^reach", "overhead": "advertising"},
)
ONE_CHOSEN = FORMULAS.replace(choose={"advertising": (0, 20000)})
TWO_CHOSEN = PLAIN.replace(
    own={**FORMULAS.own, "cooling": 0},
    formulas={
        **FORMULAS.formulas,
        "deterioration_rate": "2 * exp(-cooling / 400)",
        "overhead": "advertising + cooling",
    },
    choose={**ONE_CHOSEN.choose, "cooling": (0, 20000)},
)
WAITING = {"impatience": 2, "backorder_cost": 20, "lost_sale_cost": 10}
# The changes, and the least share of the plain rate that they should keep.
FEATURES = {
    "unused": ({"max_price": np.inf, "min_order_quantity": 0, "shortages": "none"}, 0.97),
    "an emission limit": ({"emission_limit": 4000}, 0.25),
    "a price ceiling and a minimum order": ({"max_price": 65, "min_order_quantity": 60}, 0.25),
    "four limits in conflict": (
        {"emission_limit": 4000, "max_price": 70, "min_order_quantity": 50, "max_cycle_time": 0.3},
        0.25,
    ),
    "offsets": ({"carbon_sale_price": 0}, 0.25),
    "exponential shortages": (WAITING | {"shortages": "exponential"}, 0.1),
    "hyperbolic shortages": (WAITING | {"shortages": "hyperbolic"}, 0.1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2**21, help="of the plain sweep")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, help="keep the JSON in this file too")
    options = parser.parse_args()
    for scenario, profit in ((ONE_CHOSEN, 15020.1690), (TWO_CHOSEN, 13998.2326)):
        require(np.isclose(accjax.solve(scenario).profit, profit, rtol=1e-8), "the chosen optimum")

    cells = options.cells
    sweeps = {
        "plain": (PLAIN, cells),
        "formulas": (FORMULAS, cells),
        "one chosen": (ONE_CHOSEN, cells // 32),
        "two chosen": (TWO_CHOSEN, cells // 128),
    }
    sweeps |= {name: (PLAIN.replace(**changes), cells) for name, (changes, _) in FEATURES.items()}
    warnings.filterwarnings("ignore", ".*cells are infeasible")
    measures = {name: sweeping(base, table_a(n), "cpu") for name, (base, n) in sweeps.items()}
    rates = in_turns(measures, options.rounds, max)
    accjax.solve(FORMULAS)
    figures = {
        "optima per second": rates,
        "rate with formulas / plain": target(rates["formulas"] / rates["plain"], at_least=0.8),
        "plain solves for one chosen": target(rates["plain"] / rates["one chosen"], at_most=40),
        "plain solves for two chosen": target(rates["plain"] / rates["two chosen"], at_most=150),
        "seconds to solve at a new value": seconds(
            lambda: accjax.solve(FORMULAS.replace(reach=0.07)), 1
        ),
    }
    for name, (_, least) in FEATURES.items():
        pairs = options.rounds * (20 if name == "unused" else 3)
        ratio = in_pairs(measures[name], measures["plain"], pairs)
        figures[f"rate with {name} / plain"] = target(ratio, at_least=least)
    report(figures, options.out)


if __name__ == "__main__":
    main()
