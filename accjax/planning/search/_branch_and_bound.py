"""Price points, whole cases and whole days for products that have no base cycle.

Method: branch and bound (Land and Doig 1960), for all products at once. A node is a product with
narrower limits, and its relaxation is the engine's exact optimum within them. Where that optimum
falls between two allowed points, the node is split there.

Invariant: every allowed plan that beats a product's incumbent lies in one of its open nodes.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from accjax.engine import optima
from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._lattice import round_down, round_up
from accjax.planning.search._plans import (
    FIGURES,
    Plans,
    assign,
    best_in_group,
    concatenate,
    no_plans,
    take,
)
from accjax.problems import Arrays
from accjax.scenario import Choices, Status, number_in, usual_outputs

# The engine keeps a limit to this share, so a figure this near to a point lies on it.
_ON_A_POINT = 1e-9


class _Lattice(NamedTuple):
    """The allowed values of one figure, for each product. A step of 0 allows any."""

    step: Floats
    offset: Floats


def plan_by_branching(
    assortment: Assortment, rows: Rows, shadow_price: float, changes: Mapping[str, Any]
) -> Plans:
    """The best plans without a surplus, after these `changes` to the products' inputs."""
    lattices = _lattices(assortment, rows)
    incumbents = no_plans(rows.size)
    # The highest bound of a node that the engine could not solve, and the engine's status there.
    unsolved_bound, unsolved_status = np.full(rows.size, -np.inf), np.zeros(rows.size, np.int8)

    nodes = _root_nodes(assortment, rows, lattices)
    while (is_open := _may_improve(nodes, incumbents, assortment, rows, lattices)).any():
        nodes = take(nodes, is_open)
        product = nodes["product"]
        limits = {name: each for name, each in nodes.items() if name.startswith(("min_", "max_"))}
        relaxed = relaxed_optima(
            assortment, rows[product], shadow_price, take(changes, product) | limits
        )
        fails = ~np.isin(relaxed["status"], [Status.OPTIMAL, Status.INFEASIBLE])
        np.maximum.at(unsolved_bound, product[fails], nodes["bound"][fails])
        unsolved_status[product[fails]] = relaxed["status"][fails]

        is_allowed, children = _branch(nodes, relaxed, lattices)
        better = np.flatnonzero(is_allowed & (relaxed["value"] > incumbents["value"][product]))
        if lattices:
            better = better[best_in_group(product[better], relaxed["value"][better])]
        assign(incumbents, product[better], take(relaxed, better))
        if not children:
            break
        nodes = concatenate(children)

    may_be_beaten = unsolved_bound > incumbents["value"]
    incumbents["status"] = np.where(may_be_beaten, unsolved_status, incumbents["status"])
    return incumbents | {"bound": incumbents["value"].copy()}


def _lattices(assortment: Assortment, rows: Rows) -> dict[str, _Lattice]:
    """For each figure that a rule restricts for some of these products."""
    zeros = np.zeros(rows.size)
    lattices = {
        "price": _Lattice(assortment.price_step[rows], assortment.price_ending[rows]),
        "order_quantity": _Lattice(assortment.case_size[rows], zeros),
        "cycle_time": _Lattice(np.full(rows.size, assortment.whole_days / 365), zeros),
    }
    return {figure: lattice for figure, lattice in lattices.items() if lattice.step.any()}


def _root_nodes(assortment: Assortment, rows: Rows, lattices: dict[str, _Lattice]) -> Arrays:
    """Each product with its own limits, moved inwards to allowed points."""
    nodes: Arrays = {"product": np.arange(rows.size), "bound": np.full(rows.size, np.inf)}
    for figure, (step, offset) in lattices.items():
        least = assortment.input(f"min_{figure}", rows)
        if figure != "price":
            # At least one case, and at least one day.
            least = np.maximum(least, step)
        nodes[f"min_{figure}"] = round_up(least, step, offset)
        nodes[f"max_{figure}"] = round_down(assortment.input(f"max_{figure}", rows), step, offset)
    return nodes


