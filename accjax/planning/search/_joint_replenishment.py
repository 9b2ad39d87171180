"""The joint replenishment problem: the base cycle of a delivery that several products share.

The supplier comes once in each base cycle, and each product is ordered at a whole multiple of it
(the basic-cycle policy; Goyal 1974). Given the base, the products are independent. So

    value(base) = Σ best value of each product on that base - delivery cost / base.

Method: branch and bound over intervals of bases, for all deliveries at once. An interval's upper
bound lets each product have its own base within it, and pays for deliveries as on the longest.
Intervals are halved at their geometric middle, since it is ratios of cycles that matter.

Invariant: a base that beats a delivery's incumbent lies in an open interval, or in a dropped one
whose bound is counted in the result. With whole days none is dropped, so that search is exact.
"""

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._base_cycle import bound_on_bases, plan_on_base
from accjax.planning.search._lattice import ROUNDING
from accjax.planning.search._plans import Plans, best_in_group, concatenate, take
from accjax.planning.search._relaxation import relaxed_optima
from accjax.problems import Arrays
from accjax.scenario import Status

# Pairs of a product and an interval in one call of the engine. Trades memory against calls.
_PAIRS_AT_ONCE = 2**18

# The rest tunes the search for a base that need not be whole days. With whole cases, the value then
# has many local peaks.
#
# The bound on short bases lets the products' own orders bear this part of the delivery cost. More
# would tighten their relaxed optima, and leave less to grow as the base shrinks.
_PART_WITH_ORDERS = 0.1
# No base below this share of the first guess is tried. Its bound stays in the gap.
_SHORTEST_OVER_GUESS = 2.0**-10
# The beam width: how many intervals of a delivery are kept in each round. A wider beam narrows the
# optimality gap and costs time. So it is the last figure divided by the number of products, but
# between the first two.
_WIDEST_BEAM, _NARROWEST_BEAM, _BEAM_TIMES_PRODUCTS = 256, 2, 100_000
# The beam width for a product that is delivered alone, whose value has few peaks.
_BEAM_ALONE = 8
# Relative widths at which halving ends, for a wide, a middling and the narrowest beam.
_FINEST, _FINE, _COARSE = 1e-10, 1e-4, 4e-3
# An interval is narrow for a product if its longest cycle moves by less than this share across it.
_NARROW = 1e-3
# Among fine intervals the beam is about this many times narrower. More is faster, and may drop the
# best of several peaks that are almost equally high.
_POLISHING_DIVISOR = 16


class Deliveries:
    """Some products, grouped by the delivery that they share. Bases are in days.

    In the methods, `delivery` lists positions among these deliveries, and may repeat them.
    """

    def __init__(self, assortment: Assortment, rows: Rows, shadow_price: float) -> None:
        self.assortment = assortment
        self.shadow_price = shadow_price
        labels = assortment.delivery_labels(rows)
        _, self.of_row, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.count = self.sizes.size
        # The rows, delivery by delivery, and where each delivery starts among them.
        self.members = rows[np.argsort(self.of_row, kind="stable")]
        self.starts = np.cumsum(self.sizes) - self.sizes
        # The yearly cost of a delivery on every day. Divided by a base, it is the cost on that.
        shares = assortment.delivery_share[self.members]
        self.daily_cost = 365 * np.add.reduceat(shares, self.starts)
        self.longest_base = self._shortest_in_days(assortment.longest_cycle(self.members))

    def _shortest_in_days(self, cycles: Floats) -> Floats:
        return 365 * np.minimum.reduceat(cycles, self.starts)

    def first_guess(self) -> Floats:
        """The cycle of the member that would be ordered most often by itself."""
        guess = self._shortest_in_days(self.assortment.cycle_guess[self.members])
        return np.minimum(guess, self.longest_base)

    def members_of(self, delivery: Rows) -> tuple[Rows, Rows]:
        """The rows of these deliveries one after another, and the position of each one's own."""
        sizes = self.sizes[delivery]
        position = np.repeat(np.arange(delivery.size), sizes)
        shift = self.starts[delivery] - (np.cumsum(sizes) - sizes)
        return self.members[np.arange(position.size) + shift[position]], position

    def value(self, delivery: Rows, base: Floats) -> Floats:
        return self.upper_bound(delivery, base, base)

    def upper_bound(self, delivery: Rows, low: Floats, high: Floats) -> Floats:
        """The most that a base from `low` to `high` can bring. It is exact for a single base."""
        if not delivery.size:
            return np.empty(0)
        batch = np.cumsum(self.sizes[delivery]) // _PAIRS_AT_ONCE
        parts = np.split(np.arange(delivery.size), np.flatnonzero(np.diff(batch)) + 1)
        sums = [self._sum_of_bounds(delivery[part], low[part], high[part]) for part in parts]
        return np.asarray(np.concatenate(sums) - self.daily_cost[delivery] / high)

    def _sum_of_bounds(self, delivery: Rows, low: Floats, high: Floats) -> Floats:
        rows, position = self.members_of(delivery)
        low, high = low[position], high[position]
        changes = {}
        if self.assortment.whole_days and (is_interval := low < high).any():
            # Whatever the base, a cycle is whole days, and no shorter than the base.
            own_shortest = self.assortment.input("min_cycle_time", rows)
            changes["min_cycle_time"] = np.maximum(own_shortest, is_interval * low / 365)
            low = high = np.where(is_interval, 1.0, low)
        bounds = bound_on_bases(self.assortment, rows, (low, high), self.shadow_price, changes)
        return np.asarray(np.bincount(position, bounds), float)

    def relaxed_value(self, part: float) -> Floats:
        """An upper bound without the rules, where each order bears `part` of its delivery share."""
        assortment, rows = self.assortment, self.members
        # With cases, a surplus can make up a minimum order, so that limit is relaxed too.
        has_no_cases = assortment.case_size[rows] == 0
        changes = {
            "order_cost": assortment.order_cost_with_delivery(part, rows),
            "min_order_quantity": assortment.input("min_order_quantity", rows) * has_no_cases,
        }
        relaxed = relaxed_optima(assortment, rows, self.shadow_price, changes)
        values = np.where(relaxed["status"] == Status.OPTIMAL, relaxed["value"], np.inf)
        return np.add.reduceat(values, self.starts)


