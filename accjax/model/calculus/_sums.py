"""Sums over whole numbers, whose ends may differ from cell to cell."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from accjax.model.calculus._system import Flag, choose

# A longer sum has no value, and is flagged.
MOST_TERMS = 100_000


def add_up(
    summand: Callable[[Array], tuple[Array, Flag]], first: Array, last: Array
) -> tuple[Array, Array]:
    """The sum, which is 0 if it has no terms, and whether any term was inaccurate."""
    first, last = lax.stop_gradient((first, last))
    # Far enough from 0, adding 1 no longer changes a float, so the terms are counted from 0.
    count = last - first + 1
    is_short = count <= MOST_TERMS

    def add(so_far: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        done, total, is_inaccurate = so_far
        term, flag = summand(first + done)
        return done + 1, total + term, is_inaccurate | flag

    start = jnp.float64(0), jnp.float64(0), count > MOST_TERMS
    _, total, is_inaccurate = lax.while_loop(lambda s: is_short & (s[0] < count), add, start)
    return choose(is_short, total, jnp.nan), is_inaccurate
