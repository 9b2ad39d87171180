"""Arithmetic for the loop over days, in which every instruction counts."""

import jax.numpy as jnp
from jax import Array


def lesser(one: Array | float, other: Array | float) -> Array:
    """`minimum` takes three times the instructions, for the sake of NaN and signed zeros."""
    return jnp.where(other < one, other, one)


def greater(one: Array | float, other: Array | float) -> Array:
    return jnp.where(other > one, other, one)


def single(value: Array) -> Array:
    return value.astype(jnp.float32)


def unfused(product: Array) -> Array:
    """The same number. XLA cannot fuse it with an addition, which would round otherwise."""
    return lesser(product, 2.0**120)


def sum_of(values: Array) -> Array:
    """Along the last axis, by pairs, so that few additions wait for each other."""
    count = values.shape[-1]
    if count == 1:
        return values[..., 0]
    half = count // 2
    pairs = values[..., :half] + values[..., half : 2 * half]
    return sum_of(jnp.concatenate([pairs, values[..., 2 * half :]], -1))
