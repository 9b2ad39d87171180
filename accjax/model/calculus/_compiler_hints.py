"""Hints that change what a formula costs, but not what it gives beyond rounding."""

from typing import Any, TypeVar

import jax
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

Tree = TypeVar("Tree")


def once(values: Tree) -> Tree:
    """Compute these values once: an optimisation barrier, which XLA's loop fusion cannot cross.

    On a CPU, XLA would otherwise compute them again for every result that needs them.
    """
    return jax.tree.map(lax.optimization_barrier, values)  # type: ignore[no-any-return]


@jax.jit
def with_terms_collected(total: Array) -> Array:
    """Let a compiler collect the like terms of this sum, and of its derivatives, within a loop.

    `a·(x + b·y) + c·x` then becomes `(a + c)·x + (a·b)·y`, whose factors are computed before the
    loop. That changes the rounding. The back end "lanes" knows this call by its name.
    """
    # JAX would drop a call that returns its argument.
    return 1 * total


@jax.custom_jvp
def over(top: Any, bottom: Any) -> Array:
    """A quotient whose derivatives share one division. JAX's own take five up to the second."""
    return top / bottom  # type: ignore[no-any-return]


def _quotient_rule(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """d(a/b) = (da - (a/b)·db)·(1/b), without the terms that are known to be 0."""
    (top, bottom), (top_tangent, bottom_tangent) = primals, tangents
    quotient = over(top, bottom)
    if isinstance(bottom_tangent, SymbolicZero):
        numerator = top_tangent
    elif isinstance(top_tangent, SymbolicZero):
        numerator = -quotient * bottom_tangent
    else:
        numerator = top_tangent + -quotient * bottom_tangent
    return quotient, numerator * over(1.0, bottom)


over.defjvp(_quotient_rule, symbolic_zeros=True)
