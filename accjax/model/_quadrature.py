"""Gauss rules on [0, 1], and exact derivatives for the integrals that they compute."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import legendre
from numpy.typing import NDArray

Totals = TypeVar("Totals")
Floats = NDArray[np.float64]


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def lobatto(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights of the Gauss rule that includes both ends."""
    top = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1.0], top.deriv().roots().real, [1.0]])
    return (nodes + 1) / 2, 1 / (count * (count - 1) * top(nodes) ** 2)


@cache
def running_weights(count: int) -> Floats:
    """The matrix that takes values at the Gauss nodes to integrals from 0 up to each node."""
    nodes = 2 * gauss(count)[0] - 1
    coefficients = np.linalg.inv(legendre.legvander(nodes, count - 1))
    return np.asarray(legendre.legval(nodes, legendre.legint(coefficients, lbnd=-1)) / 2)


def exprel(z: Array) -> Array:
    """(e^z - 1)/z, with accurate derivatives at and near 0."""
    small = jnp.abs(z) < 0.125
    away = jnp.where(small, 1, z)
    near, series = jnp.where(small, z, 0), jnp.full_like(z, 1 / math.factorial(9))
    for count in range(8, 0, -1):
        series = series * near + 1 / math.factorial(count)
    return jnp.where(small, series, jnp.expm1(away) / away)


def running_integral(
    integrate: Callable[[Array, Any], Totals], integrand: Callable[[Array, Any, Totals], Totals]
) -> Callable[[Array, Any], Totals]:
    """`integrate(end, inputs)`, whose derivative in `end` is `integrand(end, inputs, totals)`.

    That is exact, and far cheaper than differentiating through the nodes.
    """
    integral = jax.custom_jvp(integrate)

    def derivative(primals: tuple[Array, Any], tangents: tuple[Any, Any]) -> tuple[Totals, Any]:
        (end, inputs), (end_dot, inputs_dot) = primals, tangents
        totals = integral(end, inputs)
        parts = []
        if not isinstance(end_dot, SymbolicZero):
            parts.append(jax.tree.map(lambda rate: rate * end_dot, integrand(end, inputs, totals)))
        leaves, tree = jax.tree.flatten(inputs)
        dots = enumerate(jax.tree.leaves(inputs_dot))
        moving = {i: dot for i, dot in dots if not isinstance(dot, SymbolicZero)}
        if moving:
            parts.append(
                _change(lambda new: integrate(end, jax.tree.unflatten(tree, new)), leaves, moving)
            )
        return totals, _added(parts) if parts else jax.tree.map(jnp.zeros_like, totals)

    integral.defjvp(derivative, symbolic_zeros=True)
    return integral


def reversible(function: Callable[..., Totals]) -> Callable[..., Totals]:
    """Give reverse-mode derivatives of any order to a function of scalars with a `while_loop`.

    The loop computes partial derivatives forwards, so no tangent has to pass through it.
    """
    wrapped = jax.custom_jvp(function)

    def derivative(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Totals, Any]:
        totals = wrapped(*primals)
        moving = tuple(i for i, dot in enumerate(tangents) if not isinstance(dot, SymbolicZero))
        if not moving:
            return totals, jax.tree.map(jnp.zeros_like, totals)
        slopes = reversible(partial(_partial_derivatives, function, moving))(*primals)
        parts = [
            jax.tree.map(partial(jnp.multiply, tangents[position]), slope)
            for position, slope in zip(moving, slopes, strict=True)
        ]
        return totals, _added(parts)

    wrapped.defjvp(derivative, symbolic_zeros=True)
    return wrapped


def _partial_derivatives(
    function: Callable[..., Totals], moving: tuple[int, ...], *values: Array
) -> list[Totals]:
    def along(directions: Sequence[Array] | Array, positions: Sequence[int]) -> Totals:
        return _change(
            lambda leaves: function(*leaves), values, dict(zip(positions, directions, strict=True))
        )

    # A few loops of their own run fastest. Many would take too long to compile.
    if len(moving) <= 3:
        return [along([jnp.ones_like(values[0])], [position]) for position in moving]
    units = jnp.eye(len(moving), dtype=values[0].dtype)
    slopes = jax.vmap(lambda directions: along(directions, moving))(units)
    return [jax.tree.map(itemgetter(row), slopes) for row in range(len(moving))]


def _change(
    function: Callable[[list[Array]], Totals], values: Sequence[Array], dots: dict[int, Array]
) -> Totals:
    """The change in `function(values)` as only the values at the positions in `dots` move."""

    def of_moving(moved: dict[int, Array]) -> Totals:
        return function([moved.get(i, value) for i, value in enumerate(values)])

    return jax.jvp(of_moving, ({i: values[i] for i in dots},), (dots,))[1]  # type: ignore[no-any-return]


def _added(parts: list[Totals]) -> Totals:
    return jax.tree.map(lambda first, *rest: sum(rest, first), *parts)  # type: ignore[no-any-return]
