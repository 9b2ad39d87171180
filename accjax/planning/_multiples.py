"""Each product's best order on multiples of a base cycle, by the solver's compiled search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax import solver
from accjax.backends import Kernel
from accjax.engine import Arrays, Cells, run
from accjax.planning._assortment import Assortment, Rows, no_plans, put
from accjax.problems import Cell, PaperProblem
from accjax.scenario import Status


class _OrderProblem(PaperProblem):
    def orders(self, cell: Cell) -> Cell:
        further = [value for name, value in cell.items() if name.startswith(".")]
        return solver.orders(self.parameters(cell), *further)


def _search(
    goods: Assortment,
    rows: Rows,
    bases: tuple[Any, Any],
    shadow: float,
    changes: Mapping[str, Any],
    names: list[str] | None,
) -> Arrays:
    # A product that is delivered alone and on any day is ordered once in each base cycle.
    has_multiples = goods.whole_days | (goods.delivery[rows] >= 0)
    further = {
        "price_step": goods.price_step[rows],
        "price_ending": goods.price_ending[rows],
        "case_size": goods.case_size[rows],
        "lowest_base": bases[0],
        "highest_base": bases[1],
        "most_multiples": np.where(has_multiples, np.inf, 1),
        "guess": goods.guess[rows],
        "shadow": float(shadow),
    }
    # The dot keeps them apart from the user's own parameters.
    further = {f".{name}": each for name, each in further.items()}
    found: Arrays = {"status": np.zeros(rows.size, np.int8)}
    for at, choices, values in goods.batches(rows, {**changes, **further}):
        inputs = {name: values[name] for name in (*choices.inputs, *further)}
        kernel = Kernel("orders", _OrderProblem(choices), tuple(inputs))
        cells = Cells(rows[at].shape, inputs)
        results = run(kernel, cells, names=names, progress=False)[0]
        if isinstance(at, slice):
            return results
        put(found, at, results)
    return found


def most_value(
    goods: Assortment, rows: Rows, bases: tuple[Any, Any], shadow: float, changes: Mapping[str, Any]
) -> Any:
    """Before delivery, for any base between these two, in days. Minus infinity where none fits."""
    return _search(goods, rows, bases, shadow, changes, ["value"])["value"]


def plan_on_base(
    goods: Assortment, rows: Rows, days: Any, shadow: float, changes: Mapping[str, Any]
) -> Arrays:
    if not rows.size:
        return no_plans(0)
    plans = _search(goods, rows, (days, days), shadow, changes, None)
    is_planned = np.isfinite(plans["value"] + plans["profit"])
    plans["status"] = np.where(is_planned, Status.OPTIMAL, Status.INFEASIBLE).astype(np.int8)
    plans["base_days"] = np.broadcast_to(days, rows.shape).astype(float)
    plans["cycle_time"] = plans["every"] * days / 365
    plans["delivery_expense"] = goods.delivery_share[rows] * 365 / days
    plans["value"] = np.where(is_planned, plans["value"] - plans["delivery_expense"], -np.inf)
    return plans | {"bound": plans["value"].copy()}