class _Incumbents:
    """For each delivery, the best base so far, its value, and a bound on the bases left out."""

    def __init__(self, count: int) -> None:
        self.base = np.ones(count)
        self.value = np.full(count, -np.inf)
        self.bound = np.full(count, -np.inf)

    def offer(self, delivery: Rows, base: Floats, value: Floats) -> None:
        wins = best_in_group(delivery, value) & (value > self.value[delivery])
        self.base[delivery[wins]] = base[wins]
        self.value[delivery[wins]] = value[wins]


def plan_deliveries(assortment: Assortment, rows: Rows, shadow_price: float) -> Plans:
    """The plans on each delivery's best base. Where no base suits all members, none has a plan."""
    deliveries = Deliveries(assortment, rows, shadow_price)
    best = (
        _search_whole_days(deliveries) if assortment.whole_days else _search_continuous(deliveries)
    )
    of_row = deliveries.of_row
    plans = plan_on_base(assortment, rows, best.base[of_row], shadow_price, {})
    has_base = np.isfinite(best.value)
    plans["status"][~has_base[of_row]] = Status.INFEASIBLE
    gap = np.where(has_base, best.bound, 0) - np.where(has_base, best.value, 0)
    plans["bound"] += (gap / deliveries.sizes)[of_row]
    return plans


def _search_whole_days(deliveries: Deliveries) -> _Incumbents:
    best = _Incumbents(deliveries.count)
    intervals = _intervals_around_guess(deliveries)
    while intervals["delivery"].size:
        delivery, low, high = _columns_of(intervals)
        # A bound on two bases costs as much as one of them, and seldom rules both out.
        is_asked = high != low + 1
        bound = np.full(delivery.size, np.inf)
        bound[is_asked] = deliveries.upper_bound(delivery[is_asked], low[is_asked], high[is_asked])
        is_single = low == high
        best.offer(delivery[is_single], low[is_single], bound[is_single])

        intervals = take(intervals, ~is_single & (bound > best.value[delivery]))
        middle = np.floor(np.sqrt(intervals["low"] * intervals["high"]))
        intervals = _halves(intervals, middle, middle + 1)
    best.bound = best.value
    return best


def _intervals_around_guess(deliveries: Deliveries) -> Arrays:
    """The guess alone, so that the first round has an incumbent, and the days on either side."""
    longest = np.floor(deliveries.longest_base * (1 + ROUNDING))
    guess = np.clip(np.round(deliveries.first_guess()), 1, np.maximum(longest, 1))
    far = np.minimum(2 * guess + 1, longest)
    ends = [
        (guess, np.minimum(guess, longest)),
        (np.ones(deliveries.count), guess - 1),
        (guess + 1, far),
        (far + 1, longest),
    ]
    everyone = np.arange(deliveries.count)
    intervals = concatenate([{"delivery": everyone, "low": lo, "high": hi} for lo, hi in ends])
    return take(intervals, intervals["low"] <= intervals["high"])


