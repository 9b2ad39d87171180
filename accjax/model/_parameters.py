"""A scenario as a pytree: the numbers in use are leaves, and the choices are static."""

from collections.abc import Callable, Iterable, Mapping
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from accjax._jaxprs import arguments_read, trace
from accjax.scenario import (
    FREE_PRICE,
    LAWS,
    OPTIONAL_FIELDS,
    Choices,
    Scenario,
    choices_in,
    default_number,
    in_own_units,
    number_in,
    numeric_name,
)


@jax.tree_util.register_pytree_with_keys_class
class Parameters:
    """The argument of the pure functions. Get one from `Scenario.parameters`.

    Each parameter is an attribute, your own too. Nothing is checked, so values may be traced.
    A `fixed_price` of 0 means that the price is chosen. `name in p` says whether a parameter is
    in use. One that is not reads as its default.
    """

    def __init__(self, numbers: Mapping[str, Any], *choices: Any, **named: Any) -> None:
        self.numbers, self.choices = numbers, Choices(*choices, **named)
        self.demand, self.deterioration = self.choices.demand, self.choices.deterioration
        self.formulation, self.freshness = self.choices.formulation, self.choices.freshness
        self.shortages, self.choose = self.choices.shortages, self.choices.choose

    def __getattr__(self, name: str) -> Array:
        # An object that is being copied or unpickled has no choices yet.
        if "choices" not in vars(self) or not (name in self or name in OPTIONAL_FIELDS):
            raise AttributeError(f"There is no parameter {name!r}.")
        return self[name]

    def __getitem__(self, name: str) -> Array:
        return number_in(self.numbers, name)  # type: ignore[no-any-return]

    def __contains__(self, name: str) -> bool:
        return name in self.choices.inputs

    @property
    def cash_share(self) -> Array:
        return self["cash_share"]

    def replace(self, /, **changes: Any) -> "Parameters":
        """A copy with some numbers changed."""
        numbers = {numeric_name(name, self.choices.own): value for name, value in changes.items()}
        numbers = {name: without_unit(name, value) for name, value in numbers.items()}
        for name in [name for name, value in numbers.items() if value is None]:
            if name == "fixed_price" or name in OPTIONAL_FIELDS:
                numbers[name] = FREE_PRICE if name == "fixed_price" else default_number(name)
        return Parameters({**self.numbers, **numbers}, *self.choices.using(numbers))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Array]], Choices]:
        key = jax.tree_util.GetAttrKey
        return [(key(name), self.numbers[name]) for name in self.choices.inputs], self.choices

    @classmethod
    def tree_unflatten(cls, choices: Choices, leaves: Iterable[Any]) -> "Parameters":
        return cls(dict(zip(choices.inputs, leaves, strict=True)), *choices)

    def __repr__(self) -> str:
        return f"Parameters({dict(self.numbers)}, {self.choices})"


def without_unit(name: str, value: Any) -> Any:
    """A value that states its unit as plain numbers, and any other as it is."""
    if isinstance(value, Array | float | int | None):
        return value
    numbers = in_own_units(name, value)
    return value if numbers is None else numbers


def choices_of(source: Parameters | Scenario) -> Choices:
    return source.choices if isinstance(source, Parameters) else choices_in(source)


def has_own_laws(choices: Choices) -> bool:
    return any(callable(getattr(choices, name)) for name in LAWS)


def broadcasting(of_scalars: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function of scalars to arguments, and parameters, that broadcast."""
    leaves, tree = jax.tree.flatten(arguments)
    return jnp.vectorize(lambda *each: of_scalars(*jax.tree.unflatten(tree, each)))(*leaves)


def names_read(law: Callable[[Array, Parameters], Array], p: Parameters) -> list[str]:
    """The parameters that a law reads."""
    is_read = arguments_read(trace(law, p.unit_cost, p)[0])[1:]
    return list(compress(p.choices.inputs, is_read))


def price_is_free(p: Parameters) -> Array:
    return p.fixed_price == FREE_PRICE
