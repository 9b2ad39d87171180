"""The switching functions of a piecewise smooth law, read from its JAX trace.

A *law* is a user's function of one number, such as a price or an age, and of parameters. Each
`where`, `minimum`, `abs`, `floor` and the like in it is a *switch*. A switch has a *side*, which is
constant along a smooth piece, and a *switching function*, which is smooth and passes 0 at the
*break* between two pieces. The centre of a square, a sigmoid or a wave counts as a switch too,
since a smooth peak can be as narrow as a sharp one. It has a side, but no break.

Method: the trace is interpreted, with a mark on each value that depends on the argument (taint
analysis). The switching functions are the switching variables of Griewank (2013), "On stable
piecewise linearization and generalized algorithmic differentiation".

Invariant: unless the law is opaque, it is smooth wherever all its switches keep their sides.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax import _jaxprs
from accjax._jaxprs import Equation, Jaxpr

# Of the argument, and of a pytree of parameters.
Law = Callable[[Array, Any], Array]

_COMPARISONS = ("lt", "le", "gt", "ge", "lt_to", "le_to")
_EQUALITIES = ("eq", "ne", "eq_to")
_RANKINGS = ("reduce_max", "reduce_min", "argmax", "argmin", "sort", "cummax", "cummin", "top_k")
_CENTRED = ("square", "integer_pow", "pow", "tanh", "logistic", "erf", "erfc", "atan", "cosh")
_ROOTS = ("pow", "sqrt", "rsqrt", "cbrt", "log")
_LOOK_UPS = ("dynamic_slice", "gather")
# Up to this many numbers are ranked pair by pair, which also shows changes that leave the winner.
# The count of pairs grows with the square.
MOST_RANKED_IN_PAIRS = 16


class Switch(NamedTuple):
    side: Array
    # The value of its switching function. None at the centre of something smooth.
    level: Array | None
    # Whether it may change sides without end, as a `floor` does.
    repeats: bool


class _Dependence(IntEnum):
    """How a value depends on the law's argument."""

    NONE = 0
    PLAIN = 1
    # Through a `floor`, a remainder or a wave.
    REPEATING = 2


class _Marked(NamedTuple):
    value: Any
    dependence: _Dependence


