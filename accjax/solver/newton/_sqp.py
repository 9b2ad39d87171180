"""The climb under limits with shortages: sequential quadratic programming in three variables.

The variables are the price, the stock time and the shortage. Each step solves the quadratic model
of the Lagrangian, with exact Hessians, within a box around the point (Nocedal and Wright 2006,
chapter 18). The limits enter as logarithms, in which they are nearly linear. There is no line
search, since the start is near, and a cell that does not converge goes to the scan.

Where allowances sell for less than they cost, profit is the lesser of two smooth functions. The
side of the cap is then a constraint, which is turned round once its multiplier says that the other
side is better.

Invariant: the point is within its bounds. It may break the limits until it has converged.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import ANY_REGIME, Parameters, Terms, demand, fixed_cost, over
from accjax.solver._arrays import greater, lesser, with_derivative
from accjax.solver._jaxopt import OptStep, Solver
from accjax.solver.general import Quadratic, least_step
from accjax.solver.profile import (
    LIMITED_FIGURES,
    feasibility_tolerance,
    price_range,
    stock_of,
    unit_cycle,
)

# Four or five steps usually do. A higher limit saves scans, and makes hopeless cells wait longer.
MOST_STEPS = 25
# In one step, a time may shrink or grow by these shares, and the price by so many markups.
LEAST_STEP, MOST_STEP = np.array([-0.7, -0.6, -0.6]), np.array([0.7, 1.0, 1.0])
# The last step is not taken, so this is the error of the answer.
TOLERANCE = 1e-10
# These hold profit above what a longer cycle would add to it, which is what the checks are about.
_HIDE_A_LOSS = ("min_cycle_time", "min_order_quantity", "emission_limit")


class SqpState(NamedTuple):
    error: Array
    multipliers: Array  # in profit for a relative change of each limit
    is_below_cap: Array
    profit: Array  # of the point from which the last step was computed


class ConstrainedMaximum(NamedTuple):
    price: Array
    stock_time: Array
    shortage: Array
    profit: Array
    lagrange_terms: Array  # of the limits that could hide a loss, added up
    has_converged: Array


def constrained_maximum(
    start: Array, longest_stock: Array, wanted: Array, terms: Terms, p: Parameters
) -> ConstrainedMaximum:
    """`start` holds a price, a stock time and a shortage."""
    sqp = _Sqp(terms, p, longest_stock)
    (price, stock_time, shortage), state = sqp.run(
        lesser(greater(start, sqp.low), sqp.high), wanted
    )
    hiding = [state.multipliers[row] for row, name in enumerate(sqp.limits) if name in _HIDE_A_LOSS]
    lagrange_terms = sum(hiding, jnp.zeros_like(price))
    return ConstrainedMaximum(
        price, stock_time, shortage, state.profit, lagrange_terms, state.error <= TOLERANCE
    )


@dataclass(eq=False)
class _Sqp(Solver):
    terms: Terms
    p: Parameters
    longest_stock: Array
    maxiter: int = MOST_STEPS
    tol: float = TOLERANCE

    def __post_init__(self) -> None:
        p, zero = self.p, jnp.zeros_like(self.longest_stock)
        lowest_price, highest_price = price_range(p)
        self.low = jnp.stack([lowest_price, zero, zero])
        self.high = jnp.stack([highest_price, self.longest_stock, zero + jnp.inf])
        self.limits = [name for name in p.choices.limits if LIMITED_FIGURES[name].figure != "price"]
        self.has_cap = "carbon_sale_price" in p
        # What an allowance costs more than it sells for.
        self.spread = p.carbon_price - p.carbon_sale_price if self.has_cap else zero

    def init_state(self, start: Array, wanted: Array) -> SqpState:
        multipliers = jnp.zeros(len(self.limits) + self.has_cap, start.dtype)
        is_below_cap = self._figures(start)["charged_emissions"] < self.p.carbon_cap
        return SqpState(wanted.astype(start.dtype), multipliers, is_below_cap, 0 * start[0])

    def update(self, point: Array, state: SqpState, _: Array) -> Any:
        sold, slope = with_derivative(lambda price: demand(price, self.p), point[0])
        # The markup that the curve suggests is the natural unit of the price.
        price_unit = lesser(point[0], jnp.abs(sold / slope))
        units = jnp.stack([greater(1e-3 * point[0], price_unit), point[1], point[2]])
        profit, rows, gradient, jacobian, hessian = self._expansion(point, units, state)

        # The quadratic program wants slopes and curvatures of at most 1, and rows of length 1.
        size = jnp.abs(gradient).sum() + jnp.abs(hessian).sum()
        lengths = jnp.sqrt((jacobian * jacobian).sum(1))
        lengths = jnp.where(lengths > 0, lengths, 1)
        to_low, to_high = (self.low - point) / units, (self.high - point) / units
        problem = Quadratic(
            gradient=-gradient / size,
            hessian=-hessian / size,
            rows=rows / lengths,
            jacobian=jacobian / lengths[:, None],
            is_equality=jnp.zeros(len(rows), bool),
            low=jnp.maximum(to_low, LEAST_STEP),
            high=jnp.minimum(to_high, MOST_STEP),
        )
        found = least_step(problem, state.multipliers * lengths / size)
        multipliers = found.multipliers * size / lengths
        # Where the linearised limits conflict, their multipliers mean nothing.
        is_met = (problem.rows + (problem.jacobian * found.step).sum(1) > -1e-6).all()

        turns_round = jnp.bool_(False)
        if self.has_cap:
            turns_round = multipliers[-1] > self.spread * self.p.carbon_cap
            multipliers *= ~(turns_round & (np.arange(len(rows)) == len(rows) - 1))
        is_feasible = (rows >= -feasibility_tolerance(profit)).all()
        is_settled = found.is_solved & is_feasible & ~turns_round
        error = jnp.abs(found.step).max() + jnp.where(is_settled, 0, 1)

        moved = jnp.where(found.step <= to_low, self.low, point + units * found.step)
        moved = jnp.where(found.step >= to_high, self.high, moved)
        is_below_cap = state.is_below_cap != turns_round
        state = SqpState(error, jnp.where(is_met, multipliers, 0), is_below_cap, profit)
        return OptStep(jnp.where(error <= self.tol, point, moved), state)

    def _figures(self, point: Iterable[Array]) -> dict[str, Array]:
        """The profit is that above the cap."""
        (price, stock_time, shortage), terms, p = point, self.terms, self.p
        length, sold = stock_time + shortage, demand(price, p)
        cycle = unit_cycle(stock_of(stock_time, terms, p), length, jnp.int32(ANY_REGIME), terms, p)
        surplus = sold * (price * cycle.income - cycle.outlay) - fixed_cost(terms, p)
        charged = sold * cycle.charged + terms.at_order * p.order_emissions
        return {
            "profit": over(surplus, length),
            "cycle_time": length,
            "order_quantity": sold * cycle.ordered,
            "emissions": over(sold * cycle.emitted + p.order_emissions, length),
            "charged_emissions": over(charged, length),
        }

    def _profit_and_rows(self, point: Iterable[Array], is_below_cap: Array) -> tuple[Array, Array]:
        """A row is at least 0 where its limit is kept."""
        p, figures = self.p, self._figures(point)
        profit, rows = figures["profit"], []
        for name in self.limits:
            figure, is_minimum = LIMITED_FIGURES[name]
            rows.append(_log_slack(figures[figure], p[name], is_minimum))
        if self.has_cap:
            charged = figures["charged_emissions"]
            profit -= jnp.where(is_below_cap, self.spread * (p.carbon_cap - charged), 0)
            cap = jnp.where(self.spread > 0, p.carbon_cap, 0)
            rows.append(_log_slack(charged, cap, ~is_below_cap))
        return profit, jnp.stack(rows)

    def _expansion(self, point: Array, units: Array, state: SqpState) -> tuple[Array, ...]:
        """The profit and the rows, their first derivatives, and the Lagrangian's second ones."""

        def values(*steps: Array) -> Array:
            moved = [point[axis] + units[axis] * step for axis, step in enumerate(steps)]
            profit, rows = self._profit_and_rows(moved, state.is_below_cap)
            return jnp.concatenate([profit[None], rows])

        def partial_derivative(function: Any, axis: int) -> Any:
            """One variable at a time, so that no work goes into tangents that are 0."""

            def derivative(*steps: Array) -> Any:
                def along(step: Array) -> Any:
                    return function(*steps[:axis], step, *steps[axis + 1 :])

                return with_derivative(along, steps[axis])[1]

            return derivative

        origin, axes = [jnp.zeros_like(point[0])] * 3, range(3)
        first = [partial_derivative(values, axis) for axis in axes]
        weights = jnp.concatenate([jnp.ones(1, point.dtype), state.multipliers])
        second = {
            (i, j): (weights * partial_derivative(first[i], j)(*origin)).sum()
            for i in axes
            for j in range(i + 1)
        }
        hessian = jnp.array([[second[max(i, j), min(i, j)] for j in axes] for i in axes])
        found, slopes = values(*origin), jnp.stack([each(*origin) for each in first], axis=1)
        return found[0], found[1:], slopes[0], slopes[1:], hessian


def _log_slack(figure: Array, limit: Array, is_minimum: Array | bool) -> Array:
    """1 for a limit that is 0 or infinite, or a figure that is 0, which then constrain nothing."""
    is_void = (limit == 0) | (limit == jnp.inf) | ((figure == 0) & ~jnp.asarray(is_minimum))
    ratio = jnp.where(is_void, 1, figure) / jnp.where(is_void, 1, limit)
    return jnp.where(is_void, 1, jnp.where(is_minimum, 1, -1) * jnp.log(ratio))
