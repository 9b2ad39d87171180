"""The next break in a law of age, and how it moves with the parameters."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from accjax.model._parameters import Parameters
from accjax.model._switches import Law, differ, offset_from_break, pieces_at, traits_of


def next_break(law: Law, start: Array, end: Array, p: Parameters) -> tuple[Array, Array]:
    """The last age on the piece of `start`, and the first after it. Both `end` if it goes on."""
    traits = traits_of(law, p)
    if not traits.has_switches:
        return end, end
    start, stop, still = lax.stop_gradient((start, end, p))
    piece = pieces_at(law, start, still)
    breaks = differ(pieces_at(law, stop, still), piece)
    least = jnp.finfo(end.dtype).eps

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        past = differ(pieces_at(law, middle, still), piece)
        return jnp.where(past, bracket[0], middle), jnp.where(past, middle, bracket[1])

    last, first = lax.while_loop(
        lambda bracket: bracket[1] - bracket[0] > least * jnp.maximum(bracket[1], least * stop),
        halve,
        (jnp.where(breaks, start, stop), stop),
    )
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
