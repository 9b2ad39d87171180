"""Users' functions, known by what they compute.

A function's identity says nothing of the globals, attributes and arrays that it reads. So it is
traced at each call, and a hash of the trace is its key in every cache of programs, JAX's included.

Invariant: two `KeyedFunction`s are equal only if they give the same values and derivatives, and
calling one gives what was hashed, not a trace that JAX cached earlier.
"""

import hashlib
import itertools
import os
import re
import sys
import sysconfig
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import jax
import numpy as np

from accjax import _jaxprs
from accjax._errors import InputError
from accjax._jaxprs import ArrayType, Equation, Jaxpr
from accjax._trace_caches import trace_scope, without_cached_traces

Function = Callable[..., Any]

# The derivatives of an optimum take derivatives of a law up to this order.
HIGHEST_ORDER = 3
# Forgetting that a function needs no second trace costs only that trace.
MOST_REMEMBERED = 1024
CUSTOM_VJP_ADVICE = (
    "Your function uses jax.custom_vjp, which gives only reverse-mode derivatives, and the search "
    "needs forward-mode ones. State its derivative with jax.custom_jvp instead."
)
_ADDRESS = re.compile(r"0x[0-9a-fA-F]+")
_JAX_FOLDER = f"{Path(jax.__file__).parent}{os.sep}"
_self_contained: set[tuple[object, tuple[str, ...]]] = set()


@dataclass(frozen=True)
class KeyedFunction:
    """A user's function that equals another just when both trace to the same thing."""

    function: Function = field(compare=False, repr=False)
    # Of the trace, and of the first derivative if a custom rule gives it. Stores record this.
    digest: str
    # Of what no trace can show, such as a callback. They hold in this process alone.
    addresses: tuple[str, ...]
    # Of the user's own rules for derivatives of every order. Empty if there is no such rule.
    rules: str = ""
    # Whether it hands functions of the user's to JAX, which caches their traces.
    calls_back: bool = field(default=False, compare=False, repr=False)
    # Of its results, flattened.
    shapes: tuple[tuple[int, ...], ...] = field(default=(), compare=False, repr=False)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with self.scope():
            return self.function(*arguments, **named)

    @property
    def key(self) -> Hashable:
        return self.digest, self.addresses, self.rules

    def scope(self) -> AbstractContextManager[None]:
        """Within it, JAX's cached traces of the function's parts are of what was hashed."""
        return trace_scope(self.key) if self.calls_back else nullcontext()


def keyed_function(function: Function, *arguments: Any) -> KeyedFunction:
    """The function as it traces now, for arguments like these."""
    if isinstance(function, KeyedFunction):
        function = function.function
    with trace_scope(None):
        jaxpr = _jaxprs.trace(function, *arguments)[0]
    # Tracing anew takes several times as long, so it is left out where it is known to add nothing.
    code = getattr(getattr(function, "func", function), "__code__", type(function))
    outline = code, tuple(map(_jaxprs.name_of, _jaxprs.all_equations(jaxpr)))
    if outline in _self_contained:
        with trace_scope(None):
            return _keyed(function, arguments, jaxpr, calls_back=False)
    with without_cached_traces():
        watch = _CallbackWatch()
        jaxpr = _jaxprs.trace(partial(watch.run, function), *arguments)[0]
        if not watch.calls_back:
            if len(_self_contained) >= MOST_REMEMBERED:
                _self_contained.clear()
            _self_contained.add(outline)
        return _keyed(function, arguments, jaxpr, watch.calls_back)


def scope_of_rules(functions: Iterable[object]) -> AbstractContextManager[None]:
    """Enter this around whatever differentiates these functions.

    JAX traces a `custom_jvp` rule when it first needs it, which may be after the function returned.
    """
    keys = tuple(each.key for each in functions if isinstance(each, KeyedFunction) and each.rules)
    return trace_scope(keys) if keys else nullcontext()


@contextmanager
def explaining_custom_vjp() -> Iterator[None]:
    """Turn JAX's refusal to differentiate such a function forwards into advice."""
    try:
        yield
    except (TypeError, NotImplementedError) as error:
        if re.search("custom_vjp|custom_lin", str(error)):
            raise InputError(CUSTOM_VJP_ADVICE) from error
        raise


