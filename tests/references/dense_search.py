"""The solver against a dense search that shares no guess, bracket or pruning with it."""

import warnings

import numpy as np
import xarray as xr

import accjax
from tests.helpers.sampling import as_table, wide_scenarios

OPTIMAL, UNBOUNDED = 1, 3
INSTANT, SHORTEST, FOR_EVER = 1e-30, 1e-10, 1e6
EDGES = ("wide", "thin margins", "high turnover", "keeps", "long credit", "strong decay", "dear")
EDGES += ("free storage",)


def edge_scenarios(edge, seed, count, formulation, demand):
    """Wide scenarios, pushed to one edge."""
    v = wide_scenarios(seed, count, formulation, demand, decay_reach=20)
    rng = np.random.default_rng([seed, 1])

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    def credit_up_to(years):
        longest = years if formulation == "consistent" else np.minimum(v["shelf_life"], years)
        v["supplier_credit_period"] = longest * rng.random(count)
        v["customer_credit_period"] = longest * rng.random(count) ** 3

    if edge == "thin margins":
        # Prices that barely cover the cost with its carbon, or do not, and credit that helps.
        cost, margin = v["unit_cost"], v["unit_cost"] * spread(2e-3, 0.2)
        sales = v["order_cost"] / margin * spread(1, 1e6)
        v["carbon_price"] = spread(0.005, 0.5)
        v["unit_emissions"] = margin * rng.uniform(0, 2.5, count) / v["carbon_price"]
        v["credit_share"] = rng.uniform(0.7, 1.1, count).clip(0, 1)
        v["advance_share"] = (1 - v["credit_share"]) * rng.random(count)
        v["fixed_price"] = v["fixed_price"] * 0 + cost + margin * rng.uniform(-2, 2, count)
        v["shelf_life"] = spread(0.1, 5)
        v["deterioration_rate"] = spread(1e-3, 1)
        credit_up_to(0.6)
        if demand == "linear":
            v["price_sensitivity"] = sales / margin
            v["demand_scale"] = sales / margin * (cost + 2.01 * margin)
        elif demand == "exponential":
            v["price_sensitivity"] = 1 / margin
            v["demand_scale"] = sales * np.exp(cost / margin)
        else:
            v["price_sensitivity"] = 1 + np.minimum(cost / margin, 80)
            v["demand_scale"] = sales * cost ** v["price_sensitivity"]
    elif edge == "high turnover":
        v["order_cost"] = v["order_cost"] * spread(1e-7, 1e-2)
        v["order_emissions"] = v["order_cost"] * spread(0.1, 3)
    elif edge == "keeps" and formulation != "paper-tables":
        v["shelf_life"] = np.where(rng.random(count) < 0.7, np.inf, spread(5, 200))
        v["deterioration_rate"] = spread(1e-3, 2) * (rng.random(count) < 0.5)
        v["holding_cost"] = v["holding_cost"] * spread(1e-3, 1)
        credit_up_to(1)
    elif edge == "long credit":
        v["shelf_life"] = v["shelf_life"] * spread(1, 5)
        v["deterioration_rate"] = v["deterioration_rate"] / 5
        v["interest_earned"], v["interest_charged"] = spread(0.01, 1), spread(1e-3, 1)
        v["holding_cost"] = v["holding_cost"] * spread(1e-3, 1)
        credit_up_to(5)
    elif edge == "strong decay":
        v["deterioration_rate"] = spread(2, 300) / v["shelf_life"]
    elif edge == "dear":
        v["discount_rate"], v["order_cost"] = spread(0.1, 3), v["order_cost"] * spread(1, 100)
    elif edge == "free storage":
        # Stock costs next to nothing to keep, and an order about what its interest earns.
        little = spread(1e-7, 1e-2)
        for name in ("holding_cost", "holding_emissions", "discount_rate", "interest_charged"):
            v[name] = v[name] * little
        v["shelf_life"], v["deterioration_rate"] = spread(1, 1e5), little * rng.random(count)
        v["deterioration_rate"] = np.minimum(v["deterioration_rate"], 20 / v["shelf_life"])
        v["unit_emissions"], v["order_emissions"] = 0 * little, 0 * little
        credit_up_to(1)
        a, slope, cost = v["demand_scale"], v["price_sensitivity"], v["unit_cost"]
        revenue = {
            "exponential": lambda: (cost + 1 / slope) * a * np.exp(-slope * cost - 1),
            "isoelastic": lambda: a * (cost * slope / (slope - 1)) ** (1 - slope),
            "linear": lambda: (a / slope + cost) * (a - slope * cost) / 4,
        }[demand]()
        years = v["supplier_credit_period"] ** 2 / 2
        earned = revenue * v["credit_share"] * v["interest_earned"] * years
        v["order_cost"] = np.where(earned > 0, earned * spread(0.5, 2), v["order_cost"])
    return v


