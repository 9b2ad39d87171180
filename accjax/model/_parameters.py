"""What the equations ask of a scenario's `Parameters`."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from accjax._jaxprs import arguments_read, trace
from accjax.scenario import (
    FREE_PRICE,
    LAWS,
    Choices,
    Scenario,
    choices_in,
)
from accjax.scenario import Parameters as Parameters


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
