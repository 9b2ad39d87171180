"""Let threads that want the same program wait for one of them to compile it (single flight).

No lock is held while a program is traced, because tracing runs the user's code, and that may call
`solve` or wait for another thread. Every wait here has an end, so none can deadlock: at worst, a
program is compiled twice.
"""

import os
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from accjax.backends._threads import POLL_SECONDS, raise_if_cancelled

# Longer than most programs take to compile. It is what a circular wait costs.
PATIENCE_SECONDS = 20.0


class _Build(NamedTuple):
    thread: int
    finished: threading.Event


_under_way: dict[Hashable, _Build] = {}


@contextmanager
def one_at_a_time(key: Hashable) -> Iterator[None]:
    """Wait while another thread is within this for the same key."""
    mine = _Build(threading.get_ident(), threading.Event())
    deadline = time.monotonic() + PATIENCE_SECONDS
    try:
        while (other := _under_way.setdefault(key, mine)) is not mine:
            if not _wait(other, deadline):
                break
        yield
    finally:
        if _under_way.get(key) is mine:
            del _under_way[key]
        mine.finished.set()


def _wait(build: _Build, deadline: float) -> bool:
    """Whether it finished in time. A thread never waits for itself."""
    while build.thread != threading.get_ident() and time.monotonic() < deadline:
        if build.finished.wait(POLL_SECONDS):
            return True
        raise_if_cancelled()
    return False


def _wait_for_all() -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    for build in list(_under_way.values()):
        _wait(build, deadline)


if hasattr(os, "register_at_fork"):
    # A child would wait for ever for a trace that JAX has begun in another thread.
    os.register_at_fork(before=_wait_for_all, after_in_child=_under_way.clear)
