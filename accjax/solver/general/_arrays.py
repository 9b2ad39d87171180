"""Operations on the small arrays of one cell. The arrays may be empty, which `lanes` cannot sum."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

Tree = TypeVar("Tree")


def choose(condition: Array, then: Tree, otherwise: Tree) -> Tree:
    """One of two pytrees. A leaf that both share costs nothing."""

    def pick(first: Any, second: Any) -> Any:
        return first if first is second else lax.select(condition, first, second)

    chosen: Tree = jax.tree.map(pick, then, otherwise)
    return chosen


def blank(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """Zeros in the shape of what a function returns, for a loop to start from."""
    shapes = jax.eval_shape(function, *arguments)
    zeros: Tree = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), shapes)
    return zeros


def stacked(scalars: Sequence[Any]) -> Array:
    return jnp.array(scalars, float) if scalars else jnp.zeros(0)


def total(terms: Array, axis: int = 0) -> Array:
    if terms.size:
        return lax.reduce_sum(terms, [axis])
    return jnp.zeros(terms.shape[:axis] + terms.shape[axis + 1 :], terms.dtype)


def diagonal(matrix: Array) -> Array:
    return lax.slice(matrix.ravel(), [0], [matrix.size], [len(matrix) + 1])


def any_of(flags: Array) -> Array:
    return lax.reduce_or(flags, range(flags.ndim)) if flags.size else jnp.bool_(False)


def all_of(flags: Array) -> Array:
    return ~any_of(~flags)


def first_of(flags: Array) -> Array:
    """The flags with only the first true one kept."""
    places = np.arange(len(flags))
    return flags & (places == jnp.argmax(flags)) if flags.size else flags


def least_of(numbers: Array) -> tuple[Array, Array]:
    """The least number, and flags that mark its first place. No number may be NaN."""
    place = lax.argmin(numbers, 0, np.int32)
    marks = np.arange(len(numbers), dtype=np.int32) == place
    return total(jnp.where(marks, numbers, 0.0)), marks


def larger(a: Any, b: Any) -> Array:
    """`maximum` without its care for NaN and signed zeros, which costs several instructions."""
    return jnp.where(a > b, a, b)


def smaller(a: Any, b: Any) -> Array:
    return jnp.where(a < b, a, b)


def row_of(table: NDArray[Any], index: Array) -> Array:
    """A row of a large constant table. Column by column, each number is compiled only once."""
    columns = table.reshape(len(table), -1).T
    return jnp.stack([jnp.asarray(column)[index] for column in columns]).reshape(table.shape[1:])


def first_code(conditions: Sequence[tuple[Array, int | Array]]) -> Array:
    """The code beside the first condition that holds, or 0."""
    found = jnp.asarray(0, np.int32)
    for holds, code in reversed(conditions):
        found = lax.select(holds, jnp.asarray(code, np.int32), found)
    return found


def same(a: Array, b: Array) -> Array:
    """Whether two arrays are equal, where NaN equals NaN."""
    return all_of((a == b) | (jnp.isnan(a) & jnp.isnan(b)))
