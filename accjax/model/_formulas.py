"""Formulas in JAX."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from accjax.model._parameters import Parameters
from accjax.scenario import LAWS, Arithmetic, Formula, after_formulas

_IN_JAX = Arithmetic(jnp, lax.stop_gradient)


def formula_value(formula: Formula, *arguments: Any) -> Any:
    """Of (price, p) or (age, p) for a law, and of p alone for a parameter."""
    p, argument = arguments[-1], LAWS.get(formula.target)
    return _IN_JAX.value(formula.tree, lambda name: arguments[0] if name == argument else p[name])


def applied(p: Parameters) -> Parameters:
    """The parameters that the model sees: each formula's result in place of the given value."""
    choices = p.choices
    if not choices.formulas:
        return p

    def value_of(formula: Any) -> Array:
        return jnp.asarray(formula(p), jnp.result_type(p.unit_cost))

    numbers = after_formulas(p.numbers, choices, value_of, jnp.where)
    return Parameters(numbers, *choices._replace(formulas=()))
