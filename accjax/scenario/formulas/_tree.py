"""The expression tree that a formula is parsed into."""

import math
from typing import NamedTuple

CONSTANTS = {"inf": math.inf, "pi": math.pi}
COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")

CONNECTIVES = ("logical_and", "logical_or")
# The calculus of a model. Its arguments are an expression, a variable's name, and two ends.
OVER_A_RANGE = ("integral", "sum", "root")
# The call of a model's own function. Its arguments are that function's name, and then the values.
CALL = "call"


class Operation(NamedTuple):
    """The name of a NumPy function, or one of the names defined above, and its arguments."""

    function: str
    arguments: tuple["Tree", ...]


# A number, a name, or an operation.
Tree = float | str | Operation


def names_in(tree: Tree) -> set[str]:
    """Every name that is written, also that of a bound variable or of a model's function."""
    if isinstance(tree, Operation):
        return set().union(*map(names_in, tree.arguments))
    return {tree} if isinstance(tree, str) else set()
