"""The nodes and weights of Gaussian quadrature on [0, 1].

An n-point Gauss-Legendre rule is exact for polynomials up to degree 2n - 1, and an n-point
Gauss-Lobatto rule up to degree 2n - 3 (Abramowitz and Stegun 1964, section 25.4).
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_lobatto(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights. The nodes are both ends, and the extremes of a Legendre polynomial."""
    polynomial = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    weights = 1 / (count * (count - 1) * polynomial(nodes) ** 2)
    return (nodes + 1) / 2, weights


@cache
def integration_matrix(count: int) -> Floats:
    """Takes values at the Gauss-Legendre nodes to integrals from 0 up to each node.

    This is spectral integration: it integrates the polynomial through the values exactly.
    """
    nodes = 2 * gauss_legendre(count)[0] - 1
    # Column j holds the Legendre series that is 1 at node j and 0 at the others.
    interpolants = np.linalg.inv(legendre.legvander(nodes, count - 1))
    antiderivatives = legendre.legint(interpolants, lbnd=-1)
    return np.asarray(legendre.legval(nodes, antiderivatives) / 2)
