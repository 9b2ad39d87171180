"""Choose the back end, and compile a kernel once for each set of choices, precision and device."""

from functools import lru_cache, partial
from typing import Any

from accjax._errors import InputError, warn
from accjax._fingerprints import explaining_custom_vjp
from accjax.backends._kernel import AnyKernel, Program
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._single_flight import one_at_a_time
from accjax.backends._threads import with_room_to_compile

# A loaded program holds about a megabyte in lanes, and ten or more in XLA. One that was dropped
# comes back from the disk in milliseconds.
MOST_IN_LANES, MOST_IN_XLA = 64, 32
_noted: set[tuple[str, int]] = set()


def program(kernel: AnyKernel, device: Any, cells: int | None = None) -> Program:
    """`cells` is how many there will be, if that is known."""
    on_cpu = device.platform == "cpu"
    if kernel.backend == "lanes" and not on_cpu:
        raise InputError(
            f'The back end "lanes" runs on a CPU, not on {device}. Leave backend out, '
            'or give device="cpu".'
        )
    with one_at_a_time(kernel):
        if on_cpu and kernel.backend != "xla":
            found = _in_lanes(kernel)
            if not isinstance(found, str):
                return found
            _say_once(found, kernel)
        from accjax.backends._xla import FEW_CELLS

        has_few_cells = cells is not None and cells <= FEW_CELLS
        return _in_xla(kernel, device, has_few_cells and not on_cpu)


def _say_once(reason: str, kernel: AnyKernel) -> None:
    """Once for a problem, however many programs it needs."""
    note = reason, hash(kernel.problem)
    if note not in _noted:
        _noted.add(note)
        warn(f'{reason}, so XLA runs instead, which is slower. backend="xla" asks for that.')


@lru_cache(maxsize=MOST_IN_LANES)
def _in_lanes(kernel: AnyKernel) -> Program | str:
    """The program, or why there is none."""
    try:
        from accjax.backends._lanes._program import lanes_program
    except (ImportError, OSError) as error:
        first_line = str(error).partition("\n")[0]
        return f"llvmlite does not load ({first_line})"
    try:
        with explaining_custom_vjp():
            return with_room_to_compile(partial(lanes_program, kernel))
    except UnsupportedError as error:
        return f'The back end "lanes" does not support {error}'


@lru_cache(maxsize=MOST_IN_XLA)
def _in_xla(kernel: AnyKernel, device: Any, few: bool) -> Program:
    from accjax.backends._xla import XlaProgram

    with explaining_custom_vjp():
        return with_room_to_compile(partial(XlaProgram, kernel, device, few))