class SwitchFinder:
    """Evaluates a law at one point, and collects its `switches` there."""

    def __init__(self, law: Law, at: Array, parameters: Any) -> None:
        self.switches: list[Switch] = []
        # It holds a `while_loop` or a callback, which cannot be looked into.
        self.is_opaque = False
        # It compares something computed from the argument, so rounding can move a break.
        self.rounds_at_breaks = False
        # Of the largest array in which the argument looks something up.
        self.table_size = 0
        # It takes a fractional power or a logarithm of something computed from the argument.
        self.has_roots = False
        self._argument = at
        # Without jit, loops of fixed length unroll.
        with jax.disable_jit():
            jaxpr = _jaxprs.trace(lambda x: law(x, parameters), at)[0]
        self._walk(jaxpr, [_Marked(at, _Dependence.PLAIN)])

    def _walk(self, jaxpr: Jaxpr, arguments: Sequence[_Marked]) -> list[_Marked]:
        def constant(value: Any, _: object) -> _Marked:
            return _Marked(value, _Dependence.NONE)

        return _jaxprs.walk(jaxpr, arguments, self._apply, constant)

    def _apply(self, equation: Equation, inputs: list[_Marked]) -> list[_Marked]:
        if (called := _jaxprs.called_jaxpr(equation)) is not None:
            return self._walk(called, inputs)
        name, values = _jaxprs.name_of(equation), [each.value for each in inputs]
        if name == "cond":
            return self._all_branches(_jaxprs.branches_of(equation), inputs[0], inputs[1:])
        if name in _LOOK_UPS and any(index.dependence for index in inputs[1:]):
            self.table_size = max(self.table_size, jnp.size(values[0]))
        results = _jaxprs.evaluate(equation, values)
        dependence = max((each.dependence for each in inputs), default=_Dependence.NONE)
        self.has_roots |= name in _ROOTS and bool(inputs[0].dependence)
        if dependence and any(map(_is_real, values)):
            dependence = self._record(equation, inputs, results[0], dependence)
        return [_Marked(result, dependence) for result in results]

    def _all_branches(
        self, branches: Sequence[Jaxpr], index: _Marked, inputs: list[_Marked]
    ) -> list[_Marked]:
        """A `cond` as a selection, so that each point has the same list of switches."""
        by_branch, selected = [self._walk(branch, inputs) for branch in branches], []
        for cases in zip(*by_branch, strict=True):
            value = lax.select_n(index.value, *(case.value for case in cases))
            selected.append(_Marked(value, max(each.dependence for each in (index, *cases))))
        return selected

    def _record(
        self, equation: Equation, inputs: list[_Marked], result: Array, dependence: _Dependence
    ) -> _Dependence:
        """Record the switches of one operation, and say how its result depends."""
        name, values = _jaxprs.name_of(equation), [each.value for each in inputs]
        first, moving = values[0], [each.value for each in inputs if each.dependence]

        def add(side: Array, level: Array | None = None) -> None:
            self.switches.append(Switch(side, level, dependence == _Dependence.REPEATING))

        def add_kinks(*levels: Array) -> None:
            for level in levels:
                add(level > 0, level)

        if rounding := _switch_of_rounding(name, values, result):
            dependence, self.rounds_at_breaks = _Dependence.REPEATING, True
            add(*rounding)
        elif name in (*_COMPARISONS, *_EQUALITIES, "sign"):
            level = first if name == "sign" else first - values[1]
            add(result if name in _COMPARISONS else jnp.sign(level), level)
            self.rounds_at_breaks |= any(value is not self._argument for value in moving)
        elif name in ("max", "min", "clamp"):
            # The second operand against the first, and for `clamp` against the third too.
            add_kinks(*(values[1] - other for other in values[::2]))
        elif name == "abs":
            add_kinks(first)
        elif name in _RANKINGS and jnp.size(first) > MOST_RANKED_IN_PAIRS:
            add(*_switch_of_ranking(equation, first))
        elif name in _RANKINGS:
            add_kinks(*(one - other for one, other in combinations(first.ravel(), 2)))
        elif name in ("sin", "cos", "tan"):
            dependence = _Dependence.REPEATING
            add(jnp.floor(first / (np.pi / 2)))
        elif name in _CENTRED or (name == "mul" and len(moving) == len(values)):
            for value in moving:
                add(value < 0)
        elif name in ("while", "scan") or "callback" in name:
            self.is_opaque = True
        return dependence


def _is_real(value: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(value), jnp.floating))


def _switch_of_ranking(equation: Equation, ranked: Array) -> tuple[Array, Array]:
    """The side and the levels of an operation that ranks many numbers."""
    name = _jaxprs.name_of(equation)
    if name.startswith(("reduce", "arg")) and _jaxprs.output_types(equation)[0].size == 1:
        # Only the winner matters. Each rival has a level, and the winner's own is 0 all along.
        scores = ranked.ravel() if name.endswith("max") else -ranked.ravel()
        winner = jnp.argmax(scores)
        return winner, scores[winner] - scores
    order = jnp.argsort(ranked.ravel())
    return order, jnp.diff(ranked.ravel()[order])


def _switch_of_rounding(name: str, values: list[Any], result: Array) -> tuple[Array, Array] | None:
    """The side and the level of an operation that rounds. None for any other."""
    first = values[0]
    truncates = name == "convert_element_type" and result.dtype.kind in "iu"
    if name in ("floor", "ceil") or truncates:
        return result, first - jnp.round(first)
    if name == "round":
        return result, first - jnp.floor(first) - 0.5
    if name == "rem":
        quotient = first / values[1]
        whole_quotient = jnp.round((first - result) / values[1])
        return whole_quotient, quotient - jnp.round(quotient)
    return None
