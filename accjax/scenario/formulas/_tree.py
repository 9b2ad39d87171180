"""The expression tree that a formula is parsed into."""

from typing import NamedTuple

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


class Operation(NamedTuple):
    """A function under its name in NumPy, and its arguments."""

    function: str
    arguments: tuple["Tree", ...]


# A number, a name, or an operation.
Tree = float | str | Operation


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, Operation):
        return set().union(*map(names_in, tree.arguments))
    return {tree} if isinstance(tree, str) else set()
