"""The solver under limits, offsets and shortages, against a dense search over `evaluate`."""

import warnings

import numpy as np
import xarray as xr

import accjax
from tests.helpers.sampling import as_table, wide_scenarios

OPTIMAL, UNBOUNDED, INFEASIBLE = 1, 3, 5
LIMITED = {
    "min_price": "price",
    "max_price": "price",
    "min_cycle_time": "cycle_time",
    "max_cycle_time": "cycle_time",
    "min_order_quantity": "order_quantity",
    "max_order_quantity": "order_quantity",
    "emission_limit": "emissions",
}


def limited_scenarios(base, seed, count):
    """Scenarios, and for each a decision that keeps its limits, often by a hair.

    In one scenario in ten, the limits are then moved, so that perhaps no decision keeps them.
    """
    v = wide_scenarios(seed, count, base.formulation, base.demand, decay_reach=4)
    rng = np.random.default_rng([seed, 2])

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    v["order_cost"] = v["order_cost"] * spread(0.01, 1)
    if base.shortages != "none":
        v["impatience"] = spread(0.1, 30) / v["shelf_life"] * (rng.random(count) < 0.9)
        v["backorder_cost"] = v["unit_cost"] * spread(0.05, 20)
        v["lost_sale_cost"] = v["unit_cost"] * spread(0.01, 1) * (rng.random(count) < 0.7)
    time = v["shelf_life"] * spread(0.01, 1)
    shortage = time * spread(0.01, 2) * (base.shortages != "none")
    near = _books(base, v, time[:, None], shortage[:, None]).price.values[:, 0]
    top = _highest_price(base, v)
    price = np.clip(v["unit_cost"] + (near - v["unit_cost"]) * spread(0.6, 1.4), 0, top * 0.9999)
    price = np.where(
        np.isnan(v["fixed_price"]), np.maximum(price, v["unit_cost"]), v["fixed_price"]
    )
    kept = _books(base, v, time[:, None], shortage[:, None], price[:, None]).isel({"try": 0})

    moved = np.where(rng.random(count) < 0.1, -1, 1)
    for name, figure in LIMITED.items():
        side = -1 if name.startswith("min") else 1
        room = spread(1e-6, 1) * (rng.random(count) < 0.95) * np.where(side > 0, moved, 1)
        limit = np.maximum(kept[figure].values * np.exp(side * room), 1e-9)
        v[name] = np.where(rng.random(count) < 0.3, limit, 0 if side < 0 else np.inf)
    v["max_price"] = np.maximum(v["max_price"], v["unit_cost"])
    for figure in ("price", "cycle_time", "order_quantity"):
        v[f"min_{figure}"] = np.minimum(v[f"min_{figure}"], v[f"max_{figure}"])
    v["carbon_cap"] = kept.emissions.values * spread(0.5, 2)
    v["carbon_sale_price"] = v["carbon_price"] * rng.uniform(-0.5, 2, count).clip(0, 1)
    return v, (time, shortage, price)


def offset_scenarios(base, seed, count):
    """The same with offsets alone, and caps that the emissions are near."""
    values = limited_scenarios(base, seed, count)[0]
    return {name: each for name, each in values.items() if name not in LIMITED}


def _books(base, values, stock_time, shortage, price=None):
    axes = {"cycle_time": stock_time + shortage, "price": price}
    axes |= {"shortage_time": shortage} if base.shortages != "none" else {}
    tried = {k: xr.DataArray(v, dims=("case", "try")) for k, v in axes.items() if v is not None}
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        books = accjax.evaluate(base, as_table(values), derivatives=False, **tried)
    return books.transpose("case", "try")


def _profits(base, values, *decision):
    """The profit of decisions that keep the limits, which are checked here, and else -inf."""
    books = _books(base, values, *decision)
    return np.where(_keeps_limits(books, values, 1e-12), books.profit.values, -np.inf)