def _search_continuous(deliveries: Deliveries) -> _Incumbents:
    """A beam search: of each delivery's intervals, only the most promising are halved."""
    best = _Incumbents(deliveries.count)
    everyone, guess = np.arange(deliveries.count), deliveries.first_guess()
    best.offer(everyone, guess, deliveries.value(everyone, guess))

    # A second bound, relaxed - unshared_cost / base, falls without end as the base shrinks.
    relaxed = deliveries.relaxed_value(_PART_WITH_ORDERS)
    unshared_cost = (1 - _PART_WITH_ORDERS) * deliveries.daily_cost
    shortest = _shortest_base(deliveries, guess, unshared_cost, relaxed - best.value)
    is_cut_off = (shortest <= _SHORTEST_OVER_GUESS * guess) & (deliveries.daily_cost > 0)
    best.bound = np.where(
        is_cut_off & np.isfinite(relaxed), relaxed - unshared_cost / shortest, -np.inf
    )

    longest = deliveries.longest_base
    intervals: Arrays = {
        "delivery": everyone,
        "low": np.minimum(shortest, longest),
        "high": longest,
    }
    beam, finest_width = _beams(deliveries)
    while intervals["delivery"].size:
        delivery, low, high = _columns_of(intervals)
        second_bound = relaxed[delivery] - unshared_cost[delivery] / high
        bound = np.fmin(deliveries.upper_bound(delivery, low, high), second_bound)
        is_open = bound > best.value[delivery]
        intervals, bound = take(intervals, is_open), bound[is_open]

        delivery, low, high = _columns_of(intervals)
        base = _bases_to_try(deliveries, delivery, low, high)
        value = deliveries.value(delivery, base)
        best.offer(delivery, base, value)

        # Once intervals are fine, the peaks are told apart, and a few of them are polished.
        width = high / low - 1
        polishing_beam = 2 * _NARROWEST_BEAM + beam[delivery] // _POLISHING_DIVISOR
        count = np.where(width > _FINE, beam[delivery], polishing_beam)
        is_kept = best_in_group(delivery, bound, count) | best_in_group(delivery, value, count // 2)
        is_kept &= (width > finest_width[delivery]) & (bound > best.value[delivery])
        np.maximum.at(best.bound, delivery[~is_kept], bound[~is_kept])

        intervals = take(intervals, is_kept)
        middle = np.sqrt(intervals["low"] * intervals["high"])
        intervals = _halves(intervals, middle, middle)
    best.bound = np.maximum(np.minimum(best.bound, deliveries.relaxed_value(1)), best.value)
    return best


def _shortest_base(
    deliveries: Deliveries, guess: Floats, unshared_cost: Floats, headroom: Floats
) -> Floats:
    """Below it, deliveries cost more than the `headroom` between incumbent and relaxed value."""
    with np.errstate(all="ignore"):
        shortest = np.fmax(unshared_cost / headroom, _SHORTEST_OVER_GUESS * guess)
    # A delivery without a cost has one member, whose own shortest cycle holds for the base.
    first_members = deliveries.members[deliveries.starts]
    own_shortest = 365 * deliveries.assortment.input("min_cycle_time", first_members)
    return np.where(
        deliveries.daily_cost > 0, np.minimum(shortest, guess), np.maximum(shortest, own_shortest)
    )


def _beams(deliveries: Deliveries) -> tuple[Rows, Floats]:
    """For each delivery, how many intervals are followed, and down to which relative width."""
    is_shared = deliveries.daily_cost > 0
    sharing = max(int(deliveries.sizes[is_shared].sum()), 1)
    shared_beam = np.clip(_BEAM_TIMES_PRODUCTS // sharing, _NARROWEST_BEAM, _WIDEST_BEAM)
    beam = np.where(is_shared, shared_beam, _BEAM_ALONE)
    is_thorough = (beam >= _WIDEST_BEAM // 4) | ~is_shared
    return beam, np.select([is_thorough, beam > _NARROWEST_BEAM], [_FINEST, _FINE], _COARSE)


def _bases_to_try(deliveries: Deliveries, delivery: Rows, low: Floats, high: Floats) -> Floats:
    """Each interval's middle, unless a multiple of a base in it is a member's longest cycle.

    The best base is often there, and with a fixed cycle it is nowhere else.
    """
    rows, position = deliveries.members_of(delivery)
    longest = 365 * deliveries.assortment.longest_cycle(rows)
    multiple = np.ceil(longest / high[position] * (1 - ROUNDING))
    divisor = longest / multiple
    has_fixed_cycle = 365 * deliveries.assortment.input("min_cycle_time", rows) >= longest
    is_narrow = multiple * (high - low)[position] < _NARROW * longest
    is_inside = divisor >= low[position]

    base = np.sqrt(low * high)
    # A fixed cycle comes last, so that it overrules the others.
    for marked in (is_inside & (has_fixed_cycle | is_narrow), is_inside & has_fixed_cycle):
        base[position[marked]] = divisor[marked]
    return base


def _columns_of(intervals: Arrays) -> tuple[Rows, Floats, Floats]:
    return intervals["delivery"], intervals["low"], intervals["high"]


def _halves(intervals: Arrays, end_of_lower: Floats, start_of_upper: Floats) -> Arrays:
    return concatenate([intervals | {"high": end_of_lower}, intervals | {"low": start_of_upper}])
