"""Implicit differentiation of the KKT conditions, and the second-order condition.

Fiacco (1983). As parameters move, whole numbers stay as they are, a decision on a bound follows
that bound, and the rows that bind go on binding. Rows are the constraints, and the borders of the
smooth piece (case) that the optimum lies in. So an optimum on a kink or a jump follows it.
A direction in which the objective is flat does not move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.solver.general._arrays import any_of, stacked, total
from accjax.solver.general._quadratic import (
    STIFFNESS,
    Factors,
    factorised,
    penalised_hessian,
    solved,
)
from accjax.solver.general._record import Solution
from accjax.solver.general._scaling import Scaling, scaling_at
from accjax.solver.general._standard_form import StandardForm, Values

# Each refinement gains up to seven digits, and fewer where rows are nearly parallel.
REFINEMENTS = 4
# A pivot of the rows' Gram matrix below this is rounding error, and not a row of its own.
RANK_NOISE = 1e-11
# An infinite slope on a bound would turn that decision's zero tangent into NaN. So derivatives are
# taken this share of a large step inside, which is a few units in the last place.
NUDGE = 1e-15


class KKTSystem(NamedTuple):
    """The linearised conditions at an optimum, in scaled units."""

    scaling: Scaling
    is_fixed: Array
    hessian: Array
    jacobian: Array  # 0 in rows that do not bind
    factors: Factors


def kkt_system(form: StandardForm, solution: Solution) -> KKTSystem:
    slopes = solution.point.slopes
    is_fixed = solution.on_bound | form.is_whole | (form.width == 0)
    scaling = scaling_at(form, solution.point, is_fixed, solution.binds)
    scales = scaling.decisions
    hessian = slopes.hessian * scales * scales[:, None] / scaling.cost
    jacobian = slopes.jacobian * scales * scaling.per_row[:, None]
    factors = factorised(penalised_hessian(hessian, jacobian, solution.binds, is_fixed))
    return KKTSystem(scaling, is_fixed, hessian, jacobian, factors)


def is_definite(system: KKTSystem) -> Array:
    """Whether the Lagrangian curves up in every direction that the bounds and rows leave free."""
    return ~any_of(system.factors.is_flat)


def free_direction_count(system: KKTSystem) -> Array:
    """The dimension of the null space of the rows that bind, among the decisions that are free."""
    gram = total(system.jacobian[:, :, None] * system.jacobian[:, None, :])
    matrix = gram + np.eye(len(gram)) * jnp.where(system.is_fixed, 1.0, -RANK_NOISE)
    return factorised(matrix).is_flat.sum()


def _correction(system: KKTSystem, of_gradient: Array, of_rows: Array) -> Array:
    """The change of the decisions that makes up for these changes of the KKT conditions."""
    scaling = system.scaling
    of_gradient = jnp.where(system.is_fixed, 0.0, of_gradient * scaling.decisions / scaling.cost)
    of_rows = jnp.where(scaling.per_row > 0, of_rows * scaling.per_row, 0.0)

    def refine(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """A step of the method of multipliers."""
        change, multipliers = state
        weights = multipliers - STIFFNESS * (of_rows + total(system.jacobian * change, 1))
        slope = of_gradient + total(system.hessian * change, 1)
        change += solved(system.factors, total(weights[:, None] * system.jacobian) - slope)
        return change, multipliers - STIFFNESS * (of_rows + total(system.jacobian * change, 1))

    start = jnp.zeros_like(of_gradient), jnp.zeros_like(of_rows)
    change: Array = lax.fori_loop(0, REFINEMENTS if len(of_rows) else 1, refine, start)[0]
    return change * scaling.decisions


class Derivatives(NamedTuple):
    """Each has a first axis for the parameters."""

    cost: Array
    decisions: Array
    named: dict[str, Array]


def implicit_derivatives(
    form: StandardForm, solution: Solution, names: Sequence[str]
) -> Derivatives:
    """The derivatives of an optimum in the parameters with these names."""
    system, x, case = kkt_system(form, solution), solution.point.x, solution.case
    given = stacked([form.parameters[name] for name in names])
    continuous = np.flatnonzero(~form.is_whole).tolist()
    inside = jnp.where(form.is_whole, x, form.nudged(x, NUDGE))

    def form_at(parameters: Array) -> StandardForm:
        changed = dict(zip(names, parameters, strict=True))
        return StandardForm(form.program, {**form.parameters, **changed})

    def conditions(parameters: Array, offsets: Array) -> tuple[tuple[Array, Values], Values]:
        """The Lagrangian and the values, to differentiate, and the values again as `aux`."""
        here = form_at(parameters)
        bound = jnp.where(x >= form.high, here.high - form.high, here.low - form.low)
        followed = inside + jnp.where(system.is_fixed, bound, 0.0) + offsets
        at = [followed[i] if i in continuous else x[i] for i in range(form.size)]
        found = here.values(at, held=case, case=case, precise=True)
        # Flags have no tangents.
        found = found._replace(is_accurate=jnp.zeros(()), is_void=jnp.zeros(()))
        return (here.lagrangian(found, solution.multipliers), found), found

    def along(tangent: Array) -> Derivatives:
        def with_slopes(parameters: Array) -> tuple[tuple[Array, Values], Values]:
            slopes, found = jax.jacfwd(conditions, 1, has_aux=True)(parameters, jnp.zeros_like(x))
            return (slopes[0], found), slopes[1]

        _, (of_gradient, direct), slopes = jax.jvp(with_slopes, (given,), (tangent,), has_aux=True)
        change = _correction(system, of_gradient, direct.rows)
        ends = jax.jvp(lambda p: (form_at(p).low, form_at(p).high), (given,), (tangent,))[1]
        of_bound = jnp.where(system.is_fixed, jnp.where(x >= form.high, ends[1], ends[0]), 0.0)

        def in_all(partial: Array, gradient: Array) -> Array:
            return partial + total(jnp.where(system.is_fixed, 0.0, gradient * change))

        named = jax.tree.map(in_all, direct.named, slopes.named)
        return Derivatives(in_all(direct.cost, slopes.cost), of_bound + change, named)

    derivatives: Derivatives = lax.map(along, np.eye(len(names)))
    return derivatives
