"""One cap on the emissions of all products, shared out by a shadow price.

At any shadow price, the products' best values and the price of the cap add up to a bound on the
profit. Whole cases and days leave some of the cap unused at every price, so the rest is given out
afterwards.
"""

from typing import NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.engine import Arrays
from accjax.planning._assortment import Rows, picked, put
from accjax.planning._frontiers import MOST_PRODUCTS, best_combination
from accjax.planning._ordering import Ordering, chosen, profits
from accjax.scenario import Status

_MOST_TRIES, _TOP_UPS = 60, 4
# Times the profit for each unit emitted. At such a price only emissions count.
_HIGHEST_PRICE = 1e9
# As a share of the profit.
_NEAR_ENOUGH = 1e-5


class Capped(NamedTuple):
    plans: Arrays
    shadow_price: float
    # No allowed plan makes more profit.
    bound: float


class _Trial(NamedTuple):
    shadow: float
    plans: Arrays
    profit: float
    excess: float

    @property
    def value(self) -> float:
        return self.profit - self.shadow * self.excess


class _Sharing:
    def __init__(self, ordering: Ordering, rows: Rows, free: Arrays, limit: float) -> None:
        self.ordering, self.rows, self.limit = ordering, rows, limit
        self.free = self.nearest = self.trial(0, free)
        self.bound = float(free["bound"].sum())
        self.scale = float(np.abs(free["profit"]).sum())
        # One product's last step is a smaller part of a longer list, and costs more to find.
        self.tolerance = self.scale * float(np.clip(1e-11 * rows.size, 1e-9, 1e-6))

    def trial(self, shadow: float, plans: Arrays) -> _Trial:
        excess = float(plans["emissions"].sum()) - self.limit
        # Limits include equality, whatever the order of the sum.
        excess *= not 0 < excess <= 1e-13 * self.limit
        return _Trial(shadow, plans, float(profits(plans).sum()), excess)

    def at(self, shadow: float) -> _Trial:
        plans = self.ordering.plans(self.rows, shadow)
        if (fails := plans["status"] != Status.OPTIMAL).any():
            # A plan at no price is still allowed, and its bound still holds.
            delivery = self.ordering.goods.delivery[self.rows]
            fails |= np.isin(delivery, delivery[fails & (delivery >= 0)])
            plans = chosen(fails, self.free.plans, plans)
        trial = self.trial(shadow, plans)
        self.bound = min(self.bound, float(plans["bound"].sum()) + shadow * self.limit)
        self.nearest = min(self.nearest, trial, key=lambda each: each.value)
        return trial

    def bracket(self) -> tuple[_Trial, _Trial]:
        """Plans on either side of the cap."""
        over, emitted = self.free, self.free.excess + self.limit
        usual = max(self.scale, 1e-300) / emitted
        shadow = usual * float(np.log(emitted / self.limit))
        while (trial := self.at(shadow)).excess > 0:
            if shadow > _HIGHEST_PRICE * usual:
                raise InputError(
                    f"total_emission_limit is {self.limit:,.10g}, but within their rules and "
                    f"limits the products emit at least {trial.excess + self.limit:,.7g} a year. "
                    "Raise it, let more prices move, or take products off the list."
                )
            saved = max(self.free.excess - trial.excess, 1e-300)
            over, shadow = trial, shadow * min(1.5 * self.free.excess / saved, 32)
        return over, trial

    def mixed(self, over: _Trial, under: _Trial) -> _Trial:
        """As many products as fit take the plan that emits more, the best bargains first."""
        delivery = self.ordering.goods.delivery[self.rows]
        moves_as_one = (delivery >= 0) & (over.plans["base_days"] != under.plans["base_days"])
        unit = np.where(moves_as_one, self.rows.size + delivery, np.arange(self.rows.size))
        gain = np.bincount(unit, profits(over.plans) - profits(under.plans))
        need = np.bincount(unit, over.plans["emissions"] - under.plans["emissions"])
        takes, waiting = (gain > 0) & (need <= 0), np.flatnonzero((gain > 0) & (need > 0))
        waiting = waiting[np.argsort(need[waiting] / gain[waiting])]
        while (waiting := waiting[need[waiting] <= (room := -under.excess - need @ takes)]).size:
            fits = np.cumsum(need[waiting]) <= room
            takes[waiting[fits]], waiting = True, waiting[~fits]
        return self.trial(under.shadow, chosen(takes[unit], over.plans, under.plans))

    def search(self) -> tuple[_Trial, _Trial, _Trial]:
        """The best plan found within the cap, and the last on either side of it."""
        over, under = self.bracket()
        best, weights, last_side, is_flat = under, [1.0, 1.0], None, False
        for _ in range(_MOST_TRIES):
            best = max(best, self.mixed(over, under), key=lambda each: each.profit)
            is_narrow = under.shadow - over.shadow <= 1e-9 * under.shadow
            if self.nearest.value - best.profit <= self.tolerance or is_narrow:
                break
            # Regula falsi in its Illinois form. Between steps, the price at which both plans tie.
            above, below = over.excess * weights[0], -under.excess * weights[1]
            shadow = over.shadow + (under.shadow - over.shadow) * above / (above + below)
            if is_flat:
                tie = (over.profit - under.profit) / (over.excess - under.excess)
                shadow = float(np.clip(tie, over.shadow, under.shadow))
            trial = self.at(shadow)
            if is_flat and trial.value <= under.profit - shadow * under.excess + self.tolerance:
                break
            side = int(trial.excess <= 0)
            # A step that closes less than a tenth of the way has met a jump.
            is_flat = abs(trial.excess) > 0.9 * abs((over, under)[side].excess)
            weights[side] = 1
            weights[1 - side] /= 2 if side == last_side else 1
            over, under = (over, trial) if side else (trial, under)
            last_side = side
        return best, over, under

    def topped_up(self, best: _Trial) -> _Trial:
        """What is left of the cap goes to the product that makes the most of it."""
        for _ in range(_TOP_UPS):
            if self.nearest.value - best.profit <= self.tolerance:
                break
            plans = {name: each.copy() for name, each in best.plans.items()}
            allowed = (plans["emissions"] - best.excess) * (1 - 3e-11)
            offers = self.ordering.plans_within(self.rows, plans["base_days"], allowed)
            is_sound = (offers["status"] == Status.OPTIMAL) & (
                offers["emissions"] <= plans["emissions"] - best.excess
            )
            gain = np.where(is_sound, offers["profit"] - plans["profit"], 0)
            if not gain.max() > 1e-12 * self.scale:
                break
            put(plans, [gain.argmax()], picked(offers, [gain.argmax()]))
            best = self.trial(best.shadow, plans)
        return best


