"""Runs the compiled `_cycle_search` for many products, each on a given base cycle.

A base cycle, or base, is the time between deliveries, in days. A product is ordered at a whole
multiple of it. Its value is its profit less `shadow_price` times its emissions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.backends import Kernel
from accjax.engine import Cells, run
from accjax.planning._products import Floats, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._plans import Plans, assign, no_plans
from accjax.problems import Arrays, Cell, PaperProblem
from accjax.scenario import Status

# Keeps the search's own inputs apart from the user's parameters, whose names cannot start with it.
_PREFIX = "."


class _OrderProblem(PaperProblem):
    """The paper's model with one more function of a cell."""

    def best_order(self, cell: Cell) -> Cell:
        # A run whose program is in the cache need not load the solver.
        from accjax.planning.search._cycle_search import OrderRules, best_order

        rules = OrderRules(*(cell[_PREFIX + name] for name in OrderRules._fields))
        return best_order(self.parameters(cell), rules)


def plan_on_base(
    assortment: Assortment,
    rows: Rows,
    base_days: Floats,
    shadow_price: float,
    changes: Mapping[str, Any],
) -> Plans:
    """Each product's best plan on its given base, after these `changes` to its inputs."""
    if not rows.size:
        return no_plans(0)
    plans = _search(assortment, rows, (base_days, base_days), shadow_price, changes, None)
    is_planned = np.isfinite(plans["value"] + plans["profit"])
    plans["status"] = np.where(is_planned, Status.OPTIMAL, Status.INFEASIBLE).astype(np.int8)
    plans["base_days"] = np.broadcast_to(base_days, rows.shape).astype(float)
    plans["cycle_time"] = plans["every"] * base_days / 365
    plans["delivery_expense"] = assortment.delivery_share[rows] * 365 / base_days
    plans["value"] = np.where(is_planned, plans["value"] - plans["delivery_expense"], -np.inf)
    return plans | {"bound": plans["value"].copy()}


def bound_on_bases(
    assortment: Assortment,
    rows: Rows,
    bases: tuple[Floats, Floats],
    shadow_price: float,
    changes: Mapping[str, Any],
) -> Floats:
    """An upper bound on each product's value before delivery, for any base between these days.

    It is exact for a single base, and minus infinity where no plan fits.
    """
    return _search(assortment, rows, bases, shadow_price, changes, ["value"])["value"]


def _search(
    assortment: Assortment,
    rows: Rows,
    bases: tuple[Floats, Floats],
    shadow_price: float,
    changes: Mapping[str, Any],
    result_names: list[str] | None,
) -> Arrays:
    # A product that is delivered alone and on any day is ordered once in each base cycle.
    has_multiples = (assortment.cycle_step[rows] > 0) | (assortment.delivery[rows] >= 0)
    order_rules = {
        "price_step": assortment.price_step[rows],
        "price_ending": assortment.price_ending[rows],
        "case_size": assortment.case_size[rows],
        "shortest_base": bases[0],
        "longest_base": bases[1],
        "highest_multiple": np.where(has_multiples, np.inf, 1),
        "cycle_guess": assortment.cycle_guess[rows],
        "shadow_price": float(shadow_price),
    }
    rule_inputs = {_PREFIX + name: each for name, each in order_rules.items()}
    found: Arrays = {"status": np.zeros(rows.size, np.int8)}
    for places, choices, values in assortment.batches(rows, {**changes, **rule_inputs}):
        inputs = {name: values[name] for name in (*choices.inputs, *rule_inputs)}
        kernel = Kernel("best_order", _OrderProblem(choices), tuple(inputs))
        cells = Cells(rows[places].shape, inputs)
        results = run(kernel, cells, names=result_names, progress=False)[0]
        if isinstance(places, slice):
            return results
        assign(found, places, results)
    return found
