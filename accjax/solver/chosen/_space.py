"""The space of the chosen parameters: its coordinates, its switches, and its cases.

A point is a vector of *offsets*, each value's distance from its lower bound. A *switch* is a
comparison, a `max`, a `floor` or the like in a formula. One that reads a single chosen value cuts
that value's range into pieces. One that reads several is *coupled*, and has two sides. A *case* is
a box of offsets, with a side for each coupled switch.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax import _jaxprs
from accjax.model import (
    Operands,
    Parameters,
    applied,
    held_switches,
    side_of,
    traits_of,
    with_decisions,
)
from accjax.solver._arrays import epsilon
from accjax.solver.profile import Ranges, formula_results

# By the number of axes that are cut, or that are whole, the pieces or values on either side of a
# window's centre. They keep a window below a thousand boxes, each of which costs a search.
RADII = {0: 0, 1: 100, 2: 12, 3: 4, 4: 2, 5: 1, 6: 1}
# A search that still moves on after so many windows leaves the cell not converged.
MOST_WINDOWS = 50


def applied_for_breaks(given: Parameters) -> Parameters:
    """After all formulas. A decision that is not known yet is NaN, and so shows no break."""
    unknown = [name for name in given.choices.continuous_decisions if name not in given]
    return applied(
        with_decisions(given, dict.fromkeys(unknown, jnp.full_like(given.unit_cost, jnp.nan)))
    )


class Case(NamedTuple):
    low: Array
    high: Array
    sides: Array  # of the coupled switches: 1, 0, or NaN for either


class Line(NamedTuple):
    """The points that differ from `through` on one axis. As a law's parameters, it is a pytree."""

    given: Parameters
    through: Array
    axis: Array  # a flag for each chosen parameter, of which at most one is set

    def at(self, offset: Array) -> Array:
        return jnp.where(self.axis, offset, self.through)

    def along(self, vector: Array) -> Array:
        """A vector's component on the axis, or 0 without one."""
        return jnp.where(self.axis, vector, 0).sum()


class Space:
    def __init__(self, given: Parameters, ranges: Ranges) -> None:
        self.given, self.names = given, given.choices.chosen
        self.size, self.dtype = len(self.names), given.unit_cost.dtype
        self.eps = epsilon(given.unit_cost)
        self.is_whole = np.array([name in given.choices.whole for name in self.names])
        low, high = (jnp.stack([ranges[name][end] for name in self.names]) for end in (0, 1))
        self.low = jnp.where(self.is_whole, jnp.ceil(low), low)
        self.high = jnp.where(self.is_whole, jnp.floor(high), high)
        self.width = self.high - self.low

        examples = [given.unit_cost] * self.size
        self._switches, self._held = held_switches(self._formula_results, examples, given)
        reads = self._axes_read_by_switches(examples)
        self.cut_axes = [axis for axis in range(self.size) if {axis} in reads]
        self._coupled = [
            index
            for index, (switch, axes) in enumerate(zip(self._switches, reads, strict=True))
            if len(axes) > 1 and not switch.is_rounding
        ]
        self.coupled_count = len(self._coupled)

    @cached_property
    def everywhere(self) -> Case:
        """The case that holds every point, fractions of whole numbers too."""
        either_side = jnp.full(self.coupled_count, jnp.nan, self.dtype)
        return Case(jnp.zeros_like(self.width), self.width, either_side)

    @cached_property
    def moves_a_singularity(self) -> bool:
        """Whether a chosen value moves a break in a law of age that has a fractional power."""
        p = applied(self.given)
        laws = [law for law in (p.deterioration, p.freshness) if callable(law)]
        if not any(traits_of(law, p).has_roots for law in laws):
            return False

        def at_one_age(p: Parameters) -> list[Array]:
            return [law(jnp.ones((), self.dtype), p) for law in laws]

        def parameters(values: Sequence[Array], given: Parameters) -> Parameters:
            return applied_for_breaks(self.given_with(values, given))

        examples = [self.given.unit_cost] * self.size, self.given
        of_parameters, _ = held_switches(parameters, *examples)
        with_laws, _ = held_switches(lambda *each: at_one_age(parameters(*each)), *examples)
        return len(with_laws) > len(of_parameters)

    def values(self, offsets: Array) -> Array:
        """The upper bound itself at the top of a range, which a sum could round away from."""
        return jnp.where(offsets >= self.width, self.high, self.low + offsets)

    def given_with(self, values: Sequence[Array] | Array, given: Parameters) -> Parameters:
        """The parameters with these chosen values, before their formulas."""
        return given.replace(**dict(zip(self.names, values, strict=True)))

    def parameters_on(self, offset: Array, line: Line) -> Parameters:
        """The parameters at a point of a line, after their formulas."""
        # With no comparison, so that the top of the range is no break.
        return applied_for_breaks(self.given_with(self.low + line.at(offset), line.given))

    def formulas_on(self, offset: Array, line: Line) -> Array:
        """A law whose breaks are those of the formulas along a line."""
        return formula_results(self.parameters_on(offset, line))

    def sides(self, offsets: Array) -> Array:
        """Of the coupled switches."""
        sides = [side_of(kind, operands) for kind, operands in self._coupled_at(offsets)]
        return jnp.array(sides, self.dtype)

    def violation(self, offsets: Array, case: Case) -> tuple[Array, Array]:
        """How far a point is on the wrong side of the coupled switches, and whether it is."""
        distance, is_outside = jnp.zeros((), self.dtype), jnp.bool_(False)
        for (kind, operands), wanted in zip(self._coupled_at(offsets), case.sides, strict=True):
            gap = jnp.abs(operands.left - operands.right)
            is_wrong = (side_of(kind, operands) == 1 - wanted) & jnp.isfinite(gap)
            distance += jnp.where(is_wrong, gap, 0)
            is_outside |= is_wrong
        return distance, is_outside

    def _formula_results(self, values: Sequence[Array], given: Parameters) -> Array:
        return formula_results(applied_for_breaks(self.given_with(values, given)))

    def _operands(self, values: Sequence[Array], given: Parameters) -> tuple[Operands, ...]:
        none_held = [jnp.asarray(jnp.nan, self.dtype)] * len(self._switches)
        return self._held(none_held, values, given)[1]

    def _coupled_at(self, offsets: Array) -> list[tuple[Any, Operands]]:
        if not self._coupled:
            return []
        operands = self._operands([*self.values(offsets)], self.given)
        return [(self._switches[index].kind, operands[index]) for index in self._coupled]

    def _axes_read_by_switches(self, examples: list[Array]) -> list[set[int]]:
        """By taint analysis: each operation passes on the axes that its inputs have read."""

        def gaps(values: list[Array], given: Parameters) -> list[Array]:
            return [left - right for left, right in self._operands(values, given)]

        def passed_on(equation: _jaxprs.Equation, inputs: list[set[int]]) -> list[set[int]]:
            return [set().union(*inputs)] * len(_jaxprs.output_types(equation))

        jaxpr, _ = _jaxprs.trace(gaps, examples, self.given)
        of_values = [{axis} for axis in range(self.size)]
        of_given: list[set[int]] = [set()] * len(self.given.choices.inputs)
        return _jaxprs.walk(jaxpr, of_values + of_given, passed_on, lambda *_: set())
