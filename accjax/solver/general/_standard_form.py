"""One cell's program in standard form: minimise a cost, with each *row* at least 0 or equal to 0.

A switch is a comparison or a rounding, and a case fixes the outcome (side) of each. The rows are
the constraints, and then the borders that keep the switches on their sides: one for each
comparison, and two for each rounding. Switches that no decision moves are left out of both.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import NonlinearProgram, Operands, Scalars, side_of
from accjax.solver.general._arrays import blank, smaller, stacked, total

# A cost beyond this has no value. Ranks above it stand for decisions that break the constraints.
LARGEST_COST = 1e180
# Infeasibilities between these are told apart. Their ranks must stay finite.
LEAST_INFEASIBILITY, MOST_INFEASIBILITY = 1e-20, 1e90
# A decision counts as at least this share of its range, so that one at 0 still has a size.
SMALLEST_SHARE = 1e-6
# In a range that holds 0, a large step is this share of it. More gets there sooner or overshoots.
STEP_SHARE = 0.3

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


class _Rows(NamedTuple):
    values: list[Array]
    sizes: list[Array]


def rank_of(cost: Array, infeasibility: Array) -> Array:
    """One number that orders decisions: feasible ones by cost, then others by infeasibility.

    These are the feasibility rules of Deb (2000). What has no value comes last, as infinity.
    """
    excess = smaller(infeasibility, MOST_INFEASIBILITY) / LEAST_INFEASIBILITY
    rank = jnp.where(infeasibility > 0, LARGEST_COST * (2 + excess), cost)
    return jnp.where(jnp.isnan(cost), jnp.inf, rank)


class StandardForm:
    """A `NonlinearProgram` at one cell's parameters."""

    def __init__(self, program: NonlinearProgram, parameters: Scalars) -> None:
        self.program, self.parameters = program, parameters
        self.sense = -1.0 if program.maximizes else 1.0
        self.size = len(program.decisions)
        self.is_whole = np.array([each.is_whole for each in program.decisions], bool)
        self.is_count = self.is_whole & [each.is_count for each in program.decisions]
        self.is_relaxable = self.is_whole & ~self.is_count

        self.switches = [switch for switch in program.switches if switch.moves]
        self.is_rounding = np.array([switch.is_rounding for switch in self.switches], bool)
        # The case that holds no side.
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

    def magnitudes(self, x: Array) -> Array:
        """What a change in each decision is relative to, when its accuracy is judged."""
        return jnp.abs(x) + jnp.where(self.low > 0, 0.0, SMALLEST_SHARE * self.width)

    def step_scales(self, x: Array) -> Array:
        """The length of a large step in each decision."""
        share = jnp.where(self.low > 0, SMALLEST_SHARE, STEP_SHARE)
        return smaller(jnp.abs(x) + share * self.width, self.width)

    def rows_in_force(self, case: Array) -> Array:
        """The constraints, and the borders of the switches that have a side in this case."""
        has_side = ~jnp.isnan(case)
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
            elif not switch.may_jump:
                # On a kink both sides give the same.
                flags.append(False)
            else:
                flags.append(side > 0 if switch.kind in ("<", ">") else side <= 0)
        return jnp.array(flags, bool)

    def values(self, x: Decisions, held: Array, case: Array, precise: bool | Array) -> Values:
        """The values with the sides `held`, and the borders of `case`. NaN follows the operands."""
        found = self.program.evaluate(self.parameters, tuple(x), self._widened(held), precise)
        pairs = list(zip(self.program.switches, found.switches, strict=True))
        all_sides = [
            side_of(switch.kind, operands, side)
            for (switch, operands), side in zip(pairs, self._widened(case), strict=True)
        ]
        moving = [place for place, (switch, _) in enumerate(pairs) if switch.moves]
        operands = [found.switches[place] for place in moving]
        constraints, infeasibility = self._constraint_rows(found.constraints)
        borders = self._border_rows(operands, [all_sides[place] for place in moving])
        rows = stacked(constraints.values + borders.values)
        sizes = stacked(constraints.sizes + borders.sizes)

        # A limit at infinity, or a switch without a value, constrains nothing.
        is_void = jnp.where(self.is_border, ~jnp.isfinite(sizes), rows == np.inf)
        is_allowed = (jnp.abs(found.objective) < LARGEST_COST) & jnp.isfinite(infeasibility)
        own_sides = [
            jnp.where(jnp.isnan(pair.left - pair.right), np.nan, side_of(switch.kind, pair))
            for switch, pair in zip(self.switches, operands, strict=True)
        ]
        return Values(
            cost=jnp.where(is_allowed, self.sense * found.objective, np.nan),
            rows=jnp.where(is_void, 1.0, rows),
            row_sizes=jnp.where(is_void, 0.0, sizes),
            sides=stacked(own_sides),
            infeasibility=infeasibility,
            is_accurate=jnp.asarray(found.is_accurate, bool),
            is_void=is_void,
            named={name: jnp.asarray(value, float) for name, value in found.values.items()},
            all_sides=stacked(all_sides),
        )

    def _widened(self, case: Array) -> tuple[Array, ...]:
        """The case with NaN for each switch of the program that does not move."""
        sides, free = iter(case), jnp.asarray(np.nan, float)
        return tuple(next(sides) if switch.moves else free for switch in self.program.switches)

    def _constraint_rows(self, operands: Sequence[Operands]) -> tuple[_Rows, Array]:
        """The rows, and the infeasibility, which is not finite if a constraint has no value."""
        rows, infeasibility = _Rows([], []), jnp.zeros(())
        for constraint, (left, right) in zip(self.program.constraints, operands, strict=True):
            row = left - right if constraint.relation == ">=" else right - left
            shortfall = jnp.abs(row) if constraint.relation == "==" else jnp.maximum(-row, 0.0)
            limit = jnp.where(right == 0, 1.0, jnp.abs(right))
            infeasibility += jnp.where(shortfall == 0, 0.0, shortfall / limit)
            rows.values.append(row)
            rows.sizes.append(jnp.abs(left) + jnp.abs(right))
        return rows, infeasibility

    def _border_rows(self, operands: Sequence[Operands], sides: Sequence[Array]) -> _Rows:
        rows = _Rows([], [])
        for switch, (left, right), side in zip(self.switches, operands, sides, strict=True):
            for border in _borders(switch.kind, left - right, side):
                rows.values.append(border)
                rows.sizes.append(jnp.abs(left) + jnp.abs(right))
        return rows

    @cached_property
    def sampled(self) -> Callable[[Array], tuple[Array, Array]]:
        """A decision's rough rank, and a hash of its case. It is traced only once."""
        # No sum of these with small whole coefficients is 0, so different cases hash differently.
        weights = np.exp(np.sqrt(np.arange(len(self.switches)) + 2.0) % 1)

        def rank_and_hash(x: Array) -> tuple[Array, Array]:
            free = jnp.asarray(self.free_case)
            found = self.values(x, free, free, False)
            sides = jnp.where(jnp.isnan(found.sides), 0.5, found.sides)
            return rank_of(found.cost, found.infeasibility), total(sides * weights)

        return jax.jit(rank_and_hash)

    @cached_property
    def blank_values(self) -> Values:
        """Zeros, for a loop to start from."""
        return blank(lambda x, case: self.values(x, case, case, False), self.low, self.free_case)

    def lagrangian(self, found: Values, multipliers: Array) -> Array:
        # A row that does not bind may have no derivatives.
        return found.cost - total(jnp.where(multipliers != 0, multipliers * found.rows, 0.0))

    def nudged(self, x: Array, share: float) -> Array:
        """`x`, moved off the bounds that it lies on by this share of a large step."""
        distance = share * self.step_scales(x) * ~self.is_count
        return jnp.where(x <= self.low, x + distance, jnp.where(x >= self.high, x - distance, x))


def _borders(kind: str, gap: Array, side: Array) -> list[Array]:
    """The rows that are at least 0 where a switch is on this side."""
    if kind == "floor":
        return [gap - side, side + 1 - gap]
    if kind == "ceil":
        return [gap - (side - 1), side - gap]
    is_above = side > 0 if kind in (">", ">=") else side <= 0
    return [jnp.where(is_above, gap, -gap)]
