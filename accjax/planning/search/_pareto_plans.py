"""Lists each product's Pareto-optimal plans, and picks the best by a multiple-choice knapsack.

A base cycle, or base, is the time between a supplier's deliveries. Each product is ordered at a
whole multiple of it (joint replenishment). A class is the plans of one product on one base.

A shadow price finds only plans on the convex hull of profit against emissions. The other
Pareto-optimal plans come from the ε-constraint method (Haimes, Lasdon and Wismer 1971): maximise
a product's profit under ever different limits on its emissions.

Invariant: each plan that could be part of a better combination has been found, or lies in a band.
A band is a range of emissions that is not yet searched, with an upper bound on the profit in it.
So the plans and the bands together bound the best combination.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.search._joint_replenishment import Deliveries
from accjax.planning.search._knapsack import Items, Knapsack, best_choice, upper_bound
from accjax.planning.search._planner import Planner
from accjax.planning.search._plans import (
    Plans,
    assign,
    best_in_group,
    concatenate,
    net_profit,
    no_plans,
    take,
)
from accjax.problems import Arrays
from accjax.scenario import Status

# Rounds of limits, and the bands of a product that each round tries. More of either costs time,
# and narrows the gap where a product has very many plans.
_ROUNDS, _MOST_BANDS = 32, 48
# The number of bases at which a delivery's value is computed. More is slower, and misses less.
_MOST_BASES = 1000
# This, divided by the number of products, is how many of those bases get their plans listed.
# Listing costs far more than computing a value.
_LISTED_BASES_TIMES_PRODUCTS = 600
# Without whole days, bases are tried up to this factor beyond those that the shadow prices gave.
# A larger factor misses fewer distant bases, and spaces the tried ones more widely.
_REACH_OF_BASES = 3
# A limit this far below a plan's emissions rules that plan out, and no other.
_JUST_BELOW = 1 - 1e-9


class _Bases(NamedTuple):
    days: Floats
    # Whether no other base could be part of a better combination.
    is_complete: bool


class _ParetoPlans(NamedTuple):
    plans: Plans
    of_class: Rows
    # Each band as the best plan that it could hide: its highest profit, at its lowest emissions.
    bands: Items
    # Whether the searches answered under every limit.
    is_complete: bool


def best_combination(
    planner: Planner, rows: Rows, known: list[Plans], shadow_price: float, gap: float, cap: float
) -> tuple[Plans, float]:
    """The best plans found within the cap, and a bound on the profit of any better ones.

    `known` are plans from the search for the shadow price. The first is the incumbent, which no
    combination beats by more than `gap`.
    """
    gap *= 1 + 1e-6  # So that rounding drops no plan that ties.
    labels = planner.assortment.delivery_labels(rows)
    classes_by_delivery_and_base: list[list[list[int]]] = []
    product_of_class: list[int] = []
    base_days: list[float] = []
    has_all_bases = True
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        seen = np.unique([plans["base_days"][members[0]] for plans in known])
        most = max(_LISTED_BASES_TIMES_PRODUCTS // rows.size, 1)
        bases = _bases_worth_listing(planner, rows[members], seen, shadow_price, gap, most)
        has_all_bases &= bases.is_complete
        classes_by_base = []
        for days in bases.days:
            # Classes are numbered in the order in which they are added.
            first_class = len(product_of_class)
            classes_by_base.append(list(range(first_class, first_class + members.size)))
            product_of_class += members.tolist()
            base_days += [days] * members.size
        classes_by_delivery_and_base.append(classes_by_base)

    found = _pareto_plans(planner, rows[product_of_class], np.array(base_days), shadow_price, gap)
    items = Items(found.of_class, net_profit(found.plans), found.plans["emissions"])
    best_values = np.full(len(product_of_class), -np.inf)
    np.maximum.at(best_values, items.of_class, items.profit - shadow_price * items.emissions)
    knapsack = Knapsack(
        classes_by_delivery_and_base,
        np.array(product_of_class),
        best_values,
        cap,
        shadow_price,
        gap,
    )

    taken = best_choice(knapsack, items)
    plans = known[0] if taken is None else take(found.plans, taken)
    if not (has_all_bases and found.is_complete):
        return plans, np.inf
    with_bands = Items(
        np.concatenate([items.of_class, found.bands.of_class]),
        np.concatenate([items.profit, found.bands.profit]),
        np.concatenate([items.emissions, found.bands.emissions]),
    )
    return plans, upper_bound(knapsack, with_bands)


def _bases_worth_listing(
    planner: Planner, members: Rows, seen: Floats, shadow_price: float, gap: float, most: int
) -> _Bases:
    """The bases of one delivery that are `seen`, and about `most` others within the gap."""
    assortment = planner.assortment
    comes_alone = assortment.delivery[members[0]] < 0
    step = assortment.cycle_step[members[0]]
    if not planner.has_base[members[0]] or (step > 0 and comes_alone):
        return _Bases(np.array([step or 1.0]), is_complete=True)

    delivery = Deliveries(assortment, members, shadow_price)
    longest = delivery.longest_base[0]
    if assortment.whole_days:
        days = np.arange(1.0, min(longest, _MOST_BASES) + 1)
    else:
        highest = min(_REACH_OF_BASES * seen[-1], longest)
        days = np.geomspace(seen[0] / _REACH_OF_BASES, highest, _MOST_BASES)
    days = np.union1d(seen, days)
    value = delivery.value(np.zeros(days.size, np.intp), days)
    is_within_gap = value >= value.max() - gap
    days, value = days[is_within_gap], value[is_within_gap]

    is_complete = bool(assortment.whole_days and longest <= _MOST_BASES and days.size <= most)
    # The best of each stretch, since neighbours offer much the same.
    stretch = np.arange(days.size) * most // days.size
    return _Bases(np.union1d(seen, days[best_in_group(stretch, value)]), is_complete)


def _pareto_plans(
    planner: Planner, rows: Rows, base_days: Floats, shadow_price: float, gap: float
) -> _ParetoPlans:
    """`rows` and `base_days` have an entry for each class: a product on one base."""
    count = rows.size
    bands: Arrays = {
        "class": np.arange(count),
        "low": np.zeros(count),
        "high": np.full(count, np.inf),
        "profit": np.full(count, np.inf),
    }
    best_value = np.full(count, -np.inf)
    found: list[Plans] = []
    classes_found: list[Rows] = []
    bands_left: list[Arrays] = []
    is_complete = True
    for turn in range(_ROUNDS):
        # A limit just below a band's top finds the next plan. One at its middle spreads the search.
        of_class = bands["class"]
        limit = (bands["low"] + bands["high"]) / 2 if turn % 2 else bands["high"] * _JUST_BELOW
        plans = planner.plans_within(rows[of_class], base_days[of_class], limit)
        exists = plans["status"] == Status.OPTIMAL
        is_complete &= bool((exists | (plans["status"] == Status.INFEASIBLE)).all())
        found.append(take(plans, exists))
        classes_found.append(of_class[exists])
        value = net_profit(plans) - shadow_price * plans["emissions"]
        np.maximum.at(best_value, of_class[exists], value[exists])

        # No Pareto-optimal plan lies between the one found and its limit.
        below_plan = bands | {"high": plans["emissions"], "profit": net_profit(plans)}
        above_limit = bands | {"low": limit}
        bands = concatenate([take(below_plan, exists), take(above_limit, np.isfinite(limit))])

        # A band's bound on the Lagrangian value, against the best plan of its class.
        headroom = bands["profit"] - shadow_price * bands["low"] - best_value[bands["class"]]
        is_open = (bands["low"] < bands["high"] * _JUST_BELOW) & (headroom >= -gap)
        bands, headroom = take(bands, is_open), headroom[is_open]
        is_followed = best_in_group(bands["class"], headroom, _MOST_BANDS)
        bands_left.append(take(bands, ~is_followed))
        bands = take(bands, is_followed)
        if not bands["class"].size:
            break

    bands = concatenate([*bands_left, bands])
    as_items = Items(bands["class"], bands["profit"], bands["low"])
    return _ParetoPlans(_stacked(found), np.concatenate(classes_found), as_items, is_complete)


def _stacked(parts: list[Plans]) -> Plans:
    """One after another. Unlike `concatenate`, this allows parts with different columns."""
    sizes = [part["status"].size for part in parts]
    plans = no_plans(sum(sizes))
    for part, size, end in zip(parts, sizes, np.cumsum(sizes), strict=True):
        assign(plans, slice(end - size, end), part)
    return plans
