"""Ends at which an integrand or a slope has a root or a logarithm: t^0.3, (T - t)^-0.5, log(t).

Method: the double exponential (tanh-sinh) change of variable of Takahasi and Mori (1974). It crowds
the points towards both ends so fast that any such integrand becomes smooth, and vanishes there.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.calculus._system import Accuracy, Flag, Time, choose

# An operand whose zero lies within this share of a piece from an end makes that end singular.
# More applies the change of variable where plain steps would do, and costs time.
_CLOSE = 1e-3
_ROUNDING = 64 * float(np.finfo(np.float64).eps)


class Point(NamedTuple):
    time: Time
    speed: Array  # the change of the time for each unit of x


def evenly(start: Array, end: Array, x: Array) -> Point:
    """The point at the share x of a piece."""
    length = end - start
    return Point(Time(start + length * x), length)


def crowded(start: Array, end: Array, x: Array, is_singular: Flag, accuracy: Accuracy) -> Point:
    """The point for x between 0 and 1, with the change of variable if the piece is singular."""
    reach = jnp.arcsinh(-jnp.log(accuracy.left_out) / np.pi)
    growth = lax.exp(reach * lax.abs(2 * x - 1))
    sinh, cosh = (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
    share = 1 / (1 + lax.exp(np.pi * sinh))  # of the piece, from the nearer end
    stretch = 2 * np.pi * reach * cosh * share * (1 - share)
    if is_singular is not True:
        share = choose(is_singular, share, lax.min(x, 1 - x))
        stretch = choose(is_singular, stretch, 1)
    length, is_late = end - start, x > 0.5
    offset = length * choose(is_late, -share, share)
    time = Time(choose(is_late, end, start) + offset, offset, is_late, share < accuracy.near_end)
    return Point(time, length * stretch)


class EndBehaviour(NamedTuple):
    """Of an operand, such as a radicand. A pair is for the start and the end of a piece."""

    is_singular: Array
    vanishes: tuple[Array, Array]  # but for rounding
    slopes: tuple[Array, Array]


def end_behaviour(
    ends: tuple[Array, Array], at_start: tuple[Array, Array], at_end: tuple[Array, Array]
) -> EndBehaviour:
    """From the operand's value and slope at each end."""
    length = lax.stop_gradient(lax.abs(ends[1] - ends[0]))
    is_clear, vanishes = [], []
    for time, pair in zip(ends, (at_start, at_end), strict=True):
        time, size, steepness = map(lax.abs, lax.stop_gradient((time, *pair)))
        is_clear.append(size > _CLOSE * steepness * length)
        has_slope = (steepness > 0) & (steepness < np.inf)
        vanishes.append(has_slope & (size <= _ROUNDING * steepness * time))
    is_singular = ~(is_clear[0] & is_clear[1])
    return EndBehaviour(is_singular, (vanishes[0], vanishes[1]), (at_start[1], at_end[1]))


def near_its_zero(operand: Array, behaviour: EndBehaviour, time: Time, is_wanted: Flag) -> Array:
    """The operand, by its tangent near an end where it vanishes.

    T - t has no digits left where t is within rounding of T, yet (T - t)^-0.5 has 1e-8 of its
    integral there.
    """
    vanishes = lax.select(time.is_nearer_the_end, *behaviour.vanishes[::-1])
    slope = choose(time.is_nearer_the_end, *behaviour.slopes[::-1])
    return choose(time.is_near_end & vanishes & is_wanted, slope * time.offset, operand)
