"""The settings of JAX that accjax is written for, whatever the user's own are."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from accjax._jaxprs import outside_any_trace
from accjax._trace_caches import trace_scope


@contextmanager
def standard_settings() -> Iterator[None]:
    """JAX's defaults, in this thread. The precision, and any trace under way, stay as they are.

    A search passes through NaN and infinity on purpose, and would take hours without `jit`.
    """
    with (
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.no_tracing(False),
        jax.check_tracer_leaks(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
    ):
        yield


@contextmanager
def isolated(dtype: str) -> Iterator[None]:
    """The same in this precision, and apart from any trace: a law may itself call `solve`."""
    is_double = dtype == "float64"
    with jax.enable_x64(is_double), standard_settings(), outside_any_trace(), trace_scope(None):
        yield
