"""Derivatives of integrals that a loop computes.

Method: Leibniz's integral rule. The derivative in the upper limit is the integrand there, and the
derivative in a parameter is the integral of the integrand's own. Both are given to JAX as
`custom_jvp` rules that call the function again, so they hold to any order.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

Totals = TypeVar("Totals")

# A loop of its own for each partial derivative runs fastest. More would take too long to compile,
# so beyond this many they share one loop under `vmap`.
MOST_SEPARATE_LOOPS = 3


def with_leibniz_rule(
    integrate: Callable[[Array, Any], Totals], integrand: Callable[[Array, Any, Totals], Totals]
) -> Callable[[Array, Any], Totals]:
    """`integrate(end, inputs)`, whose derivative in `end` is `integrand(end, inputs, totals)`.

    That is exact, and far cheaper than differentiating through the nodes.
    """
    integral = jax.custom_jvp(integrate)

    def derivative(primals: tuple[Array, Any], tangents: tuple[Any, Any]) -> tuple[Totals, Any]:
        (end, inputs), (end_tangent, input_tangents) = primals, tangents
        totals = integral(end, inputs)
        terms = []
        if not isinstance(end_tangent, SymbolicZero):
            rates = integrand(end, inputs, totals)
            terms.append(jax.tree.map(lambda rate: rate * end_tangent, rates))

        leaves, tree = jax.tree.flatten(inputs)

        def of_leaves(leaves: list[Array]) -> Totals:
            return integrate(end, jax.tree.unflatten(tree, leaves))

        if moving := _nonzero(jax.tree.leaves(input_tangents)):
            terms.append(_directional_derivative(of_leaves, leaves, moving))
        return totals, _sum_of(terms, like=totals)

    integral.defjvp(derivative, symbolic_zeros=True)
    return integral


def reverse_differentiable(function: Callable[..., Totals]) -> Callable[..., Totals]:
    """Give reverse-mode derivatives of any order to a function of scalars with a `while_loop`.

    JAX cannot transpose such a loop. Here the loop computes the partial derivatives forwards, and
    the tangents multiply them afterwards, so no tangent has to pass through it.
    """
    wrapped = jax.custom_jvp(function)

    def derivative(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Totals, Any]:
        totals, moving = wrapped(*primals), _nonzero(tangents)
        terms = []
        if moving:
            jacobian = partial(_partial_derivatives, function, tuple(moving))
            slopes = reverse_differentiable(jacobian)(*primals)
            for tangent, slope in zip(moving.values(), slopes, strict=True):
                terms.append(jax.tree.map(partial(jnp.multiply, tangent), slope))
        return totals, _sum_of(terms, like=totals)

    wrapped.defjvp(derivative, symbolic_zeros=True)
    return wrapped


def _nonzero(tangents: Sequence[Any]) -> dict[int, Array]:
    """By position, those that JAX does not know to be 0."""
    return {i: each for i, each in enumerate(tangents) if not isinstance(each, SymbolicZero)}


def _partial_derivatives(
    function: Callable[..., Totals], positions: tuple[int, ...], *values: Array
) -> list[Totals]:
    """In the arguments at these positions."""

    def along(direction: Sequence[Array] | Array, moved: Sequence[int]) -> Totals:
        tangents = dict(zip(moved, direction, strict=True))
        return _directional_derivative(lambda leaves: function(*leaves), values, tangents)

    if len(positions) <= MOST_SEPARATE_LOOPS:
        return [along([jnp.ones_like(values[0])], [position]) for position in positions]
    unit_vectors = jnp.eye(len(positions), dtype=values[0].dtype)
    slopes = jax.vmap(lambda direction: along(direction, positions))(unit_vectors)
    return [jax.tree.map(itemgetter(row), slopes) for row in range(len(positions))]


def _directional_derivative(
    function: Callable[[list[Array]], Totals], values: Sequence[Array], tangents: dict[int, Array]
) -> Totals:
    """Only the values whose positions are in `tangents` move, so the others cost nothing."""

    def of_moving(moved: dict[int, Array]) -> Totals:
        return function([moved.get(i, value) for i, value in enumerate(values)])

    moving = {i: values[i] for i in tangents}
    return jax.jvp(of_moving, (moving,), (tangents,))[1]  # type: ignore[no-any-return]


def _sum_of(terms: list[Totals], like: Totals) -> Totals:
    if not terms:
        return jax.tree.map(jnp.zeros_like, like)  # type: ignore[no-any-return]
    return jax.tree.map(lambda first, *rest: sum(rest, first), *terms)  # type: ignore[no-any-return]
