"""Samples of a function of one variable, and what two of them show of the gap between.

The tests are those of a bracketing search: a change of sign in the slope brackets a maximum, and
a change of smooth piece brackets a break. Where neither shows, the cubic Hermite interpolant of
the two samples may still hint at a maximum (Nocedal and Wright 2006, section 3.5).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from accjax.model import differ
from accjax.solver._arrays import epsilon

# Tangents are followed for this many widths of a gap. At 1 they would bound a concave function
# only. More covers some convexity too, and makes the scan look into more gaps.
TANGENT_REACH = 1.5
# A gap is doubtful if the cubic's slope falls to this share of the slopes at the ends, or its
# bulge is this many times as large as they are. Stricter values cost samples in smooth stretches.
FLATTENS_TO, BULGES_BY = 0.3, 12
# Between infeasible samples that break different constraints, a feasible window is looked for
# until they are within this ratio. Nearer to 1 finds narrower windows, with more bisections.
NARROWEST_BLIND_GAP = 0.97


class Sample(NamedTuple):
    """The function at one point. If that is infeasible, `value` is the slack, which is below 0."""

    at: Array
    value: Array
    slope: Array
    feasible: Array
    # Labels of the smooth piece: the function is smooth between samples that agree in both.
    # A change of `piece` is always traced to its break. A change of `minor_piece` is traced only
    # if the maximum could be there, which suits breaks that come in great numbers.
    piece: Any = ()
    minor_piece: Any = ()
    # Whatever the caller wants to have back.
    details: Any = ()
    # Where the value is flat, the slope of another function, whose maximum is always traced.
    guide_slope: Array | None = None
    # As `minor_piece`, but also beside infeasible samples. The scan's upper bound must hold there.
    bounded_piece: Any = ()


class Gap(NamedTuple):
    """What lies between two samples."""

    has_break: Array  # a break, or a boundary of the feasible set
    has_maximum: Array  # of the value, or of the slack
    is_doubtful: Array  # it may hold a maximum that the slopes do not show


def feasible_value(sample: Sample) -> Array:
    return jnp.where(sample.feasible, sample.value, -jnp.inf)


def is_no_worse(new: Sample, old: Sample) -> Array:
    """Feasible samples rank by value, above infeasible ones, which rank by slack."""
    return jnp.where(new.feasible == old.feasible, new.value >= old.value, new.feasible)


def tangent_bound(lower: Sample, upper: Sample) -> Array:
    """An estimated upper bound on the function between two samples, from their tangents."""
    reach = TANGENT_REACH * (upper.at - lower.at)
    from_lower = feasible_value(lower) + reach * jnp.maximum(lower.slope, 0)
    from_upper = feasible_value(upper) + reach * jnp.maximum(-upper.slope, 0)
    return jnp.where(lower.feasible | upper.feasible, jnp.fmax(from_lower, from_upper), jnp.inf)


def brackets_maximum(lower: Sample, upper: Sample) -> Array:
    return (lower.slope > 0) & ~(upper.slope > 0)


def breaks_between(lower: Sample, upper: Sample) -> Array:
    return differ(lower.piece, upper.piece) | _has_minor_break(lower, upper)


def jumps_between(lower: Sample, upper: Sample) -> Array:
    """Whether two samples that all but touch differ by more than their slopes explain."""
    explained = (jnp.abs(lower.slope) + jnp.abs(upper.slope)) * (upper.at - lower.at)
    jumps = jnp.abs(upper.value - lower.value) > explained + _rounding_error(upper)
    return jumps | (lower.feasible != upper.feasible)


def gap_between(lower: Sample, upper: Sample) -> Gap:
    has_break = differ(lower.piece, upper.piece) | (lower.feasible != upper.feasible)
    if lower.guide_slope is not None and upper.guide_slope is not None:
        has_break |= (lower.guide_slope > 0) & (upper.guide_slope < 0)
    hints_at_maximum = _cubic_hints_at_maximum(lower, upper)
    has_maximum = brackets_maximum(lower, upper) | _may_hold_window(lower, upper, hints_at_maximum)
    is_doubtful = _has_minor_break(lower, upper) | (hints_at_maximum & lower.feasible)
    return Gap(has_break, has_maximum, is_doubtful)


def slope_along_ridge(best: Sample, neighbour: Sample, slope: Array, slope_beside: Array) -> Array:
    """The derivative of the maximum in another variable, by the envelope theorem.

    `slope` and `slope_beside` are the partial derivatives in that variable, at the best sample
    and at its neighbour. A maximum on a kink or a boundary moves with it, which adds a term.
    """
    on_boundary = best.feasible & ~neighbour.feasible
    on_kink = ~on_boundary & (best.slope * neighbour.slope < 0)
    kink_retreat = (slope - slope_beside) / (best.slope - neighbour.slope)
    boundary_retreat = slope_beside / neighbour.slope
    retreat = jnp.where(on_kink, kink_retreat, 0)
    retreat = jnp.where(on_boundary & (neighbour.slope != 0), boundary_retreat, retreat)
    return jnp.subtract(slope, best.slope * retreat)


def _rounding_error(sample: Sample) -> Array:
    size = jnp.abs(sample.value) + jnp.abs(sample.slope) * sample.at
    return jnp.multiply(size, min(1e4 * epsilon(size), 1e-5))


def _has_minor_break(lower: Sample, upper: Sample) -> Array:
    is_minor = differ(lower.minor_piece, upper.minor_piece) & lower.feasible & upper.feasible
    return is_minor | differ(lower.bounded_piece, upper.bounded_piece)


def _cubic_hints_at_maximum(lower: Sample, upper: Sample) -> Array:
    """Whether the cubic Hermite interpolant comes near a maximum that the slopes do not show."""
    # With the gap scaled to [0, 1], the cubic's slope is left + (right - left + bulge·(1 - t))·t.
    width = upper.at - lower.at
    left, right = lower.slope * width, upper.slope * width
    bulge = 6 * (upper.value - lower.value) - 3 * (left + right)
    inflection = jnp.clip(0.5 + (right - left) / (2 * bulge), 0, 1)
    slope_there = left + (right - left + bulge * (1 - inflection)) * inflection

    gentler_end = jnp.minimum(jnp.abs(left), jnp.abs(right))
    steeper_end = jnp.maximum(jnp.abs(left), jnp.abs(right))
    flattens = slope_there * jnp.sign(left) < FLATTENS_TO * gentler_end
    swings = jnp.abs(bulge) > BULGES_BY * steeper_end
    slopes_agree = (left > 0) == (right > 0)
    return jnp.where(slopes_agree, flattens, swings) & (jnp.abs(bulge) > _rounding_error(upper))


def _may_hold_window(lower: Sample, upper: Sample, hints_at_maximum: Array) -> Array:
    """Whether feasible points could lie between two infeasible samples."""
    reach = TANGENT_REACH * (upper.at - lower.at)
    opens_from_lower = lower.value + reach * lower.slope > 0
    opens_from_upper = upper.value - reach * upper.slope > 0
    changes_constraint = differ(lower.minor_piece, upper.minor_piece)
    by_tangents = (opens_from_lower | opens_from_upper) & (hints_at_maximum | changes_constraint)
    # Where one constraint takes over from another, the slack can turn twice. Tangents miss that.
    by_change = changes_constraint & (lower.at < NARROWEST_BLIND_GAP * upper.at)
    return ~lower.feasible & ~upper.feasible & (by_tangents | by_change)