class _CallbackWatch:
    """Finds out whether JAX calls code of the user's while a function runs.

    The trace cannot tell, since an inlined `jit` leaves no mark in it. Python's profiler can.
    """

    def __init__(self) -> None:
        # Another profiler must not be displaced, and it is always safe to assume a callback.
        self.calls_back = sys.getprofile() is not None
        self._python_folder = sysconfig.get_path("stdlib")

    def run(self, function: Function, *arguments: Any) -> Any:
        if self.calls_back:
            return function(*arguments)
        # This name keeps the callback alive. A garbage collection can run it, and so unset it, just
        # as Python is about to call it for another frame, and a freed one would crash the process.
        notice = self._notice
        sys.setprofile(notice)
        try:
            return function(*arguments)
        finally:
            sys.setprofile(None)

    def _notice(self, frame: FrameType, event: str, _: object) -> None:
        if event != "call" or not self._is_users(frame):
            return
        caller = frame.f_back
        while caller is not None and caller.f_code is not _CallbackWatch.run.__code__:
            if caller.f_code.co_filename.startswith(_JAX_FOLDER):
                self.calls_back = True
                sys.setprofile(None)
                return
            caller = caller.f_back

    def _is_users(self, frame: FrameType) -> bool:
        """Code of other libraries counts as the user's, except for those that JAX itself uses."""
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in ("jax", "jaxlib", "numpy", "ml_dtypes", "opt_einsum"):
            return False
        path = frame.f_code.co_filename
        if path.startswith(self._python_folder):
            return "-packages" in path
        # Python writes the methods of dataclasses and named tuples, and freezes some modules.
        return not (package.startswith("namedtuple_") or path.startswith("<frozen"))


def _keyed(
    function: Function, arguments: Sequence[Any], jaxpr: Jaxpr, calls_back: bool
) -> KeyedFunction:
    words, rule_words = _words(jaxpr), []
    if _custom_rules(jaxpr):
        # The rule for a derivative may read something that the value does not.
        derivatives = _derivatives(function, arguments, jaxpr)
        first = next(derivatives, [])
        words += first
        if calls_back:
            rule_words = [*first, *itertools.chain.from_iterable(derivatives)]
    addresses = tuple(_ADDRESS.findall("\n".join(words + rule_words)))
    rules = _digest(rule_words) if rule_words else ""
    shapes = tuple(result.shape for result in _jaxprs.result_types(jaxpr))
    return KeyedFunction(function, _digest(words), addresses, rules, calls_back, shapes)


def _digest(words: Sequence[str]) -> str:
    return hashlib.sha256(_ADDRESS.sub("", "\n".join(words)).encode()).hexdigest()


def _custom_rules(jaxpr: Jaxpr) -> list[Equation]:
    equations = _jaxprs.all_equations(jaxpr)
    return [equation for equation in equations if _jaxprs.name_of(equation) == "custom_jvp_call"]


def _derivatives(function: Function, arguments: Sequence[Any], jaxpr: Jaxpr) -> Iterator[list[str]]:
    """The words of the first derivative, and of higher ones while those bring further rules."""
    seen: set[str] = set()
    for _ in range(HIGHEST_ORDER):
        ruled = {_digest(_words(_jaxprs.called_jaxpr(each))) for each in _custom_rules(jaxpr)}
        if ruled <= seen:
            return
        seen |= ruled
        function = partial(_along_arguments, function)
        jaxpr = _jaxprs.trace(function, *arguments)[0]
        yield _words(jaxpr)


def _along_arguments(function: Function, *arguments: Any) -> Any:
    return jax.jvp(function, arguments, arguments)


def _words(jaxpr: Jaxpr) -> list[str]:
    """All that a jaxpr computes. Its printed form leaves out the arrays that it holds.

    Stores hold a digest of these words, so they must stay as they are.
    """
    words: list[str] = []
    constant_count, types = len(_jaxprs.constants_of(jaxpr)), _jaxprs.argument_types(jaxpr)
    constant_numbers, later_numbers = itertools.count(), itertools.count(constant_count)

    def variables(types: Sequence[ArrayType]) -> list[str]:
        return [f"{next(later_numbers)} {each}" for each in types]

    def constant(value: Any, array_type: ArrayType) -> str:
        words.append(_array_word(value))
        return f"{next(constant_numbers)} {array_type}"

    def apply(equation: Equation, inputs: list[str]) -> list[str]:
        name = _jaxprs.name_of(equation)
        words.extend([name, *inputs])
        for key, value in sorted(_jaxprs.parameters_of(equation).items()):
            for part in value if type(value) is tuple else (value,):
                if _jaxprs.is_jaxpr(part):
                    words.extend(["(", *_words(part), ")"])
                elif key != "name" and not name.startswith("custom_"):
                    words.append(f"{key} {part!r}")
        return variables(_jaxprs.output_types(equation))

    def literal(value: Any, _: ArrayType) -> str:
        return _array_word(value)

    results = _jaxprs.walk(jaxpr, variables(types), apply, constant, literal)
    return words + results


def _array_word(value: Any) -> str:
    if _jaxprs.is_traced(value):
        # Part of the user's own trace, so no other call can share the program.
        return uuid.uuid4().hex
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            value = jax.random.key_data(value)
    array = np.asarray(value)
    return f"{array.dtype} {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"
