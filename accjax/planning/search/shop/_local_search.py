"""Which plans to simulate: those next to the best on the menu, for as long as one is better.

Method: hill climbing by coordinates. A search with a free price says where to start. A plan's
neighbour is the next price point. A shared delivery's neighbours are the next shorter and the next
longer base. For a product that comes alone, the engine's own search chooses the cycle.

Invariant: what is asked for a product follows from its own plans and those of its delivery. It does
not depend on the other rows, or on how long the list is.
"""

from dataclasses import dataclass

import numpy as np

from accjax.planning._products import Floats, Rows
from accjax.planning.search._assortment import Assortment
from accjax.planning.search._lattice import round_down, round_up
from accjax.planning.search._plans import Plans, take
from accjax.planning.search.shop._choice import Chooser, cycle_limits
from accjax.planning.search.shop._menu import Menu
from accjax.planning.search.shop._tuning import FREE
from accjax.scenario import Status

# More steps reach a better plan that lies further away. Nearly all products stop after three.
_MOST_STEPS = 8
# Random demand favours cycles that leave time to sell what is left. A first guess is at most this
# share of the shelf life.
_FIRST_SHARE_OF_LIFE = 0.5
# Price points closer than this share of the price differ by chance too, so the nearest will do.
_FINEST_PRICE_STEP = 0.01


