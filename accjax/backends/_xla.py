"""The XLA back end: a cell under `vmap` and `jit`, on any device that JAX has.

Method: loop tiling. One program of a fixed size serves any number of cells: it loops over as many
tiles of its buffer as are in use, and so is compiled only once.
"""

import math
import os
import platform
import threading
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from accjax._jaxprs import deserialized, serialized
from accjax._trace_caches import tracing_a_program
from accjax.backends._cache import kept
from accjax.backends._devices import require_unforked
from accjax.backends._kernel import AnyKernel, Arrays, Inputs, Result, tracing
from accjax.backends._threads import Worker
from accjax.model import once

# In jax 0.10, this pass removes the barriers of `once` too early to have an effect.
COMPILER_OPTIONS: dict[str, Any] = {"cpu": {"xla_disable_hlo_passes": "cse_barrier_expander"}}
# On an accelerator, up to this many cells get a small program of their own.
FEW_CELLS = 4096


def layout(kernel: AnyKernel, platform: str, few: bool = False) -> tuple[int, int]:
    """Cells to a tile and to a call. A CPU's tile fits its cache; a GPU's fills its cores.

    A search waits for the slowest cell of its tile, so slow kernels get small ones.
    """
    is_slow = kernel.is_slow or kernel.careful
    # Derivatives have up to hundreds of results for a cell, so fewer cells fit in memory.
    is_wide = kernel.name.endswith("derivatives")
    if platform == "cpu":
        # At a power of two, the dozens of arrays in a loop evict each other from the L1 cache.
        tile = 72 if is_slow else 2056
        return tile, tile * (2 if is_wide else 16)
    if few:
        tile = 2**8
    elif is_slow:
        tile = 2**12
    else:
        tile = 2**16 if is_wide else 2**18
    return tile, tile


def chunk_function(
    kernel: AnyKernel, platform: str, few: bool = False
) -> tuple[Any, tuple[Any, Any]]:
    """The jitted function and its arguments' shapes. It works through only the tiles in use."""
    tile, capacity = layout(kernel, platform, few)
    of_cells = jax.vmap(kernel.of_cell(), out_axes=-1)
    solve_tile = jax.jit(lambda rows: once(of_cells(*once(list(rows)))))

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


def compiled_for(device: Any, function: Any, shapes: Iterable[Any]) -> Any:
    """A jitted function, compiled ahead of time for arguments of these shapes."""
    there = jax.sharding.make_single_device_sharding(device)
    placed = [jax.ShapeDtypeStruct(s.shape, s.dtype, sharding=there) for s in shapes]
    with tracing_a_program():
        lowered = function.lower(*placed)
    # On a worker, so that this thread can answer Ctrl-C.
    return Worker(partial(lowered.compile, COMPILER_OPTIONS.get(device.platform))).result()


@cache
def _processor_features() -> str:
    """As LLVM finds them, which XLA asks too. Without llvmlite, the groups that NumPy finds."""
    try:
        from accjax.backends._lanes._machine_code import host
    except (ImportError, OSError):
        return str(np.show_config(mode="dicts").get("SIMD Extensions"))
    return str(host())


def cached(key: str, device: Any, build: Callable[[], Any]) -> Any:
    """The executable that `build` compiles, from the disk if it is there."""
    require_unforked()

    def pack(program: Any) -> Any:
        # A program that came from JAX's own cache serialises without some of its functions.
        from_jax = jax.config.values["jax_compilation_cache_dir"]
        return None if from_jax else serialized(program)

    # A home folder may serve several machines.
    features = _processor_features()
    machine = [device.device_kind, device.id, platform.node(), features, os.getenv("XLA_FLAGS")]
    return kept(f"xla {key} {machine}", build, pack, partial(deserialized, device=device))


class XlaProgram:
    """The `Program` of this back end."""

    backend = "xla"

    def __init__(self, kernel: AnyKernel, device: Any, few: bool) -> None:
        self.kernel, self.device = kernel, device
        self.tile, self.capacity = layout(kernel, device.platform, few)
        with tracing(kernel.dtype):
            self.executable = cached(
                f"{kernel} {self.tile}",
                device,
                lambda: compiled_for(device, *chunk_function(kernel, device.platform, few)),
            )
        shapes = self.executable.out_info.items()
        self.results = {name: Result(s.shape[:-1], s.dtype) for name, s in shapes}
        self._of_thread = threading.local()

    def _buffer(self) -> NDArray[Any]:
        """This thread's. XLA reads a buffer in place only if it is aligned to 64 bytes."""
        buffer: NDArray[Any] | None = getattr(self._of_thread, "rows", None)
        if buffer is None:
            rows, dtype = self.kernel.rows, np.dtype(self.kernel.dtype)
            size = rows * self.capacity * dtype.itemsize
            raw = np.empty(size + 64, np.uint8)
            skip = -raw.ctypes.data % 64
            aligned = raw[skip : skip + size]
            buffer = self._of_thread.rows = aligned.view(dtype).reshape(rows, -1)
        return buffer

    def _execute(self, rows: NDArray[Any], tiles: int) -> Arrays:
        with tracing(self.kernel.dtype):
            found = self.executable(jax.device_put(rows, self.device), np.int32(tiles))
            return {name: np.asarray(values) for name, values in found.items()}

    def compute(
        self, cells: Inputs, start: int, stop: int, results: Arrays, listed: Any = None
    ) -> None:
        rows, count = self._buffer(), stop - start
        tiles = math.ceil(count / self.tile)
        with np.errstate(over="ignore"):
            if listed is None:
                cells.fill(rows, start, stop)
            else:
                cells.picked(listed[start:stop]).fill(rows, 0, count)
        # Zeros are invalid, so padding costs no search.
        rows[:, count : tiles * self.tile] = 0
        require_unforked()
        # XLA does not look for Ctrl-C, so this thread only waits for it.
        found = Worker(partial(self._execute, rows, tiles)).result()
        for name, values in results.items():
            if name in found:
                values[..., start:stop] = found[name][..., :count]
            else:
                values[start:stop] = cells.inputs[name].reshape(-1)[start:stop]
