"""`best_orders`: today's order of each product, for the days until the delivery after its own.

Under certain demand, it is the least order with which no customer of those days finds an empty
shelf, found by bisection.

Under random demand the method is a rollout (Bertsekas, Tsitsiklis and Wu, 1997). Each order that is
tried is followed by a simple base rule, on the same sample paths of demand, and the one with the
most expected profit is taken. So a unit that is left at the next delivery is worth what it then
saves or spoils. A `min_fill_rate` is a lower bound on the order.

Invariant: an order is 0, or a whole number of cases within the limits.
"""

from collections.abc import Callable, Iterator

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.replenishment._inputs import Days, Demand, Goods, Orders, Stock
from accjax.planning.replenishment._look_ahead import LookAhead
from accjax.planning.replenishment._rollout import (
    BaseRule,
    cases_by_base_rule,
    expected_profit,
    expected_waste,
    lost_customers,
)
from accjax.planning.replenishment._schedule import within_reach

# Products in one look-ahead. More take more memory, and fewer more of Python's time.
_PRODUCTS_AT_ONCE = 128
# The base rule is the best of these safety factors and weights. At a weight of 1 its orders swing
# between large and small, which makes stock that will soon expire seem worth too much.
_BASE_RULES = ((-0.8, 0.6), (-0.2, 0.6), (0.4, 0.6), (1.0, 0.6), (1.8, 0.6))
# Where an order is fewer than so many cases, rounding makes profit jagged, and these are tried too.
_FEW_CASES = 6
_FURTHER_BASE_RULES = ((-0.5, 0.6), (0.1, 0.6), (-1.2, 1), (-0.4, 1), (0.2, 1), (0.9, 1))
# The search for an order ends at steps of a case, or of this share of the demand's standard
# deviation. A finer step would only follow the noise of the paths.
_FINEST_STEP = 1 / 32
# Lost customers below this share of all are rounding.
_ROUNDING = 1e-9


def best_orders(goods: Goods, demand: Demand, stock: Stock, deliveries: Days) -> Orders:
    """`deliveries` are those of `delivery_schedule`. Demand must reach `days_needed` ahead."""
    orders = Orders._make(np.zeros((len(Orders._fields), len(deliveries))))
    is_certain, goes_stale = demand.dispersion == 0, (goods.buying_chance < 1).any(axis=1)
    deliveries = _that_matter(deliveries, goods.life, is_certain, np.asarray(goes_stale))
    for rows, days in _groups(deliveries, np.column_stack([is_certain, goes_stale])):
        ahead = LookAhead(goods.part(rows), demand.part(rows), stock.part(rows), days)
        orders.assign(rows, _orders_of(ahead))
    return orders


def _that_matter(deliveries: Days, life: Floats, is_certain: Mask, goes_stale: Mask) -> Days:
    """A delivery on which today's order has no bearing repeats the one before it."""
    expiry = deliveries[:, :1] + life[:, None]
    can_be_left_over = (expiry > deliveries[:, 1:2]) & ~is_certain[:, None]
    # The order's effect lasts a cycle longer than it does, through the orders that it displaced.
    # Stale stock holds up the fresh stock behind it, which then goes stale in its turn.
    is_affected = (deliveries[:, :-2] < expiry) | goes_stale[:, None]
    matters = np.ones(deliveries.shape, bool)
    matters[:, 2:] = can_be_left_over & is_affected
    return np.maximum.accumulate(np.where(matters, within_reach(deliveries), 0), axis=1)


def _groups(deliveries: Days, kinds: Mask) -> Iterator[tuple[Rows, list[int]]]:
    """Products that can share a look-ahead, with the days of their deliveries."""
    keys = np.column_stack([kinds, deliveries])
    distinct, group = np.unique(keys, axis=0, return_inverse=True)
    in_order = np.argsort(group.ravel(), kind="stable")
    members = np.split(in_order, np.cumsum(np.bincount(group.ravel()))[:-1])
    for key, rows in zip(distinct, members, strict=False):
        for start in range(0, rows.size, _PRODUCTS_AT_ONCE):
            yield rows[start : start + _PRODUCTS_AT_ONCE], np.unique(key[kinds.shape[1] :]).tolist()


