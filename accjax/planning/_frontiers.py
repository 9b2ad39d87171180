"""The best combination of plans within a cap, for a short list: a multiple-choice knapsack.

A shadow price reaches only plans on the convex hull of profit against emissions. The others are
found by giving each product limits of its own. A plan can be part of a better combination only if
its regret, the value that it lacks at the shadow price, is within the gap that is left.
"""

from typing import NamedTuple

import numpy as np

from accjax.engine import Arrays
from accjax.planning._assortment import Rows, leading, no_plans, picked, put
from accjax.planning._deliveries import Deliveries
from accjax.planning._ordering import Ordering, profits
from accjax.planning._products import Floats
from accjax.scenario import Status

MOST_PRODUCTS = 60
_ROUNDS, _MOST_BANDS, _MOST_BASES, _BASES_BETWEEN = 24, 16, 366, 9
_MOST_PLANS, _MOST_COMBINATIONS = 200, 1000
_JUST_BELOW = 1 - 1e-9


class _Front(NamedTuple):
    """Combinations of which none both earns more and emits less than another."""

    profit: Floats
    emissions: Floats
    # For each combination and product, the plan that it takes, or -1.
    takes: Rows


class _Knapsack:
    def __init__(self, ordering: Ordering, rows: Rows, shadow: float, gap: float, limit: float):
        self.ordering, self.rows, self.shadow, self.limit = ordering, rows, shadow, limit
        self.gap = gap * (1 + 1e-6)
        # Whether nothing that could have been better was passed over.
        self.is_whole = True

    def bases(self, at: Rows, known: list[Arrays]) -> Floats:
        """The days worth trying for the products at these places, which share a delivery."""
        goods, seen = self.ordering.goods, np.unique([each["base_days"][at[0]] for each in known])
        is_shared = goods.delivery[self.rows[at[0]]] >= 0
        if not self.ordering.has_base[self.rows[at[0]]] or (goods.whole_days and not is_shared):
            return np.ones(1)
        if not goods.whole_days:
            self.is_whole = False
            return np.union1d(seen, np.geomspace(seen[0], seen[-1], _BASES_BETWEEN))
        delivery = Deliveries(goods, self.rows[at], self.shadow)
        self.is_whole &= bool(delivery.longest[0] <= _MOST_BASES)
        days = np.union1d(seen, np.arange(1.0, min(delivery.longest[0] + 1, _MOST_BASES + 1)))
        worth = delivery.worth(np.zeros(days.size, np.intp), days, days)
        return np.asarray(days[worth >= worth.max() - self.gap])

    def plans(self, place: Rows, days: Floats) -> tuple[Arrays, Rows]:
        """For each of these products and bases, plans that trade profit for emissions.

        A band is a range of emissions that may still hide a plan, with the most that it can earn.
        Limits just below its top find neighbours, and limits at its middle spread the search.
        """
        owner, size = np.arange(place.size), place.size
        bands = {"owner": owner, "low": np.zeros(size), "high": np.full(size, np.inf)}
        bands["profit"] = np.full(size, np.inf)
        found, owners, best = [], [], np.full(size, -np.inf)
        for turn in range(_ROUNDS):
            owner, low, high = bands["owner"], bands["low"], bands["high"]
            level = (low + high) / 2 if turn % 2 else high * _JUST_BELOW
            plans = self.ordering.plans_within(self.rows[place[owner]], days[owner], level)
            exists = plans["status"] == Status.OPTIMAL
            self.is_whole &= bool((exists | (plans["status"] == Status.INFEASIBLE)).all())
            found.append(picked(plans, exists))
            owners.append(owner[exists])
            values = plans["profit"] - self.shadow * plans["emissions"]
            np.maximum.at(best, owner[exists], values[exists])
            lower = bands | {"high": plans["emissions"], "profit": plans["profit"]}
            halves = picked(lower, exists), picked(bands | {"low": level}, np.isfinite(level))
            bands = {name: np.concatenate([half[name] for half in halves]) for name in bands}
            promise = bands["profit"] - self.shadow * bands["low"] - best[bands["owner"]]
            is_open = (bands["low"] < bands["high"] * _JUST_BELOW) & (promise >= -self.gap)
            bands, promise = picked(bands, is_open), promise[is_open]
            is_followed = leading(bands["owner"], promise, _MOST_BANDS)
            self.is_whole &= bool(is_followed.all())
            if not (bands := picked(bands, is_followed))["owner"].size:
                break
        self.is_whole &= not bands["owner"].size
        everything, start = no_plans(sum(map(len, owners))), 0
        for plans in found:
            put(everything, slice(start, start := start + plans["status"].size), plans)
        return everything, np.concatenate(owners)

    def worthwhile(self, profit: Floats, emissions: Floats, most: int) -> Rows:
        """The positions of those that may be part of the best combination."""
        value = profit - self.shadow * emissions
        is_near = value >= value.max(initial=-np.inf) - self.gap
        at = np.flatnonzero(is_near & (emissions <= self.limit * (1 + 1e-13)))
        at = at[np.lexsort((-profit[at], emissions[at]))]
        at = at[profit[at] > np.maximum.accumulate(np.append(-np.inf, profit[at]))[:-1]]
        if at.size <= most:
            return at
        self.is_whole = False
        band = np.digitize(emissions[at], np.linspace(emissions[at[0]], emissions[at[-1]], most))
        return at[leading(band, value[at])]

    def thinned(self, front: _Front, most: int) -> _Front:
        at = self.worthwhile(front.profit, front.emissions, most)
        return _Front(front.profit[at], front.emissions[at], front.takes[at])

    def combined(self, fronts: list[_Front]) -> _Front:
        one = fronts[0]
        for other in fronts[1:]:
            profit = np.add.outer(one.profit, other.profit).ravel()
            emissions = np.add.outer(one.emissions, other.emissions).ravel()
            at = self.worthwhile(profit, emissions, _MOST_COMBINATIONS)
            first, second = np.divmod(at, max(other.profit.size, 1))
            one = _Front(
                profit[at], emissions[at], np.maximum(one.takes[first], other.takes[second])
            )
        return one


