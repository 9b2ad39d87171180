"""The next break in a law of age, and how it moves with the parameters."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._parameters import Parameters
from accjax.model._switches import (
    Law,
    differ,
    nearest_breaks,
    offset_from_break,
    pieces_at,
    traits_of,
)


class _Bracket(NamedTuple):
    """`low` is on the piece of the start, and `high` is not."""

    low: Array
    high: Array
    last_trial: Array
    last_step: Array


def trial_at_break(
    estimate: Array, low: Array, high: Array, last_trial: Array, last_step: Array
) -> Array:
    """The next point to try between `low` and `high`: the estimate of a break, or the middle.

    An exact estimate is followed by its neighbouring number, and those two close the bracket.
    As in Brent's method, the middle is taken where estimates fall outside, or only creep.
    """
    spacing = jnp.finfo(high.dtype).eps * jnp.abs(estimate)
    trial = jnp.clip(estimate, jnp.nextafter(low, high), jnp.nextafter(high, low))
    creeps = jnp.maximum(jnp.abs(trial - last_trial), jnp.abs(last_step)) <= 4 * spacing
    is_trusted = (low <= estimate) & (estimate <= high) & (estimate > 0) & ~creeps
    return jnp.where(is_trusted, trial, (low + high) / 2)


def next_break(law: Law, start: Array, end: Array, p: Parameters) -> tuple[Array, Array]:
    """The last age on the piece of `start`, and the first after it. Both `end` if it goes on."""
    traits = traits_of(law, p)
    if not traits.has_switches:
        return end, end
    start, stop, still = lax.stop_gradient((start, end, p))
    piece = pieces_at(law, start, still)
    breaks = differ(pieces_at(law, stop, still), piece)
    least = jnp.finfo(end.dtype).eps

    def is_wide(bracket: _Bracket) -> Array:
        return bracket.high - bracket.low > least * jnp.maximum(bracket.high, least * stop)

    def narrowed(bracket: _Bracket) -> _Bracket:
        low, high = bracket.low, bracket.high
        trial = (low + high) / 2
        if traits.has_large_table:
            estimate = nearest_breaks(law, low, still)[1]
            trial = trial_at_break(estimate, low, high, bracket.last_trial, bracket.last_step)
        past = differ(pieces_at(law, trial, still), piece)
        step = trial - bracket.last_trial
        return _Bracket(jnp.where(past, low, trial), jnp.where(past, trial, high), trial, step)

    whole = _Bracket(jnp.where(breaks, start, stop), stop, start, jnp.full_like(stop, jnp.inf))
    last, first, *_ = lax.while_loop(is_wide, narrowed, whole)
    if traits.has_breaks:
        moving = _on_break(law, last, p)
        last, first = moving, first + (moving - last)
    return jnp.where(breaks, last, end), jnp.where(breaks, first, end)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _on_break(law: Law, age: Array, p: Parameters) -> Array:
    """`age` itself, with the derivatives of the break that it lies on."""
    return age


@_on_break.defjvp
def _on_break_jvp(law: Law, primals: Any, tangents: Any) -> tuple[Array, Array]:
    age, p = _on_break(law, *primals), primals[1]
    offset, slope = jax.jvp(lambda at: offset_from_break(law, at, p), (age,), (jnp.ones_like(age),))
    shift = jax.jvp(partial(offset_from_break, law, age), (p,), tangents[1:])[1]
    # Next to a smooth centre there is no break, and nothing to follow.
    on_it = jnp.abs(offset) <= jnp.sqrt(jnp.finfo(age.dtype).eps) * jnp.maximum(age, 1e-6)
    return age, jnp.where(on_it, -shift / jnp.where(on_it, slope, 1), 0)
