"""The best price point, whole cases and whole days for products that share no delivery cycle.

Method: branch and bound (Land and Doig 1960), for all products at once. A node is a product with
narrower limits, and its relaxation is the engine's exact optimum within them. Where that optimum
falls between two allowed points, the node is split there.

Invariant: every allowed plan that beats a product's incumbent lies in one of its open nodes.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._lattice import round_down, round_up
from accjax.planning.search._plans import (
    Plans,
    assign,
    best_in_group,
    concatenate,
    no_plans,
    take,
)
from accjax.planning.search._relaxation import relaxed_optima
from accjax.problems import Arrays
from accjax.scenario import Status

# The engine keeps a limit to this share, so a figure this near to a point lies on it.
_ON_A_POINT = 1e-9


class _Lattice(NamedTuple):
    """The allowed values of one figure, for each product. A step of 0 allows any."""

    step: Floats
    offset: Floats


def plan_by_branching(
    assortment: Assortment, rows: Rows, shadow_price: float, changes: Mapping[str, Any]
) -> Plans:
    """The best plans whose orders leave no units over, after these `changes` to the inputs."""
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
    # Nothing is left over here, so a cycle must last as long as its cases do.
    cycle_step = np.where(assortment.case_size[rows] > 0, 0, assortment.cycle_step[rows] / 365)
    lattices = {
        "price": _Lattice(assortment.price_step[rows], assortment.price_ending[rows]),
        "order_quantity": _Lattice(assortment.case_size[rows], zeros),
        "cycle_time": _Lattice(cycle_step, zeros),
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
