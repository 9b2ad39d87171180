"""Compile a kernel once for each set of choices, precision and device."""

import importlib
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from accjax._errors import InputError
from accjax.backends._cache import cached
from accjax.model import Choices, Parameters, has_own_laws, once
from accjax.scenario import FIELDS

# In jax 0.10, this pass removes the barriers of `once` too early to have an effect.
COMPILER_OPTIONS: dict[str, Any] = {"cpu": {"xla_disable_hlo_passes": "cse_barrier_expander"}}
_compiling = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    """A function of `accjax.solver._cells`, named so that a cached run need not import it."""

    name: str
    choices: Choices
    rows: int
    dtype: str = "float64"
    options: tuple[Any, ...] = ()
    careful: bool = False

    def layout(self, platform: str) -> tuple[int, int]:
        """Cells to a tile and to a call. A CPU's tile fits its cache; a GPU's fills its cores."""
        own_laws = has_own_laws(self.choices)
        if platform != "cpu":
            return (4096, 4096) if own_laws or self.careful else (2**18, 2**18)
        # At a power of two, the dozens of arrays in a loop evict each other from the L1 cache.
        tile = 72 if own_laws or self.careful else 2056
        # Derivatives have up to hundreds of results for a cell.
        return tile, tile * (2 if self.name.endswith("derivatives") else 16)


def chunk_function(kernel: Kernel, platform: str) -> tuple[Any, tuple[Any, Any]]:
    """The jitted function and its arguments' shapes. It works through only the tiles in use."""
    function = getattr(importlib.import_module("accjax.solver._cells"), kernel.name)
    stage = {"careful": kernel.careful} if kernel.name.startswith("optim") else {}
    tile, capacity = kernel.layout(platform)

    def of_cell(*inputs: Array) -> Any:
        p = Parameters(dict(zip(FIELDS, inputs, strict=False)), *kernel.choices)
        return function(p, *inputs[len(FIELDS) :], *kernel.options, **stage)

    solve_tile = jax.jit(lambda rows: once(jax.vmap(of_cell, out_axes=-1)(*once(list(rows)))))

    def of_chunk(rows: Array, tiles: Array) -> dict[str, Array]:
        def add_tile(index: Array, results: dict[str, Array]) -> dict[str, Array]:
            found = solve_tile(lax.dynamic_slice_in_dim(rows, index * tile, tile, axis=1))
            return {
                name: lax.dynamic_update_slice_in_dim(results[name], values, index * tile, axis=-1)
                for name, values in found.items()
            }

        shapes = jax.eval_shape(solve_tile, rows[:, :tile])
        empty = {name: jnp.zeros((*s.shape[:-1], capacity), s.dtype) for name, s in shapes.items()}
        return lax.fori_loop(jnp.int32(0), tiles, add_tile, empty)  # type: ignore[no-any-return]

    shapes = (
        jax.ShapeDtypeStruct((kernel.rows, capacity), kernel.dtype),
        jax.ShapeDtypeStruct((), np.int32),
    )
    return jax.jit(of_chunk), shapes


def program(kernel: Kernel, device: Any) -> Callable[..., dict[str, Array]]:
    with _compiling:
        return _program(kernel, device)  # type: ignore[no-any-return]


def precision(dtype: str) -> Any:
    """JAX's precision is per thread, so every thread that touches JAX enters this."""
    return jax.enable_x64(dtype == "float64")


def compiled_for(device: Any, function: Any, shapes: Iterable[Any]) -> Any:
    there = jax.sharding.make_single_device_sharding(device)
    placed = [jax.ShapeDtypeStruct(s.shape, s.dtype, sharding=there) for s in shapes]
    return function.lower(*placed).compile(COMPILER_OPTIONS.get(device.platform))


@lru_cache(maxsize=64)
def _program(kernel: Kernel, device: Any) -> Any:
    def build() -> Any:
        return compiled_for(device, *chunk_function(kernel, device.platform))

    with precision(kernel.dtype), jax.debug_nans(False), jax.numpy_rank_promotion("allow"):
        if has_own_laws(kernel.choices):
            trace_own_laws(kernel.choices)
            return build()
        return cached(repr(kernel), device, build)


def trace_own_laws(choices: Choices) -> dict[str, Any]:
    """Each of the user's functions as a jaxpr, or an error that says what is wrong with it."""
    traced = {}
    p = Parameters(dict.fromkeys(FIELDS, 1.0), *choices)
    for name, argument, law in [
        ("demand", "price", p.demand),
        ("deterioration", "t", p.deterioration),
    ]:
        if callable(law):
            rule = f"{name} must be a JAX function ({argument}, parameters) that returns one number"
            try:
                traced[name] = jax.make_jaxpr(law)(1.0, p)
            except Exception as error:
                cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
                raise InputError(f"{rule}, but it raised {cause}") from error
            if [result.shape for result in traced[name].out_avals] != [()]:
                raise InputError(f"{rule}, but it returns {traced[name].out_avals}.")
    return traced
