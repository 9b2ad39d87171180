"""Units in which tolerances mean the same for every program, and the tolerances of feasibility."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.solver.general._arrays import all_of, diagonal, larger, total
from accjax.solver.general._standard_form import Point, StandardForm

EPSILON = float(np.finfo(np.float64).eps)


class Scaling(NamedTuple):
    """Units in which a large step, the cost's derivatives and each row's gradient are about 1."""

    decisions: Array  # 0 for one that is fixed
    cost: Array
    per_row: Array  # the inverse length of a row's gradient, or 0 if it has none


def scaling_at(form: StandardForm, point: Point, is_fixed: Array, counts: Array) -> Scaling:
    """`counts` has a flag for each row. One that does not count is given no gradient."""
    scales = jnp.where(is_fixed, 0.0, form.scales(point.x))
    is_inside = (point.x > form.low) & (point.x < form.high)
    # On a bound the curvature may be all but infinite, and does not matter.
    curvatures = jnp.where(is_inside, diagonal(point.slopes.hessian), 0.0)
    terms = (jnp.abs(point.slopes.gradient) + jnp.abs(curvatures) * scales) * scales
    # On a plateau, the cost itself keeps rounding errors from passing for slopes.
    cost = larger(total(terms) + 1e-4 * jnp.abs(point.values.cost), 1e-100)
    squares = total((point.slopes.jacobian * scales) ** 2, 1)
    return Scaling(scales, cost, jnp.where(counts & (squares > 0), 1 / jnp.sqrt(squares), 0.0))


def row_sizes(form: StandardForm, point: Point) -> Array:
    """What the rounding error of each row is relative to."""
    return point.values.row_sizes + total(jnp.abs(point.slopes.jacobian) * form.units(point.x), 1)


def cost_size(form: StandardForm, point: Point, is_free: Array, multipliers: Array) -> Array:
    """What the rounding error of the cost is relative to. The cost itself may be close to 0."""
    units = form.units(point.x)
    slopes = jnp.abs(point.slopes.gradient) + 1e-6 * jnp.abs(diagonal(point.slopes.hessian)) * units
    of_rows = total(jnp.abs(multipliers) * row_sizes(form, point))
    return jnp.abs(point.values.cost) + total(jnp.where(is_free, slopes * units, 0.0)) + of_rows


def _border_margins(form: StandardForm, point: Point) -> Array:
    """An optimum must stay on its side of a jump when it is computed again in another order."""
    return (64 * EPSILON if form.program.is_exact else 1e-11) * row_sizes(form, point)


def margins_at(form: StandardForm, point: Point, case: Array, is_thin: Array) -> Array:
    """How far inside each row a step aims.

    A constraint's margin is the smaller, so that it gives way where it meets a break. In a case
    that `is_thin`, closed sides meet and get none, as when a discount starts at just a full load.
    """
    shares = np.where(form.is_equality, 0, np.where(form.is_border, 1, 1 / 16))
    return jnp.where(is_thin & ~form.is_strict(case), 0.0, _border_margins(form, point) * shares)


def is_feasible(form: StandardForm, point: Point, case: Array) -> Array:
    """Whether the point keeps the constraints and lies in the case, up to rounding.

    An open side needs far more than a closed side may lack, so no point is on both.
    """
    rows, margins = point.values.rows, _border_margins(form, point)
    leeway = margins * np.where(form.is_equality, 8, np.where(form.is_border, 1 / 32, 2))
    is_kept = jnp.where(form.is_strict(case), rows > margins / 2, shortfalls(form, rows) <= leeway)
    return all_of((is_kept & (rows == rows)) | ~form.rows_in_force(case))


def shortfalls(form: StandardForm, rows: Array) -> Array:
    return jnp.where(form.is_equality, jnp.abs(rows), larger(-rows, 0.0))


def distance_of(form: StandardForm, scaled_rows: Array) -> Array:
    """About how long a step would meet these rows."""
    return jnp.sqrt(total(shortfalls(form, scaled_rows) ** 2))
