"""One cell's program in standard form: minimise a cost, with each *row* at least 0 or equal to 0.

The rows are the constraints, and then the borders of a case: one for each comparison that the
decisions can flip, and two for each rounding.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model import Evaluation, NonlinearProgram, Scalars, side_of
from accjax.solver.general._arrays import all_of, any_of, blank, smaller, stacked, total

# A cost beyond this has no value. Ranks above it stand for decisions that break the constraints.
LARGEST_COST = 1e180
# How far inside its range a decision is differentiated if its slope on the bound is infinite, as
# that of a square root is at 0. Less would take Newton's method more steps to leave the bound.
NUDGE = 1e-8

Decisions = Array | list[Array]


class Values(NamedTuple):
    """The program at one decision."""

    cost: Array  # NaN unless the decision is allowed
    rows: Array
    row_sizes: Array  # of the terms whose difference a row is
    sides: Array  # of the switches that move, as their operands have them
    # How far the constraints are broken, each as a share of its right side.
    infeasibility: Array
    is_accurate: Array
    is_void: Array  # for each row, whether it constrains nothing
    # Only for reports: the named values, and the sides of all switches.
    named: dict[str, Array]
    all_sides: Array


class Slopes(NamedTuple):
    gradient: Array
    jacobian: Array
    hessian: Array  # of the Lagrangian
    cost_hessian: Array


class Point(NamedTuple):
    x: Array
    values: Values
    slopes: Slopes


def rank_of(cost: Array, infeasibility: Array) -> Array:
    """One number that orders decisions: feasible ones by cost, then others by infeasibility.

    These are the feasibility rules of Deb (2000). What has no value comes last, as infinity.
    """
    rank = jnp.where(
        infeasibility > 0, LARGEST_COST * (2 + 1e20 * smaller(infeasibility, 1e90)), cost
    )
    return jnp.where(cost == cost, rank, jnp.inf)


class StandardForm:
    """A `NonlinearProgram` at one cell's parameters. A case here lists the switches that move."""

    def __init__(self, program: NonlinearProgram, parameters: Scalars) -> None:
        self.program, self.parameters = program, parameters
        self.sense = -1.0 if program.maximizes else 1.0
        self.size = len(program.decisions)
        self.is_whole = np.array([each.is_whole for each in program.decisions], bool)
        self.is_count = self.is_whole & [each.is_count for each in program.decisions]
        self.is_relaxable = self.is_whole & ~self.is_count

        self.switches = [switch for switch in program.switches if switch.moves]
        self.is_rounding = np.array([switch.is_rounding for switch in self.switches], bool)
        self.free_case = np.full(len(self.switches), np.nan)
        # The switch that each border belongs to.
        self.owners = np.repeat(np.arange(len(self.switches)), 1 + self.is_rounding)
        relations = [constraint.relation for constraint in program.constraints]
        self.constraint_count = len(relations)
        self.row_count = len(relations) + len(self.owners)
        self.is_border = np.arange(self.row_count) >= len(relations)
        self.is_equality = np.zeros(self.row_count, bool)
        self.is_equality[: len(relations)] = [relation == "==" for relation in relations]

        ends = program.bounds(parameters)
        low, high = (stacked([pair[end] for pair in ends]) for end in (0, 1))
        self.low = jnp.where(self.is_whole, jnp.ceil(low), low)
        self.high = jnp.where(self.is_whole, jnp.floor(high), high)
        self.width = self.high - self.low

    def units(self, x: Array) -> Array:
        """What a change in each decision is relative to, when its accuracy is judged."""
        return jnp.abs(x) + jnp.where(self.low > 0, 0.0, 1e-6 * self.width)

    def scales(self, x: Array) -> Array:
        """The length of a large step in each decision."""
        return smaller(jnp.abs(x) + jnp.where(self.low > 0, 1e-6, 0.3) * self.width, self.width)

    def rows_in_force(self, case: Array) -> Array:
        """The constraints, and the borders of the switches that have a side in this case."""
        has_side = case == case
        borders = [has_side[owner] for owner in self.owners.tolist()]
        return jnp.array([True] * self.constraint_count + borders, bool)

    def of_switches(self, per_row: Array) -> Array:
        """For each switch, whether any of its borders has this flag."""
        rows = (np.flatnonzero(self.owners == place) for place in range(len(self.switches)))
        ends = [(self.constraint_count + own[0], self.constraint_count + own[-1]) for own in rows]
        return jnp.array([per_row[first] | per_row[last] for first, last in ends], bool)

    def is_strict(self, case: Array) -> Array:
        """Which rows must be above 0, because the border itself belongs to the next case."""
        flags: list[Array | bool] = [False] * self.constraint_count
        for switch, side in zip(self.switches, case, strict=True):
            if switch.is_rounding:
                flags += [switch.kind == "ceil", switch.kind == "floor"]
            else:
                flags.append(side > 0 if switch.kind in ("<", ">") else side <= 0)
        return jnp.array(flags, bool)

    def evaluation(self, x: Decisions, held: Array, precise: bool | Array) -> Evaluation:
        sides = iter(held)
        case = [
            next(sides) if each.moves else jnp.float64(np.nan) for each in self.program.switches
        ]
        return self.program.evaluate(self.parameters, tuple(x), tuple(case), precise)

    def values(self, x: Decisions, held: Array, case: Array, precise: bool | Array) -> Values:
        """The values with the sides `held`, and the borders of `case`. NaN follows the operands."""
        found = self.evaluation(x, held, precise)
        rows, sizes, infeasibility = [], [], jnp.zeros(())
        is_allowed = jnp.abs(found.objective) < LARGEST_COST
        for constraint, (left, right) in zip(
            self.program.constraints, found.constraints, strict=True
        ):
            row = left - right if constraint.relation == ">=" else right - left
            broken = jnp.abs(row) if constraint.relation == "==" else jnp.maximum(-row, 0.0)
            infeasibility += jnp.where(row == np.inf, 0, broken / (jnp.abs(right) + (right == 0)))
            is_allowed &= row > -np.inf
            rows.append(row)
            sizes.append(jnp.abs(left) + jnp.abs(right))

        sides, all_sides, wanted = [], [], iter(case)
        for switch, operands in zip(self.program.switches, found.switches, strict=True):
            side = side_of(switch.kind, operands)
            if switch.moves:
                gap = operands.left - operands.right
                sides.append(jnp.where(gap == gap, side, np.nan))
                side = side_of(switch.kind, operands, next(wanted))
                borders = _borders(switch.kind, gap, side)
                rows += borders
                sizes += [jnp.abs(operands.left) + jnp.abs(operands.right)] * len(borders)
            all_sides.append(side)

        # A limit at infinity, or a switch without a value, constrains nothing.
        is_void = jnp.where(self.is_border, ~(stacked(sizes) < np.inf), stacked(rows) == np.inf)
        return Values(
            jnp.where(is_allowed, self.sense * found.objective, np.nan),
            jnp.where(is_void, 1.0, stacked(rows)),
            jnp.where(is_void, 0.0, stacked(sizes)),
            stacked(sides),
            infeasibility,
            jnp.asarray(found.is_accurate, bool),
            is_void,
            {name: jnp.asarray(value, float) for name, value in found.values.items()},
            stacked(all_sides),
        )

    @cached_property
    def sampled(self) -> Callable[[Array], tuple[Array, Array]]:
        """A decision's rough rank, and a number that tells its case from others. Traced once."""
        # No sum of these with small whole coefficients is 0, so different cases get different keys.
        weights = np.exp(np.sqrt(np.arange(len(self.switches)) + 2.0) % 1)

        def rank_and_key(x: Array) -> tuple[Array, Array]:
            free = jnp.asarray(self.free_case)
            found = self.values(x, free, free, False)
            key = total(jnp.where(found.sides == found.sides, found.sides, 0.5) * weights)
            return rank_of(found.cost, found.infeasibility), key

        return jax.jit(rank_and_key)

    def lagrangian(self, found: Values, multipliers: Array) -> Array:
        # A row that does not bind may have no derivatives.
        return found.cost - total(jnp.where(multipliers != 0, multipliers * found.rows, 0.0))

    def with_counts(self, smooth: Array, x: Array) -> list[Array]:
        """All decisions, from those that have derivatives and the counts in `x`."""
        given = iter(smooth)
        return [x[place] if self.is_count[place] else next(given) for place in range(self.size)]

    @cached_property
    def expansion(self) -> Callable[..., tuple[Values, Slopes]]:
        smooth = np.flatnonzero(~self.is_count)

        def widened(derivatives: Array, axis: int) -> Array:
            """With zeros for the counts."""
            for place in np.flatnonzero(self.is_count).tolist():
                before, after = jnp.split(derivatives, [place], axis)
                zeros = jnp.zeros((*before.shape[:axis], 1, *before.shape[axis + 1 :]))
                derivatives = jnp.concatenate([before, zeros, after], axis)
            return derivatives

        def expand(
            x: Array, held: Array, case: Array, multipliers: Array, precise: Array
        ) -> tuple[Values, Slopes]:
            def plain(moving: Array) -> tuple[tuple[Array, Array, Array], Values]:
                found = self.values(self.with_counts(moving, x), held, case, precise)
                return (self.lagrangian(found, multipliers), found.cost, found.rows), found

            def first(moving: Array) -> tuple[tuple[Array, Array], tuple[Values, Array, Array]]:
                (of_lagrangian, gradient, jacobian), found = jax.jacfwd(plain, has_aux=True)(moving)
                return (of_lagrangian, gradient), (found, gradient, jacobian)

            moving = stacked([x[place] for place in smooth.tolist()])
            if not len(smooth):
                flat = jnp.zeros((self.size, self.size))
                jacobian = jnp.zeros((self.row_count, self.size))
                return plain(moving)[1], Slopes(flat[0], jacobian, flat, flat)
            hessians, (found, gradient, jacobian) = jax.jacfwd(first, has_aux=True)(moving)
            # Reading one triangle lets the compiler drop the work for the other.
            lower = np.tri(len(smooth), dtype=bool)
            hessian, cost_hessian = (
                widened(widened(jnp.where(lower, each, each.T), 0), 1) for each in hessians
            )
            # A switch in a branch that is not taken need not have a slope.
            is_unused = self.is_border[:, None] & ~jnp.isfinite(jacobian)
            jacobian = widened(jnp.where(is_unused, 0.0, jacobian), 1)
            return found, Slopes(widened(gradient, 0), jacobian, hessian, cost_hessian)

        return jax.jit(expand)

    @cached_property
    def blank_point(self) -> Point:
        arguments = self.free_case, self.free_case, np.zeros(self.row_count), np.True_
        return Point(jnp.zeros(self.size), *blank(self.expansion, self.low, *arguments))

    def nudged(self, x: Array, share: float) -> Array:
        """`x`, moved off the bounds that it lies on."""
        distance = share * self.scales(x) * ~self.is_count
        return jnp.where(x <= self.low, x + distance, jnp.where(x >= self.high, x - distance, x))

    def point(
        self, x: Array, held: Array, case: Array, multipliers: Array, precise: Array
    ) -> Point:
        """The values and derivatives at `x`, with derivatives from just inside if it has none."""

        def attempt(state: tuple[Point, Array, Array]) -> tuple[Point, Array, Array]:
            earlier, is_retry, _ = state
            at = jnp.where(is_retry, self.nudged(x, NUDGE), x)
            found, slopes = self.expansion(at, held, case, multipliers, precise)
            found = jax.tree.map(lambda a, b: lax.select(is_retry, a, b), earlier.values, found)
            is_singular = (found.cost == found.cost) & ~has_slopes(slopes)
            on_bound = any_of((x <= self.low) | (x >= self.high))
            return Point(x, found, slopes), jnp.bool_(True), is_singular & on_bound & ~is_retry

        # A loop, so that the derivatives are compiled once.
        start = self.blank_point, jnp.bool_(False), jnp.bool_(True)
        return lax.while_loop(lambda state: state[2], attempt, start)[0]


def _borders(kind: str, gap: Array, side: Array) -> list[Array]:
    """The rows that are at least 0 where a switch is on this side."""
    if kind == "floor":
        return [gap - side, side + 1 - gap]
    if kind == "ceil":
        return [gap - (side - 1), side - gap]
    is_above = side > 0 if kind in (">", ">=") else side <= 0
    return [jnp.where(is_above, gap, -gap)]


def has_slopes(slopes: Slopes) -> Array:
    parts = slopes.gradient, slopes.jacobian.ravel(), slopes.hessian.ravel()
    return all_of(jnp.isfinite(total(jnp.concatenate(parts))))
