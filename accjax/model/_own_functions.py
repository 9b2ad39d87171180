"""The user's own functions in a scenario, as keys of the caches of programs.

Each is traced at every call, and replaced by a `KeyedFunction`, which compares by a hash of its
trace. `accjax._fingerprints` has the method.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from accjax._errors import InputError
from accjax._fingerprints import (
    KeyedFunction,
    explaining_custom_vjp,
    keyed_function,
    scope_of_rules,
)
from accjax._jaxprs import Jaxpr
from accjax._trace_caches import tracing_a_program
from accjax.model._parameters import Parameters
from accjax.scenario import LAWS, Choices, Formula, Scenario, refuse_random_demand, require_scenario

KeyedLaw = KeyedFunction
Result = TypeVar("Result")
# Each compiled function holds some tens of megabytes, and takes seconds to compile again.
MOST_JITTED = 32


def as_arrays(source: Parameters | Scenario) -> Parameters:
    """Parameters fit for `jit`: keyed laws, and leaves of JAX's current default float type."""
    p = source if isinstance(source, Parameters) else require_scenario(source).parameters
    refuse_random_demand(p.choices)
    numbers = {name: jnp.asarray(p.numbers[name], float) for name in p.choices.inputs}
    return Parameters(numbers, *keyed(p.choices))


def jitted_by_choices(function: Callable[..., Result]) -> Callable[..., Result]:
    """A public JAX function of `(parameters, *arguments)`, compiled for each set of choices.

    With one `jit` for all, JAX would keep every program for as long as the process runs.
    """

    @lru_cache(maxsize=MOST_JITTED)
    def jitted(_: Choices) -> Callable[..., Result]:
        def traced(p: Parameters, *arguments: Any) -> Result:
            with tracing_a_program():
                return function(p, *arguments)

        traced.__name__, traced.__module__ = function.__name__, "accjax"
        return jax.jit(traced)

    def call(p: Parameters, *arguments: Any) -> Result:
        with scope_of_rules(p.choices.functions.values()), explaining_custom_vjp():
            return jitted(p.choices)(p, *arguments)

    return call


def keyed(choices: Choices) -> Choices:
    """The same choices, with each of the user's functions known by what it traces to now."""
    own = _over_functions(choices, _keyed_law)
    formulas = tuple((name, own.get(name, formula)) for name, formula in choices.formulas)
    return choices._replace(formulas=formulas, **{name: own[name] for name in LAWS if name in own})


def is_keyed(choices: Choices) -> bool:
    return all(isinstance(law, KeyedLaw | Formula) for law in choices.functions.values())


def trace_own_laws(choices: Choices) -> dict[str, Any]:
    """Each of the user's functions as a jaxpr."""
    return _over_functions(choices, _traced_law)


def _over_functions(choices: Choices, action: Callable[..., Any]) -> dict[str, Any]:
    """A formula is known by its text, and needs no trace."""
    p = Parameters(dict.fromkeys(choices.inputs, 1.0), *choices)
    return {
        name: action(name, function, (1.0, p) if name in LAWS else (p,))
        for name, function in choices.functions.items()
        if not isinstance(function, Formula)
    }


def _rule_for(name: str) -> str:
    first = {"price": "price, ", "age": "t, "}.get(LAWS.get(name, ""), "")
    return f"{name} must be a JAX function ({first}parameters) that returns one number"


@contextmanager
def _explaining_errors(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        cause = f"{type(error).__name__}: {first_line}"
        raise InputError(f"{_rule_for(name)}, but it raised {cause}") from error


def _keyed_law(name: str, law: Callable[..., Array], arguments: tuple[Any, ...]) -> KeyedLaw:
    """The law as of now, or an error that says what is wrong with it."""
    with _explaining_errors(name):
        keyed_law = keyed_function(law, *arguments)
    if keyed_law.shapes != ((),):
        shapes = ", ".join(map(str, keyed_law.shapes))
        found = f"arrays of shape {shapes}" if shapes else "nothing"
        raise InputError(f"{_rule_for(name)}, but it returns {found}.")
    return keyed_law


def _traced_law(name: str, law: Callable[..., Array], arguments: tuple[Any, ...]) -> Jaxpr:
    keyed_law = _keyed_law(name, law, arguments)
    # Stores record this jaxpr's text. The lambda is a function of which JAX has no trace yet.
    return jax.make_jaxpr(lambda *each: keyed_law(*each))(*arguments)