def just_at_the_end(base, values):
    """With about the least order cost for which the solver answers T = x, so rivals are closest."""
    values = values | {"order_emissions": 0 * values["order_emissions"]}
    low, high = values["order_cost"] * 1e-9, values["order_cost"] * 1e9
    for _ in range(24):
        table = as_table(values | {"order_cost": (middle := np.sqrt(low * high))})
        with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
            ends = accjax.sweep(base, table, progress=False).cycle_time >= table["shelf_life"]
        low, high = np.where(ends, low, middle), np.where(ends, middle, high)
    return values | {
        "order_cost": np.where(np.isinf(values["shelf_life"]), values["order_cost"], high)
    }


def dense_search(base, values):
    """The best cycle on a log grid, refined at three peaks; its profit; and the longest tried."""
    table = as_table(values | {"carbon_cap": np.zeros_like(values["carbon_cap"])})
    top = np.minimum(values["shelf_life"], FOR_EVER)[:, None]
    supplier, customer = (values[f"{who}_credit_period"] for who in ("supplier", "customer"))

    def profits(times):
        cycles = xr.DataArray(times, dims=("case", "try"))
        books = accjax.evaluate(base, table, cycle_time=cycles, derivatives=False)
        return np.nan_to_num(books.profit.transpose("case", "try").values, nan=-np.inf)

    def at(array, index):
        return np.take_along_axis(array, index.clip(0, array.shape[1] - 1), 1)

    borders = np.stack([supplier, supplier - customer], 1)
    borders = np.where((borders > 0) & (borders < top), borders, [2 * INSTANT, 3 * INSTANT])
    # Profit may jump at a border, so each side of it is searched alone.
    sides = [borders * (1 - 1e-13), borders * (1 + 1e-13)]
    logarithmic = top * (SHORTEST / top) ** np.linspace(0, 1, 150)
    even = top * np.r_[np.linspace(0.3, 0.98, 18), 0.99, 0.995, 0.998]
    times = np.sort(np.hstack([0 * top + INSTANT, logarithmic, even, *sides]), 1)
    found = profits(times)
    apart = np.diff(times) > 1e-12 * times[:, 1:]
    peaks = found.copy()
    peaks[:, 1:][apart & (found[:, :-1] > found[:, 1:])] = -np.inf
    peaks[:, :-1][apart & (found[:, 1:] > found[:, :-1])] = -np.inf
    best = np.argsort(-peaks, 1)[:, :3]
    time, profit = at(times, best), at(found, best)
    reach = np.stack([time - at(times, best - 1), at(times, best + 1) - time], -1)
    reach[reach < 1e-12 * time[..., None]] = 0
    for _ in range(9):
        tried = time[..., None] + np.repeat(reach, 2, -1) * np.array([-2, -1, 1, 2]) / 3
        seen = profits(tried.reshape(len(top), -1)).reshape(tried.shape)
        pick = seen.argmax(-1)[..., None]
        better = seen.max(-1) > profit
        moved = np.take_along_axis(reach, pick // 2, -1)
        time = np.where(better, np.take_along_axis(tried, pick, -1)[..., 0], time)
        profit = np.maximum(profit, seen.max(-1))
        reach = np.where(better[..., None], moved, reach) / 3
    time, profit = np.hstack([time, borders]), np.hstack([profit, profits(borders)])
    return at(time, profit.argmax(1)[:, None])[:, 0], profit.max(1), top[:, 0]


def differences(base, values, backend=None):
    """The positions of the scenarios in which the solver and the dense search disagree."""
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        best = accjax.sweep(base, as_table(values), progress=False, backend=backend)
        time, profit, top = dense_search(base, values)
        again = accjax.evaluate(
            base, as_table(values), cycle_time=best.cycle_time.fillna(1e-3), derivatives=False
        )
    allowances = values["carbon_price"] * values["carbon_cap"]
    scale = np.abs(profit) + allowances + values["order_cost"] / time
    excess = (best.profit.values - allowances - profit) / scale
    # A peak too narrow for the grid counts for the solver, if the books confirm it.
    confirmed = np.abs(again.profit.values - best.profit.values) < 1e-9 * scale
    agrees = (best.status.values == OPTIMAL) & (excess > -1e-9) & confirmed
    # Ever longer cycles tend to a profit of 0 if the price is free.
    loses = np.isnan(values["fixed_price"]) & (np.fmax(profit, best.profit.values - allowances) < 0)
    endless = np.isinf(values["shelf_life"]) & ((time > top / 2) | loses)
    unbounded = endless | (time < SHORTEST)
    return np.flatnonzero(~np.where(unbounded, best.status.values == UNBOUNDED, agrees))
