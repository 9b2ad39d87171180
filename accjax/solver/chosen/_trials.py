"""The value function of the chosen parameters: the optimal profit at given values of them.

Each trial solves the whole model. Its slopes come from the envelope theorem, with no second solve.
Where those are NaN, or the integral of a singular law would make them inexact, they come from
central differences of further solves.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import Parameters, differ, pieces_at
from accjax.scenario import Status
from accjax.solver._arrays import select, with_derivative, zeros_like_result
from accjax.solver.chosen._space import Case, Line, Space
from accjax.solver.implicit import envelope_profit
from accjax.solver.profile import Solution, parameters_at

# In place of a profit. Values that only break a limit rank above those that break a rule. Those
# outside the case come last, and the further outside the lower, which leads a search back in.
INFEASIBLE_RANK, INVALID_RANK, OUTSIDE_RANK = -1, -2, -3
# A difference spans this many cube roots of the machine epsilon. One would suit exact profits, but
# integrals of singular laws are a few digits less exact.
DIFFERENCE_STEP = 5

# From the parameters, and whether the answer is wanted.
Solve = Callable[[Parameters, Array], Solution]


class Trial(NamedTuple):
    offsets: Array
    profit: Array  # NaN if the search failed, and only a rank unless `feasible`
    slopes: Array
    feasible: Array
    solution: Solution

    @property
    def size(self) -> Array:
        """Of the terms that make up the profit, which sets its rounding error."""
        return jnp.abs(self.profit) + jnp.nan_to_num(jnp.abs(self.solution.value), posinf=0)


# From offsets, and a flag for each slope that is wanted.
TrialAt = Callable[[Array, Array], Trial]


class _Differences(NamedTuple):
    centre: Trial  # a slope that is still missing is NaN
    above: tuple[Array, Array]  # the offset and the profit of the neighbour above
    side: Array  # of the next solve: 0 for the centre, then 1 and -1 in turn
    goes_on: Array


def better(new: Trial, old: Trial) -> Trial:
    """A failure counts as better, so that it is never lost."""
    is_higher = jnp.where(new.feasible == old.feasible, new.profit >= old.profit, new.feasible)
    return select((is_higher & ~jnp.isnan(old.profit)) | jnp.isnan(new.profit), new, old)


def gains(new: Trial, old: Trial, rounding: Array) -> Array:
    return jnp.where(new.feasible == old.feasible, new.profit > old.profit + rounding, new.feasible)


class ValueFunction:
    def __init__(self, solve: Solve, space: Space) -> None:
        self.solve, self.space = solve, space
        # Traced once, however many searches call it. Without any slope, its profit is only the
        # inner search's own estimate.
        self.trial: Callable[[Case, Array, Array], Trial] = jax.jit(self._with_differences)

    def no_trial(self) -> Trial:
        """One that any other beats."""
        space = self.space
        no_slopes = jnp.zeros(space.size, bool)
        zeros = zeros_like_result(self.trial, space.everywhere, space.width, no_slopes)
        return zeros._replace(profit=zeros.profit - jnp.inf)

    def _with_differences(self, case: Case, offsets: Array, wanted_slopes: Array) -> Trial:
        """One loop solves the point itself, and then a neighbour on each side where needed."""
        space = self.space
        increments = DIFFERENCE_STEP * space.eps ** (1 / 3) * (offsets + 1e-3 * space.width)

        def solve_next(last: _Differences) -> _Differences:
            is_first, is_above = last.side == 0, last.side > 0
            is_missing = jnp.isnan(last.centre.slopes)
            axis = ~is_first & (np.arange(space.size) == jnp.argmax(is_missing))
            moved = jnp.clip(offsets + axis * last.side * increments, case.low, case.high)
            found = self._trial(case, moved, jnp.where(is_first, wanted_slopes, axis))
            point, centre = lax.cond(
                is_first,
                lambda: (last.above, found),
                lambda: self._with_neighbour(last, found, Line(space.given, offsets, axis)),
            )
            goes_on = is_above | jnp.isnan(centre.slopes).any()
            return _Differences(
                centre, point, jnp.where(is_above, -1, 1).astype(jnp.int32), goes_on
            )

        zero = jnp.zeros((), space.dtype)
        nothing = zeros_like_result(self._trial, case, offsets, wanted_slopes)
        first = _Differences(nothing, (zero, zero), jnp.int32(0), jnp.bool_(True))
        return lax.while_loop(lambda each: each.goes_on, solve_next, first).centre

    def _with_neighbour(
        self, last: _Differences, found: Trial, line: Line
    ) -> tuple[tuple[Array, Array], Trial]:
        """The neighbour's offset and profit, and the centre with its slope once both are known."""
        centre = last.centre
        here, there = line.along(centre.offsets), line.along(found.offsets)
        pieces = [pieces_at(self.space.formulas_on, at, line, True) for at in (here, there)]
        # Beyond a break or a boundary, the centre stands in for its neighbour.
        is_usable = found.feasible & ~differ(*pieces)
        offset, profit = select(is_usable, (there, found.profit), (here, centre.profit))
        slope = jnp.nan_to_num((last.above[1] - profit) / (last.above[0] - offset))
        slopes = jnp.where(line.axis & (last.side < 0), slope, centre.slopes)
        return (offset, profit), centre._replace(slopes=slopes)

    def _trial(self, case: Case, offsets: Array, wanted_slopes: Array) -> Trial:
        space = self.space
        distance, is_outside = space.violation(offsets, case)
        given = space.given_with(space.values(offsets), space.given)
        solution = self.solve(given, ~is_outside)
        p = parameters_at(solution.decision, given)

        # Where there is no optimum, what counts is how much can be approached.
        supremum = solution.value + p.carbon_price * p.carbon_cap - p.overhead
        supremum = jnp.minimum(supremum, jnp.finfo(space.dtype).max ** 0.5)
        profit_near = envelope_profit(solution.decision, solution.regime, given)
        optimal_profit, slopes = self._profit_and_slopes(
            profit_near, self._just_inside(offsets, case), wanted_slopes, supremum
        )

        status = solution.status
        feasible = (status != Status.INVALID) & (status != Status.INFEASIBLE) & ~is_outside
        profit = jnp.select(
            [is_outside, status == Status.OPTIMAL, status == Status.PENDING, feasible],
            [OUTSIDE_RANK - distance, optimal_profit, jnp.nan, supremum],
            jnp.where(status == Status.INFEASIBLE, INFEASIBLE_RANK, INVALID_RANK),
        )
        is_missing = wanted_slopes & (jnp.isnan(slopes) | space.moves_a_singularity)
        slopes = jnp.where(feasible, jnp.nan_to_num(slopes), 0)
        if space.coupled_count:
            outward = jax.jacfwd(lambda at: space.violation(at, case)[0])(offsets)
            slopes = jnp.where(is_outside, -jnp.nan_to_num(outward), slopes)
        is_missing &= feasible & (status == Status.OPTIMAL)
        return Trial(offsets, profit, jnp.where(is_missing, jnp.nan, slopes), feasible, solution)

    def _just_inside(self, offsets: Array, case: Case) -> Array:
        """Values off the faces of the box, where a square root or a kink has no slope."""
        space = self.space
        margin = jnp.minimum(2 * space.eps * space.width, (case.high - case.low) / 2)
        return space.values(jnp.clip(offsets, case.low + margin, case.high - margin))

    def _profit_and_slopes(
        self,
        profit_near: Callable[[Parameters], Array],
        values: Array,
        wanted: Array,
        estimate: Array,
    ) -> tuple[Array, Array]:
        """Each slope has a pass of its own, so that an infinite one leaves the others alone."""
        space = self.space

        def along(axis: int) -> tuple[Array, Array]:
            def profit(value: Array) -> Array:
                moved = [*values[:axis], value, *values[axis + 1 :]]
                return profit_near(space.given_with(moved, space.given))

            return with_derivative(profit, values[axis])

        profit, slopes = estimate, []
        for axis in range(space.size):
            profit, slope = lax.cond(
                wanted[axis],
                lambda _, axis=axis: along(axis),
                lambda known: (known, jnp.zeros_like(known)),
                profit,
            )
            slopes.append(slope)
        return profit, jnp.stack(slopes)
