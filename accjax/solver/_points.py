"""Points of a function of one variable, and what two of them show of the gap between."""

from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from accjax.model import differ

Tree = TypeVar("Tree")


class Point(NamedTuple):
    """Where a point is not allowed, `value` is below 0 by as much as it breaks the limits."""

    at: Array
    value: Array
    slope: Array
    allowed: Array
    # The function is smooth between two points that agree in both. A change of `piece` is always
    # traced to its break, and one of `grain` only if the highest point could be there.
    piece: Any = ()
    grain: Any = ()
    # Whatever the caller wants to have back.
    details: Any = ()
    # Where the value shows nothing, the slope of something whose peak may be one of the value's.
    clue: Array | None = None


def choose(condition: Array, then: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(partial(jnp.where, condition), then, otherwise)  # type: ignore[no-any-return]


def height(point: Point) -> Array:
    return jnp.where(point.allowed, point.value, -jnp.inf)


def is_no_worse(new: Point, old: Point) -> Array:
    return jnp.where(new.allowed == old.allowed, new.value >= old.value, new.allowed)


def under_tangents(lower: Point, upper: Point) -> Array:
    """The most that the function can be expected to reach between two points."""
    reach = 1.5 * (upper.at - lower.at)
    from_lower = height(lower) + reach * jnp.maximum(lower.slope, 0)
    from_upper = height(upper) + reach * jnp.maximum(-upper.slope, 0)
    return jnp.where(lower.allowed | upper.allowed, jnp.fmax(from_lower, from_upper), jnp.inf)


def _noise(point: Point) -> Array:
    size = jnp.abs(point.value) + jnp.abs(point.slope) * point.at
    return jnp.multiply(size, min(1e4 * float(jnp.finfo(size.dtype).eps), 1e-5))


def _wavers(lower: Point, upper: Point) -> Array:
    """Whether the cubic through two points hints at a peak that their slopes do not show."""
    width = upper.at - lower.at
    left, right = lower.slope * width, upper.slope * width
    bulge = 6 * (upper.value - lower.value) - 3 * (left + right)
    where = jnp.clip(0.5 + (right - left) / (2 * bulge), 0, 1)
    extreme = left + (right - left + bulge * (1 - where)) * where
    dips = extreme * jnp.sign(left) < 0.3 * jnp.minimum(jnp.abs(left), jnp.abs(right))
    swings = jnp.abs(bulge) > 12 * jnp.maximum(jnp.abs(left), jnp.abs(right))
    return jnp.where((left > 0) == (right > 0), dips, swings) & (jnp.abs(bulge) > _noise(upper))


def turns_down(lower: Point, upper: Point) -> Array:
    return (lower.slope > 0) & ~(upper.slope > 0)


def _may_open(lower: Point, upper: Point) -> Array:
    """Whether a tangent of the slack leaves room between two points that have none."""
    reach = 1.5 * (upper.at - lower.at)
    opens = (lower.value + reach * lower.slope > 0) | (upper.value - reach * upper.slope > 0)
    return opens & ~lower.allowed & ~upper.allowed


def _grain_differs(lower: Point, upper: Point) -> Array:
    return differ(lower.grain, upper.grain) & lower.allowed & upper.allowed


def breaks_between(lower: Point, upper: Point) -> Array:
    return differ(lower.piece, upper.piece) | _grain_differs(lower, upper)


class Gap(NamedTuple):
    breaks: Array  # it holds a break or an edge, which is always traced
    turns: Array  # it holds a peak, of the value or of the slack
    doubtful: Array  # it may hold a peak


def gap_between(lower: Point, upper: Point) -> Gap:
    breaks = differ(lower.piece, upper.piece) | (lower.allowed != upper.allowed)
    if lower.clue is not None and upper.clue is not None:
        breaks |= (lower.clue > 0) & (upper.clue < 0)
    wavers = _wavers(lower, upper)
    changes = differ(lower.grain, upper.grain)
    opens = _may_open(lower, upper) & (wavers | changes)
    # Where one limit takes over from another, the slack can turn twice, and tangents miss that.
    opens |= changes & ~lower.allowed & ~upper.allowed & (lower.at < 0.97 * upper.at)
    doubtful = _grain_differs(lower, upper) | (wavers & lower.allowed)
    return Gap(breaks, turns_down(lower, upper) | opens, doubtful)


def jumps_between(lower: Point, upper: Point) -> Array:
    """Whether two points that all but touch differ by more than their slopes explain."""
    explained = (jnp.abs(lower.slope) + jnp.abs(upper.slope)) * (upper.at - lower.at)
    jumps = jnp.abs(upper.value - lower.value) > explained + _noise(upper)
    return jumps | (lower.allowed != upper.allowed)


def along_ridge(best: Point, beside: Point, slope: Array, slope_beside: Array) -> Array:
    """How the highest value changes with another variable, given the slopes in that variable.

    On a kink or an edge, the highest point moves with the kink or the edge.
    """
    on_edge = best.allowed & ~beside.allowed
    opposed = ~on_edge & (best.slope * beside.slope < 0)
    shift = jnp.where(opposed, (slope - slope_beside) / (best.slope - beside.slope), 0)
    shift = jnp.where(on_edge & (beside.slope != 0), slope_beside / beside.slope, shift)
    return jnp.subtract(slope, best.slope * shift)
