"""Hints that change what a formula costs, but not what it gives."""

from typing import Any, TypeVar

import jax
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

Tree = TypeVar("Tree")


def once(values: Tree) -> Tree:
    """Store these values. On a CPU, XLA would recompute them for every result that needs them."""
    return jax.tree.map(lax.optimization_barrier, values)  # type: ignore[no-any-return]


@jax.custom_jvp
def over(top: Any, bottom: Any) -> Array:
    """A quotient whose derivatives share one division. JAX's own take five up to the second."""
    return top / bottom  # type: ignore[no-any-return]


def _over_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    quotient, (change, of_bottom) = over(*primals), tangents
    if not isinstance(of_bottom, SymbolicZero):
        lost = -quotient * of_bottom
        change = lost if isinstance(change, SymbolicZero) else change + lost
    return quotient, change * over(1.0, primals[1])


over.defjvp(_over_jvp, symbolic_zeros=True)