def _may_improve(
    nodes: Arrays,
    incumbents: Plans,
    assortment: Assortment,
    rows: Rows,
    lattices: dict[str, _Lattice],
) -> Mask:
    """The nodes that are neither empty nor pruned by their bound."""
    is_open: Mask = nodes["bound"] > incumbents["value"][nodes["product"]]
    for figure in lattices:
        is_open &= nodes[f"min_{figure}"] <= nodes[f"max_{figure}"]
    if "price" in lattices:
        # A chosen price is never below the unit cost.
        own_rows = rows[nodes["product"]]
        has_fixed_price = assortment.input("fixed_price", own_rows) != 0
        is_open &= has_fixed_price | (nodes["max_price"] >= assortment.input("unit_cost", own_rows))
    return is_open


def _branch(
    nodes: Arrays, relaxed: Plans, lattices: dict[str, _Lattice]
) -> tuple[Mask, list[Arrays]]:
    """Which relaxed optima are allowed plans, and the children of the other nodes.

    A node is split on its first figure that is off the lattice. The figures of `relaxed` are put
    exactly on their points.
    """
    is_allowed = relaxed["status"] == Status.OPTIMAL
    children = []
    for figure, lattice in lattices.items():
        step, offset = lattice.step[nodes["product"]], lattice.offset[nodes["product"]]
        below = round_down(relaxed[figure] * (1 + _ON_A_POINT), step, offset)
        # Unlike below + step, this equals a limit on the same point to the last bit.
        above = round_up(below + step / 2, step, offset)
        splits = is_allowed & (step > 0) & (relaxed[figure] > below * (1 + _ON_A_POINT))
        for new_limit in ({f"max_{figure}": below}, {f"min_{figure}": above}):
            children.append(take(nodes | new_limit | {"bound": relaxed["value"]}, splits))
        is_allowed &= ~splits
        relaxed[figure] = np.where(step > 0, below, relaxed[figure])
    return is_allowed, children


def relaxed_optima(
    assortment: Assortment, rows: Rows, shadow_price: float, changes: Mapping[str, Any]
) -> Plans:
    """The engine's optima, which keep the limits but not the ordering rules.

    Each unit of emissions costs `shadow_price` more in their `value`, but not in their profit.
    """
    plans = no_plans(rows.size)
    for places, choices, inputs in assortment.batches(rows, changes):
        size = rows[places].size
        if shadow_price:
            found = _optima_at_shadow_price(choices, inputs, size, shadow_price)
        else:
            found = _optima(choices, inputs, size)
            found["value"] = found["profit"]
        assign(plans, places, found)
    return plans


def _optima(choices: Choices, inputs: Arrays, size: int) -> Plans:
    found = optima(choices, inputs, size, also="waste")
    kept = (*FIGURES, *usual_outputs(choices), "extrapolated", "profitable", "status")
    return {name: found[name] for name in kept}


def _optima_at_shadow_price(
    choices: Choices, inputs: Arrays, size: int, shadow_price: float
) -> Plans:
    """The engine knows no shadow price, so its carbon price is raised, and the books corrected.

    The carbon price acts on discounted emissions. That charges the stock's emissions less than the
    shadow price, which keeps `value` an upper bound. But it charges an order's emissions more,
    since an order is placed early, and so a rebate on the order cost gives the excess back.
    """
    compounding = np.exp(inputs["discount_rate"] * inputs["advance_period"])
    order_emissions, order_cost = inputs["order_emissions"], inputs["order_cost"]
    with np.errstate(divide="ignore"):
        # With a higher rise, the rebate would take more than half of the order cost.
        highest_rise = shadow_price / compounding + order_cost / (2 * order_emissions)
    rise = np.minimum(shadow_price, highest_rise)
    rebate = (rise * compounding - shadow_price) * order_emissions

    priced = inputs | {"order_cost": order_cost - rebate / compounding}
    for name in inputs.keys() & {"carbon_price", "carbon_sale_price"}:
        priced[name] = number_in(inputs, name) + rise
    found = _optima(choices, priced, size)

    paid = found["carbon_cost"]
    rate = np.where(paid > 0, priced["carbon_price"], number_in(priced, "carbon_sale_price"))
    return found | {
        # The shadow price is on all emissions, not only on those above the product's allowances.
        "value": found["profit"] - rise * inputs["carbon_cap"],
        "carbon_cost": paid * (1 - rise / rate),
        "profit": found["profit"] + paid * rise / rate - rebate / found["cycle_time"],
    }
