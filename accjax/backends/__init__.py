"""A function of one cell, made into a program for many; and the cache of programs."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.backends._cache_folder import keep_programs_in, usual_cache_folder
    from accjax.backends._devices import DeviceChoice, feeders, find_devices
    from accjax.backends._kernel import Kernel, Program, Result, precision, tracing
    from accjax.backends._programs import program
    from accjax.backends._settings import computing, usable_cores
    from accjax.backends._shipping import shipped, unshipped
    from accjax.backends._threads import Worker, raise_if_cancelled
    from accjax.backends._xla import cached, compiled_for
else:
    __getattr__, __all__ = front_door(__name__)
