"""The best combination of plans within a cap, for a short list: a multiple-choice knapsack.

A shadow price reaches only plans on the convex hull of profit against emissions. The others are
found by giving each product limits of its own. A plan can be part of a better combination only if
its regret, the value that it lacks at the shadow price, is within the gap that is left.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from accjax.engine import Arrays
from accjax.planning._assortment import Rows, joined, leading, no_plans, picked, put
from accjax.planning._deliveries import Deliveries
from accjax.planning._ordering import Ordering, profits
from accjax.planning._products import Floats
from accjax.scenario import Status

MOST_PRODUCTS = 60
_ROUNDS, _MOST_BANDS, _MOST_BASES, _BASES_TIMES_PRODUCTS = 32, 48, 1000, 600
_MOST_PLANS, _MOST_COMBINATIONS = 200, 1000
_JUST_BELOW = 1 - 1e-9


class _Explorer:
    def __init__(self, ordering: Ordering, rows: Rows, shadow: float, gap: float) -> None:
        self.ordering, self.rows, self.shadow, self.gap = ordering, rows, shadow, gap
        # Whether each plan that could matter is either found, or lies in a band that is left.
        self.covers_all = True

    def bases(self, at: Rows, known: list[Arrays]) -> Floats:
        """The days worth trying for the products at these places, which share a delivery."""
        goods, seen = self.ordering.goods, np.unique([each["base_days"][at[0]] for each in known])
        is_shared = goods.delivery[self.rows[at[0]]] >= 0
        if not self.ordering.has_base[self.rows[at[0]]] or (goods.whole_days and not is_shared):
            return np.ones(1)
        delivery = Deliveries(goods, self.rows[at], self.shadow)
        longest = delivery.longest[0]
        if goods.whole_days:
            days = np.arange(1.0, min(longest, _MOST_BASES) + 1)
        else:
            days = np.geomspace(seen[0] / 3, min(3 * seen[-1], longest), _MOST_BASES)
        days = np.union1d(seen, days)
        worth = delivery.worth(np.zeros(days.size, np.intp), days, days)
        is_near = worth >= worth.max() - self.gap
        days, worth = days[is_near], worth[is_near]
        most = max(_BASES_TIMES_PRODUCTS // self.rows.size, 1)
        self.covers_all &= bool(goods.whole_days and longest <= _MOST_BASES and days.size <= most)
        # The best of each stretch, since neighbours offer much the same.
        return np.union1d(seen, days[leading(np.arange(days.size) * most // days.size, worth)])

    def plans(self, place: Rows, days: Floats) -> tuple[Arrays, Arrays]:
        """For these products and bases, plans that trade profit for emissions, and the bands left.

        A band is a range of emissions that may still hide a plan, with the most that it can earn.
        Limits just below its top find neighbours, and limits at its middle spread the search.
        """
        size, found, left = place.size, [], []
        bands: Arrays = {"owner": np.arange(size), "low": np.zeros(size)}
        bands |= {"high": np.full(size, np.inf), "profit": np.full(size, np.inf)}
        best = np.full(size, -np.inf)
        for turn in range(_ROUNDS):
            owner, low, high = bands["owner"], bands["low"], bands["high"]
            level = (low + high) / 2 if turn % 2 else high * _JUST_BELOW
            plans = self.ordering.plans_within(self.rows[place[owner]], days[owner], level)
            exists = plans["status"] == Status.OPTIMAL
            self.covers_all &= bool((exists | (plans["status"] == Status.INFEASIBLE)).all())
            found.append(picked(plans | {"owner": owner}, exists))
            values = profits(plans) - self.shadow * plans["emissions"]
            np.maximum.at(best, owner[exists], values[exists])
            lower = bands | {"high": plans["emissions"], "profit": profits(plans)}
            upper = bands | {"low": level}
            bands = joined([picked(lower, exists), picked(upper, np.isfinite(level))])
            promise = bands["profit"] - self.shadow * bands["low"] - best[bands["owner"]]
            is_open = (bands["low"] < bands["high"] * _JUST_BELOW) & (promise >= -self.gap)
            bands, promise = picked(bands, is_open), promise[is_open]
            is_followed = leading(bands["owner"], promise, _MOST_BANDS)
            left.append(picked(bands, ~is_followed))
            if not (bands := picked(bands, is_followed))["owner"].size:
                break
        everything, start = no_plans(sum(each["owner"].size for each in found)), 0
        for plans in found:
            put(everything, slice(start, start := start + plans["owner"].size), plans)
        return everything, joined([*left, bands])


class _Front(NamedTuple):
    """Combinations of which none both earns more and emits less than another."""

    profit: Floats
    emissions: Floats
    # For each combination and product, the option that it takes, or -1.
    takes: Rows
    # The highest value that real plans of these products are known to reach.
    value: float


@dataclass
class _Knapsack:
    shadow: float
    gap: float
    limit: float
    # Whether to thin a front so that it bounds all combinations, rather than keeps real ones.
    is_hopeful: bool

    def _worthwhile(
        self, profit: Floats, emissions: Floats, best: float, most: int
    ) -> tuple[Rows, Rows]:
        """The positions of the profits and of the emissions that stay."""
        value = profit - self.shadow * emissions
        at = np.flatnonzero((value >= best - self.gap) & (emissions <= self.limit * (1 + 1e-13)))
        at = at[np.lexsort((-profit[at], emissions[at]))]
        at = at[profit[at] > np.maximum.accumulate(np.append(-np.inf, profit[at]))[:-1]]
        if at.size <= most:
            return at, at
        band = np.digitize(emissions[at], np.linspace(emissions[at[0]], emissions[at[-1]], most))
        if self.is_hopeful:
            return at[np.diff(band, append=-1) != 0], at[np.diff(band, prepend=-1) != 0]
        at = at[leading(band, value[at])]
        return at, at

    def thinned(self, front: _Front, most: int) -> _Front:
        at, cleanest = self._worthwhile(front.profit, front.emissions, front.value, most)
        return _Front(front.profit[at], front.emissions[cleanest], front.takes[at], front.value)

    def all_of(self, fronts: list[_Front]) -> _Front:
        one = fronts[0]
        for other in fronts[1:]:
            profit, value = np.add.outer(one.profit, other.profit).ravel(), one.value + other.value
            emissions = np.add.outer(one.emissions, other.emissions).ravel()
            at, cleanest = self._worthwhile(profit, emissions, value, _MOST_COMBINATIONS)
            first, second = np.divmod(at, max(other.profit.size, 1))
            takes = np.maximum(one.takes[first], other.takes[second])
            one = _Front(profit[at], emissions[cleanest], takes, value)
        return one

    def one_of(self, fronts: list[_Front]) -> _Front:
        profit, emissions, takes, values = zip(*fronts, strict=True)
        together = _Front(np.hstack(profit), np.hstack(emissions), np.vstack(takes), max(values))
        return self.thinned(together, _MOST_COMBINATIONS)


def best_combination(
    ordering: Ordering, rows: Rows, known: list[Arrays], shadow: float, gap: float, limit: float
) -> tuple[Arrays, float]:
    """The best plans found, and a bound on the profit of any that beat the first of the `known`."""
    gap, label = gap * (1 + 1e-6), ordering.goods.delivery_labels(rows)
    explorer = _Explorer(ordering, rows, shadow, gap)
    units = [np.flatnonzero(label == each) for each in np.unique(label)]
    bases = [explorer.bases(at, known) for at in units]
    pairs = [(i, day) for at, days in zip(units, bases, strict=True) for day in days for i in at]
    position = {pair: index for index, pair in enumerate(pairs)}
    plans, bands = explorer.plans(*map(np.array, zip(*pairs, strict=True)))
    real = {"owner": plans.pop("owner"), "profit": profits(plans), "low": plans["emissions"]}
    values = real["profit"] - shadow * real["low"]

    def solved(options: Arrays, knapsack: _Knapsack) -> _Front:
        def front_of(place: np.intp, day: float) -> _Front:
            own = np.flatnonzero(options["owner"] == position[place, day])
            takes = np.where(np.arange(rows.size) == place, own[:, None], -1)
            best = values[real["owner"] == position[place, day]].max(initial=-np.inf)
            front = _Front(options["profit"][own], options["low"][own], takes, best)
            return knapsack.thinned(front, _MOST_PLANS)

        return knapsack.all_of(
            [
                knapsack.one_of([knapsack.all_of([front_of(i, day) for i in at]) for day in days])
                for at, days in zip(units, bases, strict=True)
            ]
        )

    front, bound = solved(real, _Knapsack(shadow, gap, limit, False)), np.inf
    if explorer.covers_all:
        hopes = solved(joined([real, bands]), _Knapsack(shadow, gap, limit, True))
        bound = float(hopes.profit.max(initial=-np.inf))
    if not front.profit.size:
        return known[0], bound
    return picked(plans, front.takes[front.profit.argmax()]), bound