def _keeps_limits(books, values, leeway):
    keeps = books.valid.values
    for name, figure in LIMITED.items():
        excess = books[figure].values - values[name][:, None]
        excess = -excess if name.startswith("min") else excess
        keeps = keeps & (excess <= leeway * books[figure].values)
    return keeps


def _highest_price(base, values):
    choke = values["demand_scale"] / values["price_sensitivity"]
    return choke if base.demand == "linear" else np.inf * choke


def sampled_best(base, values, starts, seed):
    """The best of a grid of times at the solver's price for each, and of random decisions.

    The random ones draw the price too. They close in on each of `starts`, and on the grid's best.
    """
    rng, count = np.random.default_rng([seed, 3]), len(starts[0][0])
    life, waits = values["shelf_life"][:, None], base.shortages != "none"
    shares = np.geomspace(1e-4, 1, 24 if waits else 300)
    waiting = np.r_[0, np.geomspace(1e-3, 30, 15)] if waits else np.zeros(1)
    times, shortages = life * np.repeat(shares, len(waiting)), life * np.tile(waiting, len(shares))
    grid = _profits(base, values, times, shortages)
    at = np.arange(count), grid.argmax(1)
    price = _books(base, values, times[at][:, None], shortages[at][:, None]).price.values[:, 0]
    best = grid.max(1)
    for start in [*starts, (times[at], shortages[at], price)]:
        point, height = np.stack(start), np.full(count, -np.inf)
        for reach in np.geomspace(0.3, 1e-5, 8):
            steps = rng.normal(0, reach, (3, count, 12)) * (rng.random((3, count, 12)) < 0.7)
            steps[..., 0] = 0
            time, shortage, price = point[..., None] * np.exp(steps)
            price = np.clip(price.T, values["unit_cost"], _highest_price(base, values)).T
            fixed = values["fixed_price"][:, None]
            tried = np.stack([np.minimum(time, life), shortage, np.where(fixed > 0, fixed, price)])
            found = _profits(base, values, *tried)
            point, height = tried[:, np.arange(count), found.argmax(1)], found.max(1)
        best = np.maximum(best, height)
    return best


def differences(base, values, known, seed=0, backend=None):
    """The scenarios whose answer breaks a limit, or is beaten, or has a status that is not true."""
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        best = accjax.sweep(base, as_table(values), progress=False, backend=backend)
    status, length = best.status.values, best.cycle_time.values
    shortage = best.shortage_time.values if base.shortages != "none" else 0 * length
    own = np.where(status == OPTIMAL, [length - shortage, shortage, best.price.values], known)
    sampled = sampled_best(base, values, [known, own], seed)

    scale = np.abs(sampled) + values["carbon_price"] * values["carbon_cap"]
    noise = 1e-8 * (np.nan_to_num(scale, posinf=0) + values["order_cost"] / length)
    books = _books(base, values, *own[..., None])
    sound = _keeps_limits(books, values, 1e-9)[:, 0] & (best.profit.values >= sampled - noise)
    sound &= np.abs(books.profit.values[:, 0] - best.profit.values) <= noise

    # What has no optimum must be beaten by a cycle that is very long, or very short.
    ends = np.array([[1e-9, 1e-6, 1e-3, 1]]) * values["shelf_life"][:, None]
    if base.shortages != "none":
        far = np.minimum(39 / np.maximum(values["discount_rate"], 1e-30), 1e5)[:, None] + 0 * ends
        extreme = _profits(base, values, ends, far).max(1)
    else:
        extreme = _profits(base, values, ends[:, :1] * 1e-9, 0 * ends[:, :1])[:, 0]
    closing = values["carbon_sale_price"] * values["carbon_cap"]
    endless = (extreme >= sampled) | ((sampled <= closing) & (base.shortages != "none"))
    true = [sound, sampled == -np.inf, endless]
    return np.flatnonzero(
        ~np.select([status == s for s in (OPTIMAL, INFEASIBLE, UNBOUNDED)], true, False)
    )
