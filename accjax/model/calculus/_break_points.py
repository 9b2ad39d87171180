"""The next break in a piecewise smooth law, and how it moves with the parameters.

Method: Newton steps on the switching functions, safeguarded by bisection on which piece a point is
on, down to two neighbouring floats. The break's derivatives come from the implicit function
theorem, applied to its switching function.

Invariant: the bracket's lower end is on the piece of the start, and its upper end is not.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model.calculus._smooth_pieces import (
    differ,
    nearest_breaks,
    offset_from_break,
    pieces_at,
    traits_of,
)
from accjax.model.calculus._switching_functions import Law

# Two steps in a row of at most this many floats are no progress. Fewer would reject the one short
# step that closes a bracket.
CREEPING_STEP = 4
# Near 0, a point is on a break if it is as close to it as it would have to be at this size.
LEAST_SCALE = 1e-6


class _Bracket(NamedTuple):
    low: Array
    high: Array
    last_trial: Array
    last_step: Array


def next_break(law: Law, start: Array, end: Array, parameters: Any) -> tuple[Array, Array]:
    """The last point on the piece of `start`, and the first after it. Both `end` if it goes on."""
    traits = traits_of(law, parameters)
    if not traits.has_switches:
        return end, end
    # The search has no derivatives. They are attached to its result.
    start, stop, fixed = lax.stop_gradient((start, end, parameters))
    piece = pieces_at(law, start, fixed)
    has_break = differ(pieces_at(law, stop, fixed), piece)
    eps = jnp.finfo(end.dtype).eps

    def is_wide(bracket: _Bracket) -> Array:
        return bracket.high - bracket.low > eps * jnp.maximum(bracket.high, eps * stop)

    def narrowed(bracket: _Bracket) -> _Bracket:
        low, high = bracket.low, bracket.high
        trial = (low + high) / 2
        if traits.has_breaks:
            estimate = nearest_breaks(law, low, fixed)[1]
            trial = trial_at_break(estimate, low, high, bracket.last_trial, bracket.last_step)
        is_past = differ(pieces_at(law, trial, fixed), piece)
        low, high = jnp.where(is_past, low, trial), jnp.where(is_past, trial, high)
        return _Bracket(low, high, trial, trial - bracket.last_trial)

    whole = _Bracket(jnp.where(has_break, start, stop), stop, start, jnp.full_like(stop, jnp.inf))
    last, first, *_ = lax.while_loop(is_wide, narrowed, whole)
    if traits.has_breaks:
        # Both sides get the break's derivatives. The difference that is added is 0.
        moving = _moving_with_break(law, last, parameters)
        last, first = moving, first + (moving - last)
    return jnp.where(has_break, last, end), jnp.where(has_break, first, end)


def trial_at_break(
    estimate: Array, low: Array, high: Array, last_trial: Array, last_step: Array
) -> Array:
    """The next point to try between `low` and `high`: the estimate of a break, or the middle.

    An exact estimate is followed by its neighbouring float, and those two close the bracket.
    As in Brent's method, the middle is taken where estimates fall outside, or only creep.
    """
    spacing = jnp.finfo(high.dtype).eps * jnp.abs(estimate)
    trial = jnp.clip(estimate, jnp.nextafter(low, high), jnp.nextafter(high, low))
    longer_step = jnp.maximum(jnp.abs(trial - last_trial), jnp.abs(last_step))
    creeps = longer_step <= CREEPING_STEP * spacing
    is_trusted = (low <= estimate) & (estimate <= high) & (estimate > 0) & ~creeps
    return jnp.where(is_trusted, trial, (low + high) / 2)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _moving_with_break(law: Law, at: Array, parameters: Any) -> Array:
    """`at` itself, with the derivatives of the break that it lies on."""
    return at


@_moving_with_break.defjvp
def _implicit_derivative(law: Law, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """With offset(at, parameters) = 0, `at` moves by -(∂offset/∂parameters) / (∂offset/∂at)."""
    at, parameters = _moving_with_break(law, *primals), primals[1]
    offset, slope = jax.jvp(
        lambda x: offset_from_break(law, x, parameters), (at,), (jnp.ones_like(at),)
    )
    shift = jax.jvp(partial(offset_from_break, law, at), (parameters,), tangents[1:])[1]
    # Next to a smooth centre there is no break, and nothing to follow.
    tolerance = jnp.sqrt(jnp.finfo(at.dtype).eps) * jnp.maximum(at, LEAST_SCALE)
    is_on_break = jnp.abs(offset) <= tolerance
    return at, jnp.where(is_on_break, -shift / jnp.where(is_on_break, slope, 1), 0)
