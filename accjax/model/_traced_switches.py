"""The switches of a user's JAX function, found in its trace, and the function with them held.

The trace is interpreted once more, with each comparison, `max`, `floor` and the like that the
decisions reach replaced by its side. Calls, branches and short loops are looked into. What a
`while_loop`, a long `scan` or a sort hides stays as it is, and the search cannot see it.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax import _jaxprs
from accjax._jaxprs import Equation, Jaxpr
from accjax.model._nonlinear_program import Operands, Switch, SwitchKind, side_of

# Each switch is a constraint of every local search, so those past this many are left unlisted.
MOST_SWITCHES = 64
LONGEST_UNROLLED = 16

_COMPARISONS: dict[str, SwitchKind] = {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "lt_to": "<",
    "le_to": "<=",
}
_KINKS = ("max", "min", "clamp", "abs")

HeldFunction = Callable[..., tuple[Any, tuple[Operands, ...]]]


class _Value(NamedTuple):
    array: Any
    moves: bool  # whether it varies with the decisions within a case


def _is_real(array: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(array), jnp.floating))


def _keeps_own_derivative(equation: Equation, inner: Jaxpr) -> bool:
    """A derivative's rule is dropped only from a plain formula with a kink, such as `relu`."""
    if _jaxprs.name_of(equation) != "custom_jvp_call":
        return False
    names = {_jaxprs.name_of(each) for each in _jaxprs.all_equations(inner)}
    return names.isdisjoint(_KINKS) or not names.isdisjoint(("while", "scan", "stop_gradient"))


