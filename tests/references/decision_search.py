"""Formulas that read the order or the cycle, against a dense search over plain evaluations.

Each formula is written again in NumPy. The search runs over the order, the cycle and the shortage,
and sees the engine only as the profit of a given policy at given, constant parameters.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

import accjax
from accjax.scenario import Status

STEADY = accjax.example(1).replace(formulation="consistent")
WAITING = {"shortages": "exponential", "impatience": 2, "backorder_cost": 20, "lost_sale_cost": 10}
# A decision this near a break, as a share of it, counts as on it.
TOLERANCE = 1e-10


class Twist(NamedTuple):
    formulas: dict
    in_numpy: Callable  # from the values, Q and T, the parameters that the formulas give
    draws: dict  # the range of each own parameter
    breaks: Callable = lambda v: []  # the orders at which a formula has one
    plain: dict = {}  # noqa: RUF012
    choose: dict = {}  # noqa: RUF012


def _loads(order, size):
    return np.ceil(order / size * (1 - TOLERANCE))


def _multiples(v):
    return [v["size"] * count for count in range(1, 13)]


def _incremental(v, order):
    return v["unit_cost"] * (1 - v["cut"] * np.maximum(1 - v["size"] / order, 0))


_POWER = Twist(
    {"c": "c * Q^-power"},
    lambda v, q, t: {"unit_cost": v["unit_cost"] * q ** -v["power"]},
    {"power": (0, 0.2)},
)
_TRUCKS = Twist(
    {"o": "o + fee * ceil(Q / size)"},
    lambda v, q, t: {"order_cost": v["order_cost"] + v["fee"] * _loads(q, v["size"])},
    {"fee": (0, 200), "size": (5, 120)},
    _multiples,
)
_SETUP = Twist(
    {"o": "o * (0.2 + T^power)", "a": "a * exp(-stale * T)"},
    lambda v, q, t: {
        "order_cost": v["order_cost"] * (0.2 + t ** v["power"]),
        "demand_scale": v["demand_scale"] * np.exp(-v["stale"] * t),
    },
    {"power": (0.1, 1.5), "stale": (0, 2)},
)
_CREDIT = Twist(
    {"k_u": "min(Q / size, 1) * x * 0.9"},
    lambda v, q, t: {
        "supplier_credit_period": np.minimum(q / v["size"], 1) * v["shelf_life"] * 0.9
    },
    {"size": (30, 300)},
    lambda v: [v["size"]],
)
TWISTS = {
    "a unit cost that falls with the order": _POWER,
    "an incremental discount": Twist(
        {"c": "where(Q > size, (size * c + (Q - size) * c * (1 - cut)) / Q, c)"},
        lambda v, q, t: {"unit_cost": _incremental(v, q)},
        {"size": (20, 200), "cut": (0, 0.7)},
        lambda v: [v["size"]],
    ),
    "a fee for each truck": _TRUCKS,
    "a discount for each full pallet": Twist(
        {"c": "c * (1 - cut * size * floor(Q / size) / Q)"},
        lambda v, q, t: {
            "unit_cost": v["unit_cost"]
            * (1 - v["cut"] * v["size"] * np.floor(q / v["size"] * (1 + TOLERANCE)) / q)
        },
        {"size": (3, 120), "cut": (0, 0.3)},
        _multiples,
    ),
    "costs and demand that follow the cycle": _SETUP,
    "credit that grows with the order": _CREDIT,
    "that credit in the printed equations": _CREDIT._replace(plain={"formulation": "paper"}),
    "the cycle in the printed equations": _SETUP._replace(plain={"formulation": "paper"}),
    "trucks, and costs that follow the cycle": Twist(
        _TRUCKS.formulas | {"h": "h * (1 + stale * T)"},
        lambda v, q, t: (
            _TRUCKS.in_numpy(v, q, t) | {"holding_cost": v["holding_cost"] * (1 + v["stale"] * t)}
        ),
        _TRUCKS.draws | {"stale": (0, 20)},
        _multiples,
    ),
    "trucks with shortages": _TRUCKS._replace(plain=WAITING),
    "a falling unit cost with shortages": _POWER._replace(plain=WAITING),
    "the cycle with shortages": _SETUP._replace(plain=WAITING),
    "a falling unit cost under limits": _POWER._replace(
        plain={"max_price": 58, "emission_limit": 4500, "min_cycle_time": 0.1}
    ),
    "an incremental discount on what is prepaid": Twist(
        {
            "c": "c * (1 - f1 * cut * max(1 - size / Q, 0))",
            "a": "a * (1 + ads)^0.05",
            "overhead": "ads",
        },
        lambda v, q, t: {
            "unit_cost": _incremental(v | {"cut": v["cut"] * v["advance_share"]}, q),
            "demand_scale": v["demand_scale"] * (1 + v["ads"]) ** 0.05,
            "overhead": v["ads"],
            "advance_share": v["advance_share"],
        },
        {"size": (20, 200), "cut": (0, 0.9)},
        lambda v: [v["size"]],
        choose={"ads": (0, 5000), "advance_share": (0, 0.6)},
    ),
}
_DRAWN = ("order_cost", "unit_cost", "holding_cost", "shelf_life", "interest_charged")


def scenario_of(twist):
    own = [*twist.draws, *(name for name in twist.choose if name not in STEADY.to_dict())]
    changes = {"own": dict.fromkeys(own, 1), "formulas": twist.formulas, "choose": twist.choose}
    return STEADY.replace(**changes, **twist.plain)


def drawn(twist, seed, count):
    """Around Example 1. Without shortages, the dearest orders make a loss."""
    rng = np.random.default_rng(seed)
    dearest = 1.5 if "shortages" in twist.plain else 3.5
    return {name: rng.uniform(*bounds, count) for name, bounds in twist.draws.items()} | {
        "order_cost": 250 * np.exp(rng.uniform(-3, dearest, count)),
        "unit_cost": rng.uniform(15, 45, count),
        "holding_cost": 5 * np.exp(rng.uniform(-2, 2, count)),
        "shelf_life": rng.uniform(0.3, 1.5, count),
        "interest_charged": rng.uniform(0, 0.6, count),
    }


def profits(twist, values, tried):
    """Of orders, cycles, shortages' shares and chosen values, in arrays of (scenario, try)."""
    plain, order, cycle = STEADY.replace(**twist.plain), tried["order"], tried["cycle"]
    v = {"demand_scale": plain.demand_scale} | {n: x[:, None] for n, x in values.items()} | tried
    parameters = {name: v[name] for name in _DRAWN} | twist.in_numpy(v, order, cycle)

    def books(price):
        def table(x):
            return xr.DataArray(np.broadcast_to(x, order.shape), dims=("case", "try"))

        policy = {"price": table(price), "cycle_time": table(cycle)}
        if plain.shortages != "none":
            policy["shortage_time"] = table(tried["share"] * cycle)
        axes = {name: table(each) for name, each in parameters.items()}
        with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
            found = accjax.evaluate(plain, axes=axes, **policy, derivatives=False)
        return found.transpose("case", "try")

    # Demand is exponential, so the order at one price gives the price for any order.
    price = 50 + np.log(books(50.0).order_quantity.values / order) / plain.price_sensitivity
    found = books(price)
    is_allowed = price >= parameters["unit_cost"] * (1 - TOLERANCE)
    for limit, figure in [("max_price", price), ("emission_limit", found.emissions.values)]:
        is_allowed &= figure <= twist.plain.get(limit, np.inf) * (1 + TOLERANCE)
    is_allowed &= cycle >= twist.plain.get("min_cycle_time", 0) * (1 - TOLERANCE)
    return np.where(is_allowed, np.nan_to_num(found.profit.values, nan=-np.inf), -np.inf)