def _orders_of(ahead: LookAhead) -> Orders:
    goods, cover = ahead.goods, ahead.covers[0]
    first, end = ahead.deliveries[:2]
    customers = (ahead.paths.of_oldest[first:end] + ahead.paths.of_newest[first:end]).sum(axis=0)
    mean_customers = customers.mean(axis=1, dtype=float)
    # No path needs more cases than these.
    ample = np.ceil(customers.max(axis=1) / cover.survival / goods.case_size)

    needed = _fewest_for_service(ahead, ample, mean_customers)
    lowest = np.where(needed > 0, np.maximum(needed, ahead.fewest_cases), 0)
    wanted, rule = lowest, _best_base_rule(ahead)
    if not ahead.is_certain and (can_gain := _can_add_sales(ahead, mean_customers)).any():
        highest = np.where(can_gain, np.maximum(ample, ahead.fewest_cases), ahead.fewest_cases)
        wanted = np.where(can_gain, _most_profitable(ahead, rule, lowest, highest), lowest)
    cases = np.where(ahead.most_cases < ahead.fewest_cases, 0, np.minimum(wanted, ahead.most_cases))

    lost = lost_customers(ahead, np.arange(ahead.size), cases)
    lost_share = lost.in_cover / np.where(mean_customers > 0, mean_customers, 1)
    return Orders(
        quantity=cases * goods.case_size,
        fill_rate=np.clip(1 - lost_share, 0, 1),
        lost_before=lost.before_delivery,
        cut=(wanted - cases) * goods.case_size,
        raised=np.where(ahead.is_certain & (cases > needed), cases - needed, 0) * goods.case_size,
        demand=cover.customers * cover.buying_chance,
        waste=expected_waste(ahead, cases, rule),
    )


def _can_add_sales(ahead: LookAhead, customers: Floats) -> Mask:
    """Whether an order would sell more in the days that it covers. Later days have their own."""
    lost = lost_customers(ahead, np.arange(ahead.size), np.zeros(ahead.size)).in_cover
    prefer_fresh = ahead.has_refusals & (ahead.goods.newest_first > 0) & (customers > 0)
    return np.asarray((lost > 0) | prefer_fresh)


def _fewest_for_service(ahead: LookAhead, ample: Floats, customers: Floats) -> Floats:
    """The fewest cases that keep the fill rate, which is 1 under certain demand.

    Customers who come after the order has expired do not count, since no order could serve them.
    """
    target = np.ones(len(ample)) if ahead.is_certain else ahead.goods.min_fill_rate
    enough = np.where(target > 0, ample, 0)
    if not (rows := np.flatnonzero(enough > 0)).size:
        return enough
    unavoidable = np.zeros(len(ample))
    unavoidable[rows] = lost_customers(ahead, rows, ample[rows]).in_cover
    allowed = unavoidable + (1 - target) * (customers - unavoidable)
    allowed += _ROUNDING * customers

    # Bisection. Invariant: `enough` cases keep the fill rate, and `too_few` do not.
    too_few = np.full(len(ample), -1.0)
    while (rows := np.flatnonzero(enough - too_few > 1)).size:
        middle = (enough[rows] + too_few[rows]) // 2
        keeps_it = lost_customers(ahead, rows, middle).in_cover <= allowed[rows]
        enough[rows[keeps_it]], too_few[rows[~keeps_it]] = middle[keeps_it], middle[~keeps_it]
    return enough