def _with_few_searches(sharing: _Sharing) -> Capped | None:
    """Bases of any time are costly to find, so they are kept while the price is searched for.

    They are then found anew at that price. None if the result shows that this was not enough.
    """
    ordering, rows, limit = sharing.ordering, sharing.rows, sharing.limit
    try:
        kept = ordering.on_bases_of(rows, sharing.free.plans)
        renewed = sharing.at(within_cap(kept, rows, sharing.free.plans, limit).shadow_price)
        kept = ordering.on_bases_of(rows, renewed.plans)
        found = within_cap(kept, rows, kept.plans(rows), limit)
    except InputError:  # Other bases may yet meet the cap.
        return None
    is_near = renewed.value - profits(found.plans).sum() <= _NEAR_ENOUGH * sharing.scale
    return found._replace(bound=sharing.bound) if is_near else None


def within_cap(ordering: Ordering, rows: Rows, free: Arrays, limit: float) -> Capped:
    """`free` are the best plans of these products without the cap."""
    sharing = _Sharing(ordering, rows, free, limit)
    if sharing.free.excess <= 0:
        return Capped(free, 0.0, sharing.bound)
    goods, is_long = ordering.goods, rows.size > MOST_PRODUCTS
    has_costly_bases = not goods.whole_days and (goods.delivery[rows] >= 0).any()
    saves_time = is_long and has_costly_bases and ordering.kept_bases is None
    if saves_time and (found := _with_few_searches(sharing)):
        return found
    best, over, under = sharing.search()
    best, nearest, bound = sharing.topped_up(best), sharing.nearest, sharing.bound
    if not is_long and nearest.value - best.profit > sharing.tolerance:
        known = [each.plans for each in (best, over, under, nearest, sharing.free)]
        plans, ceiling = best_combination(
            ordering, rows, known, nearest.shadow, bound - best.profit, limit
        )
        best = max(best, sharing.trial(best.shadow, plans), key=lambda each: each.profit)
        best, bound = sharing.topped_up(best), min(bound, ceiling)
    return Capped(best.plans, nearest.shadow, bound)
