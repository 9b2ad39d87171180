"""The products as the searches see them: the engine's inputs, with the rules that apply to each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax.engine import Arrays
from accjax.planning._products import Floats
from accjax.scenario import Choices, Status

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
ROUNDING = 1e-11
# In years. No search goes further, and a plan that wants to has no best cycle.
HORIZON = 50.0
FIGURES = ("price", "order_quantity", "cycle_time", "profit", "emissions", "carbon_cost", "waste")


@dataclass(frozen=True)
class Assortment:
    """Arrays have an entry for each row of the list, and prices are net of VAT."""

    # Each product's position in `choices`, or -1 where it cannot be planned.
    kind: Rows
    choices: list[Choices]
    # Every limit is among them, and max_cycle_time is finite.
    values: Arrays
    whole_days: bool
    # Each is 0 where the rule does not apply.
    price_step: Floats
    price_ending: Floats
    case_size: Floats
    # The delivery that the product shares, or -1, and the present value of its part of one.
    delivery: Rows
    delivery_share: Floats
    # The best cycle without the rules, where there is one.
    guess: Floats

    def value(self, name: str, rows: Rows) -> Floats:
        return np.broadcast_to(self.values[name], self.kind.shape)[rows]

    def longest_cycle(self, rows: Rows) -> Floats:
        return np.minimum(self.value("shelf_life", rows), self.value("max_cycle_time", rows))

    @property
    def has_fixed_cycle(self) -> Mask:
        return np.asarray(self.values["min_cycle_time"] >= self.values["max_cycle_time"])

    def delivery_labels(self, rows: Rows) -> Rows:
        """A product that shares no delivery has one of its own."""
        return np.where(self.delivery[rows] >= 0, self.delivery[rows], -1 - rows)

    def order_cost_with(self, part: float, rows: Rows) -> Floats:
        """The cost of an order that bears this part of the product's share of a delivery."""
        early = np.exp(self.value("discount_rate", rows) * self.value("advance_period", rows))
        return np.asarray(self.value("order_cost", rows) + part * self.delivery_share[rows] / early)

    def batches(
        self, rows: Rows, changes: Mapping[str, Any]
    ) -> Iterator[tuple[Rows | slice, Choices, Arrays]]:
        """For each set of choices, its places in `rows`, and its inputs after the `changes`."""
        kinds = self.kind[rows]
        for kind, choices in enumerate(self.choices):
            members = kinds == kind
            if members.any():
                at = slice(None) if members.all() else np.flatnonzero(members)
                kept = {name: each for name, each in self.values.items() if name not in changes}
                yield at, choices, picked(kept, rows[at]) | picked(changes, at)


def picked(arrays: Mapping[str, Any], at: Any) -> Arrays:
    """One value for all stays as it is."""
    return {name: each[at] if np.ndim(each) else np.asarray(each) for name, each in arrays.items()}


def joined(parts: list[Arrays]) -> Arrays:
    """The columns of the first part, continued by the others."""
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def no_plans(size: int) -> Arrays:
    """Plans are columns of figures. Their profit is before the cost of any shared delivery.

    The search maximises `value`, which is profit less a shadow price on emissions. No allowed
    plan has more than `bound`. Both are after the delivery, and count only in its members' sum.
    """
    return {name: np.full(size, np.nan) for name in (*FIGURES, "base_days", "every")} | {
        "surplus": np.zeros(size),
        "delivery_expense": np.zeros(size),
        "value": np.full(size, -np.inf),
        "bound": np.full(size, -np.inf),
        "extrapolated": np.zeros(size, bool),
        "status": np.full(size, Status.INFEASIBLE, np.int8),
    }


def put(plans: Arrays, at: Any, others: Arrays) -> None:
    for name, each in others.items():
        if name not in plans:
            plans[name] = np.full(plans["status"].size, np.nan)
        plans[name][at] = each


def point_above(figure: Floats, step: Floats, start: Any = 0.0) -> Floats:
    """The first of start + n·step that is at least the figure. A step of 0 allows any."""
    count = np.ceil((figure * (1 - ROUNDING) - start) / np.where(step > 0, step, 1))
    return np.where(step > 0, start + count * step, figure)


def point_below(figure: Floats, step: Floats, start: Any = 0.0) -> Floats:
    return -point_above(-figure * (1 + 2 * ROUNDING * (step > 0)), step, -start)


def leading(owner: Rows, score: Floats, count: Any = 1) -> Mask:
    """Marks each owner's `count` highest scores."""
    order = np.lexsort((-score, owner))
    rank = np.empty(owner.size, np.intp)
    rank[order] = np.arange(owner.size) - np.searchsorted(owner[order], owner[order])
    return np.asarray(rank < count)
