"""Users' functions, known by what they trace to.

A function's identity says nothing of the globals, attributes and arrays that it reads, and every
cache of programs, JAX's included, would otherwise answer with their old values.
"""

import hashlib
import re
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax._errors import InputError
from accjax._jaxprs import expanded
from accjax.model._parameters import Parameters
from accjax.scenario import LAWS, Choices, Formula, Scenario, require_scenario

_ADDRESS = re.compile(r"0x[0-9a-fA-F]+")


@dataclass(frozen=True)
class KeyedLaw:
    """A user's function that equals another just when both trace to the same thing."""

    function: Callable[..., Array] = field(compare=False, repr=False)
    digest: str
    # Of what no trace can show, such as a callback. They hold in this process alone.
    addresses: tuple[str, ...]

    def __call__(self, *arguments: Any) -> Array:
        return self.function(*arguments)


def as_arrays(source: Parameters | Scenario) -> Parameters:
    """Parameters fit for `jit`: keyed laws, and leaves of JAX's current default float type."""
    p = source if isinstance(source, Parameters) else require_scenario(source).parameters
    numbers = {name: jnp.asarray(p.numbers[name], float) for name in p.choices.inputs}
    return Parameters(numbers, *keyed(p.choices))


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


def _traced_law(name: str, law: Callable[..., Array], arguments: tuple[Any, ...]) -> Any:
    """The law's jaxpr as of now, or an error that says what is wrong with it."""
    first = {"price": "price, ", "age": "t, "}.get(LAWS.get(name, ""), "")
    rule = f"{name} must be a JAX function ({first}parameters) that returns one number"
    try:
        # A new function, of which JAX has no trace yet.
        traced = jax.make_jaxpr(lambda *each: law(*each))(*arguments)
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise InputError(f"{rule}, but it raised {cause}") from error
    if [result.shape for result in traced.out_avals] != [()]:
        raise InputError(f"{rule}, but it returns {traced.out_avals}.")
    return traced


def _keyed_law(name: str, law: Callable[..., Array], arguments: tuple[Any, ...]) -> KeyedLaw:
    function = law.function if isinstance(law, KeyedLaw) else law
    words = list(_words(expanded(_traced_law(name, function, arguments))))
    if "custom_jvp_call" in words:
        # The rule for the derivative may read something that the value does not.
        slope = jax.make_jaxpr(lambda *each: jax.jvp(function, each, each))(*arguments)
        words += _words(expanded(slope))
    text = "\n".join(words)
    digest = hashlib.sha256(_ADDRESS.sub("", text).encode()).hexdigest()
    return KeyedLaw(function, digest, tuple(_ADDRESS.findall(text)))


def _words(closed: Any) -> Iterator[str]:
    """All that a jaxpr computes. Its printed form leaves out the arrays that it holds."""
    jaxpr = getattr(closed, "jaxpr", closed)
    numbers = {name: place for place, name in enumerate([*jaxpr.constvars, *jaxpr.invars])}

    def read(name: Any) -> str:
        return _constant(name.val) if hasattr(name, "val") else f"{numbers[name]} {name.aval}"

    yield from map(_constant, getattr(closed, "consts", ()))
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        yield from map(read, equation.invars)
        for key, value in sorted(equation.params.items()):
            for part in value if type(value) is tuple else (value,):
                if hasattr(part, "eqns"):
                    yield from ("(", *_words(part), ")")
                elif key != "name" and not equation.primitive.name.startswith("custom_"):
                    yield f"{key} {part!r}"
        for name in equation.outvars:
            numbers[name] = len(numbers)
    yield from map(read, jaxpr.outvars)


def _constant(value: Any) -> str:
    if isinstance(value, jax.core.Tracer):
        # Part of the user's own trace, so no other call can share the program.
        return uuid.uuid4().hex
    if isinstance(value, Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            value = jax.random.key_data(value)
    array = np.asarray(value)
    return f"{array.dtype} {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"
