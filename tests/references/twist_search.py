"""Chosen parameters with breaks, against a dense search over plain solves at given values."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

import accjax
from tests.helpers.sampling import as_table

BASE = accjax.example(1).replace(formulation="consistent")
COOLING = "2 * exp(-cool / 400)"


class Twist(NamedTuple):
    changes: dict
    draws: dict  # the range of each own parameter
    breaks: dict  # for each chosen parameter, the own parameters at which it has a break


# In each, a break pays only if another value moves with it.
TWISTS = {
    "a rebate on large prepaid orders": Twist(
        {
            "formulas": {
                "c": "c * (1 - where(q >= big, rebate, 0) * f1)",
                "min_order_quantity": "q",
            },
            "choose": {"q": (0, 200), "advance_share": (0, 1)},
        },
        {"big": (20, 150), "rebate": (0, 0.3)},
        {"q": ["big"]},
    ),
    "two thresholds at once": Twist(
        {
            "formulas": {
                "a": "a * (1 + ads)^0.05 * (1 + lift * (ads >= loud) * (cool > cold))",
                "θ": COOLING,
                "c": "c * (1 - cut * max(f1 - 0.3, 0) * (cool > cold))",
                "overhead": "ads + cool",
            },
            "choose": {"ads": (0, 5000), "cool": (0, 5000), "advance_share": (0, 0.6)},
        },
        {"lift": (0, 0.2), "loud": (500, 4000), "cold": (300, 3000), "cut": (0, 0.2)},
        {"ads": ["loud"], "cool": ["cold"]},
    ),
    "a grant for total spending": Twist(
        {
            "formulas": {
                "a": "a * (1 + ads)^0.05",
                "θ": COOLING,
                "c": "c * (1 - cut * f1 * (ads + 2 * cool >= total))",
                "overhead": "ads + cool",
            },
            "choose": {"ads": (0, 5000), "cool": (0, 5000), "advance_share": (0, 0.6)},
        },
        {"total": (1000, 12_000), "cut": (0, 0.3)},
        {},
    ),
    "deliveries in whole numbers": Twist(
        {
            "formulas": {
                "o": "o * (0.1 + setup / n)",
                "h": "h * (1 + growth * n)",
                "θ": f"{COOLING} * where(n * cool >= cold, 0.5, 1)",
                "overhead": "cool + 20 * n",
            },
            "choose": {"n": {"from": 1, "to": 12, "whole": True}, "cool": (0, 5000)},
        },
        {"setup": (0.1, 3), "growth": (0, 1), "cold": (500, 9000)},
        {},
    ),
    "two thresholds beside a slanted one": Twist(
        {
            "formulas": {
                "a": "a * (1 + lift * (u >= u0) * (v >= v0)) * (1 + ads)^0.03",
                "c": "c * where(u + 2 * ads >= total, 0.9, 1)",
                "overhead": "u + v + ads",
            },
            "choose": {"u": (0, 2000), "v": (0, 2000), "ads": (0, 2000)},
        },
        {"lift": (0, 0.4), "u0": (100, 1900), "v0": (100, 1900), "total": (500, 5500)},
        {"u": ["u0"], "v": ["v0"]},
    ),
    "thresholds in two whole numbers": Twist(
        {
            "formulas": {
                "a": "a * (1 + lift * (n >= n0) * (m >= m0)) * (1 + n)^0.02",
                "overhead": "wage * (n + m)",
            },
            "choose": {name: {"from": 0, "to": 60, "whole": True} for name in "nm"},
        },
        {"lift": (0, 0.4), "n0": (1, 60), "m0": (1, 60), "wage": (2, 50)},
        {},
    ),
}


def scenario_of(twist):
    own = [*twist.draws, *(n for n in twist.changes["choose"] if n not in BASE.to_dict())]
    return BASE.replace(own=dict.fromkeys(own, 1), **twist.changes)


def drawn(twist, seed, count):
    rng = np.random.default_rng(seed)
    values = {name: rng.uniform(*bounds, count) for name, bounds in twist.draws.items()}
    return values | {
        "order_cost": 250 * np.exp(rng.uniform(-2, 1, count)),
        "interest_charged": rng.uniform(0, 0.6, count),
    }


def _profits(scenario, values, tried):
    axes = {name: xr.DataArray(each, dims=("case", "try")) for name, each in tried.items()}
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        found = accjax.sweep(
            scenario.replace(choose={}), as_table(values) | axes, variables="profit", progress=False
        )
    return np.nan_to_num(found.profit.transpose("case", "try").values, nan=-np.inf)


def sampled_best(twist, values, seed):
    """The best of a grid that holds each break, and of random values that close in on its best."""
    scenario, rng = scenario_of(twist), np.random.default_rng([seed, 1])
    count, ranges = len(values["order_cost"]), scenario.choose
    whole = [name for name, bounds in twist.changes["choose"].items() if isinstance(bounds, dict)]
    lines = []
    for name, (low, high) in ranges.items():
        even = low + (high - low) * np.linspace(0, 1, 36 if len(ranges) == 2 else 12) ** 2
        even = np.arange(low, high + 1) if name in whole else even
        breaks = [values[at] + side for at in twist.breaks.get(name, []) for side in (-1e-9, 1e-9)]
        lines.append(np.column_stack([np.tile(even, (count, 1)), *breaks]))
    places = np.indices([line.shape[1] for line in lines]).reshape(len(lines), -1)
    tried = {name: line[:, at] for name, line, at in zip(ranges, lines, places, strict=True)}
    for reach in np.geomspace(0.1, 1e-5, 10):
        best = _profits(scenario, values, tried).argmax(1)
        for name, (low, high) in ranges.items():
            steps = rng.normal(0, reach * (high - low), (count, 40))
            steps *= (rng.random((count, 40)) < 0.7) & (np.arange(40) > 0)
            moved = (tried[name][np.arange(count), best][:, None] + steps).clip(low, high)
            tried[name] = moved.round() if name in whole else moved
    return _profits(scenario, values, tried).max(1)


def differences(twist, seed, count, backend=None):
    """The scenarios whose answer is beaten, or is not what its own values earn."""
    scenario, values = scenario_of(twist), drawn(twist, seed, count)
    best = accjax.sweep(scenario, as_table(values), progress=False, backend=backend)
    chosen = {name: best[name].values[:, None] for name in scenario.choose}
    profit, earned = best.profit.values, _profits(scenario, values, chosen)[:, 0]
    is_sound = np.isclose(profit, earned, rtol=1e-9)
    return np.flatnonzero(~(is_sound & (profit >= sampled_best(twist, values, seed) * (1 - 1e-8))))
