"""The values of an expression graph's terms, in JAX.

Beside its value, a term that rests on an integral, a root or a solution has a flag for whether
that missed its tolerance. A selection passes on only the flag of the branch that it takes.
Derivatives are in forward mode, in which that branch cannot spoil them either.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax.model._nonlinear_program import Operands, SwitchKind, side_of
from accjax.model.calculus import exp_remainder, logarithm, power, square_root
from accjax.model.calculus._compiler_hints import over
from accjax.model.equations._graph import Node
from accjax.model.equations._polynomials import is_whole_number
from accjax.model.equations._routes import Planner, Route, Shared

# Up to this exponent a whole power is multiplied out.
_MOST_MULTIPLICATIONS = 64


def _median(a: Array, b: Array, c: Array) -> Array:
    """By selection, since at a tie JAX's own min and max would mix two derivatives."""
    low, high = lax.select(a <= b, a, b), lax.select(a <= b, b, a)
    return lax.select(c <= low, low, lax.select(c >= high, high, c))


_OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": lax.add,
    "subtract": lax.sub,
    "multiply": lax.mul,
    "divide": over,
    "negative": lax.neg,
    "power": power,
    "sqrt": square_root,
    "exp": lax.exp,
    "expm1": lax.expm1,
    "exp_remainder": exp_remainder,
    "log": logarithm,
    "sin": lax.sin,
    "cos": lax.cos,
    "floor": lax.floor,
    "ceil": lax.ceil,
    "median": _median,
    "<": lax.lt,
    "<=": lax.le,
    ">": lax.gt,
    ">=": lax.ge,
    "==": lax.eq,
    "and": lax.bitwise_and,
    "or": lax.bitwise_or,
    "not": lax.bitwise_not,
    "is_nan": lambda x: lax.ne(x, x),
    "number": lambda truth: lax.convert_element_type(truth, np.float64),
    "select": lax.select,
}

# Computes a term from its operation and the values of its operands, in place of that operation.
Override = Callable[[Callable[..., Array], Sequence[Array]], Array]


class Outcome(NamedTuple):
    """Of following a route."""

    results: Sequence[Array]  # the integrals, the root or the sum
    solutions: Mapping[str, Array]  # at the end
    is_inaccurate: Array


class Scope:
    """The terms at one point: outside all routes, or at one value of a route's variable."""

    def __init__(
        self,
        planner: Planner,
        follow: Callable[[Route, "Scope"], Outcome],
        given: Mapping[Node, Array],
        precise: bool | Array,
        case: Mapping[Node, Array] | None = None,
    ) -> None:
        """`case` has the side on which to hold a switch, or NaN."""
        self.planner, self.follow, self.precise = planner, follow, precise
        self.overrides: Mapping[Node, Override] = {}
        self._values = dict(given)
        self._case = case or {}
        self._inaccurate: dict[Node, Array] = {}

    def within(self, route: Route, given: Mapping[Node, Array]) -> "Scope":
        """A scope on the way of a route that starts in this one."""
        # A route of the same level may be under way outside, as when a solution is read in it.
        kept = [term for term in self._values if route.variable not in term.reads]
        values = {term: self._values[term] for term in kept}
        inner = Scope(self.planner, self.follow, {**values, **given}, self.precise)
        inner._inaccurate = {t: self._inaccurate[t] for t in kept if t in self._inaccurate}
        return inner

    def value(self, term: Node) -> Array:
        self.compute([term])
        return jnp.asarray(self._values[term])

    def values(self, terms: Sequence[Node]) -> list[Array]:
        self.compute(terms)
        return [self._values[term] for term in terms]

    def is_inaccurate(self, terms: Iterable[Node]) -> Array | bool:
        flags = [self._inaccurate[term] for term in terms if term in self._inaccurate]
        return reduce(lax.bitwise_or, flags) if flags else False

    def compute(self, terms: Iterable[Node]) -> None:
        for step in self.planner.schedule(terms, self._values):
            if isinstance(step, Shared):
                self._follow(step)
            elif step not in self._values:
                self._values[step] = self._operation(step)
                self._pass_on_flags(step)

    def _follow(self, shared: Shared) -> None:
        self.compute(shared.route.inputs)
        outcome = self.follow(shared.route, self)
        results = iter(outcome.results)
        for term in shared.terms:
            is_solution = term.kind == "solution"
            self._values[term] = outcome.solutions[term.label] if is_solution else next(results)
            self._inaccurate[term] = outcome.is_inaccurate

    def _operation(self, term: Node) -> Any:
        if term.is_constant:
            return np.bool_(term.label) if term.is_truth else np.float64(term.label)
        operands = [self._values[operand] for operand in term.operands]
        if term in self._case:
            pair = Operands(operands[0], operands[1] if term.is_truth else jnp.zeros(()))
            side = side_of(cast(SwitchKind, term.kind), pair, self._case[term])
            return side > 0 if term.is_truth else side
        operation = _OPERATIONS[term.kind]
        if term.kind == "power" and _is_multiplied_out(term.operands[1]):
            operation = _whole_power
        if term in self.overrides:
            return self.overrides[term](operation, operands)
        return operation(*operands)

    def _pass_on_flags(self, term: Node) -> None:
        if not any(operand in self._inaccurate for operand in term.operands):
            return
        if term.kind == "select":
            condition = term.operands[0]
            own, first, second = (self.is_inaccurate([operand]) for operand in term.operands)
            flag = lax.select(self._values[condition], first, second) | own
        else:
            flag = jnp.asarray(self.is_inaccurate(term.operands))
        self._inaccurate[term] = flag


def _is_multiplied_out(exponent: Node) -> bool:
    return is_whole_number(exponent) and abs(exponent.label) <= _MOST_MULTIPLICATIONS


def _whole_power(base: Array, exponent: Array) -> Array:
    positive = lax.integer_pow(base, abs(int(exponent)))
    return positive if exponent >= 0 else over(1.0, positive)
