"""Catastrophic cancellation in closed forms: removed where its form is known, and else detected.

Papers on deteriorating stock are full of terms such as (exp(θT) - θT - 1) / θ². For a small θ, the
subtraction loses every digit, and a search would take the rounding noise for an optimum.

`without_cancellation` rewrites exp(u) - 1 and exp(u) - u - 1 as functions that keep their digits.
`loses_digits` covers other forms by a running error analysis (Higham, Accuracy and Stability of
Numerical Algorithms, 2002, section 3.3). It follows only the error of sums that hold a function
such as exp or log, so a formula without such a sum costs nothing more.
"""

from collections import Counter
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model.equations._graph import Graph, Node, postorder

# The share of the objective that rounding may take. It is the accuracy that is promised.
MOST_RELATIVE_ERROR = 1e-8
# This lets an optimum of 0 pass. With more, an objective in tiny units could go unchecked.
_HARMLESS_ERROR = 1e-13
# Longer sums are not searched for a pattern, which would take time in the square of their length.
_MOST_TERMS = 12
_UNIT_ROUNDOFF = 2.0**-53
_SUMS = ("add", "subtract")
_PRODUCTS = ("multiply", "divide")
_FUNCTIONS = ("exp", "expm1", "exp_remainder", "log", "sqrt", "power", "sin", "cos")


class _Term(NamedTuple):
    sign: int
    node: Node


def _terms(node: Node) -> list[_Term]:
    """The terms of a sum, however it is bracketed. In a long one, a term may be a sum itself."""
    terms: list[_Term] = []
    waiting = [_Term(1, node)]
    while waiting:
        sign, term = waiting.pop()
        if term.kind == "negative":
            waiting.append(_Term(-sign, term.operands[0]))
        elif term.kind in _SUMS and len(terms) + len(waiting) + 2 <= _MOST_TERMS:
            second_sign = sign if term.kind == "add" else -sign
            waiting += [_Term(second_sign, term.operands[1]), _Term(sign, term.operands[0])]
        else:
            terms.append(_Term(sign, term))
    return terms


def _factors(term: _Term) -> tuple[int, Counter[Node | float]]:
    """The sign and the factors of a product, so that -θ*T and T*(-θ) are seen to be equal."""
    sign, factors, waiting = term.sign, Counter[Node | float](), [term.node]
    while waiting:
        node = waiting.pop()
        if node.kind in ("multiply", "negative") and factors.total() < _MOST_TERMS:
            sign *= -1 if node.kind == "negative" else 1
            waiting += node.operands
        elif node.is_constant:
            sign *= -1 if node.label < 0 else 1
            factors[abs(node.label)] += 1
        else:
            factors[node] += 1
    return sign, factors


def without_cancellation(graph: Graph, total: Node) -> Node:
    """The sum, with expm1(u) for exp(u) - 1, and exp_remainder(u) for expm1(u) - u."""
    terms = _terms(total)
    for place, (sign, node) in enumerate(terms):
        if node.kind not in ("exp", "expm1"):
            continue
        (exponent,) = node.operands
        cancelling = graph.constant(1) if node.kind == "exp" else exponent
        wanted = _factors(_Term(-sign, cancelling))
        partner = next((at for at, term in enumerate(terms) if _factors(term) == wanted), None)
        if partner is not None:
            exact = graph.apply("expm1" if node.kind == "exp" else "exp_remainder", exponent)
            terms[place] = _Term(sign, exact)
            del terms[partner]
            return without_cancellation(graph, _added_up(graph, terms))
    return total


def _added_up(graph: Graph, terms: list[_Term]) -> Node:
    total = graph.constant(0)
    for sign, node in terms:
        total = graph.apply("add" if sign > 0 else "subtract", total, node)
    return total


def loses_digits(objective: Node, value_of: Callable[[Node], Array]) -> Array | bool:
    """Whether rounding may take too large a share of the objective."""

    def magnitude(node: Node) -> Array:
        return lax.abs(lax.stop_gradient(value_of(node)))

    errors: dict[Node, Array] = {}
    holds_function: set[Node] = set()
    for node in postorder([objective], _arithmetic_operands):
        operands = _arithmetic_operands(node)
        if node.kind in _FUNCTIONS or holds_function.intersection(operands):
            holds_function.add(node)
        parts = _inherited_errors(node, errors, magnitude, value_of)
        if node.kind in _SUMS and node in holds_function:
            parts.append(_UNIT_ROUNDOFF * (magnitude(operands[0]) + magnitude(operands[1])))
        if node.kind == "log" and node.operands[0].kind in _SUMS:
            # As in log(1 + x): the sum's relative error is the logarithm's absolute one.
            parts.append(jnp.asarray(_UNIT_ROUNDOFF))
        if parts:
            errors[node] = reduce(lax.add, parts)
    if objective not in errors:
        return False
    return errors[objective] > MOST_RELATIVE_ERROR * magnitude(objective) + _HARMLESS_ERROR


def _arithmetic_operands(node: Node) -> tuple[Node, ...]:
    if node.kind == "select":
        return node.operands[1:]
    return node.operands if node.kind in (*_SUMS, *_PRODUCTS, "negative") else ()


def _inherited_errors(
    node: Node,
    errors: dict[Node, Array],
    magnitude: Callable[[Node], Array],
    value_of: Callable[[Node], Array],
) -> list[Array]:
    """What the absolute error of each operand adds to that of the result, to first order."""
    operands = _arithmetic_operands(node)
    if not errors.keys() & set(operands):
        return []
    if node.kind == "select":
        first, second = (errors.get(each, np.float64(0)) for each in operands)
        return [jnp.where(value_of(node.operands[0]), first, second)]
    if node.kind not in _PRODUCTS:
        return [errors[each] for each in operands if each in errors]
    left, right = operands
    if node.kind == "multiply":
        factors = magnitude(right), magnitude(left)
    else:
        factors = 1 / magnitude(right), magnitude(node) / magnitude(right)
    return [errors[o] * factor for o, factor in zip(operands, factors, strict=True) if o in errors]