def _most_profitable(ahead: LookAhead, rule: BaseRule, lowest: Floats, highest: Floats) -> Floats:
    """The best number of cases, from `lowest` on, whatever the largest order may be."""

    def profit(rows: Rows, cases: Floats) -> Floats:
        return expected_profit(ahead, rows, cases, rule.part(rows))

    smallest = np.maximum(lowest, ahead.fewest_cases)
    by_rule = cases_by_base_rule(ahead, np.arange(ahead.size), rule)
    start = np.clip(by_rule, smallest, highest)
    deviation = ahead.deviation(0, ahead.deliveries[1]) / ahead.goods.case_size
    cases, best = _compass_search(profit, start, (smallest, highest), deviation)
    # Between no order and the smallest there may be a gap, so that is tried by itself.
    may_skip = (lowest == 0) & (cases == smallest)
    # Where the smallest order outlasts a cycle, the end of the look-ahead can make it seem better
    # to put off an order, or the skipping of one, on every day anew. The base rule is the same on
    # each day, so it decides.
    cover = ahead.covers[0]
    outlasts_cycle = smallest * ahead.goods.case_size > cover.customers * cover.units_each
    # Nothing can be put off without later deliveries, or if the base rule never orders.
    level = cover.customers + rule.safety_factor * ahead.deviation(0, ahead.deliveries[1])
    outlasts_cycle &= (level > 0) & (len(ahead.deliveries) > 2)
    cases[may_skip & outlasts_cycle & (by_rule == 0)] = 0
    if (rows := np.flatnonzero(may_skip & ~outlasts_cycle)).size:
        cases[rows] *= best[rows] > profit(rows, np.zeros(rows.size))
    return cases


def _best_base_rule(ahead: LookAhead) -> BaseRule:
    """The one that earns most if it places today's order too."""
    best, most = BaseRule(np.zeros(ahead.size), np.ones(ahead.size)), np.full(ahead.size, -np.inf)
    if len(ahead.deliveries) == 2:
        return best
    cover = ahead.covers[0]
    is_lumpy = cover.customers * cover.units_each < _FEW_CASES * np.maximum(
        ahead.goods.case_size, ahead.goods.min_order
    )
    for figures in (*_BASE_RULES, *_FURTHER_BASE_RULES):
        if (rows := np.flatnonzero(is_lumpy | (figures in _BASE_RULES))).size:
            rule = BaseRule._make(np.full(rows.size, float(each)) for each in figures)
            profit = expected_profit(ahead, rows, cases_by_base_rule(ahead, rows, rule), rule)
            better = rows[profit > most[rows]]
            best.safety_factor[better], best.weight[better] = figures
            most[rows] = np.maximum(most[rows], profit)
    return best


def _compass_search(
    profit: Callable[[Rows, Floats], Floats],
    start: Floats,
    bounds: tuple[Floats, Floats],
    scale: Floats,
) -> tuple[Floats, Floats]:
    """A whole number with the most profit, and that profit. Of equals, the smaller is taken.

    It takes a step in the direction of its last success, or else the other way, and halves the step
    when neither gains.
    """
    best, most = start.copy(), profit(np.arange(start.size), start)
    step = np.ceil(np.maximum(scale / 3, 1))
    finest = np.maximum(scale * _FINEST_STEP, 1)
    direction, failures = np.ones(start.size), np.zeros(start.size, int)
    while (rows := np.flatnonzero(step > 0)).size:
        trial = best[rows] + direction[rows] * step[rows]
        trial = np.clip(trial, bounds[0][rows], bounds[1][rows])
        found = np.full(rows.size, -np.inf)
        if (is_new := trial != best[rows]).any():
            found[is_new] = profit(rows[is_new], trial[is_new])
        gains = (found > most[rows]) | ((found == most[rows]) & (trial < best[rows]))
        won, lost = rows[gains], rows[~gains]
        best[won], most[won] = trial[gains], found[gains]
        # After a success, the way back is known to be worse.
        failures[won] = 1
        failures[lost] += 1
        direction[lost] *= -1
        stuck = lost[failures[lost] == 2]
        step[stuck] = np.where(step[stuck] > finest[stuck], np.ceil(step[stuck] / 2), 0)
        failures[stuck] = 0
    return best, most