class _Holder:
    """One walk through a trace, which takes a side from `case` for each switch that it meets."""

    def __init__(self, case: Iterator[Array]) -> None:
        self.case = case
        self.switches: list[Switch] = []
        self.operands: list[Operands] = []

    def run(self, jaxpr: Jaxpr, arguments: Sequence[_Value]) -> list[_Value]:
        return _jaxprs.walk(jaxpr, arguments, self._apply, lambda array, _: _Value(array, False))

    def _apply(self, equation: Equation, inputs: list[_Value]) -> list[_Value]:
        name, arrays = _jaxprs.name_of(equation), [each.array for each in inputs]
        moves = any(each.moves for each in inputs)
        if moves:
            inner = _jaxprs.called_jaxpr(equation)
            if inner is not None and not _keeps_own_derivative(equation, inner):
                return self.run(inner, inputs)
            if name == "cond":
                return self._branches(equation, inputs)
            if name == "scan" and 0 < _jaxprs.scan_loop_of(equation).length <= LONGEST_UNROLLED:
                return self._unrolled(_jaxprs.scan_loop_of(equation), inputs)
            if (held := self._held(equation, arrays)) is not None:
                return [held]
        results = _jaxprs.evaluate(equation, arrays)
        return [_Value(result, moves and _is_real(result)) for result in results]

    def _branches(self, equation: Equation, inputs: list[_Value]) -> list[_Value]:
        branches = [self.run(branch, inputs[1:]) for branch in _jaxprs.branches_of(equation)]
        return [
            _Value(
                lax.select_n(inputs[0].array, *(each.array for each in results)),
                any(each.moves for each in results),
            )
            for results in zip(*branches, strict=True)
        ]

    def _unrolled(self, loop: _jaxprs.ScanLoop, inputs: list[_Value]) -> list[_Value]:
        order = slice(None, None, -1 if loop.reverse else 1)
        state, rows = inputs[loop.state], []
        for turn in range(loop.length)[order]:
            taken = [_Value(each.array[turn], each.moves) for each in inputs[loop.scanned]]
            results = self.run(loop.body, [*inputs[loop.constants], *state, *taken])
            state = results[: loop.state_count]
            rows.append(results[loop.state_count :])
        stacks = [
            _Value(jnp.stack([each.array for each in column]), any(each.moves for each in column))
            for column in zip(*rows[order], strict=True)
        ]
        return state + stacks

    def _held(self, equation: Equation, arrays: list[Any]) -> _Value | None:
        """The result of an operation that is a switch, or None for any other."""
        name, options, first = _jaxprs.name_of(equation), _jaxprs.parameters_of(equation), arrays[0]
        match name:
            case _ if name in _COMPARISONS:
                return _Value(self._is_true(_COMPARISONS[name], *arrays), False)
            case "max" | "min":
                return _Value(self._extreme(name, *arrays), True)
            case "reduce_max" | "reduce_min":
                axes = options["axes"]
                leading = jnp.moveaxis(first, axes, range(len(axes)))
                terms = leading.reshape(-1, *leading.shape[len(axes) :])
                return _Value(reduce(lambda a, b: self._extreme(name[-3:], a, b), terms), True)
            case "clamp":
                above_low = self._extreme("max", arrays[1], first)
                return _Value(self._extreme("min", above_low, arrays[2]), True)
            case "abs":
                is_positive = self._is_true(">=", first, 0.0, "abs")
                return _Value(jnp.where(is_positive, first, -first), True)
            case "sign":
                above, below = self._is_true(">", first, 0.0), self._is_true("<", first, 0.0)
                return _Value(above.astype(first.dtype) - below.astype(first.dtype), False)
            case "floor":
                return _Value(self._sides("floor", first, 0.0, name), False)
            case "ceil":
                return _Value(self._sides("ceil", first, 0.0, name), False)
            case "round":
                to_even = options["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
                return _Value(self._rounded(first, to_even), False)
            case "rem":
                return _Value(first - arrays[1] * self._truncated(first / arrays[1]), True)
            case "convert_element_type" if jnp.issubdtype(options["new_dtype"], jnp.integer):
                return _Value(self._truncated(first).astype(options["new_dtype"]), False)
        return None

    def _sides(self, kind: SwitchKind, left: Any, right: Any, what: str) -> Array:
        left, right = jnp.broadcast_arrays(left, right)
        if len(self.switches) + left.size > MOST_SWITCHES:
            return side_of(kind, Operands(left, right))
        sides = []
        for operands in map(Operands, left.ravel(), right.ravel()):
            name = f"switch {len(self.switches) + 1} ({what})"
            is_rounding = kind in ("floor", "ceil")
            words = (name, name) if is_rounding else (f"{name} is false", f"{name} is true")
            self.switches.append(Switch(kind, words, may_jump=what not in _KINKS))
            self.operands.append(operands)
            sides.append(side_of(kind, operands, next(self.case)))
        return jnp.array(sides).reshape(left.shape).astype(left.dtype)

    def _is_true(self, kind: SwitchKind, left: Any, right: Any, what: str = "") -> Array:
        return self._sides(kind, left, right, what or f"a {kind} b") > 0

    def _extreme(self, name: str, a: Array, b: Array) -> Array:
        takes_first = self._is_true(">=" if name == "max" else "<=", a, b, name)
        # As in JAX, the result has no value if either argument has none.
        return jnp.where((a != a) | (b != b), np.nan, jnp.where(takes_first, a, b))

    def _truncated(self, x: Array) -> Array:
        """Rounded towards 0."""
        is_positive = self._is_true(">=", x, 0.0)
        size = self._sides("floor", jnp.where(is_positive, x, -x), 0.0, "floor")
        return jnp.where(is_positive, size, -size)

    def _rounded(self, x: Array, to_even: bool) -> Array:
        """Rounded to the nearest whole number. A half goes to an even one, or else away from 0."""
        up = self._sides("floor", x + 0.5, 0.0, "round")
        down = self._sides("ceil", x - 0.5, 0.0, "round")
        return jnp.where(up % 2 == 0 if to_even else up > 0, up, down)


def held_switches(
    function: Callable[..., Any], *examples: Any
) -> tuple[tuple[Switch, ...], HeldFunction]:
    """The switches that a function's first argument can flip, and the function with them held.

    The arguments may be pytrees, and `examples` give their shapes and types. The held function
    takes a case and then the arguments, and gives the result and each switch's operands.
    """
    jaxpr, shapes = _jaxprs.trace(function, *examples)
    moving_count = len(jax.tree.leaves(examples[0]))

    def run(holder: _Holder, arguments: Sequence[Any]) -> Any:
        leaves = enumerate(jax.tree.leaves(arguments))
        results = holder.run(jaxpr, [_Value(leaf, place < moving_count) for place, leaf in leaves])
        return jax.tree.unflatten(jax.tree.structure(shapes), [each.array for each in results])

    def held(case: Sequence[Array], *arguments: Any) -> tuple[Any, tuple[Operands, ...]]:
        holder = _Holder(iter(case))
        return run(holder, arguments), tuple(holder.operands)

    survey = _Holder(iter([jnp.asarray(np.nan)] * MOST_SWITCHES))
    jax.eval_shape(lambda *arguments: run(survey, arguments), *examples)
    return tuple(survey.switches), held
