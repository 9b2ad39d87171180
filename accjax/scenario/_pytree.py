"""A scenario as a pytree: the numbers in use are leaves, and the choices are static.

It needs JAX, so it loads only when it is asked for.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
from jax import Array

from accjax.scenario._choices import Choices, default_number, number_in
from accjax.scenario._rules import FREE_PRICE
from accjax.scenario._table import OPTIONAL_FIELDS, numeric_name
from accjax.scenario.units._typed import read_values


@jax.tree_util.register_pytree_with_keys_class
class Parameters:
    """The argument of the pure functions. Get one from `Scenario.parameters`.

    Each parameter is an attribute, your own too. Nothing is checked, so values may be traced.
    A `fixed_price` of 0 means that the price is chosen. `name in p` says whether a parameter is
    in use. One that is not reads as its default.

    Example:
        >>> import accjax
        >>> p = accjax.example(1).parameters
        >>> p.unit_cost, "max_price" in p
        (30.0, False)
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
        """A copy with some numbers changed.

        Returns:
            New `Parameters`.

        Example:
            >>> import accjax
            >>> accjax.example(1).parameters.replace(unit_cost=25.0).unit_cost
            25.0
        """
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
    numbers = read_values(name, value)
    return value if numbers is None else numbers
