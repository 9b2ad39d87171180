"""Joint replenishment: the best base cycle of each delivery, by branch and bound on its days."""

import numpy as np

from accjax.engine import Arrays
from accjax.planning._assortment import ROUNDING, Assortment, Rows, joined, leading, picked
from accjax.planning._branching import priced_optima
from accjax.planning._multiples import most_value, plan_on_base
from accjax.planning._products import Floats
from accjax.scenario import Status

_CELLS_AT_ONCE = 2**18
# The part of a delivery's cost that a bound on short bases leaves with the products' own orders.
_KEPT_SHARE = 0.1
_SHORTEST_SHARE = 2.0**-10
# Of a base that may be any time, so many spans are followed: fewer in a long list.
_MOST_SPANS, _FEWEST_SPANS, _SPANS_TIMES_PRODUCTS = 256, 2, 100_000
_SPANS_ALONE = 8
_FINEST, _FINE, _COARSE = 1e-10, 1e-4, 4e-3


class Deliveries:
    """These products, by the delivery that they share."""

    def __init__(self, goods: Assortment, rows: Rows, shadow: float) -> None:
        self.goods, self.rows, self.shadow = goods, rows, shadow
        label = goods.delivery_labels(rows)
        _, self.of_row, self.sizes = np.unique(label, return_inverse=True, return_counts=True)
        self.members = rows[np.argsort(self.of_row, kind="stable")]
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.cost = 365 * np.add.reduceat(goods.delivery_share[self.members], self.starts)
        self.longest = 365 * self._least(goods.longest_cycle(self.members))
        self.days = np.ones(self.sizes.size)
        self.best = np.full(self.sizes.size, -np.inf)
        self.bound = self.best.copy()

    def _least(self, of_members: Floats) -> Floats:
        return np.minimum.reduceat(of_members, self.starts)

    def members_of(self, owner: Rows) -> tuple[Rows, Rows]:
        """The rows of these deliveries, one after the other, and the position of each's own."""
        sizes = self.sizes[owner]
        node = np.repeat(np.arange(owner.size), sizes)
        shift = self.starts[owner] - (np.cumsum(sizes) - sizes)
        return self.members[np.arange(node.size) + shift[node]], node

    def worth(self, owner: Rows, low: Floats, high: Floats) -> Floats:
        """The most that a base from `low` to `high` days can bring. Exact for a single base."""
        total, ends = np.empty(owner.size), np.cumsum(self.sizes[owner])
        parts = np.flatnonzero(np.diff(ends // _CELLS_AT_ONCE)) + 1
        for part in np.split(np.arange(owner.size), parts) if owner.size else ():
            rows, node = self.members_of(owner[part])
            bases, changes = (low[part][node], high[part][node]), {}
            if self.goods.whole_days and (is_span := bases[0] < bases[1]).any():
                # Whatever the base, a cycle is whole days, and no shorter than the base.
                shortest = self.goods.value("min_cycle_time", rows)
                changes["min_cycle_time"] = np.maximum(shortest, is_span * bases[0] / 365)
                bases = (np.where(is_span, 1.0, bases[0]),) * 2
            values = most_value(self.goods, rows, bases, self.shadow, changes)
            total[part] = np.bincount(node, values)
        return np.asarray(total - self.cost[owner] / high)

    def _keep(self, owner: Rows, days: Floats, worth: Floats) -> None:
        wins = leading(owner, worth) & (worth > self.best[owner])
        self.best[owner[wins]], self.days[owner[wins]] = worth[wins], days[wins]

    def _first_guess(self) -> Floats:
        return np.minimum(365 * self._least(self.goods.guess[self.members]), self.longest)

    def search_whole_days(self) -> None:
        top = np.floor(self.longest * (1 + ROUNDING))
        guess = np.clip(np.round(self._first_guess()), 1, np.maximum(top, 1))
        far = np.minimum(2 * guess + 1, top)
        nodes: Arrays = {
            "owner": np.tile(np.arange(top.size), 4),
            "low": np.concatenate([guess, np.ones(top.size), guess + 1, far + 1]),
            "high": np.concatenate([np.minimum(guess, top), guess - 1, far, top]),
        }
        nodes = picked(nodes, nodes["low"] <= nodes["high"])
        while nodes["owner"].size:
            owner, low, high = nodes["owner"], nodes["low"], nodes["high"]
            # A bound on two bases costs as much as one of them, and seldom rules both out.
            worth, asked = np.full(owner.size, np.inf), high != low + 1
            worth[asked] = self.worth(owner[asked], low[asked], high[asked])
            self._keep(*(each[low == high] for each in (owner, low, worth)))
            nodes = picked(nodes, (low < high) & (worth > self.best[owner]))
            middle = np.floor(np.sqrt(nodes["low"] * nodes["high"]))
            nodes = _halves(nodes, middle, middle + 1)
        self.bound = self.best

    def search_any_time(self) -> None:
        """Spans that are not followed to the end leave their bound, so the result says how sure."""
        everyone, guess = np.arange(self.sizes.size), self._first_guess()
        self._keep(everyone, guess, self.worth(everyone, guess, guess))
        ideal, lost = self._ideal(_KEPT_SHARE), (1 - _KEPT_SHARE) * self.cost
        with np.errstate(all="ignore"):
            shortest = np.fmax(lost / (ideal - self.best), _SHORTEST_SHARE * guess)
        least = 365 * self.goods.value("min_cycle_time", self.members[self.starts])
        shortest = np.where(self.cost > 0, np.minimum(shortest, guess), np.maximum(shortest, least))
        is_cut = (self.cost > 0) & (shortest <= _SHORTEST_SHARE * guess) & np.isfinite(ideal)
        self.bound = np.where(is_cut, ideal - lost / shortest, -np.inf)
        nodes: Arrays = {
            "owner": everyone,
            "low": np.minimum(shortest, self.longest),
            "high": self.longest,
        }
        sharing = int(self.sizes[self.cost > 0].sum())
        spans = np.clip(_SPANS_TIMES_PRODUCTS // max(sharing, 1), _FEWEST_SPANS, _MOST_SPANS)
        spans = np.where(self.cost > 0, spans, _SPANS_ALONE)
        is_thorough = (spans >= _MOST_SPANS // 4) | (self.cost == 0)
        finest = np.select([is_thorough, spans > _FEWEST_SPANS], [_FINEST, _FINE], _COARSE)
        while nodes["owner"].size:
            owner, low, high = nodes["owner"], nodes["low"], nodes["high"]
            bound = np.fmin(self.worth(owner, low, high), ideal[owner] - lost[owner] / high)
            is_open = bound > self.best[owner]
            nodes, bound = picked(nodes, is_open), bound[is_open]
            owner, low, high = nodes["owner"], nodes["low"], nodes["high"]
            days = self._days_to_try(owner, low, high)
            worth = self.worth(owner, days, days)
            self._keep(owner, days, worth)
            width = high / low - 1
            count = np.where(width > _FINE, spans[owner], 2 * _FEWEST_SPANS + spans[owner] // 16)
            goes_on = leading(owner, bound, count) | leading(owner, worth, count // 2)
            goes_on &= (width > finest[owner]) & (bound > self.best[owner])
            np.maximum.at(self.bound, owner[~goes_on], bound[~goes_on])
            nodes = picked(nodes, goes_on)
            middle = np.sqrt(nodes["low"] * nodes["high"])
            nodes = _halves(nodes, middle, middle)
        self.bound = np.maximum(np.minimum(self.bound, self._ideal(1)), self.best)

    def _ideal(self, part: float) -> Floats:
        """A bound without the rules, where each order bears `part` of its product's share."""
        goods, rows = self.goods, self.members
        changes = {
            "order_cost": goods.order_cost_with(part, rows),
            "min_order_quantity": goods.value("min_order_quantity", rows)
            * (goods.case_size[rows] == 0),
        }
        found = priced_optima(goods, rows, self.shadow, changes)
        values = np.where(found["status"] == Status.OPTIMAL, found["value"], np.inf)
        return np.add.reduceat(values, self.starts)

    def _days_to_try(self, owner: Rows, low: Floats, high: Floats) -> Floats:
        """The middle, unless a multiple meets a member's longest cycle within the span.

        The best base is often there, and with a fixed cycle it is nowhere else.
        """
        rows, node = self.members_of(owner)
        longest = 365 * self.goods.longest_cycle(rows)
        multiple = np.ceil(longest / high[node] * (1 - ROUNDING))
        is_fixed = 365 * self.goods.value("min_cycle_time", rows) >= longest
        is_narrow = multiple * (high - low)[node] < 1e-3 * longest
        meets = (longest / multiple >= low[node]) & (is_fixed | is_narrow)
        days = np.sqrt(low * high)
        for marked in (meets, meets & is_fixed):
            days[node[marked]] = (longest / multiple)[marked]
        return days


def _halves(nodes: Arrays, end: Floats, start: Floats) -> Arrays:
    return joined([nodes | {"high": end}, nodes | {"low": start}])


def plan_deliveries(goods: Assortment, rows: Rows, shadow: float) -> Arrays:
    """Where no base suits all of a delivery's members, none of them has a plan."""
    deliveries = Deliveries(goods, rows, shadow)
    if goods.whole_days:
        deliveries.search_whole_days()
    else:
        deliveries.search_any_time()
    of_row = deliveries.of_row
    plans = plan_on_base(goods, rows, deliveries.days[of_row], shadow, {})
    has_base = np.isfinite(deliveries.best)
    plans["status"][~has_base[of_row]] = Status.INFEASIBLE
    unsure = np.where(has_base, deliveries.bound, 0) - np.where(has_base, deliveries.best, 0)
    plans["bound"] += (unsure / deliveries.sizes)[of_row]
    return plans
