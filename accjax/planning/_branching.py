"""Branch and bound on the engine's own optimum, for plans without a surplus or a shared delivery.

A node is a product with narrower limits. Where its optimum falls between two price points, whole
cases or whole days, it is split there.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.engine import Arrays, optima
from accjax.planning._assortment import (
    FIGURES,
    Assortment,
    Rows,
    joined,
    leading,
    no_plans,
    picked,
    point_above,
    point_below,
    put,
)
from accjax.scenario import Status, number_in, usual_outputs

# The engine keeps a limit to this share.
_ON_A_POINT = 1e-9


def priced_optima(
    goods: Assortment, rows: Rows, shadow: float, changes: Mapping[str, Any]
) -> Arrays:
    """The optima where a unit of emissions costs `shadow` more, but with their true profit.

    The engine's carbon price acts on discounted emissions. Set as here, it charges at most
    `shadow` for each real unit, so `value` is a bound.
    """
    plans = no_plans(rows.size)
    for at, choices, values in goods.batches(rows, changes):
        given, rise = dict(values), np.zeros(())
        if shadow:
            early = np.exp(values["discount_rate"] * values["advance_period"])
            emitted, cost = values["order_emissions"], values["order_cost"]
            with np.errstate(divide="ignore"):
                rise = np.minimum(shadow, shadow / early + cost / (2 * emitted))
            rebate = (rise * early - shadow) * emitted
            given["order_cost"] = cost - rebate / early
            for name in values.keys() & {"carbon_price", "carbon_sale_price"}:
                given[name] = number_in(values, name) + rise
        found = optima(choices, given, rows[at].size, also="waste")
        kept = (*FIGURES, *usual_outputs(choices), "extrapolated", "profitable", "status")
        found = {name: found[name] for name in kept}
        found["value"] = found["profit"] - (rise * values["carbon_cap"] if shadow else 0)
        if shadow:
            paid = found["carbon_cost"]
            rate = np.where(paid > 0, given["carbon_price"], number_in(given, "carbon_sale_price"))
            found["carbon_cost"] = paid * (1 - rise / rate)
            found["profit"] = found["profit"] + paid * rise / rate - rebate / found["cycle_time"]
        put(plans, at, found)
    return plans


def plan_by_branching(
    goods: Assortment, rows: Rows, shadow: float, changes: Mapping[str, Any]
) -> Arrays:
    grids = {
        "price": (goods.price_step[rows], goods.price_ending[rows]),
        "order_quantity": (goods.case_size[rows], np.zeros(rows.size)),
        "cycle_time": (np.full(rows.size, goods.whole_days / 365), np.zeros(rows.size)),
    }
    grids = {name: grid for name, grid in grids.items() if grid[0].any()}
    best, in_doubt = no_plans(rows.size), np.full(rows.size, -np.inf)
    nodes: Arrays = {"owner": np.arange(rows.size), "ceiling": np.full(rows.size, np.inf)}
    for name, (step, start) in grids.items():
        least = np.maximum(goods.value(f"min_{name}", rows), step * (name != "price"))
        nodes[f"min_{name}"] = point_above(least, step, start)
        nodes[f"max_{name}"] = point_below(goods.value(f"max_{name}", rows), step, start)
    failure = np.zeros(rows.size, np.int8)
    while True:
        is_open = nodes["ceiling"] > best["value"][nodes["owner"]]
        for name in grids:
            is_open &= nodes[f"min_{name}"] <= nodes[f"max_{name}"]
        if "price" in grids:
            is_free = goods.value("fixed_price", rows[nodes["owner"]]) == 0
            is_open &= ~is_free | (
                nodes["max_price"] >= goods.value("unit_cost", rows[nodes["owner"]])
            )
        if not is_open.any():
            break
        nodes = picked(nodes, is_open)
        owner = nodes["owner"]
        limits = {name: each for name, each in nodes.items() if name in goods.values}
        found = priced_optima(goods, rows[owner], shadow, picked(changes, owner) | limits)
        fails = ~np.isin(found["status"], [Status.OPTIMAL, Status.INFEASIBLE])
        np.maximum.at(in_doubt, owner[fails], nodes["ceiling"][fails])
        failure[owner[fails]] = found["status"][fails]

        is_whole, children = found["status"] == Status.OPTIMAL, []
        for name, grid in grids.items():
            step, start = (each[owner] for each in grid)
            below = point_below(found[name] * (1 + _ON_A_POINT), step, start)
            splits = is_whole & (step > 0) & (found[name] > below * (1 + _ON_A_POINT))
            # Unlike below + step, this equals a limit on the same point to the last bit.
            above = point_above(below + step / 2, step, start)
            for side in ({f"max_{name}": below}, {f"min_{name}": above}):
                children.append(picked(nodes | side | {"ceiling": found["value"]}, splits))
            is_whole &= ~splits
            found[name] = np.where(step > 0, below, found[name])
        wins = np.flatnonzero(is_whole & (found["value"] > best["value"][owner]))
        wins = wins[leading(owner[wins], found["value"][wins])] if grids else wins
        put(best, owner[wins], picked(found, wins))
        if not children:
            break
        nodes = joined(children)
    best["status"] = np.where(in_doubt > best["value"], failure, best["status"])
    return best | {"bound": best["value"].copy()}
