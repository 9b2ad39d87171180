"""Units in which tolerances mean the same for every program, and the tolerances of feasibility.

A row is a constraint of the user's, or a border that keeps a switch (a comparison or a rounding)
on its side. A row's *margin* is how far inside it a step aims.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.solver.general._arrays import all_of, diagonal, larger, total
from accjax.solver.general._expansion import Point
from accjax.solver.general._standard_form import StandardForm

# A row that is missed by more than this share of its size is broken, and not merely rounded.
BROKEN = 1e-9
EPSILON = float(np.finfo(np.float64).eps)
# The margin of a border, as a share of the size of its terms. An optimum must stay on its side of
# a jump when it is computed again in another order. More costs the objective as large a share.
EXACT_MARGIN, CALCULUS_MARGIN = 64 * EPSILON, 1e-11
# The least margin, as a share of a large step. A quadratic program cannot resolve less.
LEAST_MARGIN = 16 * EPSILON
# The rest are multiples of a border's margin. An inequality's is the smaller, so that it gives way
# where it meets a jump.
INEQUALITY_MARGIN = 1 / 16
# By how much a feasible point may miss a row. Less would refuse points for their rounding.
EQUALITY_LEEWAY, INEQUALITY_LEEWAY, CLOSED_BORDER_LEEWAY = 8, 2, 1 / 32
# An open border must be cleared by far more than a closed one may be missed, so no point is on both
# sides of a switch.
OPEN_BORDER_CLEARANCE = 1 / 2
# The cost's unit is at least this share of the cost, so that on a plateau rounding errors do not
# pass for slopes. It is never so small that its inverse overflows.
LEAST_COST_SHARE, LEAST_COST_UNIT = 1e-4, 1e-100
# The weight of the curvature in the cost's size. It matters only where the least cost is about 0.
CURVATURE_WEIGHT = 1e-6


class Scaling(NamedTuple):
    """Units in which a large step, the cost's derivatives and each row's gradient are about 1."""

    decisions: Array  # 0 for one that is fixed
    cost: Array
    per_row: Array  # the inverse length of a row's gradient, or 0 if it has none


def scaling_at(form: StandardForm, point: Point, is_fixed: Array, counts: Array) -> Scaling:
    """`counts` has a flag for each row. One that does not count is given no gradient."""
    scales = jnp.where(is_fixed, 0.0, form.step_scales(point.x))
    is_inside = (point.x > form.low) & (point.x < form.high)
    # On a bound the curvature may be all but infinite, and does not matter.
    curvatures = jnp.where(is_inside, diagonal(point.slopes.hessian), 0.0)
    terms = (jnp.abs(point.slopes.gradient) + jnp.abs(curvatures) * scales) * scales
    cost = larger(total(terms) + LEAST_COST_SHARE * jnp.abs(point.values.cost), LEAST_COST_UNIT)
    squares = total((point.slopes.jacobian * scales) ** 2, 1)
    return Scaling(scales, cost, jnp.where(counts & (squares > 0), 1 / jnp.sqrt(squares), 0.0))


def row_sizes(form: StandardForm, point: Point) -> Array:
    """What the rounding error of each row is relative to."""
    return point.values.row_sizes + total(
        jnp.abs(point.slopes.jacobian) * form.magnitudes(point.x), 1
    )


def cost_size(form: StandardForm, point: Point, is_free: Array, multipliers: Array) -> Array:
    """What the rounding error of the cost is relative to. The cost itself may be close to 0."""
    units = form.magnitudes(point.x)
    curvatures = CURVATURE_WEIGHT * jnp.abs(diagonal(point.slopes.hessian))
    slopes = jnp.abs(point.slopes.gradient) + curvatures * units
    of_rows = total(jnp.abs(multipliers) * row_sizes(form, point))
    return jnp.abs(point.values.cost) + total(jnp.where(is_free, slopes * units, 0.0)) + of_rows


def _by_kind(form: StandardForm, equality: float, inequality: float, border: float) -> Array:
    return jnp.asarray(
        np.select([form.is_equality, form.is_border], [equality, border], inequality)
    )


def _border_margins(form: StandardForm, point: Point) -> Array:
    share = EXACT_MARGIN if form.program.is_exact else CALCULUS_MARGIN
    in_large_step = total(jnp.abs(point.slopes.jacobian) * form.step_scales(point.x), 1)
    return larger(share * row_sizes(form, point), LEAST_MARGIN * in_large_step)


def margins_at(form: StandardForm, point: Point, case: Array, is_thin: Array) -> Array:
    """In a case that `is_thin`, closed rows meet and leave no room, so only open ones get a margin.

    That happens where a discount starts at exactly a full load.
    """
    margins = _border_margins(form, point) * _by_kind(form, 0.0, INEQUALITY_MARGIN, 1.0)
    return jnp.where(is_thin & ~form.is_strict(case), 0.0, margins)


def is_feasible(form: StandardForm, point: Point, case: Array) -> Array:
    """Whether the point keeps the constraints and lies in the case, up to rounding."""
    rows, margins = point.values.rows, _border_margins(form, point)
    leeway = margins * _by_kind(form, EQUALITY_LEEWAY, INEQUALITY_LEEWAY, CLOSED_BORDER_LEEWAY)
    is_cleared = rows > OPEN_BORDER_CLEARANCE * margins
    is_kept = jnp.where(form.is_strict(case), is_cleared, shortfalls(form, rows) <= leeway)
    return all_of(is_kept | ~form.rows_in_force(case))


def shortfalls(form: StandardForm, rows: Array) -> Array:
    return jnp.where(form.is_equality, jnp.abs(rows), larger(-rows, 0.0))


def distance_of(form: StandardForm, scaled_rows: Array) -> Array:
    """About how long a step would meet these rows."""
    return jnp.sqrt(total(shortfalls(form, scaled_rows) ** 2))
