"""An order-up-to level for each weekday of delivery, where deliveries are unevenly spaced.

Method: compass search (Kolda, Lewis and Torczon 2003) on short simulations of the whole week, which
all meet the same random numbers. Each round tries a step up and down in each level and in the
threshold, and then all the steps that helped at once. A shortfall in the fill rate is penalised.

Invariant: a round never lowers a product's score, and no product's search depends on another's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.search._plans import assign, best_in_group, take
from accjax.problems import Arrays
from accjax.scenario import Status

# A point has a level for each weekday from Monday, which is NaN without a delivery, and then this.
THRESHOLD = 7
# A step is halved after a round that gains less than this share of the sales, down to the share of
# the first step that follows. Smaller figures gain little, and each round costs the same.
_LEAST_GAIN, _LAST_STEP, _MOST_ROUNDS = 0.003, 0.25, 10
# In yearly sales, for a fill rate that falls short by 1. It must exceed the limit's shadow price.
_PENALTY = 20
# The fill rate aims so many standard errors above its limit, so that other draws keep it too.
_MARGIN = 1.5
# In first steps, the rises of all levels that are tried for that.
_RISES = (0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5, 5)
# A smaller level has a decimal. In a larger one it would gain nothing, and be harder to follow.
_WHOLE_LEVELS_FROM = 20


@dataclass(frozen=True)
class WeeklySearch:
    """Its arrays have an entry for each product."""

    # From some of the products, a point for each, and whether a short simulation will do.
    books: Callable[[Rows, Floats, bool], Arrays]
    first_step: Floats
    yearly_sales: Floats
    min_fill_rate: Floats
    shadow_price: float

    def best(self, start: Floats) -> Arrays:
        """The books of the best points that are found, with those as the column `point`."""
        everyone, point = np.arange(len(start)), start
        score = self._score(everyone, self.books(everyone, point, True))
        share = np.ones(len(start))
        for _ in range(_MOST_ROUNDS):
            if not (share >= _LAST_STEP).any():
                break
            before = score
            point, score = self._after_round(point, score, share)
            share = np.where(score - before > _LEAST_GAIN * self.yearly_sales, share, share / 2)
        # A short simulation may miss that a rule leads into stale stock. A long one decides.
        both, points = np.tile(everyone, 2), np.vstack([point, start])
        found = self.books(both, points, False) | {"point": points}
        better = np.flatnonzero(best_in_group(both, self._score(both, found)))
        return self._with_fill_rate(take(found, better[np.argsort(both[better])]))

    def _score(self, products: Rows, books: Arrays) -> Floats:
        shortfall = np.maximum(self.min_fill_rate[products] - books["fill_rate"], 0)
        penalty = _PENALTY * self.yearly_sales[products] * shortfall
        score = books["profit"] - self.shadow_price * books["emissions"] - penalty
        return np.where(np.isnan(score), -np.inf, score)

    def _after_round(self, point: Floats, score: Floats, share: Floats) -> tuple[Floats, Floats]:
        is_tried = ~np.isnan(point) & (share >= _LAST_STEP)[:, None]
        product, coordinate = (np.repeat(each, 2) for each in np.nonzero(is_tried))
        step = np.maximum(share * self.first_step, 1)[product] * np.tile([1, -1], product.size // 2)
        moved = point[product]
        moved[np.arange(product.size), coordinate] += step
        moved = _as_told(moved)
        scores = self._score(product, self.books(product, moved, True))

        helps = best_in_group(np.arange(product.size) // 2, scores) & (scores > score[product])
        together = point.copy()
        together[product[helps], coordinate[helps]] = moved[helps, coordinate[helps]]
        several = np.flatnonzero(np.bincount(product[helps], minlength=len(point)) > 1)
        joint_scores = np.empty(0)
        if several.size:
            joint_scores = self._score(several, self.books(several, together[several], True))

        # The old point comes first, and so stays unless another is better.
        owner = np.concatenate([np.arange(len(point)), product, several])
        scores = np.concatenate([score, scores, joint_scores])
        best = np.flatnonzero(best_in_group(owner, scores))
        best = best[np.argsort(owner[best])]
        return np.vstack([point, moved, together[several]])[best], scores[best]

    def _with_fill_rate(self, found: Arrays) -> Arrays:
        """Raises all levels until the limit is kept. Where it never is, there is no plan."""
        tuned = found["point"].copy()
        for rise in _RISES:
            aim = self.min_fill_rate + _MARGIN * found["fill_rate_error"]
            if not (
                short := np.flatnonzero((self.min_fill_rate > 0) & (found["fill_rate"] < aim))
            ).size:
                break
            point = tuned[short]
            point[:, :THRESHOLD] += rise * np.maximum(self.first_step[short], 1)[:, None]
            point = _as_told(point)
            assign(found, short, self.books(short, point, False) | {"point": point})
        found["status"][found["fill_rate"] < self.min_fill_rate] = Status.INFEASIBLE
        found["status"][np.isnan(found["profit"])] = Status.NOT_CONVERGED
        return found


def first_points(level: Floats, threshold: Floats, more_units: Floats) -> Floats:
    """From one rule for all deliveries, and what each weekday's needs beyond that, or NaN."""
    return _as_told(np.column_stack([level[:, None] + more_units, threshold]))


def _as_told(point: Floats) -> Floats:
    """With the decimals that the rule's words have, so that what is told is what was tried."""
    levels, threshold = point[:, :THRESHOLD], point[:, THRESHOLD]
    levels = np.where(levels >= _WHOLE_LEVELS_FROM, levels.round(), levels.round(1))
    return np.column_stack([np.maximum(levels, 0), np.maximum(threshold.round(), 1)])
