"""A function of one cell, made into a program for many; and the cache of programs."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.backends._cache import cached
    from accjax.backends._cache_folder import keep_programs_in
    from accjax.backends._devices import DeviceChoice, feeders, find_devices, usable_cores
    from accjax.backends._programs import Kernel, compiled_for, precision, program, trace_own_laws
else:
    __getattr__, __all__ = front_door(__name__)
