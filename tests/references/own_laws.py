"""Random scenarios with laws of the user's own, some of which have the built-in shape."""

import numpy as np

import accjax
from tests.references.dense_search import edge_scenarios

# Each law, and the ranges of its own parameters.
LAWS = {
    "deterioration": (
        "θ * where(age < delay * x, early, 1 + growth * (age / x)^power)",
        {"delay": (0, 0.5), "early": (-0.3, 1.2), "growth": (-1, 8), "power": (0.3, 5)},
    ),
    "freshness": (
        "new * (1 - fade * (age / x)^bend) * where(age < turn * x, 1, 1 - drop)",
        {"new": (0.5, 2), "fade": (-0.1, 1), "bend": (0.3, 4), "turn": (0, 1), "drop": (-0.1, 0.5)},
    ),
    # Two kinds of customer, and a price point.
    "demand": (
        "a * (exp(-λ * price) + loyal^4 * exp(-λ * (c + (price - c) / 4)))"
        " * where(price < c + point / λ, 1 + lift, 1)",
        {"loyal": (0, 0.6), "point": (-0.5, 3), "lift": (-0.05, 0.3)},
    ),
}


def with_laws(names, **choices):
    own = {parameter: 1.0 for name in names for parameter in LAWS[name][1]}
    formulas = {name: LAWS[name][0] for name in names}
    return accjax.example(1).replace(own=own, formulas=formulas, **choices)


def drawn(base, edge, seed, count):
    values = edge_scenarios(edge, seed, count, base.formulation, "exponential")
    rng = np.random.default_rng([seed, 4])
    life = values["shelf_life"] = np.minimum(values["shelf_life"], 20)
    for name in base.formulas:
        values |= {own: rng.uniform(*bounds, count) for own, bounds in LAWS[name][1].items()}
    if "early" in values:
        values["early"] = np.maximum(values["early"], 0)
    if base.shortages != "none":
        values["impatience"] = 10 ** rng.uniform(-1, 1.5, count) / life
        values["backorder_cost"] = values["unit_cost"] * 10 ** rng.uniform(-1.3, 1.3, count)
        values["lost_sale_cost"] = values["unit_cost"] * rng.uniform(-0.3, 1, count).clip(0)
    return values