def best_combination(
    ordering: Ordering, rows: Rows, known: list[Arrays], shadow: float, gap: float, limit: float
) -> tuple[Arrays, bool]:
    """The plans, and whether no others are better than both them and the first of the `known`."""
    knapsack, delivery = (
        _Knapsack(ordering, rows, shadow, gap, limit),
        ordering.goods.delivery[rows],
    )
    label = np.where(delivery >= 0, delivery, -1 - rows)
    units = [np.flatnonzero(label == each) for each in np.unique(label)]
    bases = [knapsack.bases(at, known) for at in units]
    pairs = [(i, day) for at, days in zip(units, bases, strict=True) for day in days for i in at]
    plans, owner = knapsack.plans(*map(np.array, zip(*pairs, strict=True)))
    profit, position = profits(plans), {pair: index for index, pair in enumerate(pairs)}

    def front_of(place: np.intp, day: float) -> _Front:
        own = np.flatnonzero(owner == position[place, day])
        takes = np.where(np.arange(rows.size) == place, own[:, None], -1)
        return knapsack.thinned(_Front(profit[own], plans["emissions"][own], takes), _MOST_PLANS)

    fronts = []
    for at, days in zip(units, bases, strict=True):
        by_base = [knapsack.combined([front_of(place, day) for place in at]) for day in days]
        together = _Front(*map(np.concatenate, zip(*by_base, strict=True)))
        fronts.append(knapsack.thinned(together, _MOST_COMBINATIONS))
    front = knapsack.combined(fronts)
    if not front.profit.size:
        return known[0], False
    return picked(plans, front.takes[front.profit.argmax()]), knapsack.is_whole
