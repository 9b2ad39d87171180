"""Choose the back end, and compile a kernel once for each set of choices, precision and device."""

import os
import threading
from functools import lru_cache
from typing import Any

from accjax._errors import InputError, warn
from accjax.backends._kernel import AnyKernel, Program
from accjax.backends._lanes._values import UnsupportedError

_compiling = threading.Lock()
_noted: set[Any] = set()


def program(kernel: AnyKernel, device: Any, cells: int | None = None) -> Program:
    """`cells` is how many there will be, if that is known."""
    on_cpu = device.platform == "cpu"
    if kernel.backend == "lanes" and not on_cpu:
        raise InputError(
            f'The back end "lanes" runs on a CPU, not on {device}. Leave backend out, '
            'or give device="cpu".'
        )
    with _compiling:
        if on_cpu and kernel.backend != "xla":
            found = _in_lanes(kernel)
            if not isinstance(found, str):
                return found
            if (found, kernel.problem) not in _noted:
                _noted.add((found, kernel.problem))
                warn(f'{found}, so XLA runs instead, which is slower. backend="xla" asks for that.')
        from accjax.backends._xla import FEW_CELLS

        return _in_xla(kernel, device, not on_cpu and cells is not None and cells <= FEW_CELLS)


@lru_cache(maxsize=256)
def _in_lanes(kernel: AnyKernel) -> Program | str:
    """The program, or why there is none."""
    try:
        from accjax.backends._lanes._program import lanes_program
    except (ImportError, OSError) as error:
        return f"llvmlite does not load ({str(error).partition(chr(10))[0]})"
    try:
        return lanes_program(kernel)
    except UnsupportedError as error:
        return f'The back end "lanes" does not support {error}'


@lru_cache(maxsize=64)
def _in_xla(kernel: AnyKernel, device: Any, few: bool) -> Program:
    from accjax.backends._xla import XlaProgram

    return XlaProgram(kernel, device, few)


if hasattr(os, "register_at_fork"):
    # A child must inherit neither a held lock nor a compiler in mid-step.
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )
