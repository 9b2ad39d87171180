"""Which back end computes, and on how many threads. Needs no JAX."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

from accjax._arguments import whole_number
from accjax._cgroups import own_cgroups
from accjax._errors import unknown

BACKENDS = ("lanes", "xla")
_asked: ContextVar[tuple[str | None, int | None]] = ContextVar("asked", default=(None, None))


@contextmanager
def computing(backend: str | None, threads: int | None) -> Iterator[None]:
    """Choose for the calls within. What is left out stays as it was."""
    token = _asked.set((chosen_backend(backend), chosen_threads(threads)))
    try:
        yield
    finally:
        _asked.reset(token)


def chosen_backend(backend: str | None = None) -> str | None:
    """The argument, or else what `computing` chose, or else the environment's. None if unset."""
    source = "backend"
    if backend is None:
        backend, _ = _asked.get()
    if backend is None:
        source, backend = "ACCJAX_BACKEND", os.environ.get("ACCJAX_BACKEND") or None
    if backend is not None and backend not in BACKENDS:
        raise unknown(source, backend, BACKENDS)
    return backend


def chosen_threads(threads: object = None) -> int | None:
    """In the same order."""
    source = "threads"
    if threads is None:
        _, threads = _asked.get()
    if threads is None:
        source, text = "ACCJAX_THREADS", os.environ.get("ACCJAX_THREADS", "")
        threads = int(text) if text.isdecimal() else text or None
    return None if threads is None else whole_number(source, threads)


def usable_cores() -> int:
    """As many threads as were asked for, or else as machine, container and job allow."""
    if threads := chosen_threads():
        return threads
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_cgroup_cores(), *_slurm_cores()])


@cache
def _cgroup_cores() -> tuple[int, ...]:
    """The CPU quota of each control group that this process is in, in whole cores."""
    limits = []
    for folder, version in own_cgroups("cpu"):
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if version == 1 else ["cpu.max"]
        # Without a limit a file is absent, or its quota is "max" or -1.
        with suppress(OSError, ValueError):
            text = " ".join((folder / name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                limits.append(math.ceil(quota / period))
    return tuple(limits)


def _slurm_cores() -> Iterator[int]:
    """Some sites bind no job to its cores, and trust it to keep to them."""
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        text = os.environ.get(name, "")
        if text.isdecimal() and int(text) > 0:
            yield int(text)
