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
# Held around every call into LLVM. None of those runs the user's code, so each comes to an end.
in_llvm = threading.RLock()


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


def _before_fork() -> None:
    """A child would wait for ever for a trace, or a call into LLVM, that another thread began."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    for build in list(_under_way.values()):
        _wait(build, deadline)
    in_llvm.acquire()


def _after_fork_in_child() -> None:
    _under_way.clear()
    in_llvm.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=in_llvm.release, after_in_child=_after_fork_in_child
    )
