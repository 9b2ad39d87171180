"""Small operations on JAX arrays and pytrees that every search needs."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


def with_derivative(function: Callable[[Array], Any], at: Array) -> tuple[Any, Any]:
    """The value and the derivative of a function of one variable, in forward mode."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def zeros_like_result(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """Zeros in the shape of what a function returns, for a loop to start from."""
    shapes = jax.eval_shape(function, *arguments)
    zeros: Tree = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)
    return zeros


def select(condition: Array, then: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` on each leaf of two pytrees."""
    selected: Tree = jax.tree.map(partial(jnp.where, condition), then, otherwise)
    return selected


def lesser(one: Array, other: Array) -> Array:
    """Unlike `minimum`, it keeps an infinite derivative of the greater out of the result."""
    return jnp.where(other < one, other, one)


def greater(one: Array, other: Array) -> Array:
    """Unlike `maximum`, it keeps an infinite derivative of the lesser out of the result."""
    return jnp.where(other > one, other, one)


def clipped(value: Array, low: Array, high: Array) -> Array:
    """As `jnp.clip` for bounds that are not NaN, in a third of the instructions."""
    return lesser(greater(value, low), high)


def epsilon(like: Array) -> float:
    """The machine epsilon of this array's type."""
    return float(jnp.finfo(like.dtype).eps)


def is_double(like: Array) -> bool:
    return bool(like.dtype == jnp.float64)
