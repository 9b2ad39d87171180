"""Control over what XLA computes twice."""

from typing import TypeVar

import jax
from jax import lax

Tree = TypeVar("Tree")


def once(values: Tree) -> Tree:
    """Store these values. On a CPU, XLA would recompute them for every result that needs them."""
    return jax.tree.map(lax.optimization_barrier, values)  # type: ignore[no-any-return]
