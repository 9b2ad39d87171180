"""The parameters after their formulas."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from accjax.model._parameters import Parameters
from accjax.scenario import after_formulas


def applied(p: Parameters) -> Parameters:
    """The parameters that the model sees: each formula's result in place of the given value."""
    choices = p.choices
    if not choices.formulas:
        return p

    def value_of(formula: Any) -> Array:
        return jnp.asarray(formula(p), jnp.result_type(p.unit_cost))

    numbers = after_formulas(p.numbers, choices, value_of, jnp.where)
    return Parameters(numbers, *choices._replace(formulas=()))
