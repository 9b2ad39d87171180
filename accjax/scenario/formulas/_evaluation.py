"""The value of an expression tree, in NumPy or in JAX.

Method: a tree-walking interpreter. Comparisons and `where` keep NaN in a branch that is not taken
out of the derivatives by the "double where" rule (JAX's FAQ, "Gradients contain NaN where using
where"). Neither library is imported until a value is asked for, so the command line starts fast.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from accjax.scenario.formulas._tree import COMPARISONS, CONNECTIVES, Operation, Tree, names_in

# Up to this exponent a whole power is multiplied out, which is faster and allows a negative base.
_MOST_MULTIPLICATIONS = 16

Read = Callable[[str], Any]


class _Interpreter:
    """`arrays` is NumPy or its like. `held` gives the same value without its derivatives."""

    def __init__(self, arrays: Any, held: Callable[[Any], Any] = lambda value: value) -> None:
        self._arrays, self._held = arrays, held

    def value(self, tree: Tree, read: Read) -> Any:
        if not isinstance(tree, Operation):
            return read(tree) if isinstance(tree, str) else tree
        if _is_condition(tree):
            return self._arrays.where(self._truth(tree, read), 1.0, 0.0)
        if tree.function == "where":
            return self._either(*tree.arguments, read=read)
        values = [self.value(argument, read) for argument in tree.arguments]
        if tree.function == "power" and _is_small_and_whole(tree.arguments[1]):
            values[1] = int(values[1])
        elif tree.function in ("power", "sqrt") and _may_be_flat(tree.arguments[0]):
            # In `sqrt(max(x, 0))`, an infinite slope times the flat side's 0 would be NaN.
            return self._flat_at_zero(tree.function, *values)
        function = getattr(self._arrays, tree.function)
        return function(*values) if len(values) == 1 else reduce(function, values)

    def _flat_at_zero(self, function: str, base: Any, *exponent: Any) -> Any:
        """A power or a square root whose derivatives are 0 where its base is."""
        apply, where, is_zero = getattr(self._arrays, function), self._arrays.where, base == 0
        at_zero = apply(0.0, *map(self._held, exponent))
        return where(is_zero, at_zero, apply(where(is_zero, 1.0, base), *exponent))

    def _truth(self, tree: Tree, read: Read) -> Any:
        if not (isinstance(tree, Operation) and _is_condition(tree)):
            return self._arrays.not_equal(self.value(tree, read), 0)
        of_part = self._truth if tree.function in CONNECTIVES else self.value
        parts = [of_part(argument, read) for argument in tree.arguments]
        return reduce(getattr(self._arrays, tree.function), parts)

    def _either(self, *arguments: Tree, read: Read) -> Any:
        """The branch that is not taken may be NaN, which must not leak into derivatives."""
        condition, first, second = arguments
        holds, where, held = self._truth(condition, read), self._arrays.where, self._held
        taken = {name: read(name) for name in sorted(names_in(first) | names_in(second))}
        return where(
            holds,
            self.value(first, lambda name: where(holds, taken[name], held(taken[name]))),
            self.value(second, lambda name: where(holds, held(taken[name]), taken[name])),
        )


def _is_condition(operation: Operation) -> bool:
    return operation.function in (*COMPARISONS, *CONNECTIVES)


def _may_be_flat(tree: Tree) -> bool:
    """Whether a switch can hold its value at 0 over a whole range."""
    if not isinstance(tree, Operation):
        return False
    is_switch = tree.function in ("maximum", "minimum", "where") or _is_condition(tree)
    return is_switch or any(map(_may_be_flat, tree.arguments))


def _is_small_and_whole(tree: Tree) -> bool:
    return isinstance(tree, float) and tree.is_integer() and abs(tree) <= _MOST_MULTIPLICATIONS


def in_numpy(tree: Tree, read: Read) -> Any:
    import numpy as np

    with np.errstate(all="ignore"):
        return _Interpreter(np).value(tree, read)


def in_jax(tree: Tree, read: Read) -> Any:
    import jax

    return _Interpreter(jax.numpy, jax.lax.stop_gradient).value(tree, read)
