"""An objective that is a JAX function, whose one argument has the model's names as attributes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import jax
from jax import Array

from accjax._errors import InputError, unknown
from accjax._fingerprints import keyed_function
from accjax.scenario import ModelStructure


@jax.tree_util.register_pytree_node_class
class Attributes:
    """The argument of the function. It has no public names of its own to stand in the way."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_") or name == "tree_flatten":
            return super().__getattribute__(name)
        if name not in self._values:
            raise AttributeError(str(unknown("name", name, self._values)))
        return self._values[name]

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return list(self._values.values()), tuple(self._values)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: Iterable[Any]) -> "Attributes":
        return cls(dict(zip(names, values, strict=True)))


def keyed_structure(structure: ModelStructure) -> ModelStructure:
    """The structure with a function for its objective known by what that computes now."""
    if not callable(structure.objective):
        return structure
    decisions = [decision.name for decision in structure.decisions]
    example = Attributes(dict.fromkeys([*structure.parameters, *decisions, *structure.values], 1.0))
    return replace(structure, objective=_checked_and_keyed(structure.objective, example))


def _checked_and_keyed(function: Callable[[Any], Array], example: Attributes) -> Any:
    rule = "The objective must be a JAX function of one argument that returns one number"
    try:
        with jax.enable_x64(True):
            keyed = keyed_function(function, example)
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise InputError(f"{rule}, but it raised {cause}") from error
    if keyed.shapes != ((),):
        raise InputError(f"{rule}, but it returns values of the shapes {list(keyed.shapes)}.")
    return keyed
