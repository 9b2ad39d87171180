"""Traces in JAX's basic primitives."""

from typing import Any

from jax.interpreters import partial_eval


def expanded(traced: Any) -> Any:
    """Newer JAX keeps `searchsorted`, `einsum` and others whole, which hides what they do."""
    expand = getattr(partial_eval, "lower_jaxpr2", None)
    return expand(traced) if expand and traced.is_high else traced
