"""The value function of the chosen parameters: the optimal profit at given values of them.

Each trial solves the whole model. Its slopes come from the envelope theorem, with no second solve.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from accjax.model import Parameters, applied
from accjax.scenario import Status
from accjax.solver._arrays import epsilon, select, with_derivative
from accjax.solver.implicit import envelope_profit
from accjax.solver.profile import Solution

# In place of a profit. Values that only break a limit rank above those that break a rule.
INFEASIBLE_RANK, INVALID_RANK = -1, -2


class Trial(NamedTuple):
    values: Array
    profit: Array  # NaN if the search failed, and only a rank unless `feasible`
    slopes: Array
    feasible: Array
    solution: Solution

    @property
    def size(self) -> Array:
        """Of the terms that make up the profit, which sets its rounding error."""
        return jnp.abs(self.profit) + jnp.abs(self.solution.value)


def better(new: Trial, old: Trial) -> Trial:
    """A failure counts as better, so that it is never lost."""
    is_higher = jnp.where(new.feasible == old.feasible, new.profit >= old.profit, new.feasible)
    return select((is_higher & ~jnp.isnan(old.profit)) | jnp.isnan(new.profit), new, old)


class ValueFunction:
    def __init__(self, solve: Callable[[Parameters], Solution], given: Parameters) -> None:
        self.solve, self.given = solve, given
        self.names, self.dtype = given.choices.chosen, given.unit_cost.dtype
        self.eps = epsilon(given.unit_cost)
        self.low, self.high = np.array([bounds for _, *bounds in given.choose], self.dtype).T
        self.width = self.high - self.low
        # Traced once, however many searches call it.
        self._traced = jax.jit(self._trial)

    def trial(self, values: Array, wanted_slopes: ArrayLike = True) -> Trial:
        """Without any slope, the profit is only the search's own estimate."""
        found: Trial = self._traced(values, jnp.broadcast_to(wanted_slopes, values.shape))
        return found

    def given_with(self, values: Iterable[Array]) -> Parameters:
        """The parameters before their formulas."""
        return self.given.replace(**dict(zip(self.names, values, strict=True)))

    def _trial(self, values: Array, wanted_slopes: Array) -> Trial:
        p = applied(self.given_with(values))
        solution = self.solve(p)
        profit_near = envelope_profit(solution.decision, solution.regime, p)
        # Just inside the bounds, where a square root has a finite slope.
        margin = self.eps * self.width
        inside = [*jnp.clip(values, self.low + margin, self.high - margin)]

        def profit_and_slope(index: int) -> tuple[Array, Array]:
            def profit(value: Array) -> Array:
                moved = [*inside[:index], value, *inside[index + 1 :]]
                return profit_near(applied(self.given_with(moved)))

            return with_derivative(profit, inside[index])

        # Where there is no optimum, what counts is how much can be approached.
        supremum = solution.value + p.carbon_price * p.carbon_cap - p.overhead
        supremum = jnp.minimum(supremum, jnp.finfo(self.dtype).max ** 0.5)
        optimal_profit, slopes = supremum, []
        for index, wanted in enumerate(wanted_slopes):
            optimal_profit, slope = lax.cond(
                wanted,
                lambda _, index=index: profit_and_slope(index),
                lambda known: (known, 0 * known),
                optimal_profit,
            )
            slopes.append(slope)

        status = solution.status
        feasible = (status != Status.INVALID) & (status != Status.INFEASIBLE)
        profit = jnp.select(
            [status == Status.OPTIMAL, status == Status.PENDING, feasible],
            [optimal_profit, jnp.nan, supremum],
            jnp.where(status == Status.INFEASIBLE, INFEASIBLE_RANK, INVALID_RANK),
        )
        gradient = jnp.where(feasible, jnp.nan_to_num(jnp.stack(slopes)), 0)
        return Trial(values, profit, gradient, feasible, solution)
