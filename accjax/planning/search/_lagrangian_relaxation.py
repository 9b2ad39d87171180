"""One cap on the emissions of all products, shared out by a shadow price.

Method: Lagrangian relaxation (Everett 1963). At a shadow price μ, each product maximises its own
profit - μ·emissions. The μ at which the total meets the cap is found by regula falsi in its
Illinois form (Dowell and Jarratt 1971).

Whole cases and days make the total jump, so that no μ uses the cap in full. Three steps close that
duality gap: a greedy mix of the plans on either side of the cap, a top-up of single products, and
for a short list a multiple-choice knapsack.

Invariant: by weak duality, the products' best values at any μ, plus μ times the cap, are an upper
bound on the profit of all allowed plans. Every plan that is returned keeps the cap.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.planning._products import Rows
from accjax.planning.search._pareto_plans import best_combination
from accjax.planning.search._planner import Planner
from accjax.planning.search._plans import Plans, assign, copied, net_profit, select, take
from accjax.scenario import Status

# Up to this many products, the knapsack is solved. Its time grows with the list, while the duality
# gap, which is about one product's step, matters ever less.
MOST_PRODUCTS_FOR_KNAPSACK = 60
# Each of these plans all products once more, and gains less than the one before.
_MOST_PRICES_TRIED, _MOST_TOP_UPS = 60, 4
# The highest shadow price, as a multiple of the profit per unit emitted. There only emissions
# count.
_HIGHEST_PRICE = 1e9
# The most that the price grows in one step while the cap is still exceeded.
_FASTEST_GROWTH = 32
# Holding the deliveries' base cycles fixed makes the search many times faster. The result is
# accepted if it loses at most this share of the profit.
_LOSS_BY_FIXED_BASES = 1e-5
# Guards a division.
_TINY = 1e-300
# While the cap is exceeded, the next price is this many times the extrapolated one. More finds a
# bracket sooner, and a wider one.
_OVERSHOOT = 1.5
# A step that leaves over this share of the excess has met a jump in the total emissions. A lower
# share leaves regula falsi sooner, also where the total is smooth.
_JUMP_SHARE = 0.9
# The search stops at a duality gap of this share of the profit for each product, but within the two
# limits. In a longer list, one product's last step matters less and costs more to find.
_TOLERANCE_PER_PRODUCT, _LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-11, 1e-9, 1e-6


# As `best_combination`, without its first argument.
KnapsackSearch = Callable[[Rows, list[Plans], float, float, float], tuple[Plans, float]]


class Capped(NamedTuple):
    plans: Plans
    shadow_price: float
    # No allowed plan makes more profit.
    bound: float


class _Trial(NamedTuple):
    """A plan for each product, and their totals."""

    shadow_price: float
    plans: Plans
    profit: float
    # Emissions above the cap. At most 0 if the plans keep it.
    excess: float

    @property
    def lagrangian(self) -> float:
        return self.lagrangian_at(self.shadow_price)

    def lagrangian_at(self, shadow_price: float) -> float:
        return self.profit - shadow_price * self.excess


def _more_profitable(first: _Trial, second: _Trial) -> _Trial:
    return second if second.profit > first.profit else first


class _Dual:
    """The dual function. It remembers the least of its values so far."""

    def __init__(self, planner: Planner, rows: Rows, uncapped: Plans, cap: float) -> None:
        self.planner = planner
        self.rows = rows
        self.cap = cap
        self.delivery = planner.assortment.delivery[rows]
        self.uncapped = self.trial(0, uncapped)
        # The trial with the least Lagrangian, and the least proven bound. The bound is the higher,
        # as it includes what the products' own searches leave open.
        self.tightest = self.uncapped
        self.bound = float(uncapped["bound"].sum())
        self.profit_scale = float(np.abs(uncapped["profit"]).sum())
        share = np.clip(_TOLERANCE_PER_PRODUCT * rows.size, _LEAST_TOLERANCE, _MOST_TOLERANCE)
        self.tolerance = self.profit_scale * float(share)

    def trial(self, shadow_price: float, plans: Plans) -> _Trial:
        excess = float(plans["emissions"].sum()) - self.cap
        # Limits include equality, whatever the order of the sum.
        if 0 < excess <= 1e-13 * self.cap:
            excess = 0.0
        return _Trial(shadow_price, plans, float(net_profit(plans).sum()), excess)

    def at(self, shadow_price: float) -> _Trial:
        plans = self.planner.plans(self.rows, shadow_price)
        if (fails := plans["status"] != Status.OPTIMAL).any():
            # The plan at no price is still allowed, and its bound still holds.
            fails |= np.isin(self.delivery, self.delivery[fails & (self.delivery >= 0)])
            plans = select(fails, self.uncapped.plans, plans)
        trial = self.trial(shadow_price, plans)
        self.bound = min(self.bound, float(plans["bound"].sum()) + shadow_price * self.cap)
        if trial.lagrangian < self.tightest.lagrangian:
            self.tightest = trial
        return trial

    def is_gap_closed(self, incumbent: _Trial) -> bool:
        return self.tightest.lagrangian - incumbent.profit <= self.tolerance


def plan_within_cap(
    planner: Planner,
    rows: Rows,
    uncapped: Plans,
    cap: float,
    knapsack: KnapsackSearch | None = None,
) -> Capped:
    """`uncapped` are the best plans of these products without the cap.

    A planner that has a list of its plans brings its own `knapsack`.
    """
    dual = _Dual(planner, rows, uncapped, cap)
    if dual.uncapped.excess <= 0:
        return Capped(uncapped, 0.0, dual.bound)
    is_short = rows.size <= MOST_PRODUCTS_FOR_KNAPSACK
    has_continuous_bases = not planner.assortment.whole_days and (dual.delivery >= 0).any()
    may_fix_bases = not is_short and has_continuous_bases and planner.fixed_bases is None
    if may_fix_bases and (capped := _with_fixed_bases(dual)):
        return capped

    incumbent, over, under = _search_shadow_price(dual)
    incumbent = _topped_up(dual, incumbent)
    shadow_price, bound = dual.tightest.shadow_price, dual.bound
    if is_short and not dual.is_gap_closed(incumbent):
        known = [trial.plans for trial in (incumbent, over, under, dual.tightest, dual.uncapped)]
        gap = bound - incumbent.profit
        knapsack = knapsack or partial(best_combination, planner)
        plans, knapsack_bound = knapsack(rows, known, shadow_price, gap, cap)
        incumbent = _more_profitable(incumbent, dual.trial(incumbent.shadow_price, plans))
        incumbent, bound = _topped_up(dual, incumbent), min(bound, knapsack_bound)
    return Capped(incumbent.plans, shadow_price, bound)


def _with_fixed_bases(dual: _Dual) -> Capped | None:
    """Searches for the shadow price with the deliveries' base cycles held fixed.

    Bases that need not be whole days are costly to find. So they are found anew only once, at that
    price. Returns None if the duality gap shows that this was not enough.
    """
    planner, rows, uncapped = dual.planner, dual.rows, dual.uncapped.plans
    try:
        rough = plan_within_cap(planner.on_bases_of(rows, uncapped), rows, uncapped, dual.cap)
        renewed = dual.at(rough.shadow_price)
        on_new_bases = planner.on_bases_of(rows, renewed.plans)
        capped = plan_within_cap(on_new_bases, rows, on_new_bases.plans(rows), dual.cap)
    except InputError:  # Other bases may yet meet the cap.
        return None
    gap = renewed.lagrangian - net_profit(capped.plans).sum()
    if gap <= _LOSS_BY_FIXED_BASES * dual.profit_scale:
        return capped._replace(bound=dual.bound)
    return None


def _bracket(dual: _Dual) -> tuple[_Trial, _Trial]:
    """Trials at two shadow prices: one over the cap, and one that keeps it."""
    over = dual.uncapped
    emissions = over.excess + dual.cap
    profit_per_emission = max(dual.profit_scale, _TINY) / emissions
    # This would be right if emissions fell exponentially with the price.
    shadow_price = profit_per_emission * float(np.log(emissions / dual.cap))
    while (trial := dual.at(shadow_price)).excess > 0:
        if shadow_price > _HIGHEST_PRICE * profit_per_emission:
            raise InputError(
                f"total_emission_limit is {dual.cap:,.10g}, but within their rules and "
                f"limits the products emit at least {trial.excess + dual.cap:,.7g} a year. "
                "Raise it, let more prices move, or take products off the list."
            )
        # Extrapolate linearly from what this price saved.
        saved = max(dual.uncapped.excess - trial.excess, _TINY)
        shadow_price *= min(_OVERSHOOT * dual.uncapped.excess / saved, _FASTEST_GROWTH)
        over = trial
    return over, trial


def _search_shadow_price(dual: _Dual) -> tuple[_Trial, _Trial, _Trial]:
    """The best plans found within the cap, and the last trials over and under it."""
    over, under = _bracket(dual)
    incumbent = under
    # The Illinois rule halves the weight of an end that stays twice in a row.
    over_weight = under_weight = 1.0
    last_was_under: bool | None = None
    has_met_a_jump = False
    for _ in range(_MOST_PRICES_TRIED):
        incumbent = _more_profitable(incumbent, _greedy_mix(dual, over, under))
        width = under.shadow_price - over.shadow_price
        if dual.is_gap_closed(incumbent) or width <= 1e-9 * under.shadow_price:
            break

        if has_met_a_jump:
            # Where the excess is a step function, its jump is at the price at which both ends tie.
            tie = (over.profit - under.profit) / (over.excess - under.excess)
            trial = dual.at(float(np.clip(tie, over.shadow_price, under.shadow_price)))
            if trial.lagrangian <= under.lagrangian_at(trial.shadow_price) + dual.tolerance:
                break
        else:
            above, below = over.excess * over_weight, -under.excess * under_weight
            trial = dual.at(over.shadow_price + width * above / (above + below))

        is_under = trial.excess <= 0
        replaced_end = under if is_under else over
        has_met_a_jump = abs(trial.excess) > _JUMP_SHARE * abs(replaced_end.excess)
        damping = 2 if is_under == last_was_under else 1
        if is_under:
            under, under_weight, over_weight = trial, 1.0, over_weight / damping
        else:
            over, over_weight, under_weight = trial, 1.0, under_weight / damping
        last_was_under = is_under
    return incumbent, over, under


def _greedy_mix(dual: _Dual, over: _Trial, under: _Trial) -> _Trial:
    """As many products as fit in the cap change from their plan in `under` to that in `over`.

    This is the greedy method for a knapsack (Dantzig 1957): the most gain per emission first.
    """
    # An item is a product, or all of a delivery if the two trials differ in its base.
    size = dual.rows.size
    moves_as_one = (dual.delivery >= 0) & (over.plans["base_days"] != under.plans["base_days"])
    item = np.where(moves_as_one, size + dual.delivery, np.arange(size))
    gain = np.bincount(item, net_profit(over.plans) - net_profit(under.plans))
    weight = np.bincount(item, over.plans["emissions"] - under.plans["emissions"])

    is_taken = (gain > 0) & (weight <= 0)
    waiting = np.flatnonzero((gain > 0) & (weight > 0))
    waiting = waiting[np.argsort(weight[waiting] / gain[waiting])]
    while True:
        room = -under.excess - weight @ is_taken
        waiting = waiting[weight[waiting] <= room]
        if not waiting.size:
            break
        fits = np.cumsum(weight[waiting]) <= room
        is_taken[waiting[fits]] = True
        waiting = waiting[~fits]
    return dual.trial(under.shadow_price, select(is_taken[item], over.plans, under.plans))


def _topped_up(dual: _Dual, incumbent: _Trial) -> _Trial:
    """What is left of the cap goes to the product that makes the most of it, a few times over."""
    for _ in range(_MOST_TOP_UPS):
        if dual.is_gap_closed(incumbent):
            break
        plans = copied(incumbent.plans)
        allowed = plans["emissions"] - incumbent.excess
        # The searches may pass a limit by a rounding error, so they get a little less.
        offers = dual.planner.plans_within(dual.rows, plans["base_days"], allowed * (1 - 3e-11))
        is_allowed = (offers["status"] == Status.OPTIMAL) & (offers["emissions"] <= allowed)
        gain = np.where(is_allowed, offers["profit"] - plans["profit"], 0)
        if not gain.max() > 1e-12 * dual.profit_scale:
            break
        winner = [gain.argmax()]
        assign(plans, winner, take(offers, winner))
        incumbent = dual.trial(incumbent.shadow_price, plans)
    return incumbent
