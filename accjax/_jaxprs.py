"""The unstable parts of JAX: above all jaxprs, the traces that it makes of functions.

JAX changes these structures between its releases, so no other module looks inside them. `walk` is
the one interpreter. What a variable holds during a walk is up to the caller: an array, a line of
text, or a value of the compiler.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
from jax.experimental import serialize_executable
from jax.extend.core import Literal
from jax.interpreters import partial_eval

# Open or closed. JAX's classes for these have no stable type annotations.
Jaxpr = Any
Equation = Any
# The shape and type of an array, in the attributes `shape`, `ndim`, `size` and `dtype`.
ArrayType = Any
Held = TypeVar("Held")

# Primitives that only call the one jaxpr that they hold.
_CALLS = frozenset(
    [
        "jit",
        "closed_call",
        "core_call",
        "custom_jvp_call",
        "custom_vjp_call",
        "checkpoint",
        "remat2",
    ]
)


def trace(function: Callable[..., Any], *arguments: Any) -> tuple[Jaxpr, Any]:
    """The function's jaxpr in JAX's basic primitives, and the shapes of its results."""
    # JAX caches a trace by the function's identity, so the function is wrapped in a new one.
    jaxpr, shapes = jax.make_jaxpr(lambda *each: function(*each), return_shape=True)(*arguments)
    return expanded(jaxpr), shapes


def expanded(jaxpr: Jaxpr) -> Jaxpr:
    """Newer JAX keeps `searchsorted`, `einsum` and others whole, which hides what they do."""
    expand = getattr(partial_eval, "lower_jaxpr2", None)
    return expand(jaxpr) if expand and jaxpr.is_high else jaxpr


def walk(
    jaxpr: Jaxpr,
    arguments: Sequence[Held],
    apply: Callable[[Equation, list[Held]], Sequence[Held]],
    constant: Callable[[Any, ArrayType], Held],
    literal: Callable[[Any, ArrayType], Held] | None = None,
) -> list[Held]:
    """Interpret a jaxpr, one equation after another, and give its results.

    `apply(equation, inputs)` gives an equation's results, and must walk any inner jaxpr itself.
    `constant(value, type)` stands for an array that the jaxpr closes over. It also stands for a
    number that is written into an equation, unless `literal` is given for those.
    """
    body, literal = _open(jaxpr), literal or constant
    known = dict(zip(body.invars, arguments, strict=True))
    for variable, value in zip(body.constvars, constants_of(jaxpr), strict=True):
        known[variable] = constant(value, variable.aval)

    def read(atom: Any) -> Held:
        return literal(atom.val, atom.aval) if isinstance(atom, Literal) else known[atom]

    for equation in body.eqns:
        results = apply(equation, [read(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in body.outvars]


def _open(jaxpr: Jaxpr) -> Any:
    return getattr(jaxpr, "jaxpr", jaxpr)


def constants_of(jaxpr: Jaxpr) -> Sequence[Any]:
    return getattr(jaxpr, "consts", ())


def argument_types(jaxpr: Jaxpr) -> list[ArrayType]:
    return [variable.aval for variable in _open(jaxpr).invars]


def result_types(jaxpr: Jaxpr) -> list[ArrayType]:
    return [atom.aval for atom in _open(jaxpr).outvars]


def equations_of(jaxpr: Jaxpr) -> Sequence[Equation]:
    return _open(jaxpr).eqns  # type: ignore[no-any-return]


def all_equations(jaxpr: Jaxpr) -> Iterator[Equation]:
    """Those of inner jaxprs too, at any depth."""
    for equation in equations_of(jaxpr):
        yield equation
        for inner in inner_jaxprs(equation):
            yield from all_equations(inner)


def arguments_read(jaxpr: Jaxpr) -> list[bool]:
    """For each argument, whether an equation takes it or it is a result."""
    body = _open(jaxpr)
    inputs = [atom for equation in body.eqns for atom in equation.invars]
    read = {id(atom) for atom in [*inputs, *body.outvars]}
    return [id(variable) in read for variable in body.invars]


def returns_second_argument(jaxpr: Jaxpr) -> bool:
    body = _open(jaxpr)
    return bool(body.outvars == body.invars[1:])


def name_of(equation: Equation) -> str:
    """The name of its primitive, such as "add" or "scan"."""
    return equation.primitive.name  # type: ignore[no-any-return]


def parameters_of(equation: Equation) -> dict[str, Any]:
    """Its primitive's static parameters, such as the axes of a sum."""
    return equation.params  # type: ignore[no-any-return]


