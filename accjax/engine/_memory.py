"""The memory left to this process: the least that machine, container, job and ulimit allow."""

import gc
import mmap
import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from accjax._cgroups import own_cgroups
from accjax._errors import InputError

# For each version of cgroups: its limit, its use, and the prefix of its statistics.
_CGROUP_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}
# In bytes. For a smaller request, reading the limits would take longer than the work.
_TOO_SMALL_TO_CHECK = 2**22
# The share of the free memory that one request may take. The rest is left for threads, compiled
# programs and what the caller does next.
_USABLE_SHARE = 0.8
# The pool of `_buffers`: memory maps from freed results. They count as used until it is cleared.
spare_pages: deque[mmap.mmap] = deque()


def require_memory(needed: int, what: str, way_out: str) -> None:
    if needed < _TOO_SMALL_TO_CHECK:
        return
    free, limit = _free_memory()
    if needed > _USABLE_SHARE * free:
        # Results that were dropped may still hold memory, in a reference cycle or for reuse.
        gc.collect()
        spare_pages.clear()
        free, limit = _free_memory()
    if needed > _USABLE_SHARE * free:
        raise InputError(
            f"{what} would need {_amount(needed)} of memory, and {_amount(max(free, 0))} "
            f"is free{limit}. {way_out}"
        )


def _free_memory() -> tuple[int, str]:
    """The bytes that are free under the tightest limit, and words that name that limit."""
    machine = (psutil.virtual_memory().available, "")
    return min([machine, *_under_cgroups(), *_under_slurm(), *_under_ulimit()])


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _under_cgroups() -> Iterator[tuple[int, str]]:
    for folder, version in own_cgroups("memory"):
        limit_file, use_file, prefix = _CGROUP_FILES[version]
        # Without a limit the file is absent, or says "max".
        with suppress(OSError, ValueError):
            limit = int((folder / limit_file).read_text())
            used = _used(folder, use_file, prefix)
            yield limit - used, " under the limit of this container or job"


def _used(folder: Path, use_file: str, prefix: str) -> int:
    """The bytes that a cgroup uses, less its cached files, which the kernel gives up on demand."""
    used = psutil.Process().memory_info().rss
    with suppress(OSError, ValueError):
        used = int((folder / use_file).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        used -= sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return int(used)


def _under_slurm() -> Iterator[tuple[int, str]]:
    """Some sites enforce a job's memory by polling, with no cgroup to show it."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    if mebibytes := number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"):
        yield mebibytes * 2**20 - psutil.Process().memory_info().rss, " in this Slurm job"


def _under_ulimit() -> Iterator[tuple[int, str]]:
    if not psutil.LINUX:
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, size, flag in (psutil.RLIMIT_AS, used.vms, "v"), (psutil.RLIMIT_DATA, used.data, "d"):
        limit = process.rlimit(kind)[0]
        if limit != psutil.RLIM_INFINITY:
            yield limit - size, f" under ulimit -{flag}"
