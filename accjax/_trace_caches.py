"""JAX's caches of traces: how to get past them, and how to keep them from growing without end.

JAX caches the trace of a function that is given to `jit`, `cond`, `scan`, `checkpoint` and the
like. The key is the function's identity, the types of its arguments and JAX's settings, and an
entry lasts as long as its function does.
"""

import gc
import threading
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import jax

# Emptying the caches takes as long as a few compilations of a small program lose by it. These many
# uses hold some tens of megabytes.
PROGRAMS_BETWEEN_CLEARINGS = 8
SCOPES_BETWEEN_CLEARINGS = 64

# A setting of our own, which JAX includes in the key of each cache.
_scope = jax.make_user_context(None)


def trace_scope(key: Hashable) -> AbstractContextManager[None]:
    """Within it, JAX reuses only traces that were made under the same key. None is the usual."""
    return _scope(key)  # type: ignore[no-any-return]


class _Clearing:
    """Empties the caches of the jitted functions of some packages, after so many uses.

    The user's own functions, and what they have compiled, are never touched.
    """

    def __init__(self, packages: tuple[str, ...], interval: int) -> None:
        self.packages, self.interval = packages, interval
        self.uses = 0

    def clear_if_due(self) -> None:
        if self.uses < self.interval:
            return
        self.uses = 0
        jitted: type[Any] = type(jax.jit(abs))
        for function in [each for each in gc.get_objects() if type(each) is jitted]:
            if str(getattr(function, "__module__", "")).startswith(self.packages):
                function.clear_cache()


_OF_OUR_FUNCTIONS = _Clearing(("accjax.model.", "accjax.solver."), PROGRAMS_BETWEEN_CLEARINGS)
_OF_JAX_NUMPY = _Clearing(("jax.",), SCOPES_BETWEEN_CLEARINGS)
# A thread's identity for each trace that is under way.
_tracing: list[int] = []


@contextmanager
def _using(clearing: _Clearing) -> Iterator[None]:
    # A trace that lost its functions half-way would hold two copies of each.
    if not _tracing:
        clearing.clear_if_due()
    clearing.uses += 1
    _tracing.append(threading.get_ident())
    try:
        yield
    finally:
        _tracing.remove(threading.get_ident())


def tracing_a_program() -> AbstractContextManager[None]:
    """Enter this to trace a whole program, so that the traces of earlier ones are dropped."""
    return _using(_OF_OUR_FUNCTIONS)


@contextmanager
def without_cached_traces() -> Iterator[None]:
    """Within it, JAX traces every function anew."""
    with _using(_OF_JAX_NUMPY), trace_scope(object()):
        yield