def output_types(equation: Equation) -> list[ArrayType]:
    return [variable.aval for variable in equation.outvars]


def has_many_results(equation: Equation) -> bool:
    """Whether its primitive gives a list of arrays, even a list of one."""
    return bool(equation.primitive.multiple_results)


def is_jaxpr(parameter: object) -> bool:
    return hasattr(parameter, "eqns")


def inner_jaxprs(equation: Equation) -> Iterator[Jaxpr]:
    for parameter in equation.params.values():
        candidates = parameter if type(parameter) is tuple else (parameter,)
        yield from filter(is_jaxpr, candidates)


def called_jaxpr(equation: Equation) -> Jaxpr | None:
    """What the equation calls, if it is a `jit` or another plain call."""
    if name_of(equation) not in _CALLS:
        return None
    (inner,) = inner_jaxprs(equation)
    return inner


def branches_of(equation: Equation) -> Sequence[Jaxpr]:
    """Of a `cond`, whose first input is the number of the branch to take."""
    return equation.params["branches"]  # type: ignore[no-any-return]


class WhileLoop(NamedTuple):
    """The parts of a `while`. Its test and its body each take their constants, then the state."""

    test: Jaxpr
    body: Jaxpr
    # Which of the equation's inputs these are.
    test_constants: slice
    body_constants: slice
    state: slice


def while_loop_of(equation: Equation) -> WhileLoop:
    parameters = equation.params
    first = parameters["cond_nconsts"]
    second = first + parameters["body_nconsts"]
    inputs = slice(first), slice(first, second), slice(second, None)
    return WhileLoop(parameters["cond_jaxpr"], parameters["body_jaxpr"], *inputs)


class ScanLoop(NamedTuple):
    """The parts of a `scan`. Its body gives the next state, and then one row of each stack."""

    body: Jaxpr
    length: int
    reverse: bool
    is_unrolled: bool
    # Which of the equation's inputs these are.
    constants: slice
    state: slice
    scanned: slice

    @property
    def state_count(self) -> int:
        return int(self.state.stop - self.state.start)


def scan_loop_of(equation: Equation) -> ScanLoop:
    body, length, unroll = (equation.params[name] for name in ("jaxpr", "length", "unroll"))
    # JAX's versions state the counts in different ways, so they are read from the shapes: what is
    # scanned over, or stacked, has one more axis outside the body than inside.
    inputs = zip(equation.invars, argument_types(body), strict=True)
    scanned = sum(outer.aval.ndim > inner.ndim for outer, inner in inputs)
    outputs = zip(output_types(equation), result_types(body), strict=True)
    carried = sum(outer.ndim == inner.ndim for outer, inner in outputs)
    fixed = len(equation.invars) - scanned - carried
    return ScanLoop(
        body,
        int(length),
        bool(equation.params["reverse"]),
        unroll == 0 or unroll >= length,
        slice(fixed),
        slice(fixed, fixed + carried),
        slice(fixed + carried, None),
    )


def evaluate(equation: Equation, inputs: Sequence[Any]) -> list[Any]:
    """Apply the equation's primitive to JAX's arrays or tracers."""
    primitive = equation.primitive
    results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    return list(results) if has_many_results(equation) else [results]


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def outside_any_trace() -> Any:
    """A context in which JAX computes at once, even if a caller is being traced."""
    return jax.core.eval_context()


def serialized(executable: Any) -> Any:
    """A program that XLA has compiled, as something that can be pickled."""
    return serialize_executable.serialize(executable)


def deserialized(parts: Any, device: Any) -> Any:
    code, inputs, outputs = parts
    return serialize_executable.deserialize_and_load(
        code, inputs, outputs, backend=device.client, execution_devices=[device]
    )