@dataclass(frozen=True)
class LocalSearch:
    chooser: Chooser
    rows: Rows

    @property
    def menu(self) -> Menu:
        return self.chooser.menu

    @property
    def assortment(self) -> Assortment:
        return self.chooser.assortment

    def explore(self, shadow_price: float, *, is_first: bool = False, climbs: bool = True) -> None:
        """Adds plans that are good at this shadow price to the menu."""
        rows, chooser = self.rows, self.chooser
        base_days = self._guessed_bases() if is_first else chooser.best_bases(rows, shadow_price)
        free_price = self._start(base_days, shadow_price)
        for _ in range(_MOST_STEPS if climbs else 0):
            attempts, best = self.menu.attempts, chooser.plans(rows, shadow_price)
            self._try_next_bases(best, free_price, shadow_price)
            self._try_next_price(chooser.plans(rows, shadow_price), free_price, shadow_price)
            if self.menu.attempts == attempts:
                break

    # The start.

    def _guessed_bases(self) -> Floats:
        """The best bases if each product's costs were those of an economic order quantity."""
        assortment, bases = self.assortment, self.chooser.bases
        delivery = assortment.delivery[self.rows]
        if not (rows := self.rows[delivery >= 0]).size:
            return np.full(self.rows.size, np.nan)
        own_cost, share = assortment.input("order_cost", rows), assortment.delivery_share[rows]
        # The holding cost at which its cycle is the best, if it pays its share with each order.
        holding = (own_cost + share) / self._guessed_cycle(rows) ** 2
        costs = np.zeros(bases.shape)
        for place, base in enumerate(bases.T):
            base = base[assortment.delivery[rows]]
            cycle = self._likely_cycle(rows, base)
            cost = share / base + own_cost / cycle + holding * cycle
            costs[:, place] = np.bincount(assortment.delivery[rows], cost, len(bases))
        best = bases[np.arange(len(bases)), np.nan_to_num(costs, nan=np.inf).argmin(axis=1)]
        return np.where(delivery >= 0, best[delivery], np.nan)

    def _guessed_cycle(self, rows: Rows) -> Floats:
        life = self.assortment.input("shelf_life", rows)
        return 365 * np.minimum(self.assortment.cycle_guess[rows], _FIRST_SHARE_OF_LIFE * life)

    def _likely_cycle(self, rows: Rows, base_days: Floats) -> Floats:
        """The allowed multiple of the base that is nearest to what its own order cost asks for."""
        own_cost, share = (
            self.assortment.input("order_cost", rows),
            self.assortment.delivery_share[rows],
        )
        ideal = self._guessed_cycle(rows) * np.sqrt(own_cost / (own_cost + share))
        return self._allowed(rows, np.round(ideal / base_days), base_days)

    def _allowed(self, rows: Rows, multiple: Floats, base_days: Floats) -> Floats:
        shortest, longest = cycle_limits(self.assortment, rows)
        allowed = np.clip(multiple, np.ceil(shortest / base_days), np.floor(longest / base_days))
        return np.asarray(allowed * base_days)

    def _start(self, base_days: Floats, shadow_price: float) -> Floats:
        """Adds each product's first plan. Returns the best price if any were allowed, or NaN."""
        menu, assortment, is_random = self.menu, self.assortment, self.menu.is_random[self.rows]
        menu.solve_exactly(
            self.rows[~is_random], np.nan_to_num(base_days[~is_random]), shadow_price
        )
        rows, base_days = self.rows[is_random], base_days[is_random]
        days = np.where(np.isnan(base_days), FREE, self._likely_cycle(rows, base_days))
        has_rhythm = assortment.has_rhythm[rows]

        # A price that must lie on a point, or suit several weekdays, has a search of its own.
        price = np.full(rows.size, FREE)
        needs_guide = (assortment.price_step[rows] > 0) | has_rhythm
        needs_guide &= assortment.input("fixed_price", rows) == 0
        free_price = np.full(assortment.kind.size, np.nan)
        if (guided := rows[needs_guide]).size:
            # For delivery days, evenly spaced ones are guide enough.
            mean_gap, no_gaps = menu.rhythms.mean_gap[guided].round(), np.zeros((guided.size, 7))
            cycle = np.where(np.isnan(mean_gap), days[needs_guide], mean_gap)
            guide = menu.tuner.plans(guided, price[needs_guide], cycle, no_gaps, shadow_price)
            menu.failure[guided] = np.where(guide["status"], guide["status"], menu.failure[guided])
            # Where that search fails, the highest price is the likeliest to keep the limits.
            free_price[guided] = np.where(
                np.isnan(guide["price"]), assortment.input("max_price", guided), guide["price"]
            )
            price[needs_guide] = self._nearest_point(guided, free_price[guided])
        exists = np.isfinite(price)
        menu.simulate(rows[exists], price[exists], days[exists], shadow_price)
        return free_price

    # The neighbours.

    def _try_next_bases(self, best: Plans, free_price: Floats, shadow_price: float) -> None:
        is_shared = self.assortment.delivery[self.rows] >= 0
        if not is_shared.any():
            return
        rows, best, menu = self.rows[is_shared], take(best, is_shared), self.menu
        is_random, has_plan = menu.is_random[rows], best["status"] == Status.OPTIMAL
        price = np.where(has_plan, best["price"], self._nearest_point(rows, free_price[rows]))
        price = np.where(self.assortment.price_step[rows] > 0, price, FREE)
        # A product that has no plan yet may have one on a base of a day.
        bases = [
            np.where(has_plan, each, 1) for each in self._bases_around(rows, best["base_days"])
        ]
        for base_days in bases:
            menu.solve_exactly(rows[~is_random], base_days[~is_random], shadow_price)

        # An order of 0 costs nothing, so a rule that may order at each delivery is often the best.
        cycles = [self._allowed(rows, np.ones(rows.size), base_days) for base_days in bases]
        cycles.append(self._likely_cycle(rows, best["base_days"]))
        asks = is_random & np.isfinite(price)
        rows, price = np.tile(rows[asks], len(cycles)), np.tile(price[asks], len(cycles))
        menu.simulate(rows, price, np.concatenate([days[asks] for days in cycles]), shadow_price)

    def _bases_around(self, rows: Rows, base_days: Floats) -> list[Floats]:
        """For each row, its delivery's base and the two next to it. At an end, that comes twice."""
        bases = self.chooser.bases[self.assortment.delivery[rows]]
        place, last = (bases < base_days[:, None]).sum(axis=1), np.isfinite(bases).sum(axis=1) - 1
        return [bases[np.arange(rows.size), np.clip(place + step, 0, last)] for step in (-1, 0, 1)]

    def _try_next_price(self, best: Plans, free_price: Floats, shadow_price: float) -> None:
        """The point on the other side of the free price, and from a better one further on."""
        step, free = self.assortment.price_step[self.rows], free_price[self.rows]
        has_plan = best["status"] == Status.OPTIMAL
        asks = step > np.where(has_plan, _FINEST_PRICE_STEP, 0) * free
        rows, best, step, free = self.rows[asks], take(best, asks), step[asks], free[asks]
        first = self._nearest_point(rows, free)
        price = np.where(has_plan[asks], best["price"], first)
        towards = np.where(np.isclose(price, first), free, price)
        direction = np.where(has_plan[asks] & (towards < first), -1, 1)
        following = self._nearest_point(rows, price + direction * step)

        days = np.where(has_plan[asks], best["days"], self._likely_cycle(rows, best["base_days"]))
        days = np.where(self.assortment.delivery[rows] >= 0, days, FREE)
        self.menu.simulate(rows, following, days, shadow_price)

    def _nearest_point(self, rows: Rows, price: Floats) -> Floats:
        """Of those that the limits allow. A chosen price is never below the unit cost."""
        assortment = self.assortment
        step, ending = assortment.price_step[rows], assortment.price_ending[rows]
        lowest = np.maximum(
            assortment.input("min_price", rows), assortment.input("unit_cost", rows)
        )
        return np.clip(
            round_down(price + step / 2, step, ending),
            round_up(lowest, step, ending),
            round_down(assortment.input("max_price", rows), step, ending),
        )
