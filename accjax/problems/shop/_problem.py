"""The `consistent` formulation under random demand, as functions of one cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import jax.numpy as jnp
import numpy as np

from accjax import solver
from accjax._errors import InputError
from accjax.problems._problem import Arrays, Cell
from accjax.problems.paper._problem import PaperProblem
from accjax.problems.paper._schema import FIXED_ORDER
from accjax.scenario import (
    MOST_CYCLE_DAYS,
    MOST_ORDERS_UNDER_WAY,
    Choices,
    Status,
    require_fit_for_random_demand,
)

# The names of these inputs have a space, so that they cannot be those of a user's own parameters.
CASE_SIZE, THOROUGH = "case size", "is thorough"
WEEKLY_LEVELS, IS_TRIAL = tuple(f"level on day {day}" for day in range(7)), "is trial"
OPEN_DAYS = tuple(f"open on day {day}" for day in range(7))
NO_DERIVATIVES = (
    "Under random demand profit is simulated, with whole days and whole orders, so it has no exact "
    "derivatives."
)
_NO_VALUE = (
    "Figures overflow, or one of your own laws gives NaN. Under random demand freshness is the "
    "chance of a sale, from 0 to 1, and decay cannot be negative."
)
_ADVICE = {
    Status.INVALID: (
        "A rule is broken, your demand function is above 0 at no price, or one of your own laws "
        "gives NaN."
    ),
    Status.INFEASIBLE: (
        "No price, cycle and rule meet all the limits. Under random demand the limits must allow a "
        "whole number of days and of units. A min_fill_rate needs orders that are large enough, "
        "and a cycle within the shelf life."
    ),
    Status.NOT_CONVERGED: (
        f"No optimum could be confirmed. {_NO_VALUE} If the best cycle is above "
        f"{MOST_CYCLE_DAYS:,} days, set a max_cycle_time."
    ),
}
_EVALUATION_ADVICE = {
    Status.INVALID: (
        f"cycle_time must be a whole number of days from 1 to {MOST_CYCLE_DAYS:,}, such as 3/365, "
        f"and at least lead_time / {MOST_ORDERS_UNDER_WAY}. order_quantity must be finite and at "
        "least 0. price must be finite and above 0, and can be left out only if it is fixed."
    ),
    Status.UNBOUNDED: (
        "Such an order is as much as sells, or more, and the stock had not settled after a "
        "thousand years. Order less."
    ),
    Status.NOT_CONVERGED: _NO_VALUE,
}


@dataclass(frozen=True)
class ShopProblem(PaperProblem):
    """A cell whose dispersion is 0 has the optimum of certain demand, so a grid may hold both."""

    cases = ()
    runs_in_float32 = False
    inputs_that_bound_decisions = ("lead_time",)

    def __post_init__(self) -> None:
        require_fit_for_random_demand(self.choices)

    def optimum(self, cell: Cell, results: Sequence[str], careful: bool = False) -> Cell:
        """A cell may hold a `CASE_SIZE`, and a `THOROUGH` of 0, too."""
        p, case_size = self.parameters(cell), cell.get(CASE_SIZE)
        thorough = cell.get(THOROUGH, 1) != 0
        return solver.shop_optimum(
            p, results, careful=careful, case_size=case_size, thorough=thorough
        )

    def evaluation(self, cell: Cell, derivatives: bool) -> Cell:
        return solver.shop_books(self.parameters(cell), *(cell[name] for name in FIXED_ORDER))

    def rule_books(self, cell: Cell) -> Cell:
        """Of the policy in `cell`, which holds the results of `optimum` too.

        It also holds a `CASE_SIZE`, the `WEEKLY_LEVELS`, the `OPEN_DAYS` and `IS_TRIAL`.
        """
        levels, is_open = (
            jnp.stack([cell[n] for n in each]) for each in (WEEKLY_LEVELS, OPEN_DAYS)
        )
        p = self.parameters(cell)
        return solver.shop_rule_books(
            p, cell, cell[CASE_SIZE], (levels, is_open), cell[IS_TRIAL] > 0
        )

    def sample(self, cell: Cell, days: int) -> Cell:
        """Some days under the policy in `cell`, which holds the results of `optimum` too."""
        return solver.shop_sample(self.parameters(cell), cell, days)

    def optimum_derivatives(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(f"{NO_DERIVATIVES} Use one_at_a_time or sobol, or leave out dispersion.")

    evaluation_derivatives = optimum_derivatives

    @property
    def decisions(self) -> tuple[str, ...]:
        return FIXED_ORDER

    def computed_results(self, wanted: Sequence[str]) -> tuple[str, ...]:
        """One simulation gives all but one, so that two programs serve every call."""
        costly = {"certain_plan_profit"} - {*wanted}
        return tuple(name for name in self.schema.results if name not in costly)

    def optimum_inputs(self, numbers: Mapping[str, Any], case: Any = None) -> Arrays:
        return {name: np.asarray(numbers[name]) for name in self.choices.inputs}

    def evaluation_inputs(
        self, numbers: Mapping[str, Any], decisions: Mapping[str, Any], case: Any = None
    ) -> Arrays:
        if "order_quantity" not in decisions:
            raise InputError(
                "Under random demand, a given price and cycle need an order_quantity too, which is "
                "ordered every time. For the best rule at that price and cycle, solve with "
                "fixed_price, min_cycle_time and max_cycle_time."
            )
        given = {name: np.asarray(decisions.get(name, np.nan)) for name in FIXED_ORDER}
        return self.optimum_inputs(numbers) | given

    def is_slow(self, careful: bool) -> bool:
        return True

    @property
    def cells_per_block(self) -> int:
        return 2**11

    def advice(self, status: Status) -> Sequence[str]:
        return [_ADVICE[status]] if status in _ADVICE else super().advice(status)

    def evaluation_advice(self, status: Status) -> str:
        return _EVALUATION_ADVICE[status]


def problem_for(choices: Choices) -> PaperProblem:
    return ShopProblem(choices) if choices.has_random_demand else PaperProblem(choices)
