"""The menu: every plan that has been worked out for each product so far.

Invariant: each plan on it keeps its product's own rules and limits. Whether it suits a shared
delivery, or a cap on all emissions, is left to the choice among them.
"""

import numpy as np

from accjax.planning._products import Floats, Mask, Rows
from accjax.planning.search._base_cycle import plan_on_base
from accjax.planning.search._planner import Planner
from accjax.planning.search._plans import concatenate, take
from accjax.planning.search._rhythms import Rhythms
from accjax.planning.search.shop._tuning import FREE, TUNED, Tuner
from accjax.problems import Arrays
from accjax.scenario import Status

# Two requests whose prices agree to so many decimals are the same.
_PRICE_DECIMALS = 9


class Menu:
    """`plans` has the column `row` for the product, and `days` for the cycle."""

    def __init__(self, tuner: Tuner, rhythms: Rhythms, exact: Planner) -> None:
        """The `exact` planner is for the products whose demand is certain."""
        self.tuner, self.rhythms, self.exact = tuner, rhythms, exact
        self.assortment = tuner.assortment
        self.is_random: Mask = tuner.shop.dispersion > 0
        self.plans = _blank(np.zeros(0, np.intp))
        # For each row of the list, the status of its last attempt that failed.
        self.failure = np.full(self.is_random.size, Status.INFEASIBLE, np.int8)
        self._asked: set[tuple[float, ...]] = set()

    @property
    def size(self) -> int:
        return int(self.plans["row"].size)

    @property
    def attempts(self) -> int:
        return len(self._asked)

    @property
    def has_plan(self) -> Mask:
        return np.bincount(self.plans["row"], minlength=self.is_random.size) > 0

    def simulate(self, rows: Rows, price: Floats, days: Floats, shadow_price: float) -> None:
        """Adds those of these plans that are new. Delivery days overrule `days`."""
        is_new = self._note_requests(rows, price, days, shadow_price)
        rows, price, days = rows[is_new], price[is_new], days[is_new]
        if rows.size:
            self.add(
                rows, self.tuner.plans(rows, price, days, self.rhythms.gaps[rows], shadow_price)
            )

    def solve_exactly(self, rows: Rows, base_days: Floats, shadow_price: float) -> None:
        """Adds the best plans under certain demand. The base counts on a shared delivery alone."""
        is_new = self._note_requests(rows, np.full(rows.size, FREE), base_days, shadow_price)
        is_shared = self.assortment.delivery[rows] >= 0
        if (shared := is_new & is_shared).any():
            found = plan_on_base(self.assortment, rows[shared], base_days[shared], shadow_price, {})
            self._add_exact(rows[shared], found)
        if (alone := is_new & ~is_shared).any():
            self._add_exact(rows[alone], self.exact.plans(rows[alone], shadow_price))

    def _add_exact(self, rows: Rows, found: Arrays) -> None:
        # A best cycle near the longest that is tried shows that profit still rises with the cycle.
        is_unbounded = found["cycle_time"] > self.assortment.horizon[rows] / 2
        found["status"][is_unbounded & (found["status"] == Status.OPTIMAL)] = Status.UNBOUNDED
        self.add(rows, found)

    def add(self, rows: Rows, found: Arrays) -> None:
        """Those of these plans that exist."""
        exists = found["status"] == Status.OPTIMAL
        self.failure[rows[~exists]] = found["status"][~exists]
        plans = _blank(rows)
        plans |= {name: found[name] for name in found.keys() & plans.keys()}
        plans["days"] = (365 * plans["cycle_time"]).round(9)
        self.plans = concatenate([self.plans, take(plans, exists)])

    def add_as_asked(self, rows: Rows, found: Arrays) -> None:
        """Plans that were simulated elsewhere, without a shadow price."""
        days = np.where(self.assortment.has_rhythm[rows], FREE, (365 * found["cycle_time"]).round())
        is_new = self._note_requests(rows, found["price"], days, 0.0)
        self.add(rows[is_new], take(found, is_new))

    def _note_requests(self, rows: Rows, price: Floats, days: Floats, shadow_price: float) -> Mask:
        """Which of them are new."""
        is_new = np.zeros(rows.size, bool)
        requests = np.column_stack([rows, price.round(_PRICE_DECIMALS), days]).tolist()
        for place, request in enumerate(requests):
            is_new[place] = (key := (*request, shadow_price)) not in self._asked
            self._asked.add(key)
        return is_new


def _blank(rows: Rows) -> Arrays:
    """The menu's columns. Those that only a simulation gives are as under certain demand."""
    size = rows.size
    return {
        "row": rows,
        **{name: np.full(size, np.nan) for name in (*TUNED, "days", "orders")},
        "levels": np.full((size, 7), np.nan),
        "surplus": np.zeros(size),
        "profit_error": np.zeros(size),
        "fill_rate": np.ones(size),
        "binding_limits": np.zeros(size, np.int8),
    }
