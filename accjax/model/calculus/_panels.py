"""One panel of a composite Gauss-Legendre rule, with inner integrals and an estimate of its error.

Inner integrals come from the same nodes, by spectral integration. A Gauss-Lobatto rule estimates
the error. A *graded* panel substitutes t = start + width·u^m, which crowds the nodes towards its
start and so smooths a root there, such as t^-0.5 (Davis and Rabinowitz 1984, *Methods of Numerical
Integration*, section 2.12).
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model.calculus._compiler_hints import once
from accjax.model.calculus._gauss_rules import (
    Floats,
    gauss_legendre,
    gauss_lobatto,
    integration_matrix,
)
from accjax.model.calculus._switching_functions import Law

# The m above. A higher one smooths stronger singularities, and makes all that is smooth steeper.
GRADING = 8
# Check points reach the panel's ends, so no jump hides there, but for this share: a law may be
# infinite there. On a graded panel it is the least share that float32 can take roots of.
HAIR, GRADED_HAIR = 1e-12, 1e-24


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Panel:
    start: Array
    width: Array
    is_graded: Array | None  # None if no panel is, which costs nothing
    count: int = field(metadata={"static": True})  # of nodes, which is even

    @property
    def offsets(self) -> Array:
        """Of the nodes from the start."""
        return self._offsets(gauss_legendre(self.count)[0])

    @property
    def nodes(self) -> Array:
        return self.start + self.offsets

    def integral(self, values: Array) -> Array:
        """Of a function with these values at the nodes."""
        return self._weighted(values, *gauss_legendre(self.count))

    def integrals_to_nodes(self, values: Array) -> Array:
        """The same, from the start up to each node."""
        # The nodes lie in mirrored pairs. Taking the even and the odd part of the function apart
        # halves the work, as in the even-odd decomposition of spectral methods.
        nodes, weights = gauss_legendre(self.count)
        values, half = self._stretched(values, nodes), self.count // 2
        early, late = values[:half], values[: half - 1 : -1]
        matrix = integration_matrix(self.count)[:, :half]
        of_early, of_late = matrix[:half], matrix[: half - 1 : -1]
        even = self._dot(early + late, (of_early + of_late) / 2)
        odd = self._dot(early - late, (of_early - of_late) / 2)
        whole = self._dot(early + late, weights[:half])
        return self.width * jnp.concatenate([even + odd, (whole - even + odd)[::-1]])

    def at_check_points(self, law: Law, parameters: Any) -> Array:
        shares = gauss_lobatto(self.count + 1)[0].clip(HAIR, 1 - HAIR)
        return jax.vmap(law, (0, None))(self.start + self._offsets(shares), parameters)

    def sampled(self, law: Law, parameters: Any) -> tuple[Array, Array]:
        """A law at the nodes, and the error of its integral."""
        values = once(jax.vmap(law, (0, None))(self.nodes, parameters))
        at_check_points = self.at_check_points(law, parameters)
        check = self._weighted(at_check_points, *gauss_lobatto(self.count + 1))
        # Where a law is steep, the rounding of the nodes alone sets the two apart.
        eps = jnp.finfo(self.width.dtype).eps
        rounding = 8 * eps * self.start * jnp.abs(values[0] - values[-1])
        return values, jnp.abs(self.integral(values) - check) - rounding

    def _either(self, graded: Floats, plain: Floats) -> Array | Floats:
        graded, plain = (each.astype(self.width.dtype) for each in (graded, plain))
        return plain if self.is_graded is None else jnp.where(self.is_graded, graded, plain)

    def _offsets(self, shares: Floats) -> Array:
        return self.width * self._either(np.maximum(shares**GRADING, GRADED_HAIR), shares)

    def _stretched(self, values: Array, shares: Floats) -> Array:
        """Times the derivative of the substitution."""
        if self.is_graded is None:
            return values
        return values * self._either(GRADING * shares ** (GRADING - 1), np.ones_like(shares))

    def _weighted(self, values: Array, shares: Floats, weights: Floats) -> Array:
        return self.width * self._dot(self._stretched(values, shares), weights)

    def _dot(self, values: Array, weights: Floats) -> Array:
        return jnp.matmul(once(values), weights.astype(self.width.dtype), precision="highest")
