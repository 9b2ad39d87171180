"""A scenario as a pytree: the numbers are leaves, and the three choices are static."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from accjax.scenario import FIELDS, FREE_PRICE, Law, Scenario, numeric_name

Choices = tuple[Law, Law, str]


@jax.tree_util.register_pytree_with_keys_class
class Parameters:
    """The argument of the pure functions. Get one from `Scenario.parameters`.

    Each parameter is an attribute. Nothing is checked, so values may be traced.
    A `fixed_price` of 0 means that the price is chosen.
    """

    def __init__(
        self, numbers: Mapping[str, Any], demand: Law, deterioration: Law, formulation: str
    ) -> None:
        self._numbers = numbers
        self.demand = demand
        self.deterioration = deterioration
        self.formulation = formulation

    def __getattr__(self, name: str) -> Array:
        if name not in FIELDS:
            raise AttributeError(f"There is no parameter {name!r}.")
        return self[name]

    def __getitem__(self, name: str) -> Array:
        return self._numbers[name]  # type: ignore[no-any-return]

    @property
    def cash_share(self) -> Array:
        return 1 - self.advance_share - self.credit_share

    def replace(self, **changes: Any) -> "Parameters":
        """A copy with some numbers changed."""
        numbers = {numeric_name(name): value for name, value in changes.items()}
        if numbers.get("fixed_price", FREE_PRICE) is None:
            numbers["fixed_price"] = FREE_PRICE
        return Parameters({**self._numbers, **numbers}, *choices_of(self))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Array]], Choices]:
        return [(jax.tree_util.GetAttrKey(name), self[name]) for name in FIELDS], choices_of(self)

    @classmethod
    def tree_unflatten(cls, choices: Choices, leaves: Iterable[Any]) -> "Parameters":
        return cls(dict(zip(FIELDS, leaves, strict=True)), *choices)

    def __repr__(self) -> str:
        return f"Parameters({dict(self._numbers)}, {', '.join(map(repr, choices_of(self)))})"


def choices_of(source: Parameters | Scenario) -> Choices:
    return source.demand, source.deterioration, source.formulation


def has_own_laws(choices: Choices) -> bool:
    return any(map(callable, choices))


def broadcasting(of_scalars: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function of scalars to arguments, and parameters, that broadcast."""
    leaves, tree = jax.tree.flatten(arguments)
    return jnp.vectorize(lambda *each: of_scalars(*jax.tree.unflatten(tree, each)))(*leaves)


def names_read(law: Callable[[Array, Parameters], Array], p: Parameters) -> list[str]:
    """The parameters that a law reads."""
    jaxpr = jax.make_jaxpr(lambda at, p: law(at, p))(p.unit_cost, p).jaxpr
    inputs = [variable for equation in jaxpr.eqns for variable in equation.invars]
    read = set(map(id, [*inputs, *jaxpr.outvars]))
    return [name for name, each in zip(FIELDS, jaxpr.invars[1:], strict=True) if id(each) in read]


def price_is_free(p: Parameters) -> Array:
    return p.fixed_price == FREE_PRICE
