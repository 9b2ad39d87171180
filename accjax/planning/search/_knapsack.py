"""The multiple-choice knapsack problem: one plan for each product, within a cap on emissions.

A class holds the plans of one product on one base cycle, which is the time between deliveries. μ is
the shadow price of emissions. The products of a delivery must all take the same base, so the choice
is nested: for each delivery one base, and for each member one plan.

Method: dynamic programming over Pareto frontiers (Nemhauser and Ullmann 1969; Kellerer, Pferschy
and Pisinger 2004, chapter 11). A state is a combination of plans for the classes so far. It is
dropped if another earns more and emits less, or by reduced cost: if its Lagrangian value,
profit - μ·emissions, lacks more of the best than the duality gap that is left.

Invariant: a combination that beats the caller's incumbent extends a state of the frontier, until a
frontier grows too long and is thinned. `best_choice` then keeps real states, so that its answer is
allowed. `upper_bound` merges neighbours into one that dominates them, so that its bound holds.

`scipy.optimize.milp` solves the same problem with a binary variable for each item and each base. On
16 knapsacks of 5 to 60 products and up to 2,300 items it found the same profits, but was slower on
each: 13 times at the median, and 1.5 s against 0.08 s in all (SciPy 1.17, CPU time).
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.search._plans import best_in_group

# The longest frontiers of one class, and of several. Joining two takes the product of their
# lengths, and thinning them widens the gap that is reported.
_MOST_ITEMS_IN_A_CLASS, _MOST_STATES = 200, 1000


class Items(NamedTuple):
    """The plans to choose from."""

    of_class: Rows
    profit: Floats
    emissions: Floats


@dataclass(frozen=True)
class Knapsack:
    # For each delivery and each of its base cycles, the number of each member's class.
    classes_by_delivery_and_base: list[list[list[int]]]
    product_of_class: Rows
    # The highest Lagrangian value that a real plan of each class is known to reach.
    best_value_of_class: Floats
    cap: float
    shadow_price: float
    # The most by which a combination can beat the incumbent.
    gap: float


class _Frontier(NamedTuple):
    """States of which none both earns more and emits less than another."""

    profit: Floats
    emissions: Floats
    # For each state and product, the item that it takes, or -1 if the product is still to come.
    taken: Rows
    # The highest Lagrangian value that real plans of these products are known to reach.
    best_value: float


def best_choice(knapsack: Knapsack, items: Items) -> Rows | None:
    """Each product's item in the best combination found, or None if none is within the gap."""
    frontier = _Recursion(knapsack, items, is_relaxed=False).frontier()
    return frontier.taken[frontier.profit.argmax()] if frontier.profit.size else None


def upper_bound(knapsack: Knapsack, items: Items) -> float:
    """On the profit of any combination of these items that beats the incumbent."""
    frontier = _Recursion(knapsack, items, is_relaxed=True).frontier()
    return float(frontier.profit.max(initial=-np.inf))


@dataclass(frozen=True)
class _Recursion:
    knapsack: Knapsack
    items: Items
    # Whether thinning keeps a bound on all states, rather than some real ones.
    is_relaxed: bool

    def frontier(self) -> _Frontier:
        return reduce(
            self._both, map(self._of_delivery, self.knapsack.classes_by_delivery_and_base)
        )

    def _of_delivery(self, classes_by_base: list[list[int]]) -> _Frontier:
        """The union of the frontiers on each of its bases."""
        by_base = [reduce(self._both, map(self._of_class, each)) for each in classes_by_base]
        union = _Frontier(
            np.hstack([frontier.profit for frontier in by_base]),
            np.hstack([frontier.emissions for frontier in by_base]),
            np.vstack([frontier.taken for frontier in by_base]),
            max(frontier.best_value for frontier in by_base),
        )
        return self._pruned(union, _MOST_STATES)

    def _of_class(self, number: int) -> _Frontier:
        knapsack, items = self.knapsack, self.items
        members = np.flatnonzero(items.of_class == number)
        taken = np.full((members.size, knapsack.product_of_class.max() + 1), -1)
        taken[:, knapsack.product_of_class[number]] = members
        best_value = float(knapsack.best_value_of_class[number])
        frontier = _Frontier(items.profit[members], items.emissions[members], taken, best_value)
        return self._pruned(frontier, _MOST_ITEMS_IN_A_CLASS)

    def _both(self, first: _Frontier, second: _Frontier) -> _Frontier:
        """Two sets of products together: each state of the one with each of the other."""
        profit = np.add.outer(first.profit, second.profit).ravel()
        emissions = np.add.outer(first.emissions, second.emissions).ravel()
        best_value = first.best_value + second.best_value
        kept, cleanest = self._survivors(profit, emissions, best_value, _MOST_STATES)
        in_first, in_second = np.divmod(kept, max(second.profit.size, 1))
        taken = np.maximum(first.taken[in_first], second.taken[in_second])
        return _Frontier(profit[kept], emissions[cleanest], taken, best_value)

    def _pruned(self, states: _Frontier, most: int) -> _Frontier:
        profit, emissions, taken, best_value = states
        kept, cleanest = self._survivors(profit, emissions, best_value, most)
        return _Frontier(profit[kept], emissions[cleanest], taken[kept], best_value)

    def _survivors(
        self, profit: Floats, emissions: Floats, best_value: float, most: int
    ) -> tuple[Rows, Rows]:
        """The positions of the profits that stay, and of the emissions that go with them.

        The two differ only where a relaxed frontier is thinned.
        """
        knapsack = self.knapsack
        value = profit - knapsack.shadow_price * emissions
        # Limits include equality, whatever the order of the sum.
        is_within_cap = emissions <= knapsack.cap * (1 + 1e-13)
        kept = np.flatnonzero((value >= best_value - knapsack.gap) & is_within_cap)

        # By rising emissions, a state is dominated unless it earns more than all before it.
        kept = kept[np.lexsort((-profit[kept], emissions[kept]))]
        best_before = np.maximum.accumulate(np.append(-np.inf, profit[kept]))[:-1]
        kept = kept[profit[kept] > best_before]
        if kept.size <= most:
            return kept, kept

        # Thin to one state in each of `most` equal bins of emissions.
        edges = np.linspace(emissions[kept[0]], emissions[kept[-1]], most)
        bins = np.digitize(emissions[kept], edges)
        if self.is_relaxed:
            last_in_bin = kept[np.diff(bins, append=-1) != 0]
            first_in_bin = kept[np.diff(bins, prepend=-1) != 0]
            return last_in_bin, first_in_bin
        kept = kept[best_in_group(bins, value[kept])]
        return kept, kept
