"""Plans as columns of figures, and the few operations that the searches need on such columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.problems import Arrays
from accjax.scenario import Status

# A column for each name that `no_plans` lists, with an entry for each product.
Plans = Arrays
# What the engine tells of a plan. Its profit is before the cost of any shared delivery.
FIGURES = ("price", "order_quantity", "cycle_time", "profit", "emissions", "carbon_cost", "waste")


def no_plans(size: int) -> Plans:
    """Columns for products that have no plan yet."""
    return {name: np.full(size, np.nan) for name in FIGURES} | {
        # The cycle is `every` times the base cycle, where the product has one.
        "base_days": np.full(size, np.nan),
        "every": np.full(size, np.nan),
        # The units of an order that its cycle does not need.
        "surplus": np.zeros(size),
        # The product's part of the yearly cost of a shared delivery.
        "delivery_expense": np.zeros(size),
        # The objective: profit, less the delivery and a shadow price on emissions. No allowed plan
        # has more than `bound`. For a shared delivery, both count only in its members' sum.
        "value": np.full(size, -np.inf),
        "bound": np.full(size, -np.inf),
        "extrapolated": np.zeros(size, bool),
        "status": np.full(size, Status.INFEASIBLE, np.int8),
    }


def net_profit(plans: Plans) -> Floats:
    """After the product's part of a shared delivery."""
    return plans["profit"] - plans["delivery_expense"]


def take(columns: Mapping[str, Any], places: Any) -> Arrays:
    """These entries of each column. One value for all stays as it is."""
    return {
        name: column[places] if np.ndim(column) else np.asarray(column)
        for name, column in columns.items()
    }


def assign(plans: Plans, places: Any, others: Plans) -> None:
    """Overwrite these entries of `plans`. A column that it lacks is added, with NaN elsewhere."""
    for name, column in others.items():
        if name not in plans:
            plans[name] = np.full(plans["status"].size, np.nan)
        plans[name][places] = column


def copied(plans: Plans) -> Plans:
    return {name: column.copy() for name, column in plans.items()}


def select(is_first: Mask, first: Plans, second: Plans) -> Plans:
    """For each product, its first plan or its second."""
    plans = copied(second)
    assign(plans, is_first, take(first, is_first))
    return plans


def concatenate(parts: list[Arrays]) -> Arrays:
    """The columns of the first part, continued by the others."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def best_in_group(group: Rows, score: Floats, count: Any = 1) -> Mask:
    """Marks the `count` highest scores of each group."""
    order = np.lexsort((-score, group))
    start_of_group = np.searchsorted(group[order], group[order])
    rank = np.empty(group.size, np.intp)
    rank[order] = np.arange(group.size) - start_of_group
    return np.asarray(rank < count)