def sampled_best(twist, values, seed):
    """The best of a grid that holds each break, and of random decisions that close in on it."""
    rng, life = np.random.default_rng([seed, 1]), values["shelf_life"][:, None]
    count, waits = len(life), "shortages" in twist.plain
    lines = {
        "order": np.column_stack(
            [np.tile(np.geomspace(1, 1500, 32), (count, 1)), *twist.breaks(values)]
        ),
        "cycle": life * np.geomspace(0.01, 1, 24) * (2 if waits else 1),
        "share": np.tile([0.1, 0.35, 0.6] if waits else [0.0], (count, 1)),
    } | {name: np.tile(np.linspace(*ends, 3), (count, 1)) for name, ends in twist.choose.items()}
    places = np.indices([line.shape[1] for line in lines.values()]).reshape(len(lines), -1)
    tried = {name: line[:, at] for (name, line), at in zip(lines.items(), places, strict=True)}
    ranges = {"share": (0, 1 if waits else 0), **twist.choose}
    for reach in np.geomspace(0.2, 1e-5, 14):
        best = profits(twist, values, tried).argmax(1)
        for name, each in tried.items():
            steps = rng.normal(0, reach, (count, 60))
            steps *= (rng.random((count, 60)) < 0.7) & (np.arange(60) > 0)
            centre = each[np.arange(count), best][:, None]
            if name in ranges:
                tried[name] = (centre + steps * np.ptp(ranges[name])).clip(*ranges[name])
            else:
                tried[name] = centre * np.exp(steps)
        if not waits:
            tried["cycle"] = np.minimum(tried["cycle"], life)
    return profits(twist, values, tried).max(1)


def differences(twist, seed, count, backend=None, rows=slice(None)):
    """The scenarios whose answer is beaten, or is not what its own decision earns."""
    values = {name: each[rows] for name, each in drawn(twist, seed, count).items()}
    axes = {name: xr.DataArray(each, dims="case") for name, each in values.items()}
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        best = accjax.sweep(scenario_of(twist), axes, progress=False, backend=backend)
    share = best.get("shortage_time", 0 * best.cycle_time) / best.cycle_time
    answer = {"order": best.order_quantity, "cycle": best.cycle_time, "share": share}
    answer |= {name: best[name] for name in twist.choose}
    earned = profits(twist, values, {n: x.values[:, None] for n, x in answer.items()})[:, 0]
    profit, rival = best.profit.values, sampled_best(twist, values, seed)
    size = np.abs(rival) + values["order_cost"] / values["shelf_life"]
    is_right = (np.abs(profit - earned) <= 1e-9 * size) & (profit >= rival - 1e-8 * size)
    # Where every order loses money, ever smaller ones may lose less.
    life = values["shelf_life"][:, None]
    least = dict.fromkeys(answer, 0 * life) | {"order": 0 * life + 1e-6, "cycle": life}
    is_endless_loss = best.status.values == Status.UNBOUNDED
    is_endless_loss &= profits(twist, values, least)[:, 0] >= rival
    return np.flatnonzero(~(is_right | is_endless_loss))
